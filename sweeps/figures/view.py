"""Read a run's tables as figures and comparisons see them: narrowed to some rows, with their labels known.

A figure is given a `View`. It takes the estimates from `view.results` or `view.ok`, and the rows behind them
from `view.table`. The functions here split and match such DataFrames.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tausweep.kernels.arrays import Array
from tausweep.sweeps.core.errors import InputError, suggest
from tausweep.sweeps.core.filters import Condition, Where, conditions, meets
from tausweep.sweeps.core.manifest import ColumnRoles, Manifest
from tausweep.sweeps.core.names import as_name, find_name, list_values, natural_order
from tausweep.sweeps.core.profiles import SHUFFLE_P
from tausweep.sweeps.core.tables import REASON_CODE, prefixed_names

MAX_AREAS = 12
"""A unit column with more values than this names no areas or cell types."""
BAD_FIT = "bad_fit"
"""A row that has the warning of this code is marked in the figures, and counted in the finding."""
MAX_GROUPS = 24
"""Estimates can be drawn against this many groups."""


def column_named(name: str, columns: Iterable[str], field: str) -> str:
    """Return the one of `columns` that `name` means, whatever its case, spaces and punctuation.

    If there is none, raise `InputError` for the option `field`.
    """
    known = list(columns)
    if (found := find_name(name, known)) is None:
        raise InputError(f"{field}: there is no column '{name}'. {suggest(name, known)}")
    return found


def is_number(column: "pd.Series[Any]") -> bool:
    """Say whether a column holds numbers. True and false do not count as such."""
    return column.dtype.kind in "iuf"


def levels(column: "pd.Series[Any]") -> list[Any]:
    """Return the distinct values of a column without its nulls, sorted so that "u2" comes before "u10"."""
    return sorted(column.dropna().unique().tolist(), key=natural_order)


def rules_of(where: Where | None, columns: Iterable[str]) -> list[Condition]:
    """Parse a filter, and spell its columns as `columns` does. Those are read only if there is a rule."""
    rules = conditions(where)
    known = list(columns) if rules else []
    return [replace(rule, column=column_named(rule.column, known, "where")) for rule in rules]


def varying_columns(rows: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Return those of `names` that `rows` has, and in which its rows differ. Null counts as a value."""
    return [name for name in names if name in rows and rows[name].nunique(dropna=False) > 1]


def _with_few_names(rows: pd.DataFrame, names: Iterable[str]) -> list[str]:
    return [
        name
        for name in names
        if pd.api.types.infer_dtype(rows[name]) == "string" and 1 < rows[name].nunique() <= MAX_AREAS
    ]


