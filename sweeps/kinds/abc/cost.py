"""Estimate how long a fit of built-in models takes, which decides how its work is handed out."""

from tausweep.kernels.cox.simulation import LANES
from tausweep.sweeps.kinds.abc.checking import USUAL_SHARE
from tausweep.sweeps.kinds.abc.emulator import emulation_seconds
from tausweep.sweeps.kinds.abc.exact import usual_draws
from tausweep.sweeps.kinds.abc.layout import CurveLayout
from tausweep.sweeps.kinds.abc.mixture import simulation_seconds
from tausweep.sweeps.kinds.abc.params import AbcParams, shape_parameters
from tausweep.sweeps.kinds.abc.short import FEWEST_WINDOWS
from tausweep.sweeps.kinds.abc.training import ROUGH_PARTICLES, ROUGH_TIMES, short_times, training_size


def fit_seconds(params: AbcParams, layout: CurveLayout, windows: int) -> float:
    """Return the rough seconds on one core to fit all models to this many `windows`, if no emulator fails."""
    real_seconds = sum(simulation_seconds(layout, windows, name, params.counts) for name in params.models)
    features = params.band_count if params.distance == "whitened" else layout.points
    emulated_seconds = emulation_seconds(layout, features)
    if windows >= FEWEST_WINDOWS:
        short = ROUGH_TIMES + short_times(windows * layout.bins) if params.is_exact else 1
        sets = USUAL_SHARE + short * LANES / windows
    else:
        sets = 3 if params.is_exact else 2
    simulating = sets * training_size(params) * real_seconds
    if params.is_exact:
        parameters = sum(len(shape_parameters(name)) + 2 for name in params.models)
        draws = usual_draws(ROUGH_PARTICLES, parameters) + usual_draws(params.particles, parameters)
        return simulating + draws * emulated_seconds
    draw_seconds = real_seconds if params.method == "simulated" else len(params.models) * emulated_seconds
    return simulating + min(params.usual_draws, params.budget) * draw_seconds
