"""Solve many small least-squares problems of one form at once, such as one for each bootstrap resample.

SciPy's solvers take one problem at a time, and spend most of that time in Python.
"""

from collections.abc import Callable

import numpy as np

from tausweep.kernels.arrays import Array, Floats

Model = Callable[[Floats], tuple[Floats, Floats]]
"""It takes problems × parameters, and returns the curves (problems × points) and their derivatives (problems
× parameters × points)."""

_MAX_STEPS = 60
_TOLERANCE = 1e-5
"""A problem is solved once a step lowers its sum of squares by less than this share."""


def solve_each(
    model: Model, targets: Floats, start: Floats, low: Floats, high: Floats, used: Floats | None = None
) -> Floats:
    """Return, for each row of `targets`, the parameters at the least-squares minimum nearest to `start`.

    The method is that of Levenberg and Marquardt. The parameters stay from `low` to `high`: one that presses
    against a bound is held there for that step. `used` is 1 at the points that count, and 0 at the others.
    """
    low, high = np.broadcast_to(low, start.shape), np.broadcast_to(high, start.shape)
    best, diagonal = np.clip(start, low, high), np.arange(start.shape[1])

    def measured(at: Floats, rows: Array) -> tuple[Floats, Floats, Floats]:
        curves, slopes = model(at)
        misses = targets[rows] - curves
        if used is not None:
            misses, slopes = misses * used[rows], slopes * used[rows, None]
        return (misses**2).sum(axis=1), (slopes @ misses[..., None])[..., 0], slopes @ slopes.swapaxes(1, 2)

    rows = np.arange(len(best))
    costs, downhill, curvature = measured(best, rows)
    damping, scales = np.full(len(best), 0.1), np.full(best.shape, 1e-12)
    for _ in range(_MAX_STEPS):
        at, pull = best[rows], downhill[rows]
        free = ~(((at <= low[rows]) & (pull <= 0)) | ((at >= high[rows]) & (pull >= 0)))
        system = curvature[rows] * (free[:, None] & free[:, :, None])
        scales[rows] = np.maximum(scales[rows], system[:, diagonal, diagonal] + 1e-12)
        system[:, diagonal, diagonal] += damping[rows, None] * scales[rows]
        step = np.linalg.solve(system, (pull * free)[..., None])[..., 0]
        tried = np.clip(at + step, low[rows], high[rows])
        found = measured(tried, rows)
        gains = costs[rows] - found[0]
        better = gains > 0
        solved = (abs(gains) <= _TOLERANCE * costs[rows] + 1e-24) & (damping[rows] < 1)
        for kept, new in zip((best, costs, downhill, curvature), (tried, *found), strict=True):
            kept[rows[better]] = new[better]
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.2, 6), 1e-9)
        if not len(rows := rows[~solved & (damping[rows] < 1e6)]):
            break
    return best
