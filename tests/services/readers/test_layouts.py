"""One recording gives the same counts in every layout, and a doubtful one is never guessed silently."""

import gzip
import os

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import tausweep
from format_writers import write_alf, write_neurosuite, write_nwb, write_phy, write_zarr_nwb
from layout_writers import WRITERS, cells, lines, long_table, save_hdf5, wide_table
from spiking import QUICK_DECAY, rates, read, sweep
from tausweep.services.execution.preparing import DraftSweep
from tausweep.services.remote.parcel import parcel_for

RATE = 20_000
EVENTS = {"cue": np.arange(1.0, 99, 2)}
CUT = {"trials": EVENTS, "align": "cue", "window_ms": [0, 1000], "bin_ms": 100, "time_unit": "s"}
WHOLE = {"window_ms": [0, 1000], "bin_ms": 100, "time_unit": "s"}


def random_trains(seed):
    """Give three to six units, in whole samples that lie on no edge of a bin."""
    rng = np.random.default_rng(seed)
    counts = rng.choice(np.arange(200, 900), rng.integers(3, 7), replace=False)
    return [np.sort(rng.choice(50 * RATE, count, replace=False)) * 2 + 1 for count in counts]


def histogram(trains):
    edges = EVENTS["cue"][:, None] + np.arange(11) / 10
    return [np.diff(np.searchsorted(train, edges)).tolist() for train in trains]


def counts_of(recording):
    return [recording.counts[unit].tolist() for unit in range(len(recording.units))]


def codes(recording):
    return [warning.code for warning in recording.warnings]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", WRITERS)
def test_every_layout_gives_the_same_counts(tmp_path, layout, seed):
    trains = [train / RATE for train in random_trains(seed)]
    recording = read(tmp_path, **CUT | WRITERS[layout](tmp_path, trains))
    assert counts_of(recording) == histogram(trains)
    assert recording.warnings == ()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("write", [write_nwb, write_zarr_nwb, write_phy, write_alf, write_neurosuite])
def test_every_format_gives_those_counts_too(tmp_path, write, seed):
    trains = random_trains(seed)
    recording = read(tmp_path, **CUT | write(tmp_path, dict(enumerate(trains, 2)), RATE))
    assert counts_of(recording) == histogram([train / RATE for train in trains])


@pytest.mark.parametrize(
    ("make", "keys"),
    [
        (wide_table, {"layout": "column_per_unit"}),
        (lambda t: wide_table(t).T, {"layout": "row_per_unit"}),
        (lambda t: wide_table(t).to_numpy().T, {"layout": "row_per_unit"}),
        (lambda t: long_table(t).to_numpy(), {"columns": {"unit": 0, "time": 1}}),
        (lambda t: [train.tolist() for train in t], {"axes": ["unit"]}),
    ],
)
def test_and_so_do_layouts_in_memory(make, keys):
    trains = [train / RATE for train in random_trains(0)]
    assert counts_of(read(spikes=make(trains), **CUT | keys)) == histogram(trains)


@pytest.fixture
def by_trial(rng):
    """Give 3 units × 12 trials of spike times, with their counts. The last trial has no spikes."""
    trains = [
        [np.sort(rng.random(rng.integers(15, 30) * (trial < 11))) for trial in range(12)] for _ in range(3)
    ]
    return trains, [[np.histogram(each, 10, (0, 1))[0].tolist() for each in unit] for unit in trains]


@pytest.mark.parametrize(
    ("shape", "order", "axes"),
    [
        ((3, 12), (0, 1), ["unit", "trial"]),
        ((3, 12), (1, 0), ["trial", "unit"]),
        ((3, 2, 6), (1, 0, 2), ["trial", "unit", "trial"]),
    ],
)
def test_cells_of_units_and_trials(tmp_path, by_trial, shape, order, axes):
    trains, counts = by_trial
    savemat(
        tmp_path / "s.mat", {"s": cells([each for unit in trains for each in unit], shape).transpose(order)}
    )
    assert counts_of(read(tmp_path, path="s.mat", axes=axes, **WHOLE)) == counts
    with pytest.raises(tausweep.InputError, match=r"cells of spike times.*data\.axes"):
        read(tmp_path, path="s.mat", **WHOLE)


def test_nested_cells_of_trials(tmp_path, by_trial):
    trains, counts = by_trial
    savemat(tmp_path / "s.mat", {"s": cells([cells(unit) for unit in trains])})
    assert counts_of(read(tmp_path, path="s.mat", axes=["unit", "trial"], **WHOLE)) == counts
    assert counts_of(read(spikes=trains, axes=["unit", "trial"], **WHOLE)) == counts


