"""Every model, count law, summary and distance recovers a known truth."""

import numpy as np
import pytest
from scipy import signal, stats

import naive
import tausweep
from helpers import covers, quick_spec
from tausweep.kernels.inference import posterior
from tausweep.sweeps.kinds.abc import emulator
from tausweep.sweeps.kinds.abc.mixture import Mixture

RICH = {"trials": 150, "window_ms": 1000, "bin_ms": 5, "rate_hz": 600, "tau_ms": [40]}
CAREFUL = {"particles": 100, "min_acceptance": 0.01, "max_lag_ms": 200}


def fit(data=(), params=(), **rest):
    settings = {key: value for key, value in (CAREFUL | dict(params)).items() if value is not None}
    return tausweep.run(quick_spec(RICH | dict(data), settings, **rest), workers=0)


def assert_recovered(row, name, truth, widest):
    """Within 1.5 half-widths (three standard deviations) of the estimate, and no wider than `widest`-fold."""
    middle, low, high = np.log([row[name], row[f"{name}_lo"], row[f"{name}_hi"]])
    assert 1.5 * (low - middle) <= np.log(truth) - middle <= 1.5 * (high - middle), (name, row[name])
    assert high - low < np.log(widest)
    assert covers(row, name, row[f"{name}_map"])


@pytest.mark.parametrize("distance", ["squared", "log", "whitened"])
@pytest.mark.parametrize("summary", ["autocorrelation", "spectrum", "cross_correlation"])
def test_summaries_and_distances(summary, distance):
    channels = {"units": 6, "shared_rate": True, "rate_hz": 200} if summary == "cross_correlation" else {}
    lags = {"max_lag_ms": None} if summary == "spectrum" else {}
    (row,) = fit(channels, {"summary": summary, "distance": distance} | lags).results.to_dict("records")
    assert_recovered(row, "tau1_ms", 40, widest=2)
    assert row["emulated"]
    assert row["fit_p"] > 1e-3


@pytest.mark.parametrize(
    ("counts", "truth", "fixed"),
    [
        ("poisson", 1, None),
        ("gamma", 0.5, None),
        ("gamma", 1.7, 1.7),
        ("gaussian", 0.6, None),
        ("gaussian", 0.6, 0.6),
    ],
)
def test_count_laws(counts, truth, fixed):
    row = fit({"counts": counts, "dispersion": truth}, {"counts": counts, "dispersion": fixed}).results.iloc[
        0
    ]
    assert_recovered(row, "tau1_ms", 40, widest=1.7)
    assert_recovered(row, "dispersion", truth, widest=1.2)


def test_a_continuous_signal_at_any_scale(rng):
    x = signal.lfilter([1], [1, -np.exp(-1 / 10)], rng.normal(size=(100, 300)))[:, 100:]
    fits = [
        tausweep.fit(x * k, 2, counts="none", models="one_tau", particles=60).results for k in (1e-9, 1e9)
    ]
    assert_recovered(fits[0].iloc[0], "tau1_ms", 20, widest=1.5)
    assert fits[0]["tau1_ms"][0] == pytest.approx(fits[1]["tau1_ms"][0], rel=0.05)
    assert np.isnan(fits[0]["dispersion"][0])


def test_a_sparse_neuron_with_a_clipped_rate():
    row = fit({"trials": 1500, "bin_ms": 10, "rate_hz": 3, "rate_cv": 1.6, "tau_ms": [100]}).results.iloc[0]
    assert_recovered(row, "tau1_ms", 100, widest=2)


@pytest.mark.slow
def test_two_timescales_are_found_and_selected():
    data = {"tau_ms": [8, 120], "weights": [0.5, 0.5], "bin_ms": 2, "rate_hz": 2000}
    run = fit(data, {"models": ["one_tau", "two_tau"]})
    one, two = run.results.to_dict("records")
    for name, truth in ("tau1_ms", 8), ("tau2_ms", 120), ("c1", 0.5):
        assert_recovered(two, name, truth, widest=4)
    assert (one["selected"], two["selected"]) == (False, True)
    assert "fits badly" in one["warnings"]
    assert run.table("comparison")["winner"].tolist() == ["two_tau"]
    curves = run.table("curves").query("model == 'two_tau' and fitted")
    assert curves["observed"].between(curves["predicted_lo"], curves["predicted_hi"]).mean() > 0.9


