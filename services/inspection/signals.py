"""Put a file of continuous signals into words, and draft the keys that read it."""

from collections import Counter
from pathlib import Path

from tausweep.services.inspection import contents
from tausweep.services.inspection.draft import Draft
from tausweep.services.readers.spectra import FREQUENCY, read_spectra
from tausweep.services.readers.text import read_text
from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.core.names import list_values
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.signals.file import SignalFile


def draft_signal(draft: Draft, file: SignalFile) -> None:
    """Describe a file that says itself that it holds signals. It needs no key, but may take some."""
    _, epochs, samples = file.samples.shape
    length = f"{samples * file.sample_ms / 1000:,.6g} s"
    draft.facts += [
        f"It holds a continuous signal at {1000 / file.sample_ms:g} Hz: "
        + (
            f"{counted(epochs, 'epoch')} of {length}."
            if file.has_epochs
            else f"one unbroken run of {length}."
        ),
        f"Channels: {len(file.channels):,}, named {list_values(file.channels)}.",
        *(
            f"Left out: {counted(count, sort)}, named "
            f"{list_values(name for name, own in file.left_out.items() if own == sort)}."
            for sort, count in Counter(file.left_out.values()).items()
        ),
        *(f"{note[0].upper()}{note[1:]}." for note in file.notes),
        *(contents.of_columns("Its unit table", file.columns) if file.columns else []),
    ]
    if file.trials is None:
        return
    columns = {name: cells for name, cells in file.trials.columns.items() if name not in file.marks}
    draft.facts += contents.of_columns("Its trial table", columns)
    if not file.has_epochs:
        blanks = {mark: file.trials[mark].count(None) for mark in file.marks}
        event = min(blanks, key=blanks.__getitem__, default="onset" if "onset" in columns else "start_time")
        draft.facts.append(
            f'The table below fits the whole run. For trials, add keys such as align = "{event}" and '
            "window_ms = [-1000, 0]."
        )


def draft_array(draft: Draft, recording: Recording) -> None:
    """Draft the keys for binned values that cannot be counts, and so are taken for a signal."""
    draft.facts += contents.of_counts(recording)
    draft.keys.pop("layout", None)  # A signal has only the one.
    draft.questions.pop("layout", None)
    draft.guess("signal", "continuous", "It has negative or fractional values, and so holds no counts.")
    if "bin_ms" in draft.keys:
        draft.questions["bin_ms"] = (
            "This is the step of the file's times, if they are in s or ms as it seems."
        )
    else:
        draft.questions["sample_rate"] = (
            "Give the rate of sampling in Hz, or else the time of a sample as bin_ms."
        )
    units, rows, samples = recording.counts.shape
    if units == 1 and rows > 1 and recording.trials is None and "axes" not in draft.keys:
        draft.guess(
            "axes",
            ["unit", "time"] if samples >= rows else ["time", "unit"],
            'The longer axis is taken for time, and the other for channels. If not, write "trial".',
        )
    elif rows > 1 and recording.trials is None:
        draft.doubts.append(
            'If its axes are not as said above, name them, as in axes = ["trial", "unit", "time"].'
        )


def draft_spectra(draft: Draft, path: Path) -> bool:
    """Draft the table for a text file of spectra, and say whether it is one."""
    try:
        if FREQUENCY not in read_text(path, str(path), 2**16).lower():
            return False
        spectra = read_spectra(path, str(path))
    except InputError:
        return False
    draft.facts += [f"{spectra.describe()}.", f"Channels: {list_values(spectra.units)}."]
    draft.keys = {"spectrum.path": path.as_posix()}
    return True


def series_beside_units(path: Path) -> list[str]:
    """Return a line about the time series of an NWB file, if it has any."""
    from tausweep.services.readers.nwb.stores import open_store
    from tausweep.services.readers.signals.nwb_series import series_in

    with open_store(path, str(path)) as store:
        found = [f"{place} ({' × '.join(map(str, shape))})" for place, shape in series_in(store).items()]
    return [f"Time series, which data.variable can name: {', '.join(found)}."] * bool(found)
