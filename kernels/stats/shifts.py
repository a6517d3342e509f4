"""Test groups by their ranks, allowing for clusters, and find the effects that such a test accepts.

A test has two parts. The classical one takes the rows as independent. The other fits a line to the ranks, and
gives its slope the error of `sandwich`. The p-value is the larger of the two.

An effect's 95% interval holds every shift that, once it is taken out of the values, leaves p ≥ 0.05. So the
interval leaves out 0 exactly when p < 0.05, and nothing is random. `clusters` numbers each row's cluster from
0, and is None for independent rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.stats.ranked import mann_whitney_p, mean_ranks, wilcoxon_p
from tausweep.kernels.stats.sandwich import Z_95, LastCoefficient, t_95

LEVEL = 0.05
_HALVINGS = 32


class RankTest(ABC):
    """Tests whether a shift is 0. No shift larger than `span` changes the ranks any further."""

    def __init__(self, x: Floats, clusters: Array | None, span: float) -> None:
        self._line = None if clusters is None else LastCoefficient(x, clusters)
        self._span = 2 * span or 1.0

    @abstractmethod
    def _scores(self, shift: float) -> tuple[Floats, float, float]:
        """Return the rows' ranks once `shift` is taken out, the classical sum, and its spread by chance."""

    @cached_property
    def p_independent(self) -> float:
        """The two-sided p of the classical test."""
        _, total, spread = self._scores(0)
        return 2 * float(ndtr(-abs(_z(total, spread))))

    @cached_property
    def p_value(self) -> float:
        """The two-sided p that allows for the clusters. It is never below `p_independent`."""
        if self._line is None:
            return self.p_independent
        t, effect = self._line.of(self._scores(0)[0])
        return max(self.p_independent, effect.p_of(t) if np.isfinite(effect.freedom) else 0.0)

    def _cluster_reaches(self, scores: Floats) -> float:
        """Return how far the slope of `scores` is from 0, in half-widths of its 95% interval."""
        if self._line is None:
            return np.inf
        t, effect = self._line.of(scores)
        return abs(t) / effect.reach if np.isfinite(effect.freedom) else np.inf

    def _rejects(self, side: int, shift: float) -> bool:
        """Say whether the true shift is significantly above `shift` (`side` 1) or below it (`side` −1)."""
        scores, total, spread = self._scores(shift)
        return side * _z(total, spread) > Z_95 and self._cluster_reaches(scores) > 1

    def estimate(self) -> float:
        """Return the shift that balances the ranks, as Hodges and Lehmann (1963) define it."""
        low = _edge(lambda shift: self._scores(shift)[1] > 0, -self._span, self._span)
        return (low + _edge(lambda shift: self._scores(shift)[1] < 0, self._span, -self._span)) / 2

    def interval(self) -> tuple[float, float]:
        """Return the shift's 95% interval. An end is infinite if the ranks cannot rule out any shift."""
        return self._end(1), self._end(-1)

    def _end(self, side: int) -> float:
        found = np.sign(self._scores(0)[1]) if self.p_value < LEVEL else 0
        far = -side * self._span
        if found != side and not self._rejects(side, far):
            return -side * np.inf
        # The search keeps to the side of 0 that the p-value calls for, since that may be an exact one.
        outside, inside = (0.0, -far) if found == side else (far, 0.0)
        return _edge(lambda shift: self._rejects(side, shift), outside, inside)

    def _effect_size(self, scale: float) -> tuple[float, float, float]:
        """Return the classical sum over `scale`, which lies between −1 and 1, and its 95% interval.

        For independent rows the interval is Wilson's: all δ with (size − δ)² ≤ h² (1 − δ²), where h is the
        least size that is significant. The clusters' own interval widens it.
        """
        scores, total, spread = self._scores(0)
        if not spread:
            return 0.0, -1.0, 1.0
        size, least = total / scale, (Z_95 * spread + 0.5) / scale
        exact = (min, 1 - 1e-9) if self.p_independent < LEVEL else (max, 1 + 1e-9)
        least = exact[0](least, exact[1] * abs(size))
        root = least * np.sqrt(max(1 + least**2 - size**2, 0))
        low, high = ((size + side * root) / (1 + least**2) for side in (-1, 1))
        half_width = abs(size) / reaches if (reaches := self._cluster_reaches(scores)) else 0.0
        return size, max(min(low, size - half_width), -1.0), min(max(high, size + half_width), 1.0)


