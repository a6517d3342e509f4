"""Define the commands that write, check and run a spec, and show its run."""

import logging
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

import tausweep
from tausweep.services.cli.application import Filters, Overrides, app
from tausweep.services.terminal import VisibleFormatter, print_line, print_text


@app.command
def run(
    spec: Path,
    /,
    *,
    out: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    settings: Overrides = None,
    extend: bool = False,
    reuse: str | None = None,
    retry_failed: bool = False,
    no_report: bool = False,
    debug: bool = False,
) -> None:
    """Run a sweep. The same command resumes it.

    Args:
        spec: Run this TOML spec.
        out: Keep the run in this folder, or s3:// or gs:// URI. The default is runs/<the spec's name>.
        workers: Use this many Ray actors, or 0 to run without Ray. By default a small run does without, and
            a larger one, or one of your own code, gets an actor for each core.
        address: Use the running Ray cluster at this HOST:PORT, instead of a private one.
        extend: Bring the run up to a larger spec, and compute only what is new.
        reuse: Take every case that this other run has already computed.
        retry_failed: Also run the failed rows again, with your function as it is now.
        no_report: Do not write report.html at the end.
        debug: Run in this process, log each step, and stop with a traceback at the first row that fails.
    """
    from tausweep.services.cli.display import show_and_report, show_run
    from tausweep.services.execution.preparing import prepare
    from tausweep.services.execution.running import execute

    if debug:
        handler = logging.StreamHandler()
        handler.setFormatter(VisibleFormatter("%(asctime)s %(name)s: %(message)s"))
        logging.basicConfig(handlers=[handler])
        logging.getLogger("tausweep").setLevel(logging.DEBUG)
    folder = out or Path("runs", spec.stem)
    prepared = prepare(spec, settings or [], thorough=False)
    (show_run if no_report else show_and_report)(
        execute(
            prepared,
            folder,
            workers=workers,
            address=address,
            progress=not debug,
            retry_failed=retry_failed,
            debug=debug,
            extend=extend,
            reuse=reuse,
        )
    )


@app.command
def init(kind: str, /) -> None:
    """Print a commented spec that runs as it is: tausweep init abc > spec.toml

    Args:
        kind: Print the spec for this kind of sweep, such as abc.
    """
    from tausweep.sweeps.kinds.registry import kind_named

    print_text(kind_named(kind).template)


@app.command
def inspect(path: Path, /) -> None:
    """Say what a file or folder holds, and print a [data] table that reads it.

    Lines that say DECIDE mark what the file does not tell. Paths count from the current folder.

    Args:
        path: Look into this file or folder of spikes, counts, trials or units.
    """
    from tausweep.services.inspection.drafting import describe_path

    print_text(describe_path(path) + "\n")


@app.command
def check(spec: Path, /, *, settings: Overrides = None, reuse: str | None = None) -> None:
    """Read a spec and its data, and say what would run.

    Args:
        spec: Check this TOML spec.
        reuse: Also say how many of its cases this run has computed, which --reuse or --extend would keep.
    """
    from tausweep.services.execution.preparing import prepare
    from tausweep.services.execution.progress import describe_cost
    from tausweep.services.execution.reusing import count_kept
    from tausweep.services.execution.workers import expected_workers
    from tausweep.sweeps.planning.together import keys_of

    prepared = prepare(spec, settings or [])
    sweep, kept = prepared.sweep, reuse and count_kept(prepared, reuse)
    print_line(f"{spec} is a valid {sweep.kind.name} spec.")
    for source in sweep.sources:
        print_line(f"Read   {source}")
    if entries := sweep.grid.together:
        print_line(f"Points {', '.join(keys_of(entries))}: {len(entries):,} that go together")
    for axis in sweep.grid.axes:
        print_line(f"Grid   {axis.key}: {len(axis.values):,} values")
    if sample := sweep.spec.sample:
        print_line(f"Sample {', '.join(sample.vary)}: {sample.points:,} {sample.method} points")
    if match := sweep.spec.match:
        middle = sweep.recipe.checked(sweep.recipe.middle())
        for name in match.targets:
            evidence = match.evidence(name)
            print_line(f"Match  {name}: {evidence.summary}, in {match.evaluations:,} evaluations")
            if evidence.origin.description:
                print_line(f"       from {evidence.origin.description}")
            for notice in evidence.notices({}, middle):
                print_line(f"       warning: {notice.text} [{notice.code}]")
    about = "" if sweep.each.is_exact else "about "
    print_line(f"Cases  {about}{sweep.size:,} (points, with repeats: {sweep.points:,})")
    print_line(f"Cost   {describe_cost(sweep.seconds, expected_workers(None, None, sweep.spec.resources))}")
    if kept:
        print_line(f"Reuse  {kept}")


@app.command
def show(
    run: str,
    /,
    *,
    rows: Annotated[int | None, Parameter(validator=validators.Number(gte=1))] = None,
    where: Filters = None,
    prints: bool = False,
    row: int | None = None,
    watch: bool = False,
    address: str | None = None,
) -> int:
    """Print the estimates of a run, finished or not.

    Args:
        run: Read the run in this folder, or at this URI.
        rows: Print up to this many rows. The default is 40.
        prints: Print what the points or fits printed, warned or logged, in place of their estimates.
        row: Print all about the row with this #: its cells, its traceback, and what its point or fit printed.
        watch: Follow a live run: print its progress and its new rows until it ends.
        address: With --watch, take RUN for the id of a job on the cluster whose Ray dashboard is at this URL.
    """
    from tausweep.services.cli.display import show_prints, show_row, show_run

    if watch:
        from tausweep.services.cli.watching import watch_job, watch_run

        if prints or row is not None:
            raise tausweep.InputError("--watch takes no --prints or --row. Remove one of them.")
        return watch_job(run, address, rows, where) if address else watch_run(run, rows, where)
    if address:
        raise tausweep.InputError("--address needs --watch. Add that, or copy the run with `tausweep fetch`.")
    if row is None:
        (show_prints if prints else show_run)(tausweep.open(run), rows, where)
    elif where or rows:
        raise tausweep.InputError("--row names one row, so it takes no --where or --rows. Remove one.")
    else:
        show_row(tausweep.open(run), row)
    return 0
