"""Lay the windows of a session: around events, within trials, one after another, or one over all of it."""

from dataclasses import dataclass, replace

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.binning import rounding_error
from tausweep.sweeps.core.errors import InputError, count_phrase
from tausweep.sweeps.core.names import natural_order
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data import blanks, spans
from tausweep.sweeps.data.clock import SpikesInSeconds, check_windows, table_ticks
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.intervals import complement, time_inside, union
from tausweep.sweeps.data.recording import best_length, whole_bins
from tausweep.sweeps.data.selection import TrialChoice, refuse_trial_keys
from tausweep.sweeps.data.settings import Data, EventEnd
from tausweep.sweeps.data.spikes import SpikeFile, Trains
from tausweep.sweeps.data.strays import listed
from tausweep.sweeps.data.trial_ends import trial_ends
from tausweep.sweeps.data.trial_names import joined_trials
from tausweep.sweeps.data.trials import Trials, event_column, trial_numbers

MAX_BINS = 2 * 10**8
"""One unit may have this many bins, over all its trials."""
ORDERED_TRIALS = 8
"""If this many trials follow one another in time, their times are on the session's clock."""
WORTH_LAYING_ANEW = 1.1
"""Consecutive windows start again after each gap if that gives this many times as many whole ones."""


@dataclass(frozen=True)
class Windows:
    """Holds where the windows lie, in the terms of `SpikeCounts`, and the trains on the same clock."""

    trains: Trains
    events: Floats
    start_ms: float
    bin_ms: float
    lengths: Array
    trials: Trials | None = None
    by: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    in_trial: Array | bool = True
    """This is false for a window that does not begin within the recorded time of its trial."""

    @property
    def edges(self) -> tuple[Floats, Floats]:
        """Where each window begins and ends, in seconds."""
        begins = self.events + self.start_ms / 1000
        return begins, begins + self.lengths * self.bin_ms / 1000

    def ended_at(self, ends: Floats, source: str) -> "Windows":
        """Return the windows with only their whole bins before `ends`, and a warning that names `source`."""
        begins = self.edges[0]
        room = np.floor((ends - begins + rounding_error(begins)) * 1000 / self.bin_ms)
        if not (short := np.count_nonzero(room < self.lengths)):
            return self
        lengths, in_trial = np.minimum(self.lengths, room.clip(0)).astype(np.int64), room >= 1
        # A window that does not count must have no say in the length that the others are cut to.
        lengths = np.where(in_trial, lengths, best_length(lengths) or self.lengths)
        text = (
            f"{count_phrase(short, 'window')} cut short at {source} or left out, as the time outside the "
            "trials seems not to be recorded: if that silence is real, set data.infer_spans = false"
        )
        warnings = (*self.warnings, Notice("short_trials", text))
        return replace(self, lengths=lengths, warnings=warnings, in_trial=in_trial)


def whole_session(spikes: SpikesInSeconds, data: Data, given: Table | None, label: str) -> Windows:
    """Lay one window from the session's first spike to its last, and keep the trial table in its order."""
    assert data.bin_ms is not None
    times, table = spikes.trains.times, spikes.file.trials if given is None else given
    check_size(bins := float(np.ptp(times)) * 1000 / data.bin_ms, label)
    whole = Windows(spikes.trains, times.min(keepdims=True), 0.0, data.bin_ms, np.array([max(int(bins), 1)]))
    if table is None:
        refuse_trial_keys(data, label, "Add data.trials.")
        return whole
    choice = TrialChoice(table, data)
    numbers, ticks = (
        trial_numbers(table, data.trial_number),
        table_ticks(spikes, data, table, is_own=given is None),
    )
    trials = Trials(table, numbers, np.flatnonzero(choice.kept), ticks, on_one_clock=True)
    return replace(whole, trials=trials, by=choice.by, notes=choice.notes, warnings=choice.warnings)


def check_size(bins: float, label: str) -> None:
    """Raise `InputError` if each unit would have more bins than memory allows."""
    if bins > MAX_BINS:
        raise InputError(
            f"data.bin_ms: each unit of {label} would have {bins:,.0f} bins, and the limit is {MAX_BINS:,}. "
            "Use wider bins, and look for a stray time or a wrong time unit."
        )


def consecutive(spikes: SpikesInSeconds, data: Data, unrecorded: Floats, label: str) -> Windows:
    """Lay windows end to end from the session's first spike, so that the clock's origin does not matter.

    If many would straddle the time that is `unrecorded`, they start again with each recorded stretch.
    """
    assert data.window_ms is not None
    assert data.bin_ms is not None
    has_own_trials = spikes.file.trials is not None
    remedy = "Name an event of its trial table in data.align." if has_own_trials else "Add data.trials."
    refuse_trial_keys(data, label, remedy)
    start, stop = data.window_ms
    if isinstance(stop, EventEnd) or start != 0:
        raise InputError(
            f"data.window_ms: {label} is read without trials, so there is no event to count from. "
            f"{remedy} Or write [0, length] for consecutive windows."
        )
    bins, times = whole_bins(stop, data.bin_ms, "data.window_ms"), spikes.trains.times
    count = int((np.ptp(times) + rounding_error(times)) * 1000 / stop)
    if count == 0:
        raise InputError(f"data.window_ms: the spikes of {label} span {np.ptp(times):.3g} s. Shorten it.")
    check_size(float(count) * bins, label)
    notes = ("cut into consecutive windows" + ", since data.align names none of its events" * has_own_trials,)
    events = times.min() + np.arange(count) * stop / 1000
    events = _starts_in_stretches(events, stop / 1000, unrecorded, times)
    return Windows(spikes.trains, events, 0.0, data.bin_ms, np.full(len(events), bins), notes=notes)


