"""How often do the `abc` kind's 95% intervals hold the truth, and how wide are they?

    python benchmarks/abc_calibration.py [--repeats 30] [--only PART ...] [--distances NAME ...]
                                         [--workers N] [--out runs/calibration]

All fits are of synthetic data, with default priors and sampler settings. The parts are:

- `coverage`: every distance fits the same data sets.
- `others`: the default sampler, with the other summaries and models.
- `decay`: the default sampler and `decay` fit the same sparse Poisson neurons. The ratio is that of their
  median widths in log τ. An interval that is open, or missing, is infinitely wide, so it is also given for
  just the neurons whose interval `decay` closes. That choice of neurons favours `decay`.
- `choice`: how often the default sampler selects two timescales over one.
- `clipping`: rates that are ever more often zero, with the first lag that the fit chooses and from one bin.
- `check`: how often the emulator's check finds a fault of known size, with its early looks and on all 300
  simulations alone. And how often ever sparser neurons make a fit give its emulator up.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import tausweep
from tausweep.sweeps.kinds.abc.checking import EARLY_SHARES
from tausweep.sweeps.kinds.abc.emulator import clearly_agrees, disagreement

DISTANCES = ["squared", "log", "whitened"]
BASE = {"trials": 200, "window_ms": 1000, "bin_ms": 10}
SCENARIOS = {
    "sparse, 2.5 Hz": ({"rate_hz": 2.5, "rate_cv": 1.0, "tau_ms": 80}, {}),
    "sparse and fast, 5 Hz": ({"rate_hz": 5, "rate_cv": 1.0, "tau_ms": 25}, {}),
    "sparse and weak, 10 Hz": ({"rate_hz": 10, "rate_cv": 0.5, "tau_ms": 100, "bin_ms": 5}, {}),
    "known to be Poisson, 20 Hz": ({"rate_hz": 20, "tau_ms": 80, "bin_ms": 5}, {"counts": "poisson"}),
    "slow for its window": ({"rate_hz": 50, "tau_ms": 250, "window_ms": 500, "trials": 400}, {}),
    "regular, dispersion 0.6": ({"rate_hz": 40, "tau_ms": 50, "counts": "gamma", "dispersion": 0.6}, {}),
    "population, two timescales": (
        {"rate_hz": 600, "tau_ms": [8, 70], "weights": [0.3, 0.7], "bin_ms": 2, "trials": 100},
        {"models": "two_tau", "max_lag_ms": 150},
    ),
    "continuous signal": ({"tau_ms": 120, "counts": "none", "trials": 60}, {"counts": "none"}),
}
POPULATION = {"rate_hz": 600, "tau_ms": 50, "bin_ms": 5, "trials": 100}
OTHERS = {
    "spectrum": (POPULATION, {"summary": "spectrum"}),
    "cross-correlation": (
        POPULATION | {"rate_hz": 100, "units": 8, "shared_rate": True},
        {"summary": "cross_correlation"},
    ),
    "oscillation": (POPULATION | {"frequency_hz": 23, "c_osc": 0.1}, {"models": "one_tau_oscillation"}),
    "three timescales": (
        {"rate_hz": 3000, "tau_ms": [4, 30, 250], "bin_ms": 2, "trials": 200},
        {"models": "three_tau"},
    ),
    "smooth signal, 30 trials": (
        {"tau_ms": 50, "counts": "none", "trials": 30, "window_ms": 400, "bin_ms": 1},
        {"counts": "none"},
    ),
}
SPARSE = {name: data for name, (data, _) in SCENARIOS.items() if name.startswith("sparse")} | {
    "5 Hz, 300 trials": {"rate_hz": 5, "rate_cv": 1.0, "tau_ms": 100, "trials": 300},
    "10 Hz, 400 trials": {"rate_hz": 10, "tau_ms": 100, "trials": 400},
}
CHOICES = {
    "one, 5 Hz": SPARSE["5 Hz, 300 trials"],
    "one, 30 Hz": {"rate_hz": 30, "tau_ms": 60, "window_ms": 500, "bin_ms": 5},
    "one, population": POPULATION,
    "two, 100 Hz": {"rate_hz": 100, "tau_ms": [10, 100], "weights": [0.4, 0.6], "bin_ms": 5},
    "two, population": POPULATION | {"tau_ms": [10, 80], "weights": [0.3, 0.7]},
}
FAULTS = {
    "none": lambda x, rng: x,
    **{f"mean off by {by}": lambda x, rng, by=by: x + by * np.eye(14)[0] for by in (0.6, 0.75, 1)},
    **{f"spread times {by}": lambda x, rng, by=by: x * by for by in (0.75, 1.3)},
    "noise varies with the particle": lambda x, rng: x * rng.gamma(2, 0.5, (len(x), 1)) ** 0.5,
    "one simulation in 20 has 3 times the noise": lambda x, rng: (
        x * rng.choice([0.85] * 19 + [2.55], (len(x), 1))
    ),
}
Fitter = Callable[..., pd.DataFrame]


def intervals(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each fit and fitted parameter."""
    frames = []
    for name in ("tau1_ms", "tau2_ms", "tau3_ms", "c1", "frequency_hz", "dispersion"):
        if f"true_{name}" in results and results[name].notna().any():
            low, high, truth = results[f"{name}_lo"], results[f"{name}_hi"], results[f"true_{name}"]
            frame = results[["distance", "fell_back"]].assign(
                parameter="tau" if name.startswith("tau") else name,
                covered=(low <= truth) & (truth <= high),
                width=high / low,
                bias=results[name] / truth,
            )
            frames.append(frame[low != high])  # An excluded fit stays in, as a miss.
    return pd.concat(frames)


