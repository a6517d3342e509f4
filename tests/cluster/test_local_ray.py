"""Real runs on a private Ray, as separate processes."""

import ipaddress
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

import tausweep
from helpers import TAUSWEEP
from tausweep.services.cli import main
from tausweep.testing import assert_same_tables

pytestmark = pytest.mark.slow

SPEC = """
kind = "abc"
[data.synthetic]
units = 12
trials = 60
window_ms = 500
bin_ms = 5
rate_hz = 300
tau_ms = [30]
[params]
particles = 100
min_acceptance = 0.006
"""
GATED = """
import os, time
def f(x, rng):
    time.sleep(0.1)
    while x > 3 and os.path.exists(os.environ.get("TEST_GATE", "")):
        time.sleep(0.1)
    return {"y": x + rng.normal()}
"""
PATIENCE = 120


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    path = tmp_path_factory.mktemp("spec") / "spec.toml"
    path.write_text(SPEC)
    return path


@pytest.fixture(scope="module")
def reference(spec):
    return tausweep.run(spec, workers=0)


@pytest.fixture
def held(tmp_path, monkeypatch):
    """A sweep that cannot get past its first points until `release` is called, however fast the machine."""
    spec, gate = tmp_path / "gated.toml", tmp_path / "gate"
    (tmp_path / "gated.py").write_text(GATED)
    spec.write_text(f'kind = "function"\nparams.function = "gated.py:f"\ngrid.x = {list(range(12))}\n')
    reference = tausweep.run(spec, workers=0)
    gate.touch()
    monkeypatch.setenv("TEST_GATE", str(gate))
    return SimpleNamespace(spec=spec, out=tmp_path / "run", reference=reference, release=gate.unlink)


