"""Draw the answer of `compare`: each contrast at every setting, or the scatter behind a correlation."""

import logging
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tausweep.services.compare.answers import (
    animal_columns,
    contrast_columns,
    contrast_name,
    effect_column,
    setting_columns,
)
from tausweep.services.compare.samples import ANIMAL, complete_rows, few_animals
from tausweep.services.report.figures import PRINT_DPI, figure_bytes
from tausweep.services.report.fonts import find_fonts
from tausweep.services.user_files import write_file
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.layout import LABEL_POINTS, TICK_POINTS, text_inches
from tausweep.sweeps.figures.names import axis_name, case_name, literal_text, value_name, with_interval
from tausweep.sweeps.figures.scatter import draw_scatter
from tausweep.sweeps.figures.view import sorted_groups, split_by, varying_columns

logger = logging.getLogger(__name__)

MAX_SCATTERS = 6
"""More correlations than this are drawn as their intervals."""
_MAX_PIXELS = 30_000
_ABOVE, _BELOW, _LEGEND, _GAP, _NARROWEST = 0.4, 0.42, 0.25, 0.14, 1.45
"""In inches: the room above and below a band of panels, for the legend, between panels, and for a panel."""


def save_figure(answers: pd.DataFrame, tested: Sequence[pd.DataFrame], path: str | os.PathLike[str]) -> None:
    """Draw the answer in a PDF, SVG or PNG file. `tested` has the rows behind each of its rows."""
    if answers["p_value"].isna().all():
        raise InputError(
            "figure: no row could be tested, so there is nothing to draw. Leave it out to see why."
        )
    is_scatter = "with" in contrast_columns(answers) and len(answers) <= MAX_SCATTERS
    figure = scatters(answers, tested) if is_scatter else forest(answers)
    if warning := find_fonts(figure):
        logger.warning("%s", warning)
    dpi = int(min(PRINT_DPI, _MAX_PIXELS / figure.get_figheight()))
    write_file(Path(path).expanduser(), figure_bytes(figure, Path(path).suffix[1:].lower(), dpi))


def scatters(answers: pd.DataFrame, tested: Sequence[pd.DataFrame]) -> Figure:
    """Draw a panel for each correlation, with a dot for each row that has both values."""
    figure, panels = drawing.panels(len(answers))
    for axes, row, rows in zip(panels, answers.to_dict("records"), tested, strict=True):
        known = complete_rows(rows, [row["value"], row["with"]])
        if len(known):
            groups = sorted_groups(known, [ANIMAL] * bool(few_animals(known)))
            draw_scatter(axes, [(at, *each) for at, each in enumerate(groups)], row["with"], row["value"])
        result = f"r = {with_interval(row, 'r')}, p = {row['p_value']:.2g}"
        setting = case_name({name: row[name] for name in setting_columns(answers)})
        title = "not tested" if math.isnan(row["p_value"]) else result
        drawing.label(axes, title=f"{setting}: {title}" if setting else title)
    is_pooled = answers["test"].astype(str).str.startswith("profiles").any()
    return drawing.finish_figure(
        figure, "r is that of the true timescales, and the dots are estimates" * bool(is_pooled)
    )


