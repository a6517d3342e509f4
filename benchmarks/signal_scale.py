"""Time a long recording of many channels from the command line, and measure the memory of all its processes.

    python benchmarks/signal_scale.py [--channels 64] [--minutes 60] [--format edf] [--kind decay]

The target is 64 channels of one hour at 1 kHz in under two minutes and 2 GB on two workers. Each channel is
an Ornstein–Uhlenbeck signal with a timescale of 20 ms, stored in 16 bits. `decay` runs `unbiased`, `acw` and
`knee`. The memory is the peak of the summed proportional set sizes, with Ray's processes, so it needs Linux.
Writing the file is not timed.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
from scipy.signal import lfilter

import tausweep

RATE, TAU_MS = 1000, 20.0
MAIN = "import sys; from tausweep.services.cli import main; sys.exit(main(sys.argv[1:]))"
PARAMS = {"decay": 'methods = ["unbiased", "acw", "knee"]', "ongoing": "", "abc": 'models = ["one_tau"]'}


def minutes_of(channels: int, minutes: int):
    """Give one minute after another of channels × samples."""
    rng, rho = np.random.default_rng(0), np.exp(-1000 / RATE / TAU_MS)
    state = np.zeros((channels, 1))
    for _ in range(minutes):
        kicks = rng.standard_normal((channels, 60 * RATE), np.float32)
        values, state = lfilter([1000 * np.sqrt(1 - rho**2)], [1, -rho], kicks, zi=state)
        yield values.round().astype("<i2")


def write_edf(path: Path, channels: int, minutes: int) -> str:
    fields = [("0", 8), ("", 160), ("01.01.20", 8), ("00.00.00", 8), (256 * (1 + channels), 8), ("", 44)]
    fields += [(60 * minutes, 8), (1, 8), (channels, 4), *((f"E{at}", 16) for at in range(channels))]
    for each in [("", 80), ("uV", 8), *[(-32768, 8), (32767, 8)] * 2, ("", 80), (RATE, 8), ("", 32)]:
        fields += [each] * channels
    with path.open("wb") as stream:
        stream.write("".join(f"{value:<{width}}" for value, width in fields).encode())
        for minute in minutes_of(channels, minutes):
            stream.write(minute.reshape(channels, 60, RATE).swapaxes(0, 1).tobytes())
    return ""


def write_npy(path: Path, channels: int, minutes: int) -> str:
    with path.open("wb") as stream:
        header = {"descr": "<i2", "fortran_order": False, "shape": (60 * RATE * minutes, channels)}
        np.lib.format.write_array_header_1_0(stream, header)
        for minute in minutes_of(channels, minutes):
            stream.write(minute.T.tobytes())
    return f'signal = "continuous"\nsample_rate = {RATE}\naxes = ["time", "unit"]'


def write_nwb(path: Path, channels: int, minutes: int) -> str:
    with h5py.File(path, "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        series = file.create_group("acquisition/LFP")
        series.create_dataset("starting_time", data=0.0).attrs["rate"] = RATE
        values = series.create_dataset("data", (60 * RATE * minutes, channels), "<i2")
        for number, minute in enumerate(minutes_of(channels, minutes)):
            values[number * 60 * RATE : (number + 1) * 60 * RATE] = minute.T
    return 'variable = "LFP"'


WRITERS = {"edf": write_edf, "npy": write_npy, "nwb": write_nwb}


def memory_mb(root: int) -> float:
    """Return the proportional set size of a process and all of its descendants."""
    total, waiting = 0, [root]
    while waiting:
        process = Path(f"/proc/{waiting.pop()}")
        with suppress(OSError, IndexError):
            total += int((process / "smaps_rollup").read_text().split("Pss:")[1].split()[0])
            for thread in (process / "task").iterdir():
                waiting += map(int, (thread / "children").read_text().split())
    return total * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--channels", type=int, default=64)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--format", choices=WRITERS, default="edf")
    parser.add_argument("--kind", choices=PARAMS, default="decay")
    parser.add_argument("--workers", default="2")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, spec = folder / f"session.{options.format}", folder / "spec.toml"
        keys = WRITERS[options.format](path, options.channels, options.minutes)
        spec.write_text(
            f'kind = "{options.kind}"\n[data]\npath = "{path.name}"\n{keys}\n'
            f"[params]\n{PARAMS[options.kind]}\n"
        )
        command = ["run", spec, "--out", folder / "run", "--workers", options.workers]
        start, peak = time.monotonic(), 0.0
        process = subprocess.Popen([sys.executable, "-c", MAIN, *command], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, memory_mb(process.pid))
            time.sleep(0.5)
        seconds, used = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        if process.returncode:
            sys.exit(f"The run ended with the status {process.returncode}.")
        rows = tausweep.open(folder / "run").results
        print(
            f"{options.kind}, {options.channels} channels × {options.minutes} min, "
            f"{path.stat().st_size / 1e6:,.0f} MB of {options.format}, {options.workers} workers: "
            f"{seconds:.1f} s, {peak:,.0f} MB at most"
            + f", {used.ru_utime + used.ru_stime:.1f} s of CPU"
            * (options.workers == "0")
        )
    for method, own in rows.groupby("method") if "method" in rows else [(options.kind, rows)]:
        print(f"  {method}: {(own['status'] == 'ok').sum()} ok, median {own['tau1_ms'].median():.2f} ms")


if __name__ == "__main__":
    main()
