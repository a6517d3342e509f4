import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal

from tausweep.kernels.spectra import segments
from tausweep.kernels.spectra.knee import fit_spectra
from tausweep.kernels.spectra.least_squares import solve_each

HZ, WIDTHS = np.arange(1.0, 71), (0.5, 12.0)


def aperiodic(knee_hz, exponent, floor=0):
    return np.log10(1 / (knee_hz**exponent + HZ**exponent) + floor)


def test_the_median_spectrum_is_welchs_but_for_the_first_frequency(rng):
    values, cycles = rng.standard_normal((1, 6400)), np.arange(1, 20)
    starts = segments.segment_starts(np.ones(values.shape, bool), 64)[0]
    powers = segments.periodograms(values, starts, 64, cycles)
    found = segments.median_spectra(rng, powers, np.arange(len(starts)) // 4, 400).values
    each = signal.spectrogram(values[0], 1, "hann", 64, 32)[2][cycles] / 2
    assert 10 ** found[0] == pytest.approx(
        np.median(each, axis=1) / np.log(2) * np.where(cycles == 1, 1.2, 1)
    )
    # The median of n exponential values has a relative error of 1 / (√n ln 2).
    error = 1 / (np.sqrt(len(starts)) * np.log(2) * np.log(10))
    assert found[1:].std(axis=0).mean() == pytest.approx(error, rel=0.15)


def test_white_noise_has_its_variance_at_every_frequency():
    """A periodogram is a quadratic form, so its expectation is its sum over all single impulses."""
    powers = segments.periodograms(np.eye(32), 32 * np.arange(32), 32, np.arange(1, 16))
    assert powers.sum(axis=0) == pytest.approx(1)


def test_segments_lie_within_stretches_and_trials():
    usable = np.ones((2, 10), bool)
    usable[0, 3] = False
    starts, covered = segments.segment_starts(usable, 4)
    assert (starts.tolist(), covered) == ([4, 6, 10, 12, 14, 16], 16)


def test_valid_pairs_give_the_spectrum_of_a_signal_with_gaps(rng):
    rho, cycles = 0.9, np.arange(1, 60)
    values = signal.lfilter([1], [1, -rho], rng.standard_normal((1, 400_000)))
    values[rng.random(values.shape) < 0.25] = np.nan
    starts = segments.segment_starts(np.ones(values.shape, bool), 200)[0]
    shares = segments.valid_pair_powers(values, starts, np.arange(len(starts)) // 400, 200, cycles, 0.85)[0]
    exact = 1 / (1 + rho**2 - 2 * rho * np.cos(2 * np.pi * cycles / 200))
    assert shares.mean(axis=0) == pytest.approx(exact, rel=0.12)
    assert np.mean(shares.mean(axis=0) / exact) == pytest.approx(1, abs=0.02)


def test_each_problem_gets_scipys_solution_within_its_bounds(rng):
    t = np.linspace(0, 3, 30)

    def model(rows):
        shapes = np.exp(-rows[:, 1:] * t)
        return rows[:, :1] * shapes, np.stack([shapes, -t * rows[:, :1] * shapes], axis=1)

    targets = model(rng.uniform(0.5, 3, (12, 2)))[0] + 0.02 * rng.standard_normal((12, 30))
    found = solve_each(model, targets, np.ones((12, 2)), np.zeros(2), np.array([np.inf, 2]))
    assert 0 < np.count_nonzero(found[:, 1] == 2) < 12
    for row, target in zip(found, targets, strict=True):
        best = optimize.least_squares(
            lambda at, target=target: model(at[None])[0][0] - target, [1, 1], bounds=(0, [np.inf, 2])
        )
        assert row == pytest.approx(best.x, rel=1e-3)


def test_a_knee_its_exponent_and_its_peak_are_recovered_at_any_scale():
    peak = 0.8 * np.exp(-((HZ - 30) ** 2) / (2 * 1.5**2))
    fits = fit_spectra(HZ, np.array([aperiodic(8, 2), aperiodic(15, 3.5) + peak - 26]), 3, WIDTHS)
    assert fits.knees_hz == pytest.approx([8, 15], rel=0.02)
    assert fits.exponents == pytest.approx([2, 3.5], rel=0.01)
    assert np.isnan(fits.peaks[0]).all()
    assert fits.peaks[1, np.nanargmax(fits.peaks[1, :, 1])] == pytest.approx([30, 0.8, 1.5], rel=0.03)


def test_a_floor_is_fitted_on_request_and_a_negative_knee_is_zero():
    spectra = np.array([aperiodic(8, 2, floor=1e-3), -np.log10(HZ**2 - 0.5)])
    assert fit_spectra(HZ, spectra, 0, WIDTHS, floor=True).knees_hz == pytest.approx([8, 0], rel=1e-3)
    assert fit_spectra(HZ, spectra, 0, WIDTHS).knees_hz[0] < 6


def test_the_published_timescales_of_128_ecog_channels(recordings):
    """These are from Gao, van den Brink, Pfeffer and Voytek (2020), who used fooof."""
    spectra = pd.read_csv(recordings / "ecog/spectra.csv", index_col=0).loc[1:70]
    published = pd.read_csv(recordings / "ecog/published.csv")
    fits = fit_spectra(HZ, np.log10(spectra.to_numpy().T), 3, WIDTHS)
    misses = abs(1000 / (2 * np.pi * fits.knees_hz) / published["tau_ms"] - 1)
    assert np.count_nonzero(misses < 0.05) >= 120
    assert np.median(abs(fits.exponents - published["exponent"])) < 0.01
