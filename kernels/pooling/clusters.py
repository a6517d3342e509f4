"""Allow for sessions or animals in a posterior that takes its neurons as independent.

Each cluster's gradient and information come from differences of its log-likelihood, and `stats.sandwich`
turns them into a variance.
"""

from collections.abc import Sequence

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.pooling.sampling import Density, derivatives
from tausweep.kernels.stats.sandwich import DesignEffect, Sandwich, matrix_power


def design_effects(
    statistics: Sequence[Floats],
    draws: Floats,
    along: Sequence[int],
    likelihoods: Density,
    clusters: Array | None,
) -> list[DesignEffect]:
    """Return the design effect of each statistic, from its value at each of the posterior's `draws`.

    `likelihoods` gives every neuron's log-likelihood at some points, and `clusters` numbers each neuron's
    cluster. The clusters may differ in the parameters whose places are `along`.
    """
    if clusters is None:
        return [DesignEffect()] * len(statistics)
    centre, offsets = draws.mean(axis=0), draws[:, along] - draws[:, along].mean(axis=0)
    moves = np.zeros((len(along), len(centre)))
    moves[:, along] = np.linalg.cholesky(offsets.T @ offsets / len(draws)).T

    def by_cluster(points: Floats) -> Floats:
        return np.array([np.bincount(clusters, row) for row in likelihoods(centre + points @ moves)])

    gradients, informations = derivatives(by_cluster, np.zeros(len(along)), np.full(len(along), 0.25))
    informations = matrix_power(informations.T, 1)
    identity = np.eye(len(along))  # The posterior has this much, though some of it may come from its prior.
    whiten = matrix_power(identity + matrix_power(informations.sum(axis=0) - identity, 1), -0.5)
    gradients, informations = gradients.T @ whiten, whiten @ informations @ whiten
    gradients -= informations @ gradients.sum(axis=0)
    slopes = [np.linalg.lstsq(offsets, values - values.mean())[0] for values in statistics]
    return [Sandwich(informations, whiten @ moves[:, along] @ each).effect(gradients) for each in slopes]
