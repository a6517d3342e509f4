"""Measure the windowed autocovariance directly on the packed float32 output of `simulation.simulate`.

It is that of `correlation.windowed`: Eq. 1 of Zeraati et al. (2023), before its division by the variance.

    c(j) = 1 / (N − j) Σ_t (x_t − μ1(j)) (x_{t+j} − μ2(j))

μ1(j) and μ2(j) are the means of the first and the last N − j of a window's N bins.
"""

import numpy as np

from tausweep.kernels.arrays import Floats, Singles
from tausweep.kernels.cox.buffers import aligned, use_widest_vectors
from tausweep.kernels.jit import compiled, helper

f32, u64 = np.float32, np.uint64
_STRETCH = 2048
"""Products are summed in float32 over a stretch that fits the first-level cache, then in float64."""


@helper
def _add_products(x: Singles, size: int, lanes: int, sums: Floats) -> None:
    """Add Σ_i x[i] x[i + j × lanes] to `sums[j]`, eight lags at a time. `x` must be zero beyond `size`."""
    use_widest_vectors()
    step = u64(lanes)
    for start in range(0, size, _STRETCH):
        here = x[start:]
        for lag in range(0, len(sums), 8):
            later = x[start + lag * lanes :]
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = f32(0)
            for i in range(u64(max(min(_STRETCH, size - start - lag * lanes), 0))):
                value = here[i]
                s0 += value * later[i]
                s1 += value * later[i + step]
                s2 += value * later[i + u64(2) * step]
                s3 += value * later[i + u64(3) * step]
                s4 += value * later[i + u64(4) * step]
                s5 += value * later[i + u64(5) * step]
                s6 += value * later[i + u64(6) * step]
                s7 += value * later[i + u64(7) * step]
            totals = (s0, s1, s2, s3, s4, s5, s6, s7)
            for k in range(8):
                sums[lag + k] += totals[k]


@helper
def _centre(block: Singles, size: int, lanes: int, used: int, out: Singles, work: Singles) -> None:
    """Write `size` values of `block` into `out` less each window's mean, and 0 in lanes past `used`."""
    # Eight bins of every lane are taken at a time, so that the loops are long enough to vectorise.
    width, totals, means, keep = 8 * lanes, work[0], work[1], work[2]
    for i in range(width):
        totals[i] = 0
    for start in range(0, size, width):
        part = block[start:]
        for i in range(min(width, size - start)):
            totals[i] += part[i]
    for lane in range(lanes):
        total = 0.0
        for k in range(8):
            total += totals[lane + k * lanes]
        for k in range(8):
            means[lane + k * lanes], keep[lane + k * lanes] = total * lanes / size, lane < used
    for start in range(0, size, width):
        part, into = block[start:], out[start:]
        for i in range(min(width, size - start)):
            into[i] = (part[i] - means[i]) * keep[i]


@compiled
def _add_sums(
    packed: Singles,
    windows: int,
    bins: int,
    lanes: int,
    x: Singles,
    work: Singles,
    sums: Floats,
    ends: Singles,
) -> None:
    """Add each simulation's lagged products to its row of `sums`, and (N − j)² μ1 μ2 to that of `ends`."""
    use_widest_vectors()
    size = bins * lanes
    for row in range(len(packed)):
        for first in range(0, windows, lanes):
            _centre(packed[row, first * bins :], size, lanes, windows - first, x, work)
            _add_products(x, size, lanes, sums[row])
            # A centred window sums to zero, so μ1 and μ2 follow from the bins that each leaves out.
            for lane in range(lanes):
                head = tail = f32(0)
                for j in range(ends.shape[1] - 1):
                    head += x[u64(j * lanes + lane)]
                    tail += x[u64(size - (j + 1) * lanes + lane)]
                    ends[row, j + 1] += head * tail


def packed_autocovariance(packed: Singles, windows: int, bins: int, lanes: int, lags: int) -> Floats:
    """Return simulations × lags: c(j) at the lags 0 to `lags` − 1, averaged over the windows.

    Each row of `packed` is a simulation of `windows` windows of `bins` bins. They lie side by side in blocks
    of `lanes`, which is `simulation.LANES`.
    """
    sums, ends = np.zeros((len(packed), (lags + 7) // 8 * 8)), np.zeros((len(packed), lags), f32)
    x, work = aligned((bins + 8) * lanes), aligned(3, 8 * lanes)
    x[bins * lanes :] = 0
    _add_sums(packed, windows, bins, lanes, x, work, sums, ends)
    overlaps = bins - np.arange(lags)
    return (sums[:, :lags] - ends / overlaps) / (overlaps * windows)
