"""Test groups of rows against each other, two at a time or in a stated order, in pairs or not."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from tausweep.kernels.stats.ranked import simes_p
from tausweep.services.compare import ranks
from tausweep.services.compare.animals import main_effect, with_own_effects
from tausweep.services.compare.cautions import rates_differ, with_losses
from tausweep.services.compare.samples import MIN_ROWS, Nesting, complete_rows
from tausweep.sweeps.core.errors import InputError, count_phrase
from tausweep.sweeps.core.notices import Notice, warn, with_warnings
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.figures.names import rounded, value_name
from tausweep.sweeps.figures.profiles import has_profiles
from tausweep.sweeps.figures.view import levels

MAX_GROUPS = 20
TOO_FEW = Notice("not_tested", f"not tested: each group needs {MIN_ROWS} values")


def between_groups(
    rows: pd.DataFrame,
    value: str,
    by: str,
    pair_keys: Sequence[str],
    paired: bool | None,
    nesting: Nesting,
    rate: str | None = None,
) -> Iterator[Block]:
    """Give a row with the test of the column `value` between every two values of the column `by`.

    Two rows are a pair if they, and no others, agree in `pair_keys`. With `paired` None, the test is paired
    if over half of the smaller group have a pair. `rate` is the column of firing rates. Every row also has
    the test of all groups at once.
    """
    column = rows[by]
    names = list(column.cat.categories) if isinstance(column.dtype, pd.CategoricalDtype) else levels(column)
    if len(names) > MAX_GROUPS:
        raise InputError(
            f"by: {by} has {len(names):,} values. Use --split, --correlate or --on for a number."
        )
    found = []
    for two in combinations(names, 2):
        whole, tested, in_pairs, pools = _chosen(rows, value, by, two, pair_keys, paired)
        row: Block = {"by": by, "a": value_name(two[0]), "b": value_name(two[1])}
        test = partial(_test, value=value, paired=in_pairs, pools=pools, nesting=nesting)
        row |= with_own_effects(tested, test, by)
        warn(row, _ungrouped(column), rates_differ([_called(by, each) for each in two], whole, value, rate))
        found.append(with_losses(row, list(zip((row["a"], row["b"]), whole, tested, strict=True))))
    p_values = np.array([row["p_value"] for row in found if "p_value" in row])
    for row in found:
        yield row | {"p_all_groups": simes_p(p_values) if len(p_values) else np.nan}


def in_order(
    rows: pd.DataFrame,
    value: str,
    by: str,
    order: Sequence[Any],
    pair_keys: Sequence[str],
    paired: bool | None,
    nesting: Nesting,
    rate: str | None = None,
) -> Iterator[Block]:
    """Give one row that tests whether `value` rises or falls along the values `order` of the column `by`.

    The other arguments are those of `between_groups`.
    """
    whole, tested, in_pairs, pools = _chosen(rows, value, by, order, pair_keys, paired)
    names = [value_name(each) for each in order]
    row: Block = {"by": by, "order": ", ".join(names), "paired": in_pairs}
    row["n"] = len(tested[0]) if in_pairs else sum(map(len, tested))
    test = partial(_order_test, value=value, paired=in_pairs, pools=pools, nesting=nesting)
    row |= with_own_effects(tested, test, by)
    if (medians := row.get("medians")) is not None:
        row["medians"] = ", ".join(rounded(float(each)) for each in medians)
        warn(row, _out_of_order(row, names, medians))
    warn(row, _ungrouped(rows[by]), rates_differ([_called(by, each) for each in order], whole, value, rate))
    yield with_losses(row, list(zip(names, whole, tested, strict=True)))


def median_split(
    rows: pd.DataFrame, value: str, split: str, nesting: Nesting, rate: str | None = None
) -> Iterator[Block]:
    """Give one row that tests `value` between the rows up to the median of `split` and those above it."""
    pools = has_profiles(rows, value)
    known = complete_rows(rows, [value, split], [value] * pools)
    above = known[split] > (middle := known[split].median())
    row, halves = (
        {"by": split, "a": f"<= {middle:.4g}", "b": f"> {middle:.4g}"},
        [known[~above], known[above]],
    )
    row |= with_own_effects(halves, partial(_test, value=value, paired=False, pools=pools, nesting=nesting))
    warn(row, rates_differ([f"{split} {row[half]}" for half in "ab"], halves, value, rate))
    yield with_losses(row, [("it", rows, known)])


def _chosen(
    rows: pd.DataFrame, value: str, by: str, names: Sequence[Any], keys: Sequence[str], paired: bool | None
) -> tuple[list[pd.DataFrame], list[pd.DataFrame], bool, bool]:
    """Return the rows of the groups `names`, those to test, and whether they are paired and pooled."""
    whole = [rows[rows[by] == name] for name in names]
    both, in_pairs = pd.concat(whole), False
    if keys and len(both):
        numbers = both.groupby(list(keys), dropna=False, sort=False, observed=True).ngroup().to_numpy()
        parts = np.split(numbers, np.cumsum([len(each) for each in whole[:-1]]))
        counts = np.array([np.bincount(part, minlength=len(both)) for part in parts])
        in_pairs = counts.max() == 1 and counts.all(axis=0).sum() > min(map(len, whole)) / 2
    if paired and not in_pairs:
        raise InputError(
            f"paired: the rows of {by} = {' and '.join(map(value_name, names))} do not pair up by "
            f"{', '.join(keys) or 'session or unit'}. Compare them unpaired."
        )
    pools = has_profiles(both, value)
    tested = [complete_rows(each, [value], [value] * pools) for each in whole]
    if in_pairs := bool(in_pairs) and paired is not False:
        tested = _partners(tested, keys)
    return whole, tested, in_pairs, pools


def _partners(groups: Sequence[pd.DataFrame], keys: Sequence[str]) -> list[pd.DataFrame]:
    """Return the rows of each group that have a partner in all the others, in the same order."""
    places, *others = (each[list(keys)].assign(**{f"_{at}": each.index}) for at, each in enumerate(groups))
    for other in others:
        places = places.merge(other)
    return [each.loc[places[f"_{at}"]] for at, each in enumerate(groups)]


def _called(by: str, group: Any) -> str:
    """Return a group's name for a warning, with its column unless it is a word."""
    name = value_name(group)
    return name if name[:1].isalpha() and isinstance(group, str) else f"{by} {name}"


