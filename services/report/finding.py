"""State a run's finding in a few sentences, from its tables.

They describe, and never test: a difference between groups is for `tausweep.compare` to judge. The kind adds
its own sentences, through `Kind.prose`.
"""

import fnmatch
import logging
import math
import re
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tausweep.services.report.groups import Group, Groups, Panel, groups_of
from tausweep.services.report.methods import prose_of
from tausweep.sweeps.core.errors import counted
from tausweep.sweeps.core.notices import SEPARATOR, notices_of
from tausweep.sweeps.core.tables import REASON_CODE, WARNING_CODES
from tausweep.sweeps.figures.names import axis_name, rounded, value_name
from tausweep.sweeps.figures.view import BAD_FIT, View, is_number, varying_columns
from tausweep.sweeps.kinds.wording.phrases import listed, share_of

logger = logging.getLogger(__name__)

MAX_ESTIMATES, MAX_VARIANTS, MAX_GROUPS, MAX_TARGETS, MAX_SETTINGS = 4, 3, 8, 4, 36
"""The finding speaks of at most this many of each."""


def finding_of(view: View) -> list[str]:
    """Return the sentences of the finding, in paragraphs."""
    paragraphs = [" ".join(_matches(view))]
    if len(view.results):
        stated = [*_estimates(view), *_of_the_kind(view)] if len(view.ok) else []
        stated += ["Brackets hold 95% intervals."] * any(re.search(r"\d \[", each) for each in stated)
        stated += _untested(view) if stated else ()
        paragraphs += [" ".join(stated), " ".join(_losses(view))]
    return [each for each in paragraphs if each] or ["There are no rows yet."]


def _of_the_kind(view: View) -> list[str]:
    prose, rows = prose_of(view), view.individuals
    try:
        return list(prose.finding(rows[rows["status"] == "ok"])) if prose and prose.finding else []
    except Exception:  # An old run may lack a column, and the report is worth having without these words.
        logger.debug("The kind could not state its finding.", exc_info=True)
        return []


def _stated_columns(view: View) -> list[str]:
    """Return the estimates to speak of: those that the kind names, or else its main ones."""
    prose, rows = prose_of(view), view.ok
    names = [name for name in view.estimates if name.startswith("measured_")][:2]
    for pattern in prose.estimates if prose else ():
        names += [name for name in view.manifest["headline"] if fnmatch.fnmatchcase(name, pattern)] or [
            pattern
        ]
    names = [
        f"{name}_ms" if f"{name}_ms" in rows and rows[f"{name}_ms"].notna().any() else name for name in names
    ]
    names = [name for name in names if name in rows and is_number(rows[name]) and rows[name].notna().any()]
    return list(dict.fromkeys(names or view.estimates))[:MAX_ESTIMATES]


def _quantity(view: View, name: str) -> tuple[str, str]:
    """Return an estimate's name in words, and its unit with a space in front."""
    words, _, unit = axis_name(name).replace("\\$", "$").strip().partition(" (")
    prose = prose_of(view)
    for pattern, own in prose.estimates.items() if prose else ():
        if found := re.fullmatch(re.escape(pattern).replace(r"\*", "(.+)") + "(?:_ms)?", name):
            words = own.replace("*", found[found.lastindex or 0])
            break
    else:
        words = words if words.startswith("measured") else f"value of {words}"
    return words, " time constants" if f"{name}_ms" in view.results else f" {unit.rstrip(')')}".rstrip()


def _number(value: float) -> str:
    return (rounded(float(value)) or "?").replace("inf", "∞").replace("-", "−")


def _interval(value: float, low: Any, high: Any, unit: str = "") -> str:
    has_ends = pd.notna(low) and pd.notna(high) and low != high
    return f"{_number(value)}{f' [{_number(low)}, {_number(high)}]' if has_ends else ''}{unit}"


def _span(values: Any, unit: str) -> str:
    low, high = _number(np.min(values)), _number(np.max(values))
    return f"{low}{unit}" if low == high else f"from {low} to {high}{unit}"


def _labels(labels: Mapping[str, Any], named: bool = True) -> str:
    return ", ".join(
        value_name(value)
        if isinstance(value, str) and not named
        else f"{key.removeprefix('grid.')} = {value_name(value)}"
        for key, value in labels.items()
    )


