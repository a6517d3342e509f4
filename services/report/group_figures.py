"""Draw the estimates of a run on data by group: each one, their distribution, and over the settings."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from tausweep.services.report.groups import MIN_ROWS, Centre, Group, Groups, Panel, groups_of
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.drawing import INK, NothingToDraw
from tausweep.sweeps.figures.facets import evenly_spaced, fits_badly, omission_note
from tausweep.sweeps.figures.names import case_name, literal_text, value_name
from tausweep.sweeps.figures.view import MAX_GROUPS, View, split_by

MAX_SETTINGS = 36
MAX_GROUP_PANELS = 24
"""A figure of groups has a panel for each setting, up to this many."""
MAX_STEPS = 2000


def groups_with_units(view: View) -> Groups:
    """Return the groups of a run on data, or raise `NothingToDraw` if it has none or too many."""
    if (
        "unit" not in view.results
        or view.results.empty
        or len((found := groups_of(view)).labels) > MAX_GROUPS
    ):
        raise NothingToDraw
    return found


def main_estimates(view: View, rows: pd.DataFrame) -> list[str]:
    """Return the timescales among the run's main estimates, or all of those if none is a timescale."""
    return [name for name in view.estimates if drawing.is_time(name, rows[name])] or view.estimates


def _panels(view: View, found: Groups) -> list[Panel]:
    return [panel for name in main_estimates(view, found.rows) for panel in found.panels(name)]


def _title(panel: Panel) -> str:
    return case_name(panel.variant | panel.setting)


def _shown(every: list[Panel]) -> list[Panel]:
    return [every[place] for place in evenly_spaced(len(every), MAX_GROUP_PANELS)]


def estimates(view: View) -> Figure:
    """Each estimate with its 95% interval, in rising order within its group. A ring marks a bad fit.

    A black bar is the centre of a group of five or more, in a box that is its 95% interval. It is the median,
    or where there are likelihood profiles, the timescale that all of the group's units give when pooled.
    Under each group stands how many of its rows have an estimate.
    """
    found = groups_with_units(view)
    every = [(panel.name, panel.variant | panel.setting, panel.groups) for panel in _panels(view, found)]
    across = found.by or [*found.variants, *found.settings][-1:]
    if not found.by and across:  # Without groups, the methods or the settings stand side by side.
        every = _side_by_side(every, across[0])
    places = [labels for _, _, groups in every for labels in (each.labels for each in groups)]
    places = found.labels if found.by else list({str(labels): labels for labels in places}.values())
    if len(places) > MAX_GROUPS:
        raise NothingToDraw
    shown = [every[place] for place in evenly_spaced(len(every), MAX_GROUP_PANELS)]
    columns = 1 if len(places) > 6 else 3 if len(places) < 4 and len(shown) > 4 else 2
    figure, made = drawing.panels(
        len(shown), columns, max(1, len(places) / 4) if len(shown) == 1 else 3 / columns
    )
    first: dict[str, Axes] = {}
    for axes, (name, labels, groups) in zip(made, shown, strict=True):
        _draw_groups(axes, groups, places, figure.get_figwidth() / min(columns, len(shown)))
        drawing.label(axes, ", ".join(across).replace("grid.", ""), name, case_name(labels))
        if first.setdefault(name, axes) is not axes:
            axes.sharey(first[name])
            axes.autoscale(axis="y")
    for name, axes in first.items():
        if drawing.is_time(name, found.rows[name]):
            drawing.logarithmic(axes, "y")
    return drawing.finish_figure(figure, omission_note(len(shown), len(every), "panels"))


def _side_by_side(
    panels: list[tuple[str, dict[str, Any], list[Group]]], column: str
) -> list[tuple[str, dict[str, Any], list[Group]]]:
    """Merge the panels that differ only in `column`, which then labels their one group."""
    merged: dict[str, tuple[str, dict[str, Any], list[Group]]] = {}
    for name, labels, (group,) in panels:
        rest = {key: value for key, value in labels.items() if key != column}
        merged.setdefault(f"{name} {rest}", (name, rest, []))[2].append(
            group.called({column: labels[column]})
        )
    return list(merged.values())


def _draw_groups(axes: Axes, groups: list[Group], places: list[dict[str, Any]], inches: float) -> None:
    """Draw the rows of each group side by side in rising order, at the group's place among `places`."""
    keys, room = [str(labels) for labels in places], max(int(14 * (inches - 0.6) / len(places)), 5)
    hues = list(dict.fromkeys(str(list(labels.values())[-1:]) for labels in places))
    counts = dict.fromkeys(keys, "")
    for group in groups:
        place, name, known = keys.index(str(group.labels)), group.name, group.known.sort_values(group.name)
        x = place + 0.7 * ((np.arange(len(known)) + 0.5) / max(len(known), 1) - 0.5)
        style = drawing.marker_style(hues.index(str(list(group.labels.values())[-1:])))
        drawing.points(
            axes, x, known, name, style, crowded=sum(len(each.known) for each in groups) > 8 * inches
        )
        if (bad := fits_badly(known)).any():
            ring: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 0.6, "markersize": 6}
            axes.plot(x[bad], known[name][bad], "o", color=INK, label="fits badly", **ring)
        if group.centre:
            _draw_centre(axes, place, group.centre)
        if f"true_{name}" in known and known[f"true_{name}"].notna().any():
            axes.plot(x, known[f"true_{name}"], "x", color=INK, markersize=4, label="truth")
        counts[keys[place]] = f"{len(known):,} of {len(group.rows):,}"
    ticks = [
        "\n".join(
            [
                *(
                    textwrap.fill(literal_text(value_name(value), 3 * room), room)
                    for value in labels.values()
                ),
                count,
            ]
        )
        for labels, count in zip(places, counts.values(), strict=True)
    ]
    axes.set_xticks(range(len(places)), ticks)
    axes.set_xlim(-0.6, len(places) - 0.4)


