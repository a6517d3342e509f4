"""Draw panels, scales, and the marks that show an estimate with its interval, alike in every figure.

A figure is made in four steps. Get its axes from `panels`, or from `facets.CasePanels` for a panel a case.
Draw on them with `line`, `points` or matplotlib itself. Call `label` and, if need be, `logarithmic`. Then
return `finish_figure(figure)`. Nothing here uses pyplot, so no window opens and no figure has to be closed.

Examples
--------
>>> rows = pd.DataFrame({"lag_ms": [5.0, 10.0, 15.0], "observed": [0.4, 0.2, 0.1]})
>>> figure, (axes,) = panels(1)
>>> line(axes, rows, "lag_ms", "observed", line_style(0), "data")
>>> label(axes, "lag_ms", "correlation")
>>> finish_figure(figure).axes[0].get_xlabel()
'lag (ms)'
"""

import math
import re
import textwrap
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, ScalarFormatter
from numpy.typing import ArrayLike

from tausweep.sweeps.figures.layout import LABEL_POINTS, TICK_POINTS, is_plain, place_panels, text_inches
from tausweep.sweeps.figures.names import axis_name

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C00")
"""This is Okabe and Ito's set for colour-blind readers, with its yellow darkened."""
MARKERS = "osD^vPX*"
DASHES = ("-", "--", "-.", ":")
INK, GREY, PALE = "#222222", "#777777", "#BBBBBB"
"""These greys are for data and text, for notes, and for guide lines."""
RAMP = "cividis"
"""Maps use this colour map, which suits colour-blind readers too."""
PANEL_INCHES = (2.4, 1.9)
"""A panel is this wide and this high, unless it is stretched or stands alone."""
COLUMN_INCHES, PAGE_INCHES = 3.5, 7.2
"""These are the widths of a journal's column and page, 89 and 183 mm. No figure is wider than the page."""


class NothingToDraw(Exception):
    """The run has no rows for this figure. Raise it, and the report leaves the figure out."""


def colour(index: int) -> str:
    """Return the colour of series number `index`, from 0. After eight the colours come round again."""
    return COLOURS[index % len(COLOURS)]


