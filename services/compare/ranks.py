"""Test the estimates of groups by their ranks, where there are no likelihood profiles to pool.

Values that are all above 0 are taken to differ by a factor, and others, and logarithms, by a constant.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.stats.shifts import LEVEL, Pairs, RankTest, Trend, median_interval
from tausweep.services.compare.samples import Nesting
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.tables import Block, estimate_columns
from tausweep.sweeps.figures.profiles import is_logarithm

MEDIANS_DISAGREE = Notice(
    "medians_disagree",
    "the ranks differ, but the medians do not differ in that direction: the groups differ in shape, or many "
    "values are equal",
)


def unpaired_test(groups: Sequence[pd.DataFrame], value: str, nesting: Nesting) -> Block:
    """Return the effects and the test of the second of two groups against the first."""
    rows, places = stacked(groups)
    values = rows[value].to_numpy(float)
    row, clusters = nesting.named_test("Mann-Whitney", rows, places)
    a, b = (float(np.median(values[places == place])) for place in (0, 1))
    if not _has_ratio(value, values):
        test = Trend(values, places, clusters)
        return _with_effects(row, test, b - a)
    test, logs = Trend(np.log(values), places, clusters), np.log(b / a)
    return _with_effects(row, test, b - a, (logs, np.log(values) - logs * (places - 0.5), clusters))


def paired_test(groups: Sequence[pd.DataFrame], value: str, nesting: Nesting) -> Block:
    """Return the effects and the test of pairs, which the two groups hold in the same order."""
    a, b = (each[value].to_numpy(float) for each in groups)
    row, clusters = nesting.named_test("Wilcoxon", groups[0])
    difference = float(np.median(b - a))
    if not _has_ratio(value, np.r_[a, b]):
        return _with_effects(row, Pairs(a, b, clusters), difference)
    logs = (float(np.median(np.log(b / a))), np.log(a * b) / 2, clusters)
    return _with_effects(row, Pairs(a, b, clusters, in_logs=True), difference, logs)


def order_test(groups: Sequence[pd.DataFrame], value: str, paired: bool, nesting: Nesting) -> Block:
    """Return the effect of one step from a group to the next, its test, and the groups' `medians`.

    If the groups are `paired`, they hold the same units in the same order, and each unit has its own slope.
    """
    rows, places = stacked(groups)
    values = rows[value].to_numpy(float)
    values = np.log(values) if (has_ratio := _has_ratio(value, values)) else values
    test: RankTest
    if paired:
        steps = np.arange(len(groups)) - (len(groups) - 1) / 2
        by_group = values.reshape(len(groups), -1)
        slopes = steps @ (by_group - by_group[0]) / (steps @ steps)
        row, clusters = nesting.named_test("Wilcoxon", groups[0])
        test = Pairs(np.zeros(len(slopes)), slopes, clusters)
    else:
        row, clusters = nesting.named_test("Cuzick", rows, places)
        test = Trend(values, places, clusters)
    low, high = test.interval()
    step = np.array([np.clip(test.estimate(), low, high), low, high])
    row |= estimate_columns("ratio", np.exp(step)) if has_ratio else estimate_columns("difference", step)
    return row | _p_values(test) | {"medians": [each[value].median() for each in groups]}


def stacked(groups: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, Array]:
    """Return the rows of all groups in one table, and the place of each row's group, from 0."""
    return pd.concat(groups), np.repeat(np.arange(len(groups)), [len(each) for each in groups])


def _has_ratio(value: str, values: Floats) -> bool:
    return bool(values.min() > 0) and not is_logarithm(value)


def _p_values(test: RankTest) -> Block:
    return {"p_value": test.p_value, "p_independent": test.p_independent}


def _with_effects(
    row: Block, test: Trend | Pairs, difference: float, logs: tuple[float, Floats, Array | None] | None = None
) -> Block:
    """Return `row` with the test and all its effects.

    If the test's shift is the logarithm of a ratio, `logs` has the estimate of that, the logarithm of each
    row's value halfway between the groups, and the rows' clusters.
    """
    ends, shift = np.array(test.interval()), logs[0] if logs else difference
    found = np.sign(ends[0]) if test.p_value < LEVEL else 0

    def around(estimate: float, ends: Floats) -> Floats:
        """Return an estimate and its ends, which stretch to hold it unless that would undo the finding."""
        held = np.r_[ends, estimate] if not found or found * estimate > 0 else ends
        return np.array([estimate, held.min(), held.max()])

    row = row | _p_values(test) | estimate_columns("effect_size", test.effect_size())
    if logs:
        row |= estimate_columns("ratio", np.exp(around(shift, ends)))
        ends = _as_differences(around(shift, ends)[1:], difference, *logs)
    row |= estimate_columns("difference", around(difference, ends))
    return with_warnings(row, [MEDIANS_DISAGREE] * bool(found and found * shift <= 0))


def _as_differences(
    ends: Floats, difference: float, shift: float, middles: Floats, clusters: Array | None
) -> Floats:
    """Turn the `ends` of the interval of a ratio's logarithm L into those of the difference.

    Groups that lie a factor exp(L / 2) to each side of g differ by 2 g sinh(L / 2). The uncertainty of g is
    added in logarithms, so that it never moves an end across 0.
    """
    level, middle = np.exp(np.median(middles)), 2 * np.sinh(shift / 2)
    if middle:  # The median of the pairs' differences is only near that of their ratios, carried over.
        level = np.clip(difference / middle, level / 2, 2 * level)
    low, high = median_interval(middles, clusters)
    found = 2 * np.sinh(ends / 2)
    for at, end in enumerate(found):
        if end * middle > 0:
            outwards = 1 if (at == 1) == (middle > 0) else -1
            found[at] = middle * np.exp(outwards * np.hypot(np.log(end / middle), (high - low) / 2))
    return level * found
