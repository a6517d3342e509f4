"""Draw estimates against the swept parameters: along one as lines, and over two as maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core import profiles
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.drawing import INK, RAMP, NothingToDraw
from tausweep.sweeps.figures.facets import MAX_LINES, MAX_PANELS, evenly_spaced, omission_note
from tausweep.sweeps.figures.layout import LABEL_POINTS, TICK_POINTS
from tausweep.sweeps.figures.names import axis_name, case_name, literal_text, value_name
from tausweep.sweeps.figures.search import evaluations_in_range, improvements
from tausweep.sweeps.figures.together import ENTRY, companions_note, swept_axes
from tausweep.sweeps.figures.view import View, is_number, levels, split_by, varying_columns

MAX_POINTS = 5000
MAX_CELLS = 400
"""A map has this many cells along its first side at most. Beyond that, numbers are drawn as points."""
MAX_TICKS = 6


def _swept_columns(view: View) -> tuple[pd.DataFrame, list[str]]:
    """Return the results, and the swept columns to draw them against, those with most values first."""
    rows, keys = swept_axes(view, view.results)
    return rows, sorted(keys, key=lambda name: -rows[name].nunique())


def _shown_estimates(view: View) -> list[str]:
    """Return the columns to draw: those that a search aims at, and then the kind's main estimates."""
    aimed = [name for target in view.spec.get("match", {}).get("targets", {}).values() for name in target]
    names = [
        name for name in [*aimed, *view.estimates] if name in view.results and is_number(view.results[name])
    ]
    return [name for name in dict.fromkeys(names) if np.isfinite(view.results[name]).any()]


def _places(values: "pd.Series[Any]", grid: list[Any]) -> Floats:
    """Return where values lie on an axis whose cells are `grid`.

    A number may fall between two cells, and is NaN if it lies outside them all.
    """
    if is_number(values):
        return np.interp(values.to_numpy(float), grid, np.arange(len(grid)), np.nan, np.nan)
    return values.map({value: place for place, value in enumerate(grid)}).to_numpy(float)