class Trend(RankTest):
    """Tests whether `values` shift with their groups' `places`, which are 0, 1, 2 and so on.

    The shift is that of one step. For two groups the classical test is Mann and Whitney's, and for more it is
    Cuzick's (1985). Both sum (place − mean place) × rank over the rows.
    """

    def __init__(self, values: Floats, places: Array, clusters: Array | None) -> None:
        self._values, self._places = values, places.astype(float)
        self._centred = self._places - self._places.mean()
        super().__init__(np.column_stack([np.ones(len(values)), places]), clusters, float(np.ptp(values)))

    def _scores(self, shift: float) -> tuple[Floats, float, float]:
        ranks = mean_ranks(self._values - shift * self._places) - (len(self._values) + 1) / 2
        variance = (self._centred @ self._centred) * (ranks @ ranks) / (len(ranks) - 1)
        return ranks, float(self._places @ ranks), float(np.sqrt(variance))

    @cached_property
    def p_independent(self) -> float:
        """The two-sided p of the classical test, which is exact for two small groups."""
        if self._places.max() > 1:
            return super().p_independent
        return mann_whitney_p(self._values[self._places == 0], self._values[self._places == 1])

    def effect_size(self) -> tuple[float, float, float]:
        """Return Cliff's delta of two groups, and its 95% interval."""
        second = self._places.sum()
        return self._effect_size(second * (len(self._places) - second) / 2)


class Pairs(RankTest):
    """Tests whether `b` is shifted against `a`, row by row. The classical test is Wilcoxon's, of b − a.

    If the shift is `in_logs`, it is the logarithm of a factor, and all values must be above 0.
    """

    def __init__(self, a: Floats, b: Floats, clusters: Array | None, in_logs: bool = False) -> None:
        self._a, self._b, self._in_logs = a, b, in_logs
        span = float(np.abs(np.log(b / a) if in_logs else b - a).max())
        super().__init__(np.ones((len(a), 1)), clusters, span)

    def _scores(self, shift: float) -> tuple[Floats, float, float]:
        if self._in_logs:
            changes = self._b * np.exp(-shift / 2) - self._a * np.exp(shift / 2)
        else:
            changes = self._b - self._a - shift
        ranks = np.sign(changes) * (mean_ranks(np.abs(changes)) - np.count_nonzero(changes == 0))
        return ranks, float(ranks.sum() / 2), float(np.sqrt(ranks @ ranks) / 2)

    @cached_property
    def p_independent(self) -> float:
        """The two-sided p of the classical test, which is exact for few pairs."""
        return wilcoxon_p(self._b - self._a)

    def effect_size(self) -> tuple[float, float, float]:
        """Return the rank-biserial correlation, and its 95% interval."""
        moved = float(np.count_nonzero(self._b != self._a))
        return self._effect_size(moved * (moved + 1) / 4)


def _z(total: float, spread: float) -> float:
    """Return a sum of ranks over its spread, with the correction for continuity."""
    return float(np.sign(total) * max(abs(total) - 0.5, 0) / spread) if spread else 0.0


def _edge(holds: Callable[[float], bool], outside: float, inside: float) -> float:
    """Return the first point on the way from `outside` to `inside` at which a condition no longer `holds`."""
    for _ in range(_HALVINGS):
        middle = (outside + inside) / 2
        outside, inside = (middle, inside) if holds(middle) else (outside, middle)
    return inside


def median_interval(values: Floats, clusters: Array | None) -> tuple[float, float]:
    """Return the 95% interval of a median, by Woodruff's (1952) method.

    The share of rows below the median has an interval about one half, whose ends name two quantiles.
    """
    effect = LastCoefficient(np.ones((len(values), 1)), clusters).of(np.sign(values - np.median(values)))[1]
    half_width = min(effect.widening * t_95(max(len(values) - 1, 1)) / (2 * np.sqrt(len(values))), 0.5)
    low, high = np.quantile(values, [0.5 - half_width, 0.5 + half_width])
    return float(low), float(high)