def forest(answers: pd.DataFrame) -> Figure:
    """Draw a panel for each contrast and a line for each setting, with the effect and its 95% interval.

    With one setting, the contrasts are the lines.
    """
    if "term" in contrast_columns(answers):
        answers = answers[answers["term"] != "intercept"]
    settings, contrasts = varying_columns(answers, setting_columns(answers)), contrast_columns(answers)
    answers = answers.assign(_contrast=[contrast_name(row) for row in answers[contrasts].to_dict("records")])
    apart = ["value", "_contrast"] if settings or "term" in contrasts else ["value"]
    lines = settings or ["_contrast"] * (len(apart) == 1)
    names = answers[lines].astype(object).map(lambda cell: literal_text(value_name(cell), 40))
    answers["_line"] = names.groupby(lines, sort=False).ngroup() if lines else 0
    names, parts = names.drop_duplicates() if lines else names[:1], split_by(answers, apart)
    headers = [
        "" if name == "_contrast" else literal_text(name.removeprefix("grid.").removeprefix("data."), 24)
        for name in lines
    ]
    widths = [
        _GAP + max(text_inches(text, TICK_POINTS) for text in [header, *names[name]])
        for header, name in zip(headers, lines, strict=True)
    ]
    left = sum(widths) + _GAP
    room = drawing.PAGE_INCHES - left - _GAP
    columns = int(np.clip(room // (_NARROWEST + _GAP), 1, len(parts)))
    columns = math.ceil(len(parts) / (bands := math.ceil(len(parts) / columns)))
    width = float(np.clip(room / columns - _GAP, _NARROWEST, 2.8))
    animals = list(animal_columns(answers, effect_column(answers)))
    height = (0.15 + 0.055 * len(animals)) * len(names) + 0.1
    size = left + columns * (width + _GAP) + _GAP, bands * (_ABOVE + height + _BELOW) + _LEGEND
    figure = Figure(size)
    figure.set_layout_engine("none")
    for at, (labels, rows) in enumerate(parts):
        band, column = divmod(at, columns)
        x, y = left + column * (width + _GAP), size[1] - (band + 1) * (_ABOVE + height) - band * _BELOW
        axes = figure.add_axes((x / size[0], y / size[1], width / size[0], height / size[1]))
        _panel(axes, rows, len(names))
        title = literal_text(labels.get("_contrast", ""), int(width * 17))
        axes.set_title(title, fontsize=LABEL_POINTS, y=1, pad=4)
        for place, name in enumerate(lines if column == 0 else []):
            share = (sum(widths[:place]) + _GAP - left) / width
            look: dict[str, Any] = {
                "transform": axes.get_yaxis_transform(),
                "fontsize": TICK_POINTS,
                "va": "center",
            }
            for line, text in enumerate(names[name]):
                axes.text(share, line, text, **look)
            look |= {"transform": axes.transAxes, "va": "bottom"}
            axes.text(share, 1, headers[place], color=drawing.GREY, **look)
    _legend(figure, animals)
    return figure


def _panel(axes: Axes, rows: pd.DataFrame, lines: int) -> None:
    """Draw some rows' effects on their lines. An arrowhead marks an interval that runs off the panel."""
    effect, places = effect_column(rows), rows["_line"].to_numpy(float)
    animals = list(animal_columns(rows, effect).values())
    warp, back = (np.log, np.exp) if effect == "ratio" else (np.asarray, np.asarray)
    with np.errstate(divide="ignore"):
        points, ends = (
            warp(rows[names].to_numpy(float))
            for names in ([effect, *animals], [f"{effect}_lo", f"{effect}_hi"])
        )
        own_ends = warp(rows[[f"{name}_{end}" for name in animals for end in ("lo", "hi")]].to_numpy(float))
    points, ends = np.r_[0, points[np.isfinite(points)]], ends[np.isfinite(ends)]
    reach = 2 * max(np.ptp(points), np.median(abs(ends)) if len(ends) else 0) or 1
    own_ends = own_ends[np.isfinite(own_ends)].clip(points.min() - reach / 2, points.max() + reach / 2)
    shown = np.r_[points, own_ends, ends.clip(points.min() - reach, points.max() + reach)]
    margin = 0.06 * (np.ptp(shown) or 1)
    low, high = back([shown.min() - margin, shown.max() + margin])
    step = 0.75 / (len(animals) + 1)
    for at, name in enumerate([effect, *animals]):
        style = drawing.marker_style(at - 1) if at else {"color": drawing.INK, "marker": "o"}
        y = places + step * (at - len(animals) / 2)
        lo, hi = (rows[f"{name}_{end}"].to_numpy(float).clip(low, high) for end in ("lo", "hi"))
        axes.hlines(y, lo, hi, color=style["color"], linewidth=0.5 if at else 1.1, alpha=0.6 if at else 1)
        for end, marker, edge in ("lo", "<", lo), ("hi", ">", hi):
            if (cut := abs(rows[f"{name}_{end}"].to_numpy(float) - edge) > 0).any():
                size = 2 if at else 3
                axes.plot(edge[cut], y[cut], marker, color=style["color"], markersize=size, clip_on=False)
        hollow = (rows["p_value"] >= 0.05).to_numpy() & (at == 0)
        for chosen, face in (~hollow, style["color"]), (hollow, "white"):
            look: dict[str, Any] = {"linestyle": "", "markersize": 2 if at else 4, "markerfacecolor": face}
            axes.plot(rows[name][chosen], y[chosen], **style, **look)
    for line in places[rows["p_value"].isna()]:
        look = {"fontsize": TICK_POINTS, "color": drawing.GREY, "va": "center"}
        axes.text(0.02, line, "not tested", transform=axes.get_yaxis_transform(), **look)
    for line in range(0, lines, 2):
        axes.axhspan(line - 0.5, line + 0.5, color="#F4F4F4", linewidth=0, zorder=-1)
    axes.axvline(float(back(0)), color=drawing.GREY, linewidth=0.7, zorder=0)
    if effect == "ratio":
        axes.set_xscale("log")
        _ratio_ticks(axes, low, high)
    else:
        axes.locator_params(axis="x", nbins=4)
    axes.set(xlim=(low, high), ylim=(lines - 0.5, -0.5), yticks=[])
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(labelsize=TICK_POINTS, length=2.5, width=0.6, pad=2.5)
    value = axis_name(str(rows["value"].iloc[0]))
    value = value.partition(" (")[0] if effect in ("ratio", "r") else value  # These have no unit.
    words = f"{effect} {'in' if effect == 'difference' else 'of'} {value}"
    axes.set_xlabel(words + " per step" * ("order" in contrast_columns(rows)), fontsize=LABEL_POINTS)


def _ratio_ticks(axes: Axes, low: float, high: float) -> None:
    """Mark a few round ratios, of which 1 is always one."""
    drawing.log_ticks(axes.xaxis, low, high)
    if high / low < 5:
        steps = np.outer(10.0 ** np.arange(-12, 1), [1, 2, 5]).ravel()
        most = 7 if axes.bbox.width / axes.figure.dpi > 2 else 5
        step = steps[min(int(np.searchsorted(steps, (high - low) / most)), len(steps) - 1)]
        ticks = 1 + step * np.arange(-most, most + 1)
        axes.set_xticks(ticks[(low <= ticks) & (ticks <= high)])


def _legend(figure: Figure, animals: Sequence[str]) -> None:
    dot = {"color": drawing.INK, "marker": "o", "markersize": 4, "linewidth": 1.1}
    entries = {"p < 0.05": dot, "p ≥ 0.05": dot | {"markerfacecolor": "white"}}
    for at, animal in enumerate(animals):
        entries[literal_text(animal, 20)] = drawing.marker_style(at) | {"markersize": 2, "linewidth": 0.5}
    handles = [Line2D([], [], **look) for look in entries.values()]  # type: ignore[arg-type]
    look = {"ncols": len(entries), "fontsize": TICK_POINTS, "frameon": False, "columnspacing": 1.2}
    figure.legend(handles, list(entries), loc="lower center", borderaxespad=0.2, **look)
