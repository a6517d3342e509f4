"""Choose the rows that enter a test, and say which sessions or animals are its replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tausweep.kernels.arrays import Array
from tausweep.kernels.stats.nested import cluster_counts
from tausweep.services.compare.frame import ID_COLUMNS, Frame, Names, as_list
from tausweep.services.compare.terms import ColumnFinder
from tausweep.sweeps.core.errors import counted
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.figures.profiles import profiled_rows
from tausweep.sweeps.figures.view import is_number, levels

MIN_ROWS = 3
"""A group needs this many values to be tested."""
FEW_CLUSTERS = 5
"""Fewer animals than this are not the replicates by default, and a group with fewer replicates is warned of.

With five, a 95% interval is at most 1.4 times as wide as if the animals' spread were known. With two, it
would be 6.5 times as wide.
"""
ANIMAL = "animal"


def few_animals(rows: pd.DataFrame) -> list[Any]:
    """Return the animals of some rows if there are several, but too few to be the replicates."""
    animals = levels(rows[ANIMAL]) if ANIMAL in rows else []
    return animals if 1 < len(animals) < FEW_CLUSTERS else []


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
class Nesting:
    """Says how rows nest in sessions and animals, and which of those are the replicates.

    A cluster is the rows of one animal, one session or the like.
    """

    nest: Sequence[str]
    """These columns name the clusters, from the widest level down."""
    separate_by: Sequence[str] = ()
    """Rows that differ in these columns share no cluster, whatever its name."""
    is_default: bool = False
    """This is true if the user has not chosen `nest`."""

    @classmethod
    def of(cls, frame: Frame, columns: ColumnFinder, nest: Names | None) -> "Nesting":
        """Return the nesting for the user's `nest`, or by default for the animals and sessions."""
        names = [name for name in ID_COLUMNS[:4] if name in columns.rows and name not in frame.strata]
        if nest is not None:
            names = [columns.find(name, "nest") for name in as_list(nest) if name]
        if names and "unit" in columns.rows and "unit" not in names:
            names.append("unit")
        return cls(names, separate_by=tuple(frame.new_neuron_columns), is_default=nest is None)

    def clusters(self, rows: pd.DataFrame) -> dict[str, Array]:
        """Return the number of each row's cluster, by the name of the level, widest first.

        A level is left out if it says nothing: if it does not split the level above, or if each of its
        clusters is a single row.
        """

        def cluster_numbers(depth: int) -> Array:
            names = [*self.separate_by, *self.nest[:depth]]
            if not names:
                return np.zeros(len(rows), int)
            return (
                rows.groupby(list(dict.fromkeys(names)), dropna=False, sort=False, observed=True)
                .ngroup()
                .to_numpy()
            )

        found, wider_count = {}, cluster_numbers(0).max() + 1
        for depth, name in enumerate(self.nest):
            membership = cluster_numbers(depth + 1)
            if wider_count < (count := membership.max() + 1) < len(rows):
                found[name], wider_count = membership, count
        return found

    def replicates(self, rows: pd.DataFrame) -> dict[str, Array]:
        """Return the `clusters` that a test allows for. The first are its replicates.

        A few animals could show nothing, so unless the user has named them, their sessions take their place.
        """
        found = self.clusters(rows)
        if self.is_default and few_animals(rows):
            found.pop(ANIMAL, None)
        return found

    def widest_level(
        self, rows: pd.DataFrame, places: Array | None = None
    ) -> tuple[str, Array | None, list[Notice]]:
        """Return the level of the replicates, each row's cluster there, and any warnings.

        `places` numbers each row's group, if there are several.
        """
        level, membership = next(iter(self.replicates(rows).items()), ("", None))
        notices = []
        if level != ANIMAL and (count := len(few_animals(rows))):
            text = f"this holds for these {count} animals alone, since the replicates are their "
            notices.append(Notice("few_animals", text + (f"{level}s" if level else "rows")))
        if membership is not None:
            count = int(cluster_counts(membership, np.zeros(len(rows)) if places is None else places).min())
            notices += [_few_clusters(level, count)] * (count < FEW_CLUSTERS)
        return level, membership, notices

    def named_test(
        self, name: str, rows: pd.DataFrame, places: Array | None = None
    ) -> tuple[Block, Array | None]:
        """Return the cells that name a test and its replicates, with warnings, and each row's cluster."""
        level, clusters, notices = self.widest_level(rows, places)
        cells = {
            "test": f"{name}, by {level}" if level else name,
            "replicates": level or "row",
            "n_replicates": len(rows) if clusters is None else int(clusters.max()) + 1,
        }
        return with_warnings(cells, notices), clusters


def _few_clusters(level: str, count: int) -> Notice:
    return Notice("few_clusters", f"a group has only {counted(count, level)}, which says little about others")
