"""What a kind provides. The rest of tausweep knows kinds through these classes alone."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from importlib import import_module
from importlib.resources import files
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pyarrow as pa

from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.plans import Key, Plan
from tausweep.sweeps.core.settings import Settings
from tausweep.sweeps.core.tables import Block, Rows
from tausweep.sweeps.data.source import Content, Source
from tausweep.sweeps.data.unit_sets import UnitSet, unit_sets_of
from tausweep.sweeps.kinds.measuring import Activity, ActivityRequest, PastFit, Repetition

if TYPE_CHECKING:
    from tausweep.sweeps.figures.declarations import Curve, Draw
    from tausweep.sweeps.kinds.wording.declarations import Prose

P = TypeVar("P", bound=Settings)


class Kind(ABC, Generic[P]):
    """A kind of sweep. Subclass `DataKind` or `ModelKind`, and set the attributes that are listed here.

    A kind's plan returns the rows of one case, or raises `Excluded` with a reason. The sweep adds the grid's
    values, `repeat`, `session` and `unit` to every table, and the columns of status and warnings to
    `results`.
    """

    name: ClassVar[str]
    """What a spec calls it."""
    params: type[P]
    """The keys of its `[params]`."""
    tables: ClassVar[Mapping[str, Sequence[pa.Field]]]
    """The columns of each of its tables. One of them must be `results`."""
    headline: ClassVar[Sequence[str]]
    """The columns of `results` that are printed after a run."""
    variants: ClassVar[Sequence[str]] = ()
    """The columns of `results` that tell apart the rows of one case, such as its models."""
    echoes: ClassVar[frozenset[str]] = frozenset()
    """The columns that repeat the parameter of their name, which a grid may therefore sweep."""
    codes: ClassVar[Mapping[str, str]] = {}
    """The codes of its own warnings and reasons, and what each means."""

    @property
    def template(self) -> str:
        """A commented spec that runs as it is. By default it is the `template.toml` of the kind's package."""
        return (files(self._package) / "template.toml").read_text(encoding="utf-8")

    @property
    def figures(self) -> Sequence["Draw"]:
        """Its own figures. By default they are the `FIGURES` of the module `figures` in its package."""
        return self._from_module("figures", "FIGURES") or ()

    @property
    def curve(self) -> "Curve | None":
        """Where each row's curve is. By default it is the `CURVE` of the module `figures` in its package."""
        return self._from_module("figures", "CURVE")

    @property
    def column_meanings(self) -> str:
        """What its columns mean, as TOML. By default it is its package's `columns.toml`, if there is one."""
        path = files(self._package) / "columns.toml" if self._package else None
        return path.read_text(encoding="utf-8") if path and path.is_file() else ""

    @property
    def prose(self) -> "Prose | None":
        """Its finding and methods in words. By default it is the `PROSE` of its package's module `prose`."""
        return self._from_module("prose", "PROSE")

    def adds_columns(self, params: P) -> bool:
        """Say whether its tables gain columns that the user names, and that it therefore cannot declare."""
        return False

    def blank_rows(self, params: P) -> list[Block]:
        """Return the `results` rows of a case that has no estimates: one for each of its variants."""
        return [{}]

    @property
    def _package(self) -> str:
        return import_module(self.__module__).__package__ or ""

    def _from_module(self, module: str, name: str) -> Any:
        module = f"{self._package}.{module}"
        return getattr(import_module(module), name, None) if self._package and find_spec(module) else None


