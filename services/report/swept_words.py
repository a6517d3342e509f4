"""Put the swept keys of a spec into the methods paragraph."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeGuard

from tausweep.sweeps.core.settings import flatten_keys
from tausweep.sweeps.kinds.wording.phrases import listed, value_words
from tausweep.sweeps.planning.points import path_of

MAX_LISTED = 8
"""More numbers than these are given as their range."""
MAX_VARIANTS = 16
_SCALES = {"log": " on a log scale", "log1m": " on a log scale of the distance from 1"}


def range_words(given: Mapping[str, Any]) -> str:
    """Return a range of a grid, a sample or a search, such as "from 1 to 9 on a log scale"."""
    low, high = (
        value_words(given.get(first, given.get(second)))
        for first, second in (("low", "start"), ("high", "stop"))
    )
    return f"from {low} to {high}{_SCALES.get(given.get('scale', ''), '')}"


def _is_number(value: Any) -> TypeGuard[float]:
    return type(value) in (int, float)


def _ends(given: Iterable[Any] | Mapping[str, Any]) -> list[float]:
    """Return the ends of a range, or the numbers in a list."""
    values = (
        [given.get(key) for key in ("low", "high", "start", "stop")] if isinstance(given, Mapping) else given
    )
    return [value for value in values if _is_number(value)]


def _numbers_words(values: Iterable[Any] | Mapping[str, Any]) -> str:
    """Return swept numbers as they stand in for one, such as "10 or 20", or "1 to 9"."""
    if isinstance(values, Mapping):
        return range_words(dict(values) | {"scale": ""}).removeprefix("from ")
    distinct = sorted(set(values))
    if len(distinct) > MAX_LISTED:
        return f"{value_words(distinct[0])} to {value_words(distinct[-1])}"
    return listed(map(value_words, distinct), "or")


class Variants:
    """Gives the values of a spec's `data` or `params` to something that puts them into sentences.

    A swept number becomes text, such as "10 or 20". Any other swept key can change what has to be said, so
    each combination of those is a variant that is described by itself.
    """

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._spec, entries = spec, spec.get("points") or [{}]
        ranges = (spec.get("sample") or {}).get("vary", {}) | (spec.get("match") or {}).get("vary", {})
        together = {key: [entry.get(key) for entry in entries] for entry in entries for key in entry}
        swept = together | spec.get("grid", {})
        for key, given in ranges.items():  # A search may leave the range of the grid that it starts from.
            values = [*_ends(given), *_ends(swept.get(key, []))]
            swept[key] = {"low": min(values), "high": max(values)}
        self._numbers = {
            key: _numbers_words(given)
            for key, given in swept.items()
            if isinstance(given, Mapping) or all(map(_is_number, given))
        }
        self._entries = [
            {key: entry.get(key) for key in together if key not in self._numbers} for entry in entries
        ]
        self._crossed = {
            key: given for key, given in spec.get("grid", {}).items() if key not in self._numbers
        }

    def sentences(self, table: str, describe: Callable[[Mapping[str, Any]], Iterable[str]]) -> Iterator[str]:
        """Give what `describe` says of "data" or "params". A sentence on only some variants names them."""
        fixed = flatten_keys(self._spec.get(table) or {}) | _within(table, self._numbers)
        variants = self._variants(table)
        said: dict[str, list[int]] = {}
        for place, variant in enumerate(variants[:MAX_VARIANTS]):
            given = {key: value for key, value in _within(table, variant).items() if value is not None}
            for sentence in describe(fixed | flatten_keys(given)):
                said.setdefault(sentence, []).append(place)
        shown = variants[:MAX_VARIANTS]
        for sentence, places in said.items():
            if len(set(places)) == len(shown):
                yield sentence
            else:
                yield f"In the runs with {_condition(shown, set(places))}, {_lowered(sentence)}"
        if len(variants) > len(shown):
            yield f"That describes the first {len(shown)} of {len(variants):,} combinations of settings."

    def _variants(self, table: str) -> list[dict[str, Any]]:
        crossed = {key: given for key, given in self._crossed.items() if path_of(key)[0] == table}
        entries = [
            {key: value for key, value in each.items() if path_of(key)[0] == table} for each in self._entries
        ]
        distinct = {json.dumps(each): each for each in entries}.values()
        combinations = itertools.product(distinct, *crossed.values())
        return [
            entry | dict(zip(crossed, values, strict=True))
            for entry, *values in itertools.islice(combinations, 100_000)
        ]


def _within(table: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those swept keys that belong to "data" or "params", as they are named within it."""
    return {".".join(path[1:]): value for key, value in values.items() if (path := path_of(key))[0] == table}


def _lowered(sentence: str) -> str:
    first = sentence.partition(" ")[0]
    return sentence if "'" in first else sentence[0].lower() + sentence[1:]


def _condition(variants: list[dict[str, Any]], places: set[int]) -> str:
    """Return the words that pick out some variants: the values of one key if that will do, or else of all."""
    for key in variants[0]:
        texts = [value_words(each[key]) for each in variants]
        chosen = dict.fromkeys(texts[place] for place in sorted(places))
        if {place for place, text in enumerate(texts) if text in chosen} == places:
            return f"{key} = {listed(chosen, 'or')}"
    return " or with ".join(_entry_words(variants[place]) for place in sorted(places))


def _entry_words(entry: Mapping[str, Any]) -> str:
    return listed(f"{key} = {value_words(value)}" for key, value in entry.items()) or "the defaults"


def describe_sweep(spec: Mapping[str, Any]) -> Iterator[str]:
    """Give the sentences on `points`, the grid and the sample."""
    if entries := spec.get("points"):
        keys = listed(dict.fromkeys(key for entry in entries for key in entry))
        each = f": {'; '.join(map(_entry_words, entries))}" if len(entries) <= MAX_LISTED else f" of {keys}"
        yield f"The computation was repeated for {len(entries):,} settings{each}."
    axes = [
        f"{key} ({given['num']:,} values {range_words(given)})"
        if isinstance(given, Mapping)
        else f"{key} ({len(given):,} values)"
        if len(given) > MAX_LISTED
        else f"{key} ({listed(map(value_words, given))})"
        for key, given in spec.get("grid", {}).items()
    ]
    if axes:
        what = "every combination" if len(axes) > 1 else "each value"
        yield f"{'Each setting was' if entries else 'The computation was'} run at {what} of {listed(axes)}."
    if sample := spec.get("sample"):
        how = "from a Sobol sequence" if sample.get("method") == "sobol" else "at random"
        ranges = listed(f"{key} {range_words(given)}" for key, given in sample["vary"].items())
        yield f"A sample of {sample['points']:,} points was drawn {how}, with {ranges}."
