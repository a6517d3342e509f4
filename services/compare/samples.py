"""Choose the rows that enter a test, and resample them in a way that respects their sessions and animals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.stats.nested import cluster_counts, nested_p, quick_weights, small_sample_correction
from tausweep.kernels.stats.resampling import interval
from tausweep.services.compare.frame import ID_COLUMNS, Frame, Names, as_list
from tausweep.services.compare.terms import ColumnFinder
from tausweep.sweeps.core.errors import count_phrase
from tausweep.sweeps.core.notices import Notice, warn
from tausweep.sweeps.core.tables import Block, estimate_columns
from tausweep.sweeps.figures.profiles import profiled_rows
from tausweep.sweeps.figures.view import is_number

MIN_ROWS = 3
"""A group needs this many values to be tested."""
FEW_CLUSTERS = 5
"""A group with fewer clusters than this at the widest level gets a warning."""


def complete_rows(rows: pd.DataFrame, columns: Sequence[str], pooled: Sequence[str] = ()) -> pd.DataFrame:
    """Return the rows whose status is ok, and that have a finite value in each of `columns`.

    In those that are `pooled`, a row needs a profile in place of a value, and then its status does not
    matter.
    """
    kept = rows["status"] == "ok" if "status" in rows and not pooled else pd.Series(True, rows.index)
    for name in columns:
        if name in pooled:
            kept &= rows.index.isin(profiled_rows(rows, name).index)
            continue
        kept &= np.isfinite(rows[name]) if is_number(rows[name]) else rows[name].notna()
    return rows[kept]


@dataclass(frozen=True)
class Bootstrap:
    """Resamples animals, then their sessions, then their rows.

    A cluster is the rows of one animal, one session or the like.
    """

    nest: Sequence[str]
    """These columns name the clusters, from the widest level down."""
    resamples: int = 4999
    seed: int = 0
    separate_by: Sequence[str] = ()
    """Rows that differ in these columns share no cluster, whatever its name."""
    is_default: bool = False
    """This is true if the user has not chosen `nest`."""

    @classmethod
    def of(cls, frame: Frame, columns: ColumnFinder, nest: Names | None, **draws: int) -> "Bootstrap":
        """Return the bootstrap for the user's `nest`, or by default for the animals and sessions."""
        names = [name for name in ID_COLUMNS[:4] if name in columns.rows and name not in frame.strata]
        if nest is not None:
            names = [columns.find(name, "nest") for name in as_list(nest) if name]
        if names and "unit" in columns.rows and "unit" not in names:
            names.append("unit")
        return cls(names, separate_by=tuple(frame.new_neuron_columns), is_default=nest is None, **draws)

    def clusters(self, rows: pd.DataFrame) -> dict[str, Array]:
        """Return the number of each row's cluster, by the name of the level, widest first.

        A level is left out if it says nothing: if it does not split the level above, or if each of its
        clusters is a single row.
        """

        def cluster_numbers(depth: int) -> Array:
            names = [*self.separate_by, *self.nest[:depth]]
            if not names:
                return np.zeros(len(rows), int)
            return rows.groupby(list(dict.fromkeys(names)), dropna=False, sort=False).ngroup().to_numpy()

        found, wider_count = {}, cluster_numbers(0).max() + 1
        for depth, name in enumerate(self.nest):
            membership = cluster_numbers(depth + 1)
            if wider_count < (count := membership.max() + 1) < len(rows):
                found[name], wider_count = membership, count
        return found

    def widest_level(
        self, rows: pd.DataFrame, second: Array | None = None
    ) -> tuple[str, Array | None, list[Notice]]:
        """Return the level that pooled profiles allow for, each row's cluster there, and any warnings.

        A few animals could show nothing, so unless the user has named them, their sessions take their place.
        `second` marks the rows of the second group, if there are two.
        """
        second, notices = np.zeros(len(rows), bool) if second is None else second, list[Notice]()
        for level, membership in self.clusters(rows).items():
            if (count := int(cluster_counts(membership, second).min())) >= FEW_CLUSTERS:
                return level, membership, notices
            if not (self.is_default and level == "animal"):
                return level, membership, [*notices, _few_clusters(level, count)]
            text = f"only {count_phrase(count, 'animal')} in a group, so this holds for these animals alone"
            notices.append(Notice("few_animals", text))
        return "", None, notices

    def test(
        self,
        rows: pd.DataFrame,
        statistics: Callable[[Array], dict[str, Any]],
        independent_test: tuple[str, float],
        second: Array | None = None,
    ) -> Block:
        """Return the cells of a test: each statistic with its 95% interval, and whether the first is 0.

        `statistics` takes weights of resamples × rows, and gives each statistic by name in every resample.
        `second` marks the rows of the second group, if there are two.

        `independent_test` is the name and p-value of the test that takes the rows as independent. It stands
        unless they share sessions or animals. Then the bootstrap's p-value replaces it, if that is larger.
        """
        nested = self.clusters(rows)
        second = np.zeros(len(rows), bool) if second is None else second
        slabs = [
            statistics(each) for each in quick_weights(self.seed, [*nested.values()], second, self.resamples)
        ]
        replicates = {name: np.concatenate([slab[name] for slab in slabs]) for name in slabs[0]}
        test_name, p_independent = independent_test
        row: Block = {"test": test_name, "p_value": p_independent, "p_independent": p_independent}
        widening = 1.0
        if nested:
            (level, membership), tested = next(iter(nested.items())), next(iter(replicates.values()))
            factor, freedom = small_sample_correction(membership, second)
            p_value = nested_p(tested[0], tested[1:], membership, second)
            row |= {"test": f"bootstrap of {', '.join(nested)}", "p_value": max(p_value, p_independent)}
            widening = factor * stdtrit(freedom, 0.975) / ndtri(0.975)
            if (count := int(cluster_counts(membership, second).min())) < FEW_CLUSTERS:
                warn(row, _few_clusters(level, count))
        for name, values in replicates.items():
            row |= estimate_columns(name, (values[0], *_widened_interval(name, values, widening)))
        return row


def _few_clusters(level: str, count: int) -> Notice:
    return Notice("few_clusters", f"{level} has only {count} in a group, so this says little about others")


def _widened_interval(name: str, values: Floats, widening: float) -> Floats:
    """Return the percentile interval of `values[1:]`, widened about `values[0]` on the statistic's own scale.

    A ratio is widened in logarithms. A correlation or an effect size stays between −1 and 1.
    """
    ends = np.array(interval(values[1:]))
    if name == "ratio":
        return values[0] * (ends / values[0]) ** widening
    ends = values[0] + widening * (ends - values[0])
    return ends if name == "difference" else ends.clip(-1, 1)
