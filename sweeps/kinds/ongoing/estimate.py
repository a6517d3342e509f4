"""What the fits of spikes and of signals share: the blocks, the fit to their curve, and the rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.bootstrap_fits import fit_with_intervals
from tausweep.kernels.correlation.first_lag import lags_past_peak
from tausweep.kernels.correlation.resampled import Curves
from tausweep.kernels.correlation.shapes import DecayShape, shared_shape
from tausweep.kernels.stats.resampling import interval
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.notices import Notice, excluded_cells, with_warnings
from tausweep.sweeps.core.profiles import FLAT, profile_grid, profile_rows
from tausweep.sweeps.core.tables import Block, Rows, estimate_columns
from tausweep.sweeps.kinds.ongoing.session import LagRange

MIN_BLOCKS, FEW_BLOCKS = 5, 20
BLOCK_LAGS = 20
"""By default a block is this many times as long as the last lag."""
WIDE = 4.0


def block_edges(kept: Array, lags: LagRange, length: float | None, bin_ms: float) -> Array:
    """Return the edges of blocks that each hold equally many kept bins: about `length`, if it is given."""
    places = np.flatnonzero(kept)
    length = length or float(np.clip(len(places) / FEW_BLOCKS, 2 * lags.last, BLOCK_LAGS * lags.last))
    if (blocks := int(len(places) / length + 1e-9)) < MIN_BLOCKS:
        raise Excluded(
            f"its {len(places) * bin_ms / 1000:.3g} s make {blocks} blocks, and an interval needs "
            f"{MIN_BLOCKS}",
            code="too_short",
        )
    return np.r_[places[len(places) * np.arange(blocks) // blocks], places[-1] + 1]


def check_pairs(sums: Floats, lags: LagRange, reason: str) -> None:
    """Raise `Excluded` for this reason if the denominator of the curve all but vanishes at some lag."""
    pairs = np.hsplit(sums, 2)[1].sum(axis=0)[: lags.last + 1]
    if not pairs.min() > 0.01 * abs(pairs[0]):
        raise Excluded(reason, code="too_short")


def _bounds(lags: LagRange) -> tuple[float, float]:
    """Return the ends of the search for τ, in bins. With the default lags they are 10 and 10,000 ms."""
    return lags.earliest / 10, lags.last * 20 / 3


def profile_taus(lags: LagRange, bin_ms: float) -> Floats:
    """Return the timescales at which the profiles of a session are given."""
    return profile_grid(*(bin_ms * bound for bound in _bounds(lags)))


def _shape(lags: LagRange, first: int) -> DecayShape:
    return shared_shape(lags.last, lags.last + 1, first, offset=True, origin=first, bounds=_bounds(lags))


def estimate_rows(row: Block, measured: Curves, lags: LagRange, bin_ms: float, taus_ms: Floats) -> Rows:
    """Fit A (exp(−(t − t₀)/τ) + B) to the curve and to each resample, each from its own t₀."""
    starts = lags_past_peak(measured.values, lags.earliest, lags.latest)
    curves = Curves(*(each[:, : lags.last + 1] for each in measured))
    shape, observed = _shape(lags, int(starts[0])), curves.values[0]
    best, values = fit_with_intervals(partial(_shape, lags), curves.values, starts, bin_ms)
    predicted, r2 = shape.predicted(observed, best)
    likelihoods = shape.log_likelihoods(curves, taus_ms / bin_ms, (0.7 * lags.earliest, lags.last * 2 / 3))
    row = row | {"fit_start_ms": round(shape.first * bin_ms, 9), "r2": r2}
    for name, ends in values.items():
        row |= estimate_columns(name, ends)
    if reason := _objection(row["tau1_ms"], bin_ms * np.array(_bounds(lags))):
        row |= dict.fromkeys(values) | excluded_cells(reason)
    lows, highs = interval(curves.values[1:])
    curve = estimate_columns(
        "observed", (observed, np.minimum(lows, observed), np.maximum(highs, observed))
    ) | {
        "lag_ms": np.round(np.arange(shape.lags) * bin_ms, 9),
        "predicted": np.r_[np.full(shape.first, np.nan), predicted],
        "fitted": np.arange(shape.lags) >= shape.first,
    }
    result = with_warnings(row, _warnings(row, shape, curves, likelihoods))
    return {"results": [result], "curves": [curve], "profiles": [profile_rows(taus_ms, likelihoods)]}


def _objection(tau_ms: float, taus_ms: Floats) -> Notice | None:
    if np.isnan(tau_ms):
        return Notice("no_decay", "its curve does not fall after the first fitted lag")
    if tau_ms == 0:
        return Notice(
            "too_fast", f"tau is at the lower bound of {taus_ms[0]:.3g} ms: it is over by the first lag"
        )
    if np.isinf(tau_ms):
        return Notice(
            "too_slow", f"tau is at the upper bound of {taus_ms[-1]:,.0f} ms: it is too slow for these lags"
        )
    return None


def _warnings(row: Block, shape: DecayShape, curves: Curves, likelihoods: Floats) -> Iterator[Notice]:
    if np.ptp(likelihoods) < FLAT:
        text = "its profile is flat: it is too sparse, or has decayed by the first fitted lag"
        yield Notice("flat_profile", text, "tau1_ms")
    elif row["tau1_ms"] and row["tau1_ms_hi"] > WIDE * row["tau1_ms_lo"]:
        yield Notice("wide_interval", "the interval of tau1_ms is wider than fourfold")
    if shape.fits_badly(curves):
        yield Notice("bad_fit", "one exponential fits badly: look at the curves")
    if row["blocks"] < FEW_BLOCKS:
        yield Notice("few_samples", f"with fewer than {FEW_BLOCKS} blocks, the intervals are too narrow")