def _estimates(view: View) -> Iterator[str]:
    names = _stated_columns(view)
    if "unit" in view.results:
        yield from _of_units(view, names)
        return
    rows, swept = view.ok, varying_columns(view.ok, view.swept)
    for name in names:
        (words, unit), known = _quantity(view, name), rows[np.isfinite(rows[name])]
        if len(known) == 1:
            row = known.iloc[0]
            at = f" at {_labels(row[swept].to_dict())}, the only point that has it" * (
                len(rows) > 1 and bool(swept)
            )
            value = _interval(row[name], row.get(f"{name}_lo"), row.get(f"{name}_hi"), unit)
            yield f"The {words} is {value}{at}."
        elif len(known):
            span = _span(known[name], unit)
            verb = "runs" if span.startswith("from") else "is"
            sentence = f"Over {counted(len(known), 'row')}, the {words} {verb} {span}"
            highest = known[known[name] == known[name].max()]
            if 0 < len(swept) <= 3 and len(highest) == 1:
                sentence += (
                    f", with the highest at {_labels({key: highest[key].tolist()[0] for key in swept})}"
                )
            yield sentence + "."


def _of_units(view: View, names: list[str]) -> Iterator[str]:
    """Give a sentence for each variant and estimate, and then what the reader must know about them."""
    found = groups_of(view)
    by_variant: dict[str, dict[str, list[Panel]]] = {}
    for name in names:
        for panel in found.panels(name):
            if any(len(group.known) for group in panel.groups):
                by_variant.setdefault(_labels(panel.variant), {}).setdefault(name, []).append(panel)
    shown = _chosen_variants(by_variant)
    said: list[Group] = []
    for variant in shown:
        parts = [_clause(view, found, panels, said) for panels in by_variant[variant].values()]
        text = "; the ".join(parts)
        yield f"With {variant}, the {text}." if variant else f"The {text}."
    if len(by_variant) > len(shown):
        yield f"The table has the rows for any other {listed(found.variants, 'or')}."
    centres = [group.centre for group in said if group.centre]
    cautions = {code for each in centres for code in each.cautions}
    if any(each.is_pooled for each in centres):
        yield "A pooled value draws on every unit, with or without an estimate of its own."
    if any(
        not group.centre.is_pooled and len(group.known) < len(group.rows) for group in said if group.centre
    ):
        yield "A median leaves out the units without an estimate, which can bias it."
    if "few_animals" in cautions:
        yield "There are few animals, so the intervals hold for these animals alone."
    if "few_clusters" in cautions:
        yield "Some group has fewer than five sessions, so its interval says little about other sessions."
    doubted = dict.fromkeys(
        _labels(group.labels, False)
        for group in sorted(said, key=lambda group: found.place(group.labels))
        if group.centre and group.centre.cautions - {"few_animals", "few_clusters"}
    )
    if doubted:
        whose = f" for {listed(doubted)}" * all(doubted)
        when = " in some cases" * (len(said) > len(found.labels))
        yield f"The pooled value is poorly determined{whose}{when}, and `tausweep distributions` says why."


def _untested(view: View) -> Iterator[str]:
    if "unit" in view.results and len((found := groups_of(view)).labels) > 1:
        options = " ".join(f"--by {shlex.quote(name)}" for name in found.by)
        yield f"No difference between groups is tested here: `tausweep compare RUN {options}` does that."


def _chosen_variants(by_variant: Mapping[str, Mapping[str, list[Panel]]]) -> list[str]:
    """Return the variants to speak of: those that were selected most often, if any was."""
    votes = {
        variant: sum(
            int(group.rows["selected"].eq(True).sum())
            for panel in next(iter(panels.values()))
            for group in panel.groups
            if "selected" in group.rows
        )
        for variant, panels in by_variant.items()
    }
    selected = sorted((variant for variant in votes if votes[variant]), key=lambda variant: -votes[variant])
    return (selected or list(by_variant))[:MAX_VARIANTS]


def _clause(view: View, found: Groups, panels: list[Panel], said: list[Group]) -> str:
    """Return what one variant says of one estimate. `said` gains the groups whose centres it gives."""
    words, unit = _quantity(view, panels[0].name)
    groups = [group for panel in panels for group in panel.groups]
    values = np.concatenate([group.known[group.name].to_numpy(float) for group in groups])
    is_small = len(found.labels) <= MAX_GROUPS and len(panels) <= MAX_SETTINGS
    over = f" over {counted(len(panels), 'setting')}" * (len(panels) > 1)
    if len(panels) == 1 and is_small and (len(groups) > 1 or len(values) == 1 or groups[0].centre):
        said += groups
        each = listed(_group_words(group, unit, groups) for group in groups)
        return f"{_centre_words(groups)}{words} is {each}"
    if not is_small or not (centred := [group for group in groups if group.centre]):
        span = _span(values, unit)
        if not span.startswith("from"):
            return f"{words} is {span}{over}"
        return f"{counted(len(values), 'estimate')} of the {words}{over} run {span}"
    said += centred
    ranges = [
        f"{_span(own, unit)}{f' for {_labels(labels, False)}' if labels else ''}"
        for place, labels in enumerate(found.labels)
        if (
            own := [
                each.centre.value for each in centred if each.centre and found.place(each.labels) == place
            ]
        )
    ]
    verb = "runs" if all(each.startswith("from") for each in ranges) else "is"
    return f"{_centre_words(centred)}{words}{over} {verb} {listed(ranges)}"


