"""Read a time series of an NWB file, such as an `ElectricalSeries` of LFP."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.services.readers.cells import as_cells, names_of
from tausweep.services.readers.layouts.ambiguity import Ambiguous
from tausweep.services.readers.nwb.columns import table_columns
from tausweep.services.readers.nwb.recorded import invalid_times
from tausweep.services.readers.nwb.stores import Store, Unreadable
from tausweep.services.readers.signals.large_arrays import stored_array
from tausweep.services.readers.signals.stored import PlacedSamples, stretches_at
from tausweep.services.readers.unpacking import check_unpacked
from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.data.magnitudes import check_sample_rate
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import SignalFile

_TOPS, _DEPTH = ("acquisition", "processing", "analysis", "scratch"), 3
_ELECTRODES = "general/extracellular_ephys/electrodes"
_NO_SIGNALS = ("SpikeEventSeries", "AnnotationSeries", "IntervalSeries", "IndexSeries", "ImageSeries")
_NAME_COLUMNS = ("channel_name", "label", "name")
_BAD_CELLS = {"bad": (True,), "good": (False,), "valid_data": (False,), "status": ("bad",)}
"""A channel is bad if one of these columns of the electrode table has such a value."""


def series_in(store: Store) -> dict[str, tuple[int, ...]]:
    """Return the shape of each time series that may be a signal, by its place in the file."""
    return dict(found for top in _TOPS for found in _search(store, top, _DEPTH))


def _search(store: Store, place: str, depth: int) -> Iterator[tuple[str, tuple[int, ...]]]:
    with suppress(Unreadable):
        names = store.children(place)
        if "data" in names and {"starting_time", "timestamps"} & set(names):
            shape, sort = store.shape(f"{place}/data"), store.attributes(place).get("neurodata_type")
            if (
                shape
                and len(shape) <= 2
                and shape[0] > 1
                and as_cells([sort]) not in [[s] for s in _NO_SIGNALS]
            ):
                yield place, shape
        elif depth and "id" not in names:
            for name in names:
                yield from _search(store, f"{place}/{name}", depth - 1)


def chosen_series(store: Store, data: Data) -> str | None:
    """Return the place of the series that the spec asks for, or None if it cannot mean one."""
    every = list(series_in(store))
    if data.variable is not None:
        wanted = f"/{data.variable.strip('/')}"
        fitting = [place for place in every if f"/{place}" == wanted] or [
            place for place in every if f"{wanted}/" in f"/{place}/"
        ]
        if not fitting and not data.says_signal:
            return None
    else:
        fitting = [place for place in every if {"electrodes", "rois"} & set(store.children(place))]
        fitting = fitting or every * data.says_signal
        if not fitting and not data.says_signal:
            return None
    if len(fitting) == 1:
        return fitting[0]
    if not every:
        raise InputError(
            f"{store.label} has no time series that is read. Of a Zarr folder, save a copy as HDF5."
        )
    likely = [place for place in fitting if "lfp" in place.lower()] or fitting or every
    lacks = f"{len(fitting)} time series" if fitting else f"no time series '{data.variable}'"
    raise Ambiguous(
        f"{store.label} has {lacks}. Set data.variable to one of: {', '.join(fitting or every)}.",
        {"variable": likely[0]},
    )


def read_series(store: Store, path: Path, place: str) -> SignalFile:
    """Read what a series says of its channels and times, without the trials. Its samples stay in the file."""
    shape, dtype = store.shape(f"{place}/data") or (), store.dtype(f"{place}/data")
    if dtype.kind not in "iuf":
        raise InputError(f"{store.label}: /{place} holds no numbers. Name another series in data.variable.")
    check_unpacked(int(np.prod(shape)) * dtype.itemsize, path.stat().st_size, store.label)
    count = shape[1] if len(shape) == 2 else 1
    names, columns = _channels(store, place, count)
    start_s, sample_ms, stretches = _times(store, place, shape[0])
    attributes = store.attributes(f"{place}/data")
    gains = np.full(count, float(attributes.get("conversion", 1.0)) or 1.0)
    if "channel_conversion" in store.children(place):
        gains = gains * store.read(f"{place}/channel_conversion")
    stored = stored_array(path, f"{place}/data", ["time", "unit"][: len(shape)], shape, dtype)
    groups = columns.get("group_name", [])
    invalid = invalid_times(store, names, [("electrode_group", groups)] * bool(groups), groups)
    marked = [(-1, invalid.for_all), *((names.index(name), own) for name, own in invalid.by_unit.items())]
    bad = [
        (
            max(round((start - start_s) * 1000 / sample_ms), 0),
            max(np.ceil((stop - start_s) * 1000 / sample_ms), 0),
            at,
        )
        for at, rows in marked
        for start, stop in (() if rows is None else rows[np.isfinite(rows).all(axis=1)])
    ]
    is_bad = [
        any(name in columns and columns[name][at] in cells for name, cells in _BAD_CELLS.items())
        for at in range(count)
    ]
    holes = [f"{counted(len(stretches) - 1, 'hole')} in the timestamps"] * (len(stretches) > 1)
    gaps = " and ".join(holes + [counted(len({row[:2] for row in bad}), "invalid time")] * bool(bad))
    return SignalFile(
        PlacedSamples(stored, gains, float(attributes.get("offset", 0.0)), stretches),
        sample_ms,
        names,
        columns,
        {name: "bad channel" for name, own in zip(names, is_bad, strict=True) if own},
        start_s=start_s,
        bad=np.array(bad, float).reshape(-1, 3),
        notes=(f"read from {place}", *[f"{gaps} left as gaps"] * bool(gaps)),
        warnings=invalid.warnings,
    )


def _channels(store: Store, place: str, count: int) -> tuple[list[str], dict[str, list[Any]]]:
    """Return the channels' names and their rows of the electrode table. Without one, they count from 0."""
    region = next((name for name in ("electrodes", "rois") if name in store.children(place)), None)
    rows = store.read(f"{place}/{region}").tolist() if region else list(range(count))
    if len(rows) != count:
        raise InputError(
            f"{store.label}: /{place} has {count:,} columns for {len(rows):,} {region}. Save its data as "
            "samples × channels."
        )
    table = table_columns(store, _ELECTRODES) if region == "electrodes" else {}
    columns = {name: [cells[row] for row in rows] for name, cells in table.items()}
    for cells in *(columns[name] for name in (*_NAME_COLUMNS, "id") if name in columns), rows:
        if None not in cells and len(set(names := names_of(cells))) == count and all(names):
            return names, {name: own for name, own in columns.items() if own is not cells and name != "id"}
    return [str(at) for at in range(count)], columns


