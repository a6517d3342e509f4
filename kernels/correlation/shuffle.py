"""Test by shuffling whether correlation falls with lag.

In each trial, the products of two bins are averaged with weights exp(−lag / τ), and with equal weights. The
difference has mean 0 whatever a trial's overall rate is, and whatever happens below the first lag. Its t
statistic over trials, at the best of a few τ, is compared with that of shuffles which take each bin from
another trial.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.jit import compiled
from tausweep.kernels.stats.resampling import drawn_in_slabs
from tausweep.kernels.vectors import BYTES, REGISTER_BYTES, flat, full, load, multiply_add, padded, total

TIMESCALES = 4
"""The test tries this many values of τ. The kernel spells out a line for each."""
_LANES = 32 if REGISTER_BYTES == BYTES else 8
"""This many trials advance together. Their ten running sums then fill the processor's registers."""


@compiled
def _fill_moments(
    wrapped: Singles,
    shifts: Array,
    first: int,
    rhos: Singles,
    scales: Singles,
    counted: Singles,
    moments: Floats,
) -> None:
    """Fill shuffles × 2 × `TIMESCALES` with Σ c and Σ c², where bin t comes from `shifts[s, t]` trials on.

    `wrapped` is bins × trials, with the trials repeated so that a rotation is a slice. `rhos` holds
    exp(−1 / τ) for each τ. `scales` holds 1 over each one's sum of weights, and last that of equal weights.
    `counted` is 1 for each trial, and 0 for the places that fill up the last vector.
    """
    x, stride, is_trial, zero = flat(wrapped), wrapped.shape[1], flat(counted), full(_LANES, np.float32(0))
    for shuffle in range(len(shifts)):
        for start in range(0, len(counted), _LANES):
            # For each τ and for equal weights: the earlier bins under that filter, and their products.
            past0 = past1 = past2 = past3 = past = sum0 = sum1 = sum2 = sum3 = even = zero
            for t in range(first, len(wrapped)):
                now = load(x, t * stride + start + shifts[shuffle, t], _LANES)
                before = load(x, (t - first) * stride + start + shifts[shuffle, t - first], _LANES)
                past0 = multiply_add(past0, rhos[0], before)
                past1 = multiply_add(past1, rhos[1], before)
                past2 = multiply_add(past2, rhos[2], before)
                past3 = multiply_add(past3, rhos[3], before)
                past = past + before
                sum0 = multiply_add(now, past0, sum0)
                sum1 = multiply_add(now, past1, sum1)
                sum2 = multiply_add(now, past2, sum2)
                sum3 = multiply_add(now, past3, sum3)
                even = multiply_add(now, past, even)
            for k in range(TIMESCALES):
                own = sum0 if k == 0 else sum1 if k == 1 else sum2 if k == 2 else sum3
                contrasts = (own * scales[k] - even * scales[TIMESCALES]) * load(is_trial, start, _LANES)
                moments[shuffle, 0, k] += total(contrasts)
                moments[shuffle, 1, k] += total(contrasts * contrasts)


def tested_timescales(bins: int, first: int) -> Floats:
    """Return the τ that the test tries, in bins, for trials of `bins` bins and lags from `first` on."""
    return np.geomspace(max(first / 2, 0.7), bins / 2, TIMESCALES)


def statistics(x: Array, shifts: Array, first: int) -> Floats:
    """Return the test statistic under each shuffle, over the lags from `first` on.

    `x` is trials × bins, and each bin has mean 0. `shifts` is shuffles × bins: by how many trials each bin is
    rotated. The statistic is the largest Σ c / √Σ c² over τ, where c is a trial's difference between the two
    averages.
    """
    return _statistics_of(x, first)(shifts)


def _statistics_of(x: Array, first: int) -> Callable[[Array], Floats]:
    """Return `statistics` as a function of the shifts alone."""
    (trials, bins), singles = x.shape, (x * (1 / (np.sqrt(np.vdot(x, x) / x.size) or 1))).astype(np.float32)
    rhos, scales = _filters(bins, first)
    counted = padded(np.ones(trials), _LANES, np.float32)
    wrapped = singles.T.take(np.arange(trials + len(counted)), axis=1, mode="wrap")

    def under(shifts: Array) -> Floats:
        if shifts.shape[1] != bins or not 0 <= shifts.min() <= shifts.max() <= trials:
            raise ValueError(f"each shuffle needs {bins} shifts, from 0 to {trials}")
        moments = np.zeros((len(shifts), 2, TIMESCALES))
        _fill_moments(wrapped, np.ascontiguousarray(shifts, np.int64), first, rhos, scales, counted, moments)
        # Σ c / √Σ c² rises with the t statistic, and is defined even if the trials agree.
        return (moments[:, 0] / np.sqrt(moments[:, 1] + 1e-30)).max(axis=1)

    return under


@lru_cache(maxsize=32)
def _filters(bins: int, first: int) -> tuple[Singles, Singles]:
    """Return the `rhos` and the `scales` of `_fill_moments`."""
    rhos, lags = np.r_[np.exp(-1 / tested_timescales(bins, first)), 1], np.arange(bins - first)
    scales = 1 / (rhos[:, None] ** lags @ (bins - first - lags))
    return rhos.astype(np.float32), scales.astype(np.float32)


def p_value(rng: np.random.Generator, x: Array, first: int, shuffles: int) -> float:
    """Return the one-sided p-value that correlation in `x` (trials × bins) falls from lag `first` on.

    Trials are put in a random order. Each of the `shuffles` then rotates every bin through them by a random
    amount. The data count as one more shuffle, so p is at least 1 / (`shuffles` + 1).
    """
    slabs = drawn_in_slabs(rng, lambda own, shape: own.integers(len(x), size=shape), shuffles + 1, x.shape[1])
    under = _statistics_of((x - x.mean(axis=0)).take(rng.permutation(len(x)), axis=0), first)
    shifts = next(slabs)
    shifts[0] = 0
    found = np.concatenate([under(shifts), *map(under, slabs)])
    return float(np.mean(found >= found[0] - 1e-6))
