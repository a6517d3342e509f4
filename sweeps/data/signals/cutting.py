"""Make a recording of a file's signals: choose the channels, and lay the trials or leave the run unbroken."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.core.names import find_name, list_values
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.clock import ticks_per_second
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.magnitudes import check_lengths
from tausweep.sweeps.data.recording import bins_within, whole_bins
from tausweep.sweeps.data.selection import (
    ChosenUnits,
    NoUnits,
    TrialChoice,
    chosen_units,
    refuse_trial_keys,
)
from tausweep.sweeps.data.settings import Data, EventEnd
from tausweep.sweeps.data.signals.file import SamplesInMemory, SignalFile
from tausweep.sweeps.data.signals.recording import SignalBins, SignalRecording
from tausweep.sweeps.data.signals.reference import referenced
from tausweep.sweeps.data.trials import Trials, trial_numbers
from tausweep.sweeps.data.windows import check_size, in_order_of_events, windows_at_events

SAME_BIN = 1e-3
"""A bin or a rate that differs from the file's by less than this share was only rounded."""
GUESSED = 'taken as continuous because it has negative or fractional values (data.signal = "counts" says no)'


@dataclass(frozen=True)
class _Laid:
    """Holds where the trials lie, in the terms of `SignalBins`, and what a recording says of them."""

    epochs: Array
    firsts: Floats
    lengths: Array
    start_ms: float = 0.0
    events: Floats | None = None
    trials: Trials | None = None
    by: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    is_unbroken: bool = False


def cut_signal(
    file: SignalFile, data: Data, trials: Table | None, units: Table | None, label: str, session: str | None
) -> SignalRecording:
    """Return the recording that `data` asks for, from a session's signals and the tables that the spec names.

    Epochs are trials already. An unbroken run is cut around `data.align` if there is one, and into one window
    after another if `data.window_ms` is [0, length]. Otherwise it stays whole. No sample is read here.
    """
    check_lengths(data)
    bin_ms = _bin_ms(file, data, label)
    chosen, terms = referenced(_chosen_channels(file, units, data, label), data.reference, label)
    if file.has_epochs:
        laid = _in_epochs(file, data, trials, bin_ms, label)
    elif data.align:
        laid = _around_events(file, data, trials, bin_ms, label)
    else:
        laid = _along_the_run(file, data, trials, bin_ms, label)
    check_size(len(laid.lengths) * float(laid.lengths.max()), label)
    bins = SignalBins(
        file.samples,
        terms,
        file.bad,
        file.sample_ms,
        bin_ms / file.sample_ms,
        laid.epochs,
        laid.firsts,
        laid.lengths,
        data.infer_spans and not file.is_guess,
    )
    return SignalRecording(
        source=label,
        session=session,
        counts=bins,
        bin_ms=bin_ms,
        units=chosen.names,
        unit_columns=chosen.columns,
        pool=chosen.pool,
        trials=laid.trials,
        by=laid.by,
        start_ms=laid.start_ms,
        warnings=file.warnings + chosen.warnings + laid.warnings,
        notes=(GUESSED,) * file.is_guess + file.notes + chosen.notes + laid.notes,
        align=data.align,
        is_unbroken=laid.is_unbroken,
        events=laid.events,
    )


def _bin_ms(file: SignalFile, data: Data, label: str) -> float:
    """Return the width of a bin, which is one sample unless `data.bin_ms` asks for more."""
    if data.sample_rate and abs(data.sample_rate * file.sample_ms / 1000 - 1) > SAME_BIN:
        raise InputError(
            f"data.sample_rate is {data.sample_rate:g} Hz, and {label} was sampled at "
            f"{1000 / file.sample_ms:g} Hz. Remove it. For fewer samples, set data.bin_ms."
        )
    if data.bin_ms is None or abs(data.bin_ms / file.sample_ms - 1) <= SAME_BIN:
        return file.sample_ms
    if data.bin_ms < file.sample_ms:
        raise InputError(
            f"data.bin_ms: {label} has a sample every {file.sample_ms:g} ms, so a bin cannot be "
            f"{data.bin_ms:g} ms. Make it longer, or remove it."
        )
    return data.bin_ms


