"""Work out which analysis `tausweep.compare` is asked for, and on which rows, and tabulate the answers."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tausweep.kernels.stats.ranked import benjamini_yekutieli
from tausweep.services.compare.correlations import correlation
from tausweep.services.compare.frame import (
    Frame,
    Names,
    TableLike,
    as_list,
    frame_of,
    join_runs,
    join_tables,
    stack_runs,
    without_constant_strata,
)
from tausweep.services.compare.groups import between_groups, median_split
from tausweep.services.compare.samples import Bootstrap
from tausweep.services.compare.terms import ColumnFinder
from tausweep.services.store.runs import RunLike, as_run
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.filters import Where
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.tables import PREFIXED, WARNING_CODES, Block, estimates, public_names
from tausweep.sweeps.figures import view
from tausweep.sweeps.figures.profiles import without_profiles
from tausweep.sweeps.figures.view import narrowed, rules_of, varying_columns

Analysis = tuple[str, Sequence[str], Callable[[pd.DataFrame], Iterator[Block]]]
"""An analysis is the column under test, the other columns that it uses, and a function.

The function takes the rows of one stratum, and gives rows of the answer.
"""
MAX_TESTS = 2000
_TEST_COLUMNS = ["test", "p_independent", "p_value", "p_corrected", "left_out", "warnings", WARNING_CODES]
"""These columns are in the answer of every analysis."""
GROUP_COLUMNS = [
    *("value", "by", "a", "b", "paired", "n_a", "n_b", "median_a", "median_b"),
    *(field.name for field in estimates("difference", "ratio", "effect_size")),
    *_TEST_COLUMNS,
    *("left_out_a", "left_out_b"),
]
CORRELATION_COLUMNS = ["value", "with", "n", "r", "r_lo", "r_hi", *_TEST_COLUMNS]
REGRESSION_COLUMNS = [
    *("value", "term", "n", "coefficient", "coefficient_lo", "coefficient_hi", "error", "dof", "r2"),
    *(name for name in _TEST_COLUMNS if name != "p_independent"),
]


def compare(
    *runs: RunLike,
    value: Names = (),
    by: Names = (),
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
) -> pd.DataFrame:
    """Test estimates between groups, or against other columns.

    Give at most one of `by`, `split`, `correlate` and `on`. With none, the areas and conditions are compared,
    or the runs if there are several of one kind.

    Models, methods, grid points and conditions that are not under test are analysed apart. Rows of one animal
    or session are not taken as independent: pooled profiles get cluster-robust errors, and otherwise groups
    and correlations get a hierarchical bootstrap, and regressions get random intercepts. All tests of a call
    are corrected together, by Benjamini and Yekutieli's method.

    Parameters
    ----------
    *runs : Run, str or path
        Runs, or their folders or URIs. Several are joined by session and unit, or stacked if `by` is "run".
    value : str or list of str, optional
        The columns to test, each as its name or as "log(name)". By default they are the first run's main
        estimates.
    by : str or list of str, optional
        Compare every two values of each of these columns.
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
        text, as in a spec: ``"{ depth = { min = 200 } }"``.
    within : str or list of str, optional
        Also analyse each value of these columns apart.
    across : str or list of str, optional
        Pool over these conditions or grid keys, in place of analysing them apart.
    nest : str or list of str, optional
        The columns whose rows are not independent, the widest first. By default they are `animal`, `session`
        and `repeat`. The rows of one unit are never taken as independent, unless this is "".
    table : str, default "results"
        The table of the first run whose rows are tested.
    join : str, path, pandas.DataFrame or list of them, optional
        Tables with more columns for each session, unit, trial or condition, such as a reaction time. A file
        is CSV or Parquet.
    resamples : int, default 4999
        The number of bootstrap resamples, from 99 to 1,000,000.
    seed : int, default 0
        The seed of the bootstrap.
    profiles : bool, default True
        Whether to pool the likelihood profiles of `tau1_ms`, where the run has them. Every neuron then counts
        as much as it knows, also one without an estimate. With False, the estimates of the "ok" rows are
        tested.

    Returns
    -------
    pandas.DataFrame
        A row for each test. Effects have their 95% intervals in `_lo` and `_hi`.

        - Groups `a` and `b` have the `difference` b − a in the value's unit, the `ratio` b / a, and an
          `effect_size` from −1 to 1.
        - A correlation has `r`, and a regression has a `coefficient` for each `term`.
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
    frame = _combined_frame(runs, table, "run" in by, not (by or split or correlate or on))
    frame = join_tables(frame, join)
    rows = frame.rows if profiles else without_profiles(frame.rows)
    columns = ColumnFinder(narrowed(rows, rules_of(where, rows.columns)))
    values = [columns.find_numeric(name, "value") for name in as_list(value) or frame.estimates]
    if not values:
        raise InputError("value: there is no estimate to test. Look for excluded rows, or name a column.")
    within_columns = [columns.find(name, "within") for name in as_list(within)]
    pooled_columns = [columns.find(name, "across") for name in as_list(across)]
    bootstrap = Bootstrap.of(frame, columns, nest, resamples=resamples, seed=seed)
    analyses: list[Analysis]
    if on:
        from tausweep.services.compare.regression import regression  # statsmodels is slow to import.

        answer_columns = REGRESSION_COLUMNS
        terms = columns.parse_terms(on)
        used = [name for term in terms for name in term]
        analyses = [
            (y, used, partial(regression, value=y, terms=terms, bootstrap=bootstrap))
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
            (y, [x], partial(correlation, value=y, other=x, pearson=pearson, bootstrap=bootstrap))
            for y, x in reversed(distinct.values())
        ]
    elif split:
        answer_columns = GROUP_COLUMNS
        split_columns = [columns.find_numeric(name, "split") for name in split]
        analyses = [
            (y, [x], partial(median_split, value=y, split=x, bootstrap=bootstrap, rate=frame.rate))
            for y in values
            for x in split_columns
            if x != y
        ]
    else:
        answer_columns = GROUP_COLUMNS
        default_groups = [name for name in frame.conditions if name not in within_columns]
        groups = [columns.find(name, "by") for name in by] or default_groups
        pair_keys = [name for name in frame.keys if name not in frame.strata or name in pooled_columns]
        analyses = []
        for y, x in product(values, groups):
            in_pairs = False if paired is None and x in frame.new_neuron_columns else paired
            test = partial(between_groups, pair_keys=[n for n in pair_keys if n != x], paired=in_pairs)
            analyses.append((y, [x], partial(test, value=y, by=x, bootstrap=bootstrap, rate=frame.rate)))
    strata = [name for name in dict.fromkeys([*frame.strata, *within_columns]) if name not in pooled_columns]
    with threadpool_limits(1):  # The matrices are small, and on a busy machine threads wait for each other.
        return _run_analyses(
            columns.rows,
            analyses,
            strata,
            frame.together,
            answer_columns,
            frame.warnings,
            keep_empty=bool(value),
        )


