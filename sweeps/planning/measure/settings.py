"""Define the keys of `[measure]`."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.filters import Filter
from tausweep.sweeps.core.settings import Count, Positive, Settings, Switch
from tausweep.sweeps.data.recording import whole_bins
from tausweep.sweeps.data.settings import MIN_BIN_MS
from tausweep.sweeps.kinds.contract import DataKind
from tausweep.sweeps.kinds.measuring import ActivityRequest

USUAL_TRIAL_MS, FEWEST_USUAL_BINS = 1000.0, 20
"""By default a trial lasts this long, and has at least this many bins."""


class Measure(Settings):
    """Says how a data kind measures a model's activity: `like` a run of yours, or as these keys say."""

    like: str | None = None
    """This is the folder or URI of a run on your data. It gives every other key that you leave out. Without
    it, `kind` and `bin_ms` are needed.
    """
    where: Filter = Field({})
    """With `like`, this chooses the rows of that run, as in `{ unit = "u3", method = "direct" }`. Otherwise
    it chooses among the rows of the measurement. By default the selected model's row is taken.
    """
    kind: str | None = None
    """This data kind measures the activity, such as `"decay"`, `"abc"` or `"ongoing"`."""
    params: dict[str, Any] = Field({})
    """These are its parameters. With `like` they take the place of that run's, key by key."""
    bin_ms: Annotated[Positive, Field(le=1e9)] | None = None
    """The activity is counted in bins of this width, in ms."""
    trials: Count | None = None
    """This many trials are measured. By default there are as many as the model's own recording holds."""
    trial_ms: Annotated[Positive, Field(le=1e12)] | None = None
    """Each trial lasts this long, in ms. By default a model's own trials stay as they are. An unbroken
    recording stays whole for `ongoing`, and is otherwise cut at `params.window_ms`, or at 1,000 ms or twice
    `params.max_lag_ms`, whichever is longer.
    """
    units: Annotated[Count, Field(le=10_000)] | None = None
    """This many of the model's neurons or electrodes are measured, and their estimates are averaged. By
    default it is 8, or all that a function returns.
    """
    pool: Switch = False
    """With `true`, the sum of those units is measured."""
    rate_hz: Annotated[Positive, Field(le=1e9)] | None = None
    """The units fire at this mean rate: spikes are dropped at random, and any other activity is taken for the
    rate of Poisson spikes. By default the activity stays as it is.
    """
    signal: Switch | None = None
    """With `true` the activity is measured as a continuous signal, and with `false` as counts. By default it
    is a signal if the data of `like` were one, or without `like`, if it has negative or fractional values.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.like is None and (self.kind is None or self.bin_ms is None):
            raise ValueError(
                'name a run of your data, as in like = "runs/mine", or give both kind and bin_ms, as in '
                'kind = "decay" and bin_ms = 5.'
            )
        if self.bin_ms is not None and self.bin_ms < MIN_BIN_MS:
            raise ValueError(
                f"bin_ms is in milliseconds. For {self.bin_ms:g} s, write {1000 * self.bin_ms:g}."
            )
        return self

    def request(self, kind: DataKind[Any], params: Settings) -> ActivityRequest:
        """Return what a model is asked for, so that `kind` can measure it with these checked `params`."""
        assert self.bin_ms is not None
        if self.signal and "signal" not in kind.reads:
            raise InputError(f'measure.signal: "{kind.name}" does not read continuous signals. Remove it.')
        usual = None
        if window_ms := getattr(params, "window_ms", None):
            usual = whole_bins(window_ms, self.bin_ms, "measure.params.window_ms")
        elif "session" not in kind.reads:
            usual_ms = max(USUAL_TRIAL_MS, 2 * (getattr(params, "max_lag_ms", None) or 0))
            usual = max(math.ceil(min(usual_ms / self.bin_ms, 1e15) - 1e-9), FEWEST_USUAL_BINS)
        bins = whole_bins(self.trial_ms, self.bin_ms, "measure.trial_ms") if self.trial_ms else None
        return ActivityRequest(self.bin_ms, self.trials, bins, self.units, usual)
