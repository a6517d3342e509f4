"""Define the keys of `[params]` of the `spiking` kind, and the circuit that they describe."""

import math
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from tausweep.kernels.spiking.circuit import (
    Circuit,
    assembly_sizes,
    cross_type_factors,
    same_type_factors,
    weight_factors,
)
from tausweep.kernels.spiking.theory import thresholds_for
from tausweep.sweeps.core.settings import Count, NonNegative, Number, Positive, Settings, Switch

EXCITATORY_SHARE = 0.8
"""This share of the neurons is excitatory."""
BIN_MS = 5.0
"""The populations' rates are counted in bins of this length."""
MAX_SAVED = 2 * 10**6
"""A point may save the spikes of this many neurons times seconds, which are some 40 million."""
Chance = Annotated[Number, Field(gt=0, le=1)]


class SpikingParams(Settings):
    """Describes a clustered network of excitatory (E) and inhibitory (I) integrate-and-fire neurons.

    The defaults are those of Table 1 and the methods of Stern et al. (2023). In a name such as `j_ei`, the
    first letter is the type that receives, and the second the type that sends.
    """

    neurons: Annotated[Count, Field(ge=500, le=20_000)] = 2000
    """The network has this many neurons, N, of which 80% are excitatory (E) and the rest inhibitory (I)."""
    networks: Annotated[Count, Field(le=1000)] = 1
    """This many random networks are simulated, in parallel. The assemblies of all of them go into one fit of
    activation time against self-coupling."""
    duration_ms: Annotated[Number, Field(ge=100, le=2e6)] = 40_000.0
    """Each network is recorded for this long."""
    burn_in_ms: Annotated[NonNegative, Field(le=2e6)] = 500.0
    """Each network first runs unrecorded for this long."""
    step_ms: Annotated[Number, Field(ge=0.001, le=1)] = 0.1
    """A step lasts this long, and must divide 5 ms. Between spikes the integration is exact. A spike takes
    effect at the end of its step."""

    clustered: Switch = True
    """Strengthen the weights within assemblies. `false` gives a homogeneous network, in which assemblies make
    no difference."""
    assembly_size: Annotated[Number, Field(ge=20)] | None = None
    """An assembly has this many E neurons on average. By default it has 60 + N / 100."""
    size_spread: Annotated[NonNegative, Field(le=0.45)] = 0.3
    """The assemblies' sizes have this standard deviation, as a share of their mean."""
    background: Annotated[Number, Field(ge=0.05, le=0.9)] = 0.1
    """This share of the neurons is in no assembly."""
    j_plus_ee: Positive | None = None
    """Weights from E to E within an assembly are multiplied by this. By default it is 14 √(N / 2,000)."""
    j_plus_ii: Positive | None = None
    """Weights from I to I within an assembly are multiplied by this. By default it is 5 √(N / 2,000)."""
    g_ei: Positive | None = None
    """Weights from I to E are this many times as strong within an assembly as between two. By default it is
    10 √(N / 2,000)."""
    g_ie: Positive | None = None
    """Weights from E to I are this many times as strong within an assembly as between two. By default it is 8
    √(N / 2,000)."""

    j_ee: NonNegative = 0.9
    """A synapse from E to E has the weight `j_ee` / √N, in mV."""
    j_ie: NonNegative = 0.9
    """A synapse from E to I has the weight `j_ie` / √N, in mV."""
    j_ei: NonNegative = 2.7
    """A synapse from I to E has the weight −`j_ei` / √N, in mV."""
    j_ii: NonNegative = 5.4
    """A synapse from I to I has the weight −`j_ii` / √N, in mV."""
    j_e0: NonNegative = 3.7
    """An external synapse onto an E neuron has the weight `j_e0` / √N, in mV."""
    j_i0: NonNegative = 3.3
    """An external synapse onto an I neuron has the weight `j_i0` / √N, in mV."""
    p_ee: Chance = 0.2
    """An E neuron has a synapse onto another E neuron with this chance."""
    p_other: Chance = 0.5
    """Any other pair of neurons has a synapse with this chance."""
    external_rate_hz: NonNegative = 5.0
    """Each neuron has a constant drive, which is the mean input of 0.8 N `p_ee` external synapses at this
    rate."""

    threshold_e_mv: Positive = 1.43
    """An E neuron fires at this voltage, and is reset to 0."""
    threshold_i_mv: Positive = 0.74
    """An I neuron fires at this voltage, and is reset to 0."""
    homogeneous_rates_hz: tuple[Positive, Positive] | None = None
    """Choose the two thresholds so that, by mean-field theory, the network without assemblies has these E and
    I rates. By default `threshold_e_mv` and `threshold_i_mv` apply."""
    tau_membrane_ms: Positive = 20.0
    """A neuron's voltage decays with this time constant."""
    tau_synapse_ms: Positive = 5.0
    """A synaptic current decays with this time constant."""
    refractory_ms: Positive = 5.0
    """After a spike, a neuron stays at the reset for this long."""

    active_hz: Positive = 25.0
    """An assembly turns on when the smoothed rate of its E neurons rises above this, and turns off when it
    falls below half of this."""
    smoothing_ms: Annotated[Positive, Field(le=1000)] = 10.0
    """An assembly's E rate is smoothed by a Gaussian with this standard deviation."""
    save_spikes: Switch = False
    """Keep every spike, in the tables `spikes` and `neurons`. The product of `networks`, `neurons` and the
    duration in seconds may then be at most 2,000,000."""

    @property
    def assemblies(self) -> int:
        """Return the number of assemblies, each of which has both E and I neurons."""
        size = self.assembly_size or 60 + self.neurons / 100
        return round(EXCITATORY_SHARE * self.neurons * (1 - self.background) / size)

    @property
    def steps_per_bin(self) -> int:
        """Return the number of steps in a bin of `BIN_MS`."""
        return round(BIN_MS / self.step_ms)

    def _potentiation(self) -> list[tuple[float, float]]:
        """Return the factors on weights within assemblies (J⁺) and between them (J⁻), as four pairs.

        They are for weights onto E from E and from I, and then onto I from E and from I.
        """
        count, scale = self.assemblies, math.sqrt(self.neurons / 2000)
        if not self.clustered:
            return [(1.0, 1.0)] * 4
        return [
            same_type_factors(count, self.background, self.j_plus_ee or 14 * scale),
            cross_type_factors(count, self.g_ei or 10 * scale),
            cross_type_factors(count, self.g_ie or 8 * scale),
            same_type_factors(count, self.background, self.j_plus_ii or 5 * scale),
        ]

    def circuit(self, rng: np.random.Generator) -> Circuit:
        """Draw the assemblies' sizes from `rng`, and return the network's populations and weights."""
        count, scale, excitatory = self.assemblies, self.neurons**-0.5, round(EXCITATORY_SHARE * self.neurons)
        edges = np.cumsum(assembly_sizes(rng, count, 1 - self.background, self.size_spread))
        sizes = [
            np.diff(np.rint(np.r_[0, edges, 1] * total)) for total in (excitatory, self.neurons - excitatory)
        ]
        ee, ei, ie, ii = (weight_factors(count, *pair) for pair in self._potentiation())
        external = excitatory * self.p_ee * self.external_rate_hz * scale
        circuit = Circuit(
            sizes=np.concatenate(sizes).astype(int),
            weights=scale * np.block([[self.j_ee * ee, -self.j_ei * ei], [self.j_ie * ie, -self.j_ii * ii]]),
            chances=np.array([[self.p_ee, self.p_other], [self.p_other] * 2])
            .repeat(count + 1, 0)
            .repeat(count + 1, 1),
            currents=np.repeat([self.j_e0, self.j_i0], count + 1) * external,
            thresholds=np.repeat([self.threshold_e_mv, self.threshold_i_mv], count + 1),
            reset=0.0,
            membrane=self.tau_membrane_ms / 1000,
            synapse=self.tau_synapse_ms / 1000,
            refractory=self.refractory_ms / 1000,
        )
        if self.homogeneous_rates_hz is None:
            return circuit
        plain = self.model_copy(update={"clustered": False, "homogeneous_rates_hz": None}).circuit(rng)
        return replace(
            circuit, thresholds=thresholds_for(plain, np.repeat(self.homogeneous_rates_hz, count + 1))
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 2 <= self.assemblies <= 200:
            raise ValueError(
                f"there would be {self.assemblies} assemblies, not 2 to 200. Change assembly_size."
            )
        for key, (_, between) in zip(("j_plus_ee", "j_plus_ii"), self._potentiation()[::3], strict=True):
            if between < 0:
                raise ValueError(f"{key} is so large that weights between assemblies change sign. Lower it.")
        if abs(self.steps_per_bin * self.step_ms - BIN_MS) > 1e-9:
            raise ValueError(f"step_ms must divide {BIN_MS:g} ms. Use 0.1, or 0.05.")
        if self.homogeneous_rates_hz and max(self.homogeneous_rates_hz) * self.refractory_ms >= 1000:
            raise ValueError("homogeneous_rates_hz is faster than refractory_ms allows. Lower it.")
        if self.homogeneous_rates_hz and (self.threshold_e_mv, self.threshold_i_mv) != (1.43, 0.74):
            raise ValueError("homogeneous_rates_hz sets the thresholds. Remove it, or them.")
        if self.save_spikes and self.networks * self.neurons * self.duration_ms / 1000 > MAX_SAVED:
            raise ValueError(
                f"save_spikes keeps up to {MAX_SAVED:,} neurons × seconds for a point. "
                "Lower duration_ms or networks; repeats gives more networks."
            )
        return self
