"""Set a field potential against the phases of an `onoff` run, from an array or from a `[data]` table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tausweep.kernels.arrays import Array
from tausweep.services.readers.inputs import Inputs
from tausweep.sweeps.core.errors import Excluded, InputError
from tausweep.sweeps.core.settings import validate
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.recording import SignalRecording
from tausweep.sweeps.kinds.onoff import signals


def power_by_state(
    epochs: pd.DataFrame,
    lfp: signals.Signal | Mapping[str, Any],
    rate_hz: float | None = None,
    *,
    start_ms: float | None = None,
    min_length_ms: float = 250,
    tapers: int = 7,
    band_hz: tuple[float, float] = (4, 200),
    bipolar: bool = False,
) -> pd.DataFrame:
    """Return the power spectrum of a field potential in each phase, such as On and Off.

    As in van Kempen et al. (2021), every long epoch gives a multitaper spectrum, padded to the same length.
    The spectra are averaged over the channels, and then over the epochs of a phase.

    Parameters
    ----------
    epochs : pandas.DataFrame
        The rows of one model in the table `epochs` of an `onoff` run, such as
        ``run.table("epochs").query("states == 2")``. The columns `row`, `phase`, `start_ms` and `length_ms`
        are read.
    lfp : array, sequence of arrays, or dict
        The signal of each trial, as samples or as channels × samples. It has an entry for every row of the
        trial table in order of time, also for trials that the run left out. Trials may differ in length, and
        NaN marks a missing sample. A dict is a `[data]` table of a continuous signal, with the trial table
        and the `align` of the run, as in ``{"path": "day1.nwb", "variable": "LFP", "align": "cue"}``.
    rate_hz : float, optional
        The sampling rate of an array, in Hz. A `[data]` table gives its own.
    start_ms : float, optional
        The time of each trial's first sample, in ms from the aligning event. A `[data]` table needs it only
        for an array of trials that does not begin at that event.
    min_length_ms : float, default 250
        Only epochs longer than this, in ms, are used, and only if the signal covers them without a gap.
    tapers : int, default 7
        The number of Slepian tapers. An epoch of T seconds is smoothed over ± (tapers + 1) / 2T Hz.
    band_hz : (float, float), default (4, 200)
        The lowest and the highest frequency to return, in Hz.
    bipolar : bool, default False
        Whether to take the differences of neighbouring channels first.

    Returns
    -------
    pandas.DataFrame
        A row for each `phase` and `frequency_hz`. `power` is the one-sided density, in the signal's unit
        squared per Hz. `power_lo` and `power_hi` are the ends of its 95% interval, from a jackknife over
        trials, and `epochs` counts the epochs in the mean.

    Raises
    ------
    InputError
        If the epochs are of several models, reach past the signal's trials, or none of them can be used.

    Examples
    --------
    Ten trials are Off for 500 ms and then On. Their field potential has a rhythm of 40 Hz while they are Off,
    and a weaker one of 80 Hz while they are On.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import tausweep
    >>> epochs = pd.DataFrame({"row": np.repeat(range(10), 2), "phase": ["off", "on"] * 10})
    >>> epochs = epochs.assign(start_ms=[0, 500] * 10, length_ms=500)
    >>> seconds = np.arange(500) / 1000
    >>> trial = np.r_[2 * np.sin(2 * np.pi * 40 * seconds), np.sin(2 * np.pi * 80 * seconds)]
    >>> spectra = tausweep.power_by_state(epochs, [trial] * 10, 1000, start_ms=0)
    >>> for phase, rows in spectra.groupby("phase"):
    ...     centre = np.average(rows["frequency_hz"], weights=rows["power"])
    ...     variance = np.trapezoid(rows["power"], rows["frequency_hz"])
    ...     print(f"{phase}: {centre:.0f} Hz, variance {variance:.1f}")
    off: 40 Hz, variance 2.0
    on: 80 Hz, variance 0.5
    """
    if isinstance(lfp, Mapping) and all(isinstance(key, str) for key in lfp):
        if rate_hz is not None:
            raise InputError("rate_hz comes from the source. Remove it, or give it there as sample_rate.")
        recording = _recording(signals.checked_epochs(epochs), dict(lfp), bipolar, start_ms)
        lfp, rate_hz, bipolar = _by_row(recording), 1000 / recording.bin_ms, False
        start_ms = recording.start_ms + (start_ms or 0)
        band_hz = band_hz[0], min(band_hz[1], recording.highest_hz)
    if rate_hz is None or start_ms is None:
        raise InputError("rate_hz and start_ms say when the samples of an array were taken. Give both.")
    return signals.power_by_state(
        epochs,
        lfp,  # type: ignore[arg-type]
        rate_hz,
        start_ms=start_ms,
        min_length_ms=min_length_ms,
        tapers=tapers,
        band_hz=band_hz,
        bipolar=bipolar,
    )


def _recording(
    epochs: pd.DataFrame, keys: dict[str, Any], bipolar: bool, start_ms: float | None
) -> SignalRecording:
    """Read the one session of a `[data]` table. By default its windows just cover the epochs."""
    defaults: dict[str, Any] = {"signal": "continuous"} | ({"reference": "bipolar"} if bipolar else {})
    if "align" in keys:
        if start_ms is not None:
            raise InputError("start_ms follows from align. Remove it.")
        first, last = float(epochs["start_ms"].min()), float((epochs["start_ms"] + epochs["length_ms"]).max())
        step = keys.get("bin_ms") or 1
        # A little more is read, so that rounding to samples cuts off no epoch that ends with its trial.
        defaults["window_ms"] = [first, first + step * np.ceil(1.02 * (last - first) / step)]
    sessions = Inputs(Path()).sessions(validate(Data, defaults | keys, "data"))
    recording = sessions[0]
    if len(sessions) > 1 or not isinstance(recording, SignalRecording):
        raise InputError("lfp must name the signals of one session, which is that of the epochs.")
    if recording.is_unbroken or (recording.events is not None and recording.align is None):
        raise InputError(
            f"lfp: {recording.source} is one unbroken run. Add the run's own align, and its trials."
        )
    return recording


def _by_row(recording: SignalRecording) -> list[Array]:
    """Return channels × samples for each row of the trial table. A flat or clipped channel is refused."""
    channels = []
    for unit in range(len(recording.units)):
        try:
            channels.append(recording.counts.checked(unit)[0].astype(np.float32))
        except Excluded as why:
            raise InputError(f"lfp: {why}. Leave it out with keep_units.") from None
    kept = recording.trials.kept if recording.trials else np.arange(recording.trial_count)
    rows: list[Array] = [np.empty((len(channels), 0))] * (
        len(recording.trials.table) if recording.trials else len(kept)
    )
    for trial, row in enumerate(kept):
        rows[row] = np.array([channel[trial] for channel in channels])
    return rows
