"""The method `autocorrelogram`, after Fontanier et al. (2022)."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import across
from tausweep.kernels.correlation.resampled import Curves, ratio, resampled_curves
from tausweep.kernels.correlation.shapes import DecayShape, shared_shape
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.data.recording import bins_within
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.base import Measured, on_signal
from tausweep.sweeps.kinds.decay.methods.exponential import ExponentialMethod
from tausweep.sweeps.kinds.decay.windows import Windows

BIN_MS = 10 / 3
FROM_MS, TO_MS = 10.0, 1000.0
LOESS_SPAN = 0.1
DIP_MS = 100.0
"""A dip is looked for within this time after the peak."""
_smoother = lru_cache(maxsize=4)(across.loess_operator)


class Autocorrelogram(ExponentialMethod[None]):
    """Fits A (exp(−lag/τ) + B) to the smoothed count of pairs of spikes by lag, from its peak on."""

    name = "autocorrelogram"
    reads = frozenset({"spike_times", "counts", "signal"})
    curve_label = "pairs over chance"

    @property
    def first_lag_ms(self) -> float:
        return FROM_MS if self.params.first_lag_ms is None else self.params.first_lag_ms

    def binning(self, source: Source, bins: int) -> tuple[int, float]:
        if source.content != "spike_times":
            return super().binning(source, bins)
        return int(bins * source.bin_ms / BIN_MS + 1e-6), BIN_MS

    def usual_lag(self, bins: int, bin_ms: float) -> int:
        return min(3 * bins // 4, bins_within(TO_MS, bin_ms))

    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        """Count the pairs of spikes at each lag within a window, over those of independent spikes."""
        _check_not_negative(counts := windows.rebinned(lags.bin_ms, lags.bins))
        each = np.column_stack([across.mean_products(counts, lags.count), counts.mean(axis=1)])
        over_chance = resampled_curves(
            key.rng(), each, self.params.resamples, lambda means: ratio(means[:, :-1], means[:, -1:] ** 2)
        )
        return Measured(*over_chance)

    def signal_curves(self, key: Key, signal: BlockedSignal, lags: Lags) -> Measured:
        """Take a signal that is never negative as a rate, whose pairs over chance are 1 + ρ σ² / mean²."""
        _check_not_negative(signal.recorded)
        rate = BlockedSignal(signal.recorded, signal.extent.bin_ms, signal.extent.trial_bins, False)
        values, influences = rate.autocorrelations(key, lags, self.params.resamples)
        scale = (rate.deviation / np.nanmean(signal.recorded)) ** 2
        return on_signal(Curves(1 + scale * values, scale * influences))

    def shape(self, lags: Lags, first: int) -> DecayShape:
        """Give the amplitude at the peak, which may be too late to extrapolate back from."""
        return shared_shape(lags.bins, lags.count, first, offset=True, origin=first)

    def smoothed(self, lags: Lags, curves: Floats) -> Floats:
        early, late = curves[:, : lags.first], curves[:, lags.first :]
        return np.hstack([early, late @ _smoother(late.shape[1], LOESS_SPAN)])

    def starts(self, lags: Lags, curves: Measured) -> Array:
        """Start each fit at the highest point in the first half of its lags."""
        assert lags.first is not None
        middle = (lags.first + lags.count - self.min_points) // 2
        return lags.first + np.argmax(curves.values[:, lags.first : middle + 1], axis=1)

    def warnings(self, row: Block, lags: Lags, shape: DecayShape, curves: Measured) -> Iterator[Notice]:
        yield from super().warnings(row, lags, shape, curves)
        fitted = curves.values[0, shape.first :]
        dip = int(np.argmin(fitted[: bins_within(DIP_MS, lags.bin_ms) + 1]))
        if fitted[dip:].max() - fitted[dip] > 0.25 * np.ptp(fitted):
            text = "the curve dips after its peak and rises again, so one exponential does not describe it"
            yield Notice("dip", text)


def _check_not_negative(values: Floats) -> None:
    if np.nanmin(values) < 0:
        raise Excluded(
            'it has negative values, and an autocorrelogram needs spike counts or a rate: use "acw"',
            code="not_counts",
        )
