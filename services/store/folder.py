"""Define the layout of a run's folder, and read and write its files."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from tausweep.services.spec_paths import with_home
from tausweep.services.store.storage.base import LOCK, TEMPORARY, Busy, Lost, Storage
from tausweep.services.store.storage.disk import Disk
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.manifest import Manifest

FORMAT_VERSION = 2
MANIFEST, REPORT, JOURNAL, INPUTS = "run.json", "report.html", "_journal", "_inputs"
CASES, STAGED = "_cases", "_staged"
_MANIFEST_TYPE = TypeAdapter(Manifest)
_PART = re.compile(r"part-(\d{6,})\.parquet")


class DamagedPart(InputError):
    """A file that the manifest counts is missing, or does not hold what was written."""


def part_number(name: str) -> int:
    """Return the number in the name of a part's file."""
    return int(name.rpartition("-")[2].removesuffix(".parquet"))


def parts_in(names: Iterable[str], table: str) -> list[str]:
    """Return those of these parts that belong to a table, in order."""
    return sorted((name for name in names if name.partition("/")[0] == table), key=part_number)


def is_uri(place: str | os.PathLike[str]) -> bool:
    """Say whether a place begins with a scheme, such as s3://."""
    return re.match(r"\w+://", os.fspath(place)) is not None


def storage_at(place: str | os.PathLike[str]) -> Storage:
    """Return the storage for a path, a file:// URI, or an s3:// or gs:// URI."""
    if not is_uri(path := os.fspath(place).removeprefix("file://")):
        return Disk(with_home(path))
    from tausweep.services.store.storage.bucket import Bucket

    return Bucket(path)


