"""Find what a run knows about one row, or about one group of neurons, so that a match can aim at it."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tausweep.kernels.arrays import Floats
from tausweep.kernels.stats.lopsided import Z_95, Lopsided
from tausweep.services.compare.distributions import grouped_profiles, pooled_group
from tausweep.services.compare.samples import MIN_ROWS
from tausweep.services.store.runs import Run, RunLike, as_run
from tausweep.services.store.upgrades import with_warned_columns
from tausweep.sweeps.core import profiles
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import notices_of, warned_columns
from tausweep.sweeps.core.tables import OWN_PREFIX, WARNED_COLUMNS
from tausweep.sweeps.figures.names import case_name
from tausweep.sweeps.figures.profiles import profiled_rows, with_profiles
from tausweep.sweeps.figures.view import View, narrowed, rules_of, varying_columns
from tausweep.sweeps.planning.match.aims import EarlierRun, Lags

MIN_PARTICLES = 10
"""A posterior with fewer distinct particles cannot show a shape, and only its intervals are used."""
_TIMESCALE = re.compile(r"(measured_)?tau\d+_ms")
_LOGARITHMIC = re.compile(r"(measured_)?(tau(?!_log).*|c_rate)")


@dataclass(frozen=True)
class Estimates:
    """Holds the estimates of one row or group, with all that the run says about their errors."""

    description: str
    columns: list[str]
    """These are all of its columns, estimates or not."""
    default_columns: list[str]
    intervals: dict[str, tuple[float, float, float]]
    """Each estimate has its value, and the ends of its 95% interval."""
    logarithmic: set[str]
    """The errors of these columns are described in their logarithms. So were their priors, if any."""
    warnings: list[str]
    lags: Lags | None
    doubts: dict[str, str] = field(default_factory=dict)
    """These estimates must not be used, for these reasons."""
    draws: dict[str, Floats] = field(default_factory=dict)
    """These columns have draws from a joint posterior."""
    weights: Floats | None = None
    """The draws have these weights, if the intervals came from them."""

    def fitted_interval(self, column: str) -> tuple[float, float]:
        """Return the 95% interval of a smooth fit to a column's weighted draws, or else its own interval."""
        value, lo, hi = self.intervals[column]
        if self.weights is None or column not in self.draws:
            return lo, hi
        warp, back = (np.log, np.exp) if column in self.logarithmic else (np.asarray, np.asarray)
        fit = Lopsided.fitted(warp(self.draws[column]), self.weights, float(warp(value)))
        # Rounding hides the last digits of the fit, which differ between machines.
        fit = replace(fit, spread=float(f"{fit.spread:.3g}"), skew=round(fit.skew, 3))
        lo, hi = back(fit.at([-Z_95, Z_95])).tolist()
        return lo, hi


def estimates_of(place: RunLike, chosen: EarlierRun) -> Estimates:
    """Return the estimates of the row or the group that `chosen` picks from a run, or from its folder."""
    view = (run := as_run(place)).view()
    rules = rules_of(chosen.where, view.results.columns)
    rows = every = narrowed(view.results, rules)
    if all(rule.column != "status" for rule in rules):
        rows = every[every["status"] == "ok"]
    if len(rows) > 1 and "selected" in rows and (selected := rows["selected"].eq(True)).any():
        rows = rows[selected]
    if len(rows) != 1 and _profiled_units(view, every) >= MIN_ROWS:
        return _of_group(run, view, chosen)
    if len(rows) != 1:
        varying = varying_columns(rows if len(rows) else view.results, [*view.labels, *view.variants])
        raise InputError(
            f"{chosen.run} has {len(rows)} ok rows that fit, and a target needs one. "
            f"Choose it with where = {{ ... }}, by {' or '.join(varying) or 'its columns'}."
        )
    found = _of_row(view, rows)
    if view.manifest["state"] == "complete":
        return found
    return replace(found, warnings=[*found.warnings, "it is not finished"])


def _profiled_units(view: View, rows: pd.DataFrame) -> int:
    """Return how many neurons among these rows have a likelihood profile, with an estimate or not."""
    if "unit" not in rows or profiles.VALUE not in rows:
        return 0
    profiled = profiled_rows(with_profiles(view, rows), profiles.VALUE).dropna(subset="unit")
    return len(profiled.filter(["session", "unit"]).drop_duplicates())


def _intervals(row: Mapping[str, Any]) -> dict[str, tuple[float, float, float]]:
    cells = {name: (row[name], row.get(f"{name}_lo"), row.get(f"{name}_hi")) for name in row}
    return {
        name: (float(value), float(lo), float(hi))
        for name, (value, lo, hi) in cells.items()
        if isinstance(value, float) and isinstance(lo, float) and isinstance(hi, float)
    }


