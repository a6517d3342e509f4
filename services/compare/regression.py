"""Fit a linear regression, with a random intercept for each animal and session where rows share them.

Eq. 9 of Zeraati et al. (2023) has the reaction time in session i of monkey m as

    RT_im = ω0 + ω1 τ2_i + Ω_m + ε_im

where Ω_m is the monkey's own intercept. Here any terms may stand for τ2, and each level of nesting adds an
intercept like Ω. A cluster is one animal, one session or the like. `clusters` has, for each level from the
widest down, the number of each row's cluster.

Intercepts alone take an effect as the same in all clusters. So every coefficient's error is read from the
replicates, the clusters of the widest level, as `kernels.stats.sandwich` describes. Animals that are too few
to be the replicates get a fixed intercept each.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc
from statsmodels.regression.linear_model import OLS
from statsmodels.regression.mixed_linear_model import MixedLM

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.stats.sandwich import (
    DesignEffect,
    Sandwich,
    cluster_products,
    cluster_sums,
    matrix_power,
    t_95,
)
from tausweep.services.compare import pooled
from tausweep.services.compare.animals import BETWEEN_ANIMALS, with_own_coefficient
from tausweep.services.compare.cautions import with_losses
from tausweep.services.compare.samples import ANIMAL, Nesting, complete_rows, few_animals
from tausweep.services.compare.terms import Term, design_matrix
from tausweep.sweeps.core.notices import Notice, notices_of, warn, with_warnings
from tausweep.sweeps.core.tables import Block, estimate_columns
from tausweep.sweeps.figures.names import value_name
from tausweep.sweeps.figures.profiles import has_profiles

EFFECT_VARIES_P = 0.2
"""Below this p, a warning says that an effect differs between the replicates."""


class Untestable(Exception):
    """The model cannot be fitted to these rows. The message gives the reason."""


def regression(rows: pd.DataFrame, value: str, terms: Sequence[Term], nesting: Nesting) -> Iterator[Block]:
    """Give a row for each coefficient of `value` on `terms`, or one row that says why there are none.

    A coefficient's own warning comes before those that hold for the whole model.
    """
    pools, used = has_profiles(rows, value), [name for term in terms for name in term]
    known = complete_rows(rows, [value, *used], [value] * pools)
    shared = with_losses({}, [("it", rows, known)])
    try:
        if known.empty:
            raise Untestable("no row has all of its columns")
        x = design_matrix(known, terms)
        found = _fit(known, value, x, pools, nesting)
    except Untestable as why:
        warn(shared, Notice("not_tested", f"not tested: {why}"))
        yield shared | {"n": len(known)}
        return
    animals = [] if ANIMAL in used else few_animals(known)
    own = {
        value_name(each): _fit_within(known[ANIMAL] == each, known, value, x, pools, nesting)
        for each in animals
    }
    for term, row in found.items():
        if own:
            row = with_own_coefficient(row, {animal: each.get(term, {}) for animal, each in own.items()})
            if term != "intercept" and (x[term].groupby(known[ANIMAL].to_numpy()).nunique() == 1).all():
                warn(row, BETWEEN_ANIMALS)
        yield shared | with_warnings(row, notices_of(shared)) | {"term": term}


def _fit_within(
    own: "pd.Series[bool]", rows: pd.DataFrame, value: str, x: pd.DataFrame, pools: bool, nesting: Nesting
) -> dict[str, Block]:
    """Return the `_fit` of one animal's `own` rows, without the groups that it lacks. It may be empty."""
    varying = [name for name in x if name == "intercept" or x[name][own].any()]
    try:
        return _fit(rows[own], value, x.loc[own, varying], pools, nesting)
    except Untestable:
        return {}


