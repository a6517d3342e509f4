"""Each fast step of `ongoing` against its definition."""

import numpy as np
import pytest

from tausweep.kernels.correlation.first_lag import lags_past_peak
from tausweep.kernels.ongoing.curve import block_products, curve_sums
from tausweep.kernels.ongoing.expected import (
    TaskRegression,
    expected_counts,
    silent_ends,
    triangles,
    triangular_sums,
)
from tausweep.kernels.ongoing.responses import EventRegression


def test_triangles_are_their_definition_also_at_the_ends_of_the_session(rng):
    events, centres = np.r_[rng.uniform(-40, 240, 12), np.nan], np.arange(200) + 0.5
    peaks = events[:-1, None] - 7.5 + 2.5 * np.arange(9)
    expected = np.maximum(1 - abs(centres[:, None, None] - peaks) / 2.5, 0).sum(axis=1)
    np.testing.assert_allclose(triangles(events, -7.5, 2.5, 9, 200).toarray(), expected, atol=1e-12)


def test_the_regression_is_least_squares_on_the_kept_bins_even_if_two_events_are_one(rng):
    regressors, kept = [triangles(np.arange(20.0, 3000, 50), 0, 5, 6, 3000)] * 2, rng.random(3000) < 0.8
    x, counts = np.c_[np.ones(3000), regressors[0].toarray()] * kept[:, None], rng.poisson(2, 3000)
    hat, regression = x @ np.linalg.pinv(x), TaskRegression(regressors, kept)
    np.testing.assert_allclose(regression.fit(counts), hat @ counts, atol=1e-5)
    exact = np.array([np.trace(hat, lag) for lag in range(10)]) / kept.sum()
    np.testing.assert_allclose(regression.own_correlation(10), exact, atol=0.3 * exact[0])


@pytest.mark.parametrize("step", [1, 2.5, 10])
def test_the_regression_by_spans_equals_that_by_its_matrix(rng, step):
    events = np.r_[rng.uniform(-100, 5100, 150), np.nan]  # They overlap, and run off both ends.
    responses = [
        (events, -7.3, 9),
        (events[::2], -7.3, 9),
        (np.arange(0.0, 5000, 50), 0, 4),
        (events[:0], 0, 2),
    ]
    kept, counts = rng.random(5000) < 0.8, rng.poisson(2, 5000).astype(float)
    for chosen in responses, []:
        plain = TaskRegression([triangles(e, first, step, count, 5000) for e, first, count in chosen], kept)
        fast = EventRegression(chosen, step, kept)
        np.testing.assert_allclose(fast.fit(counts), plain.fit(counts), atol=1e-6)
        np.testing.assert_allclose(fast.own_correlation(30), plain.own_correlation(30), atol=1e-7)


@pytest.mark.parametrize(("bins", "half_width"), [(50, 80), (200_000, 700), (200_001, 1)])
def test_the_expected_count_is_its_definition(rng, bins, half_width):
    counts, kept = rng.poisson(0.5, bins).astype(float), rng.random(bins) < 0.9
    kept[bins // 2 : bins // 2 + 3 * half_width] = False
    fitted = np.where(rng.random(bins) < 0.3, 0.6, rng.uniform(0.1, 0.9, bins))
    observed, predicted = (triangular_sums(each * kept, half_width) for each in (counts, fitted))
    expected, weights = expected_counts(counts, fitted, kept, half_width)
    np.testing.assert_allclose(expected, fitted * kept * observed / np.where(kept, predicted, 1), atol=1e-4)
    np.testing.assert_allclose(weights, kept / (1 + 4 * (fitted / np.median(fitted[kept]) - 1) ** 2))


@pytest.mark.parametrize("lags", [1, 171, 400, 800])
def test_products_in_single_precision_are_those_in_double(rng, lags):
    values, edges = rng.random(9000).astype(np.float32), np.array([3, 4, 70, 4500, 9000])
    exact = block_products(values.astype(float), edges, lags)
    np.testing.assert_allclose(block_products(values, edges, lags), exact, rtol=3e-6)


def test_triangular_sums_are_a_convolution(rng):
    values, triangle = rng.poisson(3, 100).astype(float), 7 - abs(np.arange(-7, 8))
    np.testing.assert_allclose(triangular_sums(values, 7), np.convolve(values, triangle, "same"), atol=1e-8)


def test_the_expected_count_follows_drift_and_strong_responses_weigh_little():
    fitted, drift = np.resize([1.0, 1, 1, 1.5, 3], 5000), np.linspace(0.5, 1.5, 5000)
    expected, weights = expected_counts(fitted * drift, fitted, np.ones(5000, bool), 100)
    np.testing.assert_allclose(expected[100:-100], (fitted * drift)[100:-100], rtol=1e-3)
    assert weights[:5] == pytest.approx([1, 1, 1, 1 / 2, 1 / 17])


def test_the_curves_sums_are_their_definition(rng):
    counts, expected, weights = rng.random((3, 90))
    edges, own, lags = np.array([0, 20, 55, 90]), rng.random(12) / 50, 6

    def products(x):
        terms = np.array([[x[t] * x[t + j] if t + j < 90 else 0 for j in range(lags)] for t in range(90)])
        return np.add.reduceat(terms, edges[:-1])

    np.testing.assert_allclose(block_products(counts, edges, lags), products(counts))
    top, bottom = products(weights * (counts - expected)), products(weights * expected)
    moved = np.transpose(
        [sum(own[abs(j - i)] * top[:, abs(i)] for i in range(1 - lags, lags)) for j in range(lags)]
    )
    np.testing.assert_allclose(
        curve_sums(counts, expected, weights, edges, own), [top + moved, bottom - moved]
    )


def test_the_fit_starts_half_as_late_again_as_the_peak_within_its_limits():
    curves = np.exp(-((np.arange(171) - np.array([[2], [12], [28]])) ** 2) / 2)
    assert lags_past_peak(curves, 10, 30) == pytest.approx([10, 18, 30], abs=2)


def test_only_an_end_without_spikes_is_silent(rng):
    offsets, counts = np.tile(np.arange(100), 200), rng.poisson(0.1, 20_000).astype(float)
    assert not silent_ends(offsets, counts).any()
    gated = (offsets < 15) | (offsets >= 80)
    counts[gated | (offsets == 50)], counts[3] = 0, 1  # One stray spike does not hide the pause.
    assert silent_ends(offsets, counts).tolist() == gated.tolist()
