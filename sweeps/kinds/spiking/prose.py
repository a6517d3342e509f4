"""The methods and the finding of a `spiking` run, in words."""

from collections.abc import Iterator

from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the network, its simulation and its assemblies."""
    shape = (
        f"in assemblies whose sizes had a relative spread of {p['size_spread']}"
        if p.get("clustered")
        else "without strengthened assemblies"
    )
    yield (
        f"Networks of {p['neurons']} leaky integrate-and-fire neurons, 80% of them excitatory, were "
        f"connected {shape} ({cite.STERN})."
    )
    yield (
        f"The membrane and synaptic time constants were {p['tau_membrane_ms']} and {p['tau_synapse_ms']} ms, "
        f"and the refractory period {p['refractory_ms']} ms. Excitatory neurons were connected with a "
        f"probability of {p['p_ee']}, and other pairs with {p['p_other']}. The weights, in mV times √N, were "
        + listed(f"{key} = {p[key]}" for key in ("j_ee", "j_ie", "j_ei", "j_ii", "j_e0", "j_i0"))
        + "."
    )
    if own := [
        f"{key} = {p[key]}"
        for key in ("assembly_size", "j_plus_ee", "j_plus_ii", "g_ei", "g_ie")
        if p.get(key) is not None
    ]:
        yield f"The assemblies had {listed(own)}."
    yield (
        f"Each network, of {p['networks']} at each point, was simulated for {p['duration_ms']} ms in "
        f"steps of {p['step_ms']} ms, after {p['burn_in_ms']} ms that were discarded."
    )
    yield (
        f"An assembly counted as active from when its excitatory rate, smoothed by a Gaussian of "
        f"{p['smoothing_ms']} ms, passed {p['active_hz']} Hz until it fell below half of that."
    )


PROSE = Prose(
    methods,
    estimates={
        "rate_e_hz": "excitatory rate",
        "rate_i_hz": "inhibitory rate",
        "coactive": "mean number of active assemblies",
    },
)
