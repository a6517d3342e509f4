"""Run tasks in this process or on Ray actors, behind one protocol."""

import gc
import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol
from weakref import WeakKeyDictionary

from tausweep.cluster.connection import connect
from tausweep.cluster.deaths import LostCall
from tausweep.cluster.machine import GPU_VARIABLE, listed_gpus
from tausweep.cluster.machine import available_cores as available_cores
from tausweep.services.execution.batches import Outcome, Slot, run_tasks
from tausweep.services.execution.sizing import DEFAULT_RESOURCES, default_workers, demand_of
from tausweep.services.execution.sizing import check_worker_count as check_worker_count
from tausweep.services.execution.sizing import expected_workers as expected_workers
from tausweep.services.execution.supervision.supervisor import dismiss_supervisor
from tausweep.sweeps.core.capture import PrintFile, capture_into
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.plans import Task
from tausweep.sweeps.core.resources import Resources
from tausweep.sweeps.core.threads import borrowing_process, dedicate_process, temporary_variable

if TYPE_CHECKING:
    from tausweep.cluster.pool import ActorPool

NODE_SECONDS = 60
"""This much work makes one more core worth starting a machine for."""


class Workers(Protocol):
    """Takes batches of tasks from the coordinator, and gives back their outcomes in any order."""

    @property
    def size(self) -> int:
        """Return the number of workers, which is never less than 1."""

    def has_room(self, backlog: int) -> bool:
        """Say whether to submit a batch now, with `backlog` tasks waiting."""

    def resize(self, useful: int, seconds_left: float) -> None:
        """Take note that `useful` workers could be kept busy, and that one would need `seconds_left`."""

    def submit(self, ticket: int, tasks: Sequence[Task[Any]]) -> None:
        """Take a batch of tasks, which `collect` will return under `ticket`."""

    def collect(self, timeout: float) -> list[tuple[int, list[Outcome] | LostCall]]:
        """Return (ticket, outcomes) for the batches that have ended, waiting up to `timeout` s for one."""


class InProcess:
    """Implements `Workers` without Ray: it runs each batch in this process, when it is collected."""

    size = 1

    def __init__(self) -> None:
        self._waiting: list[tuple[int, Sequence[Task[Any]]]] = []

    def has_room(self, backlog: int) -> bool:
        return not self._waiting

    def resize(self, useful: int, seconds_left: float) -> None:
        pass

    def submit(self, ticket: int, tasks: Sequence[Task[Any]]) -> None:
        self._waiting.append((ticket, tasks))

    def collect(self, timeout: float) -> list[tuple[int, list[Outcome] | LostCall]]:
        waiting, self._waiting = self._waiting, []
        return [(ticket, run_tasks(tasks)) for ticket, tasks in waiting]


class OnActors:
    """Implements `Workers` on a pool of Ray actors, and sends each `Shared` argument to Ray only once.

    `luggage` goes with every batch, after the arguments that its tasks take.
    """

    def __init__(self, pool: "ActorPool", luggage: Sequence[Shared[Any]] = ()) -> None:
        self._pool, self._luggage = pool, luggage
        self._sent: WeakKeyDictionary[Shared[Any], object] = WeakKeyDictionary()

    @property
    def size(self) -> int:
        return max(self._pool.size, 1)

    def resize(self, useful: int, seconds_left: float) -> None:
        self._pool.resize(useful, min(useful, math.ceil(seconds_left / NODE_SECONDS)))

    def has_room(self, backlog: int) -> bool:
        # The last few tasks wait here, so that none sits behind a slow one while another actor idles.
        return bool(self._pool.idle or (backlog >= self.size and self._pool.room))

    def submit(self, ticket: int, tasks: Sequence[Task[Any]]) -> None:
        slots: dict[Shared[Any], Slot] = {}

        def slot(arg: Any) -> Any:
            return slots.setdefault(arg, Slot(len(slots), arg.name)) if isinstance(arg, Shared) else arg

        with_slots = [replace(each, args=tuple(map(slot, each.args))) for each in tasks]
        travelling = [*slots, *self._luggage]
        for shared in travelling:
            if shared not in self._sent:
                self._sent[shared] = self._pool.share(shared.value)
        self._pool.submit(ticket, run_tasks, with_slots, *(self._sent[shared] for shared in travelling))

    def collect(self, timeout: float) -> list[tuple[int, list[Outcome] | LostCall]]:
        return self._pool.collect(timeout)


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Look for garbage less often, since that is slow when many plans are open."""
    before = gc.get_threshold()
    gc.set_threshold(max(before[0], 20_000) if before[0] else 0, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def start_workers(
    count: int | None,
    address: str | None = None,
    resources: Resources = DEFAULT_RESOURCES,
    luggage: Sequence[Shared[Any]] = (),
    keep_ray: bool = False,
) -> Iterator[Workers]:
    """Give `count` workers for the length of the block, on the Ray at `address` or on a private one.

    With 0 the tasks run in this process, and with None there are as many workers as have room for their
    `resources`. `luggage` is sent to each node, unless the Ray is a private one on this machine. With
    `keep_ray`, a private Ray stays for this process's next run, though its workers do not.
    """
    if count == 0:
        with borrowing_process(resources.cpus), _first_gpus(math.ceil(resources.gpus)):
            try:
                yield InProcess()
            finally:
                dismiss_supervisor()
        return
    demand = demand_of(resources)
    cpus, memory, gpus = demand.supply_for(0 if address else count or default_workers(resources))
    with connect(address, cpus, memory=memory, gpus=gpus, keep=keep_ray) as private:
        from tausweep.cluster.pool import ActorPool

        pool = ActorPool(count, demand, partial(_set_up_actor, resources.cpus), private)
        with closing(pool), collecting_rarely():
            yield OnActors(pool, () if private else luggage)


def _set_up_actor(cpus: int, output: int) -> None:
    """Give a new actor its threads, and have its tasks print to `output`, a file that outlasts a crash."""
    dedicate_process(cpus)
    capture_into(PrintFile(output))


def _first_gpus(count: int) -> AbstractContextManager[None]:
    """Return a context in which only the first `count` GPUs are visible. As in Ray, 0 changes nothing."""
    names = listed_gpus() or list(map(str, range(count)))
    return temporary_variable(GPU_VARIABLE, ",".join(names[:count])) if count else nullcontext()
