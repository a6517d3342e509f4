"""Look over a channel's samples: refuse one that is flat or clipped, and find where it dropped out."""

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.sweeps.core.errors import Excluded, counted
from tausweep.sweeps.core.notices import Notice

SOME_CLIPPED, MUCH_CLIPPED = 0.01, 0.1
"""A channel is warned of, or excluded, if this share of its samples lies at the limits of its range."""
FLAT_SAMPLES, FLAT_MS = 20, 100.0
"""A signal that keeps one value for at least this many samples, and this long, has dropped out."""
FAR_DEVIATIONS, LOUD_ARTEFACTS = 8, 0.25
"""Samples this many robust standard deviations out are warned of, if they have this share of the variance."""
_LOOKED_AT = 200_000


def check_varies(values: Floats, name: str) -> None:
    """Raise `Excluded` if a channel has no samples, or only one value."""
    if np.isnan(values).all():
        raise Excluded(f"channel {name} has no sample outside its gaps", code="not_recorded")
    if np.nanmin(values) == np.nanmax(values):
        raise Excluded(f"channel {name} is flat: its value is constant", code="constant")


def clipping(values: Floats, name: str) -> tuple[Notice, ...]:
    """Return a warning if a channel often lies at an end of its range, and raise `Excluded` if very often.

    An end counts if it is met far more often than the values next to it. A floor of exactly 0 is that of a
    rectified signal or of a rate, and does not count.
    """
    known = values.ravel()[:: 1 + values.size // _LOOKED_AT]
    levels, times = np.unique(known[~np.isnan(known)], return_counts=True)
    if len(levels) < 10:
        return ()
    ends = [(times[-1], times[-5:-1]), *[(times[0], times[1:5])] * bool(levels[0] != 0)]
    share = sum(end for end, beside in ends if end >= 5 * beside.max() + 5) / times.sum()
    text = f"channel {name} is clipped in {share:.0%} of its samples"
    if share >= MUCH_CLIPPED:
        raise Excluded(f"{text}, which shortens any timescale", code="clipped")
    return (Notice("clipped", f"{text}: mark those stretches as bad"),) * bool(share >= SOME_CLIPPED)


def artefacts(values: Floats) -> tuple[Notice, ...]:
    """Return a warning if a few samples that lie far from the others have much of the variance."""
    some = values.ravel()[:: 1 + values.size // _LOOKED_AT]
    if not len(some := some[~np.isnan(some)]):
        return ()
    middle = np.median(some)
    if not (deviation := 1.4826 * np.median(abs(some - middle))):
        return ()
    squares = ((values - middle) / deviation) ** 2
    far = squares[squares > FAR_DEVIATIONS**2]
    if not len(far) or (share := far.sum() / np.nansum(squares)) < LOUD_ARTEFACTS:
        return ()
    text = (
        f"{share:.0%} of the variance lies in {counted(len(far), 'sample')} far from the others, so the fit "
        "may be of artefacts: mark them as bad, or set them to NaN"
    )
    return (Notice("artefacts", text),)


def dropouts(values: Floats, sample_ms: float) -> Array | None:
    """Return which of epochs × samples lie in a long stretch of one value, or None if none does.

    A signal that repeats its values anyway, as a coarsely rounded or a rectified one does, has none.
    """
    shortest = max(FLAT_SAMPLES, round(FLAT_MS / sample_ms))
    repeats = np.zeros(values.shape, bool)
    np.equal(values[:, 1:], values[:, :-1], out=repeats[:, 1:])
    if np.count_nonzero(repeats) < shortest - 1:
        return None
    edges = np.flatnonzero(np.diff(repeats.ravel(), prepend=False, append=False)).reshape(-1, 2)
    lengths = edges[:, 1] - edges[:, 0]
    long = lengths >= shortest - 1
    if not long.any() or lengths[~long].sum() > 0.3 * (values.size - lengths[long].sum()):
        return None
    flat = np.zeros(values.size, bool)
    for first, stop in edges[long]:
        flat[first - 1 : stop] = True
    return flat.reshape(values.shape)
