"""Start a Ray that listens on loopback only and contacts nothing, and keep it for this process's next run.

This file is the one place that touches Ray's private names; tests/cluster watches the sockets.
"""

import atexit
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen
from typing import Any

from tausweep.cluster.demand import Supply
from tausweep.cluster.errors import ClusterError
from tausweep.cluster.janitor import clearing_up_after
from tausweep.cluster.machine import listed_gpus

KEEP_SECONDS = 1800
"""A Ray that was kept for another run ends after this long without one."""
_LONGEST_TEMP_PATH = 20
"""Ray adds about 80 bytes to this to name its sockets, whose paths are limited to 107."""


@dataclass(frozen=True)
class PrivateRay:
    """Stands for a Ray that this process has started, and that offers `supply` to its workers."""

    supply: Supply
    servers: Mapping[str, Popen[bytes]]
    """These are the processes without which it cannot go on, by their names."""

    def check(self) -> None:
        """Raise `ClusterError` if one of its servers has ended.

        Ray itself would say nothing, and a later call would then hang, or end this whole process.
        """
        for name, process in self.servers.items():
            if (status := process.poll()) is not None:
                how = "was killed, perhaps for lack of memory" if status == -9 else f"ended ({status})"
                raise self.failure(f"its {name} {how}")

    def failure(self, what: str) -> ClusterError:
        """Return the error that ends a run because `what` has happened to this Ray."""
        return ClusterError(
            f"Ray has stopped on this machine: {what}. The same command goes on where it stopped."
        )


def count_gpus() -> int:
    """Return the number of GPUs that this process may use."""
    if (listed := listed_gpus()) is not None:
        return len(listed)
    from ray._private.accelerators import get_accelerator_manager_for_resource

    manager: Any = get_accelerator_manager_for_resource("GPU")
    found, allowed = (
        manager.get_current_node_num_accelerators(),
        manager.get_current_process_visible_accelerator_ids(),
    )
    return found if allowed is None else min(found, len(allowed))


def logs_folder() -> Path:
    """Return the folder of Ray's logs on this node. Older releases of Ray have no public way to tell."""
    from ray._private import worker

    node: Any = worker._global_node
    return Path(node.get_logs_dir_path())


class _Servers:
    """Holds the processes of a private Ray, which outlast a connection to it."""

    def __init__(self, supply: Supply) -> None:
        self._supply, self._inherited, self._owner = supply, _inheritance(), os.getpid()
        short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMP_PATH or not Path("/tmp").is_dir()
        self._folder = tempfile.mkdtemp(prefix="ts-", dir=None if short else "/tmp")
        self._cleanup = ExitStack()
        self._cleanup.enter_context(clearing_up_after(self._folder))
        self._node: Any = None

    def connect(self, init: Callable[..., None]) -> PrivateRay:
        """Connect this process by calling `init` as `ray.init`. The first time, that starts the servers."""
        from ray._private import worker

        if self._node:
            init(address=self._node.gcs_address, _temp_dir=self._folder)
        else:
            init(
                address="local",
                num_cpus=self._supply["CPU"],
                num_gpus=self._supply["GPU"],
                _memory=self._supply["memory"] or None,
                include_dashboard=False,
                _temp_dir=self._folder,
            )
            self._node = worker._global_node
            self._cleanup.callback(self._node.kill_all_processes, check_alive=False, allow_graceful=True)
        return PrivateRay(self._supply, self._vital())

    def _vital(self) -> dict[str, Popen[bytes]]:
        return {name: self._node.all_processes[name][0].process for name in ("gcs_server", "raylet")}

    def disconnect(self) -> None:
        """Disconnect this process, and leave the servers running."""
        import ray
        from ray._private import worker

        if self._node:
            worker._global_node = None
        ray.shutdown()

    def suit(self, supply: Supply) -> bool:
        """Say whether they are alive, and their workers would be like those of servers started now."""
        is_same = (self._owner, self._supply, self._inherited) == (os.getpid(), supply, _inheritance())
        return is_same and all(each.poll() is None for each in self._vital().values())

    def end(self) -> None:
        """End the servers, unless this process is only a fork of their owner."""
        if os.getpid() == self._owner:
            self._cleanup.close()


def _inheritance() -> tuple[str, dict[str, str]]:
    """Return what workers inherit from the process that starts Ray: its folder and its environment."""
    return os.getcwd(), dict(os.environ)


_kept: list[tuple[_Servers, threading.Timer]] = []
"""These servers wait for another run, until their timer ends them. Whoever pops them has them."""


def _take_kept() -> _Servers | None:
    try:
        servers, timer = _kept.pop()
    except IndexError:
        return None
    timer.cancel()
    return servers


@atexit.register
def end_kept_ray() -> None:
    """End the Ray that an earlier run has left for the next, if there is one."""
    if servers := _take_kept():
        servers.end()


def _servers_for(supply: Supply) -> _Servers:
    """Return the servers that were kept, if they will do, and otherwise new ones."""
    if servers := _take_kept():
        if servers.suit(supply):
            return servers
        servers.end()
    return _Servers(supply)


@contextmanager
def private_ray(supply: Supply, init: Callable[..., None], *, keep: bool) -> Iterator[PrivateRay]:
    """Stay connected within the block to a private Ray that offers `supply`. `init` stands for `ray.init`.

    With `keep`, its servers stay for the next block, unless this one ends in an error.
    """
    with _kept_to_this_machine():
        servers, may_stay = _servers_for(supply), False
        try:
            yield servers.connect(init)
            may_stay = keep
        finally:
            servers.disconnect()
            if may_stay:
                timer = threading.Timer(KEEP_SECONDS, end_kept_ray)
                timer.daemon = True
                _kept.append((servers, timer))
                timer.start()
            else:
                servers.end()


@contextmanager
def _kept_to_this_machine() -> Iterator[None]:
    """Take from Ray, within the block, those parts that look outwards or that one machine has no use for."""
    from unittest.mock import patch

    import ray

    def skip_api_server(self: Any, **_: Any) -> None:
        """Start no API server: it asks for cloud metadata, even without a dashboard or usage statistics."""
        self._webui_url = ""

    with ExitStack() as stack:
        try:
            from ray._private import node, ray_constants, worker

            for owner, name, value in (
                (ray_constants, "ENABLE_RAY_CLUSTER", False),  # Read when Ray is first imported.
                (node.Node, "start_api_server", skip_api_server),
                # One machine has no use for the autoscaler, and workers' logs are not shown.
                (node.Node, "start_monitor", lambda _: None),
                (node.Node, "start_log_monitor", lambda _: None),
                # It would print a page of Ray's log for a death that the run reports in its own words.
                (worker, "listen_error_messages", lambda *_: None),
            ):
                stack.enter_context(patch.object(owner, name, value))
        except (AttributeError, ImportError) as error:
            raise ClusterError(
                f"Ray {ray.__version__} cannot be kept to this machine ({error}). Install Ray 2.61, or run "
                "with --workers 0."
            ) from error
        yield
