"""The fit of exponentials to a curve, with intervals from the same fit to each of its resamples."""

from collections.abc import Callable

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.shapes import DecayShape, Fits
from tausweep.kernels.stats.resampling import interval

_LIMITS = {"c1": (0, 1), "amplitude": (-np.inf, np.inf), "offset": (-np.inf, np.inf)}


def fit_with_intervals(
    shape_from: Callable[[int], DecayShape], curves: Floats, starts: Array, bin_ms: float
) -> tuple[Fits, dict[str, tuple[float, float, float]]]:
    """Fit the first of `curves`, and return that fit with each value and the ends of its 95% interval.

    The other curves are its resamples. Each is fitted by `shape_from` its own first lag in `starts`. The
    values are those of A (c1 exp(−lag/τ1) + (1 − c1) exp(−lag/τ2) + B), as far as the shape has them, under
    the names `tau1_ms`, `tau2_ms`, `c1`, `amplitude` and `offset`.
    """
    shape = shape_from(int(starts[0]))
    best = shape.fit_closely(curves[0])
    values = _named_values(best, shape, bin_ms)
    taus, amplitudes = np.empty((2, len(curves), shape.count))
    offsets = np.empty(len(curves))
    for start in np.flatnonzero(np.bincount(starts)).tolist():
        fits = shape_from(start).fit(curves[rows := np.flatnonzero(starts == start)])
        taus[rows], amplitudes[rows], offsets[rows] = fits.taus, fits.amplitudes, fits.offsets
    replicates = _named_values(Fits(taus, amplitudes, offsets), shape, bin_ms)
    found = {}
    for name, (value,) in values.items():
        limits = _LIMITS.get(name, (0, np.inf))
        low, high = map(float, interval(replicates[name][1:], *limits))
        if name not in _LIMITS:  # Resamples that are all at a bound say only that τ lies beyond it.
            shortest, longest = shape.grid[[0, -1]] * bin_ms
            low, high = limits if np.isnan(value) else (min(low, longest), max(high, shortest))
        found[name] = float(value), float(np.fmin(low, value)), float(np.fmax(high, value))
    return best, found


def _named_values(fits: Fits, shape: DecayShape, bin_ms: float) -> dict[str, Floats]:
    values = {f"tau{k}_ms": taus * bin_ms for k, taus in enumerate(fits.taus.T, start=1)}
    values["amplitude"] = total = fits.amplitudes.sum(axis=1)
    if shape.count == 2:
        values["c1"] = fits.amplitudes[:, 0] / total
    if shape.offset:  # This is the B of A (exp(−lag / τ) + B).
        values["offset"] = fits.offsets / np.where(total == 0, np.nan, total)
    return values