class RunFolder:
    """Reads and writes the files of one run, on a disk or in a bucket.

    A table is a folder of numbered parts::

        run.json                      the manifest, written last: it lists the parts, each with its checksum
        <table>/part-000000.parquet   no rows, so that a table can be read from the start
        <table>/part-000001.parquet   the first rows, and so on
        _cases/part-000001.parquet    the results of the cases, from which the tables are made
        report.html                   made from the tables
        _journal/000000               finished tasks of the cases that are not yet committed
        _staged/<table>/              parts that are about to replace all those of a table
        _inputs/                      data that were too large to travel with a job
    """

    def __init__(self, place: str | os.PathLike[str]) -> None:
        self.storage = storage_at(place)
        self.path = self.storage.location

    @staticmethod
    def part(table: str, number: int) -> str:
        """Return the name of one part's file, within the folder."""
        return f"{table}/part-{number:06d}.parquet"

    def part_files(self, table: str) -> list[str]:
        """Return the names of the parts that lie in a table's folder, in order, committed or not."""
        return sorted(
            (f"{table}/{name}" for name in self.storage.names(table) if _PART.fullmatch(name)),
            key=part_number,
        )

    def committed(self, manifest: Manifest, table: str) -> list[str]:
        """Return the names of the parts of a table, or of `CASES`, that a manifest counts."""
        if "parts" in manifest:
            return parts_in(manifest["parts"], table)
        return [name for name in self.part_files(table) if part_number(name) <= manifest["commits"]]

    def committed_bytes(self, manifest: Manifest, name: str) -> bytes:
        """Return the content of a part that a manifest counts, or raise `DamagedPart`."""
        checksum = manifest.get("parts", {}).get(name)
        if name.partition("/")[0] in manifest.get("staged", ()):
            with suppress(DamagedPart):
                return self._checked(f"{STAGED}/{name}", checksum)
        return self._checked(name, checksum)

    def read_committed(self, manifest: Manifest, name: str) -> pa.Table:
        """Read a part that a manifest counts, or raise `DamagedPart`."""
        return self._parsed(name, self.committed_bytes(manifest, name))

    def read_part(self, name: str, checksum: str) -> pa.Table:
        """Read a part that was written with this checksum, or raise `DamagedPart`."""
        return self._parsed(name, self._checked(name, checksum))

    def _checked(self, name: str, checksum: str | None) -> bytes:
        try:
            content = self.storage.read(name)
        except FileNotFoundError:
            raise self._damaged(name, "is missing", checksum) from None
        if checksum and hashlib.sha256(content).hexdigest() != checksum:
            raise self._damaged(name, "cannot be read, as it has changed since it was written", checksum)
        return content

    def _parsed(self, name: str, content: bytes) -> pa.Table:
        try:
            return pq.ParquetFile(pa.BufferReader(content)).read()
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(name, f"cannot be read ({error})", None) from None

    def _damaged(self, name: str, how: str, checksum: str | None) -> DamagedPart:
        remedy = "run its spec to mend it" if checksum else "run it into a new folder"
        return DamagedPart(f"{self.path}: {name} {how}. Copy the run again, or {remedy}.")

    def write_part(self, name: str, rows: pa.Table) -> str:
        """Write or replace one part, and return its SHA-256. It counts only once the manifest lists that."""
        sink = pa.BufferOutputStream()
        if name.startswith(CASES):
            pq.write_table(rows, sink, use_dictionary=False, write_statistics=False, compression="zstd")
        else:
            pq.write_table(
                rows, sink, use_dictionary=[each.name for each in rows.schema if each.type == pa.string()]
            )
        self.storage.write(name, content := sink.getvalue().to_pybytes())
        return hashlib.sha256(content).hexdigest()

    def write_manifest(self, manifest: Manifest) -> None:
        """Replace `run.json` in one step."""
        self.storage.write(MANIFEST, json.dumps(manifest, indent=2).encode())

    def has_manifest(self) -> bool:
        """Say whether the folder has a `run.json`."""
        return MANIFEST in self.storage.names()

    def read_manifest(self) -> Manifest:
        """Read `run.json`, or raise `InputError` if it is missing, damaged or of a newer format."""
        try:
            manifest = json.loads(self.storage.read(MANIFEST))
            version = int(manifest["format_version"])
            if version <= FORMAT_VERSION:
                _MANIFEST_TYPE.validate_python(manifest, strict=True)
                _check_names(manifest)
        except FileNotFoundError:
            raise InputError(f"{self.path} has no run.json. Give the folder that a run wrote.") from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"{self.path}: run.json is damaged, or not tausweep's. Use another folder."
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(f"{self.path} has format {version}, from a newer tausweep. Upgrade to open it.")
        return manifest

    def check_usable(self) -> None:
        """Raise `InputError` if the folder holds anything but a run. A new or empty folder will do."""
        names = set(self.storage.names()) - {LOCK, TEMPORARY, INPUTS, ".DS_Store"}
        if MANIFEST in names:
            self.read_manifest()
        elif names:
            raise InputError(f"{self.path} holds files that are not a run. Give a new or empty folder.")

    @contextmanager
    def write_lock(self) -> Iterator[None]:
        """Be the folder's one writer within the block, or raise `InputError` if it has another."""
        self.check_usable()
        try:
            with self.storage.exclusive():
                try:
                    yield
                except DamagedPart:
                    self.storage.delete(STAGED)  # Any change raises `Lost` if that part is another run's.
                    raise
        except Lost:
            raise InputError(
                f"{self.path} was deleted, moved or taken by another run while this one was running, so this "
                "one has written nothing more. Run it again."
            ) from None
        except Busy:
            raise InputError(
                f"another run is writing to {self.path}. Wait for it, or give another --out."
            ) from None


def _check_names(manifest: Manifest) -> None:
    """Raise `ValueError` unless all that a manifest lists are a run's own tables and parts."""
    tables = manifest["tables"]
    if "results" not in tables or not all(map(str.isidentifier, tables)):
        raise ValueError
    if manifest["format_version"] > 1:
        paths = (name.partition("/") for name in manifest["parts"])
        is_ours = all(table in (*tables, CASES) and _PART.fullmatch(file) for table, _, file in paths)
        if not is_ours or manifest["staged"] - tables.keys():
            raise ValueError