def summary(rows: pd.DataFrame, by: list[str]) -> str:
    table = rows.groupby(by, sort=False).agg(
        intervals=("covered", "size"),
        coverage=("covered", "mean"),
        median_high_over_low=("width", "median"),
        median_over_truth=("bias", "median"),
        fell_back=("fell_back", "sum"),
    )
    return table.round(3).to_string()


def coverage(fit: Fitter, scenarios: dict, first_seed: int, distances: list[str]) -> None:
    frames = []
    for seed, (name, (data, params)) in enumerate(scenarios.items(), first_seed):
        results = fit("abc", seed, data, {"models": "one_tau"} | params, {"distance": distances})
        frames.append(intervals(results).assign(scenario=name))
    rows = pd.concat(frames)
    print(summary(rows[rows["parameter"] == "tau"], ["scenario", "distance"]), end="\n\n")
    print(summary(rows, ["parameter", "distance"]), end="\n\n", flush=True)


def against_decay(fit: Fitter) -> None:
    frames = []
    for seed, (name, data) in enumerate(SPARSE.items(), 200):
        fits = {"abc": fit("abc", seed, data, {"models": "one_tau"}), "decay": fit("decay", seed, data, {})}
        widths = {kind: rows["tau1_ms_hi"] / rows["tau1_ms_lo"] for kind, rows in fits.items()}
        frames.append(np.log(pd.DataFrame(widths).fillna(np.inf)).assign(scenario=name))
    rows = pd.concat(frames)
    rows = pd.concat([rows, rows.assign(scenario="all")])
    for title, some in ("All neurons", rows), ("Those that decay closes", rows[np.isfinite(rows["decay"])]):
        groups = some.groupby("scenario", sort=False)
        medians = groups.median()
        table = np.exp(medians).assign(ratio=medians["abc"] / medians["decay"], neurons=groups.size())
        print(f"{title}: median high over low\n{table.round(2).to_string()}", end="\n\n", flush=True)


