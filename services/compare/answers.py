"""Lay out the rows of tests as the table that `compare` returns, and say what its columns are for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tausweep.kernels.stats.ranked import benjamini_yekutieli
from tausweep.sweeps.core.tables import OWN_PREFIX, PREFIXED, WARNING_CODES, Block, estimates, public_names

_TEST_COLUMNS = ["test", "p_independent", "p_value", "p_corrected", "left_out", "warnings", WARNING_CODES]
"""These columns are in the answer of every analysis."""
_REPLICATE_COLUMNS = [OWN_PREFIX + "replicates", OWN_PREFIX + "n_replicates"]
GROUP_COLUMNS = [
    *("value", "by", "a", "b", "paired", "n_a", "n_b", "median_a", "median_b"),
    *(field.name for field in estimates("difference", "ratio", "effect_size")),
    *_TEST_COLUMNS,
    *("left_out_a", "left_out_b"),
    *_REPLICATE_COLUMNS,
    OWN_PREFIX + "p_all_groups",
]
ORDER_COLUMNS = [
    *("value", "by", "order", "paired", "n", "medians"),
    *(field.name for field in estimates("difference", "ratio")),
    *_TEST_COLUMNS,
    *_REPLICATE_COLUMNS,
]
CORRELATION_COLUMNS = ["value", "with", "n", "r", "r_lo", "r_hi", *_TEST_COLUMNS, *_REPLICATE_COLUMNS]
REGRESSION_COLUMNS = [
    *("value", "term", "n", "coefficient", "coefficient_lo", "coefficient_hi", "error", "dof", "r2"),
    *(name for name in _TEST_COLUMNS if name != "p_independent"),
    *_REPLICATE_COLUMNS,
]
CONTRAST_COLUMNS = ("value", "by", "a", "b", "order", "with", "term")
"""These columns say what a row tests. Those before them say at which setting."""


def tabulated(found: Sequence[tuple[Block, Block]], columns: Sequence[str]) -> pd.DataFrame:
    """Return the answer, with its p-values corrected together.

    `found` has each row's setting and its cells. Cells that are not among `columns`, such as an animal's own
    effect, come last.
    """
    labels, added, rows = dict[str, None](), dict[str, None](), []
    for setting, cells in found:
        own = {f"within.{name}" if name in columns else name: cell for name, cell in setting.items()}
        named = {
            name if name in (*columns, *PREFIXED) else OWN_PREFIX + name: cell for name, cell in cells.items()
        }
        labels |= dict.fromkeys(own)
        added |= dict.fromkeys(name for name in named if name not in (*columns, *PREFIXED))
        rows.append(own | named)
    answers = pd.DataFrame(rows).reindex(columns=[*labels, *columns, *added])
    tested = np.isfinite(answers["p_value"]) & (answers["term"] != "intercept" if "term" in columns else True)
    if tested.any():
        answers.loc[tested, "p_corrected"] = benjamini_yekutieli(answers["p_value"][tested].to_numpy(float))
    return answers.rename(columns=public_names(list(answers.columns)))


def setting_columns(answers: pd.DataFrame) -> list[str]:
    """Return the columns that were analysed apart, such as the keys of a grid."""
    return list(answers.columns[: list(answers).index("value")])


def contrast_columns(answers: pd.DataFrame) -> list[str]:
    """Return the columns that say what each row tests."""
    return [name for name in CONTRAST_COLUMNS if name in answers and name not in setting_columns(answers)]


def contrast_name(row: Mapping[Any, Any]) -> str:
    """Return a few words for what a row tests, from its cells in the `contrast_columns`."""
    if "order" in row:
        return str(row["order"]).replace(", ", " → ")
    if "a" not in row:
        return f"with {row['with']}" if "with" in row else str(row["term"])
    is_plain = all(str(row[name])[:1].isalpha() for name in "ab")
    return f"{'' if is_plain else str(row['by']).removeprefix('data.') + ' '}{row['b']} against {row['a']}"


def effect_column(answers: pd.DataFrame) -> str:
    """Return the effect to show for some rows: the ratio if all that were tested have one."""
    own = answers.columns[list(answers).index("value") :]
    if "ratio" not in own:
        return "r" if "r" in own else "coefficient"
    return "difference" if (answers["ratio"].isna() & answers["difference"].notna()).any() else "ratio"


def animal_columns(answers: pd.DataFrame, effect: str) -> dict[str, str]:
    """Return the column of each animal's own `effect`, by the animal's name."""
    start = f"{effect}_in_"
    names = [name for name in answers.columns if name.startswith(start) and f"{name}_lo" in answers]
    return {name.removeprefix(start): name for name in names}
