"""The default sampler against answers that are known exactly, and what it reports."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import tausweep
from helpers import QUICK, covers, quick_spec
from tausweep.kernels.inference.posterior import quantiles
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.plans import Key, run_in_process
from tausweep.sweeps.data.synthetic.counts import Synthetic
from tausweep.sweeps.kinds.abc import checking
from tausweep.sweeps.kinds.abc.exact import sample_exactly_in_process, sample_roughly
from tausweep.sweeps.kinds.abc.layout import CurveLayout, band_matrix, layout_for
from tausweep.sweeps.kinds.abc.likelihood import Likelihood
from tausweep.sweeps.kinds.abc.model import Model, Parameter
from tausweep.sweeps.kinds.abc.observation import Observation, observe
from tausweep.sweeps.kinds.abc.params import AbcParams
from tausweep.sweeps.kinds.abc.priors import mixture_model
from tausweep.sweeps.kinds.abc.training import train_twice

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]


@dataclass(frozen=True)
class Toy(Model):
    """Its curve is `mean` of its parameters, plus standard normal noise."""

    mean: object
    seconds = 1e-6

    def expected(self, particles):
        return np.column_stack(self.mean(**self.values(particles)))

    def simulate(self, rng, particles):
        return rng.normal(self.expected(particles))


def sample_toy(mean, data, *priors):
    layout = CurveLayout("autocorrelation", 1, 10, len(data), 1)
    model = Toy("toy", Observation(layout, np.array(data), 1, 1, 1), priors, (), mean)
    likelihood = Likelihood(model, np.eye(len(data)), np.array(data), 10**7)
    return model.values(sample_exactly_in_process(Key((0,)), likelihood, 500).particles)


def built_in(data, **settings):
    params, recording = AbcParams(**settings), Synthetic(**data).generate(Key((0,)))
    units = tuple(range(len(recording.units)))
    observation = observe(Key(()), Shared(recording), units, params, layout_for(params, recording))
    model = mixture_model(params.models[0], params, observation)
    return model, params, band_matrix(observation.layout, params.band_count)


def test_a_linear_model_gives_its_gaussian_posterior_beside_priors_of_other_scales():
    design, data = np.array([[30.0, 29], [1, 3], [0, 2]]), [5, 1, -2.0]
    priors = Parameter("x", -1e3, 1e3), Parameter("y", -50, 50), Parameter("idle", 1e-9, 1e9, "log")
    found = sample_toy(lambda x, y, idle: design @ np.array([x, y]), data, *priors)
    covariance = np.linalg.inv(design.T @ design)
    centre = covariance @ design.T @ data
    for direction in np.array([[1, 0], [0, 1], [30, 29.0]]):
        exact = stats.norm(direction @ centre, np.sqrt(direction @ covariance @ direction))
        along = direction @ [found["x"], found["y"]]
        assert np.quantile(along, LEVELS) == pytest.approx(exact.ppf(LEVELS), abs=0.25 * exact.std())
    assert np.quantile(np.log10(found["idle"]), [0.1, 0.9]) == pytest.approx([-7.2, 7.2], abs=0.4)


def test_two_narrow_peaks_get_their_own_weights():
    """The peaks are at ±1, and the second feature favours the upper one by e to 1."""
    found = sample_toy(lambda x: (100 * x**2, x / 2), [100, 1.0], Parameter("x", -10, 10))["x"]
    assert abs(found) == pytest.approx(1, abs=0.025)
    assert np.mean(found > 0) == pytest.approx(np.e / (1 + np.e), abs=0.05)


def test_a_sparse_neuron_has_the_posterior_of_a_brute_force_sum(rng):
    data = {"trials": 150, "window_ms": 500, "bin_ms": 10, "rate_hz": 10, "rate_cv": 0.8, "tau_ms": 80}
    model, params, bands = built_in(data, models="one_tau")
    training = run_in_process(train_twice(Key((1,)), model, params))
    likelihood = Likelihood.from_residuals(model, training.residuals, bands)
    prior = model.draw_prior(rng, 200_000)
    weights = softmax(likelihood.log_likelihoods(likelihood.distances(likelihood.features(prior))))
    found = sample_exactly_in_process(Key((2,)), likelihood, 800).particles
    for axis in range(3):
        shares = [np.mean(found[:, axis] < each) for each in quantiles(prior[:, axis], weights, LEVELS)]
        assert shares == pytest.approx(LEVELS, abs=0.03)


@pytest.mark.parametrize(
    ("data", "params"),
    [
        ({"bin_ms": 5, "rate_hz": 1000}, {}),
        ({"rate_hz": 12, "rate_cv": 1.5}, {}),
        ({"rate_hz": 12, "rate_cv": 1.5}, {"counts": "poisson"}),
        ({"rate_hz": 100}, {"summary": "spectrum"}),
        ({"counts": "none"}, {"counts": "none"}),
        ({"units": 4, "shared_rate": True, "rate_hz": 100}, {"summary": "cross_correlation"}),
    ],
)
def test_short_simulations_give_the_noise_of_full_ones(rng, data, params):
    data = {"trials": 200, "window_ms": 300, "bin_ms": 10, "tau_ms": 30} | data
    model, params, bands = built_in(data, models="one_tau", bands=4, **params)
    training = run_in_process(train_twice(Key((1,)), model, params))
    assert (training.is_short, training.simulations) == (True, 0)
    likelihood = Likelihood.from_residuals(model, training.residuals, bands)
    particles = sample_roughly(Key((2,)), likelihood).resample(rng, 1000)
    residuals = model.simulate(rng, particles) - model.expected(particles)
    white = (residuals - training.residuals.mean(axis=0)) @ likelihood.whitening
    assert white.mean(axis=0) == pytest.approx(0, abs=0.12)
    assert np.cov(white.T) == pytest.approx(np.eye(4), abs=0.25)


@pytest.mark.parametrize("data", [{"trials": 20}, {"trials": 100, "rate_hz": 2}], ids=["windows", "spikes"])
def test_too_few_windows_or_spikes_are_trained_on_real_simulations(data):
    model, params, _ = built_in({"window_ms": 300, "bin_ms": 10, "tau_ms": 30, "rate_hz": 300} | data)
    training = run_in_process(train_twice(Key((1,)), model, params))
    assert (training.is_short, training.simulations) == (False, 600)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (lambda x, white: x, ""),
        (lambda x, white: x + np.linalg.pinv(white)[3], "mean"),
        (lambda x, white: x * 1.4, "spread"),
        (lambda x, white: x / 1.4, "spread"),
    ],
)
def test_the_check_stops_early_only_for_an_emulator_that_is_right(change, verdict):
    model, params, bands = built_in(
        {"trials": 60, "window_ms": 400, "bin_ms": 10, "rate_hz": 300, "tau_ms": 30}
    )
    training = run_in_process(train_twice(Key((1,)), model, params))
    likelihood = Likelihood.from_residuals(model, training.residuals, bands)
    wrong = replace(training, residuals=change(training.residuals, likelihood.whitening))
    plan = checking.check(Key((3,)), wrong, sample_roughly(Key((2,)), likelihood), 300, bands)
    found, _, simulations = run_in_process(plan)
    assert verdict in found
    assert bool(found) == bool(verdict) == (simulations == 300)


def test_the_tables_tell_of_a_threshold_that_falls_to_zero(counts):
    run = tausweep.fit(counts, 1, models="one_tau", particles=100)
    row, generations, particles = run.results.iloc[0], run.table("generations"), run.table("posterior")
    assert generations["epsilon"].iloc[[0, -1]].tolist() == [np.inf, 0]
    assert generations["epsilon"].is_monotonic_decreasing
    assert (row["epsilon"], row["generations"]) == (0, len(generations))
    assert row["draws"] == generations["draws"].sum()
    assert row["simulations"] in (60, 150, 300)
    assert 0.1 < row["acceptance"] < 0.9
    assert 95 < row["ess"] <= len(particles) == 100
    assert row["tau1_ms"] == pytest.approx(particles["tau1_ms"].median())
    assert 14 * particles["distance_to_data"].median() == pytest.approx(row["fit_chi2"], abs=8)


def test_min_acceptance_plays_no_part(counts):
    one, other = (tausweep.fit(counts, 1, **QUICK | {"min_acceptance": each}).results for each in (0.9, 1e-6))
    assert one.equals(other)


def test_an_emulator_that_fails_once_is_trained_again(counts, monkeypatch):
    verdicts = iter(["it is told to", ""])
    monkeypatch.setattr(checking, "clearly_agrees", lambda *_: False)
    monkeypatch.setattr(checking, "disagreement", lambda *_: next(verdicts))
    row = tausweep.fit(counts, 1, **QUICK).results.iloc[0]
    assert list(row[["emulated", "fell_back", "epsilon", "simulations"]]) == [True, False, 0, 3 * 300]
    assert covers(row, "tau1_ms", 8)


def test_skipped_lags_do_not_rule_out_a_fast_timescale(rng):
    """Bursts within a bin, and nothing slower: the data cannot say that the timescale is long."""
    counts = rng.poisson(0.03, (300, 101)) * 2
    run = tausweep.fit(counts[:, 1:] + counts[:, :-1], 10, models="one_tau")
    first_lag_ms = run.table("curves").query("fitted")["lag_ms"].min()
    assert run.results["tau1_ms_lo"][0] < 10 < first_lag_ms / 2


def test_a_weak_oscillation_is_found_among_a_hundred_frequencies():
    data = {"trials": 150, "window_ms": 1000, "rate_hz": 600, "frequency_hz": 37, "c_osc": 0.02}
    spec = quick_spec(data, {"models": "one_tau_oscillation", "particles": 100})
    row = tausweep.run(spec, workers=0).results.iloc[0]
    assert 36.5 < row["frequency_hz_lo"] < row["frequency_hz_hi"] < 37.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "params"),
    [
        ({"trials": 100, "bin_ms": 10, "rate_hz": 80, "tau_ms": 50}, {}),
        ({"trials": 30, "bin_ms": 1, "counts": "none", "tau_ms": 50}, {"counts": "none", "max_lag_ms": 100}),
    ],
    ids=["counts", "a smooth signal"],
)
def test_intervals_are_as_wide_as_the_estimates_scatter(data, params):
    spec = quick_spec(data | {"window_ms": 400, "units": 60}, params | {"particles": 80})
    results = tausweep.run(spec, workers=0).results
    errors = np.log(results["tau1_ms"] / 50) / np.log(results["tau1_ms_hi"] / results["tau1_ms_lo"]) * 3.92
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=0.25)
