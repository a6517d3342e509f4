"""The methods and the finding of an `onoff` run, in words."""

from collections.abc import Iterator

import pandas as pd

from tausweep.sweeps.core.errors import counted
from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed, tally, value_words


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the model, its selection and the two areas."""
    states = given if isinstance(given := p.get("states"), list) else [given]
    yield (
        f"Hidden Markov models with Poisson counts and {listed(map(value_words, states), 'or')} states "
        f"({cite.VAN_KEMPEN}) were fitted by expectation–maximisation, keeping the likeliest of "
        f"{p['restarts']} random starts. Off and On are the states of lowest and highest rate."
    )
    if len(states) > 1:
        yield (
            f"The number of states was chosen by {p['folds']}-fold cross-validation, in which left-out "
            f"channels were predicted in windows of {p['cv_window_ms']} ms. A further state had to lower the "
            f"error by {p['min_gain']} of that of the one-state model."
        )
    yield (
        "Mean durations came from the transition matrix, and single episodes from the Viterbi path. The 95% "
        "intervals came from refitting without each of up to 20 groups of trials."
    )
    if p.get("areas"):
        yield (
            f"The two values of “{p['areas']}” were fitted apart and in a joint model of four states, and "
            f"their phases were cross-correlated up to {p['max_lag_ms']} ms, with a shuffle correction."
        )


def finding(rows: pd.DataFrame) -> Iterator[str]:
    """Give how many states were selected."""
    single = rows[rows["lead_on"].isna()]
    chosen = single["states"][single["selected"].eq(True)]
    if len(chosen) and single["states"].nunique() > 1:
        yield f"Cross-validation selected {tally((counted(each, 'state') for each in chosen), 'population')}."
        if (chosen == 1).any():
            yield "One state means that no On and Off phases were found."


PROSE = Prose(
    methods, finding, {"on_ms": "On duration", "off_ms": "Off duration", "lead_ms": "first area's lead"}
)
