"""Measure correlation in a continuous signal that has gaps, from the pairs of samples that are both there.

A gap is NaN. Lags are in samples, and run from 0 to `lags` − 1. The windows of a signal are gathered into
blocks, which are what the bootstrap resamples, so most functions take each window's block and return a row
for each block.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.special import stdtrit

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import windowed
from tausweep.kernels.correlation.resampled import Curves, ratio

_SLAB_SAMPLES = 2**18


def summed_by_block(measure: Callable[[Array], Floats], blocks: Array, samples: int) -> Floats:
    """Return, for each block, the sum of its windows' rows of `measure`.

    `measure` takes the places of some windows, each of `samples`. It gets few at a time, to bound memory.
    """
    slabs = np.array_split(
        np.arange(len(blocks)), min(len(blocks), 1 + len(blocks) * samples // _SLAB_SAMPLES)
    )
    total = None
    for slab in slabs:
        rows, (present, members) = measure(slab), np.unique(blocks[slab], return_inverse=True)
        total = np.zeros((blocks.max() + 1, *rows.shape[1:])) if total is None else total
        total[present] += np.tensordot((members == np.arange(len(present))[:, None]).astype(float), rows, 1)
    assert total is not None
    return total


def centred(windows: Floats) -> Floats:
    """Return windows × samples, less the mean of each window's valid samples."""
    valid = ~np.isnan(windows)
    sums = windows.sum(axis=-1, where=valid, keepdims=True)
    return windows - sums / np.maximum(valid.sum(axis=-1, keepdims=True), 1)


def standardised(windows: Floats) -> Floats:
    """Return windows × samples with mean 0 and variance 1 at each place, over the windows that have it."""
    deviations = centred(windows.T).T
    values, mask = filled(deviations)
    variances = (values**2).sum(axis=0) / np.maximum(mask.sum(axis=0), 1)
    return deviations / np.sqrt(np.where(variances > 0, variances, np.nan))


def filled(values: Floats) -> tuple[Floats, Floats]:
    """Return the values with 0 in their gaps, and a mask that is 1 where they are valid and 0 elsewhere."""
    valid = ~np.isnan(values)
    return np.where(valid, values, 0), valid.astype(float)


def next_sample_correlation(trials: Floats) -> float:
    """Return the slope of each sample on the one before, for trials × samples of mean 0."""
    values, mask = filled(trials)
    early = values[:, :-1] * mask[:, 1:]
    return float(np.sum(early * values[:, 1:]) / max(np.sum(early**2), 1e-300))


def lagged_sums(early: Floats, late: Floats, lags: int) -> Floats:
    """Return Σ_t early(t) late(t + j) along the last axis. `late` may be up to `lags` − 1 samples longer."""
    size = fft.next_fast_len(early.shape[-1] + lags, real=True)
    spectra = fft.rfft(early, size)
    return fft.irfft(spectra.conj() * (spectra if late is early else fft.rfft(late, size)), size)[..., :lags]


def pair_moments(extended: Floats, bins: int, lags: int, regression: bool = False) -> Floats:
    """Return windows × moments × lags: sums over the valid pairs x(t), y = x(t + j) that start in a window.

    A row of `extended` is a window of `bins` samples, and then as many of the next `lags` − 1 as its pairs
    may end in. The moments are the number of pairs and Σ x y. For a `regression`, Σ x, Σ y and Σ x² follow.
    """
    late, late_mask = filled(extended)
    early, early_mask = late[:, :bins], late_mask[:, :bins]
    if (
        late_mask[:, 1:] <= late_mask[:, :-1]
    ).all():  # No gap but at the end, so the pairs need no transform.
        pairs = np.clip(late_mask.sum(axis=1, keepdims=True) - np.arange(lags), 0, bins)
    else:
        pairs = np.rint(lagged_sums(early_mask, late_mask, lags))
    sums = [pairs, lagged_sums(early, late, lags)]
    if regression:
        sides = (early, late_mask), (early_mask, late), (early**2, late_mask)
        sums += [lagged_sums(*each, lags) for each in sides]
    return np.stack(sums, axis=1)


def autocorrelations(moments: Floats) -> Floats:
    """Return rows × lags of ρ(j), from rows that hold the two `pair_moments` side by side.

        ρ(j) = [Σ x(t) x(t + j) / n(j)] / [Σ x(t)² / n(0)]

    Here n(j) is the number of valid pairs at lag j, and x has had its mean subtracted.
    """
    pairs, products = np.split(moments, 2, axis=1)
    covariances = ratio(products, pairs)
    return ratio(covariances, covariances[:, :1])


