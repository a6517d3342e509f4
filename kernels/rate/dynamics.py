"""Integrate rate units with self-couplings, alone or in a random network, in single precision.

A unit with the self-coupling s and the time constant θ follows

    θ dx/dt = −x + s tanh x + h(t)

In Stern et al. (2023), Eq. 1 is a network with h_i = g Σ_j J_ij tanh x_j, Eq. 2 has a Gaussian mean field as
h, and Eq. 31 gives each unit a θ of its own.

In a network, h is a sum over many units: it is smooth, and all the cost. So it is computed once a step. A
step extrapolates h from its last three values, moves each unit by Runge–Kutta, computes h there, and moves
the units again with h interpolated. The gap between the two moves measures the error.

The time goes into fetching J from memory, so each coupling is fetched once for two steps. The units move in
groups, first to last in one step and last to first in the next. When a group's turn comes, those before it
already know their rates for the next step too. So the couplings from them complete the group's h of this
step, and begin that of the next, which the couplings from the other side will complete on the way back.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.jit import compiled, helper
from tausweep.kernels.vectors import (
    aligned_zeros,
    clip,
    convert,
    flat,
    full,
    load,
    multiply_add,
    padded,
    prefetch,
    store,
    total,
)

LEVELS = 5000
"""Couplings are 16-bit integers, with this many to a standard deviation: they cross the cache faster."""
F = np.float32
_GROUP = 32
"""This many units move at once, as one vector. Their couplings from one unit fill a line of the cache."""
_AHEAD = 32 * _GROUP
"""Couplings are asked for this far ahead of their use."""


@helper
def _tanh(x: Any) -> Any:
    """Return tanh x to within 3e-7, by doubling Lambert's continued fraction for tanh(x/2)."""
    half = clip(x, -9, 9) * 0.5
    z = half * half
    p = half * multiply_add(z, multiply_add(z, multiply_add(z, 1 / 135135, 378 / 135135), 17325 / 135135), 1)
    q = multiply_add(z, multiply_add(z, multiply_add(z, 28 / 135135, 3150 / 135135), 62370 / 135135), 1)
    return (p + p) * q / multiply_add(p, p, q * q)


@helper
def _runge_kutta(x: Any, s: Any, dt: Any, h_start: Any, h_middle: Any, h_end: Any) -> Any:
    """Return the vector `x` after one fourth-order step. `dt` is the step over each unit's time constant."""
    half = dt * 0.5
    k1 = multiply_add(s, _tanh(x), h_start - x)
    y = multiply_add(half, k1, x)
    k2 = multiply_add(s, _tanh(y), h_middle - y)
    y = multiply_add(half, k2, x)
    k3 = multiply_add(s, _tanh(y), h_middle - y)
    y = multiply_add(dt, k3, x)
    k4 = multiply_add(s, _tanh(y), h_end - y)
    return multiply_add(dt * (1 / 6), multiply_add(k2 + k3, 2, k1 + k4), x)


@compiled
def _follow(
    x: Singles, s: Singles, step: float, starts: Singles, middles: Singles, ends: Singles, path: Singles
) -> None:
    """Do the work of `integrate_driven_units`, on whole groups."""
    steps, size = path.shape
    for t in range(steps):
        for i in range(0, size, _GROUP):
            at = t * size + i
            start, middle = load(flat(starts), at, _GROUP), load(flat(middles), at, _GROUP)
            own, dt = load(flat(s), i, _GROUP), full(_GROUP, F(step))
            moved = _runge_kutta(
                load(flat(x), i, _GROUP), own, dt, start, middle, load(flat(ends), at, _GROUP)
            )
            store(flat(x), i, moved)
            store(flat(path), at, moved)


def integrate_driven_units(
    x: Singles, s: Singles, step: float, starts: Singles, middles: Singles, ends: Singles
) -> Singles:
    """Integrate uncoupled units under a given input h, and return x after each step, as steps × units.

    Parameters
    ----------
    x
        Each unit's starting value. It is overwritten by its last.
    s
        Each unit's self-coupling.
    step
        The time step, in time constants.
    starts, middles, ends
        Steps × units: h at the start, the middle and the end of each step.
    """
    if not (starts.shape == middles.shape == ends.shape and starts.shape[1:] == x.shape == s.shape):
        raise ValueError("The inputs must all be steps × units, for as many units as x and s have.")
    state, own, *inputs = (padded(each, _GROUP, F) for each in (x, s, starts, middles, ends))
    path = np.empty(inputs[0].shape, F)
    _follow(state, own, float(step), *inputs, path)
    x[:] = state[: len(x)]
    return np.ascontiguousarray(path[:, : len(x)])


