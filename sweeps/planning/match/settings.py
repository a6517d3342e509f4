"""Define the keys of `[match]`."""

from typing import Annotated, Literal

from pydantic import Field

from tausweep.sweeps.core.filters import Filter
from tausweep.sweeps.core.ranges import SweptRanges
from tausweep.sweeps.core.settings import Count, Settings, Switch
from tausweep.sweeps.planning.match.aims import Origin, Target
from tausweep.sweeps.planning.match.evidence import Evidence

GROWING = frozenset(
    {"evaluations", "confirmations", "targets", "origins", "posterior", "samples", "simulations", "surrogate"}
)
"""An extension may change these keys, and keeps the points that have been run."""


class Match(Settings):
    """Describes a search for the parameters whose results meet each of some targets."""

    evaluations: Annotated[Count, Field(le=20_000)] = 200
    """The search tries this many points for each target."""
    vary: Annotated[SweptRanges, Field(min_length=1)]
    """Each key to search, written as in `[grid]`, has a range."""
    targets: Annotated[dict[str, Target], Field(min_length=1)]
    """Each target has a name of your choice, and gives columns of `results` a `value` and a `tolerance`. It
    may instead name an earlier `run`.
    """
    where: Filter = Field({})
    """Only the rows that meet this filter count, as in `{ model = "two_tau" }`. By default all do, so it is
    needed with several models or methods.
    """
    sampler: Literal["cmaes", "tpe"] = "cmaes"
    """Optuna's `"cmaes"` or `"tpe"` proposes the points. The second suits surfaces with many minima."""
    batch: Annotated[Count, Field(ge=4, le=1000)] = 8
    """This many points are asked for at once. Raise it to use more workers."""
    confirmations: Annotated[Count, Field(ge=2, le=1000)] = 8
    """The winner of a noisy search is measured on this many fresh seeds."""
    posterior: Switch = False
    """With `true`, the search also gives weighted samples of all the parameters that could have made each
    target, in the table `match_posterior`.
    """
    samples: Annotated[Count, Field(ge=100, le=20_000)] = 1000
    """Rounds of points are run until their weights are worth this many independent samples."""
    simulations: Annotated[Count, Field(ge=64, le=100_000)] | None = None
    """The rounds of one target have at most this many points in all. By default it is 4,000, or as few
    as 320 for a kind that expects its points to be slow.
    """
    surrogate: Switch = True
    """If `simulations` give fewer than half of `samples`, the samples come from a surrogate of the model,
    provided that it passes its check. With `false` they are always runs of the model itself.
    """
    origins: dict[str, Origin] = Field({})
    """This holds the warnings, lags and other estimates of the targets that were read from a run. It is
    filled in for you.
    """

    def evidence(self, name: str) -> Evidence:
        """Return what the target `name` knows about its columns."""
        return Evidence(self.targets[name], self.origins.get(name))
