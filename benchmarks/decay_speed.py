"""The CPU time of `decay` and `ongoing` against release 0.1.0, and how near each kernel is to its limit.

    python benchmarks/decay_speed.py [--units 1000] [--neurons 40] [--only decay|ongoing|kernels]

Both releases run the same files of spikes in the process, from reading them to the stored tables, once their
kernels are compiled. `decay` has its defaults, on 500 trials of 1 s. `ongoing` takes the whole 80 minutes
around such trials in bins of 10 ms, with the responses to four events.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from release import side_by_side, under

import tausweep
from timing import least_seconds

TRIALS, TRIAL_S, RATE_HZ, TAU_S, STEP_S = 500, 9.6, 10, 0.15, 0.01
EVENTS_S = {"start": 1.0, "cue": 3.0, "choice": 4.5, "feedback": 6.0}


def write_session(folder, units, whole):
    """Write spikes whose rate fluctuates with one timescale: throughout, or only around `decay`'s windows."""
    from scipy.signal import lfilter

    rng, rho, trains = np.random.default_rng(0), np.exp(-STEP_S / TAU_S), []
    trial_s = TRIAL_S if whole else 1.2
    for _ in range(units):
        rates = 1 + 0.6 * lfilter(
            [np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=round(TRIALS * trial_s / STEP_S))
        )
        steps = np.repeat(np.arange(len(rates)), rng.poisson(RATE_HZ * STEP_S * rates.clip(0)))
        trains.append((steps + rng.random(len(steps))) * STEP_S)
    folder.mkdir()
    spikes = {"unit": np.repeat(np.arange(units), list(map(len, trains))), "time": np.concatenate(trains)}
    pd.DataFrame(spikes).to_parquet(folder / "spikes.parquet")
    begins = trial_s * np.arange(TRIALS)
    events = {name: begins + at + rng.uniform(0, 0.5, TRIALS) for name, at in EVENTS_S.items()}
    pd.DataFrame(events if whole else {"cue": begins + 1.1}).to_csv(folder / "trials.csv", index=False)


def spec_of(kind, folder, bin_ms=20):
    data = {"path": f"{folder}/spikes.parquet", "trials": f"{folder}/trials.csv", "time_unit": "s"}
    if kind == "ongoing":
        return {"kind": kind, "data": data, "params": {"events": list(EVENTS_S)}}
    return {"kind": kind, "data": data | {"align": "cue", "window_ms": [-1000, 0], "bin_ms": bin_ms}}


def timed_run(spec, name):
    start = time.process_time()
    run = tausweep.run(spec, name, workers=0, report=False)
    return time.process_time() - start, run.results["tau1_ms"].median()


def measure(kind, warm_up, folder, *bins_ms):
    """Print the CPU seconds of a run at each width of bin, with its median timescale."""
    timed_run(spec_of(kind, warm_up), "warm")
    print(json.dumps([timed_run(spec_of(kind, folder, int(each)), each) for each in bins_ms]))


def decay(scratch, units):
    write_session(many := scratch / "many", units, whole=False)
    [(old, old_tau)], [(new, new_tau)] = side_by_side(__file__, "measure", "decay", scratch / "few", many, 20)
    print(f"decay on {units:,} units: {old:.1f} s in 0.1.0, and {new:.1f} s now. Ratio {old / new:.2f}")
    print(f"  The median timescale is {old_tau:.3f} ms, and {new_tau:.3f} ms.")


def ongoing(scratch, neurons):
    write_session(session := scratch / "session", neurons, whole=True)
    [(new, _)] = under("now", __file__, "measure", "ongoing", scratch / "few", session, 10)
    print(f"ongoing, a neuron of 80 minutes: {1000 * new / neurons:.1f} ms")
    for bin_ms in 20, 10:
        [(old, _)] = under("0.1.0", __file__, "measure", "decay", scratch / "few", session, bin_ms)
        print(f"  0.1.0's decay in bins of {bin_ms} ms: {1000 * old / neurons:.1f} ms. Ratio {old / new:.2f}")


def seconds_a_multiply_add():
    """Return the least time of one in single precision, from a loop that does nothing else."""
    from numba import njit

    from tausweep.kernels.vectors import flat, load, multiply_add, store

    @njit(fastmath=True)
    def spin(values, steps):
        x = flat(values)
        a, b, c = load(x, 0, 64), load(x, 64, 64), load(x, 128, 64)
        for _ in range(steps):
            a, b, c = multiply_add(a, x[0], x[1]), multiply_add(b, x[0], x[1]), multiply_add(c, x[0], x[1])
        store(x, 0, a + b + c)

    return least_seconds(lambda: spin(np.full(192, 0.5, np.float32), 10**7)) / (192 * 10**7)


def kernels():
    """Print each kernel's time at the sizes above, beside that of the one thing that it cannot do without."""
    from tausweep.kernels.correlation import shuffle
    from tausweep.kernels.ongoing.curve import block_products
    from tausweep.kernels.ongoing.expected import expected_counts
    from tausweep.kernels.ongoing.responses import EventRegression
    from tausweep.kernels.stats.resampling import resampled_means

    def seconds(call):
        return least_seconds(lambda: [call() for _ in range(10)]) / 10

    rng, bins, multiply_add = np.random.default_rng(0), 480_000, seconds_a_multiply_add()
    windows, counts, fitted = rng.normal(size=(500, 50)), rng.poisson(0.1, bins) * 1.0, rng.random(bins)
    singles, kept, edges = fitted.astype(np.float32), np.ones(bins, bool), np.arange(0, bins + 1, 3000)
    regression = EventRegression(
        [(960.0 * np.arange(500) + 100 * at, -50, 31) for at in EVENTS_S.values()], 10, kept
    )
    copying, rows = seconds(lambda: np.copyto(np.empty(bins), fitted)), windows[:, :27].copy()
    drawing = seconds(lambda: rng.integers(500, size=(400, 500), dtype=np.uint32))
    for name, call, limit, what in (
        (
            "The shuffle control",
            lambda: shuffle.p_value(rng, windows, 1, 199),
            200 * 500 * 49 * 10 * multiply_add,
            "multiply-adds",
        ),
        ("The bootstrap", lambda: resampled_means(rng, rows, 400), drawing, "random draws"),
        (
            "Lagged products",
            lambda: block_products(singles, edges, 171),
            bins * 171 * multiply_add,
            "multiply-adds",
        ),
        ("The regression", lambda: regression.fit(counts, is_masked=True), copying, "memory traffic"),
        (
            "Drift and weights",
            lambda: expected_counts(counts, fitted, kept, 6000),
            2 * copying,
            "memory traffic",
        ),
    ):
        took = seconds(call)
        print(f"{name}: {1000 * took:.2f} ms, which is {took / limit:.1f} times that of its {what}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--units", type=int, default=1000)
    parser.add_argument("--neurons", type=int, default=40)
    parser.add_argument("--only", choices=["decay", "ongoing", "kernels"])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write_session(Path(scratch, "few"), 2, whole=True)
        if given.only in (None, "decay"):
            decay(Path(scratch), given.units)
        if given.only in (None, "ongoing"):
            ongoing(Path(scratch), given.neurons)
    if given.only in (None, "kernels"):
        kernels()


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["measure"] else main()
