"""Whole `abc` and `onoff` fits on one core, beside release 0.1.0: their CPU time, and whether they agree.

    python benchmarks/fit_speed.py [--only CASE ...] [--seeds 1] [--neurons 5]

Each version runs in one process, after a small fit that compiles. The cases on real recordings look in the
folder that TAUSWEEP_DATA names, and are skipped without it. `neurons` is the time for one neuron,
without that of reading its session. `--seeds` repeats every case, with new data where those are synthetic.
"""

import argparse
import json
import os
import time
import tomllib
from pathlib import Path

import numpy as np
from release import ROOT, side_by_side

DATA = Path(os.environ.get("TAUSWEEP_DATA", "absent")).absolute()
TARGETS = {
    "v4": 3,
    "v4_default": 3,
    "neurons": 5,
    "onoff": 4,
    "rat": 4,
    "example": None,
    "three": None,
    "weak": None,
}
USUAL = ["v4", "v4_default", "neurons", "onoff", "rat"]
FOLDERS = {"v4": "v4-fixation", "v4_default": "v4-fixation", "neurons": "twostep", "rat": "rat-a1"}


def spec_of(case: str, neurons: int) -> dict:
    folder = DATA / FOLDERS.get(case, "")
    spikes = {"path": str(folder / "spikes.parquet"), "trials": str(folder / "trials.csv"), "bin_ms": 10}
    if case.startswith("v4"):
        curve = {"path": str(folder / "autocovariance.csv"), "windows": 81, "window_ms": 3000, "mean": 1.6}
        priors = {
            "one_tau": {"tau1_ms": [0, 400], "dispersion": [0.3, 0.85]},
            "two_tau": {"tau1_ms": [0, 60], "tau2_ms": [40, 150], "c1": [0, 1], "dispersion": [0.3, 0.85]},
        }
        papers = {"distance": "squared", "particles": 100, "priors": priors} if case == "v4" else {}
        return {"kind": "abc", "data": {"autocovariance": curve}, "params": {"max_lag_ms": 150} | papers}
    if case == "neurons":
        units = {
            "units": str(folder / "units.csv"),
            "keep_units": {"unit": np.linspace(0, 44, neurons, dtype=int).tolist()},
        }
        data = spikes | units | {"time_unit": "ms", "align": "choice1_on", "window_ms": [-1000, 0]}
        return {"kind": "abc", "data": data, "params": {"max_lag_ms": 300}}
    if case == "rat":
        data = spikes | {"time_unit": "s", "window_ms": [0, 1500], "by": ["regime"]}
        return {"kind": "onoff", "data": data, "params": {"states": [1, 2, 3, 4]}}
    if case == "example":
        return tomllib.loads((ROOT / "examples/two_timescales.toml").read_text())
    spec = tomllib.loads((ROOT / "sweeps/kinds/onoff/template.toml").read_text())
    changes = {
        "three": {"rates_hz": [20, 70, 160], "dwell_ms": [120], "trials": 40},
        "weak": {"channels": 8, "rates_hz": [60, 100], "trials": 40},
    }
    spec["data"]["synthetic_onoff"] |= changes.get(case, {})
    return spec


def measure(case: str, neurons: int, seeds: int) -> list[dict]:
    """Run one case in this process, under whichever version is installed."""
    import tausweep

    def timed(spec: dict, **params: object) -> tuple:
        start = time.process_time()
        results = tausweep.run(spec | {"params": spec["params"] | params}, workers=0, report=False).results
        return time.process_time() - start, results

    spec, found = spec_of(case, neurons), []
    if spec["kind"] == "onoff":
        timed(spec, states=[2], restarts=1, max_iterations=3, folds=2)
    else:
        small = {"trials": 30, "window_ms": 200, "bin_ms": 10, "rate_hz": 500, "tau_ms": 30}
        timed(
            {"kind": "abc", "data": {"synthetic": small}, "params": {"particles": 20, "min_acceptance": 0.3}}
        )
    for seed in range(1, seeds + 1):
        # No neuron meets this rule, so such a run only reads them. The first also loads what that needs.
        reading = min(timed(spec, min_autocorrelation=2)[0] for _ in range(2)) if case == "neurons" else 0
        seconds, results = timed(spec | {"seed": seed})
        assert set(results["status"]) == {"ok"}, set(results["reason"])
        columns = [name for name in ("selected", "log_likelihood", "cv_error", "tau1_ms") if name in results]
        each = (seconds - reading) / (neurons if case == "neurons" else 1)
        found.append({"seconds": each} | {name: results[name].tolist() for name in columns})
    return found


def agreement(old: dict, new: dict) -> str:
    if "log_likelihood" not in old:
        return f"tau1_ms {np.round(old['tau1_ms'][:2], 1)} and {np.round(new['tau1_ms'][:2], 1)}"
    gains, errors = (np.subtract(new[name], old[name]) for name in ("log_likelihood", "cv_error"))
    return (
        f"{'the same' if old['selected'] == new['selected'] else 'ANOTHER'} selection, log-likelihoods "
        f"{gains.min():+.3f} to {gains.max():+.3f}, cv_error within {abs(errors).max():.4f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=list(TARGETS), default=USUAL)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--neurons", type=int, default=5, help="of the session's 45")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(options.measure, options.neurons, options.seeds)))
        return
    os.environ |= {"TAUSWEEP_DATA": str(DATA), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    for case in options.only:
        if case in FOLDERS and not (DATA / FOLDERS[case]).exists():
            print(f"{case}: skipped, as TAUSWEEP_DATA has no {FOLDERS[case]}")
            continue
        arguments = "--measure", case, "--neurons", options.neurons, "--seeds", options.seeds
        for old, new in zip(*side_by_side(__file__, *arguments), strict=True):
            target = f" (target {TARGETS[case]})" if TARGETS[case] else ""
            print(
                f"{case}: {old['seconds']:.2f} s in 0.1.0, {new['seconds']:.2f} s now, "
                f"{old['seconds'] / new['seconds']:.1f} times as fast{target}; {agreement(old, new)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
