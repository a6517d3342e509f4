"""Continuous signals from arrays, MNE's formats and NWB: the right samples at the right times."""

import pickle
import sys
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from signal_writers import ou, write_brainvision, write_edf, write_series

import tausweep
from tausweep.services.execution.preparing import DraftSweep
from tausweep.services.inspection.drafting import describe_path
from tausweep.services.readers.formats import files_of, library_for
from tausweep.services.readers.inputs import Inputs
from tausweep.services.readers.signals import stored
from tausweep.services.remote.parcel import parcel_for
from tausweep.sweeps.core.codec import decode, encode
from tausweep.sweeps.core.errors import Excluded, InputError
from tausweep.sweeps.data.fingerprints import hashes_of
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.activity import summed_signal

mne = pytest.importorskip("mne")
WAVES = np.rint(300 * ou(np.random.default_rng(0), 4, 2000, 5))
CHANNELS = dict(zip(["Fz", "Cz", "Pz", "Oz"], WAVES, strict=True))
RUN = {"counts": WAVES, "axes": ["unit", "time"], "sample_rate": 100, "signal": "continuous"}


def read(path=None, **keys):
    return Inputs(Path())(Data(**keys | ({"path": str(path)} if path else {})).guessing_signal())


def unit(recording, name):
    return recording.binned(recording.units.index(name))


def gaps(values):
    return np.flatnonzero(np.isnan(values)).tolist()


def test_an_array_is_a_signal_if_it_cannot_be_counts_and_the_kind_reads_signals():
    values = WAVES.reshape(40, 200)
    assert "taken as continuous" in read(counts=values, bin_ms=10).describe()
    assert read(counts=abs(values), bin_ms=10).content == "counts"
    assert read(counts=abs(values), sample_rate=100).bin_ms == 10
    assert read(counts=abs(values), bin_ms=10, signal="continuous").content == "signal"
    assert read(counts=values, bin_ms=10, signal="counts").content == "counts"
    assert Inputs(Path())(Data(counts=values, bin_ms=10)).content == "counts"
    with pytest.raises(InputError, match="does not read continuous signals"):
        tausweep.run({"kind": "onoff", "data": RUN}, workers=0)


def test_vectors_frames_and_masks_need_no_more_keys_than_they_must():
    masked = np.ma.array(WAVES[0], mask=np.arange(2000) == 7)
    assert gaps(read(counts=masked, sample_rate=100).binned(0)) == [7]
    frame = read(counts=pd.DataFrame(CHANNELS), axes=["time", "unit"], bin_ms=720)
    np.testing.assert_array_equal(unit(frame, "Pz")[0], WAVES[2])
    assert "rows are read as trials" in read(counts=WAVES, sample_rate=100).describe()


def test_windows_are_cut_at_events_or_one_after_another():
    trials = {"cue": [19_950, 5000, 1000, None], "side": ["l", "r", "l", "r"]}
    cut = read(**RUN, trials=trials, time_unit="ms", align="cue", window_ms=[-200, 105])
    np.testing.assert_array_equal(cut.binned(1), [WAVES[1, 80:110], WAVES[1, 480:510]])
    assert cut.trial_column("side", "") == ["l", "r"]
    assert [each.code for each in cut.warnings] == ["trials_dropped"] * 2
    np.testing.assert_array_equal(read(**RUN, window_ms=[0, 3000]).binned(0), WAVES[0, :1800].reshape(6, -1))
    staged = read(**RUN, window_ms=[0, 5000], trials={"stage": list("WNWR")}, keep_trials={"stage": "W"})
    np.testing.assert_array_equal(staged.binned(0), [WAVES[0, :500], WAVES[0, 1000:1500]])
    part = read(**RUN, window_ms=[1000, 5000])
    assert part.is_unbroken
    np.testing.assert_array_equal(part.binned(0)[0], WAVES[0, 100:500])


