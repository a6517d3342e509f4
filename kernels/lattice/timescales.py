"""Timescales with 95% intervals, from a correlation and its jackknife replicates."""

import math
from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.lattice.exponentials import Exponentials
from tausweep.kernels.stats.jackknife import estimate_with_log_interval, half_width

_ROUNDING = 1e-7
"""A misfit, in units of correlation, that a curve without noise may have by rounding alone."""


@dataclass(frozen=True)
class Estimate:
    """A value with the ends of its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Timescales:
    """The fit of c1 exp(−t/τ1) + (1 − c1) exp(−t/τ2). A parameter at a bound of the search is None."""

    resolved: bool
    """Whether there are two timescales. If not, `tau1` is that of a single exponential."""
    tau1: Estimate | None
    tau2: Estimate | None
    c1: Estimate | None
    fitted: Floats


def positive(values: Floats) -> Estimate | None:
    """Return `values[0]` with an interval from its jackknife replicates `values[1:]`, symmetric in the log.

    Return None unless the value is finite and above 0.
    """
    return Estimate(*map(float, estimate_with_log_interval(values))) if 0 < values[0] < math.inf else None


def two_timescales(curves: Floats) -> Timescales:
    """Fit two exponentials if one misses the curve by more than its noise explains, and else fit one.

    `curves` holds the correlation, and below it the jackknife's replicates.
    """
    search = Exponentials(curves.shape[1] - 1)
    taus, singles = search.ones(curves)
    misses = curves - singles
    if np.linalg.norm(misses[0]) > np.linalg.norm(half_width(misses)) + _ROUNDING:
        tau1, tau2, c1, fitted = search.twos(curves)
        if 0 < c1[0] < 1 and np.linalg.norm(fitted[0] - singles[0]) > _ROUNDING:
            value, spread = float(c1[0]), float(half_width(c1))
            share = Estimate(value, max(value - spread, 0.0), min(value + spread, 1.0))
            return Timescales(True, positive(tau1), positive(tau2), share, fitted[0])
    return Timescales(False, positive(taus), None, None, singles[0])


def one_timescale(curves: Floats, first: int = 0) -> tuple[Estimate | None, Floats]:
    """Fit one exponential of free amplitude from lag `first` on, and return τ and the fitted curve.

    Before that lag, the fitted curve repeats the measured one.
    """
    taus, fitted = Exponentials(curves.shape[1] - 1).ones(curves, scaled=True, first=first)
    return positive(taus), np.r_[curves[0, :first], fitted[0]]
