"""Answer the questions of `compare` from likelihood profiles, so that each neuron counts as much as it knows.

Every function returns the same cells as its twin that tests the estimates. All assume that ln τ is normal
across neurons, and `kernels.pooling` has the models.
"""

import hashlib
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import erf, ndtri

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.pooling import covariates, pairs, population
from tausweep.kernels.pooling.clusters import design_effects
from tausweep.kernels.pooling.population import Population, open_ends
from tausweep.kernels.pooling.profiles import Profiles
from tausweep.kernels.pooling.sampling import Density, uniforms
from tausweep.kernels.stats.sandwich import DesignEffect, t_95
from tausweep.services.compare.ranks import stacked
from tausweep.services.compare.samples import Nesting
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.tables import Block, estimate_columns
from tausweep.sweeps.figures.profiles import has_profiles, is_logarithm, profiles_of

MEDIAN_AND_ENDS = np.array([0.5, 0.025, 0.975])
UNKNOWN = Notice("not_tested", "not tested: the profiles together rule out almost no timescale")
AT_EDGE = Notice(
    "at_edge", "a group may be faster or slower than these lags can show, so its size is a bound"
)
WEAK_RATIO = 3.0
WEAK = Notice(
    "weak_profiles",
    "a typical neuron's timescale is uncertain over threefold even in the light of the others, so the "
    "answer leans "
    "towards those that are easiest to measure: match the firing rates with data.thin",
)
_KEPT = 64
_posteriors: dict[bytes, Population] = {}
"""These are the last groups' posteriors, since each group enters several tests."""


def _population(profiles: Profiles) -> Population:
    key = hashlib.sha256(profiles.log_taus.tobytes() + profiles.likelihoods.tobytes()).digest()
    if (found := _posteriors.get(key)) is None:
        if len(_posteriors) >= _KEPT:
            _posteriors.clear()
        found = _posteriors[key] = Population.of(profiles)
    return found


def _p_values(draws: Floats, effect: DesignEffect, neurons: int) -> Block:
    return {
        "p_value": effect.p_value(draws, neurons),
        "p_independent": DesignEffect().p_value(draws, neurons),
    }


def _summary(name: str, draws: Floats) -> Block:
    return estimate_columns(name, np.quantile(draws, MEDIAN_AND_ENDS))


def weakness(*groups: Profiles) -> Notice | None:
    """Warn if in some group the neurons differ by more than each one's own profile can show.

    Pooling gives more weight to a sharper profile. How sharp it is depends on the neuron's timescale, so the
    mean is then biased, by an amount that grows with the variance which remains in each neuron's ln τ.
    """
    for profiles in groups:
        low, high = _population(profiles).shrunken(profiles, MEDIAN_AND_ENDS[1:]).T
        if np.median(high - low) > np.log(WEAK_RATIO):
            return WEAK
    return None


def _doubt(means: Floats) -> Notice | None:
    """Say whether the prior's range, and not the data, closes the interval of some column of `means`."""
    ends = list(map(open_ends, means.T))
    return UNKNOWN if any(map(all, ends)) else AT_EDGE if any(map(any, ends)) else None


def _difference(
    rows: pd.DataFrame,
    value: str,
    nesting: Nesting,
    groups: Sequence[Profiles],
    draws: Floats,
    likelihoods: Density,
    spread: Floats,
    places: Array | None = None,
) -> Block:
    """Test μ_b − μ_a, from the first two columns of `draws`. Over `spread` it gives the effect size."""
    if (doubt := _doubt(draws[:, :2])) is UNKNOWN:
        return with_warnings({}, [doubt])
    change, scale = draws[:, 1] - draws[:, 0], (lambda logs: logs) if is_logarithm(value) else np.exp
    row, clusters = nesting.named_test("profiles", rows, places)
    (effect,) = design_effects([change], draws, [0, 1], likelihoods, clusters)
    row |= _p_values(change, effect, len(rows))
    row["median_a"], row["median_b"] = scale(np.median(draws[:, :2], axis=0))
    change = effect.widened(change)
    a, b = (scale(draws[:, :2].mean(axis=1) + side * change / 2) for side in (-1, 1))
    row |= _summary("difference", b - a) | _summary("effect_size", erf(change / spread / np.sqrt(2)))
    return with_warnings(
        row | ({} if is_logarithm(value) else _summary("ratio", b / a)), [doubt, weakness(*groups)]
    )


def _apart(groups: Sequence[pd.DataFrame], value: str) -> tuple[list[Profiles], Floats, Density]:
    """Return the groups' profiles, draws of their means and then their spreads, and the likelihoods."""
    every, count = profiles_of(pd.concat(groups), value), len(groups)
    parts = np.split(every.likelihoods, np.cumsum([len(each) for each in groups[:-1]]))
    profiles, cube = [Profiles(every.log_taus, part) for part in parts], uniforms(2 * count)
    draws = np.empty_like(cube)
    for at, own in enumerate(profiles):
        draws[:, at::count] = _population(own).draws(cube[:, at::count])

    def likelihoods(points: Floats) -> Floats:
        return np.hstack(
            [population.log_likelihoods(own, points[:, at::count]) for at, own in enumerate(profiles)]
        )

    return profiles, draws, likelihoods


def unpaired_test(groups: Sequence[pd.DataFrame], value: str, nesting: Nesting) -> Block:
    """Return the test of two groups, each with its own mean and spread of ln τ."""
    (rows, places), (profiles, draws, likelihoods) = stacked(groups), _apart(groups, value)
    return _difference(rows, value, nesting, profiles, draws, likelihoods, np.hypot(*draws.T[2:]), places)


