"""Write a run's page and figures to files: `tausweep.report`."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tausweep.services.store.folder import REPORT, RunFolder
from tausweep.services.store.runs import Run, RunLike, as_run
from tausweep.services.user_files import write_file
from tausweep.sweeps.core.errors import InputError, suggest
from tausweep.sweeps.core.filters import Where
from tausweep.sweeps.figures.view import View

if TYPE_CHECKING:
    from tausweep.services.report.unit_figures import Scatter

logger = logging.getLogger(__name__)

FORMATS = ("pdf", "svg", "png")
PIXELS_AN_INCH = 140
"""The page shows a figure larger than it would be printed, so that its type is easy to read."""


def report(
    run: RunLike,
    out: str | os.PathLike[str] | None = None,
    *,
    where: Where | None = None,
    by: str | Sequence[str] = (),
    order: str | Sequence[str] = (),
    correlate: str | Sequence[str] = (),
    value: str | None = None,
    join: "RunLike | pd.DataFrame | Sequence[RunLike | pd.DataFrame]" = (),
    figures: str | os.PathLike[str] | None = None,
    format: str = "pdf",
) -> Path | str:
    """Write a run, finished or not, as one HTML page.

    The page has the finding in a few sentences, the figures, the exclusions and warnings, a sortable table of
    the estimates, what was run, and a methods paragraph. It is one file, and needs no network.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder or URI.
    out : str or path, optional
        A file on this machine whose name ends in .html. By default it is `report.html` in the run's folder. A
        run that is held in memory has no default.
    where : str, dict or list, optional
        Keep only the rows that meet this filter. It is a condition such as ``"rate_hz>5"``, a table of rules
        such as ``{"area": ["V1", "V4"], "depth": {"min": 200}}``, or a list of either. A table may also be
        text, as in a spec: ``"{ depth = { min = 200 } }"``.
    by : str or list of str, optional
        The columns to set the estimates against. By default they are the area and the conditions.
    order : str or list of str, optional
        The names of the groups, in the order in which they are to stand. Any others follow.
    correlate : str or list of str, optional
        The columns to draw the estimate against, in the figure `correlations`. By default it is the
        firing rate.
    value : str, optional
        The column to draw against those. By default it is the run's main estimate.
    join : Run, str, path, pandas.DataFrame or list of them, optional
        Other runs, or tables of sessions or units, whose columns `correlate` and `value` may name too.
    figures : str or path, optional
        A folder, in which each figure is saved too, at most 183 mm wide. A PNG file has 300 dots an inch.
    format : {"pdf", "svg", "png"}, default "pdf"
        The format of the files in `figures`.

    Returns
    -------
    pathlib.Path or str
        The page's path, or its URI if it was written in a bucket.

    Raises
    ------
    InputError
        If `where` or `by` names an unknown column, no row meets `where`, or a file cannot be written.

    Examples
    --------
    >>> import os
    >>> import tausweep
    >>> def model(gain):
    ...     return {"tau_ms": 10 / (1 - gain)}
    >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75, 0.9]}}
    >>> run = tausweep.run(spec, workers=0)
    >>> tausweep.report(run, "gains.html", where="gain<0.9", figures="figures", format="svg").name
    'gains.html'
    >>> os.listdir("figures")
    ['grid.svg']
    """
    from tausweep.services.report.page import render_page

    run = as_run(run)
    if format not in FORMATS:
        raise InputError(f"format: '{format}' is not known. {suggest(format, FORMATS)}")
    if out is None and run.path is None:
        raise InputError('This run is held in memory. Name a file for its report: out="report.html".')
    if out is not None and not os.fspath(out).lower().endswith((".html", ".htm")):
        raise InputError(f"out: {os.fspath(out)} is no name for a page. Give a file that ends in .html.")
    created = run.manifest["created"]  # Drawing takes a while, and the folder may be deleted or used again.
    view, folder = run.view(where, by, order), None if figures is None else Path(figures).expanduser()
    joined = list(join) if isinstance(join, list | tuple) else [join]
    if (value or joined) and not correlate:
        raise InputError("value and join are for the figure of a correlation. Name a column with correlate.")
    scatter = _scatter(run, view, value, correlate, joined) if correlate else None
    content = render_page(view, run.name, _pictures(view, scatter, folder, format)).encode()
    if out is not None:
        return write_file(Path(out).expanduser(), content)
    assert run.path is not None
    try:
        home = RunFolder(run.path)
        if not home.has_manifest() or home.read_manifest()["created"] != created:
            raise InputError(f"{run.path} no longer holds this run. Name a file for its report with --out.")
        home.storage.write(REPORT, content)
    except OSError as error:
        raise InputError(f"{run.path} takes no report ({error}). Name another file with --out.") from None
    return run.path / REPORT if isinstance(run.path, Path) else f"{run.path}/{REPORT}"


def report_if_possible(run: Run) -> Path | str | None:
    """Write the report in a run's folder and return its place, or log why not and return None.

    A run is worth having without its report, so no error is raised.
    """
    try:
        return report(run)
    except Exception as error:
        logger.warning("The run is whole, but its report was not written: %s", error)
        logger.debug("The report failed here.", exc_info=True)
        return None


def _scatter(
    run: Run, view: View, value: str | None, others: str | Sequence[str], join: list[Any]
) -> "Scatter":
    """Return what the figure `correlations` is to draw. Runs and tables are joined as in `compare`."""
    from tausweep.services.compare.frame import as_list, frame_of, join_runs, join_table
    from tausweep.services.report.unit_figures import Scatter

    frame = frame_of(run, "results")
    frame = replace(frame, rows=frame.rows[frame.rows.index.isin(view.results.index)].reset_index(drop=True))
    for each in join:
        is_table = isinstance(each, pd.DataFrame) or (
            not isinstance(each, Run) and Path(each).expanduser().is_file()
        )
        other = None if is_table else as_run(each)
        frame = join_runs(frame, frame_of(other, "results"), other.name) if other else join_table(frame, each)
    for warning in frame.warnings:
        logger.warning("correlate: %s.", warning.text)
    return Scatter.checked(view, frame.rows, value, as_list(others), frame.strata)


def _pictures(
    view: View, scatter: "Scatter | None", folder: Path | None, format: str
) -> Iterator[dict[str, Any]]:
    """Give each figure as `render_page` takes it, and save it in `folder` if there is one."""
    from tausweep.services.report.figures import PAGE_DPI, draw_all, figure_bytes

    for each in draw_all(view, scatter):
        picture: dict[str, Any] = {
            "name": each.name,
            "caption": each.caption,
            "warning": each.warning,
            "png": None,
        }
        if each.figure is not None:
            width, height = (each.figure.get_size_inches() * PIXELS_AN_INCH).round().astype(int).tolist()
            picture |= {"png": figure_bytes(each.figure, "png", PAGE_DPI), "width": width, "height": height}
            if folder is not None:
                write_file(folder / f"{each.name}.{format}", figure_bytes(each.figure, format))
        yield picture
