"""Read counts from a table.

The columns `unit`, `trial` and `time`, where it has them, say what a row is. The other columns are its units,
unless the rows are: then they are its bins, or there is just one, with each bin's count. A column that
only describes the units or the trials goes into their table.
"""

import re
from collections import Counter
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.services.readers.cells import as_labels, names_of
from tausweep.services.readers.delimited import column_position
from tausweep.services.readers.layouts.ambiguity import Ambiguous
from tausweep.services.readers.layouts.counts import Unbroken, as_recording
from tausweep.services.readers.layouts.identity import meaning_of
from tausweep.services.readers.layouts.sheets import Sheet, is_evenly_spaced, rises
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import natural_order
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import BIN_IS_MISSING, Data
from tausweep.sweeps.data.signals.file import cannot_be_counts
from tausweep.sweeps.data.trials import Trials

MAX_VALUES = 10**9
_CLOCK = re.compile(r"(t|times?|timestamps?|seconds)([\s_(\[]+(in )?(m?s|sec|seconds)[)\]]?)?", re.IGNORECASE)


def from_sheet(sheet: Sheet, label: str, data: Data) -> Recording:
    """Return the counts of a table, with NaN after the end of a trial that is shorter than the longest."""
    if data.bin_ms is None:
        raise InputError(f"data: {BIN_IS_MISSING} For a continuous signal, add its sample_rate.")
    keys = _key_columns(sheet, label, data)
    used = [place for places in keys.values() for place in places]
    columns = [place for place in sheet.content if place not in used]
    across = (
        "time" if "time" not in keys and ("unit" in keys or (data.axes or [])[-1:] == ["time"]) else "unit"
    )
    trial_names, trials = _numbered(sheet, keys.get("trial", []), label)
    unit_names, units = _numbered(sheet, keys.get("unit", []), label)
    described = _labels(sheet, columns, across, trials)
    columns = [place for place in columns if place not in described]
    if not columns:
        raise InputError(f"{label} has no column of counts. Add one for each unit.")
    rows_of = {role: own for role, own in (("unit", units), ("trial", trials)) if role in keys}
    labels = _label_columns(sheet, described, rows_of, label)
    if not keys and data.axes:
        if "unit" not in data.axes[1:] or sheet.header is None:
            return as_recording(sheet.values[:, columns], label, None, data.bin_ms, data.axes)
        if data.axes != ["time", "unit"]:
            raise InputError(f'data.axes: the columns of {label} are units, so its rows must be "time".')
    if "unit" in keys and across == "unit" and len(columns) > 1:
        raise InputError(
            f"{label} has a row for each unit and bin, and {len(columns)} columns of values. Keep one."
        )
    series = units * len(trial_names) + trials
    if across == "time":
        bins, rows = np.arange(len(columns))[None], np.zeros(len(series), int)
    else:
        rows = (
            _bins(sheet.values[:, keys["time"][0]], series, label, data) if "time" in keys else _ranks(series)
        )
        bins = rows[:, None]
    if len(np.unique(series * (rows.max() + 1) + rows)) < len(series):
        raise InputError(
            f"{label} has several rows for the same bin. Name the columns that tell them apart in "
            "data.columns.unit or data.columns.trial."
        )
    unit_places = units[:, None]
    if "unit" not in keys and across == "unit":
        unit_names = (
            names_of(sheet.names[place] for place in columns)
            if sheet.header
            else list(map(str, range(len(columns))))
        )
        unit_places = np.arange(len(columns))[None]
        name, count = Counter(unit_names).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"{label} has {count} columns named '{name}' in the line above its numbers. Give each its "
                "own name, and remove any row of physical units below the names."
            )
    shape = len(unit_names), len(trial_names), int(bins.max()) + 1
    if np.prod(shape, dtype=float) > MAX_VALUES:
        raise InputError(
            f"{label} would be {' × '.join(map(str, shape))} counts. Check its columns unit and trial."
        )
    counts = np.full(shape, np.nan)
    counts[unit_places, trials[:, None], bins] = sheet.values[:, columns]
    order = list(range(len(counts)))
    if not data.says_signal:  # The order of a signal's channels says which are neighbours.
        order.sort(key=lambda place: natural_order(unit_names[place]))
    counts, unit_names = counts[order], [unit_names[place] for place in order]
    unit_columns = {name: [cells[place] for place in order] for name, cells in labels["unit"].items()}
    if "trial" not in keys:
        is_guess = not keys and not data.axes and len(counts) > 1 and all(map(str.isdecimal, unit_names))
        text = (
            'each column is read as a unit: set data.axes = ["time", "unit"], or ["trial", "time"] if rows '
            "are trials"
        )
        doubts = (Notice("layout_assumed", text),) * is_guess
        return Unbroken(label, None, counts, data.bin_ms, unit_names, unit_columns, warnings=doubts)
    table = Table(f"the trials of {label}", labels["trial"] | {"trial": as_labels(trial_names)})
    everyone = np.arange(len(trial_names))
    return Recording(
        label, None, counts, data.bin_ms, unit_names, unit_columns, trials=Trials(table, everyone, everyone)
    )


