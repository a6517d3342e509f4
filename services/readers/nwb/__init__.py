"""Read NWB 2 files, stored as HDF5 or Zarr: a units table or a time series, and any table of intervals.

Times are in seconds. `signals.nwb_series` reads a series.
`stores` opens the file, and `columns` reads its tables. `electrodes` says where each unit is, and `recorded`
says when it was recorded.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tausweep.services.readers.cells import as_times, joined_names, names_of
from tausweep.services.readers.nwb.columns import row_ends, table_columns, tables_with
from tausweep.services.readers.nwb.electrodes import unit_places
from tausweep.services.readers.nwb.recorded import invalid_times, observed_intervals
from tausweep.services.readers.nwb.stores import Store, open_store
from tausweep.services.readers.systems.own_trials import needs_own_trials, own_trials_variable
from tausweep.services.readers.systems.unit_names import PROBE_COLUMNS, column_that_tells_apart, second_names
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import plain_name
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import SignalFile
from tausweep.sweeps.data.spikes import Names, SpikeFile

_TRIALS = "intervals/trials"


def read(path: Path, label: str, data: Data) -> SpikeFile | SignalFile:
    """Read the units of an NWB file or one of its time series, and its trials if it has any."""
    variable = own_trials_variable(data)
    file = _read_signal(path, label, data, variable) or read_nwb(path, label, data.variable, variable)
    if file.trials is None and needs_own_trials(data):
        with open_store(path, label) as store:
            if set(_interval_places(store)) - {"invalid_times"}:
                raise _no_such_trials(store, None)
    return file


def _read_signal(path: Path, label: str, data: Data, trials_variable: str | None) -> SignalFile | None:
    """Read the time series that the spec asks for, or return None if it asks for spikes."""
    from tausweep.services.readers.signals.nwb_series import chosen_series, read_series

    with open_store(path, label) as store:
        has_units = "spike_times" in store.children("units") or tables_with(store, "spike_times", "units")
        if has_units and data.variable is None and not data.says_signal:
            return None
        if (place := chosen_series(store, data)) is None:
            return None
        has_trials = trials_variable is not None or store.children(_TRIALS)
        trials = _trials(store, path, trials_variable) if has_trials else None
        return replace(read_series(store, path, place), trials=trials)


def read_nwb(path: Path, label: str, variable: str | None, trials_variable: str | None = None) -> SpikeFile:
    """Read the spikes, with the units' columns, the trials, and the times at which units were recorded.

    `variable` is the units table's place in the file, which is "units" by default. `trials_variable` names
    the table of intervals that is the trial table.
    """
    with open_store(path, label) as store:
        units = _units_place(store, variable)
        ids = store.read(f"{units}/id").tolist()
        times = as_times(store.read(f"{units}/spike_times"), f"{label}: spike_times")
        ends = row_ends(store, f"{units}/spike_times")
        sizes = np.diff(ends, prepend=0)
        if len(sizes) != len(ids) or sizes.sum() != len(times) or (sizes < 0).any():
            raise ValueError("spike_times_index does not match spike_times")
        own = table_columns(store, units)
        places = unit_places(store, units, own)
        columns = places.columns | {name: cells for name, cells in own.items() if name != "id"}
        names, parts = _unit_names(ids, places.probes | columns)
        columns |= parts
        observed = observed_intervals(store, units, np.split(times, ends[:-1])[: len(ids)])
        probes = [(name, cells) for name, cells in own.items() if plain_name(name) in PROBE_COLUMNS]
        invalid = invalid_times(store, names, [*probes, *places.probes.items()], places.groups)
        has_trials = trials_variable is not None or store.children(_TRIALS)
        return SpikeFile(
            Names(names, np.repeat(np.arange(len(names), dtype=np.int32), sizes)),
            times,
            time_unit="s",
            unit_columns=columns,
            trials=_trials(store, path, trials_variable) if has_trials else None,
            # Spikes without any interval mean that the file does not say.
            observed={name: part for name, part in zip(names, observed, strict=True) if len(part)},
            invalid=invalid.for_all,
            invalid_by_unit=invalid.by_unit,
            other_names=second_names(names, columns),
            name_parts=tuple(parts),
            warnings=places.warnings + invalid.warnings,
        )


def interval_tables(path: Path, label: str) -> dict[str, Table]:
    """Return every table of intervals, by the name that `data.trials_variable` takes."""
    with open_store(path, label) as store:
        return {name: _trials(store, path, name) for name in _interval_places(store)}


def read_trials(path: Path, label: str, variable: str | None = None) -> Table:
    """Read the table of intervals named `variable`, by default the trials, or raise `InputError`."""
    with open_store(path, label) as store:
        return _trials(store, path, variable)


def _units_place(store: Store, variable: str | None) -> str:
    """Return the place of the units table: the one that is named, or else /units, or else the only one."""
    wanted = (variable or "units").strip("/")
    if "spike_times" in store.children(wanted):
        return wanted
    tables = tables_with(store, "spike_times", "units")
    fitting = [place for place in tables if variable is None or place.endswith(f"/{wanted}")]
    if len(fitting) == 1:
        return fitting[0]
    fix = (
        f"Set data.variable to one of: {', '.join(tables)}." if tables else "Give a file with a units table."
    )
    raise InputError(f"{store.label} has no sorted spikes at /{wanted}/spike_times. {fix}")


def _unit_names(ids: list[Any], columns: dict[str, list[Any]]) -> tuple[list[str], dict[str, list[Any]]]:
    """Return the units' names, and the columns that they are made of if the ids alone repeat."""
    if len(set(names := names_of(ids))) == len(names):
        return names, {}
    probe = column_that_tells_apart(ids, columns)
    parts = ({probe: columns[probe]} if probe else {"row": list(range(len(ids)))}) | {"id": ids}
    return joined_names(list(parts.values())), parts


def _interval_places(store: Store) -> dict[str, str]:
    return {
        place.removeprefix("intervals/"): place for place in tables_with(store, "start_time", "intervals")
    }


def _trials(store: Store, path: Path, variable: str | None) -> Table:
    name = (variable or "trials").strip("/").removeprefix("intervals/")
    place = f"intervals/{name}"
    if "id" not in store.children(place):
        fitting = [each for each in _interval_places(store).values() if f"/{each}".endswith(f"/{name}")]
        if len(fitting) != 1 or variable is None:
            raise _no_such_trials(store, variable)
        place = fitting[0]
    title = "trial table" if place == _TRIALS else f"table {name}"
    return Table(f"the {title} of {path.name}", table_columns(store, place), in_seconds=True)


def _no_such_trials(store: Store, variable: str | None) -> InputError:
    lacks = f"no table '{variable}' (data.trials_variable)" if variable else f"no trials at /{_TRIALS}"
    if names := [name for name in _interval_places(store) if name != "invalid_times"]:
        return InputError(
            f"{store.label} has {lacks}. Set data.trials_variable to one of: {', '.join(names)}."
        )
    return InputError(f"{store.label} has {lacks}. Give a table that has them in data.trials.")