def test_longer_bins_are_filtered_and_keep_their_times():
    seconds = np.arange(20_000) / 1000
    values = np.sin(2 * np.pi * 3 * seconds) + 5 * np.sin(2 * np.pi * 97 * seconds)
    keys = {"trials": {"go": [2.5, 7.0]}, "time_unit": "s", "align": "go", "window_ms": [-500, 500]}
    found = read(counts=values, sample_rate=1000, signal="continuous", bin_ms=10, **keys).binned(0)
    centres = np.array([[2.0], [6.5]]) + 0.0045 + np.arange(100) / 100
    np.testing.assert_allclose(found, np.sin(2 * np.pi * 3 * centres), atol=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bin_ms": 5}, "has a sample every 10 ms"),
        ({"sample_rate": None}, "bin_ms is missing"),
        ({"align": "cue", "window_ms": [0, 100]}, "has no events"),
        (
            {"trials": {"cue": [3000, 9000]}, "time_unit": "s", "align": "cue", "window_ms": [0, 100]},
            "runs from",
        ),
        ({"trials": {"cue": [3, 9]}, "align": "cue", "window_ms": [0, 100]}, "time_unit is missing"),
        ({"trials": {"cue": [3, 9]}, "time_unit": "s", "by": "cue"}, "is read as one unbroken run"),
        ({"window_ms": [-100, 100]}, "name an event in data.align"),
        ({"thin": 0.5}, "no spikes"),
        ({"reference": "csd", "keep_units": ["0", "1", "3"]}, "needs 3 neighbouring channels"),
        ({"signal": WAVES}, "as data.counts"),
    ],
)
def test_keys_that_cannot_apply_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        tausweep.run({"kind": "decay", "data": RUN | keys}, workers=0)


def test_faulty_channels_get_reasons_and_dropouts_become_gaps():
    values = WAVES.copy()
    values[0], values[1], values[2, 300:400] = 4, values[1].clip(-200, 200), 0
    values[3] += 200 * np.sin(2 * np.pi * 0.2 * np.arange(2000))
    recording = read(**RUN | {"counts": values, "sample_rate": 250})
    for place, why in enumerate(["is flat", "is clipped in"]):
        with pytest.raises(Excluded, match=why):
            summed_signal(recording, (place,), None)
    signal = summed_signal(recording, (2,), None)
    assert (gaps(signal.values), signal.warnings[0].code) == (list(range(300, 400)), "flat_stretches")
    pooled = summed_signal(recording, (0, 1, 3), None)
    np.testing.assert_array_equal(pooled.values[0], values[3])
    assert [each.code for each in pooled.warnings] == ["units_left_out", "line_noise"]


def test_an_edf_file_gives_its_channels_events_and_bad_stretches(tmp_path):
    notes = [(2.5, 1, "eyes closed"), (4, 0.25, "BAD_blink"), (9, 2, "öffnen"), (12, 3, "eyes closed")]
    write_edf(path := tmp_path / "a.edf", CHANNELS | {"SpO2": np.arange(20)}, range(20), notes)
    whole = read(path)
    assert (whole.bin_ms, whole.units, whole.is_unbroken) == (10, ["Cz", "Fz", "Oz", "Pz"], True)
    assert "1 channel at 1 Hz" in whole.describe()
    assert gaps(unit(whole, "Fz")) == list(range(400, 425))
    assert read(path, sample_rate=1).units == ["SpO2"]
    closed = read(path, align="eyes closed", window_ms=[0, "offset"])
    assert (closed.lengths.tolist(), closed.warnings) == ([100, 300], ())
    np.testing.assert_allclose(unit(closed, "Pz")[1], 1e-6 * WAVES[2, 1200:1500], rtol=1e-6)
    opened = read(path, align="onset", window_ms=[-100, 0], keep_trials={"description": "öffnen"})
    np.testing.assert_allclose(unit(opened, "Oz"), 1e-6 * WAVES[3:, 890:900], rtol=1e-6)


def test_a_few_huge_samples_get_a_warning():
    spoiled = WAVES.copy()
    spoiled[1, 500:503] = -99_999
    recording = read(**RUN | {"counts": spoiled})
    assert not summed_signal(recording, (0,), None).warnings
    (warning,) = summed_signal(recording, (1,), None).warnings
    assert warning.code == "artefacts"
    assert "in 3 samples" in warning.text


def test_an_edf_file_that_was_cut_short_gets_a_warning(tmp_path):
    write_edf(path := tmp_path / "a.edf", CHANNELS, range(20))
    assert not read(path).warnings
    path.write_bytes(path.read_bytes()[:-2000])
    (warning,) = read(path).warnings
    assert "only 17 of the 20 s" in warning.text


def test_the_records_of_a_discontinuous_edf_file_keep_their_times(tmp_path):
    write_edf(path := tmp_path / "a.edf", CHANNELS, [*range(10), *range(30, 40)], [(35, 0, "go")])
    assert gaps(unit(read(path), "Fz")) == list(range(1000, 3000))
    found = unit(read(path, align="go", window_ms=[0, 500]), "Fz")
    np.testing.assert_allclose(found, 1e-6 * WAVES[:1, 1500:1550], rtol=1e-6)


