"""A study of whole sessions: its responses, its grid of settings, and the methods of its tests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tausweep
from spiking import train
from tausweep.services.cli import main
from tausweep.services.report.finding import finding_of
from tausweep.services.report.groups import groups_of
from tausweep.sweeps.figures import drawing

pytestmark = pytest.mark.reports
CUES = np.arange(2.0, 296, 4)
AREAS = ["V1", "V4"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two areas of five neurons at two last lags. V4 gains 20 Hz for half a second after each cue."""
    rng, areas = np.random.default_rng(0), AREAS * 5
    spikes = {}
    for unit, area in enumerate(areas):
        evoked = (CUES[:, None] + rng.uniform(0, 0.5, (len(CUES), 10 * (area == "V4")))).ravel()
        spikes[str(unit)] = np.sort(np.r_[train(rng, 300, 20, 200), evoked])
    data = {"spikes": spikes, "trials": {"cue": CUES}, "time_unit": "s"}
    spec = {
        "kind": "ongoing",
        "data": data | {"units": {"unit": list(spikes), "area": areas}},
        "params": {"events": ["cue"], "resamples": 99},
        "grid": {"max_lag_ms": [1000, 1500]},
    }
    return tausweep.run(spec, tmp_path_factory.mktemp("study") / "run", workers=0, report=False)


def test_the_response_around_an_event_is_each_groups_own_and_flat_once_removed(run):
    (axes,) = run.figure("response").axes
    lines = {line.get_label(): pd.Series(line.get_ydata(), line.get_xdata()) for line in axes.lines}
    assert axes.get_title() == "cue"
    for name, rise in ("V1", 1), ("V4", 2), ("after removal", 1):
        assert lines[name].loc[100:400].mean() / lines[name].loc[800:].mean() == pytest.approx(rise, rel=0.15)


def test_medians_over_a_grid_are_told_from_the_pooled_timescales_of_the_finding(run):
    assert finding_of(run.view())[0].startswith("The pooled timescale over 2 settings")
    assert "not the pooled" in run.figure("grid").get_suptitle().replace("\n", " ")


def test_the_finding_names_the_groups_that_are_poorly_determined(run):
    view = run.view("max_lag_ms=1500")
    (panel,) = groups_of(view).panels("tau1_ms")
    for group, cautions in zip(panel.groups, [[], ["weak_profiles"]], strict=True):
        group.centre = replace(group.centre, cautions=frozenset(cautions))
    assert "poorly determined for V4, and" in finding_of(view)[0]


def test_every_setting_of_a_dozen_has_its_panel():
    synthetic = {"units": 5, "trials": 60, "window_ms": 400, "bin_ms": 10, "rate_hz": 200, "tau_ms": 40}
    spec = {
        "kind": "decay",
        "data": {"synthetic": synthetic},
        "params": {"methods": ["direct"], "resamples": 39, "shuffles": 0},
        "grid": {"max_lag_ms": list(range(100, 220, 10))},
    }
    assert len(tausweep.run(spec, workers=0).figure("distributions").axes) == 12


def test_no_two_of_many_lines_look_alike():
    assert len({tuple(drawing.line_style(index).values()) for index in range(32)}) == 32


def test_the_methods_give_the_bins_the_exclusions_a_reference_and_the_tests(run, tmp_path, capsys):
    path = str(tmp_path / "order.csv")
    assert main(["compare", str(run.path), "--order", "V1,V4", "--out", path]) == 0
    capsys.readouterr()
    assert main(["methods", str(run.path), "--tests", path]) == 0
    text = capsys.readouterr().out
    for words in [
        "counted in bins of 10 ms.",
        "got no estimate of its own if",
        "Nature Neuroscience 17",
        "A trend in “tau1_ms” along the order V1, V4 was tested with a log-normal model",
        "The test of the trend was repeated for each value of max_lag_ms.",
        "took the rows of the table as independent.",
    ]:
        assert words in text
    assert "cluster-robust" not in text
    assert "trend" not in tausweep.methods(run)


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"by": "area"}, ["Mann–Whitney", "Simes RJ (1986)", "Yekutieli D (2001)"], "trend"),
        ({"by": "area", "where": "area!=c"}, ["The groups of “area” were compared"], "Simes"),
        ({"order": "a,b,c"}, ["Cuzick J (1985)"], "Yekutieli"),
        ({"correlate": "depth"}, ["of “tau1_ms” with “depth” was tested with Spearman"], "Simes"),
        ({"on": "area + depth"}, ["on “area” and “depth” used a linear mixed model"], "intercept”"),
    ],
)
def test_the_methods_of_a_test_say_what_was_done_and_no_more(run, rng, options, said, unsaid):
    session = np.arange(72) // 12
    rows = {"animal": session % 2, "session": session, "area": list("abc") * 24, "depth": rng.random(72)}
    rows = pd.DataFrame(rows | {"tau1_ms": rng.lognormal(5 + session / 4)})
    text = tausweep.methods(run, tausweep.compare(rows, **options))
    always = ["the sessions as the replicates", "these animals alone", "within each animal", "Survey Meth"]
    assert [words for words in [*said, *always] if words not in text] == []
    assert unsaid not in text


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_an_answer_of_one_row_is_described_from_its_file(run, tmp_path, suffix):
    path, options = str(tmp_path / f"answer{suffix}"), {"order": "V1,V4", "where": "max_lag_ms=1000"}
    assert main(["compare", str(run.path), *(f"--{k}={v}" for k, v in options.items()), "--out", path]) == 0
    assert tausweep.methods(run, path) == tausweep.methods(run, tausweep.compare(run, **options))


def test_only_an_answer_of_compare_is_taken_for_the_tests(run, tmp_path):
    for given, words in (run.results, "is no answer of compare"), (tmp_path / "a.csv", "is not a file"):
        with pytest.raises(tausweep.InputError, match=f"tests: .* {words}"):
            tausweep.methods(run, given)
