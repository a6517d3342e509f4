"""Define the sources that hold their data in memory: arrays, spike times, and finished curves."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.magnitudes import check_length
from tausweep.sweeps.data.source import Content, Source
from tausweep.sweeps.data.spans import Inferences, RecordedTime
from tausweep.sweeps.data.spikes import SpikeCounts, Trains
from tausweep.sweeps.data.trials import Trials


def whole_bins(length_ms: float, bin_ms: float, name: str) -> int:
    """Return how many bins make `length_ms`, or raise `InputError` for the key `name` if it is not whole."""
    check_length(length_ms, name)
    bins = round(length_ms / bin_ms)
    if abs(bins * bin_ms - length_ms) > 1e-6 * bin_ms * max(1, abs(bins)):
        raise InputError(
            f"{name}: {length_ms:g} ms is not a whole number of {bin_ms:g} ms bins. "
            f"Use {max(bins, 1) * bin_ms:g}."
        )
    return bins


def bins_within(length_ms: float, bin_ms: float) -> int:
    """Return how many whole bins fit in `length_ms`, allowing for rounding: 0.3 holds three bins of 0.1."""
    return int(min(length_ms / bin_ms, 2.0**62) + 1e-9)


def best_length(lengths: Array) -> int:
    """Return the length that keeps the most bins when longer trials are cut to it, and shorter ones go."""
    ordered = np.sort(lengths)
    return int(ordered[np.argmax(ordered * np.arange(len(ordered), 0, -1))])


@dataclass(frozen=True)
class Recording:
    """Holds one session's activity as an array of units × trials × bins, with its unit and trial tables.

    It is its own `Source`. It has only the units and trials that the spec keeps.
    """

    source: str
    session: str | None
    counts: Array | SpikeCounts
    """`counts[unit]` is that unit's trials × bins, where `unit` is a place in `units`."""
    bin_ms: float
    units: list[str]
    """These are the units' names."""
    unit_columns: dict[str, list[Any]] = field(default_factory=dict)
    """Each further column of the unit table, such as `area`, has a value for each unit."""
    pool: bool | str = False
    """This is the value of `data.pool`."""
    trials: Trials | None = None
    """This is the trial table, or None if the session has none."""
    by: tuple[str, ...] = ()
    """The values of these trial columns are fitted apart."""
    start_ms: float = 0.0
    """The first bin begins at this time, counted from the aligning event."""
    warnings: tuple[Notice, ...] = ()
    """These say what was dropped without being asked for. Every row repeats them."""
    notes: tuple[str, ...] = ()
    """These say in words what the spec asked to leave out."""
    align: str | None = None
    """Windows count from this column of `trials`."""
    inferences: Inferences = field(default_factory=Inferences)
    """This says what the spikes of single units were taken to say about when they were recorded."""

    @property
    def content(self) -> Content:
        return "counts" if self.units else "behaviour"

    def recording(self) -> "Recording":
        return self

    def finished_curve(self) -> None:
        return None

    @property
    def trial_count(self) -> int:
        return self.counts.shape[1]

    @property
    def longest_trial_bins(self) -> int:
        return self.counts.shape[2]

    @property
    def lengths(self) -> Array:
        """The number of bins in each trial. `counts` is zero past them."""
        return np.full(self.trial_count, self.longest_trial_bins)

    @cached_property
    def trial_bins(self) -> int:
        """The trials' length. If they differ, it is the one that keeps most bins when shorter trials go."""
        return best_length(self.lengths)

    def lengths_of(self, units: tuple[int, ...]) -> Array:
        """Return the number of bins in each trial that all these units have."""
        return self.lengths

    def window_edges(self, trials: Array, bins: tuple[int, int] | None = None) -> Floats | None:
        """Return a row of start and stop in seconds for each of `trials`, or None if that is not known.

        `bins` are the first bin and the one after the last, for a part of each window.
        """
        return None

    def recorded(self, unit: int) -> Array:
        """Return which trials lie within the time for which the unit was recorded."""
        return np.ones(self.trial_count, bool)

    def binned(self, unit: int, bin_ms: float | None = None) -> Array:
        """Return a unit's trials × bins. Only spike times can be binned at another `bin_ms`."""
        if bin_ms not in (None, self.bin_ms):
            raise ValueError(f"{self.source} is already binned at {self.bin_ms:g} ms")
        return self.counts[unit]

    def for_states(self, unit: int) -> Array:
        """Return a unit's trials × bins for a model of hidden states, which must last through any blanks."""
        return self.counts[unit]

    def span_remark(self, units: tuple[int, ...]) -> str:
        """Return the words to add to "its recorded span" if that of any of these units was inferred."""
        if set(units).isdisjoint(self.inferences.trimmed):
            return ""
        return ", which is inferred from its spikes: if the silence is real, set data.infer_spans = false"

    def unit_warnings(self, units: tuple[int, ...]) -> tuple[Notice, ...]:
        """Return the warnings about the time of these units that hold whichever trials are used."""
        return tuple(self.inferences.doubts[unit] for unit in units if unit in self.inferences.doubts)[:1]

    def thinned(self, chance: float, key: Key) -> Self:
        """Return the recording with each spike kept at random with this chance. Spans stay as they were."""
        counts = np.array(self.counts, float)
        known = np.isfinite(counts)
        if (counts[known] < 0).any() or (counts[known] % 1).any():
            raise InputError(f"data.thin: {self.source} does not hold whole spike counts. Remove it.")
        for name, unit, own in zip(self.units, counts, known, strict=True):
            unit[own] = (key / name / int(unit[own].sum())).rng().binomial(unit[own].astype(int), chance)
        return replace(self, counts=counts.astype(np.asarray(self.counts).dtype))

    def trial_column(self, name: str, field: str) -> list[Any]:
        """Return a column of the trial table, for the trials of `counts`. The key `field` names it."""
        trials = self._trials(field)
        cells = trials.table.column(name, field)
        return [cells[row] for row in trials.kept]

    def event_ms(self, name: str, field: str) -> Floats:
        """Return the time of an event in each trial of `counts`, in ms on the axis of `start_ms`."""
        trials = self._trials(field)
        return trials.events(name, field)[trials.kept]

    def _trials(self, field: str) -> Trials:
        if self.trials is None:
            raise InputError(f"{field}: {self.source} has no trial table. Add data.trials.")
        return self.trials

    @property
    def unit_table(self) -> Table:
        """The unit table, with the units' names in the column `unit`."""
        return Table(f"the unit table of {self.source}", {"unit": self.units, **self.unit_columns})

    def describe(self) -> str:
        remarks = [*self.notes, *(warning.text for warning in self.warnings)]
        if not self.units:
            return "; ".join([f"{self.source}: {self.trial_count:,} trials", *remarks])
        pooled = f", pooled by {self.pool}" if isinstance(self.pool, str) else ", pooled" * self.pool
        return "; ".join(
            [f"{self.source}: {self._describe_shape()}, {self._describe_activity()}{pooled}", *remarks]
        )

    def _describe_shape(self) -> str:
        units, trials, bins = self.counts.shape
        span = f"{bins:,}" if self.lengths.min() == bins else f"{self.lengths.min():,} to {bins:,}"
        return f"{counted(units, 'unit')} × {counted(trials, 'trial')} × {span} bins of {self.bin_ms:g} ms"

    def _describe_activity(self) -> str:
        counts = np.asarray(self.counts)
        finite = np.isfinite(counts)
        return f"mean {counts.mean(where=finite, dtype=np.float64) if finite.any() else np.nan:.3g} a bin"


