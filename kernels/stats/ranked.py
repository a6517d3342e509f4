"""Give the p-values of the classical rank tests, and combine the p-values of several tests.

They are SciPy's. Only small samples need `scipy.stats`, which takes a second to import.
"""

import numpy as np
from scipy.special import ndtr

from tausweep.kernels.arrays import Floats


def mean_ranks(values: Floats) -> Floats:
    """Return each value's rank, from 1. Equal values share their mean rank."""
    order, ranks = np.argsort(values), np.empty(len(values))
    rising = values[order]
    if (is_new := rising[1:] != rising[:-1]).all():
        ranks[order] = np.arange(1, len(values) + 1)
        return ranks
    bounds = np.flatnonzero(np.r_[True, is_new, True])
    ranks[order] = np.repeat((bounds[:-1] + bounds[1:] + 1) / 2, np.diff(bounds))
    return ranks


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
    wins = mean_ranks(values)[len(a) :].sum() - len(b) * (len(b) + 1) / 2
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
    changes, moved = differences[differences != 0], float(size)
    spread = np.sqrt((moved * (moved + 1) * (2 * moved + 1) - _ties(np.abs(changes)) / 2) / 24)
    return 2 * float(ndtr(-abs(np.sign(changes) @ mean_ranks(np.abs(changes))) / 2 / spread))


def benjamini_yekutieli(p_values: Floats) -> Floats:
    """Return m p-values corrected for the false discovery rate, under any dependence between the tests.

    The k-th smallest is multiplied by (m / k) Σ 1 / i, and then none may exceed a later one, or 1.
    """
    order, ranks = np.argsort(p_values), np.arange(1, len(p_values) + 1)
    scaled = p_values[order] * len(ranks) / ranks * np.sum(1 / ranks)
    return np.minimum.accumulate(scaled[::-1])[::-1].clip(0, 1)[np.argsort(order)]


def simes_p(p_values: Floats) -> float:
    """Return Simes's (1986) p that none of m effects is there: the least m p / k, for the k-th smallest p."""
    return float(np.min(np.sort(p_values) * len(p_values) / np.arange(1, len(p_values) + 1)))
