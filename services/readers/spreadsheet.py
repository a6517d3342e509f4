"""Read a sheet of an Excel workbook, as the text table that it shows. Formulas give their stored values."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tausweep.services.readers import spike_text
from tausweep.services.readers.text import explaining_damage, open_binary
from tausweep.services.readers.unpacking import check_archive
from tausweep.sweeps.core.errors import InputError, suggest
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.spikes import SpikeFile


def read(path: Path, label: str, data: Data) -> SpikeFile | Recording:
    """Read spikes or counts from the sheet that `data.variable` names."""
    return spike_text.read(as_text(path, label, data.variable, "data.variable"), label, data)


def sheet_names(path: Path, label: str) -> list[str]:
    """Return the names of the sheets that hold anything."""
    with _open_workbook(path, label) as sheets:
        return list(sheets)


def as_text(path: Path, label: str, sheet: str | None, field: str) -> bytes:
    """Return a sheet as tab-separated text. The key `field` must name it, unless it is the only one."""
    with _open_workbook(path, label) as sheets:
        if not sheets:
            raise InputError(f"{label} is empty. Check the file.")
        if sheet is None and len(sheets) > 1:
            raise InputError(f"{label} has the sheets {', '.join(sheets)}. Name one in {field}.")
        if sheet is not None and sheet not in sheets:
            raise InputError(f"{label} has no sheet '{sheet}' ({field}). {suggest(sheet, sheets)}")
        text = io.StringIO()
        writer, width = csv.writer(text, delimiter="\t", lineterminator="\n"), 0
        for row in sheets[sheet or next(iter(sheets))].iter_rows(values_only=True):
            width = max(width, len(row))
            writer.writerow([*row, *[None] * (width - len(row))])
        return text.getvalue().encode()


@contextmanager
def _open_workbook(path: Path, label: str) -> Iterator[dict[str, Any]]:
    import openpyxl

    with (
        open_binary(path, label) as stream,
        explaining_damage(label, "an Excel workbook"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # They are about styles and the like.
        check_archive(zipfile.ZipFile(stream), label)
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as workbook:
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # Some programs write a wrong size.
            yield {sheet.title: sheet for sheet in workbook.worksheets if _holds_anything(sheet)}


def _holds_anything(sheet: Any) -> bool:
    return any(cell is not None for row in sheet.iter_rows(values_only=True) for cell in row)
