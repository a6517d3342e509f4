"""Work out which analysis `tausweep.compare` is asked for, and on which rows, and tabulate the answers."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tausweep.services.compare.answers import (
    CORRELATION_COLUMNS,
    GROUP_COLUMNS,
    ORDER_COLUMNS,
    REGRESSION_COLUMNS,
    tabulated,
)
from tausweep.services.compare.correlations import correlation
from tausweep.services.compare.frame import Frame, Names, TableLike, as_list, join_tables
from tausweep.services.compare.groups import between_groups, in_order, median_split
from tausweep.services.compare.samples import Nesting
from tausweep.services.compare.sources import Source, combined_frame
from tausweep.services.compare.terms import ColumnFinder
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.filters import Condition, Where, conditions
from tausweep.sweeps.core.names import list_values
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.figures import view
from tausweep.sweeps.figures.profiles import without_profiles
from tausweep.sweeps.figures.view import levels, varying_columns

Analysis = tuple[str, Sequence[str], Callable[[pd.DataFrame], Iterator[Block]]]
"""An analysis is the column under test, the other columns that it uses, and a function.

The function takes the rows of one stratum, and gives rows of the answer.
"""
MAX_TESTS = 2000


def compare(
    *runs: Source,
    value: Names = (),
    by: Names = (),
    order: str | Sequence[Any] = (),
    paired: bool | None = None,
    split: Names = (),
    correlate: Names = (),
    pearson: bool = False,
    on: Names = (),
    where: Where | None = None,
    within: Names = (),
    across: Names = (),
    nest: Names | None = None,
    table: str = "results",
    join: TableLike | Sequence[TableLike] = (),
    resamples: int = 4999,
    seed: int = 0,
    profiles: bool = True,
    figure: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Test estimates between groups, or against other columns.

    Give at most one of `by`, `split`, `correlate` and `on`. With none, the areas and conditions are compared,
    or the runs if there are several of one kind.

    Models, methods, grid points and conditions that are not under test are analysed apart. Rows of one
    session or animal are not taken as independent. With five animals or more, the animals are the replicates.
    With fewer, the sessions are, and each animal's own effect is given too. A p-value is below 0.05 exactly
    when the interval beside it leaves out no effect, and nothing is random.

    Parameters
    ----------
    *runs : Run, pandas.DataFrame, str or path
        Runs, their folders or URIs, or tables of estimates. Several of the same units are joined by session
        and unit. They are stacked if they are of different units, or if `by` is "run".
    value : str or list of str, optional
        The columns to test, each as its name or as "log(name)". By default they are the first run's main
        estimates.
    by : str or list of str, optional
        Compare every two values of each of these columns.
    order : list or str, optional
        Test whether the value rises along these groups of `by`, such as ``["V1", "V4", "PFC"]`` or
        ``"V1,V4,PFC"``. The answer is then one row, with the effect of one step.
    paired : bool, optional
        Whether to test the rows of two groups in pairs. By default they are paired if the groups hold the
        same units or sessions.
    split : str or list of str, optional
        Compare the rows above the median of each of these columns with the rest.
    correlate : str or list of str, optional
        Correlate the values with each of these columns. Without `value`, several are correlated with each
        other.
    pearson : bool, default False
        Whether to use Pearson's correlation, and not Spearman's.
    on : str or list of str, optional
        Regress on these terms: "a", "log(a)", the product "a:b", or "a*b" for the product and both parts.
    where : str, dict or list, optional
        Keep only the rows that meet this filter. It is a condition such as ``"rate_hz>5"``, a table of rules
        such as ``{"area": ["V1", "V4"], "depth": {"min": 200}}``, or a list of either. A table may also be
        text, as in a spec: ``"{ depth = { min = 200 } }"``. For the interval of an estimate,
        ``width(tau1_ms)`` is hi − lo, and ``fold(tau1_ms)`` is hi / lo.
    within : str or list of str, optional
        Also analyse each value of these columns apart.
    across : str or list of str, optional
        Pool over these conditions or grid keys, in place of analysing them apart.
    nest : str or list of str, optional
        The columns whose rows are not independent, the widest first. By default they are `animal` (from five
        on), `session` and `repeat`. The rows of one unit are never taken as independent, unless this is
        "".
    table : str, default "results"
        The table of the first run whose rows are tested.
    join : str, path, pandas.DataFrame or list of them, optional
        Tables with more columns for each session, unit, trial or condition, such as a reaction time. A file
        is CSV or Parquet.
    resamples, seed : int, optional
        They have no effect, since no test is random. They are accepted so that older scripts still run.
    profiles : bool, default True
        Whether to pool the likelihood profiles of `tau1_ms`, where the run has them. Every neuron then counts
        as much as it knows, also one without an estimate. With False, the estimates of the "ok" rows are
        tested.
    figure : str or path, optional
        Also draw the answer in this .pdf, .svg or .png file: each effect at every setting, or for a few
        correlations, their scatter.

    Returns
    -------
    pandas.DataFrame
        A row for each test. Effects have their 95% intervals in `_lo` and `_hi`.

        - Groups `a` and `b` have the `difference` b − a in the value's unit, the `ratio` b / a, and an
          `effect_size` from −1 to 1. `p_all_groups` tests whether any of the groups differ.
        - An `order` has the `ratio` of one step, or its `difference` if some value is not above 0.
        - A correlation has `r`, and a regression has a `coefficient` for each `term`.
        - With two to four animals, a column such as `ratio_in_M` has the effect in the animal M alone.
        - Every row has a two-sided `p_value`, `p_corrected`, and the number of rows `left_out` for lack of
          a value. `warnings` and `warning_codes` list the same warnings in the same order, joined by "; ".

    Raises
    ------
    InputError
        If a column is unknown, the options do not go together, or there is nothing to compare.

    Examples
    --------
    >>> import tausweep
    >>> def model(gain, rng):
    ...     return {"tau_ms": 10 / (1 - gain) * rng.lognormal(0, 0.02)}
    >>> grid = {"gain": [0.5, 0.75, 0.9]}
    >>> spec = {"kind": "function", "params": {"function": model}, "grid": grid, "repeats": 12}
    >>> run = tausweep.run(spec, workers=0)
    >>> answer = tausweep.compare(run, by="gain", where={"gain": {"max": 0.8}})
    >>> answer[["value", "a", "b", "ratio", "effect_size"]].round(1)
        value    a     b  ratio  effect_size
    0  tau_ms  0.5  0.75    2.0          1.0
    >>> tausweep.compare(run, value="log(tau_ms)", on="gain", nest="")["term"].tolist()
    ['intercept', 'gain']
    """
    by, split, correlate, on = map(as_list, (by, split, correlate, on))
    if sum(map(bool, (by, split, correlate, on))) > 1:
        raise InputError("Give only one of by, split, correlate and on. `within` repeats it for each group.")
    if not (isinstance(resamples + seed, int | np.integer) and 99 <= resamples <= 10**6 and seed >= 0):
        raise InputError("resamples must be an integer from 99 to 1,000,000, and seed one from 0.")
    order = [order] if isinstance(order, str) else list(order)
    if order and (split or correlate or on or len(by) > 1):
        raise InputError("order: it lists the groups of one column. Give it with one `by`, or alone.")
    if figure is not None and Path(figure).suffix.lower() not in (".pdf", ".svg", ".png"):
        raise InputError(f"figure: {figure} must end in .pdf, .svg or .png.")
    tested = [*by, *split, *correlate, *on]
    named = [*tested, *as_list(value), *as_list(within), *(rule.column for rule in conditions(where))]
    by_run = ("run" in by and len(runs) > 1) if tested or order else None
    frame = join_tables(combined_frame(runs, table, by_run, named), join)
    if by == ["run"] and "run" not in frame.rows:
        raise InputError("Name two runs to compare.")
    columns = ColumnFinder(frame.rows if profiles else without_profiles(frame.rows))
    frame = replace(frame, warnings=[*frame.warnings, *columns.narrow(where)])
    values = [columns.find_numeric(name, "value") for name in as_list(value) or frame.estimates]
    if not values:
        raise InputError("value: there is no estimate to test. Look for excluded rows, or name a column.")
    within_columns = [columns.find(name, "within") for name in as_list(within)]
    pooled_columns = [columns.find(name, "across") for name in as_list(across)]
    nesting = Nesting.of(frame, columns, nest)
    analyses: list[Analysis]
    if on:
        from tausweep.services.compare.regression import regression  # statsmodels is slow to import.

        answer_columns = REGRESSION_COLUMNS
        terms = columns.parse_terms(on)
        used = [name for term in terms for name in term]
        analyses = [
            (y, used, partial(regression, value=y, terms=terms, nesting=nesting))
            for y in values
            if y not in used
        ]
    elif correlate:
        answer_columns = CORRELATION_COLUMNS
        others = [columns.find_numeric(name, "correlate") for name in correlate]
        pairs = (
            [(y, x) for y in values for x in others] if value or len(others) == 1 else combinations(others, 2)
        )
        distinct = {frozenset(pair): pair for pair in reversed(list(pairs)) if pair[0] != pair[1]}
        analyses = [
            (y, [x], partial(correlation, value=y, other=x, pearson=pearson, nesting=nesting))
            for y, x in reversed(distinct.values())
        ]
    elif split:
        answer_columns = GROUP_COLUMNS
        split_columns = [columns.find_numeric(name, "split") for name in split]
        analyses = [
            (y, [x], partial(median_split, value=y, split=x, nesting=nesting, rate=frame.rate))
            for y in values
            for x in split_columns
            if x != y
        ]
    else:
        answer_columns = ORDER_COLUMNS if order else GROUP_COLUMNS
        default_groups = [name for name in frame.conditions if name not in within_columns]
        groups = [columns.find(name, "by") for name in by] or default_groups
        compared = between_groups
        if order:
            groups, listed = _ordered_groups(columns.rows, groups or ["run"] * (len(runs) > 1), order)
            compared = partial(in_order, order=listed)
        pair_keys = [name for name in frame.keys if name not in frame.strata or name in pooled_columns]
        analyses = []
        for y, x in product(values, groups):
            in_pairs = False if paired is None and x in frame.new_neuron_columns else paired
            test = partial(compared, pair_keys=[n for n in pair_keys if n != x], paired=in_pairs)
            analyses.append((y, [x], partial(test, value=y, by=x, nesting=nesting, rate=frame.rate)))
    strata = [name for name in dict.fromkeys([*frame.strata, *within_columns]) if name not in pooled_columns]
    with threadpool_limits(1):  # The matrices are small, and on a busy machine threads wait for each other.
        found = list(_run_analyses(columns.rows, analyses, strata, frame, keep_empty=bool(value)))
    if not found:
        raise InputError(
            "There is nothing to compare. --by needs a column with two values among the rows that have an "
            "estimate, after --where. For a number, use --split, --correlate or --on."
            + " Keys of `points` are analysed apart, unless --across names them."
            * (len(frame.together) > 1)
        )
    answers = tabulated([(setting, row) for setting, row, _ in found], answer_columns)
    if figure is not None:
        from tausweep.services.compare.figure import save_figure  # Matplotlib is slow to import.

        save_figure(answers, [rows for _, _, rows in found], figure)
    return answers


