"""The methods and the finding of an `ongoing` run, in words."""

from collections.abc import Iterator

from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed, value_words


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the regression, the curve, the fit and its intervals."""
    is_signal = p.has("duration_s") and not p.has("rate_hz")
    if events := p.get("events"):
        start, stop = map(value_words, p.get("response_ms"))
        yield (
            f"Each unit's responses to the events {listed(f'“{name}”' for name in events)} were fitted by "
            f"least squares, as piecewise linear functions from {start} to {stop} ms around the event with "
            f"knots every {p['response_step_ms']} ms, and removed."
        )
    if conditions := p.get("conditions"):
        each = [
            f"that to “{event}” on {listed([names] if isinstance(names, str) else names)}"
            for event, names in conditions.items()
        ]
        yield f"Some responses depended on the trial's conditions: {'; '.join(each)}."
    yield (
        "Slow drift, estimated with a triangular window that reached "
        f"{p['drift_ms']} ms to either side, was {'removed' if is_signal else 'divided out'}."
    )
    curve = (
        "autocorrelation of the residual"
        if is_signal
        else "autocovariance of the residual over the squared rate"
    )
    first = p.get("first_lag_ms")
    if is_signal and p.has("fit_start_ms"):
        first = [p.results["fit_start_ms"].min(), p.results["fit_start_ms"].max()]
    low, high = map(value_words, (first[0], first[-1]) if isinstance(first, list) else (first, first))
    rule = "a lag" if is_signal else "1.5 times the lag of its peak, kept"
    start = f"{low} ms" if low == high else f"{rule} between {low} and {high} ms,"
    last = p["max_lag_ms"] if p.get("max_lag_ms") else "a few timescales in"
    yield f"The {curve} was fitted with A (exp(−lag/τ) + B) by least squares, from {start} to {last} ms."
    blocks = f"blocks of {p['block_ms']} ms" if p.get("block_ms") else "blocks of time"
    yield f"The 95% intervals came from {p['resamples']} bootstrap resamples of {blocks}."


PROSE = Prose(methods, estimates={"tau1_ms": "timescale"})
