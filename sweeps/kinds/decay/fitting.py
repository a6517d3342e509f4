"""The task that estimates the timescale of one neuron, or of a pooled population, by every method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.kernels.correlation import shuffle
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.failures import failure_cells
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.profiles import SHUFFLE_P, profile_rows
from tausweep.sweeps.core.tables import WARNING_CODES, Block, Rows, append_rows, labelled_rows
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.base import Measured, Method, without_estimates
from tausweep.sweeps.kinds.decay.methods.unbiased import Unbiased
from tausweep.sweeps.kinds.decay.params import DecayParams
from tausweep.sweeps.kinds.decay.windows import Windows

BURST_MS = 20.0
_SHUFFLES = Key(("shuffles",))
"""The control decides whether there is an estimate, so its shuffles must not change with the seed."""


@dataclass(frozen=True)
class _Findings:
    """What holds for a neuron whatever the method, and so goes into each of its rows."""

    facts: Block
    warnings: Sequence[Notice] = ()
    is_sorted_unit: bool = False

    def added_to(self, row: Block, has_own_criteria: bool = False) -> Block:
        row = self.facts | row
        if self.facts.get("shuffle_p", 0) > SHUFFLE_P and "tau1_ms_lo" in row:
            row = _unmeasured(row, has_own_criteria)
        warnings = list(self.warnings)
        if self.is_sorted_unit and (row.get("tau1_ms") or np.inf) < BURST_MS:
            text = f"a timescale below {BURST_MS:g} ms may be that of its bursts: try first_lag_ms = 50"
            warnings.append(Notice("maybe_bursts", text))
        return with_warnings(row, warnings)


def _unmeasured(row: Block, has_own_criteria: bool) -> Block:
    """Return the row of a neuron that failed the shuffle control: any timescale is allowed.

    It is excluded, unless its method has criteria of its own.
    """
    reason = Notice(
        "like_shuffles", "it decays no more than its shuffles do, so there may be no timescale to estimate"
    )
    taus = [name for name in ("tau1_ms", "tau2_ms") if f"{name}_lo" in row]
    row = row | {f"{name}_lo": 0.0 for name in taus} | {f"{name}_hi": np.inf for name in taus}
    if "branching_ratio_lo" in row:
        row |= {"branching_ratio_lo": 0.0, "branching_ratio_hi": 1.0}
    row = with_warnings(row | {"warnings": "", WARNING_CODES: ""}, [reason])
    return row if has_own_criteria or row.get("status") == "excluded" else without_estimates(row, reason)


def fit_units(
    key: Key, data: Shared[Source], units: tuple[int, ...], trials: Array | None, params: DecayParams
) -> Rows:
    """Return the rows of these units, summed. Whatever goes wrong with a method is a row with its reason."""
    source = data.value
    if finished := source.finished_curve():
        text = "a finished curve has no trials to resample: its intervals assume Gaussian activity"
        findings = _Findings({"windows": finished.windows}, [Notice("finished_curve", text)])
        return _by_every_method(
            source, params, findings, lambda method, lags: method.curves_around(key, finished, lags)
        )
    findings, control = _Findings({"trials": 0, "spikes": 0}), Unbiased(params)
    try:
        lags = control.lags_for(source)
        windows = Windows(source.recording(), units, trials, lags.bins, params.subtract_trial_average)
        findings = _Findings(
            windows.facts, windows.warnings, len(units) == 1 and source.content == "spike_times"
        )
        windows.prepare()
        if params.shuffles:
            findings = replace(
                findings, facts=findings.facts | {"shuffle_p": _shuffle_p(key, windows, control, lags)}
            )
    except Exception as error:
        cells = failure_cells(error)
        rows: Rows = {}
        for method in params.chosen_methods:
            append_rows(rows, _without_curve(method, source, findings.added_to(cells)))
        return rows
    return _by_every_method(source, params, findings, lambda method, lags: method.curves(key, windows, lags))


def _shuffle_p(key: Key, windows: Windows, control: Unbiased, lags: Lags) -> float:
    """Test whether the curve falls with lag at all, from the lag at which `unbiased` starts its fit."""
    first = int(control.starts(lags, control.curves(key, windows, lags))[0])
    return shuffle.p_value(_SHUFFLES.rng(), windows.residuals, first, control.params.shuffles)


def _by_every_method(
    source: Source, params: DecayParams, findings: _Findings, measure: Callable[[Method[Any], Lags], Measured]
) -> Rows:
    rows: Rows = {}
    for method in params.chosen_methods:
        try:
            lags = method.lags_for(source)
            found = method.estimate(lags, measure(method, lags))
            row = findings.added_to(found["results"][0] | {"bins": lags.bins}, method.has_own_criteria)
            found = found | {"results": [row]}
            if row.get("status") == "excluded":  # Its own tables hold estimates too.
                found = {table: blocks for table, blocks in found.items() if table not in method.tables}
            append_rows(rows, labelled_rows(found, {"method": method.name}))
        except Exception as error:
            append_rows(rows, _without_curve(method, source, findings.added_to(failure_cells(error))))
    return rows


def _without_curve(method: Method[Any], source: Source, row: Block) -> Rows:
    """Return the rows of a method that had nothing to fit. An excluded neuron still gets a flat profile."""
    taus_ms = method.profile_taus(method.lags_for(source)) if row["status"] == "excluded" else None
    profiles = [] if taus_ms is None else [profile_rows(taus_ms)]
    return labelled_rows({"results": [row], "profiles": profiles}, {"method": method.name})
