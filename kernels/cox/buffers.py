"""Let the simulation's plain loops use the processor's widest vectors, on arrays that suit them."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from tausweep.kernels.arrays import Singles

_CACHE_LINE = 64


def aligned(*shape: int) -> Singles:
    """Return an uninitialised array that starts on a cache line.

    NumPy's own arrays may not. Then every other vector straddles two lines, and loops take a quarter longer.
    """
    size = 4 * math.prod(shape)
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(np.float32).reshape(shape)


@intrinsic
def use_widest_vectors(_context: Any) -> Any:
    """Call this first in a compiled function, and its loops use 512-bit registers where there are any.

    Left alone, the compiler stops at 256 bits.
    """

    def build(_target: Any, builder: Any, _signature: Any, _args: Any) -> None:
        # llvmlite's own `add` knows only the attributes that have no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')

    return types.void(), build
