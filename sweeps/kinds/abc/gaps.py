"""Give a built-in model's simulations the gaps of the data's windows, so that they have the data's noise."""

from dataclasses import dataclass, fields

import numpy as np

from tausweep.kernels.arrays import Floats
from tausweep.kernels.cox import simulation
from tausweep.kernels.signals import gapped
from tausweep.sweeps.kinds.abc.mixture import Mixture

SLOWER = 6
"""A simulation with gaps takes about this many times as long."""
_GROUP_BINS = 2**17


@dataclass(frozen=True)
class GappedMixture(Mixture):
    """Simulates a signal whose windows have gaps. Its expected curves are those of complete windows."""

    @property
    def seconds(self) -> float:
        return SLOWER * super().seconds

    def raw_curves(
        self, rng: np.random.Generator, particles: Floats, windows: int, *, stand_in: bool = False
    ) -> tuple[Floats, Floats]:
        """A simulation of fewer windows than the data have takes the gaps of some of them at random."""
        layout, masks = self.observation.layout, self.observation.valid
        assert masks is not None
        process, state = self._process(particles), simulation.random_states(rng)
        group, curves = max(1, min(8, _GROUP_BINS // (windows * layout.bins))), []
        for start in range(0, len(particles), group):
            taus, weights, frequency, offset, spread, white = (
                each[start : start + group] for each in process
            )
            packed = np.empty((len(white), simulation.padded_size(windows, layout.bins)), np.float32)
            simulation.simulate(
                state,
                packed,
                layout.bins,
                taus,
                weights,
                frequency,
                offset,
                spread,
                simulation.ADDITIVE,
                white,
            )
            valid = np.unpackbits(masks[rng.permutation(len(masks))[:windows]], axis=1, count=layout.bins)
            simulated = simulation.as_windows(packed, windows, layout.bins)
            curves.append(gapped.autocovariance(simulated, valid, layout.points))
        stacked = np.vstack(curves)
        return stacked, stacked[:, :1].copy()


def with_gaps(model: Mixture) -> Mixture:
    """Return a model whose simulations have the gaps of its observation, if that has any."""
    if model.observation.valid is None:
        return model
    return GappedMixture(**{each.name: getattr(model, each.name) for each in fields(model)})
