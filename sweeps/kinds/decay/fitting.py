"""The task that estimates the timescale of one neuron, or of a pooled population, by every method."""

from dataclasses import replace

from tausweep.kernels.arrays import Array
from tausweep.kernels.correlation import shuffle
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.tables import Rows
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.findings import SHUFFLES, Findings, by_every_method, without_curves
from tausweep.sweeps.kinds.decay.fitting_signals import fit_signal, fit_spectrum
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.unbiased import Unbiased
from tausweep.sweeps.kinds.decay.params import DecayParams
from tausweep.sweeps.kinds.decay.response import response_rows
from tausweep.sweeps.kinds.decay.windows import Windows


def fit_units(
    key: Key, data: Shared[Source], units: tuple[int, ...], trials: Array | None, params: DecayParams
) -> Rows:
    """Return the rows of these units, summed. Whatever goes wrong with a method is a row with its reason."""
    source = data.value
    if source.content == "signal":
        return fit_signal(key, source, units, trials, params)
    if source.content == "spectrum":
        return fit_spectrum(key, source, units[0], params)
    if finished := source.finished_curve():
        text = "a finished curve has no trials to resample: its intervals assume Gaussian activity"
        findings = Findings({"windows": finished.windows}, [Notice("finished_curve", text)])
        return by_every_method(
            source, params, findings, lambda method, lags: method.curves_around(key, finished, lags)
        )
    findings, control = Findings({"trials": 0, "spikes": 0}), Unbiased(params)
    try:
        lags = control.lags_for(source)
        recording = source.recording()
        windows = Windows(recording, units, trials, lags.bins, params.subtract_trial_average)
        findings = Findings(
            windows.facts, windows.warnings, len(units) == 1 and source.content == "spike_times"
        )
        windows.prepare()
        if params.shuffles:
            findings = replace(
                findings, facts=findings.facts | {"shuffle_p": _shuffle_p(key, windows, control, lags)}
            )
    except Exception as error:
        return without_curves(source, params, findings, error)
    rows = by_every_method(source, params, findings, lambda method, lags: method.curves(key, windows, lags))
    return rows | {"responses": response_rows(windows, recording.start_ms, recording.bin_ms)}


def _shuffle_p(key: Key, windows: Windows, control: Unbiased, lags: Lags) -> float:
    """Test whether the curve falls with lag at all, from the lag at which `unbiased` starts its fit."""
    first = int(control.starts(lags, control.curves(key, windows, lags))[0])
    return shuffle.p_value(SHUFFLES.rng(), windows.residuals, first, control.params.shuffles)
