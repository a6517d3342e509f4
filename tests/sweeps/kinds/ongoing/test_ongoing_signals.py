"""`ongoing` on continuous signals, whose responses and drift add to them."""

import numpy as np
import pytest
from signal_writers import ou, with_gaps

import tausweep

RUN = {"axes": ["unit", "time"], "signal": "continuous"}


def fitted(values, bin_ms, data=RUN, **params):
    spec = {"kind": "ongoing", "data": {"counts": values, "bin_ms": bin_ms, **data}, "params": params}
    return tausweep.run(spec, workers=0)


def assert_recovers(rows, tau_ms):
    """One channel's error is about 12%, so that of the mean of eight is 4%."""
    assert rows["tau1_ms"].mean() == pytest.approx(tau_ms, rel=0.15)
    assert ((rows["tau1_ms_lo"] < tau_ms) & (tau_ms < rows["tau1_ms_hi"])).mean() >= 0.75


@pytest.mark.parametrize(("bin_ms", "tau", "samples"), [(1, 8, 20_000), (720, 4, 3000)])
def test_the_lags_follow_a_signal_with_noise_and_gaps(bin_ms, tau, samples):
    rng = np.random.default_rng(0)
    values = with_gaps(rng, 1e-6 * (ou(rng, 8, samples, tau) + 0.5 * rng.standard_normal((8, samples))))
    rows = fitted(values, bin_ms).results
    assert_recovers(rows, tau * bin_ms)
    assert set(rows["fit_start_ms"]) == {bin_ms}
    assert "oscillation" not in "".join(rows["warning_codes"])


def test_responses_and_drift_are_subtracted():
    rng, seconds = np.random.default_rng(1), np.arange(15_000) / 100
    go, late = np.cumsum(rng.uniform(2, 3, 55)), np.arange(55) >= 27
    values = np.where(seconds < go[27] - 1, ou(rng, 8, 15_000, 4), ou(rng, 8, 15_000, 10)) + seconds / 3
    values += sum(6 * np.exp(-(((seconds - each - 0.3) / 0.1) ** 2)) for each in go)
    data = RUN | {"trials": {"go": go, "late": late}, "time_unit": "s", "by": "late"}
    run = fitted(with_gaps(rng, values), 10, data, events="go")
    assert_recovers(run.results.query("not late"), 40)
    assert_recovers(run.results.query("late"), 100)
    removed = run.table("responses").groupby("time_ms")["removed_signal"].mean()
    assert removed[300] - removed[-200] == pytest.approx(6, abs=0.5)


def test_the_trials_of_an_array_lose_their_mean_response():
    rng = np.random.default_rng(2)
    values = ou(rng, 8 * 60, 200, 6).reshape(8, 60, 200) + 4 * np.sin(np.arange(200) / 20)
    assert_recovers(fitted(with_gaps(rng, values, stretch=20), 5, {}).results, 30)


def test_an_oscillation_is_warned_of_and_a_dead_channel_is_a_row():
    values = ou(np.random.default_rng(3), 2, 20_000, 20) + np.sin(np.arange(20_000) / 16)
    values[1] = np.nan
    rows = fitted(values, 1).results
    assert rows["warning_codes"][0].startswith("oscillation")
    assert (rows["status"][1], rows["reason_code"][1]) == ("excluded", "not_recorded")