def _ordered_groups(
    rows: pd.DataFrame, groups: Sequence[str], order: Sequence[Any]
) -> tuple[list[str], list[Any]]:
    """Return a column among `groups` that holds all the values of `order`, and those as it has them."""
    problem = "name the column that holds these groups with --by."
    for column in reversed(groups):
        held = levels(rows[column])
        names = [
            name
            for each in order
            for name in (
                [each] if not isinstance(each, str) or each in held else map(str.strip, each.split(","))
            )
        ]
        matches = [np.flatnonzero(Condition(column, "=", name).equals(held)) for name in names]
        if unknown := [name for name, found in zip(names, matches, strict=True) if not len(found)]:
            problem = f"{column} is never '{unknown[0]}'. It holds {list_values(held)}."
            continue
        if len(places := dict.fromkeys(found[0] for found in matches)) < max(len(names), 2):
            raise InputError("order: name two groups or more, each once, such as V1,V4,PFC.")
        return [column], [held[place] for place in places]
    raise InputError(f"order: {problem}")


def _run_analyses(
    rows: pd.DataFrame, analyses: Sequence[Analysis], strata: Sequence[str], frame: Frame, keep_empty: bool
) -> Iterator[tuple[Block, Block, pd.DataFrame]]:
    """Run each analysis on each stratum. Give each row of the answer between its stratum's labels and rows.

    Every row gets the frame's warnings after its own. A stratum without values is passed over, unless
    `keep_empty` is set and no stratum has any. A key of `points` that changes only with a tested one is no
    stratum, and a warning names it.
    """
    for value, used, analyse in analyses:
        varying_strata = [
            name for name in varying_columns(rows, strata) if name not in used and f"log({name})" not in used
        ]
        tied = [name for name in varying_strata if name in frame.together]
        followers = {
            follower: name
            for name in frame.together
            if name in used or f"log({name})" in used
            for follower in view.following_columns(rows, name, tied)
        }
        notices = [
            Notice("changes_together", f"{follower} changes with {name}, so either may be the cause")
            for follower, name in followers.items()
        ]
        parts = view.split_by(rows, [name for name in varying_strata if name not in followers])
        if len(parts) * len(analyses) > MAX_TESTS:
            raise InputError(f"That would be over {MAX_TESTS:,} tests. Narrow it with --where or --across.")
        for labels, stratum in parts:
            if stratum[value].notna().any() or (keep_empty and rows[value].isna().all()):
                for row in analyse(stratum):
                    yield labels, with_warnings({"value": value} | row, [*frame.warnings, *notices]), stratum
