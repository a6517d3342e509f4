"""What needs every neuron: the exclusion of outliers, and the fit to a population's mean curve."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.correlation.resampled import resampled_curves
from tausweep.sweeps.core.names import as_name, find_name, natural_order
from tausweep.sweeps.core.notices import Notice, excluded_cells, with_warnings
from tausweep.sweeps.core.plans import Key, Plan, Task, compute, compute_one, task
from tausweep.sweeps.core.tables import Block, Rows, append_rows, labelled_rows
from tausweep.sweeps.data.unit_sets import UnitSet
from tausweep.sweeps.kinds.contract import Member
from tausweep.sweeps.kinds.decay.fitting_signals import curve_of_channel, lags_of_channel
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods import method_class
from tausweep.sweeps.kinds.decay.methods.base import Measured, Method
from tausweep.sweeps.kinds.decay.params import DecayParams

FEW_UNITS = 10


def population_methods(params: DecayParams) -> list[Method[Any]]:
    """Return the methods that fit the mean curve: by default, those whose published procedure does."""
    if params.population is None:
        return [method for method in params.chosen_methods if method.fits_populations]
    return params.chosen_methods if params.population else []


def revised(params: DecayParams, members: Sequence[Member]) -> list[Rows]:
    """Return each member's rows, after each method has judged its own within each population."""
    results = [list(member.rows["results"]) for member in members]
    for method in (each for each in params.chosen_methods if each.revises):
        place = params.methods.index(method.name)
        for numbers in _populations(params, members).values():
            for number, row in zip(
                numbers, method.revise([results[at][place] for at in numbers]), strict=True
            ):
                results[number][place] = row
    return [member.rows | {"results": rows} for member, rows in zip(members, results, strict=True)]


def compare(key: Key, params: DecayParams, members: Sequence[Member]) -> Plan[Rows]:
    """Return the plan that fits the mean curve of each population."""
    rows: Rows = {"results": []}
    for name, numbers in _populations(params, members).items():
        for method in population_methods(params) if len(numbers) > 1 else ():
            found = yield from _fit(key / as_name(name), method, [members[at] for at in numbers], params)
            labels = {"population": as_name(name), "method": method.name}
            append_rows(rows, labelled_rows(found, labels))
    return rows


def _populations(params: DecayParams, members: Sequence[Member]) -> dict[Any, list[int]]:
    """Return the places among `members` of the single units in each population, by its name."""
    found: dict[Any, list[int]] = {}
    for number, member in enumerate(members):
        if member.unit_set.unit is not None:
            found.setdefault(_population_of(member, params), []).append(number)
    return {name: found[name] for name in sorted(found, key=natural_order)}


def _population_of(member: Member, params: DecayParams) -> Any:
    if not isinstance(params.population, str):
        return "all"
    labels = member.unit_set.labels
    return labels.get(find_name(params.population, labels) or "")


def _fit(key: Key, method: Method[Any], members: Sequence[Member], params: DecayParams) -> Plan[Rows]:
    """Fit the mean of the members' curves. Each curve counts, whether or not its own fit succeeded."""
    first, *others = (member.labels for member in members)
    shared = {name: value for name, value in first.items() if all(each.get(name) == value for each in others)}
    own = [
        (member.unit_set, block)
        for member in members
        for block in member.rows.get("curves", [])
        if block["method"] == method.name
    ]
    if len(own) > 1 and all(unit_set.data.value.content == "signal" for unit_set, _ in own):
        measured = yield from _at_common_lags(key, method, own, params)
    else:
        measured = [(method.lags_for(unit_set.data.value), block["observed"]) for unit_set, block in own]
    row, layouts = shared | {"units": len(measured)}, {lags for lags, _ in measured}
    if len(layouts) > 1:
        reason = Notice(
            "unequal_windows",
            "its sessions differ in their windows or bins; set params.window_ms, or data.bin_ms",
        )
        return {"results": [row | excluded_cells(reason)]}
    if len(measured) < 2:
        return {
            "results": [row | excluded_cells(Notice("few_units", "fewer than two of its units have a curve"))]
        }
    curves = np.array([curve for _, curve in measured])
    fitting = task(key, fit_population, method.name, layouts.pop(), curves, params).costing(0.02)
    found = yield from compute_one(fitting, "the population", 1.0)
    caution = Notice("few_samples", f"with fewer than {FEW_UNITS} units, the intervals are too narrow")
    result = with_warnings(row | found["results"][0], [caution] * (len(measured) < FEW_UNITS))
    return {"results": [result], **{table: found.get(table, []) for table in ("curves", *method.tables)}}


def _at_common_lags(
    key: Key, method: Method[Any], own: Sequence[tuple[UnitSet, Block]], params: DecayParams
) -> Plan[list[tuple[Lags, Floats]]]:
    """Measure channels again, since each had lags of its own: all at those of the one whose reach is median.

    A channel that is too short for those is left out.
    """

    def asking(function: Callable[..., Any], unit_set: UnitSet, *more: Any) -> Task[Any]:
        source = unit_set.data.value
        arguments = unit_set.data, unit_set.units, unit_set.trials, method.name, params, *more
        return task(key, function, *arguments).costing(2e-7 * unit_set.trial_count * source.trial_bins)

    if len({unit_set.data.value.bin_ms for unit_set, _ in own}) > 1:
        return [(Lags(unit_set.data.value.bin_ms, 0, 0, None), block["observed"]) for unit_set, block in own]
    typical = sorted(own, key=lambda each: each[1].get("lag_ms", [0])[-1])[len(own) // 2][0]
    lags = yield from compute_one(asking(lags_of_channel, typical), "the population", 1.0)
    curves = yield from compute(
        [asking(curve_of_channel, each, lags) for each, _ in own], "the population", 1.0
    )
    return [(lags, curve) for curve in curves if curve is not None]


def fit_population(key: Key, method: str, lags: Lags, curves: Floats, params: DecayParams) -> Rows:
    """Estimate from the mean of the units' curves, with an interval from resampling the units."""
    mean = Measured(*resampled_curves(key.rng(), curves, params.resamples))
    rows = method_class(method)(params).estimate(lags, mean)
    return rows | {"results": [rows["results"][0] | {"bins": lags.bins or None}]}
