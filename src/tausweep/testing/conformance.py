"""What every kind must do, tried on the spec that `tausweep init` prints for it."""

import json
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pytest

import tausweep
from tausweep.services.cli import main
from tausweep.services.store.runs import Run
from tausweep.sweeps.core import notices
from tausweep.sweeps.core.descriptions import describe_keys
from tausweep.sweeps.core.tables import REASON_CODE, STATUS, public_names
from tausweep.sweeps.data import codes as data_codes
from tausweep.sweeps.kinds.contract import Kind
from tausweep.sweeps.kinds.registry import kind_named
from tausweep.testing.checks import assert_intervals_hold, assert_same_tables


class KindConformance:
    """A pytest suite for one kind. Subclass it under a name that begins with `Test`, and set `kind`."""

    kind: ClassVar[str]
    """The kind's name. Its package must be installed."""
    workers: ClassVar[int] = 2
    """How many Ray actors repeat the run. With 0 it is repeated in this process, and Ray is not started."""
    exact_estimates: ClassVar[Collection[str]] = ()
    """The estimates whose interval may have no width, because some rows are solved exactly."""

    @pytest.fixture(scope="class")
    @classmethod
    def declared(cls) -> Kind[Any]:
        return kind_named(cls.kind)

    @pytest.fixture(scope="class")
    @classmethod
    def spec(cls, declared: Kind[Any], tmp_path_factory: pytest.TempPathFactory) -> Path:
        path = tmp_path_factory.mktemp("conformance") / "spec.toml"
        path.write_text(declared.template, encoding="utf-8")
        return path

    @pytest.fixture(scope="class")
    @classmethod
    def run(cls, spec: Path) -> Run:
        return tausweep.run(spec, spec.parent / "run", report=False, debug=True)

    def test_the_template_is_of_this_kind_and_every_row_is_ok(self, spec: Path, run: Run) -> None:
        assert tomllib.loads(spec.read_text(encoding="utf-8"))["kind"] == self.kind
        assert set(run.results["status"]) == {"ok"}
        assert set(run.results["reason"]) == {""}

    def test_every_case_has_an_estimate_inside_its_interval(self, run: Run) -> None:
        results = run.results
        labels = [name for name in run.manifest["labels"] if name in results]
        for _, rows in results.groupby(labels, dropna=False):
            assert_intervals_hold(rows, self.exact_estimates)
        assert any(np.isfinite(results[name]).any() for name in run.view().estimates)

    def test_its_tables_have_just_the_columns_that_it_declares(self, declared: Kind[Any], run: Run) -> None:
        params = declared.params.model_construct(**run.spec["params"])
        given = {
            *run.manifest["labels"],
            *run.manifest["columns"]["units"],
            *(field.name for field in STATUS),
        }
        assert {*declared.headline, *declared.variants} <= set(run.results.columns)
        for name, fields in declared.tables.items() if not declared.adds_columns(params) else ():
            known = given | {field.name for field in fields}
            assert set(run.table(name).columns) <= known | set(public_names(known).values())

    def test_every_warning_has_a_code_that_is_explained(self, declared: Kind[Any], run: Run) -> None:
        explained = {*notices.CODES, *data_codes.CODES, *declared.codes} - {notices.UNCODED}
        for row in run.view().with_prefixed_names(run.results).to_dict("records"):
            assert {notice.code for notice in notices.notices_of(row)} <= explained
            assert row[REASON_CODE] == ""

    def test_every_parameter_is_described(self, declared: Kind[Any]) -> None:
        assert [key.name for key in describe_keys(declared.params) if not key.meaning] == []

    def test_workers_give_the_same_tables(self, spec: Path, run: Run) -> None:
        assert_same_tables(tausweep.run(spec, workers=self.workers), run)

    def test_pandas_reads_every_table_without_tausweep(self, spec: Path, run: Run) -> None:
        for name in run.tables:
            pd.testing.assert_frame_equal(pd.read_parquet(spec.parent / "run" / name), run.table(name))
            assert "repeat" in run.table(name)

    def test_the_manifest_describes_the_run(self, spec: Path, run: Run) -> None:
        manifest = json.loads((spec.parent / "run/run.json").read_text())
        assert manifest["state"] == "complete"
        assert all(manifest["tables"][name] == len(run.table(name)) for name in run.tables)
        assert manifest["versions"]["tausweep"] == tausweep.__version__

    def test_the_report_draws_every_figure_with_labelled_axes(self, run: Run) -> None:
        page, figures = Path(tausweep.report(run)).read_text(encoding="utf-8"), run.figures()
        assert "could not be drawn" not in page
        assert "could not be put into words" not in page
        assert 'id="methods-text"' in page
        assert page.count("<img ") == len(figures) > 0
        for name, figure in figures.items():
            assert any(axes.get_ylabel() for axes in figure.axes), name
        assert f"{len(run.results)} ok" in run._repr_html_()

    def test_check_and_show(self, spec: Path, run: Run, capsys: pytest.CaptureFixture[str]) -> None:
        assert main(["check", str(spec)]) == main(["show", str(run.path)]) == 0
        printed = capsys.readouterr().out
        assert "Cost" in printed
        assert f"{len(run.results)} ok" in printed

    def test_a_bad_parameter_exits_2_and_names_the_file(
        self, spec: Path, capsys: pytest.CaptureFixture[str]
    ) -> None:
        assert main(["check", str(spec), "--set", "params.no_such.key=1"]) == 2
        assert f"{spec}: params" in capsys.readouterr().err
