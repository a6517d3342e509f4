"""Every file for a user is replaced whole or not at all."""

import json
import os
import resource
import shutil
import signal
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import tausweep
from tausweep.services.cli.comparison import save_comparison
from tausweep.services.user_files import whole_folder, write_file


@contextmanager
def disk_full_after(size):
    """The system really stops each file at this many bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def everything(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def model(gain):
    return {"tau_ms": 10 / (1 - gain)}


SPEC = {"kind": "function", "params": {"function": model}, "grid": {"gain": [0.5, 0.75, 0.9]}}


@pytest.fixture(scope="module")
def spiking():
    params = {"neurons": 500, "networks": 2, "duration_ms": 200, "save_spikes": True}
    return tausweep.run({"kind": "spiking", "params": params}, workers=0)


def test_a_failure_leaves_neither_litter_nor_new_folders(tmp_path):
    with pytest.raises(tausweep.InputError, match=r"a\.csv cannot be written"), disk_full_after(3):
        write_file(tmp_path / "new" / "er" / "a.csv", b"too long")
    assert everything(tmp_path) == {}


def test_an_interruption_keeps_the_old_file(tmp_path, monkeypatch):
    path = write_file(tmp_path / "a.csv", b"old")
    monkeypatch.setattr(os, "fsync", lambda _: signal.default_int_handler(signal.SIGINT, None))
    with pytest.raises(KeyboardInterrupt):
        write_file(path, b"new")
    assert everything(tmp_path) == {"a.csv": b"old"}


def test_a_new_file_honours_the_umask_and_an_old_one_keeps_its_permissions(tmp_path):
    before = os.umask(0o027)
    try:
        path = write_file(tmp_path / ("long" * 63), b"old")
        assert stat.S_IMODE(path.stat().st_mode) == 0o640
        path.chmod(0o664)
        assert stat.S_IMODE(write_file(path, b"new").stat().st_mode) == 0o664
    finally:
        os.umask(before)


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    path = write_file(tmp_path / "a.csv", b"old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # The tests may run as root.
    with pytest.raises(tausweep.InputError, match="Permission denied"):
        write_file(path, b"new")
    assert path.read_bytes() == b"old"


def test_a_link_is_written_through(tmp_path):
    (link := tmp_path / "link.csv").symlink_to("real.csv")
    for content in (b"first", b"second"):
        write_file(link, content)
        assert link.is_symlink()
        assert (tmp_path / "real.csv").read_bytes() == content


@pytest.mark.parametrize("name", ["loop", "folder", "file/below"])
def test_a_place_that_can_take_no_file_is_refused(tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(tausweep.InputError, match=f"{name} cannot be written"):
        write_file(tmp_path / name, b"new")
    assert sorted(os.listdir(tmp_path)) == ["file", "folder", "loop"]


def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as stream:
        write_file(pipe, b"rows")
        assert stream.read() == b"rows"


def test_standard_output_is_added_to_even_if_it_is_a_file(tmp_path, capfd):
    (link := tmp_path / "out.csv").symlink_to("/dev/stdout")
    os.write(1, b"one ")
    write_file(Path("/dev/stdout"), b"two ")
    write_file(link, b"three")
    assert capfd.readouterr().out == "one two three"


@pytest.mark.parametrize("name", ["answer.csv", "answer.parquet"])
def test_a_full_disk_keeps_the_old_comparison(tmp_path, name):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(tausweep.InputError, match="cannot be written"), disk_full_after(100):
        save_comparison(pd.DataFrame({"p_value": range(1000)}), tmp_path / name)
    assert everything(tmp_path) == {name: b"old"}


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"out": "page.html"}, {"figures": "figures"}])
def test_a_full_disk_keeps_the_old_report_and_figures(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    run = tausweep.run(SPEC, "run", workers=0)
    tausweep.report(run, **options)
    before = everything(tmp_path)
    with pytest.raises(tausweep.InputError, match="too large"), disk_full_after(1000):
        tausweep.report(run, where="gain<0.9", **options)
    assert everything(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("used_again", [False, True])
def test_a_report_stays_out_of_a_folder_that_no_longer_holds_its_run(tmp_path, monkeypatch, used_again):
    run = tausweep.run(SPEC, tmp_path / "run", workers=0)

    def render_page(*_):
        shutil.rmtree(run.path)
        if used_again:
            later = tausweep.run(SPEC | {"seed": 5}, run.path, workers=0).manifest
            (run.path / "run.json").write_text(json.dumps(later | {"created": "2099-01-01T00:00:00+00:00"}))
        return "page"

    monkeypatch.setattr("tausweep.services.report.page.render_page", render_page)
    with pytest.raises(tausweep.InputError, match="no longer holds this run"):
        tausweep.report(run)
    assert run.path.exists() == used_again
    assert not (run.path / "report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["new/er", "empty", "."])
def test_an_export_that_fails_leaves_nothing_and_can_be_tried_again(spiking, tmp_path, monkeypatch, folder):
    monkeypatch.chdir(tmp_path)
    if folder == "empty":
        os.mkdir(folder, 0o710)
    before = everything(tmp_path)
    with pytest.raises(tausweep.InputError, match="cannot be written"), disk_full_after(1000):
        tausweep.export(spiking, folder)
    assert everything(tmp_path) == before
    tausweep.export(spiking, folder=folder)
    assert sorted(os.listdir(folder)) == ["network-0", "network-1", "sessions.csv"]
    assert folder != "empty" or stat.S_IMODE(os.stat(folder).st_mode) == 0o710


KILLED = """
import os, sys
from pathlib import Path
from tausweep.services.user_files import whole_folder

def replace(*paths, real=os.replace):
    os._exit(9) if paths[1].name != "a" else real(*paths)

os.replace = replace
with whole_folder(Path(sys.argv[1])) as draft:
    (draft / "a").mkdir()
    (draft / "list.csv").write_text("a")
"""


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "seen"), [("out", []), (".", ["a"])])
def test_a_killed_writer_leaves_no_complete_folder_and_is_cleared_up_after(
    tmp_path, monkeypatch, folder, seen
):
    monkeypatch.chdir(tmp_path)
    assert subprocess.run([sys.executable, "-c", KILLED, folder]).returncode == 9
    assert [name for name in os.listdir() if not name.startswith(".")] == seen
    with whole_folder(Path(folder)) as draft:
        (draft / "b").write_bytes(b"new")
    assert everything(tmp_path) == ({"b": b"new"} if folder == "." else {"out": False, "out/b": b"new"})
