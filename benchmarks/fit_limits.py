"""How near the hot kernels of `abc` and `onoff` are to their limits, on one core.

    python benchmarks/fit_limits.py

A simulation is held against drawing as many normals and doing nothing else. The autocovariance is held
against BLAS, which does as many multiply-adds in one matrix product. An EM step is held against copying as
many bytes as it reads and writes.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from tausweep.kernels.cox import simulation
from tausweep.kernels.cox.buffers import aligned
from tausweep.kernels.cox.lagged import packed_autocovariance
from tausweep.kernels.onoff.hmm import Hmm, Trainer
from tausweep.kernels.onoff.packing import Counts
from timing import cpu_seconds

WINDOWS, BINS, LAGS = 81, 3000, 151
RNG = np.random.default_rng(0)


def report(name, work, limit_name, limit, bins):
    ours, theirs = np.min([[cpu_seconds(work), cpu_seconds(limit)] for _ in range(12)], axis=0) * 1e9 / bins
    print(f"{name}: {ours:.1f} ns a bin, {ours / theirs:.1f} times {limit_name}")


def abc():
    state, out, one = (
        simulation.random_states(RNG),
        aligned(1, simulation.padded_size(WINDOWS, BINS)),
        np.ones(1),
    )
    rate = np.array([[8.0, 70.0]]), np.array([[0.2, 0.8, 0]]), 0 * one, 1.6 * one, 0.8 * one
    for name, noise, draws in ("Gaussian", simulation.GAUSSIAN, 3), ("gamma", simulation.GAMMA, 4):
        report(
            f"Two timescales with {name} counts",
            lambda noise=noise: simulation.simulate(state, out, BINS, *rate, noise, 0.55 * one),
            f"its {draws} random draws",
            lambda draws=draws: [
                simulation.draw_counts(state, out, simulation.ADDITIVE, one) for _ in range(draws)
            ],
            WINDOWS * BINS,
        )
    left, right = np.ones((WINDOWS * BINS // 250, 250), np.float32), np.ones((250, LAGS), np.float32)
    report(
        f"Their autocovariance at {LAGS} lags",
        lambda: packed_autocovariance(out, WINDOWS, BINS, simulation.LANES, LAGS),
        "BLAS",
        lambda: left @ right,
        WINDOWS * BINS,
    )


def onoff(channels=16, trials=200, bins=120, states=3):
    trainer = Trainer(Counts(RNG.poisson(0.9, (channels, trials, bins)), np.full(trials, bins)), states)
    model = Hmm.random(RNG, states, trainer.counts.means)
    # It reads the counts once for the emissions, and again for each state but one. It passes over each
    # state's row about ten times, and over the scales four times.
    traffic = trials * bins * (4 * channels * states + 8 * (10 * states + 4))
    source, target = np.ones((2, traffic // 8), np.uint8)  # Four copies read and write that much.
    report(
        f"An EM step with {states} states and {channels} channels",
        lambda: trainer.step(model),
        "its memory traffic",
        lambda: [np.copyto(target, source) for _ in range(4)],
        trials * bins,
    )


if __name__ == "__main__":
    threadpool_limits(1)
    abc()
    onoff()
