"""`distributions`, and `compare` on profiles, for neurons whose likelihoods are known."""

import numpy as np
import pandas as pd
import pytest

import tausweep
from helpers import covers, profiled_run, run_of
from tausweep.services.cli import main


def neurons(count, sessions=1, **columns):
    return pd.DataFrame(
        {"session": (np.arange(count) % sessions).astype(str), "unit": np.arange(count).astype(str)} | columns
    )


def measure(rng, rows, logs, errors=0.2, conditions=()):
    errors = np.broadcast_to(errors, len(rows))
    return profiled_run(rows, logs + errors * rng.standard_normal(len(rows)), errors, conditions)


def only(answer):
    (row,) = answer.to_dict("records")
    return row


@pytest.fixture
def areas(rng):
    """V4 is twice as slow as V1, and half of its neurons are too sparse to have an estimate."""
    is_v4 = np.arange(160) >= 80
    rows = neurons(160, area=np.where(is_v4, "V4", "V1"), rate_hz=np.where(is_v4, 3.0, 12.0))
    logs = np.log(150 * (1 + is_v4)) + 0.4 * rng.standard_normal(160)
    return measure(rng, rows, logs, np.where(np.arange(160) >= 120, 50, 0.2))


def test_each_group_has_its_mean_and_spread_and_counts_every_neuron(areas):
    found = tausweep.distributions(areas, by="area")
    assert found[["area", "units", "flat_profiles"]].to_numpy().tolist() == [["V1", 80, 0], ["V4", 80, 40]]
    for (_, row), truth in zip(found.iterrows(), (150, 300), strict=True):
        assert covers(row, "tau1_ms", truth)
        assert covers(row, "log_sd", 0.4)
        assert row["tau1_ms_hi"] < 1.4 * row["tau1_ms_lo"]
    assert only(tausweep.distributions(areas, where="area=V1"))["tau1_ms"] == found["tau1_ms"][0]


def test_a_neuron_that_knows_nothing_gets_its_groups_value_and_a_warning(areas):
    units = tausweep.distributions(areas, by="area", per_unit=True)
    assert list(units)[:4] == ["session", "unit", "area", "tau1_ms"]
    assert units["warning_codes"].tolist() == [""] * 120 + ["flat_profile"] * 40
    group = tausweep.distributions(areas, by="area")["tau1_ms"][1]
    assert units["tau1_ms"][120:].to_numpy() == pytest.approx(group, rel=0.15)
    assert np.corrcoef(np.log([units["tau1_ms"][:80], areas.results["tau1_ms"][:80]]))[0, 1] > 0.99


def test_a_group_that_knows_nothing_has_no_estimate_and_no_test(rng):
    run = profiled_run(neurons(20, area=["V1", "V4"] * 10), np.full(20, 3.2), [0.1, 1e3] * 10)
    row = tausweep.distributions(run, by="area").iloc[1]
    assert (np.isnan(row["tau1_ms"]), row["tau1_ms_lo"], row["tau1_ms_hi"]) == (True, 0, np.inf)
    row = only(tausweep.compare(run, by="area"))
    assert (row["warning_codes"], np.isnan(row["p_value"])) == ("not_tested", True)


@pytest.mark.parametrize(
    ("spread", "error", "warned"), [(0.6, 0.6, True), (0.6, 0.15, False), (0, 0.5, False)]
)
def test_neurons_that_differ_by_more_than_their_profiles_show_are_warned_of(rng, spread, error, warned):
    rows = neurons(300, area=["V1", "V4"] * 150, depth=rng.random(300))
    run = measure(rng, rows, 5.5 + spread * rng.standard_normal(300), error)
    tests = (
        tausweep.compare(run, **{how: column})
        for how, column in (("by", "area"), ("correlate", "depth"), ("on", "depth"))
    )
    for answer in tausweep.distributions(run), *tests:
        assert ("weak_profiles" in answer["warning_codes"][0]) == warned


def test_groups_are_compared_with_every_neuron_and_their_rates_are_warned_of(areas):
    row = only(tausweep.compare(areas, by="area"))
    assert (row["test"], row["n_b"], row["left_out"], row["warning_codes"]) == (
        "profiles",
        80,
        0,
        "weak_profiles; rates_differ",
    )
    assert "data.thin = 0.25" in row["warnings"]
    assert covers(row, "ratio", 2)
    assert covers(row, "difference", 150)
    assert covers(row, "effect_size", 0.78)
    assert row["p_value"] < 1e-6
    assert covers(only(tausweep.compare(areas, by="area", value="log(tau1_ms)")), "difference", np.log(2))
    assert row == only(tausweep.compare(areas, by="area", seed=5, resamples=99))


def test_without_profiles_each_groups_losses_are_counted_by_their_reason(areas):
    row = only(tausweep.compare(areas, by="area", profiles=False))
    assert (row["test"], row["left_out_a"], row["left_out_b"]) == ("Mann-Whitney", 0, 40)
    assert "V1 lost 0 of 80, and V4 lost 40 of 80 (40 like_shuffles)" in row["warnings"]


