"""The keys of `[params]` that all methods of `decay` share."""

from typing import Annotated

from pydantic import Field

from tausweep.sweeps.core.settings import Count, NonNegative, OneOrMore, Positive, Settings, Switch, Whole


class SharedParams(Settings):
    """The keys that every method may read."""

    methods: Annotated[list[str], OneOrMore, Field(min_length=1)] = Field(["unbiased"])
    """The methods to apply. Each gives its own row."""
    timescales: Annotated[Count, Field(le=2)] = 1
    """How many timescales `unbiased` and `direct` fit: 1 or 2."""
    first_lag_ms: NonNegative | None = None
    """The first lag that is fitted, where 0 skips none. By default each method chooses, and a signal skips
    none."""
    max_lag_ms: Positive | None = None
    """The last lag. By default it is half the window, but all of it for `murray`, and three quarters or
    1,000 ms for `autocorrelogram`, kept within 8 to 500 lags. For a signal it is a few timescales."""
    window_ms: Positive | None = None
    """Cut each trial into windows of this length. By default a trial is one window, and an unbroken signal is
    cut into windows of many timescales."""
    measurement_noise: Switch = True
    """Whether `unbiased` and `direct` allow for white noise in a signal, by leaving lag 0 free. `false` fits
    it too, which a timescale below one sample needs."""
    subtract_trial_average: Switch = True
    """Whether the mean response is subtracted first. `murray` always does so, and `autocorrelogram` never."""
    resamples: Annotated[Count, Field(ge=39, le=20_000)] = 400
    """How many bootstrap resamples give the intervals."""
    shuffles: Annotated[Whole, Field(le=100_000)] = 199
    """How many shuffles the control uses. 0 turns it off."""
    population: Switch | str | None = None
    """`true` also fits the units' mean curve by every method, and a unit column does so for each of its
    values. By default only `murray` fits it, and with `false` none does."""
