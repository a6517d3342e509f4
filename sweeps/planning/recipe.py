"""Make any point of a sweep from its spec, in the coordinator or on a worker."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.core.errors import Excluded, InputError
from tausweep.sweeps.core.plans import Key, Plan
from tausweep.sweeps.core.settings import validate
from tausweep.sweeps.core.tables import Block, Rows
from tausweep.sweeps.core.usercode import Library
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.kinds.contract import DataKind, Kind, ModelKind
from tausweep.sweeps.kinds.registry import kind_named
from tausweep.sweeps.planning.cases import Result
from tausweep.sweeps.planning.grid import Grid
from tausweep.sweeps.planning.measure.kind import MeasuredModel, Measurement
from tausweep.sweeps.planning.points import Point, at_grid_point, path_of, settled
from tausweep.sweeps.planning.spec import Spec, with_value

_SOURCES = ("data.synthetic", "data.autocovariance", "data.spectrum")
"""A table in the grid adds to these tables of the spec. Any other table is one value, and is
replaced whole.
"""


@dataclass(frozen=True)
class Recipe:
    """Holds all that it takes to make a point: the spec, and the user's functions that it names."""

    spec: Spec
    library: Library

    @cached_property
    def kind(self) -> Kind[Any]:
        """The kind that the spec names. With `[measure]`, it includes the measurement."""
        kind = kind_named(self.spec.kind)
        return MeasuredModel(kind, self.measurement) if self.measurement else kind

    @cached_property
    def measurement(self) -> Measurement | None:
        """The spec's `[measure]` once it is checked, if it has one."""
        return Measurement.of(self.spec.measure, self.library) if self.spec.measure else None

    @cached_property
    def grid(self) -> Grid:
        """The points of the spec's `points`, `[grid]` and `[sample]`."""
        return Grid(self.spec.grid, self.spec.sample, Key((self.spec.seed, "sample")), self.spec.points or ())

    def __getstate__(self) -> dict[str, Any]:
        """Send the grid along, so that a worker does not check a long list again for each batch."""
        return {"spec": self.spec, "library": self.library, "grid": self.grid}

    @property
    def sweeps(self) -> bool:
        """Whether the grid's points are run. They are, unless the spec has a search and sweeps no key."""
        return bool(self.grid.keys) or not self.spec.match

    def middle(self) -> dict[str, Any]:
        """Return the grid's first point, with each key that a search varies near the middle of its range.

        It is not at the very middle, where a round number would hide that the key needs whole ones.
        """
        assert self.spec.match
        return self.grid.point(0) | {name: span.at(1 / 2.0001) for name, span in self.spec.match.vary.items()}

    def point(self, values: Mapping[str, Any]) -> Point:
        """Return the spec with `values` filled in, or raise `InputError` if that is not valid."""
        tables: dict[str, Any] = {"data": self.spec.data, "params": self.spec.params}
        # A whole table is set before any key within it, which it would otherwise undo.
        for key, value in sorted(values.items(), key=lambda item: len(path_of(item[0]))):
            if key.startswith(_SOURCES) and isinstance(value, dict):
                given = self.spec.data.get(key.removeprefix("data."))
                value = given | value if isinstance(given, dict) else value
            tables = with_value(tables, path_of(key), value)
        params = validate(self.kind.params, tables["params"], "params", self.library)
        if isinstance(self.kind, DataKind):
            data = validate(Data, tables["data"], "data")
            return Point(values, params, data.guessing_signal() if self.kind.guesses_signal(params) else data)
        if tables["data"]:
            raise InputError(f'data: kind = "{self.kind.name}" reads no data. Remove [data].')
        if isinstance(self.kind, MeasuredModel):
            return self.kind.point(values, params)
        return Point(values, params, None)

    def checked(self, values: Mapping[str, Any]) -> Point:
        """Return the same as `point`, but name the grid's point in any error."""
        try:
            return self.point(values)
        except InputError as error:
            raise InputError(f"{error}{at_grid_point(values)}") from None

    def key(self, values: Mapping[str, Any], repeat: int) -> Key:
        """Return a point's random stream. It follows from the values, so a larger grid leaves it the same."""
        return Key((self.spec.seed, digest(sorted(values.items())), repeat))

    def labels(self, values: Mapping[str, Any], repeat: int) -> Block:
        """Return the cells that name a point and its repeat in every table."""
        return {**self.grid.labels(values), "repeat": repeat}

    def model_plan(self, key: Key, values: Mapping[str, Any]) -> Plan[Result]:
        """Return the plan of one point of a kind without data."""
        assert isinstance(self.kind, ModelKind)
        try:
            params = self.point(values).params
        except InputError as error:
            return settled(failing_plan(invalid_point(error)), [{}])
        return settled(self.kind.plan(key, params), self.kind.blank_rows(params))


def invalid_point(error: InputError) -> Excluded:
    """Return the reason for the row of a point that is not valid, and was not checked before the run."""
    return Excluded(str(error), code="invalid_point")


def failing_plan(error: Exception) -> Plan[Rows]:
    """Raise `error` from within a plan, so that `settled` makes a row of it."""
    yield from ()
    raise error
