"""Measure the curve that is fitted from a unit set's activity, or give the reason why there is none."""

from dataclasses import dataclass, replace

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import windowed
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.data.activity import (
    Coverage,
    are_counts,
    check_activity,
    coverage,
    cutting_warnings,
    mean_counts,
    summed_counts,
    windows_of,
)
from tausweep.sweeps.data.recording import Recording, bins_within
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.abc.early_lags import skip_early_lags
from tausweep.sweeps.kinds.abc.layout import CurveLayout
from tausweep.sweeps.kinds.abc.pairs import channel_distances, paired_channels
from tausweep.sweeps.kinds.abc.params import AbcParams

MIN_ACTIVE_BINS = 20


@dataclass(frozen=True)
class Observation:
    """Holds the data's curve, and what a simulation must match to have the same bias and noise."""

    layout: CurveLayout
    curve: Floats
    """This has a value at each point of `layout`, and is divided by the variance."""
    windows: int
    """The curve is worth this many independent windows."""
    mean: float
    """This is the mean count in a bin. Channels that are cross-correlated have mean 0 and variance 1."""
    variance: float
    """This is the variance within a window of N bins, 1/N Σ_t (x_t − mean of the window)², averaged over
    windows.

    It is scaled up to undo what subtracting the trial average took from it.
    """
    pairs: int = 0
    """A cross-correlation is the mean over this many ordered pairs of channels. Any other curve has 0."""
    warnings: tuple[Notice, ...] = ()
    valid: Array | None = None
    """If a signal's windows have gaps, these packed bits say which bins of each lie outside them."""

    @property
    def fano(self) -> float:
        """The variance over the mean: the dispersion at which counting noise would explain all variance.

        The factor 1 − 1/N allows for the window's own mean having been subtracted.
        """
        return self.variance / (self.mean * (1 - 1 / self.layout.bins))

    @property
    def white_noise(self) -> Floats:
        """The standard error that each point of the curve would have if the bins were independent."""
        if self.layout.is_spectrum:
            return np.maximum(self.curve, 1e-12) / np.sqrt(self.windows)
        products = self.windows * (self.layout.bins - np.arange(self.layout.points))
        return 1 / np.sqrt(products * max(self.pairs, 1))


def observe(
    key: Key,
    data: Shared[Source],
    units: tuple[int, ...],
    params: AbcParams,
    layout: CurveLayout,
    trials: Array | None = None,
    distance_range: tuple[float, float] | None = None,
) -> Observation:
    """Measure the curve of these units in these trials, or raise `Excluded` if they cannot be fitted.

    The units are summed, unless they are cross-correlated. Then `distance_range` chooses the pairs by how far
    apart they are. For spike counts, the layout of the result may start its fit at a later lag than `layout`.
    """
    if finished := data.value.finished_curve():
        apply_exclusion_rule(finished.values[: layout.bins], params, layout)
        curve = finished.values[: layout.points] / finished.values[0]
        return Observation(layout, curve, finished.windows, finished.mean or 0.0, finished.values[0])
    recording = data.value.recording()
    from_spikes = recording.content == "spike_times"
    covered = coverage(recording, units, trials)
    lengths = recording.lengths_of(covered.units)[covered.trials]
    warnings = covered.warnings + cutting_warnings(lengths, layout.bins, layout.bin_ms)
    for unit in () if from_spikes else covered.units:
        _check_values(recording, unit, covered.trials, params)
    if layout.summary == "cross_correlation":
        observation = _observe_channels(recording, covered, params, layout, distance_range)
        return replace(observation, warnings=warnings + observation.warnings)
    activity = summed_counts(recording, covered)
    if from_spikes:
        check_activity(activity)
    if (active := np.count_nonzero(activity)) < MIN_ACTIVE_BINS:
        raise Excluded(
            f"only {active} bins are not zero, and a fit needs {MIN_ACTIVE_BINS}" if active else "all zeros",
            code="few_spikes",
        )
    windows, independent = _checked_windows(activity, lengths, params, layout)
    mean = float(windows_of(activity, lengths, layout.bins, False)[0].mean())
    if params.has_counts and mean <= 0:
        raise Excluded(
            'its mean is not above 0; set counts = "none" for a continuous signal', code="not_counts"
        )
    if not _varies(windows, activity):
        after = " once the trial average is subtracted" if np.ptp(activity, axis=1).any() else ""
        raise Excluded(f"constant within each window{after}", code="constant")
    lags = max(1 if layout.is_spectrum else layout.points, exclusion_lags(params, layout))
    covariance = windowed.autocovariance(windows, lags)
    apply_exclusion_rule(covariance, params, layout)
    raw = (
        windowed.power_spectrum(windows, layout.points) if layout.is_spectrum else covariance[: layout.points]
    )
    means = mean_counts(activity, lengths, layout.bins, params.subtract_trial_average)
    is_spikes = from_spikes or (params.has_counts and are_counts(activity))
    if is_spikes and (later := skip_early_lags(windows, means, independent, params, layout)) != layout:
        layout = later
        warnings += (
            Notice("first_lags_skipped", "the first lags are skipped, as refractoriness or bursts bend them"),
        )
    variance = covariance[0] * len(windows) / independent
    return Observation(layout, raw / covariance[0], independent, mean, variance, warnings=warnings)


