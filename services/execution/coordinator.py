"""Interleave the plans of a sweep's work, and keep the workers fed with their tasks.

A piece of work is open from when its plan starts until it ends. `sweeps.core.plans` explains plans and tasks,
and `sweeps.planning.agenda` makes the work.
"""

import heapq
import itertools
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tausweep.cluster.deaths import Cause, LostCall
from tausweep.cluster.errors import ClusterError
from tausweep.services.execution.batches import Fleeting, Outcome
from tausweep.services.execution.crashes import Deaths
from tausweep.services.execution.workers import Workers
from tausweep.services.store.journal import Journal
from tausweep.sweeps.core.allowances import Report, is_timeout, with_report
from tausweep.sweeps.core.codec import decode
from tausweep.sweeps.core.errors import TaskFailed
from tausweep.sweeps.core.plans import Plan, Step, Task
from tausweep.sweeps.core.prints import Printed
from tausweep.sweeps.planning.agenda.base import Stage
from tausweep.sweeps.planning.cases import Tally, Work

logger = logging.getLogger(__name__)

BATCH_SECONDS = 0.2
"""Small tasks travel together up to about this much work, since a call costs a millisecond or two."""
CALLS_PER_SECOND = 250
"""On a large pool batches grow further, to keep the number of calls a second below this."""
LONG_BATCH_SECONDS = 8
"""A worker is sent its next batch ahead of time only if batches are shorter than this."""
PACE_SECONDS = 3
"""Until the workers have been busy for this long, their pace says more about start-up than about the work."""
REVIEW_SECONDS = 0.25
"""Progress is reported, and the pool resized, this often."""
SPREAD_LAST = 8
"""Up to this many of the last cases are cut into small tasks, even if the others ran whole."""
MAX_LOST_NODES = 20
"""The run stops once this many nodes were lost under one task, which might otherwise go on for ever."""
QUEUED_BATCHES = 16
"""The queue is filled for this many workers at a time."""
OPEN_PER_WORKER = 32
"""At most this many pieces of work are open for each worker."""


@dataclass(frozen=True)
class Progress:
    """Says how far a run has got."""

    cases: float
    """This counts the finished cases, and the finished share of the open ones."""
    total: int
    note: str
    """This says in words what the oldest open work is doing."""


@dataclass
class _OpenWork:
    """Holds a plan that is waiting for the tasks of its present step."""

    work: Work
    plan: Plan[None]
    remembered: dict[str, bytes]
    """These are the results that the journal holds for it, by task id."""
    step: Step = field(default_factory=lambda: Step([]))
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    """These have come back so far, by their tasks' positions in the step."""


class _PendingTask(NamedTuple):
    """Holds a task that is queued or on a worker. Those of earlier work sort first, so that it ends first."""

    number: int
    """This is the number of its work."""
    position: int
    """This is its place among the tasks of that work's step."""
    task: Task[Any]
    alone: bool = False
    """It is true once a worker has died under its batch. It then goes alone, so that the culprit is found."""
    deaths: Deaths = Deaths()
    lost_nodes: int = 0


