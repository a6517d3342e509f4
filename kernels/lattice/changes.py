"""Sum lagged products from the steps at which units change, which is quicker where few of them do.

With C(lag) = Σ_t x(t) y(t − lag), and x taken as 0 outside of the steps that t runs over,

    C(lag + 1) − C(lag) = Σ_t [x(t + 1) − x(t)] y(t − lag)

So each unit that wakes adds the recent past of its y to these differences, and each that falls silent takes
it away. The sums are whole numbers, and exactly those of `coincidences`.
"""

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.jit import compiled
from tausweep.kernels.lattice.coincidences import add_coincidences, count_bits, counts_at_once
from tausweep.kernels.lattice.gathering import place_in_traces, traces_of
from tausweep.kernels.vectors import convert, flat, full, list_set_bits, load, store, where

i32, u8, u32, u64 = np.int32, np.uint8, np.uint32, np.uint64
_BLOCKS = 3
"""One pass over the changes reads this many blocks of 64 steps of the past."""


def are_few(later: Array, max_lag: int, others: int) -> bool:
    """Say whether `Changes` is the quicker way to pair the frames `later` with this many `others`.

    Both ways are counted in the processor's operations for a step. One pair is never worth the compiling.
    """
    if others < 2:
        return False
    sample, words = later[-17:], later.shape[1]
    changes, passes = count_bits(sample[1:] ^ sample[:-1]).mean(), 1 + (max_lag + 62) // (64 * _BLOCKS)
    by_changes = 23 * words + 11 * changes + others * (14 * words + passes * (950 + 14 * changes))
    return bool(by_changes < others * (0.24 if counts_at_once() else 0.56) * words * max_lag)


class Changes:
    """List the units that wake or fall silent in the frames `later`, of which `max_lag` are the past."""

    def __init__(self, later: Array, max_lag: int) -> None:
        self._present, self._max_lag = np.ascontiguousarray(later[max_lag:]), max_lag
        steps, words = self._present.shape
        edges = count_bits(self._present[[0, -1]]).sum()
        self._units = np.empty(int(edges + count_bits(self._present[1:] ^ self._present[:-1]).sum()), u32)
        self._bounds = np.zeros(2 * steps + 3, np.int64)
        places = place_in_traces(np.arange(64 * words, dtype=u32))
        _list_changes(self._present, places, np.empty((2, words), u64), self._units, self._bounds)

    def add_coincidences(self, earlier: Array, out: Floats) -> None:
        """Do as `coincidences.add_coincidences` does with these frames and `earlier`."""
        past, margin = self._max_lag, 64 * (_BLOCKS + 1)
        if earlier[past:].shape != self._present.shape:
            raise ValueError(f"Frames of the shape {earlier.shape} do not go with these changes.")
        at_zero, backwards = np.zeros(1), np.zeros(margin + past + 64, i32)
        add_coincidences(self._present, earlier[past:], at_zero)
        if past:
            _add_pasts(traces_of(earlier, _BLOCKS - 1), self._units, self._bounds, past, margin, backwards)
        out += np.cumsum(np.concatenate([at_zero, backwards[margin : margin + past][::-1]]))


@compiled
def _list_changes(frames: Array, places: Array, scratch: Array, units: Array, bounds: Array) -> None:
    """Write the `places` of the units that change into `units`, with the `bounds` of each list among them.

    There are two lists before each frame and after the last: of those that wake, and those that fall silent.
    """
    (steps, words), bits, marked, found = frames.shape, flat(frames), flat(scratch), 0
    for number in range(2 * steps + 2):
        falls, time = number & 1, number >> 1
        active, silent = time - falls, time - 1 + falls
        if 0 <= active < steps:
            inside = u64(-(0 <= silent < steps))
            active, silent = active * words, min(max(silent, 0), steps - 1) * words
            for word in range(words):
                marked[word] = bits[active + word] & ~(bits[silent + word] & inside)
            listed = flat(units[found:])
            count = list_set_bits(marked, words, flat(scratch[1]), listed)
            for k in range(count):
                listed[k] = flat(places)[np.int64(listed[k])]
            found += count
        flat(bounds)[number + 1] = found


@compiled
def _add_pasts(traces: Array, units: Array, bounds: Array, past: int, margin: int, backwards: Array) -> None:
    """Add C(lag + 1) − C(lag) to `backwards[margin + past − 1 − lag]`. What lands around those is waste.

    `traces` begins with `_BLOCKS` − 1 silent blocks. A byte counts a step of the past, for up to 255 units.
    """
    trace, unit, sums, size = flat(traces), flat(units), flat(backwards), traces.shape[1]
    for number in range(len(bounds) - 1):
        sign, oldest, stop = 1 - 2 * (number & 1), number >> 1, flat(bounds)[number + 1]
        for start in range(flat(bounds)[number], stop, 255):
            for block in range((oldest + past - 1) >> 6, (oldest >> 6) - 1, -_BLOCKS):
                first = second = third = full(64, u8(0))
                for k in range(start, min(start + 255, stop)):
                    i = block * size + unit[k]
                    first = where(trace[i], first + 1, first)
                    second = where(trace[i + size], second + 1, second)
                    third = where(trace[i + 2 * size], third + 1, third)
                at = margin + 64 * (block - 2) - oldest
                store(sums, at, load(sums, at, 64) + convert(first, i32) * sign)
                store(sums, at + 64, load(sums, at + 64, 64) + convert(second, i32) * sign)
                store(sums, at + 128, load(sums, at + 128, 64) + convert(third, i32) * sign)
