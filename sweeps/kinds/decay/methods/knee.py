"""The method `knee`: the timescale at the bend of the power spectrum, after Gao et al. (2020)."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from tausweep.kernels.arrays import Floats
from tausweep.kernels.spectra.knee import SpectrumFits, fit_spectra
from tausweep.kernels.stats.resampling import interval
from tausweep.sweeps.core.errors import Excluded, InputError
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import NonNegative, Positive, Settings, Switch, Whole
from tausweep.sweeps.core.tables import (
    OWN_PREFIX,
    Block,
    Rows,
    estimate_columns,
    estimates,
    flags,
    floats,
    integers,
)
from tausweep.sweeps.data.recording import window_bins
from tausweep.sweeps.data.signals.recording import SignalRecording
from tausweep.sweeps.data.signals.spectra import Spectra
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.extent import Extent
from tausweep.sweeps.kinds.decay.lags import Frequencies, Lags
from tausweep.sweeps.kinds.decay.methods.base import Measured, Method, band_columns, without_estimates
from tausweep.sweeps.kinds.decay.methods.exponential import WIDE
from tausweep.sweeps.kinds.decay.spectra import scattered_about, signal_spectrum
from tausweep.sweeps.kinds.decay.windows import Windows

EXPONENT, FREQUENCY = OWN_PREFIX + "exponent", OWN_PREFIX + "frequency_hz"
SEGMENT_MS, SEGMENT_BINS = 1000.0, 64
"""By default a segment is at least this long, and has at least this many samples."""
TOP_HZ, TOP_SHARE = 70.0, 1 / 3
"""By default the fit ends at this frequency, or at this share of the sampling rate if that is lower."""
PEAK_WIDTHS_HZ = 0.5, 12.0
MIN_FREQUENCIES, MAX_FREQUENCIES = 8, 2000
COARSE = 2.5
"""A knee gets a warning if it is less than this many cycles in a segment."""
FLOOR_SHIFT = 1.05
"""A noise floor gets a warning if fitting it moves the knee by this factor, and it is clearly there."""
BAD_MISS = 0.1
"""A fit gets a warning if its residuals in log₁₀ power are this large, and twice their standard errors."""
CLEAR_PEAK = 4.0
"""A peak is clear if its height is this many standard errors of the spectrum."""
STRONG_PEAK, BROAD_PEAK, NEAR_KNEE = 0.3, 2.0, 4.0
"""A peak gets a warning if it doubles the power, is two steps of frequency wide, and is within a factor of
four of the knee."""
_FLOOR_TRIES = Key(("noise floor",))
"""The test for a floor decides a warning, and so must not change with the seed."""


class KneeOptions(Settings):
    """The keys of `[params.knee]`."""

    frequencies_hz: tuple[NonNegative, Positive] | None = None
    """The lowest and the highest frequency that are fitted. By default they are one cycle a segment, and
    70 Hz or a third of the sampling rate. A finished spectrum is fitted from its first frequency to 70 Hz."""
    max_peaks: Annotated[Whole, Field(le=12)] = 3
    """At most this many peaks are fitted and removed."""
    peak_width_hz: tuple[Positive, Positive] | None = None
    """The least and the greatest width of a peak, which is twice its σ. The default is 0.5 to 12 Hz, scaled
    down where the fit ends below 24 Hz."""
    segment_ms: Positive | None = None
    """The length of a segment. The default is the longest of 1 s, 64 samples and a cycle of the lowest
    frequency, but no more than a trial."""
    noise_floor: Switch | None = None
    """Whether to fit a floor of white noise too. By default only spike counts get one."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("frequencies_hz", "peak_width_hz"):
            if (ends := getattr(self, name)) and ends[0] >= ends[1]:
                raise ValueError(f"{name} must give its lower end first, as in [1, 70].")
        return self


