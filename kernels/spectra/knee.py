"""Split power spectra into an aperiodic part with a knee, and peaks.

The model is that of fooof (now specparam), as Gao et al. (2020) use it:

    log₁₀ P(f) = b − log₁₀(k + f^χ) + Σ_n h_n exp(−(f − f_n)² / 2σ_n²)

The knee is at f_k = k^(1/χ), and the timescale is τ = 1 / (2π f_k). The answer depends on how the peaks are
removed, so `fit_spectra` takes fooof's steps, with its constants. It takes them for many spectra at once,
which makes a bootstrap affordable.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.spectra.least_squares import solve_each

PEAK_THRESHOLD = 2.0
"""A peak must stand this many standard deviations of the flattened spectrum above the aperiodic part."""
_OVERLAP = 0.75
"""Two peaks are one if they touch within this many of their σ."""
_CENTRE_FREEDOM = 3.0
"""A peak's centre may move by this many σ from where it was first seen."""
_NO_PEAK = (0.0, 0.0, 1.0)
_LN10 = math.log(10)
_BOUNDS = np.array([[-np.inf, np.inf], [-15, 80], [0, 20], [0, np.inf]]).T


@dataclass(frozen=True)
class SpectrumFits:
    """Each field has a row for each spectrum. Powers are in log₁₀, and frequencies in Hz."""

    knees_hz: Floats
    """f_k. It is 0 where k is not above 0, as the spectrum then has no plateau."""
    exponents: Floats
    floor_shares: Floats
    """The noise floor's share of the aperiodic power at the highest frequency, or 0 if none was fitted."""
    peaks: Floats
    """Spectra × peaks × (f_n, h_n, σ_n), by rising frequency. Places without a peak come last, as NaN."""
    aperiodic: Floats
    """The fit without its peaks, at each frequency."""
    predicted: Floats
    """The whole fit, at each frequency."""


def fit_spectra(
    hz: Floats, log_powers: Floats, max_peaks: int, widths_hz: tuple[float, float], floor: bool = False
) -> SpectrumFits:
    """Fit each row of `log_powers`, which holds log₁₀ of the power at the rising frequencies `hz`.

    1. Fit the aperiodic part to all frequencies, and again to those that lie below this first fit.
    2. In what is left, find up to `max_peaks` peaks, tallest first, and fit them together. A peak's width,
       2σ, stays within `widths_hz`.
    3. Subtract the peaks, and fit the aperiodic part once more.

    With `floor`, the aperiodic power has a further constant, for white noise. fooof has no such term.
    """
    level = log_powers[:, -1:]
    targets, model = log_powers - level, partial(_aperiodic, np.log(hz / hz[0]))
    low, high = _BOUNDS[:, : 3 + floor]
    first = solve_each(model, targets, _first_guess(hz, targets)[:, : 3 + floor], low, high)
    below = (targets <= model(first)[0]).astype(float)
    below[below.sum(axis=1) < len(low)] = 1
    flat = targets - model(solve_each(model, targets, first, low, high, below))[0]
    peaks = _fitted_peaks(hz, flat, _peak_guesses(hz, flat, max_peaks, widths_hz), widths_hz)
    bumps = _gaussians(hz, np.where(np.isnan(peaks), _NO_PEAK, peaks).reshape(len(peaks), -1))[0]
    last = solve_each(model, targets - bumps, first, low, high)
    aperiodic = model(last)[0]
    with np.errstate(over="ignore"):
        knees = hz[0] * np.maximum(np.expm1(last[:, 1]), 0) ** (1 / np.maximum(last[:, 2], 1e-9))
    shares = last[:, 3] / 10 ** aperiodic[:, -1] if floor else np.zeros(len(last))
    return SpectrumFits(knees, last[:, 2], shares, peaks, aperiodic + level, aperiodic + level + bumps)


