"""Prepare what the model needs of the behavioural task, which is the same for every neuron of a session."""

from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.arx.gram import NODES
from tausweep.kernels.arx.regressors import Trace, boxcar
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import Cell
from tausweep.sweeps.data.behaviour import (
    alignment_times_ms,
    as_regressor,
    check_trial_numbers,
    mean_trial_ms,
)
from tausweep.sweeps.data.magnitudes import check_length
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.kinds.arx.epochs import Epochs, epochs_around
from tausweep.sweeps.kinds.arx.params import ArxParams

FARTHEST_EVENT = 3
"""An event whose median distance from the aligning event is more trials than this is on another clock."""
MIN_TRIALS = 30
"""A neuron is excluded unless this many trials can be fitted."""
MAX_VALUES = 300_000_000
"""A regression may have this many rows × columns. A fit takes about 20 bytes for each."""


@dataclass(frozen=True)
class Events:
    """Hold the events of one trace or signal, in order of time."""

    times: Floats
    """These are in ms on the session's clock."""
    values: Floats
    trial_numbers: Array
    missing_trials: int
    """This many trials lack the event or its value, and have no entry here."""


@dataclass(frozen=True)
class TaskDesign:
    """Hold a session's trials and events, from which the regressors of any neuron are built.

    The arrays have an entry for each trial of the recording's counts. The events come from every trial of the
    table, since those of a trial that was left out still happened.
    """

    params: ArxParams
    trial_numbers: Array
    epochs: Epochs
    is_fitted: Array
    """The other trials serve only as history: the first few, and those that an unknown trial may follow."""
    trial_ms: float
    """This is the time from one trial to the next, or NaN if it is not known."""
    traces: dict[str, Events]
    signals: dict[str, Events]

    def trace(self, name: str, times: Floats) -> Trace:
        """Return the trace of this name at `times`, which are in ms on the session's clock."""
        events = self.traces[name]
        return Trace.of(times, events.times, events.values, events.trial_numbers, self.params.trace_trials)

    def signal(self, name: str, times: Floats) -> Floats:
        """Return the signal of this name at `times`, which are in ms on the session's clock."""
        events = self.signals[name]
        return boxcar(times, events.times, events.values, *self.params.signals[name].window_ms)


def design_for(params: ArxParams, source: Recording) -> TaskDesign:
    """Return the session's design.

    Raise `InputError` if it lacks an event or column of `params`, or if a regression would not fit in memory.
    """
    design = _design(params, source)
    by = [source.trial_column(name, "data.by") for name in source.by]
    lengths: dict[tuple[Cell, ...], list[int]] = {}
    for trial in np.flatnonzero(design.is_fitted).tolist():
        lengths.setdefault(tuple(cells[trial] for cells in by), []).append(
            int(design.epochs.lengths[trial].sum())
        )
    rows = max((sum(each) for each in lengths.values() if len(each) >= MIN_TRIALS), default=0)
    linear = 1 + params.intrinsic_order + params.seasonal_order + len(params.signals)
    if rows * (columns := linear + len(params.traces) * NODES + 1) > MAX_VALUES:
        raise InputError(
            f"data.bin_ms: {source.source} has {rows:,} bins to fit, and a model with {columns} columns can "
            f"take {MAX_VALUES // columns:,}. Use wider bins, or a shorter data.window_ms."
        )
    return design


def _design(params: ArxParams, source: Recording) -> TaskDesign:
    trials, clock = source.trials, alignment_times_ms(source)
    numbers = np.arange(len(source.lengths)) if trials is None else trials.numbers[trials.kept]
    check_trial_numbers(trials)
    check_length(params.trial_ms or 0, "params.trial_ms")
    for name, signal in params.signals.items():
        check_length(max(signal.window_ms, key=abs), f"params.signals.{name}.window_ms")
    for name, epoch in params.epochs.items():
        check_length(max(epoch.window_ms, key=abs), f"params.epochs.{name}.window_ms")
    history = max(params.seasonal_order, params.trace_trials if params.traces else 0)
    has_history = numbers >= (numbers if trials is None else trials.numbers).min() + history
    trial_ms = params.trial_ms or mean_trial_ms(source)
    if trials is None or clock is None:
        if params.traces or params.signals or params.epochs:
            raise InputError(
                f"params.traces and signals need events on the session's clock, as do epochs, and "
                f"{source.source} has none. Give spike times with data.trials and data.align, or remove them."
            )
        epochs = Epochs(np.zeros((len(numbers), 1)), (source.longest_trial_bins,), source.lengths[:, None])
        return TaskDesign(params, numbers, epochs, has_history, trial_ms, {}, {})
    to_next_ms = np.r_[np.where(np.diff(trials.numbers) == 1, np.diff(clock), np.nan), np.nan][trials.kept]
    lengths = np.fmin(source.lengths, np.floor(to_next_ms / source.bin_ms + 1e-6)).clip(0).astype(int)

    def times_of(event: str, field: str) -> Floats:
        times = 1000 * trials.times(event, f"{field}.event")
        distance_ms = abs(times - clock)
        if not np.isfinite(distance_ms).any() or np.nanmedian(distance_ms) > FARTHEST_EVENT * mean_trial_ms(
            source
        ):
            raise InputError(
                f"{field}.event: {event} is blank, or lies nowhere near {source.align} of the same trial. "
                "Name a column of times on the same clock, and in the same unit."
            )
        return times

    def events_of(columns: list[str], event: str, field: str) -> Events:
        times = times_of(event, field)
        values = np.prod([as_regressor(trials, column, field) for column in columns], axis=0)
        known = np.flatnonzero(np.isfinite(times) & np.isfinite(values))
        known = known[np.argsort(times[known], kind="stable")]
        return Events(times[known], values[known], trials.numbers[known], len(times) - len(known))

    traces = {
        name: events_of([each.column], each.event, f"params.traces.{name}")
        for name, each in params.traces.items()
    }
    signals = {
        name: events_of(each.columns, each.event, f"params.signals.{name}")
        for name, each in params.signals.items()
    }
    starts_ms = clock + source.start_ms
    if params.epochs:
        events_ms = [times_of(each.event, f"params.epochs.{name}") for name, each in params.epochs.items()]
        epochs = epochs_around(source, params.epochs, np.column_stack(events_ms), starts_ms)
    else:
        epochs = Epochs(starts_ms[trials.kept, None], (source.longest_trial_bins,), lengths[:, None])
    is_fitted = has_history & np.isfinite(to_next_ms)
    return TaskDesign(params, numbers, epochs, is_fitted, trial_ms, traces, signals)