def _starts_in_stretches(plain: Floats, length: float, unrecorded: Floats, times: Floats) -> Floats:
    """Return the starts of windows that fill each recorded stretch, or the `plain` ones if they will do."""
    gaps = union(unrecorded[unrecorded[:, 1] - unrecorded[:, 0] > blanks.LONGEST_S])
    slack = rounding_error(times)
    stretches = complement(gaps).clip(times.min(), times.max())
    counts = ((stretches[:, 1] - stretches[:, 0] + slack) / length).astype(np.int64)
    if counts.sum() <= WORTH_LAYING_ANEW * np.count_nonzero(
        time_inside(gaps, plain, plain + length) <= slack
    ):
        return plain
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(stretches[:, 0], counts) + places * length


def around_events(spikes: SpikesInSeconds, data: Data, given: Table | None, label: str) -> Windows:
    """Lay a window at each trial's `data.align`, for spikes and events that are on one clock."""
    table = spikes.file.trials if given is None else given
    assert table is not None
    if data.align is None:
        raise InputError(
            f"data.align is missing. Name the event of {table.label} that window_ms counts from: "
            f"{', '.join(table.columns)}."
        )
    ordered, ticks = in_order_of_events(table, data), table_ticks(spikes, data, table, is_own=given is None)
    windows = windows_at_events(ordered, ticks, data)
    check_windows(*windows.edges, spikes.trains.times, data, table.label)
    return replace(windows, trains=spikes.trains)


def in_order_of_events(table: Table, data: Data) -> Table:
    """Return a trial table in the order of `data.trial_number`, or else in that of `data.align`."""
    if data.trial_number:
        return table.take(np.argsort(trial_numbers(table, data.trial_number)))
    assert data.align is not None
    events = event_column(table, data.align, "data.align", on_one_clock=True)
    # A trial without the event stays behind the row above it.
    above = np.maximum.accumulate(np.where(np.isnan(events), 0, np.arange(len(events))))
    return table.take(np.argsort(np.nan_to_num(events[above], nan=-np.inf), kind="stable"))


def windows_at_events(
    table: Table, ticks: float, data: Data, reach: tuple[float, float] | None = None
) -> Windows:
    """Lay windows without trains in an ordered table, of whose times `ticks` make a second.

    A window that does not lie within the seconds `reach` is dropped.
    """
    no_trains = Trains(np.empty(0), np.zeros(1, np.int64))
    windows = _windows_from_table(no_trains, table, ticks, data, on_one_clock=True, reach=reach)
    begins = windows.edges[0]
    if repeated := len(begins) - len(np.unique(begins)):
        text = f"{repeated:,} trials have the {data.align} of another: look for repeated rows"
        return replace(windows, warnings=(*windows.warnings, Notice("repeated_trials", text)))
    return windows


def _windows_from_table(
    trains: Trains,
    table: Table,
    ticks: float,
    data: Data,
    *,
    on_one_clock: bool,
    reach: tuple[float, float] | None = None,
) -> Windows:
    """Lay a window in each trial of an ordered table that is kept, and has the events that it needs."""
    assert data.window_ms is not None
    assert data.bin_ms is not None
    (start_ms, stop), choice = data.window_ms, TrialChoice(table, data)

    def needed(column: str, field: str) -> Floats:
        written, times = table.numbers(column, field), event_column(table, column, field, on_one_clock)
        choice.drop(np.isnan(written), f"{column} is missing", field)
        false = np.isnan(times) & choice.kept
        choice.drop(
            false, f"{column} is {listed(written[false])}, which is a placeholder or a stray time", field
        )
        return times / ticks

    events = needed(data.align, "data.align") if data.align else np.zeros(len(table))
    if isinstance(stop, EventEnd):
        ends = needed(stop.event, "data.window_ms")
        seconds = ends - events + rounding_error(ends[choice.kept], events[choice.kept])
        lengths = np.floor((seconds * 1000 + stop.offset_ms - start_ms) / data.bin_ms)
        choice.drop(lengths < 1, f"{stop.event} comes before the first bin ends", "data.window_ms")
    else:
        lengths = np.full(len(table), max(1.0, whole_bins(stop - start_ms, data.bin_ms, "data.window_ms")))
    if reach:
        begins = events + start_ms / 1000
        beyond = (begins < reach[0]) | (begins + lengths * data.bin_ms / 1000 > reach[1])
        if np.mean(beyond[choice.kept]) > 0.9 and data.check_time_unit:
            raise InputError(
                f"data.align: the windows at {data.align} begin from {begins[choice.kept].min():,.6g} to "
                f"{begins[choice.kept].max():,.6g} s, and the recording runs from {reach[0]:,.1f} to "
                f"{reach[1]:,.1f} s. Check data.window_ms, and the unit and the origin of the events."
            )
        choice.drop(beyond, "the window reaches beyond the recording", "data.window_ms")
    kept = np.flatnonzero(choice.kept)
    trials = Trials(table, trial_numbers(table, data.trial_number), kept, ticks, on_one_clock=on_one_clock)
    lengths = np.minimum(lengths[kept], 2 * MAX_BINS).astype(np.int64)
    return Windows(
        trains, events[kept], start_ms, data.bin_ms, lengths, trials, choice.by, choice.notes, choice.warnings
    )


