"""Whichever one input changes, `reuse` computes just the cases that it touches, and gives a fresh run."""

import importlib
import re
import shutil
import sys
import uuid

import numpy as np
import pandas as pd
import pytest

import tausweep
from growing import Study, assert_equals, files_in, logged_run, model_spec, run, search_spec, watching
from tausweep.services.cli import main
from tausweep.services.execution.preparing import prepare
from tausweep.services.execution.reusing import count_kept
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.kinds.decay.methods import METHODS
from tausweep.sweeps.kinds.decay.params import DecayParams
from tausweep.sweeps.planning import naming
from tausweep.testing import assert_same_tables


def reusing(spec, old, out):
    """Run a spec with `reuse`, check all that is promised of that, and return what was computed."""
    files, forecast = files_in(old), count_kept(prepare(spec), old)
    computed = logged_run(spec, out, reuse=old).computed
    with watching() as everything:
        assert_equals(out, run(spec))
    assert files_in(old) == files
    kept = re.match(r"(\d+) of the \d+ cases would be kept|.* none of its cases is kept", forecast)
    assert int(kept[1] or 0) == len(everything.computed) - len(computed)
    return computed


MODEL = model_spec({"bias": 1}, grid={"gain": [1, 2, 3]})


@pytest.mark.parametrize(
    ("change", "touched"),
    [
        ({}, []),
        ({"seed": 1}, [1, 2, 3]),
        ({"repeats": 2}, [1, 2, 3]),
        (model_spec({"bias": 2}), [1, 2, 3]),
        (model_spec(), [1, 2, 3]),
        (model_spec({"bias": 1, "function": lambda gain, bias: {"level": gain}}), [1, 2, 3]),
        ({"grid": {"gain": [1, 2.5, 3]}}, [2.5]),
        ({"grid": {"gain": [True, 2, 3]}}, [True]),
        ({"grid": {"gain": [3]}}, []),
    ],
)
def test_one_change_to_the_spec_of_a_model(tmp_path, change, touched):
    run(MODEL, tmp_path / "old")
    assert [each["gain"] for each in reusing(MODEL | change, tmp_path / "old", tmp_path / "new")] == touched


@pytest.fixture
def code(tmp_path, monkeypatch):
    """Write modules into a folder that Python imports from. NAME stands for a name of this test's own."""
    name = f"lab_{uuid.uuid4().hex}"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(file, text):
        (path := tmp_path / file.replace("NAME", name)).parent.mkdir(exist_ok=True)
        path.write_text(text.replace("NAME", name))
        importlib.invalidate_caches()
        return name

    return write


def function_times(factor, imports=""):
    return f"{imports}\ndef model(gain):\n    return {{'level': gain * {factor}}}\n"


def sweeping(function):
    return model_spec({"function": function}, grid={"gain": [1, 2]})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "edited", "touched"),
    [
        ("FOLDER/model.py:model", "model.py", 2),
        ("FOLDER/model.py:model", "NAME_beside.py", 2),
        ("FOLDER/model.py:model", "NAME/constants.py", 0),
        ("NAME.first:model", "NAME/first.py", 2),
        ("NAME.first:model", "NAME/constants.py", 2),
        ("NAME.first:model", "model.py", 0),
    ],
)
def test_one_edit_to_a_users_code(tmp_path, code, function, edited, touched):
    files = {
        "model.py": function_times("1 * FACTOR", "from NAME_beside import FACTOR"),
        "NAME_beside.py": "FACTOR = 1 * 2",
        "NAME/__init__.py": "",
        "NAME/first.py": function_times("1 * FACTOR", "from .constants import FACTOR"),
        "NAME/constants.py": "FACTOR = 1 * 2",
    }
    (name,) = {code(*each) for each in files.items()}
    spec = sweeping(function.replace("FOLDER", str(tmp_path)).replace("NAME", name))
    run(spec, tmp_path / "old")
    code(edited, files[edited].replace("1 *", "5 *"))
    assert len(reusing(spec, tmp_path / "old", tmp_path / "new")) == touched
    assert tausweep.open(tmp_path / "new").results["level"].tolist() == ([10, 20] if touched else [2, 4])


