"""Run simulations near a posterior, from which an emulator and the whitening learn their noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.inference import pmc
from tausweep.sweeps.core.plans import Key, Plan, compute, compute_one, task
from tausweep.sweeps.kinds.abc.distance import Distance
from tausweep.sweeps.kinds.abc.emulator import DistanceEvaluator, Emulator
from tausweep.sweeps.kinds.abc.exact import sample_roughly, sample_roughly_again
from tausweep.sweeps.kinds.abc.layout import band_matrix
from tausweep.sweeps.kinds.abc.likelihood import Likelihood
from tausweep.sweeps.kinds.abc.mixture import Mixture
from tausweep.sweeps.kinds.abc.model import Model
from tausweep.sweeps.kinds.abc.params import AbcParams
from tausweep.sweeps.kinds.abc.sampler import Population, StoppingRule, sample, sample_in_process, task_sizes
from tausweep.sweeps.kinds.abc.short import short_residuals

PILOT = StoppingRule(particles=100, min_acceptance=0.05, budget=100_000, usual_draws=100_000)
"""The rough fit that finds where to train stops by this rule, if it can draw around expected curves."""
REAL_PILOT = StoppingRule(particles=60, min_acceptance=0.1, budget=10_000, usual_draws=30_000)
"""It stops by this rule if every draw must be a real simulation."""
ROUGH_PARTICLES = 80
"""The two rough fits that an exact posterior needs cost about as much as keeping this many particles."""
SHORT_TIMES, ROUGH_TIMES = 8 / 3, 1 / 2
"""An exact posterior has the first many short simulations for each real one, and its pilot the second."""
LONG_RECORDING = 150_000
"""With this many bins in all, it has twice the first. So much data show any misfit of the model, and
then an error in the covariance moves the estimates.
"""


@dataclass(frozen=True)
class Simulations:
    """Holds real simulations, with a row for each."""

    particles: Floats
    curves: Floats
    residuals: Floats
    """These are the curves less their expectations. There are none if the model does not know those yet."""

    @classmethod
    def joined(cls, parts: Sequence["Simulations"]) -> "Simulations":
        """Return the simulations of all `parts`, in order."""
        return cls(*(np.vstack([vars(part)[name] for part in parts]) for name in vars(parts[0])))


@dataclass(frozen=True)
class Training:
    """Holds what simulations near the posterior have shown of a model."""

    model: Model
    """This model knows its expected curves."""
    mean_curve: Floats
    residuals: Floats
    """Each row is a simulated curve, less its expectation."""
    simulations: int
    """This many real simulations were spent, those of the pilot fit included."""
    is_short: bool = False
    """With this, the residuals are Gaussian ones with the covariance that short simulations have shown."""


def training_size(params: AbcParams) -> int:
    """Return how many real simulations train an emulator, and how many check it."""
    return max(300, 15 * params.band_count)


def short_times(bins: int) -> float:
    """Return how many short simulations an exact posterior has for each real one, given the data's `bins`."""
    return SHORT_TIMES * (2 if bins >= LONG_RECORDING else 1)


def train(key: Key, model: Model, params: AbcParams) -> Plan[Training]:
    """Find roughly where the posterior lies by a pilot fit, and simulate there.

    The true noise is not known yet, so the pilot takes it to be that of independent bins.
    """
    distance = Distance(model.observation, _white_noise_whitening(model, params))
    if not model.has_expected_curves:
        population = yield from sample(key / "pilot", DistanceEvaluator(model, distance), REAL_PILOT)
        return (yield from train_at(key, model, population, params, population.draws))
    features = distance.projection.shape[1]
    rough = Emulator(np.zeros(features), np.eye(features, dtype=np.float32))
    pilot = task(key, sample_in_process, DistanceEvaluator(model, distance, rough), PILOT).costing(0.02)
    population = yield from compute_one(pilot, f"{model.name}, pilot")
    return (yield from _train_quickly(key, model, population, params, 0, 1))


def _white_noise_whitening(model: Model, params: AbcParams) -> Floats:
    """Return the matrix that would take a curve to whitened bands, if the bins were independent."""
    bands = band_matrix(model.observation.layout, params.band_count)
    return bands / np.sqrt(model.observation.white_noise**2 @ bands**2)


