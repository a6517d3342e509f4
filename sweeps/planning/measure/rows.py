"""Turn the rows that a data kind gives for a model's units into cells of the model's own row."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.filters import Condition, rows_meeting
from tausweep.sweeps.core.notices import Notice, notices_of, warned_columns, with_warnings
from tausweep.sweeps.core.tables import (
    OWN_PREFIX,
    REASON_CODE,
    STATUS,
    TRACEBACK,
    WARNED_COLUMNS,
    Block,
    Rows,
    integers,
    texts,
)
from tausweep.sweeps.kinds.contract import DataKind

PREFIX = "measured_"
"""Every column that comes from the data kind begins with this."""
UNIT, UNIT_COUNT = f"{PREFIX}unit", "units_measured"
MEASUREMENTS, CURVES = "measurements", "measured_curves"
_STATUS = frozenset(field.name for field in STATUS)


def added_tables(kind: DataKind[Any]) -> dict[str, list[pa.Field]]:
    """Return the columns that a measurement by `kind` adds to `results`, and those of its own tables."""
    prefixed = {
        table: [field.with_name(_measured(field.name)) for field in fields]
        for table, fields in kind.tables.items()
    }
    tables = {
        "results": [*prefixed["results"], *integers(UNIT_COUNT)],
        MEASUREMENTS: [*texts(UNIT), *prefixed["results"], *texts("status", "reason", "warnings")],
    }
    return tables | ({CURVES: [*texts(UNIT), *prefixed["curves"]]} if "curves" in prefixed else {})


def measurement_rows(kind: DataKind[Any], rows: Rows, rules: Sequence[Condition]) -> Rows:
    """Return the tables of `added_tables`, from the single rows of all units, each of which has its `unit`.

    The one block of `results` has the status and the warnings of the measurement.
    """
    plain = _STATUS - {"status", "reason", "warnings"}
    tables = {
        MEASUREMENTS: [
            _prefixed({name: cell for name, cell in row.items() if name not in plain})
            for row in rows["results"]
        ]
    }
    try:
        chosen = _chosen(kind, rows["results"], rules)
    except Excluded as why:
        return tables | {"results": [{"status": "excluded", "reason": str(why), REASON_CODE: why.code}]}
    if "curves" in kind.tables:
        variant = {name: chosen[0].get(name) for name in kind.variants}
        own = [
            each for each in rows.get("curves", ()) if variant == {name: each.get(name) for name in variant}
        ]
        tables[CURVES] = list(map(_prefixed, own))
    return tables | {"results": [_summary(kind, chosen)]}


def _measured(column: str) -> str:
    return PREFIX + column.removeprefix(OWN_PREFIX)


def _prefixed(block: Block) -> Block:
    return {name if name in _STATUS else _measured(name): cell for name, cell in block.items()}


def _chosen(kind: DataKind[Any], rows: Sequence[Block], rules: Sequence[Condition]) -> list[Block]:
    """Return the rows of one variant: the one that the rules leave, or else the one most often selected.

    A population's row counts only if the rules leave no single unit's.
    """
    rows = rows_meeting(rows, rules, "measure.where")
    if not rows:
        raise Excluded("no row of the measurement meets measure.where", code="none_selected")
    rows = [row for row in rows if row["unit"] is not None] or rows
    variants = [tuple(row.get(name) for name in kind.variants) for row in rows]
    votes = Counter(variant for variant, row in zip(variants, rows, strict=True) if row.get("selected"))
    if len(set(variants)) > 1 and not votes and all(row["status"] == "ok" for row in rows):
        raise Excluded(
            f"{kind.name} selected no {kind.variants[0]}; choose one with measure.where", code="none_selected"
        )
    troubled = (variant for variant, row in zip(variants, rows, strict=True) if row["status"] != "ok")
    best = votes.most_common(1)[0][0] if votes else next(troubled, variants[0])
    return [row for variant, row in zip(variants, rows, strict=True) if variant == best]


def _summary(kind: DataKind[Any], rows: Sequence[Block]) -> Block:
    """Return the cells for the rows of one variant. They have no estimate unless half of the units do."""
    good = [row for row in rows if row["status"] == "ok"]
    bad = sorted((row for row in rows if row["status"] != "ok"), key=lambda row: row["status"] != "failed")
    warnings = list(_gathered_warnings(kind.name, good or rows))
    cells = {name: rows[0].get(name) for name in kind.variants}
    if len(rows) == 1:
        cells = {name: cell for name, cell in rows[0].items() if name not in {*_STATUS, "unit"}}
    if bad and (len(bad) > len(good) or bad[0]["status"] == "failed"):
        among = f" {len(bad)} of {len(rows)} units" if len(rows) > 1 else " the activity"
        cells |= {name: bad[0][name] for name in ("status", REASON_CODE, TRACEBACK) if name in bad[0]}
        cells["reason"] = f"{kind.name} could not measure{among}: {bad[0]['reason']}"
        return with_warnings(_prefixed(cells), warnings) | {UNIT_COUNT: 0}
    if bad:
        text = f"{len(bad)} of {len(rows)} units have no estimate and are left out, the first as"
        warnings.append(Notice("units_not_measured", f"{text} {bad[0]['reason']}"))
    doubted = dict.fromkeys(PREFIX + name for row in good for name in warned_columns(row))
    cells = _prefixed(cells if len(rows) == 1 else _means(good)) | {WARNED_COLUMNS: "; ".join(doubted)}
    return with_warnings(cells, warnings) | {UNIT_COUNT: len(good)}


def _gathered_warnings(kind: str, rows: Sequence[Block]) -> Iterator[Notice]:
    """Yield the warnings of one row, or for several, the first of each code with how many have it."""
    if len(rows) == 1:
        yield from (Notice(each.code, f"measured by {kind}: {each.text}") for each in notices_of(rows[0]))
        return
    by_row = [{each.code: each for each in reversed(notices_of(row))} for row in rows]
    for code in dict.fromkeys(each.code for row in rows for each in notices_of(row)):
        found = [own[code] for own in by_row if code in own]
        yield Notice(code, f"measured by {kind}, in {len(found)} of {len(rows)} units: {found[0].text}")


def _means(rows: Sequence[Block]) -> Block:
    """Return the mean of each column over the units' rows, and for an estimate, Student's 95% interval.

    Times that are estimated are averaged in the logarithm. A whole number stays whole, and any other cell is
    kept if all units agree in it.
    """
    means: Block = {}
    names = dict.fromkeys(name for row in rows for name in row if name not in {*_STATUS, "unit"})
    for name in names:
        cells = [cell for row in rows if (cell := row.get(name)) is not None and cell == cell]
        if not cells or (name.endswith(("_lo", "_hi")) and name[:-3] in names):
            continue
        if isinstance(cells[0], bool | str):
            means[name] = cells[0] if len(set(cells)) == 1 else None
        elif f"{name.removesuffix('_map')}_lo" not in names:
            mean = cells[0] if len(set(cells)) == 1 else sum(cells) / len(cells)
            means[name] = round(mean) if all(isinstance(cell, int) for cell in cells) else mean
        elif len(cells) == 1:
            (only,) = (row for row in rows if row.get(name) == cells[0])
            means |= {name + end: only[name + end] for end in ("", "_lo", "_hi") if name + end in only}
        else:
            is_time = name.removesuffix("_map").endswith("_ms") and min(cells) > 0
            values = np.log(cells) if is_time else np.array(cells, float)
            half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
            ends = values.mean() + np.array([0, -half, half])
            suffixes = ("",) if name.endswith("_map") else ("", "_lo", "_hi")
            for suffix, end in zip(suffixes, np.exp(ends) if is_time else ends, strict=False):
                means[name + suffix] = float(end)
    return means


def joined(row: Block, measured: Block) -> Block:
    """Return a model's row with the cells of its measurement. A reason of the model's own comes first."""
    doubted = "; ".join([*warned_columns(row), *warned_columns(measured)])
    said = with_warnings(row | {WARNED_COLUMNS: doubted}, notices_of(measured))
    verdict = {
        name: measured[name] for name in ("status", "reason", REASON_CODE, TRACEBACK) if name in measured
    }
    cells = {name: cell for name, cell in measured.items() if name not in _STATUS}
    return said | cells | (verdict if row.get("status", "ok") == "ok" else {})
