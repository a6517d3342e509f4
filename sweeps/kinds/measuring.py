"""What passes between a model and the data kind that measures it, for `[measure]`.

A model is given an `ActivityRequest`, and returns `Activity`. To learn how a user's run was measured, the
run's own kind is given a `PastFit`, and returns a `Repetition`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median_low
from typing import Any

from tausweep.kernels.arrays import Array
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.tables import Rows
from tausweep.sweeps.data.recording import bins_within

USUAL_UNITS = 8
"""A model that has many units is recorded from this many by default."""
MAX_VALUES = 2 * 10**8
"""One point's activity may have this many values."""


@dataclass(frozen=True)
class ActivityRequest:
    """Says what to record from a model. Whatever is None is left to the model."""

    bin_ms: float
    trials: int | None
    bins: int | None
    """Each trial has this many bins."""
    units: int | None
    usual_bins: int | None
    """Without `bins`, an unbroken recording is cut into trials of this many. With None it stays whole."""

    def shape(self, own_ms: float) -> tuple[int, int]:
        """Return the numbers of trials and of bins in each, for a model that usually runs for `own_ms`."""
        own_bins = bins_within(own_ms, self.bin_ms)
        bins = self.bins or self.usual_bins or max(own_bins // (self.trials or 1), 1)
        return self.trials or max(own_bins // bins, 1), bins

    def steps(self, own_ms: float, step_ms: float) -> int:
        """Return how many steps of `step_ms` an unbroken recording needs to hold all those trials."""
        return math.ceil(math.prod(self.shape(own_ms)) * self.bin_ms / step_ms - 1e-6)

    def unit_count(self, available: int, noun: str) -> int:
        """Return how many of the model's units to record, or raise `InputError` if it has too few."""
        if self.units and self.units > available:
            raise InputError(
                f"measure.units: {self.units:,} is more than the model's {available:,} {noun}. Lower it."
            )
        return self.units or min(USUAL_UNITS, available)

    def check_size(self, units: int, steps: int) -> None:
        """Raise `InputError` if so many steps of so many units would take too much memory."""
        if units * steps > MAX_VALUES:
            raise InputError(
                f"measure: {units:,} units × {steps:,} steps of activity are past the limit of "
                f"{MAX_VALUES:,} values. Lower units, trials or trial_ms."
            )


@dataclass(frozen=True)
class Activity:
    """Holds what was recorded from a model. It never leaves the task that measures it."""

    values: Array
    """This is units × trials × steps. An unbroken recording is one trial, and is cut as was asked for."""
    step_ms: float
    """A step lasts this long. It need not divide the bin, but must be no longer."""
    rows: Rows | None = None
    """These are the model's own rows, if its `rows_come_with_activity`."""


@dataclass(frozen=True)
class PastFit:
    """Describes the rows of a user's run that a model is to be measured like, all of one method or model."""

    params: Mapping[str, Any]
    """This is their `[params]`, with the defaults filled in and without the keys that are None."""
    rows: Mapping[str, Sequence[Any]]
    """These are their cells of `results`, by column and without the nulls."""
    bin_ms: float
    trial_ms: float | None
    """This is the usual length of a trial of their data, if that is known."""
    is_curve: bool
    """It is true if the data were a finished curve."""
    is_whole_session: bool
    lag_step_ms: float | None
    first_lag_ms: float | None
    last_lag_ms: float | None
    """These three describe the median of their fitted curves. They are None for a curve without lags."""
    is_signal: bool = False
    """It is true if the data were a continuous signal."""

    def typical(self, column: str) -> Any:
        """Return the median cell of a column, or None if no row has one."""
        return median_low(cells) if (cells := self.rows.get(column)) else None


@dataclass(frozen=True)
class Repetition:
    """Says how to measure other activity as a `PastFit` was. What is left out follows from its `[data]`."""

    params: dict[str, Any]
    where: dict[str, Any] = field(default_factory=dict)
    """This chooses the row, if these parameters give several."""
    trials: int | None = None
    trial_ms: Sequence[float] = ()
    """This is the length of a trial, for each of the rows or once for all."""
    recorded_ms: float | None = None
    """Without `trials`, there are as many as fill this time."""
    bin_ms: float | None = None
    rate_hz: float | None = None
    """This is the data's mean rate, if they were spikes."""
    units: int | None = None
    """The row was about this many units together."""
