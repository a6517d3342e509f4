"""Make one frame of the runs and tables that `compare` is given: side by side, or one below the other."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from tausweep.services.compare.frame import ID_COLUMNS, Frame, frame_of, join_runs, without_constant_strata
from tausweep.services.compare.terms import names_in
from tausweep.services.store.runs import RunLike, as_run
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import as_name, find_name
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.profiles import SHUFFLE_P
from tausweep.sweeps.figures.view import area_columns, is_number, varying_columns

Source = RunLike | pd.DataFrame
TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
_KEY_STARTS = ("data.", "grid.", "params.")
_SETTINGS = ("align", "window_ms", "bin_ms", "thin")
"""Stacked runs should agree in these keys of `[data]`, and in all of `[params]`."""


def combined_frame(given: Sequence[Source], table: str, by_run: bool | None, named: Sequence[str]) -> Frame:
    """Return the rows of all the sources as one frame.

    They are stacked if the runs themselves are compared. `by_run` asks for that, and None means that no
    analysis is named, which does so for runs of one kind. Runs of different units are stacked too, unless
    some column among the `named` is not in all of them. Otherwise they are joined.
    """
    if not given:
        raise InputError("Name a run to compare.")
    opened = [_opened(each, "results" if at else table) for at, each in enumerate(given)]
    names, specs, frames = (
        [each[0] for each in opened],
        [each[1] for each in opened],
        [each[2] for each in opened],
    )
    if len(given) == 1:
        return frames[0]
    if len(set(names)) < len(names):
        names = [f"run{number + 1}" for number in range(len(given))]
    of_one_kind = len({spec["kind"] for spec in specs}) == 1
    by_run = of_one_kind if by_run is None else by_run
    if by_run or (of_one_kind and _are_parts(frames, named)):
        if table != "results":
            frames[1:] = [_opened(each, table)[2] for each in given[1:]]
        if by_run:
            return stack_runs(without_constant_strata(frames), names)
        return _as_one_study(frames, names, specs)
    frame, *rest = without_constant_strata(frames)
    for other, name in zip(rest, names[1:], strict=True):
        frame = join_runs(frame, other, name)
    return frame


def _opened(source: Source, table: str) -> tuple[str, Any, Frame]:
    """Return the name, the spec and the frame of a run, or what stands for them in a table."""
    name = "table"
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES:
        path = Path(source).expanduser()
        if "://" not in str(source) and not path.is_dir():
            if not path.is_file():
                raise InputError(
                    f"{source} is not a file. Give the folder of a run, or a table of estimates."
                )
            name, source = path.stem, _table_in(path)
    if not isinstance(source, pd.DataFrame):
        run = as_run(source)
        return run.name, run.spec, frame_of(run, table)
    if table != "results":
        raise InputError(f"table: only a run has a table '{table}'. Leave the option out.")
    return name, {"kind": None}, frame_of_table(source)


def _table_in(path: Path) -> pd.DataFrame:
    """Return the table in a file. Of a workbook that `export` wrote, it is the sheet of the estimates."""
    from tausweep.services.readers.spreadsheet import sheet_names  # They are slow to import.
    from tausweep.services.readers.tables import read_table

    sheets = sheet_names(path, str(path)) if path.suffix.lower() == ".xlsx" else []
    if len(sheets) > 1 and "results" not in sheets:
        raise InputError(f'{path} has the sheets {", ".join(sheets)}. Call the one to read "results".')
    sheet = "results" if len(sheets) > 1 else None
    rows = pd.DataFrame(read_table(path, str(path), [], ID_COLUMNS, sheet).columns)
    # The reader spells "data.thin" as "data_thin", but only the first is the name of a setting.
    keys = [name for name in map(str, _header(path, sheet)) if name.startswith(_KEY_STARTS)]
    return rows.rename(columns={found: name for name in keys if (found := find_name(name, rows.columns))})


def _header(path: Path, sheet: str | None) -> list[str]:
    """Return the names in a table's first line, as they are written."""
    if (suffix := path.suffix.lower()) == ".parquet":
        return list(pq.read_schema(path).names)
    if suffix == ".xlsx":
        return list(pd.read_excel(path, sheet or 0, nrows=0).columns)
    with path.open(encoding="utf-8-sig", errors="replace") as stream:
        return [name.strip(' "') for name in re.split(r"[,;\t\n]", stream.readline())]


def _swept_columns(rows: pd.DataFrame) -> list[str]:
    """Return the settings of a grid, in a table that came from a run on data.

    A run puts them before `repeat`. Each unit then has several of their values, and others share those.
    """
    if not {"repeat", "unit", "status"} <= set(rows.columns):
        return []
    units = rows.groupby(list(rows.columns.intersection(["session", "unit"])), dropna=False, observed=True)
    before = [name for name in rows.columns[: list(rows).index("repeat")] if name not in ID_COLUMNS]
    most = units.size().max()
    return [name for name in before if units[name].nunique().max() > 1 and rows[name].nunique() <= most]


