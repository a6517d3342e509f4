"""Draw what may lie behind a difference between groups: their exclusions and correlations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tausweep.services.report.group_figures import MAX_GROUP_PANELS, groups_with_units, main_estimates
from tausweep.services.report.groups import MIN_ROWS, Groups
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.tables import REASON_CODE
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.drawing import NothingToDraw
from tausweep.sweeps.figures.facets import MAX_PANELS, evenly_spaced, omission_note
from tausweep.sweeps.figures.names import case_name, literal_text
from tausweep.sweeps.figures.scatter import draw_scatter
from tausweep.sweeps.figures.view import View, column_named, is_number, split_by, varying_columns

MAX_REASONS = 6
RATE = "rate_hz"
_HAS_ESTIMATE = "has an estimate"
_HATCHES = ("", "////", "....", "\\\\\\\\")


def exclusions(view: View) -> Figure:
    """The share of each group's rows that have no estimate, by the code of the reason.

    If groups lose different shares, the estimates that are left are not alike in how they were chosen.
    """
    found = groups_with_units(view)
    rows = view.with_prefixed_names(found.rows)
    if (is_ok := rows["status"] == "ok").all() or found.unit_count < MIN_ROWS:
        raise NothingToDraw
    why = rows.get(REASON_CODE, rows["status"]).replace("", None).fillna(rows["status"])
    common = why[~is_ok].value_counts().index[:MAX_REASONS].tolist()
    rows = rows.assign(_why=why.where(why.isin(common), "other reasons").mask(is_ok, _HAS_ESTIMATE))
    reasons = [each for each in [*common, "other reasons", _HAS_ESTIMATE] if (rows["_why"] == each).any()]
    every = split_by(rows, [*found.variants, *found.settings])
    shown = [every[place] for place in evenly_spaced(len(every), MAX_GROUP_PANELS)]
    figure, made = drawing.panels(len(shown), stretch=1.3 if len(shown) < 3 else 1)
    figure.set_figheight(figure.get_figheight() * float(np.clip(len(found.labels) / 6, 0.8, 2)))
    for axes, (labels, own) in zip(made, shown, strict=True):
        groups = found.split(own)
        left = np.zeros(len(groups))
        for index, reason in enumerate(reasons):
            shares = np.array([100 * (each["_why"] == reason).mean() for _, each in groups])
            look: dict[str, Any] = {
                "color": drawing.colour(index),
                "hatch": _HATCHES[index % 4],
                "edgecolor": "white",
            }
            look = {"color": "#E4E4E4"} if reason == _HAS_ESTIMATE else look
            axes.barh(range(len(groups)), shares, 0.7, left, linewidth=0, label=literal_text(reason), **look)
            left = left + shares
        names = [f"{case_name(group, 24) or 'all'} ({len(each):,})" for group, each in groups]
        axes.set_yticks(range(len(groups)), names)
        axes.set(xlim=(0, 100), ylim=(len(groups) - 0.5, -0.5))
        drawing.label(axes, "% of the rows", f"{', '.join(found.by)} (rows)".strip(), case_name(labels))
    return drawing.finish_figure(figure, omission_note(len(shown), len(every), "panels"))


@dataclass(frozen=True)
class Scatter:
    """Says what the figure `correlations` draws: the column `value` of `rows` against each of `others`."""

    rows: pd.DataFrame
    value: str
    others: Sequence[str]
    apart: Sequence[str]
    """The values of these columns get their own panels."""

    @classmethod
    def checked(
        cls, view: View, rows: pd.DataFrame, value: str | None, others: Sequence[str], apart: Sequence[str]
    ) -> "Scatter":
        """Return the scatter of the columns that a user named, or raise `InputError` if they will not do."""
        if value is None and not view.estimates:
            raise InputError("value: this run has no main estimate. Name the column to draw.")
        value = column_named(value, rows.columns, "value") if value else main_estimates(view, rows)[0]
        others = [column_named(name, rows.columns, "correlate") for name in others]
        for name in [value, *others]:
            if not is_number(rows[name]):
                raise InputError(f"correlate: {name} does not hold numbers. Use it with --by.")
            if not len(_complete(rows, [value, name])):
                raise InputError(f"correlate: no row with an estimate has both {value} and {name}.")
        return cls(rows, value, others, varying_columns(rows, [name for name in apart if name not in others]))


def _complete(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    return rows[(rows["status"] == "ok") & np.isfinite(rows[names].to_numpy(float)).all(axis=1)]


def correlations(view: View, asked: Scatter | None = None) -> Figure:
    """Each unit's estimate with its 95% interval, against its firing rate or the columns of `--correlate`.

    Only units with an estimate are drawn. `tausweep compare --correlate` tests the correlation.
    """
    asked = asked or _against_rate(view, groups_with_units(view))
    by = [name for name in view.groups if name in asked.rows]
    styles = {str(labels): place for place, (labels, _) in enumerate(view.ordered_groups(asked.rows, by))}
    every = [
        (other, labels, known)
        for other in asked.others
        for labels, own in split_by(asked.rows, [name for name in asked.apart if name not in by])
        if len(known := _complete(own, [asked.value, other]))
    ]
    shown = [every[place] for place in evenly_spaced(len(every), MAX_PANELS)]
    figure, made = drawing.panels(len(shown))
    for axes, (other, labels, rows) in zip(made, shown, strict=True):
        groups = [(styles[str(group)], group, own) for group, own in view.ordered_groups(rows, by)]
        draw_scatter(axes, groups, other, asked.value)
        drawing.label(axes, title=case_name(labels | {"n =": len(rows)}))
    return drawing.finish_figure(figure, omission_note(len(shown), len(every), "panels"))


def _against_rate(view: View, found: Groups) -> Scatter:
    rows = found.rows
    names = [name for name in main_estimates(view, rows) if name != RATE]
    if found.unit_count < 2 * MIN_ROWS or not names or RATE not in rows or not is_number(rows[RATE]):
        raise NothingToDraw
    return Scatter(rows, names[0], [RATE], [*found.variants, *found.settings])
