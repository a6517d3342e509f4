"""Name the data that one fit can see, so that a case is computed again only if those data change.

A source is split into what belongs to single units and what all of them have in common. The functions that
split it take out the fields that they know. If any other field is left, it may hold anything about any unit,
so every fit is then named by the whole source. A new field thus costs some reuse until it is listed here,
and never gives a wrong one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.core.names import find_name
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.signals.recording import SignalBins
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.data.spans import Inferences, RecordedTime
from tausweep.sweeps.data.spikes import SpikeCounts

_SHARED = ("is_unbroken", "events", "frequencies_hz")
"""Every fit sees these fields of a signal or of spectra."""
_CELL_BYTES = 32
"""A number or a short text in a list takes about this much memory."""


@dataclass(frozen=True)
class SourceHashes:
    """Holds the hashes of one source, from which that of any of its unit sets is quickly made."""

    whole: str
    """This covers all of the source but the labels of its files and tables, and its warnings' words."""
    nbytes: int
    """The source takes roughly this much memory."""
    common: str | None
    """This covers what a fit of any unit sees. It is None if that cannot be told apart from the rest."""
    units: tuple[str, ...]
    """Each of these covers what is one unit's own, other than its cells of the unit table."""

    def of(self, source: Source, units: tuple[int, ...], columns: Sequence[str] | None) -> str:
        """Return a hash of all that a fit of `units` sees, if it reads only these columns of the unit table.

        `source` is the one that was hashed. If `columns` is None, the fit may read anything, and the hash is
        `whole`, which does not say which units are fitted.
        """
        if columns is None:
            return self.whole
        if self.common is None:
            return digest(self.whole, units)
        table = source.unit_table.columns if isinstance(source, Recording) else {}
        names = [find_name(name, table) for name in columns]
        cells = [(name, None if name is None else [table[name][unit] for unit in units]) for name in names]
        return digest(self.common, [self.units[unit] for unit in units], cells)


def hashes_of(source: Source) -> SourceHashes:
    """Hash a source, in one pass over its data."""
    parts = _Parts(len(source.units) if isinstance(source, Recording) else 0)
    rest = _fields(source)
    del rest["source"]
    parts.unseen["session"] = rest.pop("session")
    if isinstance(source, Recording):
        parts.split_recording(source, rest)
    else:
        parts.common |= rest
    # These are worked out from all units, and a fit of any one may use them.
    shape = source.content, source.trial_count, source.trial_bins, source.longest_trial_bins
    common = digest(type(source).__name__, shape, _hashable(parts.common))
    units = tuple(digest(_hashable(own)) for own in parts.units)
    whole = digest(common, units, _hashable(parts.unseen), _hashable(parts.unknown))
    return SourceHashes(whole, rough_bytes(source), None if parts.unknown else common, units)


class _Parts:
    """Sorts the fields of a source by which fits can see them."""

    def __init__(self, unit_count: int) -> None:
        self.common: dict[str, Any] = {}
        self.units: list[dict[str, Any]] = [{} for _ in range(unit_count)]
        self.unseen: dict[str, Any] = {}
        """A fit that keeps to its own units sees none of this, but for the unit columns that it names."""
        self.unknown: dict[str, Any] = {}

    def split_recording(self, recording: Recording, rest: dict[str, Any]) -> None:
        self.unseen |= {name: rest.pop(name) for name in ("unit_columns", "notes")}
        self.unseen["warnings"] = [replace(each, text="") for each in rest.pop("warnings")]  # May name files.
        self.common["lengths"] = recording.lengths
        self._each("name", rest.pop("units"))
        if isinstance(counts := rest.pop("counts"), SpikeCounts):
            self._split_spikes(counts)
        elif isinstance(counts, SignalBins):
            self._split_signal(counts)
        else:
            self._each("counts", counts)
        if "unit_lengths" in rest:
            self._each("lengths", rest.pop("unit_lengths"))
        self._split_inferences(rest.pop("inferences"))
        if "recorded_time" in rest:
            self._split_recorded_time(rest.pop("recorded_time"))
        self._share("recording", rest, "bin_ms", "pool", "trials", "by", "start_ms", "align", *_SHARED)

    def _split_signal(self, bins: SignalBins) -> None:
        rest = _fields(bins)
        samples, bad = rest.pop("samples"), rest.pop("bad")
        self._each(
            "channels",
            [
                [(samples.identity(at), *term, bad[np.isin(bad[:, 2], (-1, at)), :2]) for at, *term in terms]
                for terms in rest.pop("terms")
            ],
        )
        self._share(
            "signal", rest, "sample_ms", "bin_samples", "epochs", "firsts", "lengths", "looks_for_faults"
        )

    def _split_spikes(self, counts: SpikeCounts) -> None:
        rest = _fields(counts)
        trains, places, blanks = rest.pop("trains"), rest.pop("places"), rest.pop("blanks")
        hashes = [digest(train) for train in trains]
        self.unseen |= {"trains": hashes, "places": places}
        self._each("spikes", [hashes[place] if place >= 0 else None for place in places])
        self._each("recorded", rest.pop("recorded"))
        self._each("blanks", map(blanks.get, range(len(self.units))))
        of_trains = _fields(trains)
        del of_trains["times"], of_trains["starts"]
        self._share("trains", of_trains)
        self._share("spikes", rest, "events", "start_ms", "bin_ms", "lengths", "slack")

    def _split_inferences(self, inferences: Inferences) -> None:
        rest, everyone = _fields(inferences), range(len(self.units))
        trimmed = set(rest.pop("trimmed"))
        self._each("trimmed", [unit in trimmed for unit in everyone])
        self._each("doubt", map(rest.pop("doubts").get, everyone))
        self._share("inferences", rest, "is_allowed")

    def _split_recorded_time(self, time: RecordedTime) -> None:
        rest = _fields(time)
        self._each("spans", rest.pop("own"))
        self._each("invalid", rest.pop("own_invalid") or [None] * len(self.units))
        self._share("recorded_time", rest, "support", "invalid", "gaps", "gap_margin")

    def _each(self, name: str, values: Any) -> None:
        """Give each unit its own of these values."""
        for own, value in zip(self.units, values, strict=True):
            own[name] = value

    def _share(self, owner: str, rest: Mapping[str, Any], *common: str) -> None:
        """Take the `common` fields as seen by every fit, and any others that are left as unknown."""
        for name, value in rest.items():
            (self.common if name in common else self.unknown)[f"{owner}.{name}"] = value


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _hashable(value: Any) -> Any:
    """Return a value as `digest` takes it, without the label of any table in it."""
    if isinstance(value, Table):
        return replace(value, label="")
    if is_dataclass(value):
        return [type(value).__name__, _hashable(_fields(value))]
    if isinstance(value, dict):
        return {key: _hashable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_hashable(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.hasobject:  # Its bytes are only addresses.
        return _hashable(value.tolist())
    return value


def rough_bytes(value: Any) -> int:
    """Return roughly how much memory a value takes, with the arrays, lists and dataclasses within it."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, Table):
        return _CELL_BYTES * len(value) * len(value.columns)
    if is_dataclass(value):
        value = _fields(value)
    if isinstance(value, dict):
        value = list(value.values())
    return sum(map(rough_bytes, value)) if isinstance(value, list | tuple) else _CELL_BYTES
