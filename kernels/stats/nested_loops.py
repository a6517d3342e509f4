"""Do the work of `nested` and `ranked` in compiled loops, which give the same numbers for large tables.

Small tables do without this module, since numba takes longer to load than they take to resample.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tausweep.kernels.arrays import Array
from tausweep.kernels.jit import compiled, helper
from tausweep.kernels.vectors import flat

i64, u32, u64 = np.int64, np.uint32, np.uint64
_WORDS = 512
"""This many random words are drawn at once. Each serves two draws."""
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
"""This is the multiplier of PCG64 (O'Neill 2014), NumPy's default generator."""


def drawn_counts(
    seed: int, stages: Sequence[tuple[Array, Array, Array]], slabs: Sequence[int]
) -> Iterator[Array]:
    """Yield how often each row is drawn, as resamples × rows, for `slabs` of these many resamples.

    A stage has each cluster's parent, the clusters stratum by stratum, and the bounds of the strata among
    those. The draws are those that `default_rng(seed).integers` would give.
    """
    state, words, used = np.random.PCG64(seed).state["state"], np.empty(_WORDS, u64), 2 * _WORDS
    source = (
        np.array([*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64)], u64),
        words,
        words.view(u32),
    )
    plans = [(parent[order[bounds[:-1]]], order.astype(u32), bounds) for parent, order, bounds in stages]
    for resamples in slabs:
        counts = np.ones((resamples, 1), np.uint16)
        for parents, members, bounds in plans:
            above, counts = counts, np.zeros((resamples, len(members)), np.uint16)
            used = _draw(*source, used, parents, members, bounds, above, counts)
        yield counts


@intrinsic
def _next_state(_context: Any, _high: Any, _low: Any, _step_high: Any, _step_low: Any) -> Any:
    """Return the halves of state × `_MULTIPLIER` + step, in 128 bits."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        a, b, c, d = (builder.zext(each, wide) for each in args)
        state, step = builder.or_(builder.shl(a, wide(64)), b), builder.or_(builder.shl(c, wide(64)), d)
        state = builder.add(builder.mul(state, wide(_MULTIPLIER)), step)
        halves = [builder.trunc(each, args[0].type) for each in (builder.lshr(state, wide(64)), state)]
        return target.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.uint64, 2)(*[types.uint64] * 4), build


@helper
def _fill_words(generator: Any, words: Any) -> None:
    """Write the next `_WORDS` of PCG64, whose `generator` is the halves of its state and of its step."""
    high, low, step_high, step_low = generator[0], generator[1], generator[2], generator[3]
    for i in range(_WORDS):
        high, low = _next_state(high, low, step_high, step_low)
        mixed, turn = high ^ low, high >> u64(58)
        words[i] = (mixed >> turn) | (mixed << ((u64(64) - turn) & u64(63)))
    generator[0], generator[1] = high, low


@compiled
def _draw(
    generator: Array,
    words: Array,
    halves: Array,
    used: int,
    parents: Array,
    members: Array,
    bounds: Array,
    above: Array,
    counts: Array,
) -> int:
    """Draw as many of each stratum's `members` as it has, for each time that its parent was drawn `above`.

    A draw is the top half of size × a random 32-bit number, which is redrawn in the rare case that would be
    unfair (Lemire 2019). This returns how many `halves` of the random `words` are then `used`.
    """
    member, count, half = flat(members), flat(counts), flat(halves)
    for stratum in range(len(parents)):
        first = flat(bounds)[stratum]
        size = flat(bounds)[stratum + 1] - first
        unfair = u32(2**32 % size)
        for resample in range(len(counts)):
            left = size * flat(above)[resample * above.shape[1] + flat(parents)[stratum]]
            row = resample * counts.shape[1]
            if size == 1:
                count[row + member[first]], left = left, 0
            while left:
                if used == 2 * _WORDS:
                    _fill_words(flat(generator), flat(words))
                    used = 0
                stop = min(used + left, 2 * _WORDS)
                left -= stop - used
                for i in range(used, stop):
                    scaled = i64(half[i]) * size
                    if u32(scaled) >= unfair:
                        count[row + member[first + (scaled >> 32)]] += 1
                    else:
                        left += 1
                used = stop
    return used


@helper
def _first_above(rising: Any, start: int, stop: int, level: int) -> int:
    """Return the first place from `start` up to `stop` at which `rising` exceeds `level`, or else `stop`."""
    while start < stop:
        middle = (start + stop) >> 1
        if rising[middle] > level:
            stop = middle
        else:
            start = middle + 1
    return start


@compiled
def summarise(counts: Array, order: Array, below: Array, through: Array, running: Array, out: Array) -> None:
    """Write the columns of `ranked.RankedGroups._summaries` into `out`. `running` is scratch space."""
    count, row_at, total, found = flat(counts), flat(order), flat(running), flat(out)
    rows, split = len(order), len(order) - len(below)
    for resample in range(len(counts)):
        row, wins = resample * counts.shape[1], 0
        total[0] = so_far = 0
        for i in range(split):
            so_far += count[row + row_at[i]]
            total[i + 1] = so_far
        in_first = so_far
        for i in range(split, rows):
            times = i64(count[row + row_at[i]])
            wins += times * (total[i64(flat(below)[i - split])] + total[i64(flat(through)[i - split])])
            so_far += times
            total[i + 1] = so_far
        at = 7 * resample
        found[at], found[at + 1], found[at + 2] = in_first, so_far - in_first, wins
        for k in range(4):
            before, size = (in_first, so_far - in_first) if k > 1 else (0, in_first)
            found[at + 3 + k] = _first_above(total, 1, rows, before + ((size - 1 + (k & 1)) >> 1)) - 1
