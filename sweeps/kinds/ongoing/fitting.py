"""The task that gives one neuron, or a pooled population, its timescale from the whole session."""

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.resampled import ratio, resampled_curves
from tausweep.kernels.ongoing.curve import curve_sums
from tausweep.kernels.ongoing.expected import expected_counts
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import Excluded, count_phrase
from tausweep.sweeps.core.failures import failure_cells
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.profiles import profile_rows
from tausweep.sweeps.core.tables import Block, Rows
from tausweep.sweeps.data.activity import are_counts, best_covered
from tausweep.sweeps.data.overlap import overlap_warnings
from tausweep.sweeps.data.recording import SpikeRecording
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.ongoing.estimate import (
    block_edges,
    check_pairs,
    estimate_rows,
    profile_taus,
)
from tausweep.sweeps.kinds.ongoing.params import OngoingParams
from tausweep.sweeps.kinds.ongoing.session import Session

MIN_SPIKES = 50


def fit_units(
    key: Key, data: Shared[Source], units: tuple[int, ...], trials: Array | None, params: OngoingParams
) -> Rows:
    """Return the rows of these units, summed, in these trials. Without a fit, the profile is flat."""
    session = Session(data.value.recording(), params)
    bin_ms, lags = session.recording.bin_ms, session.lags
    taus_ms = profile_taus(lags, bin_ms)
    row: Block = {"fit_stop_ms": round(lags.last * bin_ms, 9)}
    try:
        counts, kept, warnings = _counts(session, units, trials)
        row = with_warnings(row, warnings) | {
            "spikes": int(counts.sum()),
            "duration_s": np.count_nonzero(kept) * bin_ms / 1000,
        }
        row["rate_hz"] = row["spikes"] / row["duration_s"]
        if row["spikes"] < MIN_SPIKES:
            raise Excluded(f"it has {row['spikes']} spikes, and a fit needs {MIN_SPIKES}", code="few_spikes")
        edges = block_edges(kept, lags, params.block_ms and params.block_ms / bin_ms, bin_ms)
        regression, own = session.regression(kept)
        expected, weights = expected_counts(
            counts, regression.fit(counts, is_masked=True), kept, round(session.times.drift_ms / bin_ms)
        )
        sums = np.hstack(curve_sums(counts, expected, weights, edges, own, np.float32))
        curves = resampled_curves(
            key.rng(), sums, params.resamples, lambda means: ratio(*np.hsplit(means, 2))
        )
        check_pairs(sums, lags, "its spikes or its trials are too isolated to have pairs at every lag")
    except Excluded as why:
        return {"results": [row | failure_cells(why)], "profiles": [profile_rows(taus_ms)]}
    rows = estimate_rows(row | {"blocks": len(sums)}, curves, lags, bin_ms, taus_ms)
    responses = [
        where | {"observed_hz": observed * 1000 / bin_ms, "removed_hz": removed * 1000 / bin_ms}
        for where, observed, removed in session.means_around_events(counts, expected, kept)
    ]
    return rows | {"responses": responses}


def _counts(
    session: Session, units: tuple[int, ...], trials: Array | None
) -> tuple[Floats, Array, list[Notice]]:
    """Return the units' summed counts, the bins that count and that all were recorded in, and warnings."""
    recording, timeline, counted = session.recording, session.timeline, session.counted(trials)
    remark = recording.span_remark(units)
    windows = np.arange(recording.trial_count) if trials is None else trials
    recorded = np.array([timeline.recorded(unit, sure_gaps=True) & counted for unit in units])
    places, kept = best_covered(recorded) if len(units) > 1 else (np.zeros(1, int), recorded[0])
    if not kept.any():
        raise Excluded(
            f"none of the time that counts lies within its recorded span{remark}", code="not_recorded"
        )
    warnings = [
        *session.event_warnings(),
        *recording.unit_warnings(tuple(units[place] for place in places)),
        *overlap_warnings(recording, windows, "the time that they share counts once"),
    ]
    if left_out := len(units) - len(places):
        warnings.append(
            Notice(
                "units_left_out", f"{count_phrase(left_out, 'unit')} left out as recorded too briefly{remark}"
            )
        )
    if (lost := 1 - np.count_nonzero(kept) / np.count_nonzero(counted)) >= 0.01:
        warnings.append(
            Notice("outside_span", f"{lost:.0%} of the time is dropped as outside its recorded span{remark}")
        )
    bins, amounts = map(
        np.concatenate, zip(*(timeline.nonzero(units[place]) for place in places), strict=True)
    )
    bins, amounts = bins[is_kept := kept[bins]], amounts[is_kept]
    if len(amounts) and not isinstance(recording, SpikeRecording):
        _check_counts(amounts if len(places) == 1 else np.bincount(bins, amounts))
    if recording.inferences.is_allowed and (paused := session.paused(bins, amounts, kept)).any():
        text = (
            f"{paused.sum() / kept.sum():.0%} of the time is dropped, as it is silent between trials: if the "
            "silence is real, set data.infer_spans = false"
        )
        warnings.append(Notice("silent_between_trials", text))
        kept &= ~paused
    elif recording.content == "session":  # Where the events do not show a gap's edges, its spikes must.
        kept &= timeline.recorded(units[places[0]])
    return np.bincount(bins, amounts * kept[bins], len(kept)).astype(float, copy=False), kept.copy(), warnings


def _check_counts(counts: Array) -> None:
    if not np.isfinite(counts).all():
        raise Excluded("it has NaN or infinite values; leave those trials out", code="not_finite")
    if not are_counts(counts):
        raise Excluded("it has negative or fractional values, and needs spike counts", code="not_counts")
