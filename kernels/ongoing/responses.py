"""The regression of `expected.TaskRegression` on `expected.triangles`, without building its matrix.

Between two neighbouring peaks, the response to one event is a straight line. So X′y, X β and X′X are all sums
over such short spans of bins, of which a session has far fewer than X has entries. Times are in bins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.jit import compiled
from tausweep.kernels.ongoing.curve import block_products
from tausweep.kernels.ongoing.expected import PROBES, RIDGE

_BLOCK = 2**15


class Spans(NamedTuple):
    """Runs of bins, in order of their first. Each belongs to one of some columns."""

    begins: Array
    ends: Array
    origins: Floats
    """Times within a span count from this one."""
    columns: Array

    @classmethod
    def between(cls, tables: Sequence[Floats], bins: int) -> "Spans":
        """Return the spans between neighbouring times in the rows of some tables, as far as they reach.

        A span holds the bins whose centres lie in it. Its column is that of its first time, counted through
        all the tables.
        """
        parts, column = [np.empty((3, 0))], 0
        for times in tables:
            columns = np.broadcast_to(column + np.arange(times.shape[1] - 1), times[:, 1:].shape)
            parts.append(np.array([times[:, :-1] - 0.5, times[:, 1:] - 0.5, columns]).reshape(3, -1))
            column += times.shape[1]
        spans = np.hstack(parts)
        begins, ends = np.ceil(spans[:2].clip(0, bins)).astype(np.int64)
        order = np.flatnonzero(begins < ends)
        order = order[np.argsort(begins[order], kind="stable")]
        return cls(begins[order], ends[order], spans[0, order], spans[2, order].astype(np.int64))

    def sums(self, values: Floats, columns: int) -> Floats:
        """Return two rows: for each column, Σ y(t) and Σ y(t) (t − origin) over the bins of its spans."""
        sums = np.zeros((2, columns))
        _add_sums(*self, np.ascontiguousarray(values, float), sums)
        return sums


@compiled
def _add_sums(
    begins: Array, ends: Array, origins: Floats, columns: Array, values: Floats, sums: Floats
) -> None:
    for span in range(len(begins)):
        plain, weighted, elapsed = 0.0, 0.0, begins[span] - origins[span]
        for t in range(np.uint64(begins[span]), np.uint64(ends[span])):  # These need no check of their sign.
            plain += values[t]
            weighted += values[t] * elapsed
            elapsed += 1
        sums[0, columns[span]] += plain
        sums[1, columns[span]] += weighted


@compiled
def _add_lines(
    begins: Array, ends: Array, origins: Floats, columns: Array, heights: Floats, slopes: Floats, out: Floats
) -> None:
    for span in range(len(begins)):
        slope = slopes[columns[span]]
        height = heights[columns[span]] + slope * (begins[span] - origins[span])
        for t in range(np.uint64(begins[span]), np.uint64(ends[span])):
            out[t] += height
            height += slope


@compiled
def _add_products(
    begins: Array, ends: Array, origins: Floats, columns: Array, step: float, kept: Array, half: Floats
) -> None:
    """Add up `half`, which with its transpose makes X′X. In a span, one column falls and the next rises."""
    for a in range(len(begins)):
        for b in range(a, len(begins)):
            if begins[b] >= ends[a]:
                break
            count, rise_a, rise_b, both = 0.0, 0.0, 0.0, 0.0
            for t in range(begins[b], ends[a] if ends[a] < ends[b] else ends[b]):
                share = (0.5 if a == b else 1.0) * kept[t]
                count += share
                rise_a += share * (t - origins[a]) / step
                rise_b += share * (t - origins[b]) / step
                both += share * (t - origins[a]) * (t - origins[b]) / (step * step)
            half[columns[a], columns[b]] += count - rise_a - rise_b + both
            half[columns[a] + 1, columns[b]] += rise_a - both
            half[columns[a], columns[b] + 1] += rise_b - both
            half[columns[a] + 1, columns[b] + 1] += both


class EventRegression:
    """Fits counts by a constant and by a response to each of some events, in the bins that are `kept`.

    Each of `responses` is the `events`, `first` and `count` of `expected.triangles`, and all share `step`.
    """

    def __init__(self, responses: Sequence[tuple[Floats, float, int]], step: float, kept: Array) -> None:
        # A response has a further peak at either end, whose height is always 0.
        peaks = [
            events[np.isfinite(events), None] + first + step * np.arange(-1, count + 1)
            for events, first, count in responses
        ]
        self._is_free = np.array([0 < k <= count for *_, count in responses for k in range(count + 2)], bool)
        self._spans, self._step, self.kept = Spans.between(peaks, len(kept)), float(step), kept
        self._left_out = ~kept
        half = np.zeros((len(self._is_free),) * 2)
        _add_products(*self._spans, self._step, kept, half)
        totals = self._projected(kept.astype(float))
        gram = np.block([[totals], [totals[1:, None], (half + half.T)[self._is_free][:, self._is_free]]])
        self._factor = np.linalg.cholesky(gram + RIDGE * np.eye(len(gram)))

    def _projected(self, values: Floats) -> Floats:
        """Return X′y, for values that are 0 outside the kept bins."""
        plain, weighted = self._spans.sums(values, len(self._is_free))
        rising = weighted / self._step
        return np.concatenate([[values.sum()], (plain - rising + np.roll(rising, 1))[self._is_free]])

    def _drawn(self, coefficients: Floats) -> Floats:
        """Return X β."""
        heights, drawn = np.zeros(len(self._is_free) + 1), np.full(len(self.kept), coefficients[0])
        heights[:-1][self._is_free] = coefficients[1:]
        _add_lines(*self._spans, heights, np.diff(heights) / self._step, drawn)
        np.copyto(drawn, 0, where=self._left_out)
        return drawn

    def fit(self, counts: Floats, *, is_masked: bool = False) -> Floats:
        """Return the fit H y. `is_masked` says that the counts are 0 outside the kept bins already."""
        projected = self._projected(counts if is_masked else counts * self.kept)
        return self._drawn(linalg.cho_solve((self._factor, True), projected, check_finite=False))

    def own_correlation(self, lags: int) -> Floats:
        """Return what `TaskRegression.own_correlation` does, from the same fixed noise."""
        rng, edges = np.random.default_rng(0), np.r_[0 : len(self.kept) : _BLOCK, len(self.kept)]
        fits = (self.fit(rng.standard_normal(len(self.kept))).astype(np.float32) for _ in range(PROBES))
        products = np.sum([block_products(fit, edges, lags).sum(axis=0) for fit in fits], axis=0)
        return products / (PROBES * np.count_nonzero(self.kept))
