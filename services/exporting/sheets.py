"""Write tables as CSV or as an Excel workbook, so that Excel, R and pandas all read what was meant.

Integers have no decimal point, a missing value is an empty cell, and the open end of an interval is `Inf` or
`-Inf`. Text never becomes a formula.
"""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tausweep.services.terminal import visible
from tausweep.sweeps.core.errors import InputError

EXCEL_ROWS, EXCEL_COLUMNS, EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
_EXCEL_DIGITS = 15
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?", re.ASCII)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_EXCEL_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_WIDTHS = 8, 110
"""A column of a workbook is at least and at most this many characters wide."""

Plain = bool | int | float | str | None


def _plain(cell: Any) -> Plain:
    if isinstance(cell, np.ndarray | list):
        return json.dumps(cell, default=np.ndarray.tolist)
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if pd.isna(cell) else cell if isinstance(cell, bool | int | float) else str(cell)


def _lines(rows: pd.DataFrame) -> Iterator[list[Plain]]:
    """Give the names of the columns, and then each row."""
    yield [str(name) for name in rows.columns]
    for row in rows.itertuples(index=False, name=None):
        yield [_plain(cell) for cell in row]


def _infinity(value: float) -> str:
    return "Inf" if value > 0 else "-Inf"


def _csv_cell(cell: Plain) -> Plain:
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
    if isinstance(cell, bool):
        return "TRUE" if cell else "FALSE"
    return _infinity(cell) if isinstance(cell, float) and math.isinf(cell) else cell


def csv_bytes(rows: pd.DataFrame) -> bytes:
    """Return a table as CSV in UTF-8.

    CSV has no types, so text that a spreadsheet would compute, such as =1+1, gets an apostrophe in front. A
    file with other characters than ASCII begins with the byte order mark, without which Excel misreads them.

    Examples
    --------
    >>> csv_bytes(pd.DataFrame({"unit": ["=1+1"], "trials": [40], "tau_ms_hi": [math.inf]}))
    b"unit,trials,tau_ms_hi\\r\\n'=1+1,40,Inf\\r\\n"
    """
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_csv_cell, line) for line in _lines(rows))
    text = stream.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Return an Excel workbook with a sheet for each table, or raise `InputError` if one does not fit.

    Excel has no infinity, so that is text, which sorts above every number.
    """
    try:
        from openpyxl import Workbook
        from openpyxl.utils import get_column_letter
    except ImportError:
        raise InputError(
            "An .xlsx file needs openpyxl. Run: pip install openpyxl. Or write a .csv."
        ) from None

    for name, rows in sheets.items():
        _check_size(name, rows)
    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name[:31])
        sheet.freeze_panes = "A2"
        for place, cells in enumerate(zip(*_lines(rows.head(100)), strict=True), 1):
            longest = max(len(cell) if isinstance(cell, str) else 0 for cell in cells)
            sheet.column_dimensions[get_column_letter(place)].width = int(np.clip(longest + 2, *_WIDTHS))
        for number, line in enumerate(_lines(rows)):
            sheet.append(
                [_excel_cell(sheet, cell, is_heading=not number, wraps=len(line) == 1) for cell in line]
            )
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def _check_size(name: str, rows: pd.DataFrame) -> None:
    if len(rows) >= EXCEL_ROWS or len(rows.columns) > EXCEL_COLUMNS:
        raise InputError(
            f"{name} has {len(rows):,} rows and {len(rows.columns):,} columns, which is more than a sheet of "
            "Excel holds. Write a .csv, or choose rows with --where."
        )
    for column, cells in rows.items():
        if cells.dtype.kind == "O" and any(len(str(_plain(cell))) > EXCEL_CHARACTERS for cell in cells):
            raise InputError(
                f"{name}: a cell of '{column}' has over {EXCEL_CHARACTERS:,} characters, which is more than "
                "Excel holds. Write a .csv."
            )


def _excel_cell(sheet: Any, value: Plain, is_heading: bool, wraps: bool) -> Any:
    if isinstance(value, float) and math.isinf(value):
        value = _infinity(value)
    elif type(value) is int and abs(value) >= 10**_EXCEL_DIGITS:  # Excel would round it.
        value = str(value)
    if not isinstance(value, str) or not value:
        return None if value == "" else value

    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font

    text = _NOT_XML.sub(lambda found: visible(found[0]).encode("ascii", "backslashreplace").decode(), value)
    cell = WriteOnlyCell(sheet, _EXCEL_ESCAPE.sub("_x005F_", text))
    cell.data_type = "s"  # Or openpyxl takes "=1+1" for a formula, and "#N/A" for an error.
    if _FORMULA.match(text):
        cell.quotePrefix = True  # It then stays text when the cell is edited, too.
    if is_heading:
        cell.font = Font(bold=True)
    elif wraps:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell
