"""The stepper against the paper's transition probabilities, and the moments against naive ones."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from tausweep.kernels.lattice import bytewise, simulation
from tausweep.kernels.lattice.bitwise import BitwiseStepper
from tausweep.kernels.lattice.bytewise import BytewiseStepper
from tausweep.kernels.lattice.coincidences import count_bits
from tausweep.kernels.lattice.correlations import Measurements
from tausweep.kernels.lattice.network import Network
from tausweep.kernels.lattice.simulation import Schedule, Simulator, simulate
from tausweep.kernels.lattice.wiring import draw_inputs, draw_partners

AROUND = [(rows, columns) for rows in (-1, 0, 1) for columns in (-1, 0, 1) if rows or columns]
BASE = {"side": 11, "p_s": 0.5, "p_r": 0.05, "p_ext": 0.03}
NETWORKS = {
    "linear": Network(**BASE),
    "smallest": Network(**BASE | {"side": 3}),
    "whole words": Network(**BASE | {"side": 24}),
    "multiplicative": Network(**BASE, rule="multiplicative"),
    "saturating": Network(**BASE, rule="saturating", gain=2.0, current=0.2, p_r_active=0.02),
    "dispersed": Network(**BASE, radius=3),
    "two types": Network(**BASE, radius=None, p_s_b=0.8),
    "filtered": Network(**BASE, radius=None, tau_synapse=6.0),
    "filtered Moore": Network(**BASE, tau_synapse=6.0),
    "filtered, of two types": Network(**BASE, radius=2, p_s_b=0.8, tau_synapse=3.0),
}


def unpacked(frames, network):
    """Any leading axes × nodes."""
    bits = np.unpackbits(np.ascontiguousarray(frames).view(np.uint8), axis=-1, bitorder="little")
    assert not bits[..., network.nodes :].any()
    return bits[..., : network.nodes].astype(float)


def neighbours(states, side):
    """Directions × time × nodes."""
    square = states.reshape(-1, side, side)
    return np.array([np.roll(square, move, axis=(1, 2)).reshape(states.shape) for move in AROUND])


def naive_chances(network, own, heard):
    """Eq. 12–15 and 31–33: a unit's chance and its shadow's. Arrays are types × time × nodes."""
    p_s, p_r, p_ext = network.p_s, network.p_r, network.p_ext
    if network.rule == "multiplicative":
        return 1 - (1 - p_ext) * (1 - p_s) ** own * (1 - p_r) ** heard, 1 - (1 - p_r) ** heard
    if network.rule == "saturating":
        drive = 8 * (1 - np.exp(-network.gain * heard / 8 - network.current))
        return p_ext + p_s * own + np.where(own, network.p_r_active, p_r) * drive, p_r * drive
    p_s = np.array([p_s, network.p_s_b][: network.types])[:, None, None]
    drive = (network.branching - p_s) / 8 * heard
    if network.tau_synapse:
        for t in range(1, drive.shape[1]):
            drive[:, t] = drive[:, t - 1] + (drive[:, t] - drive[:, t - 1]) / network.tau_synapse
    return p_ext + p_s * own + drive, drive


def assert_drawn_with(outcome, chance, *features):
    """Residuals are uncorrelated with the past, at every level of the chance and at every unit."""
    residual, variance = outcome - chance, chance * (1 - chance)
    levels = np.digitize(chance, np.linspace(0, 1, 19))
    sums = [np.bincount(levels.ravel(), each.ravel()) for each in (residual, variance)]
    scores = list(sums[0][sums[1] > 10] / np.sqrt(sums[1][sums[1] > 10]))
    scores += [(residual * each).sum() / np.sqrt((variance * each**2).sum()) for each in (1, *features)]
    scores += list((residual.sum(axis=-2) / np.sqrt(variance.sum(axis=-2))).ravel())
    assert np.abs(scores).max() < stats.norm.isf(1e-4 / len(scores))
    # Units that shared random numbers would inflate the variance of their sum.
    assert (residual.sum(axis=-1) ** 2).sum() / variance.sum() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_units_and_shadows_follow_the_rule(network):
    rng, types = default_rng(1), network.types
    stepper = BytewiseStepper(
        network, Measurements(5, shadow=True), rng.random((types, network.nodes)) < 0.3, rng
    )
    frames = np.zeros((2 * types, 3000, -(-network.nodes // 64)), np.uint64)
    stepper.fill(frames, 0, 3000)
    units, shadows = np.split(unpacked(frames, network), 2)
    if network.is_moore:
        heard = neighbours(units, network.side).sum(axis=0)
    else:
        kind, node = np.divmod(stepper.inputs.reshape(types, -1, 8), network.nodes)
        heard = units[kind, :, node].sum(axis=2).swapaxes(1, 2)
    chance, shadow_chance = naive_chances(network, units, heard)
    past, following = np.s_[:, 100:-1], np.s_[:, 101:]
    assert_drawn_with(units[following], chance[past], units[past], heard[past])
    assert_drawn_with(shadows[following], shadow_chance[past], units[past], heard[past])


@pytest.mark.parametrize("tau_synapse", [None, 1.0])
def test_chances_below_one_in_256_are_met_by_the_ties_alone(tau_synapse):
    network = Network(64, 0.002, 0.0, 0.001, tau_synapse=tau_synapse)
    counts = [
        count_bits(frames[0]) for frames in Simulator(network, Measurements(0), default_rng(6)).run(20_000)
    ]
    counts, chance = np.concatenate(counts), 0.001 / (1 - 0.002)
    assert abs(counts.mean() - 4096 * chance) < 4 * np.sqrt(4096 * chance / 20_000)
    assert counts.var() == pytest.approx(4096 * chance, rel=0.05)


@pytest.mark.parametrize("wiring", [{}, {"radius": 2}, {"radius": None, "p_s_b": 0.0}])
@pytest.mark.parametrize("side", [*range(3, 18), 31, 32, 33, 63, 64, 65, 100, 129])
def test_every_unit_hears_exactly_its_inputs(side, wiring, monkeypatch):
    """Under a table of zeros and ones that tells all counts apart, the steps are those of plain NumPy."""
    network = Network(side, 0.5, 0.01, 0.01, **wiring)
    for digit in range(4):
        table = default_rng(digit).integers(2, size=(network.types, 3, 9))
        table[:, 2] = np.arange(9) >> digit & 1
        monkeypatch.setattr(bytewise, "activation_table", lambda _, table=table: table.astype(float))
        state = default_rng(side).random((network.types, network.nodes)) < 0.2 + 0.2 * digit
        stepper = BytewiseStepper(network, Measurements(0, shadow=True), state, default_rng(1))
        frames = np.zeros((2 * network.types, 5, -(-network.nodes // 64)), np.uint64)
        stepper.fill(frames, 0, 5)
        for units, shadows in zip(
            *np.split(unpacked(frames, network).swapaxes(0, 1), 2, axis=1), strict=True
        ):
            if network.is_moore:
                heard = neighbours(state, side).sum(axis=0)
            else:
                heard = state.ravel()[stepper.inputs].sum(axis=1).reshape(state.shape)
            state = table[np.arange(network.types)[:, None], state.astype(int), heard]
            np.testing.assert_array_equal(units, state)
            np.testing.assert_array_equal(shadows, heard >> digit & 1)


@pytest.mark.parametrize("name", ["linear", "two types", "filtered"])
def test_measuring_changes_nothing_and_partners_are_the_units_themselves(name):
    network = NETWORKS[name]
    plain = next(Simulator(network, Measurements(0), default_rng(7)).run(150))
    simulator = Simulator(network, Measurements(0, True, (1, 4), 2), default_rng(7))
    probed = np.concatenate([next(simulator.run(steps)).copy() for steps in (1, 70, 79)], axis=1)
    np.testing.assert_array_equal(probed[: network.types], plain)
    units, *partners, _ = np.split(unpacked(probed, network), 6)
    for recorded, nodes in zip(partners, simulator.stepper.partners, strict=True):
        np.testing.assert_array_equal(recorded, units[..., nodes])


def bitwise_run(network, state, steps):
    frames = np.zeros((1, steps, -(-network.nodes // 64)), np.uint64)
    BitwiseStepper(network, state, default_rng(2)).fill(frames, 0, steps)
    return unpacked(frames[0], network)


@pytest.mark.parametrize("side", [3, 8, 11])
@pytest.mark.parametrize("rule", [(0.5, 0.05, 0.03), (0.1, 0.11, 0.002), (0.2, 0.0, 0.7)])
def test_bitwise_units_follow_the_rule(side, rule):
    network = Network(side, *rule)
    units = bitwise_run(network, np.arange(side**2) % 3 == 0, max(3000, 200_000 // side**2))
    around = neighbours(units, side)
    chance, _ = naive_chances(network, units[None], around.sum(axis=0)[None])
    assert_drawn_with(units[1:], chance[0, :-1], units[:-1], *around[:, :-1])


@pytest.mark.parametrize("name", ["linear", "two types"])
@pytest.mark.parametrize("by_changes", [False, True])
def test_correlations_are_those_of_the_recorded_activity(name, by_changes, monkeypatch):
    monkeypatch.setattr(simulation, "are_few", lambda *_: by_changes)
    monkeypatch.setattr(simulation, "_CHUNK_BYTES", 2**16)
    network, probes = NETWORKS[name], Measurements(6, shadow=True, distances=(1, 4), partners=2)
    simulator = Simulator(network, probes, default_rng(3))
    steps = 4 * (simulator.chunk + 7)
    chunks = [frames[:, 6:].copy() for frames in simulator.run(20 + 6 + steps)]
    planes = unpacked(np.concatenate(chunks, axis=1), network)[:, 20:]
    nodes, *partners, shadows = planes.reshape(-1, network.types, *planes.shape[1:]).sum(axis=1)
    seen = simulate(network, probes, Schedule(steps, 20, 4), default_rng(3))

    for row, skipped in ((0, 0), (1, steps // 4)):

        def covariance(x, y, skipped=skipped):
            now, then = x[6 + skipped :], [y[6 + skipped - lag : len(y) - lag] for lag in range(7)]
            return np.array([(now * each).mean() - now.mean() * each.mean() for each in then])

        total = nodes.sum(axis=1)
        for found, signal in ((seen.local, nodes), (seen.shadow, shadows), (seen.pooled, total)):
            naive = covariance(signal, signal)
            np.testing.assert_allclose(found[row], naive / naive[0], atol=1e-10)
        naive = (covariance(nodes, partners[2]) + covariance(nodes, partners[3])) / 2
        np.testing.assert_allclose(seen.cross[4][row], naive / nodes[6 + skipped :].var(), atol=1e-10)
        assert seen.activity[row] == pytest.approx(nodes[6 + skipped :].mean() / network.types)


def chebyshev(a, b, side):
    gaps = np.abs(np.array(np.divmod(a, side)) - np.array(np.divmod(b, side)))
    return np.minimum(gaps, side - gaps).max(axis=0)


@pytest.mark.parametrize(("side", "radius"), [(3, 1), (3, None), (10, 1), (10, 2), (10, 5), (11, None)])
@pytest.mark.parametrize("p_s_b", [None, 0.6])
def test_inputs_are_eight_other_units_within_the_radius(side, radius, p_s_b):
    network = Network(**BASE | {"side": side}, radius=radius, p_s_b=p_s_b)
    inputs = draw_inputs(network, default_rng(4))
    own = np.broadcast_to(np.arange(len(inputs))[:, None], inputs.shape)
    assert all(len({unit, *row}) == 9 for unit, row in enumerate(inputs))
    assert chebyshev(own % side**2, inputs % side**2, side).max() == (radius or side // 2)
    assert set((inputs // side**2).ravel()) == set(range(network.types))


@pytest.mark.parametrize("distance", [1, 3, 6])
def test_partners_lie_at_their_distance_evenly_in_all_directions(distance):
    partners = draw_partners(12, distance, 2, default_rng(5))
    own = np.broadcast_to(np.arange(144), partners.shape)
    assert (chebyshev(own, partners, 12) == distance).all()
    _, uses = np.unique((partners // 12 - own // 12) % 12 * 12 + (partners - own) % 12, return_counts=True)
    assert len(uses) == (23 if distance == 6 else 8 * distance)
    assert np.ptp(uses) <= 1