def _chosen_channels(file: SignalFile, given: Table | None, data: Data, label: str) -> ChosenUnits:
    """Return the channels that the file does not rule out and `keep_units` keeps, by their places in it."""
    if given is not None and not find_name("unit", given.columns):
        key = find_name("channel", given.columns) or find_name("name", given.columns)  # As in BIDS.
        given = replace(
            given, columns={"unit" if name == key else name: own for name, own in given.columns.items()}
        )
    chosen = chosen_units(file.channels, file.columns, given, data, label)
    if (chosen.places < 0).any():
        raise InputError(
            f"data.units: {label} has no channel '{chosen.names[chosen.places.argmin()]}'. Its channels are "
            f"{list_values(file.channels)}."
        )
    sorts = Counter(file.left_out[name] for name in chosen.names if name in file.left_out)
    notes = [f"left out: {', '.join(counted(count, sort) for sort, count in sorts.items())}"] * bool(sorts)
    if not (kept := [row for row, name in enumerate(chosen.names) if name not in file.left_out]):
        raise NoUnits(f"data: no channel of {label} is left to fit ({notes[0]}). Keep others.")
    return replace(
        chosen,
        names=[chosen.names[row] for row in kept],
        places=chosen.places[kept],
        columns={name: [cells[row] for row in kept] for name, cells in chosen.columns.items()},
        notes=(*notes, *chosen.notes),
    )


def _window_bins(length_ms: float, bin_ms: float, data: Data) -> int:
    """Return the bins of a window. It need not be a whole number of samples, since few rates are round."""
    if data.bin_ms == bin_ms:
        return max(whole_bins(length_ms, bin_ms, "data.window_ms"), 1)
    return max(bins_within(length_ms + bin_ms / 10, bin_ms), 1)  # Timestamps give a rate a hair off its own.


def _cropped(file: SignalFile, data: Data, bin_ms: float, origin_ms: float, label: str) -> tuple[float, int]:
    """Return the first sample of `window_ms` in an epoch that begins at `origin_ms`, and its bins."""
    length_ms = file.samples.shape[2] * file.sample_ms
    if data.window_ms is None:
        if not (bins := bins_within(length_ms, bin_ms)):
            raise InputError(f"data.bin_ms: {label} lasts only {length_ms:g} ms. Make it shorter.")
        return 0.0, bins
    start, stop = data.window_ms
    if isinstance(stop, EventEnd):
        remedy = "Give a number." if file.has_epochs else "Name the event that it starts at in data.align."
        raise InputError(f"data.window_ms: a window of {label} cannot end at an event. {remedy}")
    slack = file.sample_ms / 2
    if start < origin_ms - slack or stop > origin_ms + length_ms + slack:
        raise InputError(
            f"data.window_ms: {'the trials of ' * file.has_epochs}{label} run{'s' * (not file.has_epochs)} "
            f"from {origin_ms:g} to {origin_ms + length_ms:,.10g} ms. Choose a window inside that"
            f"{', or name an event in data.align' * (not file.has_epochs)}."
        )
    return max(start - origin_ms, 0.0) / file.sample_ms, _window_bins(stop - start, bin_ms, data)


def _in_epochs(file: SignalFile, data: Data, given: Table | None, bin_ms: float, label: str) -> _Laid:
    """Take each epoch that is kept as a trial."""
    if data.align:
        raise InputError(
            f"data.align: {label} is already cut into trials. Remove it. If it is one unbroken run, name its "
            'axes, as in data.axes = ["unit", "time"].'
        )
    first, bins = _cropped(file, data, bin_ms, 1000 * file.start_s, label)
    count, table = file.samples.shape[1], file.trials if given is None else given
    lengths = np.floor((_epoch_samples(file) - first + 0.5) * file.sample_ms / bin_ms).clip(1, bins)
    laid = _Laid(
        np.arange(count),
        np.full(count, first),
        lengths.astype(np.int64),
        1000 * file.start_s + first * file.sample_ms,
    )
    if table is None:
        refuse_trial_keys(data, label, "Add data.trials.")
        return replace(laid, is_unbroken=count == 1)
    if len(table) != count:
        raise InputError(
            f"data.trials: {table.label} has {len(table):,} rows, and {label} has {count:,} trials. Give a "
            "row for each, in the array's order, and check the order of its axes (data.axes)."
        )
    return _with_a_row_each(laid, table, data)


def _with_a_row_each(laid: _Laid, table: Table, data: Data) -> _Laid:
    """Return those of the trials that are kept, from a table that has a row for each."""
    choice = TrialChoice(table, data)
    kept = np.flatnonzero(choice.kept)
    return replace(
        laid,
        epochs=laid.epochs[kept],
        firsts=laid.firsts[kept],
        lengths=laid.lengths[kept],
        trials=Trials(table, trial_numbers(table, data.trial_number), kept),
        by=choice.by,
        notes=choice.notes,
        warnings=choice.warnings,
    )


