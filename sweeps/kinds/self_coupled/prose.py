"""The methods and the finding of `rate` and `meanfield` runs, as far as they are alike, in words."""

from collections.abc import Iterator

import pandas as pd

from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices
from tausweep.sweeps.kinds.wording.phrases import listed, tally, value_words

ESTIMATES = {
    "tau_median": "units' median timescale",
    "tau_ratio": "second population's timescale over the first's",
}


def distribution(p: Choices, key: str) -> str:
    """Return a distribution of self-couplings or time constants in words."""
    given = p.get(key)
    if not isinstance(given, dict):
        return "1" if given is None else p[key]
    if name := given.get("distribution"):
        ends = [
            f"{part} = {value_words(given[part])}" for part in ("mu", "sigma", "low", "high") if part in given
        ]
        return f"a {name} distribution with {listed(ends)}"
    if "array" in given:
        return "a given value for each unit"
    values = given.get("values", [])
    values = [
        given.get(f"values.{place}", each)
        for place, each in enumerate(values if isinstance(values, list) else [values])
    ]
    shares = (
        f" in shares of {value_words(given['fractions'])}" if given.get("fractions") else " in equal shares"
    )
    return listed(map(value_words, values)) + shares * (len(values) > 1)


def model(p: Choices) -> str:
    """Return the equation of the network, with its gain and self-couplings."""
    return (
        f"dxᵢ/dt = −xᵢ + sᵢ tanh xᵢ + g Σⱼ Jᵢⱼ tanh xⱼ ({cite.STERN}), with Gaussian couplings J of variance "
        f"1/N, a gain g of {p['gain']}, and self-couplings s of {distribution(p, 'self_coupling')}"
    )


def timescales(p: Choices) -> Iterator[str]:
    """Give the sentences on what a timescale is, and on the probes."""
    yield "A timescale was the half width at half maximum of the autocorrelation of tanh x."
    if p.get("time_constant_ms"):
        yield f"One time constant was taken as {p['time_constant_ms']} ms."
    if p.get("probes"):
        yield (
            f"Dwell times were measured in {p['probes.copies']} bistable probe units for each of the "
            f"self-couplings {p['probes.self_couplings']}."
        )


def finding(rows: pd.DataFrame) -> Iterator[str]:
    """Give how many networks are in each regime."""
    if len(regimes := rows["regime"].dropna().str.replace("fixed_point", "a fixed point")):
        yield f"The regime is {tally(regimes, 'network') if len(regimes) > 1 else regimes.iloc[0]}."
