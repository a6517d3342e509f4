"""`compare` on runs whose differences are known, and against SciPy and statsmodels."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import tausweep
from helpers import covers, run_of
from tausweep.services.cli import main


def neurons(rng, sessions=6, each=10, spread=0.0, **columns):
    """Timescales around 100 ms, whose logarithms differ between sessions by `spread`."""
    session = np.repeat(np.arange(sessions), each)
    logs = spread * rng.standard_normal(sessions)[session] + 0.3 * rng.standard_normal(len(session))
    names = {"session": session.astype(str), "unit": np.tile(np.arange(each), sessions).astype(str)}
    return pd.DataFrame(names | {"tau_ms": 100 * np.exp(logs)} | columns)


def only(answers):
    (row,) = answers.to_dict("records")
    return row


def test_areas_of_one_session_get_scipys_test_and_the_true_ratio(rng):
    rows = neurons(rng, 1, 120, area=["V1", "V4"] * 60)
    rows.loc[rows["area"] == "V4", "tau_ms"] *= 1.5
    row, (a, b) = only(tausweep.compare(run_of(rows))), (own["tau_ms"] for _, own in rows.groupby("area"))
    assert (row["a"], row["b"], row["paired"], row["test"]) == ("V1", "V4", False, "Mann-Whitney")
    assert row["p_value"] == pytest.approx(stats.mannwhitneyu(a, b).pvalue)
    assert row["difference"] == pytest.approx(b.median() - a.median())
    assert covers(row, "ratio", 1.5)
    assert covers(row, "effect_size", 2 * stats.norm.cdf(np.log(1.5) / 0.3 / 2**0.5) - 1)


def test_conditions_are_paired_by_unit_whatever_the_order_of_the_rows(rng):
    away = neurons(rng, 1, 30, attention="away")
    inside = away.assign(attention="in", tau_ms=away["tau_ms"] * rng.lognormal(0.1, 0.05, 30))
    run = run_of(pd.concat([away, inside.sample(frac=1, random_state=0)]), ["attention"])
    row = only(tausweep.compare(run))
    assert row["p_value"] == pytest.approx(stats.wilcoxon(away["tau_ms"], inside["tau_ms"]).pvalue)
    assert covers(row, "ratio", np.exp(0.1))
    assert only(tausweep.compare(run, paired=False))["p_independent"] > 1000 * row["p_value"]


@pytest.mark.slow
def test_sessions_that_differ_do_not_pass_for_areas_that_do(rng):
    area = np.repeat(["V1", "V4"], 100)
    found = pd.concat(tausweep.compare(run_of(neurons(rng, 20, 10, 0.5, area=area))) for _ in range(60))
    assert set(found["test"]) == {"Mann-Whitney, by session"}
    assert (found["p_independent"] < 0.05).mean() > 0.3
    assert (found["p_value"] < 0.05).mean() <= 0.12


def test_animals_come_from_a_joined_file_and_few_are_warned_of(rng, tmp_path):
    (tmp_path / "animals.csv").write_text("Session;animal\n" + "".join(f"{n};m{n % 2}\n" for n in range(6)))
    run = run_of(neurons(rng, area=["V1", "V4"] * 30))
    row = only(tausweep.compare(run, join=tmp_path / "animals.csv"))
    assert row["test"] == "Mann-Whitney, by session"
    assert "these 2 animals alone" in row["warnings"]
    row = only(tausweep.compare(run, join=tmp_path / "animals.csv", nest=["animal", "session"]))
    assert (row["replicates"], row["n_replicates"]) == ("animal", 2)
    assert "a group has only 2 animals" in row["warnings"]


def test_all_tests_of_a_call_are_corrected_together(rng):
    rows = neurons(rng, 1, 90, area=["a", "b", "c"] * 30, r2=np.arange(90) % 3 + rng.standard_normal(90))
    found = tausweep.compare(run_of(rows), value=["tau_ms", "r2"]).sort_values("p_value")
    scaled = found["p_value"].to_numpy() * 6 * sum(1 / k for k in range(1, 7)) / np.arange(1, 7)
    np.testing.assert_allclose(found["p_corrected"], np.minimum.accumulate(scaled[::-1])[::-1].clip(max=1))


def test_rows_without_an_estimate_are_counted_and_small_groups_not_tested(rng):
    rows = neurons(rng, 1, 20, area=["a"] * 9 + ["b"] * 9 + ["c"] * 2, status=["excluded"] * 5 + ["ok"] * 15)
    found = tausweep.compare(run_of(rows))
    assert found["left_out"].tolist() == [5, 5, 0]
    assert found["p_value"].notna().tolist() == [True, False, False]
    assert "may bias" in found["warnings"][0]


def test_two_runs_are_joined_by_unit_for_a_split_a_correlation_and_a_regression(rng):
    timescales = neurons(rng, 1, 60)
    auroc = 0.5 + 0.001 * timescales["tau_ms"] + 0.02 * rng.standard_normal(60)
    selective = timescales.assign(auroc=auroc).drop(columns="tau_ms")[::-1]
    runs, tau = (run_of(selective, estimate="auroc"), run_of(timescales)), timescales["tau_ms"]
    long = tau > tau.median()
    split = only(tausweep.compare(*runs, split="tau_ms"))
    assert split["p_value"] == pytest.approx(stats.mannwhitneyu(auroc[~long], auroc[long]).pvalue)
    for pearson, test in (True, stats.pearsonr), (False, stats.spearmanr):
        row = only(tausweep.compare(*runs, correlate="tau_ms", pearson=pearson))
        assert (row["r"], row["p_value"]) == pytest.approx(tuple(test(tau, auroc)))
    slope, line = tausweep.compare(*runs, on="tau_ms").iloc[1], stats.linregress(tau, auroc)
    assert slope[["coefficient", "error", "p_value"]].tolist() == pytest.approx(
        [line.slope, line.stderr, line.pvalue]
    )
    assert covers(slope, "coefficient", 0.001)
    logs = only(tausweep.compare(*runs, value="log(auroc)", correlate="log(tau_ms)", pearson=True))
    assert logs["r"] == pytest.approx(stats.pearsonr(np.log(tau), np.log(auroc))[0])


def test_a_mixed_model_agrees_with_statsmodels_and_recovers_an_interaction(rng):
    rows = neurons(rng, 12, 40, phase=rng.choice(["off", "on"], 480), attention=rng.integers(0, 2, 480))
    on, offsets = rows["phase"] == "on", np.repeat(30 * rng.standard_normal(12), 40)
    rows["rt_ms"] = 300 - 20 * on + 15 * on * rows["attention"] + offsets + 10 * rng.standard_normal(480)
    found = tausweep.compare(run_of(rows), value="rt_ms", on="phase*attention").set_index("term")
    theirs = smf.mixedlm("rt_ms ~ phase * attention", rows, groups="session").fit()
    np.testing.assert_allclose(found["coefficient"], theirs.fe_params, rtol=1e-3)
    assert (found["coefficient_hi"] - found["coefficient"] > 1.95 * theirs.bse_fe.to_numpy()).all()
    np.testing.assert_allclose(found["error"], theirs.bse_fe, rtol=0.15)
    assert covers(found.loc["phase[on]:attention"], "coefficient", 15)
    assert found["dof"].between(10, 11).all()


def test_an_effect_that_differs_between_sessions_is_tested_on_the_sessions(rng):
    rows, effects = neurons(rng, 8, 40, cue=[0, 1] * 160), 30 * rng.standard_normal(8)
    rows["tau_ms"] += np.repeat(effects, 40) * rows["cue"]
    slope = tausweep.compare(run_of(rows), on="cue").iloc[1]
    means = rows.pivot_table("tau_ms", "session", "cue")
    assert slope["p_value"] == pytest.approx(stats.ttest_rel(means[1], means[0]).pvalue)
    assert "differs by session" in slope["warnings"]


def test_a_sessions_behaviour_counts_once_however_many_neurons_it_has(rng):
    behaviour = pd.DataFrame({"session": range(8), "rt_ms": rng.normal(300, 20, 8)})
    rows = neurons(rng, 8, 20, 0.3)
    slope = tausweep.compare(run_of(rows), value="rt_ms", on="log(tau_ms)", join=behaviour).iloc[1]
    line = stats.linregress(np.log(rows["tau_ms"]).groupby(rows["session"]).mean(), behaviour["rt_ms"])
    assert slope[["n", "coefficient", "p_value"]].tolist() == pytest.approx([8, line.slope, line.pvalue])


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("area!=V1", 40),
        (["area == V1", "area=MT"], 40),
        (["depth>=10", "depth<30"], 20),
        (["depth>10", "depth<=30", "area!=V1", "area!=V4"], 7),
        ({"area": np.array(["V1"])}, 20),
    ],
)
def test_where_keeps_the_rows_that_it_says(rng, where, count):
    run = run_of(neurons(rng, 1, 60, area=["V1", "V4", "MT"] * 20, depth=range(60)))
    assert only(tausweep.compare(run, correlate="depth", where=where))["n"] == count


def test_a_neuron_counts_once_however_many_conditions_it_has(rng):
    once = neurons(rng, 1, 30, area=["V1", "V4"] * 15)
    rows = pd.concat(once.assign(cue=cue, tau_ms=once["tau_ms"] + rng.random(30)) for cue in "abc")
    slope = tausweep.compare(run_of(rows, ["cue"]), on="area + cue").iloc[1]
    alone = tausweep.compare(run_of(once), on="area").iloc[1]
    assert (slope["test"], slope["dof"]) == ("mixed, by unit", 28)
    assert slope["error"] == pytest.approx(alone["error"], rel=0.02)


def test_what_a_join_renames_or_leaves_without_a_group_is_said(rng, tmp_path, capsys):
    cells = ["a", "b", "a", "b", ""] * 4
    path = tmp_path / "cluster_type.tsv"
    pd.DataFrame({"cluster_id": range(20), "area": "x", "type": cells}).to_csv(path, sep="\t", index=False)
    row = only(tausweep.compare(run_of(neurons(rng, 1, 20, area="V1")), by="type", join=path))
    assert "4 rows are in no group" in row["warnings"]
    assert "joined.area" in row["warnings"]
    assert main(["compare", "run", "--join", "mine.csv", "--out", "./mine.csv"]) == 2
    assert "that --join reads" in capsys.readouterr().err


def test_runs_of_two_methods_on_one_file_are_paired_and_correlated(tmp_path, counts, rng):
    np.save(tmp_path / "counts.npy", [rng.poisson(counts) for _ in range(6)])
    data, quick = {"path": tmp_path / "counts.npy", "bin_ms": 5}, {"resamples": 39, "shuffles": 0}
    runs = [
        tausweep.run({"kind": "decay", "data": data, "params": quick | {"methods": name}}, workers=0)
        for name in ("unbiased", "direct")
    ]
    row = only(tausweep.compare(*runs))
    assert (row["paired"], row["n_a"], row["effect_size"]) == (True, 6, -1)
    assert only(tausweep.compare(*runs, correlate="run2.tau1_ms"))["n"] == 6
    with pytest.raises(tausweep.InputError, match="A list is not a run"):
        tausweep.compare(runs)


def test_a_run_of_excluded_rows_has_no_estimate_to_test(rng):
    with pytest.raises(tausweep.InputError, match="excluded rows"):
        tausweep.compare(run_of(neurons(rng, area=["V1", "V4"] * 30, status="excluded")))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "aera"}, "by: there is no column 'aera'.*area"),
        ({"by": "area", "on": "tau_ms"}, "only one of"),
        ({"value": "area"}, "value: area holds 'V1'"),
        ({"by": "tau_ms", "value": "depth"}, "Use --split"),
        ({"paired": True}, "do not pair up"),
        ({"on": "log(depth)"}, "no log"),
        ({"on": "__import__('os').getcwd()"}, "there is no column"),
        ({"where": {"area": ["V1", "V4", "MT"]}}, "area is never 'MT'"),
        ({"where": "area>3"}, "needs a number"),
        ({"where": "depth>100"}, "no row has depth > 100"),
        ({"where": "area=V1"}, "two values"),
        ({"value": "tau"}, "Did you mean 'tau_ms'"),
        ({"resamples": 1e4}, "an integer"),
        ({"join": pd.DataFrame({"day": [1]})}, "no column to join on"),
        ({"join": pd.DataFrame({"session": ["x"], "rt": [1]})}, "matches no row"),
        ({"join": pd.DataFrame({"session": [0, 0], "rt": [1, 2]})}, "several rows"),
        ({"join": "no such file.csv"}, "no such file.csv"),
    ],
)
def test_bad_input_names_the_field_and_the_fix(rng, options, words):
    with pytest.raises(tausweep.InputError, match=words):
        tausweep.compare(run_of(neurons(rng, area=["V1", "V4"] * 30, depth=range(60))), **options)


def test_the_command_compares_stored_runs_and_saves_its_answer(tmp_path, capsys):
    def stored(name, tau_ms, **rest):
        data = {"units": 8, "trials": 100, "window_ms": 500, "bin_ms": 10, "rate_hz": 300, "tau_ms": tau_ms}
        spec = {"kind": "decay", "data": {"synthetic": data}, "params": {"resamples": 39, "shuffles": 0}}
        return str(tausweep.run(spec | rest, tmp_path / name, workers=0).path)

    out = tmp_path / "answer.csv"
    assert main(["compare", stored("fast", 30), stored("slow", 90), "--out", str(out)]) == 0
    assert "a group has only 1 session," in capsys.readouterr().out
    row = only(pd.read_csv(out))
    assert (row["a"], row["b"], row["effect_size"]) == ("fast", "slow", pytest.approx(1, abs=0.01))
    assert row["ratio"] == pytest.approx(3, rel=0.2)
    # Synthetic units of one name are different neurons at each point, and the same under other parameters.
    swept = stored("swept", 30, grid={"data.synthetic.tau_ms": [30, 90], "max_lag_ms": [150, 250]})
    found = tausweep.compare(swept)
    assert dict(zip(found["by"], found["paired"], strict=True)) == {
        "data.synthetic.tau_ms": False,
        "max_lag_ms": True,
    }
    assert main(["compare", swept, "--out", str(tmp_path / "answer.txt")]) == 2


def test_compare_starts_without_the_slow_libraries():
    program = """
import sys
import tausweep.services.cli.comparison, tausweep.services.compare.api
print([*{"numba", "scipy.stats", "scipy.interpolate", "matplotlib", "ray"} & set(sys.modules)])
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"