def _observe_channels(
    recording: Recording,
    covered: Coverage,
    params: AbcParams,
    layout: CurveLayout,
    distance_range: tuple[float, float] | None,
) -> Observation:
    """Measure the mean cross-correlation of the pairs of channels that count, and that both vary."""
    channels, lengths = {}, recording.lengths_of(covered.units)[covered.trials]
    for unit in covered.units:
        activity = recording.counts[unit][covered.trials].astype(float)
        windows, independent = _checked_windows(activity, lengths, params, layout)
        if _varies(windows, activity):
            channels[unit] = ((windows - windows.mean()) / windows.std()).astype(np.float32)
    observation = cross_correlated(recording, channels, independent, params, layout, distance_range)
    constant = len(covered.units) - len(channels)
    left_out = (Notice("units_left_out", f"{constant} constant channels are left out"),) * bool(constant)
    return replace(observation, warnings=left_out + observation.warnings)


def cross_correlated(
    recording: Recording,
    channels: dict[int, Array],
    independent: int,
    params: AbcParams,
    layout: CurveLayout,
    distance_range: tuple[float, float] | None,
) -> Observation:
    """Return the mean cross-correlation of the pairs that count, from the windows × bins of each channel."""
    varying = list(channels)
    partners = paired_channels(recording, params, distance_range)[np.ix_(varying, varying)]
    if not partners.any():
        where = f", at a distance of {distance_range[0]:g} to {distance_range[1]:g}" if distance_range else ""
        raise Excluded(
            f"no two channels that vary are min_channel_gap = {params.min_channel_gap} apart{where}",
            code="no_pairs",
        )
    lags = max(layout.points, exclusion_lags(params, layout))
    curve = windowed.cross_correlation(np.array(list(channels.values())), partners, lags)
    apply_exclusion_rule(np.r_[1, curve[1:]], params, layout)
    warnings: tuple[Notice, ...] = ()
    if distance_range and (
        unplaced := np.count_nonzero(np.isnan(channel_distances(recording, params).diagonal()))
    ):
        warnings += (Notice("units_left_out", f"{unplaced} channels without a position are left out"),)
    return Observation(layout, curve[: layout.points], independent, 0.0, 1.0, int(partners.sum()), warnings)


def _check_values(recording: Recording, unit: int, trials: Array, params: AbcParams) -> None:
    """Raise `Excluded` if a unit of an array has values that the model's `counts` cannot produce."""
    values = recording.counts[unit][trials]

    def refuse(bad: Array, what: str, remedy: str, code: str = "not_counts") -> None:
        if bad.any():
            trial = trials[np.argmax(bad.any(axis=1))]
            raise Excluded(
                f"{what} in trial {trial} of unit {recording.units[unit]} ({bad.sum()} in all); {remedy}",
                code=code,
            )

    refuse(
        ~np.isfinite(values),
        "NaN or infinite values",
        "drop those trials, or cut them with data.window_ms",
        code="not_finite",
    )
    if params.has_counts and params.counts != "gaussian":
        refuse(values < 0, "negative values", 'set counts = "none" for a continuous signal')
    if params.has_counts and params.counts == "poisson" and values.dtype.kind == "f":
        refuse(values % 1 != 0, "fractional counts", 'set counts = "gamma", or give whole counts')


def _checked_windows(
    activity: Floats, lengths: Array, params: AbcParams, layout: CurveLayout
) -> tuple[Floats, int]:
    """Return the windows and how many are independent, or raise `Excluded` if fewer than two are.

    Subtracting the trial average uses up one trial.
    """
    windows, independent = windows_of(activity, lengths, layout.bins, params.subtract_trial_average)
    trials = np.count_nonzero(lengths >= layout.bins)
    if not trials:
        raise Excluded(
            f"none of its trials lasts {layout.window_ms:g} ms; set a shorter window_ms", code="few_trials"
        )
    if independent < 2:
        raise Excluded(
            f"{'one trial is' if trials == 1 else 'two trials are'} too few; for a long recording, "
            "set subtract_trial_average = false, and cut it into windows with window_ms",
            code="few_trials",
        )
    return windows, independent


def _varies(windows: Floats, activity: Array) -> bool:
    """Say whether some window varies by more than the rounding error of subtracting the trial average."""
    return bool(np.ptp(windows, axis=1).max() > 1e-12 * float(abs(activity.astype(float)).max()))


def exclusion_lags(params: AbcParams, layout: CurveLayout) -> int:
    """Return how many lags, from 0, `min_autocorrelation` applies to."""
    if params.min_autocorrelation is None:
        return 1
    return min(bins_within(params.min_autocorrelation_lag_ms, layout.bin_ms) + 1, layout.bins - 1)


def apply_exclusion_rule(covariance: Floats, params: AbcParams, layout: CurveLayout) -> None:
    """Raise `Excluded` if the correlation falls below `min_autocorrelation` at an early lag."""
    early = covariance[: exclusion_lags(params, layout)] / covariance[0]
    if params.min_autocorrelation is not None and early.min() < params.min_autocorrelation:
        raise Excluded(
            f"its correlation falls to {early.min():.3g} at {early.argmin() * layout.bin_ms:g} ms, "
            f"below min_autocorrelation = {params.min_autocorrelation:g}",
            code="low_autocorrelation",
        )
