"""The correlation of the residual counts, summed in blocks so that the blocks can be resampled."""

from itertools import pairwise

import numpy as np
from scipy import fft, linalg

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.jit import compiled
from tausweep.kernels.vectors import REGISTER_BYTES, convert, flat, full, load, multiply_add, store

_REGISTER = REGISTER_BYTES // 4
"""A register holds this many numbers in single precision."""
_THIRD = 4 * _REGISTER
_LANES = 3 * _THIRD
"""This many lags are summed together, which fills twelve registers."""
_DIRECT_LAGS = 768
"""Up to this many lags, multiplying them out is quicker than a Fourier transform."""
_RUN = 2048
"""This many products are summed in single precision, before the sum joins one in double precision."""


@compiled
def _add_block_products(padded: Singles, edges: Array, found: Floats) -> None:
    x, sums = flat(padded), flat(found)
    for block in range(len(edges) - 1):
        for lag in range(0, found.shape[1], _LANES):
            for begin in range(edges[block], edges[block + 1], _RUN):
                end = begin + _RUN if begin + _RUN < edges[block + 1] else edges[block + 1]
                near = middle = far = full(_THIRD, np.float32(0))
                for start in range(begin, end, _THIRD):
                    for first in range(start, start + _REGISTER):
                        # Bins that lie a register apart are multiplied by mostly the same registers.
                        for apart in range(4):
                            t = first + _REGISTER * apart
                            now = x[t] * np.float32(t < end)
                            near = multiply_add(load(x, t + lag, _THIRD), now, near)
                            middle = multiply_add(load(x, t + lag + _THIRD, _THIRD), now, middle)
                            far = multiply_add(load(x, t + lag + 2 * _THIRD, _THIRD), now, far)
                for third in range(3):
                    run = convert(near if third == 0 else middle if third == 1 else far, np.float64)
                    place = block * found.shape[1] + lag + third * _THIRD
                    store(sums, place, load(sums, place, _THIRD) + run)


def block_products(values: Floats | Singles, edges: Array, lags: int) -> Floats:
    """Return blocks × lags: the sum of x(t) x(t + j) over the t of each block between two `edges`.

    The later bin may lie in the next block, so the blocks add up to the sum over the whole session. Values in
    single precision are multiplied in it, which is several times as fast and exact to about one in a million.
    """
    if values.dtype == np.float32 and lags <= _DIRECT_LAGS:
        found = np.zeros((len(edges) - 1, lags + -lags % _LANES))
        padded = np.concatenate([values, np.zeros(found.shape[1] + _THIRD, np.float32)])
        _add_block_products(padded, np.clip(edges, 0, len(values)).astype(np.int64), found)
        return found[:, :lags]
    padded, found = np.pad(values.astype(float, copy=False), (0, lags)), np.empty((len(edges) - 1, lags))
    for block, (begin, end) in enumerate(pairwise(edges.tolist())):
        size = fft.next_fast_len(end - begin + lags, real=True)
        early, late = fft.rfft(padded[begin:end], size), fft.rfft(padded[begin : end + lags - 1], size)
        found[block] = fft.irfft(early.conj() * late, size)[:lags]
    return found


@compiled
def _fill_weighted(counts: Floats, expected: Floats, weights: Floats, rests: Array, means: Array) -> None:
    for t in range(len(rests)):
        rests[t] = weights[t] * (counts[t] - expected[t])
        means[t] = weights[t] * expected[t]


def curve_sums(
    counts: Floats, expected: Floats, weights: Floats, edges: Array, own: Floats, precision: type = float
) -> tuple[Floats, Floats]:
    """Return the numerator N and the denominator D of the curve c = ΣN / ΣD, each as blocks × lags.

    With y the counts, m their expectation and w the weights,

        N(j) = Σ_t w(t) (y − m)(t) · w(t + j) (y − m)(t + j) + a(j)
        D(j) = Σ_t w(t) m(t) · w(t + j) m(t + j) − a(j)

    So c is the covariance of the rate over the squared mean rate, and deleting spikes at random leaves it as
    it was. The regression has moved a part a of the covariance from the residuals into m, and this moves it
    back: a(j) = Σ_i h(|j − i|) N(|i|), over i of both signs. `own` is h, from
    `TaskRegression.own_correlation`, at twice as many lags as the curve has. The products are taken in
    `precision`, as by `block_products`.
    """
    lags = len(own) // 2
    if not len(counts) == len(expected) == len(weights):
        raise ValueError("counts, expected and weights must have one length")
    both: Array = np.empty((2, len(counts)), precision)
    rests, means = both
    _fill_weighted(counts, expected, weights, rests, means)
    numerators, denominators = block_products(rests, edges, lags), block_products(means, edges, lags)
    spread = linalg.toeplitz(own[:lags])
    spread[1:] += linalg.hankel(own[1:lags], own[lags - 1 : 2 * lags - 1])
    moved = numerators @ spread
    return numerators + moved, denominators - moved
