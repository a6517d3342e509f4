"""Turn white noise into a process with one timescale."""

import numpy as np

from tausweep.kernels.arrays import Floats

LONG = 2000
"""Beyond this many steps a loop in Python is slow enough to be worth importing SciPy's filter."""


def leaky_sum(kicks: Floats, rho: float) -> Floats:
    """Return x(t) = ρ x(t − 1) + kicks(t) along the last axis, from x(0) = kicks(0)."""
    if kicks.ndim == 1 or kicks.shape[-1] > LONG:
        from scipy.signal import lfilter

        return lfilter([1], [1, -rho], kicks)
    steps = np.array(np.moveaxis(kicks, -1, 0), float, order="C")
    for time in range(1, len(steps)):
        steps[time] += rho * steps[time - 1]
    return np.ascontiguousarray(np.moveaxis(steps, 0, -1))
