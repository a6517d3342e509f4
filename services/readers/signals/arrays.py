"""Take an array or a table of binned values as a continuous signal, if the spec or its values say so."""

from typing import Any

import numpy as np

from tausweep.services.readers.layouts.counts import Unbroken
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.magnitudes import check_sample_rate
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import SamplesInMemory, SignalFile, cannot_be_counts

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


def as_signal(reading: Recording | SignalFile, data: Data) -> Recording | SignalFile:
    """Return binned values as a signal if the spec says that they are one, or if they cannot be counts."""
    if isinstance(reading, SignalFile):
        if data.signal == "counts":
            raise InputError("data.signal: the data are a continuous signal, and no counts. Remove the key.")
        return reading
    values = np.asarray(reading.counts)
    if not (data.says_signal or (data.guesses_signal and cannot_be_counts(values))):
        return reading
    return SignalFile(
        SamplesInMemory(values),
        reading.bin_ms,
        reading.units,
        reading.unit_columns,
        trials=reading.trials.table if reading.trials else None,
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
