"""Hold a session's continuous signals as a reader finds them, before any channel or time is chosen."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.recording import Recording

_LOOKED_AT = 2**20
"""Whether an array can be counts is decided this many values at a time."""


class Samples(Protocol):
    """Gives a signal one channel at a time. It is a dataclass, so that a task can return it."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of channels, of epochs and of samples in an epoch. An unbroken run is one epoch."""

    def channel(self, place: int) -> Array:
        """Return a channel's epochs × samples, which the caller must not change."""

    def identity(self, place: int) -> str:
        """Return a hash that changes with a channel's values, and not with the place of its file."""


@dataclass(frozen=True)
class SamplesInMemory:
    """Implements `Samples` for an array of channels × epochs × samples."""

    values: Array

    @property
    def shape(self) -> tuple[int, int, int]:
        channels, epochs, samples = self.values.shape
        return channels, epochs, samples

    def channel(self, place: int) -> Array:
        return self.values[place]

    def identity(self, place: int) -> str:
        return digest(self.values[place])


@dataclass(frozen=True)
class SignalFile:
    """Holds the channels of one session, in the order of their file, with what the file says about them."""

    samples: Samples
    sample_ms: float
    """This is the time from one sample to the next."""
    channels: list[str]
    columns: dict[str, list[Any]] = field(default_factory=dict)
    """Each of these columns of the unit table has a value for every channel."""
    left_out: dict[str, str] = field(default_factory=dict)
    """These channels are not fitted. Each has the name of its sort, such as "trigger channel"."""
    trials: Table | None = None
    """These are the events of an unbroken run, in seconds, or else a row for each epoch."""
    has_epochs: bool = False
    """This is true if the samples are already cut into trials."""
    start_s: float = 0.0
    """The first sample has this time: on the clock of the events, or in an epoch from its own event."""
    bad: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """Each row is a stretch that is marked bad: its first sample, the one after its last, and the place of
    its channel, which is −1 for all.
    """
    marks: tuple[str, ...] = ()
    """These columns of `trials` have a time only in the rows of one sort of annotation."""
    is_timed_by_bin: bool = False
    """Only `data.bin_ms` said how long a sample is."""
    is_guess: bool = False
    """Nothing said that it is a signal, but its values cannot be counts."""
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()


def bins_as_epochs(binned: Recording) -> SignalFile:
    """Return binned values as a signal, with a channel for each unit and an epoch for each trial."""
    return SignalFile(
        SamplesInMemory(np.asarray(binned.counts)),
        binned.bin_ms,
        binned.units,
        binned.unit_columns,
        trials=binned.trials.table if binned.trials else None,
        has_epochs=True,
    )


def cannot_be_counts(values: Array) -> bool:
    """Say whether an array has a negative or a fractional value."""
    if values.dtype.kind != "f":
        return values.dtype.kind == "i" and bool(values.min() < 0)
    flat = values.reshape(-1)
    for first in range(0, len(flat), _LOOKED_AT):
        part = flat[first : first + _LOOKED_AT]
        part = part[np.isfinite(part)]
        if (part < 0).any() or (part != np.rint(part)).any():
            return True
    return False
