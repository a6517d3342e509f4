"""Split a run's units into the groups of the finding and the figures, and find each one's centre."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from tausweep.sweeps.core import profiles as stored
from tausweep.sweeps.core.notices import notices_of
from tausweep.sweeps.core.tables import OWN_PREFIX
from tausweep.sweeps.figures.together import swept_axes
from tausweep.sweeps.figures.view import View, split_by, varying_columns

if TYPE_CHECKING:
    from tausweep.services.compare.samples import Nesting

MIN_ROWS = 5
"""A smaller group gets no centre, and no figure of its distribution."""


@dataclass(frozen=True)
class Centre:
    """Holds a group's typical value with its 95% interval, which allows for the sessions."""

    value: float
    low: float
    high: float
    is_pooled: bool
    """This is true if it comes from likelihood profiles, and false if it is the median of the estimates."""
    cautions: frozenset[str]
    """These are the codes of its warnings."""


class Group:
    """Holds the rows of one group, at one setting and for one estimate, whose column is `name`."""

    def __init__(
        self, labels: dict[str, Any], rows: pd.DataFrame, name: str, owner: "Groups", pools: bool
    ) -> None:
        self.labels, self.rows, self.name, self._owner, self._pools = labels, rows, name, owner, pools
        self.known = rows[np.isfinite(rows[name]) & (rows["status"] == "ok")]
        """These rows have an estimate."""

    def called(self, labels: dict[str, Any]) -> "Group":
        """Return the same group, with its centre, under other labels."""
        other = copy.copy(self)
        other.labels, other.centre = labels, self.centre
        return other

    @cached_property
    def centre(self) -> Centre | None:
        """The pooled timescale as `tausweep.distributions` gives it, or else the median. It may be None."""
        if self._pools:
            from tausweep.sweeps.figures.profiles import profiled_rows

            if len(rows := profiled_rows(self.rows, self.name)) >= MIN_ROWS:
                return self._pooled(rows)
        return self._median() if len(self.known) >= MIN_ROWS else None

    def _pooled(self, rows: pd.DataFrame) -> Centre | None:
        from threadpoolctl import threadpool_limits

        from tausweep.services.compare.distributions import pooled_group

        with threadpool_limits(1):
            cells = pooled_group(rows, self._owner.nesting)[0]
        value, low, high = (cells[OWN_PREFIX + self.name + end] for end in ("", "_lo", "_hi"))
        return None if np.isnan(value) else Centre(value, low, high, True, _codes(cells))

    def _median(self) -> Centre:
        from tausweep.kernels.stats.shifts import median_interval

        values = self.known[self.name].to_numpy(float)
        _, clusters, notices = self._owner.nesting.widest_level(self.known)
        cautions = frozenset(each.code for each in notices)
        return Centre(float(np.median(values)), *median_interval(values, clusters), False, cautions)


def _codes(row: dict[str, Any]) -> frozenset[str]:
    return frozenset(notice.code for notice in notices_of(row))


@dataclass(frozen=True)
class Panel:
    """Holds the groups for one estimate, one variant such as a method, and one setting of the swept keys."""

    name: str
    variant: dict[str, Any]
    setting: dict[str, Any]
    groups: list[Group]


class Groups:
    """Splits the rows of single units, so that no group mixes methods, settings or conditions.

    Get it from `groups_of`, so that a centre is computed only once.
    """

    def __init__(self, view: View) -> None:
        rows = view.individuals
        self.rows, swept = swept_axes(view, rows, view.groups)
        # A repeat on a recording fits the same data again. One of synthetic data is a new sample.
        data = view.spec["data"]
        repeat = ["repeat"] if data and not any(key.startswith("synthetic") for key in data) else []
        self.by = list(view.groups)
        """These columns name the groups. There may be none."""
        self.variants = [name for name in varying_columns(rows, view.variants) if name not in self.by]
        self.settings = [
            name
            for name in [*swept, *varying_columns(rows, [*view.conditions, *repeat])]
            if name not in self.by
        ]
        self._strata = [*view.variants, *view.swept, *view.conditions, *repeat]
        self._panels: dict[str, list[Panel]] = {}
        self._has_profiles = bool(view.manifest["tables"].get(stored.TABLE)) and self.unit_count >= MIN_ROWS
        if self._has_profiles:
            from tausweep.sweeps.figures.profiles import with_profiles

            self.rows = with_profiles(view, self.rows)
        self.labels = [labels for labels, _ in view.ordered_groups(self.rows, self.by)]
        """These are the labels of all groups, in the user's order."""
        self._places = {_key(labels): place for place, labels in enumerate(self.labels)}

    @cached_property
    def unit_count(self) -> int:
        """How many different units, sessions or synthetic samples the rows are about."""
        names = [
            name for name in ("session", "unit", "repeat") if name in self.rows and name not in self._strata
        ]
        return len(self.rows[names].drop_duplicates()) if names else 1

    @cached_property
    def nesting(self) -> "Nesting":
        """How the rows nest in sessions and animals, as `tausweep.compare` takes it by default."""
        from tausweep.services.compare.frame import Frame
        from tausweep.services.compare.samples import Nesting
        from tausweep.services.compare.terms import ColumnFinder

        return Nesting.of(Frame(self.rows, self._strata, [], [], frozenset()), ColumnFinder(self.rows), None)

    def place(self, labels: dict[str, Any]) -> int:
        """Return a group's place in the user's order, which is the same in every panel."""
        return self._places[_key(labels)]

    def split(self, rows: pd.DataFrame) -> list[tuple[dict[str, Any], pd.DataFrame]]:
        """Return the labels and the rows of each group that some rows have, in the user's order."""
        return sorted(split_by(rows, self.by), key=lambda part: self.place(part[0]))

    def panels(self, name: str) -> list[Panel]:
        """Return a panel for each variant and setting at which some row has a value in the column `name`."""
        if name not in self._panels:
            self._panels[name] = [
                Panel(name, variant, setting, self._groups(own, name))
                for variant, rows in split_by(self.rows, self.variants)
                for setting, own in split_by(rows, self.settings)
                if own[name].notna().any()
            ]
        return self._panels[name]

    def _groups(self, rows: pd.DataFrame, name: str) -> list[Group]:
        pools = False
        if self._has_profiles:
            from tausweep.sweeps.figures.profiles import has_profiles

            pools = has_profiles(rows, name)
        return [Group(labels, own, name, self, pools) for labels, own in self.split(rows)]


def _key(labels: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(None if pd.isna(value) else value for value in labels.values())


_KNOWN: WeakKeyDictionary[View, Groups] = WeakKeyDictionary()


def groups_of(view: View) -> Groups:
    """Return the groups of a view."""
    if view not in _KNOWN:
        _KNOWN[view] = Groups(view)
    return _KNOWN[view]
