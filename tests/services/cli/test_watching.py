import json

import pytest

import tausweep
from tausweep.services.cli import main, watching


def model(gain):
    return {"tau_ms": 111 * gain}


@pytest.fixture
def live(tmp_path, monkeypatch):
    """A run that gains a case, or stands still, each time that the watcher sleeps."""
    folder, clock = tmp_path / "run", [0.0]

    def grow(count, state):
        spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [1, 2, 3][:count]}}
        tausweep.run(spec, folder, workers=0, extend=True)
        manifest = json.loads((folder / "run.json").read_text())
        (folder / "run.json").write_text(json.dumps(manifest | {"state": state, "cases": 3}))

    class Time:
        @staticmethod
        def monotonic():
            return clock[0]

        @staticmethod
        def sleep(_):
            if isinstance(step := steps.pop(0), BaseException):
                raise step
            clock[0] += 1 if step else watching.QUIET_SECONDS + 1
            if step:
                grow(*step)

    steps = []
    monkeypatch.setattr(watching, "time", Time)
    return str(folder), steps


def test_it_waits_for_the_run_prints_each_row_as_it_comes_and_ends_with_all(live, capsys):
    folder, steps = live
    steps += [(1, "running"), None, (2, "running"), (3, "complete")]
    assert main(["show", folder, "--watch"]) == 0
    during, end = capsys.readouterr().out.split("function: complete, 3 of 3 cases")
    assert [during.count(each) for each in ("111", "222", "333", "No case has been saved")] == [1, 1, 0, 1]
    assert during.index("Saved 33% of 3 cases") < during.index("Saved 67% of 3 cases")
    assert all(each in end for each in ("111", "222", "333"))


def test_a_filter_may_be_met_only_later_and_an_interrupted_run_ends_with_1(live, capsys):
    folder, steps = live
    steps += [(1, "running"), (2, "interrupted")]
    assert main(["show", folder, "--watch", "--where", "gain>1"]) == 1
    printed = capsys.readouterr().out
    assert ("111" in printed, "222" in printed) == (False, True)


def test_ctrl_c_ends_only_the_watching(live, capsys):
    folder, steps = live
    steps += [(1, "running"), KeyboardInterrupt()]
    with pytest.raises(SystemExit, match="130"):
        main(["show", folder, "--watch"])
    assert "not stopped" in capsys.readouterr().err


def test_a_run_that_never_begins_and_options_that_do_not_go_together_are_errors(live, capsys):
    folder, steps = live
    steps.append(None)
    for options in ["--watch"], ["--watch", "--prints"], ["--address", "http://127.0.0.1:1"]:
        assert main(["show", folder, *options]) == 2
        assert "Error: " in capsys.readouterr().err
