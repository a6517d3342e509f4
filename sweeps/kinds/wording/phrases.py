"""Write numbers, lists and counts as they stand in a sentence."""

import re
from collections.abc import Iterable, Mapping
from typing import Any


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


def number_of(count: int, noun: str) -> str:
    """Return "1 unit" or "1,200 units"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share_of(count: int, total: int, noun: str) -> str:
    """Return a phrase such as "3 of 8 units"."""
    return f"{count:,} of {number_of(total, noun)}"
