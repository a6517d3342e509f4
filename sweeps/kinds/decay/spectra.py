"""The power spectrum that `knee` fits, with its resamples: that of a signal, or a finished one."""

import math

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.correlation import valid_pairs
from tausweep.kernels.correlation.resampled import Curves
from tausweep.kernels.spectra import segments
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.extent import MIN_BLOCKS
from tausweep.sweeps.kinds.decay.lags import Frequencies
from tausweep.sweeps.kinds.decay.methods.base import Measured, on_signal

WHOLE_SHARE = 0.5
"""Segments without gaps are used alone if their stretches hold this share of the valid samples."""
NEIGHBOURS = 4
"""The residuals of a finished spectrum are resampled in runs of this many, as neighbours are correlated."""


def signal_spectrum(key: Key, signal: BlockedSignal, at: Frequencies, resamples: int) -> Measured:
    """Return log₁₀ of the power for each Hz, in the square of the signal's unit.

    It is the median over the segments between gaps. Where gaps leave too few of those, it is the mean over
    all segments, from their valid pairs of samples.
    """
    values, bins = signal.values, at.bins
    cycles = np.rint(np.array(at.hz) * bins * at.bin_ms / 1000).astype(int)
    starts, covered = segments.segment_starts(~np.isnan(values), bins)
    warnings = []
    if covered >= WHOLE_SHARE * signal.extent.valid and (len(starts) >= MIN_BLOCKS or covered == values.size):
        blocks = signal.blocks_of(starts % values.shape[1])
        powers = segments.periodograms(values, starts, bins, cycles)
        curves = segments.median_spectra(key.rng(), powers, blocks, resamples)
    else:
        starts = segments.segment_starts(np.ones(values.shape, bool), bins)[0]
        before = np.r_[0, np.cumsum(~np.isnan(values.ravel()))]
        starts = starts[before[starts + bins] - before[starts] > bins // 8]
        blocks = signal.blocks_of(starts % values.shape[1])
        whitening = min(
            max(valid_pairs.next_sample_correlation(values), 0), math.exp(-1 / signal.extent.scale)
        )
        shares, present = segments.valid_pair_powers(values, starts, blocks, bins, cycles, whitening)
        _check_gappy(shares.mean(axis=0), present, at)
        curves = segments.mean_spectra(key.rng(), shares, resamples)
        text = (
            "gaps break most segments, so its spectrum is their mean over valid pairs, and not their median"
        )
        warnings.append(Notice("gappy_spectrum", text))
    unit = math.log10(2 * at.bin_ms / 1000) + 2 * math.log10(signal.deviation)
    curves = valid_pairs.allowing_for_few(Curves(curves.values + unit, curves.influences))
    return on_signal(curves, len(starts), warnings)


def _check_gappy(powers: Floats, present: Floats, at: Frequencies) -> None:
    if not (present[: at.bins // 2] > 0).all():
        raise Excluded(
            f"its stretches between gaps are too short for segments of {at.bins * at.bin_ms:g} ms: lower "
            "knee.segment_ms",
            code="too_gappy",
        )
    if not (powers > 0).all():
        raise Excluded(
            f"the noise that its gaps add drowns the power at {at.hz[np.argmin(powers > 0)]:g} Hz: leave "
            "that out of knee.frequencies_hz, or set a wider data.bin_ms",
            code="too_gappy",
        )


def scattered_about(key: Key, observed: Floats, fitted: Floats, parameters: int, resamples: int) -> Measured:
    """Return a finished spectrum, and as its resamples its fit plus residuals whose signs are drawn anew.

    This is the wild bootstrap. The residuals are first enlarged for the `parameters` that the fit used up.
    """
    count = len(observed)
    runs = np.arange(count) // NEIGHBOURS
    residuals = (observed - fitted) * math.sqrt(count / max(count - parameters, 1))
    signs = key.rng().choice([-1.0, 1.0], (resamples, runs[-1] + 1))
    influences = (runs == np.arange(runs[-1] + 1)[:, None]) * residuals * (runs[-1] + 1)
    text = (
        "a finished spectrum has no segments to resample: its intervals show only its scatter about the fit, "
        "and not how much another recording would differ"
    )
    values = np.vstack([observed, fitted + signs[:, runs] * residuals])
    return Measured(values, influences, warnings=(Notice("finished_spectrum", text),))
