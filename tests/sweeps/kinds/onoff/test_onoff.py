import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tausweep
from helpers import covers
from tausweep.sweeps.kinds.onoff.kind import select_state_count

QUICK = {"states": [1, 2], "restarts": 2}


def run(data=(), more=(), **params):
    data = {"synthetic_onoff": {"trials": 60, "channels": 8} | dict(data), **dict(more)}
    return tausweep.run({"kind": "onoff", "seed": 1, "data": data, "params": QUICK | params}, workers=0)


def fit(counts, **params):
    return tausweep.fit(counts, bin_ms=10, kind="onoff", **QUICK | params)


@pytest.fixture(scope="module")
def known():
    data = {"trials": 150, "window_ms": [600, 1600], "dwell_ms": [100, 200], "reaction_ms": [400, 330]}
    return run(data, states=[1, 2, 3], event="end")


@pytest.mark.slow
def test_known_rates_and_durations_are_recovered(known):
    (row,) = known.results.query("selected").to_dict("records")
    truth = {"on_ms": 200, "off_ms": 100, "on_rate_hz": 8 * 140, "off_rate_hz": 8 * 40, "on_share": 2 / 3}
    assert (row["states"], row["warnings"]) == (2, "")
    for name, value in (truth | {"tau_ms": -10 / np.log(1 - 0.1 - 0.05)}).items():
        assert abs(row[name] - value) < row[f"{name}_hi"] - row[f"{name}_lo"]
        assert row[f"{name}_hi"] < 1.2 * row[f"{name}_lo"]
    rates = known.table("rates").query("states == 2 and state == 2")
    np.testing.assert_allclose(rates["rate_hz"], 140 * (1 + 0.3 * np.linspace(-1, 1, 10)[1:-1]), rtol=0.03)
    assert known.results["cv_log_likelihood"][1] > known.results["cv_log_likelihood"][0]


def test_intervals_cover_the_truth():
    data = {"synthetic_onoff": {"trials": 20, "channels": 4, "window_ms": 600}}
    spec = {"kind": "onoff", "repeats": 20, "data": data, "params": {"states": 2, "restarts": 1, "folds": 2}}
    rows, truth = (
        tausweep.run(spec, workers=0).results.to_dict("records"),
        {"on_ms": 120, "off_ms": 120, "on_rate_hz": 560},
    )
    assert np.mean([covers(row, name, value) for row in rows for name, value in truth.items()]) > 0.85


def test_epochs_tile_each_trial_and_mark_its_edges(known):
    trials = known.table("trials").query("states == 2").set_index("row")
    for row, epochs in known.table("epochs").query("states == 2").groupby("row"):
        assert epochs["length_ms"].sum() == pytest.approx(1000 * (trials["end"][row] - trials["start"][row]))
        np.testing.assert_equal(epochs["start_ms"].to_numpy(), np.r_[0, epochs["length_ms"].cumsum()[:-1]])
        assert np.flatnonzero(epochs["cut"]).tolist() == sorted({0, len(epochs) - 1})
        assert (epochs["phase"].iloc[-1], len(epochs) - 1) == (trials["phase"][row], trials["switches"][row])


def test_the_state_at_an_event_stands_beside_the_trials_columns(known):
    trials = known.table("trials").query("states == 2")
    assert (trials["state"] == trials["true_state"]).mean() > 0.9
    times = trials.groupby("phase")["reaction_ms"].mean()
    assert times["off"] - times["on"] == pytest.approx(70, abs=25)
    late = run(event="end", event_offset_ms=20)
    assert late.table("trials")["state"].isna().all()
    assert late.results["warning_codes"][1] == "no_state_at_event"
    assert "in 60 trials end is missing or outside" in late.results["warnings"][1]


@pytest.mark.slow
@pytest.mark.parametrize("rates", [[60], [2], [20, 200], [10, 150, 400]])
def test_the_number_of_states_is_recovered(rates):
    results = run({"rates_hz": rates, "dwell_ms": 200}, states=range(1, len(rates) + 2), restarts=3).results
    assert results.query("selected")["states"].tolist() == [len(rates)]
    assert results["warning_codes"].str.contains("no_switching").all() == (len(rates) == 1)


def test_the_rule_stops_at_the_first_small_gain():
    assert select_state_count([1, 2, 3, 4], [1, 0.8, 0.75, 0.5], 0.1) == 2
    assert select_state_count([1, 2], [1, 0.95], 0.1) == 1
    assert select_state_count([1, 2, 4], [1, 0.8, 0.5], 0.1) == 4


