"""Print the answer of `compare` or `distributions` in the terminal, or save it in a file."""

from pathlib import Path

import pandas as pd

from tausweep.services.cli.display import show_sheet
from tausweep.services.exporting.sheets import csv_bytes, workbook_bytes
from tausweep.services.report.summary import Sheet
from tausweep.services.terminal import print_line
from tausweep.services.user_files import write_file
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.tables import WARNING_CODES, prefixed_names

ROWS = 100
_LABEL_COLUMNS = ("value", "by", "a", "b", "with", "term", "test")
_NUMBER_COLUMNS = ("n", "n_a", "n_b", "median_a", "median_b", "effect_size", "r", "coefficient", "r2")


def show_comparison(answers: pd.DataFrame) -> None:
    """Print the main columns of the answer. What all its rows share is said once, above them."""
    names = [
        *answers.columns[: list(answers).index("value")],
        *(name for name in _LABEL_COLUMNS if name in answers),
    ]
    same = [name for name in names if answers[name].nunique() < 2 and name not in ("a", "b", "term")]
    print_line(", ".join(f"{name}: {cells.iloc[0]}" for name in same if len(cells := answers[name].dropna())))
    numbers = [name for name in _NUMBER_COLUMNS if name in answers]
    if "ratio" in answers:
        positive = answers["ratio"].notna().sum() == answers["difference"].notna().sum()
        numbers.insert(-1, "ratio" if positive else "difference")
    numbers += ["p_value", "p_corrected", *(["left_out"] if answers["left_out"].any() else [])]
    labels = [name for name in names if name not in same]
    show_sheet(
        Sheet(answers.rename(columns=prefixed_names(list(answers.columns))), labels, numbers),
        ROWS,
        "--out FILE.csv has all",
    )


def show_distributions(answers: pd.DataFrame) -> None:
    """Print the groups or units of `distributions`, with their estimates."""
    rows = answers.rename(columns=prefixed_names(list(answers.columns)))
    shown = [name for name in rows.columns if name not in ("warnings", WARNING_CODES)]
    estimates = [name for name in shown if f"{name}_lo" in rows]
    labels = [name for name in shown if name.removesuffix("_lo").removesuffix("_hi") not in estimates]
    show_sheet(Sheet(rows, labels, estimates), ROWS, "--out FILE.csv has all")


def check_out_file(path: Path, inputs: list[str]) -> None:
    """Raise `InputError` unless `path` is a file for a table, and none of the `inputs` of `--join`."""
    if any(path.expanduser().resolve() == Path(each).expanduser().resolve() for each in inputs):
        raise InputError(f"--out: {path} is a table that --join reads. Name another file.")
    if path.suffix.lower() not in (".csv", ".xlsx", ".parquet"):
        raise InputError(f"--out: {path} must end in .csv, .xlsx or .parquet.")


def save_comparison(answers: pd.DataFrame, path: Path) -> None:
    """Write all columns of the answer as CSV, Excel or Parquet, by the suffix of `path`."""
    if (suffix := path.suffix.lower()) == ".parquet":
        content = answers.to_parquet()
    else:
        gappy = [name for name, cells in answers.items() if cells.dtype.kind == "f" and cells.isna().any()]
        counts = [name for name in gappy if answers[name].dropna().map(_is_count).all()]
        rows = answers.astype(dict.fromkeys(counts, "Int64"))  # A missing cell had made them floats.
        content = csv_bytes(rows) if suffix == ".csv" else workbook_bytes({"answer": rows})
    write_file(path.expanduser(), content)


def _is_count(value: float) -> bool:
    return value.is_integer() and abs(value) < 2**53
