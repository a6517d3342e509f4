"""Draw a simulation's features directly, as a Gaussian around the model's expected curve.

That is far quicker than simulating. `disagreement` checks it against real simulations.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from tausweep.kernels.arrays import Floats
from tausweep.kernels.cox.simulation import standard_normals
from tausweep.kernels.inference.posterior import whitener
from tausweep.sweeps.kinds.abc.distance import Distance
from tausweep.sweeps.kinds.abc.layout import CurveLayout
from tausweep.sweeps.kinds.abc.model import Model

MAX_SHIFT = 0.5
"""The emulator's mean may be off by this many standard deviations, beyond what chance explains."""
MAX_SCALE = 1.25
"""Its standard deviation may be off by this factor."""
MAX_TAILS = 4.0
"""The variance of the residuals' squared length may be this many times a Gaussian's."""
CLEAR_P, CLEAR_SCALE, CLEAR_TAILS = 0.05, 1.12, 2.0
"""A few simulations clearly agree if no shift is significant at this level, and the others are this small."""
_BATCH_VALUES = 2**17


@dataclass(frozen=True)
class Emulator:
    """Holds the Gaussian by which the features of real simulations scatter around their expected values."""

    correction: Floats
    """This is its mean, which makes up for any error in the expected curve."""
    root: Floats
    """Standard normals times this have the features' covariance."""

    @classmethod
    def from_residuals(cls, residuals: Floats) -> "Emulator":
        """Fit the Gaussian to the features of real simulations, less those of their expected curves."""
        correction = residuals.mean(axis=0)
        root = np.linalg.qr((residuals - correction) / np.sqrt(len(residuals) - 1), mode="r")
        return cls(correction, np.asarray(root, np.float32))


@dataclass(frozen=True)
class DistanceEvaluator:
    """Gives a particle its distance from the data: by a real simulation, unless there is an emulator."""

    model: Model
    distance: Distance
    emulator: Emulator | None = None

    @property
    def seconds(self) -> float:
        """The rough cost of one particle's distance on one core."""
        if self.emulator is None:
            return self.model.seconds
        return emulation_seconds(self.model.observation.layout, len(self.emulator.correction))

    def __call__(self, rng: np.random.Generator, particles: Floats) -> Floats:
        """Return each particle's distance, from one random curve. Another call gives another distance."""
        step = max(1, _BATCH_VALUES // self.model.observation.layout.points)
        batches = (particles[start : start + step] for start in range(0, len(particles), step))
        return np.concatenate([self.distance(self._features(rng, batch)) for batch in batches])

    def _features(self, rng: np.random.Generator, particles: Floats) -> Floats:
        if self.emulator is None:
            return self.model.simulate(rng, particles) @ self.distance.projection
        features = self.model.projected(particles, self.distance.projection)
        features += standard_normals(rng, len(particles), len(self.emulator.root)) @ self.emulator.root
        features += self.emulator.correction
        return features


def emulation_seconds(layout: CurveLayout, features: int) -> float:
    """Return roughly how long one emulated draw of this many features takes on one core."""
    return 1e-9 * (900 + features * (12 + features / 40))


def disagreement(training: Floats, fresh: Floats) -> str:
    """Return in words how `fresh` residuals differ from the Gaussian of `training`, or "" if they agree.

    Both are simulations × bands. It tests their mean, their spread and their tails.
    """
    white, chance = _whitened(training, fresh)
    if (k := white.shape[1]) == 0:
        return "its simulations do not vary"
    if min(len(fresh), len(training)) < 4 * k:
        return "too few of its simulations are finite"
    shift = np.sqrt(max(np.sum(white.mean(axis=0) ** 2) - chdtri(k, 0.01) * chance, 0))
    lengths = np.sum((white - white.mean(axis=0)) ** 2, axis=1)
    scale = np.sqrt(lengths.mean() / k)
    if not shift <= MAX_SHIFT:
        return f"its mean is off by {shift:.2g} standard deviations"
    if not 1 / MAX_SCALE <= scale <= MAX_SCALE:
        return f"its spread is off by a factor of {scale:.2g}"
    if _vary_too_much(lengths, k):
        return "real simulations have heavier tails than a Gaussian"
    return ""


def clearly_agrees(training: Floats, fresh: Floats) -> bool:
    """Say whether a few `fresh` residuals lie so far inside the limits of `disagreement` as to suffice."""
    white, chance = _whitened(training, fresh)
    if (k := white.shape[1]) == 0 or min(len(fresh), len(training)) < 4 * k:
        return False
    lengths = np.sum((white - white.mean(axis=0)) ** 2, axis=1)
    return bool(
        np.sum(white.mean(axis=0) ** 2) <= chdtri(k, CLEAR_P) * chance
        and 1 / CLEAR_SCALE <= np.sqrt(lengths.mean() / k) <= CLEAR_SCALE
        and not _vary_too_much(lengths, k, CLEAR_TAILS)
    )


def _whitened(training: Floats, fresh: Floats) -> tuple[Floats, float]:
    """Return `fresh` as standard normals if the emulator is right, and their mean's variance by chance."""
    white = (fresh - training.mean(axis=0)) @ whitener(training)
    (n, k), m = white.shape, len(training)
    # An estimated covariance whitens fresh draws too little.
    return white * np.sqrt(max(m - k - 2, 1) / max(m - 1, 1)), 1 / max(n, 1) + 1 / max(m, 1)


def has_heavy_tails(residuals: Floats) -> bool:
    """Say whether `residuals`, simulations × bands, have heavier tails than a Gaussian, or do not vary."""
    white = (residuals - residuals.mean(axis=0)) @ whitener(residuals)
    return white.shape[1] == 0 or _vary_too_much(np.sum(white**2, axis=1), white.shape[1])


def _vary_too_much(squared_lengths: Floats, bands: int, most: float = MAX_TAILS) -> bool:
    """Compare the squared lengths of whitened residuals with χ², whose variance is twice its mean."""
    return bool(squared_lengths.var() / squared_lengths.mean() ** 2 > most * 2 / bands)
