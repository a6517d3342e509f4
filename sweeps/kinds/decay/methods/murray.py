"""The method `murray`: that of Murray et al. (2014), with the criteria of Cirillo et al. (2018)."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tausweep.kernels.arrays import Array
from tausweep.kernels.correlation import across, valid_pairs
from tausweep.kernels.correlation.resampled import resampled_curves
from tausweep.kernels.correlation.shapes import SHORTEST, DecayShape, Fits, shared_shape
from tausweep.kernels.stats.outliers import fences
from tausweep.sweeps.core.errors import Excluded, InputError
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Count, NonNegative, Number, Positive, Settings
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.data.recording import bins_within
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.extent import FEW_BLOCKS, Extent
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.base import (
    DEFAULT_LAGS,
    MAX_LAGS,
    Measured,
    on_signal,
    without_estimates,
)
from tausweep.sweeps.kinds.decay.methods.exponential import ExponentialMethod
from tausweep.sweeps.kinds.decay.windows import Windows

LONGEST = 100
"""The longest τ, in windows. It is far beyond the other methods', since this one has a rule for outliers."""


class MurrayOptions(Settings):
    """The keys of `[params.murray]`."""

    fit: Literal["means", "pairs"] = "means"
    """With `"means"`, the mean correlation at each lag is fitted, and with `"pairs"`, that of every pair of
    bins. R² is always that of the means.
    """
    start: Literal["first_decrease", "peak"] = "first_decrease"
    """With `"first_decrease"`, the fit starts at the first lag after which the curve falls. With `"peak"`, it
    starts at the curve's highest point.
    """
    latest_start_ms: Positive = 200.0
    """That rule may start the fit at this lag at the latest."""
    min_trials: Count = 20
    """A neuron with fewer trials is excluded."""
    min_adjusted_r2: Annotated[Number, Field(lt=1)] = 0.5
    """A neuron whose adjusted R² is not above this is excluded."""
    outlier_iqr: NonNegative = 1.5
    """A neuron is excluded if its τ lies more than this many interquartile ranges outside the quartiles of
    all neurons. 0 keeps them all.
    """


class Murray(ExponentialMethod[MurrayOptions]):
    """Fits A (exp(−lag/τ) + B) to Pearson's r across trials between every two bins, averaged by lag."""

    name = "murray"
    options_type = MurrayOptions
    reads = frozenset({"spike_times", "counts", "signal"})
    fits_populations = True
    has_own_criteria = True

    def binning(self, source: Source, bins: int) -> tuple[int, float]:
        if bins > MAX_LAGS:
            raise InputError(
                f'params.methods: "murray" correlates every two bins, and {source.source} has {bins:,} in a '
                f"window. The limit is {MAX_LAGS:,}: use wider bins, or params.window_ms."
            )
        return super().binning(source, bins)

    def usual_lag(self, bins: int, bin_ms: float) -> int:
        return self.longest_lag(bins)

    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        self._check_trials(len(counts := windows.counts))
        if not counts.any(axis=0).all():
            raise Excluded("a bin has no spike in any trial", code="few_spikes")
        if not np.ptp(counts, axis=0).all():
            raise Excluded("a bin has the same count in every trial", code="constant")
        shares = across.correlation_shares(counts, lags.count)
        return Measured(*resampled_curves(key.rng(), shares, self.params.resamples))

    def _check_trials(self, count: int) -> None:
        if count < (least := self.options.min_trials):
            raise Excluded(f"it has {count} trials, and the criterion is {least}", code="few_trials")

    def usual_signal_lag(self, extent: Extent) -> int:
        """Keep all lags of a trial, as the papers do, unless it has very many."""
        is_short = extent.trials >= FEW_BLOCKS and extent.trial_bins <= DEFAULT_LAGS
        return extent.trial_bins if is_short else super().usual_signal_lag(extent)

    def signal_curves(self, key: Key, signal: BlockedSignal, lags: Lags) -> Measured:
        """Correlate the bins across windows. Those of an unbroken run stand in for trials."""
        self._check_trials(count := signal.window_count(lags))
        if count == signal.extent.trials and not np.ptp(signal.recorded, axis=0).all():
            raise Excluded("a bin has the same value in every trial", code="constant")
        curves = signal.autocorrelations(key, lags, self.params.resamples, valid_pairs.standardised)
        return on_signal(curves, count)

    def shape(self, lags: Lags, first: int) -> DecayShape:
        """Leave the amplitude's sign free and ask only for τ > 0, since both are among the criteria."""
        bounds = max(SHORTEST, first / 200), LONGEST * lags.bins
        weighted = self.options.fit == "pairs"
        return shared_shape(
            lags.bins, lags.count, first, offset=True, weighted=weighted, any_sign=True, bounds=bounds
        )

    def starts(self, lags: Lags, curves: Measured) -> Array:
        if self.params.first_lag_ms is not None:
            return super().starts(lags, curves)
        latest = min(lags.count - self.min_points, bins_within(self.options.latest_start_ms, lags.bin_ms))
        latest = max(latest, 1)
        if self.options.start == "peak":
            return 1 + np.argmax(curves.values[:, 1 : latest + 1], axis=1)
        falls = np.diff(curves.values[:, 1 : latest + 2], axis=1) < 0
        falls[:, -1] = True
        return 1 + np.argmax(falls, axis=1)

    def objection(self, row: Block, best: Fits, lags: Lags, shape: DecayShape) -> Notice | None:
        if np.isinf(best.taus).any():
            text = "tau is negative or unbounded: the curve falls as a straight line, or ever faster"
            return Notice("too_slow", text)
        least = self.options.min_adjusted_r2
        poor = (
            None
            if row["adjusted_r2"] > least
            else Notice("low_r2", f"its adjusted R² is not above {least:g}")
        )
        return super().objection(row, best, lags, shape) or poor

    @property
    def revises(self) -> bool:
        return self.options.outlier_iqr > 0

    def revise(self, rows: Sequence[Block]) -> list[Block]:
        """Exclude the timescales that lie far outside the quartiles of those that met the other criteria."""
        low, high = fences(
            [row["tau1_ms"] for row in rows if row["status"] == "ok"], self.options.outlier_iqr
        )

        def judged(row: Block) -> Block:
            if row["status"] != "ok" or low <= (tau := row["tau1_ms"]) <= high:
                return row
            text = f"an outlier: its tau of {tau:,.0f} ms lies outside {max(low, 0):,.0f} to {high:,.0f} ms"
            return without_estimates(row, Notice("outlier", text))

        return list(map(judged, rows))
