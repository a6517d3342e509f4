"""Find the silences of a whole session in which nothing was recorded, although the file does not say so.

Neurons fall silent too: between their bursts, in Off states, and between the bursts of a culture. So a
silence counts as a gap only if it stands apart from the ordinary intervals between spikes, and looks like the
work of a machine. One that stands apart and may be either is doubtful. All times are in seconds.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import scipy  # It loads each of its parts on first use.

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.data.intervals import NO_TIME, recorded_intervals, shrunk, union
from tausweep.sweeps.data.spikes import Trains

MIN_SPIKES = 100
SHORTEST_GAP_S = 0.05
RECURRENT = 8
"""It takes this many silences to tell whether they are regular."""
BURST_S, TRIAL_S, STEADY_S, EPOCH_S = 0.4, 0.9, 5.0, 30.0
"""Activity that lasts less than the first of these is a burst. From the second on it may be a saved trial,
from the third on it outlasts the bursts of a network, and from the last on those of any neuron.
"""
OFF_STATE_S = 0.5
"""Silences that recur, and are shorter than this, may be the Off states of a cortex."""
LEAST_ACTIVE = 0.15
"""Short stretches that fill less than this share of the session are more like bursts than saved trials."""
EDGE_SPIKES = 50
"""The units of this many spikes, on either side of a silence, are the ones that share it."""
MANY_UNITS = 5
EDGE_S = 2e-6
"""A gap takes in the spikes at its edges, since time that is chosen for having a spike is no fair sample."""


@dataclass(frozen=True)
class Gaps:
    """Holds the silences of all of a session's units that are, or may be, time that was not recorded."""

    unrecorded: Floats = field(default_factory=lambda: NO_TIME)
    doubtful: Floats = field(default_factory=lambda: NO_TIME)
    margin: float = 0.0
    """The recording may have gone on for this long at either end of a silence, without a spike."""
    is_shared: bool = False
    """This says that several units fire up to the silences, and again after them."""


@dataclass(frozen=True)
class _Silences:
    """Describes the longest intervals between the pooled spikes, and the activity that they divide."""

    trains: Trains
    times: Floats
    intervals: Floats
    places: Array
    """Silence i lasts from `times[places[i]]` to the next of `times`."""

    @property
    def rows(self) -> Floats:
        return np.column_stack([self.times[self.places] - EDGE_S, self.times[self.places + 1] + EDGE_S])

    @property
    def ordinary(self) -> Floats:
        """The other intervals."""
        return np.delete(self.intervals, self.places)

    @property
    def stretches(self) -> Floats:
        """How long the activity lasts before the first silence, between any two, and after the last."""
        return np.add.reduceat(np.r_[self.intervals, 0], np.r_[0, self.places + 1]) - np.r_[self.lengths, 0]

    @property
    def lengths(self) -> Floats:
        return self.intervals[self.places]

    def _edges(self, spikes: int) -> Iterator[tuple[Array, Array]]:
        """Give the first and the last of so many spikes before each silence, and then of those after it."""
        before, after = self.places, self.places + 1
        yield np.maximum(before - spikes, np.r_[0, after[:-1]]), before
        yield after, np.minimum(after + spikes, np.r_[before[1:], len(self.intervals)])

    def sharing_units(self) -> float:
        """Return how many units fire on each side of a typical silence."""
        step, sides = 1 + len(self.places) // 200, []
        for first, last in self._edges(EDGE_SPIKES):
            begins, ends = self.times[first[::step]], self.times[last[::step]]
            fires = [each.searchsorted(ends, "right") > each.searchsorted(begins) for each in self.trains]
            sides.append(np.sum(fires, axis=0))
        return float(np.median(np.minimum(*sides)))

    def is_abrupt(self) -> bool:
        """Say whether the spikes come at their usual rate up to the silences. A burst fades."""
        elapsed = np.r_[0, np.cumsum(self.intervals)]
        return all(
            np.median((elapsed[last] - elapsed[first]) / np.maximum(last - first, 1))
            < 3 * self.ordinary.mean()
            for first, last in self._edges(10)
        )

    def has_one_length(self) -> bool:
        """Say whether the silences, or the stretches between them, are as equal as spikes can show."""
        precision = 5 * self.ordinary.mean()
        return len(self.times) >= 20 * len(self.places) and any(
            _spread(each) <= min(precision, np.median(each) / 4) for each in (self.stretches, self.lengths)
        )

    def on_a_period(self) -> Floats | None:
        """Return the silences with their true edges if they keep an exact period, and otherwise None."""
        begins, ends = self.rows.T
        rough = float(np.median(np.diff(ends)))
        last = np.r_[0, np.cumsum(np.rint(np.diff(ends) / rough))]
        first = last - np.rint((ends - begins - np.median(ends - begins)) / rough)
        if last[-1] < RECURRENT - 1:
            return None

        def edges(period: float) -> tuple[float, float]:
            return (begins - first * period).max(), (ends - last * period).min()

        guess, reach = (ends[-1] - ends[0]) / last[-1], rough / last[-1]
        best = scipy.optimize.minimize_scalar(
            lambda change: np.subtract(*edges(guess + change * reach)), bounds=(-1, 1), method="bounded"
        )
        period, mean = guess + best.x * reach, self.ordinary.mean()
        begin, end = edges(period)
        if end - begin < max((ends - begins).min() - 2 * mean, (ends - begins).min() / 2):
            return None
        # Even the outermost spike of all the stretches lies a little inside the time that was recorded.
        return shrunk(np.column_stack([begin + first * period, end + last * period]), 5 * mean / len(last))


