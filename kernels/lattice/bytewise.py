"""Step any network, 64 units at a time, with a byte for each unit's inputs, its chance and its draw.

A unit is next active if a uniform number lies below its chance. The first byte of each decides that 255 times
in 256. Only where the two bytes tie are more digits drawn, so the chance is met exactly.

On the Moore neighbourhood, the active inputs are counted afresh at each step. Under any other wiring the
counts are kept, and each unit that changes corrects those of its listeners, since few units change in a step.
"""

from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.jit import compiled, helper
from tausweep.kernels.lattice.correlations import Measurements
from tausweep.kernels.lattice.gathering import Sites
from tausweep.kernels.lattice.network import ACTIVE, INPUTS, SHADOW, SILENT, Network, activation_table
from tausweep.kernels.lattice.wiring import draw_inputs, draw_partners
from tausweep.kernels.vectors import (
    BYTES,
    WORDS,
    aligned_zeros,
    clip,
    convert,
    flat,
    full,
    list_set_bits,
    load,
    look_up,
    multiply_add,
    store,
    view,
    where,
)

f32, i64, u8, u32, u64 = np.float32, np.int64, np.uint8, np.uint32, np.uint64
_LISTED = BYTES // 4
"""A vector holds this many listeners."""


class BytewiseStepper:
    """Advance any network from the boolean `state` of its units, types × nodes.

    Its wiring, and the partners that `probes` asks for, are drawn from `rng`. What is measured does not
    change what the units do.

    Attributes
    ----------
    state
        Types × words: the units' present state, as bits.
    inputs
        Units × 8, from `wiring.draw_inputs`, or None on the Moore neighbourhood.
    partners
        Sets of partners × nodes, from `wiring.draw_partners`, distance by distance.
    """

    def __init__(
        self, network: Network, probes: Measurements, state: Array, rng: np.random.Generator
    ) -> None:
        self.network, nodes, types = network, network.nodes, network.types
        self.state = _packed(state)
        padded = 64 * self.state.shape[1]
        self._streams = rng.integers(2**64, size=(2, 4, WORDS), dtype=u64)
        self.inputs = None if network.is_moore else draw_inputs(network, rng)
        partners = [
            draw_partners(network.side, d, probes.partners, rng, probes.patch) for d in probes.distances
        ]
        self.partners = np.array(partners, int).reshape(-1, nodes)
        self._sites: dict[int, Sites] = {}

        # Those of the next arrays that do not apply to this wiring stay empty.
        self._edges, self._scratch = np.empty((0, 0), u64), np.empty((0, 0), u8)
        self._starts, self._listeners = np.empty((2, 0), u32)
        if self.inputs is None:
            column, margin = np.arange(nodes) % network.side, BYTES * (network.side // BYTES + 2)
            self._edges = _packed(np.array([column == 0, column == network.side - 1]))
            self._scratch = aligned_zeros((2, margin + padded + margin), u8)
            self._counts = self._scratch[0, margin:]
        else:
            places = (padded * np.arange(types)[:, None] + np.arange(nodes)).ravel().astype(u32)
            self._counts = aligned_zeros((types * padded + 1,), u8)
            self._counts[places] = state.ravel()[self.inputs].sum(axis=1)
            heard = places[self.inputs].ravel()
            self._starts = np.bincount(heard + 1, minlength=types * padded + 1).cumsum().astype(u32)
            self._listeners = np.pad(places[np.argsort(heard) // INPUTS], (0, _LISTED))
        self._marks = np.empty((3, self.state.size + WORDS), u64)
        self._listed, self._told = np.empty(types * padded, u32), np.empty_like(self._listeners)

        # The units' tables come first, and then the shadows', which do not depend on the present state.
        table = 256 * activation_table(network)
        self._chances = np.concatenate([table[:, [SILENT, ACTIVE]], table[:, [SHADOW, SHADOW]]]).copy("C")
        first_bytes = np.pad(self._chances.clip(0, 255).astype(u8), ((0, 0), (0, 0), (0, 15 - INPUTS)))
        self._first_bytes = np.tile(first_bytes, BYTES // 16)
        self._filtered = aligned_zeros((types, padded if network.tau_synapse else 0), f32)
        self._filtered[:] = table[:, SILENT, :1] + table[:, SHADOW, INPUTS:] * state.mean()

    def node_of_bit(self, words: int) -> Array:
        """Return the node that each bit of a frame stands for. Numbers past the last node are padding."""
        return np.arange(64 * words)

    def fill(self, frames: Array, start: int, stop: int) -> None:
        """Take a step for each time from `start` up to `stop`, and record it in `frames`.

        `frames` is planes × time × words. The planes are the unit types; then the types again for each set of
        partners; and then, if there is room, the types' shadows.
        """
        network, (types, words) = self.network, self.state.shape
        shadows = types * (1 + len(self.partners))
        drawn = 2 * types if len(frames) >= shadows + types else types
        if len(frames) < shadows or frames.shape[2] < words or not 0 <= start <= stop <= frames.shape[1]:
            raise ValueError(f"Frames of the shape {frames.shape} have no room for these steps.")
        _advance(
            self.state,
            self._counts,
            self._filtered,
            self._streams,
            network.side,
            self._edges,
            self._scratch,
            self._starts,
            self._listeners,
            self._chances[:drawn],
            self._first_bytes,
            1 / (network.tau_synapse or 1),
            self._marks,
            self._listed,
            self._told,
            frames,
            shadows,
            start,
            stop,
        )
        if len(self.partners):
            if (width := frames.shape[2]) not in self._sites:
                units = self.partners[:, None, :, None] + 64 * width * np.arange(types)[:, None, None]
                self._sites[width] = Sites(units.reshape(-1, network.nodes, 1), width)
            self._sites[width].read(frames, start, stop, frames[types:])


def _packed(units: Array) -> Array:
    """Pack each row of booleans into words. Unit i is bit i % 64 of word i // 64."""
    padded = np.pad(units.astype(bool), ((0, 0), (0, -units.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view("<u8")


@helper
def _next_words(stream: Any) -> tuple[Any, Any]:
    """Return `WORDS` random words and the new `stream`. Each place is a `numpy.random.SFC64` of its own."""
    a, b, c, count = stream
    words = a + b + count
    return words, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + words, count + 1)


@helper
def _count_moore(state: Any, side: int, words: int, edges: Any, scratch: Any, size: int) -> None:
    """Write the number of active units around each unit into the middle of `scratch`'s first `size` bytes.

    Those first hold the units, between copies of the last and the first row. The rest of `scratch` gets the
    sums of three rows. `edges` marks the first and the last column, whose neighbours lie across the seam.
    """
    units, nodes = (size - 64 * words) // 2, side * side
    columns, one, zero = size + units, full(BYTES, u8(1)), full(BYTES, u8(0))
    for word in range(words):
        store(scratch, units + 64 * word, where(state[word], one, zero))
    for i in range(0, side, BYTES):
        store(scratch, units - BYTES - i, load(scratch, units + nodes - BYTES - i, BYTES))
        store(scratch, units + nodes + i, load(scratch, units + i, BYTES))
    for i in range(units, units + nodes, BYTES):
        three = load(scratch, i - side, BYTES) + load(scratch, i, BYTES) + load(scratch, i + side, BYTES)
        store(scratch, size + i, three)
    for word in range(words):
        i = columns + 64 * word
        left = where(edges[word], load(scratch, i + side - 1, BYTES), load(scratch, i - 1, BYTES))
        right = where(edges[words + word], load(scratch, i - side + 1, BYTES), load(scratch, i + 1, BYTES))
        store(scratch, i - size, left + right + load(scratch, i, BYTES) - load(scratch, i - size, BYTES))


@helper
def _list_listeners(starts: Any, listeners: Any, speakers: Any, count: int, out: Any) -> int:
    """Write the listeners of the first `count` `speakers` into `out`, and return how many there are."""
    found = 0
    for k in range(count):
        i, stop = i64(starts[i64(speakers[k])]), i64(starts[speakers[k] + 1])
        shift = found - i
        found += int(stop - i)
        store(out, i + shift, load(listeners, i, _LISTED))
        while (i := i + _LISTED) < stop:
            store(out, i + shift, load(listeners, i, _LISTED))
    return found


@compiled
def _advance(
    state: Array,
    counts: Array,
    filtered: Singles,
    streams: Array,
    side: int,
    edges: Array,
    scratch: Array,
    starts: Array,
    listeners: Array,
    chances: Floats,
    first_bytes: Array,
    filter_rate: float,
    marks: Array,
    listing: Array,
    telling: Array,
    frames: Array,
    shadows: int,
    start: int,
    stop: int,
) -> None:
    """Take the steps of `BytewiseStepper.fill`, and record the units, and from the plane `shadows` on theirs.

    `chances` holds 256 times the chance, as signals × present state × active inputs, and `first_bytes` its
    whole part. A signal is a type of unit or of shadow. Those who listen to unit i are
    `listeners[starts[i] : starts[i + 1]]`. `marks`, `listing` and `telling` are scratch space.

    With a synaptic filter, f ← f + (p_r n − f) / τ_synapse stands for p_r n (Eq. 15 of Zeraati et al. 2023).
    `filtered` then holds 256 (p_ext + f), and is otherwise empty.
    """
    (types, words), (_, length, width) = state.shape, frames.shape
    own, count, smooth, chance = flat(state), flat(counts), flat(filtered), flat(chances)
    seeds, listed, told, out = flat(streams), flat(listing), flat(telling), flat(frames)
    marked, firsts, spare = flat(marks), flat(marks[1]), flat(marks[2])
    real = ~u64(0) >> u64(-side * side & 63)
    for time in range(start, stop):
        if len(edges):
            _count_moore(own, side, words, flat(edges), flat(scratch), scratch.shape[1])
        for signal in range(len(chances)):
            is_shadow = signal >= types
            unit_type = signal - types * is_shadow
            frame, first = ((unit_type + shadows * is_shadow) * length + time) * width, unit_type * words
            at, table = 4 * WORDS * is_shadow, 2 * (INPUTS + 1) * signal
            stream = (
                load(seeds, at, WORDS),
                load(seeds, at + WORDS, WORDS),
                load(seeds, at + 2 * WORDS, WORDS),
                load(seeds, at + 3 * WORDS, WORDS),
            )
            if_silent = load(flat(first_bytes), 2 * signal * BYTES, BYTES)
            if_active = load(flat(first_bytes), (2 * signal + 1) * BYTES, BYTES)
            base, slope = chance[2 * (INPUTS + 1) * unit_type], chance[table + 1] - chance[table]
            added = f32(chance[table] - base), f32(chance[table + INPUTS + 1] - base)
            for word in range(words):
                active, i = own[first + word], 64 * (first + word)
                heard = load(count, i, BYTES)
                if filtered.size:
                    drive = load(smooth, i, BYTES)
                    if not is_shadow:
                        gap = multiply_add(convert(heard, f32), slope, base) - drive
                        drive = multiply_add(gap, filter_rate, drive)
                        store(smooth, i, drive)
                    drive = drive + where(active, full(BYTES, added[1]), full(BYTES, added[0]))
                    level = convert(clip(drive, 0, 255), u8)
                else:
                    level = where(active, look_up(if_active, heard), look_up(if_silent, heard))
                random, stream = _next_words(stream)
                out[frame + word], marked[word] = view(random, u8) < level, view(random, u8) == level
            out[frame + words - 1] &= real
            marked[words - 1] &= real
            for tie in range(list_set_bits(marked, words, firsts, listed)):
                if not tie & (WORDS - 1):
                    random, stream = _next_words(stream)
                    store(spare, 0, random >> 11)
                node = int(i64(listed[tie]))
                word, bit, i = node >> 6, u64(node & 63), 64 * first + node
                was = i64(own[first + word] >> bit) & 1
                if filtered.size:
                    exact = smooth[i] + (added[1] if was else added[0])
                else:
                    exact = chance[table + was * (INPUTS + 1) + count[i]]
                is_below = i64(spare[tie & (WORDS - 1)]) * 2.0**-53 < exact - min(int(exact), 255)
                out[frame + word] |= u64(is_below) << bit
            store(seeds, at, stream[0])
            store(seeds, at + WORDS, stream[1])
            store(seeds, at + 2 * WORDS, stream[2])
            store(seeds, at + 3 * WORDS, stream[3])
        for change in range(-1 if len(listeners) else 1, 2, 2):  # Units fall silent, and then others wake.
            for unit_type in range(types):
                frame, first = (unit_type * length + time) * width, unit_type * words
                for word in range(words):
                    before, now = own[first + word], out[frame + word]
                    own[first + word] = after = before & now if change < 0 else now
                    marked[first + word] = before ^ after
            if len(listeners):
                changed = list_set_bits(marked, types * words, firsts, listed)
                hearing = _list_listeners(flat(starts), flat(listeners), listed, changed, told)
                told[hearing] = told[hearing + 1] = told[hearing + 2] = len(counts) - 1  # It is nobody's.
                for k in range(0, hearing, 4):  # Four at once, so that no load waits for a store.
                    a, b, c, d = i64(told[k]), i64(told[k + 1]), i64(told[k + 2]), i64(told[k + 3])
                    count[a] += change
                    count[b] += change
                    count[c] += change
                    count[d] += change
