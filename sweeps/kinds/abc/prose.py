"""The methods and the finding of an `abc` run, in words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from tausweep.sweeps.core.errors import counted
from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed, value_words

_NOISE = {
    "gamma": "with gamma-distributed counts",
    "poisson": "with Poisson counts",
    "gaussian": "with Gaussian counts",
    "none": "with white measurement noise",
}
_SUMMARIES = {"spectrum": "power spectrum", "cross_correlation": "cross-correlation between channels"}


def _model_words(name: str) -> str:
    count = {"one_tau": "one timescale", "two_tau": "two timescales", "three_tau": "three timescales"}
    plain = name.removesuffix("_oscillation")
    return count[plain] + " plus an oscillation" * (plain != name) if plain in count else ""


def _priors(p: Choices) -> str:
    given: dict[str, dict[str, Any]] = {}
    for key, value in (p.get("priors") or {}).items():
        name, _, part = key.rpartition(".")
        given.setdefault(name, {})[part] = value
    ranges = [
        f"{name.replace('.', ' ')} from {value_words(each['low'])} to {value_words(each['high'])}"
        + " (log-uniform)" * (each.get("scale") == "log")
        for name, each in given.items()
        if {"low", "high"} <= each.keys()
    ]
    usual = "log-uniform for timescales, over a range that followed from the lags and the window"
    return (
        f"The priors were {listed(ranges)}, and otherwise {usual}." if ranges else f"The priors were {usual}."
    )


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the models, the curve, the sampler and the comparison."""
    models = p.results["model"].dropna().unique().tolist() or p.get("models") or []
    models = [name for name in models if name in (p.get("models") or models)] or models
    summary = _SUMMARIES.get(p.get("summary"), "autocorrelation")
    yield f"Timescales were estimated by approximate Bayesian computation ({cite.ZERAATI_ABC})."
    if built_in := [words for name in models if (words := _model_words(name))]:
        # A spec leaves out the default, which follows from the data. Only counts have a dispersion.
        usual = "gamma" if p.has("dispersion") or p.get("dispersion") else "none" if p.has("tau1_ms") else ""
        noise = _NOISE.get(p.get("counts") or usual, "with noise")
        sorts = listed(built_in, "or")
        yield f"The generative models were mixtures of Ornstein–Uhlenbeck processes with {sorts}, {noise}."
    if own := [f"“{name}”" for name in models if not _model_words(name)]:
        yield f"Custom generative models were fitted: {listed(own)}."
    details = [f"in windows of {p['window_ms']} ms"] if p.get("window_ms") else []
    details += [f"from a lag of {p['first_lag_ms']} ms"] if p.get("first_lag_ms") else []
    details += [f"up to a lag of {p['max_lag_ms']} ms"] if p.get("max_lag_ms") else []
    details += [f"from {p['min_frequency_hz']} Hz"] if p.get("min_frequency_hz") else []
    details += [f"up to {p['max_frequency_hz']} Hz"] if p.get("max_frequency_hz") else []
    details += ["after subtracting any trial average"] if p.get("subtract_trial_average") else []
    yield f"{', '.join([f'The {summary} was computed alike for the data and the models', *details])}."
    yield _priors(p)
    if p.get("dispersion") not in (None, "fit"):
        yield f"The dispersion of the counts was fixed at {p['dispersion']}."
    if p.get("distance") == "whitened" and p.get("method") == "emulated":
        yield (
            f"Each posterior was sampled with {p['particles']} particles by sequential Monte Carlo "
            f"({cite.DEL_MORAL}), under a Gaussian synthetic likelihood ({cite.WOOD}) that was checked "
            "against simulations."
        )
    else:
        yield (
            f"Each posterior was sampled with {p['particles']} particles by population Monte Carlo "
            f"({cite.BEAUMONT}) with the {p['distance']} distance, until fewer than {p['min_acceptance']} of "
            "the draws were accepted or their budget was spent"
            + (
                ". A Gaussian emulator stood in for most simulations."
                if p.get("method") == "emulated"
                else "."
            )
        )
    if p.has("fell_back") and (count := int(p.results["fell_back"].eq(True).sum())):
        yield f"In {counted(count, 'fit')} the Gaussian failed its check, and simulations took its place."
    yield "Posterior medians and 95% credible intervals are reported."
    if len(models) > 1:
        yield (
            "Models were compared by the distances to the data of curves drawn from their posteriors "
            f"({cite.ZERAATI_V4})."
        )


def finding(rows: pd.DataFrame) -> Iterator[str]:
    """Give how often each model was selected."""
    if rows["model"].nunique() > 1:
        fits, chosen = int(rows["model"].value_counts().max()), rows["model"][rows["selected"].eq(True)]
        parts = [f"selected {name} for {count:,}" for name, count in chosen.value_counts().items()]
        parts += [f"was inconclusive for {fits - len(chosen):,}"] * (fits > len(chosen))
        yield f"The comparison of models {listed(parts)} of {counted(fits, 'fit')}."


PROSE = Prose(
    methods,
    finding,
    {
        "tau1_ms": "timescale τ1",
        "tau2_ms": "timescale τ2",
        "tau3_ms": "timescale τ3",
        "frequency_hz": "frequency",
    },
)
