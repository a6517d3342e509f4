"""Measure the curve of a continuous signal, which may be one unbroken run and may have gaps.

Windows are laid between the gaps wherever that keeps most of the signal. Otherwise they keep their gaps, and
`gaps.GappedMixture` cuts the same ones into every simulation.
"""

from dataclasses import replace

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import windowed
from tausweep.kernels.correlation.valid_pairs import octave_covariances
from tausweep.kernels.signals import gapped
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import Excluded, count_phrase
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.data.overlap import independent_trials
from tausweep.sweeps.data.signals.activity import oscillation_warnings, summed_signal
from tausweep.sweeps.data.signals.recording import SignalRecording
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.abc.layout import CurveLayout, follows_the_signal, layout_for
from tausweep.sweeps.kinds.abc.observation import (
    Observation,
    apply_exclusion_rule,
    cross_correlated,
    exclusion_lags,
)
from tausweep.sweeps.kinds.abc.params import AbcParams

ENOUGH_COMPLETE = 0.8
"""Only complete windows are used if they hold this share of what windows with gaps would."""
LEAST_VALID = 0.3
"""A window is used only if this share of it lies outside the gaps."""


def observe_signal(
    key: Key,
    data: Shared[Source],
    units: tuple[int, ...],
    params: AbcParams,
    layout: CurveLayout,
    trials: Array | None = None,
    distance_range: tuple[float, float] | None = None,
) -> Observation:
    """Do as `observation.observe` does. The result has the window that suits the channel, if none is set."""
    recording = data.value.recording()
    assert isinstance(recording, SignalRecording)
    if layout.summary == "cross_correlation":
        return _observe_channels(recording, units, params, layout, trials, distance_range)
    signal = summed_signal(recording, units, trials)
    residuals, shares = _residuals(signal.values, params)
    layout = _fitting_layout(recording, params, layout, residuals)
    places = _window_places(
        ~np.isnan(residuals), layout, may_have_gaps=not (layout.is_spectrum or params.function)
    )
    windows, independent = residuals.ravel()[places], _independent(places, residuals, shares, layout)
    valid, lags = (
        ~np.isnan(windows),
        max(1 if layout.is_spectrum else layout.points, exclusion_lags(params, layout)),
    )
    is_complete = bool(valid.all())
    covariance = (
        windowed.autocovariance(windows, lags)
        if is_complete
        else gapped.autocovariance(np.nan_to_num(windows), valid, lags)
    )
    if not covariance[0] > (1e-12 * np.nanmax(abs(signal.values))) ** 2:
        raise Excluded("constant within each window once the trial average is subtracted", code="constant")
    apply_exclusion_rule(covariance, params, layout)
    raw = (
        windowed.power_spectrum(windows, layout.points) if layout.is_spectrum else covariance[: layout.points]
    )
    warnings = signal.warnings + _losses(places, residuals, signal.lengths, layout)
    if not (params.function or any(name.endswith("_oscillation") for name in params.models)):
        warnings += oscillation_warnings(residuals, layout.bin_ms, 'add the model "one_tau_oscillation"')
    return Observation(
        layout,
        raw / covariance[0],
        independent,
        float(np.nanmean(signal.values.ravel()[places])),
        covariance[0] * len(windows) / independent,
        warnings=warnings,
        valid=None if is_complete else np.packbits(valid[:independent], axis=1),
    )


def _residuals(values: Floats, params: AbcParams) -> tuple[Floats, Floats]:
    """Return trials × bins less their average, and the share of its variance that this leaves each bin."""
    if not params.subtract_trial_average or len(values) == 1:
        return values - np.nanmean(values), np.ones(values.shape[1])
    trials = np.count_nonzero(~np.isnan(values), axis=0)
    # A bin that only one trial has would be its own average.
    average = np.nansum(values, axis=0) / np.where(trials > 1, trials, np.nan)
    return values - average, 1 - 1 / trials.clip(1)


