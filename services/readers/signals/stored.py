"""Leave a long recording in its file, and read a few channels of it at a time, in whichever process asks."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.core.codec import digest, trust_package
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import natural_order
from tausweep.sweeps.data.signals.file import Samples, SamplesInMemory, SignalFile

HELD_BYTES = 2**27
"""A recording up to this size is read whole, and travels to the workers. Of a longer one, a process holds
this much at a time.
"""
_READERS = {"mne": "mne_data:read_channels", "array": "large_arrays:read_channels"}
"""Each takes the path, the `options` and some places, and returns their channels × epochs × samples."""
_held: dict[tuple[str, int], Array] = {}
_lock = threading.Lock()

trust_package(__name__)


@dataclass(frozen=True)
class StoredSamples:
    """Implements `Samples` for channels that are still in their file."""

    reader: str
    path: str
    options: list[Any]
    shape: tuple[int, int, int]
    value_bytes: int
    is_interleaved: bool = True
    """The file has all channels of one sample together, so reading several costs no more than one."""
    content: str = ""
    """This is the hash of the file, with its companions."""
    stamps: dict[str, list[int]] = field(default_factory=dict)
    """Each of those files had this size and time of its last change."""
    order: list[int] = field(default_factory=list)
    """The channels will most likely be asked for in this order."""

    def read(self, places: Sequence[int]) -> Array:
        """Read these channels from the file."""
        return resolve_name(f"{__package__}.{_READERS[self.reader]}")(Path(self.path), self.options, places)

    def identity(self, place: int) -> str:
        return digest(self.content, self.reader, self.options, place)

    def channel(self, place: int) -> Array:
        name = self.identity(-1)
        with _lock:
            if (name, place) not in _held:
                _held.clear()
                together = HELD_BYTES // (self.shape[1] * self.shape[2] * self.value_bytes)
                first = self.order.index(place)
                places = sorted(self.order[first : first + max(together * self.is_interleaved, 1)])
                self._check_unchanged()
                values = self.read(places)
                self._check_unchanged()
                _held.update({(name, each): own for each, own in zip(places, values, strict=True)})
            return _held[name, place]

    def _check_unchanged(self) -> None:
        for path, stamp in self.stamps.items():
            if not os.path.exists(path):
                raise InputError(
                    f"data.path: {path} is not on this machine. A long recording is read by each worker, so "
                    "put it on a disk that all of them share, or in a bucket."
                )
            if _stamp(path) != stamp:
                raise InputError(f"data.path: {path} has changed since this run opened it. Run it again.")


def _stamp(path: str | Path) -> list[int]:
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns]


@dataclass(frozen=True)
class PlacedSamples:
    """Implements `Samples` for one run that is stored without its holes, or in the amplifier's own units."""

    stored: Samples
    gains: Floats
    offset: float
    """A channel's values are its stored ones times its gain, plus this."""
    stretches: Array
    """Each row has the place in time of an unbroken stretch's first sample, and its number of samples."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.stored.shape[0], 1, int(self.stretches[-1].sum())

    def identity(self, place: int) -> str:
        return digest(self.stored.identity(place), self.gains[place], self.offset, self.stretches)

    def channel(self, place: int) -> Array:
        values = self.stored.channel(place).astype(float) * self.gains[place] + self.offset
        if len(self.stretches) == 1:
            return values
        firsts, sizes = self.stretches.T
        placed = np.full(self.shape[1:], np.nan)
        placed[:, np.arange(values.size) + np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes)] = values
        return placed


def stretches_at(starts: Floats, sizes: Array) -> Array:
    """Return the `stretches` of parts of these sizes, which begin at these fractional samples."""
    holes = np.maximum.accumulate(np.rint(starts - starts[0]) - (np.cumsum(sizes) - sizes))
    return np.column_stack([holes + np.cumsum(sizes) - sizes, sizes]).astype(np.int64)


def settled(file: SignalFile, lasting: Sequence[Path], content: str, in_file_order: bool) -> SignalFile:
    """Return the signals in a form that outlasts the visit to their file, whose hash is `content`.

    They are read now, unless they are large and the `lasting` files, which stay where they are, hold them.
    """
    outer = file.samples
    stored = outer.stored if isinstance(outer, PlacedSamples) else outer
    if not isinstance(stored, StoredSamples):
        return file
    samples: Samples
    places = list(range(stored.shape[0]))
    if lasting and np.prod(stored.shape, dtype=float) * stored.value_bytes > HELD_BYTES:
        samples = replace(
            stored,
            path=os.path.abspath(stored.path),
            content=content,
            stamps={os.path.abspath(path): _stamp(path) for path in lasting},
            order=places
            if in_file_order
            else sorted(places, key=lambda at: natural_order(file.channels[at])),
        )
    else:
        samples = SamplesInMemory(stored.read(places))
    return replace(
        file, samples=replace(outer, stored=samples) if isinstance(outer, PlacedSamples) else samples
    )
