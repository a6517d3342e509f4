"""Draw the figures of a run, and turn them into files."""

import inspect
import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from tausweep.services.report.fonts import find_fonts
from tausweep.services.report.group_figures import distributions, estimates, settings
from tausweep.services.report.response_figure import response
from tausweep.services.report.unit_figures import Scatter, correlations, exclusions
from tausweep.services.sensitivity.figure import sensitivity
from tausweep.sweeps.core.errors import InputError, suggest
from tausweep.sweeps.figures.declarations import Draw
from tausweep.sweeps.figures.drawing import NothingToDraw
from tausweep.sweeps.figures.view import View
from tausweep.sweeps.kinds.catalogue import figures_of

logger = logging.getLogger(__name__)

PAGE_DPI, PRINT_DPI = 160, 300
"""These are the resolutions of a picture in the report, and of a file for a journal."""
_SAVING: Any = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@dataclass(frozen=True)
class DrawnFigure:
    """Holds one figure of the report, whose caption is the docstring of the function that drew it."""

    name: str
    caption: str
    figure: Figure | None
    """If this is None, the caption says what went wrong."""
    warning: str = ""


def figure_functions(kind: str) -> dict[str, Draw]:
    """Return the functions that draw the figures of a kind's runs, by name, in the report's order."""
    of_units: list[Draw] = [settings, estimates, distributions, correlations, exclusions, response]
    return {each.__name__: each for each in of_units} | figures_of(kind) | {"sensitivity": sensitivity}


def _drawn(name: str, function: Draw, view: View) -> tuple[Figure, str]:
    """Return a figure whose names all have a font, and a warning if some have none. That is logged too."""
    figure = function(view)
    if warning := find_fonts(figure):
        logger.warning("The figure %s: %s", name, warning)
    return figure, warning


def draw(view: View, name: str) -> Figure:
    """Draw one figure, or raise `InputError` if the run's kind lacks it or the run has no rows for it."""
    known = figure_functions(view.spec["kind"])
    if name not in known:
        raise InputError(f"A run of {view.spec['kind']} has no figure '{name}'. {suggest(name, known)}")
    try:
        return _drawn(name, known[name], view)[0]
    except NothingToDraw:
        others = ", ".join(figures_by_name(view)) or "none"
        raise InputError(f"This run has no rows for the figure '{name}'. It has: {others}.") from None


def figures_by_name(view: View) -> dict[str, Figure]:
    """Draw every figure that the run has rows for. An error in any of them is raised."""
    found = {}
    for name, function in figure_functions(view.spec["kind"]).items():
        with suppress(NothingToDraw):
            found[name] = _drawn(name, function, view)[0]
    return found


def draw_all(view: View, scatter: Scatter | None = None) -> Iterator[DrawnFigure]:
    """Give every figure that the run has rows for, with its caption. One that fails costs no other."""
    for name, function in figure_functions(view.spec["kind"]).items():
        try:
            asked = partial(correlations, asked=scatter) if function is correlations else function
            figure, warning = _drawn(name, asked, view)
            yield DrawnFigure(name, " ".join((inspect.getdoc(function) or "").split()), figure, warning)
        except NothingToDraw:
            continue
        except InputError:
            raise
        except Exception as error:
            logger.debug("The figure %s failed here.", name, exc_info=True)
            yield DrawnFigure(name, f"This figure could not be drawn: {type(error).__name__}: {error}", None)


def figure_bytes(figure: Figure, kind: str, dpi: int = PRINT_DPI) -> bytes:
    """Return the content of a "png", "pdf" or "svg" file of a figure. In the last two, text can be edited."""
    stream = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context(_SAVING):
        warnings.simplefilter("ignore", UserWarning)  # A crowded layout, or a glyph that was warned of.
        if engine := figure.get_layout_engine():  # Left to `savefig`, this would cost a whole drawing more.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(stream, format=kind, dpi=dpi)
    return stream.getvalue()