def _ungrouped(column: "pd.Series[Any]") -> Notice | None:
    if not (count := int(column.isna().sum())):
        return None
    return Notice("no_group", f"{count_phrase(count, 'row')} in no group, for lack of {column.name}")


def _out_of_order(row: Block, names: Sequence[str], medians: Sequence[float]) -> Notice | None:
    """Warn if a trend is found although some step goes against it, since a trend does not prove each step."""
    rises = row["ratio"] > 1 if main_effect(row) == "ratio" else row["difference"] > 0
    if not row["p_value"] < 0.05:
        return None
    if not rises:
        return Notice("order_reversed", "the values fall along this order, and do not rise")
    steps = [f"from {names[at]} to {names[at + 1]}" for at in np.flatnonzero(np.diff(medians) < 0).tolist()]
    return (
        Notice("out_of_order", f"the trend rises, but the median falls {' and '.join(steps)}")
        if steps
        else None
    )


def _test(groups: Sequence[pd.DataFrame], value: str, paired: bool, pools: bool, nesting: Nesting) -> Block:
    """Return the test of two groups: of their profiles if it `pools`, and otherwise of their values."""
    row: Block = {"paired": paired, "n_a": len(groups[0]), "n_b": len(groups[1])}
    if not pools:
        row |= {
            f"median_{name}": each[value].median()
            for name, each in zip("ab", groups, strict=True)
            if len(each)
        }
    if min(map(len, groups)) < MIN_ROWS:
        return with_warnings(row, [TOO_FEW])
    if not pools:
        return row | (ranks.paired_test if paired else ranks.unpaired_test)(groups, value, nesting)
    from tausweep.services.compare import pooled  # It is slow to import.

    return row | (pooled.paired_test if paired else pooled.unpaired_test)(groups, value, nesting)


def _order_test(
    groups: Sequence[pd.DataFrame], value: str, paired: bool, pools: bool, nesting: Nesting
) -> Block:
    if min(map(len, groups)) < MIN_ROWS:
        return with_warnings({}, [TOO_FEW])
    if not pools:
        return ranks.order_test(groups, value, paired, nesting)
    from tausweep.services.compare import pooled

    return pooled.order_test(groups, value, nesting)
