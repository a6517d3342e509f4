import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.stats import mannwhitneyu

from tausweep.kernels.correlation import across, exponentials, shapes, shuffle, windowed
from tausweep.kernels.correlation import resampled as resampling
from tausweep.kernels.correlation.binning import bin_spikes, rounding_error
from tausweep.kernels.stats import roc
from tausweep.kernels.stats.resampling import interval, resampled_means, resampled_weights


@given(
    st.lists(st.integers(-500, 3000), max_size=60),
    st.lists(st.tuples(st.integers(0, 2000), st.integers(1, 9)), min_size=1, max_size=6),
    st.integers(-300, 300),
    st.sampled_from([1, 7, 50, 100]),
    st.sampled_from([0, -12_345, 1_700_000_000_123]),
)
def test_binning_in_seconds_equals_integer_arithmetic(spikes, windows, start, width, origin):
    events, lengths = np.array(windows).T
    expected = np.zeros((len(events), lengths.max()), int)
    for row, (event, length) in enumerate(windows):
        for spike in spikes:
            if 0 <= (place := (spike - event - start) // width) < length:
                expected[row, place] += 1
    times, events = (np.sort(spikes) + origin) / 1000, (events + origin) / 1000
    found = bin_spikes(times, events, start / 1000, width / 1000, lengths, rounding_error(times, events))
    assert (found == expected).all()


def resampled(rng, x):
    """One resample as weights, and as the rows themselves."""
    rows = rng.integers(len(x), size=len(x))
    return np.bincount(rows, minlength=len(x))[None] / len(x), x[rows]


def test_correlation_shares_give_pearsons_curve_and_that_of_a_resample(rng):
    def curve(x):
        return np.array([np.diagonal(np.corrcoef(x.T), lag).mean() for lag in range(9)])

    x = rng.poisson(rng.gamma(2, size=(5000, 1)) * np.arange(1, 10))
    shares, (weights, rows) = across.correlation_shares(x, 9), resampled(rng, x)
    assert shares.mean(axis=0) == pytest.approx(curve(x))
    moved = np.linalg.norm(curve(rows) - curve(x))
    assert np.linalg.norm(weights @ shares - curve(rows)) < 0.05 * moved


def test_slopes_are_regressions_over_all_trials(rng, counts):
    weights, rows = resampled(rng, counts)
    expected = [np.polyfit(rows[:, :-lag].ravel(), rows[:, lag:].ravel(), 1)[0] for lag in range(1, 12)]
    assert across.slopes(weights @ across.regression_moments(counts, 12))[0, 1:] == pytest.approx(expected)


def test_mean_products_count_pairs_of_spikes(rng):
    places = rng.integers(40, size=25)
    pairs = np.bincount([b - a for a in places for b in places if b >= a], minlength=40)
    found = across.mean_products(np.bincount(places, minlength=40)[None], 40)[0] * (40 - np.arange(40))
    assert found == pytest.approx(pairs, abs=1e-9)


def test_loess_keeps_a_parabola_and_is_a_weighted_fit(rng):
    x, y, operator = np.arange(100.0), rng.standard_normal(100), across.loess_operator(100, 0.11)
    assert (x**2 - x) @ operator == pytest.approx(x**2 - x, abs=1e-7)
    tricube = np.maximum(1 - abs((x - 50) / 5) ** 3, 0) ** 3
    assert (y @ operator)[50] == pytest.approx(np.polyfit(x - 50, y, 2, w=np.sqrt(tricube))[-1])


@given(st.floats(1, 60), st.floats(-3, 3).filter(lambda a: abs(a) > 0.01))
def test_a_single_decay_is_found_between_the_grid_points(tau, amplitude):
    lags, logs = np.arange(1, 50), np.linspace(-1, 6, 256)
    basis = np.exp(-lags / np.exp(logs)[:, None])
    (place,), (found,) = exponentials.best_single(amplitude * np.exp(-lags / tau)[None], basis, False)
    assert (np.exp(np.interp(place, range(256), logs)), found) == pytest.approx((tau, amplitude), rel=1e-3)


def test_the_best_pair_is_that_of_a_search_with_nnls(rng):
    basis = np.exp(-np.arange(1, 40) / np.geomspace(0.5, 100, 14)[:, None])
    curves = basis[3] + 0.5 * basis[10] + 0.05 * rng.standard_normal((8, 39))
    places, amplitudes = exponentials.best_pair(np.vstack([curves, basis[5], -basis[5]]), basis)
    for curve, pair, found in zip(curves, places, amplitudes, strict=False):
        fits = {(a, b): nnls(basis[[a, b]].T, curve) for b in range(14) for a in range(b)}
        assert tuple(pair) == min(fits, key=lambda key: fits[key][1])
        assert found == pytest.approx(fits[tuple(pair)][0])
    assert (places[-2:] == -1).all()


@pytest.mark.parametrize(("trials", "first"), [(7, 1), (530, 3)])
def test_the_shuffle_statistic_equals_its_definition(rng, trials, first):
    x, shifts = rng.standard_normal((trials, 12)), rng.integers(trials, size=(1, 12))
    mixed = np.column_stack([np.roll(x[:, t], -shifts[0, t]) for t in range(12)])
    pairs = [(s, t) for t in range(12) for s in range(t - first + 1)]
    products, lags = np.array([mixed[:, s] * mixed[:, t] for s, t in pairs]), np.diff(pairs).ravel()
    contrasts = [
        np.average(products, 0, np.exp(-lags / tau)) - products.mean(0)
        for tau in shuffle.tested_timescales(12, first)
    ]
    expected = max(each.sum() / np.linalg.norm(each) for each in contrasts)
    assert shuffle.statistics(x, shifts, first)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("gain_spread", "lowest"), [(0, 0.1), (0.7, 1)])
