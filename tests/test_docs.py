"""The manual's commands and programs run as they are written, in one process and without Ray."""

import doctest
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import following
import generate
import naive
import tausweep
from following import blocks, commands
from helpers import ROOT
from make_images import TUTORIALS, images_of
from spiking import train
from tausweep.services import api, readers
from tausweep.services.cli import app, display
from tausweep.services.execution import running
from tausweep.services.execution.preparing import prepare
from tausweep.services.readers import formats
from tausweep.services.report.figures import figure_functions
from tausweep.sweeps.kinds.decay import methods
from tausweep.sweeps.kinds.registry import KINDS, kind_named

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOT_RUN = (
    "cluster",
    "deployment",
    "development",
    "extending",
    "benchmarks",
    *(each.stem for each in TUTORIALS),
)
"""These need a cluster, are the checks themselves, or have tests of their own."""
SMALLER = {
    "zeraati_attention": ["repeats=3", "data.synthetic.trials=40", "params.min_acceptance=0.1"],
    "cirillo_population": ["data.synthetic.units=20"],
    "cirillo_timescales": ["data.synthetic.units=10"],
    "cirillo_selectivity": ["data.synthetic.units=10"],
    "spitmaan_hierarchy": ["data.synthetic_task.units=6"],
    "stern_reservoir": ["params.units=100", "params.duration=500"],
    "stern_dwell_times": ["params.units=100", "params.duration=500"],
    "stern_phase_diagram": ['grid={"self_coupling.values.0"=[0, 3], "self_coupling.values.1"=[0, 3]}'],
    "stern_match": ["params.units=100", "params.duration=200", "match.evaluations=8"],
    "neurons": ["data.synthetic_spikes.units=12", "data.synthetic_spikes.duration_s=600"],
    "networks": ["params.units=100", "params.duration=200", "match.evaluations=8", "match.simulations=64"],
    "lattices": ["match.evaluations=32", "match.samples=100"],
    "sweep": ["params.steps=2000"],
    "stern_assemblies": ["params.networks=1", "params.duration_ms=2000"],
    "vankempen_states": ["repeats=3", "params.restarts=1", "data.synthetic_onoff.trials=24"],
}
"""The papers' examples take minutes at their full size, and two of the tutorials' need not be so exact."""


def smaller(words):
    settings = SMALLER.get(Path(words[2]).stem, ()) if words[:2] == ["tausweep", "run"] else ()
    return following.without_a_cluster([*words, *(f"--set={each}" for each in settings)])


def checked(execute):
    """`execute`, which also insists that a run has estimates and no failed row."""

    def run_and_check(*args, **options):
        run = execute(*args, **options)
        rows = run.table("matches" if run.spec.get("match") else "results")
        # A search that is cut short may match nothing, but it has evaluated something.
        assert "ok" in set(run.table("evaluations" if run.spec.get("match") else "results")["status"])
        assert [
            *run.results.query("status == 'failed'")["reason"],
            *rows.query("status == 'failed'")["reason"],
        ] == []
        return run

    return run_and_check