def find_gaps(trains: Trains, known: Floats, *, within_trials: bool = False) -> Gaps:
    """Return the gaps in a session's spikes, apart from the time that is `known` not to be recorded.

    `within_trials` says that the clock is made of trials laid end to end. A regular silence is then a part of
    the response, and a trial without spikes is a real one unless many units say otherwise.
    """
    times = np.unique(trains.times)
    if len(times) < MIN_SPIKES:
        return Gaps()
    intervals, found = recorded_intervals(times, known), Gaps()
    apart = _lengths_that_stand_apart(intervals)
    for shortest in sorted({*apart, *_lengths_beyond_the_usual(intervals)}):
        silences = _Silences(trains, times, intervals, np.flatnonzero(intervals >= shortest))
        judged = _judge(silences, within_trials)
        if shortest not in apart:
            judged = _without_a_band(judged, silences)
        if len(judged.unrecorded):
            others = ~np.isin(found.doubtful[:, 0], judged.unrecorded[:, 0])
            return replace(judged, doubtful=found.doubtful[others])
        found = found if len(found.doubtful) else judged
    return found


def _spread(values: Floats) -> float:
    """Return the interquartile range."""
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def _lengths_that_stand_apart(intervals: Floats) -> list[float]:
    """Return each length from which the intervals form a class of their own, the shortest first.

    However a neuron's rate varies at random, longer intervals are rarer than shorter ones. So it takes a band
    of lengths that is empty, or that is far emptier than the one above it.
    """
    ordered = np.sort(intervals)
    places = np.arange(max(len(ordered) * 4 // 5, int(ordered.searchsorted(SHORTEST_GAP_S))), len(ordered))
    lengths, before = ordered[places], ordered[places - 1]
    in_means = lengths / np.maximum(np.cumsum(ordered)[places - 1] / places, 1e-9)
    found = lengths[(lengths > 3 * before) & (in_means > 30)].tolist()
    below, above = places - ordered.searchsorted(lengths / 2), ordered.searchsorted(2 * lengths) - places
    dips = np.flatnonzero((4 * below <= above) & (in_means > 5) & (lengths > before))
    dips = dips[scipy.special.bdtr(below[dips], (below + above)[dips], 1 / 3) < 1e-4]
    if len(dips):
        found.append(float(lengths[dips[np.argmin(before[dips] / lengths[dips])]]))
    return sorted(set(found))


def _lengths_beyond_the_usual(intervals: Floats) -> list[float]:
    """Return the length from which the intervals are far longer than usual, if those fill 1% of the time.

    Dropouts of many lengths leave no empty band. Nor do a unit's own pauses, so units must share these.
    """
    usual = max(10 * np.quantile(intervals, 0.99), 40 * intervals.mean(), 5 * SHORTEST_GAP_S)
    long = intervals[intervals > usual]
    return [float(long.min())] if long.sum() > 0.01 * intervals.sum() else []


def _without_a_band(judged: Gaps, silences: _Silences) -> Gaps:
    """Return what is left of the judgement of silences that are the longest, but no class of their own."""
    if not judged.is_shared:
        return Gaps()
    ordinary, count = silences.ordinary, len(silences.places)
    if np.count_nonzero(ordinary > 20 * ordinary.mean()) <= count + 2:
        return judged
    # They are the longest of many silences, as those of Off states and of a bursting network are.
    return Gaps(NO_TIME, silences.rows, judged.margin, True) if count >= RECURRENT else Gaps()


def _judge(silences: _Silences, within_trials: bool) -> Gaps:
    """Return the silences as unrecorded, as doubtful, or not at all if they are those of a bursty unit."""
    units, stretches, lengths = silences.sharing_units(), silences.stretches, silences.lengths
    stretch, active = float(np.median(stretches)), stretches.sum() / silences.intervals.sum()
    rows, margin, is_shared = silences.rows, float(silences.ordinary.max()), units >= 2
    # A retina's waves last for seconds too, but they fill far less of the time than their silences do.
    is_steady = stretch >= EPOCH_S or (stretch >= STEADY_S and active >= 0.5)
    is_regular = len(lengths) >= RECURRENT and _spread(lengths) < np.median(lengths) and not within_trials
    exact = silences.on_a_period() if is_regular else None
    if exact is not None:
        rows, margin, stretch = union(exact), 0.0, float(np.median(exact[1:, 0] - exact[:-1, 1]))
    is_clockwork = is_regular and (exact is not None or silences.has_one_length())
    is_saved = is_clockwork and stretch >= TRIAL_S and active >= LEAST_ACTIVE
    may_be_off_states = len(lengths) >= RECURRENT and np.median(lengths) < OFF_STATE_S
    is_dropout = is_steady and units >= (MANY_UNITS if within_trials else 2) and not may_be_off_states
    if (is_saved or is_dropout) and silences.is_abrupt():
        return Gaps(rows, NO_TIME, margin, is_shared)
    may_be_saved = is_regular and stretch >= (BURST_S if is_clockwork else TRIAL_S)
    if is_steady or may_be_saved or (is_shared and (len(lengths) >= RECURRENT or stretch >= TRIAL_S)):
        return Gaps(NO_TIME, rows, margin, is_shared)
    return Gaps()
