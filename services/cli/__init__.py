"""Provide the command line, whose entry point is `main`.

Start with `sweeps`, which has `run`, `init`, `check` and `show`. `findings`, `sensitivity` and `clusters`
have the other commands. `display` prints their tables, and `exits` turns a fault into an exit status. A
command's docstring is its `--help`. Each command imports what it needs only when it runs, so that `--help` is
quick. They print through `services.terminal`, and never with `print`.
"""

import atexit
import gc
from collections.abc import Sequence

from cyclopts import CycloptsError

from tausweep.services.cli import clusters, findings, sensitivity, sweeps  # noqa: F401  (They add the commands.)
from tausweep.services.cli.application import app
from tausweep.services.cli.exits import exit_status
from tausweep.sweeps.core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, by default that of `sys.argv`, and return its exit status."""

    def command() -> int | None:
        try:
            return app(arguments, exit_on_error=False, print_error=False)
        except CycloptsError as error:
            raise InputError(str(error)) from None

    if arguments is None:
        _collect_rarely()
    return exit_status(command)


def _collect_rarely() -> None:
    """Look for garbage seldom, and not at the exit. Searching the libraries' objects is slow.

    The first search waits longest, since the imports make most of the objects and next to no garbage.
    """

    def from_then_on(phase: str, info: dict[str, int]) -> None:
        gc.set_threshold(200_000, 5, 10)

    gc.set_threshold(1_000_000, 5, 10)
    gc.callbacks.append(from_then_on)
    atexit.register(gc.freeze)