def _fit(rows: pd.DataFrame, value: str, x: pd.DataFrame, pools: bool, nesting: Nesting) -> dict[str, Block]:
    """Return the row of each column of the design `x`, by its name, or raise `Untestable`."""
    y, averaged = rows[value].astype(float), None
    for name, membership in ({} if pools else nesting.clusters(rows)).items():
        # A session's reaction time does not become more data by standing beside each of its neurons.
        if (y.groupby(membership).nunique() == 1).all():
            x, y = x.groupby(membership).mean(), y.groupby(membership).first()
            rows = rows.groupby(membership).head(1)
            text = f"{value} has one value for each {name}, so the terms are averaged over its rows"
            averaged = Notice("terms_averaged", text)
            break
    _check_design(x.to_numpy(float), pools or y.nunique() > 1)
    clusters = nesting.replicates(rows)
    design = x.to_numpy(float) if ANIMAL in clusters else _with_animals(x.to_numpy(float), rows)
    if not pools:
        named = nesting.named_test("least squares", rows)[0]
        named |= {"test": f"mixed, by {', '.join(clusters)}"} if clusters else {}
        found = _coefficients(design, np.asarray(y, float), x.shape[1], clusters)
        found = [named | with_warnings(row, notices_of(named)) for row in found]
    elif not (found := pooled.coefficients(rows, value, design, x.shape[1], nesting) or []):
        raise Untestable(pooled.UNKNOWN.text.removeprefix("not tested: "))
    return {
        str(name): with_warnings(row | {"n": len(rows)}, [averaged])
        for name, row in zip(x, found, strict=True)
    }


def _with_animals(x: Floats, rows: pd.DataFrame) -> Floats:
    """Return the design `x` with a column for each of a few animals, as far as the terms leave room for one.

    The columns have a mean of 0, so that the intercept stays that of all animals.
    """
    for animal in few_animals(rows)[1:]:
        own = (rows[ANIMAL] == animal).to_numpy(float)
        wider = np.column_stack([x, own - own.mean()])
        with suppress(Untestable):
            _check_design(wider, value_varies=True)
            x = wider
    return x


def _check_design(x: Floats, value_varies: bool) -> None:
    """Raise `Untestable` unless there are enough rows to tell the columns of `x` apart."""
    spreads = np.sqrt(np.mean(x**2, axis=0))
    if len(x) < x.shape[1] + 2 or not value_varies:
        raise Untestable(f"it needs {x.shape[1] + 2} rows in which the value varies")
    if not spreads.all() or np.linalg.matrix_rank(x / spreads, 1e-8 * len(x) ** 0.5) < x.shape[1]:
        raise Untestable("a term is constant, or follows from the others")


def _coefficients(x: Floats, y: Floats, terms: int, clusters: dict[str, Array]) -> list[Block]:
    """Fit `y` to the design `x`, and return a row for each of its first `terms` columns."""
    # The optimiser gets orthonormal terms and a response of variance 1, whatever their units.
    basis, triangle = np.linalg.qr(x)
    basis, to_original = basis * len(y) ** 0.5, np.linalg.inv(triangle) * len(y) ** 0.5 * y.std()
    fit = _fit_mixed_model(basis, y / y.std(), clusters) if clusters else OLS(y / y.std(), basis).fit()
    values = to_original @ np.asarray(fit.params)[: x.shape[1]]
    weighted = _precision_weighted(basis, fit, clusters) if clusters else basis / fit.scale
    whiten = matrix_power(basis.T @ weighted, -0.5)
    directions, r2 = to_original @ whiten, 1 - np.var(y - x[:, :terms] @ values[:terms]) / y.var()
    if clusters:
        replicates, residuals = next(iter(clusters.values())), (y - x @ values) / y.std()
        informations = whiten @ cluster_products(replicates, basis, weighted) @ whiten
        gradients = cluster_sums(replicates, weighted * residuals[:, None]) @ whiten
    rows = []
    for value, direction, freedom in zip(
        values[:terms], directions, _degrees_of_freedom(x, clusters), strict=False
    ):
        if freedom < 1:
            text = f"not tested: no {next(iter(clusters))} is left over to show how much they vary"
            rows.append(
                with_warnings(
                    {"coefficient": value, "r2": r2, "dof": 0, "p_value": np.nan},
                    [Notice("not_tested", text)],
                )
            )
            continue
        reach, notices = t_95(freedom), []
        if clusters:  # Replicates that happen to agree never narrow the model's own interval.
            effect, most = Sandwich(informations, direction).effect(gradients), len(gradients) - 1
            if freedom > most and chdtrc(most, most * effect.ratio) < EFFECT_VARIES_P:
                text = (
                    f"the effect differs by {next(iter(clusters))}, which its cluster-robust error allows for"
                )
                notices.append(Notice("effect_varies", text))
            freedom = round(min(freedom, effect.freedom, most), 9)
            reach = max(reach, DesignEffect(effect.ratio, freedom).reach)
        half_width = reach * np.linalg.norm(direction)
        error = half_width / t_95(freedom)
        row = estimate_columns("coefficient", value + half_width * np.array([0, -1, 1]))
        row |= {
            "error": error,
            "dof": freedom,
            "r2": r2,
            "p_value": DesignEffect(1, freedom).p_of(value / error),
        }
        rows.append(with_warnings(row, notices))
    return rows


