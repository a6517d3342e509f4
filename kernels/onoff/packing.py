"""Lay trials of any lengths side by side, so that one step of a recursion serves them all."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.onoff.expectation import padded
from tausweep.kernels.onoff.recursions import Stored
from tausweep.kernels.vectors import aligned_zeros

DENSE = 0.12
"""A channel with spikes in more than this share of its bins is dense, and is stored whole.

Of any other channel, only the bins with spikes are stored.
"""


@dataclass(frozen=True)
class Layout:
    """Pack the bins of all trials into one axis, given the trials' `lengths` in bins.

    Every trial's first bin comes first, then every trial's second, and so on. Within one time the trials
    stand longest first, so those that are still running always lead.
    """

    lengths: Array

    @cached_property
    def offsets(self) -> Array:
        """Return the index at which each time's bins begin, and last the number of all bins."""
        running = np.cumsum(np.bincount(self.lengths)[::-1])[::-1][1:]
        return np.r_[0, np.cumsum(running)]

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """Return each packed bin's trial, and its time within that trial."""
        times = np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))
        return np.argsort(-self.lengths, kind="stable")[np.arange(len(times)) - self.offsets[times]], times

    def unpacked(self, values: Array, fill: float) -> Array:
        """Return the packed `values` as trials × bins, with `fill` past each trial's end."""
        whole = np.full((len(self.lengths), self.lengths.max()), fill, values.dtype)
        whole[self.places] = values
        return whole


class Counts:
    """Hold the spike counts of many channels in one `Layout`.

    Each of `channels` is trials × bins, and `lengths` gives each trial's number of bins.

    Attributes
    ----------
    layout
        The order of the packed bins.
    bins
        The number of bins in all trials together.
    means
        Each channel's mean count in a bin.
    log_factorials
        Σ log n! over all counts n, which is the constant of the Poisson log-likelihood.
    vectorised
        The five arrays (rows, dense, starts, places, values) that `expectation` reads. A dense channel c is
        `dense[rows[c]]`. Any other has the row −1, and its spikes lie from `starts[c]` up to `starts[c + 1]`
        in `places` (their packed bins) and `values` (their counts).
    """

    def __init__(self, channels: Iterable[Array], lengths: Array) -> None:
        self.layout = Layout(lengths)
        self.bins = int(lengths.sum())
        (trials, times), dense = self.layout.places, list[Array]()
        places, values, rows, totals, self._log_factorials = [], [], [], [], np.zeros(len(lengths))
        for channel in channels:
            counts = np.take(channel, trials * channel.shape[1] + times).astype(np.float32)
            with_spikes = np.flatnonzero(counts > 0)
            owners, seen = trials[with_spikes], counts[with_spikes].astype(float)
            totals.append(np.bincount(owners, seen, len(lengths)))
            self._log_factorials += np.bincount(owners[seen > 1], gammaln(seen[seen > 1] + 1), len(lengths))
            is_dense = len(with_spikes) > DENSE * self.bins
            rows.append(len(dense) if is_dense else -1)
            dense += [counts] * is_dense
            places.append(with_spikes[: 0 if is_dense else None].astype(np.uint32))
            values.append(counts[places[-1]])
        self._totals = np.array(totals, float)
        starts = np.r_[0, np.cumsum([len(each) for each in places])]
        self._store(np.array(rows), dense, starts, np.concatenate(places), np.concatenate(values))

    def _store(self, rows: Array, dense: list[Array], *sparse: Array) -> None:
        wide = aligned_zeros((len(dense), padded(self.bins)), np.float32)
        for row, counts in zip(wide, dense, strict=True):
            row[: self.bins] = counts
        self.vectorised = (rows, wide, *sparse)
        self.means: Floats = self._totals.sum(axis=1) / self.bins
        self.log_factorials = float(self._log_factorials.sum())

    @property
    def stored(self) -> Stored:
        """The arrays of `vectorised` without the spare places, as `recursions` reads them."""
        rows, wide, starts, places, values = self.vectorised
        return rows, wide[:, : self.bins], starts, places, values

    def of_trials(self, chosen: Array) -> "Counts":
        """Return the counts of the trials that the mask `chosen` marks, without packing them again."""
        rows, dense, starts, places, values = self.stored
        part, kept = copy.copy(self), chosen[self.layout.places[0]]
        part.layout, part.bins = Layout(self.layout.lengths[chosen]), int(kept.sum())
        part._totals, part._log_factorials = self._totals[:, chosen], self._log_factorials[chosen]
        spikes, bins = np.flatnonzero(kept[places]), np.flatnonzero(kept)
        new_places = (np.cumsum(kept) - 1).astype(np.uint32)[places[spikes]]
        part._store(
            rows, [row[bins] for row in dense], np.searchsorted(spikes, starts), new_places, values[spikes]
        )
        return part

    def channel(self, index: int) -> Floats:
        """Return one channel's count in every packed bin."""
        rows, dense, starts, places, values = self.stored
        if rows[index] >= 0:
            return dense[rows[index]].astype(float)
        own = slice(starts[index], starts[index + 1])
        return np.bincount(places[own], values[own], self.bins).astype(float)
