"""Take a cloud of particles from a prior to a posterior, by sequential Monte Carlo (Del Moral et al. 2006).

The likelihood L is switched on by degrees, as its power β rises from 0 to 1:

    p_β(θ) ∝ prior(θ) L(θ)^β

Each step weights the particles by L^Δβ, resamples them, and moves the copies apart by Metropolis steps that
leave p_β as it is. `particles` is particles × parameters, and lies in the unit cube. The
functions are quickest if each parameter's values lie together in memory, which is Fortran's order.
"""

import math

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.inference.posterior import effective_size
from tausweep.kernels.jit import compiled

KEPT_SHARE = 0.5
"""A rise of the power leaves this share of the particles effective."""
REDRAW_SHARE = 0.1
"""This share of the proposals draws one parameter afresh."""
_BALANCED_LEVELS = np.array([0.01, 0.025, 0.05, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.95, 0.975, 0.99])


def next_power(log_likelihoods: Floats, power: float) -> float:
    """Return the highest power, up to 1, whose weights leave `KEPT_SHARE` of the particles effective.

    Particles with a likelihood of zero are lost at any power, and do not count.
    """
    finite = log_likelihoods[np.isfinite(log_likelihoods)]
    finite = finite - finite.max()

    def is_gentle(step: float) -> bool:
        return effective_size(np.exp(step * finite)) >= KEPT_SHARE * len(finite)

    if is_gentle(1 - power):
        return 1.0
    low, high = 1e-12, 1 - power
    for _ in range(16):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if is_gentle(middle) else (low, middle)
    return power + low


def resample(rng: np.random.Generator, weights: Floats) -> Array:
    """Return as many indices as there are `weights`, each as often as its weight asks, to within one."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges / edges[-1], (np.arange(len(edges)) + rng.random()) / len(edges), "right")


def propose(rng: np.random.Generator, particles: Floats, cloud: Floats) -> Floats:
    """Return a proposal for each particle. The way back is as likely, so Metropolis's rule applies.

    Most are those of differential evolution (ter Braak 2006), which follow the shape of the `cloud`:

        θ′ = θ + γ (θ_a − θ_b)

    with a and b picked from it at random. γ varies from 0.25 to 1, to suit both a round posterior and a bent
    ridge, and three steps in ten move only some parameters. The other proposals draw one parameter from
    anywhere in its range, which finds a narrow peak such as an oscillation's frequency.
    """
    count, dimensions = particles.shape
    proposals = np.array(particles.T, float, order="C")
    _move(proposals, np.array(cloud.T, float, order="C"), rng.random((count, 7 + dimensions)))
    return proposals.T


@compiled
def _move(particles: Floats, cloud: Floats, uniforms: Floats) -> None:
    """Move each of `particles` by its row of `uniforms`. They and the `cloud` are transposed."""
    for i in range(len(uniforms)):
        chosen = int(uniforms[i, 0] * len(particles))
        if uniforms[i, 1] < REDRAW_SHARE:
            particles[chosen, i] = uniforms[i, 2]
            continue
        a, b = int(uniforms[i, 3] * cloud.shape[1]), int(uniforms[i, 4] * cloud.shape[1])
        gamma, is_whole = math.exp(math.log(0.25) * uniforms[i, 5] * uniforms[i, 5]), uniforms[i, 6] < 0.7
        for axis in range(len(particles)):
            moving = is_whole | (axis == chosen) | (uniforms[i, 7 + axis] < 0.3)
            particles[axis, i] += moving * gamma * (cloud[axis, a] - cloud[axis, b])


def memory(before: Floats, after: Floats) -> float:
    """Return how well particles remember where they were: the highest correlation of any one parameter."""
    return _highest_correlation(np.array(before.T, float, order="C"), np.array(after.T, float, order="C"))


@compiled
def _highest_correlation(first: Floats, second: Floats) -> float:
    """Return the highest correlation between a row of `first` and the same row of `second`."""
    highest, n = -1.0, first.shape[1]
    for row in range(len(first)):
        x = y = xx = yy = xy = 0.0
        for i in range(n):
            a, b = first[row, i] - first[row, 0], second[row, i] - second[row, 0]
            x, y, xx, yy, xy = x + a, y + b, xx + a * a, yy + b * b, xy + a * b
        scale = math.sqrt(max((n * xx - x * x) * (n * yy - y * y), 1e-300))
        highest = max(highest, (n * xy - x * y) / scale)
    return highest


def distinct_size(particles: Floats) -> float:
    """Return the effective number of equally weighted particles, of which copies count as one heavier one."""
    ordered = particles[np.lexsort(particles.T)]
    starts = np.flatnonzero(np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1), True])
    return effective_size(np.diff(starts).astype(float))


def halve(rng: np.random.Generator, particles: Floats) -> Array:
    """Return the indices of half of an even number of particles, with nearly the quantiles of them all.

    The particles are paired at random. Of each pair, the one is kept that better balances how many are kept
    and dropped below some quantiles of each parameter. A last toss may swap the halves, so every particle has
    the same chance, and the half is a fair sample in every other respect too.
    """
    levels = _BALANCED_LEVELS[:, None]
    below = particles[:, None] <= np.quantile(particles, _BALANCED_LEVELS, axis=0)
    features = (below / np.sqrt(levels * (1 - levels))).reshape(len(particles), -1)
    pairs = rng.permutation(len(particles)).reshape(-1, 2)
    excess, sides = np.zeros(features.shape[1]), []
    for difference in features[pairs[:, 0]] - features[pairs[:, 1]]:
        sides.append(excess @ difference > 0)
        excess += -difference if sides[-1] else difference
    return pairs[np.arange(len(pairs)), np.array(sides) ^ rng.integers(2)]