def test_a_list_of_short_trains_may_be_trials(tmp_path, by_trial):
    (trains, *_), (counts, *_) = by_trial
    savemat(tmp_path / "s.mat", {"s": cells(trains[:11])})
    (tmp_path / "s.txt").write_text(lines([*trains[:3], [], *trains[3:11]]))
    for name, expected in ("s.mat", counts[:11]), ("s.txt", [*counts[:3], [0] * 10, *counts[3:11]]):
        assert "layout_assumed" in codes(read(tmp_path, path=name, **WHOLE | {"window_ms": [0, 200]}))
        assert counts_of(read(tmp_path, path=name, axes=["trial"], **WHOLE)) == [expected]


@pytest.mark.parametrize("variable", [None, "spike.time"])
def test_a_fieldtrip_struct_keeps_its_trials_apart(tmp_path, by_trial, variable):
    trains, counts = by_trial
    spike = {
        "label": cells(["a", "b", "c"]),
        "time": cells([np.concatenate(unit) for unit in trains]),
        "trial": cells([np.repeat(np.arange(1.0, 13), list(map(len, unit))) for unit in trains]),
        "trialtime": np.tile([0.0, 1.0], (12, 1)),
        "trialinfo": np.arange(12.0)[:, None] % 2,
    }
    savemat(tmp_path / "s.mat", {"spike": spike})
    recording = read(tmp_path, path="s.mat", variable=variable, by="trialinfo_1", **WHOLE)
    assert counts_of(recording) == counts
    assert recording.units == (["1", "2", "3"] if variable else ["a", "b", "c"])


def test_a_trial_table_in_a_mat_file(tmp_path):
    np.savetxt(tmp_path / "s.txt", random_trains(0)[0] / RATE)
    task = {
        "cue": [1.0, 3, 5],
        "side": np.array([["L"], ["R"], ["L"]]),
        "rule": np.array(["go  ", "stop", "go  "]),
    }
    savemat(tmp_path / "t.mat", {"task": task, "on": cells([np.arange(1.0, 9), np.arange(2.0, 7)])})
    data = CUT | {"path": "s.txt", "trials": "t.mat"}
    columns = read(tmp_path, **data, trials_variable="task").trials.table.columns
    assert (columns["side"], columns["rule"]) == (["L", "R", "L"], ["go", "stop", "go"])
    assert read(tmp_path, **data | {"align": "on", "trials_variable": "on{2}"}).counts.events.tolist() == [
        2,
        3,
        4,
        5,
        6,
    ]
    assert read(tmp_path, **data | {"align": "on_1", "trials_variable": "on"}).trial_count == 8
    save_hdf5(tmp_path / "t.mat", {"cue": [1.0, 3, 5], "side": [[76], [82], [76]]})
    with h5py.File(tmp_path / "t.mat", "a") as file:
        file["side"].attrs["MATLAB_class"] = np.bytes_("char")
    assert read(tmp_path, **data).trials.table["side"] == ["L", "R", "L"]


