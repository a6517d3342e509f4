"""Rewrite the manual's tables of keys, codes, columns and commands from the code, which is their one source.

    python docs/generate.py

A page asks for a table by a pair of comments, and whatever stands between them is replaced:

    <!-- keys: decay -->                  every key of a kind's [params]
    <!-- keys: data.synthetic -->         every key of a table of the spec; "spec" is its top level
    <!-- keys: data: path columns.* -->   only these keys, where .* adds those of a nested table
    <!-- keys: target_run -->             the keys of a target from a run; target_column has a written one's
    <!-- codes -->                        every code of a warning or reason
    <!-- columns -->                      every table and column of every kind
    <!-- commands -->                     every command, with its options
    <!-- end -->
"""

import inspect
import re
import tomllib
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

import pyarrow as pa
from pydantic import BaseModel

from tausweep.services.cli import app
from tausweep.services.compare import codes as compare_codes
from tausweep.services.sensitivity import cautions
from tausweep.sweeps.core import notices
from tausweep.sweeps.core.descriptions import KeyDescription, describe_keys, inner_tables
from tausweep.sweeps.data import codes as data_codes
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.kinds.dictionary import NO_UNIT, Column, Dictionary, qualified, unit_in_name
from tausweep.sweeps.kinds.registry import KINDS, kind_named
from tausweep.sweeps.planning.match import codes as match_codes
from tausweep.sweeps.planning.match import evidence
from tausweep.sweeps.planning.match.aims import Aim, EarlierRun
from tausweep.sweeps.planning.measure import codes as measure_codes
from tausweep.sweeps.planning.spec import Spec

PAGES = sorted(Path(__file__).parent.glob("*.md"))
BLOCK = re.compile(r"^<!-- (keys: .+?|codes|columns|commands) -->\n.*?^<!-- end -->", re.S | re.M)
TARGET_TABLES: dict[str, type[BaseModel]] = {"target_run": EarlierRun, "target_column": Aim}


def table_named(path: str) -> type[BaseModel]:
    """Return the settings of a kind, or of a dotted path from the top of a spec."""
    first, *rest = path.split(".")
    if first in TARGET_TABLES:
        return TARGET_TABLES[first]
    if first in KINDS:
        table = kind_named(first).params
    elif first in ("spec", "data"):
        table = Spec if first == "spec" else Data
    else:
        table, rest = Spec, [first, *rest]
    for name in rest:
        table = next(inner_tables(table.model_fields[name].annotation, name))[1]
    return table


def keys_for(request: str) -> list[KeyDescription]:
    """Return the keys that a comment such as "data: path variable" asks for."""
    path, _, chosen = request.partition(": ")
    keys = list(describe_keys(table_named(path)))
    if not chosen:
        return keys
    by_name, found = {key.name: key for key in keys}, []
    for name in chosen.split():
        stem = name.removesuffix(".*")
        found += [by_name[stem], *(key for key in keys if stem != name and key.name.startswith(f"{stem}."))]
    return found


def all_codes() -> dict[str, dict[str, str]]:
    """Return the codes and their meanings, by where they arise."""
    kinds = {f"`{name}`": dict(kind_named(name).codes) for name in sorted(KINDS)}
    common = {"Any kind": notices.CODES, "Any kind with data": data_codes.CODES}
    return (
        common
        | kinds
        | {
            "`[match]`": match_codes.CODES | evidence.CODES,
            "`[measure]`": measure_codes.CODES,
            "`compare`": compare_codes.CODES,
            "`sensitivity`": cautions.CODES,
        }
    )


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def codes_text() -> str:
    """Return a table of codes for each place where they arise."""
    return "\n\n".join(
        f"### {place}\n\n"
        + markdown(["Code", "Meaning"], [(f"`{code}`", text) for code, text in codes.items()])
        for place, codes in all_codes().items()
        if codes
    )


def table_text(title: str, meaning: str, columns: Iterable[Column]) -> str:
    """Return the section of one table, without the ends of intervals and without obvious units."""
    rows = []
    for name, _, unit, text in columns:
        is_plain = unit in (NO_UNIT, "", "count", "dimensionless", "index", unit_in_name(name))
        if not qualified(name):
            rows.append((f"`{name}`" + ("" if is_plain else f" ({unit})"), text))
    parts = [f"### {title}", meaning, markdown(["Column", "Meaning"], rows) if rows else ""]
    return "\n\n".join(filter(None, parts))


def columns_text() -> str:
    """Return the columns that any run may have, and then those of each kind."""
    common = tomllib.loads((files("tausweep.sweeps.kinds") / "columns.toml").read_text(encoding="utf-8"))
    sections, words = ["## Any kind"], Dictionary()
    for table in dict.fromkeys([*common["columns"], *common["tables"]]):
        names = common["columns"].get(table, ())
        tables = table.split()  # Tables that share some columns stand under one key.
        columns = [words.column(tables[0], pa.field(name, pa.string())) for name in names]
        title = "In several tables" if table == "any" else ", ".join(f"`{each}`" for each in tables)
        sections.append(table_text(title, words.table_meaning(table), columns))
    for name in sorted(KINDS):
        words, tables = Dictionary(kind_named(name)), kind_named(name).tables
        sections.append(f"## `{name}`")
        sections += [
            table_text(f"`{each}`", words.table_meaning(each), words.declared(each)) for each in tables
        ]
    return "\n\n".join(sections)


def commands_text() -> str:
    """Return a section for each command, with what its `--help` says."""
    sections = []
    for name in sorted(each for each in app if not each.startswith("-")):
        arguments = [
            each for each in app[name].assemble_argument_collection(parse_docstring=True) if each.show
        ]
        places = [each.name for each in arguments if not each.name.startswith("-")]
        usage = " ".join(
            ["tausweep", name, *places, *(["[OPTIONS]"] if len(places) < len(arguments) else [])]
        )
        rows = [
            (f"`{each.name}`", as_markdown(" ".join((each.parameter.help or "").split())))
            for each in arguments
        ]
        summary = as_markdown(inspect.cleandoc(app[name].help).partition("\nArgs:")[0].strip())
        sections += [f"## `{name}`", f"    {usage}", summary, markdown(["Argument", "Meaning"], rows)]
    return "\n\n".join(sections)


def as_markdown(plain: str) -> str:
    """Escape what Markdown would take for a tag or for emphasis."""
    return re.sub(r"[<*]", r"\\\g<0>", plain)


def content_for(request: str) -> str:
    """Return the text that a comment asks for."""
    if not request.startswith("keys: "):
        return {"codes": codes_text, "columns": columns_text, "commands": commands_text}[request]()
    rows = [
        (f"`{key.name}`", key.default if key.default in ("", "required") else f"`{key.default}`", key.meaning)
        for key in keys_for(request.removeprefix("keys: "))
    ]
    return markdown(["Key", "Default", "Meaning"], rows)


def regenerated(text: str) -> str:
    """Return a page's text with every generated table up to date."""
    return BLOCK.sub(lambda found: f"<!-- {found[1]} -->\n\n{content_for(found[1])}\n\n<!-- end -->", text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
