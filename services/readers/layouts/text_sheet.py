"""Read all the numbers of a text file, for the layouts that do not have a row for each spike."""

import csv
import io
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from tausweep.kernels.arrays import Floats
from tausweep.services.readers.cells import joined_names, names_of
from tausweep.services.readers.delimited import (
    MISSING,
    Header,
    Row,
    column_position,
    is_comment,
    refuse_totals,
    split_rows,
)
from tausweep.services.readers.layouts import binned_table, choice
from tausweep.services.readers.layouts.sheets import Sheet, rises, without_padding
from tausweep.services.readers.layouts.text_numbers import NumberParser
from tausweep.services.readers.layouts.text_shape import is_word
from tausweep.services.readers.spectra import FREQUENCY
from tausweep.services.readers.text import TextSource, read_text
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import find_name
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import cannot_be_counts
from tausweep.sweeps.data.spikes import SpikeFile

MAX_PADDED = 10**8
"""Rows of different lengths are filled up to a table only if that has no more cells than this."""


def read(source: TextSource, header: Header, is_real: bool, label: str, data: Data) -> SpikeFile | Recording:
    """Read the rows below a `header`, which only numbers the columns unless it `is_real`."""
    text = read_text(source, label)
    if (
        data.layout == "row_per_unit"
        and is_real
        and not any(map(is_word, header.names))
        and header.names[:2] not in (["", "0"], ["0", "1"])
    ):
        header, is_real = replace(header, line=header.line - 1), False
    if is_real and _is_missing(header.names):
        is_real = False
    if _is_one_line_with_names(text, header.delimiter):
        header, rows = _wrapped(text, header.delimiter, label)
        is_real = True
    else:
        rows = _rows(text, header, label)
    if not rows:
        raise InputError(f"{label} holds no {'samples' if data.says_signal else 'spikes'}. Check the file.")
    top = header.names if is_real else rows[0][1]
    named = [name for name in (FREQUENCY, "unit", "trial", "time") if find_name(name, top)]
    if named == [FREQUENCY] and not (data.layout or data.sets("columns")):
        raise InputError(
            f"{label} has a column {FREQUENCY}, and so holds spectra. Name it in data.spectrum.path instead."
        )
    refuse_totals(rows[-1][1][0], f"{label}, line {rows[-1][0]},")
    width = max(len(cells) for _, cells in rows)
    if is_real and any(any(cells[len(header.names) :]) for _, cells in rows):
        is_real = False  # It is a title above lines of different lengths.
        if data.layout in ("column_per_unit", "binned"):
            raise InputError(f"{label} has rows that are longer than its header. Give every column a name.")
    names = header.names if is_real else [str(place) for place in range(width)]
    worded = _columns_of_names(rows, names, label, data)
    words = {at: names_of(cells[at] if cells[at:] else "" for _, cells in rows) for at in worded}
    numbers = _numbers(rows, worded, header.delimiter, label)
    ragged = not is_real and len({np.isfinite(row).sum() for row in numbers}) > 1 and width > 3
    if not is_real and (
        data.layout == "row_per_unit" or (ragged and not data.layout and _have_times_across(numbers))
    ):
        given = joined_names(list(words.values()))
        return choice.from_rows(
            numbers if given else _with_empty_lines(rows, numbers, text), given, 0, label, data
        )
    if len(rows) * len(names) > MAX_PADDED + 2 * sum(map(len, numbers)):
        raise InputError(f"{label} has lines of very different lengths. Set {choice.LAYOUTS}.")
    values = np.full((len(rows), len(names)), np.nan)
    for row, own in zip(values, numbers, strict=True):
        row[: len(own)] = own[: len(names)]
    if not is_real:  # A delimiter at the end of each line makes no column.
        values = values[:, : 1 + max([*words, *np.flatnonzero(np.isfinite(values).any(axis=0))], default=0)]
    sheet = Sheet(values, names if is_real else None, words)
    is_signal = data.says_signal or (
        data.layout == "binned" and data.guesses_signal and cannot_be_counts(values)
    )
    if is_signal and binned_table.is_timed_by_order(sheet, label, data):
        sheet = replace(sheet, values=_with_missing_samples(values, rows, text, header))
    return choice.from_sheet(sheet, label, data)


def _is_missing(cells: list[str]) -> bool:
    return all(cell.lower() in MISSING for cell in cells)


