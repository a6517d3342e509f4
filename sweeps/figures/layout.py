"""Place a figure's panels from the lengths of their labels, which is far quicker than measuring them.

Matplotlib's own layout measures every tick of every panel twice, and so takes longer than the drawing.
"""

import unicodedata
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

TICK_POINTS, LABEL_POINTS = 7, 8
"""These are the sizes of the type at the ticks, and of all other type."""
_LINE = 1.25 / 72
"""A line of type is this many inches high for each point of its size."""
_TICK, _GAP = 0.085, 0.05
"""In inches: a tick with the space beside it, and the space between any two other things."""


def text_inches(text: str, points: float) -> float:
    """Return about how wide a text's longest line is."""

    def width(character: str) -> float:
        if unicodedata.east_asian_width(character) in "WF" or character in "mwMW−=%…":
            return 0.95
        return 0.34 if character in " .,:;iljtf'[]()" else 0.7 if character.isupper() else 0.63

    return max(sum(map(width, line)) for line in text.split("\n")) * points / 72


def _height(text: str, points: float) -> float:
    return (text.count("\n") + 1) * points * _LINE if text else 0


def _tick_labels(axis: Axis) -> list[str]:
    places, (low, high) = axis.get_majorticklocs(), sorted(axis.get_view_interval())
    labels = axis.get_major_formatter().format_ticks(list(places))
    return [text for place, text in zip(places, labels, strict=True) if low <= place <= high]


def _margins(axes: Axes) -> tuple[float, float, float, float]:
    """Return the inches that a panel's ticks take to the left and below, and the same with the labels."""
    left = _TICK + max((text_inches(each, TICK_POINTS) for each in _tick_labels(axes.yaxis)), default=0)
    below = _TICK + max((_height(each, TICK_POINTS) for each in _tick_labels(axes.xaxis)), default=0)
    return left, below, left + _beside(axes.get_ylabel()), below + _beside(axes.get_xlabel())


def _beside(label: str) -> float:
    return _height(label, LABEL_POINTS) + _GAP * bool(label)


def is_plain(figure: Figure) -> bool:
    """Say whether a figure is just one grid of panels, without a colour bar or slanted ticks."""
    specs = [axes.get_subplotspec() for axes in figure.axes]
    if any(spec is None for spec in specs) or len({spec.get_geometry() for spec in specs if spec}) < len(
        specs
    ):
        return False
    slanted = any(axes.xaxis.majorTicks[0].label1.get_rotation() for axes in figure.axes)
    return not slanted and len({spec.get_geometry()[:2] for spec in specs if spec}) == 1


def place_panels(figure: Figure, top: float, bottom: float) -> None:
    """Lay out a plain figure in panels of one size, and leave these inches free above and below them."""
    figure.set_layout_engine("none")
    cells = [
        (spec.rowspan.start, spec.colspan.start) for axes in figure.axes if (spec := axes.get_subplotspec())
    ]
    rows, columns = np.array(cells).T
    margins = np.array([_margins(axes) for axes in figure.axes])
    titles = [_beside(axes.get_title()) + _GAP for axes in figure.axes]
    shape = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    left, ticks = (_largest(margins[:, part], columns, shape[1]) for part in (2, 0))
    left, right = left + _GAP, 3 * _GAP
    above, below = _largest(titles, rows, shape[0]) + _GAP, _largest(margins[:, 3], rows, shape[0]) + _GAP
    whole_width, whole_height = figure.get_size_inches()
    width = max((whole_width - left.sum()) / shape[1] - right, _GAP)
    height = max((whole_height - top - bottom - above.sum() - below.sum()) / shape[0], _GAP)
    for axes, (row, column), own in zip(figure.axes, cells, margins, strict=True):
        x = left[: column + 1].sum() + column * (width + right)
        y = whole_height - top - above[: row + 1].sum() - below[:row].sum() - (row + 1) * height
        axes.set_position((x / whole_width, y / whole_height, width / whole_width, height / whole_height))
        overhang = max(text_inches(axes.get_title(), LABEL_POINTS) / 2 - width / 2 - right + _GAP, 0)
        axes.title.set_x(0.5 - overhang / width)  # A long title spreads over the ticks at the left.
        axes.yaxis.set_label_coords(-(ticks[column] + _GAP) / width, 0.5)
        axes.xaxis.set_label_coords(0.5, -(own[1] + _GAP / 2) / height)


def _largest(values: Iterable[float], places: Iterable[int], count: int) -> np.ndarray:
    found = np.zeros(count)
    np.maximum.at(found, np.array(list(places)), np.array(list(values)))
    return found
