"""Sample a posterior by adaptive ABC with a threshold, which is population Monte Carlo, as a plan.

It follows the Methods of Zeraati et al. (2023). The first generation is drawn from the prior. Each later one
moves particles of the generation before by a Gaussian K with twice their covariance, and accepts those whose
distance is below ε, the first quartile of that generation's distances. An accepted particle θ has the weight

    w(θ) ∝ prior(θ) / Σ_r w_r K(θ | θ_r)

where r runs over the generation before.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.inference import pmc
from tausweep.kernels.inference.posterior import effective_size
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.plans import Key, Plan, compute, compute_one, run_in_process, task
from tausweep.sweeps.kinds.abc.emulator import DistanceEvaluator

SHORTEST_TASK, LONGEST_TASK = 0.04, 0.5
"""A task should take between these many seconds, by the model's own estimate. They are never measured by the
clock, or results would depend on it.
"""
TASKS_PER_ROUND = 64
"""A round of draws is cut into this many tasks, where those limits allow."""
MAX_TASKS = 4096
REPEAT_DRAWS = 100
"""This many draws at accepted particles tell whether a low acceptance is final."""


@dataclass(frozen=True)
class StoppingRule:
    """Says when a generation is full, and when the sampler stops."""

    particles: int
    """A generation is full once it has accepted this many."""
    min_acceptance: float
    """The sampler stops after a generation that accepts less than this share of its draws."""
    budget: int
    """It stops after this many draws in any case."""
    usual_draws: float
    """It is expected to take about this many draws. Only the line of progress uses that."""


@dataclass(frozen=True)
class Generation:
    """Records one generation, as a row of the table `generations`."""

    epsilon: float
    """Its particles were accepted below this distance. In `exact` the threshold is a soft one."""
    draws: int
    acceptance: float
    """This share of the draws was accepted, counting up to any that filled it."""
    ess: float
    """Its weights are worth this many equally weighted particles."""


@dataclass(frozen=True)
class Population:
    """Holds the weighted particles of the last whole generation, and the history that led to it."""

    particles: Floats
    weights: Floats
    distances: Floats
    history: tuple[Generation, ...]
    draws: int
    """This counts all draws so far, also those of a generation that was not filled."""
    final: bool = False
    """This is true once the sampler has stopped."""
    out_of_budget: bool = False
    """This is true if it stopped because its draws ran out."""

    def resample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` particles, picked by weight and with replacement."""
        return self.particles[rng.choice(len(self.weights), count, p=self.weights)]


@dataclass(frozen=True)
class AcceptedDraws:
    """Holds the accepted draws of one task, and their places among its draws."""

    places: Array
    particles: Floats
    log_weights: Floats
    distances: Floats


def sample(key: Key, evaluator: DistanceEvaluator, stopping: StoppingRule) -> Plan[Population]:
    """Run generations until the stopping rule ends them, and return the last whole one.

    Raise `Excluded` if not even the first can be filled, as the simulations give no finite distances.
    """
    population = None
    if stopping.particles * evaluator.seconds < SHORTEST_TASK:
        early = task(key, _early_generations, evaluator, stopping).costing(3 * SHORTEST_TASK)
        population = yield from compute_one(early, f"{evaluator.model.name}, first generations")
    while population is None or not population.final:
        population = yield from _generation(key, evaluator, stopping, population)
    return population


def sample_in_process(key: Key, evaluator: DistanceEvaluator, stopping: StoppingRule) -> Population:
    """Run `sample` within one task, for a fit that is too small to hand out."""
    return run_in_process(sample(key, evaluator, stopping))


