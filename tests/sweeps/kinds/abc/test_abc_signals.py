"""`abc` on continuous signals: unbroken runs and trials, with and without gaps."""

import numpy as np
import pytest
from signal_writers import ou, with_gaps

import tausweep
from tausweep.sweeps.core.errors import InputError

RUN = {"axes": ["unit", "time"], "signal": "continuous"}


def fitted(values, data=RUN, **params):
    params = {"models": "one_tau", "particles": 60} | params
    return tausweep.run(
        {"kind": "abc", "data": {"counts": values, "bin_ms": 2, **data}, "params": params}, workers=0
    )


def noisy(rng, lines, samples, tau=5):
    return 1e-5 * (ou(rng, lines, samples, tau) + 0.5 * rng.standard_normal((lines, samples)))


@pytest.mark.parametrize("scattered", [0, 0.15])
def test_an_unbroken_run_with_gaps_gives_its_timescale_and_its_noise(scattered):
    rng = np.random.default_rng(0)
    (row,) = fitted(with_gaps(rng, noisy(rng, 1, 20_000), scattered, 1000)).results.to_dict("records")
    assert row["tau1_ms"] == pytest.approx(10, rel=0.15)
    assert row["c_rate"] == pytest.approx(0.8, abs=0.05)
    assert (np.isnan(row["dispersion"]), row["fell_back"], row["warnings"]) == (True, False, "")


def test_trials_with_gaps_lose_their_average():
    rng = np.random.default_rng(1)
    values = with_gaps(rng, noisy(rng, 150, 100) + 1e-4 * np.sin(np.arange(100) / 10), stretch=10)
    run = fitted(values, {})
    assert run.results["tau1_ms"][0] == pytest.approx(10, rel=0.2)
    assert "taken as continuous" in run.manifest["read"][0]
    assert "counts" not in run.spec["params"]


def test_naming_the_counts_keeps_an_array_from_being_a_signal():
    values = noisy(np.random.default_rng(2), 20, 100)
    assert fitted(values, {}, counts="gamma").results["reason_code"][0] == "not_counts"
    with pytest.raises(InputError, match="has no counting noise"):
        fitted(values, counts="poisson")


def test_channels_are_cross_correlated_between_their_gaps():
    rng = np.random.default_rng(3)
    values = ou(rng, 1, 20_000, 5) + ou(rng, 5, 20_000, 0.1)
    values[0, 5000:5400], values[4] = np.nan, 0
    (row,) = fitted(values, summary="cross_correlation").results.to_dict("records")
    assert row["tau1_ms"] == pytest.approx(10, rel=0.15)
    assert "1 channel is left out" in row["warnings"]


def test_an_oscillation_is_warned_of():
    values = ou(np.random.default_rng(4), 1, 6000, 5) + 1.5 * np.sin(np.arange(6000) / 4)
    rows = fitted(values, max_fallback_draws=60).results
    assert "an oscillation near 20 Hz" in rows["warnings"][0]


def test_a_model_is_measured_like_a_signal():
    def model(rng, trials, bins):
        return ou(rng, trials, bins, 5)

    values = noisy(np.random.default_rng(5), 1, 20_000)
    for kind, params in ("abc", {"models": "one_tau", "particles": 60}), ("ongoing", {}), ("decay", {}):
        spec = {"kind": kind, "data": {"counts": values, "bin_ms": 2, **RUN}, "params": params}
        like = tausweep.run(spec, workers=0)
        spec = {
            "kind": "function",
            "params": {"function": lambda rng: {"activity": model(rng, 1, 21_000)}},
        }
        rows = tausweep.run(spec | {"measure": {"like": like}}, workers=0).results
        assert rows["measured_tau1_ms"][0] == pytest.approx(10, rel=0.25)
