"""The methods and the finding of a `lattice` run, in words."""

from collections.abc import Iterator

from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the network, on how it was computed, and on the fit."""
    inputs = "drawn at random" if p.get("connectivity") == "random" else f"within a distance of {p['radius']}"
    strengths = [f"a self-excitation p_s of {p['p_s']}"]
    strengths += [f"a recurrent excitation p_r of {p['p_r']}"] if p.get("p_r") is not None else []
    strengths += [
        f"a branching parameter p_s + 8 p_r of {(p.get('branching') and p['branching']) or 0.99}"
    ] * (p.get("p_r") is None)
    yield (
        f"Networks of binary units on a torus with a side of {p['side']} nodes ({cite.ZERAATI_V4}) were "
        f"updated in steps of 1 ms by the {p['rule']} rule. Each unit had 8 inputs {inputs}, with "
        f"{listed([*strengths, 'an external excitation p_ext of ' + p['p_ext']])}."
    )
    if p.get("p_s_b") is not None:
        yield f"Each node had a second unit, with a self-excitation of {p['p_s_b']}."
    if p.get("tau_synapse_ms"):
        yield f"The recurrent input was filtered with a time constant of {p['tau_synapse_ms']} ms."
    if own := [
        f"{key} = {p[key]}" for key in ("gain", "input_current", "p_r_active") if p.get(key) is not None
    ]:
        yield f"The saturating rule had {listed(own)}."
    if p.get("patch") not in (None, 1):
        yield f"Activity was summed over square patches with a side of {p['patch']} nodes."
    if p.get("method") == "exact":
        yield "Correlations were computed exactly, as sums over the Fourier modes of the torus."
    else:
        yield f"Each network was simulated for {p['steps']} steps."
        yield "The 95% intervals came from a jackknife over blocks of time."
    yield (
        "The local autocorrelation was fitted with c₁ exp(−t/τ₁) + (1 − c₁) exp(−t/τ₂) by least squares, "
        f"up to a lag of {p['max_lag_ms']} ms."
    )


PROSE = Prose(methods, estimates={"tau1_ms": "fast timescale", "tau2_ms": "slow timescale"})