@dataclass(frozen=True)
class SpikeRecording(Recording):
    """Holds a session's spike times, and bins a unit only when it is asked for."""

    counts: SpikeCounts

    @property
    def content(self) -> Content:
        return "spike_times"

    @property
    def lengths(self) -> Array:
        return self.counts.lengths

    def recorded(self, unit: int) -> Array:
        return self.counts.recorded[unit]

    def binned(self, unit: int, bin_ms: float | None = None) -> Array:
        return self.counts.binned(unit, bin_ms or self.bin_ms)

    def for_states(self, unit: int) -> Array:
        return self.counts.for_states(unit)

    def window_edges(self, trials: Array, bins: tuple[int, int] | None = None) -> Floats | None:
        first, stop = bins or (0, self.longest_trial_bins)
        parts = np.minimum([first, stop], self.lengths[trials, None])
        return self.counts.events[trials, None] + (self.start_ms + parts * self.bin_ms) / 1000

    def unit_warnings(self, units: tuple[int, ...]) -> tuple[Notice, ...]:
        if not (shares := [self.counts.blanks[unit].share for unit in units if unit in self.counts.blanks]):
            return super().unit_warnings(units)
        text = (
            f"brief blanks that were not recorded take {max(shares):.1%} of the windows, and are filled with "
            "made-up spikes so that they add no correlation"
        )
        return *super().unit_warnings(units), Notice("blanks_filled", text)

    def thinned(self, chance: float, key: Key) -> Self:
        trains = [self.counts.times(unit) for unit in range(len(self.units))]
        # The number of spikes is in the key, so that units of one name in different sessions differ.
        kept = [
            train[(key / name / len(train)).rng().random(len(train)) < chance]
            for name, train in zip(self.units, trains, strict=True)
        ]
        thinned = Trains(np.concatenate(kept), np.r_[0, np.cumsum(list(map(len, kept)))])
        return replace(self, counts=replace(self.counts, trains=thinned, places=np.arange(len(kept))))

    def event_ms(self, name: str, field: str) -> Floats:
        trials = self._trials(field)
        return 1000 * (trials.times(name, field)[trials.kept] - self.counts.events)

    def _describe_activity(self) -> str:
        return self.counts.describe()


