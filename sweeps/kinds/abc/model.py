"""Say what the sampler needs of a generative model.

Particles live in the unit cube, with one axis for each parameter on its prior's scale. Weights are therefore
well behaved however different the parameters' own scales are. An array of them is particles × parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.ranges import from_unit_interval
from tausweep.sweeps.kinds.abc.observation import Observation

_MAX_ATTEMPTS = 300


@dataclass(frozen=True)
class Parameter:
    """Names a free parameter, whose prior runs from `low` to `high` on this scale."""

    name: str
    low: float
    high: float
    scale: str = "linear"


@dataclass(frozen=True)
class Model(ABC):
    """Simulates curves like those of one observation, for any particles from its prior."""

    name: str
    observation: Observation
    parameters: tuple[Parameter, ...]
    """These are the axes of the unit cube, in order."""
    warnings: tuple[Notice, ...]
    """These arose in setting up the priors, and go into the model's row."""

    def values(self, particles: Floats) -> dict[str, Floats]:
        """Return what is reported of particles: the parameters in their own units, and any that follow."""
        return {
            each.name: from_unit_interval(particles[:, axis], each.low, each.high, each.scale)
            for axis, each in enumerate(self.parameters)
        }

    def allows(self, values: dict[str, Floats]) -> Array:
        """Return which particles meet the constraints between parameters, from their `values`."""
        return np.ones(len(values[self.parameters[0].name]), bool)

    def log_prior(self, particles: Floats) -> Floats:
        """Return the log of the prior's density in the unit cube, up to a constant. It must not exceed 0."""
        return np.zeros(len(particles))

    def draw_prior(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` particles from the prior."""

        def draw(size: int) -> Floats:
            particles = rng.random((size, len(self.parameters)))
            return particles[np.log(1 - rng.random(size)) <= self.log_prior(particles)]

        return self.draw_allowed(draw, count)

    def draw_allowed(self, draw: Callable[[int], Floats], count: int) -> Floats:
        """Call `draw(size)` until it has given `count` particles that the prior allows, and return those.

        The others are not counted as draws. Raise `Excluded` if the prior allows next to none.
        """
        found, missing = [], count
        for attempt in range(_MAX_ATTEMPTS):
            points = draw(int(1.5 * missing) + 50 * attempt + 50)
            points = points[((points > 0) & (points < 1)).all(axis=1)]
            found.append(points[self.allows(self.values(points))][:missing])
            if (missing := missing - len(found[-1])) == 0:
                return np.concatenate(found)
        raise Excluded(
            "its priors leave no room for ordered timescales and weights that add up to 1; widen them",
            code="impossible_prior",
        )

    @property
    @abstractmethod
    def seconds(self) -> float:
        """The rough cost of one simulation on one core."""

    @abstractmethod
    def simulate(self, rng: np.random.Generator, particles: Floats) -> Floats:
        """Return a simulated curve for each particle, measured as the data's curve was."""

    def rare_kurtosis(self, particles: Floats) -> float:
        """Return the excess kurtosis that rare events give to a point of the curve, or ∞ if unknown."""
        return np.inf

    @property
    def has_expected_curves(self) -> bool:
        """Whether `expected` works. If not, the model must `learn` first."""
        return True

    def learn(self, particles: Floats, curves: Floats) -> tuple["Model", Floats]:
        """Return a model that knows its expected curves near `particles`, and the residuals of `curves`."""
        return self, curves - self.expected(particles)

    @abstractmethod
    def expected(self, particles: Floats) -> Floats:
        """Return the mean of the curves that `simulate` would give each particle, or something near it."""

    def projected(self, particles: Floats, matrix: Floats) -> Floats:
        """Return `expected(particles) @ matrix`, to which a model may know a quicker way."""
        return self.expected(particles) @ matrix

    def projected_if_allowed(self, particles: Floats, matrix: Floats) -> Floats:
        """Return `projected`, with a row of NaN for each particle that the model's constraints rule out."""
        features = np.full((len(particles), matrix.shape[1]), np.nan)
        if (allowed := self.allows(self.values(particles))).any():
            features[allowed] = self.projected(particles[allowed], matrix)
        return features
