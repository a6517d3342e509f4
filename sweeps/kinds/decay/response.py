"""A unit's mean response over its trials, which shows whether the window is as flat as a timescale needs."""

import numpy as np

from tausweep.sweeps.core.tables import OWN_PREFIX, Block, floats
from tausweep.sweeps.kinds.decay.windows import Windows

TIME, RESPONSE = OWN_PREFIX + "time_ms", OWN_PREFIX + "response_hz"
FIELDS = floats(TIME, RESPONSE)
MAX_POINTS = 25


def response_rows(windows: Windows, start_ms: float, bin_ms: float) -> list[Block]:
    """Return the rows of `responses`. Neighbouring bins are averaged, so that there are at most 25.

    There are none for values that are not counts. Nor are there for trials that were cut into several
    windows, whose average would look flat whatever the response.
    """
    if "spikes" not in windows.facts or windows.facts["windows"] != windows.facts["trials"]:
        return []
    means = windows.counts.mean(axis=0)
    starts = np.arange(0, len(means), -(-len(means) // MAX_POINTS))
    widths = np.diff(starts, append=len(means))
    rates_hz = np.add.reduceat(means, starts) / widths * 1000 / bin_ms
    return [{TIME: start_ms + (starts + widths / 2) * bin_ms, RESPONSE: rates_hz}]
