"""Test the correlation of two columns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.stats.nested import correlations, ranks
from tausweep.services.compare.cautions import with_losses
from tausweep.services.compare.samples import Bootstrap, complete_rows
from tausweep.sweeps.core.notices import Notice, warn
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.figures.profiles import has_profiles

MIN_ROWS = 5


def correlation(
    rows: pd.DataFrame, value: str, other: str, pearson: bool, bootstrap: Bootstrap
) -> Iterator[Block]:
    """Give one row, with Spearman's or Pearson's r between the columns `value` and `other`, and its test."""
    pools = [name for name in (value, other) if has_profiles(rows, name)]
    known = complete_rows(rows, [value, other], pools)
    plain = [name for name in (value, other) if name not in pools]
    row: Block = {"with": other, "n": len(known)}
    if len(known) < MIN_ROWS or any(known[name].nunique() < 2 for name in plain):
        warn(row, Notice("not_tested", f"not tested: it needs {MIN_ROWS} rows in which both vary"))
    elif pools:
        from tausweep.services.compare import pooled  # It is slow to import.

        first, second = *pools, *plain
        row |= pooled.correlation(known, first, second, pearson, bootstrap)
    else:
        row |= _test_values(known, value, other, pearson, bootstrap)
    yield with_losses(row, [("it", rows, known)])


def _test_values(rows: pd.DataFrame, value: str, other: str, pearson: bool, bootstrap: Bootstrap) -> Block:
    from scipy import stats

    x, y = rows[[value, other]].to_numpy(float).T

    def statistics(counts: Array) -> dict[str, Floats]:
        weights = np.asarray(counts, float)
        a, b = (x, y) if pearson else (ranks(x, weights), ranks(y, weights))
        return {"r": correlations(a, b, weights)}

    name, test = ("Pearson", stats.pearsonr) if pearson else ("Spearman", stats.spearmanr)
    return bootstrap.test(rows, statistics, (name, test(x, y).pvalue))