@dataclass(frozen=True, kw_only=True)
class WholeSession(SpikeRecording):
    """Spike times that are not cut into trials. `counts` has one window, from the first spike to the last."""

    recorded_time: RecordedTime

    @property
    def content(self) -> Content:
        return "session"

    def window_edges(self, trials: Array, bins: tuple[int, int] | None = None) -> None:
        return None

    def _describe_shape(self) -> str:
        trials = f"{len(self.trials.kept):,} trials" if self.trials else "no trials"
        return (
            f"{counted(len(self.units), 'unit')}, {trials}, the whole session in bins of {self.bin_ms:g} ms"
        )


@dataclass(frozen=True)
class Autocovariance:
    """Holds all that is left of a recording whose windowed autocovariance was computed elsewhere."""

    source: str
    session: str | None
    values: Floats
    """This is the autocovariance at lags of 0, 1, 2, ... bins."""
    bin_ms: float
    windows: int
    """This many windows were averaged."""
    trial_bins: int
    """Each window had this many bins."""
    mean: float | None
    """This is the mean count in a bin, or None if it was not given."""

    @property
    def content(self) -> Content:
        return "curve"

    @property
    def trial_count(self) -> int:
        return self.windows

    @property
    def longest_trial_bins(self) -> int:
        return self.trial_bins

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return ()

    def recording(self) -> Recording:
        raise InputError(f"data.autocovariance: {self.source} has no trials. Give spikes or counts.")

    def finished_curve(self) -> "Autocovariance":
        return self

    def describe(self) -> str:
        return (
            f"{self.source}: an autocovariance at {len(self.values):,} lags of {self.bin_ms:g} ms, "
            f"from {self.windows:,} windows of {self.trial_bins:,} bins; variance {self.values[0]:.4g}"
        )


def window_bins(source: Source, window_ms: float | None) -> int:
    """Return the bins of the windows that `params.window_ms` cuts trials into. By default a trial is one."""
    if window_ms is None:
        return source.trial_bins
    if source.content == "curve":
        raise InputError(
            f"params.window_ms needs counts, and {source.source} holds a finished curve. Remove it."
        )
    if source.content == "signal":  # Few sample rates make a round length a whole number of bins.
        check_length(window_ms, "params.window_ms")
        bins = bins_within(window_ms, source.bin_ms)
    else:
        bins = whole_bins(window_ms, source.bin_ms, "params.window_ms")
    if not 0 < bins <= source.longest_trial_bins:
        raise InputError(
            f"params.window_ms: {window_ms:g} ms does not fit the trials of {source.source}, "
            f"which last {source.longest_trial_bins * source.bin_ms:g} ms. Change it."
        )
    return bins
