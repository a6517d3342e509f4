"""Find the numbers among spike times and events that are no times: placeholders and strays.

A placeholder is a number such as −1 or −999 that a program wrote where it had no time to give.
"""

import numpy as np

from tausweep.kernels.arrays import Array, Floats

LATEST_S = 1e11
"""No clock reads more seconds than this. Unix time will in the year 5138."""
LATEST_TICKS = 1e20
"""That is this many ticks of the finest clock, which counts nanoseconds."""
_NINES = [10.0**digits - 1 for digits in range(1, 10)]
PLACEHOLDERS = (-1.0, 0.0, *(-each for each in _NINES), *_NINES[2:], -(2.0**31), 2.0**31 - 1, 2.0**32 - 1)
NEIGHBOURS = 20
"""A suspect time is compared with this many distinct times on either side of it."""
FAR = 20
"""A time stands apart if the gap to it is this many times the longest among the others."""
MAX_STRAYS = 20
"""More distinct times than this, at one end of a session, may be a short recording of their own."""
ENOUGH_TIMES = 100
SHORTEST_GAP_S = 10.0
"""A spike that is nearer than this to the others is never a stray."""


def placeholders_among_spikes(times: Array) -> list[float]:
    """Return those of `PLACEHOLDERS` that stand among these spike times without being times.

    Such a number is negative where no time is, lies far outside the times, or is repeated far more often than
    the times next to it.
    """
    suspect = times == np.rint(times) if times.dtype.kind == "f" else np.ones(len(times), bool)
    suspect[suspect] = np.isin(times[suspect], PLACEHOLDERS)
    if not suspect.any() or suspect.all():
        return []
    others, found = np.sort(times[~suspect]).astype(float).clip(-LATEST_TICKS, LATEST_TICKS), []
    for value, count in zip(*np.unique(times[suspect].astype(float), return_counts=True), strict=True):
        place, reach = int(np.searchsorted(others, value)), NEIGHBOURS * int(count)
        near, repeats = np.unique(others[max(place - reach, 0) : place + reach], return_counts=True)
        can_tell = len(near) >= NEIGHBOURS
        is_piled = can_tell and count >= 3 * repeats.max()
        beyond = max(others[0] - value, value - others[-1])
        is_apart = can_tell and value != 0 and beyond > FAR * np.diff(near).max()
        if value < 0 <= others[0] or is_piled or is_apart:
            found.append(float(value))
    return found


def stray_spikes(seconds: Floats) -> Array:
    """Return which spike times lie so far before or after all the others that they cannot be meant."""
    stray = abs(seconds) > LATEST_S
    distinct = np.unique(seconds[~stray])
    if len(distinct) < 3:
        return stray
    ends = max(1, len(distinct) // 100) if len(distinct) > 3 else 0
    bulk = distinct[ends : len(distinct) - ends]
    span = bulk[-1] - bulk[0]
    # Any number of times may stand this far off, and a few may stand nearer.
    very_far = far = max(1000 * span, 10_000 * SHORTEST_GAP_S)
    if len(distinct) >= ENOUGH_TIMES:
        far = min(far, max(FAR * np.diff(bulk).max(), span / 10, SHORTEST_GAP_S))
    limits = np.where(np.arange(ends, 0, -1) <= MAX_STRAYS, far, very_far)
    for outwards in distinct[ends::-1], distinct[len(distinct) - ends - 1 :]:
        if (breaks := abs(np.diff(outwards)) > limits).any():
            beyond = outwards[breaks.argmax() + 1 :]
            stray |= (seconds >= beyond.min()) & (seconds <= beyond.max())
    return stray


def false_events(values: Floats, on_one_clock: bool) -> Array:
    """Return which cells of a column of events are placeholders or strays. Blank cells are NaN.

    `on_one_clock` says that the times run on from trial to trial, and do not count from each trial's start.
    """
    false = abs(values) > LATEST_TICKS
    suspect = np.isin(values, PLACEHOLDERS)
    others = values[np.isfinite(values) & ~suspect & ~false]
    if not len(others):
        return false
    low, middle, high = np.quantile(others, [0.1, 0.5, 0.9], method="nearest")
    if len(others) >= 10:
        false |= abs(np.where(false, middle, values) - middle) > 1000 * (high - low or abs(middle) or np.inf)
        others = values[np.isfinite(values) & ~suspect & ~false]
    for value in np.unique(values[suspect]):
        if _is_placeholder(value, values, others, on_one_clock):
            false |= values == value
    return false


def _is_placeholder(value: float, values: Floats, others: Floats, on_one_clock: bool) -> bool:
    """Say whether a suspect `value`, in a column of `values`, cannot be an event like the `others`."""
    distinct, count = np.unique(others), np.count_nonzero(values == value)
    beyond = max(distinct[0] - value, value - distinct[-1])
    if on_one_clock and count == 1 and len(distinct) > 1:
        steps = np.diff(values[(values == value) | np.isin(values, others)])
        is_in_order = bool((steps >= 0).all())
        if is_in_order and beyond <= 2 * np.median(np.diff(distinct)):
            return False
        if not is_in_order and (np.diff(others) >= 0).all() and len(distinct) >= 5:
            return True
    if value < 0 <= distinct[0]:
        return True
    if value != 0 and len(others) >= 5 and beyond > 2 * max(np.ptp(distinct), abs(distinct).max()):
        return True
    repeats = len(others) / len(distinct)
    if on_one_clock:
        return bool(count > 1 and (repeats == 1 or count > 2 * repeats))
    # Within a trial, an event that has only a few values may well have 0 among them.
    is_apart = beyond > FAR * np.ptp(distinct) / len(distinct) or (beyond > 0 and count >= 3 * repeats)
    return bool(len(distinct) >= 10 and repeats < 4 and is_apart)


def listed(values: Array | list[float]) -> str:
    """Return the first few distinct values, for a message."""
    distinct = np.unique(values)
    return ", ".join(f"{each:.10g}" for each in distinct[:3]) + ", ..." * (len(distinct) > 3)
