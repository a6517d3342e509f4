"""Sort a recording's annotations into the stretches that are bad, and the events that are its trial table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.core.names import natural_order, plain_name
from tausweep.sweeps.data.columns import Table

MOST_MARKS = 40
"""Each sort of annotation gets a column of its own, if there are no more sorts than this."""
MOST_TRIGGERS = 100_000
"""A trigger channel that steps more often than this holds no codes."""
_BREAK = re.compile(r"(comment/)?((bad|edge) )?boundary|new segment/?.*", re.IGNORECASE)
"""Such an annotation marks where two pieces were joined, and its duration is that of what was cut out."""


@dataclass(frozen=True)
class Annotation:
    """Says what happened when, in seconds from the first sample, and on which channels if not on all."""

    onset: float
    duration: float
    description: str
    channels: Sequence[int] = ()

    @property
    def is_bad(self) -> bool:
        """BrainVision puts a marker's type before its text, as in "Comment/BAD_blink"."""
        return self.description.lower().startswith(("bad", "comment/bad")) or bool(
            _BREAK.fullmatch(self.description)
        )


def bad_stretches(annotations: Sequence[Annotation], rate_hz: float) -> Floats:
    """Return the rows of `SignalFile.bad`. Each takes at least one sample."""
    rows = []
    for each in annotations:
        is_break = bool(_BREAK.fullmatch(each.description))
        first = round(each.onset * rate_hz)
        stop = first + 1 if is_break else max(round((each.onset + each.duration) * rate_hz), first + 1)
        if each.is_bad and stop > is_break:
            rows += [(max(first, 0), stop, place) for place in each.channels or (-1,)]
    return np.array(rows, float).reshape(-1, 3)


def triggers(codes: Array, rate_hz: float) -> list[Annotation]:
    """Return an event wherever a trigger channel steps up, named by its code and as long as that lasts."""
    changes = np.flatnonzero(np.diff(codes)) + 1
    if len(changes) > MOST_TRIGGERS:
        return []
    return [
        Annotation(float(first / rate_hz), float((stop - first) / rate_hz), f"{codes[first]:.10g}")
        for first, stop in zip(changes, [*changes[1:], len(codes)], strict=False)
        if codes[first] > max(codes[first - 1], 0)
    ]


def trial_table(annotations: Sequence[Annotation], name: str) -> tuple[Table | None, tuple[str, ...]]:
    """Return a row for each annotation that marks nothing bad, and the table's `SignalFile.marks`."""
    events = sorted((each for each in annotations if not each.is_bad), key=lambda each: each.onset)
    if not events:
        return None, ()
    columns: dict[str, list[Any]] = {
        "onset": [each.onset for each in events],
        "offset": [each.onset + each.duration for each in events],
        "duration": [each.duration for each in events],
        "description": [each.description for each in events],
    }
    sorts = sorted(set(columns["description"]), key=natural_order)
    marks = [sort for sort in sorts if plain_name(sort) not in ("", *columns)] * (len(sorts) <= MOST_MARKS)
    columns |= {mark: [each.onset if each.description == mark else None for each in events] for mark in marks}
    return Table(f"the events of {name}", columns, in_seconds=True), tuple(marks)