@pytest.mark.slow
def test_sparse_units_are_left_out_in_groups():
    data = {"channels": 60, "rates_hz": [0.3, 5], "dwell_ms": 100}
    grouped, singly = (run(data, cv_channel_hz=each).results for each in (50, 0))
    assert grouped["selected"].tolist() == [False, True]
    assert 1 - grouped["cv_error"][1] > 2 * (1 - singly["cv_error"][1]) > 0


def test_conditions_are_fitted_apart():
    results = run({"on_gains": [1, 2], "trials": 120}, {"by": "condition"}, states=2).results
    assert results["condition"].tolist() == [0, 1]
    assert results["on_ms_hi"][0] < results["on_ms_lo"][1]


def test_a_known_lead_between_areas_is_recovered():
    done = run({"lead_ms": 30}, areas="area")
    joint = done.results.set_index("population").loc["A+B"]
    assert (joint["lead_ms"], joint["leader_on"], joint["leader_off"]) == (30, "A", "A")
    assert joint["skew_ms_lo"] > 0
    rates = done.table("rates").query("states == 4").pivot(index="channel", columns="state", values="rate_hz")
    first, second = rates.loc["3"], rates.loc["12"]
    assert first[1] == first[3] < first[2] == first[4]
    assert second[1] == second[2] < second[3] == second[4]
    after = done.table("triggered").query("trigger == 'A' and response == 'B' and phase == 'on'")
    assert after.set_index("lag_ms")["rate_change_hz"].diff().idxmax() == 30


def test_independent_areas_have_no_lead():
    joint = run({"lead_ms": 30, "coupling": 0}, areas="area").results.iloc[-1]
    assert np.isnan(joint["lead_ms"])
    assert (joint["warning_codes"], joint["warned_columns"]) == ("areas_uncorrelated", "lead_ms")
    assert covers(joint, "lead_on", 0.5)


def test_a_cap_and_a_collapse_are_said(rng):
    capped = run(max_iterations=3).results.iloc[1]
    assert not capped["converged"]
    assert "not_converged" in capped["warning_codes"]
    assert "cap of 3" in capped["warnings"]
    assert np.isnan(capped["on_ms_lo"])
    counts = rng.poisson(1.0, (6, 30, 60))
    counts[:, 0, 5] = 60
    collapsed = fit(counts).results.iloc[1]
    assert "collapsed" in collapsed["warning_codes"]
    assert "state 2 holds 0.06%" in collapsed["warnings"]


def test_a_state_that_is_split_into_two_that_alternate_has_collapsed():
    data = {"channels": 16, "trials": 80, "window_ms": [800, 1600], "dwell_ms": [100, 150]}
    spec = {"kind": "onoff", "seed": 1, "data": {"synthetic_onoff": data | {"rates_hz": [40, 140]}}}
    _, two, three = tausweep.run(spec | {"params": {"states": [1, 2, 3]}}, workers=0).results.iloc
    assert (two["selected"], two["warning_codes"]) == (True, "")
    assert three["on_ms"] < 20
    assert three["warning_codes"] == "collapsed"
    assert "lasts no longer than if each bin had a random state" in three["warnings"]


def test_poor_data_give_finite_numbers_or_a_reason(rng):
    counts = rng.poisson(0.5, (4, 12, 40))
    counts[0], counts[1] = 0, 0
    counts[1, 3, 7] = 1
    results = fit(counts).results
    assert np.isfinite(results[["log_likelihood", "cv_log_likelihood", "cv_error"]]).all(axis=None)
    assert "few_channels_to_validate" in fit(counts[2]).results["warning_codes"][0]
    short = fit(counts[:, :2]).results
    assert "few_trials_to_validate" in short["warning_codes"][0]
    assert "4 folds" in short["warnings"][0]
    reasons = {"few_spikes": counts[:2], "one_bin": counts[..., :1], "not_counts": counts / 2}
    for code, bad in reasons.items():
        results = fit(bad).results
        assert set(results["status"]) == {"excluded"}
        assert set(results["reason_code"]) == {code}
    assert "has 1 spikes" in fit(counts[:2]).results["reason"][0]
    assert set(run({"window_ms": [10, 60]}).results["status"]) == {"ok"}


def test_bad_settings_are_named():
    with pytest.raises(tausweep.InputError, match=r"params\.event: .* no column 'ned'.* 'end'"):
        run(event="ned")
    with pytest.raises(tausweep.InputError, match="Choose two"):
        run(areas="unit")
    with pytest.raises(tausweep.InputError, match="Add 2 to states"):
        run(areas="area", states=[3])


