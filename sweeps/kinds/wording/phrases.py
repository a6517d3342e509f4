"""Write numbers, lists and counts as they stand in a sentence."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from tausweep.sweeps.core.errors import counted


def listed(items: Iterable[str], last: str = "and") -> str:
    """Return "a", "a and b" or "a, b and c"."""
    *first, final = [*items] or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


def value_words(value: Any) -> str:
    """Return a value of a spec in full, such as "1,500", "−0.5", "true" or "[10, 20]"."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return (f"{value:,}" if isinstance(value, int) else f"{value:,.10g}").replace("-", "−")
    if isinstance(value, list | tuple):
        if len(value) > 12:
            return f"a list of {len(value):,} values"
        return "[" + ", ".join(re.sub(r"(?<=\d),(?=\d)", "", value_words(each)) for each in value) + "]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {value_words(each)}" for key, each in value.items()) + "}"
    return "the default" if value is None else str(value)


def share_of(count: int, total: int, noun: str) -> str:
    """Return a phrase such as "3 of 8 units"."""
    return f"{count:,} of {counted(total, noun)}"


def tally(values: Iterable[Any], noun: str) -> str:
    """Return how often each value occurs, the commonest first, as in "a for 3 of 4 fits and b for 1"."""
    (first, count), *rest = found = Counter(values).most_common()
    others = [f"{value} for {times:,}" for value, times in rest]
    return listed([f"{first} for {share_of(count, sum(times for _, times in found), noun)}", *others])
