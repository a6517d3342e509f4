"""Find the rhythms of a signal: an oscillation of its own, and the hum of the mains.

A sum of decaying exponentials and white noise has a spectrum that never rises with frequency. So whatever
stands above the spectrum's running minimum belongs to something else. Its share of the variance is

    Σ_f max(0, P(f) − min_{g ≤ f} P(g)) / Σ_f P(f)

and a rise counts only if it is larger than the spectrum's own noise.
"""

from dataclasses import dataclass

import numpy as np

from tausweep.kernels.arrays import Floats

MIN_SEGMENTS, MOST_SEGMENTS = 16, 400
_SHORTEST, _LONGEST = 16, 4096
"""A segment has between these numbers of samples."""
_ERRORS = 3.0
"""The top of a rise and its foot must both be clear of each other by this many standard errors."""
_BAND = 0.12
"""The spectrum is averaged over bands that are this share of their frequency wide."""
_BRIDGE = 32
"""A gap is short if a segment could hold this many of it."""


def _bridged(segment: Floats, longest: int) -> Floats:
    """Return a segment with straight lines across its short gaps, which as zeros could make a rhythm."""
    places, valid = np.arange(len(segment)), np.flatnonzero(~np.isnan(segment))
    if len(valid) == len(segment):
        return segment
    lengths = np.diff(valid, prepend=-1, append=len(segment))[np.searchsorted(valid, places)] - 1
    return np.where(lengths <= longest, np.interp(places, valid, segment[valid]), segment)


@dataclass(frozen=True)
class Peak:
    """Describes a rhythm by its frequency, and by its share of the variance within a segment."""

    hz: float
    share: float


@dataclass(frozen=True)
class RoughSpectrum:
    """Holds the mean periodogram of some segments of a signal, in arbitrary units."""

    hz: Floats
    power: Floats
    segments: int
    nyquist_hz: float

    @classmethod
    def of(cls, lines: Floats, rate_hz: float) -> "RoughSpectrum | None":
        """Measure lines × samples, with NaN in gaps. Return None if they are too short to tell."""
        enough = np.count_nonzero(~np.isnan(lines)) // MIN_SEGMENTS
        size = min(lines.shape[1], max(2 * round(rate_hz), 256), _LONGEST, enough)
        if size < _SHORTEST:
            return None
        cut = lines[:, : lines.shape[1] // size * size].reshape(-1, size)
        usable = np.flatnonzero(np.isnan(cut).mean(axis=1) < 0.5)
        if len(usable) < MIN_SEGMENTS // 2:
            return None
        cut = cut[usable[:: 1 + (len(usable) - 1) // MOST_SEGMENTS]]
        cut = np.array([_bridged(each, int(size) // _BRIDGE) for each in cut])
        centred = np.nan_to_num(cut - np.nanmean(cut, axis=1, keepdims=True))
        # Each segment counts alike, so that a few artefacts do not make the spectrum as noisy as their own.
        centred /= np.maximum(centred.std(axis=1, keepdims=True), 1e-300)
        power = np.mean(abs(np.fft.rfft(centred * np.hanning(size + 1)[:-1])) ** 2, axis=0)
        # Taking off each segment's mean lowers the first two frequencies.
        hz = np.arange(len(power), dtype=float) * rate_hz / size
        return cls(hz[2:], power[2:], len(cut), rate_hz / 2) if power.any() else None

    def hum(self, mains_hz: float) -> Peak | None:
        """Return the narrow peak at this frequency, with those at its multiples, or None if there is none."""
        step, excess = self.hz[1] - self.hz[0], 0.0
        if step > mains_hz / 8:
            return None
        for multiple in np.arange(mains_hz, self.nyquist_hz + step / 2, mains_hz)[:5]:
            distance = abs(self.hz - multiple) / step
            near, around = self.power[distance < 2.5], self.power[(distance >= 2.5) & (distance < 6.5)]
            if len(near) and self.power[distance.argmin()] > 5 * np.median(around):
                excess += float((near - np.median(around)).sum())
            elif not excess:
                return None
        return Peak(mains_hz, excess / self.power.sum()) if excess > 0 else None

    def oscillation(self, ignored_hz: float | None = None) -> Peak | None:
        """Return the largest rise of the spectrum, or None. `ignored_hz` and its multiples do not count."""
        hz, power, step = self.hz, self.power, self.hz[1] - self.hz[0]
        if ignored_hz:
            clear = abs(hz - ignored_hz * np.rint(hz / ignored_hz).clip(1)) >= 2.5 * step
            power = np.interp(hz, hz[clear], power[clear])
        bands = np.unique(np.floor(np.log(hz / hz[0]) / _BAND), return_inverse=True)[1]
        sizes = np.bincount(bands)
        means = np.bincount(bands, power) / sizes
        # Under a Hann window, two neighbouring frequencies hold about one independent value.
        margin = np.exp(_ERRORS / np.sqrt(self.segments * (sizes + 1) / 2))
        floor = np.minimum.accumulate(means * margin)
        if not (rises := means / margin > floor).any():
            return None
        excess = (means - floor).clip(0) * sizes
        top = bands == np.argmax(excess * rises)
        return Peak(float(hz[top][power[top].argmax()]), float(excess.sum() / self.power.sum()))
