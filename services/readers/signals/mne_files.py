"""Tell the formats that MNE reads by their names, and list the files that belong to one recording."""

import re
from pathlib import Path

from tausweep.services.readers.text import open_binary
from tausweep.sweeps.core.errors import InputError

_COMPANIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((".edf", ".bdf", ".gdf", ".fif", ".fif.gz", ".cnt", ".sqd", ".con", ".nedf"), ()),
    **dict.fromkeys((".nxe", ".snirf", ".ns3"), ()),
    ".vhdr": (".eeg", ".dat", ".vmrk"),
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".eeg": (".21e", ".pnt", ".log"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
}
"""A file that ends in one of these is read with those of the same name that end in its companions."""
_FOLDERS = (".ds", ".mff")
_GIVE_INSTEAD = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def mne_suffix(path: Path) -> str | None:
    """Return the suffix by which MNE knows a file or a folder, or None if it is none of its formats."""
    return next(
        (each for each in (_FOLDERS if path.is_dir() else _COMPANIONS) if path.name.lower().endswith(each)),
        None,
    )


def has_companions(name: str) -> bool:
    """Say whether a file of this name may be read together with others in its folder."""
    return name.lower().endswith((".fif", *(suffix for suffix, others in _COMPANIONS.items() if others)))


def header_of(path: Path) -> Path | None:
    """Return the file to give in place of one that only belongs to it, or None if this is no such file."""
    suffix = _GIVE_INSTEAD.get(path.suffix.lower())
    return next(iter(_beside(path, path.stem, (suffix,))), None) if suffix else None


def mne_files(path: Path, label: str) -> list[Path]:
    """Return the files of a recording, with the one that is opened first."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    suffix = mne_suffix(path)
    assert suffix is not None
    stem = path.name[: -len(suffix)]
    if suffix == ".fif":
        return [path, *_later_parts(path, stem)]
    if suffix == ".vhdr" and path.is_file() and path.stat().st_size:  # The files of a bucket are still empty.
        return [path, *_named_in_header(path, label)]
    return [path, *_beside(path, stem, _COMPANIONS[suffix])]


def _beside(path: Path, stem: str, suffixes: tuple[str, ...]) -> list[Path]:
    """Return the files of this name with one of these suffixes, be it in small or in capital letters."""
    spellings = ([path.with_name(stem + each) for each in (suffix, suffix.upper())] for suffix in suffixes)
    return [found for both in spellings if (found := next(filter(Path.is_file, both), None))]


def _later_parts(path: Path, stem: str) -> list[Path]:
    """Return the files into which MNE has split a long recording, as raw-1.fif or as x_split-02_meg.fif."""
    parts: list[Path] = []
    while True:
        number = len(parts) + 1
        is_bids = "_split-01_" in stem
        name = stem.replace("_split-01_", f"_split-{number + 1:02}_") if is_bids else f"{stem}-{number}"
        if not (part := path.with_name(name + path.suffix)).is_file():
            return parts
        parts.append(part)


def _named_in_header(path: Path, label: str) -> list[Path]:
    """Return the files of samples and of markers that a BrainVision header names."""
    with open_binary(path, label) as stream:
        content = stream.read(2**20)
    text = content.decode("utf-8" if b"codepage=utf-8" in content.lower() else "cp1252", errors="replace")
    files = []
    for key, name in re.findall(r"(?im)^[ \t]*(DataFile|MarkerFile)[ \t]*=[ \t]*(\S.*?)\s*$", text):
        if Path(name).name != name or not (file := path.parent / name).is_file():
            raise InputError(
                f"{label} names {name} as its {key}, which is not beside it. Copy that file there or, if the "
                f"files were renamed, correct the line {key}= in a text editor."
            )
        files.append(file)
    return files
