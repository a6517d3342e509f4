"""Every warning of `compare` has a listed code, which stands in the same place as its words."""

import re

import numpy as np
import pandas as pd
import pytest

import tausweep
from helpers import ROOT, run_of
from tausweep.services.compare.cautions import with_left_out
from tausweep.services.compare.codes import CODES

WORDS = {
    "rows_lost": " lost ",
    "rates_differ": "data.thin",
    "changes_together": "either may be the cause",
    "at_edge": "a bound",
    "weak_profiles": "easiest to measure",
    "few_animals": "these animals",
    "animals_disagree": "the other way",
    "animals_mixed": "within the animals",
    "between_animals": "no animal shows",
    "out_of_order": "the median falls",
    "order_reversed": "fall along this order",
    "medians_disagree": "differ in shape",
    "chosen_by_width": "easiest to measure",
    "runs_stacked": "taken as different ones",
    "settings_differ": "the runs differ in",
    "few_units": "cannot show",
    "flat_profile": "is flat",
    "not_tested": "not tested: ",
    "many_left_out": "over a fifth of the rows",
    "no_group": "in no group",
    "few_clusters": "says little about others",
    "terms_averaged": "the terms are averaged",
    "effect_varies": "cluster-robust",
    "unfinished_run": "is not finished",
    "different_files": "read other files",
    "column_renamed": "is called joined.",
    "unmatched_rows": "missing from",
}


@pytest.fixture
def rows(rng):
    """Four sessions of 40 neurons, in which the cue has opposite effects."""
    session, cue = np.repeat(np.arange(4), 40), np.tile([0, 1], 80)
    tau_ms = 200 + np.array([-60, -30, 30, 60])[session] * cue + 5 * rng.standard_normal(160)
    names = {"session": session.astype(str), "unit": np.tile(np.arange(40), 4).astype(str)}
    return pd.DataFrame(names | {"tau_ms": tau_ms, "cue": cue, "rt_ms": 300.0 + session**2, "flat": 1.0})


def gappy(rows):
    """An unfinished run, in which a quarter of the rows are excluded."""
    run = run_of(rows.assign(status=np.where(rows.index % 8 < 2, "excluded", "ok")))
    run.manifest["state"] = "running"
    return run


def codes_of(*runs, **options):
    """The codes of each row of the answer, once each is seen to stand beside its own words."""
    answer, found = tausweep.compare(*runs, resamples=99, **options), []
    for cells in answer[["warnings", "warning_codes"]].to_numpy():
        texts, codes = (cell.split("; ") if cell else [] for cell in cells)
        assert all(WORDS[code] in text for code, text in zip(codes, texts, strict=True))
        found.append(codes)
    return found


def test_the_listed_codes_are_those_that_are_given():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "services/compare").glob("*.py"))
    assert set(re.findall(r'Notice\(\s*"(\w+)"', source)) == set(CODES) == set(WORDS)


def test_an_answer_without_warnings_has_no_codes(rows):
    assert codes_of(run_of(rows[:40]), by="cue") == [[]]
    assert codes_of(run_of(rows[:40]), on="cue") == [[], []]


def test_groups_splits_and_correlations_list_their_codes_in_order(rows):
    shared = ["rows_lost", "many_left_out", "unfinished_run"]
    run = gappy(rows.assign(side=rows["cue"].where(rows.index != 3)))
    assert codes_of(run, by="side") == [["few_clusters", "no_group", *shared]]
    assert codes_of(run, split="cue") == codes_of(run, correlate="cue") == [["few_clusters", *shared]]
    assert codes_of(run, split="flat") == codes_of(run, correlate="flat") == [["not_tested", *shared]]


def test_a_coefficient_has_its_own_code_and_then_those_of_its_model(rows):
    shared = ["rows_lost", "many_left_out", "unfinished_run"]
    few = ["few_clusters", *shared]
    assert codes_of(gappy(rows), on="cue") == [few, ["effect_varies", *few]]
    averaged = ["terms_averaged", *shared]
    assert codes_of(gappy(rows), value="rt_ms", on="tau_ms") == [averaged, averaged]
    assert codes_of(gappy(rows), on="flat") == [
        ["rows_lost", "many_left_out", "not_tested", "unfinished_run"]
    ]


def test_joins_give_their_codes_to_every_row(rows):
    first, second = run_of(rows[:40]), run_of(rows[1:40].assign(depth=range(39)))
    first.manifest["inputs"], second.manifest["inputs"] = {"a.csv": "1"}, {"b.csv": "2"}
    table = pd.DataFrame({"session": ["0"], "cue": [1]})
    expected = ["unmatched_rows", "different_files", "column_renamed"]
    assert codes_of(first, second, by="cue", value="depth", join=table) == [["rows_lost", *expected]]


def test_counting_the_rows_left_out_makes_a_new_row():
    row = {"n": 1}
    assert with_left_out(row, 9, 10)["left_out"] == 9
    assert row == {"n": 1}
