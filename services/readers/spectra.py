"""Read power spectra that were computed elsewhere."""

from pathlib import Path

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.services.readers.delimited import (
    collect_columns,
    column_position,
    find_header,
    missing_header_error,
)
from tausweep.services.readers.text import read_text
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.signals.spectra import Spectra
from tausweep.sweeps.data.trials import refuse_repeats

FREQUENCY = "frequency_hz"
FLAT_RATIO = 5
"""A field potential's power rises far more than this factor above its median, and its logarithm does not."""
MOST_DECIBELS = 200


def read_spectra(path: Path, label: str) -> Spectra:
    """Read a text table that has the column `frequency_hz`, and a column of power for each channel."""
    text = read_text(path, label)
    header = find_header(text, [FREQUENCY])
    if header is None or (at := column_position(header.names, FREQUENCY, label)) is None:
        raise missing_header_error(text, label, [FREQUENCY])
    channels = [name for place, name in enumerate(header.names) if name and place != at]
    refuse_repeats(channels, label, "channel")
    places = {name: header.names.index(name) for name in channels}
    columns = collect_columns(text, label, header, places | {FREQUENCY: at})
    hz, lines = columns.numbers(FREQUENCY), np.array(columns.lines)
    if not channels or len(hz) < 4:
        raise InputError(f"{label} needs a column of power beside {FREQUENCY}, and four rows. Add them.")
    if (wrong := ~(hz >= 0)).any():
        raise InputError(f"{label}, line {lines[wrong.argmax()]}: {FREQUENCY} is blank or negative. Mend it.")
    order = np.argsort(hz, kind="stable")
    if (again := np.diff(hz[order]) == 0).any():
        raise InputError(
            f"{label}, line {lines[order][1:][again.argmax()]}: that frequency has an earlier row. Give each "
            "frequency one row, and each channel a column."
        )
    power = np.array([columns.numbers(name) for name in channels])
    if (power < 0).any():
        channel, row = np.argwhere(power < 0)[0]
        raise InputError(
            f"{label}, line {lines[row]}: the power of {channels[channel]} is negative. Give power itself, "
            "and not its logarithm or decibels."
        )
    return Spectra(
        path.name,
        path.stem,
        power[:, None, order],
        500 / hz.max(),
        channels,
        frequencies_hz=hz[order],
        warnings=_maybe_logarithms(power),
    )


def _maybe_logarithms(power: Floats) -> tuple[Notice, ...]:
    """Return a warning if most channels are as small and as flat as logarithms, which may all be positive."""
    known = [each[np.isfinite(each)] for each in power]
    levels = [np.percentile(each, [50, 95]) for each in known if len(each)]
    alike = sum(bool(1 < high < min(FLAT_RATIO * middle, MOST_DECIBELS)) for middle, high in levels)
    text = (
        "the spectra are as flat as logarithms or decibels are: if they are that, the knee is wrong, so give "
        "power itself"
    )
    return (Notice("maybe_logarithms", text),) * (2 * alike > len(levels))