def shares_of_ratio(sums: Floats, weights: Floats) -> Floats:
    """Return a row for each block, such that the mean of the rows is Σ `sums` / Σ `weights`.

    A row is that ratio plus the block's influence on it, so a weighted mean of the rows is the ratio of a
    resample, to first order. Columns without any weight are interpolated from their neighbours.
    """
    mean_weights = weights.mean(axis=0)
    known = np.flatnonzero(mean_weights > 0)
    pooled = np.interp(np.arange(sums.shape[1]), known, sums.mean(axis=0)[known] / mean_weights[known])
    return pooled + ratio(sums - pooled * weights, mean_weights)


def windowed_autocovariances(windows: Floats, blocks: Array, lags: int) -> tuple[Floats, Floats]:
    """Return each block's share in the autocovariance c(j) of `windowed`, and the valid pairs at each lag.

    With gaps, subtracting a window's mean would have a bias that depends on where the gaps are. So the curve
    is made from half the mean squared difference of the valid pairs, which no mean enters:

        V(k) = ⟨(x(t + k) − x(t))²⟩ / 2,    E[V(k)] = γ(0) − γ(k)

    `windowed.expected_autocovariance` is linear and ignores a constant in γ. Applied to −V, it therefore
    gives a curve with exactly the expectation that c(j) has in complete windows, whatever γ is.
    """
    bins = windows.shape[1]
    if not np.isnan(windows).any():

        def complete(rows: Array) -> Floats:
            return windowed.covariance(slab := windows[rows], slab, lags)

        shares = summed_by_block(complete, blocks, bins) * (blocks.max() + 1) / len(windows)
        return shares, len(windows) * (bins - np.arange(lags, dtype=float))
    size = fft.next_fast_len(2 * bins, real=True)

    def spectra(rows: Array) -> Floats:
        values, mask = filled(centred(windows[rows]))
        plain, squared, valid = (fft.rfft(each, size) for each in (values, values**2, mask))
        return np.stack([(squared * valid.conj()).real - abs(plain) ** 2, abs(valid) ** 2], axis=1)

    halves, pairs = fft.irfft(summed_by_block(spectra, blocks, size), size)[..., :bins].swapaxes(0, 1)
    variograms, totals = shares_of_ratio(halves, pairs := np.rint(pairs)), pairs.sum(axis=0)
    return windowed.expected_autocovariance(-_steadied(variograms, totals, lags), lags), totals[:lags]


def _steadied(variograms: Floats, pairs: Floats, lags: int) -> Floats:
    """Return the variograms with those of their far lags that gaps have left few `pairs` drawn to the others.

    The lags beyond a curve's own enter it only through their sum, which a few noisy ones must not sway.
    """
    far, counts = variograms[:, lags - 1 :], pairs[lags - 1 :]
    if not counts[0]:
        return variograms
    shares = counts / np.arange(len(counts), 0, -1)
    trust = np.minimum(2 * shares / shares[0], 1)
    mean = far @ counts / counts.sum()
    return np.hstack([variograms[:, : lags - 1], trust * far + (1 - trust) * mean[:, None]])


def widened(values: Floats, factor: int) -> Floats:
    """Return the mean of the valid ones in every `factor` samples of the last axis, or NaN if none is."""
    if factor == 1:
        return values
    groups = values[..., : values.shape[-1] // factor * factor].reshape(*values.shape[:-1], -1, factor)
    valid = ~np.isnan(groups)
    counts = valid.sum(axis=-1)
    return groups.sum(axis=-1, where=valid) / np.where(counts, counts, np.nan)


def octave_covariances(trials: Floats) -> tuple[Floats, Floats]:
    """Return a rough autocovariance at the lags 1, 2, 4, 8 and so on, up to half a trial, in linear time.

    `trials` is trials × samples, with mean 0. The value for lag 2w is the covariance of sums of w samples,
    two sums apart. So it averages over the lags from w to 3w, which quiets both noise and oscillations.
    The second result is the mean number of valid pairs at those lags.
    """
    values, mask = filled(trials)

    def at(lag: int, width: int) -> tuple[float, float]:
        products, pairs = (np.einsum("ij,ij->", each[:, lag:], each[:, :-lag]) for each in (values, mask))
        return products / max(pairs, 1), pairs / width

    found = [at(1, 1)]
    while (length := values.shape[1]) >= 4:
        found.append(at(2, 2 ** (len(found) - 1)))
        values, mask = (each[:, : length - 1 : 2] + each[:, 1::2] for each in (values, mask))
    covariances, pairs = np.array(found).T
    return covariances, pairs


def allowing_for_few(curves: Curves) -> Curves:
    """Spread the resamples of a curve of K blocks, so that their percentiles make Student's interval.

    A bootstrap's variance is too small by (K − 1) / K, and its percentiles take that variance as known. The
    resamples therefore move away from the curve by the factor √(K / (K − 1)) t(K − 1) / 1.96.
    """
    count, curve = len(curves.influences), curves.values[0]
    factor = np.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.975) / 1.96
    return Curves(curve + factor * (curves.values - curve), curves.influences)
