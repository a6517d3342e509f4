import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tausweep
from tausweep.kernels.stats.first_order import Sampled, on_grid, on_sample, ranks_of
from tausweep.services.cli import main

ISHIGAMI = [0.3139, 0.4424, 0]
CUBE = {name: [-np.pi, np.pi] for name in "abc"}


def ishigami(a, b, c):
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def run_of(function, out=None, **spec):
    return tausweep.run({"kind": "function", "params": {"function": function}, **spec}, out, workers=0)


def indices(function, **spec):
    return tausweep.sensitivity(run_of(function, **spec)).set_index("parameter")


def naive(rows, parameter, output="y"):
    return rows.groupby(parameter, dropna=False)[output].transform("mean").var() / rows[output].var()


def covers(table, truth):
    return bool(((table["first_order_lo"] <= truth) & (truth <= table["first_order_hi"])).all())


@pytest.mark.parametrize("method", ["sobol", "random"])
def test_ishigami_with_failed_rows(method):
    def model(a, b, c, rng):
        return {"y": ishigami(a, b, c)} if rng.random() > 0.15 else 1 / 0

    table = indices(model, sample={"method": method, "points": 1024, "vary": CUBE})
    assert list(table["first_order"]) == pytest.approx(ISHIGAMI, abs=0.04)
    assert (table["first_order_hi"] - table["first_order_lo"]).between(0.005, 0.12).all()
    assert set(table["warning_codes"]) == {"rows_left_out"}


def test_a_grid_is_exact_with_few_values_text_and_a_log_scale():
    def model(rate, rule, sizes):
        return {"y": np.log(rate) * (2 if rule == "fast" else 1) + 3 * sum(sizes), "flat": 0.1 + rate - rate}

    grid = {"rate": [0.1, 1, 100], "rule": ["slow", "fast"], "sizes": [[1], [1, 2]]}
    run = run_of(model, grid=grid, repeats=2)
    table = tausweep.sensitivity(run).set_index(["output", "parameter"])
    exact = [naive(run.results, name) for name in ("rate", "rule", "grid.sizes")]
    for column in "first_order", "first_order_lo", "first_order_hi":
        assert list(table.loc["y", column]) == pytest.approx(exact, abs=1e-9)
    assert table.loc["flat", "first_order"].isna().all()
    assert set(table.loc["flat", "warning_codes"]) == {"constant_output"}


