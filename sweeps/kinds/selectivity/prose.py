"""The methods and the finding of a `selectivity` run, in words."""

from collections.abc import Iterator

import pandas as pd

from tausweep.sweeps.kinds.wording import references as cite
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed, share_of, value_words

ALPHA = 0.05


def methods(p: Choices) -> Iterator[str]:
    """Give the sentences on the two measures and their tests."""
    pair = f" ({listed(map(value_words, p.get('conditions')))})" if p.get("conditions") else ""
    spans = [" to ".join(map(value_words, each)) for each in p.get("windows_ms") or ()]
    yield (
        f"Spike counts{f' from {listed(spans)} ms' if spans else ''} were compared between two values of the "
        f"trial column “{p['column']}”{pair}, by the normalised area under the ROC curve ({cite.CIRILLO}) "
        f"and by the modulation index (a − b) / (a + b) of the mean rates ({cite.VAN_KEMPEN})."
    )
    yield (
        f"Two-sided p-values came from {p['permutations']} permutations of the conditions, and 95% intervals "
        f"from {p['resamples']} bootstrap resamples within them."
    )
    yield f"Each condition needed at least {p['min_trials']} trials."
    if p.get("sliding"):
        step = f"{p['sliding.step_ms']} ms" if p.get("sliding.step_ms") else "one bin"
        yield (
            f"The same was done in windows of {p['sliding.width_ms']} ms that slid by {step}, with p-values "
            "corrected against each permutation's best window."
        )


def finding(rows: pd.DataFrame) -> Iterator[str]:
    """Give how many tests are significant, beside how many would be by chance."""
    if tests := int(rows["p_value"].notna().sum()):
        yield (
            f"The conditions differ at an uncorrected p < {ALPHA} in "
            f"{share_of(int((rows['p_value'] < ALPHA).sum()), tests, 'test')}, where chance alone would give "
            f"about {value_words(round(ALPHA * tests, 2 if tests < 20 else 1))}."
        )
        yield "Noise alone puts auroc above 0.5."


PROSE = Prose(methods, finding, {"auroc": "auroc", "modulation_index": "modulation index"})
