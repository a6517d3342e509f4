"""Every kind says what its columns mean, and puts its methods into words."""

import tomllib

import pandas as pd
import pyarrow as pa
import pytest

from tausweep.sweeps.core.settings import flatten_keys
from tausweep.sweeps.core.tables import STATUS, public_names, to_arrow
from tausweep.sweeps.kinds.dictionary import Dictionary
from tausweep.sweeps.kinds.registry import KINDS, kind_named
from tausweep.sweeps.kinds.wording.declarations import Choices
from tausweep.sweeps.kinds.wording.references import REFERENCES


@pytest.mark.parametrize("name", KINDS)
def test_every_table_and_column_has_a_meaning_and_a_unit(name):
    kind = kind_named(name)
    words = Dictionary(kind)
    missing = [table for table in kind.tables if not words.table_meaning(table)]
    for table in kind.tables:
        columns = [*words.declared(table), *(words.column(table, field) for field in STATUS)]
        missing += [f"{table}.{each.column}" for each in columns if not (each.meaning and each.unit)]
    assert missing == [], f"Describe these in sweeps/kinds/{name}/columns.toml."


@pytest.mark.parametrize(
    ("kind", "table", "column", "unit"),
    [
        ("decay", "results", "tau1_ms_lo", "ms"),
        ("lattice", "results", "p_s", "dimensionless"),
        ("rate", "results", "tau_median", "time constants"),
        ("rate", "results", "tau_median_ms_hi", "ms"),
        ("rate", "results", "crossover_hz", "Hz"),
        ("arx", "results", "tau_reward_ms_hi", "ms"),
        ("spiking", "results", "slope_per_mv", "1/mV"),
    ],
)
def test_a_unit_follows_from_the_entry_or_the_name(kind, table, column, unit):
    assert Dictionary(kind_named(kind)).column(table, pa.field(column, pa.float64())).unit == unit


@pytest.mark.parametrize("name", sorted(set(KINDS) - {"function"}))
def test_the_methods_of_a_template_are_whole_sentences_that_cite_a_paper(name):
    kind = kind_named(name)
    given = tomllib.loads(kind.template).get("params", {})
    params = kind.params.model_validate(given)
    blank = to_arrow(kind.blank_rows(params), pa.schema([*kind.tables["results"], *STATUS]))
    rows: pd.DataFrame = blank.rename_columns(public_names(blank.column_names)).to_pandas()
    values = flatten_keys(params.model_dump(mode="json", exclude_none=True))
    sentences = list(kind.prose.methods(Choices(values, rows)))
    text = " ".join(sentences)
    assert all(each[0].isupper() and each.endswith(".") for each in sentences), text
    assert "the default" not in text, text
    assert "None" not in text, text
    assert any(each.citation in text for each in REFERENCES) or name == "ongoing"
