"""Time whole commands, from the shell to the report, beside release 0.1.0.

    python benchmarks/whole_commands.py [SPEC ...] [--compiling] [--clone]

It runs the `decay` template, the README's example and any further specs, with the default workers. The two
releases take turns, and the least of three times counts. `--compiling` adds one run of each with no compiled
kernels. `--clone` adds the README's first command in a fresh clone, with empty caches, which downloads.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import release

MAIN = "import sys; from tausweep.services.cli import main; sys.exit(main())"
EXAMPLE = "examples/two_timescales.toml"


def seconds(command, folder, environment):
    start = time.monotonic()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.monotonic() - start


def run(version, spec, *, compiling=False):
    python, environment = release.interpreters()[version]
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        environment |= {"NUMBA_CACHE_DIR": folder} if compiling else {}
        return seconds([python, "-c", MAIN, "run", spec], folder, environment)


def first_result(commit):
    with tempfile.TemporaryDirectory() as scratch:
        release.export(commit, clone := Path(scratch, "clone"))
        environment = os.environ | {"XDG_CACHE_HOME": scratch}  # pip's, uv's, matplotlib's and our own.
        environment.pop("PYTHONPATH", None)
        python = getattr(sys, "_base_executable", sys.executable)
        return seconds([python, "bootstrap.py", "tausweep", "run", EXAMPLE], clone, environment)


def show(title, before, now):
    print(f"{title:45} {before:6.1f} s, now {now:5.1f} s: {before / now:4.1f} times as fast", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("specs", nargs="*", type=lambda path: Path(path).resolve())
    parser.add_argument("--compiling", action="store_true")
    parser.add_argument("--clone", action="store_true")
    given, versions = parser.parse_args(), ("0.1.0", "now")
    for spec in release.ROOT / "sweeps/kinds/decay/template.toml", release.ROOT / EXAMPLE, *given.specs:
        name = "the decay template" if spec.name == "template.toml" else spec.name
        times = [[run(version, spec) for version in versions] for _ in range(3)]
        show(f"{name}, warm", *map(min, zip(*times, strict=True)))
        if given.compiling:
            show(f"{name}, compiling", *(run(version, spec, compiling=True) for version in versions))
    if given.clone:
        show("A fresh clone to the first result", first_result(release.COMMIT), first_result("HEAD"))


if __name__ == "__main__":
    main()
