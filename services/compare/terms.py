"""Parse the terms of a regression, such as `log(tau2_ms)` or `attention*phase`, without running them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.filters import Where, conditions
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.figures.names import value_name
from tausweep.sweeps.figures.view import column_named, is_number, levels, narrowed, rules_of

Term = tuple[str, ...]
"""A term is the product of these columns."""
MAX_LEVELS = 20
_MADE = re.compile(r"(log|width|fold)\((.+)\)")


@dataclass
class ColumnFinder:
    """Finds the columns that a user names, and adds to its `rows` those that are made from others.

    These are `log(name)`, and for an interval, `width(name)` = hi − lo and `fold(name)` = hi / lo.
    In each method, `field` is the option that an error names.
    """

    rows: pd.DataFrame

    def find(self, text: str, field: str) -> str:
        """Return the name of the column that `text` means. One such as "log(name)" is made first."""
        text = text.strip()
        if text in self.rows or not (found := _MADE.fullmatch(text)):
            return column_named(text, self.rows.columns, field)
        name = self.find_numeric(found[2], field)
        if found[1] != "log":
            return self._add_width(found[1], name, field)
        if (self.rows[name] <= 0).any():
            raise InputError(f"{field}: {name} has values of 0 or less, which have no log. Name it plainly.")
        self.rows = self.rows.assign(**{f"log({name})": np.log(self.rows[name])})
        return f"log({name})"

    def _add_width(self, measure: str, name: str, field: str) -> str:
        if not {f"{name}_lo", f"{name}_hi"} <= set(self.rows):
            raise InputError(
                f"{field}: {name} has no interval, which needs the columns {name}_lo and {name}_hi."
            )
        low, high = (self.rows[f"{name}_{end}"].astype(float) for end in ("lo", "hi"))
        if measure == "fold" and (low < 0).any():
            raise InputError(f"{field}: the interval of {name} reaches below 0. Use width({name}).")
        self.rows = self.rows.assign(
            **{f"{measure}({name})": high / low if measure == "fold" else high - low}
        )
        return f"{measure}({name})"

    def narrow(self, where: Where | None) -> list[Notice]:
        """Keep the rows that meet a filter, and return a warning if it goes by the width of an interval."""
        made = [self.find(rule.column, "where") for rule in conditions(where) if _MADE.fullmatch(rule.column)]
        widths = [name for name in made if not name.startswith("log")]
        rules, before = rules_of(where, self.rows.columns), self.rows
        self.rows = narrowed(before, rules)
        if not widths:
            return []
        count = len(narrowed(before, [rule for rule in rules if rule.column not in widths]))
        text = (
            f"the filter on {widths[0]} keeps {len(self.rows):,} of {count:,} rows, and so favours the "
            "values that are easiest to measure"
        )
        return [Notice("chosen_by_width", text)] * (len(self.rows) < count)

    def find_numeric(self, text: str, field: str) -> str:
        """Return what `find` does, or raise `InputError` if that column does not hold numbers."""
        name = self.find(text, field)
        if not is_number(column := self.rows[name]):
            raise InputError(
                f"{field}: {name} holds {_first_non_number(column)}. Name a column of plain numbers."
            )
        return name

    def parse_terms(self, texts: Sequence[str]) -> list[Term]:
        """Return the distinct terms that `texts` name, in order.

        `a:b` is a product, `a*b` is that and both of its parts, and `a + b` is two terms.
        """
        terms: list[Term] = []
        for text in (part for each in texts for part in ([each] if each in self.rows else each.split("+"))):
            factors = [[text]] if text in self.rows else [each.split(":") for each in text.split("*")]
            named = [[self.find(name, "on") for name in factor] for factor in factors]
            for size in range(1, len(named) + 1):
                terms += [
                    tuple(name for factor in some for name in factor) for some in combinations(named, size)
                ]
        return list(dict.fromkeys(terms))


def names_in(text: str) -> list[str]:
    """Return the columns that some option's text may name, such as `a` and `b` for "log(a)*b"."""
    parts = [part.strip() for part in re.split(r"[+*:]", text)]
    return [found[2] if (found := _MADE.fullmatch(part)) else part for part in parts]


def _first_non_number(column: "pd.Series[float]") -> str:
    """Describe, for an error, the cell that keeps a column from being numbers."""
    cells = (repr(cell) for cell in column.dropna() if not re.fullmatch(r"[+-]?[0-9]*[.,]?[0-9]+", str(cell)))
    return next(cells, "text, perhaps since a cell elsewhere in its file is no number")


def design_matrix(rows: pd.DataFrame, terms: Sequence[Term]) -> pd.DataFrame:
    """Return the predictors of a regression: an intercept, and the columns of each term.

    A column of text gives a 0-or-1 column for each of its values but the first.
    """
    columns = {"intercept": np.ones(len(rows))}
    for term in terms:
        for parts in product(*(_numeric_columns(rows[name], name).items() for name in term)):
            columns[":".join(name for name, _ in parts)] = np.prod([cells for _, cells in parts], axis=0)
    return pd.DataFrame(columns, rows.index)


def _numeric_columns(column: "pd.Series[float]", name: str) -> dict[str, np.ndarray]:
    if is_number(column):
        return {name: column.to_numpy(float)}
    if len(found := levels(column)) > MAX_LEVELS:
        raise InputError(
            f"on: {name} holds {_first_non_number(column)}, among {len(found):,} values. Give numbers, or "
            "fewer groups."
        )
    return {f"{name}[{value_name(each)}]": (column == each).to_numpy(float) for each in found[1:] or found}
