"""The bit-level kernels, against NumPy on unpacked units."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from tausweep.kernels.lattice import bitwise, coincidences
from tausweep.kernels.lattice.bytewise import _next_words
from tausweep.kernels.lattice.changes import Changes
from tausweep.kernels.lattice.coincidences import add_coincidences, count_bits
from tausweep.kernels.lattice.gathering import Sites
from tausweep.kernels.lattice.network import Network
from tausweep.kernels.vectors import flat, load, store

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)


@pytest.mark.parametrize("at_once", [False, True])
@seeded
@given(words=st.integers(1, 200), steps=st.integers(1, 40), max_lag=st.integers(0, 9))
def test_coincidences_are_lagged_products(at_once, words, steps, max_lag):
    later, earlier = np.random.default_rng(words).random((2, max_lag + steps, 64 * words)) < 0.6
    packed = [np.packbits(each, axis=1).view(np.uint64) for each in (later, earlier)]
    found = np.ones(max_lag + 1)
    with patch.object(coincidences, "counts_at_once", lambda: at_once):
        add_coincidences(*packed, found)
    naive = [(later[max_lag:] & earlier[max_lag - lag :][:steps]).sum() for lag in range(max_lag + 1)]
    np.testing.assert_array_equal(found - 1, naive)
    np.testing.assert_array_equal(count_bits(packed[0]), later.sum(axis=1))


@seeded
@given(
    words=st.integers(1, 20),
    steps=st.integers(1, 140),
    max_lag=st.sampled_from([0, 1, 5, 64, 65, 100, 129, 130, 400]),
    density=st.sampled_from([0, 0.01, 0.5, 1]),
)
def test_the_changes_give_the_same_coincidences(words, steps, max_lag, density):
    units = np.random.default_rng(words).random((2, max_lag + steps, 64 * words)) < [[[density]], [[0.97]]]
    later, earlier = np.packbits(units, axis=2).view(np.uint64)
    found, counted = np.ones((2, max_lag + 1))
    Changes(later, max_lag).add_coincidences(earlier, found)
    add_coincidences(later, earlier, counted)
    np.testing.assert_array_equal(found, counted)


@seeded
@given(st.floats(0, 1))
def test_a_mask_recipe_gives_its_chance_exactly(chance):
    depth, numerator, hazard, inverted = bitwise.mask_recipe(chance)
    unset = (1 - numerator / 2**depth) * np.exp(-hazard)
    assert (unset if inverted else 1 - unset) == pytest.approx(chance, abs=1e-15)


def test_each_place_of_a_stream_is_numpys_sfc64():
    @njit
    def draw(seeds, out):
        at = flat(seeds)
        stream = load(at, 0, 8), load(at, 8, 8), load(at, 16, 8), load(at, 24, 8)
        for start in range(0, out.size, 8):
            words, stream = _next_words(stream)
            store(flat(out), start, words)

    seeds, out = (
        np.random.default_rng(0).integers(2**64, size=(4, 8), dtype=np.uint64),
        np.empty((9, 8), "u8"),
    )
    reference = np.random.SFC64()
    reference.state = reference.state | {"state": {"state": seeds[:, 5].copy()}}
    draw(seeds, out)
    np.testing.assert_array_equal(out[:, 5], reference.random_raw(9))


@seeded
@given(
    words=st.integers(1, 20),
    shape=st.tuples(st.integers(1, 3), st.integers(1, 700), st.sampled_from([1, 1, 2, 3, 4, 7, 25])),
    start=st.integers(0, 9),
    steps=st.integers(0, 140),
)
def test_sites_count_their_members(words, shape, start, steps):
    rng, stop = np.random.default_rng(words), start + steps
    units, members = rng.random((2, stop + 2, 64 * words)) < 0.7, rng.integers(-1, 128 * words, shape)
    sites = Sites(members, words)
    out = np.zeros((shape[0] * sites.digits, stop + 2, -(-shape[1] // 64)), np.uint64)
    sites.read(np.packbits(units, axis=2, bitorder="little").view(np.uint64), start, stop, out)
    digits = np.unpackbits(out.view(np.uint8), axis=2, bitorder="little").reshape(
        shape[0], sites.digits, stop + 2, -1
    )
    naive = np.zeros(digits[:, 0].shape)
    listed = np.pad(np.hstack(units), ((0, 0), (0, 1)))
    naive[:, start:stop, : shape[1]] = listed[start:stop, members].sum(axis=-1).swapaxes(0, 1)
    np.testing.assert_array_equal(np.einsum("d,sdtn->stn", 2 ** np.arange(sites.digits), digits), naive)


def test_frames_that_are_too_small_are_refused():
    frames = np.zeros((1, 10, 1), np.uint64)
    with pytest.raises(ValueError, match="do not fit"):
        Sites(np.zeros((1, 5, 2), int), 1).read(frames, 0, 10, frames.copy())
    stepper = bitwise.BitwiseStepper(Network(8, 0.5, 0.01, 0.1), np.ones(64, bool), np.random.default_rng(0))
    with pytest.raises(ValueError, match="no room"):
        stepper.fill(frames, 0, 11)
