"""Relate a Gaussian rate that is clipped at zero to the latent rate before the clipping.

The rate is r = max(0, μ + σ z) for a standard normal z. With h = μ / σ, and φ and Φ the normal density and
distribution function,

    E[r]  = σ (h Φ(h) + φ(h))
    E[r²] = σ² ((1 + h²) Φ(h) + h φ(h))
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from tausweep.kernels.arrays import Floats

HERMITE_TERMS = 8
"""By default `covariance_series` returns this many terms."""


def _normal_density(h: Floats) -> Floats:
    return np.exp(-(h**2) / 2) / math.sqrt(2 * math.pi)


def _unit_moments(h: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of max(0, h + z)."""
    above, density = ndtr(h), _normal_density(h)
    mean = h * above + density
    return mean, (1 + h**2) * above + h * density - mean**2


_H_GRID = np.linspace(-5.5, 7, 5001)
_GRID_MEAN, _GRID_VARIANCE = _unit_moments(_H_GRID)
_GRID_LOG_RATIO = np.log(_GRID_MEAN**2 / _GRID_VARIANCE) / 2
"""The log of the clipped rate's mean over its standard deviation rises with h, so this table gives h."""


def latent_moments(mean: float, variance: Floats) -> tuple[Floats, Floats]:
    """Return μ and σ such that the clipped rate has this `mean`, for each of the values in `variance`."""
    ratio = mean / np.sqrt(np.maximum(variance, 1e-24 * mean**2))
    h = np.interp(np.log(ratio), _GRID_LOG_RATIO, _H_GRID)
    unclipped = ratio > _H_GRID[-1]
    spread = np.where(unclipped, mean / ratio, mean / _unit_moments(h)[0])
    return np.where(unclipped, mean, h * spread), spread


def covariance_series(h: Floats, terms: int = HERMITE_TERMS) -> Floats:
    """Return the coefficients b that turn a latent correlation ρ into the clipped rate's covariance.

        Cov(r, r') = σ² Σ_n b_n ρⁿ        n = 1, 2, …

    The result has a row for each `h`, and `terms` columns. By Mehler's formula b_1 = Φ(h)² and
    b_n = (φ(h) He_{n−2}(h))² / n!, where He are the Hermite polynomials. The last term takes up the rest of
    the series, so that ρ = 1 gives the exact variance.
    """
    h = np.minimum(h, _H_GRID[-1])
    series = np.empty((len(h), terms))
    series[:, 0] = ndtr(h) ** 2
    previous, current = np.zeros_like(h), _normal_density(h)
    for n in range(2, terms):
        series[:, n - 1] = current**2 / float(math.factorial(n))
        previous, current = current, h * current - (n - 2) * previous
    series[:, -1] = _unit_moments(h)[1] - series[:, :-1].sum(axis=1)
    return series


@lru_cache(maxsize=2)
def correlation_table(terms: int) -> tuple[Floats, float, float]:
    """Return a table of the series that turns a latent correlation into the clipped rate's, and two numbers.

    Each row is `covariance_series` over its sum. If the clipped rate has the mean m and the variance V, and
    the two numbers are a and b, its row is at a + b ln(m² / V). Between two rows, a straight line is good to
    1e-6.
    """
    evenly, step = np.linspace(_GRID_LOG_RATIO[0], _GRID_LOG_RATIO[-1], len(_H_GRID), retstep=True)
    series = covariance_series(np.interp(evenly, _GRID_LOG_RATIO, _H_GRID), terms)
    return series / series.sum(axis=1, keepdims=True), float(-evenly[0] / step), float(0.5 / step)