def test_functions_of_one_name_in_one_package_are_told_apart(tmp_path, code):
    code("NAME/__init__.py", "")
    code("NAME/first.py", function_times(1))
    name = code("NAME/second.py", function_times(2))
    run(sweeping(f"{name}.first:model"), tmp_path / "old")
    assert len(reusing(sweeping(f"{name}.second:model"), tmp_path / "old", tmp_path / "new")) == 2


def test_a_users_file_may_move(tmp_path, code):
    code("here/model.py", function_times(1))
    run(sweeping(f"{tmp_path}/here/model.py:model"), tmp_path / "old")
    (tmp_path / "here").rename(tmp_path / "there")
    assert reusing(sweeping(f"{tmp_path}/there/model.py:model"), tmp_path / "old", tmp_path / "new") == []


@pytest.mark.parametrize(
    "wrapping",
    [
        "from NAME import model",
        "import NAME\nmodel = lambda gain: NAME.model(gain)",
        "import NAME, functools\nmodel = functools.partial(NAME.model)",
        "import NAME\nmodel = NAME.Model()",
        "def model(gain):\n    import NAME\n    return NAME.model(gain)",
    ],
    ids=["itself", "through its module", "a partial", "an object", "imported within"],
)
def test_an_edit_to_the_module_behind_a_callable(tmp_path, code, wrapping):
    def restart_with(factor):
        body = f"class Model:\n    def __call__(self, gain):\n        return {{'level': gain * {factor}}}"
        sys.modules.pop(code("NAME.py", function_times(factor, body)), None)
        sys.modules.pop(name := code("NAME_script.py", wrapping) + "_script", None)
        return sweeping(importlib.import_module(name).model)

    run(restart_with(1), tmp_path / "old")
    assert len(reusing(restart_with(2), tmp_path / "old", tmp_path / "new")) == 2


@pytest.mark.slow
def test_nothing_is_taken_from_other_code_of_tausweep(tmp_path, monkeypatch):
    run(MODEL, old := tmp_path / "old")
    source_hash = naming.source_hash
    for package in "kernels", "sweeps", "services.readers":
        with monkeypatch.context() as patch:
            patch.setattr(
                naming, "source_hash", lambda name, edited=package: [source_hash(name), name.endswith(edited)]
            )
            naming.code_version.cache_clear()
            try:
                assert len(reusing(MODEL, old, tmp_path / package)) == 3
                with pytest.raises(tausweep.InputError, match=r"cannot grow.* another revision"):
                    run(MODEL | {"repeats": 2}, old, extend=True)
            finally:
                naming.code_version.cache_clear()


EVERY = ["a/1", "a/2", "b/1"]
PARAMS = {
    "methods": ["unbiased"],
    "timescales": 2,
    "first_lag_ms": 40,
    "max_lag_ms": 160,
    "window_ms": 200,
    "subtract_trial_average": False,
    "measurement_noise": False,
    "resamples": 40,
    "shuffles": 19,
    "population": "area",
    "murray": {"min_trials": 5},
}
DATA = {
    "align": ("cue", EVERY),
    "window_ms": ([20, 420], EVERY),
    "bin_ms": (10, EVERY),
    "thin": (0.5, EVERY),
    "keep_trials": ({"side": "left"}, EVERY),
    "trial_number": ("number", EVERY),
    "infer_spans": (False, EVERY),
    "columns": ({"unit": "shank"}, ["a/0", "b/0"]),
    "by": ("side", ["a/1", "a/2"] * 2 + ["b/1"] * 2),
    "pool": (True, ["a/1+2", "b/1"]),
    "keep_units": (["1"], []),
    "units": (None, []),
    "check_time_unit": (False, []),
    "layout": ("times", []),
    "trials_time_unit": ("s", []),
}


