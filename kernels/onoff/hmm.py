"""Fit a Poisson hidden Markov model by expectation–maximisation (EM), decode it, and validate it.

In each bin the population is in one hidden state, which follows a Markov chain. Given the state, each
channel's count is Poisson, with a rate for that state and channel (van Kempen et al. 2021).
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.jit import compiled
from tausweep.kernels.onoff import expectation, recursions
from tausweep.kernels.onoff.packing import Counts
from tausweep.kernels.vectors import aligned_zeros

LEAST_RATE = 1e-8
"""No rate falls below this many spikes a bin, since a channel that was silent in training may still fire."""
LEAST_CHANCE = 1e-12
"""No fitted chance of a start or a transition falls below this."""
LIKELIHOOD_TOLERANCE = 1e-3
"""EM stops only once a step changes the log-likelihood by less than this share of it."""
FIRST_ROUND = 20
"""In a race, the first starts are dropped after this many steps."""


@dataclass(frozen=True)
class Hmm:
    """Hold the parameters of a Poisson hidden Markov model.

    Attributes
    ----------
    start
        Each state's chance in a trial's first bin.
    moves
        States × states: the chance to go from the row's state to the column's, in one bin.
    rates
        States × channels, in spikes a bin.
    """

    start: Floats
    moves: Floats
    rates: Floats

    @classmethod
    def random(cls, rng: np.random.Generator, states: int, means: Floats) -> "Hmm":
        """Draw a starting point for EM, as van Kempen et al. (2021) do.

        The chances are flat Dirichlet draws. Each rate is uniform up to twice its channel's entry in `means`,
        which is in spikes a bin.
        """
        chances = rng.dirichlet(np.ones(states), states + 1)
        return cls(
            chances[0], chances[1:], np.maximum(2 * means * rng.random((states, len(means))), LEAST_RATE)
        )

    def reordered(self, order: Array) -> "Hmm":
        """Return the same model with its states renumbered, so that state i is this one's `order[i]`."""
        return Hmm(self.start[order], self.moves[np.ix_(order, order)], self.rates[order])

    def relaxation(self) -> float:
        """Return the timescale of the chain's slowest decaying mode, in bins.

        It is −1 / ln |λ|, where λ is the eigenvalue of `moves` with the second largest modulus.
        """
        modulus = np.sort(np.abs(np.linalg.eigvals(self.moves)))[-2]
        return float(-1 / np.log(np.clip(modulus, 1e-300, 1 - 1e-15)))


class Progress(NamedTuple):
    """Say where EM stands after some `steps`. `likelihood` is that of the model one step before."""

    model: Hmm
    steps: int
    converged: bool
    likelihood: float