class Knee(Method[KneeOptions]):
    """Fits log₁₀ P(f) = b − log₁₀(k + f^χ) + peaks, and gives τ = 1 / (2π f_k) for the knee f_k = k^(1/χ).

    That is the τ of an exponential autocorrelation only if χ = 2. Each resample finds its own peaks, so the
    doubt about them is inside the interval.
    """

    name = "knee"
    options_type = KneeOptions
    reads = frozenset({"spike_times", "counts", "signal", "spectrum"})
    columns = (
        *estimates("knee_hz", EXPONENT),
        *floats("r2", "fit_start_hz", "fit_end_hz"),
        *integers("spectral_peaks"),
    )
    tables: ClassVar = {
        "peaks": (*estimates("peak_hz", "peak_height", "peak_width_hz"), *flags("peak_is_clear"))
    }
    fits_oscillations = True

    def lags_for(self, source: Source) -> Lags:
        self.check_reads(source)
        if source.content == "spectrum":
            spectra = source.recording()
            assert isinstance(spectra, Spectra)
            hz = self._in_range(spectra.frequencies_hz, TOP_HZ, source.source)
            return Frequencies(source.bin_ms, 0, len(hz), None, True, hz)
        extent = Extent.of_session(source)
        if source.content == "signal":
            at, recording = self._frequencies(extent, extent.trial_bins, True), source.recording()
            if isinstance(recording, SignalRecording) and at.hz[-1] > recording.highest_hz:
                raise InputError(
                    f"params.knee.frequencies_hz: for its bins, {source.source} was filtered above "
                    f"{recording.highest_hz:.4g} Hz. End the range below that, or shorten data.bin_ms."
                )
            return at
        return self._frequencies(extent, window_bins(source, self.params.window_ms), False)

    def signal_lags(self, extent: Extent) -> Lags:
        """Take the same frequencies for every channel, since a knee depends on the range that is fitted."""
        return self._frequencies(extent, extent.trial_bins, True)

    def _frequencies(self, extent: Extent, longest: int, of_signal: bool) -> Frequencies:
        asked, rate_hz = self.options.frequencies_hz, 1000 / extent.bin_ms
        if asked and asked[1] > rate_hz / 2 * (1 + 1e-9):
            raise InputError(
                f"params.knee.frequencies_hz: {extent.source} has bins of {extent.bin_ms:g} ms, and so no "
                f"frequency above {rate_hz / 2:.4g} Hz. End the range below that."
            )
        if self.options.segment_ms:
            bins = extent.bins_in(self.options.segment_ms, "params.knee.segment_ms")
        else:
            length_ms = max(SEGMENT_MS, 1000 / asked[0] if asked and asked[0] else 0)
            bins = max(round(min(length_ms / extent.bin_ms, longest)), SEGMENT_BINS)
        if not (of_signal and self.options.segment_ms):  # Of unequal trials, the longer ones may hold it.
            bins = min(bins, longest)
        every = np.arange(1, (bins + 1) // 2) * rate_hz / bins
        hz = self._in_range(every, min(TOP_HZ, TOP_SHARE * rate_hz), extent.source)
        return Frequencies(extent.bin_ms, bins, len(hz), None, of_signal, hz)

    def _in_range(self, every: Floats, top_hz: float, source: str) -> tuple[float, ...]:
        low, high = self.options.frequencies_hz or (0, top_hz)
        # A rate that is not round, such as 600.6 Hz, puts the frequencies just beside the whole numbers.
        hz = every[(every > 0) & (every >= low * 0.995) & (every <= high * 1.001)]
        if not MIN_FREQUENCIES <= len(hz) <= MAX_FREQUENCIES:
            remedy = "Widen it, or use longer" if len(hz) < MIN_FREQUENCIES else "Narrow it, or use shorter"
            raise InputError(
                f"params.knee.frequencies_hz: the spectrum of {source} has {len(hz):,} frequencies from "
                f"{low:g} to {high:.4g} Hz, and a fit takes {MIN_FREQUENCIES} to {MAX_FREQUENCIES:,}. "
                f"{remedy} segments."
            )
        return tuple(np.round(hz, 9).tolist())

    def signal_curves(self, key: Key, signal: BlockedSignal, lags: Lags) -> Measured:
        assert isinstance(lags, Frequencies)
        return signal_spectrum(key, signal, lags, self.params.resamples)

    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        assert isinstance(lags, Frequencies)
        counts = BlockedSignal(windows.residuals, lags.bin_ms, lags.bins, subtract_average=False)
        return Measured(*signal_spectrum(key, counts, lags, self.params.resamples).resampled)

    def spectrum_curves(self, key: Key, spectra: Spectra, unit: int, lags: Lags) -> Measured:
        assert isinstance(lags, Frequencies)
        power = spectra.power(unit)[np.isin(np.round(spectra.frequencies_hz, 9), lags.hz)]
        if not (usable := np.isfinite(power) & (power > 0)).all():
            raise Excluded(
                f"its power at {lags.hz[usable.argmin()]:g} Hz is missing or 0: fill it in, or leave it out "
                "of knee.frequencies_hz",
                code="not_finite",
            )
        observed = np.log10(power, dtype=float)
        fit = self._fit(lags, observed[None], self._has_floor(lags))
        parameters = 3 + self._has_floor(lags) + int(np.isfinite(fit.peaks).sum())
        return scattered_about(key, observed, fit.predicted[0], parameters, self.params.resamples)

    def _has_floor(self, at: Frequencies) -> bool:
        return not at.of_signal if self.options.noise_floor is None else self.options.noise_floor

    def _fit(self, at: Frequencies, spectra: Floats, floor: bool) -> SpectrumFits:
        narrowest, widest = PEAK_WIDTHS_HZ
        shrink = min(1, at.hz[-1] / (2 * widest))
        widths = self.options.peak_width_hz or (narrowest * shrink, widest * shrink)
        peaks = min(self.options.max_peaks, (at.count - 5) // 4)  # Each takes three values out of the fit.
        return fit_spectra(np.array(at.hz), spectra, peaks, widths, floor)

    def estimate(self, lags: Lags, curves: Measured) -> Rows:
        assert isinstance(lags, Frequencies)
        fits, (low, *_, high) = self._fit(lags, curves.values, self._has_floor(lags)), lags.hz
        knee, observed = float(fits.knees_hz[0]), curves.values[0]
        # A knee outside the range is not measured: all that is known is the side on which it lies.
        lowest, highest = map(float, interval(fits.knees_hz[1:]))
        lowest, highest = min(lowest, knee, high), max(highest, knee, low)
        ends = np.array([knee, lowest if lowest >= low else 0, highest if highest <= high else np.inf])
        with np.errstate(divide="ignore"):
            taus_ms = 1000 / (2 * np.pi * ends[[0, 2, 1]])
        row: Block = {
            **estimate_columns("tau1_ms", taus_ms),
            **estimate_columns("knee_hz", ends),
            **estimate_columns(EXPONENT, _with_interval(fits.exponents)),
            "r2": float(1 - np.mean((observed - fits.predicted[0]) ** 2) / max(observed.var(), 1e-300)),
            "fit_start_hz": low,
            "fit_end_hz": high,
        }
        curve = {FREQUENCY: np.array(lags.hz), **band_columns(curves), "fitted": True}
        curve |= {"predicted": fits.predicted[0], "predicted_aperiodic": fits.aperiodic[0]}
        if reason := _objection(fits, lags):
            return {"results": [without_estimates(row, reason)], "curves": [curve]}
        peaks = _peak_rows(fits, lags, curves)
        warnings = [
            *self._warnings(row, lags, curves),
            _bad_fit(fits, lags, curves),
            _broad_peak(peaks, knee, lags),
        ]
        row = with_warnings(row | {"spectral_peaks": len(peaks)}, warnings)
        return {"results": [row], "curves": [curve], "peaks": peaks}

    def _warnings(self, row: Block, at: Frequencies, curves: Measured) -> Iterator[Notice]:
        if row["tau1_ms_hi"] > WIDE * row["tau1_ms_lo"]:
            text = "the interval of tau1_ms is wider than fourfold: use a longer recording, or fewer peaks"
            yield Notice("wide_interval", text)
        if at.bins and row["knee_hz"] * at.bins * at.bin_ms / 1000 < COARSE:
            text = (
                f"a knee at {row['knee_hz']:.2g} Hz is blurred by segments of {at.bins * at.bin_ms:,.0f} ms, "
                "which shortens tau1_ms: use longer ones, by a lower start of knee.frequencies_hz"
            )
            yield Notice("short_windows", text)
        if not self._has_floor(at) and (knee := self._moved_knee(at, curves, row["knee_hz"])) is not None:
            moved = f"be {1000 / (2 * np.pi * knee):.3g}" if knee >= at.hz[0] else "lie beyond the range"
            text = (
                f"the spectrum flattens at its high end, and with a noise floor tau1_ms would {moved}: set "
                "knee.noise_floor = true, or end knee.frequencies_hz lower"
            )
            yield Notice("noise_floor", text)

    def _moved_knee(self, at: Frequencies, curves: Measured, knee_hz: float) -> float | None:
        """Return the knee of a fit with a floor, if it differs from `knee_hz` and the floor is clearly there.

        It is if 39 further spectra, which scatter about this one by its own noise, all have one too.
        """
        fit = self._fit(at, curves.values[:1], floor=True)
        if not fit.floor_shares[0] or 1 / FLOOR_SHIFT < fit.knees_hz[0] / knee_hz < FLOOR_SHIFT:
            return None
        signs = _FLOOR_TRIES.rng().choice([-1.0, 1.0], (39, len(curves.influences)))
        tries = self._fit(at, curves.values[0] + signs @ curves.influences / signs.shape[1], floor=True)
        return float(fit.knees_hz[0]) if (tries.floor_shares > 0).all() else None


def _with_interval(values: Floats) -> tuple[float, float, float]:
    """Return the first of `values`, and the ends of the interval of the others, widened to hold it."""
    low, high = interval(values[1:]) if len(values) > 1 else (-np.inf, np.inf)
    return values[0], min(float(low), values[0]), max(float(high), values[0])


def _objection(fits: SpectrumFits, at: Frequencies) -> Notice | None:
    """Return the reason why the fit has no knee to report, if there is one."""
    knee, exponent, (low, *_, high) = fits.knees_hz[0], fits.exponents[0], at.hz
    if fits.aperiodic[0, 0] - fits.aperiodic[0, -1] < 0.01:
        return Notice("no_decay", f"its spectrum does not fall from {low:.3g} to {high:.3g} Hz")
    if knee == 0:
        text = (
            f"its knee is negative: the spectrum falls with an exponent of {exponent:.2f} and has no plateau "
            f"from {low:.3g} Hz on, so try a lower start of knee.frequencies_hz"
        )
        return Notice("no_knee", text)
    if not low <= knee <= high:
        side, end = ("below", "lower its start") if knee < low else ("above", "raise its end")
        text = f"its knee of {knee:.3g} Hz lies {side} knee.frequencies_hz, {low:.3g} to {high:.3g} Hz: {end}"
        return Notice("too_slow" if knee < low else "too_fast", text)
    return None


def _errors(curves: Measured) -> Floats:
    """Return the standard error of a spectrum at each frequency."""
    return np.sqrt((curves.influences**2).sum(axis=0)) / len(curves.influences)


def _bad_fit(fits: SpectrumFits, at: Frequencies, curves: Measured) -> Notice | None:
    """Return a warning if the fit misses by much. Noise excuses that only where it is known."""
    miss = math.sqrt(np.mean((curves.values[0] - fits.predicted[0]) ** 2))
    if miss < BAD_MISS or (at.bins and miss < 2 * math.sqrt(np.mean(_errors(curves) ** 2))):
        return None
    return Notice(
        "bad_fit", f"the fit misses the power by {10**miss - 1:.0%} on average: look at the spectra"
    )


def _broad_peak(peaks: list[Block], knee_hz: float, at: Frequencies) -> Notice | None:
    """Return a warning if a strong peak near the knee is wider than a steady oscillation's would be.

    An oscillation whose phase wanders has flanks that reach much further than a Gaussian's.
    """
    for peak in peaks:
        is_strong = peak["peak_is_clear"] and peak["peak_height"] > STRONG_PEAK
        is_broad = peak["peak_width_hz"] > BROAD_PEAK * (at.hz[1] - at.hz[0])
        if is_strong and is_broad and 1 / NEAR_KNEE < peak["peak_hz"] / knee_hz < NEAR_KNEE:
            text = (
                f"a broad peak at {peak['peak_hz']:.3g} Hz lies near the knee, so tau1_ms depends on its "
                "flanks being Gaussian, which the interval takes for granted"
            )
            return Notice("broad_peak", text)
    return None


def _peak_rows(fits: SpectrumFits, at: Frequencies, curves: Measured) -> list[Block]:
    """Return a row for each peak. Its intervals are over the resamples with a peak within 2σ of it."""
    errors = _errors(curves)
    if not at.bins:  # A single residual says little about the noise at its frequency.
        errors = np.full_like(errors, math.sqrt(np.mean(errors**2)))
    rows = []
    for centre, height, sigma in fits.peaks[0][np.isfinite(fits.peaks[0, :, 0])]:
        distances = np.nan_to_num(abs(fits.peaks[..., 0] - centre), nan=np.inf)
        nearest = fits.peaks[np.arange(len(distances)), distances.argmin(axis=1)]
        same = nearest[distances.min(axis=1) <= max(2 * sigma, at.hz[1] - at.hz[0])] * [1, 1, 2]
        row: Block = {"peak_is_clear": bool(height > CLEAR_PEAK * np.interp(centre, at.hz, errors))}
        for name, values in zip(("peak_hz", "peak_height", "peak_width_hz"), same.T, strict=True):
            row |= estimate_columns(name, _with_interval(values))
        rows.append(row)
    return rows