def _ticks(grid: list[Any], most: int = 14) -> tuple[list[int], list[str]]:
    """Return the places and labels of a few ticks, on an axis whose cells are `grid`."""
    places = list(range(0, len(grid), -(-len(grid) // MAX_TICKS)))
    shown = [grid[place] for place in places]
    if all(isinstance(value, float) for value in shown):  # The fewest digits that tell them apart.
        rounded = ([float(f"{value:.{digits}g}") for value in shown] for digits in range(3, 18))
        shown = next(each for each in rounded if len(set(each)) == len(shown))
    return places, [literal_text(value_name(value), most) for value in shown]


def _axis_label(view: View, name: str) -> str:
    """Return an estimate's label. A time that has a twin in ms is in the model's own unit."""
    return f"{name} (time constants)" if f"{name}_ms" in view.results else name


def _unswept_groups(view: View) -> list[str]:
    """Return the areas and conditions, which a figure over swept keys must keep apart."""
    return [name for name in view.groups if name not in [*view.swept, *view.variants]]


def _unpooled_note(view: View) -> str:
    """Return a note for medians of groups, if the finding has pooled timescales, which are other numbers."""
    is_pooled = view.manifest["tables"].get(profiles.TABLE) and _unswept_groups(view)
    return "these are the estimates, and not the pooled timescales" if is_pooled else ""


def grid(view: View) -> Figure:
    """Estimates and their 95% intervals along the parameter with most values. Lines join medians.

    A group of more than three units shows only the median of its estimates.
    """
    (rows, keys), names = _swept_columns(view), _shown_estimates(view)[:MAX_PANELS]
    if not keys:
        raise NothingToDraw
    x, sampled, groups = keys[0], view.sampled, _unswept_groups(view)
    others = varying_columns(rows, [*view.variants, *(key for key in keys[1:] if key not in sampled)])
    ok, values = (
        rows[rows["status"] == "ok"],
        levels(rows[x]) if is_number(rows[x]) else rows[x].dropna().unique().tolist(),
    )
    if groups:  # Each group is a line, so the other settings get their own panels.
        styles = [str(labels) for labels, _ in view.ordered_groups(ok, groups)]
        parts = [
            (name, title, view.ordered_groups(own, groups))
            for name in names
            for title, own in split_by(ok, others)
            if np.isfinite(own[name]).any()
        ]
        shown = [parts[place] for place in evenly_spaced(len(parts), MAX_PANELS)]
        note = omission_note(len(shown), len(parts), "panels")
    else:
        every = split_by(ok, others)
        series = [every[place] for place in evenly_spaced(len(every), MAX_LINES)]
        styles, shown = [str(labels) for labels, _ in series], [(name, {}, series) for name in names]
        note = omission_note(len(series), len(every), "lines")
    figure, made = drawing.panels(len(shown))
    for axes, (name, title, series) in zip(made, shown, strict=True):
        for labels, own in series:
            own, index = own[np.isfinite(own[name])], styles.index(str(labels))
            own = own.iloc[evenly_spaced(len(own), MAX_POINTS)]
            at = own[x].to_numpy(float) if is_number(rows[x]) else _places(own[x], values)
            if groups and len(own) > 3 * own[x].nunique():  # So many units would hide the other groups.
                medians = own[name].groupby(at).median()
                style = drawing.line_style(index) | drawing.marker_style(index)
                axes.plot(medians, **style, markersize=3.5, linewidth=1, label=case_name(labels))
            else:
                drawing.points(axes, at, own, name, drawing.marker_style(index), case_name(labels))
                if is_number(rows[x]) and x not in sampled:
                    axes.plot(own.groupby(x)[name].median(), **drawing.line_style(index), linewidth=1)
            if f"true_{name}" in own and own[f"true_{name}"].notna().any():
                axes.plot(at, own[f"true_{name}"], "x", color=INK, markersize=5, label="truth")
        drawing.label(axes, x.removeprefix("grid."), _axis_label(view, name), case_name(title))
        if not is_number(rows[x]):
            axes.set_xticks(*_ticks(values, 26), rotation=15, horizontalalignment="right")
            axes.set_xlim(-0.5, len(values) - 0.5)
        elif drawing.is_geometric(rows[x]):
            drawing.logarithmic(axes, "x")
        if drawing.is_time(name, rows[name]):
            drawing.logarithmic(axes, "y")
    notes = [note, companions_note(view, keys), _unpooled_note(view)]
    return drawing.finish_figure(figure, "; ".join(filter(None, notes)))


def heat_map(view: View) -> Figure:
    """Estimates over the two parameters with most values. Blank cells have none.

    Hatching marks the values within a target's tolerance, and a line the search's improvements on its way
    to the star.
    """
    rows, keys = _swept_columns(view)
    if len(keys) < 2:
        raise NothingToDraw
    x, y, *rest = keys
    every = [
        (name, variant | group, own[own["status"] == "ok"])
        for variant, some in split_by(rows, varying_columns(rows, view.variants))
        for group, own in view.ordered_groups(some, _unswept_groups(view))
        for name in _shown_estimates(view)
        if np.isfinite(own[name][own["status"] == "ok"]).any()
    ]
    sampled, grids = view.sampled, {key: levels(rows[key]) for key in (x, y)}
    scattered = (x in sampled or len(grids[x]) > MAX_CELLS) and is_number(rows[x]) and is_number(rows[y])
    figure, made = drawing.panels(min(len(every), MAX_PANELS), 2, 1.5 if len(every) > 1 else 1.15)
    norms: dict[str, Any] = {}
    bars: list[Any] = []
    shown = [every[place] for place in evenly_spaced(len(every), MAX_PANELS)]
    for axes, (name, labels, own) in zip(made, shown, strict=True):
        own = own[np.isfinite(own[name])]
        wide = own[name].max() > (5 if drawing.is_time(name, own[name]) else 1000) * own[name].min() > 0
        # The groups share a scale, so that their colours can be compared.
        norm = norms.setdefault(
            name if _unswept_groups(view) else str(id(axes)), LogNorm() if wide else Normalize()
        )
        wide, before = isinstance(norm, LogNorm), (norm.vmin, norm.vmax)
        if scattered:
            own = own.iloc[evenly_spaced(len(own), MAX_POINTS)]
            image: Any = axes.scatter(own[x], own[y], 12, own[name], cmap=RAMP, norm=norm, linewidths=0)
            sides: dict[Any, str] = {"x": x, "y": y}
            drawing.logarithmic(axes, *(at for at, key in sides.items() if drawing.is_geometric(rows[key])))
        else:
            cells = own.pivot_table(name, y, x, "median").reindex(index=grids[y], columns=grids[x])
            image = axes.imshow(cells, RAMP, norm, aspect="auto", origin="lower", interpolation="nearest")
            if x == ENTRY:
                axes.set_xticks(*_ticks(grids[x], 26), rotation=15, horizontalalignment="right")
            else:
                axes.set_xticks(*_ticks(grids[x]))
            axes.set_yticks(*_ticks(grids[y], 26 if y == ENTRY else 14))
            _mark_targets(axes, view, name, cells.to_numpy(float), grids)
        if before[0] is not None:
            drawn = np.ma.masked_invalid(image.get_array())
            norm.vmin, norm.vmax = min(before[0], drawn.min()), max(before[1], drawn.max())
        bar = figure.colorbar(image, ax=axes)
        bar.set_label(axis_name(_axis_label(view, name)), fontsize=LABEL_POINTS)
        bar.ax.tick_params(labelsize=TICK_POINTS)
        bars += [bar] * wide
        drawing.label(axes, x.removeprefix("grid."), y.removeprefix("grid."), case_name(labels))
    for bar in bars:
        drawing.log_ticks(bar.ax.yaxis, bar.norm.vmin, bar.norm.vmax)
    unswept = [key for key in view.labels if key not in [*view.swept, *view.groups]]
    pooled = [] if scattered else [*rest, *varying_columns(rows, unswept)]
    notes = [
        omission_note(len(made), len(every), "panels"),
        companions_note(view, keys),
        pooled and f"medians over {literal_text(', '.join(pooled))}",
        _unpooled_note(view),
    ]
    return drawing.finish_figure(figure, "; ".join(str(note) for note in notes if note))


def _mark_targets(axes: Axes, view: View, name: str, cells: Floats, grids: Mapping[str, list[Any]]) -> None:
    """Hatch the part of a map that is within each target's tolerance, and draw the path of its search."""
    axes.autoscale(False)
    for index, (target, aims) in enumerate(view.spec.get("match", {}).get("targets", {}).items()):
        tint = ("#FFFFFF", "#D55E00", "#56B4E9", "#CC79A7")[index % 4]
        if aim := aims.get(name):
            ends, hatch = aim["value"] + aim["tolerance"] * np.array([-1, 1]), ("////", "\\\\\\\\")[index % 2]
            axes.contourf(cells, ends, colors="none", hatches=[hatch]).set(edgecolor=tint, hatchcolor=tint)
        tried, final = evaluations_in_range(view, target), view.table("matches", only={"target": target})
        if all(key in tried and key in final for key in grids):
            style: dict[str, Any] = {"color": tint, "markeredgecolor": INK, "markeredgewidth": 0.5}
            path = improvements(tried)
            axes.plot(*(_places(path[key], at) for key, at in grids.items()), "o-", markersize=3, **style)
            best = (_places(final[key], at) for key, at in grids.items())
            axes.plot(*best, "*", markersize=12, label=literal_text(target), **style)
