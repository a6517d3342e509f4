"""The shortcuts that spare `abc` long sums and real simulations, each against the long way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tausweep.kernels.correlation import windowed
from tausweep.kernels.cox import nodes, rectified, simulation, stand_in


@pytest.mark.parametrize("mean", [None, 0.05, 3.0])
@pytest.mark.parametrize(
    ("bins", "points", "is_spectrum"), [(6, 5, False), (100, 99, False), (3000, 151, False), (200, 100, True)]
)
def test_a_few_lags_give_the_curve_of_all_of_them(rng, bins, points, is_spectrum, mean):
    taus, weights = np.exp(rng.uniform(-5, np.log(100 * bins), (2, 70))), rng.dirichlet([1, 1], 70).T
    variance, operator = rng.uniform(0.001, 0.1, 70), nodes.curve_operator(bins, points, is_spectrum)
    found = (operator @ nodes.rate_covariance(taus, weights, variance, operator[0], mean, 8)).T
    latent = np.sum(weights[..., None] * np.exp(-np.arange(bins) / taus[..., None]), axis=0)
    true_variance = variance / windowed.expected_autocovariance(latent, 1)[:, 0]
    gamma = true_variance[:, None] * latent
    if mean:
        offset, spread = rectified.latent_moments(mean, true_variance)
        series = spread[:, None] ** 2 * rectified.covariance_series(offset / spread)
        gamma = sum(series[:, [n]] * latent ** (n + 1) for n in range(8))
    exact = windowed.expected_autocovariance(gamma, 1 if is_spectrum else points)
    exact = np.c_[exact[:, 0], gamma @ windowed.spectrum_operator(bins, points) if is_spectrum else exact]
    assert_allclose(found / exact[:, :1], exact / exact[:, :1], atol=1e-6, rtol=1e-5 if mean else 1e-6)


def test_the_diagonal_part_is_what_each_square_alone_gives(rng):
    squares, impulses = rng.normal(size=(3, 11)), np.eye(11)
    assert_allclose(
        stand_in.diagonal_part(squares, 10), squares @ windowed.covariance(impulses, impulses, 10), atol=1e-12
    )


@pytest.mark.parametrize(("noise", "alpha"), [(simulation.GAMMA, 0.7), (simulation.POISSON, 1.0)])
def test_gaussian_noise_stands_in_for_counts(rng, noise, alpha):
    count, bins = 300_000, 6
    rate = (
        rng.uniform(0, 2, (count, 1))
        * np.linspace(0.2, 1.8, bins)[rng.permuted(np.tile(np.arange(bins), (count, 1)), axis=1)]
    )
    real = rng.gamma(rate / alpha, alpha) if noise == simulation.GAMMA else rng.poisson(rate)
    errors = rng.normal(0, np.sqrt(alpha * rate))
    squares = stand_in.square_terms(rng, errors, 1.0, noise, np.full(count, alpha))
    plain = windowed.covariance(rate + errors, rate + errors, 3)
    found, exact = plain + stand_in.diagonal_part(squares, 3), windowed.covariance(real, real, 3)
    assert_allclose(found.mean(axis=0), exact.mean(axis=0), atol=0.01)
    assert_allclose(np.cov(found.T), np.cov(exact.T), rtol=0.04, atol=0.01)
    assert plain[:, 0].var() < 0.85 * exact[:, 0].var(), "the correction must matter here"
