"""What the pool asks of Ray, against a stand-in that only counts, and how it moves calls on a real one."""

import itertools
import os
import signal
import time
from collections import Counter
from concurrent.futures import Future
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
from ray.exceptions import ActorDiedError

from servers import until
from tausweep.cluster import capacity, pool
from tausweep.cluster.connection import connect
from tausweep.cluster.deaths import Cause
from tausweep.cluster.demand import Demand
from tausweep.cluster.errors import ClusterError
from tausweep.cluster.job_folder import JobFolder
from tausweep.services.execution.workers import OnActors
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.plans import Key, task


@pytest.fixture
def ray(monkeypatch):
    fake = SimpleNamespace(supplies=[], held=set(), put=Mock(), start_error=None, autoscaler=False)

    def actor():
        fake.held.add(handle := Mock())
        handle.call.remote.side_effect = lambda *_: SimpleNamespace(future=Future)
        handle.ready.remote().future.return_value = started = Future()
        started.set_exception(fake.start_error) if fake.start_error else started.set_result(None)
        return handle

    fake.remote = lambda **_: lambda _: SimpleNamespace(remote=actor)
    fake.kill = fake.held.remove
    fake.cluster_resources = fake.available_resources = lambda: sum(map(Counter, fake.supplies), Counter())
    fake.nodes = lambda: [{"Alive": True, "Resources": supply} for supply in fake.supplies]
    monkeypatch.setattr(pool, "ray", fake)
    monkeypatch.setattr(capacity, "ray", fake)
    monkeypatch.setattr(capacity.SharedCluster, "_has_autoscaler", property(lambda _: fake.autoscaler))
    return fake


@pytest.mark.parametrize(
    ("cpus", "limit", "useful", "worth_a_node", "asked"),
    [
        (0, None, 500, 1, 1),
        (0, None, 500, 40, 40),
        (64, None, 500, 1, 64),
        (64, None, 20, 1, 20),
        (0, 3, 500, 40, 3),
    ],
)
def test_it_takes_cores_that_are_there_and_asks_for_nodes_only_for_long_work(
    ray, cpus, limit, useful, worth_a_node, asked
):
    ray.supplies = [{"CPU": cpus}]
    pool.ActorPool(limit).resize(useful, worth_a_node)
    assert len(ray.held) == asked


@pytest.mark.parametrize(
    ("demand", "asked"),
    [
        (Demand(cpus=4), 2),  # Not 3, although the cluster has 14 cores.
        (Demand(memory_gb=10), 4),
        (Demand(gpus=0.6), 2),
        (Demand(gpus=0.5, memory_gb=10), 1),
        (Demand(cpus=8), 1),  # It waits for the autoscaler.
    ],
)
def test_it_counts_what_fits_on_each_node(ray, demand, asked):
    ray.supplies = [{"CPU": 7, "memory": 35e9}, {"CPU": 7, "memory": 15e9, "GPU": 2}]
    pool.ActorPool(None, demand).resize(500, 1)
    assert len(ray.held) == asked


@pytest.mark.parametrize(
    ("supplies", "autoscaler", "variable", "seconds", "message"),
    [
        ([{"CPU": 8}], False, None, 15, "the nearest has 8 CPUs and 0 GPUs. Lower resources.gpus,"),
        ([{"CPU": 8}], True, None, 600, "No node of the cluster can hold"),
        ([{"CPU": 8}], False, "1200", 1200, "No node of the cluster can hold"),
        ([{"CPU": 0}], False, None, 60, "no node with 1 CPU and 1 GPU free"),
        ([{"CPU": 0}], True, None, 600, "no node with 1 CPU and 1 GPU free"),
    ],
)
def test_it_waits_long_only_where_a_node_may_come(
    ray, monkeypatch, caplog, supplies, autoscaler, variable, seconds, message
):
    ray.supplies, ray.autoscaler, clock = supplies, autoscaler, Mock(**{"monotonic.return_value": 0})
    monkeypatch.setattr(capacity, "time", clock)
    if variable:
        monkeypatch.setenv(capacity.PATIENCE_VARIABLE, variable)
    actors = pool.ActorPool(None, Demand(gpus=1))
    actors.resize(0, 0)
    actors._starting.clear()  # Ray never places it.
    clock.monotonic.return_value = seconds - 1
    assert (actors.collect(0), len(ray.held)) == ([], 1)
    assert ("Waiting up to" in caplog.text) == (seconds > 15 and supplies[0]["CPU"] > 0)
    clock.monotonic.return_value = seconds + 1
    with pytest.raises(ClusterError, match=message):
        actors.collect(0)


