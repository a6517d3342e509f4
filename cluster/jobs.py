"""Call Ray's Jobs API, with a time limit on every request and a one-line error for every fault."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import ray
import requests
from ray.job_submission import JobSubmissionClient

from tausweep.cluster.connection import temporary_environment
from tausweep.cluster.errors import ClusterError

TIMEOUT = (5, 30)
"""A request has this many seconds to connect, and to get its answer. An upload gets ten times the second."""
_REFUSED_TOKEN: Any = getattr(ray.exceptions, "AuthenticationError", ())
"""Before release 2.52, Ray has no tokens, and so no such error."""
TOKEN_HELP = "Put the cluster's token in RAY_AUTH_TOKEN, or in the file ~/.ray/auth_token."


@dataclass(frozen=True)
class JobState:
    """A job is in this state, as the server last reported it."""

    id: str
    status: str
    """It is PENDING, RUNNING, SUCCEEDED, FAILED or STOPPED."""
    started: datetime | None
    metadata: dict[str, str]
    message: str
    """This is Ray's own account of the status."""
    exit_code: int | None

    @property
    def ended(self) -> bool:
        """Say whether the job is over, in success or not."""
        return self.status not in ("PENDING", "RUNNING")


class _ClientWithTimeouts(JobSubmissionClient):  # type: ignore[misc]
    """Gives Ray's client a time limit on every request."""

    def _do_request(self, method: str, endpoint: str, **options: Any) -> Any:
        timeout = (10 * TIMEOUT[1],) * 2 if method == "PUT" else TIMEOUT
        return super()._do_request(method, endpoint, timeout=timeout, **options)


class JobServer:
    """Talks to a cluster's job server, whose `address` is that of the Ray dashboard.

    Making one connects to it. Every fault is raised as a `ClusterError`.
    """

    def __init__(self, address: str) -> None:
        self.address = (address if "://" in address else f"http://{address}").rstrip("/")
        if "@" in address or "?" in address or not re.match(r"https?://[^/]", self.address):
            raise ClusterError("--address: write http://HOST:8265, the dashboard's address, without a token.")
        token = _read_token()
        headers = {"authorization": f"Bearer {token}"} if token else {}
        # Either variable would override the address, and send the token elsewhere.
        with (
            self._explaining_faults(),
            temporary_environment({"RAY_ADDRESS": "", "RAY_API_SERVER_ADDRESS": ""}),
        ):
            self._client = _ClientWithTimeouts(self.address, headers=headers)

    def require_same_ray(self) -> None:
        """Raise `ClusterError` unless the cluster's Ray has the same minor version as this machine's."""
        server_version = self._client._server_ray_version
        if server_version.split(".")[:2] != ray.__version__.split(".")[:2]:
            raise ClusterError(
                f"{self.address} runs Ray {server_version}, and this machine has {ray.__version__}. "
                f'Install "ray[default]=={ray.__version__}" on the cluster.'
            )

    def require_same_python(self) -> None:
        """Raise `ClusterError` if the cluster's Python has another minor version than this machine's.

        A job needs the same one if it installs this machine's versions of packages.
        """
        with self._explaining_faults():
            answer = self._client._do_request("GET", "/api/v0/cluster_metadata")
            theirs = answer.json().get("data", {}).get("pythonVersion", "") if answer.ok else ""
        ours = "{}.{}".format(*sys.version_info[:2])
        if theirs and not f"{theirs}.".startswith(f"{ours}."):
            raise ClusterError(
                f"{self.address} runs Python {theirs}, and this machine has {ours}, so the same packages "
                f"may not install there. Use Python {ours} on both, or install tausweep's dependencies on "
                "the nodes and give --preinstalled."
            )

    def submit(self, job: str, command: str, runtime_env: dict[str, Any], metadata: dict[str, str]) -> None:
        """Start a shell command on the head node, as a job whose id is `job`."""
        with self._explaining_faults():
            self._client.submit_job(
                submission_id=job, entrypoint=command, runtime_env=runtime_env, metadata=metadata
            )

    def state(self, job: str) -> JobState:
        """Return the state of one job."""
        with self._explaining_faults(job):
            return _as_job_state(self._client.get_job_info(job))

    def states(self) -> list[JobState]:
        """Return the state of every job that was submitted to the cluster, by tausweep or not."""
        with self._explaining_faults():
            return [_as_job_state(info) for info in self._client.list_jobs() if info.submission_id]

    def logs(self, job: str) -> str:
        """Return all that a job has printed so far."""
        with self._explaining_faults(job):
            return self._client.get_job_logs(job)

    def stop(self, job: str) -> None:
        """Tell a job to stop, without waiting for it."""
        with self._explaining_faults(job):
            self._client.stop_job(job)

    @contextmanager
    def _explaining_faults(self, job: str | None = None) -> Iterator[None]:
        """Turn whatever the client raises within the block into a `ClusterError` that gives the remedy."""
        unknown = ClusterError(f"{self.address} has no job '{job}'. `tausweep jobs` lists them.")
        if job is not None and not re.fullmatch(r"\w[\w-]*", job):
            raise unknown
        silenced = logging.root.manager.disable
        logging.disable(logging.WARNING)  # The client chats about every upload.
        try:
            yield
        except _REFUSED_TOKEN:
            raise ClusterError(
                f"{self.address} did not accept the token, or got none. {TOKEN_HELP}"
            ) from None
        except (ConnectionError, requests.ConnectionError, requests.Timeout):
            port = "" if re.search(r":8265\b", urlsplit(self.address).netloc) else " (8265, as a rule)"
            raise ClusterError(
                f"No Ray dashboard answers at {self.address}. Check its port{port}, and any tunnel to it."
            ) from None
        except (RuntimeError, ValueError, KeyError, requests.RequestException) as error:
            if job is not None and "status code 404" in str(error):
                raise unknown from None
            cause = (str(error).strip().splitlines() or [""])[-1][:300]
            raise ClusterError(f"{self.address} did not answer as Ray's job server should: {cause}") from None
        finally:
            logging.disable(silenced)


def _read_token() -> str:
    """Return the cluster's token from where Ray itself looks for it, or empty text if there is none."""
    token = os.environ.get("RAY_AUTH_TOKEN", "").strip()
    path = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or "~/.ray/auth_token").expanduser()
    if not token and path.is_file():
        token = path.read_text(errors="replace").strip()
    if not (token.isascii() and token.isprintable()):  # The HTTP library's own error would quote it.
        raise ClusterError(f"The token is not one line of plain text. {TOKEN_HELP}")
    return token


def _as_job_state(info: Any) -> JobState:
    started = datetime.fromtimestamp(info.start_time / 1000, UTC) if info.start_time else None
    return JobState(
        info.submission_id,
        str(info.status),
        started,
        info.metadata or {},
        info.message or "",
        info.driver_exit_code,
    )
