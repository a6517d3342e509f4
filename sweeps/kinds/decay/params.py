"""`[params]` of the `decay` kind: the shared keys, and a table for each method that has options."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, create_model, field_validator, model_validator

from tausweep.sweeps.core.errors import suggest
from tausweep.sweeps.kinds.decay.methods import METHODS, method_class
from tausweep.sweeps.kinds.decay.methods.base import Method
from tausweep.sweeps.kinds.decay.settings import SharedParams

if TYPE_CHECKING:
    _WithOptions = SharedParams
else:
    _TABLES = {
        name: (options, Field(options(), description=f"This table holds the options of `{name}`."))
        for name in METHODS
        if (options := method_class(name).options_type)
    }
    _WithOptions = create_model("_WithOptions", __base__=SharedParams, **_TABLES)


class DecayParams(_WithOptions):
    """The parameters of `decay`."""

    @field_validator("methods")
    @classmethod
    def _check_methods(cls, methods: list[str]) -> list[str]:
        for name in methods:
            if name not in METHODS:
                raise ValueError(f"{name!r} is not known. {suggest(name, METHODS)}")
        return methods

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("methods names a method twice. Remove one.")
        able = [name for name in METHODS if method_class(name).max_timescales >= self.timescales]
        if not set(self.methods) & set(able):
            names = " and ".join(f'"{name}"' for name in able)
            raise ValueError(f"only {names} fit two timescales. Add one of them to methods.")
        if 0 < self.shuffles < 19:
            raise ValueError("fewer than 19 shuffles cannot reach p = 0.05. Use more, or 0 for no control.")
        return self

    @property
    def chosen_methods(self) -> list[Method[Any]]:
        """The methods of `methods`, each set up with these parameters."""
        return [method_class(name)(self) for name in self.methods]
