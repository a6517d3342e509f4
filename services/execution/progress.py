"""Show progress and the time left: as a bar on a terminal, or as a line now and then in a log."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from rich import progress as bars
from rich.console import Console
from rich.table import Column

from tausweep.services.execution.coordinator import Progress
from tausweep.services.terminal import visible

LOG_SECONDS = 5.0
_YEAR = 365 * 86400


def format_duration(seconds: float) -> str:
    """Return a time in round words, such as "40 s", "12 min" or "3 days"."""
    for unit, length, limit in ("s", 1, 100), ("min", 60, 100), ("h", 3600, 48):
        if seconds / length < limit:
            return f"{max(1, round(seconds / length))} {unit}"
    return f"{seconds / 86400:,.0f} days" if seconds < 1000 * _YEAR else "over 1,000 years"


def describe_cost(seconds: float, cores: int | None) -> str:
    """Return a rough cost in words, from the seconds on one core. `cores` is None if it is not known."""
    if math.isnan(seconds):
        return "not known: it is that of your function"
    shared = f", {format_duration(seconds / cores)} on {cores:,}" if cores and cores > 1 else ""
    return f"roughly {format_duration(seconds)} on one core{shared}, plus start-up"


class TimeLeft:
    """Extrapolates from the work done since the first report, which leaves out start-up and replay."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None

    def status(self, cases: float, total: int) -> str:
        """Return the share of the cases that is done, and the time left once that can be told."""
        now = time.monotonic()
        self._first = self._first or (now, cases)
        began, before = self._first
        status = f"{cases / total:.0%} of {total:,} {'case' if total == 1 else 'cases'}"
        if cases <= before or now - began < 1:
            return status
        return f"{status}, about {format_duration((total - cases) * (now - began) / (cases - before))} left"


@contextmanager
def _kept_on_terminal(console: Console) -> Iterator[None]:
    """Give the bar its own way to the terminal. Its thread draws also while a point's prints are caught."""
    stream = console.file
    with ExitStack() as stack:
        console.file = stream
        with suppress(AttributeError, OSError, ValueError):
            if stream.fileno() == 2:
                own = open(os.dup(2), "w", encoding=console.encoding, errors="backslashreplace")  # noqa: SIM115
                console.file = stack.enter_context(own)
        yield


@contextmanager
def progress_display(done: int, total: int, *, shown: bool) -> Iterator[Callable[[Progress], None]]:
    """Give a function that shows each `Progress` on standard error, or does nothing unless `shown`.

    `done` of the `total` cases were finished before this start.
    """
    if not shown:
        yield lambda _: None
        return
    console, time_left = Console(stderr=True, markup=False, highlight=False, emoji=False), TimeLeft()
    if not (console.is_terminal or console.is_jupyter):
        logged, last = time.monotonic(), ""

        def log(progress: Progress) -> None:
            nonlocal logged, last
            line = f"{time_left.status(progress.cases, progress.total)}. {visible(progress.note)}"
            if time.monotonic() - logged > LOG_SECONDS and line != last:
                logged, last = time.monotonic(), line
                console.print(line, soft_wrap=True)

        yield log
        return
    note = Column(ratio=1, no_wrap=True, overflow="ellipsis")
    columns = [
        bars.SpinnerColumn(),
        bars.BarColumn(bar_width=16),
        bars.TextColumn("{task.description}", markup=False),
        bars.TextColumn("{task.fields[note]}", style="dim", markup=False, table_column=note),
    ]
    with (
        _kept_on_terminal(console),
        bars.Progress(*columns, console=console, transient=True, expand=True, refresh_per_second=4) as bar,
    ):
        line = bar.add_task("Starting", total=total, completed=done, note="")
        yield lambda now: bar.update(
            line,
            completed=now.cases,
            total=now.total,
            description=time_left.status(now.cases, now.total),
            note=visible(now.note),
        )