def _epoch_samples(file: SignalFile) -> Array:
    """Return the samples of each epoch, without the NaNs that fill up its end in every channel."""
    _, count, samples = file.samples.shape
    if not isinstance(file.samples, SamplesInMemory) or count == 1:
        return np.full(count, samples)
    values = file.samples.values
    if not np.isnan(values[..., -1]).all(axis=0).any():
        return np.full(count, samples)
    padding = np.logical_and.accumulate(np.isnan(values[..., ::-1]).all(axis=0), axis=1).sum(axis=1)
    # A few NaNs at the end are a gap like any other, and no reason to shorten all windows.
    return samples - padding * (padding > 0.05 * samples)


def _ticks(file: SignalFile, data: Data, table: Table) -> float:
    """Return how many of a trial table's units of time make a second."""
    unit = "s" if table.in_seconds else data.trials_time_unit or data.time_unit
    return ticks_per_second(unit, 1000 / file.sample_ms, table.label)


def _along_the_run(file: SignalFile, data: Data, given: Table | None, bin_ms: float, label: str) -> _Laid:
    """Lay one window after another, or keep the run as one with its events."""
    first, bins = _cropped(file, data, bin_ms, 0.0, label)
    table, step = file.trials if given is None else given, bins * bin_ms / file.sample_ms
    count = int(file.samples.shape[2] / step + 1e-9) if data.window_ms and data.window_ms[0] == 0 else 1
    firsts = first + step * np.arange(max(count, 1))
    laid = _Laid(np.zeros(len(firsts), np.int64), firsts, np.full(len(firsts), bins))
    # A table without times may describe the windows, as the stages of sleep do.
    if (
        given
        and len(given) == count > 1
        and not (given.in_seconds or data.time_unit or data.trials_time_unit)
    ):
        return _with_a_row_each(laid, given, data)
    if count > 1 or table is None:
        remedy = "Add data.trials." if table is None else "Name an event of its trial table in data.align."
        if given is not None:
            raise InputError(
                f"data.align is missing. Name the event of {given.label} that window_ms counts from: "
                f"{', '.join(given.columns)}. Or give it a row for each of the {count:,} windows, and no "
                "time_unit."
            )
        refuse_trial_keys(data, label, remedy)
    laid = replace(laid, events=file.start_s + firsts * file.sample_ms / 1000)
    if count > 1:
        return replace(laid, notes=("cut into consecutive windows",))
    if table is None:
        return replace(laid, is_unbroken=True)
    choice, numbers = TrialChoice(table, data), trial_numbers(table, data.trial_number)
    trials = Trials(table, numbers, np.flatnonzero(choice.kept), _ticks(file, data, table), on_one_clock=True)
    return replace(
        laid, trials=trials, by=choice.by, notes=choice.notes, warnings=choice.warnings, is_unbroken=True
    )


def _around_events(file: SignalFile, data: Data, given: Table | None, bin_ms: float, label: str) -> _Laid:
    """Lay a window at each trial's `data.align`, and drop those that reach beyond the recording."""
    assert data.align is not None
    table = file.trials if given is None else given
    if table is None:
        raise InputError(f"data.align needs trials, and {label} has no events. Add data.trials.")
    if data.window_ms is None:
        raise InputError(
            f"data.window_ms is missing. Add the part around {data.align} to analyse, such as [-500, 0]."
        )
    if given is None and (mark := find_name(data.align, file.marks)):
        table = table.take([row for row, cell in enumerate(table[mark]) if cell is not None])
    start, stop = data.window_ms
    if not isinstance(stop, EventEnd):
        stop = start + _window_bins(stop - start, bin_ms, data) * bin_ms
    windows = windows_at_events(
        in_order_of_events(table, data),
        _ticks(file, data, table),
        data.model_copy(update={"bin_ms": bin_ms, "window_ms": (start, stop)}),
        reach=(
            file.start_s - file.sample_ms / 2001,
            file.start_s + (file.samples.shape[2] + 0.499) * file.sample_ms / 1000,
        ),
    )
    firsts = ((windows.events - file.start_s) * 1000 + start) / file.sample_ms
    return _Laid(
        np.zeros(len(firsts), np.int64),
        firsts.clip(0),
        windows.lengths,
        start,
        windows.events,
        windows.trials,
        windows.by,
        windows.notes,
        windows.warnings + _cramped(windows.events, file, table),
    )


def _cramped(events: Floats, file: SignalFile, table: Table) -> tuple[Notice, ...]:
    """Return a warning if the events all lie at the run's very start, as they do in too small a unit."""
    last_s, length_s = events.max() - file.start_s, file.samples.shape[2] * file.sample_ms / 1000
    if len(events) < 5 or last_s > length_s / 100:
        return ()
    text = (
        f"the events of {table.label} all lie in the first {last_s:.3g} s of {length_s:,.6g} s: check "
        "data.time_unit"
    )
    return (Notice("events_at_start", text),)
