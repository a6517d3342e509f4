"""Draw the figures of an `abc` run."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.declarations import Curve
from tausweep.sweeps.figures.drawing import INK
from tausweep.sweeps.figures.facets import CasePanels
from tausweep.sweeps.figures.names import literal_text
from tausweep.sweeps.figures.view import View, is_number

MAX_PARAMETERS = 5
_NOT_PARAMETERS = ("particle", "weight", "distance_to_data", "c_rate")


def _models(view: View, rows: pd.DataFrame) -> list[tuple[int, str, pd.DataFrame]]:
    """Return each model's number, name and rows. It has one number, and so one colour, in every panel."""
    order = view.results["model"].unique().tolist()
    return [(order.index(name), literal_text(name), own) for name, own in rows.groupby("model", sort=False)]


def curves(view: View) -> Figure:
    """The data's curve, and each model's posterior prediction with its 95% band. Only fitted lags show."""
    cases = CasePanels(view, "curves", only={"fitted": True})
    spectrum = cases.each[0][1]["lag_ms"].isna().all()
    summary = view.spec["params"].get("summary", "correlation").replace("spectrum", "power")
    for axes, rows, results in cases.panels("frequency_hz" if spectrum else "lag_ms", summary):
        x = "frequency_hz" if rows["lag_ms"].isna().all() else "lag_ms"
        models = _models(view, rows)
        axes.plot(models[0][2][x], models[0][2]["observed"], ".", color=INK, markersize=3, label="data")
        for index, name, own in models:
            drawing.line(axes, own, x, "predicted", drawing.line_style(index), name)
        if len(models) > 1:
            chosen = literal_text(", ".join(results["model"][results["selected"].eq(True)]) or "none")
            axes.text(1, 1, f"selected: {chosen}", transform=axes.transAxes, ha="right", va="top", fontsize=7)
        drawing.label(axes, x)
        drawing.logarithmic(axes, "x", "y") if x == "frequency_hz" else drawing.zero_line(axes)
    return cases.figure()


def posteriors(view: View) -> Figure:
    """The weighted posterior of each parameter. A dotted line is the truth, where that is known."""
    cases = CasePanels(view, "posterior", most=4)
    every = pd.concat([rows for _, rows, _ in cases.each]).dropna(axis=1, how="all")
    names = [name for name in every.columns if name not in (*view.labels, *_NOT_PARAMETERS)]
    names = [name for name in names if is_number(every[name])][:MAX_PARAMETERS]
    for strip, rows, results in cases.strips(len(names)):
        for axes, name in zip(strip, names, strict=True):
            _histograms(axes, view, rows.dropna(subset=name), name)
            if pd.notna(truth := results.iloc[0].get(f"true_{name}", np.nan)):
                axes.axvline(truth, color=INK, linestyle=":", label="truth")
            if drawing.is_time(name, rows[name]):
                drawing.logarithmic(axes, "x")
            drawing.label(axes, name, "posterior weight" if axes is strip[0] else None)
    return cases.figure()


def _histograms(axes: Axes, view: View, rows: pd.DataFrame, name: str) -> None:
    """Draw each model's weighted posterior of one parameter, in bins that they share."""
    is_time = drawing.is_time(name, rows[name])
    edges = np.histogram_bin_edges(np.log(rows[name]) if is_time else rows[name], 18)
    edges = np.exp(edges) if is_time else edges
    for index, model, own in _models(view, rows):
        weights = np.histogram(own[name].clip(*edges[[0, -1]]), edges, weights=own["weight"])[0]
        axes.stairs(weights / weights.sum(), edges, **drawing.line_style(index), linewidth=1.4, label=model)


def convergence(view: View) -> Figure:
    """The sampler's threshold, acceptance rate and effective particles, generation by generation."""
    cases = CasePanels(view, "generations", most=3)
    columns = {"epsilon": "threshold ε", "acceptance": "acceptance rate", "ess": "effective particles"}
    for strip, rows, _ in cases.strips(len(columns)):
        rows = rows.replace([np.inf], np.nan)
        for axes, (column, words) in zip(strip, columns.items(), strict=True):
            for index, name, own in _models(view, rows):
                drawing.line(axes, own, "generation", column, drawing.marker_style(index), name)
            drawing.label(axes, "generation", words)
            drawing.whole_ticks(axes.xaxis)
            if column == "ess":
                axes.set_ylim(bottom=0)
            elif (rows[column] == 0).any():  # The exact sampler ends at a threshold of zero.
                axes.set_yscale("symlog", linthresh=1)
                axes.set_ylim(bottom=-0.1)
            else:
                drawing.logarithmic(axes, "y")
    return cases.figure()


FIGURES = (curves, posteriors, convergence)
CURVE = Curve("observed", "predicted", {"fitted": True})
