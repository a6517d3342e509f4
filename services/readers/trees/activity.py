"""Read the spikes or counts that a value of a tree holds, whether it is an array, cells or a struct."""

from dataclasses import replace
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.services.readers.cells import as_printed_decimals, as_times, concatenate_trains, names_of
from tausweep.services.readers.layouts import choice
from tausweep.services.readers.layouts.ambiguity import Ambiguous
from tausweep.services.readers.layouts.counts import as_recording, axes_of
from tausweep.services.readers.layouts.sheets import Sheet, are_labels, rises, without_padding
from tausweep.services.readers.layouts.trains import from_list, from_places
from tausweep.services.readers.spike_table import from_columns, likely_column
from tausweep.services.readers.trees.cell_arrays import from_cells, renamed, with_unit_fields
from tausweep.services.readers.trees.nodes import (
    Node,
    as_column,
    fields_of,
    is_cells,
    is_matrix,
    is_numbers,
    is_vector,
    outline,
    time_field,
)
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import find_name
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.spikes import Names, SpikeFile

_LABEL_FIELDS = ("label", "labels", "name", "names")
_UNIT_FIELDS = ("unit", "units", "cluster", "clusters", "clu", "spike_clusters", "unit_id", "cluster_id")


def from_node(node: Node, label: str, data: Data) -> SpikeFile | Recording:
    """Return what a value holds. An array is spike times if the spec gives their unit or layout."""
    value = node.value
    if isinstance(value, dict):
        return _from_struct(node, label, data)
    if is_cells(value):
        return from_cells(node, label, data)
    if not isinstance(value, np.ndarray):
        raise InputError(f"{label} holds {outline(value)}. Name the spike times in data.variable.")
    if value.dtype.names:
        return from_columns(value.dtype.names, lambda name: value[name].ravel(), data.columns, label)
    says_spikes = data.layout or data.time_unit or data.sets("columns")
    is_matlab_train = node.first and is_vector(value) and not data.axes
    if data.layout == "binned" or data.says_signal or not (says_spikes or is_matlab_train):
        return as_recording(value, label, None, data.bin_ms, axes_of(value, data))
    if not is_numbers(value):
        raise InputError(f"{label} holds {value.dtype.name} values. Give spike times as plain numbers.")
    return _from_matrix(node, label, data) if is_matrix(value) else _from_vector(node, label, data)


def _from_matrix(node: Node, label: str, data: Data) -> SpikeFile | Recording:
    """Read spike times from a matrix, or from an array whose "time" axis is filled up with NaN."""
    values = as_printed_decimals(
        node.value if node.value.ndim == len(data.axes or ()) else node.value.squeeze()
    )
    if data.axes and data.axes.count("time") == 1 and len(data.axes) == values.ndim:
        lines = np.moveaxis(values, data.axes.index("time"), -1)
        trains = {
            tuple(str(each + node.first) for each in index): without_padding(lines[index])
            for index in np.ndindex(lines.shape[:-1])
        }
        if np.mean([rises(train) for train in trains.values()]) > 0.5:
            return from_places(trains, [axis for axis in data.axes if axis != "time"])
    elif values.ndim == 2:
        positions = [
            each
            for role in ("unit", "time", "trial")
            for each in data.columns.of(role)
            if isinstance(each, int)
        ]
        lies_flat = len(values) <= 4 < values.shape[1] and data.layout in (None, "times")
        if lies_flat and (positions or any(map(are_labels, values))) and not all(map(are_labels, values)):
            values = values.T
        if data.layout or positions or not are_labels(values.ravel()[:100_000]) or values.shape[1] == 2:
            return choice.from_sheet(Sheet(values, first=node.first), label, data)
    raise InputError(
        f"{label} holds an array of shape {node.value.shape}. If it has counts, remove data.time_unit. If it "
        "has "
        "spike times, rising along one axis and filled up with NaN, name its axes in data.axes, that one as "
        '"time".'
    )


def _from_vector(node: Node, label: str, data: Data) -> SpikeFile:
    """Read one unit's spike times, or those of one unit after another if a field beside them says whose."""
    times, fields = as_times(node.value, label), node.siblings or {}
    finite, warnings = times[np.isfinite(times)].astype(float), []
    if not rises(finite) and (file := _one_after_another(times, fields, node.first, label, data)):
        return file
    if data.layout is None and len(finite) > 20:
        if are_labels(finite):
            raise InputError(
                f"{label} holds a few whole numbers over and over, as counts do. For counts, remove "
                "data.time_unit "
                'and set data.axes = ["time"]. If they are spike times all the same, set data.layout = '
                '"times".'
            )
        if 0 < (restarts := np.count_nonzero(np.diff(finite) < -np.ptp(finite) / 2)) < len(finite) / 10:
            text = (
                f"the times start again {restarts:,} times, as if they were of several units or trials: "
                'say whose each is, or set data.layout = "times"'
            )
            warnings.append(Notice("merged_rows", text))
    unit = next((found for name in _UNIT_FIELDS if (found := find_name(name, fields))), None)
    if (
        unit
        and data.layout is None
        and is_numbers(fields[unit])
        and fields[unit].size == len(times)
        and np.ptp(fields[unit])
    ):
        raise InputError(
            f"{label} has the field {unit} beside these times. Name their struct in data.variable, and both "
            "fields "
            'in data.columns. To take all spikes for one unit, set data.layout = "times".'
        )
    return SpikeFile(*concatenate_trains({str(node.first): times}), warnings=tuple(warnings))


