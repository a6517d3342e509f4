"""Keep a pool of long-lived Ray actors, each of which keeps its compiled kernels between calls.

An actor is a worker process that holds what its `Demand` says, by default one core.
"""

import os
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

import ray
from ray.exceptions import ActorDiedError, OutOfMemoryError, RayError, RayTaskError, TaskCancelledError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from tausweep.cluster.capacity import Capacity, OwnMachine, SharedCluster
from tausweep.cluster.deaths import (
    Beginning,
    Cause,
    Finding,
    LostCall,
    Whereabouts,
    end_by,
    examine,
    keep_note,
)
from tausweep.cluster.demand import ONE_CORE, Demand
from tausweep.cluster.errors import ClusterError
from tausweep.cluster.job_folder import JobFolder
from tausweep.cluster.private_ray import PrivateRay, logs_folder

IDLE_SECONDS = 30
"""An actor that is no longer wanted is let go after this long without a call."""
WAIT_SECONDS = 2.0
"""A call that has waited this long behind another is moved to an idle actor."""
REPEAT_SECONDS = 5.0
"""An actor is killed once it has spent this long on a call that was moved away. A new one costs as much."""
MAX_UNPLACED = 256
"""This many actors may wait for nodes that do not exist yet, beyond as many as are alive."""
EXAMINE_SECONDS = 300
"""A node that has not said within this long why one of its actors died is taken to be lost."""
_FIRST_ACTORS = 8
_MAX_FAILED_STARTS = 5


class _Worker:
    """Runs in each actor."""

    def __init__(self) -> None:
        self._folder = JobFolder()

    def ready(self, setup: Callable[[int], None] | None) -> Whereabouts:
        """Prepare this process for calls. The answer tells the pool that the actor has started."""
        context = ray.get_runtime_context()
        # Beside Ray's own log of this process, the note is cleared away when that is.
        logs = logs_folder()
        logs.mkdir(parents=True, exist_ok=True)
        output = keep_note(note := logs / f"tausweep-{context.get_worker_id()}.note")
        if setup:
            setup(output)
        return Whereabouts(context.get_node_id(), os.getpid(), str(note))

    def call(self, _: Beginning, function: Callable[..., Any], *args: Any) -> Any:
        try:
            return self._folder.call(lambda: function(*args))
        except KeyboardInterrupt as error:  # Ray would report it as a call that we had cancelled.
            end_by(error)


@dataclass(eq=False)
class _Call:
    """Holds a call that has been sent to an actor."""

    ticket: int
    arguments: tuple[Any, ...]
    """The function comes first."""
    reference: Any
    """This is Ray's reference to the result."""
    moved: bool = False
    """It is true once another actor has been given the call. This one's answer then counts for nothing."""


@dataclass(eq=False)
class _Actor:
    """Holds what the pool knows of one actor."""

    handle: Any
    attempt: int = 0
    """It was asked for after this many failures to start."""
    whereabouts: Whereabouts = field(init=False)
    """It tells these once it has started."""
    calls: deque[_Call] = field(default_factory=deque)
    """These are its calls, oldest first.

    An actor gets up to two, so that it works on the second while the result of the first travels back. A
    call that was moved stays here until Ray has answered for it.
    """
    last_active: float = 0.0

    @property
    def load(self) -> int:
        """Return its number of calls. With a moved one it counts as full, and so is given no more."""
        return 2 if self.calls and self.calls[0].moved else len(self.calls)


