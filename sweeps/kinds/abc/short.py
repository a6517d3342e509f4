"""Learn the noise of a built-in model's curve from short simulations, of a few windows each.

A curve is a ratio of means over independent windows: ĉ(j) / ĉ(0), whose expectations are c(j) and c(0). With

    r(j) = (ĉ(j) − ρ(j) ĉ(0)) / c(0)        u = ĉ(0) / c(0) − 1        ρ(j) = c(j) / c(0)

it is exactly ρ(j) + r(j) / (1 + u). Both r and u are means over windows too, so their covariance falls in
proportion to the number of windows, and eight windows show it as well as all of them. Where u is small, the
curve has the covariance of r, and the bias −Cov(r, u).
"""

import math

import numpy as np
from scipy import fft

from tausweep.kernels.arrays import Floats
from tausweep.kernels.cox.simulation import LANES
from tausweep.sweeps.core.plans import Key, Plan, compute, task
from tausweep.sweeps.kinds.abc.mixture import Mixture
from tausweep.sweeps.kinds.abc.sampler import Population, task_sizes

FEWEST_WINDOWS = 3 * LANES
"""With fewer windows than these in the data, short simulations would save nothing."""
MAX_VARIANCE_ERROR = 0.15
"""The standard deviation of u may be this large. Beyond it, dividing by the variance bends the noise."""
MAX_KURTOSIS = 3.0
"""Simulations are made longer while a band has more excess kurtosis than this.

At that, n of them give its variance as well as 0.4 n Gaussian ones would.
"""
_LONGEST_SHARE = 0.375
"""They are not made longer than this share of the data, at which they cost as much as real ones."""
_EXACT_TERMS = 64
"""A Hermite series of this many terms shows what the usual one leaves out of the clipping."""


def short_residuals(
    key: Key, model: Mixture, population: Population, count: int, bands: Floats, *, rough: bool = False
) -> Plan[Floats | None]:
    """Return `count` rows with the mean and covariance of real simulations' curves less their expectations.

    They are for the particles of `population`, and are close to Gaussian. A `rough` estimate is never made
    better by longer simulations. Return None if the data are too few for this shortcut.
    """
    all_windows = model.observation.windows
    if all_windows < FEWEST_WINDOWS:
        return None
    longest = LANES * max(1, int(_LONGEST_SHARE * all_windows / LANES))
    sums, windows, more = np.zeros((count, 1 + len(bands))), 0, LANES
    while more > 0:
        seconds = model.seconds * more / all_windows
        tasks = [
            task(key / windows / index, _deviations, model, population, size, more).costing(size * seconds)
            for index, size in enumerate(task_sizes(count, seconds))
        ]
        sums += more * np.vstack((yield from compute(tasks, f"{model.name}, short simulations")))
        windows += more
        deviations = (sums - sums.mean(axis=0)) / math.sqrt(windows * all_windows)
        if not (np.isfinite(deviations).all() and deviations[:, 0].std() <= MAX_VARIANCE_ERROR):
            return None
        wanted = windows * _kurtosis(deviations[:, 1:] @ bands) / MAX_KURTOSIS
        more = 0 if rough else min(LANES * math.ceil(wanted / LANES), 3 * windows, longest) - windows
    rng = key.rng()
    bias = _series_error(model, population.resample(rng, 50)) - deviations[:, 0] @ deviations[:, 1:] / count
    return _mixed(rng, deviations[:, 1:]) + bias


def _deviations(key: Key, model: Mixture, population: Population, count: int, windows: int) -> Floats:
    """Return a row for each of `count` simulations of this many `windows`: u, and then r."""
    rng = key.rng()
    particles = population.resample(rng, count)
    curves, variances = model.raw_curves(rng, particles, windows, stand_in=True)
    means, mean_variances = model.raw_means(particles)
    if not model.is_normalised:
        return np.c_[np.zeros(count), curves - means]
    ratios = variances / mean_variances
    return np.c_[ratios - 1, (curves - means * ratios) / mean_variances]


def _kurtosis(centred: Floats) -> float:
    """Return the largest excess kurtosis of any column."""
    squares = centred**2
    return float(np.max(np.mean(squares**2, axis=0) / np.maximum(squares.mean(axis=0) ** 2, 1e-300))) - 3


def _series_error(model: Mixture, particles: Floats) -> Floats:
    """Return by how much the true mean curves of `particles` exceed `model.expected`, on average."""
    exact = model.normalised(*model.raw_means(particles, terms=_EXACT_TERMS))
    return np.mean(exact - model.expected(particles), axis=0)


def _mixed(rng: np.random.Generator, centred: Floats) -> Floats:
    """Return rows that are each a random mixture of all `centred` ones, and so are close to Gaussian.

    The mixing is a rotation, which keeps their covariance.
    """
    mixed = fft.dct(centred * rng.choice([-1.0, 1.0], (len(centred), 1)), axis=0, norm="ortho")
    return mixed - mixed.mean(axis=0)
