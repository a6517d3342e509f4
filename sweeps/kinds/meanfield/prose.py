"""The methods and the finding of a `meanfield` run, in words."""

from collections.abc import Iterator

from tausweep.sweeps.kinds.self_coupled import prose as shared
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the network, its solution and its timescales."""
    yield f"Dynamic mean-field theory was solved for the limit of large N of the network {shared.model(p)}."
    yield "The onset of chaos was found from the stability of the fixed point."
    if p.get("dynamics"):
        yield (
            f"In the chaotic regime, the autocorrelation was iterated to self-consistency on at least "
            f"{p['paths']} sample paths of {p['duration']} time constants, until it changed by less than "
            f"{p['tolerance']} of its value at lag 0, or for {p['max_iterations']} iterations at most."
        )
        yield from shared.timescales(p)


PROSE = Prose(methods, shared.finding, shared.ESTIMATES | {"critical_gain": "gain at which chaos begins"})
