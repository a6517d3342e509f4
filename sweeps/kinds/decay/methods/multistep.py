"""The method `multistep`, after the multistep regression of Wilting and Priesemann (2018)."""

import numpy as np

from tausweep.kernels.correlation import across
from tausweep.kernels.correlation.resampled import resampled_curves
from tausweep.kernels.correlation.shapes import DecayShape, shared_shape
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Settings, Switch
from tausweep.sweeps.core.tables import OWN_PREFIX, Rows, estimate_columns, estimates
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.base import Measured, on_signal
from tausweep.sweeps.kinds.decay.methods.exponential import AdaptiveMethod
from tausweep.sweeps.kinds.decay.windows import Windows

BRANCHING = OWN_PREFIX + "branching_ratio"


class MultistepOptions(Settings):
    """The keys of `[params.multistep]`."""

    offset: Switch = True
    """With `true`, the offset B is fitted too. Without it, drift lengthens the timescale."""


class Multistep(AdaptiveMethod[MultistepOptions]):
    """Fits the slope of a count on the count one lag earlier, taken over all trials together.

    It also gives the branching ratio m = exp(−Δ/τ), for bins of width Δ. In a branching process, that is the
    mean number of spikes that each spike causes in the next bin.
    """

    name = "multistep"
    options_type = MultistepOptions
    columns = (*AdaptiveMethod.columns, *estimates(BRANCHING))
    reads = frozenset({"spike_times", "counts", "signal"})

    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        moments = across.regression_moments(windows.residuals - windows.residuals.mean(), lags.count)
        slopes = resampled_curves(key.rng(), moments, self.params.resamples, across.slopes)
        starts = None if lags.first else windows.first_clean_lags(key, lags, 1, self.params.resamples)
        return Measured(
            *slopes, starts if starts is None else np.minimum(starts, lags.count - self.min_points)
        )

    def signal_curves(self, key: Key, signal: BlockedSignal, lags: Lags) -> Measured:
        return on_signal(signal.slopes(key, lags, self.params.resamples))

    def shape(self, lags: Lags, first: int) -> DecayShape:
        return shared_shape(lags.bins, lags.count, first, offset=self.options.offset)

    def estimate(self, lags: Lags, curves: Measured) -> Rows:
        rows = super().estimate(lags, curves)
        (row,) = rows["results"]
        taus_ms = np.array([row["tau1_ms"], row["tau1_ms_lo"], row["tau1_ms_hi"]], float)
        with np.errstate(divide="ignore"):  # A τ of 0 has a ratio of 0.
            ratios = estimate_columns(BRANCHING, np.exp(-lags.bin_ms / taus_ms))
        if row["tau1_ms"] is None:
            ratios[BRANCHING] = None
        return rows | {"results": [row | ratios]}