class DataKind(Kind[P]):
    """A kind that fits recorded or synthetic data. Each unit set of each session is one case."""

    reads: ClassVar[Set[Content]] = frozenset({"spike_times", "counts"})
    """What a session may hold. A spec that gives anything else is refused before the kind sees it."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "subjects" in vars(cls):  # Release 0.1.0 gave `unit_sets` this name.
            cls.unit_sets = vars(cls)["subjects"]  # type: ignore[method-assign]

    def unit_sets(self, params: P, data: Shared[Source]) -> list[UnitSet]:
        """Return what to fit in a session. Raise `InputError` if `params` cannot apply to it at all."""
        return unit_sets_of(data)

    def guesses_signal(self, params: P) -> bool:
        """Say whether an array that cannot be counts is given to it as a "signal", where the spec is silent.

        By default that is so if it reads signals. Any other kind gets such an array as "counts".
        """
        return "signal" in self.reads

    def unit_columns_read(self, params: P) -> Sequence[str] | None:
        """Return the columns of the unit table that a plan reads, or None if it may read all of its session.

        A list, even an empty one, is a promise: the rows of a unit set depend on no other unit, on no other
        unit column, and not on the units' places or the session's name or warnings. They are then kept when
        a run gains units or unit columns. Columns that only `revise` or `compare` read need not be listed.
        """
        return None

    def repetition(self, fit: PastFit) -> Repetition:
        """Say how to measure a model's activity as these rows of a run were measured, for `measure.like`.

        By default that is with the same parameters. Fix here whatever the kind chose by looking at the data.
        """
        where = {name: fit.typical(name) for name in self.variants[:1] if fit.rows.get(name)}
        return Repetition(dict(fit.params), where)

    @abstractmethod
    def seconds(self, params: P, unit_set: UnitSet) -> float:
        """Return roughly how long one case takes on one core, or NaN if that is not known."""

    @abstractmethod
    def plan(self, key: Key, params: P, unit_set: UnitSet) -> Plan[Rows]:
        """Return the plan of one case. All of its random numbers must come from `key`."""


@dataclass(frozen=True)
class Member:
    """One unit set of a cohort, with the rows that its own plan gave."""

    unit_set: UnitSet
    labels: Block
    """Its unit columns, named as they are in `results`."""
    rows: Rows


class CohortKind(DataKind[P]):
    """A data kind with results that need many units, such as outliers or a population's mean curve.

    A cohort is all unit sets of one `by` group, in all sessions.
    """

    @abstractmethod
    def compares(self, params: P) -> bool:
        """Say whether these parameters ask for anything that needs the cohort."""

    def revise(self, params: P, members: Sequence[Member]) -> list[Rows]:
        """Return each member's rows as they should stand in the light of the others, without changing any."""
        return [member.rows for member in members]

    def compare(self, key: Key, params: P, members: Sequence[Member]) -> Plan[Rows]:
        """Return the plan of the rows that belong to the cohort as a whole. By default there are none."""
        yield from ()
        return {"results": []}


class ModelKind(Kind[P]):
    """A kind that computes a model, and takes no data. Each point of the sweep is one case.

    One that writes `record` can be measured by a data kind, through `[measure]`.
    """

    fires_spikes: ClassVar[bool] = True
    """False says that its activity is a rate, so that `measure.like` has it fire at the data's mean rate."""
    rows_come_with_activity: ClassVar[bool] = False
    """True says that `record` also gives its rows, so that `plan` is not run for a point that is measured."""
    params_to_record: ClassVar[type[Settings] | None] = None
    """These take the place of `params` in a spec with `[measure]`, if they are checked differently there."""

    def record(self, key: Key, params: P, request: ActivityRequest) -> Activity:
        """Simulate the activity that `[measure]` asks for. This runs within a task.

        `key` is the one that `plan` gets, so the same network can be drawn again.
        """
        raise NotImplementedError(f'"{self.name}" simulates no activity')

    def check_request(self, params: P, request: ActivityRequest) -> None:
        """Raise `InputError` if `record` could not meet this request. By default it can meet any."""

    def recording_seconds(self, params: P, request: ActivityRequest) -> float:
        """Return roughly how long `record` takes on one core. By default it is as long as a case."""
        return self.seconds(params)

    @abstractmethod
    def seconds(self, params: P) -> float:
        """Return roughly how long one case takes on one core, or NaN if that is not known."""

    @abstractmethod
    def plan(self, key: Key, params: P) -> Plan[Rows]:
        """Return the plan of one case. All of its random numbers must come from `key`."""
