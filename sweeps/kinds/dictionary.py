"""Say what each column of a kind's tables means, and in which unit it is.

The words are in the `columns.toml` of each kind's package, and in the one beside this module for the columns
that any run may have::

    [tables]
    results = "A row for each unit."

    [columns.results]                  # or "results curves" for both, or `any` for all tables
    tau_ms = "The timescale."
    duration_s = ["How much time was used.", "s"]

Without a stated unit, a name that ends in `_ms`, `_hz` or `_mv` has that one, an integer is a count, and any
other number is dimensionless. The columns that follow from another need no entry: its `_lo`, `_hi` and
`_map`, and its twin in ms or Hz. A `<word>` in a name stands for any text. The key
`extends` names a package whose `columns.toml` is read first.
"""

import re
import tomllib
from importlib.resources import files
from typing import Any, NamedTuple

import pyarrow as pa

from tausweep.sweeps.core.tables import OWN_PREFIX
from tausweep.sweeps.kinds.contract import Kind

NO_UNIT = "none"
"""This is the unit of text, and of true or false."""
_SUFFIX_UNITS = {"ms": "ms", "hz": "Hz", "mv": "mV"}
_ENDINGS = {
    "_target_lo": "The lower end of the 95% interval of the target for `{}`.",
    "_target_hi": "The upper end of the 95% interval of the target for `{}`.",
    "_lo": "The lower end of the 95% interval of `{}`.",
    "_hi": "The upper end of the 95% interval of `{}`.",
    "_map": "The value of `{}` at the mode of the joint posterior.",
    "_target": "The value of `{}` that the search aimed at.",
    "_tolerance": "How far `{}` may miss its target. For a posterior it is one standard deviation.",
}


class Meaning(NamedTuple):
    """What a column holds."""

    text: str
    unit: str


class Column(NamedTuple):
    """One line of a dictionary of columns. `meaning` is empty if nothing describes the column."""

    column: str
    type: str
    """It is "number", "integer", "text", "true or false", or "array"."""
    unit: str
    meaning: str


def type_name(arrow_type: pa.DataType) -> str:
    """Return a column's type in a word."""
    if pa.types.is_integer(arrow_type):
        return "integer"
    if pa.types.is_floating(arrow_type):
        return "number"
    if pa.types.is_boolean(arrow_type):
        return "true or false"
    return "array" if pa.types.is_nested(arrow_type) else "text"


def unit_in_name(name: str) -> str | None:
    """Return the unit that a name ends in, such as "Hz" for "rate_hz", or None."""
    stem, _, last = name.rpartition("_")
    return _SUFFIX_UNITS.get(last) if stem and not stem.endswith("_per") else None


def qualified(name: str) -> tuple[str, str] | None:
    """Return the column that `name` qualifies and the meaning of `name`, as for "tau1_ms_lo", or None."""
    for ending, words in _ENDINGS.items():
        if name.endswith(ending):
            return (base := name.removesuffix(ending)), words.format(base)
    return None


class Dictionary:
    """Looks up the columns of one kind. Without a kind, it knows those that any run may have.

    Examples
    --------
    >>> from tausweep.sweeps.kinds.registry import kind_named
    >>> Dictionary(kind_named("ongoing")).declared("responses")[1]
    Column(column='time_ms', type='number', unit='ms', meaning='The time from the event.')
    """

    def __init__(self, kind: Kind[Any] | None = None) -> None:
        self._kind = kind
        own = tomllib.loads(kind.column_meanings) if kind else {}
        shared = [_read(own["extends"])] if "extends" in own else []
        self._sources = [own, *shared, _read(__package__)]

    def table_meaning(self, table: str) -> str:
        """Return what a table holds, or empty text."""
        return next((each["tables"][table] for each in self._sources if table in each.get("tables", ())), "")

    def declared(self, table: str) -> list[Column]:
        """Return the columns that the kind declares for one of its `tables`, under their public names."""
        assert self._kind is not None
        return [self.column(table, field) for field in self._kind.tables[table]]

    def column(self, table: str, field: pa.Field) -> Column:
        """Return the line of one column."""
        name, sort = field.name.removeprefix(OWN_PREFIX), type_name(field.type)
        text, unit = self.meaning(table, name) or Meaning("", "")
        usual = {"number": "dimensionless", "integer": "count"}.get(sort, NO_UNIT)
        return Column(name, sort, unit or (usual if text else ""), text)

    def meaning(self, table: str, name: str) -> Meaning | None:
        """Return what a column means, or None. Its unit is empty where it follows from the column's type."""
        if found := self._entry(table, name):
            return found
        if (part := qualified(name)) and (found := self.meaning(table, part[0])):
            return Meaning(part[1], found.unit)
        twin = self._entry(table, name.rpartition("_")[0]) if (unit := unit_in_name(name)) else None
        if unit and twin and "time constant" in twin.unit:
            return Meaning(f"{twin.text} It is empty without `time_constant_ms`.", unit)
        for entries in self._entries(table):
            for key, entry in entries.items():
                if "<" in key and re.fullmatch(re.sub("<.+>", ".+", re.escape(key)), name):
                    return _as_meaning(name, entry)
        return None

    def _entries(self, table: str) -> list[dict[str, Any]]:
        return [
            entries
            for each in self._sources
            for wanted in (table, "any")
            for tables, entries in each.get("columns", {}).items()
            if wanted in tables.split()
        ]

    def _entry(self, table: str, name: str) -> Meaning | None:
        return next((_as_meaning(name, each[name]) for each in self._entries(table) if name in each), None)


def _as_meaning(name: str, entry: str | list[str]) -> Meaning:
    return Meaning(entry, unit_in_name(name) or "") if isinstance(entry, str) else Meaning(*entry)


def _read(package: str) -> dict[str, Any]:
    return tomllib.loads((files(package) / "columns.toml").read_text(encoding="utf-8"))