def test_the_shuffle_test_keeps_its_level_with_a_profile_or_a_varying_gain(rng, gain_spread, lowest):
    rates = rng.lognormal(0, gain_spread, (400, 60, 1)) * np.linspace(lowest, 1, 15)
    found = np.array([shuffle.p_value(rng, x, 1, 99) for x in rng.poisson(rates)])
    assert 0.015 < np.mean(found <= 0.05) < 0.085


def test_areas_are_mann_whitneys(rng, counts):
    x, in_a = counts[:, :5], rng.random(100) < 0.3
    expected = mannwhitneyu(x[in_a], x[~in_a]).statistic / (in_a.sum() * (~in_a).sum())
    assert roc.areas(x, in_a[None])[0] == pytest.approx(expected)
    (of_a, a), (of_b, b) = resampled(rng, x[in_a]), resampled(rng, x[~in_a])
    by_pairs = np.mean((a[:, None] > b) + (a[:, None] == b) / 2, axis=(0, 1))
    assert roc.weighted_areas(x[in_a], x[~in_a], of_a, of_b)[0] == pytest.approx(by_pairs)


def test_resamples_have_the_standard_error_of_a_mean(rng):
    values = rng.standard_normal((3000, 1))
    means = resampled_means(rng, values, 1000)
    assert (len(means), means[0, 0]) == (1001, pytest.approx(values.mean()))
    assert means[1:].std() == pytest.approx(values.std() / np.sqrt(3000), rel=0.1)
    assert np.vstack(list(resampled_weights(rng, 9, 5))).sum(axis=1) == pytest.approx(1)


def test_undefined_resamples_open_both_sides():
    values = np.arange(1.0, 400)
    assert interval(values) == (10, 390)
    values[100:110] = np.nan
    assert interval(values, 0, np.inf) == (0, np.inf)


@pytest.mark.parametrize("shape", [(60, 20), (3, 20), (4, 150)])
def test_a_windows_autocovariance_is_its_definition_by_either_route(rng, shape):
    x, bins = rng.poisson(3, shape), shape[1]
    expected = [[np.cov(row[: bins - j], row[j:], bias=True)[0, 1] for j in range(bins - 1)] for row in x]
    np.testing.assert_allclose(resampling.each_autocovariance(x, bins - 1), expected, atol=1e-12)


def test_written_out_influences_are_those_found_by_a_nudge(rng):
    counts = rng.poisson(rng.gamma(4, 0.5, (80, 1)), (80, 30))
    each, means = resampling.each_autocovariance(counts, 12), counts.mean(axis=1)
    rows = np.c_[each - 0.9 * means[:, None] * windowed.expected_impulses(1, 30, 12), means]
    windows = resampling.ResampledWindows(np.random.default_rng(1), each, means, 50)
    for found, samples, statistic in (
        (windows.autocorrelations, each, lambda m: m / m[:, :1]),
        (windows.excess(30, 0.9), rows, lambda m: m[:, :-1] / m[:, -1:] ** 2),
    ):
        expected = resampling.resampled_curves(np.random.default_rng(1), samples, 50, statistic)
        np.testing.assert_allclose(found.values, expected.values, atol=1e-12)
        np.testing.assert_allclose(found.influences, expected.influences, atol=1e-5)
        shape, edges = shapes.windowed_shape(30, 12, 1, 1), np.array([1, 2, 4, 12])
        assert (shape.agrees(found, edges, 0.3) == (shape.misfit_p(found, edges) >= 0.3)).all()


@pytest.mark.parametrize("items", [1, 7, 900])
def test_resampled_means_are_those_of_the_resampled_weights(rng, items):
    values = rng.random((items, 3))
    weights = np.vstack(list(resampled_weights(np.random.default_rng(1), items, 150)))
    np.testing.assert_allclose(resampled_means(np.random.default_rng(1), values, 150), weights @ values)
