"""The exponentials that describe a lattice's correlations, whose lags are 0, 1, 2, ... steps."""

import math
from collections.abc import Callable

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.exponentials import ExponentialFitter

SHORTEST = 0.1
"""The search's lower bound on τ, in steps."""
REACH = 1000
"""The search's upper bound on τ, as a multiple of the last lag."""
_GRID = 50
_MARGIN = 1.2
"""A timescale within this factor of a bound counts as lying at it."""
_ROUNDS = 30
"""Curves that are fitted together take at most this many steps. One that needs more is fitted alone."""


class Exponentials:
    """Fits curves of one length. A timescale at a bound of the search is returned as 0 or infinity."""

    def __init__(self, max_lag: int) -> None:
        self.lags = np.arange(max_lag + 1.0)
        self.longest = REACH * max_lag
        self._grid = np.geomspace(SHORTEST, self.longest, _GRID)
        self._mixture = ExponentialFitter(self._decays, self._grid, "shares")

    def one(self, curve: Floats, *, scaled: bool = False, first: int = 0) -> tuple[float, Floats]:
        """Fit exp(−t/τ) from lag `first` on, and return τ and the fitted part of the curve.

        If `scaled`, the amplitude is free. Otherwise it is 1 at lag 0.
        """
        target, fitter = curve[first:], self._mixture
        if scaled or first:
            lags = slice(len(target)) if scaled else slice(first, None)
            fitter = ExponentialFitter(
                lambda taus: self._decays(taus)[:, lags], self._grid, "any" if scaled else "shares"
            )
        taus = fitter.refine(target, fitter.search(target[None], 1)[0][0])
        return self._bounded(taus[0]), fitter.solve(target, taus)[1]

    def two(self, curve: Floats) -> tuple[float, float, float, Floats]:
        """Fit c1 exp(−t/τ1) + (1 − c1) exp(−t/τ2), which is Eq. 42 of Zeraati et al. (2023).

        Return τ1, τ2, c1 and the fitted curve, with τ1 ≤ τ2 and c1 from 0 to 1.
        """
        fitter = self._mixture
        starts = self._starts(curve, *self.one(curve))
        found = [fitter.refine(curve, start) for start in starts]
        taus = min(found, key=lambda each: ((fitter.solve(curve, each)[1] - curve) ** 2).sum())
        shares, fitted = fitter.solve(curve, taus)
        return self._bounded(taus[0]), self._bounded(taus[1]), float(shares[0]), fitted

    def ones(self, curves: Floats, *, scaled: bool = False, first: int = 0) -> tuple[Floats, Floats]:
        """Return what `one` gives for each of many `curves`, as two arrays, in a fraction of the time."""
        if len(curves) == 1:
            tau, single = self.one(curves[0], scaled=scaled, first=first)
            return np.array([tau]), single[None]
        targets = curves[:, first:]
        lags = self.lags[: targets.shape[1]] if scaled else self.lags[first:]

        def fit(taus: Floats) -> Floats:
            decays = np.exp(lags / -taus)
            return decays * (_dot(decays, targets) / _dot(decays, decays)) if scaled else decays

        starts = self._grid[1:-1]
        costs = ((fit(starts[:, None, None]) - targets) ** 2).sum(axis=-1)
        found, settled = self._descend(fit, targets, starts[costs.argmin(axis=0), None])
        taus, fitted = found[:, 0].copy(), fit(found)
        for row in np.flatnonzero(~settled):
            taus[row], fitted[row] = self.one(curves[row], scaled=scaled, first=first)
        return taus, fitted

    def twos(self, curves: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return what `two` gives for each of many `curves`, as four arrays, in a fraction of the time."""
        if len(curves) == 1:
            *numbers, curve = self.two(curves[0])
            return np.array(numbers[:1]), np.array(numbers[1:2]), np.array(numbers[2:]), curve[None]
        targets, rows = np.repeat(curves, 2, axis=0), np.arange(len(curves))

        def mixture(taus: Floats) -> tuple[Floats, Floats]:
            fast, slow = (np.exp(self.lags / -taus[..., k, None]) for k in (0, 1))
            shares = np.clip(
                _dot(fast - slow, targets - slow) / (_dot(fast - slow, fast - slow) + 1e-300), 0, 1
            )
            return shares[..., 0], slow + shares * (fast - slow)

        starts = [(each * 2)[:2] for each in map(self._starts, curves, *self.ones(curves))]
        found, settled = self._descend(lambda taus: mixture(taus)[1], targets, np.reshape(starts, (-1, 2)))
        found.sort()
        shares, fitted = mixture(found)
        best = 2 * rows + ((fitted - targets) ** 2).sum(axis=1).reshape(-1, 2).argmin(axis=1)
        tau1, tau2, c1, fitted = found[best, 0], found[best, 1], shares[best], fitted[best]
        for row in rows[~settled.reshape(-1, 2).all(axis=1)]:
            tau1[row], tau2[row], c1[row], fitted[row] = self.two(curves[row])
        return tau1, tau2, c1, fitted

    def _starts(self, curve: Floats, tau: float, single: Floats) -> list[Floats]:
        """Return the pairs of timescales from which to search, given the best `single` exponential."""
        starts = [self._mixture.search(curve[None], 2)[0][0]]
        # A weak second timescale hides in the grid's coarseness, so the best single one is a start too.
        if 0 < tau < math.inf:
            gaps = self._mixture.basis[1:-1] - single
            gains = gaps @ (curve - single) / np.sqrt((gaps**2).sum(axis=1) + 1e-300)
            starts.append(np.array([tau, self._grid[1 + gains.argmax()]]))
        return starts

    def _descend(
        self, fit: Callable[[Floats], Floats], targets: Floats, taus: Floats
    ) -> tuple[Floats, Array]:
        """Take Gauss–Newton steps in ln τ for all curves at once, and return the timescales that they reach.

        `taus` is curves × timescales. The second result says which curves came to rest at a clear minimum,
        well inside the bounds. A step that makes a fit worse is taken back, and the next is shorter.
        """
        nudge, logs, reach = 1e-5 * np.eye(taus.shape[1])[:, None], np.log(taus), np.ones((len(taus), 1))
        low, high = np.log(self._grid[[1, -2]])
        misses = targets - fit(taus)
        for _ in range(_ROUNDS):
            slopes = (fit(np.exp(logs + nudge)) - fit(np.exp(logs - nudge))).swapaxes(0, 1) / 2e-5
            gram = slopes @ slopes.swapaxes(1, 2)
            clear = np.linalg.eigvalsh(gram)[:, 0] > 1e-12 * _dot(targets, targets)[:, 0]
            gram[~clear] = np.eye(taus.shape[1])
            step = np.linalg.solve(gram, slopes @ misses[..., None])[..., 0]
            length = np.abs(step).max(axis=1, keepdims=True)
            settled = clear & (length[:, 0] < 1e-7)
            if (settled | ~clear).all():
                break
            tried = np.clip(logs + step * reach / np.maximum(length, 1), low, high)
            new = targets - fit(np.exp(tried))
            better = _dot(new, new) <= _dot(misses, misses) * (1 + 1e-12)
            logs, misses = np.where(better, tried, logs), np.where(better, new, misses)
            reach = np.where(better, np.minimum(2 * reach, 1), reach / 4)
        return np.exp(logs), settled

    def _decays(self, taus: Floats) -> Floats:
        return np.exp(self.lags / -taus[:, None])

    def _bounded(self, tau: float) -> float:
        return 0.0 if tau < _MARGIN * SHORTEST else math.inf if tau > self.longest / _MARGIN else float(tau)


def _dot(a: Floats, b: Floats) -> Floats:
    """Return the sums of products along the last axis, which keeps a length of 1."""
    return np.vecdot(a, b)[..., None]
