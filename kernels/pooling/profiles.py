"""The likelihood profiles of several neurons, on one grid of ln τ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Floats

STEP = 0.024
"""The grid's step in ln τ. It is finer than a stored profile, so that a sharp peak keeps its place."""
_FLOOR = 40
"""Log-likelihoods further below their peak count for nothing, and would underflow, which is slow."""
_SLAB_NEURONS = 1024


@dataclass(frozen=True, eq=False)
class Profile:
    """Holds one neuron's log-likelihood at each of some rising timescales."""

    taus: Floats
    log_likelihoods: Floats


@dataclass(frozen=True)
class Profiles:
    """Holds neurons × grid `likelihoods`, at the evenly spaced values `log_taus` of ln τ."""

    log_taus: Floats
    likelihoods: Floats

    @classmethod
    def of(cls, profiles: Sequence[Profile]) -> "Profiles":
        """Interpolate the profiles onto a grid that spans them all. Each is constant beyond its ends."""
        low, high = np.log([min(each.taus[0] for each in profiles), max(each.taus[-1] for each in profiles)])
        log_taus = np.linspace(low, high, 2 + int((high - low) / STEP))
        logs, by_grid = np.empty((len(profiles), len(log_taus))), dict[bytes, list[int]]()
        for place, profile in enumerate(profiles):
            by_grid.setdefault(profile.taus.tobytes(), []).append(place)
        for places in by_grid.values():
            own = np.log(profiles[places[0]].taus)
            from scipy.interpolate import CubicSpline  # It is slow to import.

            spline = CubicSpline(own, [profiles[place].log_likelihoods for place in places], axis=1)
            logs[places] = spline(log_taus.clip(own[0], own[-1]))
        return cls(log_taus, np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -_FLOOR)))

    def __len__(self) -> int:
        return len(self.likelihoods)

    def slabs(self) -> Iterator["Profiles"]:
        """Give the neurons a thousand or so at a time, which bounds memory."""
        for start in range(0, len(self), _SLAB_NEURONS):
            yield Profiles(self.log_taus, self.likelihoods[start : start + _SLAB_NEURONS])

    def coarser(self, step: float = 0.1) -> "Profiles":
        """Return the profiles on a grid of about this step, averaged so that each peak keeps its mean."""
        low, high = self.log_taus[[0, -1]]
        coarse = np.linspace(low, high, 2 + int((high - low) / step))
        shares = np.maximum(1 - abs(self.log_taus[:, None] - coarse) / (coarse[1] - coarse[0]), 0)
        return Profiles(coarse, self.likelihoods @ (shares / shares.sum(axis=0)))
