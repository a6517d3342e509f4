"""Give one view of an NWB file's groups and arrays, whether it is stored as HDF5 or as Zarr.

A `place` is a path inside the file, such as "units/spike_times". Nothing outside the file is ever read.
"""

import json
import math
import posixpath
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.services.readers.systems.zarr_files import zarr_files
from tausweep.services.readers.text import explaining_damage, optional_library, read_text
from tausweep.services.readers.unpacking import check_unpacked
from tausweep.sweeps.core.errors import InputError

_MOST_LINKS = 16
_SAFE_CODECS = {
    *("blosc", "zstd", "zlib", "gzip", "bz2", "lzma", "lz4", "shuffle", "delta", "bytes", "transpose"),
    *("vlen-utf8", "vlen-bytes", "crc32", "crc32c", "adler32", "fletcher32", "sharding_indexed"),
}
"""A Zarr array names the code that decodes it, and one choice is pickle. Only these are allowed."""


class Unreadable(InputError):
    """A part of the file is there, but may not be read. A column that is not needed can be passed over."""


class Store(ABC):
    """Reads the parts of one NWB file. `label` begins its errors, and `packed` is its size in bytes."""

    def __init__(self, label: str, packed: int) -> None:
        self.label = label
        self._packed, self._unpacked = packed, 0

    @abstractmethod
    def children(self, place: str) -> list[str]:
        """Return the names in a group. There are none if the place is not a group."""

    @abstractmethod
    def shape(self, place: str) -> tuple[int, ...] | None:
        """Return the shape of an array, or None if the place is not one."""

    def dtype(self, place: str) -> np.dtype[Any]:
        """Return the type of an array's values."""
        return self.read(place).dtype

    @abstractmethod
    def attributes(self, place: str) -> Mapping[str, Any]:
        """Return the attributes of a group or an array."""

    @abstractmethod
    def read(self, place: str) -> Array:
        """Return the whole of an array."""

    @abstractmethod
    def targets(self, place: str) -> list[str | None]:
        """Return the name of what each row of a column of references points to."""

    @abstractmethod
    def linked_name(self, group: str, link: str) -> str | None:
        """Return the name of what a link in a group points to, or None if there is no such link."""

    def _count(self, size: int, place: str) -> None:
        """Add these bytes to what has been unpacked, and raise `InputError` if that is too much."""
        self._unpacked += size
        check_unpacked(self._unpacked, self._packed, f"{self.label}, at /{place},")


@contextmanager
def open_store(path: Path, label: str) -> Iterator[Store]:
    """Open an NWB file or Zarr folder. Within the block, any sign of damage becomes an `InputError`."""
    with explaining_damage(label, "an NWB file"):
        if path.is_dir():
            yield _Zarr(path, label)
        else:
            with h5py.File(path, "r", locking=False) as file:
                yield _Hdf5(file, label, path.stat().st_size)


class _Hdf5(Store):
    def __init__(self, file: h5py.File, label: str, packed: int) -> None:
        super().__init__(label, packed)
        self._file = file

    def _node(self, place: str, links: int = 0) -> Any:
        """Return the group or dataset at a place, or None. Each link is looked at before it is followed."""
        node = self._file
        for name in filter(None, place.split("/")):
            link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
            if isinstance(link, h5py.ExternalLink):
                raise self._elsewhere(place)
            if link is None or links > _MOST_LINKS:
                return None
            soft = isinstance(link, h5py.SoftLink)
            node = self._node(posixpath.join(node.name, link.path), links + 1) if soft else node[name]
        return node

    def _elsewhere(self, place: str) -> Unreadable:
        return Unreadable(
            f"{self.label} keeps /{place} in another file, which is not read. Give that file, or save a copy "
            "that holds everything, as pynwb's export does with write_args={'link_data': False}."
        )

    def children(self, place: str) -> list[str]:
        return list(node) if isinstance(node := self._node(place), h5py.Group) else []

    def shape(self, place: str) -> tuple[int, ...] | None:
        return node.shape if isinstance(node := self._node(place), h5py.Dataset) else None

    def attributes(self, place: str) -> Mapping[str, Any]:
        return {} if (node := self._node(place)) is None else node.attrs

    def _dataset(self, place: str) -> Any:
        if not isinstance(node := self._node(place), h5py.Dataset):
            raise ValueError(f"it has no /{place}")
        if node.external or node.is_virtual:
            raise self._elsewhere(place)
        return node

    def dtype(self, place: str) -> np.dtype[Any]:
        return self._dataset(place).dtype

    def read(self, place: str) -> Array:
        node = self._dataset(place)
        self._count(max(node.size, math.prod(node.chunks or ())) * node.dtype.itemsize, place)
        return node[...]

    def targets(self, place: str) -> list[str | None]:
        cells = self.read(place)
        if h5py.check_ref_dtype(cells.dtype) is None:
            return [None] * len(cells)
        # Finding an object's name searches the whole file, so it is done once for each object.
        nodes = [self._file[cell] if cell else None for cell in cells]
        names = {node: posixpath.basename(node.name or "") for node in set(nodes) if node is not None}
        return [names.get(node) or None for node in nodes]

    def linked_name(self, group: str, link: str) -> str | None:
        found = node.get(link, getlink=True) if isinstance(node := self._node(group), h5py.Group) else None
        return posixpath.basename(found.path) if isinstance(found, h5py.SoftLink) else None


