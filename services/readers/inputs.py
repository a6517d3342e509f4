"""List the sessions that the paths and objects of `[data]` stand for, and note what was read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from tausweep.services.readers.file_hashes import FileHashes
from tausweep.services.readers.handles import (
    ActivityFiles,
    ActivityInMemory,
    FinishedCurve,
    FinishedSpectra,
    TrialsAlone,
)
from tausweep.services.readers.in_memory import GivenObjects
from tausweep.services.readers.listed_files import ListedFile, Visit
from tausweep.services.readers.pairing import SessionFiles, pair_files, pair_with_object
from tausweep.services.readers.places import Places
from tausweep.services.readers.readings import activity_name, read_activity
from tausweep.services.readers.recent import RunMemory
from tausweep.services.readers.session_rows import TableBySession
from tausweep.services.readers.session_tables import OwnTable, SessionTable, TableOptions, TakenRows
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.selection import NoUnits
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.planning.sessions import FileKey, Fingerprint, Session

__all__ = ["Inputs", "read_activity"]

_TableFor = Callable[[SessionFiles], SessionTable]


class Inputs:
    """Finds the data of one run, whose paths count from `folder`. It is the `Reader` of `planning.sessions`.

    A path is listed once. If one of its files changes after that, it is refused rather than read.
    """

    def __init__(self, folder: Path, places: Places | None = None) -> None:
        self._places = places or Places(folder)
        self._memory = RunMemory()
        self._known = FileHashes()
        self._objects = GivenObjects(self._known, self._memory)
        self.hashes = self._known.of_paths
        """This has a hash for each path whose files have all been hashed, by the path as it is written."""
        self.files = self._known.of_files
        """This has each file's hash or None, by its path as written and then by its matched text."""
        self.skipped: list[str] = []
        """These say why the last call of `sessions` gave nothing for some of its files."""
        self._paired: dict[tuple[Any, ...], tuple[list[SessionFiles], bool]] = {}
        self._shared_tables: dict[tuple[str, TableOptions], TableBySession] = {}
        self._first_bins: dict[str, float | None] = {}

    def __call__(self, data: Data) -> Source:
        """Return the session of data that have only one."""
        (source,) = self.sessions(data)
        return source

    def sessions(self, data: Data) -> list[Source]:
        """Open every session, and hash every file that the paths match."""
        listing, sources, self.skipped = self.listing(data), [], []
        for session in listing:
            try:
                source, fingerprint = session.open()
            except NoUnits:
                self.skipped.append(f"{session.name}: keep_units leaves out every unit")
                if len(self.skipped) == len(listing):
                    raise
            else:
                self.record(fingerprint)
                sources.append(source)
        for written in data.paths().values():
            for matched in self.files[written] if written not in self.hashes else ():
                self.file_hash(written, matched)
        return sources

    def listing(self, data: Data) -> Sequence[Session]:
        """Return the sessions that `data` names, once all files are seen to be there.

        Only a table that the sessions share, or one in memory, is read now.
        """
        is_in_memory = data.spikes is not None or data.counts is not None
        if is_in_memory:
            self._objects.hold(data)
        sessions, are_many = self._pair(data, is_in_memory)
        keys = [key for key in ("trials", "units") if getattr(data, key) is not None]
        tables = {key: self._table_for(data, key, are_many) for key in keys}
        # A handle has its own rows of a table in memory, so the whole of it need not travel.
        light = data.model_copy(update={key: {} for key in keys if key not in data.paths()})
        make: Callable[..., Session]
        if data.autocovariance:
            make = FinishedCurve
        elif data.spectrum:
            make = FinishedSpectra
        elif data.sources == ["trials"]:
            make = TrialsAlone
        else:
            bin_ms = self._first_bins.setdefault(activity_name(data), data.bin_ms)
            read = partial(self._objects.hashed_reading, data.model_copy(update={"bin_ms": bin_ms}))
            make = (
                partial(ActivityInMemory, hashed_reading=read)
                if is_in_memory
                else partial(ActivityFiles, first_bin_ms=bin_ms)
            )

        def handle(own: SessionFiles) -> Session:
            own_tables = {key: table_for(own) for key, table_for in tables.items()}
            return make(own.name, light, own.activity, own_tables, self._memory)

        return _Listing(sessions, handle)

    def unit_table(self, data: Data) -> Table | None:
        """Read `data.units` alone, for synthetic data. Return None if it is not set."""
        if data.units is None:
            return None
        if not isinstance(data.units, str):
            return self._objects.table(data, "units").table
        pair_with_object({"units": self._listed(data.units, "data.units")})  # This refuses a glob.
        return self._shared_table(data.units, TableOptions.of(data, "units")).table

    def record(self, fingerprint: Fingerprint) -> None:
        """Take note of the hashes that were found for a session, on whichever machine."""
        for key, found in fingerprint.files.items():
            self._known.record(key, found)

    def listed(self, written: str, field: str = "data") -> dict[str, str | None]:
        """Return a path's entry in `files`, and list it first if need be. An `InputError` names `field`."""
        if written not in self.files:
            self._known.add(written, self._places.listed(written, field))
        return self.files[written]

    def file_hash(self, written: str, matched: str) -> str:
        """Return the hash of one listed file. If it is not yet known, it is worked out and recorded."""
        if (found := self.listed(written)[matched]) is None:
            with Visit(self._memory) as visit:
                found = visit.hash(self._known.listed[written][matched])
            self._known.record((written, matched), found)
        return found

    def release(self) -> None:
        """Let go of the readings that this process holds. Sessions can still be opened afterwards."""
        self._memory.clear()

    def _listed(self, written: str, field: str) -> list[ListedFile]:
        self.listed(written, field)
        files = self._known.listed[written].values()
        return [file if file.field == field else replace(file, field=field) for file in files]

    def _pair(self, data: Data, is_in_memory: bool) -> tuple[list[SessionFiles], bool]:
        """Return the files of each session, and whether a glob found the sessions."""
        paths = data.paths()
        name = is_in_memory, *paths.items()
        if name not in self._paired:
            files: dict[str, list[ListedFile]] = {}
            for key in ("path", "trials", "units", "autocovariance.path", "spectrum.path"):
                if key in paths:
                    files[key] = self._listed(paths[key], f"data.{key}")
                elif key in ("trials", "units") and getattr(data, key) is not None:
                    self._known.expect(key)
            with self._places.naming_uris():
                sessions = pair_files(files) if files and not is_in_memory else [pair_with_object(files)]
            sessions = [replace(own, name=own.name and self._places.with_uris(own.name)) for own in sessions]
            self._paired[name] = sessions, any(own.is_one_of_many for own in sessions)
        return self._paired[name]

    def _table_for(self, data: Data, key: str, are_many: bool) -> _TableFor:
        """Return the function that gives a session its `data.trials` or `data.units`, as `key` says."""
        given = getattr(data, key)
        if not isinstance(given, str):
            return partial(_taken_rows, self._objects.table(data, key), {}, data, key)
        options, first = TableOptions.of(data, key), next(iter(self._known.listed[given].values()))
        if are_many and first.match.wildcards is None:
            whole = self._shared_table(given, options, f"data.{key}")
            return partial(_taken_rows, whole, {first.key: self.file_hash(*first.key)}, data, key)
        return lambda own: OwnTable(own.tables[key], options, _names_in_tables(own))

    def _shared_table(self, written: str, options: TableOptions, field: str = "data.units") -> TableBySession:
        """Return a table that is read once in this process, and record the hash of its file."""
        if (written, options) not in self._shared_tables:
            (file,) = self._listed(written, field)
            with Visit(self._memory) as visit:
                found, whole = visit.hash(file), options.read(file, visit)
            self._known.record(file.key, found)
            self._shared_tables[written, options] = whole
        return self._shared_tables[written, options]


def _names_in_tables(own: SessionFiles) -> tuple[str | None, ...]:
    """Return the names by which a table's column `session` may know a file of activity."""
    return (own.name, own.folder) if own.activity else ()


def _taken_rows(
    whole: TableBySession, hashes: dict[FileKey, str], data: Data, key: str, own: SessionFiles
) -> TakenRows:
    """Return a session's rows of a table. A fault in them is kept for when the session is opened."""
    try:
        if own.is_one_of_many:
            return TakenRows(whole.rows_of_session(own.name, f"data.{key}"), hashes)
        return TakenRows(whole.rows_of_file(_names_in_tables(own), data), hashes)
    except InputError as error:
        return TakenRows(str(error), hashes)


@dataclass(frozen=True, eq=False)
class _Listing(Sequence[Session]):
    """Makes the handle of a session only when it is asked for."""

    sessions: list[SessionFiles]
    handle: Callable[[SessionFiles], Session]

    def __len__(self) -> int:
        return len(self.sessions)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Listing(self.sessions[index], self.handle)
        return self.handle(self.sessions[index])
