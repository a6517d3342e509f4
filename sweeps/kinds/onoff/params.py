"""Declare and check the `[params]` of the `onoff` kind."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tausweep.sweeps.core.settings import Count, NonNegative, Number, OneOrMore, Positive, Settings, Share

States = Annotated[Count, Field(le=8)]


class OnOffParams(Settings):
    """Choose the hidden Markov models that `onoff` fits, and how one of them is selected."""

    states: Annotated[list[States], OneOrMore, Field(min_length=1)] = Field([1, 2, 3, 4])
    """A model is fitted with each of these numbers of states, up to 8."""
    restarts: Annotated[Count, Field(le=1000)] = 10
    """Each model is fitted from this many random starts, and the likeliest fit is kept. In the
    cross-validation, starts that lag behind are dropped early."""
    max_iterations: Annotated[Count, Field(ge=2, le=100_000)] = 500
    """A fit stops after this many steps of expectation–maximisation, even if it has not converged. The
    default is the cap of van Kempen et al. (2021)."""
    tolerance: Positive = 1e-5
    """A fit has converged once a step changes every transition probability and every rate (in spikes per bin)
    by less than this, and the log-likelihood by less than 0.1%. That is the rule of van Kempen et al.
    (2021)."""

    folds: Annotated[Count, Field(ge=2, le=20)] = 4
    """The cross-validation deals the trials at random into this many parts, and holds out each in turn."""
    cv_window_ms: Positive = 200.0
    """The cross-validation compares predicted and real counts in windows of this length, in ms. In windows as
    short as 10 ms, counting noise hides what a further state gains."""
    cv_channel_hz: NonNegative = 50.0
    """The cross-validation leaves out channels in groups whose rates add up to about this many Hz, and makes
    at least four groups. 0 leaves out single channels, as van Kempen et al. (2021) do."""
    min_gain: Share = 0.1
    """A further state is selected only if it lowers `cv_error`, which is 1 for a single state, by at least
    this much."""

    areas: str | None = None
    """This column of the unit table assigns the units to two areas. Each area is then fitted alone, and both
    together. By default all units are one population."""
    max_lag_ms: Annotated[Positive, Field(le=10_000)] = 300.0
    """The cross-correlation of two areas, and their mean rates around a switch, are computed up to this lag,
    in ms."""

    event: str | None = None
    """This trial column holds a time, and the state at that time goes into the table `trials`. By default
    that table has no state."""
    event_offset_ms: Number = 0.0
    """The state is taken this long after `event`, in ms."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.states)) < len(self.states):
            raise ValueError("states names a number twice. Remove one.")
        if self.areas and 2 not in self.states:
            raise ValueError("areas builds on each area's two-state model. Add 2 to states.")
        if self.event_offset_ms and not self.event:
            raise ValueError("event_offset_ms counts from an event. Add event, or remove it.")
        return self
