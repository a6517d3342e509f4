"""Stand for a whole autocovariance by its values at a few lags, which are called nodes.

Without an oscillation, the rate's autocovariance γ is a sum of decaying exponentials, also after clipping.
Any such sum is fixed by its values at three lags an octave. The mean of a measured curve is linear in γ, so

    E[curve] = γ(nodes) @ operator

for one small matrix. An expected curve then costs about as much for a window of 3,000 bins as for one of 100.
Its error is below 1e-6 of the variance within a window.
"""

import math
from functools import lru_cache

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.correlation import windowed
from tausweep.kernels.cox import rectified
from tausweep.kernels.jit import compiled

_FIRST, _AN_OCTAVE = 7, 3
"""The first nodes are the lags 0 to 6. Each later one is twice the third before it: 8, 10, 12, 16, 20, …"""
_BLOCK = 96
"""This many sets of parameters are worked on side by side."""
_UNCLIPPED = np.eye(4)[[0, 0]], 0.0, 0.0
"""This is the `rectified.correlation_table` of a rate that is not clipped."""


def nodes(bins: int) -> Floats:
    """Return the nodes for windows of `bins`. The last two lie at or past the window's end."""
    lags = list(range(_FIRST))
    while lags[-2] < bins:
        lags.append(2 * lags[-_AN_OCTAVE])
    return np.array(lags, float)


@lru_cache(maxsize=8)
def curve_operator(bins: int, points: int, is_spectrum: bool) -> Floats:
    """Return (1 + `points`) × nodes, which takes γ at the nodes to the variance and then the curve.

    The curve is the autocovariance of `windowed` from lag 0, or its spectrum, in windows of `bins`. The
    matrix is fitted by least squares to exponentials, whose timescales run from a twentieth of a bin to 100
    windows.
    """
    lags = nodes(bins)
    taus = np.geomspace(0.05, 100 * bins, 3 * len(lags) + 40)
    curves = windowed.expected_decays(taus, bins, 1 if is_spectrum else points)
    variances = curves[:, :1]
    if is_spectrum:
        spectrum, every_lag = windowed.spectrum_operator(bins, points), np.arange(bins)
        curves = np.array([np.expm1(-every_lag / tau) @ spectrum for tau in taus])
    # A window's mean removes any constant, so only the fall of γ from lag 0 counts.
    falls = np.expm1(-lags[1:] / taus[:, None])
    later = np.linalg.lstsq(falls / variances, np.hstack([variances, curves]) / variances, rcond=1e-13)[0]
    return np.ascontiguousarray(np.vstack([-later.sum(axis=0), later]).T)


def rate_covariance(
    taus: Floats, weights: Floats, variance: Floats, to_variance: Floats, mean: float | None, terms: int
) -> Floats:
    """Return nodes × sets: the true autocovariance γ of a rate that has this `variance` within a window.

    Before clipping, the rate's correlation is ρ(j) = Σ_k w_k exp(−j / τ_k). `taus`, in bins, and `weights`
    are timescales × sets, and `to_variance` is the first row of `curve_operator`. The rate is clipped at zero
    so as to have this `mean`, by a Hermite series of this many `terms`, a multiple of 4. If `mean` is None,
    it is not clipped.
    """
    table, origin, density = _UNCLIPPED if mean is None else rectified.correlation_table(terms)
    origin += density * 2 * math.log(mean or 1)
    assert table.shape[1] % 4 == 0
    out = np.empty((len(to_variance), len(variance)))
    work = np.empty((2 * len(out) + table.shape[1] + 1, _BLOCK))
    sets = (np.array(each, float, order="C") for each in (taus, weights, variance))
    _fill(*sets, to_variance, table, origin, density, work, out)
    return out


@compiled
def _fill(
    taus: Floats,
    weights: Floats,
    variance: Floats,
    to_variance: Floats,
    table: Floats,
    origin: float,
    density: float,
    work: Floats,
    out: Floats,
) -> None:
    """Write `rate_covariance` into `out`. A true variance V has the row `origin` − `density` ln V."""
    count, terms = len(out), table.shape[1]
    powers, latent, series, kept = work[:count], work[count:], work[2 * count :], work[-1]
    for first in range(0, out.shape[1], _BLOCK):
        size = min(_BLOCK, out.shape[1] - first)
        for k in range(len(taus)):
            for i in range(size):
                rho, power = math.exp(-1 / max(taus[k, first + i], 0.02)), 1.0
                for node in range(_FIRST):
                    powers[node, i] = power
                    power *= rho
            for node in range(_FIRST, count):
                half, whole = powers[node - _AN_OCTAVE], powers[node]
                for i in range(size):
                    whole[i] = half[i] * half[i] if half[i] > 1e-12 else 0.0  # Subnormal numbers are slow.
            weight = weights[k, first:]
            for node in range(count):
                for i in range(size):
                    latent[node, i] = weight[i] * powers[node, i] + (latent[node, i] if k else 0.0)
        for node in range(count):
            for i in range(size):
                kept[i] = to_variance[node] * latent[node, i] + (kept[i] if node else 0.0)
        for i in range(size):
            true_variance = variance[first + i] / max(kept[i], 1e-9)
            place = min(max(origin - density * math.log(max(true_variance, 1e-300)), 0.0), len(table) - 1.0)
            row = max(min(int(place), len(table) - 2), 0)
            for n in range(terms):
                series[n, i] = true_variance * (
                    table[row, n] + (place - row) * (table[row + 1, n] - table[row, n])
                )
        for node in range(count):
            total = out[node, first:]
            for n in range(terms - 4, -1, -4):  # This is Horner's rule, four terms at a time.
                for i in range(size):
                    x, above = latent[node, i], total[i] if n + 4 < terms else 0.0
                    inner = series[n + 2, i] + x * (series[n + 3, i] + above)
                    total[i] = x * (series[n, i] + x * (series[n + 1, i] + x * inner))
