"""Sum the lagged products of binary units, by counting the bits that two frames share.

A frame has a bit for each node at one step, packed into 64-bit words.

Some processors count a vector's bits in one instruction, and there every vector is simply counted. Others
need several. There, sixteen vectors are first added place by place, into the binary digits `ones`, `twos`,
`fours` and `eights`, and only what overflows is counted (Harley and Seal). Both ways give the same counts.
"""

from functools import cache
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.jit import compiled, helper, inlined
from tausweep.kernels.vectors import (
    WORDS,
    bit_function,
    flat,
    full,
    load,
    lowest_set_bit,
    popcount,
    processor_has,
    total,
)

u64 = np.uint64
_ROUND = 16 * WORDS
"""This many words are added before any bits are counted."""
_STRETCH = 12 * _ROUND
"""This many words stay in the first-level cache while every lag passes over them."""

_odd = bit_function(lambda op, a, b, c: op.xor(op.xor(a, b), c))
_majority = bit_function(lambda op, a, b, c: op.or_(op.and_(a, b), op.and_(op.xor(a, b), c)))
_plus_product = bit_function(lambda op, digit, a, b: op.xor(digit, op.and_(a, b)))
_fell = bit_function(lambda op, first, second, third: op.xor(op.or_(first, second), op.and_(second, third)))


@inlined
def lowest_bit(word: u64) -> u64:
    """Return the position of the lowest set bit of a word that has one."""
    return u64(lowest_set_bit(word))


@helper
def _add_two(ones: Any, left: Any, right: Any, i: int, j: int) -> tuple[Any, Any]:
    """Add two vectors of `left & right`, from words `i` and `j` on, to `ones`, and return it with the carry.

    There is a carry where the digit fell from 1 to 0 in either addition.
    """
    between = _plus_product(ones, load(left, i, WORDS), load(right, j, WORDS))
    after = _plus_product(between, load(left, i + WORDS, WORDS), load(right, j + WORDS, WORDS))
    return after, _fell(ones, between, after)


@helper
def _add_eight(ones: Any, twos: Any, fours: Any, left: Any, right: Any, i: int, j: int) -> tuple[Any, ...]:
    """Add eight vectors as `_add_two` does, and return the three digits with the carry into the eights."""
    ones, a = _add_two(ones, left, right, i, j)
    ones, b = _add_two(ones, left, right, i + 2 * WORDS, j + 2 * WORDS)
    twos, first = _odd(twos, a, b), _majority(twos, a, b)
    ones, a = _add_two(ones, left, right, i + 4 * WORDS, j + 4 * WORDS)
    ones, b = _add_two(ones, left, right, i + 6 * WORDS, j + 6 * WORDS)
    twos, second = _odd(twos, a, b), _majority(twos, a, b)
    return ones, twos, _odd(fours, first, second), _majority(fours, first, second)


@compiled
def _add_shared_bits(later: Array, earlier: Array, words: int, out: Floats) -> None:
    """Do the work of `add_coincidences`, on contiguous frames of this many `words`."""
    left, right, sums = flat(later), flat(earlier), flat(out)
    for start in range((len(out) - 1) * words, later.size, _STRETCH):
        stop = min(start + _STRETCH, later.size)
        rest = stop - (stop - start) % _ROUND
        for lag in range(len(out)):
            back = lag * words
            ones = twos = fours = eights = counted = full(WORDS, u64(0))
            for i in range(start, rest, _ROUND):
                ones, twos, fours, a = _add_eight(ones, twos, fours, left, right, i, i - back)
                half = i + _ROUND // 2
                ones, twos, fours, b = _add_eight(ones, twos, fours, left, right, half, half - back)
                eights, counted = _odd(eights, a, b), counted + popcount(_majority(eights, a, b))
            counted = (counted << 4) + (popcount(eights) << 3) + (popcount(fours) << 2)
            shared = total(counted + (popcount(twos) << 1) + popcount(ones))
            for i in range(rest, stop):
                shared += popcount(left[i] & right[i - back])
            sums[lag] += shared


@compiled
def _add_counted_bits(later: Array, earlier: Array, words: int, out: Floats) -> None:
    """Do as `_add_shared_bits` does, by counting every vector. Each one of `later` serves four lags."""
    left, right, sums, last = flat(later), flat(earlier), flat(out), len(out) - 1
    for start in range(last * words, later.size, _STRETCH):
        stop = min(start + _STRETCH, later.size)
        rest = stop - (stop - start) % WORDS
        for lag in range(0, len(out), 4):
            # Past the last lag, that one is counted again, and its count is dropped.
            backs = lag, min(lag + 1, last), min(lag + 2, last), min(lag + 3, last)
            a = b = c = d = full(WORDS, u64(0))
            for i in range(start, rest, WORDS):
                now = load(left, i, WORDS)
                a = a + popcount(now & load(right, i - backs[0] * words, WORDS))
                b = b + popcount(now & load(right, i - backs[1] * words, WORDS))
                c = c + popcount(now & load(right, i - backs[2] * words, WORDS))
                d = d + popcount(now & load(right, i - backs[3] * words, WORDS))
            totals = total(a), total(b), total(c), total(d)
            for k in range(min(4, len(out) - lag)):
                shared = totals[k]
                for i in range(rest, stop):
                    shared += popcount(left[i] & right[i - backs[k] * words])
                sums[lag + k] += shared


@cache
def counts_at_once() -> bool:
    """Say whether this processor counts the bits of a vector in one instruction."""
    return processor_has("avx512vpopcntdq")


def add_coincidences(later: Array, earlier: Array, out: Floats) -> None:
    """Add to `out[lag]` how often a unit is active in `later` at t, and in `earlier` at t − lag.

    That is Σ_t popcount(later[t] & earlier[t − lag]). Both are time × words. Their first `len(out) − 1`
    frames are the past, which t does not run over.
    """
    shared = np.zeros(len(out))
    add = _add_counted_bits if counts_at_once() else _add_shared_bits
    add(later.ravel(), earlier.ravel(), later.shape[1], shared)
    out += shared


@compiled
def _count_bits(frames: Array, counts: Floats) -> None:
    bits, words = flat(frames), frames.shape[1]
    for time in range(len(frames)):
        count = u64(0)
        for i in range(time * words, (time + 1) * words):
            count += popcount(bits[i])
        flat(counts)[time] = count


def count_bits(frames: Array) -> Floats:
    """Return the number of active units in each of `frames` (time × words)."""
    counts = np.empty(len(frames))
    _count_bits(np.ascontiguousarray(frames), counts)
    return counts