def test_brainvision_is_hashed_with_its_side_files(tmp_path):
    markers = [("New Segment", "", 0, 1), ("Stimulus", "S  1", 300, 1), ("Bad Interval", "", 500, 10)]
    markers.append(("Comment", "BAD_blink", 510, 5))
    write_brainvision(path := tmp_path / "a.vhdr", CHANNELS, 100, markers, "old name.eeg")
    assert [each.name for each in files_of(path, "")] == ["a.vhdr", "old name.eeg", "a.vmrk"]
    assert library_for(path) == "mne"
    assert gaps(unit(read(path), "Cz")) == list(range(500, 515))
    found = unit(read(path, align="Stimulus/S 1", window_ms=[0, 100]), "Cz")
    np.testing.assert_allclose(found, 1e-6 * WAVES[1:2, 300:310], rtol=1e-6)
    parcel = parcel_for(DraftSweep({"kind": "decay", "data": {"path": str(path)}}, ()))
    assert (len(parcel.bundles[str(path)].files), parcel.libraries) == (3, {"mne"})
    before = Inputs(Path()).listing(Data(path=str(path)))[0].fingerprint()
    write_brainvision(path, CHANNELS, 100, markers[:2], "old name.eeg")
    assert Inputs(Path()).listing(Data(path=str(path)))[0].fingerprint().content != before.content
    with pytest.raises(InputError, match=r"Give a\.vhdr"):
        read(tmp_path / "a.vmrk")
    (tmp_path / "old name.eeg").unlink()
    with pytest.raises(InputError, match="correct the line DataFile="):
        read(path)


@pytest.fixture
def raw():
    codes = np.zeros(2000)
    codes[300:305], codes[900:905], codes[1500:1505] = 1, 2, 1
    info = mne.create_info([*CHANNELS, "codes"], 100, ["eeg"] * 4 + ["stim"])
    made = mne.io.RawArray(np.vstack([WAVES, codes]), info, first_samp=700, verbose=False)
    made.info["bads"] = ["Oz"]
    return made.set_annotations(mne.Annotations([6.0], [0.1], ["bad"], ch_names=[["Cz"]]))


def test_a_raw_and_its_file_leave_out_triggers_and_bad_channels(raw, tmp_path):
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    for keys in {"counts": raw}, {"path": tmp_path / "a_raw.fif"}:
        whole = read(**keys)
        assert whole.units == ["Cz", "Fz", "Pz"]
        assert "left out: 1 bad channel, 1 trigger channel" in whole.describe()
        assert (gaps(unit(whole, "Cz")), gaps(unit(whole, "Fz"))) == (list(range(600, 610)), [])
        cut = read(**keys, align="onset", window_ms=[0, 50], keep_trials={"description": 1})
        np.testing.assert_array_equal(unit(cut, "Fz"), [WAVES[0, 300:305], WAVES[0, 1500:1505]])
        pairs = read(**keys, reference="bipolar")
        assert pairs.units == ["Fz-Cz", "Cz-Pz"]
        np.testing.assert_array_equal(unit(pairs, "Cz-Pz")[0, :600], (WAVES[2] - WAVES[1])[:600])
        density = read(**keys, reference="csd")
        np.testing.assert_array_equal(unit(density, "Cz")[0, :600], np.diff(WAVES[:3, :600], 2, axis=0)[0])


def test_epochs_are_trials_whose_window_counts_from_their_event(raw, tmp_path):
    events = mne.find_events(raw, verbose=False)
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, -0.2, 0.5, baseline=None, verbose=False)
    epochs.save(tmp_path / "a-epo.fif", verbose=False)
    for keys in {"counts": epochs}, {"path": tmp_path / "a-epo.fif"}:
        cut = read(**keys, window_ms=[0, 100], keep_trials={"description": "b"})
        np.testing.assert_array_equal(unit(cut, "Pz"), WAVES[2:3, 900:910])


def test_a_missing_library_and_a_damaged_file_are_explained(tmp_path, monkeypatch):
    for name in "a.edf", "a.fif", "a.vhdr", "a.set":
        (tmp_path / name).write_bytes(b"0 not a recording" * 40)
        with pytest.raises(InputError, match="is damaged"):
            read(tmp_path / name)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=r"pip install 'tausweep\[mne\]'"):
        read(tmp_path / "a.edf")