def test_pairs_find_a_change_that_the_spread_between_neurons_hides(rng):
    rows = pd.concat([neurons(60, cue=cue) for cue in ("away", "in")], ignore_index=True)
    logs = np.tile(5.5 + 0.8 * rng.standard_normal(60), 2) + np.repeat(np.log([1, 1.2]), 60)
    order = rng.permutation(120)
    run = measure(rng, rows.iloc[order], logs[order], 0.15, ["cue"])
    paired, unpaired = (only(tausweep.compare(run, paired=each)) for each in (None, False))
    assert paired["paired"]
    assert covers(paired, "ratio", 1.2)
    assert paired["p_value"] < 0.001 < 0.05 < unpaired["p_value"]
    assert tausweep.distributions(run)["cue"].tolist() == ["away", "in"]


def test_noise_does_not_weaken_a_correlation_or_a_slope(rng):
    depth, own, noise = 20 * np.linalg.qr(rng.standard_normal((400, 3)))[0].T  # They are exactly orthogonal.
    logs = 5.5 + 0.4 * depth + 0.3 * own
    run = profiled_run(neurons(400, depth=100 * depth), logs + 0.6 * noise, 0.6)
    pooled, plain = (only(tausweep.compare(run, correlate="depth", profiles=each)) for each in (True, False))
    assert covers(pooled, "r", 0.786)
    assert plain["r_hi"] < 0.65
    assert only(tausweep.compare(run, value="depth", correlate="tau1_ms"))["r"] == pooled["r"]
    linear = only(tausweep.compare(run, correlate="depth", pearson=True))
    assert covers(linear, "r", np.corrcoef(depth, np.exp(logs))[0, 1])
    slopes = tausweep.compare(run, value=["log(tau1_ms)", "tau1_ms"], on="depth").query("term == 'depth'")
    assert covers(slopes.iloc[0], "coefficient", 0.004)
    assert covers(slopes.iloc[1], "coefficient", 0.004 * np.exp(5.5 + 0.4**2 / 2))


def test_two_runs_profiles_are_correlated_and_a_run_without_any_lends_none(rng):
    logs = 5.5 + 0.5 * rng.standard_normal(150)
    first, second = (
        measure(rng, neurons(150), logs + 0.25 * rng.standard_normal(150), 0.4) for _ in range(2)
    )
    assert covers(only(tausweep.compare(first, second, correlate="run2.tau1_ms")), "r", 0.786)
    plain = run_of(neurons(150, tau1_ms=np.exp(logs), depth=logs), estimate="tau1_ms")
    assert only(tausweep.compare(plain, second, correlate="depth"))["test"] == "Spearman"
    assert only(tausweep.compare(plain, second))["test"].startswith("Mann-Whitney")


@pytest.mark.slow
def test_sessions_that_differ_do_not_pass_for_areas_that_do(rng):
    rows, found = neurons(120, 12, area=["V1", "V4"] * 60, animal=["M", "M", "N", "N"] * 30), []
    for _ in range(30):
        logs = 5.5 + 0.4 * rng.standard_normal(12)[np.arange(120) % 12] + 0.3 * rng.standard_normal(120)
        found.append(only(tausweep.compare(run := measure(rng, rows, logs), by="area")))
    assert (
        sum(row["p_value"] < 0.05 for row in found) <= 4 < sum(row["p_independent"] < 0.05 for row in found)
    )
    assert (found[0]["test"], found[0]["warning_codes"]) == ("profiles, by session", "few_animals")
    assert only(tausweep.compare(run, by="area", nest="animal"))["test"] == "profiles, by animal"
    wide, narrow = (only(tausweep.distributions(run, nest=nest)) for nest in (None, ""))
    assert np.log(wide["tau1_ms_hi"] / wide["tau1_ms"]) > 1.5 * np.log(
        narrow["tau1_ms_hi"] / narrow["tau1_ms"]
    )


def test_a_group_may_have_the_name_of_one_of_our_columns(rng):
    found = tausweep.distributions(
        measure(rng, neurons(20, units=["few", "many"] * 10), np.full(20, 5.0)), by="units"
    )
    assert found[["units", "tausweep.units"]].to_numpy().tolist() == [["few", 10], ["many", 10]]


def test_the_command_reads_a_stored_run_and_one_without_profiles_is_refused(tmp_path, capsys):
    data = {
        "synthetic": {"units": 6, "trials": 100, "window_ms": 500, "bin_ms": 10, "rate_hz": 300, "tau_ms": 40}
    }
    for name, methods in ("with", ["direct", "unbiased"]), ("without", ["direct"]):
        params = {"methods": methods, "resamples": 39, "shuffles": 0}
        tausweep.run({"kind": "decay", "data": data, "params": params}, tmp_path / name, workers=0)
    assert main(["distributions", str(tmp_path / "with"), "--out", str(tmp_path / "a.csv")]) == 0
    assert covers(only(pd.read_csv(tmp_path / "a.csv")), "tau1_ms", 40)
    assert main(["distributions", str(tmp_path / "with"), "--per-unit"]) == 0
    assert "log_sd" in capsys.readouterr().out
    assert main(["distributions", str(tmp_path / "without")]) == 2
    assert "has no likelihood profiles" in capsys.readouterr().err
