"""Find the sessions of each point, open them here or on a worker, and hold the last few that were opened."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tausweep.sweeps.core.codec import Shared, digest
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.plans import Key, Plan, Step, task
from tausweep.sweeps.data.fingerprints import SourceHashes, hashes_of
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.planning.points import Point
from tausweep.sweeps.planning.sessions import Elsewhere, Fingerprint, Reader, Session
from tausweep.sweeps.planning.synthetic_sessions import SyntheticSession

HELD_SESSIONS = 8
HELD_BYTES = 500 * 2**20
"""Up to these limits, sessions are held after use, for points that differ only in `[params]`."""
OPENING_SECONDS = 0.5
_NOT_SETTINGS = {
    "path": True,
    "trials": True,
    "units": True,
    "autocovariance": {"path"},
    "spectrum": {"path"},
}


@dataclass(frozen=True)
class Opened:
    """Holds a session that has been read."""

    data: Shared[Source]
    hashes: SourceHashes
    fingerprint: Fingerprint
    description: str


@dataclass(eq=False)
class Opening:
    """Stands for one session as one `[data]` reads it, before and after it is opened."""

    session: Session
    settings: str
    """This hashes the keys that say how it is read, and the streams that draw or thin it."""
    thin: float
    thin_key: Key
    outcome: Opened | Exception | None = None
    """This is None until it has been opened."""

    def content(self, fingerprint: Fingerprint) -> str:
        """Return a hash of all that decides what it holds, if its files have this fingerprint."""
        return digest(self.settings, fingerprint.content)


class Loader:
    """Opens sessions, and tells the reader what their files held."""

    def __init__(self, reader: Reader, seed: int) -> None:
        self._reader = reader
        self._seed = seed
        self._recent: dict[tuple[str, int], Opening] = {}

    def sessions(self, data: Data, repeat: int) -> Sequence[Session]:
        """Return the sessions of a `[data]`, still unread. Raise `InputError` for a missing file."""
        if data.sources[0].startswith("synthetic"):
            return [SyntheticSession(data, Key((self._seed, "data", repeat)), self._reader.unit_table(data))]
        return self._reader.listing(data)

    def openings(self, point: Point, repeat: int, numbers: Sequence[int] | None = None) -> Iterator[Opening]:
        """Yield a point's sessions, or those with these numbers. Drawn and thinned ones differ by repeat."""
        data = point.data
        assert data is not None
        sessions = self.sessions(data, repeat)
        draw = repeat if data.sources[0].startswith("synthetic") or data.thin < 1 else 0
        dumped: Mapping[str, Any] = data.model_dump(mode="json", exclude=_NOT_SETTINGS)  # type: ignore[arg-type]
        settings = digest(dumped, data.guesses_signal, self._seed, draw)
        name = digest(settings, data.paths())
        for number in range(len(sessions)) if numbers is None else numbers:
            opening = self._recent.pop((name, number), None)
            thin_key = Key((self._seed, "thin", repeat))
            self._recent[name, number] = opening or Opening(sessions[number], settings, data.thin, thin_key)
            opening = self._recent[name, number]
            self._forget_oldest()
            yield opening

    def content(self, opening: Opening) -> str:
        """Return the `content` of a session without opening it, or "" if its files cannot be hashed."""
        try:
            self._reader.record(fingerprint := opening.session.fingerprint())
        except InputError:
            return ""
        return opening.content(fingerprint)

    def open_here(self, opening: Opening) -> Opened:
        """Open a session in this process, unless it is open, or raise what its reader does."""
        if not isinstance(opening.outcome, Opened):
            self._take(opening, _read(opening.session, opening.thin, opening.thin_key))
        assert isinstance(opening.outcome, Opened)
        return opening.outcome

    def plan(self, opening: Opening) -> Plan[None]:
        """Give a session its `outcome`: on a worker, or here if the worker cannot see its files."""
        outcome = None
        if opening.session.travels:
            reading = task(opening.thin_key, _read_on_worker, opening.session, opening.thin)
            (outcome,) = yield Step([replace(reading, seconds=OPENING_SECONDS, fleeting=True)], "reading")
        try:
            if isinstance(outcome, Exception):
                raise outcome
            self._take(opening, outcome or _read(opening.session, opening.thin, opening.thin_key))
        except Exception as error:
            opening.outcome = error

    def _take(self, opening: Opening, opened: Opened) -> None:
        self._reader.record(opened.fingerprint)
        opening.outcome = opened
        self._forget_oldest()

    def _forget_oldest(self) -> None:
        sizes = [size_of(each) for each in self._recent.values()]
        while len(sizes) > HELD_SESSIONS or sum(sizes) - max(sizes, default=0) > HELD_BYTES:
            del self._recent[next(iter(self._recent))], sizes[0]


def size_of(opening: Opening) -> int:
    """Return roughly how many bytes a session holds, which is none until it is open."""
    return opening.outcome.hashes.nbytes if isinstance(opening.outcome, Opened) else 0


def _read(session: Session, thin: float, thin_key: Key) -> Opened:
    source, fingerprint = session.open()
    if thin < 1:
        source = source.recording().thinned(thin, thin_key)
    hashes = hashes_of(source)
    return Opened(Shared(source, hashes.whole), hashes, fingerprint, source.describe())


def _read_on_worker(thin_key: Key, session: Session, thin: float) -> Opened | InputError | None:
    """Return what `_read` does or the refusal that it raises, or None if this machine lacks the files."""
    try:
        return _read(session, thin, thin_key)
    except InputError as error:
        return error
    except Elsewhere:
        return None
