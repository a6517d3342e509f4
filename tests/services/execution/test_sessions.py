"""Sessions are opened as their turn comes, and what has finished can be read whatever else has not."""

import shutil
import time
from contextlib import closing

import pandas as pd
import pytest

import tausweep
from growing import Study, assert_equals, before, files_in, logged_run, model_spec, run, watching, with_pandas
from tausweep.services.execution import coordinator
from tausweep.services.execution.preparing import prepare
from tausweep.services.execution.running import Execution
from tausweep.services.execution.workers import InProcess, run_tasks
from tausweep.services.store.cache import ResultCache
from tausweep.services.store.folder import RunFolder
from tausweep.sweeps.kinds.decay import kind as decay
from tausweep.sweeps.kinds.function import kind as function


@pytest.fixture(autouse=True)
def _one_task_a_batch(monkeypatch):
    """Otherwise small tasks travel together, and end together."""
    monkeypatch.setattr(coordinator, "BATCH_SECONDS", 0)
    monkeypatch.setattr(coordinator, "CALLS_PER_SECOND", 10**9)


def spoil_spikes(study):
    study.edit("spikes", "d", lambda rows: rows.assign(time="soon"))


def spoil_trials(study):
    study.edit("trials", "d", lambda rows: rows.rename(columns={"start": "begin"}))


def spoil_shared_table(study):
    rows = pd.read_csv(path := study.folder / "units.csv")
    rows[rows["session"] != "d"].to_csv(path, index=False)


def five_sessions(folder):
    return Study(folder, shared=True, **dict.fromkeys("abcde", "1"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "words", "is_removed"),
    [
        (spoil_spikes, "plain numbers", False),
        (spoil_spikes, "plain numbers", True),
        (spoil_trials, "'start'", False),
        (spoil_shared_table, "and not 'd'", False),
    ],
)
def test_a_later_session_that_cannot_be_read_fails_alone_until_it_is_mended(
    tmp_path, spoil, words, is_removed
):
    study, out = five_sessions(tmp_path), tmp_path / "run"
    spoil(study)
    with pytest.raises(tausweep.InputError, match=words):
        prepare(study.spec())
    assert logged_run(study.spec(), out).computed == ["a/1", "b/1", "c/1", "e/1"]
    rows = tausweep.open(out).results
    assert logged_run(study.spec(), out).computed == []
    pd.testing.assert_frame_equal(with_pandas(out, "results"), rows)
    assert rows["session"].tolist() == list("abcde")
    assert rows.loc[3, ["status", "reason_code"]].tolist() == ["failed", "unread_session"]
    assert words in rows["reason"][3]
    study.remove("d") if is_removed else study.record("d", "1")
    assert logged_run(study.spec(), out).computed == ([] if is_removed else ["d/1"])
    assert_equals(out, run(study.spec()))


@pytest.mark.slow
def test_mending_a_shared_table_may_not_drop_finished_cases(tmp_path):
    study, out = five_sessions(tmp_path), tmp_path / "run"
    spoil_shared_table(study)
    logged_run(spec := study.spec(data={"keep_units": {"area": "V1"}}), out)
    study.describe(area=lambda session, unit: "V4" if session == "e" else "V1")
    files = files_in(out)
    with pytest.raises(tausweep.InputError, match=r"drop 1 finished case.* session e"):
        logged_run(spec, out)
    assert files_in(out) == files


@pytest.mark.slow
def test_a_population_warns_while_a_session_is_missing(tmp_path):
    study, out = five_sessions(tmp_path), tmp_path / "run"
    spoil_spikes(study)
    logged_run(spec := study.spec(params={"population": True}), out)
    (row,) = tausweep.open(out).results.query("population == 'all'").to_dict("records")
    assert row["units"] == 4
    assert "sessions_missing" in row["warning_codes"]
    study.record("d", "1")
    assert logged_run(spec, out).computed == ["d/1"]
    assert_equals(out, run(spec))
    assert not tausweep.open(out).results["warning_codes"].str.contains("sessions_missing").any()


@pytest.mark.slow
def test_a_first_session_that_cannot_be_read_or_a_missing_file_is_refused_at_once(tmp_path):
    study, out = five_sessions(tmp_path), tmp_path / "run"
    study.path("trials", "e").unlink()
    with pytest.raises(tausweep.InputError, match=r"data\.trials"):
        logged_run(study.spec(), out)
    spoil_spikes(study)
    with pytest.raises(tausweep.InputError, match="plain numbers"):
        logged_run(study.spec("d"), out)
    assert not out.exists()