def _draw_centre(axes: Axes, place: int, centre: Centre) -> None:
    """Draw a group's centre as a bar, and its interval as a box, whose open end runs off the panel."""
    words = "pooled" if centre.is_pooled else "median"
    axes.plot(
        [place - 0.42, place + 0.42], [centre.value] * 2, color=INK, linewidth=1.4, label=words, zorder=4
    )
    far = 1e6 * abs(centre.value)
    low, high = max(centre.low, centre.value / 1e6 if centre.is_pooled else -far), min(centre.high, far)
    axes.add_artist(
        Rectangle((place - 0.42, low), 0.84, high - low, facecolor=INK, alpha=0.16, linewidth=0, zorder=0.5)
    ).set_in_layout(False)


def distributions(view: View) -> Figure:
    """The share of each group's estimates that lie below a value. A group further right has larger ones.

    Only units with an estimate count here, so units that were too fast or too slow to fit are missing.
    """
    found = groups_with_units(view)
    every = [
        each for each in _panels(view, found) if any(len(group.known) >= MIN_ROWS for group in each.groups)
    ]
    figure, made = drawing.panels(len(shown := _shown(every)))
    first: dict[str, Axes] = {}
    for axes, panel in zip(made, shown, strict=True):
        for group in panel.groups:
            if len(values := np.sort(group.known[panel.name].to_numpy(float))):
                steps = np.array(evenly_spaced(len(values), MAX_STEPS))
                style = drawing.line_style(found.place(group.labels))
                x, y = np.r_[values[0], values[steps]], np.r_[0, (steps + 1) / len(values)]
                axes.plot(x, y, drawstyle="steps-post", linewidth=1.2, label=case_name(group.labels), **style)
        drawing.label(axes, panel.name, "share of the estimates", _title(panel))
        axes.set_ylim(0, 1.03)
        if first.setdefault(panel.name, axes) is not axes:
            axes.sharex(first[panel.name])
            axes.autoscale(axis="x")
    for name, axes in first.items():
        if drawing.is_time(name, found.rows[name]):
            drawing.logarithmic(axes, "x")
    return drawing.finish_figure(figure, omission_note(len(shown), len(every), "panels"))


def settings(view: View) -> Figure:
    """Each group's centre with its 95% interval, at every setting of the analysis.

    A centre is the pooled timescale where there are likelihood profiles, and otherwise the median. The same
    units are in every row, so the rows are not independent evidence.
    """
    found = groups_with_units(view)
    names = main_estimates(view, found.rows)
    if not found.settings or not names or found.unit_count < MIN_ROWS:
        raise NothingToDraw
    every = [setting for setting, _ in split_by(found.rows, found.settings)]
    rows = {str(every[at]): place for place, at in enumerate(evenly_spaced(len(every), MAX_SETTINGS))}
    by_variant: dict[str, list[Panel]] = {}
    for panel in found.panels(names[0]):
        if str(panel.setting) in rows:
            by_variant.setdefault(case_name(panel.variant), []).append(panel)
    figure, made = drawing.panels(min(len(by_variant), 3), 3, 3)
    figure.set_figheight(min(0.9 + len(rows) * max(0.2, 0.07 * len(found.labels)), 9.5))
    for axes, (title, panels) in zip(made, by_variant.items(), strict=False):
        _draw_settings(axes, found, panels, rows)
        drawing.label(axes, names[0], "setting" if axes is made[0] else None, title)
        axes.set(yticks=[], ylim=(len(rows) - 0.5, -0.5))
        if drawing.is_time(names[0], found.rows[names[0]]):
            drawing.logarithmic(axes, "x")
    words = {
        str(each): textwrap.fill(case_name(each, 120).replace("data.", "").replace("grid.", ""), 60)
        for each in every
    }
    made[0].set_yticks(range(len(rows)), [words[key] for key in rows])
    notes = [
        omission_note(len(rows), len(every), "settings"),
        omission_note(len(made), len(by_variant), "panels"),
    ]
    return drawing.finish_figure(figure, "; ".join(filter(None, notes)))


def _draw_settings(axes: Axes, found: Groups, panels: list[Panel], rows: dict[str, int]) -> None:
    """Draw the centres of one variant, in the row that `rows` gives each setting."""
    centres = [
        (rows[str(panel.setting)], found.place(group.labels), group.centre)
        for panel in panels
        for group in panel.groups
        if group.centre
    ]
    ends = [
        end
        for _, _, each in centres
        for end in (each.value, each.low, each.high)
        if np.isfinite(end) and (end or not each.is_pooled)
    ]
    for place, labels in enumerate(found.labels):
        if own := [(row, each.value, each.low, each.high) for row, at, each in centres if at == place]:
            y, value, low, high = np.array(own).T
            y += 0.7 * ((place + 0.5) / len(found.labels) - 0.5)
            style, low, high = drawing.marker_style(place), low.clip(min(ends)), high.clip(None, max(ends))
            axes.hlines(y, low, high, color=style["color"], linewidth=0.9)
            axes.plot(value, y, linestyle="", markersize=3.5, label=case_name(labels), **style)
            for marker, cut, at in (
                ("<", np.array(own)[:, 2] < low, low),
                (">", np.array(own)[:, 3] > high, high),
            ):
                axes.plot(
                    at[cut], y[cut], marker, color=style["color"], markersize=3, markerfacecolor="white"
                )
    for row in list(rows.values())[1::2] if centres else ():
        axes.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", linewidth=0, zorder=0)
