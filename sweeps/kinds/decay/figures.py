"""The figures of a `decay` run."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tausweep.sweeps.core.tables import prefixed_names
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.declarations import Curve
from tausweep.sweeps.figures.drawing import INK, PALE, colour
from tausweep.sweeps.figures.facets import CasePanels
from tausweep.sweeps.figures.fitted_curves import draw_fitted_curve
from tausweep.sweeps.figures.names import with_interval
from tausweep.sweeps.figures.view import View
from tausweep.sweeps.kinds.decay.methods import method_class
from tausweep.sweeps.kinds.decay.methods.acw import LEVELS
from tausweep.sweeps.kinds.decay.methods.knee import EXPONENT, FREQUENCY
from tausweep.sweeps.kinds.decay.mixture_figure import mixtures

_OWN_FIGURES = ("knee", "acw", "mixture")
_WINDOW_NAMES = {"acw50_ms": "0.5", "tau1_ms": "1/e", "acw0_ms": "0"}
_EXPONENTS = [EXPONENT + end for end in ("", "_lo", "_hi")]
_ZOOM = 8
"""A panel of `windows` ends at this many times the lag at 1/e."""


def _fits(view: View, of: pd.DataFrame) -> Figure:
    cases = CasePanels(view, "curves", apart=view.variants, of=of[~of["method"].isin(_OWN_FIGURES)])
    for axes, rows, results in cases.panels("lag_ms", "correlation"):
        draw_fitted_curve(axes, rows, found := results.iloc[0])
        drawing.label(axes, y=method_class(found["method"]).curve_label)
    return cases.figure()


def curves(view: View) -> Figure:
    """Single curves with their 95% bands, and the fits to them.

    `unbiased` and `direct` subtract each window's mean, which pulls a curve below zero.
    """
    return _fits(view, view.results[view.results["population"].isna()])


def populations(view: View) -> Figure:
    """Each population's mean curve with its 95% band, and the fit to it."""
    return _fits(view, view.results[view.results["population"].notna()])


def _panels_of(view: View, method: str) -> CasePanels:
    return CasePanels(view, "curves", apart=view.variants, of=view.results[view.results["method"] == method])


def _write(axes: Axes, lines: list[str], at: tuple[float, float], **placing: Any) -> None:
    axes.text(*at, "\n".join(lines), transform=axes.transAxes, size=7, color=INK, **placing)


def spectra(view: View) -> Figure:
    """Power spectra with their 95% bands, the fits of `knee`, and those fits without their peaks.

    The vertical line is the knee, and the shade around it is its 95% interval.
    """
    cases = _panels_of(view, "knee")
    for axes, own, results in cases.panels("frequency_hz", "log₁₀ power"):
        rows = own.rename(columns=prefixed_names(list(own.columns), [FREQUENCY]))
        found = results.rename(columns=prefixed_names(list(results.columns), _EXPONENTS)).iloc[0]
        drawing.line(axes, rows, FREQUENCY, "observed", {"color": colour(0)}, "data")
        drawing.line(axes, rows, FREQUENCY, "predicted", {"color": colour(1), "linewidth": 1}, "fit")
        dashed = {"color": INK, "linestyle": "--", "linewidth": 1}
        drawing.line(axes, rows, FREQUENCY, "predicted_aperiodic", dashed, "without peaks")
        words = ["no knee"]
        if pd.notna(found["knee_hz"]):
            low, high = rows[FREQUENCY].min(), rows[FREQUENCY].max()
            axes.axvspan(max(found["knee_hz_lo"], low), min(found["knee_hz_hi"], high), color=PALE, alpha=0.3)
            axes.axvline(found["knee_hz"], color=PALE, linewidth=1, zorder=0)
            words = [f"τ1 = {with_interval(found, 'tau1_ms')} ms", f"χ = {with_interval(found, EXPONENT)}"]
        _write(axes, words, (0.03, 0.2 if axes.texts else 0.03), va="bottom")  # A mark may be there.
        drawing.logarithmic(axes, "x")
    return cases.figure()


def windows(view: View) -> Figure:
    """Autocorrelations with their 95% bands, and the lags at which `acw` finds them at 0.5, 1/e and 0.

    Spike counts are drawn from the lag at which the windows start, as a share of the correlation there.
    """
    cases = _panels_of(view, "acw")
    for axes, own, results in cases.panels("lag_ms", "autocorrelation"):
        found, rows = results.iloc[0], own[own["fitted"]].copy()
        start_ms, top = rows["lag_ms"].iloc[0], rows["observed"].iloc[0]
        rows[["observed", "observed_lo", "observed_hi"]] /= top if top > 0 else 1
        if pd.notna(found["tau1_ms"]):
            shown = (rows["lag_ms"] <= start_ms + _ZOOM * found["tau1_ms"]).shift(2, fill_value=True)
            rows = rows[shown]
        drawing.line(axes, rows, "lag_ms", "observed", {"color": colour(0)}, "data")
        drawing.zero_line(axes)
        known = [name for name in LEVELS if pd.notna(found[name])]
        marked = [name for name in known if start_ms + found[name] <= rows["lag_ms"].max()]
        places = [start_ms + found[name] for name in marked], [LEVELS[name] for name in marked]
        axes.plot(*places, "o", color=colour(1), markersize=4, label="windows")
        words = [f"{_WINDOW_NAMES[name]} at {with_interval(found, name)} ms" for name in known]
        _write(axes, words, (1, 1), ha="right", va="top")
    return cases.figure()


FIGURES = (populations, curves, spectra, windows, mixtures)
CURVE = Curve("observed", "predicted", {"fitted": True})
