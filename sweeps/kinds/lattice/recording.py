"""Record a lattice's electrodes, for `[measure]`."""

import math

import numpy as np

from tausweep.kernels.lattice.correlations import Measurements
from tausweep.kernels.lattice.electrodes import electrode_of_nodes
from tausweep.kernels.lattice.network import mean_field
from tausweep.kernels.lattice.simulation import Simulator
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.kinds.lattice.params import MIN_P_EXT, LatticeParams
from tausweep.sweeps.kinds.lattice.schedule import BURN_IN_RELAXATIONS, stepping_nanoseconds
from tausweep.sweeps.kinds.measuring import Activity, ActivityRequest

STEP_MS = 1.0


def check_request(params: LatticeParams, request: ActivityRequest) -> None:
    """Raise `InputError` if the lattice cannot give this activity. It is simulated, whatever `method` is."""
    if request.bin_ms < STEP_MS:
        raise InputError(f"measure.bin_ms: the lattice's steps are 1 ms. Raise it from {request.bin_ms:g}.")
    if params.p_ext < MIN_P_EXT:
        raise InputError(
            f"params.p_ext: {params.p_ext:g} is too small to simulate. Raise it to {MIN_P_EXT:g}."
        )
    request.check_size(_electrodes(params, request), request.steps(params.steps, STEP_MS))


def _electrodes(params: LatticeParams, request: ActivityRequest) -> int:
    return request.unit_count((params.side // params.patch) ** 2, "patches")


def _steps(params: LatticeParams, request: ActivityRequest) -> tuple[int, int]:
    """Return the unrecorded and the recorded steps."""
    steps = request.steps(params.steps, STEP_MS)
    if params.burn_in_steps is not None:
        return params.burn_in_steps, steps
    relaxing = math.ceil(BURN_IN_RELAXATIONS * mean_field(params.network)[1])
    return min(relaxing, max(steps, params.steps)), steps


def recording_seconds(params: LatticeParams, request: ActivityRequest) -> float:
    """Return roughly how long `record` takes on one core."""
    if params.impossibility:
        return 0.0
    network = params.network
    nanoseconds = stepping_nanoseconds(network) + 0.1
    return 1e-9 * nanoseconds * network.types * network.nodes * sum(_steps(params, request))


def record(key: Key, params: LatticeParams, request: ActivityRequest) -> Activity:
    """Count the active units under electrodes at random places. The wiring is that of the point's own row."""
    network, (burn_in, steps) = params.network, _steps(params, request)
    simulator = Simulator(network, Measurements(0), key.rng())
    places = (key / "electrodes").rng().permutation((params.side // params.patch) ** 2)
    chosen = np.append(np.where(places < _electrodes(params, request), places, -1), -1)
    electrodes = simulator.electrodes(chosen[electrode_of_nodes(params.side, params.patch)])
    for _ in simulator.run(burn_in):
        pass
    counts = [electrodes.counts(frames, np.arange(network.types)) for frames in simulator.run(steps)]
    return Activity(np.hstack(counts)[:, None], STEP_MS)
