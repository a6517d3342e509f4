"""Define the three decorators that compile kernels with numba.

The cache does not notice a change to a compiled function in another file, and then returns old results.
So a compiled function calls only compiled functions of its own file, and those of `vectors.py`.
"""

from collections.abc import Callable
from typing import Any

from numba import njit

from tausweep.kernels.compile_cache import with_shared_cache


def compiled(function: Callable[..., Any]) -> Any:
    """Use this for a function that Python calls. Its machine code is cached on disk."""
    return with_shared_cache(njit(fastmath=True, error_model="numpy")(function))


helper = njit(
    fastmath=True, error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
"""Use this for a function that only compiled code calls.

It compiles faster than `compiled`, but calling it from Python crashes.

It must be inlined. Otherwise a process that has just compiled calls one copy of it, and a process that loads
the cache calls another, optimised again, and their results differ in the last bit.
"""

inlined = njit(inline="always", fastmath=True, error_model="numpy")
"""Use this for scalar arithmetic inside a loop that must vectorise."""
