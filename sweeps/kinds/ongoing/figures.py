"""The figures of an `ongoing` run."""

from matplotlib.figure import Figure

from tausweep.sweeps.core import profiles as stored
from tausweep.sweeps.core.tables import prefixed_names
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.declarations import Curve
from tausweep.sweeps.figures.drawing import INK, colour
from tausweep.sweeps.figures.facets import CasePanels
from tausweep.sweeps.figures.fitted_curves import draw_fitted_curve
from tausweep.sweeps.figures.names import literal_text
from tausweep.sweeps.figures.view import View


def _is_signal(view: View) -> bool:
    return "rate_hz" not in view.results or bool(view.results["rate_hz"].isna().all())


def curves(view: View) -> Figure:
    """Each neuron's correlation once the task and drift are removed, with its 95% band and the fit.

    The first lags hold bursts and refractoriness. In spikes they are not fitted, and may run off the panel.
    """
    cases = CasePanels(view, "curves")
    label = "autocorrelation" if _is_signal(view) else "covariance / squared rate"
    for axes, rows, results in cases.panels("lag_ms", label):
        draw_fitted_curve(axes, rows, results.iloc[0])
        fitted = rows["observed"][rows["fitted"]]
        low, high = min(fitted.min(), 0), fitted.max()
        top = max(high, min(rows["observed"].iloc[1:].max(), 2.5 * high))
        axes.set_ylim(low - 0.15 * (top - low), top + 0.2 * (top - low))
        drawing.zero_line(axes)
    return cases.figure()


def responses(view: View) -> Figure:
    """The mean activity around each event. Dots are the data, and lines are what the regression removed."""
    label, unit = ("signal", "signal") if _is_signal(view) else ("rate_hz", "hz")
    cases = CasePanels(view, "responses", most=6)
    for axes, rows, _ in cases.panels("time from the event (ms)", label):
        for index, (event, own) in enumerate(rows.groupby("event", sort=False)):
            axes.plot(own["time_ms"], own[f"observed_{unit}"], ".", color=colour(index), markersize=2.5)
            drawing.line(
                axes, own, "time_ms", f"removed_{unit}", drawing.line_style(index), literal_text(event)
            )
    return cases.figure()


def profiles(view: View) -> Figure:
    """How likely each timescale is, against the best. The dotted line marks about 95% of the weight."""
    cases = CasePanels(view, "profiles")
    for axes, rows, _ in cases.panels("tau_ms", "log likelihood"):
        rows = rows.rename(columns=prefixed_names(list(rows.columns), stored.COLUMNS))
        axes.plot(rows[stored.TAU_MS], rows[stored.LOG_LIKELIHOOD], color=colour(0))
        axes.axhline(-stored.FLAT, color=INK, linestyle=":", linewidth=0.8)
        axes.set_ylim(-10, 0.5)
        drawing.logarithmic(axes, "x")
    return cases.figure()


FIGURES = (curves, responses, profiles)
CURVE = Curve("observed", "predicted", {"fitted": True})
