import tomllib

import numpy as np
import pytest

import tausweep
from arx_reference import problem_of
from helpers import ROOT, covers
from tausweep.sweeps.core.errors import InputError

EPOCHS = {
    "target": {"event": "target", "window_ms": [-1000, 500]},
    "feedback": {"event": "feedback", "window_ms": [-500, 1000]},
}
PARAMS = {"epochs": EPOCHS, "traces": {"reward": {"column": "reward", "event": "feedback"}}, "splits": 2}


def session(rng, trials, tau_ms=4000):
    """A spec whose neuron's rate is multiplied by a memory of five rewards. Times are whole ms."""
    delays = rng.integers(1000, 2000, trials)
    feedback, reward = np.cumsum(delays + 2700), rng.integers(2, size=trials)
    times = np.arange(0, feedback[-1] + 2000, 5)
    places = np.searchsorted(feedback, times) - 1 - np.arange(5)[:, None]
    memory = ((2 * reward[places] - 1) * (places >= 0) * np.exp(-abs(times - feedback[places]) / tau_ms)).sum(
        0
    )
    data = {
        "spikes": np.repeat(times, rng.poisson(0.15 * (1 + 0.3 * memory))),
        "trials": {"target": (feedback - delays).astype(float), "feedback": feedback, "reward": reward},
        "time_unit": "ms",
        "align": "feedback",
        "window_ms": [-3000, 1000],
        "bin_ms": 250,
    }
    return {"kind": "arx", "data": data, "params": PARAMS | {"intrinsic_order": 1, "seasonal_order": 0}}


def test_epochs_hold_the_spikes_around_their_own_events(rng):
    spec = session(rng, 60)
    spikes, (target, feedback, _) = spec["data"]["spikes"], spec["data"]["trials"].values()
    target[20], target[30], target[40] = np.nan, feedback[30] - 700, feedback[40] - 2100
    starts = np.hstack([target[:, None] + 250 * np.arange(-4, 2), feedback[:, None] + 250 * np.arange(-2, 4)])
    counts = ((spikes >= starts[..., None]) & (spikes < starts[..., None] + 250)).sum(axis=2).astype(float)
    counts[20, :6] = counts[30, 4:6] = counts[40, :6] = np.nan  # No event, in the next epoch, and too early.
    deviations = (counts - np.nanmean(counts, axis=0))[5:-1]
    before = np.where(np.arange(12) % 6, np.roll(deviations, 1, axis=1), 0)
    problem, used = problem_of(spec)[0], np.isfinite(deviations)
    assert problem.columns[:, -1] == pytest.approx(deviations[used])
    assert problem.columns[:, 1] == pytest.approx(before[used])
    ages = (starts[5:-1][used] + 125)[:, None] - feedback
    assert problem.traces["reward"].ages == pytest.approx(np.where(ages >= 0, ages, np.inf).min(axis=1))
    assert [each.code for each in problem.warnings] == ["epoch_cut"] * 3


def test_a_memory_of_rewards_is_recovered_from_spikes_in_two_epochs(rng):
    row = tausweep.run(session(rng, 600), workers=0).results.iloc[0]
    assert (row["beats_chance"], row["bins"]) == ("reward", 12 * 594)
    assert covers(row, "tau_reward_ms", 4000)
    assert row["tau_reward_ms"] == pytest.approx(4000, rel=0.15)


def test_the_window_must_hold_the_epochs(rng):
    spec = session(rng, 60)
    spec["data"]["window_ms"] = [0, 1000]
    with pytest.raises(InputError, match=r"epochs.target lies outside .* use \[-3000, 1000\]"):
        tausweep.run(spec, workers=0)


def test_bernacchias_example_recovers_its_neurons():
    spec = tomllib.loads((ROOT / "examples/bernacchia_reward_memory.toml").read_text(encoding="utf-8"))
    spec["data"]["synthetic_task"]["units"], spec["params"]["splits"] = 16, 2
    results = tausweep.run(spec, workers=0).results
    truth = results["true_tau_reward_ms"]
    assert set(results["bins"]) == {12 * 494}
    assert (results["tau_reward_ms"] / truth).median() == pytest.approx(1, abs=0.15)
    assert truth.between(results["tau_reward_ms_lo"], results["tau_reward_ms_hi"]).mean() >= 0.75
