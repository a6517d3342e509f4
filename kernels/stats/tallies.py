"""Count how often each item was drawn. It stands apart so that only those who need it import numba."""

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.jit import compiled


@compiled
def fill_tallies(drawn: Array, tallies: Floats) -> None:
    """Set `tallies[row, item]` to the number of times that `drawn[row]` holds that item."""
    for row in range(len(drawn)):
        for item in range(tallies.shape[1]):
            tallies[row, item] = 0
        for place in range(drawn.shape[1]):
            tallies[row, drawn[row, place]] += 1
