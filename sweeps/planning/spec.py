"""Define the spec, which is the whole description of a sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.limits import check_limits
from tausweep.sweeps.core.resources import Resources
from tausweep.sweeps.core.settings import Count, Settings, Whole, flatten_keys, plain_values
from tausweep.sweeps.planning.match.settings import Match
from tausweep.sweeps.planning.measure.settings import Measure
from tausweep.sweeps.planning.sampling import Sample
from tausweep.sweeps.planning.together import completed_entries, dotted_entries

RANGE_KEYS = frozenset({"start", "stop", "num"})
"""A table in `[grid]` that has one of these keys is a range, and no nested table of keys."""
OBJECT_KEYS = ("spikes", "trials", "units")
"""These keys of `data` may hold a caller's own objects, which their readers take as they are."""


class Spec(Settings):
    """Describes a sweep, with the keys of a spec file.

    `tausweep.run` takes one in place of a file or a dict. It cannot be changed once it is made. `data` and
    `params` are checked only when it is run, at each point of the grid. `tausweep init KIND` prints a
    commented spec for each kind.

    Examples
    --------
    >>> import tausweep
    >>> spec = tausweep.Spec(
    ...     kind="decay",
    ...     data={"synthetic": {"trials": 200, "window_ms": 500, "bin_ms": 10, "rate_hz": 100, "tau_ms": 50}},
    ...     params={"methods": ["unbiased", "direct"]},
    ...     grid={"max_lag_ms": [150, 250]},
    ... )
    >>> tausweep.run(spec, workers=0).results[["max_lag_ms", "method", "status"]].values.tolist()
    [[150, 'unbiased', 'ok'], [150, 'direct', 'ok'], [250, 'unbiased', 'ok'], [250, 'direct', 'ok']]
    """

    kind: str
    """This names what to compute, such as `"decay"` or `"lattice"`."""
    seed: Whole = 0
    """All random numbers follow from this one, so the same seed gives the same tables."""
    repeats: Count = 1
    """Every point is run this many times, on other random streams."""
    data: dict[str, Any] = Field(default_factory=dict)
    """This table says where the recording comes from. Its paths count from the spec's folder, or are `s3://`
    or `gs://` URIs. A kind that computes a model takes none.
    """
    params: dict[str, Any] = Field(default_factory=dict)
    """This table has the kind's parameters. Those that it leaves out keep their defaults."""
    points: list[dict[str, Any]] | None = None
    """Each table in this list gives some keys values that go together, and is run at every point of the grid.
    By default there are none.
    """
    grid: dict[str, Any] = Field(default_factory=dict)
    """This table gives each key to sweep a list or a range of values, and every combination is run. By
    default there is one point.
    """
    sample: Sample | None = None
    """This table adds random or Sobol points to sweep. By default there are none."""
    match: Match | None = None
    """This table asks for a search for parameters that meet targets. By default there is none."""
    measure: Measure | None = None
    """This table has a model's activity measured as your data were. By default it is not."""
    include: list[str] = Field(default_factory=list)
    """These files, folders or globs are read by a function of your own. They count as part of its code, and
    travel with it. By default there are none.
    """
    resources: Resources = Resources()
    """This table says how much time, memory, cores and GPUs one point or fit may use."""

    @model_validator(mode="before")
    @classmethod
    def _use_plain_values(cls, given: Any) -> Any:
        """Give a spec from Python the types of one from TOML, but leave the caller's own tables alone."""
        check_limits(given)
        data = given.get("data") if isinstance(given, Mapping) else None
        if not isinstance(data, Mapping):
            return plain_values(given)
        objects = {key: data[key] for key in (*OBJECT_KEYS, "counts") if key in data}
        given = plain_values({**given, "data": {key: data[key] for key in data if key not in objects}})
        return given | {"data": given["data"] | objects}

    @field_validator("points", mode="before")
    @classmethod
    def _complete_points(cls, points: Any, checked: ValidationInfo) -> Any:
        return None if points is None else completed_entries(dotted_entries(points), checked.data)

    @field_validator("grid")
    @classmethod
    def _use_dotted_keys(cls, grid: dict[str, Any]) -> dict[str, Any]:
        return flatten_keys(grid, RANGE_KEYS)


def with_value(table: Mapping[str, Any], path: Sequence[str], value: Any) -> dict[str, Any]:
    """Return a copy of `table` with `value` at `path`. In a list, a part of the path is a place, from 0."""
    head, *rest = path
    if not rest:
        return {**table, head: value}
    inner = table.get(head) or {}
    if isinstance(inner, list) and rest[0].isdecimal():
        items = {str(place): item for place, item in enumerate(inner)}
        if rest[0] not in items:
            raise InputError(f"'{head}' has no place {rest[0]}. Its places are 0 to {len(inner) - 1}.")
        return {**table, head: list(with_value(items, rest, value).values())}
    if not isinstance(inner, Mapping):
        raise InputError(f"'{head}' is a value, not a table, so it has no '{'.'.join(rest)}'. Set it whole.")
    return {**table, head: with_value(inner, rest, value)}
