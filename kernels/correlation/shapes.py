"""What a decay looks like in a measured curve, its least-squares fit, and a test of that fit."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy.special import fdtrc, fdtri

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import windowed
from tausweep.kernels.correlation.exponentials import ExponentialFitter
from tausweep.kernels.correlation.resampled import Curves

GRID = {1: 256, 2: 128}
"""How many timescales are tried, by how many are fitted."""
SHORTEST = 0.25
"""The shortest τ, as a share of the first fitted lag. A faster decay is over before it."""
LONGEST = 10
"""The longest τ, in windows. A slower decay is a straight line."""
BANDS = 8
BAD_FIT_P = 0.001
CHANCE_P = 0.05


@dataclass(frozen=True)
class Fits:
    """A row for each curve. A τ is in bins: 0 or infinite at the search's bounds, NaN if nothing decays."""

    taus: Floats
    amplitudes: Floats
    offsets: Floats


@dataclass(frozen=True)
class DecayShape:
    """The model Σ_k a_k exp(−lag / τ_k) + b for a curve of `lags` points, fitted from lag `first` on.

    The curve was measured in windows of `bins`. Lags and timescales are in bins.
    """

    bins: int
    lags: int
    first: int
    count: int = 1
    """The number of timescales: 1 or 2."""
    offset: bool = False
    """Whether b is free. If not, it is 0."""
    weighted: bool = False
    """Whether each lag counts as often as a window has pairs of bins at that lag."""
    window_means: bool = False
    """Whether to fit the exact expectation of a curve from which each window's means were subtracted."""
    origin: int = 0
    """The lag at which the amplitudes are given."""
    any_sign: bool = False
    """Whether the search also considers negative amplitudes. Such a fit has no timescale."""
    bounds: tuple[float, float] | None = None
    """The shortest and the longest τ, in place of those from `SHORTEST` and `LONGEST`."""

    @property
    def min_points(self) -> int:
        """The fewest lags that can be fitted, which is one more than there are parameters."""
        return 2 * self.count + self.offset + 1

    @cached_property
    def grid(self) -> Floats:
        """The timescales that are tried."""
        usual = SHORTEST * max(self.first - self.origin, 1), LONGEST * self.bins
        shortest, longest = self.bounds or usual
        return np.geomspace(shortest, longest, GRID[self.count])

    @cached_property
    def _fitter(self) -> ExponentialFitter:
        sign: Literal["any", "positive"] = "any" if self.any_sign else "positive"
        return ExponentialFitter(self._decay_vectors, self.grid, sign)

    @cached_property
    def _to_overlaps(self) -> Floats:
        return self._to_curves(self._fitter.directions)

    @cached_property
    def _from_true_curves(self) -> Floats:
        """The matrix that takes a true autocovariance to the vector that is expected of it in a window."""
        return self.as_vectors(windowed.expected_autocovariance(np.eye(self.bins), self.lags))

    def _decay_vectors(self, taus: Floats) -> Floats:
        """Return `as_vectors` of the `decays`. In a short window that is one product with a matrix."""
        if self.window_means and self.bins <= windowed.SHORT_WINDOW:
            return np.expm1(np.arange(0.0, -self.bins, -1) / taus[:, None]) @ self._from_true_curves
        return self.as_vectors(self.decays(taus))

    @cached_property
    def _weights(self) -> Floats:
        lags = np.arange(self.first, self.lags)
        weights = self.bins - lags if self.weighted else np.ones(len(lags))
        return weights / weights.sum()

    @cached_property
    def _roots(self) -> Floats:
        return np.sqrt(self._weights)

    @cached_property
    def _leaks(self) -> Floats:
        return windowed.leak_weights(self.bins, self.lags, self.first)

    def decays(self, taus: Floats) -> Floats:
        """Return the curve that each timescale would give, at every lag."""
        if not self.window_means:
            return np.exp(-np.maximum(np.arange(self.lags) - self.origin, 0) / taus[:, None])
        return windowed.expected_decays(taus, self.bins, self.lags)

    def _fitted_lags(self, curves: Floats) -> Floats:
        part = curves[:, self.first :]
        return part + curves[:, : self.first] @ self._leaks if self.window_means else part

    def as_vectors(self, curves: Floats) -> Floats:
        """Return curves as vectors whose squared distance is the fit's loss, less its free terms."""
        part = self._fitted_lags(curves)
        if self.offset:
            part = part - (part @ self._weights)[:, None]
        return part * self._roots

    def _to_curves(self, directions: Floats) -> Floats:
        """Return M such that `curves @ M` is `as_vectors(curves) @ directions`, which saves that work."""
        part = directions * self._roots[:, None]
        if self.offset:
            part = part - np.outer(self._weights, part.sum(axis=0))
        early = self._leaks @ part if self.window_means else np.zeros((self.first, part.shape[1]))
        return np.concatenate([early, part])

    def fit(self, curves: Floats) -> Fits:
        """Fit many curves on the grid."""
        return self._fits(curves, self._fitter, *self._search(curves, self.count))

    def _search(self, curves: Floats, count: int) -> tuple[Floats, Floats]:
        if count == 1:
            return self._fitter.from_overlaps(curves @ self._to_overlaps)
        return self._fitter.search(self.as_vectors(curves), count)

    def _fits(self, curves: Floats, fitter: ExponentialFitter, taus: Floats, amplitudes: Floats) -> Fits:
        """Complete what `fitter` has found with the offsets, and mark the timescales that are none."""
        offsets = np.zeros(len(curves))
        if self.offset:
            offsets = self._fitted_lags(curves) @ self._weights - amplitudes[:, 0] * self._mean_decays(
                taus[:, 0]
            )
        marked = np.where(taus >= fitter.grid[-1], np.inf, taus * (taus > fitter.grid[0]))
        return Fits(np.where(amplitudes > 0, marked, np.nan), amplitudes, offsets)

    def _mean_decays(self, taus: Floats) -> Floats:
        """Return the mean of each decay over the fitted lags. Without weights that is a geometric series."""
        if self.weighted or self.window_means or self.origin > self.first:
            return self._fitted_lags(self.decays(taus)) @ self._weights
        points, rates = self.lags - self.first, -1 / taus
        return (
            np.exp((self.first - self.origin) * rates) * np.expm1(points * rates) / np.expm1(rates) / points
        )

    def fit_closely(self, curve: Floats) -> Fits:
        """Fit one curve, and refine the result between the grid's points."""
        fits = self.fit(curve[None])
        if not ((fits.taus > 0) & (fits.taus < np.inf)).all():
            return fits
        if self.count == 1:
            finer = self._fitter.around(fits.taus[0, 0])
            closer = self._fits(curve[None], finer, *finer.search(self.as_vectors(curve[None]), 1))
            return closer if 0 < closer.taus[0, 0] < np.inf else fits
        target = self.as_vectors(curve[None])[0]
        taus = self._fitter.refine(target, fits.taus[0])
        amplitudes = self._fitter.solve(target, taus)[0]
        taus = np.select([taus < 1.01 * self.grid[0], taus > self.grid[-1] / 1.01], [0, np.inf], taus)
        return Fits(taus[None], amplitudes[None], fits.offsets) if (amplitudes > 0).all() else fits

    def _taus_in_range(self, curve: Floats, fits: Fits) -> Floats:
        """Return the best fit's timescales, at a bound or not, and only one if a second does not help."""
        if not np.isnan(fits.taus[0]).any():
            return np.minimum(np.maximum(fits.taus[0], self.grid[0]), self.grid[-1])
        return self._search(curve[None], 1)[0][0]

    def predicted(self, curve: Floats, fits: Fits) -> tuple[Floats, float]:
        """Return the fitted curve from `first` on, and its R²."""
        target, observed = self.as_vectors(curve[None])[0], curve[self.first :]
        fitted = self._fitter.solve(target, self._taus_in_range(curve, fits))[1]
        residuals = (target - fitted) / self._roots
        total = np.sum((observed - observed.mean()) ** 2)
        return observed - residuals, float(1 - residuals @ residuals / total) if total > 0 else 0.0

    def misfit_p(self, curves: Curves, edges: Array) -> Floats:
        """Return the p of a score test of the mean residuals in the bands of lags between `edges`.

        There is one for the curve, and one for each resample. The test is Hotelling's T², with the covariance
        that the influences give.

        Resamples inherit the curve's own misfit on top of their noise, and so would fail far more often than
        new data. A misfit that is within chance is therefore taken off them first.
        """
        misfits, rank = self._misfits(curves, edges)
        return fdtrc(rank, len(curves.influences) - rank, misfits) if rank else np.ones(len(misfits))

    def agrees(self, curves: Curves, edges: Array, least_p: float) -> Array:
        """Say for the curve and each resample whether `misfit_p` is `least_p` or more, which is quicker."""
        misfits, rank = self._misfits(curves, edges)
        return misfits <= (_critical_f(rank, len(curves.influences) - rank, least_p) if rank else 0)

    def _misfits(self, curves: Curves, edges: Array) -> tuple[Floats, int]:
        """Return Fisher's F for each row of `misfit_p`, and its rank. Both are 0 if there is no test."""
        curve = curves.values[:1]
        taus = (
            self._search(curve, 1)[0][0]
            if self.count == 1
            else self._taus_in_range(curve[0], self.fit(curve))
        )
        span = _orthonormal(self._decay_vectors(np.concatenate([taus, taus * 1.01])))
        bands, to_bands = _bands(self, tuple(edges.tolist()))
        to_scores = to_bands - self._to_curves(span) @ (span.T @ bands)
        samples, scatter = len(curves.influences), curves.influences @ to_scores
        variances, axes = np.linalg.eigh(scatter.T @ scatter / max(samples * (samples - 1), 1))
        if not 0 < (rank := np.count_nonzero(variances > 1e-6 * variances[-1])) < samples:
            return np.zeros(len(curves.values)), 0
        scale = (samples - rank) / (rank * (samples - 1))
        scores = curves.values @ (to_scores @ axes[:, -rank:] * np.sqrt(scale / variances[-rank:]))
        if scores[0] @ scores[0] < _critical_f(rank, samples - rank, CHANCE_P):
            scores[1:] -= scores[0]
        return np.einsum("ij,ij->i", scores, scores), int(rank)

    def fits_badly(self, curves: Curves) -> bool:
        """Say whether `misfit_p`, over log-spaced bands of all fitted lags, rejects the fit to the curve."""
        alone, edges = Curves(curves.values[:1], curves.influences), self._band_edges
        return len(edges) > self.min_points and not self.agrees(alone, edges, BAD_FIT_P)[0]

    @cached_property
    def _band_edges(self) -> Array:
        return np.unique(np.geomspace(1, self.lags - self.first + 1, BANDS + 1).round()) + self.first - 1

    def log_likelihoods(self, curves: Curves, taus: Floats, typical: tuple[float, float]) -> Floats:
        """Return the log-likelihood of each of some log-spaced timescales, with the amplitude free above 0.

        With e(τ) the decay as a vector of length 1, and c the curve as a vector,

            ℓ(τ) = max(e(τ)′c, 0)² / 2φ

        That is exact for white noise of variance φ. Real noise is not white, so φ is the variance of c in the
        direction in which e turns as τ changes, which gives ℓ the right width at its peak. That direction is
        taken at the best τ within the `typical` range, since at the ends of the search e hardly turns.
        """
        units = _unit_decays(self, np.asarray(taus, float).tobytes())
        overlaps = units @ self.as_vectors(curves.values[:1])[0]
        low = max(typical[0], self.grid[0])
        inside = np.flatnonzero((taus >= low) & (taus <= max(typical[1], 2 * low))).clip(1, len(taus) - 2)
        best = inside[np.argmax(overlaps[inside])]
        turn = units[best + 1] - units[best - 1]
        turn -= (turn @ units[best]) * units[best]
        scatter = curves.influences @ self._to_curves(turn[:, None]) / np.linalg.norm(turn)
        variance = scatter.var(ddof=1) / len(scatter)
        return np.maximum(overlaps, 0) ** 2 / (2 * variance) if variance > 0 else np.zeros(len(taus))


