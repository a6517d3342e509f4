"""The filter, the tests for rhythms and the covariances with gaps, against theory and plain loops."""

import numpy as np
import pytest
from signal_writers import ou, with_gaps

from tausweep.kernels.correlation import windowed
from tausweep.kernels.signals import gapped
from tausweep.kernels.signals.ongoing import covariance_sums, expected_signal
from tausweep.kernels.signals.peaks import RoughSpectrum
from tausweep.kernels.signals.resampling import low_passed


def filtered(line, ratio):
    centres = (np.arange(int(len(line) / ratio)) + 0.5) * ratio - 0.5
    return centres, low_passed(line[None], np.zeros(len(centres), int), centres, ratio)


@pytest.mark.parametrize("ratio", [1.28, 4, 10.1725])
def test_the_filter_keeps_slow_waves_and_removes_those_that_would_fold(ratio):
    time = np.arange(3000)
    for share, gain in (0.1, 1), (0.88, 1), (1.2, 0), (1.27, 0):
        centres, found = filtered(np.sin(np.pi * share * time / ratio), ratio)
        expected = gain * np.sin(np.pi * share * centres / ratio)
        np.testing.assert_allclose(found[20:-20], expected[20:-20], atol=0.01)


def test_white_noise_stays_white():
    found = filtered(np.random.default_rng(0).standard_normal(400_000), 5)[1]
    assert max(abs(np.mean(found[lag:] * found[:-lag])) for lag in range(1, 6)) < 0.015 * found.var()


def test_a_bin_is_a_gap_only_if_most_of_it_is():
    line = np.arange(2000.0)
    line[500:504] = line[700:726] = np.nan
    centres, found = filtered(line, 10)
    assert np.flatnonzero(np.isnan(found)).tolist() == [70, 71, 72]
    np.testing.assert_allclose(np.delete(found - centres, [70, 71, 72])[20:-20], 0, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_rhythms_are_found_where_they_are_and_nowhere_else(seed):
    rng, seconds = np.random.default_rng(seed), np.arange(30_000) / 1000
    plain = ou(rng, 1, 30_000, 3 * 3**seed) + 0.3 * rng.standard_normal(30_000)
    spectrum = RoughSpectrum.of(with_gaps(rng, plain), 1000)
    assert (spectrum.hum(50), spectrum.hum(60), spectrum.oscillation()) == (None, None, None)
    spectrum = RoughSpectrum.of(plain + 0.5 * np.sin(2 * np.pi * 60 * seconds), 1000)
    assert 0.09 < spectrum.hum(60).share < 0.25  # It is 0.1 of all variance, and more of that in a segment.
    assert (spectrum.hum(50), spectrum.oscillation(60)) == (None, None)
    peak = RoughSpectrum.of(with_gaps(rng, plain + np.sin(2 * np.pi * 11 * seconds)), 1000).oscillation()
    assert peak.hz == pytest.approx(11, abs=0.5)
    assert 0.1 < peak.share < 0.45


def test_windows_with_gaps_have_the_expectation_of_complete_ones():
    rng = np.random.default_rng(0)
    windows = ou(rng, 2000 * 10, 40, 8).reshape(2000, 10, 40)
    valid = ~np.isnan(with_gaps(rng, windows[0], 0.3, 10))
    expected = windowed.expected_decays(np.array([8.0]), 40, 20)[0]
    np.testing.assert_allclose(gapped.autocovariance(windows, valid, 20).mean(axis=0), expected, atol=0.012)


def test_windows_are_laid_between_gaps_and_never_across_trials():
    valid = np.array([[1, 1, 1, 0, 1, 1, 1], [1, 1, 1, 1, 1, 0, 0]], bool)
    assert gapped.complete_windows(valid, 2).tolist() == [[0, 1], [4, 5], [7, 8], [9, 10]]
    assert gapped.tiled_windows(valid, 3, 0.9).tolist() == [[0, 1, 2], [7, 8, 9]]


def test_the_sums_of_a_session_are_those_of_its_valid_pairs():
    rng = np.random.default_rng(0)
    kept = rng.random(200) < 0.7
    values = rng.standard_normal(200) * kept
    products, pairs = covariance_sums(values, kept, np.array([0, 90, 200]), 6, None)
    for lag in range(6):
        assert products[0, lag] == pytest.approx(sum(values[t] * values[t + lag] for t in range(90)))
        assert pairs[1, lag] == sum(kept[t] and kept[t + lag] for t in range(90, 200 - lag))
    line = (3 + 0.2 * np.arange(200)) * kept
    np.testing.assert_allclose(expected_signal(line, kept, 20, None), line, atol=1e-9)


def test_gaps_at_a_steady_pace_are_no_rhythm_and_hide_none():
    values = ou(np.random.default_rng(0), 1, 60_000, 40)
    values[:, ::7] = np.nan
    assert RoughSpectrum.of(values, 500).oscillation() is None
    values += np.sin(2 * np.pi * 12 * np.arange(60_000) / 500)
    assert RoughSpectrum.of(values, 500).oscillation().hz == 12