class Trainer:
    """Fit models with this number of `states` to one set of `counts`, by EM.

    `phases`, if given, is states × channels and ties the rates: states with equal entries for a channel share
    its rate.
    """

    def __init__(self, counts: Counts, states: int, phases: Array | None = None) -> None:
        self.counts = counts
        width, trials = expectation.padded(counts.bins), expectation.padded(len(counts.layout.lengths))
        self._emissions, self._posterior = aligned_zeros((2, states, width), float)
        self._scales, self._betas = aligned_zeros((width,), float), aligned_zeros((states, trials), float)
        self._work = aligned_zeros((states + 1, states, expectation.LANES), float)
        self._spikes, self._totals = np.empty((states, len(counts.means))), counts.means * counts.bins
        self._ties = None if phases is None else (phases[:, None] == phases).astype(float)
        self.occupancy: Floats = np.full(states, 1 / states)
        """This is each state's share of the time, as of the last step."""

    def log_likelihood(self, model: Hmm) -> float:
        """Return the log-likelihood of the counts under `model`, and keep the forward pass for `step`."""
        counts, emissions = self.counts, self._emissions
        start, moves, rates = (
            np.array(each, float, order="C") for each in (model.start, model.moves, model.rates)
        )
        total = expectation.emit(
            *counts.vectorised, rates, counts.bins, self._totals, self._spikes, emissions
        )
        total -= expectation.forward(
            counts.layout.offsets, emissions, start, moves, self._posterior, self._scales
        )
        return float(total - counts.log_factorials)

    def step(self, model: Hmm) -> tuple[float, Hmm]:
        """Take one EM step: return the log-likelihood of `model`, and a model that is at least as likely."""
        likelihood, counts, states = self.log_likelihood(model), self.counts, len(model.start)
        offsets, posterior, spikes = counts.layout.offsets, self._posterior, self._spikes
        moves, chances, time = (
            np.array(model.moves, float, order="C"),
            np.empty((1 + states, states)),
            np.empty(states),
        )
        expectation.backward(
            offsets, self._emissions, moves, posterior, self._scales, self._betas, self._work, chances
        )
        expectation.count(*counts.vectorised, posterior, counts.bins, self._totals, time, spikes)
        self.occupancy = time / counts.bins
        rates = (
            spikes / time[:, None]
            if self._ties is None
            else np.einsum("abc,bc->ac", self._ties, spikes) / (time @ self._ties)
        )
        return likelihood, _model_from(chances, rates)

    def fit(self, model: Hmm, tolerance: float, most: int) -> tuple[Hmm, int, bool]:
        """Run EM from `model`, and return the fit, the number of steps, and whether it converged.

        It takes at most `most` steps. By the rule of van Kempen et al. (2021), it has converged once no
        transition chance or rate changes by `tolerance`, and the log-likelihood changes by less than the
        share `LIKELIHOOD_TOLERANCE`.

        After every two steps it leaps along their curve (SQUAREM), and keeps the leap if that is no less
        likely. The rule is always applied to a plain step.
        """
        return _last(self.climb(model, tolerance, most))[:3] if most else (model, 0, False)

    def race(self, models: Sequence[Hmm], tolerance: float, most: int) -> Hmm:
        """Run `fit` from all `models` side by side, drop those that lag, and return the likeliest fit.

        After `FIRST_ROUND` steps, and whenever the steps have doubled, only as many go on as half of those
        that began the round. They are the likeliest that have not ended. So the race takes a fraction of the
        steps, but may miss a start that would have won late.
        """
        running, ended, steps = [self.climb(model, tolerance, most) for model in models], [], 0
        while running:
            more = steps or FIRST_ROUND
            standing = [(_last(islice(climb, more)), climb) for climb in running]
            standing.sort(key=lambda each: -each[0].likelihood)
            ended += [now.model for now, _ in standing if now.converged or now.steps == most]
            going = [climb for now, climb in standing if not now.converged and now.steps < most]
            running, steps = going[: (len(running) + 1) // 2], steps + more
        return max(ended, key=self.log_likelihood)

    def climb(self, model: Hmm, tolerance: float, most: int) -> Iterator[Progress]:
        """Yield where `fit` stands after each step. Several climbs may take turns on one trainer."""
        recent, previous, longest = [model], np.inf, 1.0
        for steps in range(1, most + 1):
            if len(recent) == 3:
                leap, length = _extrapolate(recent, longest)
                likelihood, new = self.step(leap)
                kept = likelihood >= previous
                longest = longest * (4 if length == longest else 1) if kept else max(longest / 4, 1)
                recent, previous = ([new], likelihood) if kept else (recent[-1:], previous)
            else:
                likelihood, new = self.step(model := recent[-1])
                if (
                    np.abs(new.moves - model.moves).max() < tolerance
                    and np.abs(new.rates - model.rates).max() < tolerance
                    and abs(likelihood - previous) < LIKELIHOOD_TOLERANCE * abs(likelihood)
                ):
                    yield Progress(new, steps, True, likelihood)
                    return
                recent, previous = [*recent, new], likelihood
            yield Progress(recent[-1], steps, False, previous)


def _last(climb: Iterator[Progress]) -> Progress:
    return deque(climb, maxlen=1)[0]


def _extrapolate(recent: list[Hmm], longest: float) -> tuple[Hmm, float]:
    """Return the SQUAREM leap from three successive models, and its length, from 1 to `longest`.

    It works on the parameters' square roots, so that nothing turns negative.
    """
    parts = [part for each in recent for part in (each.start, each.moves, each.rates)]
    (a, b, c), states = np.sqrt(np.concatenate(parts, axis=None)).reshape(3, -1), len(parts[0])
    slope, bend = b - a, c - 2 * b + a
    length = float(min(max((slope @ slope) ** 0.5 / ((bend @ bend) ** 0.5 + 1e-100), 1), longest))
    leap, split = (a + 2 * length * slope + length**2 * bend) ** 2, states * (states + 1)
    return _model_from(leap[:split].reshape(-1, states), leap[split:].reshape(states, -1)), length


def _model_from(expected: Floats, rates: Floats) -> Hmm:
    """Return a model whose starts and moves are in proportion to the first and the other rows of `expected`.

    They take its place. The rates have a floor of `LEAST_RATE`.
    """
    _normalise(expected)
    return Hmm(expected[0], expected[1:], np.maximum(rates, LEAST_RATE))


@compiled
def _normalise(expected: Floats) -> None:
    """Scale each row of `expected` in place to add up to 1, with a floor of `LEAST_CHANCE`."""
    for row in range(len(expected)):
        whole = floored = 0.0
        for k in range(expected.shape[1]):
            whole += expected[row, k]
        for k in range(expected.shape[1]):
            expected[row, k] = max(expected[row, k], LEAST_CHANCE * whole + 1e-300)
            floored += expected[row, k]
        for k in range(expected.shape[1]):
            expected[row, k] /= floored


def _log_emissions(counts: Counts, model: Hmm) -> Floats:
    """Return states × packed bins: each state's log-likelihood of the bin, less the first state's."""
    rows, dense, starts, places, values = counts.stored
    weights, sums = np.log(model.rates / model.rates[0]), model.rates.sum(axis=1, keepdims=True)
    logs = np.repeat(sums[0] - sums, counts.bins, axis=1)
    for state in range(1, len(logs)):
        logs[state] += np.bincount(places, np.repeat(weights[state], np.diff(starts)) * values, counts.bins)
        for weight, row in zip(weights[state, rows >= 0], dense, strict=True):
            logs[state] += weight * row
    return logs


def _viterbi_path(counts: Counts, model: Hmm, logs: Floats) -> Array:
    """Return each packed bin's state on the likeliest path, given the log emissions `logs`."""
    chances = (np.log(np.maximum(each, 1e-300)) for each in (model.start, model.moves))
    return recursions.viterbi(counts.layout.offsets, logs, *chances)


def decode(counts: Counts, model: Hmm) -> Array:
    """Return trials × bins: the likeliest sequence of states (Viterbi's), and −1 past each trial's end."""
    return counts.layout.unpacked(_viterbi_path(counts, model, _log_emissions(counts, model)), -1)


def prediction_errors(counts: Counts, model: Hmm, groups: Array, windows: list[int]) -> Floats:
    """Return windows × groups: the summed squared error in predicting each group of channels' counts.

    A group's summed count is predicted from states that were decoded without that group. With a channel to a
    group, this is leave-one-channel-out validation. `groups` gives each channel's group, from 0. Each of
    `windows` is a number of bins, over which counts are added before they are compared.
    """
    logs, (trials, times) = _log_emissions(counts, model), counts.layout.places
    window_of_bin = [trials * (times[-1] // window + 1) + times // window for window in windows]
    errors = np.empty((len(windows), groups.max() + 1))
    for group in range(errors.shape[1]):
        members = np.flatnonzero(groups == group)
        own, rates = np.array([counts.channel(each) for each in members.tolist()]), model.rates[:, members]
        path = _viterbi_path(counts, model, logs - np.log(rates) @ own + rates.sum(axis=1, keepdims=True))
        residuals = own.sum(axis=0) - rates.sum(axis=1)[path]
        errors[:, group] = [np.sum(np.bincount(each, residuals) ** 2) for each in window_of_bin]
    return errors


def balanced_groups(means: Floats, count: int) -> Array:
    """Return each channel's group, from 0 to `count` − 1, such that the groups' `means` add up alike."""
    groups, totals = np.empty(len(means), int), np.zeros(count)
    for channel in np.argsort(-means, kind="stable"):
        groups[channel] = totals.argmin()
        totals[groups[channel]] += means[channel] + 1e-12
    return groups
