"""Jobs on a real multi-node Ray. The tests share one cluster, and each leaves it two workers."""

import os
import platform
import socket
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import pytest

import tausweep
from following import follow
from helpers import QUICK, ROOT, TAUSWEEP
from servers import SCRIPTS, Cluster, until
from tausweep.services.cli import main
from tausweep.services.remote import fetching, parcel
from tausweep.services.store.folder import RunFolder
from tausweep.testing import assert_same_tables

pytestmark = pytest.mark.slow

MODEL = """
import os, time
from pathlib import Path
from scale import FACTOR

def f(x, control, rng):
    if x == 7 and Path(control, "broken").exists():
        os._exit(1)
    if Path(control, "slow").exists():
        Path(control, f"pid-{os.getpid()}").touch()
        time.sleep(0.5)
    return {"y": FACTOR * x + rng.normal(), "trace": rng.random(100)}
"""
WAITING = """
import os, time
from pathlib import Path

def f(x, control):
    Path(control, f"pid-{os.getpid()}").touch()
    while not Path(control, "go").exists() and (x == 3 or len(list(Path(control).glob("pid-*"))) < 4):
        time.sleep(0.05)
    return {"y": x, "gpu": os.environ["CUDA_VISIBLE_DEVICES"]}
"""


@pytest.fixture(scope="module")
def running(s3_server):
    cluster = Cluster(s3_server.environment)
    try:
        cluster.workers = [cluster.add_node(), cluster.add_node()]
        yield cluster
    finally:
        cluster.close()


@pytest.fixture
def cluster(running, monkeypatch, tmp_path):
    monkeypatch.setenv("RAY_AUTH_TOKEN", running.token)
    monkeypatch.setenv("RAY_ADDRESS", "not-an-address")
    monkeypatch.chdir(tmp_path)
    yield running
    for log in running.folder.glob("session_latest/logs/job-driver-tausweep-*"):
        print(log.read_text()[-1500:])


def function_spec(folder, points):
    (folder / "code").mkdir()
    (folder / "code/model.py").write_text(MODEL)
    (folder / "code/scale.py").write_text("FACTOR = 3\n")
    (folder / ".gitignore").write_text("*\n")
    params = {"function": "code/model.py:f", "control": str(folder)}
    return {"kind": "function", "params": params, "grid": {"x": list(range(points))}}


def cases_done(out):
    folder = RunFolder(out)
    return folder.read_manifest()["cases_done"] if folder.has_manifest() else 0


