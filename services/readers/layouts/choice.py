"""Read a table or matrix in the layout that `data.layout` gives, or that its numbers leave no doubt about."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.services.readers.cells import as_times, joined_names, names_of
from tausweep.services.readers.delimited import column_position
from tausweep.services.readers.layouts import binned_table
from tausweep.services.readers.layouts.ambiguity import Ambiguous
from tausweep.services.readers.layouts.sheets import (
    Sheet,
    are_labels,
    is_evenly_spaced,
    rises,
    without_padding,
)
from tausweep.services.readers.layouts.trains import from_list, may_be_trials
from tausweep.services.readers.spike_table import from_columns, likely_column
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import ColumnNames, Data
from tausweep.sweeps.data.signals.file import cannot_be_counts
from tausweep.sweeps.data.spikes import SpikeFile
from tausweep.sweeps.data.trials import refuse_repeats

LAYOUTS = (
    "data.columns = { unit = ..., time = ... } if a row is a spike, by name or position from 0 and with "
    "trial if "
    'it has one. Or set data.layout: "column_per_unit" or "row_per_unit" for each unit\'s times, "binned" '
    "for counts"
)


def has_row_per_spike(data: Data, has_time: bool, has_unit: bool, width: int) -> bool:
    """Say whether the spec or a header leaves no doubt that each row of a table is one spike."""
    if data.layout or data.says_signal:
        return data.layout == "times"
    if width == 1 or (data.time_unit is None and not has_unit):
        return width == 1 and (has_time or has_unit or data.sets("columns"))
    return data.sets("columns") or (has_time and has_unit)


def from_sheet(sheet: Sheet, label: str, data: Data) -> SpikeFile | Recording:
    """Return the spikes or counts of a sheet, or raise an `InputError` that gives the key which reads it."""
    if not np.isfinite(sheet.values).any():
        raise InputError(f"{label} holds no {'samples' if data.says_signal else 'spikes'}. Check the file.")
    layout = "binned" if data.says_signal else data.layout or _evident_layout(sheet, data, label)
    if layout == "binned":
        return binned_table.from_sheet(sheet, label, data)
    if layout == "column_per_unit":
        return _column_per_unit(sheet, label, data)
    if layout == "row_per_unit":
        places = [column_position(sheet.names, each, label) for each in data.columns.of("unit")]
        named = [place for place in places if place is not None] or list(sheet.words)[:1]
        named = named or [
            place for place, name in enumerate(sheet.names[:1]) if not name and all(sheet.cells(place))
        ]
        names = joined_names([sheet.cells(place) for place in named])
        times = sheet.values[:, [place for place in sheet.content if place not in named]]
        return from_rows(list(times), names, sheet.first, label, data)
    if layout == "times":
        return _row_per_spike(sheet, label, data.columns)
    if _looks_like_signal(sheet):
        raise Ambiguous(
            f"{label} has {len(sheet.values):,} rows of numbers that go up and down as a signal does. If "
            'each column is a channel, set data.signal = "continuous" and data.sample_rate. '
            f"If not, set {LAYOUTS}.",
            {"layout": "binned"},
        )
    return _two_columns(sheet, label, data)


def _looks_like_signal(sheet: Sheet) -> bool:
    """Say whether the columns hold no counts, often fall, and change little from one row to the next."""
    clock = binned_table.clock_of(sheet)
    values = sheet.values[:10_000, [place for place in sheet.content if place != clock]]
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 100 or not values.size or abs(values).max() > 1e100 or not cannot_be_counts(values):
        return False
    steps = np.diff(values, axis=0)
    is_like = ((steps < 0).mean(axis=0) > 0.2) & (steps.var(axis=0) < 1.6 * values.var(axis=0))
    return bool(is_like.mean() > 0.5)


def _evident_layout(sheet: Sheet, data: Data, label: str) -> str | None:
    """Return the one layout that fits the sheet, or None."""
    time = column_position(sheet.names, data.columns.time, label)
    if time is not None and len(sheet.content) > 1 and is_evenly_spaced(sheet.values[:, time]):
        return "binned"
    if time is not None or data.sets("columns"):
        return "times"
    numbers = sheet.values[:, [place for place in sheet.content if place not in sheet.words]]
    columns = [without_padding(column) for column in numbers.T if not _counts_rows(column)]
    down = bool(columns) and are_trains(columns)
    is_numbered = all(sheet.names[place].isdecimal() for place in sheet.content)
    across = is_numbered and list(sheet.words) in ([], [0]) and numbers.shape[1] > 1
    across = across and all(rises(without_padding(row)) for row in numbers)
    if down and numbers.shape[1] == 1 and not sheet.words:
        return "times"
    # Units differ in their number of spikes, as the events of a trial table do not.
    if down and not across and len(set(map(len, columns))) > 1:
        return "column_per_unit"
    # Two or three numbers in a row rise by chance, as a unit's number and a later time do.
    if across and numbers.shape[1] > 3 and (not down or len(numbers) == 1):
        return "row_per_unit"
    return None


def are_trains(vectors: Sequence[Array]) -> bool:
    """Say whether each vector rises as spike times do, and none is a count of rows or the times of bins."""
    return all(rises(each) and not (len(each) > 9 and is_evenly_spaced(each)) for each in vectors)


def _row_per_spike(sheet: Sheet, label: str, wanted: ColumnNames) -> SpikeFile:
    def column(name: str) -> object:
        place = sheet.names.index(name)
        return sheet.words.get(place, sheet.values[:, place])

    return from_columns(sheet.names, column, wanted, label)


def _two_columns(sheet: Sheet, label: str, data: Data) -> SpikeFile:
    """Read one column of times beside one of units, if those cannot well be trials. Refuse anything else."""
    content = sheet.content
    labels = [place for place in content if place in sheet.words or are_labels(sheet.values[:, place])]
    rows, columns = len(sheet.values), len(content)
    if columns == 1 and not sheet.words:
        raise InputError(
            f"{label} has one column of {rows:,} numbers, which do not rise as one unit's spike times do. "
            "Set "
            'data.layout = "times" if they are that all the same, or "binned" if they are counts. If they '
            "are "
            "several units or trials, add a column that names them."
        )
    if columns != 2 or len(labels) != 1:
        names = (
            f", named {', '.join(sheet.names[place][:40] for place in content[:12])}" if sheet.header else ""
        )
        raise Ambiguous(
            f"{label} has {rows:,} rows of {columns:,} columns{names}. Set {LAYOUTS}.",
            _likely_keys(sheet, labels),
        )
    (unit,), (time,) = labels, set(content) - set(labels)
    own = [f'"{sheet.names[place]}"' if sheet.header else place for place in (unit, time)]
    key = f"data.columns = {{ unit = {own[0]}, time = {own[1]} }}"
    file = _row_per_spike(sheet, label, ColumnNames(unit=unit, time=time))
    trains = [file.times[file.units.places == place] for place in range(min(len(file.units.distinct), 100))]
    if sheet.header or may_be_trials(trains, data):
        raise Ambiguous(
            f"{label} has no column 'unit' beside a column 'time'. Set {key}, or write trial for unit if "
            "column "
            f"{own[0]} has one unit's trials.",
            {
                "columns.unit": sheet.header[unit] if sheet.header else unit,
                "columns.time": sheet.header[time] if sheet.header else time,
            },
        )
    return replace(
        file,
        warnings=(Notice("layout_assumed", f"column {unit} is taken for the unit: confirm that with {key}"),),
    )


def _likely_keys(sheet: Sheet, labels: list[int]) -> dict[str, str]:
    """Return the keys that probably read a sheet whose `labels` are columns of repeating whole numbers."""
    unit, time = (likely_column(sheet.header or [], role) for role in ("unit", "time"))
    if time:
        return {"columns.time": time} | ({"columns.unit": unit} if unit else {})
    return {"layout": "binned"} if labels == sheet.content and not sheet.words else {}


def _counts_rows(column: Array) -> bool:
    """Say whether a column only numbers its rows, from 0 or 1."""
    return len(column) > 9 and column[0] in (0, 1) and bool((column[1:] == column[:-1] + 1).all())


def _column_per_unit(sheet: Sheet, label: str, data: Data) -> SpikeFile:
    places = [at for at in sheet.content if at not in sheet.words and not _counts_rows(sheet.values[:, at])]
    names = names_of(sheet.names[place] if sheet.header else place + sheet.first for place in places)
    refuse_repeats(names, label, "unit")
    trains = [as_times(without_padding(sheet.values[:, place]), label) for place in places]
    return from_list(dict(zip(names, trains, strict=True)), "column", label, data)


def from_rows(rows: Sequence[Array], names: Sequence[str], first: int, label: str, data: Data) -> SpikeFile:
    """Return rows of spike times as units with these `names`, or else with numbers from `first`."""
    trains = [as_times(without_padding(row), label) for row in rows]
    if not names and data.columns.unit != [] and _begin_with_names(trains):
        raise Ambiguous(
            f'{label} begins each row with a whole number. Set data.layout = "row_per_unit", and '
            "data.columns.unit = 0 if that names the unit, or [] if it is a spike.",
            {"layout": "row_per_unit", "columns.unit": 0},
        )
    names = names or [str(first + index) for index in range(len(rows))]
    if "" in names:
        raise InputError(f"{label} has a row without a name. Fill it in.")
    refuse_repeats(list(names), label, "unit")
    return from_list(dict(zip(names, trains, strict=True)), "row", label, data)


def _begin_with_names(trains: Sequence[Array]) -> bool:
    """Say whether the first number of each row looks like its name, and not like a spike."""
    firsts = np.array([train[0] for train in trains if len(train)], float)
    if (
        len(firsts) < max(len(trains), 2)
        or (firsts != np.rint(firsts)).any()
        or len(set(firsts)) < len(firsts)
    ):
        return False
    later = np.concatenate([train[1:20] for train in trains] + [firsts[:1]])
    fractional = np.mean(later != np.rint(later)) > 0.5
    return bool(fractional or (len(firsts) > 2 and (np.diff(firsts) == 1).all()))
