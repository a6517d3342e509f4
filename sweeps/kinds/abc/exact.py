"""Sample the posterior that ABC would reach at a threshold of zero, as a plan.

An emulator's curves are Gaussian, so their `Likelihood` is known and nothing need be drawn and rejected.
A cloud of particles is taken from the prior to the posterior by `kernels.inference.tempering`, a generation
for each power β of the likelihood. A Gaussian to the power β is that Gaussian with its covariance grown by

    ε = 1 / β − 1

times itself, which is ABC with a soft threshold of ε. So ε falls from infinity to 0, as in `sampler`.
"""

import math
from dataclasses import replace

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.inference import pmc, tempering
from tausweep.kernels.inference.posterior import effective_size
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.plans import Key, Plan, compute_one, run_in_process, task
from tausweep.sweeps.kinds.abc.likelihood import Likelihood
from tausweep.sweeps.kinds.abc.sampler import Generation, Population

CLOUD_RATIO, SMALLEST_CLOUD = 4, 600
"""The cloud has the first many particles for each that is kept, and is doubled until it has the second."""
MEMORY, LAST_MEMORY = 0.75, 0.3
"""A generation's particles move until they correlate less than this with their starts. The last has the
second.
"""
MAX_MOVES, LAST_MAX_MOVES = 20, 60
"""They stop after this many proposals each in any case, as particles in separate peaks never forget."""
ROUGH_CLOUD, ROUGH_MEMORY = 100, 0.85
"""A pilot's cloud has the first many particles for each parameter, and the second as its `MEMORY`."""
REUSED_SHARE = 0.4
"""A pilot's cloud serves another likelihood too, if weights for it leave this share effective."""
USUAL_MOVES = 15
"""Over all generations, a particle gets about this many proposals for each parameter."""


def usual_draws(particles: int, parameters: int) -> int:
    """Return roughly how many draws it takes to sample this many `particles` of a model."""
    return USUAL_MOVES * parameters * _cloud_size(particles, None)


def sample_exactly(key: Key, likelihood: Likelihood, particles: int, budget: int | None) -> Plan[Population]:
    """Return this many equally weighted `particles` from the posterior.

    If a `budget` of draws runs out first, they come from the power that was reached, which is wider. Raise
    `Excluded` if the prior gives no finite distance.
    """
    size, cloud = _cloud_size(particles, budget), None
    seconds = 4 * len(likelihood.model.parameters) * size * likelihood.seconds
    while cloud is None or not cloud.final:
        index, power = (len(cloud.history), _power(cloud)) if cloud else (0, 0.0)
        step = task(key / index, _next_generation, likelihood, cloud, size, particles, budget)
        note = f"{likelihood.model.name}, generation {index}"
        cloud = yield from compute_one(step.costing(seconds), note, 0.5 + 0.4 * power)
    return cloud


def sample_exactly_in_process(key: Key, likelihood: Likelihood, particles: int) -> Population:
    """Run `sample_exactly` within one task, for a fit that is too small to hand out."""
    return run_in_process(sample_exactly(key, likelihood, particles, None))


def sample_roughly(key: Key, likelihood: Likelihood) -> Population:
    """Return a small cloud from about the posterior, which is good enough to say where to simulate."""
    rng = key.rng()
    cloud = _from_prior(rng, likelihood, ROUGH_CLOUD * max(len(likelihood.model.parameters), 3))
    while _power(cloud) < 1:
        cloud = _tempered(rng, likelihood, cloud, math.inf, rough=True)
    return cloud


def sample_roughly_again(
    key: Key, likelihood: Likelihood, cloud: Population, before: Likelihood
) -> Population:
    """Return what `sample_roughly` does, given the `cloud` that it returned for the likelihood `before`.

    Where the two are alike, as for a sparse neuron, that cloud only needs new weights.
    """
    distances = likelihood.distances(likelihood.features(cloud.particles))
    gains = likelihood.log_likelihoods(distances) - before.log_likelihoods(cloud.distances)
    if np.isfinite(gains).all():
        weights = pmc.normalised_weights(gains)
        if effective_size(weights) >= REUSED_SHARE * len(weights):
            return replace(cloud, weights=weights, distances=distances)
    return sample_roughly(key, likelihood)


