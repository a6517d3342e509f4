"""Take an array or a table of binned values as a continuous signal, if the spec or its values say so."""

from dataclasses import replace
from typing import Any

import numpy as np

from tausweep.services.readers.cells import names_of
from tausweep.services.readers.layouts import binned_table
from tausweep.services.readers.layouts.counts import Unbroken
from tausweep.services.readers.layouts.sheets import Sheet
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.magnitudes import check_sample_rate
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import SignalFile, bins_as_epochs, cannot_be_counts

LONG_ROWS = 20
"""A matrix whose rows are this many times as long as it is high may well be channels, and not trials."""


def as_stored(data: Data) -> Data:
    """Return the keys with which a reader of counts reads the samples as they are stored.

    `bin_ms` is then one sample. The unit of time of a signal is that of its events, and does not say that
    the file has spike times.
    """
    keys: dict[str, Any] = {}
    if data.says_signal:
        keys["time_unit"] = None
    if data.sample_rate and (data.says_signal or data.time_unit is None):
        check_sample_rate(data.sample_rate, "data.sample_rate")
        keys["bin_ms"] = 1000 / data.sample_rate
    return data.model_copy(update=keys)


def from_frame(data: Data) -> Recording | None:
    """Read a DataFrame of named channels as the same table is read from a file, with its column of times.

    Return None for any other `data.counts`, which is read as an array.
    """
    frame: Any = data.counts
    if not (hasattr(frame, "columns") and (data.says_signal or data.sample_rate)):
        return None
    values = np.asarray(frame)
    if data.axes not in (None, ["time", "unit"]) or values.dtype.kind not in "uif" or not values.size:
        return None
    sheet = Sheet(values, names_of(frame.columns))
    is_named = all(isinstance(name, str) and not name.isdecimal() for name in frame.columns)
    has_channels = data.says_signal and data.axes is None and is_named and len(values) > values.shape[1]
    if has_channels or binned_table.clock_of(sheet) is not None:
        return binned_table.from_sheet(sheet, "counts", as_stored(data))
    return None


def as_signal(reading: Recording | SignalFile, data: Data) -> Recording | SignalFile:
    """Return binned values as a signal if the spec says that they are one, or if they cannot be counts."""
    if isinstance(reading, SignalFile):
        if data.signal == "counts":
            raise InputError("data.signal: the data are a continuous signal, and no counts. Remove the key.")
        return reading
    if not (data.says_signal or (data.guesses_signal and cannot_be_counts(np.asarray(reading.counts)))):
        return reading
    return replace(
        bins_as_epochs(reading),
        has_epochs=not isinstance(reading, Unbroken),
        is_timed_by_bin=data.sample_rate is None,
        is_guess=not data.says_signal,
        warnings=reading.warnings or _maybe_channels(reading, data),
    )


def _maybe_channels(reading: Recording, data: Data) -> tuple[Notice, ...]:
    """Return a warning if the rows of a matrix are read as trials only by default, and look like channels."""
    units, rows, samples = reading.counts.shape
    is_default = data.axes is None and data.trials is None and reading.trials is None
    if not (is_default and (data.says_signal or data.sample_rate) and units == 1 and rows > 1):
        return ()
    text = (
        f"its {rows:,} rows are read as trials of one channel: if they are channels, set data.axes = "
        '["unit", "time"], and if not, ["trial", "time"]'
    )
    return (Notice("layout_assumed", text),) * (samples > LONG_ROWS * rows)
