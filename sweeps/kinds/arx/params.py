"""Declare and check the `[params]` of the `arx` kind."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tausweep.sweeps.core.settings import Count, Number, OneOrMore, Settings, Whole
from tausweep.sweeps.data.behaviour import TrialMs

LINEAR = ("intrinsic", "seasonal", "signals")
"""These components are linear in their parameters. The traces are not, since each has a τ."""


class TraceSettings(Settings):
    """Describe a memory trace, to which each trial adds a value that then decays exponentially."""

    column: str
    """This trial column holds the value that is remembered, such as the reward."""
    event: str
    """This trial column holds the time from which the value decays."""


class Signal(Settings):
    """Describe a task signal: a boxcar after an event, whose height is a value of that trial."""

    columns: Annotated[list[str], OneOrMore, Field(min_length=1)]
    """The signal's value in a trial is the product of these trial columns."""
    event: str
    """This trial column holds the time from which `window_ms` counts."""
    window_ms: tuple[Number, Number] = (0, 500)
    """The signal has its value from the first to the second of these times, in ms from the event, and is 0
    otherwise.
    """


class Epoch(Settings):
    """Describe a part of each trial that is fitted: a run of bins around one of its events."""

    event: str
    """This trial column holds the time from which `window_ms` counts."""
    window_ms: tuple[Number, Number]
    """The epoch starts and stops at these times, in ms from the event. It is cut into bins of
    `data.bin_ms`."""


class ArxParams(Settings):
    """Choose the components of the `arx` model, and how they are validated and tested."""

    traces: Annotated[dict[str, TraceSettings], Field(max_length=4)] = Field({})
    """Each of up to four memory traces is a component, and gives a column `tau_<name>_ms`. By default there
    are none."""
    signals: dict[str, Signal] = Field({})
    """Each signal is an immediate response to the task. Together they are one component. By default there are
    none.
    """
    epochs: dict[str, Epoch] = Field({})
    """Only these parts of each trial are fitted, and `data.window_ms` must hold them. By default the whole
    window is fitted."""
    intrinsic_order: Annotated[Whole, Field(le=20)] = 5
    """A bin is predicted from this many bins before it. 0 leaves out the intrinsic component."""
    seasonal_order: Annotated[Whole, Field(le=20)] = 5
    """A bin is predicted from the same bin of this many earlier trials. 0 leaves out the seasonal component.
    """
    trace_trials: Annotated[Count, Field(le=100)] = 5
    """A trace remembers the events of this many trials."""
    splits: Annotated[Count, Field(le=1000)] = 30
    """The cross-validation splits the data this many times into a training set and a test set."""
    test_share: Annotated[Number, Field(ge=0.01, le=0.5)] = 0.1
    """Each split holds out this share of the bins or trials for its test."""
    split_by: Literal["bins", "trials"] = "bins"
    """`"bins"` holds out random bins, as Spitmaan et al. (2020) do, though their neighbours in the training
    set give some of them away. `"trials"` holds out blocks of consecutive trials.
    """
    alpha: Annotated[Number, Field(ge=0.005, lt=1)] = 0.05
    """This is the accepted chance that pure noise passes the test of at least one component. It is divided
    among those tests.
    """
    coefficient_alpha: Annotated[Number, Field(gt=0, le=1)] = 0.01
    """One coefficient is significant if its p-value is below this. It is strict because a single false
    coefficient at a long lag moves an autoregressive timescale far."""
    trial_ms: TrialMs | None = None
    """This is the time from one trial to the next in ms, and so the seasonal step. By default it is the mean
    over the session, without pauses. An array of counts has no clock, and needs it for a seasonal
    timescale."""
    outlier_group: str | None = None
    """Outliers are judged among the units that agree in this unit column, such as `"area"`. By default they
    are judged among all units."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.traces:
            if not name.isidentifier() or name.startswith((*LINEAR, "constant")):
                raise ValueError(f"traces.{name} names columns: use letters and _, and no component's name.")
        windows = {f"signals.{name}": each.window_ms for name, each in self.signals.items()}
        windows |= {f"epochs.{name}": each.window_ms for name, each in self.epochs.items()}
        for key, (start, stop) in windows.items():
            if start >= stop:
                raise ValueError(f"{key}.window_ms must be [start, stop], with start before stop.")
        return self