def choice(fit: Fitter) -> None:
    table = {}
    for seed, (name, data) in enumerate(CHOICES.items(), 300):
        results = fit("abc", seed, data, {})
        chosen = results[results["selected"]]
        two, weak = chosen["model"] == "two_tau", chosen["warning_codes"].str.contains("weak_evidence")
        table[name] = {"one": sum(~two), "two, weakly": sum(two & weak), "two": sum(two & ~weak)}
    print(f"Selected\n{pd.DataFrame(table).T.to_string()}", flush=True)


def clipping(fit: Fitter) -> None:
    frames = []
    for rate_cv in 1, 2, 3, 4:
        data = {"trials": 300, "bin_ms": 5, "rate_hz": 100, "rate_cv": rate_cv, "tau_ms": 40}
        for seed, (first_lag, params) in enumerate({"chosen": {}, "one bin": {"first_lag_ms": 5}}.items()):
            results = fit("abc", 500 + 10 * rate_cv + seed, data, {"models": "one_tau"} | params)
            rows = intervals(results.assign(distance="whitened")).query("parameter == 'tau'")
            frames.append(rows.assign(rate_cv=rate_cv, first_lag=first_lag))
    print(summary(pd.concat(frames), ["first_lag", "rate_cv"]), end="\n\n", flush=True)


def faults_found(tries: int = 300) -> None:
    rng, table = np.random.default_rng(0), {}
    for name, fault in FAULTS.items():
        verdicts = []
        for _ in range(tries):
            training, fresh = rng.normal(size=(800, 14)), fault(rng.normal(size=(300, 14)), rng)
            passes_early = any(clearly_agrees(training, fresh[: round(300 * each)]) for each in EARLY_SHARES)
            verdicts.append(
                (
                    bool(disagreement(training, fresh)) and not passes_early,
                    bool(disagreement(training[:300], fresh)),
                )
            )
        table[name] = dict(zip(("with early looks", "on 300 alone"), np.mean(verdicts, axis=0), strict=True))
    print(f"Found\n{pd.DataFrame(table).T.round(2).to_string()}", end="\n\n", flush=True)


def emulators_given_up(fit: Fitter) -> None:
    table = {}
    for seed, spikes in enumerate((50, 100, 200, 400, 800), 400):
        data = {"trials": 100, "rate_hz": spikes / 100, "rate_cv": 1.0, "tau_ms": 80}
        results = fit("abc", seed, data, {"models": "one_tau", "max_fallback_draws": 200})
        table[f"{spikes} spikes"] = results[["fell_back", "simulations"]].astype(float).mean()
    print(f"Mean of\n{pd.DataFrame(table).T.round(2).to_string()}", flush=True)


def main() -> None:
    parts = ["coverage", "others", "decay", "choice", "clipping", "check"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=30, help="data sets for each scenario")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--distances", nargs="+", choices=DISTANCES, default=DISTANCES)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("runs/calibration"))
    options = parser.parse_args()

    def fit(kind: str, seed: int, data: dict, params: dict, grid: dict | None = None) -> pd.DataFrame:
        """Fit `repeats` data sets. They are the units of one session, unless a fit takes all of those."""
        spec = {
            "kind": kind,
            "seed": seed,
            "repeats": options.repeats if "units" in data else 1,
            "data": {"synthetic": BASE | {"units": options.repeats} | data},
            "params": params,
            "grid": grid or {},
        }
        out = options.out / f"{kind}-{seed}"
        return tausweep.run(spec, out, workers=options.workers, progress=True, report=False).results

    if "coverage" in options.only:
        coverage(fit, SCENARIOS, 0, options.distances)
    if "others" in options.only:
        coverage(fit, OTHERS, 100, ["whitened"])
    if "decay" in options.only:
        against_decay(fit)
    if "choice" in options.only:
        choice(fit)
    if "clipping" in options.only:
        clipping(fit)
    if "check" in options.only:
        faults_found()
        emulators_given_up(fit)


if __name__ == "__main__":
    main()
