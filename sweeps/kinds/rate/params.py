"""Define the keys of `[params]` of the `rate` kind, beyond those that it shares with `meanfield`."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core.settings import Count, NonNegative, OneOrMore, Positive, Settings, Switch
from tausweep.sweeps.kinds.self_coupled.distribution import Distribution
from tausweep.sweeps.kinds.self_coupled.params import ALL_ONES, SelfCoupledParams

Frequencies = Annotated[list[Positive], OneOrMore, Field(min_length=1, max_length=100)]


class Input(Settings):
    """Describes the sinusoids that drive every unit: I(t) = A Σ_f sin(2π f t + phase)."""

    amplitude: Positive = 0.5
    """Each sinusoid has this amplitude A."""
    frequencies: Frequencies | None = None
    """The sinusoids have these frequencies, in cycles per time constant. By default there are 11, evenly
    spaced in the logarithm from 0.001 to 0.2."""
    frequencies_hz: Frequencies | None = None
    """Give the frequencies in Hz instead, which needs `time_constant_ms`. By default `frequencies`
    applies."""
    phases: Literal["shared", "per_unit"] = "shared"
    """Each sinusoid has one random phase for all units (`"shared"`), or one for each (`"per_unit"`)."""


class RateParams(SelfCoupledParams):
    """Describes a network of rate units, and how to simulate it.

    The network is Eq. 1 of Stern et al. (2023), with the time constants θ of their Eq. 31 and an input I:

        θ_i dx_i/dt = −x_i + s_i tanh x_i + g Σ_j J_ij tanh x_j + I_i(t)        J_ij ~ N(0, 1 / N)
    """

    units: Annotated[Count, Field(ge=2, le=10_000)] = 1000
    """The network has this many units, N."""
    time_constants: Distribution = ALL_ONES
    """The units' own time constants θ are a number or a distribution, as multiples of the time constant in
    which all times are given. By default they are all 1."""
    burn_in: NonNegative | None = None
    """The network first runs unrecorded for this many time constants. By default that is a tenth of
    `duration`, or 100 of the slowest θ if that is more, but no more than `duration`."""
    max_lag: Positive | None = None
    """Autocorrelations run up to this lag, in time constants. By default it is a quarter of `duration`."""
    subtract_mean: Switch = False
    """Subtract each unit's mean from its activity before the autocorrelation is computed, which Stern et al.
    (2023) do not. Units that stay in one state give the others a steady input, which makes those look slow
    too, and this removes that effect."""
    input: Input | None = None
    """Drive every unit with a sum of sinusoids. `input = {}` takes their defaults. By default there is no
    input."""

    @property
    def default_step(self) -> float:
        """Return the step that applies without `step`: short enough for the fastest unit and sinusoid."""
        if (fastest := self.time_constants.extremes[0]) <= 0:
            raise ValueError("time_constants must stay above 0. Narrow it, or make it lognormal.")
        return min(super().default_step * fastest, 1 / (12 * self.frequencies.max(initial=1e-9)))

    @property
    def frequencies(self) -> Floats:
        """Return the input's frequencies in rising order, in cycles per time constant.

        The default ones are the 1 to 200 Hz of Stern et al. (2023), at a time constant of 1 ms.
        """
        if self.input is None:
            return np.empty(0)
        if self.input.frequencies_hz is None:
            return np.unique(self.input.frequencies or np.geomspace(0.001, 0.2, 11))
        if self.time_constant_ms is None or self.input.frequencies:
            raise ValueError("input.frequencies_hz needs time_constant_ms, and no input.frequencies.")
        return np.unique(self.input.frequencies_hz) * self.time_constant_ms / 1000

    @property
    def longest_lag(self) -> float:
        """Return `max_lag` or its default, in time constants."""
        return self.max_lag or self.duration / 4

    @property
    def burn_in_steps(self) -> int:
        """Return `burn_in` or its default, in steps."""
        default = max(self.duration / 10, min(100 * self.time_constants.extremes[1], self.duration))
        return math.ceil((default if self.burn_in is None else self.burn_in) / self.dt)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in "self_coupling", "time_constants":
            distribution = getattr(self, key)
            if distribution.array and len(distribution.array) != self.units:
                raise ValueError(
                    f"{key} lists {len(distribution.array):,} values for {self.units:,} units. Give one for "
                    "each "
                    "unit, or write { values = [...] } for populations."
                )
            if len(set(distribution.populations(self.units))) < len(distribution.shares):
                raise ValueError(f"{key}.fractions leaves a population without a unit. Raise units.")
        if not 8 * self.dt <= self.longest_lag <= self.duration / 2:
            raise ValueError(f"max_lag must lie from {8 * self.dt:.3g} to half the duration.")
        if self.input and (finest := np.diff(self.frequencies, prepend=0).min()) * self.duration < 1:
            raise ValueError(
                f"duration is too short to tell the input's frequencies apart. Raise it to {1 / finest:.4g}."
            )
        return self
