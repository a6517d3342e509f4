import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tausweep.kernels.correlation import tiling


def naive_sttc(trials, length, lag, half_width):
    """The definition, on whole milliseconds: each trial is a list of spike times from its start."""
    a = [[time - lag for time in trial if time >= lag] for trial in trials]
    b = [[time for time in trial if time < length - lag] for trial in trials]
    if not any(a) or not any(b):
        return 0

    def term(own, other):
        p = np.mean(
            [any(abs(s - t) <= half_width for t in y) for x, y in zip(own, other, strict=True) for s in x]
        )
        middles = np.arange(length - lag) + 0.5
        t = np.mean([any(abs(middle - t) < half_width for t in y) for y in other for middle in middles])
        return 1 if p * t == 1 else (p - t) / (1 - p * t)

    return (term(a, b) + term(b, a)) / 2


@given(
    st.lists(st.integers(-5, 130), max_size=25),
    st.lists(st.integers(0, 90), min_size=1, max_size=3),
    st.integers(1, 12),
    st.sampled_from([0, 1_700_000_000_123]),
)
def test_the_tiling_coefficient_equals_its_definition(spikes, begins, half_width, origin):
    trials = [[time - begin for time in spikes if 0 <= time - begin < 40] for begin in begins]
    lags = np.array([0, 5, 10, 35])
    times, begins = (np.sort(spikes) + origin) / 1000, (np.array(begins) + origin) / 1000
    sums = tiling.tiling_sums(times, begins, 0.04, lags / 1000, half_width / 1000, 1e-6 if origin else 1e-9)
    found, expected = (
        tiling.coefficients(sums.mean(axis=0, keepdims=True))[0],
        [naive_sttc(trials, 40, lag, half_width) for lag in lags],
    )
    assert found == pytest.approx(expected, abs=1e-2 if origin else 1e-9)


def test_poisson_spikes_have_no_tiling_beyond_their_own(rng):
    times = np.sort(rng.uniform(0, 2000, 20_000))
    sums = tiling.tiling_sums(times, np.zeros(1), 2000, np.arange(5) * 0.05, 0.025)
    assert sums[0, 10:15] == pytest.approx(1 - np.exp(-10 * 0.05), abs=0.005)
    assert tiling.coefficients(sums)[0] == pytest.approx([1, 0, 0, 0, 0], abs=0.02)
