"""Define what the `prose` module of a kind declares: its methods and its finding, in words."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tausweep.sweeps.kinds.wording.phrases import value_words

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Reference:
    """A paper. In an f-string it stands as its citation, and the report lists those that a text cites."""

    citation: str
    """Such as "Murray et al., 2014"."""
    entry: str
    """Its line in a list of references."""

    def __str__(self) -> str:
        return self.citation


@dataclass(frozen=True)
class Choices:
    """Gives the parameters with which a kind was run, defaults included, by their dotted keys.

    `choices["resamples"]` is a value in words, to put in a sentence, and `choices.get("resamples")` is the
    value itself, to branch on. A number that was swept is text in both, such as "100 or 400". Any other swept
    key has one value at a time, and the report says which sentences hold for which.
    """

    values: Mapping[str, Any]
    results: "pd.DataFrame"
    """The run's rows, for what the kind decided by looking at the data."""

    def __getitem__(self, key: str) -> str:
        return value_words(self.get(key))

    def get(self, key: str) -> Any:
        """Return a value, or a table's values by their keys within it. It is None if the key is not set."""
        inner = {
            name.removeprefix(f"{key}."): value
            for name, value in self.values.items()
            if name.startswith(f"{key}.")
        }
        return self.values.get(key, inner or None)

    def has(self, column: str) -> bool:
        """Say whether any row of `results` has a value in a column."""
        return column in self.results and bool(self.results[column].notna().any())


@dataclass(frozen=True)
class Prose:
    """Puts a kind's work into words. A kind without one has its parameters and its estimates listed."""

    methods: Callable[[Choices], Iterable[str]]
    """It gives the kind's sentences of the methods paragraph, in the past tense. The report itself describes
    the data, the sweep and the software."""
    finding: "Callable[[pd.DataFrame], Iterable[str]] | None" = None
    """It gives sentences on the rows of `results` that are "ok", beyond the estimates, which the report
    states itself. The rows may be of several settings, so it counts rows, and tests nothing."""
    estimates: Mapping[str, str] = field(default_factory=dict)
    """The finding states these columns, and calls each by these words, such as "On duration". A `*` stands
    for any text, in a column and its words alike. By default they are the first of the kind's `headline`."""
    references: Sequence[Reference] = ()
    """These are the papers that `methods` may cite, beyond those of `wording.references`."""
