"""Print a run in the terminal: its estimates, each with its interval, then its reasons and warnings."""

import shlex
import sys
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tausweep.services.cli.match_differences import describe_differences
from tausweep.services.report.summary import (
    Sheet,
    describe_state,
    format_row_numbers,
    matches_sheet,
    notes_of,
    results_sheet,
)
from tausweep.services.report.writing import report_if_possible
from tausweep.services.store.prints import notes_on_prints
from tausweep.services.store.runs import Run
from tausweep.services.terminal import print_line, print_text, visible
from tausweep.sweeps.core.allowances import TIMEOUT
from tausweep.sweeps.core.filters import Where
from tausweep.sweeps.core.notices import UNCODED
from tausweep.sweeps.core.tables import REASON_CODE, TRACEBACK

_ROWS = 40
_MAX_NOTES = 12
_WIDE = 1000


def show_run(run: Run, rows: int | None = None, where: Where | None = None) -> None:
    """Print a run's estimates, and say where the rest of it is."""
    show_estimates(run, rows, where)
    command = f"tausweep show {shlex.quote(str(run.path))}"
    for line in notes_on_prints(run, f"`{command} --prints` shows it, and `--row N` all about one row"):
        print_line(line)
    print_line(f"Tables in {run.path}: {', '.join(run.tables)}")


def show_estimates(run: Run, rows: int | None = None, where: Where | None = None) -> None:
    """Print a run's state, and up to `rows` rows of its `results` and of any `matches`."""
    view = run.view(where)
    print_line(describe_state(view.manifest, view.results))
    sheet, more = results_sheet(view), "`tausweep show --rows N` prints N"
    show_sheet(sheet, rows or _ROWS, more)
    if match := run.spec.get("match"):
        matches = matches_sheet(view, sheet.labels)
        met = "fitted within their joint 95% region" if match.get("posterior") else "within tolerance"
        print_line(f"Matches: {matches.rows['within'].sum()} of {len(match['targets'])} {met}.")
        show_sheet(matches, rows or _ROWS, more)
        if "match_differences" in run.tables:
            for line in describe_differences(run.table("match_differences"), rows or _ROWS):
                print_line(line)
    codes = sheet.rows.get(REASON_CODE)
    if codes is not None and (codes == TIMEOUT).any():
        print_line("To give the stopped rows longer, raise resources.timeout_s and add --retry-failed.")


def show_prints(run: Run, rows: int | None = None, where: Where | None = None) -> None:
    """Print what up to `rows` cases printed, failed ones first. Some row of each must meet `where`."""
    prints, results, most = run.prints, run.view(where).results, rows or _ROWS

    def has_one_of(numbers: Any) -> Any:
        first = prints["row"].fillna(-1).to_numpy(int)
        return np.searchsorted(numbers, first) < np.searchsorted(numbers, first + prints["rows"].to_numpy())

    prints["failed"] = has_one_of(results.index[results["status"] == "failed"])
    chosen = prints[has_one_of(results.index)] if where else prints
    if chosen.empty:
        print_line(f"No case{' that meets --where' if where else ''} printed anything.")
    for each in chosen.sort_values("failed", ascending=False, kind="stable").head(most).to_dict("records"):
        number = f"#{each['row']} " if each["rows"] else ""
        _show_text(f"{number}{each['case']}{' (failed)' * each['failed']}", each["text"])
    if len(chosen) > most:
        print_line(f"... and {len(chosen) - most:,} more cases; choose with --where, --row N or --rows N.")


def show_row(run: Run, number: int) -> None:
    """Print all about one row of `results`: its cells, its traceback, and what its case printed."""
    printed, view = run.printed(number), run.view()
    results = view.results.iloc[[number]]
    cells, sheet = results.to_dict("records")[0], Sheet(results, [], [], list(results.columns))
    traceback = cells.pop(TRACEBACK if TRACEBACK in cells else "traceback", "")
    for name in cells:
        if text := sheet.cell(cells, str(name)):
            print_line(f"{name}: {text}")
    if traceback:
        _show_text("Where it failed", traceback)
    if printed:
        _show_text("What it printed", printed)
    else:
        print_line("It printed nothing.")


def _show_text(title: str, text: str) -> None:
    """Print a title and a text. That is indented, so that none of it can pass for a line of ours."""
    print_line(f"{title}:")
    print_text("".join(f"    {line}\n" for line in text.removesuffix("\n").split("\n")))


def show_and_report(run: Run) -> None:
    """Print a run, and then write its report if that can be done."""
    show_run(run)
    sys.stdout.flush()  # So that a log has the estimates while the figures are drawn.
    if place := report_if_possible(run):
        print_line(f"Report in {place}")


def show_sheet(sheet: Sheet, rows: int, more: str) -> None:
    """Print the first `rows` rows of a sheet, and the reasons and warnings of all its rows.

    `more` tells the user how to see the other rows.
    """
    if sheet.rows.empty:
        return
    console, names = Console(markup=False, highlight=False, emoji=False), sheet.names
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in ["#", *names]:
        table.add_column(Text(visible(name)), no_wrap=True)
    for index, row in zip(sheet.rows.index, sheet.rows.head(rows).to_dict("records"), strict=False):
        # An estimate may have its truth on a second line.
        cells = [visible(sheet.cell(row, name), keep_lines=isinstance(row[name], float)) for name in names]
        table.add_row(str(index), *map(Text, cells))
    # No digit is cut off: a table that is too wide for the terminal stays too wide.
    needed = console.measure(table, options=console.options.update_width(_WIDE)).maximum
    console.width = max(console.width, needed)
    console.print(table)
    if len(sheet.rows) > rows:
        print_line(f"... and {len(sheet.rows) - rows:,} more rows; {more}.")
    notes = notes_of(sheet.rows)
    for note in notes[:_MAX_NOTES]:
        code = "" if note.code == UNCODED else f" [{note.code}]"
        print_line(f"{format_row_numbers(note.rows)}: {note.status}: {note.text}{code}")
    if len(notes) > _MAX_NOTES:
        print_line(f"... and {len(notes) - _MAX_NOTES:,} more, in the columns `reason` and `warnings`.")