def is_timed_by_order(sheet: Sheet, label: str, data: Data) -> bool:
    """Say whether each row is a sample, whose time is known only from how many rows stand above it."""
    return not sheet.words and not _key_columns(sheet, label, data) and (data.axes or ["time"])[0] == "time"


def clock_of(sheet: Sheet) -> int | None:
    """Return the position of a column that has a signal's times under a name such as "Time (s)", if any."""
    named = (place for place, name in enumerate(sheet.names) if _CLOCK.fullmatch(name))
    return next((place for place in named if rises(sheet.values[:, place])), None)


def _key_columns(sheet: Sheet, label: str, data: Data) -> dict[str, list[int]]:
    """Return the positions of the columns that have a role, for the roles that have any."""
    keys = {}
    for role in "unit", "trial", "time":
        places = [column_position(sheet.names, each, label) for each in data.columns.of(role)]
        if None in places and getattr(data.columns, role) != role:
            raise InputError(
                f"data.columns.{role}: {label} has no column {data.columns.of(role)[places.index(None)]!r}. "
                "Change it."
            )
        if places and None not in places:
            keys[role] = [place for place in places if place is not None]
    if "time" not in keys and (clock := clock_of(sheet)) is not None and _is_signal(sheet, clock, data):
        keys["time"] = [clock]
    return keys


def _is_signal(sheet: Sheet, clock: int, data: Data) -> bool:
    return data.says_signal or cannot_be_counts(np.delete(sheet.values, clock, axis=1))


def _labels(sheet: Sheet, columns: list[int], across: str, trials: Array) -> list[int]:
    """Return those of these columns that hold no counts, as their names or their values show."""
    numbered = [place for place in columns if re.search(r"\d", sheet.names[place])]
    found = []
    for place in columns:
        values = sheet.values[:, place]
        is_label = place in sheet.words or meaning_of(sheet.names[place]) in ("session", "block", "condition")
        if across == "time":  # Bins are numbered in their names.
            is_label |= place not in numbered and len(numbered) > len(columns) / 2
        elif (
            len(values) >= 5 * (trials.max() + 1) and np.ptp(values) > 0
        ):  # No unit is steady in every trial.
            is_label |= len(_by_group(values, trials) or ()) > 1
        if is_label or (len(values) > 9 and is_evenly_spaced(values)):
            found.append(place)
    return found


def _by_group(values: Array, groups: Array) -> list[Any] | None:
    """Return each group's value, or None unless all the rows of a group have the same."""
    first = values[np.unique(groups, return_index=True)[1]]
    return first.tolist() if (first[groups] == values).all() else None


