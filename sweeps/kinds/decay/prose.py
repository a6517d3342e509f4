"""The methods and the finding of a `decay` run, in words."""

from collections.abc import Iterator

import pandas as pd

from tausweep.sweeps.core.profiles import SHUFFLE_P
from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed, value_words

_CURVE = "A (exp(−lag/τ) + B)"


def _is_signal(p: Choices) -> bool:
    return p.has("valid_s")


def _exponentials(p: Choices) -> str:
    return {1: "one exponential", 2: "two exponentials"}.get(p.get("timescales"), "one or two exponentials")


def _unbiased(p: Choices) -> Iterator[str]:
    yield (
        "The autocorrelation was computed within windows, after subtracting their means. That shortens the "
        f"apparent timescale ({cite.ZERAATI_ABC}), so the timescale τ was estimated by fitting the exact "
        f"expectation of this biased curve under {_exponentials(p)} (method “unbiased”)."
    )


def _direct(p: Choices) -> Iterator[str]:
    yield (
        f"The within-window autocorrelation was fitted directly with {_exponentials(p)} (method “direct”), "
        f"which underestimates τ in short windows ({cite.ZERAATI_ABC})."
    )


def _murray(p: Choices) -> Iterator[str]:
    fitted = "each lag's mean correlation" if p.get("murray.fit") == "means" else "all pairs of bins"
    start = "its peak" if p.get("murray.start") == "peak" else "its first decrease"
    own_start = f", from {start} on" if p.get("first_lag_ms") is None else ""
    yield (
        f"Pearson's correlation between every two bins was computed across trials, and {_CURVE} was fitted "
        f"to {fitted}{own_start} (method “murray”; {cite.MURRAY})."
    )
    criteria = [f"at least {p['murray.min_trials']} trials"]
    criteria += [] if _is_signal(p) else ["a spike in every bin"]
    criteria += ["a positive τ and A", f"an adjusted R² above {p['murray.min_adjusted_r2']}"]
    if p.get("murray.outlier_iqr"):
        criteria.append(f"a τ within {p['murray.outlier_iqr']} interquartile ranges of the quartiles")
    yield f"That method kept the units with {listed(criteria)} ({cite.CIRILLO})."


def _multistep(p: Choices) -> Iterator[str]:
    yield (
        "At each lag, the activity was regressed on the activity that lag earlier, and the slopes were "
        f"fitted with {_CURVE if p.get('multistep.offset') else 'A exp(−lag/τ)'} (method “multistep”; "
        f"{cite.WILTING})."
    )


def _autocorrelogram(p: Choices) -> Iterator[str]:
    yield (
        "The autocorrelogram of the spikes within windows was smoothed by local regression, without its "
        f"first 10 ms, and fitted with {_CURVE} from its peak on (method “autocorrelogram”; adapted from "
        f"{cite.FONTANIER})."
    )


def _sttc(p: Choices) -> Iterator[str]:
    width = f"{p['sttc.half_width_ms']} ms" if p.get("sttc.half_width_ms") else "half a bin"
    yield (
        f"The spike time tiling coefficient ({cite.CUTTS}) between each train and its shifted copy was "
        f"computed with a half-width of {width}, and fitted with {_CURVE} (method “sttc”; {cite.POCHINOK})."
    )


def _mixture(p: Choices) -> Iterator[str]:
    yield (
        f"The autocorrelation was fitted with sums of up to {p['mixture.max_components']} terms cᵢ "
        f"exp(−lag/τᵢ){' and a constant' if p.get('mixture.offset') else ''}, whose number was chosen by the "
        f"Bayesian information criterion (method “mixture”; {cite.SHI})."
    )
    yield (
        f"Sums with a cᵢ below {p['mixture.min_amplitude']} and units with an R² below "
        f"{p['mixture.min_r2']} were rejected, and the effective timescale Σ cᵢ τᵢ / Σ cᵢ is reported."
    )


def _knee(p: Choices) -> Iterator[str]:
    span = ""
    if p.has("fit_start_hz"):
        low, high = (
            float(f"{each:.3g}") for each in (p.results["fit_start_hz"].min(), p.results["fit_end_hz"].max())
        )
        varies = p.results[["fit_start_hz", "fit_end_hz"]].nunique().max() > 1
        span = f", over {'ranges within ' * int(varies)}{value_words(low)} to {value_words(high)} Hz"
    floor = p.get("knee.noise_floor")
    has_floor = p.has("spikes") if floor is None else floor
    yield (
        "The power spectrum was fitted with log₁₀ P(f) = b − log₁₀(k + f^χ)"
        f"{', a floor of white noise' if has_floor else ''} and up to {p['knee.max_peaks']} Gaussian "
        f"peaks{span} ({cite.DONOGHUE}), and the knee frequency fₖ = k^(1/χ) gave τ = 1 / (2π fₖ) (method "
        f"“knee”; {cite.GAO})."
    )


