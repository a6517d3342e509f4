"""Keep the names of the stepper that once served the linear Moore network alone. `bytewise` does its work."""

import math

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.kernels.lattice.bytewise import BytewiseStepper
from tausweep.kernels.lattice.correlations import Measurements
from tausweep.kernels.lattice.network import Network

_SCATTER_COST = 500
"""Setting one scattered bit takes about as long as drawing this many fair ones."""


class BitwiseStepper(BytewiseStepper):
    """Advance a network that `is_solvable`, from the boolean `state` of its units."""

    def __init__(self, network: Network, state: Array, rng: np.random.Generator) -> None:
        super().__init__(network, Measurements(0), state.reshape(1, -1), rng)

    def fill(self, frames: Array, start: int, stop: int) -> None:
        """Take a step for each time from `start` up to `stop`, and record it in plane 0 of `frames`.

        `frames` is planes × time × words.
        """
        super().fill(frames[:1], start, stop)


def mask_recipe(chance: float) -> tuple[float, float, float, float]:
    """Return the cheapest exact way to set bits with a `chance`, as (depth, numerator, hazard, invert).

    The mask is drawn for the rarer outcome, and inverted if `chance` is above a half. `depth` fair bits give
    the chance numerator / 2^depth. What is missing from the rarer outcome's chance is made up by scattered
    bits, at exponential gaps of mean 1 / hazard.
    """
    rarer = max(min(chance, 1 - chance), 0.0)

    def recipe_at(depth: int) -> tuple[int, int, float]:
        numerator = math.floor(rarer * 2**depth)
        coarse = numerator / 2**depth
        return depth, numerator, -math.log1p(-(rarer - coarse) / (1 - coarse))

    return *min(map(recipe_at, range(16)), key=lambda way: way[0] + _SCATTER_COST * way[2]), chance > 0.5
