"""List the codes of the warnings and reasons that come from the data, whichever kind reads them."""

CODES = {
    "spikes_dropped": (
        "Spikes were dropped, since their time is missing, a placeholder, a stray or a negative sample "
        "number, or their trial is unknown."
    ),
    "samples_wrapped": "The sample numbers overflow 32 bits, and were made to run on.",
    "time_unit_overridden": "The times were read in `data.time_unit`, and not in the unit of their format.",
    "rows_skipped": "Rows of a file were skipped, because they name no unit.",
    "no_peak_channel": "A unit's electrodes differ, and the file does not say which is its peak channel.",
    "file_skipped": "A file of the folder was skipped, as it is pickled, too short or of an older revision.",
    "text_among_numbers": (
        "A column of the unit table is text, because a few of its cells are no plain numbers."
    ),
    "other_times": "The folder has a second set of spike times, which is not the one that was read.",
    "merged_rows": "A column that was ignored may tell apart units or trials that were taken for one.",
    "layout_assumed": "The file does not say how it is laid out, and may be meant in another way.",
    "other_names": (
        "The unit table was joined by a second set of names for the units, or may mean such a set."
    ),
    "repeated_spikes": "Over 5% of the spikes have the time of the one before, as if rows were repeated.",
    "repeated_trials": "Several trials have the same aligning event, as if rows were repeated.",
    "silent_trials": "Some trial numbers have no spike, and without a trial table they are left out.",
    "trials_dropped": "Trials were dropped because they lack an event or a value, or end too early.",
    "unequal_trials": "The trials differ in length, and were cut into windows of one length.",
    "units_not_listed": "The unit table lacks some of the recording's units.",
    "lookalike_values": "A column has values that differ only in case or a final period.",
    "outside_span": "Trials outside the time for which the unit was recorded were dropped.",
    "recording_gaps": "No unit fires in some stretches, which are taken not to be recorded and do not count.",
    "short_trials": "Some trials end before their windows do, and the time after their end does not count.",
    "maybe_not_recorded": "A long silence counts as silence, but may be time that was not recorded.",
    "periodic_holes": "The spikes have holes at an exact period, as between Kilosort's batches.",
    "blanks_filled": "Brief blanks that the file says were not recorded were filled with made-up spikes.",
    "overlapping_windows": "The windows overlap, so some are left out or their shared time counts once.",
    "units_left_out": (
        "Units were left out of a population, because they were hardly recorded or lack a label."
    ),
    "line_noise": "A signal has line noise at 50 or 60 Hz, with at least 2% of its variance.",
    "oscillation": "A signal oscillates, which bends a fit of exponentials.",
    "clipped": "A channel often lies at an end of its range. From 10% of its samples, the row is excluded.",
    "artefacts": "A few samples of a signal lie far from the others, and have a quarter of its variance.",
    "cut_short": "An EDF or BDF file has fewer records than its header says.",
    "flat_stretches": "A channel keeps one value for long stretches, which are taken for gaps.",
    "events_at_start": "The events all lie at the very start of a signal, as if their unit were wrong.",
    "drift": "The rate changes strongly over the session.",
    "not_recorded": (
        "The row is excluded, since no trial lies within the time for which the unit was recorded."
    ),
    "not_finite": "The row is excluded, since its activity holds NaN or infinite values.",
    "not_counts": "The row is excluded, since it needs spike counts and has negative or fractional values.",
    "few_spikes": "The row is excluded, since it has too few spikes.",
    "few_trials": "The row is excluded, since it has too few trials or windows.",
    "constant": "The row is excluded, since its activity does not vary.",
}
