"""The methods and the finding of an `ongoing` run, in words."""

from collections.abc import Iterator
from dataclasses import asdict, replace

from tausweep.sweeps.kinds.ongoing.times import Times
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed, value_words
from tausweep.sweeps.kinds.wording.references import MURRAY


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the regression, the curve, the fit and its intervals."""
    is_signal = p.has("duration_s") and not p.has("rate_hz")
    if not is_signal:  # The defaults of a signal follow from the recording, which is no longer at hand.
        p = replace(p, values=asdict(Times()) | dict(p.values))
    yield from _regression(p, is_signal)
    if is_signal:
        first = [p.results["fit_start_ms"].min(), p.results["fit_start_ms"].max()]
        curve, rule = "autocorrelation of the residual", "a lag"
    else:
        first = (
            p.get("first_lag_ms") if isinstance(p.get("first_lag_ms"), list | tuple) else [p["first_lag_ms"]]
        )
        curve, rule = (
            "autocovariance of the residual over the squared rate",
            "1.5 times the lag of its peak, kept",
        )
    low, high = value_words(first[0]), value_words(first[-1])
    start = f"{low} ms" if low == high else f"{rule} between {low} and {high} ms,"
    last = f"{p['max_lag_ms']} ms" if p.get("max_lag_ms") else "5 to 7 times the lag at which it fell to 1/e"
    yield (
        f"The {curve} was fitted by least squares with an exponential and an offset, A (exp(−lag/τ) + B) "
        f"({MURRAY}), from {start} to {last}."
    )
    blocks = f"blocks of {p['block_ms']} ms" if p.get("block_ms") else "blocks of time"
    yield f"The 95% intervals came from {p['resamples']} bootstrap resamples of {blocks}."
    yield (
        "A unit got no estimate of its own if its data were too few, if its curve did not fall, or if its "
        "best τ lay at an end of the search."
    )


def _regression(p: Choices, is_signal: bool) -> Iterator[str]:
    if events := p.get("events"):
        span = " to ".join(map(value_words, p.get("response_ms") or ()))
        reach = f" from {span} ms around the event" if span else ""
        knots = f" with knots every {p['response_step_ms']} ms" if p.get("response_step_ms") else ""
        yield (
            f"Each unit's responses to {listed(f'“{name}”' for name in _as_list(events))} were fitted by "
            f"least squares, as piecewise linear functions{reach}{knots}, and removed."
        )
    if conditions := p.get("conditions"):
        for event, names in conditions.items():
            columns = listed(f"“{name}”" for name in _as_list(names))
            yield f"The response to “{event}” was allowed to depend on the trial's {columns}."
    reach = f" that reached {p['drift_ms']} ms to either side" if p.get("drift_ms") else ""
    verb = "subtracted" if is_signal else "divided out"
    yield f"Slow drift, estimated with a triangular window{reach}, was {verb}."


def _as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


PROSE = Prose(methods, estimates={"tau1_ms": "timescale"})
