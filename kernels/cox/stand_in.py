"""Give simulations with Gaussian counting noise the covariance that gamma or Poisson counts would give.

A sparse neuron's curve owes its noise to rare coincidences of large counts, so its covariance is learnt only
from very many real simulations. Gaussian noise has no such rare events.

Let a count be x = r + e, for a rate r and noise e with the cumulants v, κ3 and κ4. Each point of an
autocovariance is a quadratic form Σ A_st x_s x_t. Since the noise is independent between bins, κ3 and κ4
reach the covariance of two such forms only through the squares e_t². So e may be Gaussian, with the same v,
if each square becomes

    e² + (κ3 / v) e + √(κ4 − κ3² / v) ξ

for a fresh standard normal ξ. That has the variance of the true square, κ4 + 2 v², and its covariance with e,
κ3. The mean and the covariance of the whole curve are then exact.
"""

import numpy as np

from tausweep.kernels.arrays import Floats, Singles
from tausweep.kernels.cox.simulation import GAMMA, LANES, POISSON


def bin_sums(packed: Singles, windows: int, bins: int) -> Singles:
    """Return simulations × bins: the sum over the `windows` of `packed`, which are a multiple of `LANES`."""
    blocks = packed[:, : windows * bins].reshape(len(packed), -1, LANES) @ np.ones(LANES, np.float32)
    return blocks.reshape(len(packed), -1, bins).sum(axis=1)


def square_terms(
    rng: np.random.Generator, noise_sums: Singles, rate_sum: float, noise: int, dispersion: Floats
) -> Floats:
    """Return simulations × bins: what is added to the squares e², summed over the windows.

    `noise_sums` is `bin_sums` of the Gaussian e, and `rate_sum` the mean count in a bin times the windows.
    With a dispersion α, gamma counts have κ3 / v = 2 α and κ4 − κ3² / v = 2 α³ r. Poisson counts have 1 and
    0.
    """
    if noise == POISSON:
        return noise_sums.astype(float)
    assert noise == GAMMA
    alpha = dispersion[:, None]
    fresh = rng.standard_normal(noise_sums.shape, np.float32)
    return 2 * alpha * noise_sums + np.sqrt(2 * alpha**3 * rate_sum) * fresh


def diagonal_part(squares: Floats, lags: int) -> Floats:
    """Return simulations × lags: what Σ_t A_tt `squares`[t] adds to c(j), the autocovariance of `lagged`.

    In a window of N bins A_tt is 1/N − 1/N² at lag 0. At any other, a square enters only through the product
    of the two means, so A_tt is −1/(N − j)² for j ≤ t < N − j, and otherwise 0.
    """
    bins, j = squares.shape[1], np.arange(lags)
    ends = squares[:, :lags] + squares[:, ::-1][:, :lags]
    middles = squares.sum(axis=1, keepdims=True) - (np.cumsum(ends, axis=1) - ends)
    return middles * ((j == 0) / bins - (2 * j < bins) / (bins - j) ** 2)
