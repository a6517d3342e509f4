"""Say how much less is known when rows come in clusters, such as sessions, that differ from each other.

A model takes its rows as independent. Here each cluster's pull on the estimate gives a second variance, which
holds whatever the rows of a cluster share. It is the bias-reduced sandwich of Bell and McCaffrey (2002), with
their degrees of freedom. In coordinates where the total information is the identity, with g_s the gradient of
cluster s's log-likelihood, H_s its information, and c the direction of the statistic,

    V = Σ_s (c′ (I − H_s)^(−1/2) g_s)²

For clusters of one size this is Student's t-test on their means. A direction that one cluster alone
determines shows no pull, and keeps the model's own variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from tausweep.kernels.arrays import Array, Floats

Z_95 = float(ndtri(0.975))
_ALONE = 0.95
"""A cluster with more than this share of the information in some direction determines it alone."""
_LEAST_SHOWN = 0.02
"""Clusters that can show less than this share of a statistic's variance say nothing about it."""


def t_95(freedom: float) -> float:
    """Return how many standard errors a 95% interval reaches to each side, by Student's t."""
    return float(stdtrit(freedom, 0.975))


@dataclass(frozen=True)
class DesignEffect:
    """Holds the factor by which clusters raise a statistic's variance, and its degrees of freedom."""

    ratio: float = 1.0
    freedom: float = np.inf

    @property
    def reach(self) -> float:
        """How many of the model's standard errors the clusters' 95% interval reaches to each side."""
        return float(np.sqrt(self.ratio)) * t_95(self.freedom)

    @property
    def widening(self) -> float:
        """The factor by which a 95% interval must grow. Clusters that happen to agree never narrow it."""
        return max(1.0, self.reach / Z_95)

    def widened(self, draws: Floats) -> Floats:
        """Return a statistic's draws, spread about their median by `widening`."""
        return np.median(draws) + self.widening * (draws - np.median(draws))

    def p_of(self, z: float) -> float:
        """Return the clusters' two-sided p for a statistic that is `z` of the model's errors from 0."""
        return 2 * float(stdtr(self.freedom, -abs(z) / np.sqrt(max(self.ratio, 1e-12))))

    def p_value(self, draws: Floats, neurons: int) -> float:
        """Return the two-sided p that a statistic is 0, from draws of its posterior.

        It is below 0.05 exactly when the middle 95% of the `widened` draws leave out 0. For that, the
        posterior is taken as the Student's t that has its median, and its 95% end on the side of 0.
        """
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
        reaches = abs(middle) / max(middle - low if middle > 0 else high - middle, 1e-300)
        own = max(neurons - 2, 1)
        return max(2 * float(stdtr(own, -reaches * t_95(own))), self.p_of(reaches * Z_95))


class Sandwich:
    """Gives the design effect of one statistic, whose `direction` is given in the whitened coordinates.

    `informations` is clusters × parameters × parameters, and sums to the identity at most.
    """

    def __init__(self, informations: Floats, direction: Floats) -> None:
        corrections = matrix_power(np.eye(len(direction)) - informations, -0.5, least=1 - _ALONE)
        self._weights = corrections @ (direction / np.linalg.norm(direction))
        pulls = np.einsum("sij,sj->si", informations, self._weights)
        own, shared = (self._weights * pulls).sum(axis=1), (pulls**2).sum(axis=1)
        # For independent rows, the terms of V have the covariance diag(own) − pulls pulls′.
        self._expected = float((own - shared).sum())
        self._squared = float((own**2 - 2 * own * shared).sum() + ((pulls.T @ pulls) ** 2).sum())

    def effect(self, gradients: Floats) -> DesignEffect:
        """Return the design effect, from clusters × parameters `gradients` at the estimate."""
        if self._expected < _LEAST_SHOWN:
            return DesignEffect()
        between = max(float(((self._weights * gradients).sum(axis=1) ** 2).sum()), 1e-12)
        unseen = 1 - self._expected
        ratio = between + (unseen if unseen > 1e-9 else 0)
        freedom = max(self._expected**2 / self._squared, 1) * (ratio / between) ** 2
        return DesignEffect(ratio, min(freedom, len(gradients) - 1))


class LastCoefficient:
    """Tests the last coefficient of a least-squares fit to the columns of `x`, for any number of responses.

    `clusters` numbers each row's cluster from 0. With None, the rows are independent.
    """

    def __init__(self, x: Floats, clusters: Array | None) -> None:
        basis, triangle = np.linalg.qr(x)
        self._basis, self._clusters = basis * np.sign(np.diag(triangle)), clusters
        if clusters is not None:
            informations = cluster_products(clusters, self._basis, self._basis)
            self._sandwich = Sandwich(informations, np.eye(x.shape[1])[-1])

    def of(self, y: Floats) -> tuple[float, DesignEffect]:
        """Return the coefficient over its ordinary standard error, and the clusters' design effect."""
        coefficients = y @ self._basis
        residuals = y - self._basis @ coefficients
        variance = residuals @ residuals / max(len(y) - len(coefficients), 1)
        spread = np.sqrt(max(variance, 1e-20 * (y @ y) / len(y), 1e-300))
        if self._clusters is None:
            return float(coefficients[-1] / spread), DesignEffect()
        gradients = cluster_sums(self._clusters, self._basis * residuals[:, None]) / spread
        return float(coefficients[-1] / spread), self._sandwich.effect(gradients)


def cluster_sums(clusters: Array, rows: Floats) -> Floats:
    """Return clusters × columns: the sum of the `rows` in each cluster."""
    return np.array([np.bincount(clusters, column) for column in rows.T], float).T


def cluster_products(clusters: Array, left: Floats, right: Floats) -> Floats:
    """Return clusters × columns × columns: left′ right, over the rows of each cluster."""
    return np.stack([cluster_sums(clusters, column[:, None] * right) for column in left.T], axis=1)


def matrix_power(matrices: Floats, exponent: float, least: float = 0.0) -> Floats:
    """Raise symmetric matrices to a power, and drop the directions whose eigenvalue is not above `least`."""
    values, axes = np.linalg.eigh(matrices)
    powers = np.where(values > least, np.maximum(values, 1e-300) ** exponent, 0)
    return axes * powers[..., None, :] @ np.swapaxes(axes, -1, -2)
