"""A continuous signal with its gaps, gathered into blocks, which is what methods measure its curves from.

Whatever windows a method cuts, neighbouring ones are gathered into a few dozen blocks, and the bootstrap
resamples those. A block is some whole trials, or a stretch of an unbroken run.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import across, valid_pairs
from tausweep.kernels.correlation.resampled import (
    Curves,
    ratio,
    resampled_autocorrelations,
    resampled_curves,
)
from tausweep.sweeps.core.errors import Excluded, counted
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.kinds.decay.extent import FEW_BLOCKS, MIN_BLOCKS, WINDOW_SCALES, Extent
from tausweep.sweeps.kinds.decay.lags import Lags

MIN_SAMPLES = 50


class BlockedSignal:
    """One channel, or a sum of channels, as trials × bins with NaN in its gaps."""

    def __init__(
        self, values: Floats, bin_ms: float, trial_bins: int, subtract_average: bool, source: str = ""
    ) -> None:
        """Take off the mean, and with several trials perhaps their average. Raise `Excluded` if too little
        is left.
        """
        self.recorded = values
        """The values as they were given."""
        residuals = _less_trial_average(values) if subtract_average and len(values) > 1 else values
        valid = ~np.isnan(residuals)
        if (count := np.count_nonzero(valid)) < MIN_SAMPLES:
            raise Excluded(
                f"it has {counted(count, 'valid sample')}, and a fit needs {MIN_SAMPLES}", code="few_trials"
            )
        residuals = residuals - residuals.mean(where=valid)
        self.deviation = math.sqrt(np.mean(residuals**2, where=valid))
        """The standard deviation, in the signal's own unit."""
        if self.deviation <= 1e-12 * max(np.nanmax(values), -np.nanmin(values)):
            after = " once the trial average is subtracted" * (subtract_average and len(values) > 1)
            raise Excluded(f"it is constant{after}", code="constant")
        residuals /= self.deviation
        self.values = residuals
        """The residuals, with mean 0 and variance 1."""
        self._described = source, bin_ms, min(trial_bins, values.shape[1])

    @cached_property
    def extent(self) -> Extent:
        """How long it is, and roughly how slow."""
        return Extent.of_channel(*self._described, self.values)

    def blocks_of(self, times: Array) -> Array:
        """Return the block of each window, given when it starts within its trial. They come trial by trial.

        With few trials, a block is the same stretch of all of them, because subtracting their average has
        made those alike.
        """
        if len(times) < MIN_BLOCKS:
            raise Excluded(
                f"it gives {counted(len(times), 'window')}, and an interval needs {MIN_BLOCKS}: use shorter "
                "windows or lags, or a longer recording",
                code="few_trials",
            )
        blocks = np.arange(len(times)) * min(self.extent.blocks, len(times)) // len(times)
        if self.extent.trials < FEW_BLOCKS:
            blocks[np.argsort(times, kind="stable")] = blocks.copy()
        return blocks

    def windows(self, lags: Lags) -> tuple[Floats, Array]:
        """Return the windows × bins of `lags` that are not all gap, and the block of each."""
        values = self._in_bins_of(lags)
        places = values.shape[1] // lags.bins
        windows = values[:, : places * lags.bins].reshape(-1, lags.bins)
        used = np.flatnonzero(np.count_nonzero(~np.isnan(windows), axis=1) > 1)
        return windows if len(used) == len(windows) else windows[used], self.blocks_of(used % max(places, 1))

    def window_count(self, lags: Lags) -> int:
        """Return the number of its `windows`."""
        return len(self.windows(lags)[1])

    def windowed_autocorrelations(self, key: Key, lags: Lags, resamples: int) -> Curves:
        """Return the autocorrelation within windows, less their means, with its resamples."""
        shares, pairs = valid_pairs.windowed_autocovariances(*self.windows(lags), lags.count)
        _check_pairs(pairs, lags)
        if shares[:, 0].mean() <= 1e-20:
            raise Excluded("it is constant within each window", code="constant")
        return valid_pairs.allowing_for_few(resampled_autocorrelations(key.rng(), shares, resamples))

    def autocorrelations(
        self, key: Key, lags: Lags, resamples: int, within: Callable[[Floats], Floats] | None = None
    ) -> Curves:
        """Return the autocorrelation about the overall mean, from all valid pairs, with its resamples.

        With `within`, pairs lie inside the windows of `lags`, which that function first centres or scales.
        """
        moments = self._moments(lags, within, regression=False)
        curves = resampled_curves(key.rng(), moments, resamples, valid_pairs.autocorrelations)
        return valid_pairs.allowing_for_few(curves)

    def slopes(self, key: Key, lags: Lags, resamples: int) -> Curves:
        """Return the slope of a value on the one a lag before, over all valid pairs, with its resamples."""

        def from_sums(sums: Floats) -> Floats:
            return across.slopes(ratio(sums[:, lags.count :], np.tile(sums[:, : lags.count], 4)))

        moments = self._moments(lags, None, regression=True)
        return valid_pairs.allowing_for_few(resampled_curves(key.rng(), moments, resamples, from_sums))

    def _in_bins_of(self, lags: Lags) -> Floats:
        return valid_pairs.widened(self.values, round(lags.bin_ms / self.extent.bin_ms))

    def _moments(self, lags: Lags, within: Callable[[Floats], Floats] | None, regression: bool) -> Floats:
        """Return each block's `pair_moments`, side by side. A pair belongs to the block where it starts."""
        reach = int(lags.steps[-1])
        if within:
            windows, blocks = self.windows(lags)
            extended, bins = within(windows)[:, None], lags.bins
            trials, places = np.arange(len(windows)), np.zeros(len(windows), int)
        else:
            values, extent = self._in_bins_of(lags), self.extent
            wanted = max(WINDOW_SCALES * extent.scale, extent.valid // extent.blocks)
            pieces = extent.longest // extent.window(wanted)
            bins = math.ceil(values.shape[1] / pieces)
            if pieces > 1:
                padding = (0, 0), (0, pieces * bins + reach - values.shape[1])
                extended = sliding_window_view(
                    np.pad(values, padding, constant_values=np.nan), bins + reach, 1
                )
                extended = extended[:, ::bins]
            else:
                extended = values[:, None]
            trials, places = np.nonzero(~np.isnan(extended[..., :bins]).all(axis=2))
            blocks = self.blocks_of(places)

        def measure(rows: Array) -> Floats:
            own = extended[trials[rows], places[rows]]
            return valid_pairs.pair_moments(own, bins, reach + 1, regression)[..., lags.steps]

        moments = valid_pairs.summed_by_block(measure, blocks, bins + reach)
        _check_pairs(moments[:, 0].sum(axis=0), lags)
        return moments.reshape(len(moments), -1)


def _less_trial_average(values: Floats) -> Floats:
    """Subtract the mean response. A bin that only one trial has would be its own average, and is a gap."""
    levelled, mask = valid_pairs.filled(valid_pairs.centred(values))  # Or a trial's level would leave steps.
    counts = mask.sum(axis=0)
    return values - levelled.sum(axis=0) / np.where(counts > 1, counts, np.nan)


def _check_pairs(pairs: Floats, lags: Lags) -> None:
    if not (pairs > 0).all():
        raise Excluded(
            f"its gaps leave no two samples {lags.ms[np.argmin(pairs > 0)]:g} ms apart: set a shorter "
            "max_lag_ms, or a wider data.bin_ms",
            code="too_gappy",
        )
