"""Follow, stop and fetch a sweep that runs on a cluster."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

from tausweep.cluster.errors import ClusterError
from tausweep.cluster.jobs import JobServer, JobState
from tausweep.services.remote.fetching import fetch_run
from tausweep.services.remote.tallies import RunTally
from tausweep.services.store.runs import Run

JOB_PREFIX = "tausweep-"
"""The id of every sweep's job begins with this."""
STOP_SECONDS = 20
"""A stopped job has this long to save its work."""
AWAY_SECONDS = 30
"""The cluster may be out of reach for this long while a job is followed."""


class Job:
    """Looks after a sweep that was submitted to a cluster.

    `tausweep.submit` returns one. The sweep goes on whatever happens to this object, or to this machine, and
    `Job(id, address)` finds it again.

    Parameters
    ----------
    id : str
        The job's id, as `tausweep.jobs` lists it.
    address : str
        The address of the Ray dashboard, such as "http://127.0.0.1:8265".

    Attributes
    ----------
    id : str
        The job's id.
    unchecked : list of str
        The spec's paths whose data were not read before submitting, since they stay where they are: in a
        bucket or on the head node. Only the `Job` that `submit` returned knows them.

    Raises
    ------
    ClusterError
        If the cluster cannot be reached, or does not accept the token. Every method and property may raise it
        for these reasons too, or because the cluster has no such job.

    Examples
    --------
    >>> import tausweep
    >>> job = tausweep.Job("tausweep-spec-1a2b3c4d", "http://127.0.0.1:8265")  # doctest: +SKIP
    >>> job.status  # doctest: +SKIP
    'RUNNING'
    >>> job.wait()  # doctest: +SKIP
    >>> job.fetch("runs/first").state  # doctest: +SKIP
    'complete'
    """

    def __init__(self, id: str, address: str | JobServer) -> None:
        self.id = id
        self.unchecked: list[str] = []
        """The data at these paths were not read before submitting, since they stay where they are."""
        self._server = JobServer(address) if isinstance(address, str) else address

    @property
    def status(self) -> str:
        """Ask the cluster how the job stands.

        Returns
        -------
        str
            "PENDING", "RUNNING", "SUCCEEDED", "FAILED" or "STOPPED". A job whose every row has failed is
            "FAILED". If only some have, it is "SUCCEEDED", and `progress` counts them.
        """
        return self._server.state(self.id).status

    @property
    def progress(self) -> RunTally | None:
        """Ask the cluster how much of its run the job has saved.

        Returns
        -------
        RunTally or None
            Its `cases_done` of `cases` are saved, and `failed` of their `rows` have failed. Work that the job
            resumed is counted too. It is None until the run has begun.
        """
        return RunTally.last_in(self.logs())

    @property
    def out(self) -> str:
        """Ask the cluster where the job keeps its run.

        Returns
        -------
        str
            An s3:// or gs:// URI, or a folder on the head node.

        Raises
        ------
        ClusterError
            If tausweep did not submit this job.
        """
        if not (out := self._server.state(self.id).metadata.get("out")):
            raise ClusterError(f"{self.id} is not a job of tausweep's. `tausweep jobs` lists them.")
        return out

    def logs(self) -> str:
        """Return the job's log so far.

        Returns
        -------
        str
            All that the job has printed: its progress, and at the end its estimates or its error.
        """
        return self._server.logs(self.id)

    def follow(self) -> Iterator[str]:
        """Give the job's log piece by piece, from its start until the job ends.

        Yields
        ------
        str
            The text that is new since the last piece.

        Raises
        ------
        ClusterError
            If the cluster goes out of reach. The job itself is not affected.
        """
        shown = 0
        for _ in self._poll_states():
            if len(log := self.logs()) > shown:
                yield log[shown:]
                shown = len(log)

    def tallies(self) -> Iterator[RunTally]:
        """Give the job's `progress` whenever it has changed, until the job ends.

        Yields
        ------
        RunTally
            It has `cases_done`, `cases`, and the number of `failed` rows among its `rows`.

        Raises
        ------
        ClusterError
            If the cluster has no such job, or cannot be reached for a long while.
        """
        last = None
        for _ in self._poll_states():
            if (tally := self.progress) and tally != last:
                last = tally
                yield tally

    def wait(self) -> None:
        """Wait until the job ends.

        Raises
        ------
        ClusterError
            If the job or every one of its rows failed, the job was stopped, or the cluster is out of reach
            for over 30 s. The error's `bad_input` is true if the job found fault with the spec or the data.
        """
        for state in self._poll_states():
            if state.status == "STOPPED":
                raise ClusterError(f"{self.id} was stopped. Submitting it again resumes it.")
            if state.status == "FAILED":
                raise ClusterError(
                    f"{self.id} failed: {self._failure_cause(state)}", bad_input=state.exit_code == 2
                )

    def stop(self) -> None:
        """Stop the job, and wait until it has saved its work and ended. Submitting it again resumes it.

        Raises
        ------
        ClusterError
            If the job has not ended after 60 s.
        """
        self._server.stop(self.id)
        deadline = time.monotonic() + 3 * STOP_SECONDS
        for _ in self._poll_states():
            if time.monotonic() > deadline:
                raise ClusterError(f"{self.id} was told to stop, and has not yet. See `tausweep jobs`.")

    def fetch(self, folder: str | os.PathLike[str]) -> Run:
        """Make `folder` a verified copy of the job's run, as far as that has got.

        Parameters
        ----------
        folder : str or path
            A folder on this machine. It is new, empty, or an earlier copy of this run, which is brought up to
            date.

        Returns
        -------
        Run
            The copy.

        Raises
        ------
        InputError
            If `folder` holds anything else, or has got further than the job's run.
        ClusterError
            If the head node cannot hand over the run.
        """
        return fetch_run(self._server, self.out, Path(folder).expanduser())

    def _poll_states(self) -> Iterator[JobState]:
        """Give the job's state, at growing intervals of up to 2 s, until it has ended."""
        state, last_heard, pause = self._server.state(self.id), time.monotonic(), 0.2
        yield state
        while not state.ended:
            time.sleep(pause := min(1.2 * pause, 2))
            try:
                state, last_heard = self._server.state(self.id), time.monotonic()
            except ClusterError:
                if time.monotonic() - last_heard > AWAY_SECONDS:
                    raise
            else:
                yield state

    def _failure_cause(self, state: JobState) -> str:
        """Return one line on why the job failed, from its log, its exit code or Ray's message."""
        lines = [line.strip() for line in self.logs().splitlines() if line.strip()]
        if ours := [line for line in lines if line.startswith("Error: ")]:
            return ours[-1].removeprefix("Error: ")
        if state.exit_code is not None and (state.exit_code < 0 or state.exit_code > 128):
            return "its driver was killed. Submitting it again resumes it."
        if any(line.startswith("ModuleNotFoundError") for line in lines[-3:]):
            return f"{lines[-1]}. Install it on every node, or submit without --preinstalled."
        message = [line.strip() for line in state.message.splitlines() if line.strip()]
        cause = next(
            (line for line in reversed(message) if "ERROR" in line), (message or ["no reason given"])[-1]
        )
        return f"{cause[:300]} See `tausweep logs {self.id}`."

    def __repr__(self) -> str:
        return f"<Job {self.id} at {self._server.address}>"
