"""Draw the figures of a run, and turn them into files."""

import inspect
import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from tausweep.services.sensitivity.figure import sensitivity
from tausweep.sweeps.core.errors import InputError, suggest
from tausweep.sweeps.figures.declarations import Draw
from tausweep.sweeps.figures.drawing import NothingToDraw
from tausweep.sweeps.figures.view import View
from tausweep.sweeps.kinds.catalogue import figures_of

logger = logging.getLogger(__name__)

DPI = 130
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


def _known(view: View) -> dict[str, Draw]:
    return figures_of(view.spec["kind"]) | {"sensitivity": sensitivity}


def draw(view: View, name: str) -> Figure:
    """Draw one figure, or raise `InputError` if the run's kind lacks it or the run has no rows for it."""
    known = _known(view)
    if name not in known:
        raise InputError(f"A run of {view.spec['kind']} has no figure '{name}'. {suggest(name, known)}")
    try:
        return known[name](view)
    except NothingToDraw:
        others = ", ".join(figures_by_name(view)) or "none"
        raise InputError(f"This run has no rows for the figure '{name}'. It has: {others}.") from None


def figures_by_name(view: View) -> dict[str, Figure]:
    """Draw every figure that the run has rows for. An error in any of them is raised."""
    found = {}
    for name, function in _known(view).items():
        with suppress(NothingToDraw):
            found[name] = function(view)
    return found


def draw_all(view: View) -> Iterator[DrawnFigure]:
    """Give every figure that the run has rows for, with its caption. One that fails costs no other."""
    for name, function in _known(view).items():
        try:
            yield DrawnFigure(name, " ".join((inspect.getdoc(function) or "").split()), function(view))
        except NothingToDraw:
            continue
        except InputError:
            raise
        except Exception as error:
            logger.debug("The figure %s failed here.", name, exc_info=True)
            yield DrawnFigure(name, f"This figure could not be drawn: {type(error).__name__}: {error}", None)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """Return the content of a "png", "pdf" or "svg" file of a figure. In the last two, text can be edited."""
    stream = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context(_SAVING):
        warnings.simplefilter("ignore", UserWarning)  # A glyph that the font lacks, or a crowded layout.
        if engine := figure.get_layout_engine():  # Left to `savefig`, this would cost a whole drawing more.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(stream, format=kind, dpi=DPI if kind == "png" else 300)
    return stream.getvalue()
