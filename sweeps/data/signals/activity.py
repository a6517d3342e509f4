"""Get the signal of a unit set, with its gaps, and the warnings that hold whichever kind fits it."""

from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.signals.peaks import RoughSpectrum
from tausweep.sweeps.core.errors import Excluded, count_phrase
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.overlap import independent_trials
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.signals.quality import artefacts
from tausweep.sweeps.data.signals.recording import SignalRecording

MAINS_HZ = (50.0, 60.0)
LOUD_HUM, STRONG_OSCILLATION = 0.02, 0.05
"""Line noise, or an oscillation, is warned of if it has this share of the variance."""


@dataclass(frozen=True)
class Signal:
    """Holds the sum of some channels in some trials."""

    values: Floats
    """This is trials × bins, with NaN in the gaps and past each trial's length."""
    trials: Array
    """These are the places of its trials among the recording's."""
    lengths: Array
    warnings: tuple[Notice, ...]
    """These tell of line noise, clipping, artefacts, dropouts, and channels or trials that were left out."""


def summed_signal(
    recording: Recording, units: tuple[int, ...], trials: Array | None, *, keep_overlaps: bool = False
) -> Signal:
    """Read the sum of these channels in these trials, or in all if `trials` is None.

    A flat or clipped channel is left out of a sum, and `Excluded` is raised if none is left. Trials that
    are all gap are dropped. Of windows that overlap it keeps enough to be independent, or all with
    `keep_overlaps`.
    """
    assert isinstance(recording, SignalRecording)
    trials = np.arange(recording.trial_count) if trials is None or recording.is_unbroken else trials
    total, warnings = _sum_of(recording, units)
    has_samples = np.count_nonzero(~np.isnan(total), axis=1)[trials] > 0
    if not has_samples.any():
        raise Excluded("all of its trials lie in gaps", code="not_recorded")
    if dropped := np.count_nonzero(~has_samples):
        warnings.append(Notice("outside_span", f"{count_phrase(dropped, 'trial')} dropped as all gap"))
    trials = trials[has_samples]
    if not keep_overlaps:
        trials, overlap = independent_trials(recording, trials)
        warnings += overlap
    values = total if np.array_equal(trials, np.arange(len(total))) else total[trials]
    if np.nanmin(values) == np.nanmax(values):
        raise Excluded("it is flat in all of its trials", code="constant")
    warnings += _line_noise(values, recording.bin_ms)
    if recording.counts.looks_for_faults:
        warnings += artefacts(values)
    return Signal(values, trials, recording.lengths[trials], tuple(warnings))


def _sum_of(recording: SignalRecording, units: tuple[int, ...]) -> tuple[Floats, list[Notice]]:
    """Return the sum of the channels that can be used, and one warning of each sort."""
    total, warnings, refusals = None, dict[str, Notice](), []
    for unit in units:
        try:
            values, own = recording.counts.checked(unit)
        except Excluded as why:
            refusals.append(why)
            continue
        total = values if total is None else total + values
        warnings = {each.code: each for each in own} | warnings
    if total is None:
        raise refusals[0]
    if refusals:
        text = f"{count_phrase(len(refusals), 'channel')} left out of the sum: {refusals[0]}"
        warnings["units_left_out"] = Notice("units_left_out", text)
    return total, list(warnings.values())


def _line_noise(values: Floats, bin_ms: float) -> list[Notice]:
    spectrum = RoughSpectrum.of(values, 1000 / bin_ms)
    hums = [hum for hz in MAINS_HZ if spectrum and (hum := spectrum.hum(hz)) and hum.share >= LOUD_HUM]
    return [
        Notice(
            "line_noise",
            f"line noise at {hum.hz:g} Hz has {hum.share:.0%} of the short-term variance, and ripples "
            "the autocorrelation: filter it out, or set data.bin_ms = 12 or more",
        )
        for hum in hums[:1]
    ]


def oscillation_warnings(values: Floats, bin_ms: float, remedy: str) -> tuple[Notice, ...]:
    """Return a warning if trials × bins oscillate enough to bend a fit of exponentials. NaN is a gap.

    Line noise has a warning of its own. `remedy` says what else to fit.
    """
    if (spectrum := RoughSpectrum.of(values, 1000 / bin_ms)) is None:
        return ()
    peak = spectrum.oscillation(next((hz for hz in MAINS_HZ if spectrum.hum(hz)), None))
    if peak is None or peak.share < STRONG_OSCILLATION:
        return ()
    text = (
        f"an oscillation near {float(f'{peak.hz:.2g}'):g} Hz has at least {peak.share:.0%} of the "
        f"short-term variance, and bends a fit of exponentials: {remedy}"
    )
    return (Notice("oscillation", text),)
