"""Start a private Ray on this machine, or join one that is running."""

import logging
import os
import secrets
import signal
import socket
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from tausweep.cluster.errors import ClusterError
from tausweep.cluster.private_ray import PrivateRay as PrivateRay
from tausweep.cluster.private_ray import count_gpus as count_gpus
from tausweep.cluster.private_ray import private_ray

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Under `uv run` Ray would upload the working folder, and its workers would hang.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
"""These environment variables are set for any Ray."""
_PRIVATE = {
    # Despite its name, this makes Ray bind to loopback, and not probe a public address for its own.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
}
"""These are set as well for a private Ray, which no other machine or user may reach."""


@contextmanager
def temporary_environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables within the block. What Ray itself sets meanwhile is undone too."""
    from unittest.mock import patch

    with patch.dict(os.environ, values):
        yield


def is_connected() -> bool:
    """Say whether this process has already started or joined a Ray."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def connect(
    address: str | None, cpus: int, *, memory: int = 0, gpus: int = 0, keep: bool = False
) -> Iterator[PrivateRay | None]:
    """Stay connected to Ray within the block.

    If the caller has already started Ray, that one is used and left running. Otherwise this joins the Ray at
    `address`, or without an address starts a private one, which the block is given. That one offers `cpus`
    cores, `memory` bytes and `gpus` GPUs. With `keep`, it waits afterwards for another such block.
    """
    if is_connected():
        yield None
        return
    with ExitStack() as stack:
        stack.enter_context(temporary_environment(_QUIET if address else _QUIET | _PRIVATE))
        if address:
            _require_answer(address)
            import ray

            stack.callback(ray.shutdown)
            _init("Check the address and Ray's version", address=address)
            yield None
        else:
            supply = {"CPU": cpus, "memory": memory, "GPU": gpus}
            init = partial(_init, "--workers 0 runs without it")
            yield stack.enter_context(private_ray(supply, init, keep=keep))


def _init(remedy: str, **options: Any) -> None:
    """Call `ray.init`, or raise `ClusterError` with the `remedy`."""
    import ray

    handler = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise ClusterError(f"Ray did not start: {cause} {remedy}.") from error
    finally:
        if threading.current_thread() is threading.main_thread():  # Ray replaces this handler.
            signal.signal(signal.SIGTERM, handler)


def _require_answer(address: str) -> None:
    """Raise `ClusterError` unless something answers at the address of a running Ray.

    Ray itself would retry a dead address for many minutes.
    """
    if address != "auto":
        try:
            parts = urlsplit(address if "://" in address else f"//{address}")
            socket.create_connection((parts.hostname, parts.port or 6379), timeout=10).close()
        except (OSError, ValueError) as error:
            raise ClusterError(
                f"--address: nothing answers at {address} ({error}). Give the head node's HOST:PORT."
            ) from error
