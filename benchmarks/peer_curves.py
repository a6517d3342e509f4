"""How far our curves lie from those of mrestimator, Elephant and iSTTC, on the same input.

    python benchmarks/peer_curves.py --peers PYTHON [--isttc CHECKOUT]

PYTHON is that of an environment with mrestimator and elephant, and for iSTTC scikit-learn and statsmodels.
CHECKOUT is a clone of github.com/iinnpp/isttc.
"""

import argparse

import numpy as np
from hawkes_error import cut, hawkes
from peers_outside import ask

import tausweep
from tausweep.kernels.correlation import tiling

LAGS_MS = 50.0 * np.arange(21)


def report(name, ours, theirs):
    print(f"{name}: {len(ours)} lags differ by at most {abs(np.subtract(ours, theirs)).max():.1e}")


def multistep(rng, python):
    active = [rng.poisson(100, 50)]
    for _ in range(2100):
        active.append(rng.poisson(0.95 * active[-1] + 5))
    counts = rng.binomial(np.transpose(active)[:, 101:], 0.1)
    params = {"first_lag_ms": 0, "max_lag_ms": 600, "subtract_trial_average": False}
    run = tausweep.fit(counts, 4, kind="decay", methods=["multistep"], **params)
    theirs, row = ask(python, "multistep", {"counts": counts, "bin_ms": 4, "lags": 150}), run.results.iloc[0]
    report("multistep and mrestimator", run.table("curves")["observed"][1:], theirs["curve"])
    print(f"  τ: {row['tau1_ms']:.3f} and {theirs['tau_ms']:.3f} ms")
    print(f"  branching ratio: {row['branching_ratio']:.6f} and {theirs['branching_ratio']:.6f}, truly 0.95")


def tiled(times_ms, length_ms):
    return tiling.coefficients(tiling.tiling_sums(times_ms, np.zeros(1), length_ms, LAGS_MS, 25))[0]


def elephant(times, python):
    """Elephant widens a match by 1e-5 of the spike's time. On whole ms, that first matters after 100 s."""
    for length_ms in 90_000, 600_000:
        times_ms = np.floor(1000 * times[times < length_ms / 1000])
        given = {"times_ms": times_ms, "length_ms": length_ms, "lags_ms": LAGS_MS, "half_width_ms": 25}
        theirs = ask(python, "elephant", given)
        report(f"sttc and Elephant, {length_ms // 1000} s", tiled(times_ms, length_ms), theirs)


def isttc(rng, times, python, checkout):
    (theirs,) = ask(python, "isttc", {"neurons": [[1000 * times]], "length_ms": 600_000}, checkout)
    report("sttc and iSTTC, 10 minutes in one piece", tiled(1000 * times, 600_000), theirs["curve"])
    spec = {"kind": "decay", "params": {"methods": ["sttc"], "shuffles": 0}}
    data = {"spikes": times, "time_unit": "s", "bin_ms": 50, "window_ms": [0, 30_000]}
    run = tausweep.run(spec | {"data": data}, workers=0)
    report("  in windows of 30 s", run.table("curves")["observed"], theirs["curve"])
    print(f"  τ: {run.results['tau1_ms'].item():.2f} and {theirs['tau_ms']:.2f} ms")
    trials = cut(rng, times)
    (theirs,) = ask(python, "isttc", {"neurons": [[1000 * t for t in trials]], "length_ms": 1000}, checkout)
    cues = 2.0 * np.arange(len(trials))
    spikes = np.concatenate([cue + trial for cue, trial in zip(cues, trials, strict=True)])
    data |= {"spikes": np.r_[-1, spikes, 99], "trials": {"cue": cues}, "align": "cue", "window_ms": [0, 1000]}
    run = tausweep.run(spec | {"data": data | {"infer_spans": False}}, workers=0)
    report("sttc and iSTTC, 40 trials", run.table("curves")["observed"], theirs["curve"])
    print(f"  τ: {run.results['tau1_ms'].item():.2f} and {theirs['tau_ms']:.2f} ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peers", metavar="PYTHON")
    parser.add_argument("--isttc", metavar="CHECKOUT")
    if not (given := parser.parse_args()).peers:
        print("There is nothing to compare with: give --peers.")
        return
    multistep(np.random.default_rng(0), given.peers)
    rng = np.random.default_rng(1)
    elephant(times := hawkes(rng, 3.5, 0.1, 0.5), given.peers)
    if given.isttc:
        isttc(rng, times, given.peers, given.isttc)


if __name__ == "__main__":
    main()