BINNED = {
    "a column for each unit": lambda d: d.pivot(
        index=["trial", "time"], columns="unit", values="n"
    ).reset_index(),
    "without times": lambda d: (
        d.pivot(index=["trial", "time"], columns="unit", values="n").droplevel(1).reset_index()
    ),
    "a column for each bin": lambda d: (
        d.pivot(index=["unit", "trial"], columns="time", values="n").add_prefix("b").reset_index()
    ),
    "a row for each bin": lambda d: d.sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
@pytest.mark.parametrize("layout", BINNED)
def test_tables_of_counts(tmp_path, rng, layout, suffix):
    counts = rng.poisson(2, (2, 11, 12))
    index = pd.MultiIndex.from_product(
        [["a", "b"], range(1, 12), np.arange(12) / 20], names=["unit", "trial", "time"]
    )
    table = BINNED[layout](pd.DataFrame({"n": counts.ravel()}, index).reset_index())
    {".csv": table.to_csv, ".parquet": table.to_parquet, ".xlsx": table.to_excel}[suffix](
        tmp_path / f"c{suffix}", index=False
    )
    trials = {"trial": range(11, 0, -1), "keep": [False] * 10 + [True]}
    data = {"path": f"c{suffix}", "layout": "binned", "bin_ms": 50}
    assert (counts_of(recording := read(tmp_path, **data)), recording.units) == (counts.tolist(), ["a", "b"])
    assert (
        counts_of(read(tmp_path, **data, trials=trials, keep_trials={"keep": True})) == counts[:, :1].tolist()
    )


def test_a_table_of_counts_is_checked_against_its_times(tmp_path, rng):
    table = pd.DataFrame({"time": np.arange(60) / 10, "a": rng.poisson(2, 60), "b": rng.poisson(2, 60)})
    table.to_csv(tmp_path / "c.csv")
    assert (
        counts_of(read(tmp_path, path="c.csv", bin_ms=100, window_ms=[0, 2000]))[1]
        == table.b.values.reshape(3, 20).tolist()
    )
    with pytest.raises(tausweep.InputError, match=r"bin_ms is 50, but the times .* step by 0\.1"):
        read(tmp_path, path="c.csv", bin_ms=50)
    table.drop(index=[20, 21]).to_csv(tmp_path / "c.csv")
    with pytest.raises(tausweep.InputError, match=r"time goes from 1\.9 to 2\.2"):
        read(tmp_path, path="c.csv", bin_ms=100)
    table.melt("time", var_name="unit", value_name="count").to_csv(tmp_path / "c.csv")
    with pytest.raises(tausweep.InputError, match=r'rows are bins, not spikes.*"binned"'):
        read(tmp_path, path="c.csv", **WHOLE)


@pytest.mark.parametrize(
    "axes", [["time", "unit", "trial"], ["unit", "time", "trial"], ["trial", "unit", "time"]]
)
def test_counts_with_their_axes_in_another_order(rng, axes):
    counts = rng.poisson(np.geomspace(0.5, 4, 8)[:, None, None] * rates(rng, (8, 150, 40), 4))
    given = counts.transpose([["unit", "trial", "time"].index(axis) for axis in axes])
    assert counts_of(read(counts=given, bin_ms=20, axes=axes)) == counts.tolist()
    (warning,) = read(counts=given, bin_ms=20).warnings
    assert str(axes).replace("'", '"') in warning.text
    assert (
        read(counts=counts, bin_ms=20).warnings
        == read(counts=rng.poisson(1, given.shape), bin_ms=20).warnings
        == ()
    )


def test_spike_times_are_never_read_as_counts(tmp_path):
    trains = [train / RATE for train in random_trains(0)]
    for array in (
        trains[0],
        trains[0][None],
        long_table(trains).to_numpy(),
        np.array([each[:99] for each in trains]),
    ):
        np.save(tmp_path / "s.npy", array)
        with pytest.raises(tausweep.InputError, match=r"as spike times do.*data\.time_unit"):
            read(tmp_path, path="s.npy", bin_ms=10)


def test_counts_are_never_read_as_spike_times(tmp_path, rng):
    for counts in rng.poisson(1, 500), rng.poisson(1, (30, 50)):
        np.save(tmp_path / "c.npy", counts)
        np.savetxt(tmp_path / "c.txt", counts, "%d")
        for name in "c.npy", "c.txt":
            with pytest.raises(tausweep.InputError, match="counts"):
                read(tmp_path, path=name, **WHOLE)
        axes = ["trial", "time"][-counts.ndim :]
        assert counts_of(read(tmp_path, path="c.txt", layout="binned", axes=axes, bin_ms=5)) == [
            np.atleast_2d(counts).tolist()
        ]


def test_two_columns_without_names(tmp_path):
    trains = [train / RATE for train in random_trains(0)]
    np.savetxt(tmp_path / "s.txt", long_table(trains)[["time", "unit"]])
    recording = read(tmp_path, path="s.txt", **CUT)
    assert (counts_of(recording), codes(recording)) == (histogram(trains), ["layout_assumed"])
    np.savetxt(tmp_path / "s.txt", long_table([train / 50 for train in trains]))
    with pytest.raises(tausweep.InputError, match="unit = 0, time = 1 }, or write trial"):
        read(tmp_path, path="s.txt", **WHOLE)


def test_one_column_with_decimal_commas_is_not_two(tmp_path):
    train = random_trains(0)[0] / RATE
    (tmp_path / "s.txt").write_text(lines([train], "\n").replace(".", ","))
    assert counts_of(read(tmp_path, path="s.txt", **CUT)) == histogram([train])


def test_columns_that_lost_their_line_breaks(tmp_path):
    trains = [train / RATE for train in random_trains(0)]
    WRITERS["column per unit"](tmp_path, trains)
    (tmp_path / "s.tsv").write_text((tmp_path / "s.tsv").read_text().replace("\n", "\t"))
    assert counts_of(read(tmp_path, path="s.tsv", **CUT)) == histogram(trains)
    (tmp_path / "s.tsv").write_text("a\tb\t" + "\t".join(map(str, trains[0])))
    with pytest.raises(tausweep.InputError, match="one long line, of 2 names"):
        read(tmp_path, path="s.tsv", **CUT)


def test_wildcards_name_sessions_and_units(tmp_path):
    trains = random_trains(0)
    for day in "m1_a", "m1_b":
        (tmp_path / day).mkdir()
        pd.DataFrame(EVENTS).to_csv(tmp_path / day / f"{day}_trials.txt")
        np.savetxt(tmp_path / day / f"{day}_u1.txt", trains[day == "m1_b"] / RATE)
        (tmp_path / day / f"{day}_silent.txt").touch()
    paths = {
        key: f"{tmp_path}/{{session}}/{{session}}_{name}.txt"
        for key, name in [("path", "{unit}"), ("trials", "trials")]
    }
    results = sweep(CUT | paths, **QUICK_DECAY).results
    assert results[["session", "unit"]].to_numpy().tolist() == [
        [day, unit] for day in ("m1_a", "m1_b") for unit in ("silent", "u1")
    ]
    assert (
        results["spikes"][1::2].tolist()
        == np.sum(histogram([train / RATE for train in trains[:2]]), (1, 2)).tolist()
    )


def test_the_files_of_two_probes_keep_their_units_apart(tmp_path):
    trains = [train / RATE for train in random_trains(0)]
    long_table(trains[:2]).to_csv(tmp_path / "a.csv")
    long_table(trains[2:3]).to_csv(tmp_path / "b.csv")
    recording = read(tmp_path, path="{unit}.csv", **CUT)
    assert (recording.units, counts_of(recording)) == (["a/1", "a/2", "b/1"], histogram(trains[:3]))


def test_a_workbook_with_several_sheets(tmp_path):
    trains = [train / RATE for train in random_trains(0)[:2]]
    with pd.ExcelWriter(tmp_path / "s.xlsx") as book:
        long_table(trains).to_excel(book, sheet_name="Spikes", index=False)
        pd.DataFrame(EVENTS).to_excel(book, sheet_name="Trials", index=False, startrow=2, startcol=1)
        pd.DataFrame({"unit": [1, 2], "area": ["NA", "V1"]}).to_excel(book, sheet_name="Units", index=False)
    data = CUT | dict.fromkeys(["path", "trials", "units"], "s.xlsx")
    recording = read(tmp_path, **data, variable="Spikes")
    assert (counts_of(recording), recording.unit_columns) == (histogram(trains), {"area": ["NA", "V1"]})
    with pytest.raises(tausweep.InputError, match=r"sheets Spikes, Trials, Units.*data\.variable"):
        read(tmp_path, **data)


def test_a_compressed_file_has_a_limit(tmp_path, monkeypatch):
    zeros = np.zeros(500_000)
    (tmp_path / "s.csv.gz").write_bytes(gzip.compress(b"unit,time\n" + b"1,1\n" * 500_000))
    np.savez_compressed(tmp_path / "s.npz", zeros)
    savemat(tmp_path / "s.mat", {"s": zeros}, do_compression=True)
    pd.DataFrame({"time": zeros}).to_parquet(tmp_path / "s.parquet")
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file.create_dataset("time", data=zeros, compression="gzip")
    monkeypatch.setenv("TAUSWEEP_MAX_UNPACKED_GB", "0.001")
    for path in tmp_path.iterdir():
        with pytest.raises(tausweep.InputError, match=r"limit of 0\.001 GB.*TAUSWEEP_MAX_UNPACKED_GB"):
            read(tmp_path, path=path.name, **WHOLE)


def test_a_truncated_archive_a_device_and_a_pipe_are_refused(tmp_path):
    WRITERS["gzip"](tmp_path, random_trains(0))
    (tmp_path / "s.csv.gz").write_bytes((tmp_path / "s.csv.gz").read_bytes()[:-99])
    os.mkfifo(tmp_path / "pipe.csv")
    for path, message in ("s.csv.gz", "cannot be unpacked"), ("/dev/zero", "device"), ("pipe.csv", "pipe"):
        with pytest.raises(tausweep.InputError, match=message):
            read(tmp_path, path=path, **WHOLE)


@pytest.mark.parametrize(
    ("name", "units", "spikes"),
    [("C57_TC191_G2CEPHYS1_DIV21_A", 34, 209_994), ("C57_CTX_G2CEPHYS1_DIV21_KN62_TC02_A", 59, 294_539)],
)
def test_cultures_on_electrode_arrays(recordings, name, units, spikes):
    recording = read(recordings, path=f"mea/{name}.h5", **WHOLE)
    assert (len(recording.units), len(recording.counts.trains.times)) == (units, spikes)
    assert [len(recording.counts.times(unit)) for unit in range(units)] == recording.unit_columns["sCount"]
    assert recording.units[0].startswith("ch_")


@pytest.mark.parametrize("spoiled", ["#DIV/0!", "about 0.5"])
def test_a_spoiled_first_row_is_no_header_or_comment(tmp_path, spoiled):
    (tmp_path / "s.csv").write_text(f"a,b,c\n{spoiled},0.25,0.75\n1.5,2.5,3.5\n4.5,5.5,\n6.5,,\n")
    with pytest.raises(tausweep.InputError, match=f"line 2: a cell is '{spoiled}'"):
        read(tmp_path, path="s.csv", **WHOLE)


@pytest.mark.parametrize("by_bin", [False, True])
def test_labels_in_a_table_of_counts_are_no_units_or_bins(tmp_path, rng, by_bin):
    counts = rng.poisson(2, (2, 10, 12))
    index = pd.MultiIndex.from_product([["a", "b"], range(10), range(12)], names=["unit", "trial", "time"])
    table = BINNED["a column for each bin" if by_bin else "a column for each unit"](
        pd.DataFrame({"n": counts.ravel()}, index).reset_index()
    )
    table.assign(correct=table["trial"] % 2).to_csv(tmp_path / "c.csv", index=False)
    recording = read(tmp_path, path="c.csv", layout="binned", bin_ms=50, keep_trials={"correct": 1})
    assert counts_of(recording) == counts[:, 1::2].tolist()


def test_a_list_of_trains_that_holds_something_else(tmp_path):
    trains = [train / RATE for train in random_trains(0)]
    np.savez(tmp_path / "s.npz", *trains, stim_onsets=EVENTS["cue"])
    (warning,) = read(tmp_path, path="s.npz", layout="column_per_unit", **CUT).warnings
    assert "'stim_onsets' may be events" in warning.text
    np.save(tmp_path / "s.npy", long_table(trains))
    with pytest.raises(tausweep.InputError, match=r"column 0 has a few whole numbers.*data\.columns"):
        read(tmp_path, path="s.npy", layout="column_per_unit", **CUT)


def test_the_index_of_rows_of_times_names_their_units(tmp_path):
    keys = WRITERS["line per unit, from pandas"](tmp_path, [train / RATE for train in random_trains(0)[:3]])
    for more in {}, {"layout": "row_per_unit"}, {"layout": "row_per_unit", "columns": {"unit": 0}}:
        assert read(tmp_path, **CUT | keys | more).units == ["11", "12", "13"]


@pytest.mark.parametrize(
    "text", ["1.5\n3.5\n7.25\n", "# events\n1.5 0\n3.5 1\n7.25 0\n", "1.5,left\n3.5,right\n7.25,left\n"]
)
def test_a_trial_table_without_a_header(tmp_path, text):
    (tmp_path / "t.txt").write_text(text)
    data = CUT | {"spikes": random_trains(0)[0] / RATE, "trials": "t.txt", "align": "column_1"}
    assert read(tmp_path, **data).counts.events.tolist() == [1.5, 3.5, 7.25]


def test_a_bare_matrix_of_counts_in_text_gets_a_warning(tmp_path, rng):
    np.savetxt(tmp_path / "c.txt", rng.poisson(2, (60, 20)), "%d")
    assert codes(read(tmp_path, path="c.txt", layout="binned", bin_ms=5)) == ["layout_assumed"]


@pytest.mark.parametrize("pattern", ["day/cell_{unit}.npy", "{session}/cell_{unit}.npy"])
def test_files_of_single_units_travel_with_their_names(tmp_path, pattern):
    (here := tmp_path / "here/day").mkdir(parents=True)
    WRITERS["npy per unit"](here, [train / RATE for train in random_trains(0)])
    data = WHOLE | {"path": str(here.parent / pattern)}
    moved = parcel_for(DraftSweep({"kind": "decay", "data": data})).pack(tmp_path / "job", None)
    local, sent = read(**data), read(tmp_path / "job", **data | {"path": moved[data["path"]]})
    assert (sent.session, sent.units, counts_of(sent)) == ("day", local.units, counts_of(local))