def test_an_nwb_series_has_its_scale_its_clock_and_its_holes(tmp_path):
    tables = {
        "intervals/trials": {"id": [0, 1], "start_time": [102.0, 131.0], "stop_time": [103.0, 132.0]},
        "intervals/invalid_times": {"id": [0], "start_time": [104.0], "stop_time": [104.2]},
        "general/extracellular_ephys/electrodes": {
            "id": [10, 11, 12, 13],
            "bad": [False, False, True, False],
        },
    }
    times = 100 + np.r_[:1000, 3000:4000] / 100 + np.random.default_rng(0).uniform(0, 1e-5, 2000)
    write_series(path := tmp_path / "a.nwb", WAVES.astype(np.int16), timestamps=times, tables=tables)
    whole = read(path)
    assert whole.units == ["10", "11", "13"]
    assert gaps(whole.binned(0)) == [*range(400, 420), *range(1000, 3000)]
    cut = read(path, variable="LFP", align="start_time", window_ms=[0, 500])
    np.testing.assert_allclose(unit(cut, "13"), 5e-7 * np.array([WAVES[3, 200:250], WAVES[3, 1100:1150]]))
    with pytest.raises(InputError, match="has no time series 'EEG'"):
        read(path, variable="EEG", signal="continuous")
    write_series(path, WAVES, timestamps=np.cumsum(np.random.default_rng(0).exponential(0.01, 2000)))
    with pytest.raises(InputError, match="not evenly spaced"):
        read(path)


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.nwb", "a.npy", "fortran.npy", "rows.npy", "a.h5"])
def test_a_long_recording_stays_in_its_file_and_reads_the_same(name, tmp_path, monkeypatch):
    path, keys = tmp_path / name, {}
    if name == "a.edf":
        write_edf(path, CHANNELS, range(20))
    elif name == "a.vhdr":
        write_brainvision(path, CHANNELS, 100)
    elif name == "a.nwb":
        write_series(path, WAVES, 100)
    elif name == "a.h5":
        with h5py.File(path, "w") as file:
            file["lfp/x"] = WAVES.reshape(4, 10, 200).swapaxes(0, 1)
        keys = {"variable": "lfp/x", "axes": ["trial", "unit", "time"], "sample_rate": 100}
    else:
        np.save(path, {"a": WAVES.T.copy(), "fortran": WAVES.T, "rows": WAVES}[path.stem])
        keys = {"axes": ["unit", "time"] if name == "rows.npy" else ["time", "unit"], "sample_rate": 100}
    held = read(path, **keys)
    monkeypatch.setattr(stored, "HELD_BYTES", 17_000)
    monkeypatch.setattr("tausweep.services.readers.signals.large_arrays._PIECE_BYTES", 5000)
    lazy = decode(encode(read(path, **keys)))
    assert len(pickle.dumps(lazy)) < 4000
    assert (lazy.units, lazy.describe()) == (held.units, held.describe())
    for place in 2, 0, 1, 3:
        np.testing.assert_array_equal(lazy.binned(place), held.binned(place))
    assert len(set(hashes_of(lazy).units)) == 4
    stored._held.clear()
    path.write_bytes(path.read_bytes() + b" ")
    with pytest.raises(InputError, match="has changed"):
        lazy.binned(0)


def test_spectra_are_read_by_channel_and_logarithms_are_refused(tmp_path):
    (path := tmp_path / "a.csv").write_text("Fz;Frequency (Hz);C 3\n4;2;1,5\n8;1;\n2;3;1\n1;4;0,5\n")
    spectra = read(spectrum={"path": str(path)})
    assert (spectra.content, spectra.units) == ("spectrum", ["C 3", "Fz"])
    np.testing.assert_array_equal(
        [spectra.frequencies_hz, spectra.power(0)], [[1, 2, 3, 4], [np.nan, 1.5, 1, 0.5]]
    )
    path.write_text("frequency_hz,a\n1,2\n2,1\n3,-1\n4,-2\n")
    with pytest.raises(InputError, match="line 4: the power of a is negative"):
        read(spectrum={"path": str(path)})


def test_positive_logarithms_of_power_get_a_warning_and_spectra_are_no_path(tmp_path):
    hz, path = np.arange(1, 100), tmp_path / "a.csv"
    power = 1e6 / (64 + hz**2)
    for values, codes in (power, []), (np.log10(power), ["maybe_logarithms"]):
        pd.DataFrame({"frequency_hz": hz, 1: values, 2: values}).to_csv(path, index=False)
        assert [each.code for each in read(spectrum={"path": str(path)}).warnings] == codes
    with pytest.raises(InputError, match=r"Name it in data.spectrum.path"):
        read(path)


