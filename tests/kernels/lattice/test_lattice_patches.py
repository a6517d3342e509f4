"""The sums over an electrode's patch, against dense matrices, plain loops and each other."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from tausweep.kernels.lattice.correlations import Measurements
from tausweep.kernels.lattice.electrodes import add_products, electrode_of_nodes
from tausweep.kernels.lattice.exact import exact_correlations
from tausweep.kernels.lattice.network import Network
from tausweep.kernels.lattice.simulation import Schedule, Simulator, simulate
from tausweep.kernels.stats.jackknife import half_width


@pytest.mark.parametrize(("side", "patch"), [(3, 2), (6, 3), (7, 4), (8, 5), (5, 5)])
def test_exact_patches_are_sums_of_the_dense_covariance(side, patch):
    p_s, p_r, activity = 0.76, 0.0275, 0.002 / 0.02
    places = np.array(np.divmod(np.arange(side**2), side))
    moves = (places[:, None] - places[:, :, None]) % side
    apart = np.minimum(moves, side - moves).max(axis=0)
    step, inputs = p_s * (apart == 0) + p_r * (apart == 1), p_r * (apart == 1)
    equal_time = solve_discrete_lyapunov(step, np.eye(side**2))
    equal_time *= activity * (1 - activity) / equal_time[0, 0]
    lagged = np.array([np.linalg.matrix_power(step, lag) @ equal_time for lag in range(31)])
    patches = (moves < patch).all(axis=0).astype(float)
    summed = patches @ lagged @ patches.T
    shadows = inputs @ lagged @ inputs.T
    np.fill_diagonal(shadows[0], 8 * p_r * activity * (1 - 8 * p_r * activity))
    shadow = patches[0] @ shadows @ patches[0]

    probes = Measurements(30, True, (1, side // 2), patch=patch)
    found = exact_correlations(Network(side, p_s, p_r, 0.002), probes)
    np.testing.assert_allclose(found.local[0], summed[:, 0, 0] / summed[0, 0, 0], atol=1e-10)
    np.testing.assert_allclose(found.shadow[0], shadow / shadow[0], atol=1e-10)
    for distance, curve in found.cross.items():
        expected = summed[:, apart == distance].mean(axis=1) / summed[0, 0, 0]
        np.testing.assert_allclose(curve[0], expected, atol=1e-10)


@pytest.mark.parametrize(
    "probes",
    [Measurements(30, patch=4), Measurements(30, True, (2, 5), 10, patch=3)],
    ids=["alone", "with shadows and partners"],
)
def test_simulated_patches_agree_with_the_exact_ones(probes):
    network = Network(19, 0.76, 0.0275, 0.002)
    seen = simulate(network, probes, Schedule(60_000, 500, 20), np.random.default_rng(1))
    exact = exact_correlations(network, probes)
    pairs = [(seen.activity, exact.activity), (seen.local, exact.local), (seen.pooled, exact.pooled)]
    pairs += [(seen.cross[distance], exact.cross[distance]) for distance in probes.distances]
    pairs += [(seen.shadow, exact.shadow)] * probes.shadow
    for found, truth in pairs:
        assert (np.abs(found[0] - truth[0]) <= 2 * half_width(found) + 1e-12).all()
    assert half_width(seen.local).max() < 0.02


@pytest.mark.parametrize("wiring", [{}, {"radius": None, "p_s_b": 0.8}, {"rule": "multiplicative"}])
def test_a_patch_leaves_the_whole_network_alone_and_the_widest_is_the_whole_network(wiring):
    network, schedule = Network(11, 0.7, 0.03, 0.01, **wiring), Schedule(3000, 50, 5)
    node, some, whole = (
        simulate(network, Measurements(10, patch=patch), schedule, np.random.default_rng(3))
        for patch in (1, 4, 11)
    )
    np.testing.assert_array_equal(some.activity, node.activity)
    np.testing.assert_array_equal(some.pooled, node.pooled)
    np.testing.assert_allclose(whole.local, node.pooled)


@pytest.mark.parametrize("wiring", [{}, {"radius": 2, "p_s_b": 0.8}])
def test_electrodes_count_the_nodes_of_their_squares(wiring):
    network = Network(13, 0.5, 0.03, 0.1, **wiring)
    simulator = Simulator(network, Measurements(0), np.random.default_rng(4))
    frames, state = next(simulator.run(5)), simulator.stepper.state
    state = np.unpackbits(state.view(np.uint8), axis=1, bitorder="little")
    nodes = state[:, :169].sum(axis=0).reshape(13, 13)
    counts = simulator.electrodes(electrode_of_nodes(13, 3)).counts(frames, np.arange(network.types))
    np.testing.assert_array_equal(counts[:, -1], nodes[:12, :12].reshape(4, 3, 4, 3).sum(axis=(1, 3)).ravel())


def test_lagged_products_are_those_of_a_plain_loop():
    later, earlier = np.random.default_rng(5).poisson(0.7, (2, 3, 40)).astype(np.float32)
    found = np.ones(7)
    add_products(later, earlier, found)
    assert list(found) == [1 + (later[:, 6:] * earlier[:, 6 - lag : 40 - lag]).sum() for lag in range(7)]
