"""Fit several models to one observation: train, sample, check the emulator, and fall back if it fails."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.inference.posterior import whitener
from tausweep.sweeps.core.plans import Key, Plan, gather
from tausweep.sweeps.kinds.abc.checking import check
from tausweep.sweeps.kinds.abc.distance import Distance
from tausweep.sweeps.kinds.abc.emulator import DistanceEvaluator, Emulator
from tausweep.sweeps.kinds.abc.exact import sample_exactly
from tausweep.sweeps.kinds.abc.layout import band_matrix
from tausweep.sweeps.kinds.abc.likelihood import Likelihood
from tausweep.sweeps.kinds.abc.model import Model
from tausweep.sweeps.kinds.abc.params import AbcParams
from tausweep.sweeps.kinds.abc.sampler import Population, StoppingRule, predicted_distances, sample
from tausweep.sweeps.kinds.abc.training import (
    Training,
    emulated_simulations,
    simulate,
    train,
    train_at,
    train_twice,
    training_size,
)

ATTEMPTS = 2
"""An emulator that fails its check is trained once more, on real simulations at its posterior."""
COMPARISON_DRAWS = 1000
"""Models are compared on this many distances each, as in Zeraati et al. (2023)."""


@dataclass(frozen=True)
class Fit:
    """Holds one model's posterior, and how it was reached."""

    model: Model
    population: Population
    predicted: Floats
    """These curves are from the posterior. An emulator from short simulations draws them if it passed."""
    residuals: Floats
    """These are those curves less their expectations. There are none if the model does not know those."""
    draws: int
    """This many particles were tried, over all attempts."""
    simulations: int
    """This many real simulations were run, for any purpose."""
    emulated: bool
    """This is true if the posterior comes from the emulator."""
    fell_back: str
    """This says why emulation was given up, and is empty if it was not."""
    predicted_distances: Floats | None
    """These distances of fresh draws from the posterior compare the models. A lone model has None."""


def fit_models(key: Key, models: Sequence[Model], params: AbcParams) -> Plan[list[Fit]]:
    """Fit the models side by side. They all get the same distance, so that they can be compared."""
    observation = models[0].observation
    distance = Distance(observation, logarithmic=params.distance == "log")
    trainings: Sequence[Training | None] = [None] * len(models)
    if params.method == "emulated" or params.distance == "whitened":
        trainer = train_twice if params.is_exact else train
        trainings = trained = yield from gather(
            [trainer(key / model.name / "train", model, params) for model in models]
        )
        if params.distance == "whitened":
            bands = band_matrix(observation.layout, params.band_count)
            # The noise is that of the model which comes nearest to the data.
            nearest = min(
                trained, key=lambda each: np.sum(((each.mean_curve - observation.curve) @ bands) ** 2)
            )
            distance = Distance(observation, bands @ whitener(nearest.residuals @ bands))
    plans = [
        _fit(key / model.name, DistanceEvaluator(model, distance), params, training, compared=len(models) > 1)
        for model, training in zip(models, trainings, strict=True)
    ]
    return (yield from gather(plans))


def _fit(
    key: Key, by_simulation: DistanceEvaluator, params: AbcParams, training: Training | None, compared: bool
) -> Plan[Fit]:
    """Fit one model by emulation, or by real simulations if those are asked for or the emulator fails."""
    model, size = by_simulation.model, training_size(params)
    stopping = StoppingRule(params.particles, params.min_acceptance, params.budget, params.usual_draws)
    bands = band_matrix(model.observation.layout, params.band_count)
    draws, simulations, emulator_fault = 0, training.simulations if training else 0, ""
    for attempt in range(ATTEMPTS if params.method == "emulated" else 0):
        assert training is not None
        emulator = Emulator.from_residuals(training.residuals @ by_simulation.distance.projection)
        evaluator = replace(by_simulation, model=training.model, emulator=emulator)
        if params.is_exact:
            likelihood = Likelihood.from_residuals(training.model, training.residuals, bands)
            sampling = sample_exactly(key / "exact" / attempt, likelihood, params.particles, params.max_draws)
        else:
            sampling = sample(key / "emulated" / attempt, evaluator, stopping)
        population = yield from sampling
        checking = check(key / "check" / attempt, training, population, size, bands)
        emulator_fault, fresh, checked = yield from checking
        draws, simulations = draws + population.draws, simulations + checked
        if not emulator_fault:
            if training.is_short:
                fresh = emulated_simulations(key / "predict", training, population)
            break
        if attempt + 1 < ATTEMPTS:
            training = yield from train_at(key / "train" / "again", model, population, params, 0)
            simulations += training.simulations
    else:
        evaluator = by_simulation
        if emulator_fault and params.max_fallback_draws:
            stopping = replace(stopping, budget=params.max_fallback_draws)
        population = yield from sample(key / "simulated", evaluator, stopping)
        fresh = yield from simulate(key / "predict", model, population, size, done=0.95)
        draws, simulations = draws + population.draws, simulations + population.draws + size
        simulations += COMPARISON_DRAWS if compared else 0
    comparing = predicted_distances(
        key / "compare", evaluator, population, COMPARISON_DRAWS, "comparing models", 0.98
    )
    distances = (yield from comparing) if compared else None
    emulated = evaluator is not by_simulation
    return Fit(
        model,
        population,
        fresh.curves,
        fresh.residuals,
        draws,
        simulations,
        emulated,
        emulator_fault,
        distances,
    )
