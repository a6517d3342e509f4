"""Hold power spectra that were computed elsewhere, as a source in which each channel is a unit."""

from dataclasses import dataclass, replace

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.core.names import list_values
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.selection import chosen_units
from tausweep.sweeps.data.settings import Data
from tausweep.sweeps.data.source import Content


@dataclass(frozen=True, kw_only=True)
class Spectra(Recording):
    """Holds a spectrum for each channel. `counts` is channels × 1 × frequencies, and has their power.

    `bin_ms` is that of a signal whose Nyquist frequency is the highest one.
    """

    frequencies_hz: Floats
    """These rise, and need not be evenly spaced."""

    @property
    def content(self) -> Content:
        return "spectrum"

    def power(self, unit: int) -> Floats:
        """Return a channel's power at each frequency. It is never negative, and NaN where it is missing."""
        return self.counts[unit][0]

    def chosen(self, data: Data, units: Table | None) -> "Spectra":
        """Return the channels that `data` keeps, with the columns of the unit table `units`."""
        chosen = chosen_units(self.units, {}, units, data, self.source)
        if (chosen.places < 0).any():
            raise InputError(
                f"data.units: {self.source} has no channel '{chosen.names[chosen.places.argmin()]}'. Its "
                f"channels are {list_values(self.units)}."
            )
        return replace(
            self,
            counts=np.asarray(self.counts)[chosen.places],
            units=chosen.names,
            unit_columns=chosen.columns,
            notes=chosen.notes,
            warnings=(*self.warnings, *chosen.warnings),
        )

    def _describe_shape(self) -> str:
        return f"the spectra of {counted(len(self.units), 'channel')}"

    def _describe_activity(self) -> str:
        hz = self.frequencies_hz
        return f"at {len(hz):,} frequencies from {hz[0]:g} to {hz[-1]:g} Hz"
