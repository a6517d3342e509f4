"""Test two groups of rows against each other, in pairs or not."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.stats.ranked import RankedGroups, mann_whitney_p, wilcoxon_p
from tausweep.services.compare.cautions import rates_differ, with_losses
from tausweep.services.compare.samples import MIN_ROWS, Bootstrap, complete_rows
from tausweep.sweeps.core.errors import InputError, count_phrase
from tausweep.sweeps.core.notices import Notice, warn, with_warnings
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.figures.names import value_name
from tausweep.sweeps.figures.profiles import has_profiles
from tausweep.sweeps.figures.view import levels, rows_among

MAX_GROUPS = 20


def between_groups(
    rows: pd.DataFrame,
    value: str,
    by: str,
    pair_keys: Sequence[str],
    paired: bool | None,
    bootstrap: Bootstrap,
    rate: str | None = None,
) -> Iterator[Block]:
    """Give a row with the test of the column `value` between every two values of the column `by`.

    Two rows are a pair if they, and no others, agree in `pair_keys`. With `paired` None, the test is paired
    if over half of the smaller group have a pair. `rate` is the column of firing rates.
    """
    column = rows[by]
    groups = list(column.cat.categories) if isinstance(column.dtype, pd.CategoricalDtype) else levels(column)
    if len(groups) > MAX_GROUPS:
        raise InputError(
            f"by: {by} has {len(groups):,} values. Use --split, --correlate or --on for a number."
        )
    for names in combinations(groups, 2):
        first, second = (rows[column == name] for name in names)
        row: Block = {"by": by, "a": value_name(names[0]), "b": value_name(names[1])}
        keys_are_unique = bool(pair_keys) and not any(
            each.duplicated(list(pair_keys)).any() for each in (first, second)
        )
        in_pairs = (
            keys_are_unique and rows_among(first, second, pair_keys).sum() > min(len(first), len(second)) / 2
        )
        if paired and not in_pairs:
            raise InputError(
                f"paired: the rows of {by} = {row['a']} and {row['b']} do not pair up by "
                f"{', '.join(pair_keys) or 'session or unit'}. Compare them unpaired."
            )
        pools = [value] * has_profiles(pd.concat([first, second]), value)
        a, b = (complete_rows(each, [value], pools) for each in (first, second))
        if in_pairs := bool(in_pairs) and paired is not False:
            a, b = _partners(a, b, pair_keys)
        row |= _test(a, b, value, in_pairs, bool(pools), bootstrap)
        if ungrouped := column.isna().sum():
            warn(row, Notice("no_group", f"{count_phrase(ungrouped, 'row')} in no group, for lack of {by}"))
        warn(row, rates_differ(first, second, value, rate))
        yield with_losses(row, [(row["a"], first, a), (row["b"], second, b)])


def median_split(
    rows: pd.DataFrame, value: str, split: str, bootstrap: Bootstrap, rate: str | None = None
) -> Iterator[Block]:
    """Give one row that tests `value` between the rows up to the median of `split` and those above it."""
    pools = [value] * has_profiles(rows, value)
    known = complete_rows(rows, [value, split], pools)
    above = known[split] > (middle := known[split].median())
    row = {"by": split, "a": f"<= {middle:.4g}", "b": f"> {middle:.4g}"}
    row |= _test(known[~above], known[above], value, False, bool(pools), bootstrap)
    warn(row, rates_differ(known[~above], known[above], value, rate))
    yield with_losses(row, [("it", rows, known)])


def _partners(
    first: pd.DataFrame, second: pd.DataFrame, keys: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of each table that have a partner in the other, in the same order."""
    places = first[list(keys)].assign(_a=first.index).merge(second[list(keys)].assign(_b=second.index))
    return first.loc[places["_a"]], second.loc[places["_b"]]


def _test(
    first: pd.DataFrame, second: pd.DataFrame, value: str, paired: bool, pools: bool, bootstrap: Bootstrap
) -> Block:
    """Return the test of two groups: of their profiles if it `pools`, and otherwise of their values."""
    row: Block = {"paired": paired, "n_a": len(first), "n_b": len(second)}
    if not pools:
        row |= {
            f"median_{name}": each[value].median()
            for name, each in (("a", first), ("b", second))
            if len(each)
        }
    if min(len(first), len(second)) < MIN_ROWS:
        return with_warnings(row, [Notice("not_tested", f"not tested: each group needs {MIN_ROWS} values")])
    if not pools:
        return row | (_paired_test if paired else _unpaired_test)(first, second, value, bootstrap)
    from tausweep.services.compare import pooled  # It is slow to import.

    return row | (pooled.paired_test if paired else pooled.unpaired_test)(first, second, value, bootstrap)


def _paired_test(first: pd.DataFrame, second: pd.DataFrame, value: str, bootstrap: Bootstrap) -> Block:
    """Return the effects and the test of pairs, which the two tables hold in the same order."""
    a, b = first[value].to_numpy(float), second[value].to_numpy(float)
    change, no_row = b - a, np.zeros(len(a), bool)
    sizes, changes = (
        RankedGroups(np.abs(change), change < 0, change > 0),
        RankedGroups(change, ~no_row, no_row),
    )
    ratios = RankedGroups(np.log(b / a), ~no_row, no_row) if (a > 0).all() and (b > 0).all() else None

    def statistics(weights: Array) -> dict[str, Floats]:
        found = {
            "effect_size": sizes.under(weights).rank_biserial,
            "difference": changes.under(weights).medians[0],
        }
        return found | ({"ratio": np.exp(ratios.under(weights).medians[0])} if ratios else {})

    return bootstrap.test(first, statistics, ("Wilcoxon", wilcoxon_p(change)))


def _unpaired_test(first: pd.DataFrame, second: pd.DataFrame, value: str, bootstrap: Bootstrap) -> Block:
    """Return the effects and the test of the second group against the first."""
    rows = pd.concat([first, second])
    values, is_b = rows[value].to_numpy(float), np.arange(len(rows)) >= len(first)
    groups, positive = RankedGroups(values, ~is_b, is_b), values.min() > 0

    def statistics(weights: Array) -> dict[str, Floats]:
        ranks = groups.under(weights)
        a, b = ranks.medians
        return {"effect_size": ranks.cliffs_delta, "difference": b - a} | (
            {"ratio": b / a} if positive else {}
        )

    return bootstrap.test(
        rows, statistics, ("Mann-Whitney", mann_whitney_p(values[~is_b], values[is_b])), is_b
    )
