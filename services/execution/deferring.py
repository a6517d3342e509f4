"""Put off starting Ray until there is work for it, or until there is enough to be worth the wait."""

import logging
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any

from tausweep.cluster.connection import is_connected
from tausweep.cluster.deaths import LostCall
from tausweep.services.execution.batches import Outcome
from tausweep.services.execution.preparing import PreparedSweep
from tausweep.services.execution.workers import Workers
from tausweep.sweeps.core.plans import Task
from tausweep.sweeps.kinds.registry import provider_of

logger = logging.getLogger(__name__)

START_SECONDS = 8
"""Starting Ray and its actors takes about this long, so they must save more."""
LONG_SECONDS = 60
"""Work that takes longer goes to actors even if they save nothing, since they can be stopped at once."""


def may_begin_in_process(count: int | None, address: str | None, prepared: PreparedSweep) -> bool:
    """Say whether a run may do without Ray for as long as it is small.

    It may not if the user has asked for Ray in any way, or brings code of their own: a crash of that must
    cost only its row.
    """
    spec = prepared.sweep.spec
    kinds = filter(None, [spec.kind, spec.measure.kind if spec.measure else None])
    asks_for_ray = count is not None or address or is_connected() or spec.resources.model_fields_set
    return not (asks_for_ray or prepared.library or any(provider_of(kind) for kind in kinds))


class Deferred(ExitStack):
    """Implements `Workers` by entering `others` when the first task comes, which may be never.

    Closing it ends the workers, if they were started.
    """

    def __init__(self, others: AbstractContextManager[Workers]) -> None:
        super().__init__()
        self._others = others
        self._started: Workers | None = None

    @property
    def size(self) -> int:
        return self._started.size if self._started else 1

    @property
    def _workers(self) -> Workers:
        self._started = self._started or self.enter_context(self._others)
        return self._started

    def has_room(self, backlog: int) -> bool:
        return self._workers.has_room(backlog)

    def resize(self, useful: int, seconds_left: float) -> None:
        if self._started:
            self._started.resize(useful, seconds_left)

    def submit(self, ticket: int, tasks: Sequence[Task[Any]]) -> None:
        self._workers.submit(ticket, tasks)

    def collect(self, timeout: float) -> list[tuple[int, list[Outcome] | LostCall]]:
        return self._workers.collect(timeout)


class InProcessFirst(Deferred):
    """Implements `Workers` by `in_process`, until enough work is left for `actors`, which have `cores`."""

    def __init__(
        self,
        in_process: AbstractContextManager[Workers],
        actors: AbstractContextManager[Workers],
        cores: int,
    ) -> None:
        super().__init__(in_process)
        self._actors: AbstractContextManager[Workers] | None = actors
        self._cores, self._seconds_spent = cores, 0.0
        self._held: list[tuple[int, Sequence[Task[Any]]]] = []
        """This batch has been submitted in this process, and goes to the actors if they start before it."""

    def has_room(self, backlog: int) -> bool:
        return not self._held and super().has_room(backlog)

    def resize(self, useful: int, seconds_left: float) -> None:
        saved = seconds_left * (1 - 1 / max(min(useful, self._cores), 1))
        is_long = max(seconds_left, self._seconds_spent * (useful > 1)) > LONG_SECONDS
        if self._actors and useful and (saved > START_SECONDS or is_long):
            logger.info("Starting Ray, with about %.0f s of work left.", seconds_left)
            self.close()
            self._started, self._actors = self.enter_context(self._actors), None
        super().resize(useful, seconds_left)

    def submit(self, ticket: int, tasks: Sequence[Task[Any]]) -> None:
        if self._actors:
            self._held.append((ticket, tasks))
        else:
            super().submit(ticket, tasks)

    def collect(self, timeout: float) -> list[tuple[int, list[Outcome] | LostCall]]:
        while self._held and super().has_room(0):
            super().submit(*self._held.pop())
        began = time.monotonic()
        ended = super().collect(timeout)
        self._seconds_spent += time.monotonic() - began
        return ended
