"""The lags, or for a spectrum the frequencies, at which a method's curve is measured."""

import math
from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Array, Floats

DENSE_LAGS, LAG_GROWTH = 1000, 1.01


@dataclass(frozen=True)
class Lags:
    """A curve has `count` points, from lag 0 in steps of `bin_ms`. It is measured in windows of `bins`."""

    bin_ms: float
    bins: int
    count: int
    first: int | None
    """The first lag that may be used, in bins. None leaves it to the method."""
    of_signal: bool = False
    """Whether the curve is that of a continuous signal, and not of spike counts."""

    @property
    def steps(self) -> Array:
        """Each lag in bins."""
        return np.arange(self.count)

    @property
    def ms(self) -> Floats:
        """Each lag in ms, rounded so that a table can be filtered by it."""
        return np.round(self.steps * self.bin_ms, 9)


@dataclass(frozen=True)
class SpreadingLags(Lags):
    """Has every lag up to `DENSE_LAGS`, and from there on steps of 1%, so that few points reach far."""

    @staticmethod
    def count_to(last: int) -> int:
        """Return the number of points up to a lag of `last` bins."""
        return 1 + min(last, DENSE_LAGS) + int(math.log(max(last / DENSE_LAGS, 1), LAG_GROWTH))

    @property
    def steps(self) -> Array:
        places = np.arange(self.count)
        return (np.minimum(places, DENSE_LAGS) * LAG_GROWTH ** (places - DENSE_LAGS).clip(0)).astype(int)


@dataclass(frozen=True)
class Frequencies(Lags):
    """A spectrum has `count` points, at `hz`. It is measured in segments of `bins`, or is finished if that
    is 0.
    """

    hz: tuple[float, ...] = ()
