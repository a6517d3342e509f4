"""Print the answer of `compare` or `distributions` in the terminal, or save it in a file."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from tausweep.services.cli.display import show_sheet
from tausweep.services.compare.answers import (
    animal_columns,
    contrast_columns,
    contrast_name,
    effect_column,
    setting_columns,
)
from tausweep.services.exporting.sheets import csv_bytes, workbook_bytes
from tausweep.services.report.summary import Sheet
from tausweep.services.terminal import print_line
from tausweep.services.user_files import write_file
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.tables import WARNING_CODES, prefixed_names
from tausweep.sweeps.figures.view import split_by

ROWS = 100
_SIZE_COLUMNS = ("n", "n_a", "n_b", "median_a", "median_b", "medians")


def show_comparison(answers: pd.DataFrame) -> None:
    """Print the main columns of the answer. What all its rows share is said once, above them."""
    settings, contrasts, effect = setting_columns(answers), contrast_columns(answers), effect_column(answers)
    names = [*settings, *contrasts, "test"]
    same = [name for name in names if answers[name].nunique() < 2 and name not in ("a", "b", "term")]
    print_line(", ".join(f"{name}: {cells.iloc[0]}" for name in same if len(cells := answers[name].dropna())))
    own = animal_columns(answers, effect)
    numbers = [*(name for name in _SIZE_COLUMNS if name in answers), effect]
    numbers += [
        name
        for name in ("effect_size", "dof", "r2")
        if name in answers and not (own and name == "effect_size")
    ]
    numbers += ["p_value", "p_corrected", *(f"in {animal}" for animal in own)]
    numbers += ["left_out"] * bool(answers["left_out"].any())
    short = {name + end: f"in {animal}{end}" for animal, name in own.items() for end in ("", "_lo", "_hi")}
    rows = answers.rename(columns=prefixed_names(list(answers.columns)) | short)
    show_sheet(
        Sheet(rows, [name for name in names if name not in same], numbers), ROWS, "--out FILE.csv has all"
    )
    for line in _across_groups(answers) if not settings else _across_settings(answers):
        print_line(line)


def _across_groups(answers: pd.DataFrame) -> Iterator[str]:
    """Give the test of all groups at once, for each column that has over two."""
    for labels, rows in split_by(answers, ["value", "by"]) if "p_all_groups" in answers else ():
        if len(rows) > 1 and pd.notna(p_value := rows["p_all_groups"].iloc[0]):
            yield f"Does {labels['value']} differ by {labels['by']} at all? p = {p_value:.3g}."


def _across_settings(answers: pd.DataFrame) -> Iterator[str]:
    """Give each contrast's range of effects over the settings, and how often it is significant."""
    for labels, rows in split_by(answers, contrast_columns(answers))[:ROWS]:
        effect = effect_column(rows)
        if labels.get("term") == "intercept" or (tested := rows[rows["p_value"].notna()]).empty:
            continue
        none, found = int(effect == "ratio"), tested[effect][tested["p_value"] < 0.05]
        yield (
            f"{labels['value']}, {contrast_name(labels)}: the {effect} runs from "
            f"{tested[effect].min():.3g} to {tested[effect].max():.3g}. Of {len(rows):,} settings, it is "
            f"significantly above {none} at {(found > none).sum():,}, and below at {(found < none).sum():,}."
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
        raise InputError(
            f"--out: {path} is a table that --join reads, or that is compared. Name another file."
        )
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
