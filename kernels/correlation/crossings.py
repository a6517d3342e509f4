"""Read autocorrelation windows off a curve: the lags at which it falls to a level, and the area under it.

A curve is taken as straight between its points. Each function takes many curves, as rows, which start at 1.
"""

import numpy as np

from tausweep.kernels.arrays import Floats


def first_crossings(lags: Floats, curves: Floats, level: float) -> Floats:
    """Return the lag at which each curve first falls to `level`, or infinity if it never does."""
    below, rows = curves[:, 1:] <= level, np.arange(len(curves))
    before = below.argmax(axis=1)
    high, low = curves[rows, before], curves[rows, before + 1]
    share = np.divide(high - level, high - low, out=np.zeros(len(rows)), where=high > low)
    return np.where(below.any(axis=1), lags[before] + share * np.diff(lags)[before], np.inf)


def areas_to_zero(lags: Floats, curves: Floats) -> Floats:
    """Return each curve's integral up to its first crossing of 0, or up to its end if there is none."""
    ends = first_crossings(lags, curves, 0)[:, None]
    widths = np.maximum(np.minimum(lags[1:], ends) - lags[:-1], 0)
    return (widths * (curves[:, :-1] + np.maximum(curves[:, 1:], 0))).sum(axis=1) / 2
