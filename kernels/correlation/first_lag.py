"""Where a neuron's fit starts, so that its own spike history does not pass for its timescale.

Refractoriness, regular firing and bursts bend the first lags of a curve. The rules here read the start off
the curve. They use no random numbers, and give each bootstrap resample its own start, so that the
uncertainty of the choice is inside the interval.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.resampled import Curves, ResampledWindows
from tausweep.kernels.correlation.shapes import DecayShape, windowed_shape

SKIPS_MS = (0, 2, 5, 10, 20, 30, 50)
"""The reaches of a neuron's spike history that are tried, in turn."""
SKIP_P = 0.01
MARGIN_MS = 60
"""A test stops seeing a bend well before the bend stops mattering. So the fit starts twice as late as the
test asks, but at most this much later."""
BURST_MS, AFTER_BURST_MS = 10, (20, 50)
BURST_EXCESS, BURST_RATIO = 1.0, 3.0


def first_lags_in_windows(
    rng: np.random.Generator,
    autocovariances: Floats,
    mean_counts: Floats | None,
    bins: int,
    bin_ms: float,
    timescales: int,
    kept: float,
    resamples: int,
) -> Array:
    """Apply `first_clean_lags` to the `autocovariances` of some windows of `bins`, for a fit of `timescales`.

    `mean_counts` has each window's mean count in a bin, or is None if the values are not whole spike counts.
    `kept` is the share of their variance that subtracting the trial average has left.
    """
    windows = ResampledWindows(rng, autocovariances, mean_counts, resamples)
    return first_lags_of(windows, bins, bin_ms, timescales, kept)


def first_lags_of(windows: ResampledWindows, bins: int, bin_ms: float, timescales: int, kept: float) -> Array:
    """Return what `first_lags_in_windows` does, for windows that have been resampled already."""
    curves = windows.excess(bins, kept) if windows.has_counts else windows.autocorrelations
    shape_from = partial(windowed_shape, bins, curves.values.shape[1], count=timescales)
    return first_clean_lags(shape_from, curves, bin_ms, excess=windows.has_counts)


def first_clean_lags(
    shape_from: Callable[[int], DecayShape], curves: Curves, bin_ms: float, excess: bool
) -> Array:
    """Return the first lag to fit, in bins, for a curve from short windows and for each of its resamples.

    `shape_from` gives the model for a first lag. Lags are skipped until the early part of the curve agrees
    with the fitted decay, and then a margin more. With two timescales only a rise is skipped, so that the
    fast one survives. The same goes for a curve of which skipping would leave nothing that decays.

    `excess` says that the curves are those of `resampled.resampled_excess`. Then lag 0 is tested too, which
    is where a neuron's history shows most, and bursts are told by their size.
    """
    whole = shape_from(1)
    latest = max(1, min(whole.lags - whole.min_points - 1, whole.lags // 2))
    firsts = {1 + math.ceil(skip / bin_ms - 1e-9) for skip in SKIPS_MS} | ({0} if excess else set())
    edges = np.array(sorted(first for first in firsts if first <= latest))
    risen = edges[np.searchsorted(edges, 1 + np.argmax(curves.values[:, 1 : edges[-1] + 1], axis=1))]
    earliest = np.minimum(past_bursts(curves.values, bin_ms) if excess else 0, edges[-1])
    clean, undecided = np.full(len(risen), edges[-1]), np.ones(len(risen), bool)
    for index, first in enumerate(edges[:-1].tolist()):
        if (tested := undecided & (earliest <= first)).any():
            agrees = shape_from(first).agrees(curves, edges[index:], SKIP_P)
            found = tested & (agrees | ((whole.count == 2) & (first >= risen)))
            clean[found], undecided[found] = first, False
    if whole.count == 2:
        return np.maximum(clean, 1)
    if undecided.any():
        last = shape_from(int(edges[-1]))
        if np.isnan(last.fit(curves.values[:1]).taus).any() and last.fits_badly(curves):
            return np.where(
                undecided, np.maximum(risen, earliest), _with_margin(clean, edges[0], bin_ms, latest)
            )
    return _with_margin(clean, edges[0], bin_ms, latest)


def _with_margin(clean: Array, least: int, bin_ms: float, latest: int) -> Array:
    margins = np.minimum(clean, max(1, round(MARGIN_MS / bin_ms)))
    return np.where(clean == least, 1, np.minimum(clean + margins, latest))


def past_bursts(excess: Floats, bin_ms: float) -> Array:
    """Return the first lag after the bursts for each curve of `resampled.resampled_excess`, or 0 without any.

    A rate with a coefficient of variation of 0.5 has an excess of 0.25, whereas a spike that brings another
    with it has several times the squared rate. So a neuron bursts if its excess in some part of the first 10
    ms is over three times that at 20 to 50 ms, and is larger than it by more than 1.
    """
    after = max(1, math.ceil(AFTER_BURST_MS[0] / bin_ms - 1e-9))
    if after >= excess.shape[1]:
        return np.zeros(len(excess), int)
    later = excess[:, after : max(after, int(AFTER_BURST_MS[1] / bin_ms)) + 1].mean(axis=1)
    early = excess[:, : min(after, int(BURST_MS / bin_ms + 1e-9) + 1)]
    half = (early.shape[1] + 1) // 2
    peak = early[:, :half].mean(axis=1)
    if early.shape[1] > 1:
        peak = np.maximum(peak, early[:, half:].mean(axis=1))
    return np.where((peak - later > BURST_EXCESS) & (peak > BURST_RATIO * later), after + 1, 0)


def lags_past_peak(curves: Floats, earliest: int, latest: int) -> Array:
    """Return 1.5 times the lag of each curve's peak, kept from `earliest` to `latest`. Lags are in bins.

    It suits a curve from a whole session, which can afford a late start. The peak is sought up to `latest`,
    after smoothing with Gaussians whose standard deviation is a quarter of the lag.
    """
    peaks = 1 + np.argmax(curves[:, 1:] @ _smoothers(curves.shape[1], latest), axis=1)
    return np.clip(np.rint(1.5 * peaks).astype(int), earliest, latest)


@lru_cache(maxsize=4)
def _smoothers(count: int, latest: int) -> Floats:
    lags, centres = np.arange(1, count)[:, None], np.arange(1, latest + 1)
    weights = np.exp(-(((lags - centres) / (centres / 4)) ** 2) / 2)
    # Weights that are almost too small for a float would make the product many times slower.
    return np.where(weights > 1e-100, weights, 0) / weights.sum(axis=0)
