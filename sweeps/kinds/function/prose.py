"""The methods and the finding of a `function` run, in words."""

from collections.abc import Iterator

from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed


def methods(p: Choices) -> Iterator[str]:
    """Give the function and the values of its parameters."""
    fixed = [f"{key} = {p[key]}" for key in p.values if key.partition(".")[0] != "function"]
    yield f"The function {p['function']} was evaluated{f', with {listed(fixed)}' if fixed else ''}."


PROSE = Prose(methods)