def test_actors_that_die_together_as_they_start_count_once(ray):
    ray.supplies, ray.start_error, actors = [{"CPU": 32}], ActorDiedError(), pool.ActorPool(None)
    for _ in range(4):
        actors.resize(32, 0)
        actors.collect(0)
    actors.resize(32, 0)
    with pytest.raises(ClusterError, match="Workers die as they start"):
        actors.collect(0)


def test_it_lets_go_as_the_work_runs_out(ray, monkeypatch):
    actors = pool.ActorPool(None)
    actors.resize(500, 100)
    actors.resize(500, 30)
    assert len(ray.held) == 30
    actors.collect(0)
    actors.submit(0, print)
    monkeypatch.setattr(pool, "IDLE_SECONDS", -1)
    actors.resize(1, 1)
    assert (len(ray.held), actors.size, actors.idle) == (1, 1, 0)
    actors.close()
    assert not ray.held


def test_data_is_stored_once_however_many_tasks_use_it(ray):
    actors, data = pool.ActorPool(None), Shared(np.zeros(9))
    actors.resize(4, 4)
    actors.collect(0)
    workers = OnActors(actors)
    for ticket in range(8):
        workers.submit(ticket, [task(Key(()), print, data)] * 2)
    assert (ray.put.call_count, workers.has_room(100)) == (1, False)


def test_a_call_is_made_again_if_its_folder_was_replaced_under_it(tmp_path, monkeypatch):
    def replace_folder():
        place.rmdir()
        place.mkdir()

    def call():
        if not calls:
            replace_folder()
        calls.append(None)
        return os.path.samefile(".", place)

    (place := tmp_path / "job").mkdir()
    monkeypatch.chdir(place)
    folder, calls = JobFolder(), []
    assert (folder.call(call), len(calls)) == (True, 2)
    replace_folder()
    assert (folder.call(call), len(calls)) == (True, 3)


class TwoActors:
    """Runs calls that note their start in a folder, and end when they are told to."""

    def __init__(self, actors, folder):
        self.pool, self.folder, self.answers = actors, folder, []

    def submit(self, ticket):
        def call(folder):
            (folder / f"began-{ticket}-{os.getpid()}").touch()
            while not (order := folder / f"end-{ticket}").exists():
                time.sleep(0.01)
            return os._exit(1) if order.with_suffix(".badly").exists() else f"result {ticket}"

        self.pool.submit(ticket, call, self.pool.share(self.folder))

    def end(self, ticket, badly=False):
        if badly:
            (self.folder / f"end-{ticket}.badly").touch()
        (self.folder / f"end-{ticket}").touch()

    def runs(self, ticket):
        return len(list(self.folder.glob(f"began-{ticket}-*")))

    def collect_until(self, condition):
        until(lambda: self.answers.extend(self.pool.collect(0.01)) or condition())


