import os
import subprocess
import sys

import pytest

from tausweep.kernels import compile_cache

KERNEL = """
from tausweep.kernels.jit import compiled

@compiled
def scaled(x):
    return {factor} * x

print(scaled(2), sum(scaled.stats.cache_misses.values()))
"""


def start(folder, cache, factor=3):
    """Start a process that prints the kernel's result, and whether it had to compile it."""
    (folder / "kernels").mkdir(parents=True)
    (folder / "kernels/kernel.py").write_text(KERNEL.format(factor=factor))
    command, environment = [sys.executable, "kernels/kernel.py"], os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def printed(*processes):
    return [each.communicate()[0].strip() for each in processes]


def test_copies_that_start_together_compile_once_and_an_edit_or_damage_is_noticed(tmp_path):
    cache = tmp_path / "cache"
    assert sorted(printed(*(start(tmp_path / name, cache) for name in "ab"))) == ["6 0", "6 1"]
    assert not list(tmp_path.glob("[ab]/**/*.nb?"))
    for index in cache.rglob("*.nbi"):
        index.write_bytes(index.read_bytes()[:20])
    assert printed(start(tmp_path / "c", cache), start(tmp_path / "d", cache, factor=4)) == ["6 1", "8 1"]


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """Leave only the temporary folder writable, and return the place in it for the kernels."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(compile_cache.tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"tausweep-kernels-{os.getuid()}"


def test_without_a_home_the_cache_is_in_a_private_temporary_folder(homeless):
    assert compile_cache.cache_folder.__wrapped__() == homeless
    assert homeless.stat().st_mode & 0o777 == 0o700


def test_a_temporary_folder_that_others_can_write_to_is_not_used(homeless):
    homeless.mkdir()
    homeless.chmod(0o777)
    assert compile_cache.cache_folder.__wrapped__() is None