def task_sizes(count: int, seconds: float) -> list[int]:
    """Divide `count` items that take `seconds` each among tasks, and return how many each task gets."""
    length = min(max(count * seconds / TASKS_PER_ROUND, SHORTEST_TASK), LONGEST_TASK)
    tasks = min(count, max(1, round(count * seconds / length)))
    return [count // tasks + (index < count % tasks) for index in range(tasks)]


def _early_generations(key: Key, evaluator: DistanceEvaluator, stopping: StoppingRule) -> Population:
    """Run the first generations within one task, for as long as they are too quick to hand out."""
    population = run_in_process(_generation(key, evaluator, stopping, None))
    while not population.final and len(population.history) < 100:
        if population.history[-1].draws * evaluator.seconds > SHORTEST_TASK / 2:
            break
        population = run_in_process(_generation(key, evaluator, stopping, population))
    return population


def _generation(
    key: Key, evaluator: DistanceEvaluator, stopping: StoppingRule, previous: Population | None
) -> Plan[Population]:
    """Draw in rounds until enough particles are accepted, and return the generation after `previous`.

    The first by their index count, and not the first to arrive. If the budget runs out, `previous` is final.
    """
    history, spent = (previous.history, previous.draws) if previous else ((), 0)
    epsilon = float(np.quantile(previous.distances, 0.25)) if previous else math.inf
    acceptance = history[-1].acceptance if previous else 1.0
    note = f"{evaluator.model.name}, generation {len(history)}, acceptance {acceptance:.2g}"
    results: list[AcceptedDraws] = []
    drawn = accepted = 0
    while (missing := stopping.particles - accepted) > 0:
        wanted = math.ceil((missing + (math.sqrt(missing) if drawn else 0)) / acceptance)
        if (count := min(wanted, stopping.budget - spent - drawn)) <= 0:
            if previous is None:
                raise Excluded("its simulations give no finite distance from the data", code="no_simulations")
            return replace(previous, draws=spent + drawn, final=True, out_of_budget=True)
        sizes = task_sizes(count, evaluator.seconds)[:MAX_TASKS]
        tasks = [
            task(key / len(history) / index, _draw, evaluator, previous, epsilon, size, missing).costing(
                size * evaluator.seconds
            )
            for index, size in enumerate(sizes, len(results))
        ]
        done = min((spent + drawn + sum(sizes) / 2) / min(stopping.usual_draws, stopping.budget), 0.95)
        for size, result in zip(sizes, (yield from compute(tasks, note, done)), strict=True):
            results.append(replace(result, places=result.places + drawn))
            drawn += size
            accepted += len(result.places)
        acceptance = (accepted + 1) / (drawn + 1)
    places, particles, log_weights, distances = (
        np.concatenate([getattr(result, name) for result in results])[: stopping.particles]
        for name in ("places", "particles", "log_weights", "distances")
    )
    weights = pmc.normalised_weights(log_weights)
    generation = Generation(
        epsilon, drawn, stopping.particles / (int(places[-1]) + 1), effective_size(weights)
    )
    population = Population(particles, weights, distances, (*history, generation), spent + drawn)
    if generation.acceptance >= stopping.min_acceptance:
        return population
    # Acceptance also dips while the proposal is still looking for a narrow peak, such as an oscillation's
    # frequency. Then accepted particles would be accepted again, which at the noise floor is rare.
    if population.draws + REPEAT_DRAWS > stopping.budget:
        return replace(population, final=True)
    again = yield from predicted_distances(
        key / len(history) / "again", evaluator, population, REPEAT_DRAWS, note, done
    )
    searching = np.mean(again < epsilon) > max(0.5, 10 * stopping.min_acceptance)
    return replace(population, draws=population.draws + REPEAT_DRAWS, final=not searching)


def predicted_distances(
    key: Key, evaluator: DistanceEvaluator, population: Population, count: int, note: str, done: float
) -> Plan[Floats]:
    """Return the distances of `count` fresh draws, at particles that are picked from `population`."""
    tasks = [
        task(key / index, _distances, evaluator, population, size).costing(size * evaluator.seconds)
        for index, size in enumerate(task_sizes(count, evaluator.seconds))
    ]
    return np.concatenate((yield from compute(tasks, note, done)))


def _distances(key: Key, evaluator: DistanceEvaluator, population: Population, count: int) -> Floats:
    rng = key.rng()
    return evaluator(rng, population.resample(rng, count))


def _draw(
    key: Key, evaluator: DistanceEvaluator, previous: Population | None, epsilon: float, count: int, most: int
) -> AcceptedDraws:
    """Try `count` particles, and return up to `most` of those nearer than `epsilon`, with their weights."""
    rng, model = key.rng(), evaluator.model
    if previous is None:
        particles = model.draw_prior(rng, count)
    else:
        particles = model.draw_allowed(
            lambda size: pmc.propose(rng, previous.particles, previous.weights, size), count
        )
    distances = evaluator(rng, particles)
    places = np.flatnonzero(distances < epsilon)[:most]
    particles, log_weights = particles[places], np.zeros(len(places))
    if previous is not None and len(places):
        log_weights = model.log_prior(particles) - pmc.log_proposal_density(
            particles, previous.particles, previous.weights
        )
    return AcceptedDraws(places, particles, log_weights, distances[places])
