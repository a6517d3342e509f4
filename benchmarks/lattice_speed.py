"""How fast is a point of the `lattice` kind, how much memory does it take, and do its intervals hold?

    python benchmarks/lattice_speed.py [--rounds 2] [--only random]
    python benchmarks/lattice_speed.py --memory
    python benchmarks/lattice_speed.py --coverage 100

Times are CPU times on one core, after compiling. The rivals run in turns, and the best round of each counts.
tausweep's time is that of a whole point: wiring, burn-in, simulation, correlations, fits and intervals.
NumPy's is that of `lattice_numpy` doing the same, plus the same fits. About an eighth of the units are
active, as in V4, unless a variant says otherwise. The autocorrelation at lag 5 shows that both did the
same work.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import lattice_numpy
import numpy as np
from threadpoolctl import threadpool_limits

import tausweep
from tausweep.kernels.jit import compiled
from tausweep.kernels.lattice.bytewise import _next_words
from tausweep.kernels.lattice.coincidences import add_coincidences
from tausweep.kernels.lattice.simulation import Simulator, simulate
from tausweep.kernels.lattice.theory import theory_of
from tausweep.kernels.vectors import WORDS, aligned_zeros, flat, load, store
from tausweep.sweeps.core.plans import Key, run_in_process
from tausweep.sweeps.kinds.lattice.kind import KIND
from tausweep.sweeps.kinds.lattice.rows import rows_from_correlations
from tausweep.sweeps.kinds.lattice.schedule import schedule_for
from timing import cpu_seconds, least_seconds

V4 = {"side": 100, "p_s": 0.76, "branching": 0.9992, "p_ext": 1e-4, "steps": 100_000, "max_lag_ms": 100}
TARGET_RATIO, TARGET_MB, NUMPY_STEPS = 25, 300, 2000
FIG_5 = {"p_s": 0.88, "branching": 0.99}
RANDOM = {"connectivity": "random"}
VARIANTS = {
    "Moore, linear": {},
    "Moore, multiplicative": {"rule": "multiplicative", "p_ext": 0.005, "branching": 0.99},
    "Moore, saturating": {"rule": "saturating", "input_current": 0.03},
    "Moore, filtered": {"tau_synapse_ms": 41},
    "Moore, with a shadow": {"shadow": True},
    "Moore, with two distances": {"distances": [1, 5]},
    "Moore, 1% active, 3 distances × 4 partners": FIG_5 | {"distances": [1, 3, 10], "partners": 4},
    "Moore, in patches of 5": {"patch": 5},
    "Radius 3": {"radius": 3},
    "Random": RANDOM,
    "Random, with a shadow and two distances": RANDOM | {"shadow": True, "distances": [1, 5]},
    "Random, 1% active as in Fig. 5": RANDOM | FIG_5,
    "Random, filtered, 1% active": RANDOM | FIG_5 | {"tau_synapse_ms": 41},
    "Random, two types, 1% active": RANDOM | FIG_5 | {"p_s_b": 0.976},
}
SCENARIOS = {
    "V4 regime": V4,
    "Fig. 5, 40 x 40": {"side": 40, "steps": 50_000, "shadow": True, "distances": [2]},
    "weak coupling, 50 x 50": {"side": 50, "steps": 50_000, "p_s": 0.8, "branching": 0.9},
    "too short, 50 x 50": {**V4, "side": 50, "steps": 10_000},
}


def run(params: dict[str, Any], repeats: int = 1) -> Any:
    return tausweep.run({"kind": "lattice", "seed": 1, "repeats": repeats, "params": params}, workers=0)


def peak_megabytes(steps: int, whole: bool) -> float:
    """Of a process that computes the point, as a worker does; if `whole`, also of the coordinator in it."""
    params = {**V4, "steps": steps}
    if whole:
        run(params)
    else:
        run_in_process(KIND.plan(Key((1,)), KIND.params(**params)))
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def memory() -> None:
    """Each length in a fresh process. The first one compiles, if that is still to do, and is not counted."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(peak_megabytes, 1000, False).result()
        for whole, name in ((False, "The point alone"), (True, "With the coordinator")):
            peaks = [pool.submit(peak_megabytes, 10**power, whole).result() for power in (4, 5, 6)]
            verdict = "met" if max(peaks) < TARGET_MB else "MISSED"
            sizes = ", ".join(f"{peak:.0f}" for peak in peaks)
            print(f"{name}: {sizes} MB at 1e4, 1e5 and 1e6 steps; target {TARGET_MB}: {verdict}")


@compiled
def draw_bytes(seeds: np.ndarray, vectors: int) -> None:
    """Draw random bytes as the stepper does, and do nothing with them."""
    at = flat(seeds)
    stream = (
        load(at, 0, WORDS),
        load(at, WORDS, WORDS),
        load(at, 2 * WORDS, WORDS),
        load(at, 3 * WORDS, WORDS),
    )
    for _ in range(vectors):
        stream = _next_words(stream)[1]
    store(at, 0, stream[2])


