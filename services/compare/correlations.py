"""Test the correlation of two columns."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from tausweep.kernels.stats.ranked import mean_ranks
from tausweep.kernels.stats.sandwich import DesignEffect, LastCoefficient
from tausweep.services.compare.animals import with_own_effects
from tausweep.services.compare.cautions import with_losses
from tausweep.services.compare.samples import Nesting, complete_rows
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.tables import Block, estimate_columns
from tausweep.sweeps.figures.profiles import has_profiles

MIN_ROWS = 5


def correlation(
    rows: pd.DataFrame, value: str, other: str, pearson: bool, nesting: Nesting
) -> Iterator[Block]:
    """Give one row, with Spearman's or Pearson's r between the columns `value` and `other`, and its test."""
    pools = [name for name in (value, other) if has_profiles(rows, name)]
    known = complete_rows(rows, [value, other], pools)
    plain = [name for name in (value, other) if name not in pools]
    test = partial(_test, pools=pools, plain=plain, pearson=pearson, nesting=nesting)
    yield with_losses(
        {"with": other, "n": len(known)} | with_own_effects([known], test), [("it", rows, known)]
    )


def _test(
    groups: Sequence[pd.DataFrame], pools: list[str], plain: list[str], pearson: bool, nesting: Nesting
) -> Block:
    """Test one group's two columns. Those in `pools` have profiles, and those in `plain` have none."""
    (rows,) = groups
    if len(rows) < MIN_ROWS or any(rows[name].nunique() < 2 for name in plain):
        return with_warnings(
            {}, [Notice("not_tested", f"not tested: it needs {MIN_ROWS} rows in which both vary")]
        )
    if not pools:
        return _test_values(rows, plain, pearson, nesting)
    from tausweep.services.compare import pooled  # It is slow to import.

    first, second = *pools, *plain
    return pooled.correlation(rows, first, second, pearson, nesting)


def _test_values(rows: pd.DataFrame, names: list[str], pearson: bool, nesting: Nesting) -> Block:
    """Test the slope of each column on the other, and keep the more cautious answer.

    For n independent rows, t = r √(n − 2) / √(1 − r²) has Student's distribution. On Fisher's scale, atanh r
    is then asinh(t / √(n − 2)), and the interval reaches as far as the least r that would be significant.
    """
    x, y = (each if pearson else mean_ranks(each) for each in rows[names].to_numpy(float).T)
    x, y = ((each - each.mean()) / each.std() for each in (x, y))
    row, clusters = nesting.named_test("Pearson" if pearson else "Spearman", rows)
    r, freedom = float(np.clip(np.mean(x * y), -1, 1)), len(rows) - 2
    t = r * np.sqrt(freedom / max(1 - r**2, 1e-30))
    effects = [DesignEffect(1, freedom)]
    if clusters is not None:
        lines = ((np.column_stack([np.ones(len(a)), a]), b) for a, b in ((x, y), (y, x)))
        effects += [LastCoefficient(design, clusters).of(response)[1] for design, response in lines]
    half_width = np.arcsinh(max(each.reach for each in effects) / np.sqrt(freedom))
    low, high = np.tanh(np.arcsinh(t / np.sqrt(freedom)) + np.array([-1, 1]) * half_width)
    p_values = {"p_value": max(each.p_of(t) for each in effects), "p_independent": effects[0].p_of(t)}
    return row | p_values | estimate_columns("r", (r, low, high))
