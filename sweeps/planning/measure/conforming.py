"""Give a model's activity the bins, trials, units and rate that `[measure]` asks for."""

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.kernels.correlation.rebinning import rebinned
from tausweep.sweeps.core.errors import Excluded, TaskFailed, counted
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.data.activity import are_counts
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.cutting import cut_signal
from tausweep.sweeps.data.signals.file import SamplesInMemory, SignalFile, cannot_be_counts
from tausweep.sweeps.kinds.measuring import Activity, ActivityRequest
from tausweep.sweeps.planning.measure.settings import Measure

RATE_TOLERANCE = 0.9
"""A model that fires at less than this share of `rate_hz` gets a warning."""


def as_recording(counts: Array, measure: Measure, may_guess: bool = False) -> Recording:
    """Return units × trials × bins as a recording, whose units are numbered from 0.

    If `measure.signal` is not set and it `may_guess`, values that cannot be counts are a continuous signal.
    """
    assert measure.bin_ms is not None
    units = list(map(str, range(len(counts))))
    if measure.signal or (measure.signal is None and may_guess and cannot_be_counts(counts)):
        file = SignalFile(SamplesInMemory(counts), measure.bin_ms, units, has_epochs=True)
        data = Data(counts=counts, pool=measure.pool, infer_spans=False)
        return cut_signal(file, data, None, None, "the model's activity", None)
    return Recording("the model's activity", None, counts, measure.bin_ms, units, pool=measure.pool)


def conformed(
    key: Key, activity: Activity, measure: Measure, request: ActivityRequest, may_guess: bool = False
) -> tuple[Recording, list[Notice]]:
    """Return the activity as the recording that was asked for, with a warning wherever it falls short."""
    values = activity.values[: request.units]
    if activity.step_ms > request.bin_ms * (1 + 1e-9):
        raise TaskFailed(
            f"the model's steps of {activity.step_ms:g} ms are longer than bins of {request.bin_ms:g} ms; "
            "shorten them, or raise measure.bin_ms"
        )
    if not np.isfinite(values).all():
        raise Excluded("the activity has NaN or infinite values", code="not_finite")
    is_spikes = are_counts(values)
    binned = rebinned(values, request.bin_ms / activity.step_ms, (key / "bins").rng() if is_spikes else None)
    counts, warnings = _in_trials(binned, request), []
    for given, asked, noun in (
        (len(counts), request.units, "unit"),
        (counts.shape[1], request.trials, "trial"),
    ):
        if given < (asked or 0):
            text = f"the activity has {counted(given, noun)}, and {asked:,} were asked for"
            warnings.append(Notice("less_activity", text))
    if measure.rate_hz:
        signals = counts.sum(axis=0) if measure.pool else counts
        own_hz, rng = signals.mean() * 1000 / request.bin_ms, (key / "spikes").rng()
        if counts.min() < 0:
            raise TaskFailed("the activity has negative values, and so is no rate; remove measure.rate_hz")
        if not is_spikes:
            counts = rng.poisson(counts * (measure.rate_hz / own_hz))
        elif own_hz > measure.rate_hz:
            counts = rng.binomial(counts.astype(np.int64), measure.rate_hz / own_hz)
        elif own_hz < RATE_TOLERANCE * measure.rate_hz:
            text = f"the model fires at {own_hz:.3g} Hz, below measure.rate_hz = {measure.rate_hz:g}"
            warnings.append(Notice("rate_not_reached", text))
    return as_recording(counts, measure, may_guess), warnings


def _in_trials(binned: Array, request: ActivityRequest) -> Array:
    """Cut units × trials × bins into the trials that were asked for, and drop what is left over."""
    units, trials, length = binned.shape
    bins = request.bins or length
    if not request.bins and trials == 1:
        bins = min(request.usual_bins or length // (request.trials or 1), length)
    if not 0 < bins <= length:
        raise Excluded(
            f"the model's trials last {length * request.bin_ms:g} ms, and those of the measurement "
            f"{max(bins, 1) * request.bin_ms:g} ms; return longer ones, with time as the last axis",
            code="short_activity",
        )
    return binned[:, :, : length // bins * bins].reshape(units, -1, bins)[:, : request.trials]
