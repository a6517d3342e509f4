"""`[params]` of the `ongoing` kind."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tausweep.sweeps.core.errors import suggest
from tausweep.sweeps.core.names import find_name
from tausweep.sweeps.core.settings import Count, NonNegative, Number, OneOrMore, Positive, Settings

Milliseconds = Annotated[Positive, Field(le=1e8)]


class OngoingParams(Settings):
    """Holds the parameters of `ongoing`. The bins are those of `data.bin_ms`."""

    events: Annotated[list[str], OneOrMore] | None = None
    """These columns of the trial table hold the times of the events whose responses are removed. A session
    with a trial table needs this key, and `[]` ignores the task.
    """
    conditions: dict[str, Annotated[list[str], OneOrMore]] = Field({})
    """The response to an event may depend on these trial columns, as in `{ feedback = ["reward"] }`. Each
    value of a column then gets its own response.
    """
    response_ms: tuple[Number, Number] | None = None
    """A response may last from the first to the second of these times, counted from its event. By default
    they are −500 and 2,500 ms. For a signal with bins of 250 ms or more, as in fMRI, they are one bin before
    the event and 30 s after it.
    """
    response_step_ms: Milliseconds | None = None
    """A response is drawn by straight lines between points this far apart. By default that is 100 ms for
    spikes. For a signal it is 20 ms, or one bin if that is longer.
    """
    margin_ms: Annotated[NonNegative, Field(le=1e8)] | None = None
    """A trial's time reaches this far before its first event and after its last, or halfway to the next
    trial. By default it is 2,000 ms, and for a signal with bins of 250 ms or more it is 30 s.
    """
    drift_ms: Milliseconds | None = None
    """The drift is a running mean, whose weights fall to 0 at this distance to either side. It is divided out
    of a rate, and subtracted from a signal. By default it is 60 s, or for a signal ten times its longest
    possible lag if that is more.
    """
    first_lag_ms: Annotated[list[Milliseconds], OneOrMore, Field(min_length=1, max_length=2)] | None = None
    """The fit starts at 1.5 times the lag of the curve's peak, kept within this range. One number fixes
    it. By default the range is 100 to 300 ms, and a signal is fitted from one bin.
    """
    max_lag_ms: Milliseconds | None = None
    """The fit ends at this lag. The timescale of a real neuron grows with it, so keep it the same
    throughout. By default it is 1,500 ms, and for a signal 5 to 7 times the lag at which each channel's curve
    falls to 1/e.
    """
    block_ms: Milliseconds | None = None
    """The bootstrap resamples blocks of this length. By default it is 20 times `max_lag_ms`, or less if that
    is needed to have 20 blocks.
    """
    resamples: Annotated[Count, Field(ge=39, le=20_000)] = 400
    """This many bootstrap resamples give the intervals."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.first_lag_ms and self.first_lag_ms != sorted(self.first_lag_ms):
            raise ValueError("first_lag_ms must be [earliest, latest]. Swap them.")
        if self.response_ms and self.response_ms[0] >= self.response_ms[1]:
            raise ValueError("response_ms must be [start, stop], with start before stop.")
        if len(set(events := self.events or [])) < len(events):
            raise ValueError("events names an event twice. Remove one.")
        for event in self.conditions:
            if find_name(event, events) is None:
                hint = suggest(event, events) if events else "Add it there."
                raise ValueError(f"conditions.{event} is not one of events. {hint}")
        return self
