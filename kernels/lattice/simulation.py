"""Run a network, and reduce it to correlations as it goes, so that memory does not grow with its length.

Activity is recorded in frames. A frame has a bit for each node at one step, packed into 64-bit words. A plane
is the series of frames of one signal: a type of unit, a set of its partners, or its shadows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.lattice.bytewise import BytewiseStepper
from tausweep.kernels.lattice.changes import Changes, are_few
from tausweep.kernels.lattice.coincidences import add_coincidences, count_bits
from tausweep.kernels.lattice.correlations import Correlations, Measurements
from tausweep.kernels.lattice.electrodes import Electrodes, electrode_of_nodes
from tausweep.kernels.lattice.moments import Moments
from tausweep.kernels.lattice.network import Network, mean_field
from tausweep.kernels.vectors import WORDS, aligned_zeros

_CHUNK_BYTES = 2**21
"""Frames are reduced to sums once each plane has this many bytes, or all have eight times as many."""

Signal = list[tuple[float, Array]]
"""A signal is a weighted sum of planes, each of which is time × words."""


@dataclass(frozen=True)
class Schedule:
    """Say how long to run: `burn_in` unrecorded steps, and then `steps` recorded ones.

    The recorded steps form `blocks` nearly equal blocks, for the jackknife.
    """

    steps: int
    burn_in: int
    blocks: int


class Simulator:
    """Step a network from a random state at its mean activity, and record it as bits."""

    def __init__(self, network: Network, probes: Measurements, rng: np.random.Generator) -> None:
        state = rng.random((network.types, network.nodes)) < mean_field(network)[0]
        planes, words = probes.planes(network.types), -(-network.nodes // 64)
        if words > 4 * WORDS:  # Whole vectors load faster, which is worth a little padding.
            words += -words % WORDS
        self.stepper = BytewiseStepper(network, probes, state, rng)
        self.max_lag = probes.max_lag
        self.chunk = 64 * max(1, _CHUNK_BYTES * min(planes, 8) // (64 * 8 * words * planes))
        self.frames = aligned_zeros((planes, self.max_lag + self.chunk, words), np.uint64)

    def electrodes(self, electrode_of_node: Array) -> Electrodes:
        """Return a reader of this simulator's frames. Each node has an electrode's number, or −1 for none."""
        return Electrodes(electrode_of_node, self.stepper.node_of_bit(self.frames.shape[2]))

    def run(self, steps: int) -> Iterator[Array]:
        """Take `steps` steps, and yield their frames chunk by chunk, as planes × time × words.

        Each chunk begins with the `max_lag` frames that came before it. The next chunk overwrites it.
        """
        for done in range(0, steps, self.chunk):
            size = min(self.chunk, steps - done)
            self.stepper.fill(self.frames, self.max_lag, self.max_lag + size)
            yield self.frames[:, : self.max_lag + size]
            for plane in self.frames:
                plane[: self.max_lag] = plane[size : size + self.max_lag]


def simulate(
    network: Network, probes: Measurements, schedule: Schedule, rng: np.random.Generator
) -> Correlations:
    """Run `network`, and return the correlations of its nodes or patches, with jackknife replicates.

    `probes.max_lag` more steps follow the burn-in, so that the first recorded step has a past.
    """
    simulator, lags = Simulator(network, probes, rng), probes.max_lag + 1
    # A group is the planes that add up to one signal: the nodes, a set of their partners, or the shadows.
    groups = len(simulator.frames) // network.types
    # Partners are paired with the nodes; the nodes and the shadows with themselves.
    paired = [0] * (groups - probes.shadow) + [groups - 1] * probes.shadow
    products, sums = np.zeros((2, groups, schedule.blocks, lags))
    pooled, pooled_sums = np.zeros((2, schedule.blocks, lags))
    under = electrode_of_nodes(network.side, probes.patch)
    electrodes = simulator.electrodes(under) if probes.patch > 1 else None
    lengths = np.diff([block * schedule.steps // schedule.blocks for block in range(schedule.blocks + 1)])

    for _ in simulator.run(schedule.burn_in + probes.max_lag):
        pass
    for block, length in enumerate(lengths):
        for frames in simulator.run(int(length)):
            everything = _total(_signal(frames[: network.types]))
            signals = [_signal(planes, electrodes) for planes in np.split(frames, groups)]
            for source in set(paired):
                own = [group for group in range(groups) if paired[group] == source]
                products[own, block] += _lagged_products(
                    signals[source], [signals[each] for each in own], lags
                )
            for group, signal in enumerate(signals):
                sums[group, block] += _lagged_sums(
                    _total(signal) if group or electrodes else everything, lags
                )
            pooled_sums[block] += _lagged_sums(everything, lags)
            pooled[block] += np.correlate(everything, everything[probes.max_lag :])[::-1]

    steps = lengths[:, None].astype(float)
    moments = [
        Moments(steps * (under.max() + 1), products[group], sums[paired[group], :, :1], sums[group])
        for group in range(groups)
    ]
    local, *others = (each.covariance() for each in moments)
    shadow = _normalised(others.pop()) if probes.shadow else None
    cross = np.reshape(others, (len(probes.distances), probes.partners, *local.shape)).mean(axis=1)
    return Correlations(
        activity=Moments(steps * network.nodes, pooled, pooled_sums[:, :1], pooled_sums).mean()
        / network.types,
        local=_normalised(local),
        pooled=_normalised(Moments(steps, pooled, pooled_sums[:, :1], pooled_sums).covariance()),
        shadow=shadow,
        cross={d: _normalised(curve, local) for d, curve in zip(probes.distances, cross, strict=True)},
    )


def _signal(planes: Array, electrodes: Electrodes | None = None) -> Signal:
    """Return the sum of `planes` at each node, or under each of the `electrodes`."""
    if electrodes is None:
        return [(1.0, plane) for plane in planes]
    # The highest digits are seldom set, since most units are silent.
    return [
        (2.0**place, digit)
        for place, digit in enumerate(electrodes.digits(planes))
        if not place or digit.any()
    ]


def _lagged_products(later: Signal, others: list[Signal], lags: int) -> Floats:
    """Return `others` × lags: Σ later(t) other(t − lag), over time and over the nodes or electrodes."""
    products, pairs = np.zeros((len(others), lags)), sum(map(len, others))
    for weight, plane in later:
        by_changes = are_few(plane, lags - 1, pairs)
        add = Changes(plane, lags - 1).add_coincidences if by_changes else partial(add_coincidences, plane)
        for sums, other in zip(products, others, strict=True):
            for factor, earlier in other:
                add(earlier, shared := np.zeros(lags))
                sums += weight * factor * shared
    return products


def _total(signal: Signal) -> Floats:
    """Return a signal's sum over the whole torus, at each step."""
    return np.sum([weight * count_bits(plane) for weight, plane in signal], axis=0)


def _lagged_sums(series: Floats, lags: int) -> Floats:
    """Return Σ_t series(t − lag) at each lag. The first `lags` − 1 steps are the past."""
    running = np.concatenate([[0], np.cumsum(series)])
    return (running[-lags:] - running[:lags])[::-1]


def _normalised(covariance: Floats, auto: Floats | None = None) -> Floats:
    """Divide each row of `covariance` by its lag 0, or by that of `auto`. No variance gives NaN."""
    variance = (covariance if auto is None else auto)[:, :1]
    return covariance / np.where(variance > 0, variance, np.nan)
