"""Say how likely the data's curve is for a particle, if an emulator's Gaussian describes the simulations."""

from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.inference import synthetic
from tausweep.kernels.inference.posterior import whitener
from tausweep.sweeps.kinds.abc.emulator import emulation_seconds
from tausweep.sweeps.kinds.abc.model import Model

_BATCH_VALUES = 2**17


@dataclass(frozen=True)
class Likelihood:
    """Compares the data's bands s with those that a particle θ is expected to give, μ(θ), by

        χ² = (s − μ(θ) − b)′ Σ⁻¹ (s − μ(θ) − b)

    where b and Σ are the mean and the covariance by which real simulations scatter around their own μ.
    """

    model: Model
    whitening: Floats
    """This matrix takes a curve to whitened bands."""
    target: Floats
    """These are the whitened bands of s − b."""
    simulations: int
    """b and Σ come from this many simulations."""

    @classmethod
    def from_residuals(cls, model: Model, residuals: Floats, bands: Floats) -> "Likelihood":
        """Learn b and Σ from simulated curves less their expectations. `bands` takes a curve to its bands."""
        whitening = bands @ whitener(residuals @ bands)
        target = (model.observation.curve - residuals.mean(axis=0)) @ whitening
        return cls(model, whitening, target, len(residuals))

    @property
    def seconds(self) -> float:
        """The rough cost of one particle's distance on one core."""
        return emulation_seconds(self.model.observation.layout, len(self.target))

    def features(self, particles: Floats, *, screened: bool = False) -> Floats:
        """Return the whitened bands of each particle's expected curve.

        If they are `screened`, those of a particle that the model does not allow are NaN.
        """
        step = max(1, _BATCH_VALUES // self.model.observation.layout.points)
        project = self.model.projected_if_allowed if screened else self.model.projected
        if len(particles) <= step:
            return project(particles, self.whitening)
        batches = (particles[start : start + step] for start in range(0, len(particles), step))
        return np.vstack([project(batch, self.whitening) for batch in batches])

    def distances(self, features: Floats) -> Floats:
        """Return χ² over the number of bands for each row of `features`, or infinity if it is not finite."""
        differences = features - self.target
        distances = np.einsum("ij,ij->i", differences, differences) / max(len(self.target), 1)
        return np.where(np.isfinite(distances), distances, np.inf)

    def log_likelihoods(self, distances: Floats) -> Floats:
        """Return the log-likelihood that goes with each of these `distances`."""
        bands = len(self.target)
        return synthetic.log_likelihood(
            distances * bands, self.simulations, bands, len(self.model.parameters)
        )
