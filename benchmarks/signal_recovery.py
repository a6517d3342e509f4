"""How far is each `decay` method from a signal's timescale, and how often does its 95% interval hold it?

    python benchmarks/signal_recovery.py [--channels 100] [--settings ecog fmri] [--out recovery.csv]

Each channel is one unbroken Ornstein–Uhlenbeck signal of variance 1. It is fitted as it is, and with these
added, alone and together:

- an oscillation with a quarter of that variance: a steady one, or one at twice its frequency whose phase
  wanders, so that it is forgotten after about five cycles;
- white noise with a quarter of that variance;
- 20% of its samples missing, one by one at random, or in stretches of ten timescales.

Settings are the defaults, but for 199 resamples and no shuffle control. Two further columns apply the remedy
that a warning names for white noise. A row without an estimate counts by its interval in the coverage, and
as 0 or infinity in the median. All of it takes over ten minutes, most of them for `knee`.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tausweep

SETTINGS = {
    "ecog": {"bin_ms": 2, "samples": 150_000, "tau_ms": 20, "rhythm_hz": 10.3},
    "fmri": {"bin_ms": 720, "samples": 1200, "tau_ms": 2000, "rhythm_hz": 0.103},
}
CONDITIONS = {
    "plain": (),
    "white noise": ("noise",),
    "missing samples": ("samples",),
    "missing stretches": ("stretches",),
    "noise, missing": ("noise", "samples"),
    "steady oscillation": ("steady",),
    "wandering oscillation": ("wandering",),
    "steady, noise, missing": ("steady", "noise", "samples"),
}
METHODS = ["unbiased", "multistep", "murray", "direct", "acw", "knee"]
SHARE, MISSING, CYCLES = 0.25, 0.2, 5


def process(rng: np.random.Generator, shape: tuple[int, int], factor: complex) -> np.ndarray:
    """Return stationary signals of variance 1, whose autocorrelation is the real part of `factor` ** lag."""
    kicks = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if factor.imag else 0)
    kicks[:, 1:] *= np.sqrt(1 - abs(factor) ** 2)
    return lfilter([1], [1, -factor], kicks).real


def signals(rng: np.random.Generator, channels: int, setting: dict, faults: tuple[str, ...]) -> np.ndarray:
    shape, tau = (channels, setting["samples"]), setting["tau_ms"] / setting["bin_ms"]
    values = process(rng, shape, np.exp(-1 / tau))
    turn = setting["rhythm_hz"] * setting["bin_ms"] / 1000
    if "steady" in faults:
        phases = rng.random((channels, 1)) + turn * np.arange(shape[1])
        values += np.sqrt(2 * SHARE) * np.sin(2 * np.pi * phases)
    if "wandering" in faults:
        values += np.sqrt(SHARE) * process(rng, shape, np.exp(2 * turn * (2j * np.pi - 1 / CYCLES)))
    if "noise" in faults:
        values += np.sqrt(SHARE) * rng.standard_normal(shape)
    if "samples" in faults:
        values[rng.random(shape) < MISSING] = np.nan
    if "stretches" in faults:
        length = round(10 * tau)
        gone = rng.random((channels, shape[1] // length + 1)) < MISSING
        values[np.repeat(gone, length, axis=1)[:, : shape[1]]] = np.nan
    return values


def fitted(values: np.ndarray, bin_ms: float, **params: object) -> pd.DataFrame:
    return tausweep.fit(
        values[:, None], bin_ms, kind="decay", resamples=199, shuffles=0, population=False, **params
    ).results


def summary(rows: pd.DataFrame, tau: float) -> pd.Series:
    estimates = rows["tau1_ms"].copy()
    estimates[rows["reason_code"].isin(["too_slow", "no_knee"])] = np.inf
    estimates[rows["reason_code"] == "too_fast"] = 0
    covered = (rows["tau1_ms_lo"] <= tau) & (tau <= rows["tau1_ms_hi"])
    return pd.Series(
        {
            "median_over_truth": estimates.median() / tau,
            "coverage": covered.mean(),
            "estimated": (rows["status"] == "ok").mean(),
            "width": (rows["tau1_ms_hi"] / rows["tau1_ms_lo"]).median(),
            "warned": rows["warning_codes"]
            .str.contains("oscillation|white_noise|noise_floor|broad_peak|bad_fit")
            .mean(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=100)
    parser.add_argument("--settings", nargs="+", default=list(SETTINGS), choices=SETTINGS)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--out")
    given, tables, began = parser.parse_args(), {}, (time.perf_counter(), time.process_time())
    for name in given.settings:
        setting, bin_ms = SETTINGS[name], SETTINGS[name]["bin_ms"]
        for seed, (condition, faults) in enumerate(CONDITIONS.items()):
            values = signals(np.random.default_rng(seed), given.channels, setting, faults)
            murray = {"outlier_iqr": 0, "min_adjusted_r2": -1e9}
            results = [fitted(values, bin_ms, methods=given.methods, murray=murray)]
            if "noise" in faults and (methods := sorted({"acw", "knee"} & set(given.methods))):
                mended = fitted(
                    values, bin_ms, methods=methods, first_lag_ms=bin_ms, knee={"noise_floor": True}
                )
                results.append(mended.assign(method=mended["method"] + ", mended"))
            by_method = pd.concat(results, ignore_index=True).groupby("method", sort=False)
            tables[name, condition] = by_method.apply(summary, setting["tau_ms"])
    table = pd.concat(tables, names=["setting", "condition"])
    if given.out:
        table.to_csv(given.out)
    for column in table:
        print(f"\n{column}\n{table[column].unstack(sort=False).round(2).to_string(na_rep='')}")
    print(f"\n{time.perf_counter() - began[0]:.0f} s, {time.process_time() - began[1]:.0f} s of CPU")


if __name__ == "__main__":
    main()
