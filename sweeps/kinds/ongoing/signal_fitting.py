"""The task that gives one channel of a continuous signal its timescale from the whole session."""

import math
from dataclasses import replace

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.resampled import ratio, resampled_curves
from tausweep.kernels.correlation.valid_pairs import allowing_for_few
from tausweep.kernels.signals.ongoing import covariance_sums, expected_signal, lag_of_fall
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.failures import failure_cells
from tausweep.sweeps.core.notices import with_warnings
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.profiles import profile_rows
from tausweep.sweeps.core.tables import Block, Rows
from tausweep.sweeps.data.signals.activity import oscillation_warnings, summed_signal
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.kinds.ongoing.estimate import (
    block_edges,
    check_pairs,
    estimate_rows,
    profile_taus,
)
from tausweep.sweeps.kinds.ongoing.params import OngoingParams
from tausweep.sweeps.kinds.ongoing.session import LagRange, Session

LAGS_IN_FALLS, FEWEST_LAGS = 5, 10
"""By default the fit runs for this many times the lag at which the curve falls to 1/e, or this many lags."""
MOST_BLOCKS = 200


def fit_channels(
    key: Key, data: Shared[Source], units: tuple[int, ...], trials: Array | None, params: OngoingParams
) -> Rows:
    """Return the rows of these channels, summed, in these trials. Without a fit, the profile is flat."""
    session = Session(data.value.recording(), params)
    bin_ms, lags = session.recording.bin_ms, session.lags
    taus_ms = profile_taus(lags, bin_ms)
    row: Block = {}
    try:
        signal = summed_signal(session.recording, units, trials)
        row = with_warnings(row, [*session.event_warnings(), *signal.warnings])
        values = session.timeline.laid_out(signal.values, signal.trials)
        del signal
        kept = session.counted(trials) & ~np.isnan(values)
        row["duration_s"] = kept.sum() * bin_ms / 1000
        edges = block_edges(kept, lags, None, bin_ms)
        level, scale = values[kept].mean(), values[kept].std() or 1.0
        values = np.where(kept, (values - level) / scale, 0)
        expected, own = _expected(session, values, kept)
        residuals = values - expected
        if residuals.std() < 1e-6:
            raise Excluded("it is constant once its responses and drift are subtracted", code="constant")
        if params.max_lag_ms is None:
            lags = _following_the_curve(lags, covariance_sums(residuals, kept, edges, lags.last + 1, None))
        edges = block_edges(kept, lags, params.block_ms and params.block_ms / bin_ms, bin_ms)
        if params.block_ms is None and len(edges) > MOST_BLOCKS:
            edges = block_edges(kept, lags, kept.sum() / MOST_BLOCKS, bin_ms)
        sums = np.hstack(covariance_sums(residuals, kept, edges, lags.measured, own))
        check_pairs(sums, lags, "its gaps or its trials leave too few pairs of bins at some lags")
    except Excluded as why:
        return {"results": [row | failure_cells(why)], "profiles": [profile_rows(taus_ms)]}
    curves = allowing_for_few(resampled_curves(key.rng(), sums, params.resamples, _autocorrelations))
    remedy = 'use kind = "decay" with the method "knee"'
    row = with_warnings(row, oscillation_warnings(np.where(kept, residuals, np.nan)[None], bin_ms, remedy))
    row |= {"blocks": len(sums), "fit_stop_ms": round(lags.last * bin_ms, 9)}
    responses = [
        where | {"observed_signal": level + scale * observed, "removed_signal": level + scale * removed}
        for where, observed, removed in session.means_around_events(values, expected, kept)
    ]
    return estimate_rows(row, curves, lags, bin_ms, taus_ms) | {"responses": responses}


def _expected(session: Session, values: Floats, kept: Array) -> tuple[Floats, Floats | None]:
    """Return the responses and the drift, and the regression's own correlation if there are responses."""
    half_width = min(round(session.times.drift_ms / session.recording.bin_ms), len(kept))
    if not session.responses:
        return expected_signal(values, kept, half_width, None), None
    regression, own = session.regression(kept)
    return expected_signal(values, kept, half_width, regression.fit), own


def _following_the_curve(longest: LagRange, sums: tuple[Floats, Floats]) -> LagRange:
    """Return the lags that cover the curve's fall. They come in steps of √2, so that channels share them."""
    fall = lag_of_fall(ratio(*(each.sum(axis=0) for each in sums)))
    wanted = max(LAGS_IN_FALLS * fall, FEWEST_LAGS + longest.latest, 2 * longest.latest)
    return replace(longest, last=min(round(2 ** (math.ceil(2 * math.log2(wanted)) / 2)), longest.last))


def _autocorrelations(means: Floats) -> Floats:
    covariances = ratio(*np.hsplit(means, 2))
    return ratio(covariances, covariances[:, :1])