@pytest.mark.slow
def test_the_first_rows_come_before_the_last_session_is_opened(tmp_path, monkeypatch, eager):
    study, out = Study(tmp_path, **dict.fromkeys("abcdefgh", "12")), tmp_path / "run"

    def look(*_):
        if len(tausweep.open(out).results):
            raise KeyboardInterrupt

    before(monkeypatch, decay, "fit_units", look)
    with watching() as log, pytest.raises(KeyboardInterrupt):
        run(study.spec(), out)
    assert "h" not in log.opened
    assert tausweep.open(out).results["session"].tolist() in (["a"], ["a", "a"])


@pytest.mark.parametrize(
    ("sessions", "words"), [("a", "Cost of 2 cases"), ("abcde", "Cost of about 10 cases")]
)
def test_a_count_of_cases_in_unopened_sessions_is_given_as_a_guess(tmp_path, caplog, sessions, words):
    with caplog.at_level("INFO", "tausweep"):
        run(Study(tmp_path, **dict.fromkeys(sessions, "12")).spec())
    assert words in caplog.text


class Stuck(InProcess):
    """Workers on which the first case's task ends only when they have no other. Then `look` is called."""

    size = 2

    def __init__(self, look):
        super().__init__()
        self.look, self.stuck = look, None

    def submit(self, ticket, tasks):
        if self.stuck is None and not tasks[0].fleeting:
            self.stuck = [(ticket, tasks)]
        else:
            super().submit(ticket, tasks)

    def collect(self, timeout):
        if (ended := super().collect(timeout)) or not self.stuck:
            return ended
        self.look()
        ticket, tasks = self.stuck.pop()
        return [(ticket, run_tasks(tasks))]


def run_with_a_stuck_case(spec, out, look):
    folder = RunFolder(out)
    with closing(ResultCache()) as cache, folder.write_lock():
        Execution(prepare(spec, thorough=False), cache, Stuck(look)).in_folder(folder)


@pytest.mark.parametrize("has_data", [False, True])
def test_rows_behind_a_stuck_case_can_be_read_and_end_in_order(tmp_path, eager, has_data):
    spec = Study(tmp_path, a="12", b="1").spec() if has_data else model_spec(grid={"gain": [4, 3, 2, 1]})
    fresh, out, seen = run(spec), tmp_path / "run", []
    run_with_a_stuck_case(
        spec, out, lambda: seen.extend([tausweep.open(out).results, with_pandas(out, "results")])
    )
    assert len(seen) == 2
    for rows in seen:
        pd.testing.assert_frame_equal(rows, fresh.results[1:].reset_index(drop=True))
    assert_equals(out, fresh)


def test_rows_behind_a_stuck_case_are_committed_in_the_background_and_outlive_a_stop(tmp_path, monkeypatch):
    def stop_once_they_show():
        for _ in range(3000):
            if len(tausweep.open(tmp_path).results) == 3:
                raise KeyboardInterrupt
            time.sleep(0.01)

    monkeypatch.setattr("tausweep.services.store.stores.TICK_SECONDS", 0.01)
    monkeypatch.setattr("tausweep.services.store.stores.COMMIT_SECONDS", 0.02)
    spec = model_spec(grid={"gain": [4, 3, 2, 1]})
    with pytest.raises(KeyboardInterrupt):
        run_with_a_stuck_case(spec, tmp_path, stop_once_they_show)
    assert logged_run(spec, tmp_path).computed == [{"gain": 4}]
    assert_equals(tmp_path, run(spec))


@pytest.mark.slow
def test_the_members_of_a_cohort_can_be_read_before_its_last_step(tmp_path, monkeypatch, eager):
    spec, out, seen = Study(tmp_path, a="12", b="1").spec(params={"population": True}), tmp_path / "run", []
    fresh = run(spec)

    def stop(*_):
        seen.append(tausweep.open(out).results)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        before(patch, decay.population, "fit_population", stop)
        with pytest.raises(KeyboardInterrupt):
            run(spec, out)
    pd.testing.assert_frame_equal(seen[0], fresh.results.head(3), check_dtype=False)
    assert [tausweep.open(out).manifest[key] for key in ("cases_done", "cases")] == [3, 4]
    assert logged_run(spec, out).computed == []
    assert_equals(out, fresh)


@pytest.mark.parametrize("writes_at_once", [False, True])
@pytest.mark.parametrize("gain", [1, 3])
def test_a_run_whose_folder_is_used_again_leaves_the_new_run_alone(
    tmp_path, monkeypatch, request, writes_at_once, gain
):
    out, other, files = tmp_path / "run", model_spec(grid={"gain": [7, 8]}), {}
    if writes_at_once:
        request.getfixturevalue("eager")

    def take_over(key, code, keywords):
        if keywords["gain"] == gain:
            shutil.rmtree(out)
            run(other, out)
            files.update(files_in(out))

    before(monkeypatch, function, "call_function", take_over)
    with pytest.raises(tausweep.InputError, match="was deleted, moved or taken"):
        run(model_spec(grid={"gain": [1, 2, 3]}), out)
    assert files_in(out) == files
    assert_equals(out, run(other))
