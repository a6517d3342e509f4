"""Find holes that recur with an exact period, as Kilosort leaves at the edges of its batches.

A hole of a few ms cannot be seen by itself. It shows when the spikes of all units are folded on its period.
All times are in seconds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # It loads each of its parts on first use.

from tausweep.kernels.arrays import Floats

BATCH_SAMPLES = (65_600, 65_536, 65_472, 60_000, 32_832, 32_768, 131_136, 131_072)
"""The versions of Kilosort advance by this many samples from batch to batch, with their usual settings."""
USUAL_RATE = 30_000.0
BINS_S = (0.004, 0.05)
"""A hole must leave a bin nearly empty. The first width finds brief holes, and the second pauses."""
STEPS = 4
"""The bin is moved along the period in this many steps to its width."""
SHORTEST_PERIOD, LONGEST_PERIOD = 25, 1250
"""Periods from the first to the second of these many bins are searched."""
LEAST_EXPECTED = 20
"""A bin of the folded spikes must expect this many, if its being empty is to mean anything."""
MULTIPLES = 64
"""The search adds up the autocorrelation at this many multiples of each period."""
MAX_SPIKES, MAX_SECONDS = 300_000, 3600.0
"""Only the start of a large session is looked at."""


class PeriodicHoles(NamedTuple):
    """Gives the time from one hole to the next, and the width of each."""

    period: float
    width: float


def find_periodic_holes(times: Floats, sample_rate: float | None) -> PeriodicHoles | None:
    """Return the holes in the spike `times` of all units, or None if there are none."""
    if len(times) > MAX_SPIKES:
        times = np.partition(times, MAX_SPIKES)[:MAX_SPIKES]
    times = np.sort(times) - times.min()
    times = times[times < MAX_SECONDS]
    for samples in BATCH_SAMPLES:
        period = samples / (sample_rate or USUAL_RATE)
        if width := _hole_width(times / BINS_S[0], period / BINS_S[0]):
            return PeriodicHoles(period, width * BINS_S[0])
    for bin_s in BINS_S:
        bins = times / bin_s
        for period, cycles in _likely_periods(bins):
            # The period is known to two bins over the multiples that found it, and must hold for longer.
            enough = max(int(5 * LEAST_EXPECTED * period), int(bins.searchsorted(20 * period)))
            early = bins[: min(enough, int(bins.searchsorted(4 * cycles * period)))]
            width, exact = max(
                (_hole_width(early, each), each) for each in period + np.linspace(-2, 2, 41) / cycles
            )
            if width:
                return PeriodicHoles(float(exact) * bin_s, width * bin_s)
    return None


def _hole_width(times: Floats, period: float) -> float:
    """Return the width of the one hole that spikes have when folded on `period`, or 0. All are in bins."""
    if not SHORTEST_PERIOD / 2 <= period <= len(times) / LEAST_EXPECTED or period > times[-1] / 10:
        return 0.0
    steps = round(period * STEPS)
    places = (times * (steps / period)).astype(np.int32)
    places -= places // steps * steps  # NumPy divides many times faster than it takes a remainder.
    folded = np.bincount(places, minlength=steps)
    counts = STEPS * scipy.ndimage.uniform_filter1d(folded.astype(float), STEPS, mode="wrap")
    usual = np.median(counts)
    if usual < LEAST_EXPECTED or counts.min() > usual / 10:
        return 0.0
    # A hole has sharp edges and is the only one, which the trough of an oscillation or a response is not.
    counts = np.roll(counts, steps // 2 - int(counts.argmin()))
    empty, low = np.flatnonzero(counts <= usual / 10), np.flatnonzero(counts < usual / 2)
    edges = np.count_nonzero((low > empty[0] - 5 * STEPS) & (low < empty[-1] + 5 * STEPS)) - len(empty)
    rest = np.r_[counts[: max(empty[0] - 2 * STEPS, 1)], counts[empty[-1] + 2 * STEPS :]]
    # Bursts make the folded counts so uneven that a bin may be empty by chance.
    is_even = rest.var() <= 1.25 * rest.mean() ** 2 / LEAST_EXPECTED
    is_hole = is_even and np.ptp(empty) < len(empty) + STEPS and edges <= 3 * STEPS
    return (len(empty) + edges) / STEPS if is_hole else 0.0


def _likely_periods(times: Floats) -> Iterator[tuple[float, int]]:
    """Give the periods at whose multiples the counts repeat, and how many were used. Times are in bins."""
    longest = min(LONGEST_PERIOD, times.max() / 20, len(times) / LEAST_EXPECTED)
    if not len(lags := np.arange(SHORTEST_PERIOD, longest, 1 / MULTIPLES)):
        return
    counts = np.bincount(times.astype(np.int64)).astype(float)
    counts -= scipy.ndimage.uniform_filter1d(counts, 15)
    counts = counts.clip(*np.quantile(counts, [0.001, 0.999]))
    size = scipy.fft.next_fast_len(2 * len(counts), real=True)
    products = scipy.fft.irfft(abs(scipy.fft.rfft(counts - counts.mean(), size)) ** 2, size)[: len(counts)]
    scores = products / np.sqrt(len(counts) - np.arange(len(counts)))
    cycles = np.minimum(MULTIPLES, 0.9 * len(counts) // lags).astype(int)
    sums = np.zeros(len(lags))
    for multiple in range(1, MULTIPLES + 1):
        reach = np.count_nonzero(cycles >= multiple)
        sums[:reach] += scores[(multiple * lags[:reach] + 0.5).astype(np.int64)]
    sums /= np.sqrt(cycles)
    if (best := sums.max()) <= 4.5 * sums.std():
        return
    # Every multiple of the period scores about as well as the period itself.
    peak = float(lags[sums.argmax()])
    parts = peak / np.arange(int(peak / SHORTEST_PERIOD), 0, -1)
    places = lags.searchsorted(parts).clip(max=len(lags) - 1)
    for period in parts[sums[places] >= best / 2][:3].tolist():
        yield period, int(cycles[sums.argmax()])
