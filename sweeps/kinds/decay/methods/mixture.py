"""The method `mixture`, after Shi, Zeraati, Levina, Engel and the International Brain Laboratory (2025)."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import across
from tausweep.kernels.correlation.mixtures import Mixtures, bounds, chosen_by_bic, fit_mixtures
from tausweep.kernels.correlation.resampled import resampled_autocorrelations
from tausweep.kernels.stats.resampling import interval
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Count, NonNegative, Number, Settings, Switch
from tausweep.sweeps.core.tables import OWN_PREFIX, Block, Rows, estimate_columns, estimates, floats, integers
from tausweep.sweeps.data.recording import bins_within
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.extent import Extent
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.base import (
    LAG_SCALES,
    Measured,
    Method,
    curve_rows,
    on_signal,
    without_estimates,
)
from tausweep.sweeps.kinds.decay.methods.exponential import WIDE
from tausweep.sweeps.kinds.decay.windows import Windows

COUNT = OWN_PREFIX + "components"
TO_MS = 5000.0
SURE = 0.5
"""The number of timescales gets a warning if less than this share of the resamples choose it too."""


class MixtureOptions(Settings):
    """The keys of `[params.mixture]`."""

    max_components: Annotated[Count, Field(le=4)] = 4
    """Models with from one to this many timescales are compared."""
    min_amplitude: Annotated[NonNegative, Field(lt=1)] = 0.01
    """A model is struck out if one of its terms adds less than this to the correlation at lag 0."""
    min_r2: Annotated[Number, Field(lt=1)] = 0.5
    """A unit whose chosen model has an R² below this is excluded."""
    offset: Switch = False
    """With `true`, every model also has a constant. Without it, a rate that drifts or differs between trials
    passes for a very slow timescale.
    """


class Mixture(Method[MixtureOptions]):
    """Fits Σ c_i exp(−lag/τ_i) to the autocorrelation, with as many terms as BIC chooses.

    Its `tau1_ms` is the effective timescale, Σ c_i τ_i / Σ c_i. Each resample chooses its own first lag and
    its own number of terms, so the doubt over both is inside that interval.
    """

    name = "mixture"
    options_type = MixtureOptions
    columns = (*estimates("amplitude"), *floats("r2", "fit_start_ms"), *integers(COUNT))
    tables: ClassVar = {
        "components": (*integers("component"), *estimates("component_tau_ms", "component_share"))
    }
    reads = frozenset({"spike_times", "counts", "signal"})
    keeps_detail = True

    @property
    def min_points(self) -> int:
        return 3 + self.options.offset

    def usual_lag(self, bins: int, bin_ms: float) -> int:
        return min(bins // 2, bins_within(TO_MS, bin_ms))

    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        """Measure the autocorrelation about the mean of all windows, which no window's length biases."""
        products = across.mean_products(windows.residuals - windows.residuals.mean(), lags.count)
        return Measured(*resampled_autocorrelations(key.rng(), products, self.params.resamples))

    def usual_signal_lag(self, extent: Extent) -> int:
        return max(LAG_SCALES * extent.scale, 2 * extent.tail)

    def signal_curves(self, key: Key, signal: BlockedSignal, lags: Lags) -> Measured:
        return on_signal(signal.autocorrelations(key, lags, self.params.resamples))

    def _starts(self, lags: Lags, curves: Floats) -> Array:
        """Return each curve's first lag after 0 from which it falls, unless the first lag is given."""
        if lags.first is not None:
            return np.full(len(curves), lags.first)
        latest = max(1, min(lags.count // 2, lags.count - self.min_points))
        falls = np.diff(curves[:, 1 : latest + 2], axis=1) < 0
        falls[:, -1] = True
        return 1 + np.argmax(falls, axis=1)

    def estimate(self, lags: Lags, curves: Measured) -> Rows:
        options, starts = self.options, self._starts(lags, curves.values)
        first = int(starts[0])
        # A model needs one lag more than it has parameters.
        most = min(options.max_components, (lags.count - first - 1 - options.offset) // 2)
        fits = fit_mixtures(curves.values, starts, most, options.offset)
        counts = chosen_by_bic(fits, options.min_amplitude)
        shortest, longest = np.array([bounds(lags.count, start) for start in starts.tolist()]).T
        taus_ms, totals = np.full((2, len(counts)), np.nan)
        for count, fit in enumerate(fits, start=1):
            ends = [fit.taus[:, -1] >= longest, fit.taus[:, -1] <= shortest]
            taus_ms[counts == count] = (
                lags.bin_ms * np.select(ends, [np.inf, 0], fit.effective)[counts == count]
            )
            totals[counts == count] = fit.amplitudes.sum(axis=1)[counts == count]
        best = fits[max(counts[0], 1) - 1]
        predicted = best.amplitudes[0] @ np.exp(-np.arange(first, lags.count) / best.taus[0, :, None])
        predicted, observed = predicted + best.offsets[0], curves.values[0, first:]
        row = {
            **estimate_columns("tau1_ms", _with_interval(taus_ms)),
            **estimate_columns("amplitude", _with_interval(totals)),
            "r2": float(1 - np.mean((observed - predicted) ** 2) / max(observed.var(), 1e-300)),
            "fit_start_ms": round(first * lags.bin_ms, 9),
        }
        # Resamples that are all at a bound say only that τ lies beyond it.
        row["tau1_ms_lo"] = min(row["tau1_ms_lo"], lags.ms[-1] if np.isinf(taus_ms[0]) else np.inf)
        row["tau1_ms_hi"] = max(row["tau1_ms_hi"], shortest[0] * lags.bin_ms)
        rows: Rows = {"curves": [curve_rows(lags, curves, first, predicted)]}
        if reason := self._objection(row, best):
            return rows | {"results": [without_estimates(row, reason)]}
        row = with_warnings(row | {COUNT: int(counts[0])}, _warnings(row, lags, best, counts))
        return rows | {"results": [row], "components": [_components(best, lags, shortest, longest)]}

    def _objection(self, row: Block, best: Mixtures) -> Notice | None:
        if np.isnan(best.bic[0]):
            return Notice("no_decay", "its amplitude is not above 0: the curve does not decay")
        if np.isnan(row["tau1_ms"]):
            text = (
                f"its correlation of {best.amplitudes[0, 0]:.2g} is below mixture.min_amplitude; "
                "lower that, or use wider bins"
            )
            return Notice("low_amplitude", text)
        if row["r2"] < self.options.min_r2:
            return Notice("low_r2", f"its R² is below {self.options.min_r2:g}")
        if row["tau1_ms"] == 0:
            return Notice("too_fast", "tau is at the search's lower bound: too fast for the first lags")
        if np.isinf(row["tau1_ms"]):
            remedy = "raise max_lag_ms" + ", or set mixture.offset = true" * (not self.options.offset)
            return Notice("too_slow", f"a part of its curve does not decay within these lags; {remedy}")
        return None


def _with_interval(values: Floats, highest: float = np.inf) -> tuple[Floats, Floats, Floats]:
    """Return the first row of `values`, and the ends of the other rows' interval, widened to hold it."""
    low, high = interval(values[1:], 0, highest)
    return values[0], np.fmin(low, values[0]), np.fmax(high, values[0])


def _components(fit: Mixtures, lags: Lags, shortest: Floats, longest: Floats) -> Block:
    """Return the rows of `components`. Their intervals take the number of timescales as given."""
    taus, shares = fit.taus.copy(), fit.amplitudes / fit.amplitudes.sum(axis=1, keepdims=True)
    taus[1:][(taus <= shortest[:, None])[1:]] = 0
    taus[1:][(taus >= longest[:, None])[1:]] = np.inf
    return {
        "component": 1 + np.arange(taus.shape[1]),
        **estimate_columns("component_tau_ms", _with_interval(taus * lags.bin_ms)),
        **estimate_columns("component_share", _with_interval(shares, 1)),
    }


def _warnings(row: Block, lags: Lags, best: Mixtures, counts: Array) -> Iterator[Notice]:
    if row["tau1_ms_hi"] > WIDE * row["tau1_ms_lo"]:
        text = "the interval of tau1_ms is wider than fourfold: use a longer recording, or a population"
        yield Notice("wide_interval", text)
    if (slowest_ms := best.taus[0, -1] * lags.bin_ms) > lags.ms[-1]:
        text = (
            f"its slowest timescale, {slowest_ms:,.0f} ms, is longer than the last lag, so tau1_ms rests on "
            "an extrapolation: raise max_lag_ms"
        )
        yield Notice("beyond_lags", text, "tau1_ms")
    if best.taus[0, 0] * lags.bin_ms < row["fit_start_ms"] / 2:
        text = (
            "its fastest timescale is all but over by the first fitted lag, so its share is an extrapolation"
        )
        yield Notice("beyond_lags", text, "tau1_ms")
    if (agreeing := np.mean(counts[1:] == counts[0])) < SURE:
        yield Notice("unsure_components", f"only {agreeing:.0%} of the resamples have as many timescales")
