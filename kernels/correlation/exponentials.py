"""Least-squares fits of one or two exponentials: the one fitter that every kind uses.

The model is Σ_k a_k d(τ_k), where d(τ) is a decay as the caller measures it, such as exp(−lag / τ). The
amplitudes a_k are linear, so only the timescales are searched: first over a grid, which is global and takes
many curves at once, and then, for one curve, by Levenberg–Marquardt.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.jit import compiled

_TINY = 1e-300
_FINER = np.linspace(-0.5, 0.5, 15)


@dataclass(frozen=True)
class ExponentialFitter:
    """Fits decays of one form to curves. Timescales are in the unit of `grid`."""

    decays: Callable[[Floats], Floats]
    """Takes some timescales, and returns a row with the decay of each. Weights belong in it and in the
    curves."""
    grid: Floats
    """The log-spaced timescales that are tried. Its ends are the bounds of the search."""
    amplitudes: Literal["positive", "any", "shares"] = "positive"
    """What is asked of the amplitudes. Shares lie from 0 to 1, and add up to 1."""

    @cached_property
    def basis(self) -> Floats:
        """The decay at each point of the grid."""
        return self.decays(self.grid)

    def search(self, curves: Floats, count: int) -> tuple[Floats, Floats]:
        """Return the best `count` timescales on the grid, and their amplitudes, with a row for each curve.

        A timescale at a bound is exactly that end of the grid. A single timescale of free amplitude is
        interpolated between the grid's points. Where no fit has positive amplitudes, and they must be, the
        amplitudes are 0 or below, or NaN.
        """
        if self.amplitudes == "shares":
            places, amplitudes = map(
                np.array, zip(*(self._best_shares(each, count) for each in curves), strict=True)
            )
        elif count == 1:
            return self.from_overlaps(curves @ self.directions)
        else:
            places, amplitudes = best_pair(curves, self.basis)
        return self._timescales(places), amplitudes

    @cached_property
    def _norms(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->i", self.basis, self.basis))

    @cached_property
    def directions(self) -> Floats:
        """The decay at each point of the grid, as a column of length 1."""
        return self.basis.T / self._norms

    def from_overlaps(self, overlaps: Floats) -> tuple[Floats, Floats]:
        """Return what `search` does for one timescale, given the curves' products with `directions`."""
        places, amplitudes = _peaks(overlaps, self._norms, self.amplitudes == "positive")[..., None]
        return self._timescales(places), amplitudes

    def _timescales(self, places: Array) -> Floats:
        low, high, last = float(self.grid[0]), float(self.grid[-1]), len(self.grid) - 1
        taus = low * (high / low) ** (np.maximum(places, 0) / last)
        taus[places >= last] = high
        return taus

    def around(self, tau: float) -> "ExponentialFitter":
        """Return a fitter whose grid is 14 times finer, and spans one step of this one's around `tau`."""
        return ExponentialFitter(self.decays, tau * (self.grid[1] / self.grid[0]) ** _FINER, self.amplitudes)

    def refine(self, curve: Floats, start: Floats) -> Floats:
        """Return the timescales, in rising order, at the least-squares minimum that is nearest to `start`.

        The search runs over angles, whose squared sines map onto the allowed range of exp(−1/τ), and so it
        cannot leave the bounds.
        """
        from scipy.optimize import leastsq  # It is slow to import.

        low, high = math.exp(-1 / self.grid[0]), math.exp(-1 / self.grid[-1])

        def timescales(angles: Floats) -> Floats:
            return -1 / np.log(low + (high - low) * np.sin(angles) ** 2)

        # At a bound the gradient is zero, so a search that starts there would never move.
        inside = np.clip(start, self.grid[1], self.grid[-2])
        angles = np.arcsin(np.sqrt((np.exp(-1 / inside) - low) / (high - low)))
        found = leastsq(
            lambda at: self.solve(curve, timescales(at))[1] - curve,
            angles,
            ftol=1e-12,
            xtol=1e-10,
            full_output=True,
        )
        return np.sort(timescales(found[0]))

    def solve(self, curve: Floats, taus: Floats) -> tuple[Floats, Floats]:
        """Return the best amplitudes for these timescales, which may be negative, and the fitted curve."""
        decays = self.decays(taus)
        if self.amplitudes != "shares" and len(taus) == 1 and (size := decays[0] @ decays[0]) > _TINY:
            amplitudes = decays @ curve / size
            return amplitudes, amplitudes[0] * decays[0]
        if self.amplitudes != "shares":
            amplitudes = np.asarray(np.linalg.lstsq(decays.T, curve)[0], float)
            return amplitudes, amplitudes @ decays
        if len(taus) == 1:
            return np.ones(1), decays[0]
        gap = decays[0] - decays[1]
        share = min(max(gap @ (curve - decays[1]) / (gap @ gap + _TINY), 0.0), 1.0)
        return np.array([share, 1 - share]), decays[1] + share * gap

    def _best_shares(self, curve: Floats, count: int) -> tuple[Array, Floats]:
        """Return the places on the grid, short of its ends, whose mixture comes nearest, and their shares."""
        misses = self.basis[1:-1] - curve
        if count == 1:
            return 1 + (misses**2).sum(axis=1).argmin(keepdims=True), np.ones(1)
        gram = misses @ misses.T
        own = np.diag(gram)
        apart = np.maximum(own[:, None] + own - 2 * gram, 1e-30)
        shares = np.clip((own - gram) / apart, 0, 1)
        costs = own - 2 * shares * (own - gram) + shares**2 * apart
        best = np.unravel_index(costs.argmin(), costs.shape)
        return 1 + np.array(best), np.array([shares[best], 1 - shares[best]])


