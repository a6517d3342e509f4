"""Find the activity and the tables in a folder that is in no format of its own."""

import glob
import re
from collections import Counter
from itertools import takewhile
from pathlib import Path

from tausweep.services.readers.formats import files_of
from tausweep.services.readers.signals.mne_files import header_of, mne_suffix
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import natural_order, plain_name

TABLE_WORDS = {
    "trials": {"trial", "trials", "event", "events", "stim", "stimuli", "behaviour", "behavior"},
    "units": {"units", "neurons", "clusters", "cells"},
}
_OTHER_SUFFIXES = (".toml", ".md", ".py", ".m", ".json", ".png", ".pdf", ".meta", ".xml", ".html", ".ipynb")
_OTHER_WORDS = {"readme", "license", "licence", "source", "notes"}


def table_role(path: Path) -> str | None:
    """Return "trials" or "units" if a file's name says that it is such a table."""
    words = set(plain_name(re.sub("(?<=[a-z])(?=[A-Z])", "_", path.stem)).split("_"))
    if words & {"spike", "spikes", "counts"} or path.is_dir():
        return None
    return next((role for role, known in TABLE_WORDS.items() if words & known), None)


def entries(folder: Path) -> list[Path]:
    """Return the files and folders in a folder that may hold data, in natural order."""
    found = [
        each
        for each in folder.iterdir()
        if not each.name.startswith((".", "_"))
        and each.suffix.lower() not in _OTHER_SUFFIXES
        and plain_name(each.name.partition(".")[0]) not in _OTHER_WORDS
    ]
    return sorted(found, key=lambda each: natural_order(each.name))


def is_readable_folder(path: Path) -> bool:
    """Say whether a folder is in a format that has a reader, such as Phy's."""
    try:
        return bool(files_of(path, str(path)))
    except InputError:
        return False


def activity_in(folder: Path, depth: int = 2) -> list[Path]:
    """Return files or folders of activity that are alike, from this folder or else from those in it."""
    found = entries(folder)
    here = [each for each in found if (is_readable_folder(each) if each.is_dir() else not table_role(each))]
    if here:
        named = [
            each
            for each in here
            if "spike" in each.name.lower()
            or each.suffix == ".nwb"
            or each.is_dir()
            or (mne_suffix(each) and not header_of(each))
        ] or here
        (kind, _), *_ = Counter(map(_kind, named)).most_common(1)
        return [each for each in named if _kind(each) == kind]
    inner = [path for each in found if depth and each.is_dir() for path in activity_in(each, depth - 1)]
    return [each for each in inner if _kind(each) == _kind(inner[0])]


def _kind(path: Path) -> str:
    """Return the first suffix of a file's name that is a word, or "/" for a folder."""
    return (
        "/"
        if path.is_dir()
        else next((each for each in path.suffixes if each[1:].isalpha() or each == ".h5"), "")
    )


def pattern_for(paths: list[Path], wildcard: str) -> str:
    """Return a path that matches all of these, with the `wildcard` where they first differ and * after it."""
    parts = []
    for names in map(list, zip(*(each.parts for each in paths), strict=False)):
        if len(set(names)) == 1:
            parts.append(glob.escape(names[0]))
            continue
        start = _common_start(names)
        start = start[: max(start.rfind(mark) for mark in "_-. ") + 1]
        end = _common_start([name[len(start) :][::-1] for name in names])[::-1]
        end = end[min((end.find(mark) for mark in "_-. " if mark in end), default=len(end)) :]
        parts.append(f"{glob.escape(start)}{wildcard}{glob.escape(end)}")
        wildcard = "*"
    return Path(*parts).as_posix()


def _common_start(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared)


def tables_beside(path: Path) -> dict[str, Path]:
    """Return the trial and unit tables beside a session's activity, where there is just one of each."""
    found = [(table_role(each), each) for each in entries(path.parent) if each != path]
    counts = Counter(role for role, _ in found)
    return {role: each for role, each in found if role and counts[role] == 1}
