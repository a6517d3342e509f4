"""A curve together with its bootstrap resamples, and with each sample's influence on it."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.correlation import windowed
from tausweep.kernels.stats.resampling import resampled_means

_SLAB_BINS = 2**18
_NUDGE = 1e-6


class Curves(NamedTuple):
    """A curve that is a function of the mean over some samples, such as windows, blocks or neurons."""

    values: Floats
    """The first row is the curve, and each further row is that of one bootstrap resample."""
    influences: Floats
    """A row for each sample. To first order, the curve's error is the mean of these rows.

    They give its covariance without any random numbers, so whatever decides an estimate uses them, and only
    intervals use the resamples.
    """


def resampled_curves(
    rng: np.random.Generator,
    rows: Floats,
    resamples: int,
    statistic: Callable[[Floats], Floats] = lambda means: means,
) -> Curves:
    """Return `statistic` of the mean of `rows`, which has a row for each sample, and of their resamples.

    `statistic` takes rows of means, and returns a curve for each.
    """
    means = resampled_means(rng, rows, resamples)
    values = statistic(means)
    influences = (statistic(means[0] + _NUDGE * (rows - means[0])) - values[0]) / _NUDGE
    return Curves(values, influences - influences.mean(axis=0))


def ratio(numerators: Floats, denominators: Floats) -> Floats:
    """Divide, and return 0 wherever the denominator is not above 0, as in a resample without spikes."""
    if (denominators > 0).all():
        return numerators / denominators
    return np.divide(numerators, denominators, out=np.zeros_like(numerators), where=denominators > 0)


def each_autocovariance(windows: Floats, lags: int) -> Floats:
    """Return the autocovariance of each of windows × bins, as `windowed.covariance` defines it."""
    if (parts := min(len(windows), 1 + windows.size // _SLAB_BINS)) == 1:
        return windowed.covariance(windows, windows, lags)
    return np.vstack([windowed.covariance(slab, slab, lags) for slab in np.array_split(windows, parts)])


class ResampledWindows:
    """The autocovariances of some windows, resampled once for all the curves that are made of them.

    Those curves are ratios of means, so a window's influence on them is written out and not found by a nudge.
    """

    def __init__(
        self, rng: np.random.Generator, autocovariances: Floats, mean_counts: Floats | None, resamples: int
    ) -> None:
        self.has_counts = mean_counts is not None
        """Whether the windows hold whole spike counts, and so have an `excess`."""
        counts = np.zeros(len(autocovariances)) if mean_counts is None else mean_counts
        self._rows = np.column_stack([autocovariances, counts])
        self._means = resampled_means(rng, self._rows, resamples)

    @cached_property
    def autocorrelations(self) -> Curves:
        """The curves of `resampled_autocorrelations`."""
        values = ratio(self._means[:, :-1], self._means[:, :1])
        moved = self._rows[:, :-1] - self._rows[:, :1] * values[0]
        return Curves(values, ratio(moved, self._means[:1, :1]))

    def excess(self, bins: int, kept: float) -> Curves:
        """Return the curves of `resampled_excess`."""
        noise = kept * _white_noise(bins, self._rows.shape[1] - 1)
        above, rate = self._means[:, :-1] - self._means[:, -1:] * noise, self._means[:, -1:]
        slope = ratio(above[:1], rate[:1])
        moved = self._rows[:, :-1] - self._rows[:, -1:] * (noise + 2 * slope) + above[0]
        return Curves(ratio(above, rate**2), ratio(moved, rate[:1] ** 2))


@lru_cache(maxsize=8)
def _white_noise(bins: int, lags: int) -> Floats:
    return windowed.expected_impulses(1, bins, lags)


def resampled_autocorrelations(rng: np.random.Generator, autocovariances: Floats, resamples: int) -> Curves:
    """Return the mean of the windows' `autocovariances` over its lag 0, with its resamples."""
    return ResampledWindows(rng, autocovariances, None, resamples).autocorrelations


def resampled_excess(
    rng: np.random.Generator,
    autocovariances: Floats,
    mean_counts: Floats,
    bins: int,
    kept: float,
    resamples: int,
) -> Curves:
    """Return the autocovariance of spike counts, less their Poisson noise, over the squared mean count.

        e(j) = [c(j) − m n(j)] / m²

    Here m is the mean count in a bin, and n(j) is what white noise of variance 1 gives in a window of `bins`.
    If spikes follow a rate and nothing else, e is that rate's autocorrelation times its squared coefficient
    of variation, also at lag 0. Deleting spikes at random leaves e as it was. `mean_counts` has each window's
    m, and `kept` is the share of the variance that subtracting the trial average has left.
    """
    return ResampledWindows(rng, autocovariances, mean_counts, resamples).excess(bins, kept)
