"""Put the tests of `tausweep.compare` into the methods paragraph, from the table of its answer."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from zipfile import BadZipFile

import pandas as pd

from tausweep.services.compare.answers import animal_columns, contrast_columns, setting_columns
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.figures.view import split_by, varying_columns
from tausweep.sweeps.kinds.wording.phrases import listed
from tausweep.sweeps.kinds.wording.references import BELL, BENJAMINI, CUZICK, SIMES

Answer = str | os.PathLike[str] | pd.DataFrame
_NEEDED = ("value", "test", "p_value", "replicates", "n_replicates")
_ANALYSES = {"order": "test of the trend", "by": "comparison", "with": "correlation", "term": "regression"}
"""The first of these columns that an answer has says what it is."""
_TESTS = {
    "profiles": "a log-normal model that was fitted to the units' likelihood profiles",
    "Mann-Whitney": "the Mann–Whitney test",
    "Wilcoxon": "Wilcoxon's signed-rank test",
    "Cuzick": f"a rank test for a trend ({CUZICK})",
    "Spearman": "Spearman's coefficient",
    "Pearson": "Pearson's coefficient",
    "least squares": "least squares",
    "mixed": "a linear mixed model with random intercepts",
}


def describe_tests(given: Sequence[Answer]) -> list[str]:
    """Return the sentences on some answers of `compare`. What they have in common is said once."""
    tables = list(map(_tested_rows, given))
    sentences = [each for describe in (_analyses, _replicates) for rows in tables for each in describe(rows)]
    return [*dict.fromkeys(sentences), "All p-values are two-sided."]


def _tested_rows(given: Answer) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        label, rows = "the table", given
    elif (path := Path(given).expanduser()).is_file():
        label, rows = str(given), _read(path)
    else:
        raise InputError(f"tests: {given} is not a file. Give one that `tausweep compare --out` wrote.")
    if not set(_NEEDED) <= set(rows.columns) or not set(_ANALYSES) & set(contrast_columns(rows)):
        raise InputError(f"tests: {label} is no answer of compare. Give a file that its --out wrote.")
    if (rows := rows[pd.to_numeric(rows["p_value"], errors="coerce").notna()]).empty:
        raise InputError(f"tests: no row of {label} was tested. Leave it out.")
    return rows


def _read(path: Path) -> pd.DataFrame:
    try:
        if (suffix := path.suffix.lower()) == ".parquet":
            return pd.read_parquet(path)
        return pd.read_excel(path) if suffix == ".xlsx" else pd.read_csv(path, encoding="utf-8-sig")
    except (ValueError, OSError, KeyError, BadZipFile):
        raise InputError(f"tests: {path} cannot be read. Give a file that `compare --out` wrote.") from None


def _names(cells: "pd.Series[str]") -> str:
    return listed(f"“{name}”" for name in cells.unique())


def _analyses(rows: pd.DataFrame) -> Iterator[str]:
    """Give what was tested against what, by which test, and at which settings."""
    contrasts = contrast_columns(rows)
    rows = rows.assign(_test=rows["test"].astype(str).str.partition(", by ")[0])
    for labels, own in split_by(rows, ["_test", *(name for name in ("by", "paired") if name in rows)]):
        test, values = _TESTS.get(labels["_test"], labels["_test"]), _names(own["value"])
        is_pooled = labels["_test"] == "profiles"
        pairs = ", in matched pairs," * (str(labels.get("paired")).lower() == "true")
        if "order" in contrasts:
            yield f"A trend in {values} along the order {own['order'].iloc[0]} was tested with {test}."
            if is_pooled:
                yield "Its effect is the slope of the groups' mean ln τ on their places in that order."
        elif "a" in contrasts:
            yield f"The groups of “{labels['by']}” were compared in {values}{pairs} with {test}."
        elif "with" in contrasts:
            yield f"The correlation of {values} with {_names(own['with'])} was tested with {test}."
        elif len(terms := own["term"][own["term"] != "intercept"]):
            columns = _names(terms.str.replace(r"\[.*?\]", "", regex=True))
            yield f"The regression of {values} on {columns} used {test}."
    if "a" in contrasts and len(rows[["a", "b"]].drop_duplicates()) > rows["by"].nunique():
        yield f"The p-values of the pairs were combined into one test of all groups ({SIMES})."
    if len(rows[contrasts].drop_duplicates()) > 1 + ("term" in contrasts):
        yield f"Corrected p-values control the false discovery rate ({BENJAMINI})."
    if settings := varying_columns(rows, setting_columns(rows)):
        what = next(words for name, words in _ANALYSES.items() if name in contrasts)
        yield f"The {what} was repeated for each value of {listed(settings)}."


def _replicates(rows: pd.DataFrame) -> Iterator[str]:
    """Give what the tests counted as repetitions, and whom their results speak of."""
    levels = rows["replicates"].unique().tolist()
    which = "Some tests" if len(levels) > 1 else "The tests"
    for level in levels:
        if level == "row":
            yield f"{which} took the rows of the table as independent."
        else:
            yield (
                f"{which} took the {level}s as the replicates, through a cluster-robust variance ({BELL}), "
                "and were never more certain than with independent rows."
            )
    effects = ("ratio", "difference", "r", "coefficient")
    if any(animal_columns(rows, each) for each in effects):
        yield "Each effect was also estimated within each animal."
    if "few_animals" in " ".join(map(str, rows.get("warning_codes", []))):
        yield "The animals were too few to be the replicates, so the results hold for these animals alone."
