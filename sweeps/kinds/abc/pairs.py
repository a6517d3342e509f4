"""Choose the pairs of channels that are cross-correlated, and group them by their distance."""

from itertools import pairwise
from typing import Any

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.kernels.inference.pmc import squared_distances
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.kinds.abc.params import AbcParams

NEAREST, FARTHEST = "distance_from", "distance_to"
"""A group has the pairs that are farther apart than the first, and no farther than the second."""


def channel_distances(recording: Recording, params: AbcParams) -> Array:
    """Return the Euclidean distance between every two channels, or NaN where one has no position.

    They are rounded, so that equal steps along a probe come out equal.
    """
    places = np.column_stack(
        [recording.unit_table.numbers(name, "params.positions") for name in params.positions]
    )
    apart = np.sqrt(squared_distances(places, places))
    largest = np.nanmax(apart, initial=0)
    return np.round(apart, 9 - int(np.log10(largest))) if largest else apart


def paired_channels(
    recording: Recording, params: AbcParams, distance_range: tuple[float, float] | None
) -> Array:
    """Return channels × channels, which is true for the pairs that are cross-correlated.

    They are at least `min_channel_gap` places apart. With a `distance_range`, they are also farther apart
    than its first value, and no farther than its second.
    """
    order = np.arange(len(recording.units))
    partners = abs(np.subtract.outer(order, order)) >= params.min_channel_gap
    if distance_range is None:
        return partners
    apart = channel_distances(recording, params)
    return partners & (apart > distance_range[0]) & (apart <= distance_range[1])


def distance_groups(recording: Recording, params: AbcParams) -> list[dict[str, Any]]:
    """Return the labels of each group of pairs. Without edges, the groups have about equally many pairs."""
    apart = channel_distances(recording, params)[paired_channels(recording, params, (0, np.inf))]
    if not len(apart):
        raise InputError(
            f"params.positions: no two channels of {recording.source} that are min_channel_gap = "
            f"{params.min_channel_gap} apart have different positions. Check the unit table."
        )
    shares = np.arange(1, params.distance_groups + 1) / params.distance_groups
    edges = params.distance_edges or [0.0, *np.unique(np.quantile(apart, shares, method="lower")).tolist()]
    return [
        {"distance_group": index, NEAREST: float(low), FARTHEST: float(high)}
        for index, (low, high) in enumerate(pairwise(edges))
    ]