def _cloud_size(particles: int, budget: int | None) -> int:
    """Return how many particles are moved so as to keep `particles`, which is those times a power of two."""
    size = particles * CLOUD_RATIO
    while size < SMALLEST_CLOUD:
        size *= 2
    while budget and size > budget:
        size //= 2
    return size


def _power(cloud: Population) -> float:
    return 1 / (1 + cloud.history[-1].epsilon)


def _next_generation(
    key: Key, likelihood: Likelihood, previous: Population | None, size: int, kept: int, budget: int | None
) -> Population:
    """Return the cloud of `size` particles after `previous`. The last is thinned to `kept` of them."""
    rng = key.rng()
    if previous is None:
        cloud = _from_prior(rng, likelihood, size)
    else:
        cloud = _tempered(rng, likelihood, previous, budget - previous.draws if budget else math.inf)
    reached = cloud.history[-1].epsilon == 0
    if not reached and cloud.draws != budget:
        return cloud
    particles, distances = cloud.particles, cloud.distances
    while len(particles) > kept:
        half = tempering.halve(rng, particles)
        particles, distances = particles[half], distances[half]
    history = (*cloud.history[:-1], replace(cloud.history[-1], ess=tempering.distinct_size(particles)))
    weights = np.full(kept, 1 / kept)
    return Population(particles, weights, distances, history, cloud.draws, True, out_of_budget=not reached)


def _from_prior(rng: np.random.Generator, likelihood: Likelihood, size: int) -> Population:
    particles = likelihood.model.draw_prior(rng, size)
    distances = likelihood.distances(likelihood.features(particles))
    if not np.isfinite(distances).any():
        raise Excluded("its simulations give no finite distance from the data", code="no_simulations")
    return Population(
        particles, np.full(size, 1 / size), distances, (Generation(math.inf, size, 1.0, size),), size
    )


def _tempered(
    rng: np.random.Generator,
    likelihood: Likelihood,
    previous: Population,
    draws_left: float,
    rough: bool = False,
) -> Population:
    """Raise the power, resample, and move the particles until they have forgotten where they were."""
    log_likelihoods = likelihood.log_likelihoods(previous.distances)
    power = tempering.next_power(log_likelihoods, _power(previous))
    picked = tempering.resample(rng, pmc.normalised_weights((power - _power(previous)) * log_likelihoods))
    start = np.asfortranarray(previous.particles[picked])
    particles, distances = start.copy("F"), previous.distances[picked]
    log_densities = likelihood.model.log_prior(particles) + power * log_likelihoods[picked]
    memory, moves = (LAST_MEMORY, LAST_MAX_MOVES) if power == 1 else (MEMORY, MAX_MOVES)
    if rough:
        memory, moves = ROUGH_MEMORY, MAX_MOVES
    draws = accepted = 0
    while (count := int(min(len(start), min(moves * len(start), draws_left) - draws))) > 0:
        proposals = tempering.propose(rng, particles[:count], particles)
        new_distances, new_densities = _evaluate(likelihood, proposals, power)
        moved = new_densities - log_densities[:count] > -rng.exponential(size=count)
        np.copyto(particles[:count], proposals, where=moved[:, None])
        np.copyto(distances[:count], new_distances, where=moved)
        np.copyto(log_densities[:count], new_densities, where=moved)
        draws, accepted = draws + count, accepted + int(np.count_nonzero(moved))
        if tempering.memory(start, particles) < memory:
            break
    generation = Generation(1 / power - 1, draws, accepted / draws, tempering.distinct_size(particles))
    history = (*previous.history, generation)
    return Population(
        np.ascontiguousarray(particles), previous.weights, distances, history, previous.draws + draws
    )


def _evaluate(likelihood: Likelihood, proposals: Floats, power: float) -> tuple[Floats, Floats]:
    """Return each proposal's distance and log density. Where the prior forbids it, they are ∞ and −∞."""
    inside = np.flatnonzero(((proposals > 0) & (proposals < 1)).all(axis=1))
    distances, log_densities = np.full(len(proposals), np.inf), np.full(len(proposals), -np.inf)
    if len(inside):
        particles = proposals.T.take(inside, axis=1).T
        distances[inside] = found = likelihood.distances(likelihood.features(particles, screened=True))
        log_densities[inside] = likelihood.model.log_prior(particles) + power * likelihood.log_likelihoods(
            found
        )
    return distances, log_densities
