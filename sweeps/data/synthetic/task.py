"""Generate `[data.synthetic_task]`: an animal that learns from rewards, and neurons with known timescales.

The animal follows Eq. 8–12 of Spitmaan et al. (2020), for the options x = 0 and 1:

    Q(x) ← Q(x) + (reward − Q(x)) / τ_reward        for the chosen x alone
    C(x) ← C(x) + ([x was chosen] − C(x)) / τ_choice
    logit P(choose 1) = β (V(1) − V(0)), with V = Q + ω C

The neurons follow Eq. 1 of that paper, with one lag of each sort. In bin n of trial k, the count deviates
from its mean ȳ(n) by

    d(n, k) = a d(n − 1, k) + b d(n, k − 1) + z u(n, k)
            + ȳ(n) A Σ_events value × exp(−age / τ)         for reward, and again for choice
            + Gaussian noise of variance ȳ(n)

where a = exp(−bin / τ_intrinsic), b = exp(−trial length / τ_seasonal), and u is a boxcar of the reward.

This is written step by step and apart from the fitting code, so that recovering the truth tests that code.
"""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit, ndtr

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Count, NonNegative, Number, OneOrMore, Positive, Settings
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.trials import Trials

Timed = Literal["intrinsic", "seasonal", "reward", "choice"]
"""These components have a timescale."""
Component = Timed | Literal["signals"]
COMPONENTS: tuple[Component, ...] = ("intrinsic", "seasonal", "signals", "reward", "choice")
Taus = Annotated[list[Positive], OneOrMore, Field(min_length=1, max_length=2)]
"""A timescale is one value, or the two ends of a range."""
WINDOW_MS, HISTORY = 4000, 5
"""A trial has the whole bins that fit in `WINDOW_MS`, and a trace remembers `HISTORY` trials."""
TRIAL_MS = (4000, 5000)
"""The time from one feedback to the next is uniform in this range."""