def _fit_mixed_model(x: Floats, y: Floats, clusters: dict[str, Array]) -> Any:
    """Return statsmodels' REML fit, with a random intercept at each level of `clusters`."""
    data = pd.DataFrame(x).add_prefix("x")
    formula = f"y ~ 0 + {' + '.join(data.columns)}"
    top, *lower = clusters.values()
    data = data.assign(y=y, **{f"g{level}": membership for level, membership in enumerate(lower)})
    inner = {f"g{level}": f"0 + C(g{level})" for level in range(len(lower))}
    model = MixedLM.from_formula(formula, data, re_formula="1", vc_formula=inner or None, groups=top)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A variance of 0 is a result, and statsmodels warns of it.
        try:
            # Its gradient methods stall at that boundary.
            fit = model.fit(method=["powell", "nm"], maxiter=2000)
        except (np.linalg.LinAlgError, ValueError):
            fit = None
    if fit is None or not fit.converged:
        raise Untestable("the mixed model did not converge")
    return fit


def _precision_weighted(x: Floats, fit: Any, clusters: dict[str, Array]) -> Floats:
    """Return V⁻¹ X, where V is the fitted covariance of the rows.

    The coefficients' covariance is the inverse of Xᵀ V⁻¹ X. statsmodels inverts the whole Hessian for it,
    which fails where a variance is 0. Each level adds its variance σ² to all pairs of rows in a cluster, so
    the inverse is built from the narrowest level up, by the Sherman–Morrison formula

        (A + σ² 1 1ᵀ)⁻¹ = A⁻¹ − σ² A⁻¹ 1 1ᵀ A⁻¹ / (1 + σ² 1ᵀ A⁻¹ 1)
    """
    weighted, ones = x / fit.scale, np.full(len(x), 1 / fit.scale)
    variances = [np.asarray(fit.cov_re)[0, 0], *fit.vcomp]
    for membership, variance in reversed(list(zip(clusters.values(), variances, strict=True))):
        gains = variance / (1 + variance * np.bincount(membership, ones))
        weighted = (
            weighted - (ones * gains[membership])[:, None] * cluster_sums(membership, weighted)[membership]
        )
        ones = ones * (1 - gains * np.bincount(membership, ones))[membership]
    return weighted


def _degrees_of_freedom(x: Floats, clusters: dict[str, Array]) -> Array:
    """Return the degrees of freedom of each column of `x`, if the mixed model were exactly right.

    A term is tested at the widest level within whose clusters it is constant. It gets the number of those
    clusters, less that of the level above, less the number of terms that are tested there.
    """
    freedom, unassigned, wider_count = np.zeros(x.shape[1], int), np.ones(x.shape[1], bool), 0
    for membership in [*clusters.values(), np.arange(len(x))]:
        first = np.unique(membership, return_index=True)[1]
        constant = unassigned & np.isclose(x, x[first][membership], rtol=1e-9, atol=0).all(axis=0)
        freedom[constant] = len(first) - wider_count - constant.sum()
        unassigned, wider_count = unassigned & ~constant, len(first)
    return freedom
