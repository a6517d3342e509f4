"""Join a model and the data kind that measures it into one kind, which a sweep runs as it does any model."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import InputError, TaskFailed, counted, suggest
from tausweep.sweeps.core.failures import failure_cells
from tausweep.sweeps.core.filters import Condition, conditions, rows_meeting
from tausweep.sweeps.core.names import find_name
from tausweep.sweeps.core.notices import with_warnings
from tausweep.sweeps.core.plans import Key, Plan, compute_one, run_in_process, task
from tausweep.sweeps.core.settings import Settings, validate
from tausweep.sweeps.core.tables import Block, Rows, append_rows, labelled_rows, single_rows
from tausweep.sweeps.core.usercode import Library
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.unit_sets import UnitSet
from tausweep.sweeps.kinds.contract import DataKind, Kind, Member, ModelKind
from tausweep.sweeps.kinds.measuring import USUAL_UNITS, Activity, ActivityRequest
from tausweep.sweeps.kinds.registry import kind_named
from tausweep.sweeps.planning.data_cases import Planner, compares
from tausweep.sweeps.planning.measure.codes import CODES
from tausweep.sweeps.planning.measure.conforming import as_recording, conformed
from tausweep.sweeps.planning.measure.rows import PREFIX, added_tables, joined, measurement_rows
from tausweep.sweeps.planning.measure.settings import Measure
from tausweep.sweeps.planning.points import Point

_USUAL_MS = 100_000.0
"""Parameters are checked against a recording of this length, if it is left to the model how long that is."""
_DATA_KEYS = {
    "data.bin_ms": "measure.bin_ms",
    "data.pool": "measure.pool",
    "data.window_ms": "measure.trial_ms",
}


@dataclass(frozen=True)
class Measurement:
    """Holds a `[measure]` that has been checked. A task takes it as an argument."""

    settings: Measure
    params: Settings
    """These are the data kind's."""
    request: ActivityRequest

    @classmethod
    def of(cls, settings: Measure, library: Library) -> "Measurement":
        """Check a `[measure]` from which any `like` has been read, or raise `InputError`."""
        kind = data_kind_named(settings.kind or "")
        params = validate(kind.params, settings.params, "measure.params", library)
        measurement = cls(settings, params, settings.request(kind, params))
        measurement._check_one_row()
        return measurement

    @property
    def kind(self) -> DataKind[Any]:
        """The kind that measures."""
        return data_kind_named(self.settings.kind or "")

    def chosen(self) -> dict[str, Any]:
        """Return its keys that differ from their defaults, which are all that decides its rows."""
        params = self.params.model_dump(mode="json", exclude_defaults=True)
        return self.settings.model_dump(mode="json", exclude_defaults=True) | {"params": params}

    def describe(self) -> str:
        """Return one line that says what is measured, and how."""
        settings, request = self.settings, self.request
        sizes = (request.units, "unit"), (request.trials, "trial"), (request.bins, "bin")
        shape = " × ".join(counted(size, noun) for size, noun in sizes if size)
        shape += " × " * bool(shape and not request.bins) + "bins" * (not request.bins)
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in self.chosen()["params"].items())
        return "".join(
            [
                f"the model's activity: {shape} of {request.bin_ms:g} ms",
                ", pooled" * settings.pool,
                f", at {settings.rate_hz:.3g} Hz" if settings.rate_hz else "",
                f"; measured by {self.kind.name}",
                f" with {keys}" * bool(keys),
            ]
        )

    @property
    def rules(self) -> list[Condition]:
        """The conditions of `where`, with their columns spelt as the kind's `variants` are."""
        rules, variants = conditions(self.settings.where, "measure.where"), self.kind.variants
        for rule in rules:
            if not find_name(rule.column, variants):
                hint = suggest(rule.column, variants) if variants else "It gives one row, so remove it."
                raise InputError(
                    f"measure.where: the rows of {self.kind.name} do not differ in '{rule.column}'. {hint}"
                )
        return [replace(rule, column=find_name(rule.column, variants) or "") for rule in rules]

    def _check_one_row(self) -> None:
        """Raise `InputError` unless `where`, or the kind's own selection, leaves one row of each unit."""
        blanks = self.kind.blank_rows(self.params)
        left = rows_meeting(
            blanks, [rule for rule in self.rules if rule.column in blanks[0]], "measure.where"
        )
        if not left or (len(left) > 1 and "selected" not in left[0]):
            name = next(iter(blanks[0]))
            raise InputError(
                f"measure.where: {self.kind.name} gives a row for each {name} "
                f"({', '.join(str(blank[name]) for blank in blanks)}). "
                f"Choose one, as in where = {{ {name} = {json.dumps(blanks[0][name])} }}."
            )

    def unit_sets(self, recording: Recording) -> list[UnitSet]:
        """Return what the kind fits in a model's recording, or raise `InputError` if it cannot use it."""
        with _in_the_words_of_measure():
            return self.kind.unit_sets(self.params, Shared(recording, "activity"))

    def rows(self, key: Key, activity: Activity) -> Rows:
        """Measure the activity in this process, and return the tables of `rows.added_tables`."""
        may_guess = self.kind.guesses_signal(self.params)
        recording, warnings = conformed(key, activity, self.settings, self.request, may_guess)
        planner = Planner(self.kind, key, self.params)
        members = [
            Member(each, {}, run_in_process(planner.plan_of(each)).rows())
            for each in self.unit_sets(recording)
        ]
        parts, names = [each.rows for each in members], [each.unit_set.unit for each in members]
        if compares(self.kind, self.params):
            parts, shared = run_in_process(planner.plan_of_cohort(members))
            parts, names = [*parts, shared.rows()], [*names, None]
        found: Rows = {}
        for part, name in zip(parts, names, strict=True):
            append_rows(found, labelled_rows(part, {"unit": name}))
        found["results"] = [row for block in found["results"] for row in single_rows(block)]
        tables = measurement_rows(self.kind, found, self.rules)
        return tables | {"results": [with_warnings(tables["results"][0], warnings)]}