def _times(store: Store, place: str, samples: int) -> tuple[float, float, Array]:
    """Return the second of the first sample, the ms between samples, and `PlacedSamples.stretches`."""
    where = f"{store.label}: /{place}"
    if "timestamps" not in store.children(place):
        rate = float(str(store.attributes(f"{place}/starting_time")["rate"]))  # Often it is a float32.
        check_sample_rate(rate, where)
        return float(store.read(f"{place}/starting_time")), 1000 / rate, np.array([[0, samples]])
    times = store.read(f"{place}/timestamps").astype(float)
    if times.shape != (samples,):
        raise InputError(f"{where} has {samples:,} samples and {times.size:,} timestamps. Save it again.")
    step, stretches = _evenly_spaced(times, where)
    return float(times[0]), float(f"{1000 * step:.9g}"), stretches


def _evenly_spaced(times: Floats, where: str) -> tuple[float, Array]:
    """Return the step of timestamps, and the stretches between their holes. They may jitter a little."""
    steps = np.diff(times)
    usual = float(np.median(steps))
    if (steps > 0).all():
        is_hole = steps > 1.5 * usual
        step, firsts = float(steps[~is_hole].mean()), np.r_[0, np.flatnonzero(is_hole) + 1]
        sizes = np.diff(firsts, append=len(times))
        stretches = stretches_at(times[firsts] / step, sizes)
        places = np.arange(len(times)) + np.repeat(stretches[:, 0] - firsts, sizes)
        errors = abs(times - times[0] - places * step)
        if np.mean(steps < usual / 2) < 0.01 and errors.max() <= max(2 * step, 0.01):
            return step, stretches
    raise InputError(f"{where} has timestamps that are not evenly spaced, holes aside. Resample it first.")