class ActorPool:
    """Grows and shrinks with the work and the cluster, up to `limit` actors, and replaces those that die.

    An actor that cannot be placed is what makes Ray's autoscaler add a node. Unlike `request_resources`, that
    demand ends with this process, however it ends.

    Each actor reserves `demand`. As it starts, it calls `setup` with the descriptor of a file, whose content
    is fetched if the actor dies. `private` is given if the Ray is our own.
    """

    def __init__(
        self,
        limit: int | None,
        demand: Demand = ONE_CORE,
        setup: Callable[[int], None] | None = None,
        private: PrivateRay | None = None,
    ) -> None:
        reserved = {"num_cpus": demand.cpus, "num_gpus": demand.gpus, "memory": demand.memory or None}
        self._class: Any = ray.remote(max_restarts=0, **reserved)(_Worker)
        self._examine: Any = ray.remote(num_cpus=0)(examine)
        self._threads = ThreadPoolExecutor(thread_name_prefix="tausweep-deaths")
        self._limit, self._setup = limit, setup
        self._capacity: Capacity = OwnMachine(private, demand) if private else SharedCluster(demand)
        self._starting: dict[Future[Any], _Actor] = {}
        """These actors have yet to answer their `ready` call, whose future is the key."""
        self._by_load: tuple[dict[_Actor, None], ...] = ({}, {}, {})
        """These are ordered sets of the live actors that have no call, one call and two."""
        self._busy_by_call: dict[Future[Any], _Actor] = {}
        """An actor answers in order, so only its oldest call is watched."""
        self._done: SimpleQueue[Future[Any]] = SimpleQueue()
        """Ray puts each future here as it ends. `ray.wait` would go through all of them every time."""
        self._waiting_since: dict[_Actor, float] = {}
        """This says when each actor got a second call that could still be moved, earliest first."""
        self._repeating: dict[Future[Any], _Actor] = {}
        """These busy actors have got to a call that was moved away, earliest first."""
        self._dead: dict[Future[Any], _Actor] = {}
        """The calls of these actors are given up once `examine`, whose future is the key, has answered."""
        self._failed_starts = self._attempt = 0

    @property
    def size(self) -> int:
        """Return the number of actors that have started and are alive."""
        return sum(map(len, self._by_load))

    @property
    def idle(self) -> int:
        """Return the number of actors that have no call."""
        return len(self._by_load[0])

    @property
    def room(self) -> bool:
        """Say whether some actor can take another call."""
        return bool(self._by_load[0] or self._by_load[1])

    def resize(self, useful: int, worth_a_node: int) -> None:
        """Ask for more actors, or let some go, to suit the work that is left.

        `useful` actors could be kept busy now, and are started as far as the cluster has room.
        `worth_a_node` could be kept busy for long enough to start new machines for them.
        """
        total, free = self._capacity.room(self.size)
        requested = self.size + len(self._starting)
        possible_now = min(free + self.size, total)
        with_new_nodes = min(worth_a_node, max(total, self.size) + self.size + MAX_UNPLACED)
        # A fit's first steps are narrow, so a few actors start at once on cores that are there anyway.
        wanted = max(1, min(max(useful, self._limit or _FIRST_ACTORS), possible_now), with_new_nodes)
        wanted = min(wanted, self._limit or wanted)
        for _ in range(wanted - requested):
            handle = self._class.remote()
            self._starting[self._watch(handle.ready.remote(self._setup))] = _Actor(handle, self._attempt)
        # An actor that is being placed on an existing core is left to start: need comes and goes.
        for _ in range(min(len(self._starting), requested - max(wanted, total))):
            ray.kill(self._starting.popitem()[1].handle)
        long_idle = [
            actor for actor in self._by_load[0] if time.monotonic() - actor.last_active > IDLE_SECONDS
        ]
        for actor in long_idle[: max(self.size - wanted, 0)]:
            del self._by_load[0][actor]
            ray.kill(actor.handle)

    def _watch(self, reference: Any) -> Future[Any]:
        """Return the future of a call's result, which will be put in `_done`."""
        future: Future[Any] = reference.future()
        future.add_done_callback(self._done.put)
        return future

    def share(self, value: object) -> object:
        """Return a stand-in to pass as an argument, so that the value crosses to each machine only once."""
        self._capacity.check(self.size)
        return ray.put(value)

    def submit(self, ticket: int, function: Callable[..., Any], *args: Any) -> None:
        """Send `function(*args)` to one of the least busy actors. The pool must have `room`.

        `ticket` is any number by which the caller will know the result. The function must be pure, since a
        call that is moved to another actor may run twice. It is still answered once.
        """
        self._capacity.check(self.size)
        # The last to rest goes first, so that the others rest for long enough to be let go.
        actor = self._by_load[0].popitem()[0] if self.idle else next(iter(self._by_load[1]))
        self._by_load[1].pop(actor, None)
        reference = actor.handle.call.remote(Beginning(ticket), function, *args)
        actor.calls.append(_Call(ticket, (function, *args), reference))
        self._record_load(actor)

    def _record_load(self, actor: _Actor) -> None:
        """File an actor under its number of calls. Watch a call that is now alone, or time a second one."""
        self._by_load[actor.load][actor] = None
        actor.last_active = time.monotonic()
        if len(actor.calls) == 1:
            future = self._watch(actor.calls[0].reference)
            self._busy_by_call[future] = actor
            if actor.calls[0].moved:
                self._repeating[future] = actor
        elif actor.calls:
            self._waiting_since[actor] = actor.last_active

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        """Return (ticket, result) for the calls that have ended, waiting up to `timeout` s for the first.

        The result is a `LostCall` if the actor died. Raises `ClusterError` if the pool has had no actor for
        too long, if its actors cannot run tausweep, or if a private Ray has stopped.
        """
        done, ended = [], []
        with suppress(Empty):
            done.append(self._done.get(timeout=timeout))
        done += [self._done.get() for _ in range(self._done.qsize())]
        self._capacity.check(self.size)
        for future in done:
            if future in self._starting:
                self._receive_start(future)
            elif future in self._dead:
                ended += self._receive_finding(future)
            elif future in self._busy_by_call:  # Otherwise its actor has been let go.
                ended += self._receive_answer(future)
        self._move_waiting_calls()
        self._end_long_repeats()
        for future, actor in list(self._dead.items()):
            if time.monotonic() - actor.last_active > EXAMINE_SECONDS:
                ended += self._give_up(self._dead.pop(future), None)
        return ended

    def _move_waiting_calls(self) -> None:
        """Give idle actors the calls that have waited longest behind others, under the same tickets."""
        while self.idle and self._waiting_since:
            actor, since = next(iter(self._waiting_since.items()))
            if time.monotonic() - since < WAIT_SECONDS:
                return
            del self._waiting_since[actor]
            call = actor.calls[1]
            call.moved = True
            ray.cancel(call.reference)
            self.submit(call.ticket, *call.arguments)

    def _end_long_repeats(self) -> None:
        """Kill the actors that are long at work on a call that was moved away. `resize` replaces them.

        `ray.cancel` is sure to stop only a call that has yet to be sent. A busy actor does not look at its
        queue, so it mostly begins the next call before it hears of that, and then cannot be interrupted.
        """
        while self._repeating:
            future, actor = next(iter(self._repeating.items()))
            if time.monotonic() - actor.last_active < REPEAT_SECONDS:
                return
            del self._repeating[future], self._busy_by_call[future], self._by_load[actor.load][actor]
            ray.kill(actor.handle)

    def _receive_start(self, future: Future[Any]) -> None:
        """Take in an actor that has started, or count its failure to.

        Actors that were asked for together count once, since one lost node may take them all.
        """
        actor = self._starting.pop(future)
        try:
            actor.whereabouts = future.result()
        except RayError as error:
            ray.kill(actor.handle)
            if actor.attempt == self._attempt and not getattr(error, "preempted", False):
                self._attempt += 1
                self._failed_starts += 1
            if not self.size and self._failed_starts >= _MAX_FAILED_STARTS:
                cause = str(error).strip().splitlines()[-1]
                raise ClusterError(
                    f"Workers die as they start ({cause}). Check their memory, and that they have tausweep."
                ) from error
        else:
            self._failed_starts = 0
            self._record_load(actor)

    def _receive_answer(self, future: Future[Any]) -> list[tuple[int, Any]]:
        """Return (ticket, result) for an actor's oldest call. If it has died, start to find out why."""
        actor = self._busy_by_call.pop(future)
        del self._by_load[actor.load][actor]
        self._repeating.pop(future, None)
        self._waiting_since.pop(actor, None)
        error = future.exception()
        cause = error.cause if isinstance(error, RayTaskError) else error
        was_cancelled = actor.calls[0].moved and isinstance(cause, TaskCancelledError)
        if isinstance(cause, RayError) and not was_cancelled:
            return self._receive_death(actor, cause)
        if error and not actor.calls[0].moved:
            raise ClusterError(
                f"A worker cannot run tausweep ({cause!r}). Install the same packages on every node."
            ) from error
        call = actor.calls.popleft()
        self._record_load(actor)
        return [] if call.moved else [(call.ticket, future.result())]

    def _receive_death(self, actor: _Actor, error: RayError) -> list[tuple[int, Any]]:
        """Ask a lost actor's node what happened, unless Ray already knows that the node was taken away."""
        if getattr(error, "preempted", False):
            return self._give_up(actor, None)
        where, may_be_alive = actor.whereabouts, not isinstance(error, ActorDiedError | OutOfMemoryError)
        if where.node == ray.get_runtime_context().get_node_id() and os.path.exists(where.note):
            future = self._threads.submit(examine, where, may_be_alive)  # This saves starting a process.
            future.add_done_callback(self._done.put)
        else:
            on_its_node = NodeAffinitySchedulingStrategy(where.node, soft=False)
            examination = self._examine.options(scheduling_strategy=on_its_node)
            future = self._watch(examination.remote(where, may_be_alive))
        self._dead[future] = actor
        actor.last_active = time.monotonic()
        return []

    def _receive_finding(self, future: Future[Any]) -> list[tuple[int, Any]]:
        return self._give_up(self._dead.pop(future), None if future.exception() else future.result())

    def _give_up(self, actor: _Actor, finding: Finding | None) -> list[tuple[int, Any]]:
        """Return (ticket, `LostCall`) for a lost actor's calls. With no `finding`, its node has gone."""
        ray.kill(actor.handle)
        if finding is None:
            self._capacity.note_lost_node()
            # Of the deaths of its idle actors, Ray would tell only as each was called.
            node = actor.whereabouts.node
            for other in [each for each in self._by_load[0] if each.whereabouts.node == node]:
                del self._by_load[0][other]
                ray.kill(other.handle)
            finding = Finding(LostCall(Cause.CUT_OFF))
        struck = actor.calls[0].ticket if finding.ticket is None else finding.ticket
        return [
            (call.ticket, finding.loss if call.ticket == struck else LostCall(Cause.BYSTANDER))
            for call in actor.calls
            if not call.moved
        ]

    def close(self) -> None:
        """Kill every actor, busy or not."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for actors in (*self._by_load, self._starting.values(), self._dead.values()):
            for actor in actors:
                ray.kill(actor.handle)
