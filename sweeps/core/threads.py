"""Give a user's code the threads of `resources.cpus`, and hold the built-in kinds to one.

A sum that is split between threads is rounded differently, so a built-in kind's last digits would otherwise
follow `cpus`. The libraries that tausweep computes with therefore stay at one thread, except within
`all_threads`. A library that a user's code loads later takes its number of threads from the environment.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache, partial
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_NUMBA_VARIABLE = "NUMBA_NUM_THREADS"
_Widening = Callable[[], AbstractContextManager[Any]]
_widen: _Widening = nullcontext
_cpus = 1


def all_threads() -> AbstractContextManager[Any]:
    """Return a context within which the numerical libraries use all of this worker's cores."""
    return _widen()


def one_thread() -> AbstractContextManager[Any]:
    """Hold the numerical libraries to one thread, from now until the context that is returned ends."""
    return _thread_pools().limit(limits=1)


def dedicate_process(cpus: int) -> None:
    """Give `cpus` threads to a new process that does nothing but run tasks. numba must not be running yet."""
    global _widen, _cpus
    _cpus = cpus
    os.environ.update(_variables())
    pools = _thread_pools() if cpus > 1 else ThreadpoolController()
    pools.limit(limits=1)
    _widen = _widening(pools, cpus)


def child_environment() -> dict[str, str]:
    """Return the environment for a process that runs this worker's tasks, and calls `inherit_threads`."""
    return os.environ | _variables()


def inherit_threads() -> None:
    """Give this process, which was started in `child_environment`, the threads of its worker."""
    dedicate_process(int(os.environ[_NUMBA_VARIABLE]))


def _variables() -> dict[str, str]:
    return dict.fromkeys((*_VARIABLES, _NUMBA_VARIABLE), str(_cpus))


@contextmanager
def borrowing_process(cpus: int) -> Iterator[None]:
    """Give `cpus` threads to tasks that run in the user's own process, and then put its settings back.

    Nothing is changed until a user's code is called.
    """
    global _widen, _cpus
    with ExitStack() as stack:
        widening = cache(lambda: _borrow(stack, cpus))
        before = _widen, _cpus
        _widen, _cpus = lambda: widening()(), cpus
        try:
            yield
        finally:
            _widen, _cpus = before


def _borrow(stack: ExitStack, cpus: int) -> _Widening:
    """Set this process's threads until `stack` is closed."""
    pools = _thread_pools()
    stack.enter_context(pools.limit(limits=1))
    import_module("pyarrow").cpu_count()  # Arrow sizes its own pool once, by OMP_NUM_THREADS.
    for name in _VARIABLES:
        stack.enter_context(temporary_variable(name, str(cpus)))
    stack.enter_context(_numba_threads(cpus))
    return _widening(pools, cpus)


@contextmanager
def _numba_threads(cpus: int) -> Iterator[None]:
    """Hold numba to `cpus` threads within the block.

    numba reads its variable as it is imported, and refuses to compile once that has changed under running
    threads. So the variable is set only before the import, and stays if the import happens.
    """
    if numba := sys.modules.get("numba"):
        before = numba.get_num_threads()
        numba.set_num_threads(min(cpus, numba.config.NUMBA_NUM_THREADS))
        try:
            yield
        finally:
            numba.set_num_threads(before)
        return
    try:
        with temporary_variable(_NUMBA_VARIABLE, str(cpus)):
            yield
    finally:
        if "numba" in sys.modules:
            os.environ[_NUMBA_VARIABLE] = str(cpus)


@contextmanager
def temporary_variable(name: str, value: str) -> Iterator[None]:
    """Set one environment variable within the block."""
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        os.environ.pop(name, None)
        if before is not None:
            os.environ[name] = before


def _thread_pools() -> ThreadpoolController:
    """Return the thread pools of the loaded libraries, with NumPy's and SciPy's among them."""
    import_module("scipy.linalg")
    return ThreadpoolController()


def _widening(pools: ThreadpoolController, cpus: int) -> _Widening:
    return partial(pools.limit, limits=cpus) if cpus > 1 else nullcontext
