"""Fit one to four exponentials to many curves at once, and choose their number by BIC.

Shi, Zeraati, Levina, Engel and the International Brain Laboratory (2025) fit an autocorrelation by

    ρ(lag) = Σ_i c_i exp(−lag / τ_i)        for i = 1 to M, with every c_i above 0

and choose M by the Bayesian information criterion. For n lags and a residual sum of squares RSS, that is

    BIC = 2 M ln n + n ln(RSS / n)

All decays lie very nearly in a space of a few dozen dimensions, however many lags there are, so the fits are
made there. The amplitudes are linear, and Levenberg–Marquardt searches the timescales alone. A model starts
from the one before it, with the further timescale that helps most. Lags and timescales are in bins.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tausweep.kernels.arrays import Array, Floats

SHORTEST = 0.25
"""The shortest τ, as a share of the first fitted lag. A faster decay is over before it."""
LONGEST = 100
"""The longest τ, as a multiple of the last lag. A slower decay is a constant."""
_KNOTS, _STARTS, _STEPS = 256, 48, 60


@dataclass(frozen=True)
class Mixtures:
    """The fits of M exponentials, with a row for each curve.

    A curve that has no such fit with positive amplitudes has NaN throughout.
    """

    taus: Floats
    """Curves × M, in rising order. A τ at a bound of the search is exactly that bound."""
    amplitudes: Floats
    """Curves × M: each c_i, at lag 0."""
    offsets: Floats
    """The constant that is added to them, which is 0 unless it was fitted."""
    bic: Floats

    @property
    def effective(self) -> Floats:
        """Each curve's effective timescale, Σ c_i τ_i / Σ c_i."""
        return (self.amplitudes * self.taus).sum(axis=1) / self.amplitudes.sum(axis=1)


def bounds(lags: int, first: int) -> tuple[float, float]:
    """Return the shortest and the longest τ that are tried, for the lags from `first` to `lags` − 1."""
    return SHORTEST * first, float(LONGEST * (lags - 1))