@pytest.mark.slow
def test_three_timescales_stay_ordered_and_are_recovered():
    data = {"tau_ms": [3, 25, 250], "bin_ms": 2, "window_ms": 2000, "counts": "none", "trials": 600}
    params = {"models": "three_tau", "counts": "none", "max_lag_ms": 400, "particles": 300}
    run = fit(data, params | {"min_acceptance": 0.003})
    particles = run.table("posterior")
    assert particles.eval("tau1_ms < tau2_ms < tau3_ms and c1 + c2 < 1").all()
    assert particles["weight"].sum() == pytest.approx(1)
    for name, truth in ("tau1_ms", 3), ("tau2_ms", 25), ("tau3_ms", 250):
        assert_recovered(run.results.iloc[0], name, truth, widest=4)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "taus"), [("one_tau_oscillation", [40]), ("two_tau_oscillation", [6, 80])])
def test_oscillations(model, taus):
    run = fit({"frequency_hz": 23, "c_osc": 0.2, "tau_ms": taus}, {"models": ["one_tau", model]})
    row = run.results.iloc[1]
    assert_recovered(row, "frequency_hz", 23, widest=1.1)
    assert_recovered(row, "c_osc", 0.2, widest=2.5)
    assert run.results["selected"].tolist() == [False, True]


@pytest.mark.slow
def test_more_trials_narrow_the_interval():
    results = fit({"rate_hz": 100}, grid={"data.synthetic.trials": [50, 800]}).results
    few, many = np.log(results["tau1_ms_hi"] / results["tau1_ms_lo"])
    assert many < few / 2


def test_the_trial_average_is_subtracted_and_long_trials_are_cut(rng):
    counts = naive.counts(rng, 30, 1000, [8], [1], 4.0, 1.2) + rng.poisson(
        3 + 3 * np.sin(np.arange(1000) / 15), (30, 1000)
    )
    options = {"models": "one_tau", "window_ms": 300, "particles": 60, "min_acceptance": 0.02}
    row = tausweep.fit(counts, 1, **options).results.iloc[0]
    assert row["windows"] == 29 * 3
    assert_recovered(row, "tau1_ms", 8, widest=2)
    assert tausweep.fit(counts, 1, subtract_trial_average=False, **options).results["tau1_ms_lo"][0] > 10


@pytest.mark.slow
def test_skipping_the_first_lags_undoes_bursts(rng):
    bursts = rng.poisson(0.15, (600, 101)) * 3
    counts = naive.counts(rng, 600, 100, [15], [1], 2.0, 0.7) + bursts[:, 1:] + bursts[:, :-1]
    unskipped, given, chosen = (
        tausweep.fit(counts, 10, models="one_tau", particles=100, **lags).results.iloc[0]
        for lags in ({"first_lag_ms": 0}, {"first_lag_ms": 20}, {})
    )
    assert unskipped["tau1_ms_hi"] < 100
    assert_recovered(given, "tau1_ms", 150, widest=3)
    assert_recovered(chosen, "tau1_ms", 150, widest=3)
    assert "first_lags_skipped" in chosen["warning_codes"]


def test_the_exact_posterior_lies_within_that_of_real_simulations_at_a_threshold():
    params = {"particles": 300, "min_acceptance": 0.03}
    run = fit({"trials": 33, "window_ms": 500}, params, grid={"method": ["emulated", "simulated"]})
    exact, simulated = run.results.to_dict("records")
    assert exact["epsilon"] == 0 < simulated["epsilon"]
    inner, outer = (np.log([row["tau1_ms_lo"], row["tau1_ms_hi"]]) for row in (exact, simulated))
    # The standard error of the difference between two 2.5% quantiles, each of 300 draws from a normal law.
    error = np.sqrt(2 * 0.025 * 0.975 / 300) / stats.norm.pdf(1.96) * np.ptp(outer) / (2 * 1.96)
    assert np.ptp(inner) < np.ptp(outer)
    assert outer[0] - 3 * error < inner[0] < inner[1] < outer[1] + 3 * error
    assert exact["tau1_ms"] == pytest.approx(simulated["tau1_ms"], rel=0.2)


