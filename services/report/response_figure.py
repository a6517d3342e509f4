"""Draw each group's mean response: in the window of the trials, or around each event of a whole session."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tausweep.services.report.group_figures import MAX_GROUP_PANELS, groups_with_units
from tausweep.services.report.groups import Groups
from tausweep.sweeps.core.tables import OWN_PREFIX, prefixed_names
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.drawing import INK, PALE, NothingToDraw
from tausweep.sweeps.figures.facets import evenly_spaced, omission_note
from tausweep.sweeps.figures.names import case_name
from tausweep.sweeps.figures.view import View, split_by

TABLE = "responses"
MAX_UNITS = 12
_TIME, _RATE = OWN_PREFIX + "time_ms", OWN_PREFIX + "response_hz"


def response(view: View) -> Figure:
    """The mean response: each unit's rate over its own mean, averaged over a group ± its SEM.

    In a window, pale lines are up to twelve single units. Around an event, the black line is what is left
    once the responses are removed. A flat response is best, since one whose size varies from trial to trial
    passes for a slow timescale, even once its average is subtracted.
    """
    found = groups_with_units(view)
    is_flat = "synthetic" in view.spec["data"]  # Those counts are stationary by construction.
    if is_flat or not view.manifest["tables"].get(TABLE):
        raise NothingToDraw
    if view.spec["kind"] == "ongoing":
        return _around_events(view, found)
    if not {_RATE, "response_hz"} & set(view.columns(TABLE)):  # Another kind's table holds something else.
        raise NothingToDraw
    return _in_the_window(view, found)


def _responses(view: View, found: Groups, units: pd.DataFrame) -> pd.DataFrame:
    """Return the responses of some rows of `results`, with their groups, and their numbers in `_case`."""
    keys = [name for name in view.labels if name in units]
    units = units.drop_duplicates(keys)[list(dict.fromkeys([*keys, *found.by]))]
    rows = view.table(TABLE, units[keys])
    rows = rows.rename(columns=prefixed_names(list(rows.columns), [_TIME, _RATE]))
    return rows.merge(units.assign(_case=np.arange(len(units))), on=keys, suffixes=("", " of the unit"))


def _draw_means(axes: Axes, found: Groups, rows: pd.DataFrame) -> None:
    """Draw each group's mean of `_rate` against time."""
    for group, own in found.split(rows):
        means = own.groupby(_TIME)["_rate"].agg(["mean", "sem"]).reset_index()
        means = means.assign(mean_lo=means["mean"] - means["sem"], mean_hi=means["mean"] + means["sem"])
        drawing.line(axes, means, _TIME, "mean", drawing.line_style(found.place(group)), case_name(group))


def _in_the_window(view: View, found: Groups) -> Figure:
    every = split_by(found.rows, found.settings)
    shown = [every[place] for place in evenly_spaced(len(every), MAX_GROUP_PANELS)]
    figure, made = drawing.panels(len(shown))
    for axes, (labels, units) in zip(made, shown, strict=True):
        rows = _responses(view, found, units)
        rows["_rate"] = rows[_RATE] / rows.groupby("_case")[_RATE].transform("mean")
        _draw_means(axes, found, rows := rows.dropna(subset="_rate"))
        limits = axes.get_ylim()
        cases = rows["_case"].unique()
        for _, own in rows[rows["_case"].isin(cases[evenly_spaced(len(cases), MAX_UNITS)])].groupby("_case"):
            axes.plot(own[_TIME], own["_rate"], color=PALE, linewidth=0.4, alpha=0.6, zorder=0)
        axes.set_ylim(min(limits[0], 0.4), max(limits[1], 1.6))
        if len(rows):
            axes.axhline(1, color=INK, linewidth=0.6, linestyle=":")
        drawing.label(axes, "time_ms", "rate / the unit's mean", case_name(labels))
    return drawing.finish_figure(figure, omission_note(len(shown), len(every), "panels"))


def _around_events(view: View, found: Groups) -> Figure:
    """Draw a panel for each event. The units are the same at every setting, so only the first is drawn."""
    setting, units = split_by(found.rows, found.settings)[0]
    rows = _responses(view, found, units)
    mean = rows.groupby("_case")["observed_hz"].transform("mean")
    rows["_rate"], rows["_left"] = (
        rows["observed_hz"] / mean,
        1 + (rows["observed_hz"] - rows["removed_hz"]) / mean,
    )
    every = split_by(rows.dropna(subset="_rate"), ["event"])  # A signal has no rate.
    shown = [every[place] for place in evenly_spaced(len(every), MAX_GROUP_PANELS)]
    figure, made = drawing.panels(len(shown))
    for axes, (labels, own) in zip(made, shown, strict=True):
        _draw_means(axes, found, own)
        axes.plot(own.groupby(_TIME)["_left"].mean(), color=INK, linewidth=0.8, label="after removal")
        drawing.label(axes, "time from the event (ms)", "rate / the unit's mean", case_name(labels))
    limits = np.array([axes.get_ylim() for axes in made])
    for axes in made:
        axes.set_ylim(min(limits.min(), 0.8), max(limits.max(), 1.2))
    notes = [f"at {case_name(setting)}" * bool(setting), omission_note(len(shown), len(every), "events")]
    return drawing.finish_figure(figure, "; ".join(filter(None, notes)))
