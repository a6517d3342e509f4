"""The coordinator on toy plans, against workers that finish in any order, fail and crash."""

import random
from collections import Counter

import pytest

from tausweep.cluster.deaths import Cause, LostCall
from tausweep.cluster.errors import ClusterError
from tausweep.services.execution import coordinator
from tausweep.services.execution.coordinator import Coordinator
from tausweep.services.execution.workers import InProcess, run_tasks
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.plans import Key, compute, task
from tausweep.sweeps.planning.cases import Tally, Work
from tausweep.sweeps.planning.points import settled


def draw(key, case, position):
    if case == 3 and position > 0:
        raise ZeroDivisionError(f"at {position}")
    if case == 5:
        raise Excluded("no spikes")
    return key.rng().random()


def adaptive(case):
    total, step = 0, 0
    while total < 1 + case % 4:
        tasks = [task(Key((case, step, at)), draw, case, at).costing(0.01) for at in range(3)]
        total, step = total + sum((yield from compute(tasks))), step + 1
    return {"results": [{"total": total}]}


def stage(found, count=40):
    def plan(case):
        found[case] = (yield from settled(adaptive(case), [{}])).rows()["results"][0] | {"case": case}

    return (Work(str(n), str(n), plan(n)) for n in range(count))


class Shuffling:
    def __init__(self, size, loses=lambda tasks: None):
        self.size, self.loses, self.flying, self.order = size, loses, [], random.Random(size)

    def has_room(self, backlog):
        return len(self.flying) < self.size

    def resize(self, useful, seconds_left):
        pass

    def submit(self, ticket, tasks):
        self.flying.append((ticket, tasks))

    def collect(self, timeout):
        ticket, tasks = self.flying.pop(self.order.randrange(len(self.flying)))
        if cause := self.loses(tasks):
            return [(ticket, LostCall(cause, "Aborted" if cause is Cause.CRASHED else ""))]
        return [(ticket, run_tasks(tasks))]


def rows(workers):
    Coordinator(workers, Tally(40, 0.1)).run(stage(found := {}))
    return [found[case] for case in range(40)]


@pytest.mark.parametrize("size", [2, 7, 100])
def test_rows_do_not_depend_on_the_order_of_completion(size):
    assert rows(Shuffling(size)) == rows(InProcess())


def test_a_case_fails_alone_with_its_first_error():
    found = rows(Shuffling(100))
    assert Counter(row["status"] for row in found) == {"ok": 38, "failed": 1, "excluded": 1}
    assert (found[3]["reason"], found[5]["reason"]) == ("ZeroDivisionError: at 1", "no spikes")


def losing(*causes):
    """Workers that lose the batch of one task, for each of these causes in turn."""
    left = iter(causes)
    return Shuffling(2, lambda tasks: any(each.args == (8, 1) for each in tasks) and next(left, None))


@pytest.mark.parametrize(
    ("causes", "reason"),
    [
        ([Cause.CRASHED] * 4, "its worker died 3 times: Aborted"),
        ([Cause.KILLED] * 7, "its worker died 6 times; it may lack memory"),
        ([Cause.CRASHED, Cause.CUT_OFF, Cause.BYSTANDER] * 4, "its worker died 3 times: Aborted"),
    ],
)
def test_a_task_that_keeps_ending_its_worker_takes_no_other_with_it(causes, reason):
    found = rows(losing(*causes))
    assert found.pop(8)["reason"].startswith(reason)
    assert found == [row for row in rows(InProcess()) if row["case"] != 8]


@pytest.mark.parametrize(
    "causes",
    [[Cause.CRASHED] * 3, [Cause.KILLED] * 6, [Cause.CUT_OFF] * 19, [Cause.BYSTANDER] * 99],
    ids=lambda causes: causes[0].name,
)
def test_a_task_is_not_blamed_for_its_batch_its_node_or_a_few_kills(causes):
    # The first death is that of a whole batch, and so counts against nobody.
    assert rows(losing(*causes)) == rows(InProcess())


def test_a_task_under_which_every_node_is_lost_stops_the_run():
    with pytest.raises(ClusterError, match="20 nodes were lost in turn while computing 8"):
        rows(losing(*[Cause.CUT_OFF] * 20))


def test_few_cases_are_open_at_once():
    found, ahead = {}, []

    def counted():
        for number, work in enumerate(stage(found, 500)):
            ahead.append(number - len(found))
            yield work

    Coordinator(InProcess(), Tally(500, 0.1)).run(counted())
    assert len(found) == 500
    assert 1 < max(ahead) <= 2 * coordinator.OPEN_PER_WORKER
