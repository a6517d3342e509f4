"""Define the keys of `[params]` of the `meanfield` kind, beyond those that it shares with `rate`."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator
from scipy.fft import next_fast_len

from tausweep.sweeps.core.settings import Count, Positive, Switch
from tausweep.sweeps.kinds.self_coupled.params import SelfCoupledParams

MAX_PERIOD = 2**17
"""A sample path has at most this many steps. A task's paths then take 200 MB."""


class MeanFieldParams(SelfCoupledParams):
    """Describes an infinite network of rate units, and how to solve its mean field."""

    dynamics: Switch = True
    """Compute the timescales of a chaotic network. `false` only says whether the network is chaotic, which is
    much quicker."""
    paths: Annotated[Count, Field(ge=16, le=100_000)] = 128
    """Each iteration draws at least this many sample paths of the input, in batches of 32."""
    tolerance: Positive = 0.01
    """The iteration has converged when the autocorrelation C changes by less than this share of C(0)."""
    max_iterations: Annotated[Count, Field(ge=20)] = 400
    """The iteration gives up after this many iterations, rounded down to a multiple of 20."""

    @property
    def period(self) -> int:
        """Return the steps of a path: `duration`, raised to an even number that suits the FFT."""
        return 2 * next_fast_len(math.ceil(self.duration / self.dt / 2), real=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.duration / self.dt > MAX_PERIOD:
            raise ValueError(
                f"duration is too long for a sample path. Lower it to {MAX_PERIOD * self.dt:.0f}."
            )
        if self.probes and not self.dynamics:
            raise ValueError("probes need the dynamics. Remove probes, or dynamics = false.")
        return self
