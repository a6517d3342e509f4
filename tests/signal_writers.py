"""Signals with known timescales, and files that hold them."""

import h5py
import numpy as np
from scipy.signal import lfilter


def ou(rng, lines, samples, tau):
    """Lines × samples of an Ornstein–Uhlenbeck process of variance 1, with `tau` in samples."""
    rho = np.exp(-1 / tau)
    kicks = rng.standard_normal((lines, samples)) * np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], kicks, zi=rho * rng.standard_normal((lines, 1)))[0]


def with_gaps(rng, values, scattered=0.1, stretch=100):
    """The values without some single samples, and without a tenth of their stretches."""
    gone = rng.random(values.shape) < scattered
    gone |= np.repeat(rng.random((*values.shape[:-1], values.shape[-1] // stretch)) < 0.1, stretch, axis=-1)
    return np.where(gone, np.nan, values)


def write_edf(path, channels, starts, notes=()):
    """An EDF+ file of records of 1 s at these `starts`. `channels` has whole microvolts by name."""
    count, sizes = len(starts), [len(each) // len(starts) for each in channels.values()] + [60]
    names, is_broken = [*channels, "EDF Annotations"], (np.diff(starts) > 1).any()
    fixed = [("0", 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.20", 8), ("00.00.00", 8)]
    fixed += [(256 * (1 + len(names)), 8), ("EDF+D" if is_broken else "EDF+C", 44), (count, 8), (1, 8)]
    fields = [*fixed, (len(names), 4), *((name, 16) for name in names)]
    for value, width in [("", 80), ("uV", 8), *[(-32768, 8), (32767, 8)] * 2, ("", 80)]:
        fields += [(value, width)] * len(names)
    fields += [(size, 8) for size in sizes] + [("", 32)] * len(names)
    with open(path, "wb") as stream:
        stream.write("".join(f"{value:<{width}}" for value, width in fields).encode())
        for record, start in enumerate(starts):
            for values, size in zip(channels.values(), sizes, strict=False):
                stream.write(np.asarray(values[record * size :][:size], "<i2").tobytes())
            own = "".join(f"+{at}\x15{length}\x14{text}\x14\0" for at, length, text in notes[record:][:1])
            stream.write(f"+{start}\x14\x14\0{own}".encode("latin-1").ljust(120, b"\0"))


def write_brainvision(path, channels, rate, markers=(), data_name=None):
    """A header with its samples in microvolts, and markers of type, description, first sample and length."""
    data_name = data_name or f"{path.stem}.eeg"
    np.array(list(channels.values()), "<f4").T.tofile(path.with_name(data_name))
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={data_name}\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(channels)}\n"
        f"SamplingInterval={1e6 / rate}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{at}={name},,1,µV\n" for at, name in enumerate(channels, 1)),
        encoding="utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(
            f"Mk{at}={a},{b},{first + 1},{size},0\n" for at, (a, b, first, size) in enumerate(markers, 1)
        )
    )


def write_series(path, values, rate=None, timestamps=None, start=0.0, tables=None):
    """An NWB file whose LFP is these channels × samples in half microvolts, on the electrodes 10, 11, ..."""
    tables = {"general/extracellular_ephys/electrodes": {"id": 10 + np.arange(len(values))}} | (tables or {})
    with h5py.File(path, "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        series = file.create_group("processing/ecephys/LFP/ElectricalSeries")
        series.create_dataset("data", data=np.transpose(values)).attrs["conversion"] = 5e-7
        series["electrodes"] = np.arange(len(values))
        if timestamps is None:
            series.create_dataset("starting_time", data=start).attrs["rate"] = np.float32(rate)
        else:
            series["timestamps"] = timestamps
        for place, columns in tables.items():
            for name, cells in columns.items():
                file[f"{place}/{name}"] = cells
