"""What all neurons of a session share: the lags, the task's events, and the time that counts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.ongoing.expected import silent_offsets
from tausweep.kernels.ongoing.responses import EventRegression, Spans
from tausweep.sweeps.core.errors import InputError, count_phrase
from tausweep.sweeps.core.names import find_name, list_values, natural_order
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.data.magnitudes import check_length
from tausweep.sweeps.data.recording import Recording, bins_within
from tausweep.sweeps.data.strays import listed
from tausweep.sweeps.data.timeline import Timeline
from tausweep.sweeps.kinds.ongoing.memory import memory_of
from tausweep.sweeps.kinds.ongoing.params import OngoingParams
from tausweep.sweeps.kinds.ongoing.times import MAX_LAGS, Times

MIN_LAGS = 5
MAX_LEVELS = 12
MAX_REGRESSORS = 5000
MAX_BINS = 5 * 10**7
MIN_TRIALS = 10
"""Fewer windows than this have no mean response to remove, and count as stretches of spontaneous activity."""
LONGEST_LOCKED_MS = 30_000
FARTHEST_EVENT_MS = 600_000
"""The events of a typical trial lie within this time of each other. Otherwise one of them is no event."""
WINDOW_EVENT = "window"


@dataclass(frozen=True)
class LagRange:
    """Says which lags are measured and fitted, in bins."""

    earliest: int
    latest: int
    """The fit starts from `earliest` to `latest`."""
    last: int
    """It ends at this lag."""

    @classmethod
    def of(cls, times: Times, bin_ms: float) -> "LagRange":
        earliest, latest = (max(1, math.ceil(times.first_lag_ms[end] / bin_ms - 1e-9)) for end in (0, -1))
        last = bins_within(times.max_lag_ms, bin_ms)
        if not latest + MIN_LAGS <= last <= MAX_LAGS:
            raise InputError(
                f"params.max_lag_ms: with bins of {bin_ms:g} ms there are {last:,} lags, of which "
                f"{last - latest:,} "
                f"are sure to be fitted. Choose data.bin_ms so that there are at most {MAX_LAGS:,}, and at "
                "least "
                f"{MIN_LAGS} are fitted."
            )
        return cls(earliest, latest, last)

    @property
    def measured(self) -> int:
        """The number of lags that are measured. It runs past `last`, so that corrections are whole there."""
        return 1 + self.last + math.ceil(self.last * 2 / 15)


@dataclass(frozen=True)
class Response:
    """Describes one set of regressors: `count` triangles from `first` bins after each of some events."""

    name: str
    times: Floats
    first: float
    count: int


class Session:
    """Lays a recording out for `ongoing`, and raises `InputError` if the parameters do not suit it.

    Each neuron's task makes its own, but what takes time is worked out once in a process.
    """

    def __init__(self, recording: Recording, params: OngoingParams) -> None:
        self.recording, self._params = recording, params
        self.times = times = Times.of(params, recording)
        check_length(max(times.response_ms, key=abs), "params.response_ms")
        self.lags = LagRange.of(times, recording.bin_ms)
        self.step = times.response_step_ms / recording.bin_ms
        """The peaks of a response's triangles are this many bins apart."""
        reach = (max(map(abs, times.response_ms)) + times.response_step_ms) / recording.bin_ms
        self.timeline = Timeline(recording, max(self.lags.measured, math.ceil(min(reach, MAX_BINS))))
        if self.timeline.size > MAX_BINS:
            raise InputError(
                f"data.bin_ms: {recording.source} would have {self.timeline.size:,} bins, and the limit is "
                f"{MAX_BINS:,}. Use wider bins, and look for a stray time or a wrong time unit."
            )
        self._is_whole = recording.content == "session" or getattr(recording, "is_unbroken", False)
        self._memory = memory_of(recording, params)
        self.events = self._memory.get(
            "events", lambda: {name: self._event(name) for name in self._event_names()}
        )
        """This has the time of each event in every row of the trial table."""

    def _event_names(self) -> list[str]:
        trials, names = self.recording.trials, self._params.events
        if names is None and trials and self._is_whole:
            raise InputError(
                f"params.events is missing. Name the columns of {trials.table.label} that hold the task's "
                "events, "
                f"from: {', '.join(trials.table.columns)}. To ignore the task, write events = []."
            )
        if (
            not names
            and self._is_whole
            and trials
            and (self.recording.by or len(trials.kept) < len(trials.table))
        ):
            raise InputError(
                "params.events: data.by and keep_trials need to know when each trial was. Name its events."
            )
        return names or []

    def _event(self, name: str) -> Floats:
        times = self.timeline.events(name, "params.events")
        known, size = times[np.isfinite(times)], self.timeline.size
        inside = known[(known >= -self.timeline.gap) & (known <= size + self.timeline.gap)]
        crowded = len(known) >= MIN_TRIALS and np.median(np.diff(np.sort(known))) < self.step
        if (
            crowded
            or (len(known) and not len(inside))
            or (len(inside) < len(known) / 10 and np.ptp(known) > 20 * size)
        ):
            raise InputError(
                f"params.events: {name} cannot be times on the clock of {self.recording.source}, since its "
                "values "
                f"{'crowd together' if crowded else 'lie outside the recording'}. Name events alone, and if "
                "their "
                "unit is not that of the spikes, set data.trials_time_unit."
            )
        return times

    def event_warnings(self) -> list[Notice]:
        """Return a warning for each event whose column has placeholders or stray times."""
        return self._memory.get("warnings", self._event_warnings)

    def _event_warnings(self) -> list[Notice]:
        trials, warnings = self.recording.trials, []
        for name in self.events:
            assert trials is not None
            written = trials.table.numbers(name, "params.events")
            if (false := np.isfinite(written) & np.isnan(trials.events(name, "params.events"))).any():
                text = (
                    f"{count_phrase(false.sum(), 'trial')} taken to lack {name}, as it is "
                    f"{listed(written[false])}, which is a placeholder or a stray time"
                )
                warnings.append(Notice("false_events", text))
        return warnings

    @cached_property
    def _extents(self) -> tuple[Floats, Floats]:
        """The first and the last event of every row of the trial table."""
        times = np.array(list(self.events.values()))
        first, last = np.fmin.reduce(times), np.fmax.reduce(times)
        if np.isnan(first).all():
            raise InputError(
                f"params.events: {', '.join(self.events)} are blank in every trial. Name others."
            )
        if np.nanmedian(last - first) * self.recording.bin_ms > FARTHEST_EVENT_MS:
            raise InputError(
                "params.events: the events of a typical trial lie over ten minutes apart, so one of "
                f"{', '.join(self.events)} is not a time on the session's clock. Remove it."
            )
        return first, last

    def counted(self, trials: Array | None) -> Array:
        """Return the bins that count for these of the recording's trials, or for all that it keeps."""
        return self._memory.get("counted", lambda: self._counted(trials), trials).copy()

    def _counted(self, trials: Array | None) -> Array:
        timeline, chosen = self.timeline, slice(None) if trials is None else trials
        if not self._is_whole:
            return timeline.within(*timeline.windows[:, chosen])
        if not self.events:
            return np.ones(timeline.size, bool)
        assert self.recording.trials is not None
        order, begins, ends = self._trial_times
        wanted = np.isin(order, self.recording.trials.kept[chosen])
        return timeline.within(begins[wanted], ends[wanted])

    @cached_property
    def _trial_times(self) -> tuple[Array, Array, Array]:
        """The rows of the trials in order of time, and the bins at which the time of each begins and ends."""
        first, last = self._extents
        order = np.argsort(first)[: np.count_nonzero(np.isfinite(first))]
        margin = self.times.margin_ms / self.recording.bin_ms
        # Between two trials, each has the half that is nearer to it.
        borders = (np.minimum(last[order[:-1]], first[order[1:]]) + first[order[1:]]) / 2
        begins = np.maximum(first[order] - margin, np.r_[-np.inf, borders])
        ends = np.minimum(last[order] + margin, np.r_[borders, np.inf])
        begins, ends = np.rint(np.clip([begins, ends], 0, self.timeline.size)).astype(int)
        return order, begins, ends

    def paused(self, fired: Array, amounts: Floats, kept: Array) -> Array:
        """Return the kept bins at the start or the end of the trials in which spikes are all but absent.

        Many rigs record only during trials, and few files say so. The pauses would pass for long silences.
        `fired` and `amounts` are those of `Timeline.nonzero`, within the kept bins.
        """
        found = np.zeros(len(kept), bool)
        if not (self._is_whole and self.events):
            return found
        occupied = self._memory.get("offsets", lambda: self._occupied_offsets(kept), kept)
        for side, (offsets, (lowest, bins)) in enumerate(zip(self._offsets(fired), occupied, strict=True)):
            if (silent := silent_offsets(bins, np.bincount(offsets - lowest, amounts, len(bins)))).any():
                places = np.flatnonzero(kept)
                found[places] |= silent[self._offsets(places)[side] - lowest]
        return found

    def _offsets(self, bins: Array) -> list[Array]:
        """Return how far each of these bins lies after the first event of its trial, and after the last."""
        (order, begins, _), size = self._trial_times, self.timeline.size
        if (bins[1:] >= bins[:-1]).all():
            trials = np.repeat(order, np.diff(bins.searchsorted(begins[1:]), prepend=0, append=len(bins)))
        else:
            trials = order[np.searchsorted(begins[1:], bins, "right")]
        return [(bins - np.floor(event)[trials]).clip(-size, size).astype(int) for event in self._extents]

    def _occupied_offsets(self, kept: Array) -> list[tuple[int, Array]]:
        """For both sorts of `_offsets`, return the lowest, and the number of kept bins at each from there."""
        return [(each.min(), np.bincount(each - each.min())) for each in self._offsets(np.flatnonzero(kept))]

    @cached_property
    def responses(self) -> list[Response]:
        """The response to each event, before any that conditions add."""
        recording, (start_ms, stop_ms) = self.recording, self.times.response_ms
        count = 1 + round((stop_ms - start_ms) / self.times.response_step_ms)
        found = [
            Response(name, times, start_ms / recording.bin_ms, count) for name, times in self.events.items()
        ]
        begins, ends = self.timeline.windows
        is_locked = not self._is_whole and (recording.trials is not None or not self.timeline.has_clock)
        if is_locked and len(begins) >= MIN_TRIALS:
            longest = min((ends - begins).max(), LONGEST_LOCKED_MS / recording.bin_ms)
            found.append(Response(WINDOW_EVENT, begins.astype(float), 0, 1 + math.ceil(longest / self.step)))
        return found

    def _condition_responses(self) -> list[Response]:
        found = []
        for event, columns in self._params.conditions.items():
            base = next(each for each in self.responses if each.name == find_name(event, self.events))
            assert self.recording.trials is not None
            for column in columns:
                cells = self.recording.trials.table.column(column, f"params.conditions.{event}")
                if (
                    len(levels := sorted(set(cells), key=lambda cell: (cell is None, natural_order(cell))))
                    > MAX_LEVELS
                ):
                    raise InputError(
                        f"params.conditions.{event}: {column} holds {list_values(cells)}, and a condition "
                        "has at "
                        f"most {MAX_LEVELS} values. Group them in a new column."
                    )
                found += [
                    replace(base, times=base.times[np.array([cell == level for cell in cells])])
                    for level in levels[1:]
                ]
        return found

    def check(self) -> None:
        """Raise `InputError` unless the regression is small enough to solve, and the lags fit the time."""
        regressors = sum(each.count for each in (*self.responses, *self._condition_responses()))
        if regressors > MAX_REGRESSORS or (regressors and self.step < 1):
            raise InputError(
                f"params.response_step_ms: the responses need {regressors:,} regressors, {self.step:g} bins "
                "apart. "
                f"The limits are {MAX_REGRESSORS:,} and one bin: raise it, or name fewer events and "
                "conditions."
            )
        counted, last = self.counted(None), self.lags.last
        if np.count_nonzero(counted[:-last] & counted[last:]) < 0.1 * max(int(counted.sum()), 1):
            remedy = (
                "raise margin_ms" if self._is_whole else "for spike times, remove data.window_ms and align"
            )
            raise InputError(
                f"params.max_lag_ms: the stretches of {self.recording.source} that count are too short for "
                "lags of "
                f"{self.times.max_lag_ms:g} ms. Lower it and first_lag_ms, or {remedy}."
            )

    def regression(self, kept: Array) -> tuple[EventRegression, Floats]:
        """Return the regression over the `kept` bins, and its own correlation."""

        def make() -> tuple[EventRegression, Floats]:
            responses = (*self.responses, *self._condition_responses())
            regression = EventRegression(
                [(each.times, each.first, each.count) for each in responses], self.step, kept
            )
            return regression, regression.own_correlation(2 * self.lags.measured)

        return self._memory.get("regression", make, kept)

    def means_around_events(
        self, counts: Floats, expected: Floats, kept: Array
    ) -> Iterator[tuple[Block, Floats, Floats]]:
        """Give each event with its times, and the mean in a bin there: as observed, and as it was removed."""
        offsets = [each.first + self.step * (np.arange(each.count + 1) - 0.5) for each in self.responses]
        ends = np.cumsum([0, *map(len, offsets)])

        def make_spans() -> Spans:
            times = [each.times[np.isfinite(each.times), None] for each in self.responses]
            return Spans.between([np.rint(a + b) for a, b in zip(times, offsets, strict=True)], len(kept))

        spans = self._memory.get("spans", make_spans)
        bins = self._memory.get("bins in spans", lambda: spans.sums(kept, ends[-1])[0], kept)
        observed, removed = (
            spans.sums(each, ends[-1])[0] / np.where(bins > 0, bins, np.nan) for each in (counts, expected)
        )
        for response, own, begin, end in zip(self.responses, offsets, ends, ends[1:] - 1, strict=False):
            times_ms = np.round((own[:-1] + self.step / 2) * self.recording.bin_ms, 9)
            yield {"event": response.name, "time_ms": times_ms}, observed[begin:end], removed[begin:end]
