"""Measure covariances and spectra in short windows, and give their exact expectations.

Eq. 1 of Zeraati et al. (2023), before its division by the variance, is in a window of N bins

    c(j) = 1 / (N − j) Σ_t (x_t − μ1(j)) (x_{t+j} − μ2(j))

where μ1(j) and μ2(j) are the means of the first and the last N − j bins. Lags are in bins, and run from 0 to
`lags` − 1.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from tausweep.kernels.arrays import Array, Floats

_SLAB_BINS = 2**18
"""Windows are transformed this many bins at a time, to bound memory."""
SHORT_WINDOW = 128
"""In windows of up to this many bins, products with matrices are quicker than transforms and running sums."""
_SUMMED_BINS = 2**13
"""In a window of more bins than these, the expectation of an exponential is taken in closed form."""


def covariance(x: Array, y: Array, lags: int) -> Floats:
    """Return c(j) between x(t) and y(t + j) in each window.

    The last axis of `x` and `y` is time, and that of the result is the lag.
    """
    bins, is_auto = x.shape[-1], x is y
    x = x - x.mean(axis=-1, keepdims=True, dtype=np.float64)
    if is_auto and bins <= SHORT_WINDOW and x.size >= bins**2:
        to_waves, to_products, to_first, to_last = _short_window_operators(bins, lags)
        return (x @ to_waves) ** 2 @ to_products - (x @ to_first) * (x @ to_last)
    y = x if is_auto else y - y.mean(axis=-1, keepdims=True, dtype=np.float64)
    size = fft.next_fast_len(bins + lags, real=True)
    spectra = fft.rfft(x, size)
    products = fft.irfft(spectra.conj() * (spectra if is_auto else fft.rfft(y, size)), size)[..., :lags]
    overlap = bins - np.arange(lags)
    # A whole window adds up to 0, so its first N − j bins add up to minus its last j, and vice versa.
    products[..., 1:] -= (
        np.cumsum(x[..., :-lags:-1], axis=-1) * np.cumsum(y[..., : lags - 1], axis=-1) / overlap[1:]
    )
    return products / overlap


@lru_cache(maxsize=8)
def _short_window_operators(bins: int, lags: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return four matrices: from a window to its Fourier coefficients, from their squares to the mean of
    x(t) x(t + j), and from the window to μ1(j) and to μ2(j).
    """
    size, times, overlap = (bins + lags) | 1, np.arange(bins)[:, None], bins - np.arange(lags)
    angles = 2 * np.pi / size * np.arange(1, size // 2 + 1)  # A centred window has nothing at frequency 0.
    to_products = 2 * np.cos(np.outer(np.tile(angles, 2), np.arange(lags))) / (size * overlap)
    to_waves = np.hstack([np.cos(times * angles), np.sin(times * angles)])
    return to_waves, to_products, (times < overlap) / overlap, (times >= bins - overlap) / overlap


def autocovariance(windows: Array, lags: int) -> Floats:
    """Return c(j) at each lag, averaged over `windows` (windows × bins).

    To get a correlation, divide by lag 0 only after this average, since a window may have no variance.
    """
    return _mean_covariance(windows, windows, lags)


def _mean_covariance(x: Array, y: Array, lags: int) -> Floats:
    """Return `covariance` averaged over the windows, which are taken a slab at a time."""
    step = max(1, _SLAB_BINS // x.shape[1])
    slabs = (slice(start, start + step) for start in range(0, len(x), step))
    return np.sum([covariance(x[slab], y[slab], lags).sum(axis=0) for slab in slabs], axis=0) / len(x)


def cross_correlation(channels: Array, partners: Array, lags: int) -> Floats:
    """Return the cross-correlation at each lag, averaged over windows and over pairs of channels.

    For channels a and b, Eq. 8 of Zeraati et al. (2023) is

        CC(j) = c_ab(j) / √(σ_a² σ_b²)

    where c_ab(j) is c(j) between a(t) and b(t + j). Here σ² is a channel's variance within a window, averaged
    over the windows. `channels` is channels × windows × bins, and `partners[a, b]` is true for the ordered
    pairs to average.
    """
    scales = 1 / np.sqrt([channel.var(axis=-1).mean() for channel in channels])
    total = np.zeros(lags)
    for channel, scale, others in zip(channels, scales, partners, strict=True):
        summed = np.tensordot(scales * others, channels, axes=1)
        total += _mean_covariance(scale * channel, summed, lags)
    return total / partners.sum()


def expected_autocovariance(gamma: Floats, lags: int) -> Floats:
    """Return E[c(j)] for a stationary process whose true autocovariance γ is `gamma`.

    The last axis of `gamma` holds the lags 0 to N − 1, and that of the result the first `lags` of them. With
    F(n) the variance of a sum of n bins,

        E[c(j)] = γ(j) − [F(N) + F(|N − 2j|) − 2 F(j)] / (2 (N − j)²)

    The second term is the bias that comes from subtracting each window's means.
    """
    growth = 2 * np.cumsum(gamma, axis=-1) - gamma[..., :1]
    f = np.concatenate([np.zeros_like(gamma[..., :1]), np.cumsum(growth, axis=-1)], axis=-1)
    return gamma[..., :lags] - _bias(lambda n: f[..., n], gamma.shape[-1], lags)


def _bias(sum_variance: Callable[[Array], Floats], bins: int, lags: int) -> Floats:
    """Return the second term of `expected_autocovariance`, from a function that gives F at some n."""
    j = np.arange(lags)
    whole, middle, ends = map(sum_variance, (np.array([bins]), abs(bins - 2 * j), j))
    return (whole + middle - 2 * ends) / (2 * (bins - j) ** 2)


def expected_decays(taus: Floats, bins: int, lags: int) -> Floats:
    """Return timescales × lags: E[c(j)] in windows of `bins`, if γ(j) = exp(−j / τ) for each of `taus`.

    Short windows are summed lag by lag. For long ones that would fill memory, and with ρ = exp(−1 / τ),

        F(n) = n (1 + ρ) / (1 − ρ) − 2 ρ (1 − ρⁿ) / (1 − ρ)²

    That form loses digits in proportion to τ / `bins`, and is exact to 1e-12 up to a hundred windows.
    """
    taus = taus[:, None]
    # Window means remove any constant, and without the constant nothing cancels at long τ.
    if bins <= _SUMMED_BINS:
        return expected_autocovariance(np.expm1(-np.arange(bins) / taus), lags)
    rho, fall = np.exp(-1 / taus), -np.expm1(-1 / taus)

    def sum_variance(n: Array) -> Floats:
        return n * ((1 + rho) / fall - n) + 2 * rho * np.expm1(-n / taus) / fall**2

    return np.expm1(-np.arange(lags) / taus) - _bias(sum_variance, bins, lags)


def expected_impulses(count: int, bins: int, lags: int) -> Floats:
    """Return `count` × lags: E[c(j)] in windows of `bins`, if γ is 1 at the row's lag and 0 at all others.

    The first row is that of white noise. For the lag k, F(n) is max(n − k, 0), twice over unless k is 0.
    """
    k = np.arange(count)[:, None]
    sides = np.where(k > 0, 2.0, 1.0)
    return np.eye(count, lags) - _bias(lambda n: sides * np.maximum(n - k, 0), bins, lags)


def power_spectrum(windows: Array, frequencies: int) -> Floats:
    """Return the mean periodogram of centred, Hamming-tapered windows.

    The last two axes of `windows` are windows × bins. They give way to one axis, which runs from 1 to
    `frequencies` cycles a window.
    """
    centred = windows - windows.mean(axis=-1, keepdims=True)
    taper = np.hamming(windows.shape[-1]).astype(centred.dtype)
    spectra = fft.rfft(centred * taper)[..., 1 : frequencies + 1]
    return (spectra.real**2 + spectra.imag**2).mean(axis=-2, dtype=np.float64) / (taper @ taper)


def spectrum_operator(bins: int, frequencies: int) -> Floats:
    """Return the matrix M, `bins` × `frequencies`, for which E[`power_spectrum`] = γ M exactly.

    γ is the true autocovariance at the lags 0 to `bins` − 1.
    """
    taper = np.hamming(bins)
    operator = np.empty((bins, frequencies))
    for index in range(frequencies):
        probe = taper * np.exp(-2j * np.pi * (index + 1) * np.arange(bins) / bins)
        operator[:, index] = fft.ifft(abs(fft.fft(probe - probe.mean(), 2 * bins)) ** 2)[:bins].real
    operator[1:] *= 2
    operator /= taper @ taper
    return operator


def leak_removal_operator(bins: int, lags: int, first: int) -> Floats:
    """Return the matrix that takes a curve to its lags from `first` on, freed of the earlier lags' influence.

    It is `lags` × (`lags` − `first`), and applies as `curve @ matrix` to c(j) from windows of `bins` bins.

    Whatever γ does below `first` (counting noise, refractoriness, bursts) reaches every lag through the
    window means. Each of those lags gets a free term, solved from the curve's own value there.
    """
    return np.vstack([leak_weights(bins, lags, first), np.eye(lags - first)])


def leak_weights(bins: int, lags: int, first: int) -> Floats:
    """Return the first `first` rows of `leak_removal_operator`. The others are an identity matrix."""
    leaks = expected_impulses(first, bins, lags)
    return -np.asarray(np.linalg.solve(leaks[:, :first], leaks[:, first:]), float)
