"""Measure the bias and the coverage of `abc` and `ongoing` on continuous signals.

    python benchmarks/signal_kinds.py [--channels 100] [--kinds ongoing abc] [--rows plain fmri]

Each channel is an Ornstein–Uhlenbeck signal with white noise of a quarter of its variance, fitted with the
defaults, and by `abc` with `one_tau` alone. "Missing" is 20% of the samples. The trials have a response that
is twice the signal's standard deviation. The last column is the share of rows that warn of a bad fit or of an
oscillation, which none of these signals has.
"""

import argparse

import numpy as np
from scipy.signal import lfilter

import tausweep

RUN = {"bin_ms": 2, "shape": (1, 20_000), "tau": 10}
ROWS = {
    "plain": RUN,
    "missing_samples": RUN | {"gap": 1},
    "missing_stretches": RUN | {"gap": 100},
    "trials_missing_samples": RUN | {"shape": (100, 200), "gap": 1},
    "fmri": {"bin_ms": 720, "shape": (1, 1200), "tau": 3},
    "fmri_censored": {"bin_ms": 720, "shape": (1, 1200), "tau": 3, "gap": 3},
}
PARAMS = {"ongoing": {}, "abc": {"models": ["one_tau"]}}


def signals(rng: np.random.Generator, channels: int, row: dict) -> np.ndarray:
    shape, rho = (channels, *row["shape"]), np.exp(-1 / row["tau"])
    kicks = rng.standard_normal(shape)
    kicks[..., 1:] *= np.sqrt(1 - rho**2)
    values = lfilter([1], [1, -rho], kicks) + 0.5 * rng.standard_normal(shape)
    if shape[1] > 1:
        values += 2 * np.exp(-(((np.arange(shape[2]) - 80) / 25) ** 2))
    if gap := row.get("gap"):
        values[np.repeat(rng.random((*shape[:2], shape[2] // gap)) < 0.2, gap, axis=2)] = np.nan
    return values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--channels", type=int, default=100)
    parser.add_argument("--kinds", nargs="+", choices=PARAMS, default=list(PARAMS))
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--workers", type=int, default=0)
    options = parser.parse_args()
    print(f"{'':<33}   ok  median / truth  SD of log  coverage  warned")
    for kind in options.kinds:
        for name in options.rows:
            row = ROWS[name]
            values = signals(np.random.default_rng(list(ROWS).index(name)), options.channels, row)
            data = {"counts": values, "bin_ms": row["bin_ms"], "signal": "continuous"}
            found = tausweep.run(
                {"kind": kind, "data": data, "params": PARAMS[kind]}, workers=options.workers
            ).results
            truth = row["tau"] * row["bin_ms"]
            covers = (found["tau1_ms_lo"] <= truth) & (truth <= found["tau1_ms_hi"])
            print(
                f"{kind:<9}{name:<24}{(found['status'] == 'ok').mean():5.0%}"
                f"{found['tau1_ms'].median() / truth:16.3f}{np.log(found['tau1_ms']).std():11.3f}"
                f"{covers.mean():10.0%}{found['warning_codes'].str.contains('bad_fit|oscillation').mean():8.0%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