def best_single(curves: Floats, basis: Floats, positive: bool) -> tuple[Floats, Floats]:
    """Return each curve's best place among the rows of `basis`, refined by a parabola, and its amplitude.

    If the amplitude must be `positive` and no such fit helps, it is returned as it is: 0 or below.
    """
    norms = np.sqrt(np.einsum("ij,ij->i", basis, basis))
    places, amplitudes = _peaks(curves @ (basis.T / norms), norms, positive)
    return places, amplitudes


def _peaks(overlaps: Floats, norms: Floats, positive: bool) -> Floats:
    """Return the places and the amplitudes of `best_single` as two rows, from curves × decays."""
    found = np.empty((2, len(overlaps)))
    _fill_peaks(overlaps, (overlaps if positive else abs(overlaps)).argmax(axis=1), norms, found)
    return found


@compiled
def _fill_peaks(overlaps: Floats, best: Array, norms: Floats, found: Floats) -> None:
    """Put a parabola through each row's `best` overlap and its neighbours, unless that is at an end."""
    for row in range(len(best)):
        middle = best[row] + (best[row] == 0) - (best[row] == len(norms) - 1)
        before, at, after = overlaps[row, middle - 1], overlaps[row, middle], overlaps[row, middle + 1]
        shift, bend = 1.0 * (best[row] - middle), before - 2 * at + after
        if best[row] == middle and bend != 0:
            shift = (before - after) / (2 * bend)
        before, at, after = before / norms[middle - 1], at / norms[middle], after / norms[middle + 1]
        found[0, row] = middle + shift
        found[1, row] = at + shift * (after - before + shift * (before - 2 * at + after)) / 2


@compiled
def _best_pairs(overlaps: Floats, cosines: Floats, places: Array) -> None:
    """Fill `places` with the pair that explains most of each curve, if it beats the best single decay.

    Two unit vectors at cosine c, whose overlaps with the curve are p and q, explain p² + (q − c p)² / (1 −
    c²).
    """
    size = len(cosines)
    inverse = 1 / np.maximum(1 - cosines**2, 1e-12)
    gains = np.empty(size)
    for row in range(len(overlaps)):
        overlap, best = overlaps[row], max(overlaps[row].max(), 0.0) ** 2 * (1 + 1e-12)
        for fast in range(size - 1):
            p, q, c, scale = (
                overlap[fast],
                overlap[fast + 1 :],
                cosines[fast, fast + 1 :],
                inverse[fast, fast + 1 :],
            )
            for k in range(len(q)):
                rest = q[k] - c[k] * p
                gains[k] = (p * p + rest * rest * scale[k]) * ((rest > 0) & (p > c[k] * q[k]))
            for k in range(len(q)):
                if gains[k] > best:
                    best = gains[k]
                    places[row, 0], places[row, 1] = fast, fast + 1 + k


def best_pair(curves: Floats, basis: Floats) -> tuple[Array, Floats]:
    """Return each curve's best two places among the rows of `basis`, and their positive amplitudes.

    Where a second decay does not help, the places are −1 and the amplitudes NaN.
    """
    norms = np.sqrt(np.einsum("ij,ij->i", basis, basis))
    units = basis / norms[:, None]
    overlaps, cosines, places = curves @ units.T, units @ units.T, np.full((len(curves), 2), -1)
    _best_pairs(overlaps, cosines, places)
    own, cosine = np.take_along_axis(overlaps, places, axis=1), cosines[places[:, :1], places[:, 1:]]
    amplitudes = (own - cosine * own[:, ::-1]) / np.maximum(1 - cosine**2, 1e-12) / norms[places]
    return places, np.where(places < 0, np.nan, amplitudes)
