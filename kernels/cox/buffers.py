"""Allocate the float32 arrays that the simulation's vectorised loops read and write."""

import math

import numpy as np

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
