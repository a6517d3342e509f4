"""Nesting that is too deep is refused before the parser can run out of stack, and nothing else is."""

import gc
import json
import sys
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tausweep.sweeps.core.limits import MAX_DEPTH, TOO_DEEP
from tausweep.sweeps.core.toml_text import TomlFault, parse_toml, parse_value

BRACKETS = "[{" * MAX_DEPTH
TEXTS = [
    f'"{BRACKETS}"',
    f'"\\"{BRACKETS}\\\\"',
    f"'{BRACKETS}\\'",
    f'"""\n"{BRACKETS}\\"""{BRACKETS}\\\n{BRACKETS}"""""',
    f"'''\n''{BRACKETS}\n#{BRACKETS}''''",
    f"1 # it's \"{BRACKETS}\n",
    '"#]]"',
    '""',
    "''",
]


@pytest.mark.parametrize("opening", ["[", "{a=", "[{a=", '["]", '])
def test_the_stack_never_runs_out(opening, monkeypatch):
    """Whatever the garbage collector calls on a full stack fails, and prints a traceback."""
    failures, thresholds = [], gc.get_threshold()
    monkeypatch.setattr(sys, "unraisablehook", failures.append)

    def clean_up(*_, calls=20):
        return calls and clean_up(calls=calls - 1)

    gc.callbacks.append(clean_up)
    gc.set_threshold(1)
    try:
        with pytest.raises(TomlFault) as refused:
            parse_toml(f"[params]\nx = {opening * 5000}")
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.remove(clean_up)
    assert not failures
    assert str(refused.value) == f"params.x (line 2): {TOO_DEEP}"


@given(st.lists(st.sampled_from(TEXTS) | st.text("[]{}#'\"\\\n a").map(json.dumps), min_size=1, max_size=4))
def test_brackets_in_text_and_comments_are_not_nesting(values):
    text = f"x = [{', '.join(values)}]\n"
    assert parse_toml(text) == tomllib.loads(text)
    with pytest.raises(TomlFault, match=rf"^y \(line {text.count(chr(10)) + 1}\): lists"):
        parse_toml(f"{text}y = {'[' * (MAX_DEPTH + 2)}")


def test_the_deepest_value_allowed_and_many_shallow_ones_are_read():
    for text in "[" * (MAX_DEPTH + 1) + "]" * (MAX_DEPTH + 1), str([[1, [2]]] * 500):
        assert parse_value(text) == json.loads(text)