def _of_row(view: View, rows: pd.DataFrame) -> Estimates:
    """Return the estimates of the one row in `rows`, with its particles if the run has a posterior."""
    row = {str(name): cell for name, cell in view.with_prefixed_names(rows).to_dict("records")[0].items()}
    intervals = _intervals(row)
    known = [name for name, (value, _, _) in intervals.items() if math.isfinite(value)]
    timescales = [name for name in known if _TIMESCALE.fullmatch(name)]
    draws, weights = _particles(view, rows, known)
    labels = {name: row[name] for name in varying_columns(view.results, [*view.labels, *view.variants])}
    source = "the posterior" if draws else "the intervals"
    doubted = warned_columns(row if WARNED_COLUMNS in row else with_warned_columns(row))
    return Estimates(
        f"{source} of one {view.spec['kind']} row" + (f" ({name})" if (name := case_name(labels)) else ""),
        list(rows.columns),
        [name for name in timescales if name.startswith("tau")] or timescales or ["tau1_ms"],
        intervals,
        {
            name
            for name in known
            if _is_logarithmic(view, row, name) and (draws.get(name, np.ones(1)) > 0).all()
        },
        [notice.text for notice in notices_of(row)],
        _fitted_lags(view, rows),
        dict.fromkeys(doubted, row["warnings"]),
        draws,
        weights,
    )


def _particles(
    view: View, rows: pd.DataFrame, names: Iterable[str]
) -> tuple[dict[str, Floats], Floats | None]:
    """Return those of a row's estimates that its table `posterior` has draws of, and the draws' weights."""
    if not view.manifest["tables"].get("posterior") or "weight" not in view.columns("posterior"):
        return {}, None
    table = view.table("posterior", of=rows)
    draws = {name: table[name].to_numpy(float) for name in names if name in table}
    draws = {
        name: values
        for name, values in draws.items()
        if np.isfinite(values).all() and len(np.unique(values)) >= MIN_PARTICLES
    }
    return draws, table["weight"].to_numpy(float) if draws else None


def _is_logarithmic(view: View, row: Mapping[str, Any], name: str) -> bool:
    """Say whether a column's prior was flat in its logarithm. Without one, that holds for timescales."""
    priors = view.spec["params"].get("priors")
    own = priors.get(row.get("model")) if isinstance(priors, dict) else None
    if isinstance(own, dict) and name in own:
        return isinstance(own[name], dict) and own[name].get("scale") == "log"
    return bool(_LOGARITHMIC.fullmatch(name))


def _of_group(run: Run, view: View, chosen: EarlierRun) -> Estimates:
    """Return the distribution of timescales in a group, as `tausweep.distributions` gives it."""
    frame, rows, apart, nesting = grouped_profiles(run, (), chosen.where, chosen.across, chosen.nest)
    if apart:
        raise InputError(
            f"the neurons of {chosen.run} that fit differ in {' and '.join(apart)}. Choose one value with "
            f'where = {{ ... }}, or pool them with across = "{apart[0]}".'
        )
    with threadpool_limits(1):
        cells, draws = pooled_group(rows, nesting)
    intervals = _intervals({name.removeprefix(OWN_PREFIX): cell for name, cell in cells.items()})
    areas = view.groups[:1] if view.groups and view.groups[0] in view.unit_columns else []
    mixed = [f"it pools neurons of several values of {name}" for name in varying_columns(rows, areas)]
    return Estimates(
        f"the pooled profiles of {len(rows):,} {view.spec['kind']} rows",
        list(intervals),
        list(intervals),
        intervals,
        {profiles.VALUE},
        [*(notice.text for notice in [*notices_of(cells), *frame.warnings]), *mixed],
        _fitted_lags(view, rows),
        {profiles.VALUE: "the neurons do not rule out the fastest timescales"}
        if intervals[profiles.VALUE][1] == 0
        else {},
        {profiles.VALUE: np.exp(draws[:, 0]), "log_sd": draws[:, 1]},
    )


def _fitted_lags(view: View, rows: pd.DataFrame) -> Lags | None:
    """Return the lags over which these rows' curves were fitted. For several rows they are medians."""
    if not view.manifest["tables"].get("curves") or "lag_ms" not in view.columns("curves"):
        return None
    curves = view.table("curves", of=rows).dropna(subset="lag_ms")
    if "fitted" in curves and curves["fitted"].dtype.kind in "bO":
        curves = curves[curves["fitted"].eq(True)]
    elif "predicted" in curves:
        curves = curves.dropna(subset="predicted")
    else:
        return None
    if curves.empty:
        return None
    cases = [name for name in [*view.labels, *view.variants] if name in curves]
    lags = curves.groupby(cases or np.zeros(len(curves)), dropna=False)["lag_ms"]
    steps = np.diff(np.unique(curves["lag_ms"]))
    return Lags(
        first_ms=float(lags.min().median()),
        last_ms=float(lags.max().median()),
        step_ms=round(float(np.median(steps)), 9) if len(steps) else 0.0,
    )
