"""Define the case, its result, and the work that a sweep hands to the coordinator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from tausweep.sweeps.core.codec import decode, encode
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Plan, Task
from tausweep.sweeps.core.tables import Block, Rows

Position = tuple[int, ...]
"""Cases sort by this into the order of the tables. It begins with the numbers of the point and the repeat."""


class Result(NamedTuple):
    """Holds the rows of one case as bytes, without any labels. That is the form in which they are kept."""

    failed: bool
    """It is true if some row failed."""
    encoded: bytes

    @classmethod
    def of(cls, rows: Rows) -> "Result":
        """Pack a case's rows, or raise `TypeError` if they hold what no task could return."""
        return cls(any(row.get("status") == "failed" for row in rows.get("results", ())), encode(rows))

    def rows(self) -> Rows:
        """Unpack the rows."""
        return decode(self.encoded)


@dataclass(frozen=True, slots=True)
class Case:
    """Names some rows that are computed, kept and reused as a whole, and holds the labels that they get.

    It is one point of a model, one unit set at one point, a cohort's own rows, or one target's search.
    """

    id: str
    """This hashes all that decides its `Result`, and nothing else. Cases with one id have the same rows."""
    title: str
    """This says in words which point and unit set it is. It stays the same when their data change."""
    labels: Block = field(default_factory=dict)
    """These cells go into every table."""
    group: Mapping[str, Any] = field(default_factory=dict)
    unit_labels: Mapping[str, Any] = field(default_factory=dict)
    """These are the `group` and the `labels` of its unit set."""
    warnings: Sequence[Notice] = ()
    """These are its session's."""


class Finished(NamedTuple):
    """Holds a case with its result."""

    position: Position
    case: Case
    result: Result


class Results(Protocol):
    """Keeps results by their ids."""

    def earlier(self, id: str) -> Result | None:
        """Return a result that was computed before this run was started or resumed, if there is one."""

    def find(self, id: str) -> Result | None:
        """Return a result that was computed or noted at any time, if there is one."""

    def keep(self, id: str, result: Result, title: str = "") -> None:
        """Keep a result with the run. Those that have a title are cases of its tables."""

    def note(self, id: str, result: Result) -> None:
        """Hold a result only until this process has done with the run."""


class Display(Protocol):
    """Makes the rows of finished cases readable while a run goes on."""

    def expect(self, position: Position) -> None:
        """Take note that work has begun on the cases from `position` on. Work begins in their order."""

    def show(self, cases: Sequence[Finished]) -> None:
        """Take the cases that one piece of work has finished."""


class SingleTask(NamedTuple):
    """Holds a case as one task, with the plan that runs just that task."""

    task: Task[Any]
    plan: Plan[None]


@dataclass(frozen=True)
class Work:
    """Holds a plan for the coordinator to run. The plan itself keeps and shows what it finds."""

    id: str
    """The journal files its tasks under this."""
    title: str
    """The line of progress calls it by this."""
    plan: Plan[None]
    whole: SingleTask | None = None
    """This does the same as `plan`, for far less of the coordinator's time. Only quick cases have it."""
    cases: int = 1
    """It finishes this many cases. Opening a session finishes none."""


@dataclass
class Tally:
    """Counts a sweep's cases while it runs."""

    total: int
    """This is an estimate until every session has been opened."""
    seconds_each: float
    """This is the rough cost of a case, or NaN."""
    done: int = 0
    is_estimate: bool = False
    """Whether `total` counts on sessions that have not been opened being like those that have."""
