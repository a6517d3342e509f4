"""The bias and coverage of `sttc`, `mixture` and the branching ratio, on neurons whose truth is known.

    python benchmarks/train_recovery.py [--neurons 60]

Each Poisson neuron has 10 minutes at 20 Hz, in windows of 30 s. Its rate is a sum of parts that each have
exactly one timescale. The branching process has m = 0.95, and 5% of its spikes are seen.
"""

import argparse

import numpy as np
from scipy.signal import lfilter

import tausweep

STEP_MS, STEPS, RATE_HZ = 5, 120_200, 20
QUICK = {"resamples": 119, "shuffles": 0}


def spikes(rng, taus_ms):
    """Return spike times in s. A squared Gaussian has half the timescale of the Gaussian itself."""
    rhos = np.exp(-STEP_MS / (2 * np.array(taus_ms)))
    parts = [lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(STEPS)) ** 2 for rho in rhos]
    steps = np.repeat(np.arange(STEPS), rng.poisson(RATE_HZ * STEP_MS / 1000 * np.mean(parts, axis=0)))
    return (steps + rng.random(len(steps))) * STEP_MS / 1000


def report(name, results, column, truth):
    covered = results[f"{column}_lo"].le(truth) & results[f"{column}_hi"].ge(truth)
    found = results[column]
    line = f"| {name} | {found.count()} | {found.median() / truth:.3f} | {covered.mean():.0%} |"
    counts = results["components"].dropna().astype(int).value_counts().sort_index().to_dict()
    print(line, *([f"neurons by components: {counts}"] if counts else []), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--neurons", type=int, default=60)
    neurons, rng = parser.parse_args().neurons, np.random.default_rng(0)
    print("| Measure | Estimates | Median over truth | Covered |")
    for method, bin_ms, taus_ms in (
        ("sttc", 50, [100, 100]),
        ("mixture", 10, [100, 100]),
        ("mixture", 10, [20, 300]),
    ):
        trains = {str(unit): spikes(rng, taus_ms) for unit in range(neurons)}
        data = {
            "spikes": trains,
            "time_unit": "s",
            "window_ms": [0, 30_000],
            "bin_ms": bin_ms,
            "infer_spans": False,
        }
        run = tausweep.run(
            {"kind": "decay", "data": data, "params": {"methods": [method], **QUICK}}, workers=0
        )
        report(f"{method}, {sorted(set(taus_ms))} ms", run.results, "tau1_ms", np.mean(taus_ms))
    active = [rng.poisson(100, (neurons, 50))]
    for _ in range(1200):
        active.append(rng.poisson(0.95 * active[-1] + 5))
    seen = rng.binomial(np.stack(active[201:], axis=-1), 0.05)
    run = tausweep.fit(seen, 4, kind="decay", methods=["multistep"], max_lag_ms=600, **QUICK)
    report("The branching ratio", run.results, "branching_ratio", 0.95)


if __name__ == "__main__":
    main()