def area_columns(rows: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Return those of `names` that are called like an area, and in which `rows` have a few names."""
    words = ("area", "region", "locat")
    return _with_few_names(rows, [name for name in names if any(word in name.lower() for word in words)])


def following_columns(rows: pd.DataFrame, leader: str, names: Iterable[str]) -> list[str]:
    """Return those of `names`, besides `leader`, that have just one value at each value of `leader`."""
    count = rows[leader].nunique(dropna=False)
    return [name for name in names if name != leader and len(rows[[leader, name]].drop_duplicates()) == count]


def split_by(rows: pd.DataFrame, names: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Return each combination of these columns' values, as a dict, together with its rows.

    The groups are in the order of the table, and null counts as a value. Without names, all rows are one
    group.
    """
    if not names:
        return [({}, rows)] if len(rows) else []
    groups = rows.groupby(list(names), dropna=False, sort=False)
    return [(dict(zip(names, values, strict=True)), own) for values, own in groups]


def sorted_groups(rows: pd.DataFrame, names: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Return the groups of `split_by`, sorted by their values."""
    return sorted(split_by(rows, names), key=lambda part: [natural_order(each) for each in part[0].values()])


def rows_among(rows: pd.DataFrame, others: pd.DataFrame, keys: Sequence[str]) -> Array:
    """Return which of `rows` agree with some row of `others` in all of `keys`. Null agrees with null."""
    if not keys:
        return np.full(len(rows), len(others) > 0)
    marked = others[list(keys)].drop_duplicates().assign(_found=True)
    return rows[list(keys)].merge(marked, how="left")["_found"].notna().to_numpy()


def narrowed(rows: pd.DataFrame, rules: Sequence[Condition]) -> pd.DataFrame:
    """Return the rows that meet the rules.

    A rule that names a value which no row has is most likely a slip, and so are rules that leave no row.
    Both raise `InputError`, unless there were no rows to begin with.
    """
    for rule in rules if len(rows) else ():
        if rule.column in rows and not rule.is_numeric and not rule.equals(rows[rule.column]).any():
            held = list_values(rows[rule.column].dropna().tolist())
            raise InputError(f"where: {rule.column} is never '{rule.value}'. It holds {held}.")
    kept = meets(rows, rules)
    if len(rows) and not kept.any():
        raise InputError(f"where: no row has {' and '.join(map(str, rules))}. Change it.")
    return rows if kept.all() else rows[kept]


def _without_unmeasured(rows: pd.DataFrame) -> pd.DataFrame:
    failed = (rows["shuffle_p"] > SHUFFLE_P) & (rows["status"] == "ok")
    cells: dict[str, Any] = {name: np.nan for name in rows.columns if f"{name}_lo" in rows}
    cells |= {
        "status": "excluded",
        "reason_code" if REASON_CODE not in rows else REASON_CODE: "like_shuffles",
    }
    return rows.assign(
        **{name: rows[name].mask(failed, cell) for name, cell in cells.items() if name in rows}
    )


class View:
    """Gives a run's tables as they were at one moment, narrowed to the rows that meet `where`.

    Get one from `Run.view`. It keeps the DataFrames of its properties and shares them between figures, so do
    not change them.

    Parameters
    ----------
    manifest : Manifest
        The content of the run's `run.json`.
    roles : ColumnRoles
        What the columns of `results` are for.
    parts : callable
        It gives the pieces of a table by its name. The first piece may have no rows.
    where : Where, optional
        The filter that rows must meet.
    by : sequence of str, optional
        The columns to set the estimates against. By default `groups` chooses them.
    order : sequence of str, optional
        The names of the groups that are to come first. One may also be several, with commas between them.

    Attributes
    ----------
    spec : dict
        The run's spec with its defaults filled in. A key that is swept is not in its `params` or `data`.
    labels : list of str
        The columns that tell cases apart: the swept ones, `repeat`, `session`, `unit` and the conditions.
    variants : list of str
        The columns that tell apart the rows of one case, such as `model`.
    swept : list of str
        The columns of `points`, the grid and the sample.
    together : list of str
        Those of `swept` that come from `points`, so that their values go together.
    conditions : list of str
        The columns that split a session into groups, such as those of `data.by` and `data.pool`.
    sampled : mapping
        The ranges of `sample.vary`, by their keys.
    unit_columns : list of str
        The columns from the unit table, such as `area`, without the truth of synthetic data.
    where : list of Condition
        The filter, parsed.
    """

    def __init__(
        self,
        manifest: Manifest,
        roles: ColumnRoles,
        parts: Callable[[str], Iterable[pa.Table]],
        where: Where | None = None,
        by: Sequence[str] = (),
        order: Sequence[str] = (),
    ) -> None:
        self.manifest, self._roles, self._parts = manifest, roles, parts
        self.spec = manifest["spec"]
        self.labels = manifest["labels"]
        self.variants = manifest["variants"]
        self.swept, self.conditions = roles["swept"], roles["conditions"]
        keys = {key for entry in self.spec.get("points", ()) for key in entry}
        self.together = [name for name in self.swept if {name, name.removeprefix("grid.")} & keys]
        self.sampled: Mapping[str, Any] = self.spec.get("sample", {}).get("vary", {})
        self.unit_columns = [name for name in roles["units"] if not name.startswith("true_")]
        self.where = rules_of(where, (name for table in manifest["tables"] for name in self.columns(table)))
        self._by = [column_named(name, self.columns("results"), "by") for name in by]
        self._order = self._group_names(order) if order else []

    def _group_names(self, names: Sequence[str]) -> list[str]:
        """Return the single names in `order`, or raise `InputError` for one that no group has."""
        held = [as_name(value) for name in self.groups for value in levels(self.results[name])]
        wanted = [
            part.strip()
            for name in map(as_name, names)
            for part in ([name] if name in held else name.split(","))
        ]
        for name in wanted:
            if name not in held:
                hint = suggest(name, held) if held else "Name the column of the groups with `by`."
                raise InputError(f"order: no group is called '{name}'. {hint}")
        return wanted

    def ordered_groups(
        self, rows: pd.DataFrame, names: Sequence[str]
    ) -> list[tuple[dict[str, Any], pd.DataFrame]]:
        """Return the groups of `split_by` in the user's order.

        It is that of `order`, or else the one in which `where`, `data.keep_units`,
        `data.keep_trials` or the grid lists a column's values. Any others follow, sorted.
        """
        orders = [self._listed_values(name) for name in names]

        def place(labels: Mapping[str, Any]) -> list[Any]:
            return [
                (order.index(text) if (text := as_name(value)) in order else len(order), natural_order(value))
                for order, value in zip(orders, labels.values(), strict=True)
            ]

        return sorted(split_by(rows, names), key=lambda part: place(part[0]))

    def _listed_values(self, column: str) -> list[str]:
        filters = (self.spec["data"].get(key) for key in ("keep_units", "keep_trials"))
        kept = [rule for each in filters if isinstance(each, Mapping) for rule in conditions(each)]
        listed = [
            rule.value
            for rule in [*self.where, *kept]
            if rule.relation == "=" and find_name(rule.column, [column])
        ]
        if column in self.swept and column in self.results and not is_number(self.results[column]):
            listed += self.results[column].dropna().unique().tolist()
        return [*self._order, *map(as_name, listed)]

    def unfiltered(self) -> "View":
        """Return the view of the same tables without `where`."""
        return View(self.manifest, self._roles, self._parts) if self.where else self

    def with_prefixed_names(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return rows of `results` or `matches` with the names by which `core.notices` knows our columns."""
        if "columns" not in self.manifest:  # In a run of release 0.1.0, such a name can only be the user's.
            return rows
        return rows.rename(columns=prefixed_names(list(rows.columns)))

    def columns(self, table: str) -> list[str]:
        """Return the names of a table's columns."""
        return next(iter(self._parts(table))).column_names

    @cached_property
    def results(self) -> pd.DataFrame:
        """The rows of `results` that meet `where`, of any status. The index is their place in the table."""
        return narrowed(self._read("results", None, []).to_pandas(), self.where)

    @cached_property
    def ok(self) -> pd.DataFrame:
        """The rows of `results` whose status is "ok"."""
        return self.results[self.results["status"] == "ok"]

    @cached_property
    def individuals(self) -> pd.DataFrame:
        """The rows of single units if there are any, since a population is no further neuron, or else all.

        They are for statistics, so a row that is "ok" although it failed the shuffle control loses its
        estimates.
        """
        rows = self.results
        if {"shuffle_p", "tau1_ms_hi", "method"} <= set(rows.columns):
            rows = _without_unmeasured(rows)
        return rows[rows["unit"].notna()] if "unit" in rows and rows["unit"].notna().any() else rows

    @cached_property
    def groups(self) -> list[str]:
        """The columns to set estimates against.

        They are those of `by`, if it was given. Otherwise they are the area, or another unit column with few
        names, and the conditions that vary.
        """
        if crowded := [name for name in self._by if self.results[name].nunique() > MAX_GROUPS]:
            raise InputError(f"by: {crowded[0]} has over {MAX_GROUPS} values. Name a column of groups.")
        named = _with_few_names(self.results, self.unit_columns)
        area = area_columns(self.results, named)
        return self._by or [*(area or named)[:1], *varying_columns(self.results, self.conditions)]

    @cached_property
    def estimates(self) -> list[str]:
        """The numeric columns of the kind's headline in which some row has a value.

        If any of them has an interval, only those that do are given. A time is left out in favour of its twin
        in ms.
        """
        rows = self.results
        names = [name for name in self.manifest["headline"] if name not in [*self.labels, *self.variants]]
        if self.ok.empty:
            return []
        names = [name for name in names if is_number(rows[name]) and rows[name].notna().any()]
        names = [name for name in names if f"{name}_ms" not in names]
        return [name for name in names if f"{name}_lo" in rows] or names

    def table(self, name: str, of: pd.DataFrame | None = None, only: Where | None = None) -> pd.DataFrame:
        """Return the rows of a table that meet the view's `where`. The others never fill memory.

        `of` narrows them to the cases of these rows of `results`. `only` is a further filter, which takes the
        place of `where` on the columns that it names. A rule of `where` on a column that only `results` has,
        such as `area`, applies through the cases that meet it.
        """
        return self.arrow(name, of, only).to_pandas()

    def arrow(self, name: str, of: pd.DataFrame | None = None, only: Where | None = None) -> pa.Table:
        """Return the same as `table`, with the types that it is stored in, so that integers may be null."""
        ruled = {rule.column for rule in self.where if rule.column in self.results}
        if of is None and ruled and ruled - set(self.columns(name)):
            of = self.results
        rules = conditions(only)
        fixed = {rule.column for rule in rules}
        return self._read(name, of, [*rules, *(rule for rule in self.where if rule.column not in fixed)])

    def _read(self, name: str, of: pd.DataFrame | None, where: Sequence[Condition]) -> pa.Table:
        """Read a table piece by piece, and keep the rows that meet `where` and belong to a row of `of`."""
        kept, known, ruled = [], [*self.labels, *self.variants], {rule.column for rule in where}
        for part in self._parts(name):
            keys = [] if of is None else [key for key in known if key in of and key in part.column_names]
            if len(part) and (asked := list({*keys, *ruled} & set(part.column_names))):
                rows = part.select(asked).to_pandas()
                part = part.filter(meets(rows, where) & (True if of is None else rows_among(rows, of, keys)))
            kept.append(part)
        return pa.concat_tables(kept, promote_options="permissive")
