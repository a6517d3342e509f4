"""Measure a signal's power spectrum in Hann-tapered segments, with its bootstrap resamples.

A spectrum is log₁₀ of the power at some `cycles`: whole numbers of cycles in a segment. The power is that of
samples one unit of time apart, so white noise has its variance at every frequency. `trials` is trials ×
samples, with NaN in gaps, and a segment is named by its first sample's place in `trials.ravel()`.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import valid_pairs
from tausweep.kernels.correlation.resampled import Curves, resampled_curves

_SLAB_SAMPLES = 2**19
_LEFT_BY_CENTRING = 5 / 6
"""Subtracting a segment's mean leaves this share of a flat spectrum's power at one cycle, and all of it at
the others. Left uncorrected, it shortens a knee's timescale by up to a tenth."""


def hann(bins: int) -> Floats:
    """Return the periodic Hann taper, scaled so that its squares add up to 1."""
    taper = np.sin(np.pi * np.arange(bins) / bins) ** 2
    return taper / np.linalg.norm(taper)


def segment_starts(usable: Array, bins: int) -> tuple[Array, int]:
    """Return the segments of `bins`, overlapping by half, that fit into the stretches which are `usable`.

    `usable` is trials × samples. The second result counts the samples in stretches that are long enough.
    """
    trials, edges = np.nonzero(np.diff(usable, axis=1, prepend=False, append=False))
    firsts, lengths = trials[::2] * usable.shape[1] + edges[::2], edges[1::2] - edges[::2]
    counts = np.maximum((lengths - bins) // (bins // 2) + 1, 0)
    numbers = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(firsts, counts) + numbers * (bins // 2), int(lengths[counts > 0].sum())


def periodograms(trials: Floats, starts: Array, bins: int, cycles: Array) -> Floats:
    """Return segments × cycles: the power of each segment, less its mean. A gap counts as that mean."""
    every, taper, found = sliding_window_view(trials.ravel(), bins), hann(bins), []
    for slab in np.array_split(starts, 1 + len(starts) * bins // _SLAB_SAMPLES):
        found.append(
            abs(fft.rfft(valid_pairs.filled(valid_pairs.centred(every[slab]))[0] * taper)[:, cycles])
        )
    return np.vstack(found) ** 2 / np.where(cycles == 1, _LEFT_BY_CENTRING, 1)


def median_spectra(rng: np.random.Generator, powers: Floats, blocks: Array, resamples: int) -> Curves:
    """Return the median over segments of their `powers`, over ln 2, with resamples of their `blocks`.

    For a Gaussian signal, a periodogram's median is ln 2 times its mean. No resample is sorted anew: if a
    share p of its segments lies below the median, its own median is taken as the quantile 1 − p of all
    segments (Woodruff's interval).
    """
    logs = np.log10(np.maximum(powers / np.log(2), 1e-300))
    ordered, columns = np.sort(logs, axis=0), np.arange(logs.shape[1])

    def quantiles(shares: Floats) -> Floats:
        places = np.clip(shares * len(logs) - 0.5, 0, len(logs) - 1 - 1e-9)
        lower, upper = (ordered[places.astype(int) + step, columns] for step in (0, 1))
        return lower + (places % 1) * (upper - lower)

    signs = np.sign(logs - quantiles(np.full(len(columns), 0.5)))
    surplus = valid_pairs.summed_by_block(signs.__getitem__, blocks, len(columns)) / 2
    surplus = (surplus - surplus.mean(axis=0)) * len(surplus) / len(logs)
    shares = resampled_curves(rng, 0.5 + surplus, resamples).values
    slope = (quantiles(np.full(len(columns), 0.7)) - quantiles(np.full(len(columns), 0.3))) / 0.4
    return Curves(quantiles(shares), surplus * slope)


def valid_pair_powers(
    trials: Floats, starts: Array, blocks: Array, bins: int, cycles: Array, whitening: float
) -> tuple[Floats, Floats]:
    """Return each block's share in the mean power of segments with gaps, and each lag's share of valid pairs.

    A tapered periodogram is the Fourier transform of the sums Σ w(t) w(t + j) x(t) x(t + j). Here each sum
    runs over the valid pairs, and is scaled up by the weight of those that are missing, so the expectation is
    that of complete segments. But the gaps add noise that is alike at all frequencies, and would drown the
    weak ones. So the spectrum is taken of the flatter x(t) − a x(t − 1), where a is `whitening`, and is then
    divided by that filter's gain. The power may still come out below 0.
    """
    flattened = np.full_like(trials, np.nan)
    flattened[:, 1:] = trials[:, 1:] - whitening * trials[:, :-1]
    every, taper = sliding_window_view(flattened.ravel(), bins), hann(bins)
    size = fft.next_fast_len(2 * bins, real=True)

    def spectra(rows: Array) -> Floats:
        both = np.stack(valid_pairs.filled(valid_pairs.centred(every[starts[rows]])), axis=1)
        return abs(fft.rfft(both * taper, size)) ** 2

    sums = fft.irfft(valid_pairs.summed_by_block(spectra, blocks, size), size)[..., :bins]
    whole, weights = valid_pairs.lagged_sums(taper, taper, bins), np.where(sums[:, 1] > 1e-9, sums[:, 1], 0)
    if not weights.any():
        return np.zeros((len(sums), len(cycles))), np.zeros(bins)
    tapered = valid_pairs.shares_of_ratio(sums[:, 0], weights) * whole
    powers = 2 * fft.rfft(tapered)[:, cycles].real - tapered[:, :1]
    gains = 1 + whitening**2 - 2 * whitening * np.cos(2 * np.pi * cycles / bins)
    present = weights.sum(axis=0) / (len(starts) * np.maximum(whole, 1e-9))
    return powers / (gains * np.where(cycles == 1, _LEFT_BY_CENTRING, 1)), present


def mean_spectra(rng: np.random.Generator, shares: Floats, resamples: int) -> Curves:
    """Return log₁₀ of the mean of the blocks' `shares`, which must be above 0, with its resamples."""
    mean = shares.mean(axis=0)
    return resampled_curves(rng, np.log10(mean) + (shares / mean - 1) / np.log(10), resamples)
