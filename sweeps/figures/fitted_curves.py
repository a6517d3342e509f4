"""A panel with one measured curve, the exponential that was fitted to it, and its timescales."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.drawing import INK, colour
from tausweep.sweeps.figures.names import with_interval


def draw_fitted_curve(axes: Axes, rows: pd.DataFrame, found: "pd.Series[Any]") -> None:
    """Draw some `rows` of the table `curves`, and write the timescales of `found`, their row of `results`."""
    rows, fitted = rows[rows["lag_ms"] > 0], rows[rows["fitted"]]
    dots = {"color": colour(0), "marker": "o", "linestyle": "", "markersize": 2.5, "markeredgewidth": 0.6}
    drawing.line(axes, rows, "lag_ms", "observed", dots | {"markerfacecolor": "white"}, "not fitted")
    axes.plot(fitted["lag_ms"], fitted["observed"], label="data")[0].set(**dots)
    drawing.line(axes, fitted, "lag_ms", "predicted", {"color": colour(1)}, "fit")
    words = [
        f"τ{k} = {with_interval(found, name)} ms"
        for k, name in ((1, "tau1_ms"), (2, "tau2_ms"))
        if pd.notna(found.get(name, np.nan))
    ]
    axes.text(1, 1, "\n".join(words), transform=axes.transAxes, ha="right", va="top", size=7, color=INK)
    axes.margins(y=0.15)
