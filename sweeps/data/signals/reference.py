"""Combine neighbouring channels, as van Kempen et al. (2021) do, to remove what reaches them all alike.

With φ_i the potential at the i-th channel of the file,

    bipolar:  φ_{i+1} − φ_i          csd:  φ_{i+1} − 2 φ_i + φ_{i−1}

The current source density is the second of these over the squared spacing. No timescale depends on that
factor, so it is left out.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.data.selection import ChosenUnits
from tausweep.sweeps.data.signals.recording import Term

WEIGHTS = {"bipolar": (-1.0, 1.0), "csd": (1.0, -2.0, 1.0)}
APART = ("type", "group", "group_name", "probe", "shank")
"""Channels that differ in one of these unit columns are no neighbours."""


def referenced(
    chosen: ChosenUnits, reference: str | None, label: str
) -> tuple[ChosenUnits, list[list[Term]]]:
    """Return the units that `data.reference` makes of the chosen channels, with the terms of each.

    Neighbours follow one another in the file, so no unit spans a channel that was left out. A bipolar unit is
    named after both of its channels, and a source density after the middle one.
    """
    if reference is None:
        return chosen, [[(int(at), name, 1.0)] for at, name in zip(chosen.places, chosen.names, strict=True)]
    weights, row_at = WEIGHTS[reference], {int(place): row for row, place in enumerate(chosen.places)}
    columns = [cells for name, cells in chosen.columns.items() if name in APART]
    groups = []
    for first in sorted(row_at):
        rows = [row_at[place] for place in range(first, first + len(weights)) if place in row_at]
        if len(rows) == len(weights) and all(len({cells[row] for row in rows}) == 1 for cells in columns):
            groups.append(rows)
    if not groups:
        raise InputError(
            f'data.reference: "{reference}" needs {len(weights)} neighbouring channels, and no such '
            f"{'pair' if len(weights) == 2 else 'three'} of {label} is kept. Keep more, or remove it."
        )
    names = [[chosen.names[row] for row in rows] for rows in groups]
    terms = [
        [
            (int(chosen.places[row]), chosen.names[row], weight)
            for row, weight in zip(rows, weights, strict=True)
        ]
        for rows in groups
    ]
    made = counted(len(groups), "bipolar pair" if reference == "bipolar" else "current source")
    derived = replace(
        chosen,
        names=["-".join(own) if reference == "bipolar" else own[1] for own in names],
        places=np.arange(len(groups)),
        columns={
            name: [_between([cells[row] for row in rows]) for rows in groups]
            for name, cells in chosen.columns.items()
        },
        notes=(*chosen.notes, f"{counted(len(row_at), 'channel')} in the file's order give {made}"),
    )
    return derived, terms


def _between(cells: list[Any]) -> Any:
    """Return the middle channel's cell, or else the one that both channels have, or their mean."""
    if len(cells) == 3 or cells[0] == cells[1]:
        return cells[1]
    return (cells[0] + cells[1]) / 2 if all(isinstance(cell, float) for cell in cells) else None
