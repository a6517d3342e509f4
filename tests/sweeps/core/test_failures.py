"""What a failed row keeps, and what `debug` does in its place."""

import logging
import re
import subprocess

import pandas as pd
import pytest

import tausweep
from helpers import ROOT, SYNTHETIC, TAUSWEEP, cases_of
from tausweep.sweeps.core.plans import compute_one, run_in_process
from tausweep.sweeps.kinds.abc import kind as abc_kind
from tausweep.sweeps.kinds.decay.methods.direct import Direct

DECAY = {"kind": "decay", "data": {"synthetic": SYNTHETIC}, "params": {"methods": ["unbiased", "direct"]}}
MODEL = "def inner(x):\n    return open('absent') if x == 2 else x\n\ndef f(x):\n    return {'y': inner(x)}\n"


def broken(*_):
    return {}["tau"]


def test_a_bug_in_one_method_leaves_its_traceback_with_relative_paths(monkeypatch):
    monkeypatch.setattr(Direct, "estimate", broken)
    fine, failed = tausweep.run(DECAY, workers=0).results.to_dict("records")
    assert (fine["status"], fine["traceback"]) == ("ok", "")
    assert (failed["reason"], failed["reason_code"]) == ("KeyError: 'tau'", "error")
    assert re.findall('File "(.*?)"', failed["traceback"])[0] == "tausweep/sweeps/kinds/decay/findings.py"
    assert failed["traceback"].endswith("""in broken\n    return {}["tau"]\nKeyError: 'tau'""")
    assert str(ROOT) not in failed["traceback"]


@pytest.mark.parametrize("place", ["observe", "fit_models"], ids=["in a task", "in the plan"])
def test_a_case_has_one_traceback_whether_it_runs_whole_or_in_steps(monkeypatch, place):
    monkeypatch.setattr(abc_kind, place, broken)
    spec = {"kind": "abc", "data": {"synthetic": SYNTHETIC}}
    (work,), agenda = cases_of(spec)
    run_in_process(work.plan)
    in_steps = agenda.results.find(work.id)
    assert run_in_process(compute_one(work.whole.task)) == in_steps
    assert tausweep.run(spec, workers=0).results["traceback"].str.contains("in broken").all()


def test_debug_raises_the_error_itself_and_runs_failed_rows_again(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(Direct, "estimate", broken)
        assert "failed" in set(tausweep.run(DECAY, tmp_path, workers=0).results["status"])
        with pytest.raises(KeyError, match="tau") as raised:
            tausweep.run(DECAY, tmp_path, debug=True)
    assert raised.traceback[-1].name == "broken"
    assert set(tausweep.run(DECAY, tmp_path, debug=True).results["status"]) == {"ok"}


def test_debug_leaves_an_exclusion_a_row_and_takes_no_workers():
    def model(x):
        raise tausweep.Excluded("no luck")

    spec = {"kind": "function", "params": {"function": model, "x": 1}}
    row = tausweep.run(spec, debug=True).results.iloc[0]
    assert list(row[["status", "reason", "reason_code", "traceback"]]) == ["excluded", "no luck", "other", ""]
    with pytest.raises(tausweep.InputError, match="takes no --workers"):
        tausweep.run(spec, workers=2, debug=True)


@pytest.mark.slow
def test_a_users_traceback_is_the_same_on_ray_and_debug_prints_it(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "spec.toml").write_text(
        'kind = "function"\nparams.function = "model.py:f"\ngrid.x = [1, 2]\n'
    )

    def run(*options):
        return subprocess.run(
            [TAUSWEEP, "run", "spec.toml", "--no-report", *options],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )

    assert [run("--out", count, "--workers", count).returncode for count in "01"] == [0, 0]
    here, there = (pd.read_parquet(tmp_path / count / "results")["traceback"][1] for count in "01")
    assert here == there
    assert """File "model.py", line 2, in inner\n    return open('absent')""" in here
    debugged = run("--debug")
    assert debugged.returncode == 1
    assert "tausweep.services.execution.running: Running 2 of 2 cases" in debugged.stderr
    assert "line 2, in inner" in debugged.stderr


def test_the_package_logs_a_run_and_its_failures(caplog):
    with caplog.at_level(logging.INFO, "tausweep"):
        tausweep.run({"kind": "function", "params": {"function": lambda: 1 / 0}}, workers=0)
    assert "Running 1 of 1 cases of function" in caplog.text
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.parametrize("name", ["traceback", "warning_codes", "reason_code", "warned_columns"])
@pytest.mark.parametrize("role", ["parameter", "output"])
def test_a_users_column_keeps_a_name_that_ours_would_take(tmp_path, eager, name, role):
    """The output first appears after rows were committed, and the failed row is then run again."""

    def model(**given):
        x = given.get(name, given.get("x"))
        return {"y": 1 / (x - 1)} | ({name: 7} if role == "output" and x == 3 else {})

    spec = {
        "kind": "function",
        "params": {"function": model},
        "grid": {name if role == "parameter" else "x": [1, 2, 3]},
    }
    usual = tausweep.run(
        spec | {"params": {"function": lambda x: {"y": 1 / (x - 1)}}, "grid": {"x": [1, 2, 3]}}, workers=0
    )
    for run in (tausweep.run(spec, tmp_path, workers=0, retry_failed=again) for again in (False, True)):
        results = pd.read_parquet(tmp_path / "results")
        pd.testing.assert_frame_equal(results, run.results)
        assert results[name].iloc[-1] == (3 if role == "parameter" else 7)
        assert (results[f"tausweep.{name}"] != "").tolist() == (usual.results[name] != "").tolist()
        assert "ZeroDivisionError" in run._repr_html_()


def test_ctrl_c_within_compiled_code_stops_the_run_and_fails_no_row():
    def interrupted():
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        tausweep.run({"kind": "function", "params": {"function": interrupted}}, workers=0)
