"""Read EDF, BrainVision, FIF and MNE's other formats, and take its `Raw` and `Epochs` from Python."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.services.readers.cells import plain_columns
from tausweep.services.readers.signals.annotations import Annotation, bad_stretches, trial_table, triggers
from tausweep.services.readers.signals.edf import EdfHeader
from tausweep.services.readers.signals.mne_files import mne_files, mne_suffix
from tausweep.services.readers.signals.stored import PlacedSamples, StoredSamples, stretches_at
from tausweep.services.readers.text import explaining_damage, optional_library
from tausweep.services.readers.unpacking import check_unpacked
from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.overlap import SLIGHT
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import Samples, SamplesInMemory, SignalFile

_TRIGGER_NAME = re.compile(r"(sti|stim|trig|trigger|status|events?|markers?)[ _-]?\d*", re.IGNORECASE)
"""Many formats do not say what a channel is, so its name must."""
_SUMS_OF_TRIGGERS = ("STI101", "STI 014")
_PIECE_VALUES = 2**22


@contextmanager
def _through_mne(label: str) -> Iterator[Any]:
    """Give the library, with its remarks silenced and its errors explained."""
    mne = optional_library("mne", "mne", label)
    with (
        explaining_damage(label, "a recording that MNE reads"),
        warnings.catch_warnings(),
        mne.use_log_level("critical"),
    ):
        warnings.simplefilter("ignore")
        yield mne


def read(path: Path, label: str, data: Data) -> SignalFile:
    """Read what a file says of its channels and events. The samples of an unbroken run stay in it."""
    with _through_mne(label) as mne:
        header = EdfHeader.of(path) if mne_suffix(path) in (".edf", ".bdf") else None
        others = header.at_other_rates(data.sample_rate, label) if header else {}
        if (epochs := _epochs_in(mne, path)) is not None:
            return _from_epochs(epochs, path.name)
        raw = _open_raw(mne, path, list(others))
        _check_files(raw, path, label)
        shape, size = (len(raw.ch_names), 1, int(raw.n_times)), _type_of(raw).itemsize
        check_unpacked(
            shape[0] * shape[2] * size, sum(each.stat().st_size for each in mne_files(path, label)), label
        )
        samples: Samples = StoredSamples("mne", str(path), list(others), shape, size)
        annotations = _annotations(raw.annotations, raw)
        if header and header.is_discontinuous:
            samples, annotations = _with_holes(mne, path, header, raw, samples)
        file = _from_raw(raw, samples, annotations, path.name, label)
    rates = " or ".join(f"{rate:g}" for rate in sorted(set(others.values())))
    note = f"left out: {counted(len(others), 'channel')} at {rates} Hz, which data.sample_rate can choose"
    doubts = header.cut_short(float(raw.n_times / raw.info["sfreq"])) if header else ()
    return replace(file, notes=file.notes + (note,) * bool(others), warnings=doubts)


def read_channels(path: Path, excluded: list[str], places: Sequence[int]) -> Array:
    """Return these channels × 1 × samples of a file, without whose `excluded` channels the places count."""
    with _through_mne(f"data.path: {path}") as mne:
        return _values(_open_raw(mne, path, excluded), places)


def from_object(given: Any, label: str) -> SignalFile:
    """Return a copy of the signals of a `Raw` or of `Epochs`."""
    with _through_mne(label) as mne:
        if isinstance(given, mne.BaseEpochs):
            return _from_epochs(given.copy(), label)
        if not isinstance(given, mne.io.BaseRaw):
            raise InputError(f"data.counts is MNE's {type(given).__name__}. Give a Raw, or Epochs.")
        samples = SamplesInMemory(_values(given, range(len(given.ch_names))))
        return _from_raw(given, samples, _annotations(given.annotations, given), label, label)


def _open_raw(mne: Any, path: Path, excluded: list[str]) -> Any:
    if mne_suffix(path) not in (".edf", ".bdf"):
        return mne.io.read_raw(path)
    try:
        return mne.io.read_raw(path, exclude=excluded)
    except Exception as error:
        if "latin1" not in str(error):  # The standard asks for UTF-8, and many systems write Latin-1.
            raise
        return mne.io.read_raw(path, exclude=excluded, encoding="latin1")


def _epochs_in(mne: Any, path: Path) -> Any:
    """Return the epochs of a FIF or EEGLAB file, or None if it holds an unbroken run."""
    if mne_suffix(path) in (".fif", ".fif.gz"):
        try:
            mne.io.read_raw_fif(path)
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
            return mne.read_epochs(path, proj=False)
    elif mne_suffix(path) == ".set":
        try:
            mne.io.read_raw_eeglab(path)
        except TypeError:
            return mne.read_epochs_eeglab(path)
    return None


def _check_files(raw: Any, path: Path, label: str) -> None:
    """Refuse samples from a file that was not listed, since it is neither hashed nor sent with a job."""
    listed = {file.resolve() for file in mne_files(path, label)} | {path.resolve()}
    for file in (Path(name) for name in raw.filenames if name):
        if file.resolve() not in listed:
            raise InputError(
                f"{label} keeps its samples in {file.name}, which is not named like it. Save the recording "
                "again, so that its files have one name."
            )


def _type_of(raw: Any) -> np.dtype[Any]:
    return np.dtype(np.float64 if raw.orig_format in ("double", "unknown") else np.float32)


def _values(raw: Any, places: Sequence[int]) -> Array:
    """Read channels × 1 × samples a piece at a time, since MNE gives doubles of whatever it is asked for."""
    values, step = np.empty((len(places), 1, raw.n_times), _type_of(raw)), 1 + _PIECE_VALUES // len(places)
    for first in range(0, raw.n_times, step):
        values[:, 0, first : first + step] = raw.get_data(list(places), first, min(first + step, raw.n_times))
    return values


def _annotations(found: Any, raw: Any) -> list[Annotation]:
    places = {name: place for place, name in enumerate(raw.ch_names)}
    return [
        Annotation(
            float(onset - raw.first_time),
            float(duration),
            str(description).strip(),
            [places[name] for name in names if name in places],
        )
        for onset, duration, description, names in zip(
            found.onset, found.duration, found.description, found.ch_names, strict=True
        )
    ]


def _with_holes(
    mne: Any, path: Path, header: EdfHeader, raw: Any, samples: Samples
) -> tuple[Samples, list[Annotation]]:
    """Put each record of EDF+D at its own time. MNE joins them, and drops annotations past their sum."""
    size = round(header.record_s * raw.info["sfreq"])
    starts = header.record_starts(path, raw.n_times // size)
    stretches = stretches_at(starts * raw.info["sfreq"], np.full(len(starts), size))
    if stretches[-1].sum() == raw.n_times:
        return samples, _annotations(raw.annotations, raw)
    placed = PlacedSamples(samples, np.ones(samples.shape[0]), 0.0, stretches)
    return placed, _annotations(mne.read_annotations(path), raw)


def _channels(given: Any, samples: Samples) -> SignalFile:
    """Return the channels of a `Raw` or of `Epochs`, without any events."""
    names, types = list(given.ch_names), list(map(str, given.get_channel_types()))
    left_out = dict.fromkeys(given.info["bads"], "bad channel") | {
        name: "trigger channel"
        for name, sort in zip(names, types, strict=True)
        if sort == "stim" or _TRIGGER_NAME.fullmatch(name)
    }
    return SignalFile(samples, 1000 / float(given.info["sfreq"]), names, {"type": types}, left_out)


def _from_raw(raw: Any, samples: Samples, annotations: list[Annotation], name: str, label: str) -> SignalFile:
    file, rate = _channels(raw, samples), float(raw.info["sfreq"])
    if raw.n_times < 2:
        raise InputError(f"{label} has no samples. Save or copy it again.")
    channels = [each for each, sort in file.left_out.items() if sort == "trigger channel"]
    if not isinstance(samples, PlacedSamples):
        for channel in [each for each in _SUMS_OF_TRIGGERS if each in channels][:1] or channels[:1]:
            place = file.channels.index(channel)
            codes = _values(raw, [place])[0, 0]
            # BioSemi keeps the amplifier's state in the bits above the 16th.
            codes = codes % 2**16 if channel == "Status" else codes
            if not (codes % 1).any():
                known = {round(each.onset * rate) for each in annotations if not each.is_bad}
                events = triggers(codes, rate)
                # Some files have each event twice, as an annotation and as a trigger.
                annotations += events * any(round(each.onset * rate) not in known for each in events)
    table, marks = trial_table(annotations, name)
    bad = bad_stretches(annotations, rate)
    notes = (f"{counted(len(np.unique(bad[:, :2], axis=0)), 'bad annotation')} left as gaps",) * bool(
        len(bad)
    )
    return replace(file, trials=table, marks=marks, bad=bad, notes=notes)


def _from_epochs(epochs: Any, name: str) -> SignalFile:
    values = epochs.get_data()  # This drops the epochs that the object's own criteria reject.
    if not len(values):
        raise InputError(f"data: {name} has no epochs left. Loosen the criteria that rejected them.")
    file = _channels(epochs, SamplesInMemory(np.ascontiguousarray(values.transpose(1, 0, 2))))
    names, codes = {code: text for text, code in epochs.event_id.items()}, epochs.events[:, 2].tolist()
    columns = {"description": [names.get(code) for code in codes], "code": codes}
    if epochs.metadata is not None:
        columns |= plain_columns(dict(epochs.metadata.items()))
    steps_s = np.diff(np.sort(epochs.events[:, 0])) / getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])
    shared = np.clip(1 - steps_s * 1000 / (values.shape[2] * file.sample_ms), 0, 1).sum() / len(values)
    # Epochs that were made from an array have events that merely count them.
    overlaps = shared > SLIGHT and np.median(steps_s) * epochs.info["sfreq"] > 1.5
    text = f"the epochs overlap by {shared:.0%}, so intervals are too narrow: give the unbroken recording"
    return replace(
        file,
        trials=Table(f"the events of {name}", columns),
        has_epochs=True,
        start_s=float(epochs.tmin),
        warnings=(Notice("overlapping_windows", text),) * bool(overlaps),
    )
