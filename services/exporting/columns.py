"""Make the dictionary of a run's table: the kind's own columns, and those that the spec and the data add."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from tausweep.sweeps.core.descriptions import describe_keys
from tausweep.sweeps.core.tables import OWN_PREFIX
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.figures.view import View
from tausweep.sweeps.kinds.catalogue import installed_kind
from tausweep.sweeps.kinds.dictionary import (
    NO_UNIT,
    Column,
    Dictionary,
    Meaning,
    qualified,
    type_name,
    unit_in_name,
)
from tausweep.sweeps.planning.measure.rows import CURVES, PREFIX, UNIT
from tausweep.sweeps.planning.points import path_of

UNSTATED = "not stated"
"""This is the unit of a number of the user's whose name does not give one."""
_MATCH_TABLES = ("matches", "evaluations", "match_posterior")


class RunDictionary:
    """Looks up any column of one run."""

    def __init__(self, view: View) -> None:
        self._view, self._kind = view, installed_kind(view.spec["kind"])
        self._own = Dictionary(self._kind)
        measuring = (view.spec.get("measure") or {}).get("kind")
        self._measured = Dictionary(installed_kind(measuring)) if measuring else None
        self._searched: Mapping[str, Any] = (view.spec.get("match") or {}).get("vary", {})

    def table(self, name: str, schema: pa.Schema) -> pd.DataFrame:
        """Return a row for each column of a table, with its `column`, `type`, `unit` and `meaning`."""
        return pd.DataFrame(
            [self.column(name, field, schema.names) for field in schema], columns=Column._fields
        )

    def column(self, table: str, field: pa.Field, names: list[str]) -> Column:
        """Return the line of one column, in a table that has the columns `names`."""
        sort, (text, unit) = type_name(field.type), self._meaning(table, field.name, names)
        if not unit or (unit == UNSTATED and sort in ("text", "true or false")):
            unit = {"number": "dimensionless", "integer": "count"}.get(sort, NO_UNIT)
        return Column(field.name, sort, unit, text)

    def _meaning(self, table: str, name: str, names: list[str]) -> Meaning:
        view, unit = self._view, unit_in_name(name) or UNSTATED
        is_ours = OWN_PREFIX + name not in names  # Ours has the prefix where the user took its name.
        if name in view.swept or name in self._searched:
            return Meaning(self._swept(name), unit)
        if (part := qualified(name)) and part[0] in names:
            return Meaning(part[1], self._meaning(table, part[0], names).unit)
        if name in view.conditions:
            own = Meaning(
                f"The value of `{name.removeprefix('by.')}` that the row's trials or units share.", unit
            )
            given = self._view.spec["data"]
            return own if given.get("by") or given.get("pool") else self._own.meaning(table, name) or own
        if name in view.unit_columns:
            return Meaning(f"The column `{name.removeprefix('unit.')}` of the table of units.", unit)
        if name.startswith("true_") and any(key.startswith("synthetic") for key in view.spec["data"]):
            found = self._own.meaning(table, name.removeprefix("true_"))
            text = f"The true `{name.removeprefix('true_')}`, with which the synthetic data were drawn."
            return Meaning(text, found.unit if found else unit)
        if is_ours and (found := self._declared(table, name.removeprefix(OWN_PREFIX))):
            return found
        if table in _MATCH_TABLES:
            found = self._meaning("results", name.removeprefix("result."), [])
            return Meaning(f"{found.text} Here it is the mean over the point's rows.", found.unit)
        if table == "trials":
            return Meaning(f"The column `{name.removeprefix('trial.')}` of the table of trials.", unit)
        if self._kind is None:
            return Meaning(f"A column of the kind `{view.spec['kind']}`, which is not installed here.", unit)
        source = "your function" if "function" in view.spec["params"] else f"the kind `{self._kind.name}`"
        return Meaning(f"The output `{name}` of {source}.", unit)

    def _declared(self, table: str, name: str) -> Meaning | None:
        """Return the meaning that the run's kind gives a column, or the kind that measured its activity."""
        inner = "curves" if table == CURVES else "results"
        is_measured = name.startswith(PREFIX) and name != UNIT
        plain = name.removeprefix(PREFIX).removeprefix(OWN_PREFIX)
        if is_measured and self._measured and (found := self._measured.meaning(inner, plain)):
            how = ", and averaged over its units" * (table == "results")
            return Meaning(f"Measured in the model's activity{how}: {found.text}", found.unit)
        return self._own.meaning(table, name)

    def _swept(self, name: str) -> str:
        key = name.removeprefix("grid.")
        table, *path = path_of(key)
        model = Data if table == "data" else self._kind.params if self._kind else None
        known = {each.name: each.meaning for each in describe_keys(model)} if model else {}
        how = "searched" if name in self._searched and name not in self._view.swept else "swept"
        return f"The value of the {how} key `{key}`. {known.get('.'.join(path), '')}".strip()
