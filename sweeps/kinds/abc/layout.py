"""Say at which lags or frequencies a curve is measured, and which of them are fitted.

The data and the simulations share one layout, and so have the same bias.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.correlation import windowed
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.data.recording import Autocovariance, bins_within, window_bins
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.abc.params import AbcParams

DEFAULT_POINTS = 300
MAX_POINTS = 3000
MIN_POINTS = 3
MAX_SPECTRUM_VALUES = 50_000_000
"""A built-in model's expected spectrum takes a matrix of bins × frequencies, which may be this large."""
FEW_RUNS, FEWEST_WINDOWS = 5, 10
"""A signal with fewer trials than the first of these is cut into at least the second's number of windows."""
WINDOW_SCALES, SHORTEST_WINDOW, LONGEST_WINDOW = 32, 32, 2**15


@dataclass(frozen=True)
class CurveLayout:
    """Describes a curve that is measured in windows of one length."""

    summary: str
    """This is "autocorrelation", "spectrum" or "cross_correlation"."""
    bin_ms: float
    bins: int
    """A window has this many bins."""
    points: int
    """The curve has this many lags from 0, or frequencies from one cycle a window."""
    first: int
    """The fit starts at this place in the curve."""

    @property
    def is_spectrum(self) -> bool:
        """Whether the curve's points are frequencies, and not lags."""
        return self.summary == "spectrum"

    @property
    def window_ms(self) -> float:
        """The length of a window."""
        return self.bins * self.bin_ms

    @property
    def axis(self) -> tuple[str, Floats]:
        """The name of the column for the curve's points, and their lags or frequencies."""
        if self.is_spectrum:
            return "frequency_hz", np.arange(1, self.points + 1) * 1000 / self.window_ms
        return "lag_ms", np.round(np.arange(self.points) * self.bin_ms, 9)


@lru_cache(maxsize=4)
def fitted_values_matrix(layout: CurveLayout) -> Floats:
    """Return the matrix M for which `curve @ M` has the values that are fitted.

    It drops the points before `first`. A skipped lag also leaks into the later ones through the window's
    mean, so where the model does not describe that lag, the matrix removes the leak too.
    """
    if layout.is_spectrum or (layout.summary == "autocorrelation" and layout.first == 1):
        return np.eye(layout.points)[:, layout.first :]
    return windowed.leak_removal_operator(layout.bins, layout.points, layout.first)


@lru_cache(maxsize=4)
def band_matrix(layout: CurveLayout, count: int) -> Floats:
    """Return the matrix that averages a curve's fitted values in up to `count` log-spaced bands."""
    size = layout.points - layout.first
    edges = [1]
    for left in range(min(count, size), 0, -1):
        edges.append(max(edges[-1] + 1, round(edges[-1] * ((size + 1) / edges[-1]) ** (1 / left))))
    part = fitted_values_matrix(layout)
    return np.column_stack([part[:, low - 1 : high - 1].mean(axis=1) for low, high in pairwise(edges)])


def follows_the_signal(params: AbcParams, source: Source) -> bool:
    """Say whether each channel gets windows of its own length, as a long run of a signal does by default."""
    return source.content == "signal" and params.window_ms is None and source.trial_count < FEW_RUNS


