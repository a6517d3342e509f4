"""Fit a model from several random starts, and measure its error on trials that it has not seen.

The fits are by expectation–maximisation (EM), which can end in a local optimum. The functions that return a
`Plan` only hand out tasks, and `_run_restarts` and `_validate_fold` are those tasks.
"""

from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.onoff.hmm import Hmm, Trainer, prediction_errors
from tausweep.kernels.onoff.packing import Counts
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.plans import Key, Plan, compute, task
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.onoff.channels import Population
from tausweep.sweeps.kinds.onoff.params import OnOffParams

TASK_SECONDS = 0.5
"""Restarts are shared out into tasks of about this length."""
RACE_SHARE = 0.3
"""A fold's race takes about this share of the time that all its starts would take on all trials."""
WINDOWS_MS = (10, 20, 50, 100, 200, 500)
"""The table `validation` has the error in these windows, as well as in `cv_window_ms`."""


@dataclass(frozen=True)
class ModelStructure:
    """Say which model to fit: its channels, its number of states, and whether its rates are tied."""

    population: Population
    states: int
    second_area: int | None = None
    """In the four-state model of two areas, the second one's channels begin at this place. A channel's rate
    then depends on the phase of its own area alone. Any other model has None."""

    @property
    def phases(self) -> Array | None:
        """Return states × channels: 1 where the channel's area is On. It is None for a single area.

        As in van Kempen et al. (2021), the states are both Off, the first On, the second On, and both On. So
        bit 0 of a state's index is the first area's phase, and bit 1 is the second's.
        """
        if self.second_area is None:
            return None
        in_second = np.arange(len(self.population.units)) >= self.second_area
        return np.arange(4)[:, None] >> in_second & 1

    def ordered(self, model: Hmm) -> Hmm:
        """Return `model` with its states in order of summed rate.

        For two areas, they are ordered so that On is the phase in which each area fires more.
        """
        if self.second_area is None:
            return model.reordered(np.argsort(model.rates.sum(axis=1), kind="stable"))
        gains = np.add.reduceat(model.rates[3] - model.rates[0], [0, self.second_area])
        return model.reordered(np.arange(4) ^ (gains < 0) @ [1, 2])


@dataclass(frozen=True)
class Fit:
    """Hold the outcome of EM from one start."""

    parameters: tuple[Floats, Floats, Floats]
    """These are the fields of an `Hmm`, since a task cannot return a class of `kernels`."""
    log_likelihood: float
    iterations: int
    converged: bool

    @property
    def model(self) -> Hmm:
        """Return the fitted model."""
        return Hmm(*self.parameters)


@dataclass(frozen=True)
class Validation:
    """Hold how well a model predicts held-out trials."""

    errors: Floats
    """These are the summed squared errors of the counts, as `cv_windows` × groups of channels."""
    log_likelihood: float


def em_seconds(bins: float, channels: int, states: int) -> float:
    """Return the rough seconds of EM from one start, which takes more steps the more states there are."""
    return (4e-5 + 1e-9 * bins * states * (2 + states / 2 + channels / 20)) * min(12 * states**2 - 10, 400)


def cv_windows(params: OnOffParams, bin_ms: float) -> list[int]:
    """Return the windows in which counts are compared, in bins. The first selects the number of states."""
    return list(dict.fromkeys(max(round(each / bin_ms), 1) for each in (params.cv_window_ms, *WINDOWS_MS)))


def _random_start(key: Key, structure: ModelStructure, counts: Counts) -> Hmm:
    model, phases = Hmm.random(key.rng(), structure.states, counts.means), structure.phases
    if phases is None:
        return model
    return Hmm(model.start, model.moves, np.take_along_axis(model.rates, phases, axis=0))


def _run_restarts(
    key: Key,
    data: Shared[Source],
    structure: ModelStructure,
    params: OnOffParams,
    restarts: list[int],
    guess: Hmm | None,
) -> list[Fit]:
    """Run EM once for each of the numbered `restarts`, each of which has a random stream of its own."""
    counts = structure.population.counts(data.value.recording())
    trainer, fits = Trainer(counts, structure.states, structure.phases), []
    for restart in restarts:
        model = _random_start(key / restart, structure, counts)
        model, steps, converged = trainer.fit(
            guess if guess and not restart else model, params.tolerance, params.max_iterations
        )
        model = structure.ordered(model)
        fits.append(
            Fit((model.start, model.moves, model.rates), trainer.log_likelihood(model), steps, converged)
        )
    return fits


def fit_with_restarts(
    key: Key,
    data: Shared[Source],
    structure: ModelStructure,
    params: OnOffParams,
    guess: Hmm | None = None,
) -> Plan[list[Fit]]:
    """Fit the model from every start, and return the fits with the likeliest first.

    `guess`, if given, replaces the first random start. A model of one state has a single optimum, and is
    fitted once. No start is dropped, unlike in a fold: a start that lags for long may still end as the
    likeliest.
    """
    population, restarts = structure.population, params.restarts if structure.states > 1 else 1
    bins = population.lengths(data.value.recording()).sum()
    seconds = em_seconds(bins, len(population.units), structure.states)
    task_count = np.clip(round(restarts * seconds / TASK_SECONDS), 1, restarts)
    parts = np.array_split(np.arange(restarts), task_count)
    tasks = [
        task(key, _run_restarts, data, structure, params, part.tolist(), guess).costing(seconds * len(part))
        for part in parts
    ]
    found = yield from compute(tasks, "fitting")
    return sorted((fit for fits in found for fit in fits), key=lambda fit: -fit.log_likelihood)


def _validate_fold(
    key: Key, data: Shared[Source], structure: ModelStructure, held_out: Array, params: OnOffParams
) -> Validation:
    """Fit the model without the trials that `held_out` marks, and return how well it predicts them.

    The starts race each other. They are all random, since the fit to all trials has seen the held-out ones.
    """
    source = data.value.recording()
    counts = structure.population.counts(source)
    training, testing = counts.of_trials(~held_out), counts.of_trials(held_out)
    restarts = range(params.restarts if structure.states > 1 else 1)
    starts = [_random_start(key / restart, structure, training) for restart in restarts]
    trainer = Trainer(training, structure.states, structure.phases)
    model = structure.ordered(trainer.race(starts, params.tolerance, params.max_iterations))
    groups, windows = np.array(structure.population.groups), cv_windows(params, source.bin_ms)
    errors = prediction_errors(testing, model, groups, windows)
    return Validation(errors, Trainer(testing, structure.states).log_likelihood(model))


def cross_validate(
    key: Key, data: Shared[Source], structure: ModelStructure, folds: Array, params: OnOffParams
) -> Plan[Validation]:
    """Fit the model without each fold of trials in turn, and return its errors on them, added up.

    `folds` gives each trial's fold, from 0. A group of channels is predicted from states that were decoded
    without it. With n its count in a window, and λ the count that those states imply, its error is

        Σ_trials Σ_windows (n − λ)²

    For single channels and windows of one bin, that is the CV_var of van Kempen et al. (2021).
    """
    population = structure.population
    bins = population.lengths(data.value.recording()).sum()
    seconds = RACE_SHARE * params.restarts * em_seconds(bins, len(population.units), structure.states)
    tasks = [
        task(key / number, _validate_fold, data, structure, folds == number, params).costing(seconds + 0.02)
        for number in range(folds.max() + 1)
    ]
    found = yield from compute(tasks, "validating")
    return Validation(
        np.sum([each.errors for each in found], axis=0), sum(each.log_likelihood for each in found)
    )
