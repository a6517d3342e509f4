"""The error of each method beside iSTTC's, on the Hawkes neurons of Pochinok, Hanganu-Opatz and Chini (2026).

    python benchmarks/hawkes_error.py [--neurons 200] [--peers PYTHON --isttc CHECKOUT]

At each rate, τ is uniform from 50 to 300 ms and the excitation α from 0.1 to 0.9. A cell has the median of
|estimate − τ| / τ, and in brackets the share of neurons without an estimate, whose error counts as infinite.
iSTTC has no shuffle control, so ours is off. A fit of iSTTC's that has not settled after 300 steps is no
estimate. PYTHON needs SciPy, scikit-learn and statsmodels, and CHECKOUT is a clone of
github.com/iinnpp/isttc.

Our best method, `unbiased`, was chosen on the neurons of `--seed 0`, so the default seed gives a fair test.
"""

import argparse

import numpy as np
from peers_outside import ask

import tausweep

RATES_HZ = (0.01, 0.1, 0.3, 1, 3, 10)
SECONDS, TRIALS = 600, 40
QUICK = {"resamples": 39, "shuffles": 0}


def decay(method, bin_ms, **params):
    return "decay", {"bin_ms": bin_ms}, {"methods": [method], **QUICK, **params}


WHOLE = {
    "sttc": decay("sttc", 50),
    "unbiased": decay("unbiased", 10, max_lag_ms=1000),
    "mixture": decay("mixture", 10, max_lag_ms=1000),
    "ongoing": ("ongoing", {}, {"resamples": 39}),
    "ongoing from 10 ms": ("ongoing", {}, {"resamples": 39, "first_lag_ms": 10, "max_lag_ms": 1000}),
}
IN_TRIALS = {
    "sttc": decay("sttc", 50),
    "unbiased": decay("unbiased", 10),
    "mixture": decay("mixture", 10),
}


def hawkes(rng, rate_hz, tau_s, alpha, seconds=SECONDS):
    """Return spike times, generation by generation: each spike has α children, τ (1 − α) later on average."""
    every = [rng.uniform(0, seconds, rng.poisson(rate_hz * (1 - alpha) * seconds))]
    while len(every[-1]):
        parents = np.repeat(every[-1], rng.poisson(alpha, len(every[-1])))
        children = parents + rng.exponential(tau_s * (1 - alpha), len(parents))
        every.append(children[children < seconds])
    return np.sort(np.concatenate(every))


def cut(rng, times):
    """Return 40 trials of 1 s from random places, as the paper takes them."""
    begins = rng.uniform(0, SECONDS - 1, TRIALS)
    return [times[(times >= begin) & (times < begin + 1)] - begin for begin in begins]


def ours(neurons, kind, data, params):
    """Return each neuron's τ in ms, or NaN. A neuron is a list of trials, or of its one whole recording."""
    data = data | {"time_unit": "s", "infer_spans": False}
    trains = [np.concatenate([2 * k + times for k, times in enumerate(trials)]) for trials in neurons]
    if len(neurons[0]) > 1:
        data |= {"trials": {"cue": 2.0 * np.arange(TRIALS)}, "align": "cue", "window_ms": [0, 1000]}
    elif kind == "decay":
        data |= {"window_ms": [0, 30_000]}
    # One more unit marks the ends of the recording, which sparse neurons do not.
    end = SECONDS if len(neurons[0]) == 1 else 2 * TRIALS
    spikes = {str(unit): train for unit, train in enumerate(trains) if len(train)} | {
        "ends": [0.0, end + 1e-3]
    }
    spec = {"kind": kind, "data": data | {"spikes": spikes}, "params": params}
    results = tausweep.run(spec, workers=0, report=False).results
    assert not (results["status"] == "failed").any()
    return results.set_index("unit")["tau1_ms"].reindex(list(map(str, range(len(neurons))))).to_numpy(float)


def cell(estimates_ms, taus_ms):
    errors = np.nan_to_num(abs(np.array(estimates_ms) - taus_ms) / taus_ms, nan=np.inf, posinf=np.inf)
    median = np.quantile(errors, 0.5, method="inverted_cdf")
    return f"{f'{median:.1%}' if np.isfinite(median) else '∞'} ({np.isinf(errors).mean():.0%})"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--neurons", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--peers", metavar="PYTHON")
    parser.add_argument("--isttc", metavar="CHECKOUT")
    given = parser.parse_args()
    has_peer = bool(given.peers and given.isttc)
    for title, methods, length_ms in ("10 minutes", WHOLE, 1000 * SECONDS), ("40 trials", IN_TRIALS, 1000):
        print(f"\n{title}\n| Rate (Hz) | " + " | ".join(["iSTTC"] * has_peer + list(methods)) + " |")
        pooled = []
        for place, rate_hz in enumerate(RATES_HZ):
            rng = np.random.default_rng([given.seed, place])
            taus_ms, alphas = rng.uniform([50, 0.1], [300, 0.9], (given.neurons, 2)).T
            trains = [hawkes(rng, rate_hz, *each) for each in zip(taus_ms / 1000, alphas, strict=True)]
            neurons = [[train] if methods is WHOLE else cut(rng, train) for train in trains]
            found = [ours(neurons, *method) for method in methods.values()]
            if has_peer:
                in_ms = {
                    "neurons": [[1000 * t for t in trials] for trials in neurons],
                    "length_ms": length_ms,
                }
                found.insert(0, [each["tau_ms"] for each in ask(given.peers, "isttc", in_ms, given.isttc)])
            pooled.append([np.divide(each, taus_ms) for each in found])
            print(f"| {rate_hz:g} | " + " | ".join(cell(each, taus_ms) for each in found) + " |", flush=True)
        ratios = np.nanmedian(np.hstack(pooled[-2:]), axis=1)
        print("| Estimate over truth, at 3 and 10 Hz | " + " | ".join(map("{:.2f}".format, ratios)) + " |")


if __name__ == "__main__":
    main()