@compiled
def _advance(grouped: Array, scale: float, variables: Singles, drive: Singles, path: Singles) -> float:
    """Take a step of `Network.advance` for each row of `path`, and return the sum of the squared gaps.

    `grouped` holds the couplings as groups × source × place in the group. The rows of `variables` are s, dt,
    x, h at the last three steps, and four of scratch space. A `drive` of three rows serves every step.
    """
    (groups, sources, _), (steps, size) = grouped.shape, path.shape
    couplings, values, inputs = flat(grouped), flat(variables), flat(drive)
    guesses, begun, rates, next_rates = 6 * size, 7 * size, 8 * size, 9 * size
    stride, squared_gaps = 2 * size * (len(drive) > 3), 0.0
    for t in range(-1, steps):  # The first round only begins the first step.
        for turn in range(groups):
            i = _GROUP * (groups - 1 - turn if t & 1 else turn)
            this, following = load(values, begun + i, _GROUP), full(_GROUP, F(0))
            for j in range(i + _GROUP, sources) if t & 1 else range(min(i, sources)):
                at = i * sources + j * _GROUP
                prefetch(couplings, at + _AHEAD)
                weights = convert(load(couplings, at, _GROUP), F)
                this = multiply_add(weights, values[rates + j], this)
                following = multiply_add(weights, values[next_rates + j], following)

            s, dt = load(values, i, _GROUP), load(values, size + i, _GROUP)
            x, now = load(values, 2 * size + i, _GROUP), load(values, 3 * size + i, _GROUP)
            before, earlier = load(values, 4 * size + i, _GROUP), load(values, 5 * size + i, _GROUP)
            for stage in range(max(2 * t + 1, 0), min(2 * t + 3, 2 * steps)):
                corrects, at = stage & 1, (stage >> 1) * stride + i
                if corrects:
                    end = this * scale
                    middle = ((end - before) * 5 + now * 15 + earlier) * (1 / 16)
                else:
                    end = (now - before) * 3 + earlier
                    middle = now * (15 / 8) - before * (5 / 4) + earlier * (3 / 8)
                moved = _runge_kutta(
                    x,
                    s,
                    dt,
                    now + load(inputs, at, _GROUP),
                    middle + load(inputs, at + size, _GROUP),
                    end + load(inputs, at + 2 * size, _GROUP),
                )
                if corrects:
                    gap = moved - load(values, guesses + i, _GROUP)
                    squared_gaps += total(gap * gap)
                    x, now, before, earlier = moved, end, now, before
                    store(flat(path), t * size + i, x)
                else:
                    store(values, guesses + i, moved)
                    store(values, next_rates + i, _tanh(moved))
            store(values, 2 * size + i, x)
            store(values, 3 * size + i, now)
            store(values, 4 * size + i, before)
            store(values, 5 * size + i, earlier)

            for j in range(i, min(i + _GROUP, sources)):
                weights = convert(load(couplings, i * sources + j * _GROUP, _GROUP), F)
                following = multiply_add(weights, values[next_rates + j], following)
            store(values, begun + i, following)
        rates, next_rates = next_rates, rates
    return squared_gaps


def draw_couplings(rng: np.random.Generator, listeners: int, units: int) -> Array:
    """Draw Gaussian couplings J of variance 1 / N, and return J × `LEVELS` √N as 16-bit integers.

    The result is `listeners` × `units`, where N is `units`. The listeners past the first `units` are probes,
    which get input from the network and give it none.
    """
    couplings = np.empty((listeners, units), np.int16)
    for first in range(0, listeners, _GROUP):
        rows = couplings[first : first + _GROUP]
        rows[:] = np.rint(LEVELS * np.clip(rng.standard_normal(rows.shape, F), -6.5, 6.5))
    return couplings


@dataclass
class Network:
    """Hold a random network and its state, and advance it in time.

    Attributes
    ----------
    couplings
        The matrix from `draw_couplings`. The other arrays have an entry for each of its rows.
    gain
        The factor g on the couplings.
    self_couplings, time_constants
        Each unit's s and θ.
    step
        The time step, in the unit of `time_constants`.
    x
        Each unit's present value.
    """

    couplings: Array
    gain: float
    self_couplings: Floats
    time_constants: Floats
    step: float
    x: Singles

    def __post_init__(self) -> None:
        units = self.couplings.shape[1]
        self._scale = F(self.gain / LEVELS / np.sqrt(units))
        rates = np.tanh(self.x[:units])
        self.past = np.tile(self._scale * np.array([row @ rates for row in self.couplings], F), (3, 1))
        """This holds h at the last three steps, with the latest first."""
        self._grouped = aligned_zeros((-(-len(self.couplings) // _GROUP), units, _GROUP), np.int16)
        for group, first in zip(self._grouped, range(0, len(self.couplings), _GROUP), strict=True):
            rows = self.couplings[first : first + _GROUP]
            group[:, : len(rows)] = rows.T

    def advance(self, steps: int, drive: Singles | None = None) -> tuple[Singles, float]:
        """Take `steps` steps, and return x after each (steps × units) and a step's mean squared error.

        `drive` is an external input at every half step, as (2 × steps + 1) × units.
        """
        count, size = len(self.x), _GROUP * len(self._grouped)
        drive = np.zeros((3, count), F) if drive is None else drive
        if drive.shape[1] != count or (len(drive) != 3 and len(drive) <= 2 * steps):
            raise ValueError(f"The drive must be {2 * steps + 1} × {count}, and its shape is {drive.shape}.")
        variables, path = aligned_zeros((10, size), F), np.empty((steps, size), F)
        variables[:6, :count] = self.self_couplings, self.step / self.time_constants, self.x, *self.past
        squared_gaps = _advance(self._grouped, float(self._scale), variables, padded(drive, _GROUP, F), path)
        self.x[:], self.past[:] = variables[2, :count], variables[3:6, :count]
        return np.ascontiguousarray(path[:, :count]), squared_gaps / (steps * count)

    def speeds(self) -> Floats:
        """Return each unit's present θ dx/dt, without any external input."""
        return self.self_couplings * np.tanh(self.x) - self.x + self.past[0]
