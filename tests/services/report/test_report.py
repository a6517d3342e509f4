"""The report as a file, and in Chromium. Each kind's figures are tried in test_conformance.py."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import naive
import tausweep
from helpers import ROOT, quick_spec
from spiking import QUICK_DECAY
from tausweep.services.cli import main
from tausweep.services.store.folder import RunFolder
from tausweep.services.store.stores import FolderStore
from tausweep.sweeps.kinds.decay import figures as decay_figures

pytestmark = pytest.mark.reports
HOSTILE = "<script>document.title='taken'</script>"
AREAS = ["<img src=x onerror=alert(1)>", r"$\frac{$"]
TAUS = [12, 2, 6, 3, 9]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Five neurons and a silent one, from files, with names that would be markup or formulas."""
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    counts = [naive.counts(rng, 150, 100, [tau], [1], 3.0, 1.2) for tau in TAUS]
    names, spikes = [HOSTILE, "u9", "u10", "007", "größe", "silent"], []
    for name, own in zip(names, counts, strict=False):
        spikes.append(pd.DataFrame({"unit": name, "time": np.repeat(np.arange(own.size), own.ravel()) * 10}))
    spikes = pd.concat(spikes)
    spikes["time"] = spikes["time"] + rng.uniform(0, 10, len(spikes))
    data = {"spikes": spikes, "units": {"unit": names, "area": AREAS * 3}, "time_unit": "ms", "align": "go"}
    data |= {"trials": {"go": np.arange(150) * 1000}, "window_ms": [0, 1000], "bin_ms": 10}
    return tausweep.run({"kind": "decay", "data": data, "params": QUICK_DECAY}, folder / "run", workers=0)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-quic", "--disable-gpu"])


@pytest.fixture
def page(browser, run):
    """Whatever a test does with it, it must fetch nothing, and raise no error or dialog."""
    page, events, address = browser.new_page(), [], (run.path / "report.html").as_uri()
    for name in "pageerror", "dialog", "console":
        page.on(name, lambda event: events.append(event))
    page.on("request", lambda request: request.url == address or events.append(request))
    page.goto(address)
    yield page
    page.close()
    assert not events


def column(page, heading):
    place = page.locator("#results th").all_text_contents().index(heading) + 1
    return page.locator(f"#results tbody tr:visible td:nth-child({place})").all_text_contents()


@pytest.mark.slow
def test_names_stay_text_and_every_picture_loads(page, run):
    assert page.title() == "run · tausweep"
    assert HOSTILE in column(page, "unit")
    assert set(column(page, "area")) == set(AREAS)
    assert page.locator("script").count() == 1
    assert set(page.evaluate("[...document.images].map(each => each.naturalWidth > 300)")) == {True}
    assert run.results.query("unit == 'silent'")["reason"].item() in page.inner_text("body")


def test_the_table_sorts_by_value_and_filters(page):
    rising = ["u9", "007", "u10", "größe", HOSTILE]
    for expected in rising, rising[::-1]:
        page.get_by_role("button", name="tau1_ms").click()
        assert column(page, "unit") == [*expected, "silent"]
    page.fill("#filter", "U1")
    assert column(page, "unit") == ["u10"]


def test_a_notebook_shows_a_summary_in_which_names_stay_text(run):
    summary = run._repr_html_()
    assert "5 ok" in summary
    assert "&lt;script&gt;" in summary
    assert "<script" not in summary
    assert "<img" not in summary


def test_a_figure_shows_the_estimates_on_a_log_axis(run):
    (axes,) = run.figure("estimates").axes
    drawn = np.concatenate([line.get_ydata() for line in axes.lines])
    assert set(run.results["tau1_ms"].dropna()) <= set(drawn)
    assert (axes.get_yscale(), axes.get_ylabel()) == ("log", "τ1 (ms)")
    assert len(run.figure("curves", where={"unit": ["u9", "007"]}).axes) == 2
    with pytest.raises(tausweep.InputError, match=r"It has: estimates, exclusions, .*curves"):
        run.figure("grid")


@pytest.mark.slow
def test_figures_export_as_pdf_and_svg(run, tmp_path):
    for format in "pdf", "svg":
        options = ["--out", str(tmp_path / "page.html"), "--figures", str(tmp_path), "--format", format]
        assert main(["report", str(run.path), *options]) == 0
    assert (tmp_path / "curves.pdf").read_bytes().startswith(b"%PDF")
    lines = ElementTree.parse(tmp_path / "curves.svg").getroot().itertext()
    assert HOSTILE in "".join(map(str.strip, lines))  # A long title is wrapped.


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--where", "area=MT"], "area is never 'MT'"),
        (["--where", "area"], "write COLUMN=VALUE"),
        (["--by", "aera"], "no column 'aera'"),
        (["--out", "spec.toml"], "ends in .html"),
    ],
)
def test_bad_options_exit_2(run, capsys, options, words):
    assert main(["report", str(run.path), *options]) == 2
    assert words in capsys.readouterr().err


def test_a_figure_that_fails_costs_no_other(run, tmp_path, monkeypatch):
    pictures = (run.path / "report.html").read_text().count("<img ")
    monkeypatch.setattr(decay_figures, "draw_fitted_curve", None)
    text = tausweep.report(run, tmp_path / "page.html").read_text()
    assert (text.count("could not be drawn"), text.count("<img ")) == (1, pictures - 1)


def test_a_live_run_is_reported_from_its_first_moment(tmp_path, monkeypatch, eager):
    pages, add = [], FolderStore.show

    def watched(store, rows):
        pages.append(tausweep.report(tmp_path / "run", tmp_path / "page.html").read_text())
        add(store, rows)

    monkeypatch.setattr(FolderStore, "show", watched)
    tausweep.run(quick_spec(repeats=2), tmp_path / "run", workers=0, report=False)
    assert ["not finished" in each for each in pages] == [True, True]
    assert ["has no rows" in each for each in pages] == [True, False]
    assert ['id="figure-curves"' in each for each in pages] == [False, True]
    assert not any("could not be drawn" in each for each in pages)
    assert not (tmp_path / "run" / "report.html").exists()


@pytest.mark.slow
def test_a_run_in_a_bucket_gets_its_report_there(bucket):
    tausweep.run(quick_spec(), bucket, workers=0)
    assert b'id="figure-posteriors"' in RunFolder(bucket).storage.read("report.html")


@pytest.mark.slow
def test_a_run_of_the_first_format_is_reported(tmp_path):
    text = tausweep.report(ROOT / "tests/services/stored/format-1", tmp_path / "page.html").read_text()
    assert 'id="figure-curves"' in text
    assert "could not be drawn" not in text
