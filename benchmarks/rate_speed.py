"""The `rate` kind beside `solve_ivp` at equal accuracy, on one core, and its memory.

    python benchmarks/rate_speed.py [--memory]

Accuracy is the distance from an exact solution after 10 time constants, from points on the attractor.
`solve_ivp` gets the loosest tolerance of a ladder that is as accurate, and the rung before it, whose error is
larger; its time is interpolated between the two. It only integrates: the kind's time includes drawing the
network and analysing it. Most of `solve_ivp`'s time goes into the product with the couplings, so it is also
timed with that product in single precision.
"""

import copy
import sys
import tracemalloc

import numpy as np
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

from tausweep.kernels.jit import compiled
from tausweep.kernels.rate.dynamics import LEVELS
from tausweep.kernels.vectors import WORDS, aligned_zeros, flat, load, prefetch, store
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.kinds.rate.kind import KIND
from tausweep.sweeps.kinds.rate.params import RateParams
from tausweep.sweeps.kinds.rate.rows import simulate_network
from tausweep.sweeps.kinds.rate.simulation import Simulation
from timing import cpu_seconds, least_seconds

SETTINGS = {
    "s = 1, g = 1.5": {},
    "s = 0.8 and 3.2, g = 2": {"gain": 2, "self_coupling": {"values": [0.8, 3.2]}},
    "Lognormal, g = 2.5": {
        "gain": 2.5,
        "self_coupling": {"distribution": "lognormal", "mu": 0.2, "sigma": 1},
    },
}
HORIZON, SPAN, TARGET, KEY = 10, 100, 5, Key((1,))


def compare(params):
    network = Simulation(KEY, params).network
    weights = params.gain * network.couplings / LEVELS / np.sqrt(params.units)

    def solved(x, span, weights=weights, **options):
        def speed(_, x):
            rates = np.tanh(x)
            return network.self_couplings * rates - x + weights @ rates.astype(weights.dtype, copy=False)

        return solve_ivp(speed, (0, span), x, t_eval=[span], **options).y[:, 0]

    starts = []
    for _ in range(3):
        network.advance(round(100 / params.dt))
        starts.append(copy.deepcopy(network))
    exact = np.array([solved(each.x, HORIZON, method="DOP853", rtol=1e-9, atol=1e-9) for each in starts])

    def error(ends):
        return np.linalg.norm(np.array(ends) - exact) / np.linalg.norm(exact)

    mine = error([copy.deepcopy(each).advance(round(HORIZON / params.dt))[0][-1] for each in starts])
    ladder = []
    for rtol in 10.0 ** -np.arange(2, 8, 0.5):
        ladder.append((error([solved(each.x, HORIZON, rtol=rtol) for each in starts]), rtol))
        if ladder[-1][0] < mine:
            break
    (fine, tight), (coarse, loose) = ladder[-1], ladder[-2:][0]

    def peer(weights):
        times = [
            cpu_seconds(lambda rtol=rtol: solved(network.x, SPAN, weights, rtol=rtol))
            for rtol in (tight, loose)
        ]
        return np.interp(np.log(mine), np.log([fine, coarse]), times) / SPAN

    def kind():
        return cpu_seconds(lambda: simulate_network(KEY, params)) / (params.duration + params.burn_in)

    ours, double, single = np.min(
        [(kind(), peer(weights), peer(np.float32(weights))) for _ in range(2)], axis=0
    )
    expected, verdict = KIND.seconds(params) / 2200, "met" if double >= TARGET * ours else "MISSED"
    return (
        f"{ours * 1e3:.2f} ms a time constant ({expected * 1e3:.2f} expected), with an error of {mine:.1e}\n"
        f"  solve_ivp, between errors of {fine:.1e} and {coarse:.1e}: {double * 1e3:.1f} ms, "
        f"{double / ours:.1f} times as long; target {TARGET}: {verdict}\n"
        f"  with a product in single precision: {single / ours:.1f} times as long"
    )


@compiled
def read(words, times):
    at = flat(words)
    for _ in range(times):
        seen = load(at, 0, WORDS)
        for i in range(0, len(words), WORDS):
            prefetch(at, i + 256)
            seen = seen | load(at, i, WORDS)
        store(at, 0, seen)


def limit(steps=512):
    """Time the steps alone, and a loop that only reads as many bytes: all couplings once for two steps."""
    network = Simulation(KEY, RateParams()).network
    words = aligned_zeros((network.couplings.nbytes // 8,), np.uint64)
    words[:] = 1
    stepping, reading = (
        least_seconds(lambda: network.advance(steps)),
        least_seconds(lambda: read(words, steps // 2)),
    )
    print(
        f"A step takes {stepping / steps * 1e6:.0f} µs, {stepping / reading:.1f} times reading its couplings"
    )


def memory():
    for duration in 2000, 20_000:
        tracemalloc.start()
        simulate_network(KEY, RateParams(duration=duration, max_lag=500))
        print(f"Duration {duration:,}: arrays peak at {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB")
        tracemalloc.stop()


def main():
    threadpool_limits(1)
    simulate_network(KEY, RateParams(units=200, duration=200, gain=3))
    if "--memory" in sys.argv:
        return memory()
    for name, given in SETTINGS.items():
        print(f"{name}: {compare(RateParams(**given, burn_in=200))}", flush=True)
    return limit()


if __name__ == "__main__":
    main()
