"""Turn a fitted model into durations, rates and shares, each with a 95% interval.

The intervals come from a jackknife, which refits the model without each group of trials in turn. An array of
replicates has the value of the fit itself first, and then that of each refit.
"""

import numpy as np
from scipy.special import expit, logit

from tausweep.kernels.arrays import Floats
from tausweep.kernels.onoff.hmm import Hmm, Trainer
from tausweep.kernels.stats.jackknife import estimate_with_interval, estimate_with_log_interval
from tausweep.sweeps.core.notices import Notice, warn
from tausweep.sweeps.core.tables import Block, Rows, estimate_columns
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.kinds.onoff.fitting import Fit, ModelStructure
from tausweep.sweeps.kinds.onoff.params import OnOffParams

GROUPS = 20
"""The jackknife splits the trials into at most this many groups of consecutive ones."""
MIN_TRIALS = 5
"""A fit to fewer trials has no intervals."""
RARE = 0.005
"""A state with a smaller share of the time has collapsed."""
ALIKE = 0.05
"""Two states have collapsed into one if a stay gives less evidence than this, in nats, to tell them apart."""


def phase_names(structure: ModelStructure) -> list[str]:
    """Return each state's name in the column `phase`. For two areas, the first one's phase comes first."""
    if structure.second_area is not None:
        return ["off-off", "on-off", "off-on", "on-on"]
    return ["off", *["between"] * (structure.states - 2), "on"] if structure.states > 1 else ["constant"]


def _refits(
    source: Recording, structure: ModelStructure, fit: Fit, params: OnOffParams
) -> tuple[list[Hmm], Floats]:
    """Return the fitted model followed by its refits, and each state's share of the time in each of them.

    There are no refits if the fit did not converge, or has too few trials.
    """
    trials = len(structure.population.trials)
    counts = structure.population.counts(source)
    trainer = Trainer(counts, structure.states, structure.phases)
    trainer.step(fit.model)
    models, shares = [fit.model], [trainer.occupancy]
    groups = np.arange(trials) * min(GROUPS, trials) // trials
    for group in np.unique(groups) if fit.converged and trials >= MIN_TRIALS else ():
        trainer = Trainer(counts.of_trials(groups != group), structure.states, structure.phases)
        models.append(trainer.fit(fit.model, params.tolerance, params.max_iterations)[0])
        shares.append(trainer.occupancy)
    return models, np.array(shares)


def _positive_estimate(values: Floats) -> Floats:
    """Return a positive estimate and its interval, whose ends are NaN if there are no refits."""
    found = np.array(estimate_with_log_interval(values))
    found[1:] *= 1 if len(values) > 1 else np.nan
    return found


def _share_estimate(values: Floats) -> Floats:
    """Return a share and its interval, which is symmetric in the logit and so stays within 0 to 1."""
    found = expit(np.array(estimate_with_interval(logit(np.clip(values, 1e-15, 1 - 1e-15))))).round(14)
    found[1:] *= 1 if len(values) > 1 else np.nan
    return found