@pytest.mark.parametrize("seed", range(5))
def test_any_grid_with_holes_agrees_with_the_definition(seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(itertools.product(*map(range, rng.integers(3, 6, 3)))).sample(
        frac=0.8, random_state=seed
    )
    rows["y"] = 1e200 * (y := rng.normal(size=len(rows)) + rows[0] * rows[1])
    axes = [ranks_of(rows[axis]) for axis in range(3)]
    found = on_grid(rows["y"].to_numpy(), axes, axes)
    assert [each.value for each in found] == pytest.approx(
        [naive(rows.assign(y=y), axis) for axis in range(3)]
    )
    assert all(0 <= each.lo <= each.value <= each.hi <= 1 for each in found)


def test_intervals_cover_on_a_noisy_grid_and_noise_is_no_effect():
    a, b = np.repeat(np.array(list(itertools.product(range(4), range(10)))), 2, axis=0).T
    rng, truth = np.random.default_rng(0), np.array([1.25 / 2.25, 0])
    found = np.array([on_grid(a + rng.normal(size=80), [a, b], [a, b]) for _ in range(300)])
    assert found[:, 0, 0].mean() == pytest.approx(truth[0], abs=0.015)
    assert found[:, 1, 0].mean() < 0.015, "uncorrected, it would be 0.05"
    assert ((found[..., 1] <= truth) & (truth <= found[..., 2])).mean(axis=0) == pytest.approx(
        0.96, abs=0.035
    )


def test_intervals_cover_on_a_small_sample():
    rng, truth, found = np.random.default_rng(0), np.array([9, 1, 0]) / 22, []
    for _ in range(60):
        x = rng.random((3, 100))
        y = 3 * x[0] + x[1] + rng.normal(size=100)
        found.append(on_sample(y, list(map(ranks_of, x)), Sampled(np.arange(100), False, True)))
    value, lo, hi = np.transpose(found, (2, 0, 1))
    assert value.mean(axis=0) == pytest.approx(truth, abs=0.025)
    assert ((lo <= truth) & (truth <= hi)).mean() > 0.9


def test_a_sample_crossed_with_a_grid_and_repeats_has_ties():
    def model(x, n, idle, mode, rng):
        return {
            "y": np.log(x) / np.log(1000) * 12**0.5 + (n - 2) * 1.5**0.5 + (mode == "b") * 2 + rng.normal()
        }

    vary = {"x": {"low": 1, "high": 1000, "scale": "log"}, "n": {"low": 1, "high": 3, "integer": True}}
    sample = {"points": 128, "vary": vary | {"idle": [0, 1]}}
    table = indices(model, sample=sample, grid={"mode": ["a", "b"]}, repeats=2).loc[
        ["x", "n", "mode", "idle"]
    ]
    assert list(table["first_order"]) == pytest.approx([0.25, 0.25, 0.25, 0], abs=0.05)
    assert covers(table, [0.25, 0.25, 0.25, 0])


def test_whole_numbers_that_are_drawn_twice_count_twice():
    vary = {name: {"low": 0, "high": 2, "integer": True} for name in "ab"}
    table = indices(lambda a, b: {"y": 2 * a + b}, sample={"points": 128, "vary": vary})
    assert list(table["first_order"]) == pytest.approx([0.8, 0.2], abs=0.02)
    assert (table["first_order_hi"] - table["first_order_lo"]).max() < 0.15


def test_failures_that_depend_on_a_parameter_are_named():
    def model(a, b, c):
        return {"y": a + b} if a < np.pi / 2 else {"y": np.nan}

    table = indices(model, sample={"points": 256, "vary": CUBE})
    assert "depends on a, so" in table["warnings"]["b"]
    assert covers(table, [9 / 25, 16 / 25, 0])
    table = indices(model, grid={"a": [0, 1, 2], "b": [0, 1], "c": [0, 1]})
    assert "depends on a, so" in table["warnings"]["b"]
    assert list(table["first_order"]) == [0.5, 0.5, 0]
    table = indices(model, grid={"a": [0, 2], "b": [0, 1], "c": [0, 1]})
    assert np.isnan(table["first_order"]["a"])
    assert "one_value_left" in table["warning_codes"]["a"]


def test_parameters_that_go_together_say_so():
    def model(a, b, c):
        return {"y": a + c}

    table = indices(model, points=[{"a": n, "b": -n} for n in range(3)], grid={"c": [0, 1, 2]})
    assert list(table["first_order"]) == [0.5, 0.5, 0.5]
    assert list(table["warning_codes"]) == ["go_together", "go_together", ""]
    own = np.random.default_rng(0).random((200, 3)).tolist()
    table = indices(model, points=[dict(zip("abc", each, strict=True)) for each in own])
    assert list(table["first_order"]) == pytest.approx([0.5, 0, 0.5], abs=0.05)
    assert set(table["warning_codes"]) == {""}


def test_what_cannot_be_known_is_not_claimed():
    few = indices(lambda a, b, c: {"y": a}, sample={"points": 8, "vary": CUBE})
    assert few["first_order"].isna().all()
    assert set(few["warning_codes"]) == {"few_points"}
    alone = indices(lambda a, rng: {"y": rng.normal()}, grid={"a": [1, 2, 3]}).iloc[0]
    assert (alone["first_order_lo"], alone["warning_codes"]) == (0, "noise_unknown")
    run = run_of(lambda a, b, c: {"y": np.exp(6 * a + 3 * b)}, sample={"points": 128, "vary": CUBE})
    assert 'ask for "log(y)"' in tausweep.sensitivity(run)["warnings"][0]
    assert list(tausweep.sensitivity(run, "log(y)")["first_order"]) == pytest.approx([0.8, 0.2, 0], abs=0.01)
    with pytest.raises(tausweep.InputError, match="No swept parameter"):
        tausweep.sensitivity(run_of(lambda: {"y": 1}))
    with pytest.raises(tausweep.InputError, match="no column 'z'"):
        tausweep.sensitivity(run, "z")


def test_methods_are_kept_apart_and_units_are_averaged():
    data = {"units": 2, "trials": 150, "window_ms": 400, "bin_ms": 10, "rate_hz": 400, "tau_ms": 30}
    grid = {"data.synthetic.tau_ms": [20, 60], "max_lag_ms": [150, 200]}
    params = {"methods": ["unbiased", "direct"], "resamples": 40}
    run = tausweep.run(
        {"kind": "decay", "data": {"synthetic": data}, "params": params, "grid": grid}, workers=0
    )
    table = tausweep.sensitivity(run, "tau1_ms").set_index(["method", "parameter"])
    means = run.results.query("method == 'direct'").groupby(list(grid), as_index=False)["tau1_ms"].mean()
    assert list(table.loc["direct", "first_order"]) == pytest.approx(
        [naive(means, key, "tau1_ms") for key in grid]
    )
    assert len(tausweep.sensitivity(run, "tau1_ms", by="unit")) == 2 * len(table) == 8


def test_the_command_and_the_figure(tmp_path, capsys):
    run = run_of(lambda a, b: {"y": 2 * a + b}, tmp_path / "run", grid={"a": [0, 1, 2], "b": [0, 1, 2]})
    assert main(["sensitivity", str(tmp_path / "run"), "--out", str(tmp_path / "s.csv")]) == 0
    assert "0.8" in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "s.csv")["first_order"]) == [0.8, 0.2]
    assert [bar.get_width() for bar in run.figure("sensitivity").axes[0].patches] == [0.8, 0.2]


def test_importing_salib_leaves_pickling_alone():
    program = """
import pickle
from tausweep.kernels.stats.first_order import _rbd_fast
before = dict(pickle._Pickler.dispatch)
_rbd_fast()
assert pickle._Pickler.dispatch == before
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_the_figure_has_the_groups_in_the_order_that_was_asked_for():
    data = {"units": 2, "trials": 50, "window_ms": 400, "bin_ms": 10, "rate_hz": 400, "tau_ms": 30}
    grid = {"data.synthetic.tau_ms": [20, 60], "max_lag_ms": [150, 200]}
    units = pd.DataFrame({"unit": [0, 1], "area": ["MT", "V1"]})
    spec = {"kind": "decay", "data": {"synthetic": data, "units": units}, "params": {"resamples": 40}}
    run = tausweep.run(spec | {"grid": grid}, workers=0)
    for order in ["MT", "V1"], ["V1", "MT"]:
        panels = run.figure("sensitivity", by="area", order=order).axes
        assert [axes.get_title()[-2:] for axes in panels] == order
