"""Propose new particles for population Monte Carlo (Beaumont et al. 2009).

`particles` is particles × parameters, in coordinates of order one. Their `weights` add up to 1.
"""

import numpy as np

from tausweep.kernels.arrays import Floats

_JITTER = 1e-14
"""This is added to each variance, so that particles that coincide still have a Cholesky factor."""


def covariance_root(particles: Floats, weights: Floats) -> Floats:
    """Return the lower Cholesky factor of the particles' weighted covariance."""
    centred = particles - weights @ particles
    covariance = (centred.T * weights) @ centred / max(float(1 - weights @ weights), 0.01)
    return np.asarray(np.linalg.cholesky(covariance + _JITTER * np.eye(len(covariance))), float)


def squared_distances(points: Floats, others: Floats) -> Floats:
    """Return points × others: the squared Euclidean distance between each two rows."""
    total = np.zeros((len(points), len(others)))
    for ours, theirs in zip(points.T, others.T, strict=True):
        total += np.subtract.outer(ours, theirs) ** 2
    return total


def normalised_weights(log_weights: Floats) -> Floats:
    """Return the weights that have these logarithms, up to a constant, and add up to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def propose(rng: np.random.Generator, particles: Floats, weights: Floats, count: int) -> Floats:
    """Return `count` × parameters: particles picked by weight, and moved by a Gaussian.

    The Gaussian has twice the particles' covariance.
    """
    steps = rng.standard_normal((count, particles.shape[1])) @ covariance_root(particles, weights).T
    return particles[rng.choice(len(particles), count, p=weights)] + np.sqrt(2) * steps


def log_proposal_density(points: Floats, particles: Floats, weights: Floats) -> Floats:
    """Return the log density of `propose` at each row of `points`, up to a constant.

    It is log Σ_r w_r K(point | particle_r), where K is the Gaussian that moves a particle.
    """
    whiten = np.linalg.inv(np.sqrt(2) * covariance_root(particles, weights)).T
    with np.errstate(divide="ignore"):
        logs = np.log(weights) - squared_distances(points @ whiten, particles @ whiten) / 2
    largest = logs.max(axis=1)
    return largest + np.log(np.exp(logs - largest[:, None]).sum(axis=1))
