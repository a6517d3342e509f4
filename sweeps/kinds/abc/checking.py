"""Check an emulator against real simulations, and stop early where a few of them leave no doubt."""

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core.plans import Key, Plan
from tausweep.sweeps.kinds.abc.emulator import clearly_agrees, disagreement
from tausweep.sweeps.kinds.abc.sampler import Population
from tausweep.sweeps.kinds.abc.training import Simulations, Training, simulate

EARLY_SHARES = (0.2, 0.5)
"""The check may end in the emulator's favour after these shares of its simulations, but never against it."""
USUAL_SHARE = 0.25
"""On average it takes about this share."""
MAX_RARE_KURTOSIS = 5.0
"""It may not if rare coincidences give a lag more excess kurtosis than this, as few simulations miss them."""


def check(
    key: Key, training: Training, population: Population, size: int, bands: Floats
) -> Plan[tuple[str, Simulations, int]]:
    """Return what `disagreement` finds in `size` real simulations at `population`, them, and how many ran.

    An emulator from short simulations may pass on fewer, if it `clearly_agrees` with them.
    """
    model, trained = training.model, training.residuals @ bands
    is_tame = training.is_short and model.rare_kurtosis(population.particles) <= MAX_RARE_KURTOSIS
    parts: list[Simulations] = []
    spent = 0
    for count in [round(share * size) for share in EARLY_SHARES if is_tame] + [size]:
        parts.append((yield from simulate(key / count, model, population, count - spent, done=0.95)))
        fresh, spent = Simulations.joined(parts), count
        if count < size and clearly_agrees(trained, fresh.residuals @ bands):
            return "", fresh, count
    return disagreement(trained, fresh.residuals @ bands), fresh, size