def _one_after_another(
    times: Array, fields: dict[str, Any], first: int, label: str, data: Data
) -> SpikeFile | None:
    """Return the units of a vector of times, if a field has each one's count, end or start."""
    for value in fields.values():
        if not is_numbers(value) or not is_vector(value) or not 1 < value.size < len(times):
            continue
        numbers = value.ravel().astype(float)
        for sizes in numbers, np.diff(numbers, prepend=0), np.diff(numbers - first, append=len(times)):
            if not (sizes >= 0).all() or sizes.sum() != len(times) or (sizes % 1).any():
                continue
            places = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes.astype(int))
            if not ((times[1:] < times[:-1]) & (np.diff(places) == 0)).any():
                file = SpikeFile(Names([str(first + place) for place in range(len(sizes))], places), times)
                return _named_by_label(with_unit_fields(file, fields, label, data), data)
    return None


def _named_by_label(file: SpikeFile, data: Data) -> SpikeFile:
    """Name the units by the struct's own text for them, if it has any and the spec asks for no other."""
    found = next((name for each in _LABEL_FIELDS if (name := find_name(each, file.other_names))), None)
    if found is None or data.columns.unit != "unit":
        return file
    others = tuple(name for name in file.other_names if name != found)
    columns = {name: cells for name, cells in file.unit_columns.items() if name != found}
    return replace(
        renamed(file, names_of(file.unit_columns[found])), unit_columns=columns, other_names=others
    )


def _from_struct(node: Node, label: str, data: Data) -> SpikeFile | Recording:
    fields: dict[str, Any] = node.value
    vectors = {name: each for name, each in fields.items() if is_vector(each)}
    if data.layout in ("column_per_unit", "row_per_unit") and len(fields) > 1:
        trains = {name: as_times(each, label) for name, each in vectors.items() if is_numbers(each)}
        return from_list(trains, "field", label, data)
    name = time_field(fields, data.columns)
    if name is None and len(fields) == 1:
        return from_node(Node(next(iter(fields.values())), node.first), label, data)
    if name is None:
        nested = [key for key, each in fields.items() if time_field(fields_of(each), data.columns)]
        listed = ", ".join(f"{key} ({outline(each)})" for key, each in list(fields.items())[:12])
        raise Ambiguous(
            f"{label} holds {listed or 'nothing'}. Name the spikes in data.variable, with a dot before a "
            "struct's "
            f"field{''.join(f', such as {key}' for key in nested[:1])}. If two fields have each spike's unit "
            "and "
            'time, name them in data.columns. If each field is a unit, set data.layout = "column_per_unit".',
            {"variable": nested[0]} if nested else _likely_keys(vectors),
        )
    times = fields[name]
    if is_vector(times) and not (is_cells(times) and any(np.size(cell) != 1 for cell in times.flat)):
        columns = {key: each for key, each in vectors.items() if each.size == times.size}
        if len(columns) > 1 or data.columns.unit == []:
            wanted = data.columns.model_copy(update={"time": name})
            return from_columns(columns, lambda key: as_column(columns[key]), wanted, label)
        if unit := next(
            (found for each in data.columns.names("unit") if (found := find_name(each, vectors))), None
        ):
            own = data.model_copy(update={"columns": data.columns.model_copy(update={"unit": "unit"})})
            others = {key: each for key, each in fields.items() if key != name}
            if file := _one_after_another(as_times(times, label), others, node.first, label, own):
                return file if is_numbers(fields[unit]) else renamed(file, names_of(as_column(fields[unit])))
            raise InputError(f"{label}: {unit} does not have one value for each of {name}. Mend it.")
    content = from_node(Node(times, node.first, fields), label, data)
    return _named_by_label(content, data) if isinstance(content, SpikeFile) else content


def _likely_keys(vectors: dict[str, Array]) -> dict[str, str]:
    """Return the keys that probably read a struct with these vectors, of which none is known by name."""
    numbers = {name: each.ravel() for name, each in vectors.items() if is_numbers(each)}
    if len({len(each) for each in numbers.values()}) > max(1, len(numbers) / 2) and all(
        map(rises, numbers.values())
    ):
        return {"layout": "column_per_unit"}
    unit, time = (likely_column(list(numbers), role) for role in ("unit", "time"))
    return {"columns.unit": unit, "columns.time": time} if unit and time else {}
