"""Group units into the populations that are fitted. Each unit is one channel of the model."""

import weakref
from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.onoff.hmm import balanced_groups
from tausweep.kernels.onoff.packing import Counts
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import Excluded, InputError, count_phrase
from tausweep.sweeps.core.names import as_name, list_values, natural_order
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.data.activity import are_counts, coverage
from tausweep.sweeps.data.magnitudes import check_length
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.onoff.params import OnOffParams

MIN_SPIKES = 20
"""A population needs this many spikes in all."""
MIN_GROUPS = 4
"""Cross-validation leaves out channels in at least this many groups, if there are so many channels."""
_packed: dict[tuple[object, ...], Counts] = {}
"""The tasks of one fit all read the same counts, so the last are kept while their recording lives."""


@dataclass(frozen=True)
class Population:
    """Name the channels that share a hidden state, and the trials in which all of them were recorded."""

    name: str | None
    """This is its area, "A+B" for two areas together, or None if `params.areas` is not set."""
    units: tuple[int, ...]
    """These are the places of its channels among the recording's units."""
    trials: Array
    """These are the places of its trials among the recording's."""
    warnings: tuple[Notice, ...] = ()
    groups: tuple[int, ...] = ()
    """Cross-validation leaves out together the channels that have the same number here."""

    def lengths(self, source: Recording) -> Array:
        """Return the number of bins in each of its trials."""
        return source.lengths_of(self.units)[self.trials]

    def counts(self, source: Recording) -> Counts:
        """Return its counts as the fitting kernels take them. They must not be changed."""
        name = id(source), self.units, self.trials.tobytes()
        if (counts := _packed.get(name)) is None:
            _packed.clear()
            channels = (source.for_states(unit)[self.trials] for unit in self.units)
            _packed[name] = counts = Counts(channels, self.lengths(source))
            weakref.finalize(source, _packed.pop, name, None)
        return counts


def area_names(source: Recording, params: OnOffParams) -> list[str]:
    """Return each unit's area, or "" if it has none. More than two areas raise `InputError`."""
    assert params.areas
    cells = source.unit_table.column(params.areas, "params.areas")
    if len(set(cells) - {None}) > 2:
        raise InputError(
            f"params.areas: in {source.source}, {params.areas} holds {list_values(cells)}. Choose two with "
            f'data.keep_units, or fit each alone with data.pool = "{params.areas}".'
        )
    return [as_name(cell) for cell in cells]


def event_times(source: Recording, params: OnOffParams) -> Floats:
    """Return the time at which each trial's state is wanted, in ms from the aligning event."""
    assert params.event
    check_length(params.event_offset_ms, "params.event_offset_ms")
    return source.event_ms(params.event, "params.event") + params.event_offset_ms


def find_populations(
    _: Key, data: Shared[Source], units: tuple[int, ...], trials: Array | None, params: OnOffParams
) -> list[Population]:
    """Return `units` as one population, or with `params.areas` as one for each area, in order of name.

    Two areas have the same trials. Data that cannot be fitted raise `Excluded`.
    """
    source = data.value.recording()
    covered, names = coverage(source, units, trials), area_names(source, params) if params.areas else None
    members: dict[str | None, list[int]] = {}
    spikes: dict[int, float] = {}
    for unit in covered.units:
        counts, name = source.counts[unit][covered.trials], names and names[unit]
        if not are_counts(counts):
            raise Excluded(
                f"unit {source.units[unit]} has NaNs, or negative or fractional values: give spike counts",
                code="not_counts",
            )
        members.setdefault(name or None, []).append(unit)
        spikes[unit] = counts.sum(dtype=float)
    warnings = covered.warnings
    if names and (nameless := members.pop(None, None)):
        warnings += (
            Notice("units_left_out", f"{count_phrase(len(nameless), 'unit')} left out for lack of an area"),
        )
    if names and len(members) != 2:
        text = f"its units are in {list_values(members)} alone, and params.areas needs two areas"
        raise Excluded(text, code="one_area")
    lengths, found = source.lengths_of(covered.units)[covered.trials], []
    if lengths.max() == 1:
        raise Excluded("every trial has one bin, so nothing can switch: widen data.window_ms", code="one_bin")
    for name in sorted(members, key=natural_order):
        totals = np.array([spikes[unit] for unit in members[name]])
        if totals.sum() < MIN_SPIKES:
            raise Excluded(
                f"{name or 'it'} has {totals.sum():.0f} spikes in the windows, and needs {MIN_SPIKES}",
                code="few_spikes",
            )
        hz = totals.sum() * 1000 / (lengths.sum() * source.bin_ms)
        group_count = min(len(totals), max(int(hz / max(params.cv_channel_hz, 1e-9)), MIN_GROUPS))
        groups = tuple(balanced_groups(totals, group_count).tolist())
        found.append(Population(name, tuple(members[name]), covered.trials, warnings, groups))
    return found


def summed_counts(source: Recording, population: Population) -> Floats:
    """Return the sum of the population's channels, as trials × bins."""
    longest = population.lengths(source).max()
    return sum(
        (source.for_states(unit)[population.trials, :longest] for unit in population.units), np.zeros(1)
    )
