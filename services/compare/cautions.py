"""Warn of what may bias a comparison: rows that were lost, and firing rates that differ."""

from collections.abc import Sequence

import pandas as pd

from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.tables import REASON_CODE, Block, prefixed_names

RATE_RATIO = 1.5
"""Groups whose median rates differ by this factor get a warning."""


def with_losses(row: Block, groups: Sequence[tuple[str, pd.DataFrame, pd.DataFrame]]) -> Block:
    """Return a copy of `row` that counts the rows which were left out, and says why they were.

    `groups` has the name of each group, all its rows, and those that were tested.
    """
    lost = [rows.drop(tested.index) for _, rows, tested in groups]
    if any(map(len, lost)):
        parts = [
            f"{name} lost {len(gone)} of {len(rows)}{_reasons(gone)}"
            for (name, rows, _), gone in zip(groups, lost, strict=True)
        ]
        row = with_warnings(row, [Notice("rows_lost", ", and ".join(parts))])
    if len(groups) == 2:
        row = row | {"left_out_a": len(lost[0]), "left_out_b": len(lost[1])}
    return with_left_out(row, sum(map(len, lost)), sum(len(rows) for _, rows, _ in groups))


def with_left_out(row: Block, left_out: int, total: int) -> Block:
    """Return a copy of `row` with the number of rows left out, and a warning if they are over a fifth."""
    text = "over a fifth of the rows have no value and are left out, which may bias this"
    return with_warnings(
        row | {"left_out": left_out}, [Notice("many_left_out", text)] * (left_out > 0.2 * total)
    )


def _reasons(lost: pd.DataFrame) -> str:
    """Count the rows by the code of their reason, or in a run without codes, by their status."""
    if lost.empty:
        return ""
    lost = lost.rename(columns=prefixed_names(list(lost.columns), [REASON_CODE]))
    reasons = pd.Series("", lost.index)
    for name in (name for name in ("status", REASON_CODE) if name in lost):
        reasons = reasons.mask(lost[name].notna() & ~lost[name].isin(["", "ok"]), lost[name])
    counts = reasons.replace("", "with a missing value or partner").value_counts()
    return f" ({', '.join(f'{count} {reason}' for reason, count in counts.items())})"


def rates_differ(
    names: Sequence[str], groups: Sequence[pd.DataFrame], value: str, rate: str | None
) -> Notice | None:
    """Return a warning if `value` is a timescale, and the groups' `rate` differs enough to move it."""
    if rate is None or rate not in groups[0] or "tau" not in value:
        return None
    medians = [rows[rate].dropna().median() if rows[rate].notna().any() else 0 for rows in groups]
    (low, sparse), *_, (high, dense) = sorted(zip(medians, names, strict=True))
    if not 0 < low * RATE_RATIO <= high:
        return None
    return Notice(
        "rates_differ",
        f"{dense} fires {high / low:.2g} times as fast as {sparse}, which alone can move a timescale: "
        f"run {dense} again with data.thin = {low / high:.2g}",
    )
