"""`[measure]` with its keys written out: a model's activity gives what the same array gives as data."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tausweep
from helpers import ROOT, covers
from tausweep import plugin
from tausweep.kernels.lattice.correlations import Measurements
from tausweep.kernels.lattice.exact import exact_correlations
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.kinds import registry
from tausweep.sweeps.kinds.lattice.params import LatticeParams
from tausweep.testing.checks import assert_same_tables

QUICK = {"resamples": 39, "shuffles": 0, "first_lag_ms": 0, "max_lag_ms": 100}
DECAY = {"kind": "decay", "bin_ms": 5, "params": QUICK}
WINDOWS = {"trials": 40, "trial_ms": 400}


def ar1(shape, tau_bins, rng):
    *others, bins = shape
    return lfilter([1], [1, -np.exp(-1 / tau_bins)], rng.standard_normal((*others, bins + 100)))[..., 100:]


def model(trials, bins, bin_ms, rng, tau_ms=20.0):
    return {"activity": ar1((trials, bins), tau_ms / bin_ms, rng), "asked": [trials, bins, bin_ms]}


def run(function, measure=(), params=(), out=None, **rest):
    spec = {"kind": "function", "params": {"function": function, **dict(params)}, **rest}
    return tausweep.run(spec | {"measure": DECAY | dict(measure)}, out, workers=0)


def row_of(activity, **measure):
    return run(lambda: {"activity": activity}, measure).results.iloc[0]


def as_data(counts, **data):
    spec = {"kind": "decay", "data": {"counts": counts, "bin_ms": 5, **data}, "params": QUICK}
    return tausweep.run(spec, workers=0).results


@pytest.mark.parametrize(
    ("measure", "data"), [({}, {}), ({"signal": True}, {}), ({"signal": False}, {"signal": "counts"})]
)
def test_an_array_gives_as_activity_what_it_gives_as_data(rng, measure, data):
    activity = ar1((40, 80), 4, rng)
    done = run(lambda: {"activity": activity, "own": 3}, measure)
    row, (direct,) = done.results.iloc[0], as_data(activity, **data).to_dict("records")
    for name in "tau1_ms", "amplitude", "r2", "windows", "bins", "method":
        assert row[f"measured_{name}"] == direct[name]
    assert covers(row, "measured_tau1_ms", 20)
    assert (row.own, row.status, row.units_measured) == (3, "ok", 1)
    assert "activity" not in row
    assert list(done.table("measured_curves").measured_lag_ms) == list(range(0, 101, 5))
    assert done.manifest["headline"][0] == "measured_tau1_ms"


def test_a_function_is_given_what_it_names_and_keeps_its_defaults_where_nothing_is_said(rng):
    def with_defaults(trials=30, bins=70, **others):
        return {"activity": ar1((trials, bins), 4, rng), "others": ",".join(others)}

    assert list(run(model, WINDOWS).results.asked[0]) == [40, 80, 5]
    assert list(run(model).results.asked[0]) == [100, 200, 5]
    own, told = (run(with_defaults, measure).results.iloc[0] for measure in ({}, WINDOWS))
    assert (own.measured_windows, own.measured_bins, own.others) == (30, 70, "rng")
    assert (told.measured_windows, told.measured_bins) == (40, 80)
    with pytest.raises(InputError, match="needs 'trials'"):
        tausweep.run({"kind": "function", "params": {"function": model}}, workers=0)


def test_a_long_recording_is_cut_into_the_trials_that_were_asked_for(rng):
    series = ar1((5000,), 4, rng)
    assert row_of(series, **WINDOWS).measured_tau1_ms == as_data(series[:3200].reshape(40, 80)).tau1_ms[0]
    assert row_of(series)[["measured_windows", "measured_bins"]].tolist() == [25, 200]
    few = row_of(series[:2400], **WINDOWS)
    assert (few.measured_windows, few.warning_codes) == (30, "less_activity")
    assert row_of(series.reshape(100, 50), **WINDOWS).reason_code == "short_activity"
    unbroken = run(lambda bins, rng: {"activity": ar1((bins,), 4, rng)}, WINDOWS).results.iloc[0]
    assert (unbroken.measured_windows, unbroken.warnings) == (40, "")


def test_steps_that_do_not_divide_the_bin_keep_the_timescale():
    def stepped(rng):
        return {"activity": rng.poisson(10 + ar1((300, 400), 20 / 2, rng).clip(-10)), "activity_step_ms": 2}

    row = run(stepped).results.iloc[0]
    assert (row.measured_bins, "activity_step_ms" in row) == (160, False)
    assert row.measured_tau1_ms == pytest.approx(20, rel=0.08)
    assert row.measured_rate_hz == pytest.approx(5000, rel=0.01)


def test_several_units_are_averaged_and_those_without_an_estimate_are_named(rng):
    units = np.array([ar1((40, 80), tau, rng) for tau in (2, 3, 4, 6)] + [np.ones((40, 80))])
    done = run(lambda: {"activity": units})
    row, logs = done.results.iloc[0], np.log(as_data(units).tau1_ms[:4])
    assert row.measured_tau1_ms == pytest.approx(np.exp(logs.mean()))
    assert row.measured_tau1_ms_hi == pytest.approx(np.exp(logs.mean() + 3.182446 * logs.std() / 2))
    assert (row.units_measured, row.measured_windows) == (4, 40)
    assert "1 of 5 units have no estimate" in row.warnings
    assert list(done.table("measurements").status) == ["ok"] * 4 + ["excluded"]
    assert row_of(units, units=2).measured_tau1_ms == pytest.approx(np.exp(logs[:2].mean()))
    assert row_of(units, pool=True).measured_tau1_ms == as_data(units, pool=True).tau1_ms[0]
    mostly = row_of(units[[0, 4, 4]])
    assert (mostly.status, mostly.reason_code) == ("excluded", "constant")
    assert "2 of 3 units" in mostly.reason
    assert np.isnan(mostly.measured_tau1_ms)


def test_warnings_and_exclusions_reach_the_row_and_leave_the_models_own_outputs(rng):
    few = row_of(ar1((12, 200), 4, rng))
    assert "few_samples" in few.warning_codes
    assert "measured by decay: with only 12 blocks to resample" in few.warnings
    silent = run(lambda: {"activity": np.zeros((40, 80)), "own": 1}).results.iloc[0]
    assert (silent.status, silent.reason_code, silent.own) == ("excluded", "few_spikes", 1)
    assert row_of(np.full((40, 80), np.inf)).reason_code == "not_finite"


def test_rate_hz_thins_spikes_and_makes_a_rate_fire(rng):
    rates = np.exp(0.3 * ar1((200, 80), 4, rng))
    for activity in rates, rng.poisson(20 * rates):
        row = row_of(activity, rate_hz=1000)
        assert row.measured_rate_hz == pytest.approx(1000, rel=0.02)
        assert row.measured_tau1_ms == pytest.approx(20, rel=0.2)
    assert "rate_not_reached" in row_of(rng.poisson(rates), rate_hz=1000).warning_codes
    assert "negative values" in row_of(rates - 1, rate_hz=1000).reason


def test_where_chooses_among_methods(rng):
    activity, params = ar1((40, 80), 8, rng), QUICK | {"methods": ["unbiased", "direct"]}
    with pytest.raises(InputError, match=r'measure.where: .* where = \{ method = "unbiased" \}'):
        row_of(activity, params=params)
    fair, short = (row_of(activity, params=params, where={"method": name}) for name in params["methods"])
    assert short.measured_method == "direct"
    assert short.measured_tau1_ms < fair.measured_tau1_ms == as_data(activity).tau1_ms[0]


@pytest.mark.parametrize(
    ("outputs", "reason"),
    [
        ({"x": 1}, "returned no 'activity'"),
        ({"activity": [[1, 2], [3]]}, "ragged"),
        ({"activity": "many"}, "return an array of time"),
        ({"activity": np.ones((2, 2, 2, 2))}, "units × trials × time"),
        ({"activity": np.ones(9), "activity_step_ms": 0}, "length of a step"),
        ({"activity": np.ones(9), "activity_step_ms": 10}, "longer than bins of 5 ms"),
        ({"activity": np.ones((30, 10))}, "measure.params.max_lag_ms"),
        ({"activity": np.ones((30, 80)), "measured_tau1_ms": 1}, "rename it"),
    ],
)
def test_bad_activity_is_a_failed_row_that_says_what_to_return(outputs, reason):
    row = run(lambda: outputs).results.iloc[0]
    assert row.status == "failed"
    assert reason in row.reason


@pytest.mark.parametrize(
    ("kind", "params", "measure", "message"),
    [
        ("lattice", {}, {"bin_ms": None}, "give both kind and bin_ms"),
        ("lattice", {}, {"kind": "decai"}, "measure.kind: 'decai' is not known"),
        ("lattice", {}, {"kind": "rate"}, "does not measure activity"),
        ("lattice", {}, {"params": {"max_lag": 5}}, "measure.params: unknown key"),
        ("lattice", {}, {"trial_ms": 50}, "measure.params.max_lag_ms: 100 ms is longer"),
        ("lattice", {}, {"trial_ms": 402}, "measure.trial_ms: 402 ms is not a whole number"),
        ("lattice", {}, {"where": {"area": "V1"}}, "do not differ in 'area'"),
        ("lattice", {}, {"bin_ms": 0.5}, "steps are 1 ms"),
        ("lattice", {}, {"trials": 10**9}, "past the limit"),
        ("lattice", {"side": 10, "patch": 5}, {"units": 5}, "more than the model's 4 patches"),
        ("rate", {}, {}, "time_constant_ms is missing"),
        ("meanfield", {}, {}, "simulates no activity"),
        ("decay", {}, {}, "simulates no activity"),
        ("function", {"function": model, "bin_ms": 2}, {}, "params.bin_ms: 2 is not"),
    ],
)
def test_bad_input_names_the_key(kind, params, measure, message):
    with pytest.raises(InputError, match=message):
        tausweep.run({"kind": kind, "params": params, "measure": DECAY | measure}, workers=0)


def test_a_lattices_electrodes_have_its_exact_curve_and_its_own_tables_stay():
    params = {"side": 12, "patch": 3, "p_s": 0.6, "branching": 0.9, "p_ext": 5e-3, "steps": 2000}
    long = {"bin_ms": 1, "trials": 20, "trial_ms": 4000, "params": QUICK | {"subtract_trial_average": False}}
    spec = {"kind": "lattice", "params": params, "grid": {"method": ["exact", "simulated"]}}
    plain, done = (tausweep.run(spec | more, workers=0) for more in ({}, {"measure": DECAY | long}))
    curve = done.table("measured_curves").groupby("measured_lag_ms").measured_observed.mean()
    exact = exact_correlations(LatticeParams(**params).network, Measurements(100, patch=3))
    np.testing.assert_allclose(curve, exact.local[0], atol=0.015)
    np.testing.assert_allclose(done.results.measured_rate_hz, 9 * 0.05 * 1000, rtol=0.05)
    assert list(done.results.units_measured) == [8, 8]
    own = [name for name in plain.results if "warn" not in name]
    pd.testing.assert_frame_equal(done.results[own], plain.results[own])
    pd.testing.assert_frame_equal(done.table("curves"), plain.table("curves"))
    impossible = tausweep.run(spec | {"measure": DECAY, "grid": {"p_s": [0.95]}}, workers=0).results
    assert impossible.reason_code[0] == "impossible_network"


def test_abc_finds_a_lattices_fast_timescale_in_a_signal_and_warns_that_counts_lengthen_it():
    params = {"method": "exact", "side": 16, "p_s": 0.88, "branching": 0.98, "p_ext": 4e-4, "max_lag_ms": 100}
    fit = {"models": "two_tau", "max_lag_ms": 100, "particles": 100}
    measure = {"kind": "abc", "params": fit, "bin_ms": 1, "trials": 500, "trial_ms": 400, "units": 1}
    signal, counts = (
        tausweep.run({"kind": "lattice", "params": params, "measure": measure | own}, workers=0).results.loc[
            0
        ]
        for own in ({"signal": True, "units": 4}, {"bin_ms": 2})
    )
    assert signal.measured_tau1_ms == pytest.approx(signal.tau1_ms, rel=0.3)
    assert counts.measured_tau1_ms > 2 * counts.tau1_ms
    assert "rate_often_zero" in counts.warning_codes


def test_a_rate_networks_units_have_its_own_curve_at_bins_that_its_step_does_not_divide():
    params = {"units": 100, "gain": 2.5, "self_coupling": 0, "time_constant_ms": 4, "duration": 3000}
    measure = {"bin_ms": 2.5, "units": 100, "trial_ms": 2000, "params": QUICK | {"max_lag_ms": 40}}
    spec = {"kind": "rate", "params": params | {"subtract_mean": True}, "measure": DECAY | measure}
    done = tausweep.run(spec | {"grid": {"gain": [2.5, 0.3]}}, workers=0)
    curve = done.table("measured_curves").groupby("measured_lag_ms").measured_observed.mean()
    half_ms = np.interp(-0.5, -np.minimum.accumulate(curve.to_numpy()), curve.index)
    assert half_ms == pytest.approx(done.results.tau_median_ms[0], rel=0.15)
    assert done.results[["regime", "reason_code"]].values.tolist()[1] == ["fixed_point", "fixed_point"]


def test_a_spiking_networks_neurons_fire_the_spikes_of_its_own_row():
    params = {"neurons": 1000, "duration_ms": 600, "burn_in_ms": 100, "clustered": False}
    measure = {
        "bin_ms": 1 / 3,
        "units": 800,
        "pool": True,
        "trial_ms": 50,
        "params": QUICK | {"max_lag_ms": 9},
    }
    done = tausweep.run({"kind": "spiking", "params": params, "measure": DECAY | measure}, workers=0)
    row = done.results.iloc[0]
    assert row.measured_rate_hz == pytest.approx(800 * row.rate_e_hz)
    assert (row.measured_windows, row.measured_bins, row.rate_e_hz > 0) == (12, 150, True)


class Smooth(plugin.ModelKind):
    name, params, headline = "smooth", plugin.Settings, ()
    tables = {"results": plugin.floats("tau_ms")}  # noqa: RUF012

    def seconds(self, params):
        return 0.0

    def plan(self, key, params):
        yield from ()
        return {"results": [{"tau_ms": 20.0}]}

    def record(self, key, params, request):
        steps = request.steps(own_ms=100_000, step_ms=0.5)
        return plugin.Activity(ar1((1, 1, steps), 40, key.rng()), step_ms=0.5)


KIND = Smooth()


def test_another_packages_kind_needs_only_to_record(monkeypatch):
    monkeypatch.setitem(registry.KINDS, "smooth", __name__)
    row = tausweep.run({"kind": "smooth", "measure": DECAY}, workers=0).results.iloc[0]
    assert (row.tau_ms, row.measured_windows) == (20, 100)
    assert row.measured_tau1_ms == pytest.approx(20, rel=0.08)


def test_a_run_grows_but_not_by_another_measurement_and_keeps_no_activity(tmp_path):
    def grown(taus, measure=(), **options):
        spec = {"kind": "function", "params": {"function": model}, "grid": {"tau_ms": taus}}
        sizes = {"trials": 200, "trial_ms": 5000}
        return tausweep.run(spec | {"measure": DECAY | sizes | dict(measure)}, workers=0, **options)

    grown([10], out=tmp_path)
    assert_same_tables(grown([10, 30], {"pool": False}, out=tmp_path, extend=True), grown([10, 30]))
    assert sum(file.stat().st_size for file in tmp_path.rglob("*") if file.is_file()) < 200 * 1000 * 8 / 8
    with pytest.raises(InputError, match=r"cannot change measure.params.max_lag_ms"):
        grown([10, 30], {"params": QUICK | {"max_lag_ms": 50}}, out=tmp_path, extend=True)
    other = grown([10], {"trials": 50}, reuse=tmp_path)
    assert other.results.measured_windows[0] == 50


@pytest.mark.slow
def test_blocks_on_ray_give_the_tables_of_single_points_in_this_process(monkeypatch):
    params = {"function": f"{ROOT}/examples/branching.py:network", "seen": 0.5}
    spec = {"kind": "function", "params": params, "grid": {"m": [0.6, 0.8]}, "repeats": 3}
    spec["measure"] = DECAY | WINDOWS
    alone = tausweep.run(spec, workers=0)
    monkeypatch.setattr("tausweep.sweeps.planning.blocks.MIN_BLOCKS", 2)
    assert_same_tables(tausweep.run(spec, workers=2), alone)
    assert alone.results.measured_tau1_ms.nunique() == 6


@pytest.mark.parametrize("measure", [{}, {"trials": 100, "trial_ms": 400}])
def test_activity_with_time_as_its_first_axis_is_refused(measure):
    def swapped(trials, bins, rng):
        return {"activity": ar1((trials, bins), 4, rng).T}

    row = run(swapped, measure).results.iloc[0]
    assert row.status == "failed"
    assert "bins × 100 trials; swap its axes" in row.reason