def on_session_clock(file: SpikeFile, data: Data, label: str) -> bool:
    """Say whether a spike table with a trial column keeps one clock running through its trials anyway."""
    assert file.trial is not None
    names = file.trial.distinct
    by_trial = Trains.sorted(file.trial.places, file.times, len(names))
    order = sorted(range(len(by_trial)), key=lambda place: natural_order(names[place]))
    edges = np.array([by_trial[place][[0, -1]] for place in order if names[place] and len(by_trial[place])])
    if len(edges) < ORDERED_TRIALS or (edges[1:, 0] < edges[:-1, 1]).any() or np.ptp(edges) == 0:
        return False
    if data.align is None and data.window_ms is not None:
        raise InputError(
            f"{label} has a trial column, but its times do not count from each trial's start: they run on "
            "from trial to trial. Set data.trials and data.align, or data.columns.trial = false."
        )
    return True


def within_trials(spikes: SpikesInSeconds, data: Data, given: Table | None, label: str) -> Windows:
    """Lay windows for spikes whose times count from each trial's start.

    The trials are put one after another on a made-up clock, so far apart that no window joins two.
    """
    file = spikes.file
    table, rows, warnings = joined_trials(file, file.trials if given is None else given, data, label)
    ticks = table_ticks(spikes, data, table, is_own=given is None)
    windows = _windows_from_table(spikes.trains, table, ticks, data, on_one_clock=False)
    begins, ends = windows.edges
    first, last = min(begins.min(), file.times.min()), max(ends.max(), file.times.max())
    rows, units, times = (each[rows >= 0] for each in (rows, file.units.places, file.times))
    if data.infer_spans:
        windows = _ended_with_their_trials(windows, rows, times)
    _check_reach(windows, file.times, data, label)
    origins = np.arange(len(table)) * np.ceil(last - first + 0.5)
    assert windows.trials is not None
    return replace(
        windows,
        trains=Trains.sorted(units, times + origins[rows], len(spikes.trains)),
        events=windows.events + origins[windows.trials.kept],
        trials=replace(windows.trials, origins=origins),
        warnings=(*warnings, *windows.warnings),
    )


def _ended_with_their_trials(windows: Windows, rows: Array, times: Floats) -> Windows:
    """Return the windows without the time after each trial's end. `rows` has the trial of each of `times`."""
    assert windows.trials is not None
    if (ends := trial_ends(windows.trials, rows, times, windows.edges[1])) is None:
        return windows
    if ends.is_doubtful:
        text = (
            "many trials fall silent long before their windows end, which is taken for silence: if they are "
            "that short, give data.trials a column stop, and if not, set data.infer_spans = false"
        )
        return replace(windows, warnings=(*windows.warnings, Notice("maybe_not_recorded", text)))
    ended = windows.ended_at(ends.times, f"the trial's {ends.column or 'last spike'}")
    # Windows that all lie beyond their trials are on another clock, and are refused for that.
    return ended if np.any(ended.in_trial) else windows


def _check_reach(windows: Windows, times: Floats, data: Data, label: str) -> None:
    """Refuse windows that reach into a stretch of the trial that the file does not cover."""
    first, last = times.min(), times.max()
    if not data.check_time_unit or last == first or len(times) < 100:
        return
    begins, ends = windows.edges
    earliest, latest = spans.reach(times)
    margin = windows.bin_ms / 2000
    beyond = (begins < min(earliest, first - margin)) | (ends > max(latest, last + margin))
    beyond &= windows.in_trial
    if beyond.any():
        raise InputError(
            f"data.window_ms: the spikes of {label} lie from {first * 1000:,.6g} to {last * 1000:,.6g} ms of "
            f"their trials, and {beyond.sum():,} windows reach from {begins.min() * 1000:,.6g} to "
            f"{ends.max() * 1000:,.6g} ms. Shorten the window, count events from each trial's start too, and "
            "check data.time_unit. If that silence is real, set data.check_time_unit = false."
        )
