"""Cut a session's spikes into a recording: lay its windows, and find in which each unit was recorded."""

from tausweep.kernels.correlation.binning import rounding_error
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.data import windows as laying
from tausweep.sweeps.data.clock import SpikesInSeconds
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.magnitudes import check_lengths
from tausweep.sweeps.data.recorded import recorded_time_of, recorded_windows
from tausweep.sweeps.data.recording import Recording, SpikeRecording, WholeSession
from tausweep.sweeps.data.selection import chosen_units
from tausweep.sweeps.data.session_gaps import SessionGaps
from tausweep.sweeps.data.settings import BIN_IS_MISSING, Data
from tausweep.sweeps.data.spikes import SpikeCounts

SESSION_BIN_MS = 10.0
"""A session that is not cut into windows has these bins, unless `data.bin_ms` is set."""


def cut_into_windows(
    spikes: SpikesInSeconds,
    data: Data,
    trials: Table | None,
    units: Table | None,
    label: str,
    session: str | None,
) -> Recording:
    """Return the recording that `data` asks for, from a session's spikes and its tables.

    The windows lie within each trial if times count from each trial's start, around `data.align` if there is
    a trial table, and otherwise one after another. Without `data.window_ms` the session stays whole. A unit
    counts as recorded in the windows that lie in its span.
    `trials` and `units` are the tables that the spec names, and `label` names the file in messages.
    """
    file = spikes.file
    if data.window_ms is not None and data.bin_ms is None:
        raise InputError(f"data: {BIN_IS_MISSING}")
    chosen = chosen_units(
        file.units.distinct, file.unit_columns, units, data, label, file.other_names, file.name_parts
    )
    check_lengths(data)
    within_trials = file.trial is not None and not laying.on_session_clock(file, data, label)
    gaps = SessionGaps(spikes, data.infer_spans)
    if data.window_ms is None:
        if within_trials or data.align:
            raise InputError(window_is_missing(label))
        data = data.model_copy(update={"bin_ms": data.bin_ms or SESSION_BIN_MS})
        windows, inferred = gaps.in_whole_session(laying.whole_session(spikes, data, trials, label))
    elif within_trials:
        windows, inferred = gaps.within_trials(laying.within_trials(spikes, data, trials, label))
    elif trials is not None or (file.trials is not None and data.align):
        windows, inferred = gaps.around_events(laying.around_events(spikes, data, trials, label))
    else:
        windows, inferred = gaps.consecutive(data, label)
    laying.check_size(len(windows.events) * float(windows.lengths.max()), label)
    slack = rounding_error(windows.trains.times, windows.events)
    recorded_time, inferences = recorded_time_of(file, chosen, windows, inferred, data.infer_spans)
    recorded, blanks = recorded_windows(recorded_time, windows, slack, bridge=data.window_ms is not None)
    counts = SpikeCounts(
        windows.trains,
        chosen.places,
        windows.events,
        windows.start_ms,
        windows.bin_ms,
        windows.lengths,
        recorded,
        slack,
        blanks,
    )
    recording = SpikeRecording(
        label,
        session,
        counts,
        windows.bin_ms,
        chosen.names,
        chosen.columns,
        chosen.pool,
        windows.trials,
        windows.by,
        windows.start_ms,
        spikes.warnings + chosen.warnings + windows.warnings,
        chosen.notes + windows.notes,
        data.align,
        inferences,
    )
    return recording if data.window_ms else WholeSession(**vars(recording), recorded_time=recorded_time)


def window_is_missing(label: str) -> str:
    """Return the message for spike times that must be cut into windows, but have no `data.window_ms`."""
    return (
        f"data.window_ms is missing, and {label} holds spike times. Add the part of each trial to "
        "analyse, such as [-500, 0], or for a recording without trials the windows' length: [0, 1000]."
    )