@compiled
def read_twice(words: np.ndarray, times: int) -> None:
    """Load two vectors from the first-level cache and AND them, which any count of coincidences must do."""
    at = flat(words)
    for _ in range(times):
        a = b = load(at, 0, WORDS)
        for i in range(0, 1536, 2 * WORDS):
            a = a ^ (load(at, i, WORDS) & load(at, i + 1536, WORDS))
            b = b ^ (load(at, i + WORDS, WORDS) & load(at, i + 1536 + WORDS, WORDS))
        store(at, 0, a ^ b)


def limits(steps: int = 10_000) -> None:
    """Time the two kernels that every variant needs, each beside the one thing that it cannot do without."""
    params, rng = KIND.params(**V4), np.random.default_rng(1)
    simulator = Simulator(params.network, params.measurements, rng)
    frames, lags = next(simulator.run(simulator.chunk))[0], params.max_lag_ms + 1
    seeds, words = rng.integers(2**64, size=4 * WORDS, dtype=np.uint64), aligned_zeros((3072,), np.uint64)
    units, turns = params.network.nodes * steps, 5
    stepping = least_seconds(lambda: [None for _ in simulator.run(steps)]) / units
    drawing = least_seconds(lambda: draw_bytes(seeds, units // 64)) / units
    print(f"A step takes {stepping * 1e9:.3f} ns a unit, {stepping / drawing:.1f} times its random byte")
    shared = turns * lags * simulator.chunk * frames.shape[1]
    counting = least_seconds(lambda: [add_coincidences(frames, frames, np.zeros(lags)) for _ in range(turns)])
    reading = least_seconds(lambda: read_twice(words, shared // 1536))
    print(
        f"Coincidences take {counting / shared * 1e9:.3f} ns a word and lag, "
        f"{counting / reading:.1f} times as long as loading both words"
    )


def race(given: dict[str, Any], rounds: int) -> str:
    """Time one variant. NumPy takes fewer steps, and its time is scaled up. Both get tausweep's fits."""
    params = KIND.params(**V4 | given)
    network, probes, schedule = params.network, params.measurements, schedule_for(params)
    found: dict[str, Any] = {}

    def ours() -> None:
        found["ours"] = simulate(network, probes, schedule, np.random.default_rng(1))

    def theirs() -> None:
        burn_in = schedule.burn_in * NUMPY_STEPS // params.steps
        found["NumPy"] = lattice_numpy.correlations(
            network, probes, burn_in, NUMPY_STEPS, np.random.default_rng(1)
        )

    def fits() -> None:
        rows_from_correlations(found["ours"], theory_of(network, probes.max_lag), params.coupling, [])

    mine, peer, fitting = np.min([[*map(cpu_seconds, (ours, theirs, fits))] for _ in range(rounds)], axis=0)
    mine, peer = mine + fitting, peer * params.steps / NUMPY_STEPS + fitting
    curves = f"{found['ours'].local[0, 5]:.2f} and {found['NumPy'][0, 5]:.2f}"
    verdict = "met" if peer / mine >= TARGET_RATIO else "MISSED"
    return (
        f"{mine:.2f} s ({fitting:.2f} in fits, {KIND.seconds(params):.2f} expected); NumPy {peer:.1f} s, "
        f"{peer / mine:.1f} times as long: {verdict}. AC(5) = {curves}"
    )


def speed(rounds: int, only: str) -> None:
    threadpool_limits(1)
    run({**V4, "steps": 1000, "patch": 2})
    print(f"100 × 100 nodes for 100,000 steps. The target is {TARGET_RATIO} times as fast as NumPy.")
    for name, given in VARIANTS.items():
        if only.lower() in name.lower():
            print(f"{name}: {race(given, rounds)}", flush=True)
    limits()
    print(f"An exact point: {50 * cpu_seconds(lambda: run({**V4, 'method': 'exact'}, 20)):.1f} ms")


def coverage(repeats: int) -> None:
    """How many of the intervals that were given hold the exact value."""
    for scenario, params in SCENARIOS.items():
        exact, simulated = run({**params, "method": "exact"}), run(params, repeats)
        print(scenario)
        for table in ("results", "distances"):
            truth, rows = exact.table(table), simulated.table(table)
            for name in (column[:-3] for column in rows if column.endswith("_lo")):
                if len(given := rows.dropna(subset=name)):
                    value = truth[name].iloc[0]
                    hits = (given[f"{name}_lo"] <= value) & (value <= given[f"{name}_hi"])
                    print(f"  {name}: {hits.sum()} of {len(given)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--only", default="", help="time the variants whose names hold this text")
    parser.add_argument("--memory", action="store_true", help="measure the memory instead")
    parser.add_argument("--coverage", type=int, metavar="SEEDS", help="check the intervals instead")
    options = parser.parse_args()
    if options.coverage:
        coverage(options.coverage)
    elif options.memory:
        memory()
    else:
        speed(options.rounds, options.only)
