"""Convert and hash the spikes, counts and tables that are given from Python, once each."""

from dataclasses import replace
from typing import Any

from tausweep.services.readers import objects
from tausweep.services.readers.cells import names_of
from tausweep.services.readers.file_hashes import FileHashes
from tausweep.services.readers.layouts.counts import as_recording, axes_of
from tausweep.services.readers.readings import Reading, reading_name
from tausweep.services.readers.recent import RunMemory
from tausweep.services.readers.session_rows import TableBySession
from tausweep.services.readers.signals.arrays import as_signal, as_stored, from_frame
from tausweep.services.readers.tables import as_table
from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.data.clock import in_seconds
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import SignalFile
from tausweep.sweeps.data.trials import refuse_repeats


class GivenObjects:
    """Reads the objects of one run. It knows each by its `id`, and holds it so that no other gets that id."""

    def __init__(self, hashes: FileHashes, memory: RunMemory) -> None:
        self._hashes, self._memory = hashes, memory
        self._tables: dict[tuple[str, int], tuple[Any, TableBySession, str]] = {}
        self._activity_hashes: dict[str, str] = {}
        self._held: dict[int, Any] = {}

    def hold(self, data: Data) -> None:
        """Take note of the spikes or counts of `data`, without reading them."""
        key = "counts" if data.spikes is None else "spikes"
        self._held[id(getattr(data, key))] = getattr(data, key)
        self._hashes.expect(key)

    def table(self, data: Data, key: str) -> TableBySession:
        """Return `data.trials` or `data.units`, as `key` says."""
        given = getattr(data, key)
        if (key, id(given)) not in self._tables:
            table = replace(as_table(given, f"data.{key}"), in_seconds=objects.is_pynapple(given))
            self._tables[key, id(given)] = given, TableBySession(table), digest(table)
        _, whole, found = self._tables[key, id(given)]
        self._hashes.record_whole(key, found)
        return whole

    def hashed_reading(self, data: Data) -> tuple[Reading, str]:
        """Return the activity of `data`, which `hold` has seen, and its hash."""
        name = reading_name(data)
        reading = self._memory.readings.get(name, lambda: self._read(data, name))
        self._hashes.record_whole("counts" if data.spikes is None else "spikes", self._activity_hashes[name])
        return reading, self._activity_hashes[name]

    def _read(self, data: Data, name: str) -> Reading:
        if data.spikes is not None:
            file = objects.read(data)
            if name not in self._activity_hashes:
                self._activity_hashes[name] = digest(file)
            return in_seconds(file, data, objects.LABEL)
        if any(each.__module__.partition(".")[0] == "mne" for each in type(data.counts).__mro__):
            return self._read_mne(data, name)
        if table := from_frame(data):
            if name not in self._activity_hashes:
                self._activity_hashes[name] = digest(table.counts, table.units)
            return as_signal(table, data)
        recording = as_recording(
            data.counts, "counts", None, as_stored(data).bin_ms, axes_of(data.counts, data)
        )
        reading = as_signal(recording, data)
        if (
            isinstance(reading, SignalFile)
            and data.axes == ["time", "unit"]
            and hasattr(data.counts, "columns")
        ):
            reading = replace(reading, channels=names_of(data.counts.columns))
            refuse_repeats(reading.channels, "data.counts", "channel")
            self._activity_hashes.setdefault(name, digest(recording.counts, reading.channels))
        if name not in self._activity_hashes:
            self._activity_hashes[name] = digest(recording.counts)
        return reading

    def _read_mne(self, data: Data, name: str) -> Reading:
        from tausweep.services.readers.signals.mne_data import from_object

        if data.axes:
            raise InputError("data.counts is an object of MNE, which knows its own axes. Remove data.axes.")
        file = from_object(data.counts, "counts")
        if name not in self._activity_hashes:
            self._activity_hashes[name] = digest(file)
        return as_signal(file, data)