def test_emulated_and_simulated_posteriors_agree():
    params = {"distance": "squared", "particles": 300, "min_acceptance": 0.03}
    data = {"trials": 33, "window_ms": 500, "tau_ms": [20]}  # A slower one has no steady upper end.
    results = fit(data, params, repeats=3, grid={"method": ["emulated", "simulated"]}).results
    emulated, simulated = results.groupby("method").mean(numeric_only=True).to_dict("records")
    assert simulated["simulations"] > simulated["draws"] > 10 * emulated["simulations"]
    spread = np.log(simulated["tau1_ms_hi"] / simulated["tau1_ms_lo"])
    for name, share in ("tau1_ms", 0.1), ("tau1_ms_lo", 0.25), ("tau1_ms_hi", 0.25):
        assert abs(np.log(emulated[name] / simulated[name])) < share * spread


@pytest.mark.slow
@pytest.mark.parametrize("distance", ["squared", "whitened"])
def test_a_wrong_emulator_is_caught_and_real_simulations_take_over(monkeypatch, distance):
    exact = Mixture.expected

    def wrong(model, particles):
        """Off by more at every call, so that training again cannot make up for it."""
        wrong.bias += 0.02
        return exact(model, particles) + wrong.bias

    wrong.bias = 0
    monkeypatch.setattr(Mixture, "expected", wrong)
    row = fit({"trials": 40}, {"distance": distance, "min_acceptance": 0.05}).results.iloc[0]
    assert (row["fell_back"], row["emulated"]) == (True, False)
    assert "emulator failed its check" in row["warnings"]
    assert_recovered(row, "tau1_ms", 40, widest=4)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (lambda x, rng: x, ""),
        (lambda x, rng: x + np.eye(14)[3], "mean"),
        (lambda x, rng: x * 1.5, "spread"),
        (lambda x, rng: x / 1.5, "spread"),
        (lambda x, rng: x * np.sqrt(stats.expon.rvs(size=(300, 1), random_state=rng)), "tails"),
    ],
)
def test_the_check_tells_how_an_emulator_is_wrong(rng, change, verdict):
    found = emulator.disagreement(rng.normal(size=(300, 14)), change(rng.normal(size=(300, 14)), rng))
    assert verdict in found
    assert bool(found) == bool(verdict)


def test_measurement_noise_does_not_shorten_a_continuous_signal(rng):
    rho = np.exp(-2 / 50)
    x = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(100, 450)))[:, 200:]
    run = tausweep.fit(x + 0.3 * rng.normal(size=x.shape), 2, counts="none", models="one_tau", particles=100)
    assert_recovered(run.results.iloc[0], "tau1_ms", 50, widest=1.7)
    assert run.results["warnings"][0] == ""


@pytest.mark.slow
def test_a_spare_timescale_never_wins_without_a_warning():
    data = {"trials": 200, "window_ms": 500, "rate_hz": 30, "tau_ms": [60], "units": 12}
    results = fit(data, {"models": ["one_tau", "two_tau"], "min_acceptance": 0.02}).results
    assert results["status"].tolist() == ["ok"] * 24
    confident = results["selected"] & ~results["warning_codes"].str.contains("weak_evidence")
    assert "two_tau" not in set(results["model"][confident])


@pytest.mark.parametrize(("factor", "warned"), [(2.9, True), (3.1, False)])
def test_a_choice_on_a_small_bayes_factor_is_warned_of(monkeypatch, factor, warned):
    monkeypatch.setattr(posterior, "compare", lambda *_: posterior.Comparison(1, 0.001, factor))
    results = tausweep.run(quick_spec(params={"models": ["one_tau", "two_tau"]}), workers=0).results
    assert results["selected"].tolist() == [False, True]
    assert results["warning_codes"].str.contains("weak_evidence").tolist() == [False, warned]


@pytest.mark.parametrize(("rate_cv", "is_warned_of"), [(1, False), (3, True)])
def test_a_rate_that_is_mostly_zero_keeps_its_timescale_and_gets_a_warning(rate_cv, is_warned_of):
    """No lag is skipped, since these counts have no bursts. The manual gives the bias if some are."""
    (row,) = fit({"rate_hz": 100, "rate_cv": rate_cv}, {"first_lag_ms": 5}).results.to_dict("records")
    assert_recovered(row, "tau1_ms", 40, widest=2)
    assert ("rate_often_zero" in row["warning_codes"]) == is_warned_of
