"""Run a command in the project's own environment, which is made on first use.

python3 bootstrap.py tausweep run examples/two_timescales.toml
python3 bootstrap.py pytest

The command `tausweep` installs only what running needs. Any other, or none, adds the optional extras and the
tools for development. With `--oldest` before it, the command runs in a second environment, which has the
oldest release of each library that pyproject.toml allows.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
OLDEST = sys.argv[1:2] == ["--oldest"]
ENVIRONMENT = ROOT / ("build/oldest" if OLDEST else ".venv")
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / "python")
PIP = [PYTHON, "-m", "pip", "--disable-pip-version-check"]
TO_RUN, TO_DEVELOP = ".", ".[test]" if OLDEST else ".[dev]"


def install(target: str = TO_DEVELOP) -> None:
    """Does nothing, and needs no network, unless the requirements or the folder have changed."""
    requirements = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted, stamp = hashlib.sha256(os.fsencode(ROOT) + requirements).hexdigest(), ENVIRONMENT / "installed"
    if stamp.exists() and stamp.read_text() in (f"{wanted} {target}", f"{wanted} {TO_DEVELOP}"):
        return
    if not (3, 11) <= sys.version_info[:2] <= (3, 13):
        sys.exit(f"tausweep needs Python 3.11 to 3.13, and this is {sys.version.split()[0]}.")
    print(f"Installing tausweep in {ENVIRONMENT}. This is done once.", file=sys.stderr)
    is_made = succeeds([sys.executable, "-m", "venv", str(ENVIRONMENT)])
    versions = oldest_versions() if OLDEST and is_made else "constraints.txt"
    options = ["--quiet", "--constraint", versions, "--editable", target]
    if not (is_made and (installed_by_uv(options) or succeeds([*PIP, "install", *options]))):
        sys.exit("The installation failed. Mend what it says above, and run the same command again.")
    stamp.write_text(f"{wanted} {target}")


def oldest_versions() -> str:
    """Write each lower bound of pyproject.toml as an exact version, and return the name of that file."""
    import tomllib

    bounds = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    file = ENVIRONMENT / "constraints.txt"
    file.write_text("".join(re.sub(r"(\[.*\])?>=", "==", bound) + "\n" for bound in bounds))
    return str(file.relative_to(ROOT))


def succeeds(command: list[str], **options: object) -> bool:
    return subprocess.run(command, cwd=ROOT, **options).returncode == 0


def installed_by_uv(options: list[str]) -> bool:
    """Try uv, which is several times as fast as pip. If it cannot be had or fails, say nothing."""
    places = os.pathsep.join([os.environ.get("PATH", ""), str(PROGRAMS)])
    if not shutil.which("uv", path=places):
        succeeds([*PIP, "install", "--only-binary=uv", "uv"], capture_output=True)
    if not (uv := shutil.which("uv", path=places)):
        return False
    command = [uv, "pip", "install", "--python", PYTHON, *options]
    return succeeds(command, env=pips_sources() | os.environ, capture_output=True)


def pips_sources() -> dict[str, str]:
    """Return the variables that keep uv to the index that pip is set to use, since uv does not read that."""
    listed = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True).stdout
    settings = dict(line.split("=", 1) for line in listed.splitlines() if "=" in line)
    variables = {}
    for section in "global", "install", ":env:":  # Each overrides those before it.
        if index := settings.get(f"{section}.index-url"):
            variables["UV_DEFAULT_INDEX"] = index.strip("'")
        if settings.get(f"{section}.no-index", "'0'").lower() not in ("'0'", "'false'", "'no'", "'off'"):
            variables["UV_OFFLINE"] = "1"
    return variables


def main() -> None:
    command = sys.argv[1 + OLDEST :]
    # uv leaves each library to be compiled when it is first imported, so the result must be kept.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if sys.dont_write_bytecode and not command:  # Later commands will not keep it.
        os.environ.setdefault("UV_COMPILE_BYTECODE", "1")
    install(TO_RUN if command[:1] == ["tausweep"] else TO_DEVELOP)
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    if command:
        try:
            os.execvp(command[0], command)
        except OSError as error:
            sys.exit(f"{command[0]}: {error.strerror}. Try tausweep, pytest or python.")


if __name__ == "__main__":
    main()
