"""`match.posterior`, against posteriors that are known exactly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import tausweep
from tausweep.services.cli.match_differences import describe_differences
from tausweep.services.store.journal import Journal
from tausweep.sweeps.planning.match.verdict import Judge
from tausweep.testing import assert_same_tables

SLOPES = np.array([[1.0, 1.0], [1.0, -2.0]])
ERRORS = np.array([[0.1**2, 0.7 * 0.1 * 0.2], [0.7 * 0.1 * 0.2, 0.2**2]])
CORRELATED = {
    "a": {"value": 2, "tolerance": 0.1, "correlations": {"b": 0.7}},
    "b": {"value": -1, "tolerance": 0.2},
}
CALLS = []


def linear(x, rng, y=1.0, noise=0.0):
    CALLS.append((x, y))
    a, b = SLOPES @ [x, y] + noise * rng.normal(size=2)
    return {"a": a, "b": b, "other": 3 * x}


def aim(value, tolerance):
    return {"value": value, "tolerance": tolerance}


def spec(function, targets, vary="xy", params=(), **match):
    ranges = {name: [-4, 4] for name in vary} if isinstance(vary, str) else vary
    match = {"posterior": True, "evaluations": 16, "samples": 300, "vary": ranges, "targets": targets} | match
    return {"kind": "function", "params": {"function": function, **dict(params)}, "match": match}


def region(function, target, *arguments, **match):
    run = tausweep.run(spec(function, {"t": target}, *arguments, **match), workers=0)
    return run.table("matches").iloc[0], run.table("match_posterior")


@pytest.mark.parametrize(
    ("noise", "match", "error"),
    [
        (0.0, {"samples": 1000}, 0.08),
        (0.0, {"samples": 1000, "simulations": 64}, 0.08),
        (0.1, {"samples": 500, "surrogate": False}, 0.2),
        (0.4, {"samples": 1000, "simulations": 480}, 0.25),
    ],
)
def test_a_linear_model_gives_the_exact_posterior(noise, match, error):
    row, samples = region(linear, CORRELATED, "xy", {"noise": noise}, **match)
    inverse = np.linalg.inv(SLOPES)
    exact = inverse @ (ERRORS + noise**2 * np.eye(2)) @ inverse.T
    whitened = (samples[["x", "y"]].to_numpy() - 1) @ np.linalg.inv(np.linalg.cholesky(exact)).T
    assert samples["weight"].sum() == pytest.approx(1)
    assert samples["weight"] @ whitened == pytest.approx([0, 0], abs=error)
    assert np.cov(whitened.T, aweights=samples["weight"]) == pytest.approx(np.eye(2), abs=1.5 * error)
    ends = (np.array([row["x_lo"], row["x_hi"]]) - 1) / np.sqrt(exact[0, 0])
    assert ends == pytest.approx([-1.96, 1.96], abs=2 * error)
    assert (row["within"], row["surrogate"]) == (True, "simulations" in match)
    assert samples["other"].to_numpy() == pytest.approx(3 * samples["x"], abs=1e-6)
    assert set(row["warning_codes"].split("; ")) <= ({"", "noisy_output"} if noise else {""})
    assert noise < 0.4 or "raise repeats" in row["warnings"]


def test_a_second_mode_keeps_its_share():
    row, samples = region(lambda x: {"a": x**2 * (1 if x > 0 else 9)}, {"a": aim(9, 0.05)}, "x")
    assert samples["weight"] @ (samples["x"] < 0) == pytest.approx(0.25, abs=0.04)
    assert row["warning_codes"] == "region_split"


@pytest.mark.slow
def test_a_long_bent_ridge_keeps_its_ends():
    row, samples = region(lambda x, y: {"a": y - 0.4 * x**2 + 3}, {"a": aim(0, 0.02)}, samples=500)
    shares = np.histogram(samples["x"], np.linspace(-4, 4, 6), weights=samples["weight"])[0]
    assert shares == pytest.approx([0.2] * 5, abs=0.05)
    assert "fills the range of x" in row["warnings"]


def test_whole_numbers_on_a_log_scale_and_a_parameter_named_weight():
    vary = {"weight": {"low": 1, "high": 30, "integer": True, "scale": "log"}}
    row, samples = region(lambda weight: {"a": float(weight)}, {"a": aim(7, 1.5)}, vary, samples=600)
    values = np.arange(1, 31)
    exact = norm(7, 1.5).pdf(values) * np.log((values + 0.5) / (values - 0.5))
    found = np.bincount(samples["weight"], samples["tausweep.weight"], 31)[1:]
    assert found == pytest.approx(exact / exact.sum(), abs=0.03)
    assert (row["weight"], row["weight_lo"], row["weight_hi"]) == (7, 4, 10)


def test_points_that_fail_are_left_out_and_reported():
    row, samples = region(lambda x: {"a": x if x < 1 else 1 / 0}, {"a": aim(1, 0.2)}, "x")
    assert samples["weight"] @ samples["x"] == pytest.approx(1 - 0.2 * np.sqrt(2 / np.pi), abs=0.015)
    assert row["warning_codes"] == "region_failures"
    assert "ZeroDivisionError" in row["warnings"]


def test_a_surrogate_that_misses_fresh_runs_is_given_up():
    def rough(x):
        return {"a": x + 0.5 * np.sin(1e4 * x)}

    row, samples = region(rough, {"a": aim(1, 0.05)}, "x", simulations=96)
    assert (row["surrogate"], row["warning_codes"]) == (False, "surrogate_failed; poor_sample")
    assert samples["a"].to_numpy() == pytest.approx(rough(samples["x"])["a"])


def test_a_point_that_fails_on_fresh_seeds_is_not_called_a_misfit(monkeypatch):
    def fails(self, name, point, count, repeats):
        return on_seeds(self, name, replace(point, values={"x": math.nan}), count, repeats)

    def noisy(x, rng):
        return {"a": 1 / math.isfinite(x) * x + rng.normal() / 50}

    on_seeds = Judge._on_seeds
    monkeypatch.setattr(Judge, "_on_seeds", fails)
    row = tausweep.run(spec(noisy, {"t": {"a": aim(2, 0.1)}}, "x"), workers=0).table("matches").iloc[0]
    assert "the nearest gave no result on fresh seeds" in row["warnings"]
    assert "out_of_reach" not in row["warning_codes"]


def test_targets_are_compared_but_for_one_that_nothing_fits():
    targets = {
        "in": {"a": aim(2.2, 0.1)},
        "out": {"a": aim(2, 0.1)},
        "impossible": {"a": aim(2, 0.1), "b": aim(0, 0.1)},
    }
    run = tausweep.run(spec(linear, targets, "x", samples=500), workers=0)
    unfit = run.table("matches").iloc[2]
    assert (unfit["within"], unfit["warning_codes"]) == (False, "no_fit; out_of_reach")
    assert (unfit["chi_square"], unfit["chi_square_limit"]) == pytest.approx((50, 5.99), abs=0.01)
    assert np.isnan(unfit["x_lo"])
    both, one, _ = run.table("match_differences").to_dict("records")
    assert both["probability_greater"] == pytest.approx(norm.cdf(np.sqrt(2)), abs=0.015)
    assert [both[f"difference{end}"] for end in ("_lo", "", "_hi")] == pytest.approx(
        [-0.077, 0.2, 0.477], abs=0.02
    )
    assert np.isnan(one["probability_greater"])
    assert "no region fits impossible" in one["warnings"]
    lines = list(describe_differences(run.table("match_differences"), 2))
    assert lines[0].startswith("x is higher for in than for out with probability 0.9")
    assert lines[1].startswith("x is not compared between in and impossible. Warning: no region")


@pytest.mark.slow
def test_a_region_resumes_extends_and_is_the_same_on_workers(tmp_path, monkeypatch):
    def model(x, rng):
        return {"a": x + 0.05 * rng.normal()}

    targets = {"one": {"a": aim(2, 0.1)}, "two": {"a": aim(1, 0.1)}}
    given, calls, remember = spec(model, targets, "x", simulations=64), [], Journal.remember

    def interrupting(*args):
        remember(*args)
        calls.append(None)
        if len(calls) == 110:
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "remember", interrupting)
    with pytest.raises(KeyboardInterrupt):
        tausweep.run(given, tmp_path / "broken", workers=0)
    assert_same_tables(tausweep.run(given, tmp_path / "broken", workers=0), tausweep.run(given, workers=2))

    CALLS.clear()  # The function reaches this list, so its content is part of the function's version.
    tausweep.run(spec(linear, {"one": targets["one"]}, "x", simulations=64), tmp_path / "grown", workers=0)
    CALLS.clear()
    larger = spec(linear, {"one": targets["one"]}, "x", simulations=100)
    run = tausweep.run(larger, tmp_path / "grown", workers=0, extend=True)
    assert run.table("matches")["simulations"][0] == 100
    assert 36 <= len(CALLS) <= 38, "only the new points run, and perhaps the probe"


@pytest.mark.parametrize(
    ("function", "span", "ends"),
    [
        (lambda x: {"a": 1.0}, [0, 1], (0.025, 0.975)),
        (lambda x: {"a": float(x)}, {"low": 0, "high": 1, "integer": True}, (1, 1)),
    ],
)
def test_a_flat_model_and_a_switch(function, span, ends, caplog):
    row, _ = region(function, {"a": aim(1, 0.1)}, {"x": span}, simulations=64)
    assert (row["x_lo"], row["x_hi"]) == pytest.approx(ends, abs=0.02)
    assert row["warning_codes"] == "region_cut"
    assert "without its surrogate" not in caplog.text


def test_a_surrogate_that_cannot_be_fitted_costs_only_samples(monkeypatch):
    monkeypatch.setattr("tausweep.sweeps.planning.match.surrogates.Surrogate", None)
    row, _ = region(linear, {"a": aim(2, 0.5)}, "x", samples=1000, simulations=600)
    assert (row["x_lo"], row["x_hi"]) == pytest.approx((0.02, 1.98), abs=0.15)
    assert "could not be fitted" in row["warnings"]
