"""Say which bins of each trial are fitted: those of its one window, or of epochs around several events."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.binning import bin_spikes
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.activity import Coverage, summed_counts
from tausweep.sweeps.data.recording import Recording, SpikeRecording, whole_bins
from tausweep.sweeps.kinds.arx.params import Epoch


@dataclass(frozen=True)
class Epochs:
    """Lay runs of bins side by side, as one row for each trial of the recording's counts."""

    starts_ms: Floats
    """Trials × epochs: when each begins, on the session's clock. It is zero if there is no clock."""
    sizes: tuple[int, ...]
    """Each epoch has this many bins in a row."""
    lengths: Array
    """Trials × epochs: how many of those bins are used. An epoch stops early where the next one begins."""
    delays_ms: Floats | None = None
    """Trials × epochs: how long after the start of its trial's window each begins. It is None if that window
    is the only epoch."""
    warnings: tuple[Notice, ...] = ()

    @property
    def numbers(self) -> Array:
        """Each bin of a row belongs to this epoch."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def places(self) -> Array:
        """Each bin of a row is this many bins into its epoch."""
        return np.concatenate([np.arange(size) for size in self.sizes])

    def counts(self, source: Recording, covered: Coverage) -> tuple[Floats, Array]:
        """Return the covered units' summed counts as trials × bins, and which of those bins are used."""
        trials, numbers, places = covered.trials, self.numbers, self.places
        delays = 0 if self.delays_ms is None else self.delays_ms[trials][:, numbers] / source.bin_ms
        inside = places < self.lengths[trials][:, numbers]
        inside &= delays + places + 1 <= source.lengths_of(covered.units)[trials, None] + 1e-6
        if self.delays_ms is None:
            return summed_counts(source, covered), inside
        if not isinstance(source, SpikeRecording):
            columns = np.where(inside, np.rint(delays + places), 0).astype(int)
            return np.where(inside, np.take_along_axis(summed_counts(source, covered), columns, 1), 0), inside
        times = np.sort(np.concatenate([source.counts.filled_times(unit) for unit in covered.units]))
        width, slack = source.bin_ms / 1000, 2 * source.counts.slack
        parts = [
            bin_spikes(times, starts_ms / 1000, 0.0, width, np.full(len(trials), size), slack)
            for starts_ms, size in zip(self.starts_ms[trials].T, self.sizes, strict=True)
        ]
        return np.hstack(parts).astype(float) * inside, inside


def epochs_around(
    source: Recording, epochs: Mapping[str, Epoch], events_ms: Floats, window_starts_ms: Floats
) -> Epochs:
    """Return the bins of `epochs`, or raise `InputError` if most trials' windows do not hold one of them.

    `events_ms` is rows of the trial table × epochs, and `window_starts_ms` has an entry for each row too.
    Only within the windows is it known when a unit was being recorded.
    """
    assert source.trials is not None
    kept, bin_ms = source.trials.kept, source.bin_ms
    sizes = np.array(
        [
            whole_bins(each.window_ms[1] - each.window_ms[0], bin_ms, f"params.epochs.{name}.window_ms")
            for name, each in epochs.items()
        ]
    )
    delays_ms = events_ms + [each.window_ms[0] for each in epochs.values()] - window_starts_ms[:, None]
    if not isinstance(source, SpikeRecording):  # Bins that are already counted cannot be moved.
        delays_ms = np.rint(delays_ms / bin_ms) * bin_ms
    starts_ms = window_starts_ms[:, None] + delays_ms
    order, to_next_ms = np.argsort(starts_ms, axis=None, kind="stable"), np.full(starts_ms.shape, np.nan)
    to_next_ms.flat[order[:-1]] = np.diff(starts_ms.flat[order])
    delays_ms, lengths = delays_ms[kept], np.fmin(sizes, np.floor(to_next_ms[kept] / bin_ms + 1e-6))
    ends_ms, known = delays_ms + sizes * bin_ms, np.isfinite(delays_ms)
    held = (delays_ms >= -1e-6 * bin_ms) & (ends_ms <= (source.lengths[:, None] + 1e-6) * bin_ms)
    warnings = []
    for name, is_known, is_held, used, size in zip(epochs, known.T, held.T, lengths.T, sizes, strict=True):
        if 2 * is_held.sum() <= is_known.sum():
            low, high = np.nanquantile(delays_ms, 0.01), np.nanquantile(ends_ms, 0.99)
            start = np.floor((source.start_ms + low) / bin_ms) * bin_ms
            stop = np.ceil((source.start_ms + high) / bin_ms) * bin_ms
            raise InputError(
                f"params.epochs.{name} lies outside data.window_ms in most trials of {source.source}. The "
                f"window must hold every epoch: use [{start:g}, {stop:g}]."
            )
        for count, why in (
            (np.sum(~is_known), "they lack its event"),
            (np.sum(is_known & ~is_held), "it lies outside data.window_ms"),
            (np.sum(is_held & (used < size)), "the next epoch has begun"),
        ):
            if count:
                text = f"{count} trials are without some or all of the epoch {name}, as {why}"
                warnings.append(Notice("epoch_cut", text))
    return Epochs(
        np.nan_to_num(starts_ms[kept]),
        tuple(sizes.tolist()),
        (lengths * held).astype(int),
        np.nan_to_num(delays_ms),
        tuple(warnings),
    )
