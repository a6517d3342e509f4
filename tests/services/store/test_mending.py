"""A run that was killed while it grew, or whose parts were damaged, is mended by running its spec."""

import itertools
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest

import tausweep
from growing import (
    Study,
    assert_equals,
    before,
    files_in,
    logged_run,
    model_spec,
    run,
    search_spec,
    watching,
    with_pandas,
)
from tausweep.services.store.storage.bucket import Bucket
from tausweep.services.store.storage.disk import Disk

CHANGES = ("write", "move", "delete")


def killed_extensions(spec, out, **options):
    """Extend a run, and return a copy of its folder from before each change, with what was computed by then.

    Such a copy is what a kill leaves, since nothing has had the chance to tidy it.
    """
    copies, seen = [], []

    def copy(*_):
        if (files := files_in(out)) not in seen:
            seen.append(files)
            copies.append((shutil.copytree(out, f"{out}-{len(copies)}"), len(log.computed)))

    with watching() as log, pytest.MonkeyPatch.context() as patch:
        for change in CHANGES:
            before(patch, Disk, change, copy)
        run(spec, out, extend=True, **options)
    return copies, log.computed


def assert_readable(out, at_least):
    """Assert that a killed run has lost none of `at_least` rows, and that no reader sees a row twice."""
    stopped = tausweep.open(out)
    assert len(stopped.results) >= at_least
    for name in stopped.tables:
        for rows in stopped.table(name), with_pandas(out, name):
            keys = ["gain", "repeat", "session", "unit", "population", "evaluation"]
            keys += ["lag_ms", "tau_ms", "time_ms"]
            assert not rows.duplicated([key for key in keys if key in rows]).any()


def assert_every_kill_is_mended(spec, out, old_rows, fresh=None):
    copies, new = killed_extensions(spec, out)
    assert len(copies) > 10
    for copy, done in copies:
        assert_readable(copy, old_rows)
        # Only the task whose result was just about to be written is lost.
        assert logged_run(spec, copy, extend=True).computed in (new[done:], new[max(done - 1, 0) :])
        assert_equals(copy, fresh or tausweep.open(out))
    return new


def widening(gain):
    return {"x": gain} | ({"late": True} if gain == 0.5 else {})


OLD, NEW = (model_spec({"function": widening}, grid={"gain": each}) for each in ([1, 2], [0, 1, 0.5, 2]))


@pytest.mark.slow
def test_a_growing_grid_is_killed_at_every_change(tmp_path, eager):
    run(OLD, out := tmp_path / "run")
    assert assert_every_kill_is_mended(NEW, out, 2, run(NEW)) == [{"gain": 0}, {"gain": 0.5}]


@pytest.mark.slow
def test_a_growing_study_is_killed_at_every_change(tmp_path, eager):
    study = Study(tmp_path, shared=True, b="1")
    run(spec := study.spec(params={"population": True}), out := tmp_path / "run")
    study.record("a", "1")
    study.describe(depth=lambda session, unit: 100)
    assert assert_every_kill_is_mended(spec, out, 1, run(spec)) == ["a/1"]


@pytest.mark.slow
def test_a_longer_search_repeats_itself_after_every_kill(tmp_path, eager):
    short = run(search_spec(4, low=0.4), out := tmp_path / "run").table("evaluations")
    assert_every_kill_is_mended(search_spec(10, low=0.4), out, 0)
    pd.testing.assert_frame_equal(tausweep.open(out).table("evaluations").head(4), short)


