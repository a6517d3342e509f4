"""What a paper takes from a run: the exported table, the finding, the methods, and the figures of groups."""

import csv
import html
import logging
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.patches import Rectangle
from PIL import Image

import naive
import tausweep
from helpers import ROOT
from tausweep.services.cli import main
from tausweep.services.exporting.sheets import csv_bytes, workbook_bytes
from tausweep.services.report import fonts
from tausweep.services.report.figures import draw
from tausweep.services.report.finding import finding_of
from tausweep.services.report.groups import groups_of
from tausweep.services.report.page import render_page
from tausweep.services.report.swept_words import Variants
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.names import rounded, with_interval
from tausweep.sweeps.kinds.decay import prose as decay_prose
from tausweep.sweeps.kinds.decay.methods import METHODS

pytestmark = pytest.mark.reports
TAUS = {"=1+1": 2, "V1": 6}
RAMP = np.linspace(0.5, 1.5, 50)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two areas of six neurons and a silent one, at two last lags. The rate in V1 ramps threefold."""
    rng, areas = np.random.default_rng(0), [*TAUS] * 6
    counts = [naive.counts(rng, 120, 50, [TAUS[area]], [1], 3.0, 1.2) for area in areas]
    counts = [
        own + rng.poisson(3 * (area == "V1") * RAMP, own.shape)
        for own, area in zip(counts, areas, strict=True)
    ]
    units = {"unit": list(range(13)), "area": [*areas, "V1"], "depth": [*range(100, 1300, 100), 50]}
    spec = {
        "kind": "decay",
        "data": {"counts": np.stack([*counts, 0 * counts[0]]), "bin_ms": 10, "units": units},
        "params": {"methods": ["unbiased", "direct"], "resamples": 39, "shuffles": 0},
        "grid": {"max_lag_ms": [150, 250]},
    }
    return tausweep.run(spec, tmp_path_factory.mktemp("paper") / "run", workers=0, report=False)


ONE = {"max_lag_ms": 250, "method": "unbiased"}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_table_is_read_back_as_it_was_with_every_column_described(run, tmp_path, suffix):
    path = tmp_path / f"table{suffix}"
    assert main(["export", str(run.path), str(path)]) == 0
    if suffix == ".csv":
        table, columns = pd.read_csv(path), pd.read_csv(tmp_path / "table.columns.csv")
        assert {row["bins"] for row in csv.DictReader(path.read_text("utf-8-sig").splitlines())} == {"50", ""}
    else:
        table, columns, methods = pd.read_excel(path, None).values()
        assert methods["methods"][0] == tausweep.methods(run).partition("\n")[0]
    numbers = run.results.select_dtypes("number").columns
    np.testing.assert_allclose(table[numbers].astype(float), run.results[numbers].astype(float), rtol=1e-14)
    assert set(table["area"]) == {"V1", "'=1+1" if suffix == ".csv" else "=1+1"}
    assert list(columns["column"]) == list(table.columns)
    assert sorted(table.columns) == sorted(run.results.columns)
    assert "unit area depth" in " ".join(table.columns)
    assert columns[["type", "unit", "meaning"]].notna().all(axis=None)
    lines = columns.set_index("column")
    assert lines.loc["tau1_ms_hi", "unit"] == "ms"
    assert lines.loc["bins", "type"] == "integer"
    assert "The fit ends at this lag" in lines.loc["max_lag_ms", "meaning"]
    assert "table of units" in lines.loc["depth", "meaning"]


def test_rows_columns_and_tables_can_be_chosen(run, tmp_path):
    table = tausweep.export(run.path, tmp_path / "a.csv", where="area=V1", drop_empty=True)
    assert (len(table), "knee_hz" in table, "tau1_ms" in table) == (28, False, True)
    curves = tausweep.export(run, tmp_path / "b.csv", table="curves", where="area=V1")
    assert set(curves["unit"]) == set(map(str, range(1, 12, 2)))
    for arguments, words in [
        (["c.csv", "--table", "curvs"], "curves"),
        (["c.csv", "--where", "area=MT"], "never 'MT'"),
        (["c.csv", "--where", "lag_ms=10"], "results has no column 'lag_ms'"),
        (["c.xls"], "ends in .csv or .xlsx"),
    ]:
        options = {name[2:]: value for name, value in zip(arguments[1::2], arguments[2::2], strict=True)}
        with pytest.raises(tausweep.InputError, match=words):
            tausweep.export(run, tmp_path / arguments[0], **options)
    assert not list(tmp_path.glob("c.*"))


def test_text_stays_text_and_open_ends_are_spelt_out(tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "#N/A", "-1", "007", "größe", "a\x07b"]
    rows = pd.DataFrame({"=name": names, "end": [np.inf, -np.inf, np.nan, *range(7)], "flag": True})
    lines = list(csv.reader(csv_bytes(rows).decode("utf-8-sig").splitlines()))
    assert [line[0] for line in lines] == ["'=name", *(f"'{name}" for name in names[:5]), *names[5:]]
    assert [line[1:] for line in lines[1:4]] == [["Inf", "TRUE"], ["-Inf", "TRUE"], ["", "TRUE"]]
    (path := tmp_path / "a.xlsx").write_bytes(workbook_bytes({"rows": rows}))
    cells = openpyxl.load_workbook(path)["rows"]["A"]
    assert [cell.value for cell in cells] == ["=name", *names[:-1], "a\\x07b"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert pd.read_excel(path)["end"].astype(float).tolist()[:2] == [np.inf, -np.inf]
    with pytest.raises(tausweep.InputError, match="more than Excel holds"):
        workbook_bytes({"rows": pd.DataFrame({"array": [np.arange(10_000.0)]})})


def test_compare_writes_through_the_same_writer(run, tmp_path):
    options = ["--by", "area", "--where", "method=direct", "--out", str(tmp_path / "a.csv")]
    assert main(["compare", str(run.path), *options]) == 0
    text = (tmp_path / "a.csv").read_text("utf-8-sig")
    assert "'=1+1" in text
    assert ",=1+1" not in text


def test_the_finding_and_the_figure_give_the_centres_of_distributions(run):
    expected, view = tausweep.distributions(run, "area", where=ONE), run.view(ONE)
    text, (axes,) = " ".join(finding_of(view)), draw(view, "estimates").axes
    boxes = [each for each in axes.get_children() if isinstance(each, Rectangle) and each is not axes.patch]
    for row, box in zip(expected.itertuples(), boxes, strict=True):
        ends = [row.tau1_ms_lo, row.tau1_ms_hi]
        assert f"{rounded(row.tau1_ms)} [{rounded(ends[0])}, {rounded(ends[1])}] ms for {row.area}" in text
        assert [box.get_y(), box.get_y() + box.get_height()] == pytest.approx(ends)
    assert "Of 13 rows, 1 was excluded" in text
    assert "No difference between groups is tested" in text


def test_without_profiles_a_centre_is_the_median(run):
    view = run.view(ONE | {"method": "direct"})
    (panel,) = groups_of(view).panels("tau1_ms")
    for group, (_, own) in zip(panel.groups, view.ok.groupby("area")["tau1_ms"], strict=True):
        assert group.centre.value == pytest.approx(own.median())
        assert own.min() <= group.centre.low < own.median() < group.centre.high <= own.max()
    assert finding_of(view)[0].startswith("The median timescale τ1 is")


def test_figures_over_a_grid_keep_the_areas_apart(run):
    view = run.view("method=direct")
    medians = view.ok.groupby(["area", "max_lag_ms"])["tau1_ms"].median().unstack()
    for name, along in ("grid", "get_ydata"), ("settings", "get_xdata"):
        lines = [list(getattr(line, along)()) for line in draw(view, name).axes[0].lines]
        for _, own in medians.iterrows():
            assert pytest.approx(own.tolist()) in lines, name


def test_groups_stand_in_the_users_order(run):
    def ticks(view):
        return [
            each.get_text().partition("\n")[0] for each in draw(view, "estimates").axes[0].get_xticklabels()
        ]

    view = run.view(ONE | {"method": "direct"})
    assert ticks(view) == ["=1+1", "V1"]
    assert ticks(run.view(ONE | {"method": "direct", "area": ["V1", "=1+1"]})) == ["V1", "=1+1"]
    assert ticks(run.view(ONE | {"method": "direct"}, order="V1,=1+1")) == ["V1", "=1+1"]
    with pytest.raises(tausweep.InputError, match="no group is called 'V2'"):
        run.figure("estimates", order=["V2"])


def test_the_response_and_the_exclusions_are_each_groups_own(run):
    flat, ramp = (line.get_ydata() for line in run.figure("response", where=ONE).axes[0].lines[:2])
    np.testing.assert_allclose(flat, 1, atol=0.06)
    np.testing.assert_allclose(ramp, (1 + RAMP.reshape(-1, 2).mean(axis=1)) / 2, atol=0.06)
    bars = run.figure("exclusions", where=ONE).axes[0].patches
    assert [bar.get_width() for bar in bars] == pytest.approx([0, 100 / 7, 100, 600 / 7])


def test_a_bad_fit_is_marked(run):
    view = run.view(ONE | {"unit": ["0", "1"]})
    view.results["warning_codes"] = ["wide_interval; bad_fit", ""]
    marks = [[text.get_text() for text in axes.texts] for axes in draw(view, "curves").axes]
    assert ["fits badly" in each for each in marks] == [True, False]
    assert "fits badly" in [line.get_label() for line in draw(view, "estimates").axes[0].lines]


@pytest.mark.slow
def test_the_report_opens_with_the_finding_ends_with_the_methods_and_suits_a_journal(run, tmp_path):
    layers = pd.DataFrame({"unit": range(13), "layer": np.arange(13) % 6})
    options = {"correlate": ["layer"], "join": layers, "figures": tmp_path, "format": "png"}
    page = html.unescape(tausweep.report(run, tmp_path / "a.html", where=ONE, **options).read_text("utf-8"))
    assert re.findall('<h2 id="(.+?)"', page) == [
        "finding",
        "figures",
        "notes",
        "estimates",
        "run",
        "methods",
    ]
    assert "could not be" not in page
    assert "13 units from 1 session" in page
    assert "Lags ran up to 150 or 250 ms." in page
    assert "Nature Computational Science 2" in page
    assert "Murray" not in page
    pictures = list(tmp_path.glob("*.png"))
    assert len(pictures) == 6
    for picture in map(Image.open, pictures):
        with picture:
            assert round(picture.info["dpi"][0]) == 300
            assert picture.width <= 300 * drawing.PAGE_INCHES
    with pytest.raises(tausweep.InputError, match="area does not hold numbers"):
        tausweep.report(run, tmp_path / "a.html", correlate="area")


def test_the_quick_layout_cuts_off_no_text(run):
    for name in "estimates", "curves", "settings":
        figure = run.figure(name, where="method=direct")
        box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
        assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.02, name


def test_a_name_that_no_font_has_gets_a_warning(run, monkeypatch, caplog):
    monkeypatch.setattr(fonts, "_family_with", lambda _: None)
    view = run.view(ONE | {"method": "direct"})
    view.results["area"] = view.results["area"].replace({"V1": "视觉", "=1+1": "größe λ"})
    with caplog.at_level(logging.WARNING):
        draw(view, "estimates")
    assert "No font on this machine has 视 觉," in caplog.text


def test_a_name_is_drawn_with_another_font_that_has_it(monkeypatch):
    other = font_manager.findfont("STIXGeneral")
    own = fonts._characters(font_manager.findfont("DejaVu Sans"))
    letter = next(each for each in map(chr, sorted(fonts._characters(other) - own)) if each.isalpha())
    monkeypatch.setattr(fonts, "_installed", lambda: [other])
    figure, (axes,) = drawing.panels(1)
    drawing.label(axes, title=letter)
    assert fonts.find_fonts(figure) == ""
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of a glyph that it cannot draw.
        figure.draw_without_rendering()


def test_the_report_of_a_search_has_the_differences_between_its_targets(tmp_path):
    def model(gain):
        return {"level": 2 * gain}

    targets = {
        name: {"level": {"value": value, "tolerance": 0.1}} for name, value in [("a", 1.4), ("b", 0.6)]
    }
    match = {
        "vary": {"gain": [0, 1]},
        "targets": targets,
        "posterior": True,
        "evaluations": 16,
        "samples": 200,
    }
    run = tausweep.run({"kind": "function", "params": {"function": model}, "match": match}, workers=0)
    page = render_page(run.view(), "search", [])
    (row,) = run.table("match_differences").to_dict("records")
    assert row["difference"] == pytest.approx(0.4, abs=0.03)
    assert with_interval(row, "difference") in page.partition('id="match_differences"')[2]
    assert len(tausweep.export(run, tmp_path / "a.csv")) == 2


def test_a_sentence_that_holds_for_some_settings_names_them():
    def describe(values):
        yield f"Bins were {values['bin_ms']} ms wide."
        yield f"Trials began at {values['align']}."

    points = [{"data.align": "cue", "data.bin_ms": 10}, {"data.align": "go", "data.bin_ms": 20}]
    assert list(Variants({"points": points}).sentences("data", describe)) == [
        "Bins were 10 or 20 ms wide.",
        "In the runs with data.align = cue, trials began at cue.",
        "In the runs with data.align = go, trials began at go.",
    ]


def test_every_method_of_decay_has_its_words():
    assert set(decay_prose.WORDS) == set(METHODS)


@pytest.mark.parametrize(
    "archive",
    sorted(ROOT.glob("tests/released/*/runs/*.zip")),
    ids=lambda path: f"{path.parts[-3]}-{path.stem}",
)
def test_a_run_of_an_earlier_release_has_words_and_a_dictionary(archive, tmp_path):
    with zipfile.ZipFile(archive) as stored:
        stored.extractall(tmp_path / "run")
    run = tausweep.open(next((tmp_path / "run").rglob("run.json")).parent)
    assert all(each.endswith(".") for each in finding_of(run.view()))
    assert f"tausweep {archive.parts[-3]}," in tausweep.methods(run)
    tausweep.export(run, tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.columns.csv").notna().all(axis=None)
