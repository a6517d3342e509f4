"""Gather a neuron's rows from every method, and add to each what holds whatever the method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tausweep.sweeps.core.failures import failure_cells
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.profiles import SHUFFLE_P, profile_rows
from tausweep.sweeps.core.tables import OWN_PREFIX, WARNING_CODES, Block, Rows, append_rows, labelled_rows
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods.base import Measured, Method, without_estimates
from tausweep.sweeps.kinds.decay.params import DecayParams

BURST_MS = 20.0
BLOCK_TIMESCALES = 10
"""A block of an unbroken run that is shorter than this many timescales gets a warning."""
SHUFFLES = Key(("shuffles",))
"""The control decides whether there is an estimate, so its shuffles must not change with the seed."""
_OPENED = {
    **dict.fromkeys(("tau1_ms", "tau2_ms", "knee_hz", "acw50_ms", "acw0_ms", "acw_area_ms"), (0.0, np.inf)),
    OWN_PREFIX + "branching_ratio": (0.0, 1.0),
}
"""These are the intervals of a neuron that fails the shuffle control."""


@dataclass(frozen=True)
class Findings:
    """What holds for a neuron or a channel whatever the method, and so goes into each of its rows."""

    facts: Block
    warnings: Sequence[Notice] = ()
    is_sorted_unit: bool = False
    rhythms: Sequence[Notice] = ()
    """These warnings of an oscillation are left off the rows of a method that fits it."""
    block_ms: float = np.inf
    """The length of a resampled block, if the blocks were cut from one run."""

    def added_to(self, row: Block, method: Method[Any]) -> Block:
        """Return a method's row with the facts and warnings, and judged by the shuffle control."""
        row = self.facts | row
        if self.facts.get("shuffle_p", 0) > SHUFFLE_P and "tau1_ms_lo" in row:
            row = _unmeasured(row, method.has_own_criteria)
        warnings = [*self.warnings, *(() if method.fits_oscillations else self.rhythms)]
        if self.is_sorted_unit and (row.get("tau1_ms") or np.inf) < BURST_MS:
            text = f"a timescale below {BURST_MS:g} ms may be that of its bursts: try first_lag_ms = 50"
            warnings.append(Notice("maybe_bursts", text))
        if BLOCK_TIMESCALES * (slowest := row.get("tau2_ms") or row.get("tau1_ms") or 0) > self.block_ms:
            text = (
                f"the run is so short that a resampled block lasts only {self.block_ms / slowest:.1f} "
                "timescales, so the intervals are too narrow"
            )
            warnings.append(Notice("short_blocks", text))
        return with_warnings(row, warnings)


def _unmeasured(row: Block, has_own_criteria: bool) -> Block:
    """Return the row of a neuron that failed the shuffle control: any timescale is allowed.

    It is excluded, unless its method has criteria of its own.
    """
    reason = Notice(
        "like_shuffles", "it decays no more than its shuffles do, so there may be no timescale to estimate"
    )
    for name, (low, high) in _OPENED.items():
        if f"{name}_lo" in row:
            row = row | {f"{name}_lo": low, f"{name}_hi": high}
    row = with_warnings(row | {"warnings": "", WARNING_CODES: ""}, [reason])
    return row if has_own_criteria or row.get("status") == "excluded" else without_estimates(row, reason)


def by_every_method(
    source: Source,
    params: DecayParams,
    findings: Findings,
    measure: Callable[[Method[Any], Lags], Measured],
    lags_of: Callable[[Method[Any]], Lags] | None = None,
) -> Rows:
    """Return the rows of each method, whose curve `measure` gives. By default its lags are the session's."""
    rows: Rows = {}
    for method in params.chosen_methods:
        try:
            lags = lags_of(method) if lags_of else method.lags_for(source)
            found = method.estimate(lags, curves := measure(method, lags))
            row = with_warnings(found["results"][0], curves.warnings) | {"bins": lags.bins or None}
            found = found | {"results": [row := findings.added_to(row | curves.facts, method)]}
            if row.get("status") == "excluded":  # Its own tables hold estimates too.
                found = {table: blocks for table, blocks in found.items() if table not in method.tables}
            append_rows(rows, labelled_rows(found, {"method": method.name}))
        except Exception as error:
            append_rows(rows, _without_curve(method, source, findings, error))
    return rows


def without_curves(source: Source, params: DecayParams, findings: Findings, error: Exception) -> Rows:
    """Return the rows of a neuron that no method could use, with the reason."""
    rows: Rows = {}
    for method in params.chosen_methods:
        append_rows(rows, _without_curve(method, source, findings, error))
    return rows


def _without_curve(method: Method[Any], source: Source, findings: Findings, error: Exception) -> Rows:
    """Return the rows of a method that had nothing to fit. An excluded neuron still gets a flat profile."""
    row = findings.added_to(failure_cells(error), method)
    taus_ms = method.profile_taus(method.lags_for(source)) if row["status"] == "excluded" else None
    profiles = [] if taus_ms is None else [profile_rows(taus_ms)]
    return labelled_rows({"results": [row], "profiles": profiles}, {"method": method.name})
