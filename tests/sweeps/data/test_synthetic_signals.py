"""A synthetic rate from which no counts are drawn is a continuous signal, with the tables of any other."""

import numpy as np
import pytest

import tausweep

SIGNAL = {"units": 3, "trials": 100, "window_ms": 4000, "bin_ms": 4, "tau_ms": 50, "counts": "none"}


@pytest.mark.parametrize(("kind", "params"), [("decay", {"methods": ["unbiased", "acw"]}), ("ongoing", {})])
def test_its_timescale_is_recovered_without_a_word_of_counts(kind, params):
    data = {"synthetic": SIGNAL, "keep_units": ["0", "2"]}
    run = tausweep.run({"kind": kind, "data": data, "params": params}, workers=0)
    assert "a continuous signal" in run.manifest["read"][0]
    assert set(run.results["unit"]) == {"0", "2"}
    assert not run.results["warning_codes"].str.contains("counting_noise").any()
    np.testing.assert_allclose(run.results["tau1_ms"], run.results["true_tau1_ms"], rtol=0.15)


def test_its_conditions_and_windows_can_be_chosen():
    data = {"synthetic": SIGNAL | {"condition_gains": [1, 2, 3]}, "window_ms": [0, 3000], "pool": True}
    data |= {"by": ["condition"], "keep_trials": {"condition": [0, 2]}}
    results = tausweep.run({"kind": "decay", "data": data}, workers=0).results
    assert list(results["condition"]) == [0, 2]
    np.testing.assert_allclose(results["tau1_ms"], 50, rtol=0.25)
