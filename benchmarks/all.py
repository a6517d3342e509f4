"""Run every benchmark in turn. docs/benchmarks.md holds their figures.

    python benchmarks/all.py [--only speed] [--abctau CHECKOUT] [--brian2 PYTHON]
                             [--peers PYTHON] [--isttc CHECKOUT]

Without the last four, the comparisons with those programs are left out. Keep the machine otherwise idle.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

GROUPS = {
    "speed": [
        ["whole_commands", "--compiling"],
        ["fit_speed"],
        ["fit_limits"],
        ["decay_speed"],
        ["compare_speed"],
        ["signal_scale"],
        ["abc_speed"],
        ["actor_scaling"],
        ["ray_calls"],
        ["coordinator_throughput"],
        ["grid_scale"],
        ["point_overhead"],
        ["session_scale"],
        ["study_scale"],
        ["long_windows"],
        ["arx_speed"],
        ["lattice_speed"],
        ["lattice_speed", "--memory"],
        ["rate_speed"],
        ["rate_speed", "--memory"],
        ["spiking_speed"],
        ["onoff_speed"],
    ],
    "accuracy": [
        ["decay_recovery"],
        ["spike_recovery"],
        ["signal_recovery"],
        ["signal_kinds"],
        ["train_recovery"],
        ["hawkes_error"],
        ["peer_curves"],
        ["unrecorded_time"],
        ["pooling_calibration"],
        ["onoff_recovery"],
        ["lattice_speed", "--coverage", "100"],
        ["compare_calibration"],
        ["abc_calibration"],
        ["match_calibration"],
        ["sensitivity_calibration"],
    ],
    "faults": [["soak"]],
}
PEERS = {
    "abc_speed": ["abctau"],
    "spiking_speed": ["brian2"],
    "hawkes_error": ["peers", "isttc"],
    "peer_curves": ["peers", "isttc"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=GROUPS)
    parser.add_argument("--abctau", metavar="CHECKOUT")
    parser.add_argument("--brian2", metavar="PYTHON")
    parser.add_argument("--peers", metavar="PYTHON")
    parser.add_argument("--isttc", metavar="CHECKOUT")
    given, failed = vars(parser.parse_args()), []
    for group in [given["only"]] if given["only"] else GROUPS:
        for name, *options in GROUPS[group]:
            options += [f"--{peer}={given[peer]}" for peer in PEERS.get(name, []) if given[peer]]
            if name == "peer_curves" and not given["peers"]:
                continue
            print(f"\n== {name}", flush=True)
            start = time.monotonic()
            if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py"), *options]).returncode:
                failed.append(name)
            print(f"({time.monotonic() - start:.0f} s)", flush=True)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
