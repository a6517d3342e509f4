"""Gather the rows of one or more runs, and of the user's own tables, into one table."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tausweep.services.store.runs import Run
from tausweep.sweeps.core.errors import InputError, count_phrase
from tausweep.sweeps.core.names import as_name, find_name, list_values
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.figures.profiles import with_profiles
from tausweep.sweeps.figures.view import following_columns, levels, varying_columns

Names = str | Sequence[str]
TableLike = str | os.PathLike[str] | pd.DataFrame
ID_COLUMNS = ("animal", "session", "repeat", "unit", "trial")
"""These columns say what was measured, from the widest level down."""


@dataclass(frozen=True)
class Frame:
    """Holds the rows to compare, and what their columns are for."""

    rows: pd.DataFrame
    strata: list[str]
    """The values of these columns are analysed apart, since rows that differ in them measure one thing twice.

    A method, a grid key or a condition is such a column.
    """
    conditions: list[str]
    """These columns give the groups, unless `by` names others."""
    estimates: list[str]
    """These columns are tested, unless `value` names others."""
    input_hashes: frozenset[str]
    """These are the hashes of the files that the run read."""
    warnings: list[Notice] = field(default_factory=list)
    """These hold for every row of the answer."""
    new_neuron_columns: frozenset[str] = frozenset()
    """These swept columns change synthetic data, so units of one name are different neurons at each value."""
    rate: str | None = None
    """This column holds a recorded neuron's firing rate, in any unit."""
    together: Sequence[str] = ()
    """These strata come from `points`, so one of them may change with another."""

    @property
    def keys(self) -> list[str]:
        """Return the columns that together name a row, leaving out those that are empty."""
        names = dict.fromkeys([*ID_COLUMNS, *self.strata])
        return [name for name in names if name in self.rows and self.rows[name].notna().any()]


def as_list(names: Names) -> list[str]:
    """Return one name, or several, as a list."""
    return [names] if isinstance(names, str) else list(names)


def frame_of(run: Run, table: str) -> Frame:
    """Return one table of a run as a frame.

    Any other table than `results` gains the columns of `results` that it lacks, such as the area.
    """
    view = run.view()
    rows = view.individuals
    if table == "results":
        rows = with_profiles(view, rows)
    else:
        own = run.table(table)
        keys = [name for name in [*view.labels, *view.variants] if name in own and name in rows]
        rows = (
            own.merge(
                rows.drop_duplicates(keys)[[*keys, *(name for name in rows if name not in own)]], on=keys
            )
            if keys
            else own
        )
    if rows.empty:
        raise InputError(f"{run.name} has no rows in {table} yet. Wait for it, or name another table.")
    # A repeat on a recording fits the same data again. One of a model or of synthetic data is a new sample.
    data = view.spec["data"]
    repeat_stratum = ["repeat"] if data and not any(key.startswith("synthetic") for key in data) else []
    strata = [
        name for name in [*view.variants, *view.swept, *repeat_stratum, *view.conditions] if name in rows
    ]
    conditions = view.groups or varying_columns(rows, view.swept)
    finished = view.manifest["state"] == "complete"
    warnings = [] if finished else [Notice("unfinished_run", f"{run.name} is not finished")]
    estimates = view.estimates if table == "results" else []
    synthetic = {name for name in view.swept if name.removeprefix("grid.").startswith("data.synthetic")}
    new_neuron_columns = frozenset(synthetic).union(
        name
        for name in view.together
        if synthetic & set(following_columns(view.results, name, view.together))
    )
    input_hashes = frozenset(view.manifest["inputs"].values())
    has_counts = (
        view.spec.get("params", {}).get("counts", "none") != "none"
    )  # `abc` gives their mean in a bin.
    rate = ("mean" if has_counts else "rate_hz") if data else None
    return Frame(
        rows, strata, conditions, estimates, input_hashes, warnings, new_neuron_columns, rate, view.together
    )


def without_constant_strata(frames: Sequence[Frame]) -> list[Frame]:
    """Return the frames of several runs without the strata that vary within none of them.

    Where each run has one value of a stratum, such as its method, that value is just a part of what the run
    is, and must not keep the runs' rows apart.
    """
    constant = {
        name
        for name in {name for frame in frames for name in frame.strata}
        if len(frames) > 1 and not any(varying_columns(frame.rows, [name]) for frame in frames)
    }
    return [replace(each, strata=[name for name in each.strata if name not in constant]) for each in frames]