class _Decays:
    """The decays exp(−(lag − first) / τ) as short vectors, with the same lengths and angles, by ln τ.

    With an `offset`, each loses its mean over the lags.
    """

    def __init__(self, lags: int, first: int, offset: bool) -> None:
        from scipy.interpolate import CubicSpline  # It is slow to import.

        self.low, self.high = np.log(bounds(lags, first))
        knots = np.linspace(self.low, self.high, _KNOTS)
        decays = np.exp(-np.arange(lags - first) / np.exp(knots)[:, None])
        decays -= offset * decays.mean(axis=1, keepdims=True)
        _, sizes, axes = np.linalg.svd(decays[::3], full_matrices=False)
        self.axes = axes[sizes > 1e-10 * sizes[0]].T
        self.at = CubicSpline(knots, decays @ self.axes)

    def solve(self, targets: Floats, logs: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each row's decays, the inverse of their Gram matrix, the amplitudes and the residuals."""
        decays = self.at(logs)
        gram = decays @ decays.mT
        inverse = np.linalg.inv(gram * (1 + 1e-12 * np.eye(logs.shape[1])))
        amplitudes = (inverse @ (decays @ targets[..., None]))[..., 0]
        return decays, inverse, amplitudes, targets - (amplitudes[:, None] @ decays)[:, 0]

    def with_another(self, targets: Floats, logs: Floats) -> tuple[Floats, Array]:
        """Add the ln τ that helps most while all amplitudes stay positive, and say which rows have one."""
        tried = np.linspace(self.low, self.high, _STARTS)
        new = self.at(tried)
        decays, inverse, amplitudes, residuals = self.solve(targets, logs)
        shared = decays @ new.T
        displaced, sizes = inverse @ shared, (new**2).sum(axis=1)
        room = sizes - (shared * displaced).sum(axis=1)
        added = residuals @ new.T / np.maximum(room, 1e-9 * sizes)
        allowed = (room > 1e-9 * sizes) & (added > 0)
        allowed &= (amplitudes[..., None] > displaced * added[:, None]).all(axis=1)
        best = np.argmax(allowed * added**2 * room, axis=1)
        return np.column_stack([logs, tried[best]]), allowed.any(axis=1)

    def refined(self, targets: Floats, logs: Floats, unexplained: Floats) -> Floats:
        """Return the nearest minimum of each row's RSS, of which `unexplained` lies outside this space."""
        logs, damping, rows = logs.copy(), np.full(len(logs), 1e-3), np.arange(len(logs))
        for _ in range(_STEPS):
            if not len(rows):
                break
            now = logs[rows]
            decays, inverse, amplitudes, residuals = self.solve(targets[rows], now)
            turns = amplitudes[..., None] * self.at(now, 1)
            turns -= turns @ decays.mT @ inverse @ decays
            downhill = (turns @ residuals[..., None])[..., 0]
            turns[np.where(downhill > 0, now >= self.high, now <= self.low)] = 0  # It stays at its bound.
            curvature = turns @ turns.mT
            diagonal = damping[rows, None, None] * curvature + 1e-30
            step = np.linalg.solve(curvature + diagonal * np.eye(now.shape[1]), turns @ residuals[..., None])
            tried = np.clip(now + step[..., 0].clip(-1, 1), self.low, self.high)
            *_, amplitudes, left = self.solve(targets[rows], tried)
            before, after = ((each**2).sum(axis=1) + unexplained[rows] for each in (residuals, left))
            better = (after < before) & (amplitudes > 0).all(axis=1)
            logs[rows[better]] = tried[better]
            damping[rows] *= np.where(better, 0.2, 10)
            rows = rows[np.where(better, after < before * (1 - 1e-7), abs(tried - now).max(axis=1) > 1e-4)]
        return np.sort(logs, axis=1)


_decays = lru_cache(maxsize=32)(_Decays)


def fit_mixtures(curves: Floats, starts: Array, most: int, offset: bool = False) -> list[Mixtures]:
    """Return the fits of 1 to `most` exponentials to each of `curves`, from its lag in `starts` to its end.

    With an `offset`, every model also has a free constant.
    """
    count, lags = curves.shape
    fits = [
        Mixtures(*np.full((2, count, terms), np.nan), *np.full((2, count), np.nan))
        for terms in range(1, most + 1)
    ]
    for first in np.unique(starts).tolist():
        space, rows, points = _decays(lags, first, offset), np.flatnonzero(starts == first), lags - first
        fitted, (shortest, longest) = curves[rows, first:], bounds(lags, first)
        fitted = fitted - offset * fitted.mean(axis=1, keepdims=True)
        targets, logs = fitted @ space.axes, np.empty((len(rows), 0))
        # The floor keeps rounding from choosing between fits that are all perfect.
        unexplained = ((fitted - targets @ space.axes.T) ** 2 + 1e-12 * fitted**2).sum(axis=1)
        for terms, fit in enumerate(fits, start=1):
            logs, helped = space.with_another(targets, logs)
            rows, targets, unexplained = rows[helped], targets[helped], unexplained[helped]
            logs = space.refined(targets, logs[helped], unexplained)
            *_, amplitudes, residuals = space.solve(targets, logs)
            taus = np.where(logs <= space.low, shortest, np.where(logs >= space.high, longest, np.exp(logs)))
            fit.taus[rows], fit.amplitudes[rows] = taus, amplitudes * np.exp(first / taus)
            mean_decays = np.expm1(-points / taus) / np.expm1(-1 / taus) / points
            left = curves[rows, first:].mean(axis=1) - (amplitudes * mean_decays).sum(axis=1)
            fit.offsets[rows] = left if offset else 0
            squares = (residuals**2).sum(axis=1) + unexplained
            fit.bic[rows] = 2 * terms * np.log(points) + points * np.log(squares / points)
    return fits


def chosen_by_bic(fits: list[Mixtures], least_amplitude: float) -> Array:
    """Return each curve's M: that of lowest BIC among the fits whose every c_i is `least_amplitude` or more.

    It is 0 if there is no such fit.
    """
    bics = np.array(
        [np.where((fit.amplitudes >= least_amplitude).all(axis=1), fit.bic, np.inf) for fit in fits]
    )
    return np.where(np.isfinite(bics).any(axis=0), 1 + bics.argmin(axis=0), 0)
