"""The method `acw`: the autocorrelation windows, which are read off the curve without any model."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import valid_pairs
from tausweep.kernels.correlation.crossings import areas_to_zero, first_crossings
from tausweep.kernels.correlation.first_lag import first_clean_lags
from tausweep.kernels.correlation.resampled import ratio
from tausweep.kernels.correlation.shapes import shared_shape
from tausweep.kernels.stats.resampling import interval
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Settings
from tausweep.sweeps.core.tables import Block, Rows, estimate_columns, estimates, floats
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.extent import Extent
from tausweep.sweeps.kinds.decay.lags import DENSE_LAGS, Lags, SpreadingLags
from tausweep.sweeps.kinds.decay.methods.base import (
    SHORT_CURVE,
    Measured,
    Method,
    curve_rows,
    on_signal,
    without_estimates,
)
from tausweep.sweeps.kinds.decay.windows import Windows

LEVELS = {"acw50_ms": 0.5, "tau1_ms": math.exp(-1), "acw0_ms": 0.0}
"""Each column has the lag at which the curve falls to this level."""
AREA = "acw_area_ms"
ZERO_REACH = 3
"""The lags of a signal run this many times as far as `Extent.zero`, so that its resamples get there too."""
CLEAR = 5.0
"""A curve is scaled by its value at a later lag than 0 only if that is this many standard errors above 0."""
WHITE_SHARE = 0.05
"""White noise gets a warning from this share of the variance on. It shortens `tau1_ms` by about as much."""
WINDOW_TIMESCALES = 40
"""Subtracting the means of windows that are this many timescales long shortens `tau1_ms` by about 8%."""


class AcwOptions(Settings):
    """The keys of `[params.acw]`."""

    mean: Literal["overall", "window"] | None = None
    """Subtract the mean of all samples (`"overall"`), or each window's or trial's own (`"window"`). The
    default is the latter if `window_ms` is set, and otherwise the former."""


class Acw(Method[AcwOptions]):
    """Gives the lags at which the autocorrelation falls to 0.5, 1/e and 0, and the area up to the last.

    Lag 0 of spike counts holds their counting noise. So their curve is divided by its value at the first lag
    that is clear of the neuron's spike history, and the lags count from there. `first_lag_ms` does the same
    for a signal. An exponential has the same windows from wherever they are counted.
    """

    name = "acw"
    options_type = AcwOptions
    reads = frozenset({"spike_times", "counts", "signal"})
    columns = (*estimates("acw50_ms", "acw0_ms", AREA), *floats("fit_start_ms"))
    has_own_criteria = True  # Any curve has these windows, whether or not it has a timescale.
    curve_label = "autocorrelation"

    @property
    def _within_windows(self) -> bool:
        return self.options.mean == "window" if self.options.mean else self.params.window_ms is not None

    def usual_lag(self, bins: int, bin_ms: float) -> int:
        return 3 * bins // 4

    def lags_for(self, source: Source) -> Lags:
        lags = super().lags_for(source)
        return replace(lags, first=0) if self.params.first_lag_ms == 0 else lags

    def signal_lags(self, extent: Extent) -> Lags:
        """Reach well past the crossing of 0, at the signal's own resolution."""
        bins = self.asked_window(extent) or extent.trial_bins
        share = 3 / 4 if self._within_windows or extent.trials > 1 else 1 / 10
        usual = min(max(ZERO_REACH * extent.zero, 2 * SHORT_CURVE), max(int(share * bins), SHORT_CURVE))
        first = self.asked_first(extent.bin_ms)
        if first > DENSE_LAGS:
            raise InputError(
                f'params.first_lag_ms: "acw" can skip at most {DENSE_LAGS:,} samples. Lower it, or set a '
                "wider data.bin_ms."
            )
        last = self.last_signal_lag(extent, bins, first, usual)
        return SpreadingLags(extent.bin_ms, bins, SpreadingLags.count_to(last), first, of_signal=True)

    def signal_curves(self, key: Key, signal: BlockedSignal, lags: Lags) -> Measured:
        within = valid_pairs.centred if self._within_windows else None
        return on_signal(signal.autocorrelations(key, lags, self.params.resamples, within))

    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        counts = BlockedSignal(windows.residuals, lags.bin_ms, lags.bins, subtract_average=False)
        curves = Measured(*self.signal_curves(key, counts, lags).resampled)
        if lags.first is not None:
            return curves
        return replace(curves, starts=windows.first_clean_lags(key, lags, 1, self.params.resamples))

    def _start(self, lags: Lags, curves: Measured) -> int:
        if lags.first is not None:
            return lags.first
        if curves.starts is not None:
            return int(curves.starts[0])
        shape_from = partial(shared_shape, lags.bins, lags.count)
        return int(first_clean_lags(shape_from, curves.resampled, lags.bin_ms, excess=False)[0])

    def estimate(self, lags: Lags, curves: Measured) -> Rows:
        first = self._start(lags, curves)
        ms, tops = lags.ms[first:] - lags.ms[first], curves.values[:, first : first + 1]
        scaled = ratio(curves.values[:, first:], tops)
        found = {name: first_crossings(ms, scaled, level) for name, level in LEVELS.items()}
        row: Block = {"fit_start_ms": float(lags.ms[first])}
        for name, values in found.items():
            row |= _with_interval(name, np.minimum(values, ms[-1]), values, tops[:, 0] > 0)
        areas = areas_to_zero(ms, scaled)
        row |= _with_interval(
            AREA, areas, np.where(np.isinf(found["acw0_ms"]), np.inf, areas), tops[:, 0] > 0
        )
        if first and tops[0, 0] <= CLEAR * _error(curves.influences[:, first]):
            text = (
                f"its correlation at {lags.ms[first]:g} ms is too near 0 to scale the curve by: use wider "
                'bins, or the method "unbiased"'
            )
            row |= {
                f"{name}_{end}": at for name in (*LEVELS, AREA) for end, at in (("lo", 0.0), ("hi", np.inf))
            }
            row = without_estimates(row, Notice("no_decay", text))
        elif row["tau1_ms"] is None:
            text = f"its curve does not fall to 1/e within {lags.ms[-1]:,.0f} ms: {self._remedy}"
            row = without_estimates(row, Notice("too_slow", text))
        else:
            row = with_warnings(row, self._warnings(row, lags, curves, first))
        return {"results": [row], "curves": [curve_rows(lags, curves, first)]}

    @property
    def _remedy(self) -> str:
        drift = ', or if its level drifts or differs between trials, set acw.mean = "window"'
        return "raise max_lag_ms" + drift * (not self._within_windows)

    def _warnings(self, row: Block, lags: Lags, curves: Measured, first: int) -> Iterator[Notice]:
        if first and not lags.of_signal:
            text = (
                "the data are taken for counts, whose lag 0 holds counting noise, so the curve is scaled "
                f"to 1 at {lags.ms[first]:g} ms, and the windows count from there"
            )
            yield Notice("counting_noise", text)
        if row["tau1_ms"] < lags.bin_ms:
            text = (
                "the curve is below 1/e after one sample, so its windows come from the straight line to that "
                "sample, and the timescale may be much shorter"
            )
            yield Notice("below_one_sample", text)
        elif not first and (share := _white_share(curves)):
            text = (
                f"about {share:.0%} of the variance is gone after one sample, as white noise is, which "
                f"shortens the windows: set first_lag_ms = {lags.bin_ms:g} to count from there"
            )
            yield Notice("white_noise", text)
        if row["acw0_ms"] is None:
            text = f"the curve stays above 0 for {lags.ms[-1]:,.0f} ms, so it has no acw0_ms or area"
            yield Notice("no_zero_crossing", f"{text}: {self._remedy}", "acw0_ms")
        if self._within_windows and lags.bins * lags.bin_ms < WINDOW_TIMESCALES * row["tau1_ms"]:
            text = (
                f"a window lasts only {lags.bins * lags.bin_ms / row['tau1_ms']:.0f} times tau1_ms, so "
                'subtracting its mean shortens the result: use longer windows, or the method "unbiased"'
            )
            yield Notice("short_windows", text)


def _with_interval(name: str, least: Floats, values: Floats, usable: Array) -> Block:
    """Return the cells of an estimate. Where the curve ends first, `values` is infinite, and `least` is what
    had been reached by then.
    """
    low = interval(np.where(usable, least, np.nan)[1:], 0)[0]
    high = interval(np.where(usable, values, np.nan)[1:])[1]
    cells = estimate_columns(name, (values[0], min(low, least[0]), max(high, values[0])))
    return cells if np.isfinite(values[0]) else cells | {name: None}


def _error(influences: Floats) -> float:
    return float(influences.std(ddof=1) / math.sqrt(len(influences)))


def _white_share(curves: Measured) -> float:
    """Return how far lag 0 stands above the exponential through lags 1 and 2, or 0 if that is not clear."""
    one, two = curves.values[0, 1:3]
    if two <= 0:
        return 0.0
    share, slopes = 1 - one**2 / two, np.array([2 * one / two, -((one / two) ** 2)])
    return float(share) if share > max(WHITE_SHARE, 3 * _error(curves.influences[:, 1:3] @ slopes)) else 0.0
