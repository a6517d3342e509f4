"""Give synthetic data the form of a session, which is drawn when it is opened."""

from dataclasses import dataclass

from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.data.clock import in_seconds
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.cutting import cut_into_windows
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.selection import chosen_counts
from tausweep.sweeps.data.settings import Data, EventEnd
from tausweep.sweeps.data.signals.cutting import cut_signal
from tausweep.sweeps.data.signals.file import bins_as_epochs
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.data.spikes import SpikeFile
from tausweep.sweeps.planning.sessions import Fingerprint


@dataclass(frozen=True)
class SyntheticSession:
    """Implements `Session` for `[data.synthetic]` and its like. `units` is the table of `data.units`."""

    data: Data
    key: Key
    units: Table | None

    name = None
    files = ()

    @property
    def travels(self) -> bool:
        return not isinstance(self.units, Table) or isinstance(self.data.units, str)

    def fingerprint(self) -> Fingerprint:
        return Fingerprint(digest(self.key.path, self.units), {})

    def open(self) -> tuple[Source, Fingerprint]:
        return self._draw(), self.fingerprint()

    def _draw(self) -> Source:
        data, key = self.data, self.key
        if data.synthetic:
            drawn = data.synthetic.generate(key)
            if data.synthetic.counts == "none" and data.guesses_signal:
                return self._as_signal(drawn)
            return chosen_counts(drawn, data, None, self.units)
        if data.synthetic_task:
            return data.synthetic_task.generate(key)
        if data.synthetic_spikes:
            return self._from_spikes(data.synthetic_spikes.generate(key), data)
        assert data.synthetic_onoff
        window = (0.0, EventEnd(event="end"))
        known = {"bin_ms": data.synthetic_onoff.bin_ms, "align": "start", "window_ms": window}
        return self._from_spikes(data.synthetic_onoff.generate(key), data.model_copy(update=known))

    def _as_signal(self, drawn: Recording) -> Source:
        """Take a rate from which no counts were drawn as a continuous signal, with no artefacts to find."""
        data = self.data.model_copy(update={"infer_spans": False})
        return cut_signal(bins_as_epochs(drawn), data, None, self.units, drawn.source, None)

    def _from_spikes(self, file: SpikeFile, data: Data) -> Source:
        """Cut synthetic spikes as those of a file are, though their clock and spans need no checking."""
        label = f"data.{data.sources[0]}"
        data = data.model_copy(update={"infer_spans": False, "check_time_unit": False})
        return cut_into_windows(in_seconds(file, data, label), data, None, self.units, label, None)
