"""Draw one column against another, as the picture behind a correlation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.facets import evenly_spaced
from tausweep.sweeps.figures.names import case_name

MAX_DOTS = 5000
"""A group shows at most this many of its rows."""


def draw_scatter(
    axes: Axes, groups: Sequence[tuple[int, dict[str, Any], pd.DataFrame]], x: str, y: str
) -> None:
    """Draw the column `y` against the column `x`, and label the axes.

    Each of `groups` has the number of its style, its labels and its rows, all of which have both values. A
    timescale, or a column that spans over a hundredfold, gets a log axis.
    """
    for style, labels, rows in groups:
        shown = rows.iloc[evenly_spaced(len(rows), MAX_DOTS)]
        look = drawing.marker_style(style) | {"alpha": 0.85, "markeredgewidth": 0}
        drawing.points(
            axes,
            shown[x].to_numpy(float),
            shown,
            y,
            look,
            case_name(labels),
            crowded=sum(len(each) for *_, each in groups) > 30,
        )
    drawing.label(axes, x, y)
    for side, name in zip("xy", (x, y), strict=True):
        values = np.concatenate([rows[name].to_numpy(float) for _, _, rows in groups])
        if drawing.is_time(name, values) or 0 < 100 * values.min() < values.max():
            drawing.logarithmic(axes, "x" if side == "x" else "y")
