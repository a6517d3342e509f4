"""Set field potentials and eye movements against the `epochs` table of an `onoff` run.

A signal has an entry for each row of the trial table, in order of time: the column `row` of `epochs` indexes
it. Its samples start `start_ms` from the aligning event, and NaN marks those that are missing.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.onoff.coupling import triggered_average
from tausweep.kernels.onoff.signals import find_microsaccades, multitaper_power, smoothed_velocity
from tausweep.kernels.stats.jackknife import (
    estimate_with_interval,
    estimate_with_log_interval,
    leave_one_out_sums,
)
from tausweep.kernels.stats.stretches import stretches
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.tables import estimate_columns

Signal = Sequence[ArrayLike] | Array
MIN_SAMPLES = 12
"""A stretch of an eye trace between two gaps needs this many samples to be filtered."""


def checked_epochs(epochs: pd.DataFrame, trials: int | None = None) -> pd.DataFrame:
    """Return `epochs` in order of time, if they are those of one model and lie within so many `trials`."""
    if missing := [name for name in ("row", "phase", "start_ms", "length_ms") if name not in epochs]:
        raise InputError(f'epochs has no column {missing[0]}. Give run.table("epochs") of an onoff run.')
    if epochs.empty:
        raise InputError("epochs has no rows. Check the query that chose them.")
    ordered = epochs.sort_values(["row", "start_ms"])
    ends = (ordered["start_ms"] + ordered["length_ms"]).groupby(ordered["row"]).shift()
    if (ordered["start_ms"] < ends - 1e-6).any():
        raise InputError(
            "epochs overlap, so they are of several models, sessions or areas. "
            'Choose one, as in epochs.query("states == 2").'
        )
    if trials is not None and ordered["row"].max() >= trials:
        raise InputError(
            f"epochs reach row {ordered['row'].max()}, and the signal has {trials} trials. "
            "Give it an entry for every row of the trial table, also those left out."
        )
    return ordered


def _check_rate(rate_hz: float) -> None:
    if not 10 <= rate_hz < np.inf:
        raise InputError(f"rate_hz = {rate_hz!r} is not a rate of sampling. Give it in Hz, such as 1000.")


def power_by_state(
    epochs: pd.DataFrame,
    lfp: Signal,
    rate_hz: float,
    *,
    start_ms: float,
    min_length_ms: float = 250,
    tapers: int = 7,
    band_hz: tuple[float, float] = (4, 200),
    bipolar: bool = False,
) -> pd.DataFrame:
    """Return the power spectrum of arrays in each phase. `tausweep.power_by_state` has the arguments."""
    _check_rate(rate_hz)
    segments = []
    epochs = checked_epochs(epochs, len(lfp))
    for row, phase, start, length in epochs[["row", "phase", "start_ms", "length_ms"]].to_numpy():
        first, count = round((start - start_ms) * rate_hz / 1000), round(length * rate_hz / 1000)
        if length <= min_length_ms or first < 0 or count <= tapers + 1:
            continue
        segment = np.atleast_2d(np.asarray(lfp[row]))[:, first : first + count].astype(float)
        if bipolar and len(segment) < 2:
            raise InputError("bipolar needs channels × samples for each trial. Remove it, or give them.")
        if segment.shape[1] == count and np.isfinite(segment).all():
            segments.append((row, phase, np.diff(segment, axis=0) if bipolar else segment))
    if not segments:
        raise InputError(
            f"No epoch over {min_length_ms:g} ms lies within lfp. Check start_ms, rate_hz and min_length_ms."
        )
    size = 1 << (max(segment.shape[1] for *_, segment in segments) - 1).bit_length()
    frequencies = np.fft.rfftfreq(size, 1 / rate_hz)
    kept = (frequencies >= band_hz[0]) & (frequencies <= band_hz[1])
    powers = pd.DataFrame(
        [multitaper_power(segment, rate_hz, tapers, size).mean(axis=0)[kept] for *_, segment in segments],
        pd.MultiIndex.from_tuples([(phase, row) for row, phase, _ in segments]),
    )
    parts = []
    for name, own in powers.groupby(level=0):
        trials = own.groupby(level=1)
        with np.errstate(invalid="ignore"):
            means = (
                leave_one_out_sums(trials.sum().to_numpy())
                / leave_one_out_sums(trials.size().to_numpy())[:, None]
            )
        parts.append(
            {
                "phase": name,
                "frequency_hz": frequencies[kept],
                **estimate_columns("power", estimate_with_log_interval(means)),
                "epochs": len(own),
            }
        )
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def microsaccades(
    x: Signal,
    y: Signal,
    rate_hz: float,
    *,
    start_ms: float,
    threshold: float = 6,
    min_samples: int = 3,
    cutoff_hz: float = 30,
) -> pd.DataFrame:
    """Find the microsaccades in each trial's eye trace, by the method of Engbert and Kliegl (2003).

    The position is low-pass filtered and differentiated. A microsaccade lasts while the velocity v obeys

        (v_x / σ_x)² + (v_y / σ_y)² > threshold²,    with σ = √(median(v²) − median(v)²)

    where each trial has its own σ on each axis. Noise passes this now and then, so drop the microsaccades of
    a tiny `amplitude`.

    Parameters
    ----------
    x, y : array or sequence of arrays
        The horizontal and the vertical position in each trial, both in the same unit, such as degrees. They
        have an entry for every row of the trial table, in order of time. Trials may differ in length, and NaN
        marks a missing sample, as in a blink.
    rate_hz : float
        The sampling rate, in Hz.
    start_ms : float
        The time of each trial's first sample, in ms from the aligning event.
    threshold : float, default 6
        The threshold on the velocity, in robust standard deviations σ.
    min_samples : int, default 3
        For how many consecutive samples the velocity must pass it.
    cutoff_hz : float, default 30
        The cutoff of the low-pass filter, in Hz. At half of `rate_hz` or more, nothing is filtered.

    Returns
    -------
    pandas.DataFrame
        A row for each microsaccade. `row` is its trial's place in `x`, `start_ms` counts from the aligning
        event, and `length_ms` is its duration. `amplitude` is the distance from its start to its end, in the
        unit of position, and `peak_velocity` is in that unit per second.

    Raises
    ------
    InputError
        If `x` and `y` do not hold one trace for each trial, of the same lengths.

    Examples
    --------
    The eye trembles in three trials. In the second it also jumps by half a degree, from 400 to 420 ms.

    >>> import numpy as np
    >>> import tausweep
    >>> ms = np.arange(1000)
    >>> x, y = (np.tile(0.005 * wave(ms / 10), (3, 1)) for wave in (np.sin, np.cos))
    >>> x[1] += 0.5 * np.clip((ms - 400) / 20, 0, 1)
    >>> found = tausweep.microsaccades(x, y, 1000, start_ms=0)
    >>> for each in found.itertuples():
    ...     middle = each.start_ms + each.length_ms / 2
    ...     print(f"row {each.row}: {each.amplitude:.1f} degrees around {round(middle, -1):.0f} ms")
    row 1: 0.5 degrees around 410 ms
    """
    _check_rate(rate_hz)
    if [np.shape(each) for each in x] != [np.shape(each) for each in y] or any(
        np.ndim(each) != 1 for each in x
    ):
        raise InputError("x and y must each hold one trace for each trial, of the same lengths.")
    found = []
    for row, pair in enumerate(zip(x, y, strict=True)):
        position = np.array(pair, float)
        known, velocity = np.isfinite(position).all(axis=0), np.full(position.shape, np.nan)
        for start, length in zip(*stretches(known[None])[1:], strict=True) if known.any() else ():
            if known[start] and length >= MIN_SAMPLES:
                part = slice(start, start + length)
                velocity[:, part] = smoothed_velocity(position[:, part], rate_hz, cutoff_hz)
        if np.isnan(velocity).all():
            continue
        for start, length in zip(*find_microsaccades(velocity, threshold, min_samples), strict=True):
            jump = position[:, start + length] - position[:, start - 1]
            peak = np.hypot(*velocity[:, start : start + length]).max()
            found.append(
                (row, start_ms + start * 1000 / rate_hz, length * 1000 / rate_hz, np.hypot(*jump), peak)
            )
    return pd.DataFrame(found, columns=["row", "start_ms", "length_ms", "amplitude", "peak_velocity"])


def transitions_around(
    epochs: pd.DataFrame, events: pd.DataFrame, *, bin_ms: float = 10, max_lag_ms: float = 300
) -> pd.DataFrame:
    """Return how often the population switches into each phase around events, such as microsaccades.

    This is the cross-correlation of the events with the switches, divided by the number of events, as in van
    Kempen et al. (2021). The shuffle predictor, which is the same measure between different trials, is
    subtracted, so that what is merely locked to the task drops out.

    Parameters
    ----------
    epochs : pandas.DataFrame
        The rows of one model in the table `epochs` of an `onoff` run, such as
        ``run.table("epochs").query("states == 2")``. The columns `row`, `phase`, `start_ms` and `length_ms`
        are read.
    events : pandas.DataFrame
        Each event's trial as `row`, and its time as `start_ms`, in ms from the aligning event. The result of
        `microsaccades` will do. Events outside the epochs are ignored.
    bin_ms : float, default 10
        The width of a bin of lags, in ms. It is best a multiple of the run's `bin_ms`.
    max_lag_ms : float, default 300
        The longest lag on either side, in ms.

    Returns
    -------
    pandas.DataFrame
        A row for each `phase` and `lag_ms`, where at a positive lag the switch follows the event.
        `coincidences` is the number of switches in that bin for each event, less the shuffle predictor.
        `coincidences_lo` and `coincidences_hi` are the ends of its 95% interval, from a jackknife over groups
        of trials.

    Raises
    ------
    InputError
        If the epochs are of several models or of fewer than three trials, or no event lies within them.

    Examples
    --------
    Ten trials each turn On at another time, and always 50 ms after an event.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import tausweep
    >>> rows, onsets = np.arange(10), np.arange(300, 700, 40)
    >>> off = pd.DataFrame({"row": rows, "phase": "off", "start_ms": 0, "length_ms": onsets})
    >>> on = pd.DataFrame({"row": rows, "phase": "on", "start_ms": onsets, "length_ms": 1000 - onsets})
    >>> events = pd.DataFrame({"row": rows, "start_ms": onsets - 50})
    >>> around = tausweep.transitions_around(pd.concat([off, on]), events).query("phase == 'on'")
    >>> peak = around.loc[around["coincidences"].idxmax()]
    >>> print(f"{peak['coincidences']:.2f} switches for each event, {peak['lag_ms']:.0f} ms after it")
    1.00 switches for each event, 50 ms after it
    """
    epochs = checked_epochs(epochs)
    origin, rows = epochs["start_ms"].min(), np.unique(epochs["row"])

    def bin_of(times: "pd.Series[float]") -> Floats:
        return np.floor((times.to_numpy() - origin) / bin_ms + 1e-6)

    ends = bin_of((epochs["start_ms"] + epochs["length_ms"]).groupby(epochs["row"]).max())
    inside = np.arange(ends.max()) < ends[:, None]

    def count_in_bins(table: pd.DataFrame) -> Floats:
        own = table[table["row"].isin(rows)]
        edges = [np.arange(size + 1) - 0.5 for size in inside.shape]
        return np.histogram2d(np.searchsorted(rows, own["row"]), bin_of(own["start_ms"]), edges)[0] * inside

    if (
        len(rows) < 3
        or not {"row", "start_ms"} <= set(events)
        or not (triggers := count_in_bins(events)).any()
    ):
        raise InputError(
            "events needs `row` and `start_ms` within the epochs, and these three trials. Check both."
        )
    reach = min(round(max_lag_ms / bin_ms), inside.shape[1] - 1)
    switches = epochs[epochs["row"].duplicated()]  # A trial's first epoch begins with no switch.
    parts = [
        {"phase": phase, "lag_ms": np.arange(-reach, reach + 1) * bin_ms}
        | estimate_columns(
            "coincidences",
            estimate_with_interval(
                triggered_average(
                    triggers, count_in_bins(switches[switches["phase"] == phase]), inside, reach
                )
            ),
        )
        for phase in sorted(set(epochs["phase"]))
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)
