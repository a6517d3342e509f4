"""Read what MNE passes over in an EDF or BDF file: each channel's own rate, and the holes of EDF+D."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice

_NO_SIGNALS = re.compile(r"[EB]DF Annotations|status|trigger", re.IGNORECASE)


@dataclass(frozen=True)
class EdfHeader:
    """Holds the layout of a file's records, each of which has `record_s` seconds of every channel."""

    labels: list[str]
    samples: list[int]
    """Each channel has this many samples in a record."""
    record_s: float
    value_bytes: int
    is_discontinuous: bool
    records: int
    """The header says that there are this many, or -1 if the recorder did not know."""

    @classmethod
    def of(cls, path: Path) -> "EdfHeader":
        with path.open("rb") as stream:
            fixed = stream.read(256)
            count = int(fixed[252:].strip(b"\0"))
            rest = stream.read(256 * count)
        return cls(
            [rest[16 * at :][:16].strip().decode("latin-1") for at in range(count)],
            [int(rest[216 * count + 8 * at :][:8].strip(b"\0")) for at in range(count)],
            float(fixed[244:252].strip(b"\0")) or 1.0,
            3 if fixed[0] == 255 else 2,
            fixed[193:197] == b"DF+D",
            int(fixed[236:244].strip(b"\0 ") or -1),
        )

    def cut_short(self, seconds: float) -> tuple[Notice, ...]:
        """Return a warning if the `seconds` that were found are fewer than the header says."""
        text = (
            f"the file has only {seconds:,.6g} of the {self.records * self.record_s:,.6g} s that its header "
            "gives: copy it again"
        )
        return (Notice("cut_short", text),) * (round(seconds / self.record_s) < self.records)

    def at_other_rates(self, rate_hz: float | None, label: str) -> dict[str, float]:
        """Return the rates of the channels that do not have this one, or by default the most common one.

        MNE would bring them all to the highest, and a channel that is interpolated looks slower than it is.
        """
        rates = [
            (name, size / self.record_s)
            for name, size in zip(self.labels, self.samples, strict=True)
            if not _NO_SIGNALS.fullmatch(name)
        ]
        counts = Counter(rate for _, rate in rates)
        if len(counts) < 2:
            return {}
        wanted = rate_hz or max(counts, key=lambda rate: (counts[rate], rate))
        others = [(name, rate) for name, rate in rates if abs(rate / wanted - 1) > 1e-3]
        if len(others) == len(rates):
            found = " and ".join(f"{rate:g}" for rate in sorted(counts))
            raise InputError(f"{label} has channels at {found} Hz. Give one of these as data.sample_rate.")
        return dict(others)

    def record_starts(self, path: Path, records: int) -> Floats:
        """Return the second at which each record begins, which EDF+ writes first among its annotations."""
        place = next(at for at, name in enumerate(self.labels) if name.endswith("DF Annotations"))
        before = 256 * (1 + len(self.labels)) + self.value_bytes * sum(self.samples[:place])
        starts = np.empty(records)
        with path.open("rb") as stream:
            for record in range(records):
                stream.seek(before + record * self.value_bytes * sum(self.samples))
                starts[record] = float(stream.read(32).partition(b"\x14")[0])
        return starts