@pytest.mark.parametrize("names", [["Cz"], ["Cz", "Fz"]])
@pytest.mark.parametrize(
    "written", [{}, {"header": False}, {"header": False, "na_rep": "nan"}, {"lineterminator": "\r\r\n"}]
)
def test_the_blank_rows_of_a_table_are_gaps(names, written, tmp_path):
    frame, path = pd.DataFrame(CHANNELS)[names] + 0.5, tmp_path / "a.csv"
    frame.iloc[[0, 1, 7, 500, 501]] = np.nan
    text = frame.to_csv(index=False, **written)
    # Other programs than pandas write a missing value of one column as an empty line.
    for each in [text] + [text.replace('""', "")] * ("header" not in written):
        path.write_bytes(f"{each}\n\n".encode())
        signal = read(path, signal="continuous", sample_rate=100)
        np.testing.assert_array_equal(signal.binned(0)[0], frame["Cz"])


@pytest.mark.parametrize("clock", ["time", "Time (s)", "timestamp"])
def test_a_column_of_rounded_times_is_no_channel(clock, tmp_path):
    frame = pd.DataFrame({clock: np.round(np.arange(2000) / 512, 3)} | CHANNELS)
    frame.to_csv(tmp_path / "a.csv", index=False)
    for source in (
        {"path": tmp_path / "a.csv"},
        {"counts": frame},
        {"counts": frame, "axes": ["time", "unit"]},
    ):
        signal = read(**source, signal="continuous", sample_rate=512)
        assert list(signal.units) == sorted(CHANNELS)
        np.testing.assert_array_equal(unit(signal, "Pz")[0], CHANNELS["Pz"])
        with pytest.raises(InputError, match=r"data.sample_rate is 500 Hz, but the times"):
            read(**source, signal="continuous", sample_rate=500)
    with pytest.raises(InputError, match="time goes from"):
        read(counts=frame.drop(index=range(50, 52)), signal="continuous", sample_rate=512)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Fz,Cz\nuV,uV\n1.5,-2\n-1,0.5\n", "2 columns named 'uV'.*row of physical units"),
        ("Fz,Cz\n", "no samples"),
    ],
)
def test_a_faulty_table_of_channels_is_explained(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv", signal="continuous", sample_rate=100)


def test_a_table_of_channels_is_known_for_a_signal(tmp_path):
    frame, path = pd.DataFrame(CHANNELS), tmp_path / "a.csv"
    assert list(read(counts=frame, signal="continuous", sample_rate=100).units) == sorted(CHANNELS)
    frame.to_csv(path, index=False)
    with pytest.raises(InputError, match="reads only local files"):
        describe_path(Path("s3://lab/a.csv"))
    with pytest.raises(InputError, match=r'set data.signal = "continuous"'):
        read(path, sample_rate=100)
    drafted = tomllib.loads(describe_path(path))["data"]
    assert drafted == {"path": str(path), "signal": "continuous"}


def test_inspect_drafts_tables_that_read_signals(tmp_path):
    write_edf(tmp_path / "a.edf", CHANNELS, range(20), [(2, 0, "go")])
    write_series(tmp_path / "a.nwb", WAVES, 100)
    np.save(tmp_path / "a.npy", WAVES.T)
    np.save(tmp_path / "one.npy", WAVES[0])
    for name, units in ("a.edf", 4), ("a.nwb", 4), ("a.npy", 4), ("one.npy", 1):
        recording = read(**tomllib.loads(describe_path(tmp_path / name))["data"], sample_rate=100)
        assert (recording.content, recording.counts.shape) == ("signal", (units, 1, 2000))


def test_power_by_state_reads_a_source_as_it_does_an_array(tmp_path):
    cues, lfp = 2.0 + 3 * np.arange(6), ou(np.random.default_rng(0), 3, 20_000, 10)
    trials = {"id": np.arange(6), "start_time": cues, "stop_time": cues + 1}
    write_series(path := tmp_path / "a.nwb", lfp, 1000, tables={"intervals/trials": trials})
    epochs = pd.DataFrame({"row": np.repeat([0, 2, 3, 5], 2), "phase": ["off", "on"] * 4})
    epochs = epochs.assign(start_ms=[100, 500] * 4, length_ms=400)
    cut = [5e-7 * lfp[:, round(1000 * cue) :][:, :1000] for cue in cues]
    expected = tausweep.power_by_state(epochs, cut, 1000, start_ms=0, bipolar=True)
    found = tausweep.power_by_state(
        epochs, {"path": str(path), "align": "start_time", "reference": "bipolar"}
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4, atol=0)
    with pytest.raises(InputError, match="one unbroken run"):
        tausweep.power_by_state(epochs, {"path": str(path)})
