"""Cut a signal with gaps into windows, and measure their autocovariance as if they were complete."""

import numpy as np
from scipy import fft

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import windowed


def complete_windows(valid: Array, bins: int) -> Array:
    """Return windows × `bins` places in the flattened trials × bins, which fill each `valid` stretch."""
    width = valid.shape[1]
    edges = np.flatnonzero(np.diff(np.pad(valid, ((0, 0), (0, 1))).ravel(), prepend=False)).reshape(-1, 2)
    counts = (edges[:, 1] - edges[:, 0]) // bins
    firsts = np.repeat(edges[:, 0] - edges[:, 0] // (width + 1), counts)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return (firsts + steps * bins)[:, None] + np.arange(bins)


def tiled_windows(valid: Array, bins: int, least: float) -> Array:
    """Return the same for windows that follow one another, of which at least this share is `valid`."""
    places = np.arange(valid.size).reshape(valid.shape)[:, : valid.shape[1] // bins * bins].reshape(-1, bins)
    return places[valid.ravel()[places].mean(axis=1) >= least]


def autocovariance(windows: Array, valid: Array, lags: int) -> Floats:
    """Return c(j) of `windowed` for each of some sets of windows × bins, from the bins that are `valid`.

    A window's mean would have a bias that depends on its gaps. So the curve is made of half the mean squared
    difference of the valid pairs, V(k), which no mean enters and whose expectation is γ(0) − γ(k). Since
    `windowed.expected_autocovariance` is linear and ignores a constant, it turns −V into a curve that has
    exactly the expectation of complete windows.
    """
    bins, mask = windows.shape[-1], valid.astype(windows.dtype)
    size = fft.next_fast_len(2 * bins, real=True)
    values = windows * mask
    values -= mask * (values.sum(axis=-1, keepdims=True) / mask.sum(axis=-1, keepdims=True))
    plain, squared, present = (fft.rfft(each, size) for each in (values, values**2, mask))
    spectra = (squared * present.conj()).real - plain.real**2 - plain.imag**2
    halves = fft.irfft(spectra.sum(axis=-2, dtype=np.float64), size)[..., :bins]
    pairs = np.rint(fft.irfft((abs(present) ** 2).sum(axis=0, dtype=np.float64), size)[:bins])
    # A lag without a pair takes the value of the last one that has any.
    known = np.maximum.accumulate(np.where(pairs > 0, np.arange(bins), 0))
    return windowed.expected_autocovariance(-halves[..., known] / pairs[known], lags)