def base_study(folder):
    study = Study(folder, a="12", b="1")
    for session in "ab":
        study.edit(
            "trials", session, lambda rows: rows.assign(cue=rows["start"] + 0.05, number=2 * rows.index)
        )
        study.edit("spikes", session, lambda rows: rows.assign(shank=0))
    return study


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A study that no test changes, and its run."""
    study = base_study(tmp_path_factory.mktemp("study"))
    return study, run(study.spec(), study.folder / "run", report=False).path


@pytest.mark.slow
@pytest.mark.parametrize("key", PARAMS)
def test_one_change_to_the_parameters_of_a_fit(tmp_path, stored, key):
    study, old = stored
    assert reusing(study.spec("b", params={key: PARAMS[key]}), old, tmp_path) == ["b/1"]


@pytest.mark.slow
@pytest.mark.parametrize("key", DATA)
def test_one_change_to_the_keys_of_data(tmp_path, stored, key):
    (study, old), (value, touched) = stored, DATA[key]
    more = {"units": None} if key == "columns" else {}
    assert reusing(study.spec(data={key: value} | more), old, tmp_path) == touched


def test_every_key_is_among_those_changes():
    """The others name another source, or say how to read another format."""
    assert {key for key in DecayParams.model_fields if key not in PARAMS} <= set(METHODS)
    others = {"path", "trials", "counts", "spikes", "autocovariance", "variable", "axes", "trials_variable"}
    others |= {"time_unit", "sample_rate", "signal", "reference", "spectrum"}
    assert {key for key in Data.model_fields if not key.startswith("synthetic")} == DATA.keys() | others


@pytest.mark.slow
def test_the_seed_of_a_fit_counts_and_a_written_default_does_not(tmp_path, stored):
    study, old = stored
    assert reusing(study.spec(seed=1), old, tmp_path / "seed") == EVERY
    explicit = study.spec(params={"timescales": 1, "murray": {"min_trials": 20}}, data={"thin": 1})
    assert reusing(explicit, old, tmp_path / "defaults") == []


@pytest.mark.slow
def test_the_same_times_in_another_unit_or_at_another_rate(tmp_path):
    study = Study(tmp_path, a="1")
    study.edit("spikes", "a", lambda rows: rows.assign(time=(rows["time"] * 1000).round()))
    study.edit("trials", "a", lambda rows: rows.assign(start=rows["start"] * 1000))
    run(study.spec(data={"time_unit": "samples", "sample_rate": 900}), old := tmp_path / "old")
    for name, data in {
        "rate": {"time_unit": "samples", "sample_rate": 950},
        "ms": {"time_unit": "ms"},
    }.items():
        assert reusing(study.spec(data=data), old, tmp_path / name) == ["a/1"]


@pytest.mark.slow
@pytest.mark.parametrize("what", ["spike", "trial", "condition", "label"])
def test_one_random_change_to_the_files(tmp_path, stored, what):
    study, rng = base_study(tmp_path), np.random.default_rng(list(what.encode()))
    session, unit = rng.choice(EVERY).split("/")
    whole_session = [each for each in EVERY if each.startswith(session)]

    def with_one_cell(column, change):
        def edit(rows):
            own = rows[rows["unit"] == int(unit)] if "unit" in rows else rows
            row = rng.choice(own.index[len(own) // 4 : len(own) * 3 // 4 + 1])
            rows.loc[row, column] = change(rows.loc[row, column])
            return rows

        return edit

    table, edit, touched = {
        "spike": ("spikes", with_one_cell("time", lambda time: time + 0.02), [f"{session}/{unit}"]),
        "trial": ("trials", with_one_cell("start", lambda time: time + 0.02), whole_session),
        "condition": ("trials", with_one_cell("side", lambda _: "centre"), whole_session),
        "label": ("units", with_one_cell("area", lambda _: "MT"), []),
    }[what]
    study.edit(table, session, edit)
    assert reusing(study.spec(), stored[1], tmp_path / "new") == touched


@pytest.mark.slow
def test_a_unit_column_counts_only_if_the_fit_reads_it(tmp_path, rng):
    def spec(**columns):
        units = pd.DataFrame({"unit": range(6), "area": list("AAABBB"), "depth": range(6)} | columns)
        params = {"states": 2, "restarts": 1, "max_iterations": 2, "folds": 2, "areas": "area"}
        return {"kind": "onoff", "data": {"counts": counts, "bin_ms": 10, "units": units}, "params": params}

    counts = rng.poisson(1 + 2 * (np.arange(80) // 10 % 2), (6, 10, 80))
    run(spec(), old := tmp_path / "old")
    for name, cells, kept in ("depth", [7] * 6, 1), ("area", list("ABABAB"), 0):
        changed = spec(**{name: cells})
        assert count_kept(prepare(changed), old).startswith(f"{kept} of the 1 cases")
        run(changed, tmp_path / name, reuse=old)
        assert_equals(tmp_path / name, run(changed))


@pytest.mark.slow
def test_the_new_run_stands_without_the_old(tmp_path):
    study = Study(tmp_path, a="1")
    run(study.spec(), tmp_path / "old")
    run(study.spec(), tmp_path / "new", reuse=tausweep.open(tmp_path / "old"))
    shutil.rmtree(tmp_path / "old")
    shutil.rmtree(tmp_path / "new/results")
    study.record("b", "1")
    assert logged_run(study.spec(), tmp_path / "new", extend=True).computed == ["b/1"]
    assert_equals(tmp_path / "new", run(study.spec()))


@pytest.mark.slow
def test_a_search_is_reused_whole_or_not_at_all(tmp_path):
    spec = search_spec(8, low=0.4)
    run(spec, tmp_path / "old")
    assert logged_run(spec, tmp_path / "same", reuse=tmp_path / "old").computed == []
    assert_equals(tmp_path / "same", run(spec))
    for number, other in enumerate([spec | {"seed": 1}, spec | model_spec({"bias": 0.1})]):
        log = logged_run(other, tmp_path / str(number), reuse=tmp_path / "old")
        assert log.computed == logged_run(other, None).computed
        assert_equals(tmp_path / str(number), run(other))


def test_failed_cases_are_not_reused_and_a_run_in_memory_may_reuse(tmp_path):
    spec = model_spec({"function": lambda gain: {"level": 1 / gain}}, grid={"gain": [0, 1]})
    old = run(spec, tmp_path)
    with watching() as log:
        assert_same_tables(run(spec, reuse=old), old)
    assert log.computed == [{"gain": 0}]


def test_only_a_stored_run_can_be_reused(tmp_path):
    for old, words in (tmp_path / "absent", "--reuse: .* has no run.json"), (run(MODEL), "held in memory"):
        with pytest.raises(tausweep.InputError, match=words):
            run(MODEL, tmp_path / "new", reuse=old)
    assert not any(tmp_path.iterdir())


def test_the_commands_take_the_flags(tmp_path, code, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code("model.py", function_times(1))
    code("spec.toml", 'kind = "function"\nparams.function = "model.py:model"\ngrid.gain = [1, 2]')
    command, larger = ["run", "spec.toml", "--workers", "0"], ["--set", "grid.gain=[1, 2, 3]"]
    assert main(command) == main(["check", "spec.toml", *larger, "--reuse", "runs/spec"]) == 0
    assert "2 of the 3 cases would be kept from runs/spec" in capsys.readouterr().out
    assert main([*command, *larger]) == 2
    assert "--extend" in capsys.readouterr().err
    with watching() as log:
        assert main([*command, *larger, "--out", "other", "--reuse", "runs/spec"]) == 0
        assert main([*command, *larger, "--extend"]) == 0
    assert log.computed == [{"gain": 3}] * 2