class _Zarr(Store):
    """Sees only the files of `zarr_files`, so a folder reads the same wherever those are copied to."""

    def __init__(self, folder: Path, label: str) -> None:
        self._zarr = optional_library("zarr", "zarr", label)
        files = zarr_files(folder)
        super().__init__(label, sum(file.stat().st_size for file in files))
        self._folder = folder
        self._tree: dict[str, set[str]] = {}
        for parts in {file.parent.relative_to(folder).parts for file in files}:
            for depth, name in enumerate(parts):
                self._tree.setdefault("/".join(parts[:depth]), set()).add(name)

    def _document(self, place: str, *names: str) -> dict[str, Any]:
        """Return the first of these JSON files that a place has. Zarr 2 and 3 name them differently."""
        parent, name = posixpath.split(place)
        for file in (self._folder / place / each for each in names):
            if name in self._tree.get(parent, ()) and file.is_file():
                return dict(json.loads(read_text(file, f"{self.label}/{place}/{file.name}")))
        return {}

    def children(self, place: str) -> list[str]:
        return sorted(self._tree.get(place, ())) if self.shape(place) is None else []

    def shape(self, place: str) -> tuple[int, ...] | None:
        shape = self._document(place, "zarr.json", ".zarray").get("shape")
        return None if shape is None else tuple(shape)

    def attributes(self, place: str) -> Mapping[str, Any]:
        return self._document(place, "zarr.json").get("attributes") or self._document(place, ".zattrs")

    def read(self, place: str) -> Array:
        if self.shape(place) is None:
            raise ValueError(f"it has no /{place}")
        version = 3 if self._document(place, "zarr.json") else 2
        document = self._document(place, "zarr.json", ".zarray")
        codecs = _codecs([document.get(key) for key in ("compressor", "filters", "codecs")])
        if unsafe := sorted(set(codecs) - _SAFE_CODECS):
            raise Unreadable(
                f"{self.label} stores /{place} with the codec {unsafe[0]}, which is never run. "
                "Save it as plain numbers or text, or export the file to HDF5."
            )
        array = self._zarr.open_array(self._folder / place, mode="r", zarr_format=version)
        self._count(max(array.size, math.prod(array.shards or array.chunks)) * array.dtype.itemsize, place)
        # Zarr gives zeros for a chunk whose file is missing.
        if place.endswith("/spike_times") and array.size and array.nchunks_initialized < array.nchunks:
            raise ValueError(f"some files of /{place} are missing")
        values = np.asarray(array[...])
        return values.astype(object) if values.dtype.kind == "T" else values

    def targets(self, place: str) -> list[str | None]:
        paths = [re.search(r'(?:^|"path":\s*")(/[^"]+)', str(cell)) for cell in self.read(place)]
        return [posixpath.basename(path[1]) if path else None for path in paths]

    def linked_name(self, group: str, link: str) -> str | None:
        links = self.attributes(group).get("zarr_link", ())
        return next((posixpath.basename(each["path"]) for each in links if each["name"] == link), None)


def _codecs(described: Any) -> Iterator[str]:
    """Give the name of each codec in a part of an array's description, also of those inside others."""
    if isinstance(described, list):
        for each in described:
            yield from _codecs(each)
    elif isinstance(described, dict):
        yield from (
            str(described[key]).removeprefix("numcodecs.") for key in ("id", "name") if key in described
        )
        inner = described.get("configuration") or {}
        if "id" in inner:
            yield str(inner["id"])
        yield from _codecs([inner.get("codecs"), inner.get("index_codecs")])
    elif described is not None:
        yield str(described)
