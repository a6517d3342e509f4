"""Show each animal's own effect, where the animals are too few to be the replicates."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from tausweep.services.compare.samples import ANIMAL, few_animals
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.figures.names import value_name

EFFECTS = ("ratio", "difference", "r", "coefficient")
"""The first of these that a row has is its main effect."""
BETWEEN_ANIMALS = Notice(
    "between_animals", "no animal shows this effect by itself, so it may be a difference between the animals"
)


def main_effect(row: Block) -> str | None:
    """Return the name of the effect that stands for a row, or None if it was not tested."""
    return next((name for name in EFFECTS if name in row), None)


def own_cells(effect: str, own: Mapping[str, Block]) -> Block:
    """Return cells such as `ratio_in_M` and `ratio_in_M_lo`, from the row of each animal by its name."""
    return {
        f"{effect}_in_{animal}{end}": row.get(effect + end, np.nan)
        for animal, row in own.items()
        for end in ("", "_lo", "_hi")
    }


def with_own_effects(
    groups: Sequence[pd.DataFrame], test: Callable[[Sequence[pd.DataFrame]], Block], by: str = ""
) -> Block:
    """Return the `test` of some groups of rows, with the main effect of the same test within each animal.

    `by` is the column that made the groups.
    """
    row = test(groups)
    if by == ANIMAL or not (effect := main_effect(row)):
        return row
    own, weights = {}, {}
    for animal in few_animals(pd.concat([each.filter([ANIMAL]) for each in groups])):
        parts = [each[each[ANIMAL] == animal] for each in groups]
        own[name := value_name(animal)] = test(parts)
        if effect in own[name]:
            weights[name] = 1 / sum(1 / len(each) for each in parts)
    if not own:
        return row
    notices = (
        [_against(row, effect, own), _mixed(row, effect, own, weights)] if weights else [BETWEEN_ANIMALS]
    )
    return with_warnings(row | own_cells(effect, own), notices)


def _signed(row: Block, effect: str, end: str = "") -> float:
    """Return an effect on a scale on which no effect is 0."""
    value = row.get(effect + end, np.nan)
    with np.errstate(divide="ignore"):
        return float(np.log(value) if effect == "ratio" else value)


def _against(row: Block, effect: str, own: Mapping[str, Block]) -> Notice | None:
    """Warn if a finding goes the other way in some animal, or if the animals' own findings are opposed."""
    rising, falling = (
        [name for name, each in own.items() if side * _signed(each, effect, end) > 0]
        for side, end in ((1, "_lo"), (-1, "_hi"))
    )
    if rising and falling and not row["p_value"] < 0.05:
        text = f"the effect in {' and '.join(rising)} goes the other way in {' and '.join(falling)}"
        return Notice("animals_disagree", f"{text}, so the two may cancel")
    against = [name for name, each in own.items() if _signed(each, effect) * _signed(row, effect) < 0]
    if not against or not row["p_value"] < 0.05:
        return None
    return Notice("animals_disagree", f"the effect goes the other way in {' and '.join(against)}")


def with_own_coefficient(row: Block, own: Mapping[str, Block]) -> Block:
    """Return the row of a regression's term, with the same coefficient in each animal's own regression."""
    return with_warnings(row | own_cells("coefficient", own), [_against(row, "coefficient", own)])


def _mixed(row: Block, effect: str, own: Mapping[str, Block], weights: Mapping[str, float]) -> Notice | None:
    """Warn if the effect within the animals is over a standard error from the effect in all their rows."""
    within = np.average([_signed(own[name], effect) for name in weights], weights=list(weights.values()))
    if (
        not abs(within - _signed(row, effect))
        > (_signed(row, effect, "_hi") - _signed(row, effect, "_lo")) / 4
    ):
        return None
    return Notice(
        "animals_mixed",
        f"within the animals the {effect} is about {np.exp(within) if effect == 'ratio' else within:.3g}, so "
        "the rest may be a difference between them: --on allows for that",
    )