def _with_missing_samples(values: Floats, rows: list[Row], text: str, header: Header) -> Floats:
    """Return a signal's samples with NaN for each blank row, so that the others keep their times.

    A line without delimiters is a sample only in a file of one column. Blanks that follow every row are none.
    """
    width, first = values.shape[1], rows[0][0]
    blank: list[int] = []
    for line, cells in split_rows(io.StringIO(text), header.delimiter):
        if line < first and not _is_missing(cells):
            blank = []
        elif (len(cells) >= width or width == 1) and (_is_missing(cells) if line < first else not any(cells)):
            blank += [line] * (line > first or bool(cells) or header.line > 0)
    above = np.diff(np.searchsorted(blank, [line for line, _ in rows]), prepend=0)
    spacing = above[1:].min() if len(rows) > 2 else 0
    places = np.cumsum(1 + above // (spacing + 1)) - 1
    spread = np.full((places[-1] + 1, width), np.nan)
    spread[places] = values
    return spread


def _rows(text: str, header: Header, label: str) -> list[Row]:
    line, rows = 0, []
    try:
        for line, cells in split_rows(io.StringIO(text), header.delimiter):
            if line > header.line and any(cells) and not is_comment(cells[0]):
                rows.append((line, cells))
    except csv.Error as error:
        raise InputError(f"{label}, after line {line}: {error}. Check its quotation marks.") from None
    return rows


def _columns_of_names(rows: list[Row], names: list[str], label: str, data: Data) -> list[int]:
    """Return the positions of the columns that name units or trials, or that are mostly words."""
    given = [
        column_position(names, each, label) for role in ("unit", "trial") for each in data.columns.of(role)
    ]
    counts = np.zeros(len(names))
    for _, cells in rows[:100]:
        counts[: len(cells)] += [is_word(cell) for cell in cells[: len(names)]]
    worded = np.flatnonzero(counts > len(rows[:100]) / 2).tolist()
    return sorted({place for place in given if place is not None} | set(worded))


def _numbers(rows: list[Row], worded: list[int], delimiter: str, label: str) -> list[Floats]:
    """Return each row's numbers, with NaN in the `worded` columns."""
    sizes, flat = [len(cells) for _, cells in rows], [cell for _, cells in rows for cell in cells]
    ends = np.cumsum(sizes)
    for place in worded:
        for start, size in zip(ends - sizes, sizes, strict=True):
            if place < size:
                flat[start + place] = ""
    parser = NumberParser("a cell", delimiter, label)
    values = parser.numbers(pa.array(flat, pa.large_string()), np.repeat([line for line, _ in rows], sizes))
    parser.finish()
    return np.split(values, ends[:-1])


def _have_times_across(numbers: list[Floats]) -> bool:
    """Say whether each line rises, apart from a first number that may be its name, and the columns do not."""
    lines = [row[np.isfinite(row)] for row in numbers]
    shrinks = all(len(above) >= len(below) for above, below in pairwise(lines))
    columns = [np.array([line[place] for line in lines if len(line) > place]) for place in range(3)]
    return all(rises(without_padding(line[1:])) for line in lines) and not (
        shrinks and len(lines) > 9 and all(map(rises, columns))
    )


def _with_empty_lines(rows: list[Row], numbers: list[Floats], text: str) -> list[Floats]:
    """Return the rows, with an empty train for each empty line among them unless all are spaced so."""
    lines = text.split("\n")
    empty = [
        sum(not line.strip(" \t,;|") for line in lines[above : below - 1])
        for (above, _), (below, _) in pairwise(rows)
    ]
    spacing = min(empty, default=0) if len(empty) > 1 else 0
    trains = numbers[:1]
    for count, train in zip(empty, numbers[1:], strict=True):
        trains += [*[np.empty(0)] * (count - spacing), train]
    return trains


def _is_one_line_with_names(text: str, delimiter: str) -> bool:
    cells = text.split(delimiter, 2)
    return (
        "\n" not in text.strip()
        and len(cells) > 2
        and not is_word(text.strip().rpartition(delimiter)[2])
        and is_word(cells[0].strip())
        and is_word(cells[1].strip())
    )


def _wrapped(text: str, delimiter: str, label: str) -> tuple[Header, list[Row]]:
    """Return the header and rows of a column for each unit that has lost its line breaks.

    The blanks below the shorter columns show that it is that, since they come in order only at the right
    width.
    """
    cells = [cell.strip() for cell in text.strip("\n").split(delimiter)]
    width = next((place for place, cell in enumerate(cells) if not is_word(cell)), len(cells))
    rows = [cells[start : start + width] for start in range(width, len(cells), width)]
    filled = np.array([[bool(cell) for cell in row] + [False] * (width - len(row)) for row in rows], int)
    if len(rows) < 3 or filled[:-1].all() or (np.diff(filled, axis=0) > 0).any():
        raise InputError(
            f"{label} is one long line, of {width:,} names and {len(cells) - width:,} more cells, and "
            "nothing "
            "shows whose each number is. Save it with a line for each row."
        )
    return Header(delimiter, 0, cells[:width]), [(1, row) for row in rows if any(row)]
