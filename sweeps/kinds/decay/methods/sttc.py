"""The method `sttc`, after the iSTTC of Pochinok, Hanganu-Opatz and Chini (2026)."""

from collections.abc import Iterator

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.kernels.correlation import tiling
from tausweep.kernels.correlation.resampled import resampled_curves
from tausweep.kernels.correlation.shapes import DecayShape, shared_shape
from tausweep.sweeps.core.errors import Excluded, InputError
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Positive, Settings
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.data.recording import bins_within
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.base import Measured
from tausweep.sweeps.kinds.decay.methods.exponential import ExponentialMethod
from tausweep.sweeps.kinds.decay.windows import Windows

TO_MS = 1000.0
MOST_TILED = 0.9
"""If tiles cover more of the time than this, nearly every spike has a match, and few are left to tell."""


class SttcOptions(Settings):
    """The keys of `[params.sttc]`."""

    half_width_ms: Positive | None = None
    """Two spikes match if they are at most this far apart. By default it is half a bin."""


class Sttc(ExponentialMethod[SttcOptions]):
    """Fits A (exp(−lag/τ) + B) to the tiling coefficient between the spikes and themselves, a lag later.

    The spikes are not binned: the bins only space the lags. `kernels.correlation.tiling` has the equation.
    """

    name = "sttc"
    options_type = SttcOptions
    reads = frozenset({"spike_times"})
    curve_label = "tiling coefficient"

    def usual_lag(self, bins: int, bin_ms: float) -> int:
        return bins_within(TO_MS, bin_ms)

    def _half_width_ms(self, lags: Lags) -> float:
        return self.options.half_width_ms or lags.bin_ms / 2

    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        times, begins, slack = windows.spike_times()
        length, half_width = lags.bins * lags.bin_ms / 1000, self._half_width_ms(lags) / 1000
        sums = tiling.tiling_sums(times, begins, length, lags.ms / 1000, half_width, slack)
        if (tiled := sums[:, 2 * lags.count].mean()) > MOST_TILED:
            raise Excluded(
                f"its tiles cover {tiled:.0%} of the time, so nearly every spike matches at every lag; "
                "lower data.bin_ms or sttc.half_width_ms",
                code="tiles_overlap",
            )
        return Measured(*resampled_curves(key.rng(), sums, self.params.resamples, tiling.coefficients))

    def starts(self, lags: Lags, curves: Measured) -> Array:
        """Start after the half-width at the earliest, since up to there each spike matches itself."""
        return np.maximum(super().starts(lags, curves), self._past_own_tile(lags.bin_ms))

    def _past_own_tile(self, bin_ms: float) -> int:
        return 1 + bins_within(self.options.half_width_ms or 0, bin_ms)

    def lags_for(self, source: Source) -> Lags:
        lags = super().lags_for(source)
        if lags.count - self._past_own_tile(lags.bin_ms) < self.min_points:
            raise InputError(
                f"params.sttc.half_width_ms: the fit needs {self.min_points} lags beyond it, and the last "
                f"lag is {lags.ms[-1]:g} ms. Lower it, or raise params.max_lag_ms."
            )
        return lags

    def shape(self, lags: Lags, first: int) -> DecayShape:
        return shared_shape(lags.bins, lags.count, first, offset=True)

    def warnings(self, row: Block, lags: Lags, shape: DecayShape, curves: Measured) -> Iterator[Notice]:
        yield from super().warnings(row, lags, shape, curves)
        if shape.fits_badly(curves.resampled):
            yield Notice("bad_fit", "fits badly: look at the curves")
