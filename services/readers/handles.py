"""Stand for a session that has been listed, and open it in whichever process is asked to."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tausweep.services.readers import objects
from tausweep.services.readers.autocovariance import read_autocovariance
from tausweep.services.readers.listed_files import ListedFile, Visit
from tausweep.services.readers.readings import (
    Reading,
    has_trials_in_path,
    read_files,
    reading_name,
    recording_of,
)
from tausweep.services.readers.recent import RunMemory
from tausweep.services.readers.session_tables import SessionTable
from tausweep.services.readers.spectra import read_spectra
from tausweep.services.readers.systems.acquisition_files import NEURALYNX
from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.selection import behaviour_only
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.spectra import Spectra
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.planning.sessions import FileKey, Fingerprint


@dataclass(frozen=True, eq=False)
class Handle(ABC):
    """Implements `planning.sessions.Session`. Each form that a session's activity may have is a subclass."""

    name: str | None
    data: Data
    activity: tuple[ListedFile, ...]
    tables: Mapping[str, SessionTable]
    """These are its tables, by the keys "trials" and "units"."""
    memory: RunMemory

    @property
    def files(self) -> list[FileKey]:
        """The files that it reads."""
        of_tables = (key for table in self.tables.values() for key in table.files)
        return list(dict.fromkeys([*(file.key for file in self.activity), *of_tables]))

    @property
    def travels(self) -> bool:
        """Whether it can be sent to a worker and opened there."""
        return True

    def fingerprint(self) -> Fingerprint:
        """Hash its files without interpreting its activity, or raise `InputError`."""
        with Visit(self.memory) as visit:
            return self._tables_and_fingerprint(visit)[1]

    def open(self) -> tuple[Source, Fingerprint]:
        """Read it, and return it with the fingerprint of just what was read."""
        with Visit(self.memory) as visit:
            reading = self._read(visit)
            tables, fingerprint = self._tables_and_fingerprint(visit)
        return self._source(reading, tables.get("trials"), tables.get("units")), fingerprint

    def _tables_and_fingerprint(self, visit: Visit) -> tuple[dict[str, Table], Fingerprint]:
        """A table counts by the rows that the session gets, so that other sessions' rows do not."""
        hashes = {file.key: visit.hash(file) for file in self.activity}
        tables = {}
        for key, table in self.tables.items():
            tables[key], own = table.read(self.data, visit)
            hashes |= own
        content = digest(
            self._activity_hashes(hashes),
            {key: replace(table, label="") for key, table in tables.items()},
            has_trials_in_path(self.data),
        )
        return tables, Fingerprint(content, hashes)

    def _activity_hashes(self, hashes: Mapping[FileKey, str]) -> list[Any]:
        return [(each.match.unit, _telling_name(each), hashes[each.key]) for each in self.activity]

    @abstractmethod
    def _read(self, visit: Visit) -> Any:
        """Return the activity as it is stored."""

    @abstractmethod
    def _source(self, reading: Any, trials: Table | None, units: Table | None) -> Source:
        """Return what the spec keeps of the activity."""


def _telling_name(file: ListedFile) -> str:
    """Return the part of a lone file's name that changes how it is read.

    That is its suffix, but Neuralynx's units are named after their file. The names of the files of a folder
    or a pair are in its hash.
    """
    path = file.match.path
    if not file.is_lone:
        return ""
    return path.name if path.suffix.lower() in NEURALYNX.suffixes else path.suffix.lower()


@dataclass(frozen=True, eq=False)
class ActivityFiles(Handle):
    """Stands for a session whose spikes or counts are in `data.path`."""

    first_bin_ms: float | None
    """The first point that read these files gave this bin. Counts have it at every point."""

    def _read(self, visit: Visit) -> Reading:
        data = self.data.model_copy(update={"bin_ms": self.first_bin_ms})
        key = tuple(file.key for file in self.activity), reading_name(data)
        return self.memory.readings.get(key, lambda: read_files(self.activity, data, visit))

    def _source(self, reading: Reading, trials: Table | None, units: Table | None) -> Source:
        return recording_of(reading, self.data, trials, units, self._label(), self.name)

    def _label(self) -> str:
        """Return what messages call its spikes."""
        first = self.activity[0]
        if first.match.unit is not None:
            return f"the files of {self.name}"
        path = first.match.path
        return path.name if self.name in (path.stem, path.name, Path(path.stem).stem) else first.shown


@dataclass(frozen=True, eq=False)
class ActivityInMemory(Handle):
    """Stands for the session of `data.spikes` or `data.counts`."""

    hashed_reading: Callable[[], tuple[Reading, str]]

    @property
    def travels(self) -> bool:
        return False

    def _activity_hashes(self, hashes: Mapping[FileKey, str]) -> list[Any]:
        return [self.hashed_reading()[1]]

    def _read(self, visit: Visit) -> Reading:
        return self.hashed_reading()[0]

    def _source(self, reading: Reading, trials: Table | None, units: Table | None) -> Source:
        return recording_of(reading, self.data, trials, units, objects.LABEL, None)


class FinishedCurve(Handle):
    """Stands for one file of `data.autocovariance`."""

    def _read(self, visit: Visit) -> Source:
        (file,) = self.activity
        assert self.data.autocovariance is not None
        return read_autocovariance(visit.path(file), file.label, self.data.autocovariance)

    def _source(self, reading: Source, trials: Table | None, units: Table | None) -> Source:
        return reading


class FinishedSpectra(Handle):
    """Stands for one file of `data.spectrum`."""

    def _read(self, visit: Visit) -> Spectra:
        (file,) = self.activity
        return self.memory.readings.get(file.key, lambda: read_spectra(visit.path(file), file.label))

    def _source(self, reading: Spectra, trials: Table | None, units: Table | None) -> Source:
        return replace(reading, session=self.name).chosen(self.data, units)


class TrialsAlone(Handle):
    """Stands for a session without units, of which only the trial table is known."""

    def _read(self, visit: Visit) -> None:
        return None

    def _source(self, reading: None, trials: Table | None, units: Table | None) -> Source:
        return behaviour_only(trials, self.data, self.name)
