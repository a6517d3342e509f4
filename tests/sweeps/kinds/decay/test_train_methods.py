"""The methods `sttc` and `mixture`, and the branching ratio of `multistep`."""

import numpy as np
import pytest

import tausweep
from helpers import covers
from spiking import QUICK_DECAY, rates, sweep, train
from tausweep.kernels.correlation import tiling
from tausweep.sweeps.core.errors import InputError


def fit(counts, bin_ms, method, **params):
    return tausweep.fit(counts, bin_ms, kind="decay", methods=[method], **{"resamples": 100} | params)


def whole_session(spikes, bin_ms):
    return {"spikes": spikes, "time_unit": "s", "window_ms": [0, 30_000], "bin_ms": bin_ms}


def test_both_recover_a_timescale_from_an_unbroken_session(rng):
    run = sweep(whole_session(train(rng, 3001, 10, 100), 20), methods=["sttc", "mixture"], resamples=100)
    results = run.results.set_index("method")
    assert results["tau1_ms"].to_numpy() == pytest.approx(100, rel=0.15)
    assert covers(results.loc["mixture"], "tau1_ms", 100)
    assert run.table("curves").groupby("method")["lag_ms"].max().to_dict() == {"sttc": 1000, "mixture": 5000}
    fitted = run.table("curves").query("fitted")
    assert (fitted["observed"] - fitted["predicted"]).abs().max() < 0.03


def test_sttc_takes_the_spikes_of_each_window_of_a_pool(rng):
    spikes, cues = {"a": train(rng, 100, 5, 100), "b": train(rng, 100, 5, 100)}, 3.1 + 3 * np.arange(30)
    data = {"spikes": spikes, "trials": {"cue": cues}, "align": "cue", "pool": True, "time_unit": "s"}
    options = {"window_ms": 1000, "sttc": {"half_width_ms": 50}}
    run = sweep(data | {"window_ms": [-500, 1700], "bin_ms": 50}, methods=["sttc"], **QUICK_DECAY, **options)
    times, begins = np.sort(np.r_[spikes["a"], spikes["b"]]), np.r_[cues - 0.5, cues + 0.5]
    sums = tiling.tiling_sums(times, begins, 1, np.arange(20) / 20, 0.05, 1e-9)
    assert run.table("curves")["observed"].to_numpy() == pytest.approx(
        tiling.coefficients(sums.mean(axis=0)[None])[0]
    )
    assert run.results["fit_start_ms"].item() == 100  # At 50 ms, each spike matches itself.


def test_sttc_refuses_what_it_cannot_measure(rng):
    data = whole_session(train(rng, 200, 150, 100), 50)
    assert sweep(data, methods=["sttc"], **QUICK_DECAY).results["reason_code"].item() == "tiles_overlap"
    with pytest.raises(InputError, match="half_width_ms"):
        sweep(data, methods=["sttc"], sttc={"half_width_ms": 900})
    with pytest.raises(InputError, match="needs spike times"):
        fit(rng.poisson(1, (30, 20)), 50, "sttc")


def test_mixture_finds_two_timescales_and_their_effective_one(rng):
    rate = 1.5 * rates(rng, (100, 4000), 3) + rates(rng, (100, 4000), 40)
    run = fit(rng.poisson(0.3 * rate), 5, "mixture", max_lag_ms=2000, shuffles=0)
    row, parts, share = run.results.iloc[0], run.table("components"), 2.25 / 3.25
    assert row["components"] == 2
    assert parts["component_tau_ms"].to_numpy() == pytest.approx([15, 200], rel=0.15)
    assert parts["component_share"].to_numpy() == pytest.approx([share, 1 - share], abs=0.03)
    assert row["tau1_ms"] == pytest.approx(parts["component_tau_ms"] @ parts["component_share"])
    assert covers(row, "tau1_ms", 15 * share + 200 * (1 - share))


def test_mixture_takes_a_signal_with_gaps(rng):
    signal = rates(rng, (400_000,), 4) + rates(rng, (400_000,), 60)
    signal[rng.random(len(signal)) < 0.2] = np.nan
    run = fit(signal[None], 1, "mixture", shuffles=0)
    row = run.results.iloc[0]
    assert row["tau1_ms"] == pytest.approx(32, rel=0.15)
    assert covers(row, "tau1_ms", 32)
    assert row["fit_start_ms"] == 1
    figure = run.figure("mixtures")
    assert sum(line.get_label() == "terms" for line in figure.axes[0].lines) == row["components"]


def test_mixture_takes_no_difference_between_trials_for_a_timescale(rng):
    counts = rng.poisson(rates(rng, (1000, 100), 5) + rng.uniform(0, 2, (1000, 1)))
    run = fit(counts, 10, "mixture", shuffles=0)
    row = run.results.iloc[0]
    assert row["reason_code"] == "too_slow" or "beyond_lags" in row["warning_codes"]
    row = fit(counts, 10, "mixture", shuffles=0, mixture={"offset": True}).results.iloc[0]
    assert row["tau1_ms"] == pytest.approx(50, rel=0.15)


def test_mixture_excludes_faint_and_flat_units_but_fits_their_population(rng):
    counts = rng.poisson(np.array([0.01, 1, 1])[:, None, None] * rates(rng, (3, 1000, 200), 10))
    counts[2] = rng.poisson(1, counts[2].shape)
    run = fit(counts, 5, "mixture", population=True, shuffles=39)
    assert run.results["status"].tolist() == ["excluded", "ok", "excluded", "ok"]
    assert run.results["reason_code"][0] == "low_amplitude"
    assert run.results["tau1_ms"][3] == pytest.approx(50, rel=0.15)
    assert set(run.table("components")["unit"].dropna()) == {"1"}
    assert "all" in set(run.table("components")["population"])


def test_the_branching_ratio_survives_subsampling(rng):
    active = [rng.poisson(100, 1000)]
    for _ in range(600):
        active.append(rng.poisson(0.9 * active[-1] + 10))
    seen = rng.binomial(np.transpose(active)[:, 100:], 0.05)
    run = fit([seen, rng.poisson(5, seen.shape)], 4, "multistep", max_lag_ms=200)
    row, noise = (run.results.iloc[place] for place in (0, 1))
    assert run.table("curves")["observed"][1] < 0.25  # The slope at one step is far from it.
    assert row["branching_ratio"] == pytest.approx(0.9, abs=0.01)
    assert covers(row, "branching_ratio", 0.9)
    assert row["branching_ratio_hi"] == pytest.approx(np.exp(-4 / row["tau1_ms_hi"]))
    assert np.isnan(noise["branching_ratio"])
    assert (noise["branching_ratio_lo"], noise["branching_ratio_hi"]) == (0, 1)
