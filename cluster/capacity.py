"""Tell the pool how many workers a Ray has room for, and when to give up waiting for one."""

import logging
import os
import time
from contextlib import suppress
from functools import cached_property
from typing import Protocol

import ray

from tausweep.cluster.demand import ONE_CORE, Demand, Supply
from tausweep.cluster.errors import ClusterError
from tausweep.cluster.private_ray import PrivateRay

logger = logging.getLogger(__name__)

PATIENCE_VARIABLE = "TAUSWEEP_PATIENCE_SECONDS"
"""This environment variable overrides `PATIENCE_SECONDS` and `JOIN_SECONDS`."""
PATIENCE_SECONDS = 60
"""A run waits this long for its first worker. It is ten times as long with an autoscaler, or later on."""
JOIN_SECONDS = 15
"""If all nodes are too small, and no autoscaler could add another, it waits this long for one to join."""
INSTALL_SECONDS = 600
"""It waits this much longer once it has seen room, since that node may be installing packages."""


class Capacity(Protocol):
    """Stands for the machines of a Ray, as far as a pool needs to know them."""

    def room(self, size: int) -> tuple[int, int]:
        """Return how many workers the machines could hold, and how many more than `size` they can now."""

    def check(self, size: int) -> None:
        """Raise `ClusterError` if a pool of `size` workers has no prospect of getting its work done."""

    def note_lost_node(self) -> None:
        """Take note that a machine has gone, and raise `ClusterError` if there can be no other."""


class OwnMachine:
    """Implements `Capacity` for a private Ray. It asks Ray nothing, since a dead Ray would never answer."""

    def __init__(self, private: PrivateRay, demand: Demand) -> None:
        self._private, self._total = private, demand.fit(private.supply)
        self._had_worker = time.monotonic()

    def room(self, size: int) -> tuple[int, int]:
        self._private.check()
        return self._total, self._total - size

    def check(self, size: int) -> None:
        self._private.check()
        if size:
            self._had_worker = time.monotonic()
        elif time.monotonic() - self._had_worker > 10 * PATIENCE_SECONDS:
            raise self._private.failure("it starts no worker")

    def note_lost_node(self) -> None:
        self._private.check()
        raise self._private.failure("its raylet no longer answers")


class SharedCluster:
    """Implements `Capacity` for a Ray whose nodes come and go, and may be taken by other jobs."""

    def __init__(self, demand: Demand) -> None:
        self._demand = demand
        self._stated = _stated_patience()
        self._patience = PATIENCE_SECONDS if self._stated is None else self._stated
        self._totals: Supply | None = None
        self._nodes: list[Supply] = []
        """These are the live nodes that have CPUs, as of when the cluster had `_totals`."""
        self._total = 0
        self._has_had_worker = self._has_seen_room = self._has_warned = False
        self._waiting_since = time.monotonic()

    def room(self, size: int) -> tuple[int, int]:
        if (totals := ray.cluster_resources()) != self._totals:  # The list of nodes is dearer to get.
            nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
            self._totals, self._nodes = totals, [node for node in nodes if node.get("CPU")]
            self._total = sum(map(self._demand.fit, self._nodes))
        # Ray tells only the sum of what is free, so this may be too many. Those actors then wait.
        unused = ray.available_resources()
        gpus = unused.get("GPU", 0)
        free = min(self._total - size, self._demand.fit({**unused, "GPU": gpus + (-gpus % 1)}))
        self._has_seen_room |= free > 0
        return self._total, max(free, 0)

    def check(self, size: int) -> None:
        if size:
            self._has_had_worker, self._waiting_since = True, time.monotonic()
            return
        waited = time.monotonic() - self._waiting_since
        if waited <= min(self._patience, JOIN_SECONDS):
            return
        if waited > (seconds := self._seconds_to_wait()):
            raise self._failure(seconds)
        if self._nodes_are_too_small and not self._has_warned:
            self._has_warned = True
            logger.warning("%s Waiting up to %g s for a larger one.", self._mismatch(), seconds)

    def note_lost_node(self) -> None:
        pass

    @property
    def _nodes_are_too_small(self) -> bool:
        return bool(self._nodes) and not self._total

    def _seconds_to_wait(self) -> float:
        seconds = self._patience
        if self._has_had_worker or (self._stated is None and self._has_autoscaler):
            seconds *= 10
        elif self._stated is None and self._nodes_are_too_small:
            seconds = JOIN_SECONDS
        return seconds + INSTALL_SECONDS * self._has_seen_room

    @cached_property
    def _has_autoscaler(self) -> bool:
        """Say whether the nodes have named types, which `ray up` and KubeRay's autoscaler give them."""
        with suppress(Exception):  # Ray does not promise to keep this function.
            from ray.autoscaler.v2.sdk import get_cluster_status

            status = get_cluster_status(ray.get_runtime_context().gcs_address)
            return any(node.ray_node_type_name for node in (*status.active_nodes, *status.idle_nodes))
        return False

    @property
    def _nearest(self) -> Supply:
        """Return the node that meets most parts of the demand, and of those the largest."""
        fits = self._demand.fit_by_key
        return max(
            self._nodes,
            key=lambda node: (sum(map(bool, fits(node).values())), node["CPU"], *fits(node).values()),
        )

    def _mismatch(self) -> str:
        return (
            f"No node of the cluster can hold a worker with {self._demand}: the nearest has "
            f"{self._demand.describe(self._nearest)}."
        )

    def _failure(self, waited: float) -> ClusterError:
        demand = self._demand
        longer = f"wait longer for one with {PATIENCE_VARIABLE}={10 * max(waited, self._patience):g}"
        if self._nodes_are_too_small:
            return ClusterError(
                f"{self._mismatch()} Lower {demand.keys_beyond(self._nearest)}, add a larger node, "
                f"or {longer}.",
                bad_input=not self._has_had_worker,
            )
        wanted = "free CPU" if demand == ONE_CORE else f"node with {demand} free, as [resources] asks"
        return ClusterError(
            f"The cluster has no {wanted}, and none came in time. Add a node, or {longer}; the same command "
            "resumes."
        )


def _stated_patience() -> float | None:
    """Return the seconds in `PATIENCE_VARIABLE`, if it is set."""
    if (written := os.environ.get(PATIENCE_VARIABLE)) is None:
        return None
    with suppress(ValueError):
        if float(written) >= 0:
            return float(written)
    raise ClusterError(f"{PATIENCE_VARIABLE} is '{written}'. Set it to a number of seconds.", bad_input=True)
