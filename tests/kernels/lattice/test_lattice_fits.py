"""Fits of exponentials, and the jackknife."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from tausweep.kernels.lattice.exponentials import Exponentials
from tausweep.kernels.lattice.moments import Moments
from tausweep.kernels.lattice.timescales import one_timescale, positive, two_timescales
from tausweep.kernels.stats.jackknife import half_width

LAGS = np.arange(101.0)


def eq_42(lags, tau1, tau2, c1):
    return c1 * np.exp(-lags / tau1) + (1 - c1) * np.exp(-lags / tau2)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(tau1=st.floats(0.5, 50), ratio=st.floats(1.5, 100), c1=st.floats(0.005, 0.995))
def test_eq_42_is_recovered(tau1, ratio, c1):
    fit = two_timescales(eq_42(LAGS, tau1, tau1 * ratio, c1)[None])
    assert (fit.tau1.value, fit.tau2.value, fit.c1.value) == pytest.approx((tau1, tau1 * ratio, c1), rel=1e-3)


def test_a_curve_of_another_shape_gets_the_least_squares_fit():
    curve = 1 / np.sqrt(1 + LAGS / 3)
    naive, _ = optimize.curve_fit(eq_42, LAGS, curve, (5, 100, 0.5), ftol=1e-14)
    fit = two_timescales(curve[None])
    assert (fit.tau1.value, fit.tau2.value, fit.c1.value) == pytest.approx(naive, rel=1e-5)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_one_exponential_is_not_passed_off_as_two(noise):
    for seed in range(10 if noise else 1):
        blocks = np.exp(-LAGS / 8) + noise * np.random.default_rng(seed).standard_normal((10, 101)) * (
            LAGS > 0
        )
        curves = np.vstack([blocks.mean(axis=0), (blocks.sum(axis=0) - blocks) / 9])
        fit = two_timescales(curves)
        assert (fit.resolved, fit.tau2, fit.c1) == (False, None, None)
        assert fit.tau1.value == pytest.approx(8, rel=0.02)


def test_a_timescale_at_a_bound_is_none():
    plateau, jump = (two_timescales(eq_42(LAGS, *taus, 0.6)[None]) for taus in ((5, np.inf), (1e-3, 30)))
    assert plateau.tau2 is None
    assert plateau.tau1.value == pytest.approx(5, rel=0.01)
    assert jump.tau1 is None
    assert jump.tau2.value == pytest.approx(30, rel=0.01)
    assert one_timescale(1 + LAGS[None] / 1000)[0] is None


def test_skipped_lags_and_the_amplitude_do_not_count():
    curve = np.r_[1, 0.02 * np.exp(-LAGS[1:] / 40)]
    tau, fitted = one_timescale(curve[None], first=1)
    assert tau.value == pytest.approx(40)
    np.testing.assert_allclose(fitted, curve, atol=1e-9)


def test_a_replicate_at_a_bound_opens_the_interval():
    estimate = positive(np.array([5.0, 4.0, np.inf, 6.0]))
    assert (estimate.low, estimate.value, estimate.high) == (0, 5, np.inf)


def test_the_jackknife_of_a_mean_is_students_interval():
    blocks = np.random.default_rng(0).random((7, 1))
    means = Moments(np.ones((7, 1)), blocks, blocks, blocks).mean()
    assert half_width(means) == pytest.approx(stats.t.ppf(0.975, 6) * stats.sem(blocks.ravel()))


@pytest.mark.parametrize("noise", [0, 0.001, 0.03])
def test_curves_that_are_fitted_together_get_what_each_gets_alone(noise):
    rng, search = np.random.default_rng(2), Exponentials(60)
    taus, shares = np.exp(rng.uniform([-1, 2], [3, 8], (12, 2))), rng.uniform(-0.1, 1.1, (12, 1)).clip(0, 1)
    fast, slow = np.exp(-search.lags / taus.T[..., None])
    curves = shares * fast + (1 - shares) * slow + noise * rng.standard_normal((12, 61))
    for options in {}, {"first": 2}, {"scaled": True}, {"scaled": True, "first": 1}:
        alone = zip(*(search.one(curve, **options) for curve in curves), strict=True)
        for found, expected in zip(search.ones(curves, **options), alone, strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6)
    for found, expected in zip(search.twos(curves), zip(*map(search.two, curves), strict=True), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-6)
