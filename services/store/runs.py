"""Read the tables of a run, through the `Run` that users get."""

import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tausweep.services.store.folder import DamagedPart, RunFolder
from tausweep.services.store.upgrades import roles_in_first_release
from tausweep.sweeps.core.errors import InputError, counted, quoted, suggest
from tausweep.sweeps.core.filters import Where
from tausweep.sweeps.core.manifest import Manifest
from tausweep.sweeps.core.prints import PRINTS, PRINTS_SCHEMA
from tausweep.sweeps.figures.view import View

if TYPE_CHECKING:
    import optuna
    from matplotlib.figure import Figure


class _Rewritten(InputError):
    """A live run has replaced the parts that were being read."""


class Run:
    """Gives the tables and figures of a run, finished or not.

    `tausweep.run`, `fit`, `open` and `fetch` return one, so there is no need to make one yourself. A stored
    run is read afresh whenever a table is asked for: keep the DataFrame if you use it often. A notebook shows
    a run as a summary.

    Parameters
    ----------
    manifest : dict
        The content of `run.json`.
    source : RunFolder or dict of pyarrow.Table
        The run's folder, or for a run that is held in memory, its tables by name.

    Examples
    --------
    >>> import tausweep
    >>> def model(gain):
    ...     return {"tau_ms": 10 / (1 - gain)}
    >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
    >>> run = tausweep.run(spec, workers=0)
    >>> run
    <Run function, complete, 2 of 2 cases, in memory>
    >>> run.tables
    ['results']
    >>> run.results[["gain", "tau_ms", "status"]]
       gain  tau_ms status
    0  0.50    20.0     ok
    1  0.75    40.0     ok
    """

    def __init__(self, manifest: Manifest, source: RunFolder | Mapping[str, pa.Table]) -> None:
        self._manifest = manifest
        self._source = source

    @property
    def manifest(self) -> Manifest:
        """Read `run.json` afresh, which says what the run is and how far it has got.

        Returns
        -------
        dict
            Among its keys are `state`, `spec`, `cases` and `cases_done`, the SHA-256 of the `inputs`, the
            `versions` of the libraries, and the number of rows in each of the `tables`.
        """
        if isinstance(self._source, RunFolder):
            self._manifest = self._source.read_manifest()
        return self._manifest

    @property
    def path(self) -> Path | str | None:
        """Return where the run is kept.

        Returns
        -------
        pathlib.Path, str or None
            Its folder, its URI, or None for a run that is held in memory.
        """
        return self._source.path if isinstance(self._source, RunFolder) else None

    @property
    def name(self) -> str:
        """Return the name by which reports and comparisons call the run.

        Returns
        -------
        str
            The name of its folder, or its kind if it is held in memory.
        """
        path = self.path.resolve() if isinstance(self.path, Path) else self.path
        return Path(path).name if path else self.spec["kind"]

    @property
    def spec(self) -> dict[str, Any]:
        """Return the spec that was run, with its defaults filled in.

        Returns
        -------
        dict
            The keys of a spec, such as `kind`, `seed`, `params`, `data` and `grid`.
        """
        return self._manifest["spec"]

    @property
    def state(self) -> str:
        """Say how the run stands now.

        Returns
        -------
        str
            "complete", "interrupted", "retrying" or "running". A run that was killed still says "running".
        """
        return self.manifest["state"]

    @property
    def tables(self) -> list[str]:
        """List the run's tables, which depend on its kind.

        Returns
        -------
        list of str
            The names that `table` takes. "results" is always among them.
        """
        return [name for name in self._manifest["tables"] if name != PRINTS]

    @property
    def results(self) -> pd.DataFrame:
        """Read the main table, which has the estimates. It is the same as `table("results")`.

        Returns
        -------
        pandas.DataFrame
            The rows of the finished cases, in order. An estimate `x` has its 95% interval in `x_lo` and
            `x_hi`. `status` is "ok", "excluded" or "failed", and `reason` says why a row is not ok.
            `warnings` gives any reasons to doubt an estimate. `reason_code` and `warning_codes` say the same
            for programs.

        Examples
        --------
        >>> import tausweep
        >>> def model(gain):
        ...     return {"tau_ms": 10 / (1 - gain)}
        >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 1.0]}}
        >>> tausweep.run(spec, workers=0).results[["gain", "tau_ms", "status"]]
           gain  tau_ms  status
        0   0.5    20.0      ok
        1   1.0     NaN  failed
        """
        return self.table("results")

    def table(self, name: str) -> pd.DataFrame:
        """Read one of the run's tables.

        Parameters
        ----------
        name : str
            One of `tables`, such as "results" or "curves".

        Returns
        -------
        pandas.DataFrame
            The table's rows. For a live run, they are those that have been committed so far.

        Raises
        ------
        InputError
            If the run has no such table, or some of its files are missing or damaged.

        Examples
        --------
        >>> import tausweep
        >>> neuron = {"trials": 200, "window_ms": 500, "bin_ms": 10, "rate_hz": 200, "tau_ms": 50}
        >>> run = tausweep.run({"kind": "decay", "data": {"synthetic": neuron}}, workers=0)
        >>> "curves" in run.tables
        True
        >>> run.table("curves")["lag_ms"].head(3).tolist()
        [0.0, 10.0, 20.0]
        """
        if name not in self.tables:
            raise InputError(f"This run has no table '{name}'. {suggest(name, self.tables)}")
        return self._read(name).to_pandas()

    def _read(self, name: str) -> pa.Table:
        try:
            parts = list(self._parts(self.manifest, name))
        except _Rewritten:
            return self._read(name)
        return pa.concat_tables(parts, promote_options="permissive")

    @property
    def prints(self) -> pd.DataFrame:
        """Read what the points or fits printed, warned or logged.

        It is not among the `tables`, which are the same whenever the spec is run.

        Returns
        -------
        pandas.DataFrame
            A row for each case that printed. `case` says in words which it is, and `text` is the start and
            the end of what it printed, with control characters spelled out. The case has `rows` rows of
            `results`, from number `row` on. An evaluation of a search has none.

        Examples
        --------
        >>> import tausweep
        >>> def model(gain):
        ...     if gain > 0.6:
        ...         print("near the edge", end="")
        ...     return {"tau_ms": 10 / (1 - gain)}
        >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
        >>> tausweep.run(spec, workers=0).prints
           row  rows         case           text
        0    1     1  gain = 0.75  near the edge
        """
        table = self._read(PRINTS) if PRINTS in self.manifest["tables"] else PRINTS_SCHEMA.empty_table()
        return table.to_pandas().astype({"row": "Int64"})

    def printed(self, row: int) -> str:
        """Return what the point or fit behind one row of `results` printed, warned or logged.

        Parameters
        ----------
        row : int
            The row's number, from 0. It is its index in `results`, and its # in `tausweep show`.

        Returns
        -------
        str
            The `text` that `prints` has for it, which is empty if it printed nothing.

        Raises
        ------
        InputError
            If `results` has no such row.

        Examples
        --------
        >>> import tausweep
        >>> def model(gain):
        ...     print("trying", gain)
        ...     return {"tau_ms": 10 / (1 - gain)}
        >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
        >>> tausweep.run(spec, workers=0).printed(1)
        'trying 0.75\\n'
        """
        count = self.manifest["tables"]["results"]
        if not (isinstance(row, int | np.integer) and 0 <= row < count):
            raise InputError(
                f"There is no row {quoted(row)}: results has {counted(count, 'row')}, from 0 on."
            )
        prints = self.prints
        return "".join(prints["text"][(prints["row"] <= row) & (row < prints["row"] + prints["rows"])])

    def verify(self) -> None:
        """Check that every table can be read, and that each of its files is as it was written.

        Raises
        ------
        InputError
            If a file is missing or damaged, as after a copy that was cut short.

        Examples
        --------
        >>> import tausweep
        >>> def model(gain):
        ...     return {"tau_ms": 10 / (1 - gain)}
        >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
        >>> run = tausweep.run(spec, "gains", workers=0, report=False)
        >>> run.verify()
        >>> (run.path / "results" / "part-000001.parquet").unlink()
        >>> try:
        ...     run.verify()
        ... except tausweep.InputError as error:
        ...     print(error)
        gains: results/part-000001.parquet is missing. Copy the run again, or run its spec to mend it.
        """
        for name in self.manifest["tables"]:
            deque(self._parts(self.manifest, name), maxlen=0)

    def view(
        self, where: Where | None = None, by: str | Sequence[str] = (), order: str | Sequence[str] = ()
    ) -> View:
        """Return all the tables as they are now, which a live run's later commits do not change.

        Figures and comparisons are made from a view.

        Parameters
        ----------
        where : str, dict or list, optional
            Keep only the rows that meet this filter. It is a condition such as ``"rate_hz>5"``, a table of
            rules such as ``{"area": ["V1", "V4"], "depth": {"min": 200}}``, or a list of either. A table may
            also be text, as in a spec: ``"{ depth = { min = 200 } }"``.
        by : str or list of str, optional
            The columns to set the estimates against. By default they are the area and the conditions.
        order : str or list of str, optional
            The names of the groups, in the order in which they are to stand. Any others follow.

        Returns
        -------
        View
            Its `results` and `table(name)` are DataFrames of the rows that are kept.

        Raises
        ------
        InputError
            If `where` or `by` names an unknown column, or `order` an unknown group.

        Examples
        --------
        >>> import tausweep
        >>> def model(gain):
        ...     return {"tau_ms": 10 / (1 - gain)}
        >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
        >>> run = tausweep.run(spec, workers=0)
        >>> run.view(where={"tau_ms": {"min": 30}}).results["gain"].tolist()
        [0.75]
        """
        manifest = self.manifest
        parts = partial(self._parts, manifest)
        roles = manifest.get("columns") or roles_in_first_release(
            manifest, next(parts("results")).column_names
        )
        return View(
            manifest,
            roles,
            parts,
            where,
            *([each] if isinstance(each, str) else each for each in (by, order)),
        )

    def figure(
        self,
        name: str,
        *,
        where: Where | None = None,
        by: str | Sequence[str] = (),
        order: str | Sequence[str] = (),
    ) -> "Figure":
        """Draw one figure of the report.

        Parameters
        ----------
        name : str
            The figure's name in the report, such as "curves". `figures` gives all that this run has.
        where : str, dict or list, optional
            Draw only the rows that meet this filter. It is a condition such as ``"rate_hz>5"``, a table of
            rules such as ``{"unit": ["3", "17"], "depth": {"min": 200}}``, or a list of either.
        by : str or list of str, optional
            The columns to set the estimates against. By default they are the area and the conditions.
        order : str or list of str, optional
            The names of the groups, in the order in which they are to stand. Any others follow.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, to change or to save with its `savefig`.

        Raises
        ------
        InputError
            If the run's kind has no such figure, or the run has no rows for it.

        Examples
        --------
        >>> import tausweep
        >>> def model(gain):
        ...     return {"tau_ms": 10 / (1 - gain)}
        >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.7, 0.9]}}
        >>> figure = tausweep.run(spec, workers=0).figure("grid", where="gain<0.9")
        >>> figure.savefig("grid.png")
        """
        from tausweep.services.report.figures import draw

        return draw(self.view(where, by, order), name)

    def figures(
        self, *, where: Where | None = None, by: str | Sequence[str] = (), order: str | Sequence[str] = ()
    ) -> dict[str, "Figure"]:
        """Draw every figure that this run has rows for.

        Parameters
        ----------
        where : str, dict or list, optional
            Draw only the rows that meet this filter. It is a condition such as ``"rate_hz>5"``, a table of
            rules such as ``{"unit": ["3", "17"], "depth": {"min": 200}}``, or a list of either.
        by : str or list of str, optional
            The columns to set the estimates against. By default they are the area and the conditions.
        order : str or list of str, optional
            The names of the groups, in the order in which they are to stand. Any others follow.

        Returns
        -------
        dict of matplotlib.figure.Figure
            The figures, by name.

        Examples
        --------
        >>> import tausweep
        >>> def model(gain):
        ...     return {"tau_ms": 10 / (1 - gain)}
        >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
        >>> list(tausweep.run(spec, workers=0).figures())
        ['grid']
        """
        from tausweep.services.report.figures import figures_by_name

        return figures_by_name(self.view(where, by, order))

    def _repr_html_(self) -> str:
        from tausweep.services.report.page import notebook_summary

        return notebook_summary(self.view(), self.name)

    def _parts(self, manifest: Manifest, name: str) -> Iterator[pa.Table]:
        """Give the parts of a table that `manifest` counts, then raise `InputError` if rows are missing."""
        if not isinstance(folder := self._source, RunFolder):
            yield folder[name]
            return
        rows, names = 0, folder.committed(manifest, name)
        if not names and not manifest["commits"] and manifest["state"] == "running":
            raise InputError(f"{folder.path} has only just begun, and has no tables. Try again in a moment.")
        for each in names:
            try:
                part = folder.read_committed(manifest, each)
            except DamagedPart:
                if folder.read_manifest()["commits"] == manifest["commits"]:
                    raise
                raise _Rewritten(
                    f"{folder.path} made its tables anew while they were read. Try again."
                ) from None
            yield part
            rows += len(part)
        if not names or (rows != manifest["tables"][name] and manifest["state"] != "retrying"):
            raise InputError(
                f"{folder.path}: {name} has {rows} of its {manifest['tables'][name]} rows. "
                "Copy the run again, or run it into a new folder."
            )

    def study(self, target: str | None = None) -> "optuna.Study":
        """Return the search for one target of `[match]` as a study, for Optuna's own tables and plots.

        Parameters
        ----------
        target : str, optional
            The target's name in `match.targets`. It may be left out if there is only one.

        Returns
        -------
        optuna.Study
            A study with a trial for each of the target's rows in `evaluations`. A trial's value is its loss,
            and its parameters are in their own units.

        Raises
        ------
        InputError
            If the run has no `[match]`, or no such target.

        Examples
        --------
        >>> import tausweep
        >>> def model(gain):
        ...     return {"tau_ms": 10 / (1 - gain)}
        >>> targets = {"V4": {"tau_ms": {"value": 50, "tolerance": 5}}}
        >>> match = {"vary": {"gain": [0.1, 0.9]}, "targets": targets, "evaluations": 16}
        >>> spec = {"kind": "function", "params": {"function": model}, "match": match}
        >>> study = tausweep.run(spec, workers=0).study("V4")
        >>> len(study.trials), list(study.best_params)
        (16, ['gain'])
        """
        from tausweep.sweeps.planning.match.settings import Match
        from tausweep.sweeps.planning.match.studies import as_study

        if not self.spec.get("match"):
            raise InputError("This run has no [match], and so no study.")
        match = Match.model_validate(self.spec["match"])
        if target is None and len(match.targets) == 1:
            (target,) = match.targets
        if target not in match.targets:
            raise InputError(f"Name a target of this run. {suggest(target or '', match.targets)}")
        rows = self.table("evaluations")
        return as_study(target, match, rows[rows["target"] == target].to_dict("records"))

    def __repr__(self) -> str:
        manifest = self.manifest
        cases = f"{manifest['cases_done']} of {manifest['cases']} cases"
        return f"<Run {self.spec['kind']}, {manifest['state']}, {cases}, in {self.path or 'memory'}>"


RunLike = Run | str | os.PathLike[str]


def as_run(run: RunLike) -> Run:
    """Return a `Run` as it is, or open the run at a path or URI."""
    if not isinstance(run, Run | str | os.PathLike):
        raise InputError(f"A {type(run).__name__} is not a run. Give each run, or its folder, by itself.")
    return run if isinstance(run, Run) else open_run(run)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the run in a folder or at a URI, or raise `InputError` if there is none."""
    folder = RunFolder(path)
    return Run(folder.read_manifest(), folder)
