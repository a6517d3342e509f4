"""The curve that `unbiased` and `direct` share: the autocorrelation within windows, less their means."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.resampled import each_autocovariance, resampled_autocorrelations
from tausweep.kernels.correlation.shapes import DecayShape, Fits
from tausweep.kernels.stats.resampling import drawn_in_slabs
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.data.recording import Autocovariance
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.extent import Extent
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.base import Measured, on_signal
from tausweep.sweeps.kinds.decay.methods.exponential import ExponentialMethod
from tausweep.sweeps.kinds.decay.windows import Windows

SURROGATE_WINDOWS = 500
_SURROGATES = Key(("surrogate windows",))
"""These windows stand in for data, and so must not change with the seed."""


class WindowedMethod(ExponentialMethod[None]):
    """A method that fits one or two exponentials to the curve of `kernels.correlation.windowed`."""

    reads = frozenset({"spike_times", "counts", "signal", "curve"})
    max_timescales = 2

    def longest_lag(self, bins: int) -> int:
        return bins - 2  # One lag further there is a single product, less itself.

    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        return Measured(*windows.autocorrelations(key, lags.count, self.params.resamples))

    def signal_lags(self, extent: Extent) -> Lags:
        lags = super().signal_lags(extent)
        return lags if self.params.measurement_noise or self.params.first_lag_ms else replace(lags, first=0)

    def signal_curves(self, key: Key, signal: BlockedSignal, lags: Lags) -> Measured:
        curves = signal.windowed_autocorrelations(key, lags, self.params.resamples)
        return on_signal(curves, signal.window_count(lags))

    def starts(self, lags: Lags, curves: Measured) -> Array:
        return np.zeros(len(curves.values), int) if lags.first == 0 else super().starts(lags, curves)

    def objection(self, row: Block, best: Fits, lags: Lags, shape: DecayShape) -> Notice | None:
        reason = super().objection(row, best, lags, shape)
        if reason and reason.code == "too_fast" and lags.of_signal and shape.first == 1:
            remedy = "; if the signal has no white noise, set measurement_noise = false to fit lag 0 too"
            return replace(reason, text=reason.text + remedy)
        return reason

    def curves_around(self, key: Key, finished: Autocovariance, lags: Lags) -> Measured:
        """Give a finished curve the scatter of Gaussian windows that have its fitted correlation."""
        curve = finished.values[: lags.count] / finished.values[0]
        for count in range(self.timescales, 0, -1):
            fits = replace(self.shape(lags, lags.first or 1), count=count, weighted=True).fit_closely(curve)
            if not np.isnan(fits.taus).any():
                break
        amplitudes = np.where(np.isnan(fits.taus[0]), 0, fits.amplitudes[0])
        slabs = _surrogate_windows(np.nan_to_num(fits.taus[0]), amplitudes, lags.bins)
        autocovariances = np.vstack([each_autocovariance(windows, lags.count) for windows in slabs])
        values, influences = resampled_autocorrelations(key.rng(), autocovariances, self.params.resamples)
        scale = np.sqrt(SURROGATE_WINDOWS / finished.windows)
        return Measured(curve + (values - values[0]) * scale, influences * scale)


def _surrogate_windows(taus: Floats, amplitudes: Floats, bins: int) -> Iterator[Floats]:
    """Yield Gaussian windows of variance 1 in slabs. What these decays leave of it is white noise."""
    from scipy.signal import lfilter  # It is slow to import.

    rng = _SURROGATES.rng()
    normals = [
        drawn_in_slabs(rng, lambda own, shape: own.standard_normal(shape), SURROGATE_WINDOWS, bins)
        for _ in range(1 + len(taus))
    ]
    for white, *each_kicks in zip(*normals, strict=True):
        windows = np.sqrt(max(1 - amplitudes.sum(), 0)) * white
        for tau, amplitude, kicks in zip(taus, amplitudes, each_kicks, strict=True):
            rho = np.exp(-1 / np.clip(tau, 0.1, 10 * bins))
            kicks[:, 1:] *= np.sqrt(1 - rho**2)
            windows += np.sqrt(amplitude) * lfilter([1], [1, -rho], kicks)
        yield windows
