"""Parse the TOML of a spec, of `--set` or of a filter, and explain the faults that `tomllib` does not."""

import re
import tomllib
from bisect import bisect_left
from typing import Any

from tausweep.sweeps.core.errors import InputError, shortened
from tausweep.sweeps.core.limits import MAX_DEPTH, TOO_DEEP, TOO_MANY_DIGITS, check_limits

BACKSLASH_FIX = "Backslashes need single quotes, as in 'C:\\data\\spikes.csv', or write forward slashes."
_PART = r"""[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
_KEY = rf"{_PART}(?:\.{_PART})*+"
_LONG_KEY = re.compile(rf"(?:\.{_PART}){{{MAX_DEPTH}}}")
_HEADER_OR_KEY = re.compile(rf"^(?:[ \t]*+\[\[?({_KEY})\]\]?[ \t]*+(?:#.*)?$|({_KEY})=)", re.MULTILINE)
_TEXT_OR_BRACKET = re.compile(
    "|".join(
        [
            r'"{3}(?:[^"\\]++|\\.|"(?!""))*+"{0,5}',
            r"'{3}(?:[^']++|'(?!''))*+'{0,5}",
            r'"(?:[^"\\\n]++|\\.)*+"?',
            r"'[^'\n]*+'?",
            r"#[^\n]*+",
            r"(?P<opening>[\[{])",
            r"(?P<closing>[\]}])",
        ]
    ),
    re.DOTALL,
)
"""TOML's four kinds of string, closed or not, a comment, or a bracket outside them."""
_BAD_ESCAPES = ("Invalid hex value", "Unescaped '\\'", "Escaped character")
_OPEN_STRINGS = ("Illegal character '\\n'", "Unterminated string")


class TomlFault(InputError):
    """The text passes a limit, or misuses a backslash. `problem` says so without naming the place."""

    problem: str


def parse_toml(text: str) -> dict[str, Any]:
    """Return the table that `text` spells.

    Raise `TomlFault`, with the line and the key, for what passes a limit and for a backslash that is no
    escape. Any other fault is a `tomllib.TOMLDecodeError`.
    """
    if found := _LONG_KEY.search(text):  # Parsing it would take memory by the square of its length.
        raise _fault(text, found.start(), TOO_DEEP)
    if (place := _too_deep_bracket(text)) is not None:
        raise _fault(text, place, TOO_DEEP)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if (place := _bad_backslash(text, str(error))) is None:
            raise
        problem = f"in double quotes, a backslash starts an escape. {BACKSLASH_FIX}"
    except ValueError:
        problem = TOO_MANY_DIGITS
        # This error has no place, so it is the end of the shortest beginning that fails.
        place = bisect_left(range(len(text)), True, key=lambda end: _has_too_many_digits(text[: end + 1]))
    raise _fault(text, place, problem)


def parse_value(text: str) -> Any:
    """Return the one TOML value that `text` spells. It fails as `parse_toml` does, but names no place."""
    try:
        value = parse_toml(f"value = {text}")["value"]
    except TomlFault as fault:
        raise InputError(fault.problem) from None
    check_limits(value)
    return value


def _too_deep_bracket(text: str) -> int | None:
    """Return the place of the first list or table that lies within more than `MAX_DEPTH` others.

    Catching the parser's `RecursionError` would not do: any clean-up that the garbage collector starts
    while the stack is full fails too, and prints a traceback.
    """
    depth = 0
    for found in _TEXT_OR_BRACKET.finditer(text):
        if found["opening"]:
            if depth > MAX_DEPTH:
                return found.start()
            depth += 1
        elif found["closing"]:
            depth -= 1
    return None


def _has_too_many_digits(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError as error:
        return not isinstance(error, tomllib.TOMLDecodeError)
    return False


def _bad_backslash(text: str, complaint: str) -> int | None:
    """Return where the line starts that `tomllib` complains of, if a backslash is the cause."""
    lines = text.split("\n")
    found = re.search(r"at line (\d+), column \d+\)$", complaint)
    index = int(found[1]) - 1 if found else len(lines) - 1
    hides_quote = complaint.startswith(_OPEN_STRINGS) and '\\"' in lines[index]
    if complaint.startswith(_BAD_ESCAPES) or hides_quote:
        return sum(len(line) + 1 for line in lines[:index])
    return None


def _fault(text: str, place: int, problem: str) -> TomlFault:
    """Return an error that names the line of this place in the text, and the last key up to that line."""
    table = key = ""
    for found in _HEADER_OR_KEY.finditer(text):
        if found.start() > place:
            break
        table, key = (found[1].strip(), "") if found[1] else (table, found[2].strip())
    line = text.count("\n", 0, place) + 1
    name = shortened(".".join(filter(None, [table, key])), 60)
    fault = TomlFault(f"{name} (line {line}): {problem}" if name else f"line {line}: {problem}")
    fault.problem = problem
    return fault
