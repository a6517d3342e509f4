"""The figures of a run: those that suit any kind, and those of its own kind."""

import logging
from typing import Any

from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.figures.declarations import Curve, Draw
from tausweep.sweeps.figures.measured import measured_curves
from tausweep.sweeps.figures.regions import predictions, region
from tausweep.sweeps.figures.search import search
from tausweep.sweeps.figures.sweeps import grid, heat_map
from tausweep.sweeps.kinds.contract import Kind
from tausweep.sweeps.kinds.registry import kind_named

logger = logging.getLogger(__name__)


def figures_of(kind: str) -> dict[str, Draw]:
    """Return the functions that draw the figures of a kind, by the figures' names."""
    own = found.figures if (found := installed_kind(kind)) else ()
    return {
        draw.__name__: draw for draw in (heat_map, grid, region, predictions, search, *own, measured_curves)
    }


def curve_of(kind: str) -> Curve | None:
    """Return where a kind keeps the curve behind each row, if it keeps one."""
    return found.curve if (found := installed_kind(kind)) else None


def installed_kind(name: str) -> Kind[Any] | None:
    """Return the kind, or None. A run stays readable where the package that computed it is missing."""
    try:
        return kind_named(name)
    except InputError as error:
        logger.info("Only the common figures and words are given. %s", error)
        return None