def follow(page, folder):
    rng = np.random.default_rng(0)
    spikes, trials = {"a": train(rng, 100, 30, 100)}, {"cue": np.arange(1, 99)}
    names = {"counts": naive.counts(rng, 60, 80, [8], [1], 3.0, 1.2), "spikes": spikes, "trials": trials}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(running, "start_workers", lambda *_, start=running.start_workers: start(0))
        for module in running, api:
            patch.setattr(module, "execute", checked(module.execute))
        for module in api, display:  # Only `report` draws, since drawing after every run would take minutes.
            patch.setattr(module, "report_if_possible", lambda _: None)
        following.follow(page, smaller, names | {"tausweep": tausweep})
    if page in TUTORIALS:
        assert [name for name in images_of(page) if not list(folder.glob(f"figures/{name}.*"))] == []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where the tutorial was followed, since other pages use its runs."""
    folder = tmp_path_factory.mktemp("docs")
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "spec.toml").write_text(kind_named("decay").template, encoding="utf-8")
    follow(ROOT / "docs/tutorial.md", folder)
    return folder


@pytest.mark.slow
def test_the_tutorial_finds_what_its_session_holds(folder):
    thinned = {"data.thin": 0.25, "max_lag_ms": 1500}
    for name, where in ("areas", None), ("baseline", None), ("settings", thinned):
        found = tausweep.distributions(folder / "runs" / name, "area", where=where).set_index("area")[
            "tau1_ms"
        ]
        np.testing.assert_allclose(found[["V1", "V4", "PFC"]], np.array([100, 200, 400]) * 1.12, rtol=0.25)
    steps = pd.concat(pd.read_csv(folder / f"{name}.csv") for name in ("order", "robustness"))
    np.testing.assert_allclose(steps["ratio"], [2] * 5, rtol=0.15)
    assert "along the order V1, V4, PFC" in (folder / "methods.txt").read_text(encoding="utf-8")
    (row,) = tausweep.compare(folder / "runs/attention", by="attention").to_dict("records")
    assert 1 < row["ratio_lo"] < 1.25 < row["ratio_hi"]


@pytest.mark.slow
def test_the_second_tutorial_finds_networks_near_the_critical_point(tmp_path):
    follow(ROOT / "docs/tutorial-networks.md", tmp_path)
    (fit,) = tausweep.open(tmp_path / "runs/population").results.to_dict("records")
    (match,) = tausweep.open(tmp_path / "runs/lattices").table("matches").to_dict("records")
    np.testing.assert_allclose([fit["tau1_ms"], fit["tau2_ms"]], [5, 120], rtol=0.3)
    assert match["within"]
    assert 0.99 < match["branching_lo"] < match["branching_hi"] < 0.9999


@pytest.mark.slow
def test_the_third_tutorial_shows_the_bias_of_the_first_lag(tmp_path):
    """tests/cluster/test_jobs.py follows it with a cluster."""
    follow(ROOT / "docs/tutorial-cluster.md", tmp_path)
    results = tausweep.open(tmp_path / "runs/full").results
    sparse = results.query("m == 0.98 and seen == 0.01")
    assert len(results) == 200
    assert sparse["m_first_lag"].median() < 0.3
    assert sparse["m_decay"].median() == pytest.approx(0.98, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem not in NOT_RUN and {"sh", "python"} & dict(blocks(page)).keys()],
    ids=lambda page: page.name,
)
def test_a_pages_commands_run(page, folder, tmp_path):
    """Each page starts from what the tutorial left, so that the order of the pages does not matter."""
    follow(page, shutil.copytree(folder, tmp_path / "page", symlinks=True))


def test_the_clusters_commands_parse():
    text = "".join(text for language, text in blocks(ROOT / "docs/cluster.md") if language == "sh")
    found = [words for words in commands(text.replace("$A", "--address url")) if words[0] == "tausweep"]
    assert [app.parse_args(words[1:], exit_on_error=False)[0].__name__ for words in found] == [
        words[1] for words in found
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page_and_the_manual_every_figure():
    readme, reports = (page.read_text(encoding="utf-8") for page in (PAGES[0], ROOT / "docs/reports.md"))
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == ["index.md"]
    assert [name for kind in KINDS for name in figure_functions(kind) if f"`{name}`" not in reports] == []


def test_a_page_whose_rows_fail_does_not_pass(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        '```python\ntausweep.run({"kind": "function", "params": {"function": lambda: 1 / 0}})\n```'
    )
    with pytest.raises(AssertionError):
        follow(page, tmp_path)


@pytest.mark.parametrize("page", generate.PAGES, ids=lambda page: page.name)
def test_generated_tables_are_up_to_date(page):
    text = page.read_text(encoding="utf-8")
    assert generate.regenerated(text) == text, "run python docs/generate.py"


@pytest.mark.parametrize("table", ["spec", "data", *KINDS])
def test_every_key_is_described_and_stands_in_the_manual(table):
    text = "".join(page.read_text(encoding="utf-8") for page in generate.PAGES)
    listed = {
        (key.name.rpartition(".")[2], key.meaning)
        for request in generate.BLOCK.findall(text)
        if request.startswith("keys: ")
        for key in generate.keys_for(request.removeprefix("keys: "))
    }
    keys = generate.keys_for(table)
    assert [key.name for key in keys if not key.meaning] == []
    assert [key.name for key in keys if (key.name.rpartition(".")[2], key.meaning) not in listed] == []
    assert " ".join(keys[0].meaning.split()[:3]) in " ".join(generate.table_named(table).__doc__.split())


def test_the_manual_describes_every_column_option_and_function():
    listed = re.findall(r":: tausweep\.(\w+)", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(tausweep.__all__)
    for page in "columns.md", "commands.md":
        assert (
            re.findall(r"^\| (`.+) \|  \|$", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.M) == []
        )


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    assert prepare(path).sweep.size > 0


@pytest.mark.parametrize("name", tausweep.__all__)
def test_the_public_api_has_examples_that_run(name, tmp_path, monkeypatch):
    found = [each for each in doctest.DocTestFinder().find(getattr(tausweep, name)) if each.examples]
    assert found
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for each in found:
        (tmp_path / each.name).mkdir()
        monkeypatch.chdir(tmp_path / each.name)
        each.globs = {"__name__": "__main__"}
        assert not runner.run(each).failed


def test_the_method_that_the_manual_adds_works(tmp_path, monkeypatch):
    """It takes one new file, and one line that names it."""
    (source,) = [text for _, text in blocks(ROOT / "docs/extending.md") if "class Crossing" in text]
    (tmp_path / "crossing.py").write_text(source, encoding="utf-8")
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    monkeypatch.setitem(methods.METHODS, "crossing", "crossing:Crossing")
    synthetic = {"units": 2, "trials": 100, "window_ms": 4000, "bin_ms": 10, "tau_ms": 50, "counts": "none"}
    params = {"methods": ["crossing"], "max_lag_ms": 200, "population": True}
    run = tausweep.run({"kind": "decay", "data": {"synthetic": synthetic}, "params": params}, debug=True)
    np.testing.assert_allclose(run.results["tau1_ms"], [50] * 3, rtol=0.15)
    assert {"curves", "populations"} <= set(run.figures())


def test_the_reader_that_the_manual_adds_works(tmp_path, monkeypatch):
    (source,) = [text for _, text in blocks(ROOT / "docs/extending.md") if "json.loads" in text]
    (tmp_path / "spike_json.py").write_text(source, encoding="utf-8")
    (tmp_path / "spikes.json").write_text(json.dumps({"a": np.arange(0, 30.05, 0.1).tolist(), "b": [1.5]}))
    monkeypatch.setattr(readers, "__path__", [*readers.__path__, str(tmp_path)])
    monkeypatch.setitem(formats.FORMATS, "json", formats.Format("spike_json:read", (".json",)))
    data = {"path": tmp_path / "spikes.json", "window_ms": [0, 1000], "bin_ms": 50}
    results = tausweep.run({"kind": "decay", "data": data}, debug=True).results
    assert results[["unit", "spikes"]].to_numpy().tolist() == [["a", 300], ["b", 1]]


def test_the_files_that_the_manual_names_exist():
    named = re.findall(
        r"`((?:kernels|sweeps|services|cluster|tests|src)/[\w/.]*)`",
        "".join(page.read_text(encoding="utf-8") for page in PAGES),
    )
    assert len(named) > 30
    assert [name for name in named if not (ROOT / name).exists()] == []
