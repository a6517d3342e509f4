"""The weighted statistics against SciPy on the rows that the weights stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tausweep.kernels.stats import nested, ranked


def weights_of(rng, levels, second, resamples):
    return np.concatenate(list(nested.nested_weights(rng, levels, second, resamples)))


@given(st.integers(0, 10**6), st.integers(8, 30))
def test_weighted_statistics_equal_those_of_repeated_rows(seed, size):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(-4, 5, size).astype(float), rng.standard_normal(size)
    second, times = np.arange(size) % 2 == 1, np.r_[[1] * 6, rng.integers(0, 4, size - 6)]
    x[:3] = -1, 2, 3
    weights = times[None].astype(float)
    many_x, many_y, many_second = (np.repeat(each, times) for each in (x, y, second))
    assert nested.medians(x, weights)[0] == np.median(many_x)
    np.testing.assert_allclose(np.repeat(nested.ranks(x, weights)[0], times), stats.rankdata(many_x))
    signs = np.sign(many_x[many_second][:, None] - many_x[~many_second])
    assert nested.cliffs_delta(x, second, weights)[0] == pytest.approx(signs.mean())
    moved = many_x[many_x != 0]
    ranked = stats.rankdata(abs(moved))
    assert nested.rank_biserial(x, weights)[0] == pytest.approx(ranked @ np.sign(moved) / ranked.sum())
    assert nested.correlations(x, y, weights)[0] == pytest.approx(stats.pearsonr(many_x, many_y)[0])
    by_rank = nested.correlations(nested.ranks(x, weights), nested.ranks(y, weights), weights)
    assert by_rank[0] == pytest.approx(stats.spearmanr(many_x, many_y)[0])


def test_the_variance_of_a_mean_is_that_of_two_stages_of_resampling(rng):
    values = rng.standard_normal((6, 1)) + rng.standard_normal((6, 5))
    weights = weights_of(rng, [np.repeat(np.arange(6), 5)], np.zeros(30, bool), 40_000)
    assert (weights[0] == 1).all()
    assert (weights.sum(axis=1) == 30).all()
    exact = values.mean(axis=1).var() / 6 + values.var(axis=1).mean() / 30
    assert np.var(weights[1:] @ values.ravel() / 30) == pytest.approx(exact, rel=0.03)


def test_no_resample_lacks_a_group(rng):
    sessions, second = np.repeat(np.arange(5), 4), np.arange(20) >= 14
    weights = weights_of(rng, [sessions], second, 500)
    assert min(weights[:, second].sum(axis=1).min(), weights[:, ~second].sum(axis=1).min()) > 0
    np.testing.assert_allclose(weights.mean(axis=0), 1, atol=0.25)


def test_the_p_value_is_students_also_past_the_last_replicate(rng):
    noise, sessions, none = rng.standard_normal(50_000), np.arange(30), np.zeros(30, bool)
    for z in 0.5, -2, 6:
        exact = 2 * stats.t.sf(abs(z) * (29 / 30) ** 0.5, 29)
        assert nested.nested_p(z, z + noise, sessions, none) == pytest.approx(exact, rel=0.2)
    assert nested.nested_p(0, np.zeros(99), sessions, none) == 1


def test_groups_that_never_overlap_get_the_exact_rank_tests_p():
    units = np.arange(15)
    exact = stats.mannwhitneyu(units[:11], units[11:], method="exact").pvalue
    assert nested.nested_p(1, np.ones(4999), units, units >= 11) == pytest.approx(exact)


def test_degrees_of_freedom_are_students():
    sessions = np.repeat(np.arange(10), 2)
    assert nested.small_sample_correction(sessions, sessions >= 5) == pytest.approx((1.25**0.5, 8))
    for second in np.zeros(20, bool), np.arange(20) % 2 == 1:
        assert nested.small_sample_correction(sessions, second) == pytest.approx(((10 / 9) ** 0.5, 9))
    assert nested.small_sample_correction(sessions, sessions == 0) == (1, np.inf)


@pytest.mark.parametrize("size", [5, 8, 9, 50, 51, 3000])
@pytest.mark.parametrize("digits", [0, 9])
def test_the_p_values_are_scipys(size, digits, rng):
    a, b = rng.normal([[0], [0.3]], 1, (2, size)).round(digits)
    assert ranked.mann_whitney_p(a, np.r_[b, 1]) == pytest.approx(
        stats.mannwhitneyu(a, np.r_[b, 1]).pvalue, 1e-9, 0
    )
    assert ranked.wilcoxon_p(b - a) == pytest.approx(stats.wilcoxon(a, b).pvalue, 1e-9, 0)
    assert ranked.mann_whitney_p(0 * a, 0 * b) == ranked.wilcoxon_p(0 * a) == 1
    p_values = rng.random(size).round(digits + 1) ** 6
    corrected = stats.false_discovery_control(p_values, method="by")
    np.testing.assert_allclose(ranked.benjamini_yekutieli(p_values), corrected, rtol=1e-12)
