"""Define the recording of continuous signals, which reads and filters a channel only when it is asked for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.signals.resampling import PASSBAND, low_passed
from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.signals import quality
from tausweep.sweeps.data.signals.file import Samples
from tausweep.sweeps.data.source import Content

Term = tuple[int, str, float]
"""A unit is a weighted sum of channels. Each has its place in the file, its name and its weight."""


@dataclass(frozen=True)
class SignalBins:
    """Stands for an array of units × trials × bins, in which NaN marks a gap and what lies past a trial."""

    samples: Samples
    terms: list[list[Term]]
    """Each unit is made of these channels."""
    bad: Floats
    """These are the stretches that are marked bad, as in a `SignalFile`."""
    sample_ms: float
    bin_samples: float
    """A bin is this many samples long, which need not be a whole number."""
    epochs: Array
    firsts: Floats
    lengths: Array
    """Each trial lies in this epoch, begins at this sample of it, and has this many bins."""
    looks_for_faults: bool
    """If this is true, clipping is looked for, and a long stretch of one value is a gap."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of units, of trials, and of bins in the longest trial."""
        return len(self.terms), len(self.lengths), int(self.lengths.max())

    def __len__(self) -> int:
        return len(self.terms)

    def __getitem__(self, unit: int) -> Floats:
        return self._in_bins(self._mixed(unit, None))

    def checked(self, unit: int) -> tuple[Floats, tuple[Notice, ...]]:
        """Return a unit's trials × bins with its warnings, or raise `Excluded` if it is flat or clipped."""
        warnings: list[Notice] = []
        return self._in_bins(self._mixed(unit, warnings)), tuple(warnings)

    def _mixed(self, unit: int, warnings: list[Notice] | None) -> Floats:
        """Return a unit's epochs × samples. Its channels are judged only if `warnings` is a list."""
        total = None
        for place, name, weight in self.terms[unit]:
            values = self._channel(place, name, warnings)
            values *= weight
            total = values if total is None else total + values
        assert total is not None
        return total

    def _channel(self, place: int, name: str, warnings: list[Notice] | None) -> Floats:
        values = np.array(self.samples.channel(place), float)
        values[np.isinf(values)] = np.nan
        for first, stop, _ in self.bad[np.isin(self.bad[:, 2], (-1, place))].astype(np.int64):
            values[:, first:stop] = np.nan
        if warnings is not None:
            quality.check_varies(values, name)
        if not self.looks_for_faults:
            return values
        if (flat := quality.dropouts(values, self.sample_ms)) is not None:
            values[flat] = np.nan
            text = (
                f"channel {name} keeps one value for {flat.sum() * self.sample_ms / 1000:.3g} s in all, "
                "which is taken for a gap: if that is real, set data.infer_spans = false"
            )
            is_padding = np.array_equal(flat, np.logical_or.accumulate(flat, axis=1))  # EDF pads its end.
            if warnings is not None and not (is_padding and flat.mean() < 0.05):
                warnings.append(Notice("flat_stretches", text))
        if warnings is not None:
            warnings += quality.clipping(values, name)
        return values

    def _in_bins(self, values: Floats) -> Floats:
        """Cut epochs × samples into the trials, and filter them if a bin is longer than a sample."""
        _, trials, bins = self.shape
        binned = np.full((trials, bins), np.nan)
        if self.bin_samples == 1:
            firsts = np.rint(self.firsts).astype(np.int64)
            for trial, epoch, first, length in zip(binned, self.epochs, firsts, self.lengths, strict=True):
                part = values[epoch, first : first + length]
                trial[: len(part)] = part
            return binned
        rows, places = np.nonzero(np.arange(bins) < self.lengths[:, None])
        centres = (self.firsts[rows] + (places + 0.5) * self.bin_samples - 0.5).clip(0, values.shape[1] - 1)
        binned[rows, places] = low_passed(values, self.epochs[rows], centres, self.bin_samples)
        return binned


@dataclass(frozen=True, kw_only=True)
class SignalRecording(Recording):
    """Holds a session's continuous signals. A unit is a channel, and `binned` has NaN in its gaps."""

    counts: SignalBins  # type: ignore[assignment]
    is_unbroken: bool = False
    """This is true for one run that is not cut into trials. It is then the only "trial" of `counts`, and
    `trials` has its events, if it has any.
    """
    events: Floats | None = None
    """Each trial counts from this second on the clock of `trials`. It is None if they share no clock."""

    @property
    def content(self) -> Content:
        return "signal"

    @property
    def lengths(self) -> Array:
        return self.counts.lengths

    @property
    def highest_hz(self) -> float:
        """The spectrum of the bins is that of the signal up to this frequency, and is filtered above it."""
        return 500 / self.bin_ms * (1 if self.counts.bin_samples == 1 else PASSBAND)

    def window_edges(self, trials: Array, bins: tuple[int, int] | None = None) -> Floats | None:
        if self.events is None or self.is_unbroken:
            return None
        parts = np.minimum(bins or (0, self.longest_trial_bins), self.lengths[trials, None])
        return self.events[trials, None] + (self.start_ms + parts * self.bin_ms) / 1000

    def event_ms(self, name: str, field: str) -> Floats:
        if self.events is None:
            return super().event_ms(name, field)
        trials = self._trials(field)
        return 1000 * (trials.times(name, field)[trials.kept] - self.events)

    def thinned(self, chance: float, key: Key) -> Self:
        raise InputError(f"data.thin: {self.source} holds a continuous signal, and no spikes. Remove it.")

    def _describe_shape(self) -> str:
        if not self.is_unbroken:
            return super()._describe_shape()
        bins = self.longest_trial_bins
        return (
            f"{counted(len(self.units), 'unit')}, one unbroken run of {bins * self.bin_ms / 1000:,.6g} s "
            f"in {bins:,} bins of {self.bin_ms:g} ms"
        )

    def _describe_activity(self) -> str:
        if self.counts.bin_samples == 1:
            return "a continuous signal"
        return (
            f"a continuous signal, sampled at {1000 / self.counts.sample_ms:g} Hz and filtered above "
            f"{self.highest_hz:.3g} Hz"
        )
