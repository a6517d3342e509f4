import numpy as np
import pytest

from tausweep.kernels.correlation import valid_pairs, windowed
from tausweep.kernels.correlation.crossings import areas_to_zero, first_crossings


def with_gaps(rng, shape, share=0.3):
    return np.where(rng.random(shape) < share, np.nan, rng.standard_normal(shape))


@pytest.mark.parametrize("share", [0, 0.3])
def test_pair_moments_are_sums_over_the_valid_pairs(rng, share):
    rows = with_gaps(rng, (3, 25), share)
    rows[0, 22:] = np.nan
    found = valid_pairs.pair_moments(rows, 20, 6, regression=True)
    for row, moments in zip(rows, found, strict=True):
        for lag in range(6):
            x, y = np.array([row[:20], row[lag : lag + 20]])[:, ~np.isnan(row[:20] + row[lag : lag + 20])]
            assert moments[:, lag] == pytest.approx([len(x), x @ y, x.sum(), y.sum(), x @ x])


def test_a_curve_with_gaps_has_exactly_the_expectation_of_complete_windows(rng):
    """The curve is a quadratic form, so its expectation is its sum over the columns of a Cholesky factor."""
    bins, lags = 12, 6
    gamma = np.exp(-np.arange(bins) / 4) + 0.5 * (np.arange(bins) == 0)
    factor = np.linalg.cholesky(gamma[abs(np.subtract.outer(range(bins), range(bins)))])
    gaps, levels = with_gaps(rng, (40, bins), 0.2) * 0, 100 * rng.standard_normal((40, 1))
    curves = [
        valid_pairs.windowed_autocovariances(column + gaps + levels, np.arange(40) // 8, lags)[0].mean(axis=0)
        for column in factor.T
    ]
    assert np.sum(curves, axis=0) == pytest.approx(windowed.expected_autocovariance(gamma, lags))


def test_complete_windows_give_the_windowed_autocovariance_in_blocks_of_any_size(rng):
    windows = rng.standard_normal((7, 30))
    shares, pairs = valid_pairs.windowed_autocovariances(windows, np.array([2, 0, 0, 1, 2, 0, 1]), 5)
    assert shares.mean(axis=0) == pytest.approx(windowed.autocovariance(windows, 5))
    assert pairs.tolist() == [7 * (30 - lag) for lag in range(5)]


def test_octave_covariances_are_those_of_sums_two_apart(rng):
    trials = with_gaps(rng, (2, 37))
    found = valid_pairs.octave_covariances(trials)[0]
    assert found[0] == pytest.approx(np.nanmean(trials[:, 1:] * trials[:, :-1]))
    for level, value in enumerate(found[1:]):
        groups = trials[:, : 37 // 2**level * 2**level].reshape(2, -1, 2**level)
        assert value == pytest.approx(np.nanmean(groups[:, 2:, :, None] * groups[:, :-2, None]))


def test_wider_bins_average_what_is_valid():
    values = np.array([[1, 3, np.nan, 5, np.nan, np.nan, 9]])
    np.testing.assert_array_equal(valid_pairs.widened(values, 2), [[2, 5, np.nan]])


def test_crossings_are_the_first_ones_and_lie_between_the_points():
    lags, curves = np.array([0.0, 1, 2, 4]), np.array([[1, 0.25, 0.75, -0.25], [1, 0.8, 0.6, 0.6]])
    assert first_crossings(lags, curves, 0.5).tolist() == pytest.approx([2 / 3, np.inf])
    assert first_crossings(lags, curves, 0).tolist() == pytest.approx([3.5, np.inf])
    assert areas_to_zero(lags, curves).tolist() == pytest.approx([0.625 + 0.5 + 0.5625, 0.9 + 0.7 + 1.2])
