"""Read a session's activity as its files hold it, and make of that the recording that a spec asks for."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tausweep.services.readers import unit_files
from tausweep.services.readers.formats import FORMATS, Activity, files_of, format_of
from tausweep.services.readers.layouts.counts import Unbroken
from tausweep.services.readers.listed_files import ListedFile, LocalFile, Visit
from tausweep.services.readers.session_rows import refuse_other_sessions
from tausweep.services.readers.signals.arrays import as_signal, as_stored
from tausweep.services.readers.signals.large_arrays import large_array
from tausweep.services.readers.signals.stored import settled
from tausweep.services.readers.systems.own_trials import needs_own_trials
from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import as_name, find_name, list_values
from tausweep.sweeps.data.clock import SpikesInSeconds, in_seconds
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.cutting import cut_into_windows
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.selection import chosen_counts
from tausweep.sweeps.data.settings import ColumnNames, Data
from tausweep.sweeps.data.signals.cutting import SAME_BIN, cut_signal
from tausweep.sweeps.data.signals.file import SignalFile
from tausweep.sweeps.data.spikes import Names, SpikeFile

logger = logging.getLogger(__name__)

Reading = SpikesInSeconds | Recording | SignalFile
"""A reading is a session's activity before any of its units, trials or times are chosen."""
_CHOOSING_KEYS = {
    *("trials", "units", "align", "window_ms", "bin_ms", "trial_number", "infer_spans"),
    *("thin", "keep_trials", "keep_units", "by", "pool"),
}
"""The values of these keys apply after the reading. Any other key is taken to change it."""


def activity_name(data: Data) -> str:
    """Return a name that is the same for all points of a grid that read the same activity in the same way."""
    return digest(
        data.model_dump(exclude=_CHOOSING_KEYS), data.guesses_signal, id(data.spikes), id(data.counts)
    )


def reading_name(data: Data) -> str:
    """Return a name that is the same for the points that can share one reading.

    Some readers look at whether trials or windows are wanted at all, though not at which.
    """
    wanted = data.trials is None, has_trials_in_path(data), needs_own_trials(data), data.window_ms is None
    return digest(activity_name(data), wanted)


def has_trials_in_path(data: Data) -> bool:
    """Say whether `data.trials` names the file of the activity, so that the two share their unit of time."""
    return isinstance(data.trials, str) and data.trials == data.path


def read_activity(path: Path, data: Data, label: str | None = None) -> Activity:
    """Read one file or folder with the reader of its format. By default errors name it by `path`."""
    label = label or f"data.path: {path}"
    format_name = format_of(path, label)
    logger.debug("Reading %s as %s.", path, format_name)
    return FORMATS[format_name].read(path, label, data)


def read_files(files: Sequence[ListedFile], data: Data, visit: Visit) -> Reading:
    """Read the one file of a session, or join those of its units."""
    first, stored = files[0], as_stored(data)
    if first.match.unit is None:
        path, shown = visit.path(first), first.shown
        content = large_array(path, first.label, stored) or read_activity(path, stored, first.label)
        if isinstance(content, SignalFile):
            stays = isinstance(first, LocalFile) and not first.is_carried
            lasting = files_of(path, first.label) if stays else []
            content = settled(content, lasting, visit.hash(first), data.reference is not None)
    else:
        units = {each.match.unit or "": read_unit(visit.path(each), stored, each.label) for each in files}
        content, shown = unit_files.join(units, f"data.path: {first.shown_folder}"), first.shown_folder
    if isinstance(content, SpikeFile):
        if data.says_signal:
            raise InputError(
                f"data.signal: {shown} holds spike times, and no continuous signal. Remove the key."
            )
        return in_seconds(content, data, shown)
    return as_signal(content, data)


def read_unit(path: Path, data: Data, label: str) -> SpikeFile | Recording:
    """Read the file of one unit, which is empty if the unit never fired."""
    if path.is_file() and path.stat().st_size < 10 and not path.read_bytes().strip():
        return SpikeFile(Names(["0"], np.empty(0, np.int32)), np.empty(0))
    if isinstance(content := read_activity(path, data, label), SignalFile):
        raise InputError(f"{label} names its channels itself. Write {{session}} in place of {{unit}}.")
    return content


def recording_of(
    reading: Reading, data: Data, trials: Table | None, units: Table | None, label: str, name: str | None
) -> Recording:
    """Return what `data` keeps of a reading. Messages call it `label`, and `name` is its session's."""
    if isinstance(reading, SpikesInSeconds):
        if trials is not None and reading.file.trial is None:
            refuse_other_sessions(trials, data)
        return cut_into_windows(reading, data, trials, units, label, name)
    if isinstance(reading, SignalFile):
        _refuse_sweep_of_the_sample(reading, data, label)
        if trials is not None and not reading.has_epochs:
            refuse_other_sessions(trials, data)
        own = reading.trials if reading.has_epochs else None
        return cut_signal(reading, data, _in_order_of(own, trials), units, label, name)
    if data.sample_rate and reading.bin_ms == 1000 / data.sample_rate:
        if data.bin_ms is not None and abs(data.bin_ms / reading.bin_ms - 1) > SAME_BIN:
            raise InputError(
                f"data.sample_rate gives the counts of {reading.source} bins of {reading.bin_ms:g} ms, and "
                f'data.bin_ms is {data.bin_ms:g}. Remove one. For a signal, set data.signal = "continuous".'
            )
        data = data.model_copy(update={"bin_ms": reading.bin_ms, "sample_rate": None})
    if reading.bin_ms != data.bin_ms:
        raise InputError(
            f"data.bin_ms: {reading.source} is already binned, so its bin cannot be swept. Give one."
        )
    if isinstance(reading, Unbroken):
        reading = reading.in_windows(data)
    if data.path is not None:
        # In a table of counts these keys describe the columns, and the reader has used them.
        data = data.model_copy(update={"columns": ColumnNames(), "time_unit": None, "sample_rate": None})
        reading = replace(reading, source=label)
    own = reading.trials.table if reading.trials else None
    return chosen_counts(replace(reading, session=name), data, _in_order_of(own, trials), units)


def _refuse_sweep_of_the_sample(file: SignalFile, data: Data, label: str) -> None:
    """Raise `InputError` if `data.bin_ms` is all that gave an array's rate, and now has another value."""
    if file.is_timed_by_bin and data.bin_ms != file.sample_ms:
        raise InputError(
            f"data.bin_ms: {label} is already binned, so its bin cannot be swept. Give one, or add "
            "data.sample_rate."
        )


def _in_order_of(own: Table | None, table: Table | None) -> Table | None:
    """Return a trial table in the order of the activity's `own` trials, if both name them."""
    column = table and find_name("trial", table.columns)
    if table is None or not column or own is None or "trial" not in own:
        return table
    rows = {as_name(cell): row for row, cell in enumerate(table[column])}
    names = [as_name(cell) for cell in own["trial"]]
    if missing := [name for name in names if name not in rows]:
        raise InputError(
            f"data.trials: {table.label} lacks the trials {list_values(missing)}. Add their rows."
        )
    return table.take([rows[name] for name in names])
