"""A recording on one unbroken axis of bins, for a kind that needs more than windows around one event.

Spikes on a session's clock, and an unbroken signal, keep their true times. Other trials, such as those of an
array, are laid one after another with a gap between them, so that nothing reaches from one into the next.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.binning import bin_spikes
from tausweep.sweeps.data.recording import Recording, SpikeRecording, WholeSession
from tausweep.sweeps.data.signals.recording import SignalRecording


@dataclass(frozen=True)
class Timeline:
    """Gives a recording's counts, events and recorded time by bin. Times are in bins from its start."""

    recording: Recording
    gap: int
    """Trials without a common clock are laid this many bins apart."""

    @cached_property
    def _on_one_clock(self) -> SpikeRecording | None:
        recording, trials = self.recording, self.recording.trials
        return (
            recording
            if isinstance(recording, SpikeRecording) and (trials is None or trials.origins is None)
            else None
        )

    @property
    def has_clock(self) -> bool:
        """Whether the windows were cut from a session, and did not come as the trials of an array."""
        recording = self.recording
        return (
            recording.events is not None
            if isinstance(recording, SignalRecording)
            else recording.content != "counts"
        )

    @cached_property
    def _origin_s(self) -> float:
        if isinstance(self.recording, SignalRecording) and self.recording.events is not None:
            return float(self.recording.events[0])
        assert self._on_one_clock
        return float(self._on_one_clock.counts.events.min()) + self.recording.start_ms / 1000

    @cached_property
    def windows(self) -> Array:
        """The first bin of each of the recording's windows and the one after its last, as two rows."""
        lengths = self.recording.lengths
        if spikes := self._on_one_clock:
            begins = np.rint(self._in_bins(spikes.counts.events + spikes.start_ms / 1000)).astype(int)
        else:
            begins = np.r_[0, np.cumsum(lengths + self.gap)[:-1]]
        return np.array([begins, begins + lengths])

    @property
    def size(self) -> int:
        """The number of bins."""
        return int(self.windows.max())

    def _in_bins(self, seconds: Floats) -> Floats:
        return (seconds - self._origin_s) * 1000 / self.recording.bin_ms

    def counts(self, unit: int) -> Floats:
        """Return a unit's count in every bin."""
        if spikes := self._on_one_clock:
            origin, width, size = np.array([self._origin_s]), spikes.bin_ms / 1000, np.array([self.size])
            times = spikes.counts.filled_times(unit)
            return bin_spikes(times, origin, 0.0, width, size, spikes.counts.slack)[0].astype(float)
        trials, laid_out = self.recording.binned(unit), np.zeros(self.size)
        laid_out[self.within(*self.windows)] = trials[
            np.arange(trials.shape[1]) < self.recording.lengths[:, None]
        ]
        return laid_out

    def nonzero(self, unit: int) -> tuple[Array, Floats]:
        """Return the bins in which a unit's count is not 0, in order, and what each entry adds to its bin.

        For spike times there is an entry for each spike, which saves going through all the bins.
        """
        if spikes := self._on_one_clock:
            seconds = spikes.counts.filled_times(unit) - self._origin_s + spikes.counts.slack
            places = np.floor(seconds / (spikes.bin_ms / 1000))
            bins = places[slice(*places.searchsorted([0, self.size]))].astype(np.int64)
            return bins, np.ones(len(bins))
        bins = np.flatnonzero(counts := self.counts(unit))
        return bins, counts[bins]

    def laid_out(self, values: Floats, trials: Array) -> Floats:
        """Return a signal in every bin, from the trials × bins of these trials. It is NaN in the others."""
        laid_out = np.full(self.size, np.nan)
        for own, (begin, end) in zip(values, self.windows.T[trials], strict=True):
            laid_out[begin:end] = own[: end - begin]
        return laid_out

    def recorded(self, unit: int, *, sure_gaps: bool = False) -> Array:
        """Return the bins in which a unit was being recorded.

        With `sure_gaps`, the silence at the edges of an inferred gap counts, since it may have been recorded.
        """
        if not isinstance(session := self.recording, WholeSession):
            begins, recorded = self.windows[0], session.recorded(unit)
            return self.within(begins[recorded], (begins + session.lengths_of((unit,)))[recorded])
        time = session.recorded_time.with_sure_gaps() if sure_gaps else session.recorded_time
        starts, stops = time.unrecorded(unit, slack := session.counts.slack).T
        return ~self.within(np.floor(self._in_bins(starts + slack)), np.ceil(self._in_bins(stops - slack)))

    def within(self, begins: Array, ends: Array) -> Array:
        """Return the bins that lie from any of `begins` up to its end."""
        inside = np.zeros(self.size, bool)
        for begin, end in np.clip([begins, ends], 0, self.size).astype(int).T.tolist():
            inside[begin:end] = True
        return inside

    def events(self, column: str, field: str) -> Floats:
        """Return the time of an event for every row of the trial table, or NaN. The key `field` names it."""
        trials, recording = self.recording.trials, self.recording
        is_whole_signal = isinstance(recording, SignalRecording) and recording.is_unbroken and self.has_clock
        if trials and (self._on_one_clock or is_whole_signal):
            return self._in_bins(trials.times(column, field))
        in_trial = (recording.event_ms(column, field) - recording.start_ms) / recording.bin_ms
        assert trials is not None
        times = np.full(len(trials.table), np.nan)
        times[trials.kept] = self.windows[0] + in_trial
        return times
