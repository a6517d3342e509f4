"""The sandwich against t-tests and its definition, and the rank intervals against their exact theory."""

import numpy as np
import pytest
from scipy import stats

from tausweep.kernels.stats.ranked import mean_ranks, simes_p
from tausweep.kernels.stats.sandwich import DesignEffect, LastCoefficient
from tausweep.kernels.stats.shifts import Pairs, Trend, median_interval


def test_for_equal_clusters_the_sandwich_is_a_t_test_of_their_means(rng):
    clusters, y = np.repeat(np.arange(8), 6), rng.standard_normal(48) + np.repeat(rng.standard_normal(8), 6)
    means = y.reshape(8, 6).mean(axis=1)
    t, effect = LastCoefficient(np.c_[np.ones(48), clusters >= 4], clusters).of(y)
    assert (effect.p_of(t), effect.freedom) == pytest.approx(
        (stats.ttest_ind(means[:4], means[4:]).pvalue, 6)
    )
    t, effect = LastCoefficient(np.ones((48, 1)), clusters).of(y)
    assert (effect.p_of(t), effect.freedom) == pytest.approx((stats.ttest_1samp(means, 0).pvalue, 7))


def test_for_unequal_clusters_it_is_bell_and_mccaffreys_in_full_matrices(rng):
    clusters = np.repeat(np.arange(6), [2, 3, 5, 8, 13, 9])
    x, y = np.c_[np.ones(40), rng.standard_normal((40, 2))], rng.standard_normal(40)
    to_slope, to_residuals, terms = np.linalg.pinv(x)[-1], np.eye(40) - x @ np.linalg.pinv(x), []
    for own in (clusters == each for each in range(6)):
        values, axes = np.linalg.eigh(to_residuals[own][:, own])
        terms.append(to_slope[own] @ (axes / np.sqrt(values) @ axes.T) @ to_residuals[own])
    spectrum = np.linalg.eigvalsh(np.array(terms) @ np.array(terms).T)
    t, effect = LastCoefficient(x, clusters).of(y)
    assert t / np.sqrt(effect.ratio) == pytest.approx(to_slope @ y / np.linalg.norm(np.array(terms) @ y))
    assert effect.freedom == pytest.approx(spectrum.sum() ** 2 / (spectrum**2).sum())


def test_independent_rows_get_hodges_and_lehmanns_estimate_and_interval(rng):
    a, b = rng.standard_normal(30), rng.standard_normal(30) + 1
    gaps, sums = np.sort((b[:, None] - a).ravel()), (b - a)[:, None] + (b - a)
    walsh = np.sort(sums[np.triu_indices(30)] / 2)
    tests = Trend(np.r_[a, b], np.repeat([0, 1], 30), None), Pairs(a, b, None)
    for test, steps, variance in zip(tests, (gaps, walsh), (900 * 61 / 12, 30 * 31 * 61 / 24), strict=True):
        skipped = int(len(steps) / 2 - 0.5 - stats.norm.ppf(0.975) * variance**0.5)
        expected = np.median(steps), steps[skipped], steps[-1 - skipped]
        assert (test.estimate(), *test.interval()) == pytest.approx(expected, abs=1e-7)


def test_three_values_against_three_can_rule_out_nothing():
    test = Trend(np.arange(6.0), np.repeat([0, 1], 3), None)
    assert (test.p_value, *test.interval()) == pytest.approx((0.1, -np.inf, np.inf))


def test_sessions_that_lie_far_apart_count_as_no_more_than_sessions(rng):
    clusters = np.repeat(np.arange(4), 50)
    test = Trend(clusters + 0.01 * rng.standard_normal(200), clusters // 2, clusters)
    assert test.p_value == pytest.approx(stats.ttest_ind([0, 1], [2, 3]).pvalue)


def test_a_skewed_posterior_has_p_below_the_level_exactly_when_its_interval_leaves_out_zero(rng):
    draws = rng.gamma(3, 1, 4000)
    for effect in DesignEffect(), DesignEffect(2.5, 4), DesignEffect(0.2, 7):
        for end in np.quantile(effect.widened(draws), [0.025, 0.975]):
            assert effect.p_value(draws - end, 30) == pytest.approx(0.05)


def test_ranks_simes_and_the_median(rng):
    values = rng.integers(0, 9, 50).astype(float)
    np.testing.assert_array_equal(mean_ranks(values), stats.rankdata(values))
    assert simes_p(np.array([0.5, 0.03, 0.02])) == pytest.approx(0.045)
    assert median_interval(np.linspace(0, 1, 10_000), None) == pytest.approx((0.4902, 0.5098), abs=1e-4)
    low, high = median_interval(np.linspace(0, 1, 10_000), np.arange(10_000) // 100)
    assert (low, high) == pytest.approx((0.4, 0.6), abs=0.005)