def _acw(p: Choices) -> Iterator[str]:
    counted_from = (
        ", counted from the first lag that was used" if p.has("spikes") or p.get("first_lag_ms") else ""
    )
    yield (
        "Autocorrelation windows were read off as the lags at which the autocorrelation fell to 0.5, to 1/e "
        f"and to 0{counted_from}, along with the area under it (method “acw”; compare {cite.RAUT}; "
        f"{cite.WATANABE}). The lag at 1/e is reported as τ."
    )


WORDS = {
    each.__name__[1:]: each
    for each in (_unbiased, _murray, _direct, _multistep, _autocorrelogram, _sttc, _mixture, _knee, _acw)
}
"""Each method's sentences. A method that is not here is only named."""


def _for(some: list[str], chosen: list[str], word: str) -> str:
    """Return the start of a sentence up to its first `word`, naming the methods unless it is on all."""
    return word.capitalize() if some == chosen else f"For {listed(f'“{name}”' for name in some)}, {word}"


def _lags(p: Choices, chosen: list[str]) -> Iterator[str]:
    adaptive = [name for name in chosen if name in ("unbiased", "multistep")]
    if p.get("first_lag_ms") is not None:
        yield f"Lags below {p['first_lag_ms']} ms were not fitted."
    elif adaptive and not _is_signal(p):
        yield (
            f"{_for(adaptive, chosen, 'the')} first lag was chosen for each unit, so as to skip lags that "
            "bursts or refractoriness distort."
        )
    if p.get("max_lag_ms"):
        yield f"Lags ran up to {p['max_lag_ms']} ms."
    elif _is_signal(p):
        yield "The last lag was chosen for each channel, by the decay of its own autocorrelation."
    elif halves := [name for name in chosen if name in ("unbiased", "direct", "multistep")]:
        bins = p.results["bins"][p.results["method"].isin(halves)].dropna()
        bounded = "" if bins.between(16, 1000).all() else ", but for 8 to 500 bins where the window allowed"
        yield f"{_for(halves, chosen, 'lags')} ran up to half the window{bounded}."


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences of each method, and then those on what the methods share."""
    chosen = [names] if isinstance(names := p.get("methods") or ["unbiased"], str) else names
    if p.get("window_ms"):
        yield f"The data were cut into windows of {p['window_ms']} ms."
    unless = [f"“{name}”" for name in chosen if name in ("autocorrelogram", "sttc")]
    has_trials = p.has("trials") and p.results["trials"].max() > 1
    if p.get("subtract_trial_average") and has_trials and len(unless) < len(chosen):
        exception = f", except for {listed(unless)}" if unless else ""
        yield f"The mean response over trials was subtracted{exception}."
    for name in chosen:
        yield from WORDS[name](p) if name in WORDS else [f"Timescales were estimated by the method “{name}”."]
    if chosen != ["knee"]:
        yield from _lags(p, chosen)
    if _is_signal(p) and p.get("measurement_noise") and {"unbiased", "direct"} & set(chosen):
        yield "Lag 0 was left free in the exponential fits, to allow for white measurement noise."
    codes = p.results["warning_codes"].fillna("") if "warning_codes" in p.results else pd.Series(dtype=str)
    if codes.str.contains("finished_").any():
        yield (
            f"As there were no trials to resample, 95% intervals came from {p['resamples']} curves that were "
            "drawn around the fit."
        )
    else:
        what = "blocks of the signal" if _is_signal(p) else "the windows"
        yield f"The 95% intervals are percentiles of {p['resamples']} bootstrap resamples of {what}."
    if p.has("population"):
        yield "The units' mean curve was fitted too, with intervals from resampling the units."
    if p.get("shuffles") and p.has("shuffle_p"):
        yield (
            f"A unit was taken to have no measurable timescale unless its curve fell more than in "
            f"{p['shuffles']} shuffles of its data (p ≤ {SHUFFLE_P})."
        )


def finding(rows: pd.DataFrame) -> Iterator[str]:
    """Give the cautions that a reader of these methods' numbers needs."""
    if "direct" in set(rows["method"]):
        yield "The method direct is known to come out too short."


PROSE = Prose(methods, finding, {"tau1_ms": "timescale τ1", "tau2_ms": "slower timescale τ2"})
