"""A whole study: few animals, an order of areas, several runs or a table, and a grid of settings."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tausweep
from helpers import covers, profiled_run, run_of
from tausweep.services.cli import main
from tausweep.services.compare.figure import forest

AREAS = ["V1", "V4", "PFC"]


def study(rng, sessions=8, each=12, animals=2, step=1.5, spread=0.2):
    """Every session has all areas, each `step` times as slow as the last. Each animal may have its step."""
    session, unit = np.divmod(np.arange(sessions * each), each)
    animal, place = session % animals, unit % 3
    logs = spread * rng.standard_normal(sessions)[session] + 0.2 * rng.standard_normal(len(unit))
    tau_ms = 100 * np.exp(logs) * np.broadcast_to(step, animals)[animal] ** place
    names = {
        "animal": np.array(list("MNOPQR"))[animal],
        "session": session.astype(str),
        "unit": unit.astype(str),
    }
    return pd.DataFrame(names | {"area": np.array(AREAS)[place], "tau1_ms": tau_ms})


def source(rows, pooled):
    return profiled_run(rows, np.log(rows["tau1_ms"]), 0.05) if pooled else rows


def only(answers):
    (row,) = answers.to_dict("records")
    return row


@pytest.mark.parametrize("pooled", [False, True])
def test_two_animals_get_one_answer_from_groups_and_regression_and_each_its_own(rng, pooled):
    run, where = source(study(rng, step=[1.5, 2.0]), pooled), "area!=PFC"
    by = only(tausweep.compare(run, by="area", where=where))
    on = tausweep.compare(run, value="log(tau1_ms)", on="area", where=where).iloc[1]
    for row in by, on:
        assert (row["replicates"], row["n_replicates"], row["p_value"] < 0.01) == ("session", 8, True)
        assert "these 2 animals alone" in row["warnings"]
    for animal, truth in ("M", 1.5), ("N", 2):
        assert covers(by, f"ratio_in_{animal}", truth)
        assert covers(on, f"coefficient_in_{animal}", np.log(truth))
    assert by["ratio_in_N"] == only(tausweep.compare(run, by="area", where=[where, "animal=N"]))["ratio"]


@pytest.mark.parametrize(("animals", "level"), [(4, "session"), (5, "animal")])
def test_from_five_animals_on_they_are_the_replicates(rng, animals, level):
    rows = study(rng, 10, 6, animals).assign(depth=rng.random(60))
    for options in (
        {"by": "area"},
        {"on": "area"},
        {"correlate": "depth"},
        {"order": AREAS},
        {"split": "depth"},
    ):
        found = tausweep.compare(rows, **options)
        assert set(found["replicates"]) == {level}
        assert found.columns.str.endswith("_in_M").any() == (level == "session")


def test_no_term_has_more_degrees_of_freedom_than_the_replicates_give(rng):
    rows = study(rng, each=30)
    rows.loc[(rows["area"] == "V4") & (rows["animal"] == "M"), "tau1_ms"] *= 2
    for nest, most in (None, 7), (["animal", "session"], 1):
        found = tausweep.compare(rows, value="log(tau1_ms)", on="area", nest=nest)
        assert found["dof"][1:].tolist() == pytest.approx([most, most])
        np.testing.assert_allclose(
            found["p_value"], 2 * stats.t.sf(abs(found["coefficient"] / found["error"]), found["dof"])
        )


def test_a_difference_between_animals_does_not_pass_silently_for_one_between_areas(rng):
    rows = study(rng, 20, 12, step=1, spread=0.05)
    is_n = rows["animal"] == "N"
    rows["tau1_ms"] *= 1 + is_n
    rows["area"] = np.where((rows.index % 4 == 0) ^ is_n, "V4", "V1")
    mixed = only(tausweep.compare(rows))
    assert (mixed["ratio"] > 1.4, "animals_mixed" in mixed["warning_codes"]) == (True, True)
    assert abs(tausweep.compare(rows, value="log(tau1_ms)", on="area")["coefficient"][1]) < 0.1
    rows["area"] = np.where(is_n, "V4", "V1")
    for options in {"by": "area"}, {"on": "area"}:
        assert "between_animals" in tausweep.compare(rows, **options)["warning_codes"].iloc[-1]
    opposed = study(rng, 30, step=[3, 0.8])
    assert "the other way in N" in only(tausweep.compare(opposed, order=AREAS))["warnings"]


@pytest.mark.parametrize("pooled", [False, True])
def test_an_order_gives_the_ratio_of_a_step_and_says_which_step_goes_against_it(rng, pooled):
    run = source(study(rng, animals=1), pooled)
    row = only(tausweep.compare(run, order="V1,V4, PFC"))
    assert (row["by"], row["order"], row["n"], row["warning_codes"]) == ("area", "V1, V4, PFC", 96, "")
    assert covers(row, "ratio", 1.5)
    assert row["p_value"] < 0.001
    back = only(tausweep.compare(run, by="area", order=AREAS[::-1]))
    assert (1 / back["ratio"], back["warning_codes"]) == (pytest.approx(row["ratio"], 0.01), "order_reversed")
    assert "falls from PFC to V4" in only(tausweep.compare(run, order=["V1", "PFC", "V4"]))["warnings"]
    assert covers(only(tausweep.compare(run, order=AREAS, value="log(tau1_ms)")), "difference", np.log(1.5))


def test_an_order_of_conditions_is_tested_within_each_neuron(rng):
    once = study(rng, 1, 30, 1, step=3).drop(columns="area")
    rows = pd.concat(
        once.assign(load=load, tau1_ms=once["tau1_ms"] * rng.lognormal(0.05 * load, 0.03, 30))
        for load in (1, 2, 3)
    )
    row = only(tausweep.compare(run_of(rows, ["load"], "tau1_ms"), order="1,2,3"))
    assert (row["paired"], row["n"], row["p_value"] < 1e-5) == (True, 30, True)
    assert covers(row, "ratio", np.exp(0.05))


def test_every_pair_has_the_test_of_all_groups(rng):
    found = tausweep.compare(study(rng, step=1.1))
    assert len(found) == 3
    assert found["p_all_groups"].tolist() == pytest.approx(
        [stats.false_discovery_control(found["p_value"]).min()] * 3
    )


@pytest.mark.parametrize("seed", range(6))
def test_p_is_below_the_level_exactly_when_each_interval_leaves_out_no_effect(seed):
    rng = np.random.default_rng(seed)
    rows = study(rng, rng.choice([1, 3, 8]), rng.choice([12, 24]), 1, 1.12).assign(
        copy=lambda own: own.index // 3
    )
    rows = rows.assign(signed=rows["tau1_ms"] - 110, place=rows.index % 3)
    paired, values = rows.assign(unit=rows.index // 3), {"value": ["tau1_ms", "signed"]}
    answers = [
        tausweep.compare(each, order=order, **values) for each in (rows, paired) for order in ((), AREAS)
    ]
    answers += [tausweep.compare(rows, correlate="place", pearson=each) for each in (False, True)]
    for row in pd.concat(answers).to_dict("records"):
        for effect, none in ("ratio", 1), ("difference", 0), ("effect_size", 0), ("r", 0):
            if not np.isnan(row[effect]):
                assert (row["p_value"] < 0.05) == (not covers(row, effect, none))
                assert covers(row, effect, row[effect])
    pd.testing.assert_frame_equal(answers[0], tausweep.compare(rows, seed=seed + 1, resamples=99, **values))


def test_a_table_is_compared_as_its_run_is(rng, tmp_path, capsys):
    rows = study(rng)
    expected = tausweep.compare(run_of(rows, estimate="tau1_ms"), by="area")
    own = (
        rows.convert_dtypes().rename(columns={"session": "Session"}).assign(status="awake").set_index("unit")
    )
    pd.testing.assert_frame_equal(tausweep.compare(own), expected)
    rows.to_csv(table := tmp_path / "neurons.csv", index=False)
    assert main(["compare", str(table), "--out", str(tmp_path / "answer.csv")]) == 0
    assert "Does tau1_ms differ by area at all?" in capsys.readouterr().out
    np.testing.assert_allclose(pd.read_csv(tmp_path / "answer.csv")["p_value"], expected["p_value"])
    assert main(["compare", str(table), "--out", str(table)]) == 2


def test_runs_of_different_sessions_are_stacked(rng):
    rows = study(rng)
    first, second = (run_of(own, estimate="tau1_ms") for _, own in rows.groupby("animal"))
    pd.testing.assert_frame_equal(
        tausweep.compare(first, second, by="area"), tausweep.compare(rows, by="area")
    )
    assert only(tausweep.compare(first, second))["by"] == "run"
    first.manifest["inputs"], second.manifest["inputs"] = {"a.csv": "1"}, {"b.csv": "2"}
    again = run_of(first.results, estimate="tau1_ms")
    again.manifest["inputs"], again.manifest["spec"]["data"]["bin_ms"] = {"c.csv": "3"}, 20
    row = only(tausweep.compare(first, again, order=AREAS))
    assert (row["n"], row["n_replicates"], row["warning_codes"]) == (96, 8, "settings_differ; runs_stacked")
    assert only(tausweep.compare(first, again, correlate="run2.tau1_ms"))["r"] == pytest.approx(1)


def test_rows_are_chosen_by_the_width_of_their_interval(rng):
    rows = study(rng, animals=1)
    factor = np.tile([1.5, 1.5, 3, np.inf], 24)
    rows = rows.assign(tau1_ms_lo=rows["tau1_ms"] / factor, tau1_ms_hi=rows["tau1_ms"] * factor)
    row = only(tausweep.compare(rows, order=AREAS, where="fold(tau1_ms)<4"))
    assert (row["n"], "keeps 48 of 96 rows" in row["warnings"]) == (48, True)
    assert only(tausweep.compare(rows, order=AREAS, where={"width(tau1_ms)": {"max": 1e9}}))["n"] == 72


def test_a_grid_gives_a_row_and_a_line_of_the_figure_for_every_setting(rng, tmp_path):
    rows = pd.concat(study(rng, animals=1).assign(**{"data.bin_ms": size}) for size in range(1, 13))
    found = tausweep.compare(rows, order=AREAS, figure=tmp_path / "grid.svg")
    assert found["data.bin_ms"].tolist() == list(range(1, 13))
    assert "V1 → V4 → PFC" in (tmp_path / "grid.svg").read_text("utf-8")
    (axes,) = forest(found).axes
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), found["ratio"])
    ends = np.array(axes.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, found[["ratio_lo", "ratio_hi"]])
    rows = study(rng).assign(depth=rng.random(96))
    row = only(tausweep.compare(rows, correlate="depth", figure=tmp_path / "scatter.svg"))
    assert f"r = {row['r']:.3g}" in (tmp_path / "scatter.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": "V1,MT"}, "order: area is never 'MT'. It holds"),
        ({"order": "V1,V4,V1"}, "each once"),
        ({"order": AREAS, "on": "area"}, "with one `by`"),
        ({"figure": "figure.jpg"}, "must end in .pdf"),
        ({"where": "fold(tau1_ms)<4"}, "has no interval"),
        ({"table": "trials"}, "only a run has"),
        ({"by": "run"}, "Name two runs"),
    ],
)
def test_bad_input_names_the_field_and_the_fix(rng, options, words):
    with pytest.raises(tausweep.InputError, match=words):
        tausweep.compare(study(rng), **options)


def test_the_warning_of_unequal_rates_names_the_group_to_thin(rng):
    rows = study(rng)
    rows["rate_hz"] = rows["area"].map({"V1": 6, "V4": 20, "PFC": 5})
    text = only(tausweep.compare(rows, order=AREAS))["warnings"]
    assert "V4 fires 4 times as fast as PFC" in text
    assert "run V4 again with data.thin = 0.25" in text


def test_a_table_that_came_from_a_grid_keeps_its_settings_apart(rng, tmp_path):
    parts = {lag: study(rng, step=step).assign(repeat=0, status="ok") for lag, step in [(100, 2), (200, 0.5)]}
    rows = pd.concat(parts, names=["max_lag_ms", None]).reset_index(0).reset_index(drop=True)
    rows = rows[["max_lag_ms", "repeat", *rows.columns.drop(["max_lag_ms", "repeat"])]]
    with pd.ExcelWriter(path := tmp_path / "table.xlsx") as book:
        rows.reset_index().to_excel(book, sheet_name="results", index=False)
        rows.head(1).to_excel(book, sheet_name="columns")
    for table in rows, path:
        found = tausweep.compare(table, order=AREAS)
        assert found["max_lag_ms"].tolist() == [100, 200]
        np.testing.assert_allclose(found["ratio"], [2, 0.5], rtol=0.1)
    with pd.ExcelWriter(path) as book:
        for name in "ab":
            rows.head(1).to_excel(book, sheet_name=name)
    with pytest.raises(tausweep.InputError, match='Call the one to read "results"'):
        tausweep.compare(path)


def test_the_figure_shows_each_animals_interval_or_marks_where_it_is_cut(rng):
    found = tausweep.compare(study(rng, step=1.1), order=AREAS)
    found["ratio_in_M_lo"], found["ratio_in_M_hi"], found["ratio_in_N_hi"] = 0.95, 1.15, np.inf
    (axes,) = forest(found).axes
    assert axes.get_xlim()[0] < 0.95
    assert 1 in axes.get_xticks()
    arrows = [
        (line.get_marker(), *line.get_xdata()) for line in axes.lines if line.get_marker() in ("<", ">")
    ]
    assert arrows == [(">", axes.get_xlim()[1])]


def test_opposite_effects_in_two_animals_do_not_pass_silently_for_none(rng):
    row = only(tausweep.compare(study(rng, 12, step=[2, 0.5]), order=AREAS))
    assert row["p_value"] > 0.05
    assert "the effect in M goes the other way in N" in row["warnings"]


def test_runs_of_one_area_each_are_compared_by_area(rng):
    rows = study(rng)
    runs = [run_of(own, estimate="tau1_ms") for _, own in rows.groupby("area")]
    for run in runs:
        run.manifest["inputs"] = {"spikes.csv": "1"}
    assert only(tausweep.compare(*runs, order=AREAS)) == pytest.approx(
        only(tausweep.compare(rows, order=AREAS)), nan_ok=True
    )


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_a_dotted_key_in_a_file_is_a_setting(rng, tmp_path, suffix):
    rows = pd.concat(study(rng).assign(**{"data.thin": thin, "data_set": 7}) for thin in (1, 0.5))
    write = {".csv": rows.to_csv, ".xlsx": rows.to_excel, ".parquet": rows.to_parquet}[suffix]
    write(path := tmp_path / f"table{suffix}", index=False)
    assert tausweep.compare(path, order=AREAS)["data.thin"].tolist() == [1, 0.5]
