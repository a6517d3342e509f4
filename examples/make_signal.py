"""Write a synthetic field potential and its trial table, for docs/signals.md.

    python examples/make_signal.py FOLDER

Four channels of two minutes at 500 Hz have timescales of 10, 20, 40 and 80 ms, and a fifth is dead. As real
channels do, they drift, respond to a cue, and lack some stretches.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

TAUS_MS, RATE_HZ, SECONDS = (10, 20, 40, 80), 500, 120


def main(folder):
    rng, times = np.random.default_rng(0), np.arange(RATE_HZ * SECONDS) / RATE_HZ
    cues = np.cumsum(rng.uniform(2, 2.6, 48)).round(3)
    response = sum(2 * np.exp(-(((times - cue - 0.3) / 0.1) ** 2)) for cue in cues)
    channels = np.zeros((len(TAUS_MS) + 1, len(times)))
    for channel, tau in zip(channels, TAUS_MS, strict=False):
        rho = np.exp(-1000 / RATE_HZ / tau)
        own = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(len(times)))
        channel += own + response + times / SECONDS
    for first in rng.integers(0, len(times), 20):
        channels[:, first : first + 100] = np.nan
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "lfp.npy", channels)
    pd.DataFrame({"cue": cues}).to_csv(folder / "trials.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
