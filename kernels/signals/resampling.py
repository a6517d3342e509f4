"""Take a signal at fewer points than it was sampled at, without folding fast rhythms into slow ones.

The value at the position p, counted in samples, is

    y(p) = Σ_t x(t) h((t − p) / r) / Σ_t h((t − p) / r),    h(u) = sinc(c u) K(u / 16)

where r is the number of samples in a bin, and K is a Kaiser window on [−1, 1]. The filter is flat up to 0.9
of the bins' Nyquist frequency, and takes off 60 dB from 1.15 of it. With c = 1.025 it passes half the power
at that frequency itself, so that white noise stays nearly white.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tausweep.kernels.arrays import Array, Floats

PASSBAND = 0.9
"""The filter leaves the spectrum as it is up to this share of the bins' Nyquist frequency."""
_REACH, _CUTOFF, _KAISER = 16, 1.025, 6.0
_PHASES = 256
"""A position is rounded to about this fraction of a bin."""
_CHUNK = 2**17


def low_passed(lines: Floats, rows: Array, positions: Floats, ratio: float) -> Floats:
    """Return the filtered signal at each of `positions`, in the line that `rows` gives for it.

    `lines` is lines × samples, with NaN in gaps, and a bin has `ratio` samples. Straight lines bridge the
    gaps for the filter, and a bin that lacks more than half of its own samples is NaN. Each line is mirrored
    at its ends.
    """
    reach, steps = int(_REACH * ratio) + 1, 2 * int(np.ceil(_PHASES / ratio / 2))
    missing = np.isnan(lines)
    padded = np.pad(_bridged(lines, missing), ((0, 0), (reach, reach + 1)), "symmetric")
    stretches = sliding_window_view(padded.ravel(), 2 * reach + 1)
    whole, phases = np.divmod(np.rint(positions * steps).astype(np.int64), steps)
    firsts, values = rows * padded.shape[1] + whole, np.empty(len(positions))
    for phase in np.flatnonzero(np.bincount(phases)):
        taps, own = (
            _taps((np.arange(-reach, reach + 1) - phase / steps) / ratio),
            np.flatnonzero(phases == phase),
        )
        for part in np.array_split(own, 1 + len(own) * len(taps) // _CHUNK):
            values[part] = np.einsum("ij,j->i", stretches[firsts[part]], taps)
    if missing.any():
        before = np.pad(np.cumsum(missing, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
        edges = np.rint(positions + 0.5 + np.array([[-ratio], [ratio]]) / 2).astype(np.int64)
        first, stop = edges.clip(0, lines.shape[1])
        values[2 * (before[rows, stop] - before[rows, first]) > stop - first] = np.nan
    return values


def _taps(bins: Floats) -> Floats:
    """Return the filter's weights for samples that are so many bins away. They sum to 1."""
    window = np.i0(_KAISER * np.sqrt((1 - (bins / _REACH) ** 2).clip(0))) * (abs(bins) < _REACH)
    taps = np.sinc(_CUTOFF * bins) * window
    return taps / taps.sum()


def _bridged(lines: Floats, missing: Array) -> Floats:
    """Return the lines with each gap filled by a straight line between its neighbours."""
    if not missing.any():
        return lines
    filled = lines.copy()
    for line, gaps in zip(filled, missing, strict=True):
        known = np.flatnonzero(~gaps)
        line[gaps] = np.interp(np.flatnonzero(gaps), known, line[known]) if len(known) else 0.0
    return filled
