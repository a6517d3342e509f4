"""Estimate the timescale of one channel of a continuous signal, or of its finished spectrum."""

import math
from dataclasses import replace

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import shuffle, valid_pairs
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.profiles import SHUFFLE_P
from tausweep.sweeps.core.tables import Rows
from tausweep.sweeps.data.signals.activity import oscillation_warnings, summed_signal
from tausweep.sweeps.data.signals.spectra import Spectra
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.extent import FEW_BLOCKS, MIN_BLOCKS, WINDOW_SCALES
from tausweep.sweeps.kinds.decay.findings import SHUFFLES, Findings, by_every_method, without_curves
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.methods import method_class
from tausweep.sweeps.kinds.decay.params import DecayParams

SHUFFLED_BINS = 2**14, 2**19
"""The shuffle control takes about the first number of bins, and the second if those leave any doubt."""
SHUFFLED_SCALE = 8
"""It averages a slow signal into wider bins, down to this many in its `Extent.scale`."""
REMEDY = 'use the method "knee", or abc with an oscillation'


def _read(
    source: Source, units: tuple[int, ...], trials: Array | None, params: DecayParams
) -> tuple[BlockedSignal, tuple[Notice, ...]]:
    summed = summed_signal(source.recording(), units, trials)
    subtract = params.subtract_trial_average
    return BlockedSignal(
        summed.values, source.bin_ms, source.trial_bins, subtract, source.source
    ), summed.warnings


def fit_signal(
    key: Key, source: Source, units: tuple[int, ...], trials: Array | None, params: DecayParams
) -> Rows:
    """Return the rows of these channels, summed. Each method takes the windows and lags that suit them."""
    findings = Findings({"trials": 0})
    try:
        signal, warnings = _read(source, units, trials, params)
        extent = signal.extent
        findings = Findings(
            {"trials": extent.trials, "valid_s": extent.valid * extent.bin_ms / 1000},
            warnings,
            rhythms=oscillation_warnings(signal.values, extent.bin_ms, REMEDY),
            block_ms=extent.valid * extent.bin_ms / extent.blocks if extent.trials < MIN_BLOCKS else np.inf,
        )
        if params.shuffles:
            findings = replace(findings, facts=findings.facts | {"shuffle_p": _shuffle_p(signal, params)})
    except Exception as error:
        return without_curves(source, params, findings, error)
    return by_every_method(
        source,
        params,
        findings,
        lambda method, lags: method.signal_curves(key, signal, lags),
        lambda method: method.signal_lags(extent),
    )


def _shuffle_p(signal: BlockedSignal, params: DecayParams) -> float:
    """Test whether the signal is more than white noise. A gap counts as its window's mean.

    Most signals beat every shuffle within a small part of their length, which then settles it.
    """
    extent = signal.extent
    bins = extent.window(WINDOW_SCALES * extent.scale)
    factor = max(min(extent.scale // SHUFFLED_SCALE, bins // WINDOW_SCALES), 1)
    p = _shuffled(signal, Lags(factor * extent.bin_ms, bins // factor, 1, 1), params)
    if p > SHUFFLE_P and factor > 1:
        # Drift or an artefact can set so slow a scale that the signal's own timescale lies within one bin.
        p = _shuffled(signal, Lags(extent.bin_ms, min(bins, WINDOW_SCALES * SHUFFLED_SCALE), 1, 1), params)
    return p


def _shuffled(signal: BlockedSignal, lags: Lags, params: DecayParams) -> float:
    windows = signal.windows(lags)[0]
    for most in SHUFFLED_BINS:
        step = max(min(math.ceil(windows.size / most), len(windows) // FEW_BLOCKS), 1)
        part = valid_pairs.filled(valid_pairs.centred(windows[::step]))[0]
        p = shuffle.p_value(SHUFFLES.rng(), part, 1, params.shuffles)
        if step == 1 or p < 1.5 / (params.shuffles + 1):
            break
    return p


def fit_spectrum(key: Key, source: Source, unit: int, params: DecayParams) -> Rows:
    """Return the rows of one channel's finished spectrum."""
    spectra = source.recording()
    assert isinstance(spectra, Spectra)
    return by_every_method(
        source, params, Findings({}), lambda method, lags: method.spectrum_curves(key, spectra, unit, lags)
    )


def lags_of_channel(
    key: Key,
    data: Shared[Source],
    units: tuple[int, ...],
    trials: Array | None,
    method: str,
    params: DecayParams,
) -> Lags:
    """Return the lags that a method takes for these channels."""
    return method_class(method)(params).signal_lags(_read(data.value, units, trials, params)[0].extent)


def curve_of_channel(
    key: Key,
    data: Shared[Source],
    units: tuple[int, ...],
    trials: Array | None,
    method: str,
    params: DecayParams,
    lags: Lags,
) -> Floats | None:
    """Return a method's curve for these channels at the lags of another, or None if they are too short."""
    signal = _read(data.value, units, trials, params)[0]
    chosen = method_class(method)(params.model_copy(update={"resamples": 1}))
    try:
        return chosen.signal_curves(key, signal, lags).values[0]
    except Excluded:
        return None
