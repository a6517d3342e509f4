"""Sum the nodes under electrodes, each of which covers a square patch.

The patches tile the torus from its first node, without overlap. Where the patch does not divide the side, the
last rows and columns lie under no electrode.
"""

import numpy as np

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.lattice.gathering import Sites


def electrode_of_nodes(side: int, patch: int) -> Array:
    """Return the number of the electrode above each node, or −1 where there is none."""
    across = side // patch
    rows, columns = (place // patch for place in np.divmod(np.arange(side**2), side))
    return np.where((rows < across) & (columns < across), rows * across + columns, -1)


class Electrodes:
    """Reads frames of bits as the counts of active units under each electrode.

    `electrode_of_node` has an electrode's number or −1 for each node. `node_of_bit` says which node each
    bit of a frame stands for, and numbers past the last node are padding.
    """

    def __init__(self, electrode_of_node: Array, node_of_bit: Array) -> None:
        self.count = int(electrode_of_node.max()) + 1
        of_bit = np.append(electrode_of_node, -1)[np.minimum(node_of_bit, len(electrode_of_node))]
        bits = np.argsort(of_bit, kind="stable")[np.count_nonzero(of_bit < 0) :]
        sizes = np.bincount(of_bit[bits], minlength=self.count)
        self._bits = np.full((self.count, sizes.max(initial=1)), -1)
        self._bits[np.arange(self._bits.shape[1]) < sizes[:, None]] = bits
        self._sites: dict[tuple[int, int], Sites] = {}

    def digits(self, frames: Array) -> Array:
        """Count the active units in all planes of `frames` (planes × time × words) together.

        The counts are returned as frames, with a bit for each electrode, and a plane for each binary digit.
        """
        planes, length, words = frames.shape
        if (planes, words) not in self._sites:
            members = [np.where(self._bits < 0, -1, self._bits + 64 * words * each) for each in range(planes)]
            self._sites[planes, words] = Sites(np.hstack(members)[None], words)
        sites = self._sites[planes, words]
        digits = np.empty((sites.digits, length, -(-self.count // 64)), np.uint64)
        sites.read(np.ascontiguousarray(frames), 0, length, digits)
        return digits

    def counts(self, frames: Array, planes: Array) -> Singles:
        """Return electrodes × time: the active units in `planes` of `frames` (planes × time × words)."""
        counts = np.zeros((frames.shape[1], self.count), np.float32)
        for digit in self.digits(frames[planes])[::-1]:
            counts *= 2
            counts += np.unpackbits(digit.view(np.uint8), axis=1, count=self.count, bitorder="little")
        return np.ascontiguousarray(counts.T)


def add_products(later: Singles, earlier: Singles, out: Floats) -> None:
    """Add Σ_e Σ_t later[e, t] earlier[e, t − lag] to `out[lag]`.

    Both are electrodes × time. Their first `len(out) − 1` steps are the past, which t does not run over.
    """
    for now, before in zip(later[:, len(out) - 1 :], earlier, strict=True):
        if len(now):
            out += np.correlate(before.astype(float), now.astype(float))[::-1]