def _label_columns(
    sheet: Sheet, places: list[int], rows_of: dict[str, Array], label: str
) -> dict[str, dict[str, list[Any]]]:
    """Return these columns for the "unit" or the "trial" table, in which `rows_of` places each row."""
    columns: dict[str, dict[str, list[Any]]] = {"unit": {}, "trial": {}}
    for place in places:
        name, cells = sheet.names[place], np.array(sheet.cells(place), object)
        fitting = {role: own for role, groups in rows_of.items() if (own := _by_group(cells, groups))}
        if not fitting:
            raise InputError(
                f"{label}: column {name} does not hold counts. Name it in data.columns if it has each row's "
                "time, trial or unit, and otherwise remove it."
            )
        for role, own in list(fitting.items())[-1:]:
            whole = as_labels(own)
            is_fractional = place not in sheet.words and any(isinstance(cell, str) for cell in whole)
            columns[role][name] = [float(cell) if cell else None for cell in own] if is_fractional else whole
    return columns


def _numbered(sheet: Sheet, places: list[int], label: str) -> tuple[list[str], Array]:
    """Return the names that these columns give the rows, in order, and each row's place among them."""
    if not places:
        return ["0"], np.zeros(len(sheet.values), int)
    parts = list(zip(*map(sheet.cells, places), strict=True))
    if not all(map(all, parts)):
        raise InputError(f"{label} has a row without a {sheet.names[places[0]]}. Fill it in.")
    names = ["/".join(each) for each in parts]
    distinct = {name: place for place, name in enumerate(sorted(set(names), key=natural_order))}
    return list(distinct), np.array([distinct[name] for name in names])


def _ranks(series: Array) -> Array:
    """Return how many earlier rows belong to the same series as each row."""
    order, ranks = np.argsort(series, kind="stable"), np.empty(len(series), int)
    ranks[order] = np.arange(len(series)) - np.searchsorted(series[order], series[order])
    return ranks


def _bins(times: Floats, series: Array, label: str, data: Data) -> Array:
    """Return each row's bin in its own series, after checking that the times step by `data.bin_ms`."""
    assert data.bin_ms is not None
    if not np.isfinite(times).all():
        raise InputError(f"{label} has a row without a time. Fill it in.")
    order = np.lexsort((times, series))
    steps = np.diff(times[order])
    inside = (np.diff(series[order]) == 0) & (steps > 0)
    step = float(np.median(steps[inside])) if inside.any() else 1.0
    # A signal's times are often rounded to whole milliseconds, which its samples are not.
    if (uneven := inside & (abs(steps - step) > (0.6 if data.says_signal else 0.25) * step)).any():
        before, after = times[order][uneven.argmax() :][:2]
        raise InputError(
            f"{label}: time goes from {before:g} to {after:g}, where its bins are {step:g} long. Give every "
            "bin a "
            "row, also if it is empty, or number the unbroken stretches in a column trial."
        )
    step = float(steps[inside].mean()) if inside.any() else step
    widths = {"s": step * 1000, "ms": step, "samples": step * 1000 / (data.sample_rate or np.nan)}
    fits = [widths[data.time_unit]] if data.time_unit else [step * 1000, step, data.bin_ms * (step == 1)]
    if not any(abs(each / data.bin_ms - 1) < 0.02 for each in fits):
        given, fix = f"data.bin_ms is {data.bin_ms:g}", "Give the file's own bin, in ms."
        if data.says_signal:
            given = f"data.sample_rate is {data.sample_rate:g} Hz" if data.sample_rate else given
            fix = "Give the file's own rate as data.sample_rate. Beside it, data.bin_ms may be longer."
        raise Ambiguous(
            f"{given}, but the times of {label} step by {step:g}. {fix}",
            {"bin_ms": float(f"{step * 1000 if step < 1 else step:.4g}")},
        )
    ranks = np.empty(len(times), int)
    ranks[order] = _ranks(series[order])
    ranks[order[1:][(np.diff(series[order]) == 0) & (steps == 0)]] = 0  # A repeated time is no new bin.
    return ranks