def _orthonormal(rows: Floats) -> Floats:
    """Return orthonormal columns that span these rows. For two rows, NumPy's QR would take far longer."""
    if len(rows) == 2 and (size := rows[0] @ rows[0]) > 0:
        rest = rows[1] - (rows[0] @ rows[1] / size) * rows[0]
        if (left := rest @ rest) > 1e-14 * size:
            return np.array([rows[0] / math.sqrt(size), rest / math.sqrt(left)]).T
    return np.asarray(np.linalg.qr(rows.T)[0], float)


@lru_cache(maxsize=256)
def _bands(shape: DecayShape, edges: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Return a column for each band of the fitted lags, and the matrix that takes a curve to its sums."""
    lags = np.arange(shape.first, shape.lags)[:, None]
    bands = ((lags >= np.array(edges[:-1])) & (lags < np.array(edges[1:]))).astype(float)
    return bands, shape._to_curves(bands)


@lru_cache(maxsize=32)
def _unit_decays(shape: DecayShape, taus: bytes) -> Floats:
    """Return the decays as vectors of length 1. All units of a session ask for the same timescales."""
    # Decays that are over long before the first lag all look alike, and would be lost to rounding.
    vectors = shape._decay_vectors(np.maximum(np.frombuffer(taus), shape.grid[0] / 2))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@lru_cache(maxsize=1024)
def _critical_f(rank: int, freedom: int, p: float) -> float:
    """Return the value that Fisher's F exceeds with chance `p`."""
    return float(fdtri(rank, freedom, 1 - p))


shared_shape = lru_cache(maxsize=128)(DecayShape)
"""Makes a `DecayShape`, or returns an equal one with its decays computed. A session's units share theirs."""


def windowed_shape(bins: int, lags: int, first: int, count: int) -> DecayShape:
    """Return the shape that is unbiased for the autocorrelation of `windowed.autocovariance`."""
    return shared_shape(bins, lags, first, count, weighted=True, window_means=True)
