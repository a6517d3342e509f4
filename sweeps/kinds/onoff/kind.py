"""Define the `onoff` kind, whose plan fits each number of states, selects one, and relates two areas."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.onoff.hmm import Hmm
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.notices import Notice, warn, with_warnings
from tausweep.sweeps.core.plans import Key, Plan, compute_one, gather, task
from tausweep.sweeps.core.tables import Block, Rows, append_rows, labelled_rows
from tausweep.sweeps.data.magnitudes import check_length
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.data.unit_sets import UnitSet, unit_sets_of
from tausweep.sweeps.kinds.contract import DataKind
from tausweep.sweeps.kinds.onoff.areas import coupling_rows, independent_areas_model
from tausweep.sweeps.kinds.onoff.channels import Population, area_names, event_times, find_populations
from tausweep.sweeps.kinds.onoff.codes import CODES
from tausweep.sweeps.kinds.onoff.fitting import (
    RACE_SHARE,
    Fit,
    ModelStructure,
    Validation,
    cross_validate,
    cv_windows,
    em_seconds,
    fit_with_restarts,
)
from tausweep.sweeps.kinds.onoff.params import OnOffParams
from tausweep.sweeps.kinds.onoff.rows import TABLES, fit_rows, raster_rows


def select_state_count(states: Sequence[int], errors: Sequence[float], min_gain: float) -> int:
    """Return the first of the rising numbers `states` whose successor lowers the error by under `min_gain`.

    `errors` holds their cross-validation errors, relative to that of one state. If every step gains enough,
    the last number is returned. This is the rule of van Kempen et al. (2021).
    """
    steps = zip(states, pairwise(errors), strict=False)
    return next((count for count, (error, following) in steps if error - following < min_gain), states[-1])


def _fit_model(
    key: Key, data: Shared[Source], structure: ModelStructure, params: OnOffParams, guess: Hmm | None = None
) -> Plan[tuple[Fit, Rows]]:
    """Fit one model to all of its population's trials, and return the likeliest fit with its rows."""
    population = structure.population
    fits = yield from fit_with_restarts(key, data, structure, params, guess)
    bins = population.lengths(data.value.recording()).sum()
    seconds = 10 * em_seconds(bins, len(population.units), structure.states)
    describing = task(key, fit_rows, data, structure, fits, params).costing(seconds)
    rows = yield from compute_one(describing, "intervals", 0.8)
    return fits[0], labelled_rows(rows, {"population": population.name, "states": structure.states})


def _fit_population(
    key: Key, data: Shared[Source], population: Population, folds: Array, params: OnOffParams
) -> Plan[tuple[dict[int, Fit], Rows]]:
    """Fit and cross-validate every number of states, and return the fits by that number, and their rows.

    One state is validated even if it was not asked for, since the other errors are relative to its error.
    """
    fitted = sorted(params.states)
    validated = sorted({1, *params.states}) if len(folds) >= params.folds else []
    plans: list[Plan[Any]] = [
        _fit_model(key / count, data, ModelStructure(population, count), params) for count in fitted
    ]
    plans += [
        cross_validate(key / "folds" / count, data, ModelStructure(population, count), folds, params)
        for count in validated
    ]
    plans.append(compute_one(task(key, raster_rows, data, population).costing(0.02)))
    *found, raster = yield from gather(plans)
    fits, rows = {}, labelled_rows(raster, {"population": population.name})
    for count, (fit, own) in zip(fitted, found[: len(fitted)], strict=True):
        fits[count] = fit
        append_rows(rows, own)
    validations = dict(zip(validated, found[len(fitted) :], strict=True))
    return fits, _with_selection(rows, validations, params, data.value.bin_ms)


def _relative_errors(
    validations: dict[int, Validation], params: OnOffParams
) -> tuple[dict[int, Floats], Notice | None]:
    """Return each number of states' error in every window, relative to one state's and averaged over groups.

    Where there can be none, a warning says why.
    """
    if not validations:
        text = f"no number of states is selected: {params.folds} folds need as many trials"
        return {}, Notice("few_trials_to_validate", text)
    baseline = validations[1].errors
    if (varies := baseline.min(axis=0) > 1e-6).sum() < 2:
        text = "no number of states is selected: leaving a channel out needs two that vary"
        return {}, Notice("few_channels_to_validate", text)
    return {
        count: (each.errors[:, varies] / baseline[:, varies]).mean(axis=1)
        for count, each in validations.items()
    }, None