class SyntheticTask(Settings):
    """Simulate a task with two options, and neurons whose timescales for `arx` are known.

    Each neuron's τ is one value, or the ends of a log-uniform range from which each unit draws its own.
    """

    units: Annotated[Count, Field(le=2000)] = 1
    """The session has this many neurons."""
    trials: Annotated[Count, Field(ge=10, le=5000)] = 500
    """The session has this many trials."""
    bin_ms: Annotated[Number, Field(ge=10, le=1000)] = 50.0
    """The neurons' bins are this wide."""
    start_ms: Annotated[Number, Field(ge=-WINDOW_MS, le=0)] = 0.0
    """Each trial's 4,000 ms of activity begin at this time, counted from its feedback."""
    components: list[Component] | Literal["random"] = Field(list(COMPONENTS))
    """Every neuron has these components. With `"random"`, each neuron has each with a chance of one half."""
    tau_intrinsic_ms: Taus = Field([60.0])
    """This is the timescale from bin to bin, in ms: one value, or a log-uniform range over the neurons."""
    tau_seasonal_ms: Taus = Field([2500.0])
    """This is the timescale from trial to trial, in ms: one value, or a log-uniform range."""
    tau_reward_ms: Taus = Field([4000.0])
    """This is the timescale of the neurons' reward trace, in ms: one value, or a log-uniform range."""
    tau_choice_ms: Taus = Field([2000.0])
    """This is the timescale of the neurons' choice trace, in ms: one value, or a log-uniform range."""
    correlated: tuple[Timed, Timed] = ("reward", "choice")
    """`correlation` applies to the timescales of these two components."""
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """Across the neurons, those two timescales are drawn from their ranges with this correlation (that of a
    Gaussian copula)."""
    rate_hz: Positive = 20.0
    """A neuron's mean rate is about this, in Hz."""
    amplitude: Number = 0.15
    """This scales both traces and the reward signal, as a share of the mean rate."""
    tau_reward_trials: Annotated[Number, Field(ge=1)] = 3.0
    """The animal's memory of rewards has this timescale, in trials."""
    tau_choice_trials: Annotated[Number, Field(ge=1)] = 8.0
    """The animal's memory of its own choices has this timescale, in trials."""
    beta: NonNegative = 4.0
    """This is the animal's inverse temperature. The larger it is, the more surely it picks what it values."""
    omega: Number = -0.6
    """The animal gives this weight to past choices, relative to past rewards. Below 0 it tends to switch."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        within = np.exp(-self.bin_ms / max(self.tau_intrinsic_ms))
        across = np.exp(-np.mean(TRIAL_MS) / max(self.tau_seasonal_ms))
        if within + across >= 1:
            raise ValueError(
                "tau_intrinsic_ms and tau_seasonal_ms together make the neurons' model, Eq. 1 of Spitmaan et "
                "al. (2020), unstable. Shorten one."
            )
        return self

    def generate(self, key: Key) -> Recording:
        """Return one session, aligned on `feedback`. Its unit columns `true_*` hold the right answers."""
        table = self._behaviour((key / "behaviour").rng())
        counts, truths = zip(
            *(self._neuron((key / unit).rng(), table) for unit in range(self.units)), strict=True
        )
        rows = np.arange(self.trials)
        trials = Trials(
            Table("data.synthetic_task", {name: cells.tolist() for name, cells in table.items()}),
            rows,
            rows,
            1000,
        )
        columns = {name: [truth[name] for truth in truths] for name in truths[0]}
        units = list(map(str, range(self.units)))
        return Recording(
            "data.synthetic_task",
            None,
            np.array(counts),
            self.bin_ms,
            units,
            columns,
            trials=trials,
            start_ms=self.start_ms,
            align="feedback",
        )

    def _behaviour(self, rng: np.random.Generator) -> dict[str, Floats]:
        """Return the columns of the trial table, with times in ms.

        One option pays with a chance of 0.75 and the other with 0.25. They swap in one trial of 20.
        """
        choice, reward = np.zeros(self.trials, int), np.zeros(self.trials)
        q_values, c_values, better = np.full(2, 0.5), np.full(2, 0.5), 0
        for trial in range(self.trials):
            value = q_values + self.omega * c_values
            picked = choice[trial] = rng.random() < expit(self.beta * (value[1] - value[0]))
            better ^= rng.random() < 0.05
            reward[trial] = rng.random() < (0.75 if picked == better else 0.25)
            q_values[int(picked)] += (reward[trial] - q_values[int(picked)]) / self.tau_reward_trials
            c_values += (np.eye(2)[int(picked)] - c_values) / self.tau_choice_trials
        feedback = np.cumsum(rng.uniform(*TRIAL_MS, self.trials))
        return {
            "choice_time": feedback - 500,
            "feedback": feedback,
            "choice": choice.astype(float),
            "reward": reward,
            "target": feedback - 2000,
        }

    def _neuron(self, rng: np.random.Generator, table: dict[str, Floats]) -> tuple[Floats, dict[str, Any]]:
        """Return one neuron's activity as trials × bins, and its true values as unit columns."""
        from scipy.signal import lfilter  # It is large, and slow to import.

        present = [
            name
            for name in COMPONENTS
            if (rng.random() < 0.5 if self.components == "random" else name in self.components)
        ]
        normal = {name: rng.normal() for name in COMPONENTS if name != "signals"}
        first, second = self.correlated
        normal[second] = self.correlation * normal[first] + np.sqrt(1 - self.correlation**2) * normal[second]
        ranges = {name: getattr(self, f"tau_{name}_ms") for name in normal}
        taus: dict[str, float] = {
            name: float(ends[0] * (ends[-1] / ends[0]) ** ndtr(normal[name]))
            for name, ends in ranges.items()
            if name in present
        }
        offsets = (np.arange(int(WINDOW_MS / self.bin_ms)) + 0.5) * self.bin_ms
        # The mean count has one bump, at a random time in the trial.
        profile = (
            self.rate_hz
            * self.bin_ms
            / 1000
            * (0.8 + np.exp(-(((offsets - rng.uniform(0, 4000)) / 450) ** 2)))
        )
        deviations = np.sqrt(profile) * rng.standard_normal((self.trials, len(offsets)))
        offsets += self.start_ms
        times = table["feedback"][:, None] + offsets
        for name, event in ("reward", "feedback"), ("choice", "choice_time"):
            latest = np.searchsorted(table[event], times, "right") - 1
            for past in [latest - back for back in range(HISTORY)] if name in taus else ():
                at = np.maximum(past, 0)
                decayed = np.exp(-(times - table[event][at]) / taus[name]) * (2 * table[name][at] - 1)
                deviations += profile * self.amplitude * decayed * (past >= 0)
        if "signals" in present:
            deviations += (
                self.amplitude * profile.mean() * np.outer(2 * table["reward"] - 1, abs(offsets - 250) < 250)
            )
        within = np.exp(-self.bin_ms / taus["intrinsic"]) if "intrinsic" in taus else 0
        across = np.exp(-np.diff(table["feedback"]).mean() / taus["seasonal"]) if "seasonal" in taus else 0
        for trial in range(self.trials):
            deviations[trial] = lfilter(
                [1], [1, -within], deviations[trial] + (across * deviations[trial - 1] if trial else 0)
            )
        truth = {
            "true_model": "+".join(present) or "none",
            **{f"true_tau_{name}_ms": taus.get(name) for name in ranges},
        }
        truth |= {
            "true_tau_reward_trials": self.tau_reward_trials,
            "true_tau_choice_trials": self.tau_choice_trials,
        }
        return (profile + deviations).astype(np.float32), truth