def _fitting_layout(
    recording: SignalRecording, params: AbcParams, layout: CurveLayout, residuals: Floats
) -> CurveLayout:
    """Return a layout whose windows are many of the channel's timescales long, if they follow the signal."""
    if not follows_the_signal(params, recording):
        return layout
    rough = octave_covariances(residuals)[0]
    fall, tail = (
        2 ** int(np.argmax(np.r_[False, rough[1:] <= rough[0] * np.exp(-folds), True])) for folds in (1, 3)
    )
    return layout_for(params, recording, max(fall, tail // 4))


def _window_places(valid: Array, layout: CurveLayout, may_have_gaps: bool) -> Array:
    """Return windows × bins of places in the flattened trials, or raise `Excluded` if there are none."""
    complete = gapped.complete_windows(valid, layout.bins)
    tiled = gapped.tiled_windows(valid, layout.bins, LEAST_VALID)
    if may_have_gaps and complete.size < ENOUGH_COMPLETE * np.count_nonzero(valid.ravel()[tiled]):
        return tiled
    if len(complete) < 2 <= len(tiled):
        raise Excluded(
            f"it has hardly a window of {layout.window_ms:g} ms without a gap, which this fit needs; set a "
            "shorter window_ms, or fit a built-in model to the autocorrelation",
            code="few_trials",
        )
    return complete


def _independent(places: Array, residuals: Floats, shares: Floats, layout: CurveLayout) -> int:
    """Return how many independent windows these are worth, or raise `Excluded` if that is less than two."""
    kept = shares[places[~np.isnan(residuals.ravel()[places])] % len(shares)]
    if (independent := round(len(places) * float(kept.mean())) if len(places) else 0) < 2:
        raise Excluded(
            f"it has fewer than two independent windows of {layout.window_ms:g} ms; set a shorter window_ms",
            code="few_trials",
        )
    return independent


def _losses(places: Array, residuals: Floats, lengths: Array, layout: CurveLayout) -> tuple[Notice, ...]:
    """Return a warning if the windows leave out much of the signal."""
    used, there = (np.count_nonzero(~np.isnan(each)) for each in (residuals.ravel()[places], residuals))
    text = f"windows of {layout.window_ms:g} ms leave out {1 - used / there:.0%} of the signal"
    if np.ptp(lengths) and used < there:
        return (
            Notice(
                "unequal_trials",
                f"trials differ in length: they are cut into windows of {layout.window_ms:g} ms",
            ),
        )
    return (Notice("signal_left_out", f"{text}: a shorter window_ms would keep more"),) * bool(
        used < there / 2
    )


def _observe_channels(
    recording: SignalRecording,
    units: tuple[int, ...],
    params: AbcParams,
    layout: CurveLayout,
    trials: Array | None,
    distance_range: tuple[float, float] | None,
) -> Observation:
    """Cross-correlate the channels that can be used, in windows in which none of them has a gap."""
    trials, overlap = independent_trials(
        recording, np.arange(recording.trial_count) if trials is None else trials
    )
    channels: dict[int, Array] = {}
    refusals, warnings = [], {each.code: each for each in overlap}
    for unit in units:
        try:
            signal = summed_signal(recording, (unit,), trials)
        except Excluded as why:
            refusals.append(why)
            continue
        values = np.full((recording.trial_count, signal.values.shape[1]), np.nan)
        values[signal.trials] = signal.values
        residuals, shares = _residuals(values[trials], params)
        if np.isfinite(residuals).any() and (spread := np.nanstd(residuals)) > 1e-12 * np.nanmax(abs(values)):
            channels[unit] = (residuals / spread).astype(np.float32)
            warnings = {each.code: each for each in signal.warnings} | warnings
    if not channels:
        raise refusals[0] if refusals else Excluded("no channel varies from trial to trial", code="constant")
    if left_out := len(units) - len(channels):
        text = f"{count_phrase(left_out, 'channel')} left out as flat or clipped"
        warnings["units_left_out"] = Notice("units_left_out", text)
    mean = sum(each.astype(float) for each in channels.values()) / len(channels)
    assert isinstance(mean, np.ndarray)
    layout = _fitting_layout(recording, params, layout, mean)
    places = _window_places(~np.isnan(mean), layout, may_have_gaps=False)
    independent = _independent(places, mean, shares, layout)
    cut = {unit: channels.pop(unit).ravel()[places] for unit in list(channels)}
    observation = cross_correlated(recording, cut, independent, params, layout, distance_range)
    losses = _losses(places, mean, recording.lengths[trials], layout)
    return replace(observation, warnings=(*warnings.values(), *losses, *observation.warnings))
