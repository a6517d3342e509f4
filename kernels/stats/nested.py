"""Resample clustered rows by the hierarchical bootstrap, and compute statistics under its weights.

`weights` is resamples × rows, and says how often each row was drawn. `second` is a boolean for each row,
which marks the second of two groups. With one group it is false throughout.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import comb, ndtri, stdtr

from tausweep.kernels.arrays import Array, Floats

_SLAB_VALUES = 2**21
"""Weights are made in slabs of about this many values, to bound memory."""


def nested_weights(
    rng: np.random.Generator, levels: Sequence[Array], second: Array, resamples: int
) -> Iterator[Floats]:
    """Yield weights in slabs of resamples × rows: first the sample itself, then `resamples` resamples.

    Each array in `levels` numbers each row's cluster from 0. The widest level comes first, such as animals
    before sessions, and a cluster lies within one of the level above. Clusters are drawn with replacement,
    and then what each holds, afresh for each time that it was drawn.

    Clusters that hold only the first group, only the second, or both are drawn separately, so that no
    resample lacks a group.
    """
    rows, cluster_above, stages = len(second), np.zeros(len(second), int), []
    for cluster in [*levels, np.arange(rows)]:
        parent, groups_held = np.zeros((2, cluster.max() + 1), int)
        parent[cluster] = cluster_above
        np.bitwise_or.at(groups_held, cluster, 1 + second)
        stratum = 4 * parent + groups_held
        order = np.argsort(stratum, kind="stable")
        stages.append((parent, np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1)))
        cluster_above = cluster
    yield np.ones((1, rows))
    step = max(1, _SLAB_VALUES // rows)
    for start in range(0, resamples, step):
        drawn = np.ones((min(step, resamples - start), 1), int)
        for parent, strata in stages:
            drawn_below = np.empty((len(drawn), len(parent)), int)
            for members in strata:
                size = len(members)
                resample = np.repeat(np.arange(len(drawn)) * size, drawn[:, parent[members[0]]] * size)
                picks = resample + rng.integers(size, size=len(resample))
                drawn_below[:, members] = np.bincount(picks, minlength=len(drawn) * size).reshape(-1, size)
            drawn = drawn_below
        yield drawn.astype(float)


def _tallies(values: Floats, weights: Floats) -> tuple[Floats, Floats, Array]:
    """Return the distinct values in rising order, each resample's weight on them, and each row's index."""
    distinct, places = np.unique(values, return_inverse=True)
    order = np.argsort(places, kind="stable")
    starts = np.searchsorted(places[order], np.arange(len(distinct)))
    return distinct, np.add.reduceat(weights[:, order], starts, axis=1), places


def medians(values: Floats, weights: Floats) -> Floats:
    """Return the median of the rows' `values` in each resample."""
    distinct, tallies, _ = _tallies(values, weights)
    below = np.cumsum(tallies, axis=1)
    half = below[:, -1:] / 2
    return (distinct[(below >= half).argmax(axis=1)] + distinct[(below > half).argmax(axis=1)]) / 2


def ranks(values: Floats, weights: Floats) -> Floats:
    """Return resamples × rows: each row's rank in each resample, from 1. Ties share their mean rank."""
    _, tallies, places = _tallies(values, weights)
    return (np.cumsum(tallies, axis=1) - (tallies - 1) / 2)[:, places]


def cliffs_delta(values: Floats, second: Array, weights: Floats) -> Floats:
    """Return Cliff's delta in each resample.

    For a row from each group, it is the chance that the second group's is the higher, less the reverse.
    """
    sizes = weights[:, ~second].sum(axis=1), weights[:, second].sum(axis=1)
    u_statistic = (ranks(values, weights) * weights)[:, second].sum(axis=1) - sizes[1] * (sizes[1] + 1) / 2
    return 2 * u_statistic / (sizes[0] * sizes[1]) - 1


def rank_biserial(differences: Floats, weights: Floats) -> Floats:
    """Return the matched-pairs rank-biserial correlation in each resample.

    The `differences` are ranked by size, without the zeros. The result is the positive ones' share of the sum
    of ranks, less the negative ones'.
    """
    weights = weights * (differences != 0)
    ranked = ranks(np.abs(differences), weights) * weights
    return ranked @ np.sign(differences) / np.maximum(ranked.sum(axis=1), 1)


def correlations(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Return Pearson's r in each resample, or NaN where `x` or `y` is constant.

    Each of `x` and `y` has a value for each row, or is resamples × rows, as `ranks` are.
    """
    shares = weights / weights.sum(axis=1, keepdims=True)
    dx, dy = (each - (shares * each).sum(axis=1, keepdims=True) for each in (x, y))
    spreads = [(shares * each**2).sum(axis=1) for each in (dx, dy)]
    constant = (spreads[0] <= 1e-24 * np.max(x**2)) | (spreads[1] <= 1e-24 * np.max(y**2))
    return np.clip(
        (shares * dx * dy).sum(axis=1) / np.sqrt(np.where(constant, np.nan, np.prod(spreads, 0))), -1, 1
    )


def nested_p(value: float, replicates: Floats, clusters: Array, second: Array) -> float:
    """Return the two-sided p-value that a statistic is 0, from its `value` and bootstrap `replicates`.

    `clusters` gives each row's cluster at the widest level. The share of replicates on the lesser side of 0
    becomes a z score, which is corrected by `small_sample_correction` and read against Student's t.

    If no replicate is there, z is the value over their spread. A bounded statistic may have no spread, so
    that is trusted only as far as the least p that permuting the clusters could give.
    """
    factor, freedom = small_sample_correction(clusters, second)
    on_lesser_side = min(np.count_nonzero(~(replicates > 0)), np.count_nonzero(~(replicates < 0)))
    z = max(-ndtri((on_lesser_side + 1) / (len(replicates) + 1)), 0.0)
    p_counted = 2 * float(stdtr(freedom, -z / factor))
    if on_lesser_side:
        return p_counted
    total, counts = len(np.unique(clusters)), cluster_counts(clusters, second)
    least_p = 2 / comb(total, counts[0]) if len(counts) > 1 and counts.sum() == total else 2.0 ** (1 - total)
    p_from_spread = 2 * stdtr(freedom, -abs(value) / max(replicates.std(), 1e-12) / factor)
    return min(p_counted, float(max(p_from_spread, least_p)))


def cluster_counts(clusters: Array, second: Array) -> Floats:
    """Return the number of distinct `clusters` in each group that has rows."""
    return np.array([len(np.unique(clusters[second == side])) for side in np.unique(second)], float)


def small_sample_correction(clusters: Array, second: Array) -> tuple[float, float]:
    """Return the factor by which resampling so few clusters understates a spread, and its degrees of freedom.

    With n clusters in the group that has fewer, they are √(n / (n − 1)) and n − 1. For groups in different
    clusters the degrees of freedom are Welch's, at equal variances. One cluster allows no correction, and
    gives 1 and infinity.
    """
    counts = cluster_counts(clusters, second)
    if (fewest := counts.min()) < 2:
        return 1.0, np.inf
    shared = counts.sum() > len(np.unique(clusters))
    freedom = fewest - 1 if shared else np.sum(1 / counts) ** 2 / np.sum(1 / (counts**2 * (counts - 1)))
    return float(np.sqrt(fewest / (fewest - 1))), float(freedom)
