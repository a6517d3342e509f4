"""How long does `decay` take on long recordings, and in how much memory?

    python benchmarks/signal_speed.py [--channels 16] [--minutes 60] [--workers 2]

It writes an array of Ornstein–Uhlenbeck channels at 1 kHz, and runs `knee`, `acw` and `unbiased` on it from
the command line, with start-up and the report. Memory is the peak of the sum over all its processes, in which
a shared page counts once. `--channels 64` is the full size.
"""

import argparse
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from scipy.signal import lfilter

import tausweep

TAUSWEEP = str(Path(sysconfig.get_path("scripts"), "tausweep"))
TAU_MS = 20
SPEC = """kind = "decay"
data = { path = "signal.npy", signal = "continuous", sample_rate = 1000, axes = ["unit", "time"] }
params = { methods = ["knee", "acw", "unbiased"] }
"""


def write_signal(path: Path, channels: int, samples: int) -> None:
    rng, values = (
        np.random.default_rng(0),
        np.lib.format.open_memmap(path, "w+", np.float32, (channels, samples)),
    )
    for channel in values:
        channel[:] = lfilter([1], [1, -np.exp(-1 / TAU_MS)], rng.standard_normal(samples))
    values.flush()


def watched(command: list[str], folder: Path) -> tuple[float, float, float]:
    """Run a command, and return its seconds, its seconds of CPU and its peak memory in GB."""
    began, cpu, peak = time.perf_counter(), {}, 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        memory = 0
        with suppress(psutil.Error):
            for each in [process, *process.children(recursive=True)]:
                with suppress(psutil.Error):
                    cpu[each.pid] = sum(each.cpu_times()[:2])
                    memory += each.memory_full_info().pss
        peak = max(peak, memory)
        time.sleep(0.5)
    if process.returncode:
        sys.exit(f"The run failed with status {process.returncode}.")
    return time.perf_counter() - began, sum(cpu.values()), peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=16)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--workers", default="2")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_signal(folder / "signal.npy", given.channels, round(60_000 * given.minutes))
        (folder / "spec.toml").write_text(SPEC)
        command = [TAUSWEEP, "run", "spec.toml", "--out", "run", "--workers", given.workers]
        seconds, cpu, memory = watched(command, folder)
        print(tausweep.open(folder / "run").results.groupby("method")["tau1_ms"].agg(["count", "median"]))
    print(f"{given.channels} channels: {seconds:.0f} s, {cpu:.0f} s of CPU, {memory:.2f} GB")


if __name__ == "__main__":
    main()
