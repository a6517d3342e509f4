"""Summarise weighted samples from a posterior, and test fits on their posterior predictive draws."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, ndtr

from tausweep.kernels.arrays import Floats
from tausweep.kernels.inference.pmc import covariance_root

SIGNIFICANCE = 0.05
"""A model wins in `compare` only at a p-value below this."""
_LOWEST_SHARE = 0.02
"""`compare` leaves out thresholds that accept less than this share of the draws: their ratio is noise."""
MODE_SUPPORT = 8
"""The peak of `mode` must rest on this effective number of particles, or on half the effective size."""


def quantiles(values: Floats, weights: Floats, levels: ArrayLike) -> Floats:
    """Return the weighted quantiles of `values` at `levels`, which run from 0 to 1.

    Each value stands at the middle of its weight, with straight lines in between.
    """
    order = np.argsort(values, kind="stable")
    positions = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.interp(np.asarray(levels, float), positions, values[order])


def effective_size(weights: Floats) -> float:
    """Return the effective sample size, (Σ w)² / Σ w²."""
    return float(weights.sum() ** 2 / (weights @ weights))


def mode(particles: Floats, weights: Floats) -> Floats:
    """Return the parameters at the maximum of the particles' joint Gaussian kernel density.

    `particles` is particles × parameters, and `weights` add up to 1. The bandwidth starts as Scott's. In many
    dimensions that peaks at the heaviest particle, which lies in a tail, so it is widened until the peak
    rests on several.
    """
    size = effective_size(weights)
    root = covariance_root(particles, weights) * size ** (-1 / (particles.shape[1] + 4))
    while (found := _density_peak(particles, weights, root))[1] < min(MODE_SUPPORT, size / 2):
        root = root * 1.25
    return found[0]


def _density_peak(particles: Floats, weights: Floats, root: Floats) -> tuple[Floats, float]:
    """Find the peak by mean shift, and return it with the effective number of particles that hold it up.

    `root` is the Cholesky factor of the kernel's covariance.
    """
    centre = weights @ particles
    whitened = (particles - centre) @ np.linalg.inv(root).T
    half_squares, halves = np.sum(whitened**2, axis=1) / 2, np.full((len(root), 1), 0.5)

    def kernels(points: Floats) -> Floats:
        return weights * np.exp(points @ whitened.T - half_squares - (points * points) @ halves)

    points = whitened[np.argsort(-kernels(whitened[:1000]).sum(axis=1), kind="stable")[:20]]
    for _ in range(25):
        before = points
        for _ in range(4):
            contributions = kernels(points)
            points = contributions @ whitened / contributions.sum(axis=1, keepdims=True)
        if abs(points - before).max() < 0.01:
            break
    best = np.argmax((contributions := kernels(points)).sum(axis=1))
    return centre + root @ points[best], effective_size(contributions[best])


class Comparison(NamedTuple):
    """Hold the outcome of `compare`.

    Attributes
    ----------
    winner
        0 for the first model, 1 for the second, or None when the comparison is inconclusive.
    p_value
        The two-sided p-value of the rank-sum test.
    bayes_factor
        The evidence for the second model over the first, at the smaller of their median distances.
    """

    winner: int | None
    p_value: float
    bayes_factor: float


def compare(first: Floats, second: Floats) -> Comparison:
    """Decide between two models, from the distances of their posterior predictive draws to the data.

    Eq. 6–7 of Zeraati et al. (2023) take the Bayes factor at a threshold ε to be a ratio of acceptance rates,
    which are the cumulative distributions of the distances:

        BF(ε) = CDF_second(ε) / CDF_first(ε)

    A model wins if a two-sided rank-sum test tells the samples apart, and its cumulative distribution is the
    higher one at every threshold up to the larger median.
    """
    first, second = np.sort(first), np.sort(second)
    pooled = np.sort(np.concatenate([first, second]))
    n, m = len(first), len(second)
    p_value = _rank_sum_p(first, pooled)

    def acceptance_rates(thresholds: Floats) -> tuple[Floats, Floats]:
        return np.searchsorted(first, thresholds, "right") / n, np.searchsorted(
            second, thresholds, "right"
        ) / m

    medians = np.sort([np.median(first), np.median(second)])
    thresholds = pooled[int(_LOWEST_SHARE * len(pooled)) :]
    cdf_first, cdf_second = acceptance_rates(thresholds[thresholds <= medians[1]])
    winner = 0 if (cdf_first > cdf_second).all() else 1 if (cdf_second > cdf_first).all() else None
    cdf_first, cdf_second = acceptance_rates(medians[:1])
    return Comparison(
        winner if p_value < SIGNIFICANCE else None,
        p_value,
        cdf_second[0] / cdf_first[0] if cdf_first[0] else np.inf,
    )


def _rank_sum_p(first: Floats, pooled: Floats) -> float:
    """Return the two-sided p-value of the rank-sum test of `first` against the rest of the sorted `pooled`.

    It is SciPy's asymptotic `mannwhitneyu` without the continuity correction, which takes a second to import.
    If all values are equal, it is 1.
    """
    n, total = len(first), len(pooled)
    ranks = (np.searchsorted(pooled, first, "left") + np.searchsorted(pooled, first, "right") + 1) / 2
    ties = np.unique(pooled, return_counts=True)[1].astype(float)
    if len(ties) == 1:
        return 1.0
    variance = n * (total - n) / 12 * (total + 1 - np.sum(ties**3 - ties) / (total * (total - 1)))
    return float(2 * ndtr(-abs(ranks.sum() - n * (total + 1) / 2) / np.sqrt(variance)))


def whitener(residuals: Floats) -> Floats:
    """Return the matrix W for which `residuals @ W` has unit covariance.

    `residuals` is draws × features. Directions without variance are dropped, so W may have fewer columns than
    rows.
    """
    scales = residuals.std(axis=0, ddof=1)
    scales = np.where(scales > 0, scales, 1)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(residuals / scales, rowvar=False)))
    kept = variances > 1e-10
    return axes[:, kept] / np.sqrt(variances[kept]) / scales[:, None]


def goodness_of_fit(observed: Floats, predicted: Floats) -> tuple[float, int, float]:
    """Test whether the `observed` features could be one more row of `predicted` (draws × features).

    Return χ² (the squared Mahalanobis distance), its degrees of freedom, and Hotelling's p-value. They are
    NaN, 0 and NaN if there are fewer than two draws a feature, or if the draws do not vary.
    """
    if len(predicted) < 2 * len(observed):
        return np.nan, 0, np.nan
    whitened = (observed - predicted.mean(axis=0)) @ whitener(predicted)
    n, k, chi2 = len(predicted), len(whitened), float(whitened @ whitened)
    if k == 0:
        return np.nan, 0, np.nan
    return chi2, k, float(fdtrc(k, n - k, chi2 * n * (n - k) / (k * (n - 1) * (n + 1))))
