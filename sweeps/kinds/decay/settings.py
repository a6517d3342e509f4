"""The keys of `[params]` that all methods of `decay` share."""

from typing import Annotated

from pydantic import Field

from tausweep.sweeps.core.settings import Count, NonNegative, OneOrMore, Positive, Settings, Switch, Whole


class SharedParams(Settings):
    """The keys that every method may read."""

    methods: Annotated[list[str], OneOrMore, Field(min_length=1)] = Field(["unbiased"])
    """These methods are applied, and each gives its own row."""
    timescales: Annotated[Count, Field(le=2)] = 1
    """`unbiased` and `direct` fit this many timescales, which is 1 or 2."""
    first_lag_ms: NonNegative | None = None
    """The fit starts at this lag, and 0 skips none. By default each method chooses for each neuron, and no
    lag of a signal is skipped.
    """
    max_lag_ms: Positive | None = None
    """The fit ends at this lag. By default it is half the window, but all of it for `murray` and `sttc`, and
    three quarters for `autocorrelogram`. The default stops at 1,000 ms for `sttc` and `autocorrelogram` and
    at 5,000 ms for `mixture`, and is kept within 8 to 500 lags. For a signal it is a few timescales.
    """
    window_ms: Positive | None = None
    """Each trial is cut into windows of this length. By default a trial is one window, and an unbroken signal
    is cut into windows of many timescales.
    """
    measurement_noise: Switch = True
    """With `true`, `unbiased` and `direct` allow for white noise in a signal, by leaving lag 0 out of the
    fit. With `false` they fit it too, which a timescale below one sample needs.
    """
    subtract_trial_average: Switch = True
    """With `true`, the mean over trials is first subtracted from each bin, which removes the average response
    to the task. Whatever this says, `murray` always does so, and `autocorrelogram` and `sttc` never do.
    """
    resamples: Annotated[Count, Field(ge=39, le=20_000)] = 400
    """This many bootstrap resamples give the intervals."""
    shuffles: Annotated[Whole, Field(le=100_000)] = 199
    """The shuffle control uses this many shuffles, and 0 turns it off."""
    population: Switch | str | None = None
    """With `true`, every method also fits the mean of all the units' curves. With a unit column such as
    `"area"`, it does so for each of its values. By default only `murray` fits the mean curve, and with
    `false` no method does.
    """
