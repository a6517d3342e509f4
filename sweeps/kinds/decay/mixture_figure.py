"""The figure of the method `mixture`."""

import numpy as np
from matplotlib.figure import Figure

from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.drawing import INK, colour
from tausweep.sweeps.figures.facets import CasePanels
from tausweep.sweeps.figures.names import with_interval
from tausweep.sweeps.figures.view import View


def mixtures(view: View) -> Figure:
    """Autocorrelations with their 95% bands, the fits of `mixture`, and the terms that add up to each fit.

    The lags are on a logarithmic axis, on which each timescale is a step down.
    """
    cases = CasePanels(
        view, "curves", apart=view.variants, of=view.results[view.results["method"] == "mixture"]
    )
    keys = [name for name in (*view.labels, *view.variants) if name in view.results]
    for axes, own, results in cases.panels("lag_ms", "autocorrelation"):
        found, rows = results.iloc[0], own[own["lag_ms"] > 0]
        drawing.line(axes, rows, "lag_ms", "observed", {"color": colour(0), "linewidth": 1}, "data")
        drawing.line(axes, rows[rows["fitted"]], "lag_ms", "predicted", {"color": colour(1)}, "fit")
        drawing.logarithmic(axes, "x")
        if found["status"] != "ok":
            continue
        words = [f"effective τ = {with_interval(found, 'tau1_ms')} ms"]
        for _, term in view.table("components", results[keys]).iterrows():
            share, tau_ms = term["component_share"], term["component_tau_ms"]
            decay = found["amplitude"] * share * np.exp(-rows["lag_ms"] / tau_ms)
            axes.plot(rows["lag_ms"], decay, color=INK, linestyle="--", linewidth=0.8, label="terms")
            words.append(f"{share:.0%} at {with_interval(term, 'component_tau_ms')} ms")
        axes.text(1, 1, "\n".join(words), transform=axes.transAxes, ha="right", va="top", size=7, color=INK)
        axes.margins(y=0.15)
    return cases.figure()
