"""Choose how many workers this machine gets, and refuse a number or a demand that it cannot meet."""

from dataclasses import replace

from tausweep.cluster.connection import count_gpus, is_connected
from tausweep.cluster.demand import GB, Demand, Supply
from tausweep.cluster.machine import available_cores, available_memory
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.resources import Resources

DEFAULT_RESOURCES = Resources()
WORKER_GB = 0.5
"""Without `resources.memory_gb`, a worker is taken to need this much."""
COORDINATOR_GB = 1.0
"""This much is left for the coordinator and for Ray's own processes."""
WORKERS_PER_CORE = 4
"""`--workers` may ask for this many times what the cores hold, as for a function that mostly waits."""


def demand_of(resources: Resources) -> Demand:
    """Return what each worker reserves."""
    return Demand(resources.cpus, resources.memory_gb or 0, resources.gpus)


def default_workers(resources: Resources) -> int:
    """Return how many workers this machine has the cores, memory and GPUs for, but at least 1."""
    demand = replace(demand_of(resources), memory_gb=resources.memory_gb or WORKER_GB)
    supply = _this_machine(demand)
    return max(demand.fit({**supply, "memory": supply["memory"] - COORDINATOR_GB * GB}), 1)


def expected_workers(count: int | None, address: str | None, resources: Resources) -> int | None:
    """Return how many workers will compute side by side, or None if that is up to a cluster."""
    if count == 0:
        return 1
    if address or is_connected():
        return count
    return min(count, available_cores()) if count else default_workers(resources)


def check_worker_count(
    count: int | None, address: str | None, resources: Resources = DEFAULT_RESOURCES
) -> None:
    """Raise `InputError` unless `--workers` makes sense, and this machine can hold any that are to run here.

    Workers may share cores, up to `WORKERS_PER_CORE`, but not the memory or the GPUs that they reserve.
    """
    if count is not None and count < 0:
        raise InputError(f"--workers: {count} is out of range. Give 1 or more, or 0 to run without Ray.")
    if count == 0 and address:
        raise InputError("--workers 0 runs without Ray, so it takes no --address. Remove one of the two.")
    if address or (count != 0 and is_connected()):
        return
    demand = demand_of(resources)
    supply = _this_machine(demand)
    if not demand.fit(supply):
        raise InputError(
            f"A worker needs {demand}, but only {demand.describe(supply)} can be used on this machine. "
            f"Lower {demand.keys_beyond(supply)}, in the spec or with --set, or run on a cluster."
        )
    most = demand.fit({**supply, "CPU": WORKERS_PER_CORE * supply["CPU"]})
    if count and count > most:
        raise InputError(
            f"--workers: {count} is out of range, with {demand} for each and {demand.describe(supply)} on "
            f"this machine. Give at most {most}, or 0 to run without Ray."
        )


def _this_machine(demand: Demand) -> Supply:
    """Return what this process may use. GPUs are slow to count, so that is done only if they are wanted."""
    return {"CPU": available_cores(), "memory": available_memory(), "GPU": count_gpus() if demand.gpus else 0}
