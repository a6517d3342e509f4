"""Draw the recordings of `[data.synthetic]`, whose timescales are known.

This is plain NumPy, and independent of the simulation kernel, so that recovering the truth tests that kernel.
"""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tausweep.kernels.arrays import Floats
from tausweep.kernels.correlation.autoregressive import leaky_sum
from tausweep.kernels.cox.rectified import latent_moments
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Count, NonNegative, OneOrMore, Positive, Settings, Share, Switch
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.recording import Recording, whole_bins
from tausweep.sweeps.data.trials import Trials

MAX_BINS = 10**9


class Synthetic(Settings):
    """Describes counts that are driven by a mixture of Ornstein–Uhlenbeck processes, clipped at zero.

    The mixture is Eq. 2 of Zeraati et al. (2023), to which an oscillation of random phase φ may be added:

        z(t) = √(1 − c_osc) Σ_k √c_k OU_k(t) + √(2 c_osc) sin(2π f t + φ)

    Each OU_k has unit variance and the timescale τ_k. The rate is max(0, μ + σ z), where μ and σ are chosen
    to give it the mean `rate_hz` and the coefficient of variation `rate_cv`.
    """

    units: Count = 1
    """This many units are drawn. They are independent unless `shared_rate` is set."""
    trials: Count
    """Each unit has this many trials."""
    window_ms: Positive
    """Each trial lasts this long, in ms. It must be a whole number of bins."""
    bin_ms: Positive
    """This is the width of a bin, in ms."""
    rate_hz: Positive = 20.0
    """This is the mean of the clipped rate, in Hz."""
    rate_cv: Annotated[NonNegative, Field(le=10)] = 0.5
    """This is the clipped rate's standard deviation over its mean."""
    tau_ms: Annotated[list[Positive], OneOrMore, Field(min_length=1)]
    """The rate has this timescale, or this list of them, in ms."""
    weights: list[Positive] | None = None
    """Each timescale has this share of the variance, and the shares add up to 1. By default they
    are equal.
    """
    frequency_hz: Positive | None = None
    """The rate also oscillates at this frequency, in Hz. It needs `c_osc`. By default there is no
    oscillation.
    """
    c_osc: Share = 0.0
    """The oscillation has this share of the variance."""
    counts: Literal["poisson", "gamma", "gaussian", "none"] = "poisson"
    """Counts are drawn from a `"poisson"`, `"gamma"` or `"gaussian"` distribution. `"none"` gives the
    unclipped rate itself, as a continuous signal.
    """
    dispersion: Positive = 1.0
    """This is the variance over the mean at a given rate, for gamma and Gaussian counts."""
    shared_rate: Switch = False
    """With `true` all units follow one rate, as the channels of a population do. Use it for
    cross-correlations.
    """
    condition_gains: list[Positive] | None = Field(None, min_length=1)
    """Trials take these factors on the rate in turn, and the trial column `condition` numbers them from 0. By
    default all trials are alike.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        bins = whole_bins(self.window_ms, self.bin_ms, "window_ms")
        if self.units * self.trials * bins > MAX_BINS:
            raise ValueError(f"units × trials × bins is over {MAX_BINS:,}. Use `repeats` for more units.")
        if self.weights and (len(self.weights) != len(self.tau_ms) or abs(sum(self.weights) - 1) > 1e-6):
            raise ValueError("weights needs one share for each of tau_ms, and they must add up to 1.")
        if (self.frequency_hz is None) != (self.c_osc == 0):
            raise ValueError("an oscillation needs both frequency_hz and c_osc.")
        if self.counts in ("poisson", "none") and self.dispersion != 1:
            raise ValueError(f'counts = "{self.counts}" has no dispersion to set. Use counts = "gamma".')
        return self

    @property
    def components(self) -> list[tuple[float, float]]:
        """The pairs of a timescale in ms and its weight, with the fastest first."""
        weights = self.weights or [1 / len(self.tau_ms)] * len(self.tau_ms)
        return sorted(zip(self.tau_ms, weights, strict=True))

    def truth(self) -> dict[str, Any]:
        """Return the columns, such as `true_tau1_ms`, that put the truth into `results`."""
        numbered = list(enumerate(self.components, start=1))
        truth = {f"true_tau{k}_ms": tau for k, (tau, _) in numbered}
        truth |= {f"true_c{k}": weight for k, (_, weight) in numbered[:-1]}
        if self.frequency_hz:
            truth |= {"true_frequency_hz": self.frequency_hz, "true_c_osc": self.c_osc}
        return truth if self.counts == "none" else truth | {"true_dispersion": self.dispersion}

    def generate(self, key: Key) -> Recording:
        """Draw a recording from the random stream `key`. Its unit table holds the truth."""
        shape = (self.units, self.trials, round(self.window_ms / self.bin_ms))
        counts = np.empty(shape, np.float32)
        for unit in range(self.units):
            if unit == 0 or not self.shared_rate:
                latent = self._latent((key / "rate" / unit).rng(), *shape[1:])
            counts[unit] = self._observe((key / "counts" / unit).rng(), latent)
        truth = {name: [value] * self.units for name, value in self.truth().items()}
        trials, rows = None, np.arange(self.trials)
        if self.condition_gains:
            conditions = (rows % len(self.condition_gains)).tolist()
            trials = Trials(Table("data.synthetic", {"condition": conditions}), rows, rows)
        units = list(map(str, range(self.units)))
        return Recording("data.synthetic", None, counts, self.bin_ms, units, truth, trials=trials)

    def _latent(self, rng: np.random.Generator, trials: int, bins: int) -> Floats:
        """Draw z(t) as trials × bins. Each process starts in its stationary state, and is stepped exactly."""
        latent = np.zeros((trials, bins))
        for tau, weight in self.components:
            rho = np.exp(-self.bin_ms / tau)
            kicks = rng.standard_normal((trials, bins))
            kicks[:, 1:] *= np.sqrt(1 - rho**2)
            latent += np.sqrt(weight * (1 - self.c_osc)) * leaky_sum(kicks, rho)
        if self.frequency_hz:
            turns = self.frequency_hz * self.bin_ms / 1000 * np.arange(bins) + rng.random((trials, 1))
            latent += np.sqrt(2 * self.c_osc) * np.sin(2 * np.pi * turns)
        return latent

    def _observe(self, rng: np.random.Generator, latent: Floats) -> Floats:
        """Turn z(t) into a rate, and draw the counts."""
        mean = self.rate_hz * self.bin_ms / 1000
        gain = np.resize(self.condition_gains or [1.0], self.trials)[:, None]
        if self.counts == "none":
            return gain * mean * (1 + self.rate_cv * latent)
        offset, spread = latent_moments(mean, np.array((self.rate_cv * mean) ** 2))
        rate = gain * np.maximum(offset + spread * latent, 0)
        if self.counts == "poisson":
            return rng.poisson(rate).astype(float)
        if self.counts == "gamma":
            return rng.gamma(rate / self.dispersion, self.dispersion)
        return rng.normal(rate, np.sqrt(self.dispersion * rate))
