import subprocess
import sys
from contextlib import contextmanager

import pytest

import tausweep
from tausweep.services.execution import deferring, running
from tausweep.services.execution.deferring import may_begin_in_process
from tausweep.services.execution.preparing import prepare
from tausweep.services.execution.workers import InProcess, start_workers

NEURONS = {"units": 12, "trials": 60, "window_ms": 400, "bin_ms": 20, "rate_hz": 100, "tau_ms": 50}
SPEC = {"kind": "decay", "data": {"synthetic": NEURONS}, "params": {"resamples": 50, "shuffles": 19}}


class SlowToStart(InProcess):
    """Stands for actors, which have no room until they have been waited for."""

    waits = batches = 0

    def has_room(self, backlog):
        return self.waits > 2 and super().has_room(backlog)

    def submit(self, ticket, tasks):
        assert self.has_room(0)
        self.batches += 1
        super().submit(ticket, tasks)

    def collect(self, timeout):
        self.waits += 1
        return super().collect(timeout)


@pytest.fixture
def actors(monkeypatch):
    @contextmanager
    def starting():
        yield started

    started = SlowToStart()
    monkeypatch.setattr(running, "expected_workers", lambda *_: 2)
    monkeypatch.setattr(running, "start_workers", lambda n, *_: start_workers(0) if n == 0 else starting())
    return started


def test_a_small_run_starts_no_actors_and_a_larger_one_is_handed_over_whole(actors, monkeypatch):
    alone = tausweep.run(SPEC)
    assert actors.waits == 0
    monkeypatch.setattr(deferring, "START_SECONDS", 0)
    assert tausweep.run(SPEC).results.equals(alone.results)
    assert actors.batches


@pytest.mark.parametrize(
    ("cores", "useful", "seconds_left", "joins"),
    [(2, 50, 12, False), (2, 50, 20, True), (64, 50, 12, True), (64, 1, 50, False), (1, 1, 90, True)],
)
def test_actors_take_over_if_they_save_time_or_the_work_is_long(actors, cores, useful, seconds_left, joins):
    with deferring.InProcessFirst(start_workers(0), running.start_workers(None), cores) as workers:
        workers.submit(7, [])
        workers.resize(useful, seconds_left)
        assert [ended for _ in range(5) for ended in workers.collect(0)] == [(7, [])]
    assert actors.batches == joins


def test_asking_for_ray_or_bringing_code_always_gets_ray():
    plain, own = prepare(SPEC), {"kind": "function", "params": {"function": lambda x: {"y": x}, "x": 1}}
    assert may_begin_in_process(None, None, plain)
    assert not may_begin_in_process(1, None, plain)
    assert not may_begin_in_process(None, "127.0.0.1:6379", plain)
    assert not may_begin_in_process(None, None, prepare(SPEC | {"resources": {"cpus": 1}}))
    assert not may_begin_in_process(None, None, prepare(own))


def test_a_small_run_imports_only_what_it_needs():
    code = f"import sys, tausweep; tausweep.run({SPEC!r}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numba" in loaded
    heavy = {"ray", "optuna", "statsmodels", "matplotlib", "h5py", "mne", "scipy.stats", "scipy.signal"}
    assert not loaded & heavy
