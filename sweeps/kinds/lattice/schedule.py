"""Divide a simulation's time into a burn-in and blocks, and estimate what a point costs."""

import math

from tausweep.kernels.lattice.network import Network, mean_field
from tausweep.kernels.lattice.simulation import Schedule
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.kinds.lattice.params import MIN_BLOCKS, LatticeParams

MAX_BLOCKS = 20
"""The jackknife uses at most this many blocks of time."""
BURN_IN_RELAXATIONS = 5
"""By default the burn-in lasts this many relaxation times of the network."""
BLOCK_RELAXATIONS = 10
"""A block should last this many relaxation times, to be nearly independent of the next."""


def schedule_for(params: LatticeParams) -> Schedule:
    """Return a simulation's burn-in, its recorded steps, and the blocks that the jackknife makes of them.

    There are as many blocks as can each last `BLOCK_RELAXATIONS` relaxation times and twice the longest lag,
    but from `MIN_BLOCKS` to `MAX_BLOCKS`.
    """
    _, relaxation = mean_field(params.network)
    blocks = int(params.steps / max(BLOCK_RELAXATIONS * relaxation, 2 * params.max_lag_ms))
    return Schedule(
        params.steps, _burn_in_steps(params, relaxation), min(max(blocks, MIN_BLOCKS), MAX_BLOCKS)
    )


def _burn_in_steps(params: LatticeParams, relaxation: float) -> int:
    if params.burn_in_steps is not None:
        return params.burn_in_steps
    return min(math.ceil(BURN_IN_RELAXATIONS * relaxation), params.steps)


def schedule_warnings(params: LatticeParams) -> list[Notice]:
    """Return a warning if the run is too short for `MIN_BLOCKS` nearly independent blocks."""
    _, relaxation = mean_field(params.network)
    needed = MIN_BLOCKS * BLOCK_RELAXATIONS * round(relaxation)
    if params.steps >= needed:
        return []
    text = (
        f"the network takes about {relaxation:,.0f} steps to relax, so estimates may be biased and "
        f"intervals too narrow: raise steps to {needed:,}"
    )
    return [Notice("short_run", text)]


def _changing_share(network: Network) -> float:
    """Return roughly the share of units that wake or fall silent in a step."""
    activity = mean_field(network)[0]
    return 2 * activity * (1 - activity) * (1 - network.p_s)


def stepping_nanoseconds(network: Network) -> float:
    """Return roughly how long a step takes for one unit, on one core."""
    counting_inputs = 0.05 if network.is_moore else 10 * _changing_share(network)
    return 0.15 + counting_inputs + 0.2 * bool(network.tau_synapse)


def cost_seconds(params: LatticeParams) -> float:
    """Return roughly how long one point takes on one core.

    A simulation's cost comes from the nanoseconds that each stage takes for one unit and step.
    """
    if params.impossibility:
        return 1e-4
    network, measurements = params.network, params.measurements
    planes, lags = measurements.planes(network.types), measurements.max_lag
    if params.method == "exact":
        return 1e-3 * (2 + planes) + 2e-10 * network.nodes * lags * (2 + planes)
    partners = len(measurements.distances) * measurements.partners
    stepping = stepping_nanoseconds(network) + 0.12 * measurements.shadow + 0.05 * partners
    pairing = 0.002 * lags * network.types
    if params.patch > 1:  # Every two binary digits of the electrodes' counts are paired.
        digits = (network.types * params.patch**2).bit_length()
        pairing = 0.1 + 0.002 * lags * (digits / params.patch / network.types) ** 2
    elif partners or network.types > 1:  # Where few units change, only those are paired.
        pairing = min(pairing, network.types * (0.12 + 4 * _changing_share(network) * (1 + lags // 192)))
    steps = params.steps + _burn_in_steps(params, 1 / (1 - network.branching))
    work = (
        network.types * network.nodes * (steps * stepping + params.steps * measurements.planes(1) * pairing)
    )
    return 0.03 + 2e-7 * steps * planes + 1e-9 * work