def _centre_words(groups: list[Group]) -> str:
    sorts = {group.centre.is_pooled for group in groups if group.centre}
    return (
        "" if not sorts else "pooled " if sorts == {True} else "median " if sorts == {False} else "typical "
    )


def _group_words(group: Group, unit: str, groups: list[Group]) -> str:
    """Return one group's centre, or where it is too small to have one, its estimates."""
    name, known = group.name, group.known
    where = f" for {_labels(group.labels, False)}" if group.labels else ""
    if centre := group.centre:
        count = len(group.rows) if centre.is_pooled else len(known)
        return f"{_interval(centre.value, centre.low, centre.high, unit)}{where} (n = {count:,})"
    if len(known) == 1:
        row = known.iloc[0]
        alone = " (n = 1)" * any(len(each.rows) > 1 for each in groups)
        return f"{_interval(row[name], row.get(f'{name}_lo'), row.get(f'{name}_hi'), unit)}{where}{alone}"
    return (
        f"{_span(known[name], unit)}{where} ({counted(len(known), 'single estimate')})"
        if len(known)
        else f"unknown{where}"
    )


def _losses(view: View) -> Iterator[str]:
    """Give how many rows have no estimate and why, and how many of the others have a warning."""
    rows = view.with_prefixed_names(view.results).reindex(
        columns=["status", "warnings", REASON_CODE, WARNING_CODES]
    )
    rows, total = rows.astype(object).fillna(""), counted(len(rows), "row")
    if len(lost := rows[rows["status"] == "excluded"]):
        verb = "was" if len(lost) == 1 else "were"
        yield f"Of {total}, {len(lost):,} {verb} excluded{_commonest(Counter(lost[REASON_CODE]))}."
    if len(lost := rows[rows["status"] == "failed"]):
        yield f"Of {total}, {len(lost):,} failed{_commonest(Counter(lost[REASON_CODE]))}."
    ok = rows[rows["status"] == "ok"]
    if len(warned := ok[ok["warnings"] != ""]):
        codes = Counter(
            code for cell in warned[WARNING_CODES] for code in dict.fromkeys(cell.split(SEPARATOR))
        )
        which = (
            f"the {len(ok):,} that {'is' if len(ok) == 1 else 'are'} left" if len(ok) < len(rows) else total
        )
        verb = "has" if len(warned) == 1 else "have"
        yield f"Of {which}, {len(warned):,} {verb} a warning{_commonest(codes)}."
        if codes[BAD_FIT]:
            yield f"The fit is bad in {counted(codes[BAD_FIT], 'row')}, whose intervals cannot be trusted."
    elif len(ok) == len(rows):
        yield "No row was excluded, and none has a warning."


def _commonest(codes: Counter[str]) -> str:
    """Return the end of a sentence that names the commonest of some codes. Release 0.1.0 has none."""
    ((code, count),) = codes.most_common(1)
    return (
        ""
        if not code
        else f", most often with the code `{code}` ({count:,})"
        if len(codes) > 1
        else f", with the code `{code}`"
    )


def _matches(view: View) -> Iterator[str]:
    """Give a sentence on each target of a search."""
    if not (match := view.spec.get("match")) or not view.manifest["tables"].get("matches"):
        return
    rows = view.with_prefixed_names(view.table("matches")).to_dict("records")
    for row in rows[:MAX_TARGETS]:
        target = f"the target “{row['target']}”"
        if row["status"] != "ok":
            yield f"The search for {target} gave no point: {row['reason']}."
            continue
        has_region = bool(match.get("posterior")) and row["within"]
        point = listed(_parameter(row, key, has_region) for key in match["vary"])
        doubts = listed(f"`{code}`" for code in dict.fromkeys(each.code for each in notices_of(row)))
        doubts = f" It has the warning {doubts}." if doubts else ""
        if not row["within"]:
            yield f"No point that was tried meets {target}. The nearest has {point}.{doubts}"
        elif has_region:
            yield f"The point that best fits {target} has {point}, with 95% posterior intervals.{doubts}"
        else:
            yield f"The point {point} meets {target} within its tolerances, as others may too.{doubts}"
    if len(rows) > MAX_TARGETS:
        yield f"In all, {share_of(sum(row['within'] is True for row in rows), len(rows), 'target')} were met."


def _parameter(row: Mapping[Any, Any], key: str, with_interval: bool) -> str:
    low, high = (row.get(f"{key}_{end}", math.nan) for end in ("lo", "hi"))
    if not (with_interval and high > low):
        return f"{key} = {row[key]:.5g}"
    digits = max(
        math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 1, 3
    )  # They show its width.
    return f"{key} = {row[key]:.{digits}g} [{low:.{digits}g}, {high:.{digits}g}]"
