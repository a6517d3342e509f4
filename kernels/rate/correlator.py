"""Accumulate every unit's autocorrelation as a run goes, and find its half width.

The spacing of the lags doubles again and again, so a few of them reach very slow timescales. Replicates are
those of `stats.jackknife`, over blocks of time.
"""

import numpy as np

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.jit import compiled
from tausweep.kernels.stats.jackknife import estimate_with_interval, leave_one_out_sums
from tausweep.kernels.vectors import aligned_zeros, convert, flat, load, padded, store

RING = 16
"""Each spacing of the lags has a ring buffer of this many samples.

So lags run from 0 to 15 in single steps, 16 to 30 in twos, 32 to 60 in fours, and so on.
"""
_GROUP = 16
"""This many units are taken through all new samples at once, so that their sums stay in the cache."""


def doubling_lags(longest: int) -> Array:
    """Return the lags at which a `Correlator` measures, in samples, from 0 up to `longest`."""
    levels = range(1, max(longest // (RING // 2), 1).bit_length())
    lags = np.concatenate([np.arange(RING), *(np.arange(RING // 2, RING) << level for level in levels)])
    return lags[lags <= longest]


@compiled
def _add_lagged_products(
    values: Singles, first: int, rings: Singles, products: Floats, pairs: Floats
) -> None:
    """Add the lagged products of `values` (samples × units) to `products`, and count them in `pairs`.

    `first` is the first sample's number in the run. `rings[group, level]` keeps the latest of every
    2^level-th sample. `products` is groups × lags × place in the group.
    """
    (rows, size), (groups, levels, _, _), lags = values.shape, rings.shape, len(pairs)
    kept, sums = flat(rings), flat(products)
    for group in range(groups):
        for row in range(rows):
            t, now = first + row, load(flat(values), row * size + group * _GROUP, _GROUP)
            for level in range(levels):
                if t & ((1 << level) - 1):
                    break
                tick, ring, shift = t >> level, (group * levels + level) * RING, level * (RING // 2)
                store(kept, (ring + tick % RING) * _GROUP, now)
                for back in range(RING // 2 if level else 0, min(RING, tick + 1, lags - shift)):
                    product = now * load(kept, (ring + (tick - back) % RING) * _GROUP, _GROUP)
                    at = (group * lags + shift + back) * _GROUP
                    store(sums, at, load(sums, at, _GROUP) + convert(product, np.float64))
                    if not group:
                        flat(pairs)[shift + back] += 1


class Correlator:
    """Accumulate the lagged products of `units` signals, in `blocks` blocks of time.

    `lags` holds the lags, up to `longest` samples. A lag that is counted in fours uses every fourth sample,
    so nothing is smoothed.
    """

    def __init__(self, units: int, longest: int, blocks: int) -> None:
        self.lags = doubling_lags(longest)
        groups, levels = -(-units // _GROUP), max((len(self.lags) - 1) // (RING // 2), 1)
        self._rings = aligned_zeros((groups, levels, RING, _GROUP), np.float32)
        self._products = aligned_zeros((blocks, groups, len(self.lags), _GROUP), float)
        self._pairs = np.zeros((blocks, len(self.lags)))
        self._sums = np.zeros((blocks, units))
        self._seen = 0

    def add(self, values: Singles, block: int) -> None:
        """Add the run's next `values`, samples × units, to the block with this number."""
        if values.shape[1:] != self._sums.shape[1:]:
            raise ValueError(f"The values must be samples × {self._sums.shape[1]}, not {values.shape}.")
        grouped = padded(values, _GROUP, np.float32)
        _add_lagged_products(grouped, self._seen, self._rings, self._products[block], self._pairs[block])
        self._sums[block] += values.sum(axis=0)
        self._seen += len(values)

    def means(self) -> Floats:
        """Return replicates × units: each signal's mean."""
        return leave_one_out_sums(self._sums) / leave_one_out_sums(self._pairs[:, :1])

    def products(self) -> Floats:
        """Return replicates × lags × units: the mean of x(t) x(t + lag), with nothing subtracted."""
        blocks, units = self._sums.shape
        products = leave_one_out_sums(
            self._products.swapaxes(1, 2).reshape(blocks, len(self.lags), -1)[..., :units]
        )
        products /= leave_one_out_sums(self._pairs)[..., None]
        return products


def half_widths(curves: Floats, lags: Floats) -> Floats:
    """Return the lag at which each curve first falls to a half, or infinity if it never does.

    The curves start at 1, and `lags` runs along their last axis. The crossing is interpolated linearly.
    """
    below = curves <= 0.5
    after = np.maximum(below.argmax(axis=-1), 1)
    high, low = (np.take_along_axis(curves, at[..., None], -1)[..., 0] for at in (after - 1, after))
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = lags[after - 1] + (lags[after] - lags[after - 1]) * (high - 0.5) / (high - low)
    return np.where(below.any(axis=-1), crossing, np.inf)


def half_width_band(curves: Floats, lags: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a curve's half width and the ends of its 95% interval, from replicates × ... × lags.

    The ends are where the edges of the curve's 95% band fall to a half. If the curve stays above a half, the
    estimate is NaN, and only its lower end is known.
    """
    value, low, high = (half_widths(each, lags) for each in estimate_with_interval(curves))
    return np.where(np.isinf(value), np.nan, value), np.minimum(low, lags[-1]), high
