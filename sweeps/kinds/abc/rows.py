"""Declare the tables of an `abc` run, and fill them and their warnings from the fits."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from tausweep.kernels.inference import posterior
from tausweep.sweeps.core import profiles
from tausweep.sweeps.core.notices import Notice, warn, with_warnings
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.tables import Block, Rows, append_rows, estimates, flags, floats, integers, texts
from tausweep.sweeps.kinds.abc.fitting import Fit
from tausweep.sweeps.kinds.abc.layout import band_matrix
from tausweep.sweeps.kinds.abc.mixture import Mixture
from tausweep.sweeps.kinds.abc.model import Model
from tausweep.sweeps.kinds.abc.params import ESTIMATES, AbcParams
from tausweep.sweeps.kinds.abc.profile import PROFILED, profile

TABLES = {
    "results": [
        *texts("model"),
        *estimates(*ESTIMATES, suffixes=("", "_lo", "_hi", "_map")),
        *flags("selected", "emulated", "fell_back"),
        *floats("ess", "epsilon", "acceptance", "fit_chi2"),
        *integers("fit_dof"),
        *floats("fit_p", "mean", "variance"),
        *integers("windows", "generations", "draws", "simulations"),
    ],
    "posterior": [*texts("model"), *integers("particle"), *floats("weight", "distance_to_data", *ESTIMATES)],
    "generations": [
        *texts("model"),
        *integers("generation", "draws"),
        *floats("epsilon", "acceptance", "ess"),
    ],
    "comparison": [
        *texts("model_a", "model_b", "winner"),
        *floats("p_value", "bayes_factor", "median_distance_a", "median_distance_b"),
    ],
    "curves": [
        *texts("model"),
        *floats("lag_ms", "frequency_hz", "observed"),
        *estimates("predicted"),
        *flags("fitted"),
    ],
    profiles.TABLE: [*texts("model"), *profiles.FIELDS],
}
LEVELS = (0.5, 0.025, 0.975)
"""These quantiles are an estimate and the ends of its 95% interval."""
EDGE = 0.05
"""A posterior leans on an edge if its interval ends within this share of its own width from it."""
UNINFORMED = 0.85
"""An interval that is this wide, as a share of the prior's, is no narrower than it."""
WEAK_BAYES_FACTOR = 3
"""A Bayes factor below this also arises when the other model is the true one."""
BAD_FIT = 0.01
"""A model fits badly if the p-value of its goodness of fit is below this."""
FEW_PARTICLES = 20
OFTEN_ZERO = 2
"""From this standard deviation over the mean, clipping shortens a rate's timescale by over a quarter."""


def rows_of_fits(key: Key, fits: Sequence[Fit], params: AbcParams) -> Rows:
    """Return the rows of every table for one unit set. A model is selected if it beats each of the others."""
    comparisons = [_comparison(first, second) for first, second in combinations(fits, 2)]
    rows: Rows = {"comparison": comparisons}
    for fit in fits:
        name = fit.model.name
        selected = sum(each["winner"] == name for each in comparisons) == len(fits) - 1
        result: Block = _result(key / name, fit, params) | {"selected": selected}
        factors = [
            max(each["bayes_factor"], 1 / max(each["bayes_factor"], 1e-9))
            for each in comparisons
            if each["winner"] == name
        ]
        if selected and (factor := min(factors, default=np.inf)) < WEAK_BAYES_FACTOR:
            weak = f"selected on weak evidence (Bayes factor {factor:.2g})"
            warn(result, Notice("weak_evidence", weak))
        blocks = {
            "results": result,
            "posterior": _posterior(fit),
            "generations": _generations(fit),
            "curves": _curves(fit),
        }
        if name == PROFILED:
            bands = band_matrix(fit.model.observation.layout, params.band_count)
            blocks[profiles.TABLE] = profile(fit.model, fit.residuals, bands)
        append_rows(rows, {table: [{"model": name, **block}] for table, block in blocks.items()})
    return rows


def _comparison(first: Fit, second: Fit) -> Block:
    """Return the row of `comparison` for two models."""
    a, b = first.predicted_distances, second.predicted_distances
    assert a is not None
    assert b is not None
    names, outcome = (first.model.name, second.model.name), posterior.compare(a, b)
    return {
        "model_a": names[0],
        "model_b": names[1],
        "winner": "inconclusive" if outcome.winner is None else names[outcome.winner],
        "p_value": outcome.p_value,
        "bayes_factor": outcome.bayes_factor,
        "median_distance_a": np.median(a),
        "median_distance_b": np.median(b),
    }