def frame_of_table(given: pd.DataFrame) -> Frame:
    """Return a table of the user's as a frame. Its columns' names say what they are for, as in a run."""
    named_levels = [name for name in given.index.names if name is not None and name not in given.columns]
    rows = (given.reset_index(named_levels) if named_levels else given).reset_index(drop=True)
    rows.columns = pd.Index([str(name) for name in rows.columns])
    if not rows.columns.is_unique or rows.empty:
        raise InputError("The table needs some rows, and a different name for each column.")
    rows = rows.rename(
        columns={found: name for name in ID_COLUMNS if (found := find_name(name, rows.columns))}
    )
    if "status" in rows and not rows["status"].isin(["ok", "excluded", "failed"]).all():
        rows = rows.rename(
            columns={"status": "Status"}
        )  # It is the user's own, and says nothing about a fit.
    rows = rows.infer_objects()
    nullable = [name for name in rows if is_number(rows[name]) and hasattr(rows[name].dtype, "na_value")]
    rows = rows.astype(dict.fromkeys(nullable, float))
    if {"status", "method", "unit", "shuffle_p"} <= set(
        rows
    ):  # It came from `decay`, and is read as that is.
        rows = rows.assign(status=rows["status"].mask(rows["shuffle_p"] > SHUFFLE_P, "excluded"))
        rows = rows[rows["unit"].notna()] if rows["unit"].notna().any() else rows
    numbers = [name for name in rows.columns if is_number(rows[name]) and not name.endswith(("_lo", "_hi"))]
    with_interval = [name for name in numbers if f"{name}_lo" in rows]
    estimates = [name for name in with_interval or numbers if name.startswith("tau")] or with_interval
    swept = _swept_columns(rows)
    strata = [
        name for name in rows.columns if name in ("method", "model", *swept) or name.startswith(_KEY_STARTS)
    ]
    areas = [name for name in rows.columns if name.lower() in ("area", "region", "group", "condition")]
    # Unlike a run's, the names of a table's sessions are the user's own, and mean the same in every table.
    return Frame(rows, strata, varying_columns(rows, areas), estimates, frozenset(["table"]), rate="rate_hz")


def _keys(frame: Frame, names: Sequence[str]) -> set[tuple[str, ...]]:
    cells = frame.rows.reindex(columns=list(names)).drop_duplicates().astype(object)
    return {tuple("" if pd.isna(cell) else as_name(cell) for cell in row) for row in cells.to_numpy()}


def _read_other_files(first: Frame, second: Frame) -> bool:
    return bool(first.input_hashes and second.input_hashes) and not first.input_hashes & second.input_hashes


def _are_parts(frames: Sequence[Frame], named: Sequence[str]) -> bool:
    """Say whether runs are parts of one study: no two share a unit, and all have the same columns."""
    units = [_keys(each, ["session", "unit"]) for each in frames]
    if not all(
        _read_other_files(frames[a], frames[b]) or not units[a] & units[b]
        for a, b in combinations(range(len(frames)), 2)
    ):
        return False
    if not any(a & b for a, b in combinations(units, 2)):
        return True
    # Units of one name could be joined, which is what a column such as `other_run.tau1_ms` asks for.
    return all(
        len({find_name(name, each.rows.columns) is None for each in frames}) == 1
        and not find_name(name.partition(".")[2], frames[-1].rows.columns)
        for text in named
        for name in names_in(text)
    )


def _as_one_study(frames: Sequence[Frame], names: Sequence[str], specs: Sequence[Any]) -> Frame:
    """Stack runs of different units, and warn of what could make that wrong."""
    frame, notices = stack_runs(frames, names), []
    settings = [
        {f"data.{key}": (spec.get("data") or {}).get(key) for key in _SETTINGS} | spec.get("params", {})
        for spec in specs
    ]
    keys = dict.fromkeys(key for each in settings for key in each)
    if differing := [key for key in keys if any(each.get(key) != settings[0].get(key) for each in settings)]:
        text = f"the runs differ in {', '.join(differing)}, which alone can move an estimate"
        notices.append(Notice("settings_differ", text))
    if any(a & b for a, b in combinations([_keys(each, ["session", "unit"]) for each in frames], 2)):
        text = "the runs read different files, so their units are taken as different ones despite their names"
        notices.append(Notice("runs_stacked", text))
    groups = frames[0].conditions
    if areas := area_columns(frame.rows, frame.rows.columns):  # A run alone may have had just one area.
        groups = [areas[0], *(name for name in groups if name in frame.strata and name != areas[0])]
    return replace(frame, conditions=groups, warnings=[*frame.warnings, *notices])


def stack_runs(frames: Sequence[Frame], names: Sequence[str]) -> Frame:
    """Return the frames one below the other, with their `names` in the column `run`.

    Sessions of one name are the same only if the runs read a file in common. Otherwise each session's name
    gains that of its run, so that no rows pair up.
    """
    share_a_file = bool(frozenset.intersection(*(frame.input_hashes for frame in frames)))
    share_a_name = any(a & b for a, b in combinations([_keys(each, ["session"]) for each in frames], 2))
    parts = []
    for frame, name in zip(frames, names, strict=True):
        part = frame.rows.assign(run=name)
        if share_a_name and not share_a_file:
            part["session"] = f"{name}/" + part.get("session", pd.Series("", part.index)).fillna("").astype(
                str
            )
        parts.append(part)
    rows = pd.concat(parts, ignore_index=True)
    rows["run"] = pd.Categorical(rows["run"], list(names))
    return replace(
        frames[0],
        rows=rows,
        strata=list(dict.fromkeys(name for frame in frames for name in frame.strata)),
        conditions=["run"],
        estimates=[name for name in frames[0].estimates if all(name in frame.estimates for frame in frames)],
        warnings=[warning for frame in frames for warning in frame.warnings],
    )
