"""A neuron's counts cut into windows, which is what every method measures its curve from."""

from itertools import pairwise

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.first_lag import first_lags_of
from tausweep.kernels.correlation.resampled import Curves, ResampledWindows, each_autocovariance
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.data import activity
from tausweep.sweeps.data.recording import Recording, SpikeRecording
from tausweep.sweeps.kinds.decay.lags import Lags

MIN_WINDOWS = 5
FEW_WINDOWS = 20
MIN_ACTIVE_BINS = 20
LOCAL_TRIALS = 20
"""A drifting unit's trial average is taken over this many consecutive trials."""
DRIFT_BLOCKS, DRIFT_FACTOR, DRIFT_ERRORS = 5, 2.0, 5.0


class Windows:
    """The summed counts of some units, in windows of `bins`, over the trials in which they were recorded."""

    def __init__(
        self,
        recording: Recording,
        units: tuple[int, ...],
        trials: Array | None,
        bins: int,
        subtract_average: bool,
    ) -> None:
        self._recording, self._subtract_average = recording, subtract_average
        self._covered = activity.coverage(recording, units, trials)
        self._lengths = recording.lengths_of(self._covered.units)[self._covered.trials]
        self._trials = activity.summed_counts(recording, self._covered)
        self._resampled: dict[tuple[Key, int, int], ResampledWindows] = {}
        self._starts: dict[tuple[Key, int, int, int], Array] = {}
        self.counts = activity.windows_of(self._trials, self._lengths, bins, False)[0]
        """The counts as they are, as windows × bins."""
        self.facts: Block = {
            "trials": int(np.count_nonzero(self._lengths >= bins)),
            "windows": len(self.counts),
        }
        """The cells of `results` that say what was used."""
        if self.counts.size and (isinstance(recording, SpikeRecording) or activity.are_counts(self.counts)):
            spikes = self.counts.sum()
            self.facts |= {
                "spikes": int(spikes),
                "rate_hz": spikes / self.counts.size * 1000 / recording.bin_ms,
            }
        self.warnings = [
            *self._covered.warnings,
            *activity.cutting_warnings(self._lengths, bins, recording.bin_ms),
        ]
        self.residuals = self.counts
        """The windows less the trial average, if that is subtracted. `prepare` sets them."""
        self._kept, self._mean_counts = 1.0, np.empty(0)

    def prepare(self) -> None:
        """Subtract the trial average, or raise `Excluded` if no method can use these windows."""
        activity.check_activity(self._trials)
        parts = 1
        if _drifts(self.counts):
            self.warnings.append(Notice("drift", "its rate drifts more than twofold over the session"))
            # The response to the trial drifts with the rate, and what is left of it would pass for a decay.
            parts = max(1, len(self._trials) // LOCAL_TRIALS)
        bins, edges = self.counts.shape[1], _part_edges(len(self._trials), parts)
        groups = [
            (self._trials[a:b], self._lengths[a:b], bins, self._subtract_average) for a, b in pairwise(edges)
        ]
        cut = [activity.windows_of(*group) for group in groups]
        self.residuals = np.concatenate([windows for windows, _ in cut])
        self._check(independent := sum(each for _, each in cut))
        self._kept = independent / len(self.residuals)
        self._mean_counts = np.concatenate([activity.mean_counts(*group) for group in groups])
        if len(self.residuals) < FEW_WINDOWS:
            text = f"with fewer than {FEW_WINDOWS} windows, the intervals are too narrow"
            self.warnings.append(Notice("few_samples", text))

    def _check(self, independent: int) -> None:
        if independent < MIN_WINDOWS:
            raise Excluded(
                f"its trials give {independent} independent windows, and an interval needs {MIN_WINDOWS}; "
                "for a long recording, set subtract_trial_average = false, and cut it with window_ms",
                code="few_trials",
            )
        if (active := np.count_nonzero(self.counts != 0)) < MIN_ACTIVE_BINS:
            raise Excluded(
                f"only {active} bins have spikes, and a fit needs {MIN_ACTIVE_BINS}", code="few_spikes"
            )
        if abs(np.diff(self.residuals)).max() <= 1e-12 * max(self.counts.max(), -self.counts.min()):
            after = " once the trial average is subtracted" * self._subtract_average
            raise Excluded(f"constant within each window{after}", code="constant")

    def autocorrelations(self, key: Key, lags: int, resamples: int) -> Curves:
        """Return the windowed autocorrelation of the residuals, with its resamples."""
        return self._resampled_windows(key, lags, resamples).autocorrelations

    def first_clean_lags(self, key: Key, lags: Lags, timescales: int, resamples: int) -> Array:
        """Return the first lag that is clear of the neuron's spike history, in the data and in each resample.

        The resamples are those that any curve of these windows gets from the same `key`.
        """
        count = min(lags.count, lags.bins - 1)
        if (asked := (key, count, timescales, resamples)) not in self._starts:
            windows = self._resampled_windows(key, count, resamples)
            self._starts[asked] = first_lags_of(windows, lags.bins, lags.bin_ms, timescales, self._kept)
        return self._starts[asked]

    def _resampled_windows(self, key: Key, lags: int, resamples: int) -> ResampledWindows:
        if (asked := (key, lags, resamples)) not in self._resampled:
            counts = self._mean_counts if "spikes" in self.facts else None
            each = each_autocovariance(self.residuals, lags)
            self._resampled[asked] = ResampledWindows(key.rng(), each, counts, resamples)
        return self._resampled[asked]

    def spike_times(self) -> tuple[Floats, Floats, float]:
        """Return the units' merged spike times, when each window begins, and the rounding error, all in s."""
        recording, bins = self._recording, self.counts.shape[1]
        assert isinstance(recording, SpikeRecording)
        spikes = recording.counts
        times = np.sort(np.concatenate([spikes.filled_times(unit) for unit in self._covered.units]))
        trials, places = np.nonzero(
            np.arange(1, self._lengths.max() // bins + 1) * bins <= self._lengths[:, None]
        )
        offsets_ms = recording.start_ms + places * bins * recording.bin_ms
        return times, spikes.events[self._covered.trials[trials]] + offsets_ms / 1000, 2 * spikes.slack

    def rebinned(self, bin_ms: float, bins: int) -> Floats:
        """Return the counts in windows of `bins` bins of `bin_ms`. Another width needs spike times."""
        if bin_ms == self._recording.bin_ms:
            return self.counts
        lengths = (self._lengths * (self._recording.bin_ms / bin_ms) + 1e-6).astype(int)
        fine = activity.summed_counts(self._recording, self._covered, bin_ms)
        return activity.windows_of(fine, lengths, bins, False)[0]


def _part_edges(size: int, parts: int) -> list[int]:
    """Return the edges of equal parts, of which the first few are longer by one if they must be."""
    length, longer = divmod(size, parts)
    return [part * length + min(part, longer) for part in range(parts + 1)]


def _drifts(counts: Floats) -> bool:
    """Say whether the rate in one part of the session is clearly over twice that in another."""
    if len(counts) < 2 * FEW_WINDOWS or counts.min() < 0:
        return False
    rates, edges = np.einsum("ij->i", counts) / counts.shape[1], _part_edges(len(counts), DRIFT_BLOCKS)
    sizes = np.diff(edges)
    means = np.add.reduceat(rates, edges[:-1]) / sizes
    errors = np.add.reduceat((rates - np.repeat(means, sizes)) ** 2, edges[:-1]) / (sizes * (sizes - 1))
    low, high = means.argmin(), means.argmax()
    clear = means[high] - means[low] > DRIFT_ERRORS * np.sqrt(errors[high] + errors[low])
    return bool(clear and means[high] > DRIFT_FACTOR * means[low])