def test_a_job_gives_the_tables_of_a_local_run(
    cluster, bucket, s3_server, tmp_path, counts, monkeypatch, capsys
):
    (tmp_path / "specs").mkdir()
    np.save(tmp_path / "my counts; $x.npy", np.stack([counts, counts[::-1], 0 * counts]))
    spec = tmp_path / "specs/a fit.toml"
    spec.write_text('kind = "abc"\ndata = { path = "../my counts; $x.npy", bin_ms = 1 }\n')
    settings = [f"params.{key}={value}".replace("'", '"') for key, value in QUICK.items()]
    options = ["--address", cluster.address, "--preinstalled", *(f"--set={each}" for each in settings)]
    assert main(["run", str(spec), "--workers=0", "--out=here", *options[3:]]) == 0
    here = tausweep.open("here")

    done = subprocess.run([TAUSWEEP, "submit", spec, *options, "--wait"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    on_head = done.stdout.strip()
    assert on_head.startswith("tausweep-a-fit-")
    monkeypatch.setattr(fetching, "PIECE_BYTES", 50_000)
    assert main(["fetch", on_head, "fetched", "--address", cluster.address]) == 0
    assert_same_tables(tausweep.open("fetched"), here)

    monkeypatch.setattr(parcel, "MAX_BYTES", 1000)
    assert main(["submit", str(spec), *options]) == 2
    assert "Give --out s3://" in capsys.readouterr().err
    job = tausweep.submit(spec, cluster.address, bucket, settings=settings, preinstalled=True, wait=True)
    assert_same_tables(tausweep.open(bucket), here)
    assert_same_tables(job.fetch("from s3"), here)
    assert job.fetch("from s3").manifest["inputs"] == here.manifest["inputs"]
    with pytest.raises(tausweep.InputError, match="another run"):
        job.fetch("here")
    # By now Ray has stopped watching the jobs that carried the first run, and has had its say on them.
    assert {state.status for state in job._server.states() if state.id.startswith("fetch-")} == {"SUCCEEDED"}
    assert not list(cluster.folder.glob("session_latest/logs/job-driver-fetch-*-[0-9].log"))

    assert tausweep.jobs(cluster.address)[["job", "status"]].to_numpy().tolist() == [
        [on_head, "SUCCEEDED"],
        [job.id, "SUCCEEDED"],
    ]
    assert (
        main(["jobs", "--address", cluster.address])
        == main(["logs", job.id, "--address", cluster.address])
        == 0
    )
    printed = capsys.readouterr().out
    assert "2 ok, 1 excluded" in printed
    visible = [printed, done.stderr, repr(job._server._client.list_jobs())]
    visible += [path.read_text() for path in tmp_path.rglob("run.json")]
    visible += [" ".join(process.cmdline()) for node in cluster.nodes for process in node.named("")]
    for secret in cluster.token, s3_server.environment["AWS_SECRET_ACCESS_KEY"]:
        assert not any(secret in text for text in visible)


def test_nothing_is_lost_when_machines_die(cluster, bucket, s3_server, tmp_path):
    spec = function_spec(tmp_path, 510)
    undisturbed = tausweep.run(spec, workers=0)
    (tmp_path / "slow").touch()
    job = tausweep.submit(spec, cluster.address, bucket, preinstalled=True)

    def busy_actor(node):
        return until(
            lambda: [each for each in node.named("ray::_Worker") if (tmp_path / f"pid-{each.pid}").exists()]
        )[0]

    def goes_on():
        before = cases_done(bucket)
        until(lambda: cases_done(bucket) > before)

    killed, frozen = cluster.workers
    busy_actor(frozen)
    busy_actor(killed).kill()
    busy_actor(killed)
    killed.kill()
    added = cluster.add_node()
    busy_actor(added)
    goes_on()
    assert 0 < len(tausweep.open(bucket).results) < 510
    with pytest.raises(tausweep.InputError, match="another run is writing"):
        tausweep.run(spec, bucket, workers=0)
    frozen.signal("suspend")
    s3_server.signal("suspend")
    time.sleep(3)
    s3_server.signal("resume")
    cluster.workers = [added, cluster.add_node()]
    busy_actor(cluster.workers[1])
    goes_on()
    frozen.kill()
    for driver in cluster.head.named("tausweep.services.remote.driver"):
        driver.kill()
    with pytest.raises(tausweep.ClusterError, match="Submitting it again resumes it"):
        job.wait()
    until(lambda: not any(node.named("ray::_Worker") for node in cluster.workers))

    (tmp_path / "slow").unlink()
    again = tausweep.submit(spec, cluster.address, bucket, preinstalled=True, wait=True)
    assert "Resuming after" in again.logs()
    assert_same_tables(tausweep.open(bucket), undisturbed)
    assert not any(node.named("ray::_Worker.call") for node in cluster.workers)


def test_a_stopped_job_resumes_and_a_crashing_task_is_retried(cluster, tmp_path):
    spec = function_spec(tmp_path, 200)
    undisturbed = tausweep.run(spec, workers=0)
    (tmp_path / "slow").touch()
    (tmp_path / "broken").touch()
    job = tausweep.submit(spec, cluster.address, preinstalled=True)
    on_head = job.out.replace("~", str(cluster.folder))
    until(lambda: cases_done(on_head) and 7 in tausweep.open(on_head).results["x"].tolist())
    assert 0 < until(lambda: (tally := job.progress) and tally.failed and tally).cases_done < 200
    assert main(["stop", job.id, "--address", cluster.address]) == 0
    partial = job.fetch("run")
    assert (job.status, partial.state) == ("STOPPED", "interrupted")
    assert partial.results.query("status == 'failed'")["x"].tolist() == [7]
    listed = tausweep.jobs(cluster.address).set_index("job").loc[job.id]
    assert listed[["cases_done", "cases", "failed"]].tolist() == [len(partial.results), 200, 1]
    (tmp_path / "slow").unlink()
    (tmp_path / "broken").unlink()
    again = tausweep.submit(spec, cluster.address, preinstalled=True, retry_failed=True, wait=True)
    assert_same_tables(again.fetch("run"), undisturbed)


@pytest.mark.parametrize("on_s3", [False, True], ids=["on the head", "on S3"])
def test_a_job_reuses_a_local_run_and_is_then_extended(cluster, bucket, tmp_path, on_s3):
    spec = function_spec(tmp_path, 6)
    first, second = (spec | {"grid": {"x": xs}} for xs in ([1, 3], [1, 2, 3]))
    fresh, local = tausweep.run(spec, workers=0), tausweep.run(first, "local", workers=0, report=False)
    options = {"preinstalled": True, "wait": True}
    job = tausweep.submit(second, cluster.address, bucket if on_s3 else None, reuse=local.path, **options)
    assert "Resuming after 2 of 3 cases" in job.logs()
    assert job.fetch("fetched").results["x"].tolist() == [1, 2, 3]
    grown = tausweep.submit(spec, cluster.address, job.out, extend=True, **options)
    assert "Resuming after 3 of 6 cases" in grown.logs()
    assert_same_tables(grown.fetch("fetched"), fresh)


def test_a_job_whose_every_row_failed_is_no_success(cluster, tmp_path, capsys):
    (tmp_path / "model.py").write_text("def f(x):\n    return {'y': 1 / (x // 3)}\n")
    (tmp_path / "spec.toml").write_text('kind = "function"\nparams.function = "model.py:f"\ngrid.x = [1, 2]')
    address = "--address", cluster.address
    submit = "submit", "spec.toml", *address, "--preinstalled", "--wait", "--out=failing"
    assert main(submit) == 1
    printed = capsys.readouterr()
    job, last = printed.out.strip(), printed.err.splitlines()[-1]
    assert f"{job} failed: every row failed, the first with: ZeroDivisionError" in last
    assert main([*submit, "--extend", "--set=grid.x=[1, 2, 3]"]) == 0
    assert "but 2 of its 3 rows failed" in capsys.readouterr().err.splitlines()[-1]
    assert main(["jobs", *address]) == 0
    header, *_, every, some = (line.split() for line in capsys.readouterr().out.splitlines())
    assert header == ["job", "status", "started", "out", "progress", "failed"]
    assert (every[:2], every[-2:]) == ([job, "FAILED"], ["2/2", "2"])
    assert (some[1], some[-2:]) == ("SUCCEEDED", ["3/3", "2"])
    assert [main(["show", row[0], "--watch", *address]) for row in (every, some)] == [1, 0]
    watched = capsys.readouterr().out
    assert "Saved 100% of 3 cases. Failed rows: 2 of 3." in watched
    assert "complete, 3 of 3 cases" in watched


def test_data_on_the_cluster_is_checked_there(cluster, capsys):
    spec = {"kind": "abc", "data": {"path": "/no/such/counts.npy", "bin_ms": 1}}
    with pytest.raises(
        tausweep.ClusterError, match=r"failed: data\.path: /no/such/counts\.npy does not"
    ) as caught:
        tausweep.submit(spec, cluster.address, preinstalled=True, wait=True)
    assert caught.value.bad_input


def test_faults_are_one_line(cluster, bucket, tmp_path, monkeypatch, capsys):
    spec = tmp_path / "spec.toml"
    spec.write_text('kind = "lattice"')

    def refused(message, status, *options, address=cluster.address):
        assert main(["submit", str(spec), "--address", address, *options]) == status
        (line,) = capsys.readouterr().err.splitlines()
        assert message in line
        assert "hunter2" not in line

    refused("Did you mean 'side'", 2, "--set", "params.sde=3")
    refused("no such bucket", 2, "--out", "s3://no-such-lab/run")
    refused("keep credentials in the environment", 2, "--out", "s3://me:hunter2@lab/run")
    refused("without a token", 1, address=cluster.address.replace("//", "//me:hunter2@"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        refused("No Ray dashboard answers", 1, address=f"127.0.0.1:{closed.getsockname()[1]}")
    with pytest.raises(tausweep.ClusterError, match="has no job"):
        tausweep.logs("tausweep-nothing", cluster.address)
    with monkeypatch.context() as patch:
        patch.setattr("ray.__version__", "2.99.0")
        refused("this machine has 2.99.0", 1)
    with monkeypatch.context() as patch:
        patch.setattr("tausweep.cluster.jobs.sys", SimpleNamespace(version_info=(3, 1, 0)))
        refused(f"runs Python {platform.python_version()}, and this machine has 3.1,", 1)
    monkeypatch.setenv("RAY_AUTH_TOKEN", "hunter2")
    refused("did not accept the token", 1)


def test_a_node_that_is_lost_with_idle_actors_on_it_costs_no_row(cluster, tmp_path):
    (tmp_path / "model.py").write_text(WAITING)
    spec = {"kind": "function", "params": {"function": "model.py:f", "control": str(tmp_path)}}
    # Only a node with a GPU can hold these workers, and it holds four.
    spec |= {"grid": {"x": [0, 1, 2, 3]}, "resources": {"gpus": 0.25}}
    nodes = [cluster.add_node(cpus=4, gpus=1)]
    try:
        job = tausweep.submit(spec, cluster.address, preinstalled=True)
        until(lambda: (tally := job.progress) and tally.cases_done == 3, patience=300)
        assert len(nodes[0].named("ray::_Worker")) >= 4
        nodes[0].kill()
        (tmp_path / "go").touch()
        nodes.append(cluster.add_node(gpus=1))
        job.wait()
    finally:
        for node in nodes:
            node.kill()
    results = job.fetch("run").results
    assert (results["y"].tolist(), set(results["gpu"])) == ([0, 1, 2, 3], {"0"})


def test_a_point_that_hangs_costs_no_other(cluster, tmp_path):
    (tmp_path / "model.py").write_text("def f(x):\n    while x == 2:\n        pass\n    return {'y': x}\n")
    spec = {"kind": "function", "params": {"function": "model.py:f"}, "grid": {"x": list(range(6))}}
    job = tausweep.submit(
        spec | {"resources": {"timeout_s": 2}}, cluster.address, preinstalled=True, wait=True
    )
    results = tausweep.open(job.out.replace("~", str(cluster.folder))).results
    assert results.query("status != 'ok'")[["x", "reason_code"]].to_numpy().tolist() == [[2, "timeout"]]
    assert results["y"].dropna().tolist() == [0, 1, 3, 4, 5]


def test_a_demand_that_no_node_can_meet_is_one_line(cluster, tmp_path):
    (tmp_path / "spec.toml").write_text('kind = "lattice"\nresources.cpus = 8')
    environment = cluster.environment | {
        "TAUSWEEP_PATIENCE_SECONDS": "1",
        "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
    }
    command = [TAUSWEEP, "run", "spec.toml", "--address", cluster.gcs]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines()[-1].startswith(
        "Error: No node of the cluster can hold a worker with 8 CPUs"
    )


def test_a_cluster_without_room_is_one_line(cluster, tmp_path):
    for node in cluster.workers:
        node.kill()
    (tmp_path / "spec.toml").write_text('kind = "lattice"')
    environment = cluster.environment | {
        "TAUSWEEP_PATIENCE_SECONDS": "1",
        "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
    }
    status = [f"{SCRIPTS}/ray", "status", "--address", cluster.gcs]
    until(
        lambda: " CPU" not in subprocess.run(status, env=environment, capture_output=True, text=True).stdout
    )
    done = subprocess.run(
        [TAUSWEEP, "run", "spec.toml", "--address", cluster.gcs],
        env=environment,
        capture_output=True,
        text=True,
    )
    cluster.workers = [cluster.add_node(), cluster.add_node()]
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("Error: The cluster has no free CPU")


def test_the_tutorial_runs_on_a_cluster(cluster):
    def on_this_cluster(words):
        if words[1] == "run":  # The second of these is for readers without a cluster.
            return [*words, "--no-report"] if "--debug" in words else []
        if words[1] == "submit":
            return [*words[:-1], cluster.address, "--preinstalled"]
        job = tausweep.jobs(cluster.address)["job"].iloc[-1]
        return [job if word == "JOB" else word for word in [*words[:-1], cluster.address]]

    follow(ROOT / "docs/tutorial-cluster.md", on_this_cluster)
    results = tausweep.open("runs/full").results
    assert results["status"].tolist() == ["ok"] * 200
    assert (
        results.query("repeat == 0")["m_decay"].tolist()
        == tausweep.open("runs/small").results["m_decay"].tolist()
    )