def model_rows(source: Recording, structure: ModelStructure, fit: Fit, params: OnOffParams) -> Rows:
    """Return the model's estimates, as rows of `results`, `phases`, `rates` and `transitions`.

    A state's mean duration is the width of a bin over the chance of leaving that state in one bin.
    """
    models, shares = _refits(source, structure, fit, params)
    moves = np.array([each.moves for each in models])
    rates_hz = np.array([each.rates for each in models]) * 1000 / source.bin_ms
    state_count, units = structure.states, structure.population.units
    leaving = (moves * (1 - np.eye(state_count))).sum(axis=2)
    durations = _positive_estimate(source.bin_ms / np.where(leaving > 0, leaving, np.nan))
    # A state that is left less than once in the whole recording has no duration to estimate.
    bins = structure.population.lengths(source).sum()
    endless = leaving[0] * shares[0] * bins < 0.5
    durations[:, endless] = np.array([[np.nan], [0], [np.inf]]) if state_count > 1 else np.nan
    summed_hz, states = _positive_estimate(rates_hz.sum(axis=2)), np.arange(state_count) + 1
    result: Block = {}
    if state_count > 1:
        result |= estimate_columns(
            "tau_ms", _positive_estimate(np.array([each.relaxation() for each in models]) * source.bin_ms)
        )
        if endless.any():
            result |= estimate_columns("tau_ms", (np.nan, 0, np.inf))
        collapse = _collapse_warning(fit.model, shares[0], leaving[0])
        # With two areas, a state in which only one has switched is rightly brief.
        if collapse is None and structure.second_area is None:
            collapse = _flicker_warning(shares[0], leaving[0])
        warn(result, collapse)
    if structure.second_area is not None:
        # From both Off, or both On, the next state says whether the first area or the second switched alone.
        for name, (state, first, second) in ("lead_on", (0, 1, 2)), ("lead_off", (3, 2, 1)):
            first_leads = moves[:, state, first] / (moves[:, state, first] + moves[:, state, second])
            result |= estimate_columns(name, _share_estimate(first_leads))
    elif state_count > 1:
        for name, state in ("on", -1), ("off", 0):
            result |= estimate_columns(f"{name}_ms", durations[:, state])
            result |= estimate_columns(f"{name}_rate_hz", summed_hz[:, state])
        result |= estimate_columns("on_share", _share_estimate(shares[:, -1]))
    if not fit.converged:
        text = f"EM stopped at its cap of {params.max_iterations} iterations, so there are no intervals"
        warn(result, Notice("not_converged", text))
    elif len(models) == 1:
        warn(result, Notice("no_intervals", f"intervals need {MIN_TRIALS} trials"))
    named = {"state": states, "phase": np.array(phase_names(structure))}
    channels = {
        "state": np.repeat(states, len(units)),
        "channel": np.tile([source.units[unit] for unit in units], state_count),
    }
    pairs = {"from_state": np.repeat(states, state_count), "to_state": np.tile(states, state_count)}
    return {
        "results": [result],
        "phases": [
            named
            | estimate_columns("duration_ms", durations)
            | estimate_columns("share", _share_estimate(shares))
            | estimate_columns("rate_hz", summed_hz)
            | {"start_probability": fit.model.start}
        ],
        "rates": [
            channels | estimate_columns("rate_hz", _positive_estimate(rates_hz.reshape(len(rates_hz), -1)))
        ],
        "transitions": [
            pairs | estimate_columns("probability", _share_estimate(moves.reshape(len(moves), -1)))
        ],
    }


def _collapse_warning(model: Hmm, shares: Floats, leaving: Floats) -> Notice | None:
    """Warn if a state is hardly visited, or if two can hardly be told apart.

    The evidence between two states is the mean of their two Kullback–Leibler divergences in a bin, times the
    bins of the longer mean stay. `leaving` holds each state's chance to end in a bin.
    """
    if shares.min() < RARE:
        text = f"the fit collapsed: state {shares.argmin() + 1} holds {shares.min():.2%} of the time"
        return Notice("collapsed", text)
    rates, logs = model.rates, np.log(model.rates)
    divergence = ((rates[:, None] - rates) * (logs[:, None] - logs)).sum(axis=2) / 2
    evidence = divergence / np.maximum(np.minimum.outer(leaving, leaving), 1e-9)
    np.fill_diagonal(evidence, np.inf)
    first, second = np.divmod(evidence.argmin(), len(shares))
    if evidence.min() < ALIKE:
        text = f"the fit collapsed: states {first + 1} and {second + 1} have nearly the same rates"
        return Notice("collapsed", text)
    return None


def _flicker_warning(shares: Floats, leaving: Floats) -> Notice | None:
    """Warn of a state that does not last: it is no likelier in the bin after itself than in any other bin.

    A model with a state too many often splits a true one into two that alternate. Their rates differ by
    chance, which can be enough to tell them apart, but their durations are only those of the bins.
    """
    persistence = 1 - leaving - shares
    if persistence.min() > 0:
        return None
    text = (
        f"the fit collapsed: state {persistence.argmin() + 1} lasts no longer than if each bin had a random "
        "state, so use fewer states or narrower bins"
    )
    return Notice("collapsed", text)
