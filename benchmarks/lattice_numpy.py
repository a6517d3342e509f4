"""The peer of `lattice_speed`: any lattice with its measurements, in vectorised NumPy.

It keeps units as bytes, draws in single precision, packs its history into bits, and multiplies the counts of
electrodes by BLAS. It shares the wiring and the table of chances with tausweep, and nothing that takes time.
"""

from itertools import product

import numpy as np

from tausweep.kernels.lattice.network import activation_table, mean_field
from tausweep.kernels.lattice.wiring import draw_inputs, draw_partners

CHUNK = 250


def moore_counts(state, side):
    """This is over twice as fast as `np.roll`."""
    wrapped = np.empty((side + 2, side + 2), np.uint8)
    wrapped[1:-1, 1:-1] = square = state.reshape(side, side)
    wrapped[0, 1:-1], wrapped[-1, 1:-1] = square[-1], square[0]
    wrapped[:, 0], wrapped[:, -1] = wrapped[:, -2], wrapped[:, 1]
    rows = wrapped[:-2] + wrapped[1:-1] + wrapped[2:]
    return (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:] - square).reshape(1, -1)


def run(network, probes, rng):
    """Yield the nodes, each set of partners and the shadows, as types × nodes, step after step."""
    table = activation_table(network).astype(np.float32)
    base, slope = table[:, 0, :1], table[:, 2, 1:2]
    own = table[:, 1, :1] - base
    state = (rng.random((network.types, network.nodes)) < mean_field(network)[0]).view(np.uint8)
    inputs = None if network.is_moore else draw_inputs(network, rng).T.reshape(8, *state.shape).copy()
    partners = [draw_partners(network.side, d, probes.partners, rng, probes.patch) for d in probes.distances]
    partners = np.array(partners, int).reshape(-1, network.nodes)
    filtered = np.full(state.shape, 8 * state.mean(), np.float32)
    while True:
        if inputs is None:
            heard = moore_counts(state, network.side)
        else:
            heard = state.take(inputs).sum(axis=0, dtype=np.uint8)
        if network.tau_synapse:
            filtered += (heard - filtered) * np.float32(1 / network.tau_synapse)
            heard = filtered
        if network.rule == "linear":
            drive = slope * heard
            chance = base + own * state + drive
        else:
            chance = table.take(state * np.uint8(9) + heard)
            drive = table[0, 2].take(heard) if probes.shadow else None
        state = (rng.random(state.shape, np.float32) < chance).view(np.uint8)
        shadows = [(rng.random(state.shape, np.float32) < drive).view(np.uint8)] if probes.shadow else []
        yield state, *(state.take(each, axis=1) for each in partners), *shadows


def packed(units):
    """Time × types × nodes become types × time × words."""
    bits = np.packbits(units, axis=2).swapaxes(0, 1)
    return np.ascontiguousarray(np.pad(bits, ((0, 0), (0, 0), (0, -bits.shape[2] % 8)))).view(np.uint64)


def patch_counts(units, side, patch):
    """Time × types × nodes become 1 × time × electrodes."""
    squares, covered = units.reshape(len(units), -1, side, side), side // patch * patch
    nodes = squares.sum(axis=1, dtype=np.uint8 if 2 * patch**2 < 256 else np.uint32)
    rows = sum(nodes[:, first:covered:patch] for first in range(patch))
    counts = sum(rows[:, :, first:covered:patch] for first in range(patch))
    return counts.reshape(1, len(units), -1).astype(np.float32)


def lagged_products(later, earlier, past):
    if later.dtype == np.uint64:
        shared = (later[past:] & earlier[past - lag :][:CHUNK] for lag in range(past + 1))
        return np.array([np.bitwise_count(each).sum(dtype=np.uint32) for each in shared])
    gram = later[past:] @ earlier.T
    return np.array([gram.trace(past - lag, dtype=float) for lag in range(past + 1)])


def correlations(network, probes, burn_in, steps, rng):
    """Return the correlations of the nodes, each set of partners and the shadows, then the global one."""
    past, signals = probes.max_lag, probes.planes(1)
    paired = [0] * (signals - probes.shadow) + [signals - 1] * probes.shadow
    units = np.empty((signals, CHUNK, network.types, network.nodes), np.uint8)
    products, sums, totals, history = np.zeros((signals, past + 1)), np.zeros(signals), [], None
    stepping = run(network, probes, rng)
    for _ in range(burn_in):
        next(stepping)
    for _ in range(steps // CHUNK):
        for time in range(CHUNK):
            for signal, state in enumerate(next(stepping)):
                units[signal, time] = state
        if probes.patch == 1:
            new = np.array([packed(each) for each in units])
            active = np.bitwise_count(new).sum(axis=(1, 3))
            sums += active.sum(axis=1)
            totals.append(active[0])
        else:
            new = np.array([patch_counts(each, network.side, probes.patch) for each in units])
            sums += new.sum(axis=(1, 2, 3))
            totals.append(np.bitwise_count(packed(units[0])).sum(axis=(0, 2)))
        history = np.concatenate([(0 * new if history is None else history)[:, :, -past:], new], axis=2)
        for signal in range(signals):
            for later, earlier in product(history[paired[signal]], history[signal]):
                products[signal] += lagged_products(later, earlier, past)
    sites, pairs = (network.side // probes.patch) ** 2, steps - np.arange(past + 1)
    means = sums / (sites * steps)
    covariances = products / (sites * pairs) - (means[paired] * means)[:, None]
    total = np.concatenate(totals) - np.mean(totals)
    pooled = np.correlate(np.pad(total, (past, 0)), total)[::-1] / pairs
    return np.vstack([covariances / covariances[paired, :1], pooled / pooled[0]])