def _with_selection(
    rows: Rows, validations: dict[int, Validation], params: OnOffParams, bin_ms: float
) -> Rows:
    """Return one population's rows with their cross-validation errors, and with one model `selected`."""
    errors, warning = _relative_errors(validations, params)
    selected = None
    if errors:
        selected = select_state_count(list(errors), [each[0] for each in errors.values()], params.min_gain)
    if selected == 1 and len(errors) > 1:
        count, error = list(errors.items())[1]
        text = f"no On-Off dynamics: {count} states leave {error[0]:.1%} of the error of one"
        warning = Notice("no_switching", text)
    windows_ms = np.array(cv_windows(params, bin_ms)) * bin_ms
    order = np.argsort(windows_ms)
    revised: Rows = {}
    for row in rows["results"]:
        count, warnings = row["states"], [warning]
        columns = {
            "selected": count == selected,
            "cv_log_likelihood": validations[count].log_likelihood if validations else None,
        }
        if errors:
            columns["cv_error"] = errors[count][0]
            block = {"window_ms": windows_ms[order], "cv_error": errors[count][order]}
            append_rows(revised, {"validation": [block | {"population": row["population"], "states": count}]})
        if count == selected == max(params.states) > 2:
            warnings.append(Notice("most_states", "the most states that were tried are selected: try more"))
        append_rows(revised, {"results": [with_warnings(row | columns, warnings)]})
    return rows | revised


def _fit_both_areas(
    key: Key,
    data: Shared[Source],
    areas: list[Population],
    fits: list[Fit],
    results: list[Block],
    params: OnOffParams,
) -> Plan[Rows]:
    """Fit the four-state model of two areas, relate their phases, and return the rows of the pair.

    `fits` holds each area's own two-state model, and `results` the rows of all models of the single areas.
    """
    first, second = areas
    both = Population(f"{first.name}+{second.name}", first.units + second.units, first.trials, first.warnings)
    guess = independent_areas_model(fits[0].model, fits[1].model)
    plans: list[Plan[Any]] = [
        _fit_model(key, data, ModelStructure(both, 4, len(first.units)), params, guess),
        compute_one(task(key, coupling_rows, data, areas, fits, params), "relating areas"),
    ]
    (_, rows), (coupling, coupling_warning) = yield from gather(plans)
    result = rows["results"][0] | coupling["results"][0] | {"selected": False}
    for way in "on", "off":
        low, high = result[f"lead_{way}_lo"], result[f"lead_{way}_hi"]
        result[f"leader_{way}"] = first.name if low > 0.5 else second.name if high < 0.5 else None
    warn(result, coupling_warning)
    if doubted := [row["population"] for row in results if row["states"] == 2 and not row["selected"]]:
        warn(result, Notice("not_two_states", f"two states were not selected for {' and '.join(doubted)}"))
    return rows | labelled_rows(coupling, {"population": both.name}) | {"results": [result]}


class OnOff(DataKind[OnOffParams]):
    """Fit hidden Markov models of On and Off phases to all units of a session together."""

    name = "onoff"
    params = OnOffParams
    tables = TABLES
    codes = CODES
    headline = (
        "population",
        "states",
        "selected",
        "cv_error",
        "on_ms",
        "off_ms",
        "on_rate_hz",
        "off_rate_hz",
        "lead_ms",
    )
    variants = ("population", "states")
    echoes = frozenset({"states"})

    def adds_columns(self, params: OnOffParams) -> bool:
        return True  # The table `trials` has the columns of the user's trial table.

    def blank_rows(self, params: OnOffParams) -> list[Block]:
        return [{"states": count, "selected": False} for count in sorted(params.states)]

    def unit_sets(self, params: OnOffParams, data: Shared[Source]) -> list[UnitSet]:
        """Check the columns that `params` names, and return the units together, as a model's channels."""
        source = data.value.recording()
        check_length(params.cv_window_ms, "params.cv_window_ms")
        if params.areas:
            area_names(source, params)
        if params.event:
            event_times(source, params)
        return unit_sets_of(data, together=True)

    def unit_columns_read(self, params: OnOffParams) -> Sequence[str]:
        return [params.areas] if params.areas else []

    def seconds(self, params: OnOffParams, unit_set: UnitSet) -> float:
        bins = unit_set.trial_count * unit_set.data.value.trial_bins
        runs = params.restarts * (1 + RACE_SHARE * params.folds) + 10
        counts = [*params.states, *params.states, 2] if params.areas else params.states
        return runs * sum(em_seconds(bins, len(unit_set.units), count) for count in counts)

    def plan(self, key: Key, params: OnOffParams, unit_set: UnitSet) -> Plan[Rows]:
        """Fit each population alone, and then two areas together. All models share the same folds."""
        data = unit_set.data
        populations = yield from compute_one(
            task(key, find_populations, data, unit_set.units, unit_set.trials, params).costing(0.05)
        )
        folds = (key / "folds").rng().permutation(len(populations[0].trials)) % params.folds
        found = yield from gather(
            [_fit_population(key / (each.name or ""), data, each, folds, params) for each in populations]
        )
        rows: Rows = {}
        for _, own in found:
            append_rows(rows, own)
        if params.areas:
            two_state_fits = [fits[2] for fits, _ in found]
            joint = yield from _fit_both_areas(
                key / "(both)", data, populations, two_state_fits, rows["results"], params
            )
            append_rows(rows, joint)
        return rows


KIND = OnOff()
