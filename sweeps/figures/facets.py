"""Give each of a run's cases a panel, or an even spread of the cases if they are many.

Most figures of a kind are one loop over `CasePanels`::

    cases = CasePanels(view, "curves")
    for axes, rows, results in cases.panels("lag_ms", "correlation"):
        drawing.line(axes, rows, "lag_ms", "observed", drawing.line_style(0))
    return cases.figure()
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tausweep.kernels.arrays import Array
from tausweep.sweeps.core.filters import Where
from tausweep.sweeps.core.tables import REASON_CODE, WARNING_CODES
from tausweep.sweeps.figures.drawing import NothingToDraw, finish_figure, label, panels
from tausweep.sweeps.figures.layout import TICK_POINTS
from tausweep.sweeps.figures.names import case_name, literal_text
from tausweep.sweeps.figures.view import BAD_FIT, View, varying_columns

MAX_PANELS = 9
MAX_LINES = 6
ALERT = "#B2182B"


def evenly_spaced(count: int, most: int) -> list[int]:
    """Return up to `most` places that are spread evenly from 0 to `count` − 1."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def omission_note(shown: int, count: int, what: str = "cases") -> str:
    """Return the note for a figure that shows only some of its cases, or empty text if it shows all."""
    return f"{shown} of {count:,} {what}; `where` chooses others" if shown < count else ""


def fits_badly(results: pd.DataFrame) -> Array:
    """Return which rows of `results` have the warning of a bad fit."""
    name = next((name for name in (WARNING_CODES, "warning_codes") if name in results), None)
    if name is None:  # Release 0.1.0 had no codes.
        return results["warnings"].str.contains("fits badly", na=False).to_numpy(bool)
    return results[name].str.contains(rf"\b{BAD_FIT}\b", na=False).to_numpy(bool)


def _mark_verdict(axes: Axes, view: View, results: pd.DataFrame) -> None:
    """Write on a case's panel that its fit is bad, or that it was excluded."""
    bad, lost = fits_badly(results), results["status"] != "ok"
    if bad.any():
        which = results[bad][varying_columns(results, view.variants)].astype(str).agg(" ".join, axis=1)
        words = "fits badly" + (f": {', '.join(which)}" if not bad.all() else "")
    elif lost.all():
        code = view.with_prefixed_names(results).iloc[0].get(REASON_CODE)
        words = results["status"].iloc[0] + (f": {code}" if code else "")
    else:
        return
    box = {"facecolor": "white", "edgecolor": ALERT, "linewidth": 0.6, "pad": 1.5, "alpha": 0.9}
    axes.text(
        0.04,
        0.05,
        literal_text(words, 34),
        transform=axes.transAxes,
        size=TICK_POINTS,
        color=ALERT,
        bbox=box,
        zorder=9,
    )


def _rows_like(rows: pd.DataFrame, cases: pd.DataFrame, keys: Sequence[str]) -> list[pd.DataFrame]:
    """Return for each of `cases` the rows that agree with it in `keys`. Null agrees with null."""
    same = np.ones((len(cases), len(rows)), bool)
    for key in keys:
        codes = pd.concat([cases[key], rows[key]], ignore_index=True).factorize()[0]
        same &= codes[: len(cases), None] == codes[len(cases) :]
    return [rows[each] for each in same]


class CasePanels:
    """Chooses the cases that a figure shows, reads their rows of one table, and lays out their panels.

    It takes cases that have an estimate, or any cases if none has one. It raises `NothingToDraw` if they have
    no rows in the table. Loop over `panels` or `strips` to draw, and then return `figure()`.

    Parameters
    ----------
    view : View
        The run.
    table : str
        The name of the table to draw from, such as "curves".
    most : int, optional
        The greatest number of cases to show.
    apart : sequence of str, optional
        Variant columns, such as "method", whose values each get a panel. By default they share their case's.
    only : Where, optional
        A filter on the rows of the table, such as `{"fitted": True}`.
    of : DataFrame, optional
        The rows of `results` to choose from. By default they are all that the view has.
    """

    def __init__(
        self,
        view: View,
        table: str,
        *,
        most: int = MAX_PANELS,
        apart: Sequence[str] = (),
        only: Where | None = None,
        of: pd.DataFrame | None = None,
    ) -> None:
        results = view.results if of is None else of
        ok = results[results["status"] == "ok"]
        if not view.manifest["tables"][table] or results.empty:
            raise NothingToDraw
        keys = [name for name in [*view.labels, *apart] if name in results]
        every = (ok if len(ok) else results).drop_duplicates(keys)
        chosen = every.iloc[evenly_spaced(len(every), most)]
        rows, named = (
            view.table(table, chosen[keys], only),
            varying_columns(view.results, dict.fromkeys([*keys, *view.groups])),
        )
        self.each: list[tuple[str, pd.DataFrame, pd.DataFrame]] = []
        """Each case that is shown has its title, its rows of the table, and its rows of `results`."""
        in_table = _rows_like(rows, chosen, [key for key in keys if key in rows])
        titles = chosen[named].to_dict("records") or [{}] * len(chosen)
        for labels, own, found in zip(titles, in_table, _rows_like(results, chosen, keys), strict=True):
            if len(own):
                self.each.append((case_name(labels), own, found))  # type: ignore[arg-type]
        if not self.each:
            raise NothingToDraw
        self.note = omission_note(len(self.each), len(every))
        self._view = view

    def panels(self, x: str, y: str) -> Iterator[tuple[Axes, pd.DataFrame, pd.DataFrame]]:
        """Yield each case's axes, its rows of the table, and its rows of `results`.

        The panel already has the case's title, `x` and `y` as its axis labels, and a mark if its fit is bad.
        """
        self._figure, made = panels(len(self.each))
        for axes, (title, rows, results) in zip(made, self.each, strict=True):
            label(axes, x, y, title)
            _mark_verdict(axes, self._view, results)
            yield axes, rows, results

    def strips(self, width: int) -> Iterator[tuple[list[Axes], pd.DataFrame, pd.DataFrame]]:
        """Yield a row of `width` axes for each case, with its rows of the table and of `results`.

        The first panel has the case's title. Labelling the axes is up to the caller.
        """
        self._figure, made = panels(len(self.each) * width, width, min(1, 3.4 / width))
        for place, (title, rows, results) in enumerate(self.each):
            label(made[place * width], title=title)
            _mark_verdict(made[place * width], self._view, results)
            yield made[place * width : (place + 1) * width], rows, results

    def figure(self) -> Figure:
        """Return the figure that `panels` or `strips` began, with its legend and a note of any omission."""
        return finish_figure(self._figure, self.note)
