"""Resample by the bootstrap, and give 95% intervals for its replicates and for a waiting time.

A resample is a row of weights, so the means of many resamples are one matrix product.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy

import numpy as np
from scipy.special import gammaincinv

from tausweep.kernels.arrays import Array, Floats

_SLAB_VALUES = 2**21
"""Weights are made in slabs of about this many values, to bound memory."""
_CACHED_VALUES = 2**15
"""A slab of this many weights stays in the cache between being drawn and being used."""


def resampled_weights(
    rng: np.random.Generator, items: int, resamples: int, largest: int = 0
) -> Iterator[Floats]:
    """Yield weights in slabs of resamples × `items`: first the sample itself, then `resamples` resamples.

    Each row adds up to 1. To step through samples of different sizes together, give each the size of the
    `largest`: their slabs then have the same height.
    """
    yield np.full((1, items), 1 / items)
    step = max(1, _SLAB_VALUES // max(items, largest))
    for start in range(0, resamples, step):
        rows = min(step, resamples - start)
        drawn = rng.integers(items, size=(rows, items)) + items * np.arange(rows)[:, None]
        yield np.bincount(drawn.ravel(), minlength=rows * items).reshape(rows, items) / items


def drawn_in_slabs(
    rng: np.random.Generator,
    draw: Callable[[np.random.Generator, tuple[int, int]], Array],
    rows: int,
    columns: int,
) -> Iterator[Array]:
    """Give the array `draw(rng, (rows, columns))` in slabs of rows, without ever holding all of it.

    `rng` is at once left as that one call would leave it. So a large array is drawn twice: now to get past
    it, and again as its slabs are asked for.
    """
    step = max(1, _SLAB_VALUES // columns)
    if rows <= step:
        return iter([draw(rng, (rows, columns))])
    shapes, again = [(min(step, rows - start), columns) for start in range(0, rows, step)], deepcopy(rng)
    for shape in shapes:
        draw(rng, shape)
    return (draw(again, shape) for shape in shapes)


def resampled_means(rng: np.random.Generator, values: Floats, resamples: int) -> Floats:
    """Return the mean row of `values` (items × columns), and below it that of each resample of the rows.

    The resamples are those of `resampled_weights`.
    """
    from tausweep.kernels.stats.tallies import fill_tallies

    items, sums = len(values), np.empty((1 + resamples, *values.shape[1:]))
    # All of `values` is read once for each slab, so a slab has many rows even if they overflow the cache.
    step = max(1, min(max(_CACHED_VALUES // items, 64), _SLAB_VALUES // items))
    tallies, sums[0] = np.empty((step, items)), np.ones(items) @ values
    for start in range(1, 1 + resamples, step):
        rows = min(step, 1 + resamples - start)
        fill_tallies(rng.integers(items, size=(rows, items), dtype=np.uint32), tallies)
        np.matmul(tallies[:rows], values, out=sums[start : start + rows])
    return np.divide(sums, items, out=sums)


def interval(replicates: Floats, lowest: float = -np.inf, highest: float = np.inf) -> tuple[Floats, Floats]:
    """Return the two ends of the 95% percentile interval of `replicates`, along the first axis.

    A NaN counts against both ends: as `lowest` for the lower, and as `highest` for the upper.
    """
    rank, ordered = max(int(0.025 * (len(replicates) + 1)) - 1, 0), np.sort(replicates, axis=0)
    if not np.isnan(ordered[-1]).any():  # A NaN would be sorted last.
        return ordered[rank], ordered[-1 - rank]
    unknown = np.isnan(replicates)
    low = np.sort(np.where(unknown, lowest, replicates), axis=0)[rank]
    return low, np.sort(np.where(unknown, highest, replicates), axis=0)[-1 - rank]


def waiting_time(watched: Floats | float, events: Array | int) -> tuple[Floats, Floats, Floats]:
    """Return the mean time to an event, and the ends of its 95% interval if events are Poisson.

    `events` counts the events seen in the time `watched`, whose unit the results have. Without any, the mean
    is NaN and the upper end is infinite.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        value, high = (np.divide(watched, each) for each in (events, gammaincinv(events, 0.025)))
    low = watched / gammaincinv(np.add(events, 1), 0.975)
    return np.where(events, value, np.nan), low, np.where(events, high, np.inf)