@pytest.mark.slow
def test_synchronised_rat_cortex_has_hmmlearns_optimum(recordings):
    folder = recordings / "rat-a1"
    data = {"path": folder / "spikes.parquet", "trials": folder / "trials.csv", "time_unit": "s"}
    data |= {"window_ms": [0, 1500], "bin_ms": 10, "by": "regime"}
    results = tausweep.run({"kind": "onoff", "data": data, "params": QUICK}, workers=0).results
    assert results.query("selected").set_index("regime")["states"].to_dict() == {
        "desynchronised": 1,
        "synchronised": 2,
    }
    row = results.iloc[-1]
    assert row["log_likelihood"] == pytest.approx(-142_469.8, abs=0.1)
    assert [round(row[name]) for name in ("off_rate_hz", "on_rate_hz", "off_ms", "on_ms")] == [
        16,
        272,
        70,
        73,
    ]


def test_power_differs_by_state_as_it_was_made_to(known, rng):
    epochs = known.table("epochs").query("states == 2")
    lfp, times = rng.standard_normal((150, 2, 1800)), np.arange(-100, 1700)
    for row, start, length in epochs.query("phase == 'off'")[["row", "start_ms", "length_ms"]].to_numpy(int):
        lfp[row] += 2 * np.sin(2 * np.pi * 0.04 * times) * ((times >= start) & (times < start + length))
    power = tausweep.power_by_state(epochs, lfp, 1000, start_ms=-100)
    on, off = (power[power["phase"] == each].set_index("frequency_hz")["power"] for each in ("on", "off"))
    np.testing.assert_allclose(on[on.index > 15], 2 / 1000, rtol=0.1)
    assert np.trapezoid(off - 2 / 1000, off.index) == pytest.approx(2, rel=0.05)
    assert np.average(off.index, weights=off**2) == pytest.approx(40, abs=1)
    bipolar = tausweep.power_by_state(epochs, lfp, 1000, start_ms=-100, bipolar=True)
    assert bipolar.query("phase == 'off'")["power"].mean() == pytest.approx(4 / 1000, rel=0.1)
    with pytest.raises(tausweep.InputError, match="several models"):
        tausweep.power_by_state(known.table("epochs"), lfp, 1000, start_ms=0)
    with pytest.raises(tausweep.InputError, match="has 100 trials"):
        tausweep.power_by_state(epochs, lfp[:100], 1000, start_ms=0)


def test_microsaccades_are_found_and_precede_the_transitions_they_were_put_before(known, rng):
    epochs = known.table("epochs").query("states == 2")
    planted = epochs.query("phase == 'on' and start_ms > 200").drop_duplicates("row")
    x, y = lfilter([0.002], [1, -0.9], rng.standard_normal((2, 150, 900)))
    for row, start in planted[["row", "start_ms"]].to_numpy(int):
        x[row] += 0.3 * np.clip((2 * np.arange(900) - (start - 100)) / 20, 0, 1)
    x[:, 860:870] = np.nan
    found = tausweep.microsaccades(x, y, 500, start_ms=0)
    both = pd.merge(found.query("amplitude > 0.1"), planted, on="row")
    assert len(planted) == len(both)
    # Six median-based deviations are 4.05 true ones. This is how many samples of Gaussian noise pass that.
    assert len(found) - len(both) < x.size * np.exp(-(4.05**2) / 2)
    assert (both["start_ms_x"] - both["start_ms_y"]).between(-120, -95).all()
    np.testing.assert_allclose(both["amplitude"], 0.3, atol=0.04)
    around = tausweep.transitions_around(epochs, found).query("phase == 'on'")
    best = around.loc[around["coincidences"].idxmax()]
    assert 100 <= best["lag_ms"] <= 120
    assert best["coincidences_lo"] > 0.3


def test_a_trial_column_that_is_text_in_one_session_loses_nothing(tmp_path, rng):
    for name, cue in ("a", [1, 2] * 5), ("b", ["left", "right"] * 5):
        (tmp_path / name).mkdir()
        np.save(tmp_path / name / "counts.npy", rng.poisson(1, (3, 10, 30)))
        pd.DataFrame({"cue": cue, "speed": range(10)}).to_csv(tmp_path / name / "trials.csv", index=False)
    data = {"path": f"{tmp_path}/*/counts.npy", "trials": f"{tmp_path}/*/trials.csv", "bin_ms": 10}
    found = tausweep.run({"kind": "onoff", "data": data, "params": QUICK}, tmp_path / "run", workers=0)
    trials = found.table("trials")
    assert trials["speed"].tolist() == [*range(10)] * 2
    assert trials["cue"].dropna().tolist() == [1, 2] * 5
    assert trials["cue.string"].dropna().tolist() == ["left", "right"] * 5
    assert found.results["warnings"].str.contains("cue.string").tolist() == [False, False, True, True]
