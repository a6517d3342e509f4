"""Sort the files of `[data]` into sessions, and pair each session with its trial and unit tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from tausweep.services.readers.bucket_files import BucketFile
from tausweep.services.readers.formats import format_of
from tausweep.services.readers.globs import PathMatch, by_session, session_names, tables_for_sessions
from tausweep.services.readers.listed_files import ListedFile


@dataclass(frozen=True)
class SessionFiles:
    """Holds the name and the files of one session."""

    name: str | None
    activity: tuple[ListedFile, ...]
    tables: Mapping[str, ListedFile]
    """These are the files of its tables, by the keys "trials" and "units"."""
    folder: str | None = None
    """This is the name of the folder in which its activity lies, if that is in a file."""
    is_one_of_many: bool = False
    """A glob found it, so a table that is no glob is for all sessions."""


def pair_files(files: Mapping[str, list[ListedFile]]) -> list[SessionFiles]:
    """Return the sessions of the files that each key of `Data.paths` matched."""
    if "autocovariance.path" in files:
        return [SessionFiles(file.match.path.stem, (file,), {}) for file in files["autocovariance.path"]]
    if "spectrum.path" in files:
        matches = [file.match for file in files["spectrum.path"]]
        return [
            SessionFiles(name, (file,), tables, None, file.match.wildcards is not None)
            for name, file, tables in zip(
                session_names(matches), files["spectrum.path"], _tables(matches, files), strict=True
            )
        ]
    if "path" not in files:
        matches = [file.match for file in files["trials"]]
        named = zip(session_names(matches), _tables(matches, files), strict=True)
        return [SessionFiles(name, (), tables) for name, tables in named]
    listed = {file.match: file for file in _without_tables(files)}
    for file in listed.values():
        if isinstance(file, BucketFile):  # Its neighbours may rule it out, and they are not downloaded.
            format_of(file.match.path, file.label)
    groups = by_session(list(listed), "data.path")
    firsts = [group[0] for group in groups]
    return [
        SessionFiles(
            name,
            tuple(listed[match] for match in group),
            tables,
            first.path.resolve().parent.name,
            bool(first.wildcards) if first.unit else first.wildcards is not None,
        )
        for name, group, first, tables in zip(
            session_names(firsts), groups, firsts, _tables(firsts, files), strict=True
        )
    ]


def pair_with_object(files: Mapping[str, list[ListedFile]]) -> SessionFiles:
    """Return the one session of data that are in memory or synthetic, whose tables may still be files."""
    return SessionFiles(None, (), _tables([PathMatch(Path(), None)], files)[0])


def _without_tables(files: Mapping[str, list[ListedFile]]) -> list[ListedFile]:
    """Return the matches of `data.path`. Tables among the files of single units are no units."""
    found = files["path"]
    if found[0].match.unit is None:
        return found
    taken = {file.shown for key, tables in files.items() if key != "path" for file in tables}
    return [file for file in found if file.shown not in taken] or found


def _tables(matches: list[PathMatch], files: Mapping[str, list[ListedFile]]) -> list[dict[str, ListedFile]]:
    """Return the files of the tables that go with each of `matches`."""
    tables: list[dict[str, ListedFile]] = [{} for _ in matches]
    for key in (key for key in ("trials", "units") if key in files):
        listed = {file.match: file for file in files[key]}
        for own, match in zip(tables, tables_for_sessions(matches, list(listed), f"data.{key}"), strict=True):
            own[key] = listed[match]
    return tables
