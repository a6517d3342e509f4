"""Compare two groups by ranks: their medians and effect sizes in many resamples, and the classical p-values.

The values are sorted once, and a resample then needs only the running total of its weights in that order. The
results are those of `nested.medians`, `nested.cliffs_delta` and `nested.rank_biserial`.

The p-values are SciPy's. Only small samples need `scipy.stats`, which takes a second to import.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tausweep.kernels.arrays import Array, Floats


@dataclass(frozen=True)
class Ranks:
    """Hold how two groups rank in each resample.

    Attributes
    ----------
    sizes, medians
        Groups × resamples. The median of an empty group is NaN.
    wins
        Mann and Whitney's U: in how many pairs of a row from each group the second's is higher. A tie counts
        half.
    """

    sizes: Floats
    medians: Floats
    wins: Floats

    @property
    def cliffs_delta(self) -> Floats:
        """Return the chance that a row of the second group beats one of the first, less the reverse."""
        return 2 * self.wins / self.sizes.prod(axis=0) - 1

    @property
    def rank_biserial(self) -> Floats:
        """Return the second group's share of the sum of all ranks, less the first's."""
        both, second = self.sizes.sum(axis=0), self.sizes[1]
        every_rank = both * (both + 1) / 2
        return (2 * self.wins + second * (second + 1) - every_rank) / np.maximum(every_rank, 1)


class RankedGroups:
    """Sort the rows' `values` within the two groups that the booleans `first` and `second` mark."""

    def __init__(self, values: Floats, first: Array, second: Array) -> None:
        rising = np.argsort(values, kind="stable")
        a, b = rising[first[rising]], rising[second[rising]]
        self._order = np.r_[a, b].astype(np.uint32)
        self._values = np.r_[values[self._order], np.nan]
        self._below = np.searchsorted(values[a], values[b], "left").astype(np.uint32)
        self._through = np.searchsorted(values[a], values[b], "right").astype(np.uint32)

    def under(self, weights: Array) -> Ranks:
        """Return the ranks under whole `weights`, resamples × rows, such as `nested.quick_weights` gives."""
        found = self._summaries(weights).T
        sizes, middles = found[:2].astype(float), self._values[found[3:]]
        return Ranks(sizes, np.where(sizes > 0, (middles[::2] + middles[1::2]) / 2, np.nan), found[2] / 2)

    def _summaries(self, weights: Array) -> Array:
        """Return a row for each resample: the sizes, twice U, and where each group's two middle rows lie."""
        if weights.shape[1] <= self._order.max(initial=0):
            raise ValueError("The weights have fewer rows than the values.")
        running = np.zeros(len(self._order) + 1, np.int64)
        if weights.dtype == np.uint16:
            from tausweep.kernels.stats.nested_loops import summarise

            found = np.empty((len(weights), 7), np.int64)
            summarise(np.ascontiguousarray(weights), self._order, self._below, self._through, running, found)
            return found
        split, ordered = len(self._order) - len(self._below), weights[:, self._order].astype(np.int64)
        totals = np.pad(np.cumsum(ordered, axis=1), ((0, 0), (1, 0)))
        wins = np.einsum("ri,ri->r", ordered[:, split:], totals[:, self._below] + totals[:, self._through])
        sizes = totals[:, split], totals[:, -1] - totals[:, split]
        middles = [
            np.count_nonzero(totals[:, 1:] <= (before + (size - lower) // 2)[:, None], axis=1)
            for before, size in zip((0, sizes[0]), sizes, strict=True)
            for lower in (1, 0)
        ]
        return np.column_stack([*sizes, wins, *middles])


def _ties(values: Floats) -> float:
    """Return Σ (t³ − t) over the numbers t of equal values."""
    counts = np.unique(values, return_counts=True)[1].astype(float)
    return float(np.sum(counts**3 - counts))


def mann_whitney_p(a: Floats, b: Floats) -> float:
    """Return the two-sided p of Mann and Whitney's test, or 1 if all values are equal.

    With over 8 values in each group, U is taken as normal, with corrections for ties and for continuity.
    """
    values, size, pairs = np.r_[a, b], len(a) + len(b), len(a) * len(b)
    if not np.ptp(values):
        return 1.0
    if min(len(a), len(b)) <= 8:
        from scipy.stats import mannwhitneyu

        return float(mannwhitneyu(a, b).pvalue)
    is_b = np.arange(size) >= len(a)
    wins = RankedGroups(values, ~is_b, is_b).under(np.ones((1, size))).wins[0]
    spread = np.sqrt(pairs / 12 * (size + 1 - _ties(values) / (size * (size - 1))))
    return min(2 * float(ndtr((0.5 - abs(wins - pairs / 2)) / spread)), 1.0)


def wilcoxon_p(differences: Floats) -> float:
    """Return the two-sided p of Wilcoxon's signed-rank test, or 1 if all `differences` are zero.

    With over 50 pairs, the sum of ranks is taken as normal, with a correction for ties. Zeros are left out.
    """
    if not (size := np.count_nonzero(differences)):
        return 1.0
    if len(differences) <= 50:
        from scipy.stats import wilcoxon

        return float(wilcoxon(differences).pvalue)
    lengths, moved = np.abs(differences), float(size)
    ranks = RankedGroups(lengths, differences < 0, differences > 0).under(np.ones((1, len(differences))))
    spread = np.sqrt((moved * (moved + 1) * (2 * moved + 1) - _ties(lengths[lengths > 0]) / 2) / 24)
    return 2 * float(ndtr(-abs(ranks.rank_biserial[0]) * moved * (moved + 1) / 4 / spread))


def benjamini_yekutieli(p_values: Floats) -> Floats:
    """Return m p-values corrected for the false discovery rate, under any dependence between the tests.

    The k-th smallest is multiplied by (m / k) Σ 1 / i, and then none may exceed a later one, or 1.
    """
    order, ranks = np.argsort(p_values), np.arange(1, len(p_values) + 1)
    scaled = p_values[order] * len(ranks) / ranks * np.sum(1 / ranks)
    return np.minimum.accumulate(scaled[::-1])[::-1].clip(0, 1)[np.argsort(order)]
