"""Declare and check the `[params]` of the `selectivity` kind."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from tausweep.sweeps.core.settings import Count, Number, Positive, Settings


class Sliding(Settings):
    """Describe a window that slides through the trial."""

    width_ms: Positive = 400.0
    """Each window is this long, in ms."""
    step_ms: Positive | None = None
    """Each window starts this many ms after the one before. By default the step is one bin."""


class SelectivityParams(Settings):
    """Choose the two conditions that `selectivity` compares, and the windows in which it counts spikes."""

    column: str
    """This trial column holds the condition."""
    conditions: list[Any] | None = None
    """These two values of the column are conditions a and b, and other trials are not used. By default they
    are the column's two values, sorted."""
    windows_ms: Annotated[list[tuple[Number, Number]], Field(min_length=1)] | None = None
    """Spikes are counted in each of these fixed windows, written `[start, stop]` in ms from `data.align`.
    Both ends must lie on the edges of bins. By default there is one window, which is all of `data.window_ms`,
    or the usual length of a trial if trials differ in length."""
    sliding: Sliding | None = None
    """This adds sliding windows, which go into the table `curves`. By default there are none."""
    permutations: Annotated[Count, Field(ge=19, le=100_000)] = 999
    """The p-values come from this many permutations of the conditions."""
    resamples: Annotated[Count, Field(ge=39, le=20_000)] = 400
    """The intervals come from this many bootstrap resamples."""
    min_trials: Annotated[Count, Field(ge=2)] = 5
    """A window is excluded unless each condition has this many trials that last through it."""

    @field_validator("windows_ms", mode="before")
    @classmethod
    def _allow_one_window(cls, given: Any) -> Any:
        """Let a single window be written without its outer brackets."""
        return [given] if isinstance(given, list) and given and not isinstance(given[0], list) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        pair = self.conditions
        if pair is not None and not (
            len(pair) == 2
            and pair[0] != pair[1]
            and all(isinstance(each, str | int | float) for each in pair)
        ):
            raise ValueError('conditions needs two different values of the column, such as ["in", "out"].')
        if any(start >= stop for start, stop in self.windows_ms or ()):
            raise ValueError("each of windows_ms must be [start, stop], with start before stop.")
        return self
