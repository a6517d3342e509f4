"""List the formats that `data.path` may have, and tell a file's format. A new reader is added here."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from tausweep.services.readers.signals.mne_files import has_companions, header_of, mne_suffix
from tausweep.services.readers.systems.acquisition_files import SUFFIXES, refuse_closed_format, system_of
from tausweep.services.readers.systems.alf_files import is_alf, parse_name
from tausweep.services.readers.systems.neurosuite import NEUROSUITE_NAME, is_neurosuite
from tausweep.services.readers.systems.zarr_files import is_zarr
from tausweep.services.readers.text import open_binary
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.signals.file import SignalFile
from tausweep.sweeps.data.spikes import SpikeFile

Activity = SpikeFile | Recording | SignalFile
"""A file holds spike times, binned values, or what it says are continuous signals."""
Read = Callable[[Path, str, Data], Activity]
"""A reader takes a path, the label with which its errors begin, and `[data]`."""


@dataclass(frozen=True)
class Format:
    """Describes one format of activity files, and names its reader."""

    reader: str
    """This function reads it. It is named as "module:function" in this package, and imported on first use."""
    suffixes: tuple[str, ...] = ()
    starts: tuple[bytes, ...] = ()
    """Such a file begins with one of these, which tell its format when its suffix does not."""
    keys: tuple[str, ...] = ()
    """These apply to it, of `variable`, `columns`, `layout` and `axes`."""
    files: str | None = None
    """For a folder, or a file with companions, this function lists what is read. It is named like `reader`,
    takes a path and a label, and goes by names alone, since the files of a bucket are still empty.
    """

    def read(self, path: Path, label: str, data: Data) -> Activity:
        """Read a file, after refusing the keys that mean nothing for it."""
        if data.variable is not None and "variable" not in self.keys:
            raise InputError(f"{label} has no variables. Remove data.variable; data.columns names columns.")
        if data.sets("columns") and "columns" not in self.keys:
            raise InputError(f"{label} has its own names for things. Remove data.columns.")
        for key in filter(data.sets, {"layout", "axes"} - set(self.keys)):
            raise InputError(f"{label} says itself how it is laid out. Remove data.{key}.")
        read: Read = resolve_name(f"{__package__}.{self.reader}")
        return read(path, label, data)


_TREE_KEYS = ("variable", "columns", "layout", "axes")
FORMATS = {
    "numpy": Format("arrays:read", (".npy", ".npz"), (b"\x93NUMPY", b"PK\x03\x04"), _TREE_KEYS),
    "mat": Format("matlab:read", (".mat",), (b"MATLAB ",), _TREE_KEYS),
    "hdf5": Format("hdf5:read", (".h5", ".hdf5", ".hdf"), (b"\x89HDF",), _TREE_KEYS),
    "xlsx": Format("spreadsheet:read", (".xlsx", ".xlsm"), (), _TREE_KEYS),
    "nwb": Format("nwb:read", (".nwb",), (), ("variable",)),
    "parquet": Format("parquet:read", (".parquet",), (b"PAR1",), ("columns", "layout", "axes")),
    "zarr": Format("nwb:read", keys=("variable",), files="systems.zarr_files:zarr_files"),
    "phy": Format("phy:read", keys=("variable",), files="phy:phy_files"),
    "alf": Format("systems.alf:read", keys=("variable",), files="systems.alf_files:alf_files"),
    "neurosuite": Format("systems.neurosuite:read", files="systems.neurosuite:neurosuite_files"),
    "neo": Format(
        "systems.acquisition:read", SUFFIXES, (), ("variable",), "systems.acquisition_files:acquisition_files"
    ),
    "mne": Format("signals.mne_data:read", files="signals.mne_files:mne_files"),
    "text": Format("spike_text:read", (".zip",), keys=("columns", "layout", "axes")),
}
_UNSUPPORTED_SUFFIXES = (".xls", ".ods", ".pkl", ".pickle")


def format_of(path: Path, label: str) -> str:
    """Return the name of a path's format, by the names of its files, or else by its suffix or first bytes."""
    if path.is_dir():
        return _format_by_names(path) or "phy"
    with open_binary(path, label) as stream:
        start = stream.read(64)
    if header := header_of(path):
        raise InputError(f"{label} is only a part of its recording. Give {header.name}.")
    if named := _format_by_names(path):
        return named
    refuse_closed_format(path, label)
    _refuse_half_of_a_sorting(path, label)
    suffix = path.suffix.lower()
    by_suffix = [name for name, each in FORMATS.items() if suffix in each.suffixes]
    if suffix in _UNSUPPORTED_SUFFIXES and not by_suffix:
        raise InputError(f"{label} is a {suffix} file, which is not read. Save it as CSV or Parquet.")
    name = next(
        iter(by_suffix or [name for name, each in FORMATS.items() if start.startswith(each.starts)]), "text"
    )
    return "nwb" if name == "hdf5" and _is_nwb(path) else name


def _format_by_names(path: Path) -> str | None:
    """Return the format of a folder, or of a file that may have companions. No file is opened."""
    if path.is_dir():
        if (path / "spike_times.npy").exists():
            return "phy"
        if is_zarr(path):
            return "zarr"
        if is_alf(path):
            return "alf"
    if is_neurosuite(path):
        return "neurosuite"
    return "neo" if system_of(path) else "mne" if mne_suffix(path) else None


def _refuse_half_of_a_sorting(path: Path, label: str) -> None:
    """Refuse a sorter's file of spike times. Without the clusters beside it, all units would be one."""
    name = parse_name(path)
    is_alf_times = name is not None and name.object == "spikes" and name.attribute.startswith("times")
    is_phy_times = path.suffix == ".npy" and path.name.startswith(("spike_times", "spike_seconds"))
    partners = ["*spikes.clusters*.npy"] * is_alf_times
    partners += ["spike_clusters.npy", "spike_templates.npy"] * is_phy_times
    if any(any(path.parent.glob(pattern)) for pattern in partners):
        raise InputError(f"{label} has the spikes of all units together. Give its folder, {path.parent}.")


def _is_nwb(path: Path) -> bool:
    """Say whether an HDF5 file is in the NWB format, whatever its suffix."""
    import h5py

    with suppress(OSError), h5py.File(path, "r", locking=False) as file:
        return "nwb_version" in file.attrs or "units/spike_times_index" in file
    return False


def files_of(path: Path, label: str) -> list[Path]:
    """Return the files that are read for a path. They are hashed, and travel with a job."""
    name = _format_by_names(path) or ("phy" if path.is_dir() else None)
    return resolve_name(f"{__package__}.{FORMATS[name].files}")(path, label) if name else [path]


def library_for(path: Path) -> str | None:
    """Return the optional package that reads a path, going by names alone, or None if it needs none."""
    name = "xlsx" if path.suffix.lower() in FORMATS["xlsx"].suffixes else _format_by_names(path)
    return {"zarr": "zarr", "neo": "neo", "mne": "mne", "xlsx": "openpyxl"}.get(name or "")


def may_have_companions(name: str) -> bool:
    """Say whether a file of this name is read together with others in its folder."""
    return bool(NEUROSUITE_NAME.fullmatch(name)) or name.lower().endswith(".tsq") or has_companions(name)