def marker_style(index: int) -> dict[str, Any]:
    """Return matplotlib's keywords for the points of a series, which has its own colour and shape."""
    return {"color": colour(index), "marker": MARKERS[(index + index // len(MARKERS)) % len(MARKERS)]}


def line_style(index: int) -> dict[str, Any]:
    """Return matplotlib's keywords for the line of a series, which has its own colour and dashes."""
    return {"color": colour(index), "linestyle": DASHES[(index + index // len(COLOURS)) % len(DASHES)]}


def panels(count: int, columns: int | None = None, stretch: float = 1) -> tuple[Figure, list[Axes]]:
    """Return a new figure and its `count` axes, row by row. Raise `NothingToDraw` if `count` is 0.

    By default there are three `columns`, or two for four panels. `stretch` is a factor on each panel's width.
    """
    if not count:
        raise NothingToDraw
    columns = columns or (2 if count == 4 else 3)
    columns = min(columns, count)
    rows, (width, height) = math.ceil(count / columns), PANEL_INCHES
    width, height = (COLUMN_INCHES, 1.25 * height) if count == 1 else (width, height)
    figure = Figure((min(width * stretch * columns, PAGE_INCHES), height * rows + 0.1), layout="constrained")
    made = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in made:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_linewidth(0.6)
        axes.tick_params(labelsize=TICK_POINTS, length=2.5, width=0.6, pad=2.5)
        axes.locator_params(nbins=4)
    return figure, made


def label(axes: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    """Set a panel's axis labels and title, and leave alone any that is None.

    `x` and `y` are columns or words, and "tau1_ms" is written as "τ1 (ms)". `title` is only wrapped, so pass
    any text from a user's data through `names.literal_text` or `names.case_name` first.
    """
    grid, figure = axes.get_gridspec(), axes.get_figure()
    inches = figure.get_figwidth() / (grid.ncols if grid else 1)  # type: ignore[union-attr]
    if x is not None:
        axes.set_xlabel(_wrapped(axis_name(x), inches - 0.3), fontsize=LABEL_POINTS)
    if y is not None:
        axes.set_ylabel(_wrapped(axis_name(y), PANEL_INCHES[1] - 0.2), fontsize=LABEL_POINTS)
    if title:  # Finding a title's height is slow, so it is given.
        axes.set_title(_wrapped(title, inches - 0.35), fontsize=LABEL_POINTS, y=1, pad=4)


def _wrapped(text: str, inches: float) -> str:
    whole = text_inches(text, LABEL_POINTS)
    return text if whole <= inches else textwrap.fill(text, max(int(len(text) * inches / whole), 8))


def is_time(column: str, values: ArrayLike) -> bool:
    """Say whether a column is a timescale or a duration that belongs on a log axis.

    That goes by its name, such as `tau1_ms` or `dwell_ms`, and needs all of its known `values` to be above 0.
    """
    found = np.asarray(values, float)
    named = re.search(r"^tau(?!_log)|^(on|off|dwell|activation)_ms$", column.removeprefix("measured_"))
    return bool(named) and bool((found > 0).any()) and not (found <= 0).any()


def is_geometric(values: ArrayLike) -> bool:
    """Say whether values suit a log axis, as they span over eightfold and crowd towards their low end."""
    known = np.unique(np.asarray(values, float))
    known = known[np.isfinite(known)]
    return bool(0 < 8 * known[0] < known[-1] and np.median(known) < (known[0] + known[-1]) / 3)


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """Mark a log axis from `low` to `high` with plain numbers, at as many places as that range allows."""
    span = high / low
    axis.set_major_locator(
        MaxNLocator(4)
        if span < 5
        else LogLocator(subs=(1, 2, 5) if span < 40 else (1, 3) if span < 400 else (1,), numticks=8)
    )
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:g}")
    axis.set_minor_locator(NullLocator())


def logarithmic(axes: Axes, *which: Literal["x", "y"]) -> None:
    """Make the "x" or "y" axis logarithmic, or both. One without a value above 0 stays linear.

    Call it when all is drawn, since the ticks follow from the limits.
    """
    for name in which:
        axis = axes.xaxis if name == "x" else axes.yaxis
        if math.isfinite(axis.get_minpos()):
            (axes.set_xscale if name == "x" else axes.set_yscale)("log")
            log_ticks(axis, *sorted(axes.get_xlim() if name == "x" else axes.get_ylim()))


def whole_ticks(axis: Axis) -> None:
    """Put the ticks of an axis, such as `axes.xaxis`, at whole numbers only."""
    axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axis.set_major_formatter(ScalarFormatter())


def line(axes: Axes, rows: pd.DataFrame, x: str, y: str, style: Mapping[str, Any], name: str = "") -> None:
    """Draw the column `y` against the column `x` as a line, with a band if `rows` has `y`'s `_lo` and `_hi`.

    `style` has matplotlib's keywords and must have a "color", as `line_style` gives. `name` is the entry in
    the legend. Nothing is drawn if `y` is null throughout.
    """
    if rows[y].notna().any():
        axes.plot(rows[x], rows[y], **{"linewidth": 1.2, "markersize": 3, **style}, label=name)
        if f"{y}_lo" in rows:
            low, high = (rows[f"{y}_{end}"].replace([np.inf], np.nan) for end in ("lo", "hi"))
            axes.fill_between(rows[x], low, high, color=style["color"], alpha=0.18, linewidth=0)


def points(
    axes: Axes,
    x: ArrayLike,
    rows: pd.DataFrame,
    y: str,
    style: Mapping[str, Any],
    name: str = "",
    *,
    crowded: bool = False,
) -> None:
    """Draw the column `y` as points, with whiskers if `rows` has its `_lo` and `_hi`.

    Here `x` is no column, but has a position for each row. `style` has matplotlib's keywords and must have a
    "color", as `marker_style` gives. `name` is the entry in the legend. An open end of an interval runs off
    the panel, and a timescale's wide interval stretches the panel at most tenfold beyond the points. The
    marks are smaller and the whiskers paler if the rows are many, or the panel is `crowded` with others.
    """
    values, crowded = rows[y].to_numpy(float), crowded or len(rows) > 60
    axes.plot(x, values, **{"linestyle": "", "markersize": 2.5 if crowded else 3.5, **style}, label=name)
    if f"{y}_lo" not in rows or not np.isfinite(values).any():
        return
    ends = rows[[f"{y}_lo", f"{y}_hi"]].to_numpy(float, copy=True)
    ends[np.isnan(values)] = np.nan
    if is_time(y, values):
        bounded = np.where((ends > 0) & np.isfinite(ends), ends, values[:, None] * [1 / 3, 3])
        near = np.clip(bounded, np.nanmin(values) / 10, np.nanmax(values) * 10)
        ends = np.clip(ends, np.nanmin(values) / 1e6, np.nanmax(values) * 1e6)
    else:
        near = np.where(np.isfinite(ends), ends, values[:, None])
        ends = np.clip(ends, -1e6 * np.nanmax(abs(values)), 1e6 * np.nanmax(abs(values)))
    places, gaps = np.repeat(np.asarray(x, float), 3), np.full((len(ends), 1), np.nan)
    whiskers = Line2D(places, np.hstack([ends, gaps]).ravel(), color=style["color"], linewidth=0.9, zorder=1)
    whiskers.set_alpha(0.2 if crowded else 0.5)
    axes.add_artist(whiskers).set_in_layout(False)
    axes.update_datalim(np.c_[places, np.hstack([near, gaps]).ravel()])


def zero_line(axes: Axes, at: float = 0) -> None:
    """Draw a pale horizontal line behind the data, at 0 or at another level."""
    axes.axhline(at, color=PALE, linewidth=0.8, zorder=0)


def finish_figure(figure: Figure, note: str = "") -> Figure:
    """Give a figure one legend for all its panels, and return it.

    The legend has each name once. `note` goes above the panels, to say what was left out. Raise
    `NothingToDraw` if all panels are empty.
    """
    if not any(axes.has_data() for axes in figure.axes):
        raise NothingToDraw
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries = entries | dict(zip(names, handles, strict=True)) | entries
    plain, top, bottom = is_plain(figure), 0.0, 0.0
    if entries:
        room = (figure.get_figwidth() - 0.1) // (
            max(text_inches(each, TICK_POINTS) for each in entries) + 0.4
        )
        columns = int(np.clip(room, 1, len(entries)))
        bottom = 0.08 + 0.15 * math.ceil(len(entries) / columns)
        figure.legend(
            entries.values(),
            entries,
            loc="lower center" if plain else "outside lower center",
            ncols=columns,
            fontsize=TICK_POINTS,
            frameon=False,
            columnspacing=1.2,
            borderaxespad=0.2,
        )
    if note:
        note = _wrapped(note, figure.get_figwidth() - 0.2)
        top = 0.08 + 0.14 * (note.count("\n") + 1)
    figure.set_figheight(height := figure.get_figheight() + top + bottom)
    if note:
        figure.suptitle(
            note, fontsize=LABEL_POINTS, color=GREY, **({"y": 1 - 0.04 / height} if plain else {})
        )
    if plain:
        place_panels(figure, top, bottom)
    return figure
