"""Define the keys of `[params]` of the `lattice` kind, and the network that they describe."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tausweep.kernels.lattice.correlations import Measurements
from tausweep.kernels.lattice.network import INPUTS, Network, Rule
from tausweep.sweeps.core.settings import (
    Count,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Settings,
    Share,
    Switch,
    Whole,
)

DEFAULT_BRANCHING = 0.99
"""This applies if neither `p_r` nor `branching` is given. It is that of Fig. 5 of Zeraati et al. (2023)."""
MIN_BLOCKS = 5
"""The jackknife needs at least this many blocks of time."""
MIN_P_EXT = 1e-7
"""A simulation refuses a smaller `p_ext`, with which it would stay silent."""
MAX_BYTES = 2**30
"""A simulation that would need more memory than this is refused."""

_RULE_OF = {
    "p_s_b": "linear",
    "tau_synapse_ms": "linear",
    "gain": "saturating",
    "input_current": "saturating",
    "p_r_active": "saturating",
}
"""Each of these keys applies under only one rule."""


class LatticeParams(Settings):
    """Describes a network of binary units, and what to measure on it.

    Each unit has 8 others as its inputs, and a step is 1 ms. With S its own state and n of its inputs active,
    a unit's chance to be active at the next step follows one of three rules of Zeraati et al. (2023):

        linear (Eq. 12)            p_ext + p_s S + p_r n
        multiplicative (Eq. 13)    1 − (1 − p_ext) (1 − p_s)^S (1 − p_r)^n
        saturating (Eq. 31–33)     p_ext + p_s S + 8 p_r (1 − exp(−gain × n / 8 − input_current))
    """

    side: Annotated[Count, Field(ge=3, le=1000)] = 100
    """The grid has this many nodes along each edge, from 3 to 1,000."""
    p_s: Share = 0.88
    """This is the self-excitation: the chance in a step that an active unit keeps itself active."""
    p_r: Share | None = None
    """This is the chance in a step that one active input excites a unit. Give either this or `branching`. By
    default it follows from `branching`."""
    branching: NonNegative | None = None
    """This is the branching ratio, p_s + 8 p_r. The linear network is critical at 1. By default it follows
    from `p_r`, or is 0.99 if that is not given either."""
    p_ext: Annotated[Number, Field(gt=0, le=1)] = 1e-4
    """This is the chance in a step that a unit is excited from outside. A simulation needs at least 1e-7."""

    rule: Rule = "linear"
    """The rule by which these chances combine is `"linear"`, `"multiplicative"` or `"saturating"`."""
    connectivity: Literal["local", "random"] = "local"
    """A unit's inputs are drawn from the other nodes within `radius` (`"local"`), or from all other units
    (`"random"`)."""
    radius: Count = 1
    """Local inputs lie at most this many nodes away along each axis. At 1 they are the 8 nodes around a
    unit."""
    p_s_b: Share | None = None
    """Put a second unit on each node, with this self-excitation and the same branching ratio. Inputs are then
    of either type, and a node's activity is the sum of its two units. It needs the linear rule. By default a
    node has one unit."""
    tau_synapse_ms: Annotated[Number, Field(ge=1, le=1e15)] | None = None
    """Smooth the input from other units with this time constant in ms, as a slow synapse would. At 1 nothing
    is smoothed, and by default there is no such filter. It needs the linear rule."""
    gain: Positive | None = None
    """Under the saturating rule, a higher gain makes the input saturate sooner. By default it is 1."""
    input_current: NonNegative | None = None
    """Under the saturating rule, this constant is added to every unit's input. By default it is 0."""
    p_r_active: Share | None = None
    """Under the saturating rule, this takes the place of `p_r` for a unit that is active. By default it is
    `p_r`."""

    method: Literal["simulated", "exact"] = "simulated"
    """The correlations are `"simulated"`, or computed by an `"exact"` formula. The formula needs the linear
    rule, local inputs at radius 1, one type of unit and no synaptic filter."""
    steps: Count = 100_000
    """A simulation records this many steps of 1 ms, which must be at least 10 × `max_lag_ms`."""
    burn_in_steps: Whole | None = None
    """A simulation first runs this many unrecorded steps, from a random state of the expected activity. By
    default they last 5 relaxation times, but are no more than `steps`."""
    max_lag_ms: Annotated[Count, Field(ge=5, le=10_000)] = 100
    """Correlations are measured and fitted up to this lag."""
    patch: Count = 1
    """An electrode sums a square with this many nodes along each edge, and the correlations are those of such
    sums. At 1 it records a single node, as in Zeraati et al. (2023)."""
    shadow: Switch = False
    """Also measure shadow units, which show the timescale of the input alone. Each receives the same 8 inputs
    as a real unit, but excites neither itself nor any other."""
    distances: Annotated[list[Count], OneOrMore] = Field([])
    """Also measure the cross-correlations between nodes that lie these distances apart. A distance is the
    larger of the two offsets along the axes, in nodes. By default there are none."""
    partners: Annotated[Count, Field(le=64)] = 1
    """A simulation pairs each node with this many others at each distance, spread evenly over directions.
    With `side = 100`, 4 gives the 40,000 pairs of Zeraati et al. (2023)."""

    @model_validator(mode="after")
    def _check_network(self) -> Self:
        if self.p_r is not None and self.branching is not None:
            raise ValueError("p_r and branching say the same: branching = p_s + 8 p_r. Remove one.")
        for key, rule in _RULE_OF.items():
            if getattr(self, key) is not None and self.rule != rule:
                raise ValueError(
                    f'{key} does not apply to rule = "{self.rule}". Remove it, or set rule = "{rule}".'
                )
        if self.connectivity == "random" and self.radius != 1:
            raise ValueError('radius does not apply to connectivity = "random". Remove one of them.')
        for key, reach in (("radius", self.radius), ("distances", max(self.distances, default=1))):
            if reach > self.side // 2:
                raise ValueError(
                    f"{key}: {reach} is past {self.side // 2}, the farthest that two nodes are apart "
                    f"with side = {self.side}. Lower it, or raise side."
                )
        if self.patch > self.side:
            raise ValueError(
                f"patch = {self.patch} is wider than the torus, with side = {self.side}. "
                "Lower it, or raise side."
            )
        if len(set(self.distances)) < len(self.distances):
            raise ValueError("distances names a distance twice. Remove one.")
        return self

    @model_validator(mode="after")
    def _check_exact(self) -> Self:
        obstacles = {
            f'rule = "{self.rule}"': self.rule != "linear",
            'connectivity = "random"': self.connectivity == "random",
            f"radius = {self.radius}": self.radius != 1,
            "p_s_b": self.p_s_b is not None,
            "tau_synapse_ms": self.tau_synapse_ms is not None,
        }
        found = [name for name, present in obstacles.items() if present]
        if self.method == "exact" and found:
            raise ValueError(
                'method = "exact" holds only for the linear rule on the Moore neighbourhood, with one unit '
                f'type and no synaptic filter. Remove {" and ".join(found)}, or set method = "simulated".'
            )
        return self

    @model_validator(mode="after")
    def _check_simulation(self) -> Self:
        if self.method == "exact":
            return self
        if self.steps < (fewest := 2 * MIN_BLOCKS * self.max_lag_ms):
            raise ValueError(
                f"steps = {self.steps:,} is too few for max_lag_ms = {self.max_lag_ms:,}. "
                f"Raise steps to {fewest:,} or more, or lower max_lag_ms."
            )
        if self.p_ext < MIN_P_EXT:
            raise ValueError(f"p_ext = {self.p_ext:g} is too small to simulate. Raise it to {MIN_P_EXT:g}.")
        # For each node and plane: a bit for each lag, and the numbers of its partners while they are drawn.
        size = self.measurements.planes(self.network.types) * self.side**2 * (self.max_lag_ms / 8 + 40)
        if self.patch > 1:  # For each electrode and lag: the counts of its nodes, and of two other planes.
            size += 12 * (self.side // self.patch) ** 2 * self.max_lag_ms
        if size > MAX_BYTES:
            raise ValueError(
                f"a point would take {size / 2**30:.1f} GiB, past the limit of {MAX_BYTES / 2**30:g}. "
                "Lower side, max_lag_ms or partners, or give fewer distances."
            )
        return self

    @property
    def coupling(self) -> dict[str, float]:
        """Return `p_s`, `p_r` and `branching` by name, whichever of the last two was given.

        The derived one is rounded, so that 0.78 + 8 × 0.0275 is 1.
        """
        if self.p_r is not None:
            p_r, branching = self.p_r, round(self.p_s + INPUTS * self.p_r, 14)
        else:
            branching = DEFAULT_BRANCHING if self.branching is None else self.branching
            p_r = round((branching - self.p_s) / INPUTS, 15) + 0.0
        return {"p_s": self.p_s, "p_r": p_r, "branching": branching}

    @property
    def network(self) -> Network:
        """Return the network as the kernels take it, with every default filled in."""
        return Network(
            side=self.side,
            p_s=self.p_s,
            p_r=self.coupling["p_r"],
            p_ext=self.p_ext,
            rule=self.rule,
            radius=self.radius if self.connectivity == "local" else None,
            p_s_b=self.p_s_b,
            tau_synapse=self.tau_synapse_ms,
            gain=self.gain or 1.0,
            current=self.input_current or 0.0,
            p_r_active=self.p_r_active,
        )

    @property
    def measurements(self) -> Measurements:
        """Return which correlations the kernels are to measure."""
        return Measurements(self.max_lag_ms, self.shadow, tuple(self.distances), self.partners, self.patch)

    @property
    def impossibility(self) -> str | None:
        """Return the reason why no such network exists, or None if one does.

        A grid may cross such points, so they become excluded rows and are not errors.
        """
        branching = self.coupling["branching"]
        totals = {"branching + p_ext": branching + self.p_ext}
        if self.p_r_active is not None:
            totals["p_s + 8 p_r_active + p_ext"] = self.p_s + INPUTS * self.p_r_active + self.p_ext
        for name, total in totals.items():
            if round(total, 12) >= 1:
                return f"{name} = {total:.6g}; it must be below 1"
        for name, own in (("p_s", self.p_s), ("p_s_b", self.p_s_b or 0)):
            if own > branching:
                return f"{name} = {own:g} is above branching = {branching:g}, which needs a negative p_r"
        return None
