"""Keep the machine code of each kernel once for a machine, wherever tausweep itself is installed.

numba's own cache lies beside the source. A job's copy of tausweep would then compile everything again, and so
would every worker that starts before the first has finished. Here the code is filed under the content of its
source, and one process compiles a kernel while the others wait for it.

This is the one file that touches numba's private names.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from numba.core import caching

WAIT_SECONDS = 300
"""A process waits this long for another to compile a kernel, and then does so itself."""
_COMPILED_INTO_ALL = ("jit.py", "vectors.py")


@cache
def cache_folder() -> Path | None:
    """Return the first of the places for machine code that can be written, or None if there is none."""
    for folder in _places():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _places() -> Iterator[Path]:
    """Give the folder that the user has chosen, their own cache, and then a private temporary folder."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "tausweep").absolute()
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if caches.is_absolute():
        yield caches / "tausweep"
    with suppress(OSError, AttributeError):  # Windows has no `getuid`.
        folder = Path(tempfile.gettempdir(), f"tausweep-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        # What is in the folder gets executed, so one that somebody else could write to will not do.
        found = folder.lstat()
        if found.st_uid == os.getuid() and not found.st_mode & 0o077:
            yield folder


@cache
def _folder_name(source_file: str) -> str:
    """Return a name for the code of one source file, which changes with anything that the code depends on."""
    source = Path(source_file)
    release = sys.modules["tausweep"].__version__  # A kernel may have built in a constant of another file.
    versions = f"{release} {numba.__version__} {np.__version__} {sys.version} {source.parent.name}"
    files = [source, *map(Path(__file__).with_name, _COMPILED_INTO_ALL)]
    content = b"".join([versions.encode(), *(file.read_bytes() for file in files)])
    return f"{source.stem}-{hashlib.sha256(content).hexdigest()[:20]}"


class _ByContent(caching._CacheLocator):  # type: ignore[misc]
    """Tells numba where the code of a function goes. numba itself tells processors apart."""

    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        self._py_file, self._line = source_file, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "_ByContent":
        return cls(function, source_file)

    def get_cache_path(self) -> str:
        return str(Path(cache_folder() or "", _folder_name(self._py_file)))

    def get_source_stamp(self) -> str:
        return _folder_name(self._py_file)

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Filing(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_ByContent,)


class _SharedCache(caching.FunctionCache):  # type: ignore[misc]
    """Holds a lock from when a kernel is found missing until `unlock`.

    A cache that is damaged or full costs only the time to compile.
    """

    _impl_class = _Filing

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._held = ExitStack()
        self.unlock = self._held.close

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is not None:
            return found
        with suppress(OSError, NotImplementedError):  # The wait was too long, or this disk has no locks.
            os.makedirs(self.cache_path, exist_ok=True)
            lock = FileLock(Path(self.cache_path, f"{self._impl.filename_base}.lock"), timeout=WAIT_SECONDS)
            self._held.enter_context(lock)
        return self._load(signature, context)

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def with_shared_cache(kernel: Any) -> Any:
    """Make a numba function keep its machine code in `cache_folder`, and return it."""
    if not hasattr(kernel, "py_func") or cache_folder() is None:  # NUMBA_DISABLE_JIT leaves it plain.
        return kernel
    kernel._cache = shared = _SharedCache(kernel.py_func)
    compile_alone = kernel.compile

    def compile_in_turn(signature: Any) -> Any:
        try:
            return compile_alone(signature)
        finally:
            shared.unlock()

    kernel.compile = compile_in_turn
    return kernel