class Launch:
    """A command, and every process that descends from it, found by a mark in their environment."""

    def __init__(self, *command):
        self.mark = uuid.uuid4().hex
        environment = os.environ | {"TEST_MARK": self.mark, "SPT_NOENV": "1"}
        self.process = subprocess.Popen(
            list(map(str, command)),
            env=environment,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.seen = set()

    def family(self):
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_MARK") == self.mark:
                    self.seen.add(process)
        with suppress(psutil.Error):
            self.seen.update(psutil.Process(self.process.pid).children(recursive=True))
        alive = []
        for process in self.seen:
            with suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    def until(self, condition, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.1)

    def until_committed(self, out):
        manifest = out / "run.json"
        self.until(lambda: manifest.exists() and json.loads(manifest.read_text())["cases_done"] > 0)
        assert len(self.family()) > 3

    def end(self):
        """The exit status and standard error, once nothing is left running."""
        self.process.wait(PATIENCE)
        self.until(lambda: not self.family(), patience=30)  # Left to themselves, Ray's agents take a minute.
        errors = self.process.communicate()[1]
        assert "Traceback" not in errors
        return self.process.returncode, errors


@pytest.fixture
def launch():
    launches = []
    yield lambda *command: launches.append(Launch(*command)) or launches[-1]
    for each in launches:
        for process in each.family():
            process.kill()


def test_one_worker_gives_the_same_tables(launch, spec, reference, tmp_path):
    assert launch(TAUSWEEP, "run", spec, "--out", tmp_path, "--workers", 1).end()[0] == 0
    assert_same_tables(tausweep.open(tmp_path), reference)


def test_a_local_run_listens_on_loopback(launch, held):
    run, sockets = launch(TAUSWEEP, "run", held.spec, "--out", held.out, "--workers", 1), []
    run.until_committed(held.out)
    for process in run.family():
        with suppress(psutil.NoSuchProcess):
            sockets += process.net_connections()
    assert any(each.status == psutil.CONN_LISTEN for each in sockets)
    for address in (end for each in sockets for end in (each.laddr, each.raddr) if end):
        assert ipaddress.ip_address(address.ip.removeprefix("::ffff:")).is_loopback
    held.release()
    assert run.end()[0] == 0


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_a_local_run_contacts_nothing(launch, spec, tmp_path):
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind", "-o", tmp_path / "trace"]
    options = ["--out", tmp_path / "run", "--workers", 1, "--set", "data.synthetic.units=1"]
    run = launch(*trace, TAUSWEEP, "run", spec, *options)
    assert run.end()[0] == 0
    calls = [line for line in (tmp_path / "trace").read_text().splitlines() if "AF_INET" in line]
    assert len(calls) > 5
    assert [line for line in calls if '127.0.0.1"' not in line and '"::1"' not in line] == []


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_leaves_nothing_and_resumes(launch, held, how, status):
    command = (TAUSWEEP, "run", held.spec, "--out", held.out, "--workers", 2)
    run = launch(*command)
    run.until_committed(held.out)
    # A terminal sends Ctrl-C to the whole group; `kill -9` hits one process.
    (os.killpg if how == signal.SIGINT else os.kill)(run.process.pid, how)
    assert run.end()[0] == status
    assert 0 < len(tausweep.open(held.out).results) < len(held.reference.results)
    held.release()
    status, errors = launch(*command).end()
    assert (status, "Resuming after" in errors) == (0, True)
    assert_same_tables(tausweep.open(held.out), held.reference)


def test_a_killed_actor_costs_only_time(launch, held):
    run = launch(TAUSWEEP, "run", held.spec, "--out", held.out, "--workers", 2)
    run.until_committed(held.out)
    next(process for process in run.family() if "ray::_Worker" in " ".join(process.cmdline())).kill()
    held.release()
    assert run.end()[0] == 0
    assert_same_tables(tausweep.open(held.out), held.reference)


@pytest.mark.parametrize("server", ["raylet", "gcs_server"])
def test_a_run_stops_at_once_when_its_ray_dies_and_resumes(launch, tmp_path, server):
    began, go, spec, out = (tmp_path / name for name in ("began", "go", "spec.toml", "run"))
    (tmp_path / "model.py").write_text(
        f"import os, time\ndef f(x):\n    while x and not os.path.exists({str(go)!r}):\n"
        f"        open({str(began)!r}, 'w').close(); time.sleep(0.1)\n    return {{'y': x}}\n"
    )
    spec.write_text('kind = "function"\nparams.function = "model.py:f"\ngrid.x = [0, 1]\n')
    run = launch(TAUSWEEP, "run", spec, "--out", out, "--workers", 1)
    run.until(began.exists)
    next(each for each in psutil.Process(run.process.pid).children() if each.name() == server).kill()
    status, errors = run.end()
    assert status == 1
    assert errors.splitlines()[-1].startswith(
        f"Error: Ray has stopped on this machine: its {server} was killed"
    )
    go.touch()
    assert tausweep.run(spec, out, workers=0).results["y"].tolist() == [0, 1]


def test_a_dead_address_is_one_line(spec, tmp_path, capsys):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert main(["run", str(spec), "--out", str(tmp_path), "--address", address]) == 1
    assert f"nothing answers at {address}" in capsys.readouterr().err


def test_users_functions_travel_and_a_crashing_point_fails_alone(launch, tmp_path):
    (tmp_path / "scale.py").write_text("FACTOR = 3\n")
    (tmp_path / "model.py").write_text(
        "import os, scale\ndef f(x):\n    if x == 301: print('last'); os._exit(1)\n"
        "    return {'y': scale.FACTOR * x}\n"
    )
    code = """
import sys, numba, ray, tausweep
from tausweep.cluster.connection import connect
offset = 2
notebook = numba.njit(lambda x, rng: {"y": x + offset + rng.normal()})
match = dict(evaluations=24, vary=dict(x=[0, 9]), targets=dict(t=dict(y=dict(value=5, tolerance=2))))
searched = dict(kind="function", params=dict(function=notebook), grid=dict(x=[1.0, 8.0]), match=match)
crashing = dict(kind="function", params=dict(function=sys.argv[1]), grid=dict(x=list(range(600))))
with connect(None, 2):
    here, there = (tausweep.run(searched, workers=count).table("evaluations") for count in (0, 2))
    results = tausweep.run(crashing).results
assert here.equals(there)
assert results.query("status != 'ok'")["x"].tolist() == [301] and results.eval("y == 3 * x").sum() == 599
assert results["reason"][301] == "its worker died 3 times: os._exit(1) (model.py, line 3)"
"""
    assert launch(sys.executable, "-c", code, f"{tmp_path}/model.py:f").end()[0] == 0


def test_a_second_run_finds_ray_waiting_unless_its_workers_would_differ(launch):
    code = """
import os, ray, signal, tausweep
def look(x):
    return {"raylet": os.getppid(), "worker": os.getpid(), "level": int(os.environ.get("LEVEL", 0))}
def run():
    spec = dict(kind="function", params=dict(function=look), grid=dict(x=[1]))
    return tausweep.run(spec, workers=1).results.iloc[0]
before = dict(os.environ), signal.getsignal(signal.SIGTERM)
first, second = run(), run()
assert not ray.is_initialized() and before == (dict(os.environ), signal.getsignal(signal.SIGTERM))
assert first["raylet"] == second["raylet"] and first["worker"] != second["worker"]
os.environ["LEVEL"] = "3"
third = run()
assert third["level"] == 3 and third["raylet"] != first["raylet"]
"""
    assert launch(sys.executable, "-c", code).end() == (0, "")


def test_actors_take_over_from_the_process_and_give_the_same_tables(launch, spec, reference, tmp_path):
    code = """
import sys, tausweep
from tausweep.services.execution import deferring
deferring.START_SECONDS = 0
resize, calls = deferring.InProcessFirst.resize, iter(range(10**9))
deferring.InProcessFirst.resize = lambda *args: next(calls) < 2 or resize(*args)
tausweep.run(*sys.argv[1:], report=False)
assert "ray" in sys.modules
"""
    assert launch(sys.executable, "-c", code, spec, tmp_path).end() == (0, "")
    assert_same_tables(tausweep.open(tmp_path), reference)
