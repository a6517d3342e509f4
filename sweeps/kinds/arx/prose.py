"""The methods and the finding of an `arx` run, in words."""

from collections.abc import Iterator

import pandas as pd

from tausweep.sweeps.core.errors import counted
from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed


def _names(p: Choices, table: str) -> list[str]:
    return list(dict.fromkeys(f"“{key.partition('.')[0]}”" for key in p.get(table) or ()))


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the model, its selection and its timescales."""
    terms = [f"the deviations in the {p['intrinsic_order']} preceding bins (intrinsic)"] * bool(
        p.get("intrinsic_order")
    )
    terms += [f"those in the same bin of the {p['seasonal_order']} preceding trials (seasonal)"] * bool(
        p.get("seasonal_order")
    )
    if signals := _names(p, "signals"):
        terms.append(f"the task signals {listed(signals)}")
    if traces := _names(p, "traces"):
        terms.append(f"exponentially decaying traces of {listed(traces)} over {p['trace_trials']} trials")
    yield (
        "Each bin's deviation from the mean profile was predicted by a seasonal autoregressive model "
        f"({cite.SPITMAAN}), from {listed(terms)}."
    )
    if epochs := _names(p, "epochs"):
        yield f"Only the epochs {listed(epochs)} were fitted."
    yield (
        f"Every combination of these components was fitted, and judged by its median R² over {p['splits']} "
        f"splits that each held out a share of {p['test_share']} of the {p['split_by']}."
    )
    yield (
        f"Each component was tested in the full model at α = {p['alpha']}, divided by the number of "
        "components, with errors clustered by trial, and only one that passed was given a timescale."
    )
    yield (
        "An autoregressive timescale was the largest −ΔT / ln |λ| over the roots λ of the coefficients with "
        f"p < {p['coefficient_alpha']}, where ΔT is a bin or the time between trials."
    )


def finding(rows: pd.DataFrame) -> Iterator[str]:
    """Give how many fits have each timescale."""
    variant = ("_real_ms", "_weighted_ms", "_lag_ms")
    names = [
        name
        for name in rows.columns
        if name.startswith("tau_") and name.endswith("_ms") and not name.endswith(variant)
    ]
    if len(rows) > 1 and names:
        counts = [f"{rows[name].notna().sum():,} for {name[4:-3]}" for name in names]
        yield (
            f"A component has a timescale only where it beats chance. Of {counted(len(rows), 'fit')}, that "
            f"leaves {listed(counts)}."
        )


PROSE = Prose(methods, finding, {"tau_*_ms": "* timescale"})
