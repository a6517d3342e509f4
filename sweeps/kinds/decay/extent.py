"""How long a continuous signal is and roughly how slow, from which its windows, lags and blocks follow."""

import math
from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.correlation.valid_pairs import octave_covariances
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.data.recording import bins_within
from tausweep.sweeps.data.source import Source

MIN_BLOCKS = 5
FEW_BLOCKS, MOST_BLOCKS = 20, 50
"""A run is cut into this many blocks. More would hardly narrow an interval, and would miss slow changes."""
WINDOW_SCALES = 32
"""A window or a block should last this many times `Extent.scale`."""
SHORTEST_WINDOW = 16
FEW_PAIRS = 0.15
"""A lag has few pairs of samples if it has less than this share of those at lag 1."""


@dataclass(frozen=True)
class Extent:
    """Describes one channel. Lengths and lags are in bins, and the lags are powers of two."""

    source: str
    """What messages call the session."""
    bin_ms: float
    trials: int
    """An unbroken run is one trial."""
    trial_bins: int
    """The usual length of a trial."""
    longest: int
    """The length of the longest trial."""
    valid: int
    """The number of bins outside gaps, in all trials."""
    scale: int
    """The first lag at which the autocorrelation is below 1/e of that at lag 1: one to two timescales."""
    tail: int
    """The same for 1/e³, which a weak and slow timescale delays."""
    zero: int
    """The same for 0."""
    reach: int
    """Beyond this lag, gaps leave few pairs of samples."""

    @classmethod
    def of_session(cls, source: Source) -> "Extent":
        """Return the extent of a slow channel without gaps, to check parameters before any is read."""
        trials, bins = source.trial_count, source.trial_bins
        longest = source.longest_trial_bins
        return cls(
            source.source, source.bin_ms, trials, bins, longest, trials * bins, bins, bins, bins, longest
        )

    @classmethod
    def of_channel(cls, source: str, bin_ms: float, trial_bins: int, values: Floats) -> "Extent":
        """Measure trials × bins of mean 0, with NaN in gaps. White noise does not move its lags."""
        rough, pairs = octave_covariances(values)
        scale, tail, zero = (
            2 ** int(np.argmax(np.r_[False, rough[1:] <= share * rough[0], True]))
            for share in (math.exp(-1), math.exp(-3), 0)
        )
        valid = int(values.size - np.count_nonzero(np.isnan(values)))
        sparse = np.flatnonzero(pairs < FEW_PAIRS * pairs[0])
        longest, reach = values.shape[1], 2 ** int(sparse[0] - 1) if len(sparse) else values.shape[1]
        return cls(source, bin_ms, len(values), trial_bins, longest, valid, scale, tail, zero, reach)

    @property
    def blocks(self) -> int:
        """How many blocks the bootstrap should resample."""
        if self.trials >= FEW_BLOCKS:
            return min(self.trials, MOST_BLOCKS)
        return min(max(self.valid // (WINDOW_SCALES * self.scale), FEW_BLOCKS), MOST_BLOCKS)

    def window(self, wanted: int, shortest: int = SHORTEST_WINDOW) -> int:
        """Return the bins of a window, where the spec gives none.

        With many trials, a trial is one window. A few are cut into equal windows of about `wanted`. If they
        are too few to be resampled, the windows are short enough to make `FEW_BLOCKS`, down to `shortest`.
        """
        if self.trials >= FEW_BLOCKS:
            return self.trial_bins
        pieces = max(self.trial_bins // wanted, 1)
        if self.trials < MIN_BLOCKS:
            pieces = max(pieces, math.ceil(FEW_BLOCKS * self.trial_bins / self.valid))
        return self.trial_bins // max(min(pieces, self.trial_bins // shortest), 1)

    def bins_in(self, length_ms: float, key: str) -> int:
        """Return the whole bins in a window that the spec's `key` asks for, or raise `InputError`."""
        if not 0 < (bins := bins_within(length_ms, self.bin_ms)) <= self.longest:
            whole = "its trials last" if self.trials > 1 else "it lasts"
            raise InputError(
                f"{key}: {length_ms:g} ms does not fit {self.source}, as {whole} "
                f"{self.longest * self.bin_ms:,.10g} ms in bins of {self.bin_ms:g} ms. Change it."
            )
        return bins
