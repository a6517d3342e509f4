"""The methods and the finding of a `learning` run, in words."""

from collections.abc import Iterator

from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the model and its fit."""
    yield (
        "Each session's choices were fitted by maximum likelihood with a reinforcement learning model "
        f"({cite.SPITMAAN}), in which each option has a value that follows its rewards with the rate "
        "α, and one that follows how often it is chosen with the rate γ."
    )
    yield (
        "The log odds of a choice were a weighted sum of the differences in both values"
        f"{', plus a side bias' if p.get('bias') else ''}."
    )
    yield (
        "The timescales 1/α and 1/γ have 95% profile-likelihood intervals, and are reported where a "
        "likelihood-ratio test against the model without that history gave p ≤ 0.05."
    )


PROSE = Prose(
    methods,
    estimates={"tau_reward_trials": "timescale of rewards", "tau_choice_trials": "timescale of choices"},
)
