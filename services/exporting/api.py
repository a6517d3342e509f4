"""Write a run's estimates as a table for a paper, or its spikes as recordings: `tausweep.export`."""

import os
from pathlib import Path

import pandas as pd
import pyarrow as pa

from tausweep.services import recordings
from tausweep.services.exporting.sheets import csv_bytes, workbook_bytes
from tausweep.services.store.runs import Run, RunLike, as_run
from tausweep.services.user_files import write_file
from tausweep.sweeps.core.errors import InputError, suggest
from tausweep.sweeps.core.filters import Where
from tausweep.sweeps.figures.view import View

SUFFIXES = (".csv", ".xlsx")
_OF_A_SEARCH = ("matches", "match_differences")
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def export(
    run: RunLike,
    folder: str | os.PathLike[str],
    *,
    table: str | None = None,
    where: Where | None = None,
    drop_empty: bool = False,
) -> pd.DataFrame:
    """Write a run's estimates as a CSV file or an Excel workbook, with a dictionary of the columns.

    Integers stay integers, the open end of an interval is ``Inf``, and a name such as ``=1+1`` stays text. If
    you name a folder, the spikes of a run of the kind "spiking" are written there as recordings instead.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder or URI.
    folder : str or path
        Where to write. For a table, give a file that ends in .csv or .xlsx. The dictionary of NAME.csv is
        written to NAME.columns.csv. A workbook has it in the sheet "columns", and also has the methods
        paragraph and any search's matches.
        Anything else is a new or empty folder. In it, each network that saved its spikes gets
        `<session>/spikes.parquet` and `<session>/units.parquet`, and `sessions.csv` lists them.
    table : str, optional
        The table to write. By default it is "results", or "matches" for a search that has no other rows.
    where : str, dict or list, optional
        Keep only the rows that meet this filter, such as ``"status=ok"`` or ``{"area": ["V1", "V4"]}``.
    drop_empty : bool, default False
        Whether to leave out the columns in which no row has a value, such as those of other methods.

    Returns
    -------
    pandas.DataFrame
        The table that was written. For a folder, it has a row for each session.

    Raises
    ------
    InputError
        If the run lacks the table or the spikes, no row meets `where`, or a file cannot be written.

    Examples
    --------
    >>> import pandas as pd
    >>> import tausweep
    >>> def model(gain):
    ...     return {"tau_ms": 10 / (1 - gain)}
    >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
    >>> tausweep.export(tausweep.run(spec, workers=0), "gains.csv", drop_empty=True)
       gain  repeat status  tau_ms
    0  0.50       0     ok    20.0
    1  0.75       0     ok    40.0
    >>> pd.read_csv("gains.columns.csv")["unit"].tolist()
    ['not stated', 'index', 'none', 'ms']
    """
    run, path = as_run(run), Path(folder).expanduser()
    if is_table_file(path):
        return _write_table(run, path, table, where, drop_empty)
    if table or where or drop_empty:
        raise InputError(f"{path} is no name for a table. Give a file that ends in .csv or .xlsx.")
    try:
        return recordings.export(run, path)
    except InputError as error:
        if "spikes" in run.tables and run.manifest["tables"]["spikes"]:
            raise
        raise InputError(f"{error} For its estimates, give a file that ends in .csv or .xlsx.") from None


def is_table_file(path: Path) -> bool:
    """Say whether `export` writes a table at this path, and not a folder of recordings."""
    return path.suffix.lower() in SUFFIXES and not path.expanduser().is_dir()


def dictionary_path(path: Path) -> Path:
    """Return where the dictionary of a CSV file goes."""
    return path.with_name(f"{path.stem}.columns{path.suffix}")


def _write_table(
    run: Run, path: Path, table: str | None, where: Where | None, drop_empty: bool
) -> pd.DataFrame:
    from tausweep.services.exporting.columns import RunDictionary
    from tausweep.services.report.methods import methods_of

    view = run.view(where)
    counts = view.manifest["tables"]
    if table is not None and table not in run.tables:
        raise InputError(f"table: this run has no table '{table}'. {suggest(table, run.tables)}")
    names = [table or ("matches" if counts.get("matches") and not counts["results"] else "results")]
    if is_workbook := path.suffix.lower() == ".xlsx":
        names += [name for name in _OF_A_SEARCH if table is None and counts.get(name) and name not in names]
    _check_filter(view, names[0])
    tables = {
        name: _without_empty(rows) if drop_empty else rows
        for name in names
        for rows in [_units_first(view, view.arrow(name))]
    }
    sheets = {name: rows.to_pandas(types_mapper=_NULLABLE.get) for name, rows in tables.items()}
    dictionary = RunDictionary(view)
    columns = [dictionary.table(name, rows.schema) for name, rows in tables.items()]
    if is_workbook:
        named = [
            each.assign(sheet=name) if len(names) > 1 else each
            for name, each in zip(names, columns, strict=True)
        ]
        paragraphs = pd.DataFrame({"methods": methods_of(view).paragraphs})
        write_file(path, workbook_bytes(sheets | {"columns": pd.concat(named), "methods": paragraphs}))
    else:
        write_file(path, csv_bytes(sheets[names[0]]))
        write_file(dictionary_path(path), csv_bytes(columns[0]))
    return sheets[names[0]]


def _check_filter(view: View, table: str) -> None:
    """Raise `InputError` for a filter that the table would pass over, or that leaves no estimates."""
    known = {*view.columns(table), *(view.results.columns if view.where else ())}
    if stray := [rule.column for rule in view.where if rule.column not in known]:
        raise InputError(f"where: {table} has no column '{stray[0]}'. Choose its table with --table.")


def _units_first(view: View, rows: pa.Table) -> pa.Table:
    """Put the columns that describe a unit, such as its area, beside its name."""
    if "unit" not in rows.column_names:
        return rows
    own = [name for name in view.unit_columns if name in rows.column_names and name != "unit"]
    others = [name for name in rows.column_names if name not in own]
    place = others.index("unit") + 1
    return rows.select([*others[:place], *own, *others[place:]])


def _without_empty(rows: pa.Table) -> pa.Table:
    def is_filled(cells: pa.ChunkedArray) -> bool:
        if pa.types.is_string(cells.type):
            return any(cells.unique().to_pylist())
        return bool(cells.to_pandas().notna().any())

    return rows.select([name for name in rows.column_names if is_filled(rows[name])]) if len(rows) else rows
