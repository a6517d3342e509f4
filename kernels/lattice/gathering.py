"""Gather recorded units into sites: a node's partner is a site of one unit, and an electrode one of many.

A frame has a bit for each node at one step, so picking units from it would take an instruction for each bit.
Instead, 64 frames at a time are transposed, after which a word holds 64 steps of one unit. Those words are
picked and added, and the sums are transposed back into frames, one plane for each binary digit.
"""

from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.kernels.jit import compiled, helper
from tausweep.kernels.vectors import WORDS, aligned_zeros, flat, full, load, store

i64 = np.int64
u64 = np.uint64
_TILE = 64 * WORDS
"""A tile is 64 frames of `WORDS` words. Its 64 × 64 squares of bits, side by side, are transposed at once."""


class Sites:
    """Count the active units of each site, in every frame.

    `members` is sets of sites × sites × the most units that a site has. A unit's number is its bit in a frame
    of that many `words`, plus 64 `words` for each plane before its own, and −1 stands for none. Each set's
    counts take `digits` planes.
    """

    def __init__(self, members: Array, words: int) -> None:
        _, self.count, size = members.shape
        self.digits, self._words, plane_size = size.bit_length(), words, _tiled_size(words)
        plane, bit = np.divmod(members, 64 * words)
        self._planes = int(plane.max(initial=0)) + 1
        self._traces = aligned_zeros((self._planes * plane_size + 1,), u64)
        traces = np.where(members < 0, len(self._traces) - 1, plane * plane_size + place_in_traces(bit))
        self._places = place_in_traces(np.arange(self.count))
        if size == 1:  # There is nothing to add, so the tiles are filled in their own order, padding and all.
            tiled = np.full((len(members), _tiled_size(-(-self.count // 64)), 1), len(self._traces) - 1)
            tiled[:, self._places] = traces
            traces = tiled
        self._members = np.ascontiguousarray(traces, np.uint32)
        self._sums = aligned_zeros((self.digits, _tiled_size(-(-self.count // 64))), u64)

    def read(self, frames: Array, start: int, stop: int, out: Array) -> None:
        """Count in `frames` from time `start` up to `stop`, and write the digits into `out` at those times.

        Both are contiguous arrays of planes × time × words. Bit i of a frame of `out` is site i.
        """
        fits = frames.shape[2] == self._words and 64 * out.shape[2] >= self.count
        fits &= len(frames) >= self._planes and len(out) >= self.digits * len(self._members)
        if not (fits and 0 <= start <= stop <= min(frames.shape[1], out.shape[1])):
            raise ValueError(f"These sites do not fit frames of the shapes {frames.shape} and {out.shape}.")
        scratch = self._traces, np.empty(self._members.shape[2] + 1, u64), self._sums
        _add_members(frames[: self._planes], start, stop, self._members, self._places, *scratch, out)


def _tiled_size(words: int) -> int:
    return -(-words // WORDS) * _TILE


def traces_of(frames: Array, silent: int = 0) -> Array:
    """Transpose `frames` (time × words) into blocks × units, after this many blocks that are `silent`.

    A word holds a block of 64 steps of one unit, with the earliest in its lowest bit.
    """
    traces = aligned_zeros((silent + -(-len(frames) // 64), _tiled_size(frames.shape[1])), u64)
    _transpose_frames(np.ascontiguousarray(frames), traces[silent:])
    return traces


def place_in_traces(bits: Array) -> Array:
    """Return the word of a block of traces that holds each of these bits of a frame."""
    return bits // _TILE * _TILE + bits % 64 * WORDS + bits // 64 % WORDS


@helper
def _swap(upper: Any, lower: Any, shift: int, mask: u64) -> tuple[Any, Any]:
    """Swap the bits of `lower` under `mask` with those of `upper` that lie `shift` places higher."""
    differing = ((upper >> shift) ^ lower) & mask
    return upper ^ (differing << shift), lower ^ differing


@helper
def _transpose(tiles: Any, start: int) -> None:
    """Transpose the tile at word `start` in place, by swapping ever smaller corners, of two sizes a pass."""
    size, wide = 16, u64(2**32 - 1)
    while size:
        narrow, apart = wide ^ (wide << u64(size)), size * WORDS
        for row in range(16):
            i = start + (4 * row - 3 * (row & (size - 1))) * WORDS
            j = i + 2 * apart
            a, c = _swap(load(tiles, i, WORDS), load(tiles, j, WORDS), 2 * size, wide)
            b, d = _swap(load(tiles, i + apart, WORDS), load(tiles, j + apart, WORDS), 2 * size, wide)
            a, b = _swap(a, b, size, narrow)
            c, d = _swap(c, d, size, narrow)
            store(tiles, i, a)
            store(tiles, i + apart, b)
            store(tiles, j, c)
            store(tiles, j + apart, d)
        size, wide = size >> 2, narrow ^ (narrow << u64(size >> 1))


@helper
def _copy_rows(
    source: Any, i: int, apart: int, target: Any, j: int, spaced: int, rows: int, words: int
) -> None:
    """Copy up to `WORDS` `words` of each row. Rows lie `apart` from word `i` on, and go `spaced` to `j`."""
    for _ in range(rows):
        if words >= WORDS:
            store(target, j, load(source, i, WORDS))
        else:
            for word in range(words & (WORDS - 1)):
                target[j + word] = source[i + word]
        i, j = i + apart, j + spaced


@compiled
def _transpose_frames(frames: Array, traces: Array) -> None:
    (length, words), tile = frames.shape, 0
    for time in range(0, length, 64):
        for word in range(0, words, WORDS):
            rows = min(64, length - time)
            _copy_rows(
                flat(frames), time * words + word, words, flat(traces), tile, WORDS, rows, words - word
            )
            _transpose(flat(traces), tile)
            tile += _TILE


@helper
def _add_up(addends: Any, count: int, digits: Any, place: int, apart: int) -> None:
    """Add `count` words bit by bit, and write the sum's binary `digits` from `place` on, this far `apart`.

    Each addition takes two of the `addends`, and leaves its carry among them, for the next digit.
    """
    while count:
        digit, addends[count] = addends[0], 0
        count >>= 1
        for k in range(count):
            a, b = addends[2 * k + 1], addends[2 * k + 2]
            digit, addends[k] = digit ^ a ^ b, (a & b) | (digit & (a ^ b))
        digits[place] = digit
        place += apart


@compiled
def _add_members(
    frames: Array,
    start: int,
    stop: int,
    members: Array,
    places: Array,
    traces: Array,
    addends: Array,
    sums: Array,
    out: Array,
) -> None:
    """Do the work of `Sites.read`. `traces`, `addends` and `sums` are scratch space.

    `members` are words of `traces`, and `places` says at which word of a row of `sums` each site belongs.
    """
    (planes, length, words), (sets, sites, size), (digits, tiled) = frames.shape, members.shape, sums.shape
    member, place, trace, addend, summed = (
        flat(members),
        flat(places),
        flat(traces),
        flat(addends),
        flat(sums),
    )
    for time in range(start, stop, 64):
        rows, tile, narrow = min(64, stop - time), 0, out.shape[2]
        for plane in range(planes):
            for word in range(0, words, WORDS):
                first = (plane * length + time) * words + word
                _copy_rows(flat(frames), first, words, trace, tile, WORDS, rows, words - word)
                _transpose(trace, tile)
                tile += _TILE
        for plane in range(0, sets * digits, digits):
            own = plane // digits * sites * size
            if size > 1:
                for i in range(0, sums.size, WORDS):
                    store(summed, i, full(WORDS, u64(0)))
                for site in range(sites):
                    for k in range(size):
                        addend[k] = trace[i64(member[own + site * size + k])]
                    _add_up(addend, size, summed, place[site], tiled)
            for digit in range(digits):
                for word in range(0, tiled // 64, WORDS):
                    tile = digit * tiled + 64 * word
                    if size == 1:
                        for i in range(
                            tile, tile + _TILE, 4
                        ):  # Four at once, so that no load waits for a store.
                            k = own + i
                            a, b = trace[i64(member[k])], trace[i64(member[k + 1])]
                            c, d = trace[i64(member[k + 2])], trace[i64(member[k + 3])]
                            summed[i], summed[i + 1], summed[i + 2], summed[i + 3] = a, b, c, d
                    _transpose(summed, tile)
                    first = ((plane + digit) * out.shape[1] + time) * narrow + word
                    _copy_rows(summed, tile, WORDS, flat(out), first, narrow, rows, narrow - word)