def _aperiodic(log_ratios: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """Return log₁₀(10^a / (1 + (g^χ − 1) e^(−u)) + N) and its derivatives, for rows of (a, u, χ) and maybe N.

    g is the frequency over the lowest one, f₀, so that a is the log power there and e^u = 1 + k / f₀^χ. This
    is the model with b and k, in terms that keep the power positive and the valleys of the loss straight.
    """
    level, knee, exponent = parameters.T[:3, :, None]
    powers, shrink = np.exp(exponent * log_ratios), np.exp(-knee)
    inverse = 1 / (1 + (powers - 1) * shrink)
    curves = level + np.log10(inverse)
    slopes = np.ones((*parameters.shape, len(log_ratios)))
    slopes[:, 1] = (1 - inverse) / _LN10
    slopes[:, 2] = powers * inverse * shrink * (-log_ratios / _LN10)
    if parameters.shape[1] == 3:
        return curves, slopes
    own = np.exp(_LN10 * np.clip(curves, -100, 100))
    total = own + parameters[:, 3:]
    slopes[:, :3] *= (own / total)[:, None]
    slopes[:, 3] = 1 / (_LN10 * total)
    return np.log10(total), slopes


def _first_guess(hz: Floats, targets: Floats) -> Floats:
    """Return parameters for an exponent of 2, and the knee that then gives the spectrum's whole fall."""
    fall = np.clip(targets[:, 0] - targets[:, -1], 0.1, 30)
    knees = np.log(((hz[-1] / hz[0]) ** 2 - 1) / (10**fall - 1))
    return np.column_stack([targets[:, 0], np.maximum(knees, 0), np.full_like(fall, 2), np.zeros_like(fall)])


def _gaussians(hz: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """Return the sum of Gaussians and its derivatives, for rows that repeat (centre, height, σ)."""
    centres, heights, sigmas = (parameters[:, place::3, None] for place in range(3))
    distances = (hz - centres) / sigmas
    slopes = np.empty((*parameters.shape, len(hz)))
    slopes[:, 1::3] = shapes = np.exp(-0.5 * np.minimum(distances**2, 100))
    slopes[:, 0::3] = shapes * distances * (heights / sigmas)
    slopes[:, 2::3] = slopes[:, 0::3] * distances
    return (heights * shapes).sum(axis=1), slopes


def _peak_guesses(hz: Floats, flat: Floats, most: int, widths_hz: tuple[float, float]) -> Floats:
    """Return spectra × `most` × (centre, height, σ) by rising centre, with NaN for peaks that are not there.

    Each guess is the highest point of what the earlier ones leave, and its σ comes from the nearer side on
    which it falls to half. A guess within σ of an end of the range is dropped, as is the lower of two that
    overlap.
    """
    left, rows = flat.copy(), np.arange(len(flat))
    guesses, searching = np.full((len(flat), most, 3), np.nan), np.ones(len(flat), bool)
    for number in range(most):
        tops = left.argmax(axis=1)
        centres, heights = hz[tops], left[rows, tops]
        searching &= heights > np.maximum(PEAK_THRESHOLD * left.std(axis=1), 1e-6)
        fallen = left[:, 1:] <= heights[:, None] / 2
        half_widths = np.where(fallen, abs(hz[1:] - centres[:, None]), np.inf).min(axis=1)
        sigmas = np.clip(half_widths / math.sqrt(2 * math.log(2)), widths_hz[0] / 2, widths_hz[1] / 2)
        guess = np.column_stack([centres, heights, sigmas])
        left -= _gaussians(hz, guess)[0]
        kept = searching & (np.minimum(centres - hz[0], hz[-1] - centres) > sigmas)
        guesses[kept, number] = guess[kept]
    guesses = _by_frequency(guesses)
    centres, heights, sigmas = np.moveaxis(guesses, 2, 0)
    touching = np.diff(centres) < _OVERLAP * (sigmas[:, 1:] + sigmas[:, :-1])
    rising = np.diff(heights) >= 0
    guesses[:, :-1][touching & rising] = np.nan
    guesses[:, 1:][touching & ~rising] = np.nan
    return _by_frequency(guesses)


def _by_frequency(peaks: Floats) -> Floats:
    return np.take_along_axis(peaks, np.argsort(peaks[..., :1], axis=1), axis=1)


def _fitted_peaks(hz: Floats, flat: Floats, guesses: Floats, widths_hz: tuple[float, float]) -> Floats:
    """Fit the guessed peaks of each spectrum together. A place without a peak is held at a height of 0."""
    peaks, count = guesses.copy(), int(np.isfinite(guesses[..., 0]).sum(axis=1).max())
    if not count:
        return peaks
    absent = np.isnan(guesses[:, :count])
    start = np.where(absent, _NO_PEAK, guesses[:, :count])
    low, high = np.empty_like(start), np.empty_like(start)
    low[:], high[:] = (0, 0, widths_hz[0] / 2), (0, np.inf, widths_hz[1] / 2)
    low[..., 0] = np.maximum(start[..., 0] - _CENTRE_FREEDOM * start[..., 2], hz[0])
    high[..., 0] = np.minimum(start[..., 0] + _CENTRE_FREEDOM * start[..., 2], hz[-1])
    rows = (np.where(absent, start, each).reshape(len(start), -1) for each in (start, low, high))
    peaks[:, :count] = solve_each(partial(_gaussians, hz), flat, *rows).reshape(start.shape)
    peaks[peaks[..., 1] <= 0] = np.nan
    return _by_frequency(peaks)