def order_test(groups: Sequence[pd.DataFrame], value: str, nesting: Nesting) -> Block:
    """Return the effect of one step from a group to the next, its test, and the groups' `medians`.

    The effect is the slope of the groups' means of ln τ on their places, each weighted by its neurons.
    """
    (rows, places), (profiles, draws, likelihoods) = stacked(groups), _apart(groups, value)
    means = draws[:, : len(groups)]
    if (doubt := _doubt(means)) is UNKNOWN:
        return with_warnings({}, [doubt])
    step = means @ np.bincount(places, places - places.mean()) / (len(places) * places.var())
    row, clusters = nesting.named_test("profiles", rows, places)
    (effect,) = design_effects([step], draws, list(range(len(groups))), likelihoods, clusters)
    name, scale = ("difference", np.asarray) if is_logarithm(value) else ("ratio", np.exp)
    row |= _p_values(step, effect, len(rows)) | _summary(name, scale(effect.widened(step)))
    return with_warnings(row | {"medians": scale(np.median(means, axis=0))}, [doubt, weakness(*profiles)])


def paired_test(groups: Sequence[pd.DataFrame], value: str, nesting: Nesting) -> Block:
    """Return the test of two conditions of the same neurons, which the two groups hold in the same order."""
    a, b = (profiles_of(rows, value).coarser() for rows in groups)
    draws = pairs.pair_draws(a, b)
    spread_a, spread_b, rho = draws.T[2:]
    spread = np.sqrt((spread_a**2 + spread_b**2 - 2 * rho * spread_a * spread_b) / 2)
    return _difference(groups[0], value, nesting, (a, b), draws, partial(pairs.log_likelihoods, a, b), spread)


def correlation(rows: pd.DataFrame, value: str, other: str, pearson: bool, nesting: Nesting) -> Block:
    """Return the correlation of the true timescales `value` with `other`, which may have profiles too.

    The model gives the correlation ρ of normal variables. Spearman's is then (6 / π) asin(ρ / 2). For
    Pearson's of a timescale itself, and not of its logarithm, the moments of the lognormal distribution are
    used.
    """
    a = profiles_of(rows, value).coarser()
    likelihoods: Density
    if has_profiles(rows, other):
        b = profiles_of(rows, other).coarser()
        draws, likelihoods, along = pairs.pair_draws(a, b), partial(pairs.log_likelihoods, a, b), [4]
        rho, spreads = draws[:, 4], {value: draws[:, 2], other: draws[:, 3]}
        doubt = _doubt(draws[:, :2])
    else:
        cells = rows[other].to_numpy(float)
        scores = cells if pearson else ndtri(stats.rankdata(cells) / (len(cells) + 1))
        x = np.column_stack([np.ones(len(rows)), stats.zscore(scores)])
        draws, likelihoods, along = (
            covariates.regression_draws(a, x),
            partial(covariates.log_likelihoods, a, x),
            [0, 1],
        )
        spreads = {value: np.hypot(*draws.T[1:])}
        rho, doubt = draws[:, 1] / spreads[value], _doubt(draws[:, :1])
    if doubt is UNKNOWN:
        return with_warnings({}, [doubt])
    row, clusters = nesting.named_test("profiles", rows)
    (effect,) = design_effects([rho], draws, along, likelihoods, clusters)
    row = with_warnings(row | _p_values(np.arctanh(rho), effect, len(rows)), [doubt, weakness(a)])
    r = np.tanh(effect.widened(np.arctanh(rho)))
    if not pearson:
        return row | _summary("r", 6 / np.pi * np.arcsin(r / 2))
    skewed = np.array([spread for name, spread in spreads.items() if not is_logarithm(name)])
    covariance = np.expm1(r * skewed.prod(axis=0)) if len(skewed) == 2 else r * skewed.prod(axis=0)
    return row | _summary("r", covariance / np.sqrt(np.expm1(skewed**2).prod(axis=0)))


def coefficients(
    rows: pd.DataFrame, value: str, x: Floats, terms: int, nesting: Nesting
) -> list[Block] | None:
    """Return a row for each of the first `terms` columns of the design `x`, or None if nothing is known.

    The model is linear in ln τ. For the timescale itself, the coefficients are those of the line that comes
    closest to the model's median timescales.
    """
    profiles = profiles_of(rows, value).coarser()
    basis = np.linalg.qr(x)[0] * np.sqrt(len(x))
    basis[:, 0] = 1
    draws = covariates.regression_draws(profiles, basis)
    if (doubt := _doubt(draws[:, :1])) is UNKNOWN:
        return None
    likelihoods, along = partial(covariates.log_likelihoods, profiles, basis), list(range(x.shape[1]))
    scale, projection = (lambda logs: logs) if is_logarithm(value) else np.exp, np.linalg.pinv(x, 1e-15)
    values = np.hstack([projection @ scale(basis @ slab[:, :-1].T) for slab in np.array_split(draws, 64)])
    shared, clusters = nesting.named_test("profiles", rows)
    effects = design_effects(list(values[:terms]), draws, along, likelihoods, clusters)
    variances = np.median(draws[:, 1:], axis=0) ** 2
    shared = with_warnings(
        shared | {"r2": variances[: terms - 1].sum() / variances.sum()}, [doubt, weakness(profiles)]
    )
    most, found = len(x) - x.shape[1] if clusters is None else int(clusters.max()), []
    for own, effect in zip(values[:terms], effects, strict=True):
        if clusters is not None:
            effect = DesignEffect(effect.ratio, min(effect.freedom, most))
        row, freedom = _summary("coefficient", effect.widened(own)), min(effect.freedom, most)
        error = (row["coefficient_hi"] - row["coefficient_lo"]) / (2 * t_95(freedom))
        p_value = effect.p_value(own, len(x) - x.shape[1] + 2)
        found.append(shared | row | {"error": error, "dof": freedom, "p_value": p_value})
    return found
