import numpy as np
import pytest

import tausweep
from helpers import QUICK, covers
from spiking import binned, rates, read, sweep, train
from tausweep.sweeps.kinds.abc import checking

CROSS = QUICK | {"summary": "cross_correlation", "positions": ["x", "y"], "min_channel_gap": 1}


def continuous(spikes):
    return {"spikes": spikes, "time_unit": "s", "window_ms": [0, 500], "bin_ms": 10}


def test_spikes_give_the_fit_of_their_counts(rng):
    data = continuous(train(rng, 100, 60, 50))
    row = sweep(data, "abc", **QUICK).results.iloc[0]
    assert row["tau1_ms"] == tausweep.fit(binned(read(**data))["0"], 10, **QUICK).results["tau1_ms"][0]
    assert covers(row, "tau1_ms", 50)


def test_bursts_are_skipped(rng):
    spikes = train(rng, 300, 30, 80)
    run = sweep(continuous(np.r_[spikes, spikes + rng.uniform(0.003, 0.009, len(spikes))]), "abc", **QUICK)
    assert not run.table("curves")["fitted"][1]
    assert covers(run.results.iloc[0], "tau1_ms", 80)


def test_a_unit_that_defeats_the_emulator_has_a_budget(rng, monkeypatch):
    monkeypatch.setattr(checking, "clearly_agrees", lambda *_: False)
    monkeypatch.setattr(checking, "disagreement", lambda *_: "it is told to")
    params = QUICK | {"particles": 20, "min_acceptance": 0.01}
    row = sweep(continuous(train(rng, 20, 60, 50)), "abc", **params).results.iloc[0]
    assert "max_fallback_draws ran out" in row["warnings"]
    assert row["simulations"] <= 50 * 20 + 6 * 300


@pytest.fixture(scope="module")
def probe():
    """Two clusters of channels. A fast rate is shared within each, and a slow one by all."""
    rng = np.random.default_rng(2)
    fast = np.repeat(rates(rng, (2, 300, 60), 2), 3, axis=0)
    units = {"unit": range(6), "x": [0, 0.1, 0.2, 3, 3.1, 3.2], "y": [0, 0, 0, 4, 4, 4]}
    return {"counts": rng.poisson(4 * fast + 2 * rates(rng, (300, 60), 10)), "bin_ms": 5, "units": units}


def test_cross_correlations_by_distance(probe):
    run = sweep(probe, "abc", **CROSS | {"distance_edges": [0, 1, 10, 20]})
    near, far, empty = (row for _, row in run.results.iterrows())
    assert near["tau1_ms_hi"] < far["tau1_ms_lo"]
    # Each cluster's own rate adds scatter that the model leaves out, so the interval need not hold the truth.
    assert far["tau1_ms"] == pytest.approx(50, rel=0.35)
    assert "at a distance of 10 to 20" in empty["reason"]
    x = probe["counts"] - probe["counts"].mean(axis=1, keepdims=True)
    x -= x.mean(axis=2, keepdims=True)
    at_zero = np.corrcoef(x.reshape(6, -1))[:3, 3:].mean()
    assert run.table("curves").query("distance_group == 1")["observed"].iloc[0] == pytest.approx(
        at_zero, 1e-4
    )


def test_the_default_groups_part_at_the_median(probe):
    units = {"unit": range(6), "x": 0.1 * np.arange(6), "y": [0] * 5 + [None]}
    results = sweep(probe | {"units": units}, "abc", **CROSS).results
    assert results[["distance_from", "distance_to"]].to_numpy().tolist() == [[0, 0.2], [0.2, 0.4]]
    assert "1 channels without a position" in results["warnings"][0]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"positions": "depth"}, "no column 'depth'"),
        ({"summary": "autocorrelation"}, "positions group pairs"),
        ({"distance_edges": [2, 1]}, "must rise"),
    ],
)
def test_bad_distances(probe, params, message):
    with pytest.raises(tausweep.InputError, match=message):
        sweep(probe, "abc", **CROSS | params)
