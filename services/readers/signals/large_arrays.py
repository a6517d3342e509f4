"""Read some channels of an array in a `.npy`, HDF5 or MAT 7.3 file, without loading the others."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.services.readers.layouts.counts import AXES
from tausweep.services.readers.signals import stored
from tausweep.services.readers.text import explaining_damage
from tausweep.services.readers.unpacking import check_unpacked
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import SignalFile, cannot_be_counts

_PIECE_BYTES = 2**25


def large_array(path: Path, label: str, data: Data) -> SignalFile | None:
    """Return a signal that is too large to hold as one that stays in its file, or None for anything else.

    Whatever is wrong with a file is left for the reader of its format to say.
    """
    suffix, is_meant = path.suffix.lower(), data.says_signal or (data.guesses_signal and data.sample_rate)
    is_named = suffix in (".h5", ".hdf5", ".hdf", ".mat") and data.variable is not None
    if not (is_meant and data.bin_ms and (is_named or (suffix == ".npy" and data.variable is None))):
        return None
    if data.time_unit or data.layout not in (None, "binned") or data.sets("columns"):
        return None
    found = None
    with suppress(Exception):
        variable = data.variable and data.variable.replace(".", "/")
        with _opened(path, variable) as array:
            axes = list(data.axes or ["time"])[:: -1 if suffix == ".mat" else 1]
            is_plain = array.dtype.kind in "iuf" and len(set(axes)) == len(axes) == array.ndim
            if is_plain and "time" in axes and array.nbytes > stored.HELD_BYTES:
                corner = array[tuple(slice(0, 1000 if axis == "time" else 8) for axis in axes)]
                is_signal = data.says_signal or cannot_be_counts(np.ascontiguousarray(corner))
                found = stored_array(path, variable, axes, array.shape, array.dtype) if is_signal else None
    if found is None:
        return None
    check_unpacked(int(np.prod(found.shape)) * found.value_bytes, path.stat().st_size, label)
    return SignalFile(
        found,
        data.bin_ms,
        [str(place) for place in range(found.shape[0])],
        has_epochs="trial" in axes,
        is_timed_by_bin=data.sample_rate is None,
        is_guess=not data.says_signal,
    )


def stored_array(
    path: Path, variable: str | None, axes: list[str], shape: Sequence[int], dtype: np.dtype[Any]
) -> stored.StoredSamples:
    """Return the samples of a `.npy` file, or of the HDF5 dataset `variable`, whose axes all differ."""
    channels, epochs, samples = (int(shape[axes.index(axis)]) if axis in axes else 1 for axis in AXES)
    return stored.StoredSamples(
        "array", str(path), [variable, axes], (channels, epochs, samples), dtype.itemsize, axes[0] != "unit"
    )


@contextmanager
def _opened(path: Path, variable: str | None) -> Iterator[Any]:
    """Give the array unread. Raise `ValueError` if the file keeps it in another one."""
    if variable is None:
        yield np.load(path, mmap_mode="r", allow_pickle=False)
        return
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        node = file
        for step in filter(None, variable.split("/")):
            if not isinstance(node.get(step, getlink=True), h5py.HardLink):
                raise ValueError(f"{variable} is missing, or a link")
            node = node[step]
        if node.external or node.is_virtual:
            raise ValueError(f"{variable} lies in another file")
        yield node


def read_channels(path: Path, options: list[Any], places: Sequence[int]) -> Array:
    """Return these channels × epochs × samples. The `places` rise."""
    variable, axes = options
    with explaining_damage(f"data.path: {path}", "an array"):
        with _opened(path, variable) as array:
            shape, dtype, size = list(array.shape), array.dtype, array.nbytes
            outer = array.ndim - 1 if isinstance(array, np.ndarray) and np.isfortran(array) else 0
            chunk = (getattr(array, "chunks", None) or [1])[0] if outer == 0 else 1
        sizes = [len(places) if axis == "unit" else each for axis, each in zip(axes, shape, strict=True)]
        values = np.empty(sizes, dtype.newbyteorder("="))
        step = chunk * max(1, _PIECE_BYTES * shape[outer] // (size * chunk))
        whole = [slice(places[0], places[-1] + 1) if axis == "unit" else slice(None) for axis in axes]
        wanted = [np.subtract(places, places[0]) if axis == "unit" else slice(None) for axis in axes]
        by_unit = axes[outer] == "unit"
        for number, first in enumerate(places if by_unit else range(0, shape[outer], step)):
            into: list[Any] = [slice(None)] * len(axes)
            whole[outer] = slice(first, first + (1 if by_unit else step))
            into[outer] = slice(number, number + 1) if by_unit else whole[outer]
            # A mapped file counts as memory for as long as it is open, so each piece opens it anew.
            with _opened(path, variable) as array:
                piece = array[tuple(whole)]
                values[tuple(into)] = piece if by_unit else piece[tuple(wanted)]
    missing = [axis for axis in AXES if axis not in axes]
    values = values.reshape(*sizes, *[1] * len(missing))
    return np.ascontiguousarray(values.transpose([[*axes, *missing].index(axis) for axis in AXES]))
