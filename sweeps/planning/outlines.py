"""Keep what is needed of a session once it is closed: its description, and the cases that it has at a point.

A run stores each outline, so a session whose files have not changed need not be opened to find its cases.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from tausweep.sweeps.core.codec import Shared, decode, digest, encode
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import as_name
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.settings import Settings
from tausweep.sweeps.data.cutting import window_is_missing
from tausweep.sweeps.data.recording import Autocovariance, Recording
from tausweep.sweeps.data.signals.recording import SignalRecording
from tausweep.sweeps.data.source import Content, Source
from tausweep.sweeps.data.unit_sets import UnitSet
from tausweep.sweeps.kinds.contract import DataKind
from tausweep.sweeps.planning.cases import Result
from tausweep.sweeps.planning.loading import Opened

_REFUSALS: dict[Content, tuple[str, str]] = {
    "behaviour": ("data", "needs activity beside the trials. Add data.path."),
    "curve": ("data.autocovariance", "needs trials. Give spikes or counts."),
    "spectrum": ("data.spectrum", 'does not read spectra. Use kind = "decay" with methods = ["knee"].'),
    "signal": (
        "data",
        "does not read continuous signals. Give spikes or counts, or use decay, abc or ongoing.",
    ),
    "counts": ("data", "does not read binned counts. Give spike times."),
    "spike_times": ("data", "does not read spike times. Give binned counts."),
}
"""Each content has the key to name, and what to say, when a kind does not read it."""


@dataclass(frozen=True)
class Summary:
    """Holds the properties of a `Source`."""

    source: str
    session: str | None
    content: Content
    bin_ms: float
    trial_count: int
    trial_bins: int
    longest_trial_bins: int
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class ClosedSource(Summary):
    """Implements `Source` for a session that is opened again only if its data are asked for."""

    reopen: Callable[[], Source]

    def describe(self) -> str:
        return self.reopen().describe()

    def recording(self) -> Recording:
        return self.reopen().recording()

    def finished_curve(self) -> Autocovariance | None:
        return self.reopen().finished_curve() if self.content == "curve" else None

    def __reduce__(self) -> tuple[Any, ...]:
        return _unwrapped, (self.reopen(),)


def _unwrapped(source: Source) -> Source:
    return source


@dataclass(frozen=True)
class Outline:
    """Lists the cases of one session at one point."""

    content: str
    """It holds for as long as the session's `Opening.content` is this."""
    description: str
    """This says in words what was read."""
    summary: Summary | None
    """This is None for a session that was not read, or that has no units."""
    ids: list[str]
    unit_sets: list[dict[str, Any]]
    """Each case has its id, and the fields of its `UnitSet` other than `data`."""

    def packed(self) -> Result:
        """Return it in the form in which a run keeps it."""
        return Result(False, encode(self))

    @staticmethod
    def unpacked(result: Result) -> "Outline":
        """Undo `packed`."""
        return decode(result.encoded)

    def reopenable(self, reopen: Callable[[], Source]) -> list[UnitSet]:
        """Return its unit sets, whose session is closed until `reopen` is called."""
        data: Shared[Source] = Shared(ClosedSource(**vars(self.summary), reopen=reopen), self.content)
        return [UnitSet(data, **each) for each in self.unit_sets]


def unit_sets_in(kind: DataKind[Any], params: Settings, opened: Opened) -> list[UnitSet]:
    """Return what the kind fits in a session, or raise `InputError` if it cannot use the session."""
    source = opened.data.value
    if source.content == "session" and "session" not in kind.reads:
        raise InputError(window_is_missing(source.source))
    if source.content not in kind.reads:
        field, lack = _REFUSALS[source.content]
        raise InputError(f'{field}: kind = "{kind.name}" {lack}')
    if isinstance(source, SignalRecording) and source.is_unbroken and "session" not in kind.reads:
        _refuse_choice_of_trials(source)
    return kind.unit_sets(params, opened.data)


def _refuse_choice_of_trials(signal: SignalRecording) -> None:
    """Raise `InputError` if the spec chooses among the events of a run that is fitted as a whole."""
    if signal.events is None or (trials := signal.trials) is None:
        return
    if signal.by or len(trials.kept) < len(trials.table):
        raise InputError(
            f"data.{'by' if signal.by else 'keep_trials'} chooses trials, and {signal.source} is read as one "
            f"unbroken run. Add data.window_ms, and one of these as data.align: "
            f"{', '.join(trials.table.columns)}."
        )


def plain_fields(unit_set: UnitSet) -> dict[str, Any]:
    """Return the fields of a unit set other than `data`. A label that no column could hold becomes text."""
    labels = {
        key: {name: _plain_cell(cell) for name, cell in getattr(unit_set, key).items()}
        for key in ("group", "labels")
    }
    return {name: value for name, value in vars(unit_set).items() if name != "data"} | labels


def _plain_cell(cell: Any) -> Any:
    fits = cell is None or type(cell) in (bool, float, str) or (type(cell) is int and abs(cell) < 2**63)
    return cell if fits else as_name(cell)


def outline_of(
    kind: DataKind[Any],
    params: Settings,
    point_id: str,
    content: str,
    opened: Opened,
    unit_sets: list[UnitSet],
) -> Outline:
    """Return the outline of an open session, at the point that is named `point_id`."""
    source, columns = opened.data.value, kind.unit_columns_read(params)
    plain = list(map(plain_fields, unit_sets))
    # Units' places and labels change as a session grows. What counts of them is in their data's hash.
    moving = () if columns is None else ("units", "labels")
    ids = [
        digest(
            point_id,
            opened.hashes.of(source, each["units"], columns),
            {name: value for name, value in each.items() if name not in moving},
        )
        for each in plain
    ]
    summary = Summary(**{each.name: getattr(source, each.name) for each in fields(Summary)})
    return Outline(content, opened.description, summary, ids, plain)
