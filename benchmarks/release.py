"""Run the same work under this checkout and under release 0.1.0, so that a speed is a ratio from one run.

The release gets an environment of its own, from this repository's history, which is made on first use.
To use one that you already have, set TAUSWEEP_RELEASE to its folder: a checkout with a `.venv`.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMMIT = "3f54260"


def export(commit, folder):
    """Write the files of a commit into a new folder, as a fresh clone would have them."""
    folder.mkdir(parents=True)
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "x"], cwd=folder, input=archive, check=True)


def checkout():
    """Return the folder of the release, after installing it if need be."""
    if given := os.environ.get("TAUSWEEP_RELEASE"):
        return Path(given)
    folder = ROOT / "build" / f"release-{COMMIT}"
    if not folder.exists():
        export(COMMIT, folder)
    subprocess.run([sys.executable, "bootstrap.py"], cwd=folder, check=True)
    return folder


def interpreters():
    """Return the Python and the environment variables of "0.1.0" and of "now"."""
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return {"0.1.0": (checkout() / ".venv/bin/python", clean), "now": (sys.executable, dict(os.environ))}


def under(version, script, *arguments):
    """Run a script under "0.1.0" or "now", and return the JSON that its last line prints."""
    python, environment = interpreters()[version]
    command = [python, Path(script).resolve(), *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE)
    return json.loads(printed.stdout.splitlines()[-1])


def side_by_side(script, *arguments):
    """Return what `under` gives for the release, and then for this checkout."""
    return under("0.1.0", script, *arguments), under("now", script, *arguments)