class Coordinator:
    """Runs the stages of a sweep whose cases `tally` counts. Without a `journal`, no task is saved."""

    def __init__(self, workers: Workers, tally: Tally, journal: Journal | None = None) -> None:
        self._workers, self._tally, self._journal = workers, tally, journal
        self._first = tally.done
        self._stage: Stage | None = None
        self._open: dict[int, _OpenWork] = {}
        self._open_cases, self._open_share = 0, 0.0
        """The open work has this many cases, of which this many count as done."""
        self._could_open = False
        """This says that the stage had more work to give, when it was last asked."""
        self._queue: list[_PendingTask] = []
        self._queued_seconds = self._busy_seconds = 0.0
        self._in_flight: dict[int, list[_PendingTask]] = {}
        """These batches are with the workers, by their tickets."""
        self._numbers = itertools.count()

    def run(self, stage: Stage, watch: Callable[[Progress], None] = lambda _: None) -> None:
        """Run all of a stage's work to its end, and call `watch` with the progress a few times a second."""
        self._stage, reviewed = stage, -math.inf
        while self._open or self._stage:
            self._open_work()
            self._dispatch()
            if (now := time.monotonic()) - reviewed >= REVIEW_SECONDS:
                self._busy_seconds += min(now - reviewed, 1) * min(len(self._in_flight), self._workers.size)
                reviewed, progress = now, self._progress()
                watch(progress)
                self._workers.resize(*self._work_left(progress))
            if self._open:
                is_hurried = self._could_open and self._has_room()
                for ticket, result in self._workers.collect(timeout=0 if is_hurried else REVIEW_SECONDS):
                    self._receive(self._in_flight.pop(ticket), result)

    @property
    def _unopened(self) -> int:
        return max(self._tally.total - self._tally.done - self._open_cases, 0)

    @property
    def _batch_seconds(self) -> float:
        return max(BATCH_SECONDS, self._workers.size / CALLS_PER_SECOND)

    def _work_left(self, progress: Progress) -> tuple[int, float]:
        """Return how many workers have something to do, and how many seconds it would all take one of them.

        The workers' time so far gives the pace, once some cases are done.
        """
        useful = self._unopened + len(self._queue) + sum(map(len, self._in_flight.values()))
        done, seconds_per_case = progress.cases - self._first, self._tally.seconds_each
        if math.isnan(seconds_per_case) or self._busy_seconds >= PACE_SECONDS:
            expected = 0 if math.isnan(seconds_per_case) else seconds_per_case
            at_least = self._busy_seconds / max(self._open_cases, 1)
            seconds_per_case = self._busy_seconds / done if done >= 1 else max(expected, at_least)
        return useful, max(progress.total - progress.cases, 0) * seconds_per_case

    def _open_work(self) -> None:
        """Start further work, until the queue holds enough or the stage has none to give yet."""
        size, self._could_open = self._workers.size, False
        # On a large pool the queue is filled a little at a time, so that no worker waits for all of it.
        enough = min(size, QUEUED_BATCHES)
        seconds = 3 * self._batch_seconds * enough
        for _ in range(OPEN_PER_WORKER * size - len(self._open) if self._stage else 0):
            assert self._stage
            if len(self._queue) >= 2 * enough and self._queued_seconds >= seconds:
                self._could_open = True
                return
            try:
                work = next(self._stage)
            except StopIteration:
                self._stage = work = None
            if work is None:
                return
            remembered = self._journal.recall(work.id) if self._journal else {}
            self._open[number := next(self._numbers)] = _OpenWork(
                work, self._choose_plan(work, remembered), remembered
            )
            self._open_cases += work.cases
            self._advance(number, None)

    def _choose_plan(self, work: Work, remembered: dict[str, bytes]) -> Plan[None]:
        """Return the plan that runs a case as one task, or that which cuts it into many.

        With cases enough for every worker each runs whole, but for the last few, which fill the gaps. A case
        that is in the journal goes on in the way that it began.
        """
        if work.whole is None:
            return work.plan
        size = self._workers.size
        plenty = 1 < size <= self._tally.total - self._first and self._unopened > min(size, SPREAD_LAST)
        run_whole = work.whole.task.id in remembered if remembered else plenty
        return work.whole.plan if run_whole else work.plan

    def _advance(self, number: int, reply: list[Any] | None) -> None:
        """Step a plan until it ends, or asks for a task that the journal does not hold."""
        entry = self._open[number]
        plan: Any = entry.plan
        while True:
            self._open_share -= entry.step.done * entry.work.cases
            try:
                entry.step = plan.send(reply)
            except StopIteration:
                self._close(number)
                return
            self._open_share += entry.step.done * entry.work.cases
            entry.outcomes = {}
            for position, task in enumerate(entry.step.tasks):
                if entry.remembered and task.id in entry.remembered:
                    entry.outcomes[position] = entry.remembered[task.id]
                else:
                    self._enqueue(_PendingTask(number, position, task))
            if len(entry.outcomes) < len(entry.step.tasks):
                return
            reply = _decoded_outcomes(entry)

    def _close(self, number: int) -> None:
        work = self._open.pop(number).work
        logger.debug("Done with %s.", work.title)
        self._open_cases -= work.cases
        if self._journal:
            self._journal.release(work.id)

    def _enqueue(self, pending: _PendingTask) -> None:
        heapq.heappush(self._queue, pending)
        self._queued_seconds += pending.task.seconds

    def _has_room(self) -> bool:
        """Say whether to submit a batch now. Long ones go only to idle workers, who hardly wait for them."""
        backlog = len(self._queue) + (self._unopened if self._could_open else 0)
        return self._workers.has_room(backlog if self._batch_seconds < LONG_BATCH_SECONDS else 0)

    def _dispatch(self) -> None:
        """Send queued tasks to the workers in batches, for as long as they have room."""
        unopened = self._unopened if self._could_open else 0
        while self._queue and self._has_room():
            # Batches shrink towards the end, so that all workers finish together, but not so far that
            # sending them would take longer than running one.
            seconds_left = self._queued_seconds * (1 + unopened / len(self._queue))
            share = max(seconds_left / self._workers.size, math.sqrt(max(seconds_left, 0) / CALLS_PER_SECOND))
            budget = min(self._batch_seconds, share)
            if self._could_open and self._queued_seconds < budget:
                return
            batch = [heapq.heappop(self._queue)]
            seconds = batch[0].task.seconds
            while self._queue and not (batch[0].alone or self._queue[0].alone):
                if seconds + self._queue[0].task.seconds > budget:
                    break
                batch.append(heapq.heappop(self._queue))
                seconds += batch[-1].task.seconds
            self._queued_seconds -= seconds
            ticket = next(self._numbers)
            self._in_flight[ticket] = batch
            self._workers.submit(ticket, [pending.task for pending in batch])

    def _receive(self, batch: list[_PendingTask], result: list[Outcome] | LostCall) -> None:
        """Take the outcomes of a batch. If its worker died, queue its tasks again or fail them."""
        if not isinstance(result, LostCall):
            for pending, outcome in zip(batch, result, strict=True):
                self._record_outcome(pending, outcome)
            return
        logger.info("A worker died with %d tasks (%s).", len(batch), result.cause.name.lower())
        for pending in batch:
            if result.cause is Cause.BYSTANDER:
                self._enqueue(pending)
            elif result.cause is Cause.CUT_OFF:
                self._count_lost_node(pending)
            elif len(batch) > 1:  # Any one of them may be the cause, so none is blamed yet.
                self._enqueue(pending._replace(alone=True))
            else:
                self._count_death(pending, result)

    def _count_lost_node(self, pending: _PendingTask) -> None:
        """Queue a task again whose node was lost. That never fails a case, but may stop the run."""
        count = pending.lost_nodes + 1
        if count >= MAX_LOST_NODES:
            raise ClusterError(
                f"{count} nodes were lost in turn while computing {self._open[pending.number].work.title}. "
                "If that uses up a node's memory, set resources.memory_gb. Otherwise use nodes that last "
                "longer. The same command goes on where it stopped."
            )
        self._enqueue(pending._replace(lost_nodes=count))

    def _count_death(self, pending: _PendingTask, loss: LostCall) -> None:
        """Queue a task again under which a worker died, or fail it if that has happened too often."""
        deaths = pending.deaths.add(loss.last_words)
        if failure := deaths.failure():
            if pending.task.allowance:
                with_report(failure, Report(printed=Printed(*loss.output)))
            self._record_outcome(pending, failure)
        else:
            self._enqueue(pending._replace(alone=True, deaths=deaths))

    def _record_outcome(self, pending: _PendingTask, outcome: Outcome) -> None:
        """Keep one task's outcome, and advance its plan if that was the last of the step."""
        entry = self._open[pending.number]
        entry.outcomes[pending.position] = outcome
        if isinstance(outcome, TaskFailed):
            logger.info("A task of %s failed: %s", entry.work.title, outcome)
            if is_timeout(outcome) and (allowance := pending.task.allowance) and allowance.name:
                allowance.seconds_left = 0  # So that the case's queued tasks are not begun.
        elif isinstance(outcome, bytes) and self._journal:
            self._journal.remember(entry.work.id, pending.task.id, outcome)
        if len(entry.outcomes) == len(entry.step.tasks):
            self._advance(pending.number, _decoded_outcomes(entry))

    def _progress(self) -> Progress:
        oldest = next(iter(self._open.values()), None)
        note = ": ".join(filter(None, [oldest.work.title, oldest.step.note])) if oldest else ""
        if self._queue and not self._in_flight:
            note = "waiting for a worker"
        total = max(self._tally.total, self._tally.done + self._open_cases, 1)
        return Progress(self._tally.done + max(self._open_share, 0), total, note)


def _decoded_outcomes(entry: _OpenWork) -> list[Any]:
    """Return the reply to a plan's step: each task's result or exception, in order."""
    return [_decoded(entry.outcomes[position]) for position in range(len(entry.step.tasks))]


def _decoded(outcome: Outcome) -> Any:
    if isinstance(outcome, bytes):
        return decode(outcome)
    return outcome.value if isinstance(outcome, Fleeting) else outcome