def _combined_frame(given: Sequence[RunLike], table: str, by_run: bool, by_default: bool) -> Frame:
    """Return the rows of all the runs as one frame.

    They are stacked if the runs themselves are compared: `by_run` asks for that, and it is what runs of one
    kind get `by_default`, when no analysis is named. Otherwise they are joined.
    """
    runs = [as_run(each) for each in given]
    if len(runs) < 1 + by_run:
        raise InputError(f"Name {'two runs' if by_run else 'a run'} to compare.")
    names = [run.name for run in runs]
    if len(set(names)) < len(names):
        names = [f"run{number + 1}" for number in range(len(runs))]
    if len(runs) > 1 and (by_run or (by_default and len({run.spec["kind"] for run in runs}) == 1)):
        return stack_runs(without_constant_strata([frame_of(run, table) for run in runs]), names)
    frames = [frame_of(runs[0], table), *(frame_of(run, "results") for run in runs[1:])]
    frame, *others = without_constant_strata(frames)
    for other, name in zip(others, names[1:], strict=True):
        frame = join_runs(frame, other, name)
    return frame


def _run_analyses(
    rows: pd.DataFrame,
    analyses: Sequence[Analysis],
    strata: Sequence[str],
    together: Sequence[str],
    answer_columns: Sequence[str],
    warnings: Sequence[Notice],
    keep_empty: bool,
) -> pd.DataFrame:
    """Run each analysis on each stratum, and return the answer with its p-values corrected together.

    Every row gets `warnings` after its own. A stratum without values is passed over, unless `keep_empty` is
    set and no stratum has any. A column of `together` that changes only with a tested one is no stratum, and
    a warning names it.
    """
    found: list[Block] = []
    for value, used, analyse in analyses:
        varying_strata = [
            name for name in varying_columns(rows, strata) if name not in used and f"log({name})" not in used
        ]
        tied = [name for name in varying_strata if name in together]
        followers = {
            follower: name
            for name in together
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
                stratum_labels = {
                    f"within.{name}" if name in answer_columns else name: cell
                    for name, cell in labels.items()
                }
                found += [
                    with_warnings(stratum_labels | {"value": value} | row, [*warnings, *notices])
                    for row in analyse(stratum)
                ]
    if not found:
        raise InputError(
            "There is nothing to compare. --by needs a column with two values among the rows that have an "
            "estimate, after --where. For a number, use --split, --correlate or --on."
            + " Keys of `points` are analysed apart, unless --across names them."
            * (len(together) > 1)
        )
    labels = dict.fromkeys(name for row in found for name in row if name not in [*answer_columns, *PREFIXED])
    answers = pd.DataFrame(found).reindex(columns=[*labels, *answer_columns])
    tested = np.isfinite(answers["p_value"]) & (answers.get("term", "") != "intercept")
    if tested.any():
        answers.loc[tested, "p_corrected"] = benjamini_yekutieli(answers["p_value"][tested].to_numpy(float))
    return answers.rename(columns=public_names(list(answers.columns)))
