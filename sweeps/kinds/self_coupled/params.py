"""Define the keys of `[params]` that `rate` and `meanfield` share."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core.settings import Count, NonNegative, Number, OneOrMore, Positive, Settings, Switch
from tausweep.sweeps.kinds.self_coupled.distribution import Distribution

ALL_ONES = Distribution(values=[1.0])
"""Every unit has the value 1."""
MAX_STEPS = 10**9
MIN_STEPS = 400


class Probes(Settings):
    """Describes probes: bistable units that receive the network's input, and send nothing back."""

    self_couplings: Annotated[
        list[Annotated[Number, Field(gt=1, le=100)]], OneOrMore, Field(min_length=1, max_length=50)
    ]
    """The probes have these self-couplings, each above 1 so that they are bistable."""
    copies: Annotated[Count, Field(le=200)] = 20
    """There are this many probes of each self-coupling."""
    white_noise: Switch = True
    """Also drive as many probes with white noise of equal strength, as a control."""

    @property
    def all_self_couplings(self) -> Floats:
        """Return the self-coupling of every probe. The copies of one follow each other."""
        return np.repeat(np.array(self.self_couplings, float), self.copies)


class SelfCoupledParams(Settings):
    """Holds the keys that describe the network, whether it is simulated or solved."""

    timescale_definition: ClassVar[str] = "half widths at half maximum"
    """A match to a fitted timescale warns that these are no fits."""

    gain: Annotated[NonNegative, Field(le=100)] = 1.5
    """The gain g multiplies the random couplings."""
    self_coupling: Distribution = ALL_ONES
    """The units' self-couplings s are a number or a distribution. By default they are all 1."""
    time_constant_ms: Positive | None = None
    """One time constant lasts this many ms. With it, timescales, lags and dwell times are also given in ms,
    and frequencies in Hz. By default those columns are null."""
    duration: Positive = 2000.0
    """`rate` records the network for this many time constants. In `meanfield`, each sample path is this
    long."""
    step: Positive | None = None
    """A step of the integration lasts this many time constants. By default it is 0.25, or 0.625 / (g − s) if
    that is less, where s is the lowest self-coupling or 0, whichever is lower. In `rate` that default is
    multiplied by the fastest θ, and is at most a twelfth of the input's shortest period."""
    probes: Probes | None = None
    """Add bistable units that receive the network's input and send nothing back, and measure their dwell
    times. By default there are none."""

    @property
    def default_step(self) -> float:
        """Return the step that applies without `step`, for units whose time constant is 1.

        A high gain or a negative self-coupling makes units move faster, and so shortens it.
        """
        return 0.625 / max(self.gain + max(-self.self_coupling.extremes[0], 0), 2.5)

    @property
    def dt(self) -> float:
        """Return the step that is used, in time constants."""
        return self.step or self.default_step

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.dt > 2 * self.default_step:
            raise ValueError(
                f"step = {self.dt:g} is too long for this network. Use {self.default_step:.3g}, or remove it."
            )
        if not MIN_STEPS <= self.duration / self.dt <= MAX_STEPS:
            raise ValueError(
                f"duration = {self.duration:g} makes {self.duration / self.dt:.3g} steps of {self.dt:.3g}. "
                f"Choose it from {MIN_STEPS * self.dt:.3g} to {MAX_STEPS * self.dt:.3g}."
            )
        return self