@pytest.mark.slow
class TestOnRealRay:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def private_ray():
        with connect(None, 2):
            yield

    @pytest.fixture
    def two(self, tmp_path, monkeypatch):
        """Call 2 waits behind call 0, and the other actor is idle. No call is moved yet."""
        monkeypatch.setattr(pool, "WAIT_SECONDS", 1e6)
        monkeypatch.setattr(pool, "REPEAT_SECONDS", 1e6)
        with closing(pool.ActorPool(2)) as actors:
            two = TwoActors(actors, tmp_path)
            two.collect_until(lambda: actors.resize(2, 2) or actors.size == 2)
            for ticket in range(3):
                two.submit(ticket)
            two.end(1)
            two.collect_until(lambda: actors.idle and two.runs(0))
            assert (two.answers.pop(), two.runs(2)) == ((1, "result 1"), 0)
            monkeypatch.setattr(pool, "WAIT_SECONDS", 0)
            yield two

    def test_a_call_behind_a_stuck_one_moves_and_both_actors_live_on(self, two):
        two.end(2)
        two.collect_until(lambda: two.answers)
        two.end(0)
        two.collect_until(lambda: two.pool.idle == 2)
        for ticket in 3, 4:
            two.submit(ticket)
            two.end(ticket)
        two.collect_until(lambda: two.pool.idle == 2)
        assert sorted(two.answers) == [(ticket, f"result {ticket}") for ticket in (0, 2, 3, 4)]

    def test_an_actor_is_replaced_if_it_is_long_at_a_call_that_was_moved_away(self, two, monkeypatch):
        monkeypatch.setattr(pool.ray, "cancel", lambda _: None)  # It mostly comes too late, but not always.
        two.collect_until(lambda: two.runs(2))
        two.end(0)
        two.collect_until(lambda: two.answers and two.runs(2) == 2)
        monkeypatch.setattr(pool, "REPEAT_SECONDS", 0)
        two.collect_until(lambda: two.pool.size == 1)
        two.collect_until(lambda: two.pool.resize(2, 2) or two.pool.idle)
        two.end(2)
        two.collect_until(lambda: two.pool.idle == 2)
        assert two.answers == [(0, "result 0"), (2, "result 2")]

    def test_a_moved_call_is_not_lost_with_the_actor_that_it_left(self, two):
        two.collect_until(lambda: two.runs(2))
        two.end(0, badly=True)
        two.collect_until(lambda: two.answers)
        two.end(2)
        two.collect_until(lambda: two.pool.idle)
        assert (two.answers[0][0], two.answers[0][1].cause) == (0, Cause.CRASHED)
        assert two.answers[1:] == [(2, "result 2")]

    def test_a_call_that_is_moved_as_it_begins_is_answered_once(self, two):
        two.end(0)
        until(lambda: two.runs(2))
        two.pool._move_waiting_calls()  # The first call's answer has not been collected.
        two.collect_until(lambda: two.runs(2) == 2)
        two.end(2)
        two.collect_until(lambda: two.pool.idle == 2)
        assert two.answers == [(0, "result 0"), (2, "result 2")]

    def test_only_a_call_that_had_begun_is_blamed_for_a_death(self):
        class Poison:
            def __reduce__(self):
                return os.abort, ()

        def answers(*calls):
            until(lambda: actors.resize(1, 1) or actors.collect(0.01) or actors.idle)
            found = {}
            for ticket, call in enumerate(calls, 10 * next(rounds)):
                actors.submit(ticket, *call)
            until(lambda: found.update(actors.collect(0.01)) or len(found) == len(calls))
            return [getattr(found[ticket], "cause", found[ticket]) for ticket in sorted(found)]

        rounds = itertools.count()
        with closing(pool.ActorPool(1)) as actors:
            idle = psutil.Process(*answers([os.getpid]))
            idle.kill()
            until(lambda: not idle.is_running())
            assert answers([int]) == [Cause.BYSTANDER]
            assert answers([signal.raise_signal, signal.SIGTERM], [int]) == [Cause.KILLED, Cause.BYSTANDER]
            # The first one's answer may or may not get out before the second's argument ends the process.
            first, second = answers([int], [print, Poison()])
            assert (first in (0, Cause.BYSTANDER), second) == (True, Cause.CRASHED)