def join_runs(left: Frame, right: Frame, name: str) -> Frame:
    """Return two frames side by side, with their rows matched by session, unit and any other keys they share.

    `name` is that of the right one's run. A column that both have is the left one's, and `<name>.<column>` is
    the right one's.
    """
    keys = [key for key in left.keys if key in right.keys]
    if not {"session", "unit", "repeat"} & set(keys):
        raise InputError(f"{name} shares no session or unit with the first run. Give runs on one recording.")
    frame = _merge_on_names(left, right.rows, keys, name, f"{name}.")
    strata = [f"{name}.{key}" if key in left.rows else key for key in right.strata if key not in keys]
    warnings = [*frame.warnings, *right.warnings]
    if left.input_hashes and right.input_hashes and not left.input_hashes & right.input_hashes:
        text = f"{name} read other files, and is joined by the names of sessions and units"
        warnings.append(Notice("different_files", text))
    return replace(frame, strata=[*left.strata, *strata], warnings=warnings)


def join_tables(frame: Frame, tables: TableLike | Sequence[TableLike]) -> Frame:
    """Apply `join_table` to one table, or to each of several."""
    for each in [tables] if isinstance(tables, str) or not isinstance(tables, Sequence) else tables:
        frame = join_table(frame, each)
    return frame


def join_table(frame: Frame, given: TableLike) -> Frame:
    """Return `frame` with the columns of a table that has a row for each session, unit, trial or condition.

    A column that the frame already has is added as `joined.<column>`.
    """
    from tausweep.services.readers.tables import as_table, read_table  # They are slow to import.

    if isinstance(given, str | os.PathLike):
        label = f"join: {os.fspath(given)}"
        if not (path := Path(given).expanduser()).is_file():
            raise InputError(f"{label} is not a file. Give the path of a CSV or Parquet table.")
        table = read_table(path, label, [], [*frame.keys, "cluster_id"])
    else:
        table = as_table(given, label := "join")
    key_names = {found: key for key in frame.keys if (found := find_name(key, table.columns))}
    if "unit" in frame.keys and "unit" not in key_names.values() and "cluster_id" in table.columns:
        key_names["cluster_id"] = "unit"  # As Phy has it.
    if not key_names:
        raise InputError(f"{label} has no column to join on. Give it one of: {', '.join(frame.keys)}.")
    other, keys = pd.DataFrame(table.columns).rename(columns=key_names), list(key_names.values())
    other = other.dropna(subset=keys, how="all")
    if (twice := other.duplicated(keys)).any():
        raise InputError(
            f"{label} has several rows for {other[twice].iloc[0][keys].to_dict()}. Average them first, "
            f"or add a column that tells them apart: {', '.join(frame.keys)}."
        )
    clashes = [name for name in other.columns if name in frame.rows and name not in keys]
    renamed = [
        Notice("column_renamed", f"the joined {name} is called joined.{name}, since the run has its own")
        for name in clashes
    ]
    return _merge_on_names(replace(frame, warnings=frame.warnings + renamed), other, keys, label, "joined.")


def _merge_on_names(frame: Frame, other: pd.DataFrame, keys: list[str], label: str, prefix: str) -> Frame:
    """Return `frame` with the other columns of `other`, under `prefix` where their names are taken.

    Keys are compared as text, so that unit 7 is unit "7". Rows that `other` lacks are kept, with a warning.
    """
    ours, theirs = (
        rows[keys].astype(object).map(_key_text).add_prefix("_key ") for rows in (frame.rows, other)
    )
    added = other.drop(columns=keys).rename(
        columns=lambda name: prefix + name if name in frame.rows else name
    )
    rows = pd.concat([frame.rows, ours], axis=1).merge(
        pd.concat([added, theirs], axis=1), "left", list(ours), indicator="_found"
    )
    found = rows["_found"] == "both"
    if not found.any():
        key = next(
            (key for key in keys if not set(ours[f"_key {key}"]) & set(theirs[f"_key {key}"])), keys[0]
        )
        raise InputError(
            f"{label} matches no row: its {key} holds {list_values(levels(other[key]))}, and the run's "
            f"{list_values(levels(frame.rows[key]))}. Make the names agree."
        )
    warnings = list(frame.warnings)
    if unmatched := int((~found).sum()):
        text = f"{count_phrase(unmatched, 'row')} missing from {label.removeprefix('join: ')}"
        warnings.append(Notice("unmatched_rows", text))
    return replace(frame, rows=rows.drop(columns=[*ours, "_found"]), warnings=warnings)


def _key_text(cell: Any) -> str:
    return "" if pd.isna(cell) else as_name(cell)
