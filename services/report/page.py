"""Render the report's HTML, and a notebook's summary. Jinja escapes all that comes from a run."""

import base64
import hashlib
import json
import logging
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

from tausweep.services.report.summary import (
    Sheet,
    describe_state,
    format_row_numbers,
    matches_sheet,
    notes_of,
    results_sheet,
)
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.settings import flatten_keys
from tausweep.sweeps.figures.view import View, is_number

logger = logging.getLogger(__name__)

MAX_ROWS = 3000
MAX_NOTES = 60
NOTEBOOK_ROWS = 10
MAX_SETTING = 300
"""The value of a setting is cut to this many characters."""


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (files(__package__) / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_page(view: View, name: str, figures: Iterable[Mapping[str, Any]]) -> str:
    """Return the HTML of the whole report on the run called `name`.

    Each of `figures` has a `name`, a `caption`, a `warning`, a `png` or None, and its `width` and
    `height` in pixels.
    """
    from tausweep.services.report.finding import finding_of
    from tausweep.services.report.methods import methods_of
    from tausweep.services.report.sparklines import sparklines

    script = (files(__package__) / "sorting.js").read_text(encoding="utf-8")
    manifest = view.manifest
    return (
        _templates()
        .get_template("page.html")
        .render(
            _shared_content(view, MAX_ROWS),
            name=name,
            manifest=manifest,
            where=", ".join(map(str, view.where)),
            finding=_or_nothing(finding_of, view) or ["The finding could not be put into words."],
            methods=_or_nothing(methods_of, view),
            differences=_differences(view),
            settings=_settings(view.spec),
            figures=[
                each | {"png": each["png"] and base64.b64encode(each["png"]).decode()}
                for each in map(dict, figures)
            ],
            lines=sparklines(view, view.results.head(MAX_ROWS)),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def _or_nothing(words: Callable[[View], Any], view: View) -> Any:
    """Return some words about a run, or None if they fail. The page is worth having without them."""
    try:
        return words(view)
    except InputError:
        raise
    except Exception as error:
        logger.warning("A part of the report's text was left out: %s: %s", type(error).__name__, error)
        logger.debug("It failed here.", exc_info=True)
        return None


def _differences(view: View) -> dict[str, Any] | None:
    """Return the table `match_differences`, if the run has rows in it."""
    if not view.manifest["tables"].get("match_differences"):
        return None
    rows = view.table("match_differences").assign(status="ok", reason="")
    estimates = ["difference", "probability_greater", "probability_less"]
    return _table(Sheet(rows, ["target", "other", "parameter"], estimates), MAX_ROWS)


def notebook_summary(view: View, name: str) -> str:
    """Return the HTML with which a notebook shows a run: its state, and its first rows and notes."""
    template = _templates().get_template("notebook.html")
    content = _shared_content(view, NOTEBOOK_ROWS)
    return template.render(content, name=name, tables=view.manifest["tables"])


def _shared_content(view: View, most: int) -> dict[str, Any]:
    """Return what both the report and the notebook's summary show, with up to `most` rows in a table."""
    sheet, match = results_sheet(view), view.spec.get("match")
    return {
        "state": describe_state(view.manifest, view.results),
        "results": _table(sheet, most),
        "matches": match and _table(matches_sheet(view, sheet.labels), most),
        "notes": _notes(sheet)[: min(most, MAX_NOTES)],
    }


def _table(sheet: Sheet, most: int) -> dict[str, Any]:
    names, shown = sheet.names, sheet.rows.head(most)
    numeric = {name for name in names if is_number(shown[name])}
    rows = [
        {
            "index": index,
            "status": row["status"],
            "cells": [
                (sheet.cell(row, name), _sort_key(row[name]) if name in numeric else None) for name in names
            ],
            "notes": "; ".join(filter(None, [row["reason"], row["warnings"]])),
        }
        for index, row in zip(shown.index, shown.to_dict("records"), strict=True)
    ]
    return {"names": names, "rows": rows, "total": len(sheet.rows)}


def _sort_key(value: float) -> str:
    """Return what a number's cell sorts by, as JavaScript reads it."""
    return "" if math.isnan(value) else json.dumps(value)


def _notes(sheet: Sheet) -> list[dict[str, Any]]:
    return [
        vars(note) | {"count": len(note.rows), "rows": format_row_numbers(note.rows)}
        for note in notes_of(sheet.rows)
    ]


def _settings(spec: Mapping[str, Any]) -> dict[str, str]:
    """Return the spec's values as text, by their dotted keys."""
    texts = {
        key: json.dumps(value, ensure_ascii=False) for key, value in flatten_keys(spec).items() if value != {}
    }
    return {
        key: text if len(text) <= MAX_SETTING else f"{text[:MAX_SETTING]} …" for key, text in texts.items()
    }
