"""The methods and the finding of a `rate` run, in words."""

from collections.abc import Iterator

from tausweep.sweeps.kinds.self_coupled import prose as shared
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the network, its simulation and its timescales."""
    yield f"Networks of N = {p['units']} rate units followed {shared.model(p)}."
    if (own := shared.distribution(p, "time_constants")) != "1":
        yield f"The left side was multiplied by the units' own time constants, of {own}."
    if p.get("input") is not None:
        yield f"Every unit was driven by a sum of sinusoids, each of amplitude {p['input.amplitude']}."
    yield f"Each network was recorded for {p['duration']} time constants."
    if p.get("subtract_mean"):
        yield "Each unit's mean was subtracted from its activity."
    yield from shared.timescales(p)
    yield "The 95% intervals came from a jackknife over blocks of time, and hold for the drawn network."


PROSE = Prose(methods, shared.finding, shared.ESTIMATES)
