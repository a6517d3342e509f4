"""Turn an array of binned counts into a recording, with its axes in order."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.services.readers.layouts.ambiguity import Ambiguous
from tausweep.services.readers.layouts.sheets import rises, without_padding
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.recording import Recording, whole_bins
from tausweep.sweeps.data.settings import BIN_IS_MISSING, Data, EventEnd

SHAPES = "trials × bins, or units × trials × bins"
AXES = ("unit", "trial", "time")
_SAMPLE_VALUES = 2 * 10**6
"""The order of the axes is judged from about this many values."""
_FAR = 5
"""Neighbours along an axis are compared with values that are this far apart."""


class Unbroken(Recording):
    """Holds counts that have no trials, as one long one."""

    def in_windows(self, data: Data) -> Recording:
        """Return the counts cut into one `data.window_ms` after another, as spikes without trials are."""
        whole = Recording(**vars(self))
        if (
            data.window_ms is None
            or data.window_ms[0] != 0
            or isinstance(stop := data.window_ms[1], EventEnd)
        ):
            return whole
        bins, counts = whole_bins(stop, self.bin_ms, "data.window_ms"), np.asarray(self.counts)[:, 0]
        if not 0 < bins <= counts.shape[1]:
            return whole
        return replace(
            whole, counts=counts[:, : counts.shape[1] // bins * bins].reshape(len(counts), -1, bins)
        )


def axes_of(given: Any, data: Data) -> Sequence[str] | None:
    """Return `data.axes`. A vector that is said to be a signal needs none, since it can only be time."""
    is_vector = sum(size > 1 for size in getattr(given, "shape", ())) == 1
    return (
        ["time"] if data.axes is None and is_vector and (data.says_signal or data.sample_rate) else data.axes
    )


def as_recording(
    given: Any, label: str, path: Path | None, bin_ms: float | None, axes: Sequence[str] | None = None
) -> Recording:
    """Return an array as a recording. Without `axes` it is trials × bins, or units × trials × bins.

    Units are numbered from 0, and masked values become NaN. `path` names the session, if there was a file.
    """
    try:
        counts = np.asarray(given)
    except ValueError:
        raise InputError(f"{label} has trials of different lengths. Fill their ends with NaN.") from None
    if counts.dtype.kind not in "buif":
        raise InputError(f"{label} holds {counts.dtype.name} values. Give a numeric array of {SHAPES}.")
    if np.ma.is_masked(given):
        counts = np.where(np.ma.getmaskarray(given), np.nan, counts)
    _refuse_spike_times(counts, label)
    if bin_ms is None:
        raise InputError(f"data: {BIN_IS_MISSING} For a continuous signal, add its sample_rate.")
    if counts.size == 0 or (axes is None and counts.ndim not in (2, 3)):
        hint = ', such as ["time"] for the counts of one unbroken recording' if counts.ndim == 1 else ""
        raise InputError(
            f"{label} has shape {counts.shape}. Give {SHAPES}, or name its axes in data.axes{hint}."
        )
    warnings = () if axes else _doubts(counts)
    counts = _in_order(counts, axes or AXES[-counts.ndim :], label)
    units = [str(index) for index in range(len(counts))]
    holder = Unbroken if axes and "trial" not in axes else Recording
    return holder(
        path.name if path else label, path.stem if path else None, counts, bin_ms, units, warnings=warnings
    )


def _in_order(counts: Array, axes: Sequence[str], label: str) -> Array:
    """Return an array with these axes as units × trials × bins."""
    shape = counts.shape
    counts = counts if counts.ndim == len(axes) else counts.squeeze()
    if counts.ndim != len(axes) or list(axes).count("time") != 1:
        raise InputError(
            f'data.axes: {label} has shape {shape}. Name each of its axes, and just one of them "time".'
        )
    order = sorted(range(len(axes)), key=lambda place: AXES.index(axes[place]))
    sizes = [
        int(np.prod([size for size, axis in zip(counts.shape, axes, strict=True) if axis == name]))
        for name in AXES
    ]
    return np.ascontiguousarray(counts.transpose(order), counts.dtype.newbyteorder("=")).reshape(sizes)


def _refuse_spike_times(values: Array, label: str) -> None:
    """Raise `InputError` for an array whose rows or columns all rise, which no counts or signal do."""
    values = values.squeeze()
    if values.ndim not in (1, 2) or values.size == 0:
        return
    for lines in np.atleast_2d(values), np.atleast_2d(values).T:
        trains = [without_padding(line[:100_000]) for line in lines[:100]]
        # Of two or three lines, one may have the times, unit after unit, and the others their labels.
        has_times = len(lines) <= 3 and any(
            len(train) >= 20
            and np.mean(train[1:] > train[:-1]) > 0.9
            and len(np.unique(train)) > 0.5 * len(train)
            for train in trains
        )
        if has_times or (max(map(len, trains)) >= 20 and all(map(rises, trains))):
            raise Ambiguous(
                f"{label} holds numbers that keep rising, as spike times do and counts do not. To read them "
                "as "
                "spike times, set data.time_unit, and from Python give them as data.spikes.",
                {"time_unit": "s"},
            )


def _doubts(counts: Array) -> tuple[Notice, ...]:
    """Return a warning if the axes look as if they were in another order than the default."""
    sample = counts
    while sample.size > _SAMPLE_VALUES:
        longest = int(np.argmax(sample.shape))
        sample = sample.take(np.arange(sample.shape[longest] // 2), longest)
    sample = sample.astype(float)
    if not (known := np.isfinite(sample)).any() or abs(sample[known]).max() > 1e100:
        return ()
    sample[~known] = sample[known].mean()
    means = [
        sample.mean(tuple(set(range(sample.ndim)) - {axis}), keepdims=True) for axis in range(sample.ndim)
    ]
    smoothness = [_smoothness(sample - sum(means), axis) for axis in range(sample.ndim)]
    likely = list(AXES[-sample.ndim :])
    if max(smoothness) > 6 and smoothness[-1] < max(3, max(smoothness) / 5):
        time = int(np.argmax(smoothness))
        likely.insert(time, likely.pop())
        why = (
            f"neighbouring values are alike along axis {time}, and not along the last, which is read as time"
        )
    elif (
        sample.ndim == 3
        and counts.shape[0] > counts.shape[1] > 2
        and means[1].std() > max(3 * means[0].std(), 0.25 * abs(sample.mean()))
    ):
        likely, why = (
            ["trial", "unit", "time"],
            "the rates differ between what is read as trials, and not between the units",
        )
    else:
        return ()
    return (Notice("layout_assumed", f"{why}: give the order in data.axes, such as {json.dumps(likely)}"),)


def _smoothness(values: Array, axis: int) -> float:
    """Return by how many standard errors neighbours along an axis are more alike than farther values."""
    lines = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])
    if lines.shape[1] < 2 * _FAR or len(lines) < 5:
        return 0.0
    near, far = (np.mean((lines[:, lag:] - lines[:, :-lag]) ** 2, axis=1) for lag in (1, _FAR))
    gains = (far - near) / np.maximum(far + near, 1e-300)
    return float(gains.mean() / max(gains.std(), 1e-12) * np.sqrt(len(gains)))
