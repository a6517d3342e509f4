"""The spike time tiling coefficient (STTC) between a spike train and itself, some lag later.

For two trains A and B, Cutts and Eglen (2014) lay a tile of half-width δ around each spike. With T_A the
share of the time that A's tiles cover, and P_A the share of A's spikes that lie on a tile of B,

    STTC = ½ (P_A − T_B) / (1 − P_A T_B) + ½ (P_B − T_A) / (1 − P_B T_A)

Pochinok, Hanganu-Opatz and Chini (2026) make a curve of it. At the lag s, in a window of length L, A is the
spikes from s on, moved back by s, and B is those before L − s. Times and matches are summed over windows.
"""

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.jit import compiled, helper


@helper
def _tiles(
    own: Floats, other: Floats, shift: float, begin: float, end: float, half_width: float, slack: float
) -> tuple[int, float]:
    """Return how many spikes of `own` lie on a tile of `other`, once that is moved later by `shift`.

    With it comes the share of the time from `begin` to `end` that the tiles of `own` cover.
    """
    matched, covered, reached, near = 0, 0.0, begin, 0
    for time in own:
        while near < len(other) and other[near] + shift < time - half_width - slack:
            near += 1
        if near < len(other) and other[near] + shift <= time + half_width + slack:
            matched += 1
        tile_end = min(time + half_width, end)
        covered += tile_end - max(time - half_width, reached)
        reached = tile_end
    return matched, covered / (end - begin)


@compiled
def _fill_window(
    sums: Floats, spikes: Floats, length: float, lags: Floats, half_width: float, slack: float
) -> None:
    """Fill one window's `sums` (6 × lags), of which the numbers of spikes in A and B are already there."""
    for k, lag in enumerate(lags):
        a, b = spikes[len(spikes) - int(sums[0, k]) :], spikes[: int(sums[3, k])]
        sums[1, k], sums[2, k] = _tiles(a, b, lag, lag, length, half_width, slack)
        sums[4, k], sums[5, k] = _tiles(b, a, -lag, 0.0, length - lag, half_width, slack)


def tiling_sums(
    times: Floats, begins: Floats, length: float, lags: Floats, half_width: float, slack: float = 0.0
) -> Floats:
    """Return what `coefficients` needs of each window, as windows × (6 × lags).

    Six blocks of lags stand side by side: A's spikes, its matches and T_A, and then the same for B.

    Parameters
    ----------
    times
        The sorted spike times. All times have one unit, such as seconds.
    begins, length
        Each window begins at one of `begins`, and holds that edge.
    lags
        The lags s, each shorter than `length`.
    half_width
        This is δ. Two spikes that are exactly this far apart match.
    slack
        The rounding error that is allowed for, as in `binning.bin_spikes`.
    """
    sums = np.empty((len(begins), 6, len(lags)))
    firsts, stops = np.searchsorted(times, [begins - slack, begins + length - slack])
    for window, begin, first, stop in zip(sums, begins, firsts, stops, strict=True):
        spikes = times[first:stop] - begin
        a_firsts, b_stops = np.searchsorted(spikes, [lags - slack, length - lags - slack])
        window[0], window[3] = len(spikes) - a_firsts, b_stops
        _fill_window(window, spikes, float(length), lags.astype(float), float(half_width), float(slack))
    return sums.reshape(len(begins), -1)


def coefficients(means: Floats) -> Floats:
    """Return rows × lags: the STTC for each row of `means`, which is a mean over windows of `tiling_sums`.

    It is 0 where A or B has no spikes. A term whose P and T are both 1 counts as 1, which is its limit.
    """
    spikes_a, matches_a, tiled_a, spikes_b, matches_b, tiled_b = np.split(means, 6, axis=1)
    has_spikes, total = (spikes_a > 0) & (spikes_b > 0), np.zeros(spikes_a.shape)
    for matches, spikes, tiled in (matches_a, spikes_a, tiled_b), (matches_b, spikes_b, tiled_a):
        matched = matches / np.where(has_spikes, spikes, 1)
        room = 1 - matched * tiled
        total += np.divide(matched - tiled, room, out=np.ones(room.shape), where=room > 1e-12)
    return has_spikes * total / 2