def data_kind_named(name: str) -> DataKind[Any]:
    """Return the kind of this name, or raise `InputError` unless it can measure binned activity."""
    try:
        kind = kind_named(name)
    except InputError as error:
        raise InputError(f"measure.{error}") from None
    if not isinstance(kind, DataKind) or "counts" not in kind.reads:
        raise InputError(
            f'measure.kind: "{name}" does not measure activity. Use "decay", "abc" or "ongoing".'
        )
    return kind


@contextmanager
def _in_the_words_of_measure() -> Iterator[None]:
    """Make a data kind's refusal name the keys of `[measure]`, since `[params]` is the model's."""
    try:
        yield
    except InputError as error:
        text = re.sub(r"\bparams\.", "measure.params.", str(error))
        for key, own in _DATA_KEYS.items():
            text = text.replace(key, own)
        raise InputError(text if text.startswith("measure") else f"measure: {text}") from None


def record_and_measure(key: Key, model: str, params: Settings, measurement: Measurement) -> tuple[Rows, Rows]:
    """Return the model's own rows, if they come with its activity, and those of the measurement.

    It is one task, so that the activity is neither sent anywhere nor kept.
    """
    kind, own = kind_named(model), None
    assert isinstance(kind, ModelKind)
    try:
        activity = kind.record(key, params, measurement.request)
        own = activity.rows
        return own or {}, measurement.rows(key / "measure", activity)
    except Exception as error:
        if kind.rows_come_with_activity and own is None:
            raise
        return own or {}, {"results": [failure_cells(error)]}


@dataclass(frozen=True)
class MeasuredPoint(Point):
    """Holds a model's point, and the parameters of the kind that measures it."""

    measured_params: Settings


class MeasuredModel(ModelKind[Any]):
    """Runs a model, and adds to its tables what a data kind finds in its activity."""

    def __init__(self, model: Kind[Any], measurement: Measurement) -> None:
        if not isinstance(model, ModelKind) or type(model).record is ModelKind.record:
            raise InputError(
                f'measure: kind = "{model.name}" simulates no activity to measure. Remove [measure], or use '
                '"function", "lattice", "rate" or "spiking".'
            )
        self.model, self.measurement = model, measurement
        self.params = model.params_to_record or model.params
        kind, added = measurement.kind, added_tables(measurement.kind)
        self._added = {field.name for field in added["results"]}
        estimates = [PREFIX + name for name in kind.headline if f"{PREFIX}{name}_lo" in self._added]
        # What a kind declares on its class differs here from one spec to the next.
        vars(self).update(
            name=model.name,
            tables={**model.tables, **added, "results": [*model.tables["results"], *added["results"]]},
            headline=(*estimates, *model.headline),
            variants=model.variants,
            echoes=model.echoes,
            codes={**kind.codes, **CODES, **model.codes},
        )
        self._fitting = self._fitting_seconds()

    def adds_columns(self, params: Settings) -> bool:
        return self.model.adds_columns(params) or self.measurement.kind.adds_columns(self.measurement.params)

    def blank_rows(self, params: Settings) -> list[Block]:
        return self.model.blank_rows(params)

    def point(self, values: Mapping[str, Any], params: Settings) -> MeasuredPoint:
        """Return the point, or raise `InputError` if the model cannot give what the measurement asks for."""
        self.model.check_request(params, self.measurement.request)
        return MeasuredPoint(values, params, None, self.measurement.params)

    def _fitting_seconds(self) -> float:
        """Return the rough cost of the measurement alone, or raise `InputError` if its keys do not suit it.

        It is checked against a silent recording, unless a function is left to choose its own trials.
        """
        measurement, request = self.measurement, self.measurement.request
        if self.model.rows_come_with_activity and not request.bins:
            return math.nan
        trials, bins = request.shape(max(_USUAL_MS, 1000 * request.bin_ms))
        shape = request.units or USUAL_UNITS, trials, bins
        request.check_size(request.units or 1, (request.trials or 1) * (request.bins or 1))
        silent = as_recording(np.broadcast_to(0.0, shape), measurement.settings)
        return sum(
            measurement.kind.seconds(measurement.params, each) for each in measurement.unit_sets(silent)
        )

    def seconds(self, params: Settings) -> float:
        """Where the model's own cost is unknown, this is that of measuring one unit, which is the least."""
        request = self.measurement.request
        if math.isnan(recording := self.model.recording_seconds(params, request)):
            return self._fitting / (1 if request.units else USUAL_UNITS)
        return (
            recording
            + self._fitting
            + (0 if self.model.rows_come_with_activity else self.model.seconds(params))
        )

    def plan(self, key: Key, params: Settings) -> Plan[Rows]:
        own = {} if self.model.rows_come_with_activity else (yield from self.model.plan(key, params))
        measuring = task(key, record_and_measure, self.model.name, params, self.measurement)
        seconds = self.model.recording_seconds(params, self.measurement.request) + self._fitting
        if not math.isnan(seconds):
            measuring = measuring.costing(seconds)
        with_activity, measured = yield from compute_one(measuring, "measuring")
        own = own or with_activity
        if taken := sorted(self._added.intersection(name for row in own["results"] for name in row)):
            raise TaskFailed(f"the output '{taken[0]}' has the name of a column of [measure]; rename it")
        return own | measured | {"results": [joined(row, measured["results"][0]) for row in own["results"]]}
