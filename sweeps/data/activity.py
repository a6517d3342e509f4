"""Get the counts of a unit set: its units summed, over the trials in which they were recorded.

A kind calls `coverage`, `summed_counts` and `check_activity` in that order, and then perhaps `windows_of`.
"""

from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.core.errors import Excluded, count_phrase
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.overlap import independent_trials
from tausweep.sweeps.data.recording import Recording

MIN_SPIKES = 3


@dataclass(frozen=True)
class Coverage:
    """Names units that were all recorded throughout the same trials."""

    units: tuple[int, ...]
    """These are places among the recording's units."""
    trials: Array
    """These are places among the recording's trials."""
    warnings: tuple[Notice, ...]
    """These say which units and trials had to be left out."""


def coverage(
    recording: Recording, units: tuple[int, ...], trials: Array | None, *, keep_overlaps: bool = False
) -> Coverage:
    """Return which of these units and trials can be used together. None stands for all trials.

    Where the units' recorded spans differ, it keeps the best-covered units, as many as make units × trials
    largest. Of windows that overlap it keeps enough to be independent, or all with `keep_overlaps`. Raise
    `Excluded` if no trial is left.
    """
    trials = np.arange(recording.counts.shape[1]) if trials is None else trials
    kept_units, shared = best_covered(np.array([recording.recorded(unit)[trials] for unit in units]))
    remark = recording.span_remark(units)
    span = f"its recorded span{remark}"
    if not shared.any():
        raise Excluded(f"none of the {len(trials):,} trials lies within {span}", code="not_recorded")
    used = tuple(units[place] for place in kept_units)
    kept, warnings = trials[shared], list(recording.unit_warnings(used))
    if left_out := len(units) - len(kept_units):
        text = f"{count_phrase(left_out, 'unit')} left out as recorded for too few trials{remark}"
        warnings.append(Notice("units_left_out", text))
    if len(kept) < len(trials):
        text = f"{count_phrase(len(trials) - len(kept), 'trial')} dropped as outside {span}"
        warnings.append(Notice("outside_span", text))
    kept, overlap = (kept, ()) if keep_overlaps else independent_trials(recording, kept)
    return Coverage(used, kept, (*warnings, *overlap))


def best_covered(recorded: Array) -> tuple[Array, Array]:
    """Return the rows of units × times that make units × shared times largest, and those times."""
    order = np.argsort(-recorded.sum(axis=1), kind="stable")
    shared = np.logical_and.accumulate(recorded[order])
    sizes = shared.sum(axis=1) * np.arange(1, len(recorded) + 1)
    count = len(recorded) - int(np.argmax(sizes[::-1]))
    return np.sort(order[:count]), shared[count - 1]


def summed_counts(recording: Recording, covered: Coverage, bin_ms: float | None = None) -> Floats:
    """Return the sum of the covered units as trials × bins, which is zero past each trial's length.

    Spike times can be binned anew at `bin_ms`.
    """
    total = recording.binned(covered.units[0], bin_ms)[covered.trials].astype(float)
    for unit in covered.units[1:]:
        total += recording.binned(unit, bin_ms)[covered.trials]
    if ((lengths := recording.lengths_of(covered.units)) < recording.lengths).any():
        total[np.arange(total.shape[1]) >= lengths[covered.trials, None]] = 0
    return total


def are_counts(values: Floats) -> bool:
    """Say whether all values are whole numbers from 0."""
    return bool(np.isfinite(values).all() and values.min() >= 0 and (values == np.rint(values)).all())


def check_activity(counts: Floats) -> None:
    """Raise `Excluded` for trials × bins that no kind can use, as they are not finite or nearly empty."""
    if not (finite := np.isfinite(counts).all(axis=1)).all():
        raise Excluded(
            f"NaN or infinite values in {np.count_nonzero(~finite):,} trials; "
            "drop those trials, or cut them with data.window_ms",
            code="not_finite",
        )
    if counts.sum() < MIN_SPIKES and are_counts(counts):
        spikes = int(counts.sum())
        raise Excluded(
            f"{('no spikes', 'only 1 spike', 'only 2 spikes')[spikes]} in the windows", code="few_spikes"
        )


def windows_of(counts: Floats, lengths: Array, bins: int, subtract_average: bool) -> tuple[Floats, int]:
    """Cut trials into windows of `bins`, and return windows × bins with the number that are independent.

    `lengths` has the bins of each trial, and what is left after its last whole window is dropped. With
    `subtract_average`, a window loses the average of the trials that reach its place, which uses up one of
    them.
    """
    whole, reached = _by_place(counts, lengths, bins, subtract_average)
    if reached.size and reached.all():  # This is the usual case, and needs no masks.
        windows = whole.copy()  # It is in C order, so that no sum's last bit depends on how the data lay.
        if subtract_average:
            windows = windows - windows.mean(axis=0)
        return windows.reshape(-1, bins), reached.size - subtract_average * reached.shape[1]
    if not subtract_average:
        return whole[reached], int(reached.sum())
    trials = reached.sum(axis=0)
    average = whole.sum(axis=0, where=reached[..., None]) / np.maximum(trials, 1)[:, None]
    return (whole - average)[reached], int(np.maximum(trials - 1, 0).sum())


def mean_counts(counts: Floats, lengths: Array, bins: int, subtract_average: bool) -> Floats:
    """Return the mean count in a bin of each window of `windows_of`, before anything is subtracted."""
    whole, reached = _by_place(counts, lengths, bins, subtract_average)
    return whole.mean(axis=2)[reached]


def _by_place(counts: Floats, lengths: Array, bins: int, subtract_average: bool) -> tuple[Floats, Array]:
    """Return the counts as trials × windows × bins, and which of those windows are used."""
    places = counts.shape[1] // bins
    reached = np.arange(1, places + 1) * bins <= lengths[:, None]
    if (
        subtract_average and not reached.all()
    ):  # A window that only one trial reaches would be its own average.
        reached &= reached.sum(axis=0) > 1
    return counts[:, : places * bins].reshape(len(counts), places, bins), reached


def cutting_warnings(lengths: Array, bins: int, bin_ms: float) -> tuple[Notice, ...]:
    """Return a warning of what is lost if trials of different lengths are cut into windows of `bins`."""
    if np.ptp(lengths) == 0 and lengths[0] >= bins:
        return ()
    short = np.count_nonzero(lengths < bins)
    dropped = f", and {short:,} shorter ones are dropped" if short else ""
    text = f"trials differ in length: they are cut into windows of {bins * bin_ms:g} ms{dropped}"
    return (Notice("unequal_trials", text),)