def _signal_window(params: AbcParams, source: Source, scale: int) -> int:
    """Return the bins of equal windows of about `WINDOW_SCALES` times `scale`, if the run has enough."""
    lowest_hz = params.min_frequency_hz or (params.max_frequency_hz or np.inf) / 16
    needed = math.ceil(
        max(2 * (params.max_lag_ms or 0), 8 * (params.first_lag_ms or 0), 1000 / lowest_hz) / source.bin_ms
    )
    longest = min(source.trial_bins * source.trial_count // FEWEST_WINDOWS, LONGEST_WINDOW)
    wanted = max(min(WINDOW_SCALES * scale, longest), needed, SHORTEST_WINDOW)
    return source.trial_bins // max(source.trial_bins // wanted, 1)


def layout_for(params: AbcParams, source: Source, scale: int = 32) -> CurveLayout:
    """Return the layout that `params` ask for, or raise `InputError` if it does not suit this session.

    Where it `follows_the_signal`, `scale` is one to two of the channel's timescales, in bins.
    """
    if finished := source.finished_curve():
        _check_curve_input(params, finished)
    follows = follows_the_signal(params, source)
    bins = _signal_window(params, source, scale) if follows else window_bins(source, params.window_ms)
    if bins < 2 * MIN_POINTS:
        raise InputError(
            f"{source.source} has only {bins} bins in a window, and a fit needs {2 * MIN_POINTS}. "
            "Use smaller bins or longer windows, and check that time is the last axis."
        )
    if params.summary == "spectrum":
        first, points = _frequencies(params, bins, source.bin_ms)
        keys = "params.min_frequency_hz and max_frequency_hz"
    else:
        first, points = _lags(params, bins, source, np.clip(2 * scale * follows, DEFAULT_POINTS, 1000).item())
        keys = "params.first_lag_ms and max_lag_ms"
    if points - first < MIN_POINTS:
        raise InputError(f"{keys} leave fewer than {MIN_POINTS} points to fit. Move them apart.")
    if points > MAX_POINTS:
        raise InputError(f"{keys} span {points:,} points, and the limit is {MAX_POINTS:,}. Use wider bins.")
    has_built_in = set(params.models) - {code.name for code in params.function}
    if params.summary == "spectrum" and has_built_in and bins * points > MAX_SPECTRUM_VALUES:
        raise InputError(
            f"params.window_ms: a spectrum of {points:,} frequencies from windows of {bins:,} bins is too "
            f"large, as their product may be {MAX_SPECTRUM_VALUES:,} at most. Cut {source.source} into "
            "shorter windows with that key, or use wider bins."
        )
    return CurveLayout(params.summary, source.bin_ms, bins, points, first)


def _lags(params: AbcParams, bins: int, source: Source, most: int) -> tuple[int, int]:
    """Return a correlation's `first` and `points`. By default its last lag is no more than `most`."""
    known = len(finished.values) if (finished := source.finished_curve()) else bins
    longest = min(bins - 2, known - 1)
    last = min(bins // 2, most, longest)
    if params.max_lag_ms is not None:
        last = bins_within(params.max_lag_ms, source.bin_ms)
    if last > longest:
        raise InputError(
            f"params.max_lag_ms: {params.max_lag_ms:g} ms is too long for {source.source}, whose "
            f"{bins * source.bin_ms:g} ms window gives lags up to {longest * source.bin_ms:g} ms. Shorten it."
        )
    return max(1, math.ceil((params.first_lag_ms or 0) / source.bin_ms - 1e-9)), last + 1


def _frequencies(params: AbcParams, bins: int, bin_ms: float) -> tuple[int, int]:
    """Return a spectrum's `first` and `points`."""
    step_hz = 1000 / (bins * bin_ms)
    last = min(bins // 2, DEFAULT_POINTS)
    if params.max_frequency_hz is not None:
        last = bins_within(params.max_frequency_hz, step_hz)
    if last > bins // 2:
        raise InputError(f"params.max_frequency_hz: {bin_ms:g} ms bins reach {500 / bin_ms:g} Hz. Lower it.")
    return max(0, math.ceil((params.min_frequency_hz or 0) / step_hz - 1e-9) - 1), last


def _check_curve_input(params: AbcParams, source: Autocovariance) -> None:
    """Refuse parameters that need more than a finished curve gives."""
    if params.summary != "autocorrelation":
        raise InputError(
            f"params.summary needs counts, and {source.source} holds a finished curve. Remove it."
        )
    if params.has_counts and (source.mean or 0) <= 0:
        raise InputError(
            "data.autocovariance.mean: give the mean count in a bin, above 0, "
            'or set params.counts = "none" for a continuous signal.'
        )