def train_twice(key: Key, model: Model, params: AbcParams) -> Plan[Training]:
    """Train, and then train again at the exact posterior that the first training gives.

    The noise changes with the parameters, and the pilot does not know it. That does little harm at a
    threshold above zero, but makes an exact posterior too narrow where the noise changes fast, as it does for
    a smooth signal.
    """
    bands = band_matrix(model.observation.layout, params.band_count)
    if model.has_expected_curves:
        whitening = _white_noise_whitening(model, params)
        white = Likelihood(model, whitening, model.observation.curve @ whitening, training_size(params))
        pilot = task(key / "first", sample_roughly, white).costing(0.02)
        cloud = yield from compute_one(pilot, f"{model.name}, pilot")
        first = yield from _train_quickly(key / "first", model, cloud, params, 0, ROUGH_TIMES)
        likelihood = Likelihood.from_residuals(model, first.residuals, bands)
        rough = task(key, sample_roughly_again, likelihood, cloud, white)
    else:
        first = yield from train(key / "first", model, params)
        rough = task(key, sample_roughly, Likelihood.from_residuals(first.model, first.residuals, bands))
    population = yield from compute_one(rough.costing(0.02), f"{model.name}, second pilot")
    times = short_times(model.observation.windows * model.observation.layout.bins)
    return (yield from _train_quickly(key, model, population, params, first.simulations, times))


def _train_quickly(
    key: Key, model: Model, population: Population, params: AbcParams, spent: int, times: float
) -> Plan[Training]:
    """Train on `times` the usual number of short simulations, or by `train_at` where those will not do."""
    if isinstance(model, Mixture):
        bands, count = (
            band_matrix(model.observation.layout, params.band_count),
            round(times * training_size(params)),
        )
        residuals = yield from short_residuals(
            key / "short", model, population, count, bands, rough=times < 1
        )
        if residuals is not None:
            mean_curve = population.weights @ model.expected(population.particles) + residuals.mean(axis=0)
            return Training(model, mean_curve, residuals, spent, is_short=True)
    return (yield from train_at(key, model, population, params, spent))


def train_at(key: Key, model: Model, population: Population, params: AbcParams, spent: int) -> Plan[Training]:
    """Run real simulations at the particles of `population`. `spent` counts those that found the particles.

    A model that must learn its expected curves gets twice the usual number, from a wider region.
    """
    count = training_size(params) * (1 if model.has_expected_curves else 2)
    simulated = yield from simulate(
        key, model, population, count, done=0.0, widened=not model.has_expected_curves
    )
    model, residuals = model.learn(simulated.particles, simulated.curves)
    return Training(model, simulated.curves.mean(axis=0), residuals, spent + count)


def emulated_simulations(key: Key, training: Training, population: Population) -> Simulations:
    """Return a curve from `population` for each of the residuals of `training`."""
    particles = population.resample(key.rng(), len(training.residuals))
    return Simulations(particles, training.model.expected(particles) + training.residuals, training.residuals)


def simulate(
    key: Key, model: Model, population: Population, count: int, *, done: float, widened: bool = False
) -> Plan[Simulations]:
    """Run `count` real simulations at particles from `population`, and return those that are finite.

    With `widened`, each particle is first moved as the sampler's proposal would move it. `done` is the
    progress to report.
    """
    tasks = [
        task(key / index, _simulations, model, population, size, widened).costing(size * model.seconds)
        for index, size in enumerate(task_sizes(count, model.seconds))
    ]
    parts = yield from compute(tasks, f"{model.name}, real simulations", done)
    return Simulations.joined(parts)


def _simulations(key: Key, model: Model, population: Population, count: int, widened: bool) -> Simulations:
    rng = key.rng()
    if widened:
        particles = model.draw_allowed(
            lambda size: pmc.propose(rng, population.particles, population.weights, size), count
        )
    else:
        particles = population.resample(rng, count)
    curves = model.simulate(rng, particles)
    finite = np.isfinite(curves).all(axis=1)
    particles, curves = particles[finite], curves[finite]
    return Simulations(
        particles, curves, curves - model.expected(particles) if model.has_expected_curves else curves[:0]
    )
