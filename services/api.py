"""Run a sweep, fit one array, or open a stored run: `tausweep.run`, `fit` and `open`."""

import os
from typing import Any

from numpy.typing import ArrayLike

from tausweep.services.execution.preparing import SpecLike, prepare
from tausweep.services.execution.running import execute
from tausweep.services.report.writing import report_if_possible
from tausweep.services.store.prints import log_prints
from tausweep.services.store.runs import Run, RunLike, open_run

PathLike = str | os.PathLike[str]


def run(
    spec: SpecLike,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = False,
    retry_failed: bool = False,
    report: bool = True,
    debug: bool = False,
    extend: bool = False,
    reuse: RunLike | None = None,
) -> Run:
    """Run a sweep, or resume it, and return its tables.

    If `out` holds an unfinished run of the same spec and data, it goes on where it stopped. If that run is
    finished, nothing is computed again. The tables do not depend on the number of workers.

    Parameters
    ----------
    spec : str, path, dict or Spec
        A TOML file, or the same keys as a dict or a `Spec`. Paths in it count from the file's folder, or else
        from the working folder. `tausweep init KIND` prints a spec to start from.
    out : str or path, optional
        The run's folder, or an s3:// or gs:// URI. Without one the run is held in memory, and cannot resume.
    workers : int, optional
        The number of Ray actors, each of which uses one core. With 0 the sweep runs in this process. By
        default it begins there, and an actor for each core takes over if there is enough work. Your own code
        always gets actors by default. A Ray that was started waits for half an hour for the next run.
    address : str, optional
        The HOST:PORT of a running Ray cluster, to use in place of a private Ray on this machine.
    progress : bool, default False
        Whether to show the rough cost, the progress and the time left on standard error.
    retry_failed : bool, default False
        Whether to run the failed rows of `out` again. If your function has changed since, they get the new
        code, and the column `code_version` says which code made each row.
    report : bool, default True
        Whether to write `report.html` in `out` at the end.
    debug : bool, default False
        Whether to run in this process, and raise the first error that would have become a failed row. Rows of
        `out` that have already failed are run again.
    extend : bool, default False
        Whether to bring the run in `out` up to a larger spec: more grid values, repeats, samples,
        evaluations, sessions or units. Only what is new, or has other data, is computed.
    reuse : Run, str or path, optional
        Another stored run. Every case that it has already computed is taken from there.

    Returns
    -------
    Run
        The finished run. A case that is excluded, or that fails, raises nothing: its row of `results` has
        that `status`, and a `reason`.

    Raises
    ------
    InputError
        If the spec, the data or the folder must be changed. Nothing has run.
    ClusterError
        If Ray does not start, or cannot run the work.

    Examples
    --------
    Estimate the timescales of two synthetic neurons:

    >>> import tausweep
    >>> neurons = {"units": 2, "trials": 200, "window_ms": 500, "bin_ms": 10, "rate_hz": 200, "tau_ms": 50}
    >>> run = tausweep.run({"kind": "decay", "data": {"synthetic": neurons}}, workers=0)
    >>> run.results[["unit", "true_tau1_ms", "status"]]
      unit  true_tau1_ms status
    0    0          50.0     ok
    1    1          50.0     ok

    Sweep a function of your own, and keep the run in a folder:

    >>> def model(gain):
    ...     return {"tau_ms": 10 / (1 - gain)}
    >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
    >>> tausweep.run(spec, "runs/gain", workers=0, report=False).results["tau_ms"].tolist()
    [20.0, 40.0]

    Widen its grid, which computes only the new point:

    >>> spec["grid"] = {"gain": [0.0, 0.5, 0.75]}
    >>> tausweep.run(spec, "runs/gain", workers=0, report=False, extend=True).results["tau_ms"].tolist()
    [10.0, 20.0, 40.0]
    """
    done = execute(
        prepare(spec, thorough=False),
        out,
        workers=workers,
        address=address,
        progress=progress,
        retry_failed=retry_failed,
        debug=debug,
        extend=extend,
        reuse=reuse,
        keep_ray=True,
    )
    if report and out is not None:
        report_if_possible(done)
    log_prints(done)
    return done


def fit(
    counts: ArrayLike,
    /,
    bin_ms: float,
    *,
    kind: str = "abc",
    seed: int = 0,
    pool: bool = False,
    **params: Any,
) -> Run:
    """Fit one array of binned activity in this process, without Ray or files.

    Parameters
    ----------
    counts : array_like
        The spike counts in each bin, as trials × bins, or units × trials × bins.
    bin_ms : float
        The width of a bin, in ms.
    kind : str, default "abc"
        Any kind that takes data, such as "abc" or the much quicker "decay".
    seed : int, default 0
        The seed of all random numbers. The same seed gives the same tables.
    pool : bool, default False
        Whether to fit the sum of the units, in place of each unit.
    **params
        The kind's parameters, as in a spec's `[params]`.

    Returns
    -------
    Run
        The finished run, held in memory. Its `results` has the estimates of each unit.

    Raises
    ------
    InputError
        If the array or a parameter must be changed.

    Examples
    --------
    These counts follow a rate whose timescale is 5 bins, or 50 ms:

    >>> import numpy as np
    >>> import tausweep
    >>> from scipy.signal import lfilter
    >>> rng = np.random.default_rng(0)
    >>> drive = lfilter([1], [1, -np.exp(-1 / 5)], rng.standard_normal((400, 150)))[:, 50:]
    >>> counts = rng.poisson(np.maximum(8 + drive, 0))
    >>> row = tausweep.fit(counts, bin_ms=10, kind="decay").results.iloc[0]
    >>> print(row["status"], round(row["tau1_ms"], -1))
    ok 50.0
    """
    data = {"counts": counts, "bin_ms": bin_ms, "pool": pool}
    return run({"kind": kind, "seed": seed, "data": data, "params": params}, workers=0)


def open(path: PathLike) -> Run:
    """Open a stored run, finished or not.

    Parameters
    ----------
    path : str or path
        The run's folder, or its s3:// or gs:// URI.

    Returns
    -------
    Run
        The run. Its tables are read when they are asked for, so those of a live run keep growing.

    Raises
    ------
    InputError
        If there is no run at `path`, or a newer tausweep wrote it in a format that this one cannot read.

    Examples
    --------
    >>> import tausweep
    >>> def model(gain):
    ...     return {"tau_ms": 10 / (1 - gain)}
    >>> spec = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75]}}
    >>> _ = tausweep.run(spec, "gains", workers=0, report=False)
    >>> tausweep.open("gains")
    <Run function, complete, 2 of 2 cases, in gains>
    """
    return open_run(path)