def _result(key: Key, fit: Fit, params: AbcParams) -> Block:
    """Return a fit's row of `results`, with its warnings."""
    model, population = fit.model, fit.population
    observation, last = model.observation, population.history[-1]
    peaks = model.values(posterior.mode(population.particles, population.weights)[None])
    row: Block = {}
    for name, values in model.values(population.particles).items():
        row[name], row[f"{name}_lo"], row[f"{name}_hi"] = posterior.quantiles(
            values, population.weights, LEVELS
        )
        row[f"{name}_map"] = peaks[name][0]
    bands = band_matrix(observation.layout, params.band_count)
    chi2, dof, p = posterior.goodness_of_fit(observation.curve @ bands, fit.predicted @ bands)
    warnings = [*observation.warnings, *model.warnings, *_prior_warnings(key, fit), *_clipping(model, row)]
    if p < BAD_FIT:
        warnings.append(
            Notice("bad_fit", f"fits badly (chi-squared {chi2:.0f} on {dof} bands): look at the curves")
        )
    if population.out_of_budget:
        limit = "max_fallback_draws" if fit.fell_back and params.max_fallback_draws else "max_draws"
        is_exact = params.is_exact and fit.emulated
        place = (
            f"a threshold of {last.epsilon:.2g}" if is_exact else f"an acceptance of {last.acceptance:.2g}"
        )
        text = f"{limit} ran out at {place}, so intervals are too wide"
        warnings.append(Notice("out_of_draws", text))
    if last.ess < FEW_PARTICLES:
        warnings.append(Notice("few_particles", f"only {last.ess:.0f} effective particles: raise particles"))
    if fit.fell_back:
        text = f"used real simulations, as the emulator failed its check: {fit.fell_back}"
        warnings.append(Notice("fell_back", text))
    return with_warnings(row, warnings) | {
        "emulated": fit.emulated,
        "fell_back": bool(fit.fell_back),
        "ess": last.ess,
        "epsilon": last.epsilon,
        "acceptance": last.acceptance,
        "fit_chi2": chi2,
        "fit_dof": dof,
        "fit_p": p,
        "mean": None if observation.pairs else observation.mean,
        "variance": None if observation.pairs else observation.variance,
        "windows": observation.windows,
        "generations": len(population.history),
        "draws": fit.draws,
        "simulations": fit.simulations,
    }


def _clipping(model: Model, row: Block) -> Iterator[Notice]:
    """Yield a warning if the fitted rate is zero so often that it decays much faster than its timescales."""
    if not isinstance(model, Mixture) or model.counts == "none":
        return
    variation = np.sqrt(row["c_rate"] * model.observation.variance) / model.observation.mean
    if variation > OFTEN_ZERO:
        yield Notice(
            "rate_often_zero",
            f"the fitted rate is mostly zero (its standard deviation is {variation:.2g} times its mean), so "
            "its autocorrelation falls faster than these timescales: compare with decay",
        )


def _prior_warnings(key: Key, fit: Fit) -> Iterator[Notice]:
    """Yield a warning for each parameter whose interval the prior has closed, and not the data."""
    model, population = fit.model, fit.population
    prior = model.draw_prior(key.rng(), 2000)
    reported = model.values(prior)
    for axis, parameter in enumerate(model.parameters):
        if parameter.name not in reported:
            continue
        low, high = posterior.quantiles(population.particles[:, axis], population.weights, LEVELS[1:])
        if high - low > UNINFORMED * np.ptp(np.quantile(prior[:, axis], LEVELS[1:])):
            yield Notice(
                "as_wide_as_prior", f"{parameter.name} is no narrower than its prior", parameter.name
            )
            continue
        for side, gap, edge in ("lower", low, parameter.low), ("upper", 1 - high, parameter.high):
            is_noiseless = (parameter.name, edge) == ("c_rate", 1)
            if gap < EDGE * (high - low) and not is_noiseless:
                text = f"{parameter.name} leans on the {side} edge of its prior ({edge:.3g})"
                yield Notice("prior_edge", text, parameter.name)


def _posterior(fit: Fit) -> Block:
    weights, distances = fit.population.weights, fit.population.distances
    samples = fit.model.values(fit.population.particles)
    return {"particle": np.arange(len(weights)), "weight": weights, "distance_to_data": distances, **samples}


def _generations(fit: Fit) -> Block:
    history = fit.population.history
    names = ("draws", "epsilon", "acceptance", "ess")
    columns = {name: np.array([getattr(generation, name) for generation in history]) for name in names}
    return {"generation": np.arange(len(history)), **columns}


def _curves(fit: Fit) -> Block:
    observation = fit.model.observation
    (axis, points), (middle, low, high) = observation.layout.axis, np.quantile(fit.predicted, LEVELS, axis=0)
    return {
        axis: points,
        "observed": observation.curve,
        "predicted": middle,
        "predicted_lo": low,
        "predicted_hi": high,
        "fitted": np.arange(len(points)) >= observation.layout.first,
    }