@pytest.mark.slow
def test_a_killed_run_that_reuses_another_is_finished_by_the_same_command(tmp_path, eager):
    run(OLD, old := tmp_path / "old")
    copies, new = killed_extensions(NEW, tmp_path / "run", reuse=old)
    fresh = run(NEW)
    for copy, done in copies[:8]:
        assert logged_run(NEW, copy, reuse=old).computed in (new[done:], new[max(done - 1, 0) :])
        assert_equals(copy, fresh)


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_growing_grid_is_killed_again_and_again_on_s3(bucket, monkeypatch, eager):
    monkeypatch.setattr("tausweep.services.store.storage.lease._SETTLE_SECONDS", 0)

    def extend_until(change, count):
        calls, is_dead = itertools.count(), False

        def die(name):
            nonlocal is_dead
            if is_dead := is_dead or (name == change and next(calls) == count):
                raise Killed

        with pytest.MonkeyPatch.context() as patch:
            for name in CHANGES:
                before(patch, Bucket, name, lambda *_, name=name: die(name))
            with pytest.raises(Killed):
                run(NEW, bucket, extend=True)

    run(OLD, bucket)
    with watching() as log:
        for kill in ("write", 1), ("delete", 2), ("move", 1), ("write", 6):
            extend_until(*kill)
            assert_readable(bucket, 2)
        run(NEW, bucket, extend=True)
    assert log.computed == [{"gain": 0}, {"gain": 0.5}]
    assert_equals(bucket, run(NEW))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


def swap(path):
    other = path.with_name("part-000001.parquet")
    first, second = path.read_bytes(), other.read_bytes()
    path.write_bytes(second)
    other.write_bytes(first)


DAMAGES = {
    "missing": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-20]),
    "flipped": flip_a_bit,
    "swapped": swap,
}
THREE = model_spec(grid={"gain": [1, 2, 3]})


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_table_is_refused_and_made_again_without_computing(tmp_path, eager, damage):
    done = run(THREE, tmp_path)
    DAMAGES[damage](tmp_path / "results/part-000002.parquet")
    for read in done.verify, lambda: done.results:
        with pytest.raises(tausweep.InputError, match=r"results/part-00000[12]\.parquet .* run its spec"):
            read()
    assert logged_run(THREE, tmp_path).computed == []
    assert_equals(tmp_path, run(THREE))


@pytest.mark.parametrize("damage", DAMAGES)
def test_just_the_cases_of_a_damaged_part_are_computed_again(tmp_path, eager, damage):
    run(THREE, out := tmp_path / "run")
    DAMAGES[damage](out / "_cases/part-000002.parquet")
    lost = [{"gain": 1}, {"gain": 2}] if damage == "swapped" else [{"gain": 2}]
    assert logged_run(THREE, tmp_path / "other", reuse=out).computed == lost
    assert logged_run(THREE, out).computed == lost
    assert_equals(out, run(THREE))
    files = files_in(out)
    assert logged_run(THREE, out).computed == []
    assert files_in(out) == files


@pytest.mark.parametrize("name", ["results/part-000000.parquet", "results", "_cases"])
def test_a_run_is_mended_as_it_grows(tmp_path, name):
    run(THREE, tmp_path)
    shutil.rmtree(tmp_path / name) if (tmp_path / name).is_dir() else (tmp_path / name).unlink()
    larger = model_spec(grid={"gain": [1, 2, 3, 4]})
    assert len(logged_run(larger, tmp_path, extend=True).computed) == (4 if name == "_cases" else 1)
    assert_equals(tmp_path, run(larger))


def test_a_stray_part_which_pandas_would_read_is_removed(tmp_path):
    run(THREE, tmp_path)
    shutil.copy(tmp_path / "results/part-000001.parquet", tmp_path / "results/part-000007.parquet")
    assert logged_run(THREE, tmp_path).computed == []
    assert_equals(tmp_path, run(THREE))


@pytest.mark.slow
def test_a_study_is_mended_with_its_population(tmp_path, eager):
    spec = Study(tmp_path, a="1", b="1").spec(params={"population": True})
    run(spec, out := tmp_path / "run")
    for path in (out / "_cases").iterdir():
        if "session b, unit 1" in pq.read_table(path)["title"].to_pylist():
            flip_a_bit(path)
    (out / "curves/part-000001.parquet").unlink()
    assert logged_run(spec, out).computed == ["b/1"]
    assert_equals(out, run(spec))


@pytest.mark.slow
def test_a_longer_search_is_mended_to_what_it_was(tmp_path):
    run(search_spec(4, low=0.4), out := tmp_path / "run")
    run(longer := search_spec(12, low=0.4), out, extend=True)
    whole = tausweep.open(shutil.copytree(out, tmp_path / "whole"))
    shutil.rmtree(out / "evaluations")
    assert logged_run(longer, out).computed == []
    assert_equals(out, whole)
