"""Follow a live run in the terminal, for `tausweep show --watch`."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from tausweep.services.cli.display import show_estimates, show_run, show_sheet
from tausweep.services.execution.progress import TimeLeft, format_duration
from tausweep.services.report.summary import results_sheet
from tausweep.services.store.folder import RunFolder
from tausweep.services.store.runs import Run, open_run
from tausweep.services.terminal import print_line
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.filters import Where

POLL_SECONDS = 2.0
"""The run is looked at this often, unless its table is so large that reading it would keep a core busy."""
START_SECONDS = 20
"""A run that has only just been started gets this long to make its folder."""
QUIET_SECONDS = 120
"""After this long without a new case, and then at every doubling, the user hears that it may have died."""
NEW_ROWS = 10


@contextmanager
def _leaving_the_run_alone() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print_line("The watching has ended. The run itself was not stopped.", sys.stderr)
        raise SystemExit(130) from None


def watch_run(place: str, rows: int | None, where: Where | None) -> int:
    """Print the progress and the new rows of the run in a folder or at a URI, and its estimates at its end.

    Return the exit status, which is 1 if the run was interrupted.
    """
    with _leaving_the_run_alone():
        run = _when_begun(place)
        _follow(run, rows or NEW_ROWS, where)
    show_run(run, rows, where)
    return int(run.state != "complete")


def _when_begun(place: str) -> Run:
    folder, deadline = RunFolder(place), time.monotonic() + START_SECONDS
    if not folder.has_manifest():
        print_line(f"Waiting up to {START_SECONDS} s for a run to begin in {folder.path}.", sys.stderr)
    while not folder.has_manifest() and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS / 4)
    return open_run(place)


def _follow(run: Run, most: int, where: Where | None) -> None:
    """Print a line and up to `most` new rows whenever more cases are saved, until the run has ended."""
    time_left, done, rows_seen = TimeLeft(), None, 0
    changed, quiet = time.monotonic(), QUIET_SECONDS
    while (manifest := run.manifest)["state"] in ("running", "retrying"):
        now = time.monotonic()
        if manifest["cases_done"] != done:
            done, changed, quiet = manifest["cases_done"], now, QUIET_SECONDS
            print_line(f"Saved {time_left.status(done, max(manifest['cases'], done, 1))}.")
            with suppress(InputError):  # It may be that no row meets `where` yet. The end will tell.
                sheet = results_sheet(run.view(where))
                new = sheet.rows[sheet.rows.index >= rows_seen].tail(most)
                show_sheet(replace(sheet, rows=new), most, "")
                rows_seen = int(new.index.max()) + 1 if len(new) else rows_seen
        elif now - changed > quiet:
            quiet *= 2
            print_line(
                f"No case has been saved for {format_duration(now - changed)}. Its cases may be long, but a "
                "run that was killed looks the same. Ctrl-C ends the watching."
            )
        sys.stdout.flush()
        time.sleep(max(POLL_SECONDS, 10 * (time.monotonic() - now)))


def watch_job(id: str, address: str, rows: int | None, where: Where | None) -> int:
    """Print the progress of a job on a cluster, and its estimates at its end.

    Return the exit status, or raise `ClusterError` with the cause if the job fails or is stopped.
    """
    from tausweep.services.remote.job import Job

    job, time_left = Job(id, address), TimeLeft()
    with _leaving_the_run_alone():
        for tally in job.tallies():
            status = time_left.status(tally.cases_done, max(tally.cases, tally.cases_done, 1))
            print_line(f"Saved {status}. Failed rows: {tally.failed:,} of {tally.rows:,}.")
            sys.stdout.flush()
        job.wait()
    with tempfile.TemporaryDirectory() as scratch:
        show_estimates(job.fetch(f"{scratch}/run"), rows, where)
    print_line(f"Tables in {job.out}. `tausweep fetch` copies them to this machine.")
    return 0
