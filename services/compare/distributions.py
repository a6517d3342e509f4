"""Describe each group's timescales from its neurons' profiles: `tausweep.distributions`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.pooling.clusters import design_effects
from tausweep.kernels.pooling.population import SPREADS, Population, log_likelihoods, mean_range, open_ends
from tausweep.kernels.pooling.profiles import Profiles
from tausweep.kernels.pooling.sampling import uniforms
from tausweep.services.compare.frame import Frame, Names, TableLike, as_list, frame_of, join_tables
from tausweep.services.compare.pooled import AT_EDGE, MEDIAN_AND_ENDS, weakness
from tausweep.services.compare.samples import MIN_ROWS, Nesting
from tausweep.services.compare.terms import ColumnFinder
from tausweep.services.store.runs import RunLike, as_run
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.filters import Where
from tausweep.sweeps.core.notices import Notice, with_warnings
from tausweep.sweeps.core.profiles import FLAT, VALUE
from tausweep.sweeps.core.tables import OWN_PREFIX, WARNED_COLUMNS, Block, estimate_columns, public_names
from tausweep.sweeps.figures.profiles import SUFFIX, profiled_rows, profiles_of
from tausweep.sweeps.figures.view import sorted_groups, varying_columns

FLAT_PROFILE = Notice("flat_profile", "its own profile is flat, so this value is mostly its group's")


def distributions(
    run: RunLike,
    by: Names = (),
    *,
    per_unit: bool = False,
    where: Where | None = None,
    across: Names = (),
    nest: Names | None = None,
    join: TableLike | Sequence[TableLike] = (),
) -> pd.DataFrame:
    """Estimate each group's typical timescale and its spread, from the likelihood profiles of its neurons.

    Every neuron counts as much as it knows, also one without an estimate of its own. So the answer is not
    biased by neurons that are too sparse, too fast or too slow to fit, as a median of estimates is. It
    assumes that the logarithm of the timescale is normal within a group.

    Parameters
    ----------
    run : Run, str or path
        A run of `ongoing`, of `decay` with the method "unbiased", or of `abc` with the model "one_tau".
    by : str or list of str, optional
        The columns whose values make the groups. Grid points and conditions are always kept apart as well.
    per_unit : bool, default False
        Whether to return a row for each neuron, with its timescale shrunken towards its group's. Such values
        are for figures. Never test them, since they are not independent: use `compare`.
    where : str, dict or list, optional
        Keep only the rows that meet this filter, as in `compare`.
    across : str or list of str, optional
        Pool over these conditions or grid keys, in place of keeping them apart.
    nest : str or list of str, optional
        The columns whose rows are not independent, as in `compare`. By default the intervals allow for
        sessions, or for animals if there are at least five.
    join : str, path, pandas.DataFrame or list of them, optional
        Tables with more columns for each session or unit, such as a cell type to group by.

    Returns
    -------
    pandas.DataFrame
        A row for each group has its `units`, its geometric mean `tau1_ms`, and `log_sd`, the standard
        deviation of the natural logarithm. `flat_profiles` counts the units that alone rule out no timescale.
        With `per_unit`, a row has the `session`, the `unit` and its shrunken `tau1_ms`. Estimates have their
        95% intervals in `_lo` and `_hi`, and every row has `warnings` and `warning_codes`.

    Raises
    ------
    InputError
        If the run has no profiles, or a column is unknown.

    Examples
    --------
    >>> import tausweep
    >>> neurons = {"units": 12, "duration_s": 600, "rate_hz": 20, "tau_ms": 200}
    >>> run = tausweep.run({"kind": "ongoing", "data": {"synthetic_spikes": neurons}}, workers=0)
    >>> area = tausweep.distributions(run).iloc[0]
    >>> print(area["units"], area["tau1_ms_lo"] < 200 < area["tau1_ms_hi"])
    12 True
    >>> len(tausweep.distributions(run, per_unit=True))
    12
    """
    frame, rows, groups, nesting = grouped_profiles(run, by, where, across, nest, join)
    found = []
    with threadpool_limits(1):
        for labels, own in sorted_groups(rows, groups):
            found += _units(own, groups, frame) if per_unit else [labels | pooled_group(own, nesting)[0]]
    answer = pd.DataFrame([with_warnings(row, frame.warnings) for row in found]).drop(columns=WARNED_COLUMNS)
    return answer.rename(columns=public_names(list(answer.columns)))


def grouped_profiles(
    run: RunLike,
    by: Names,
    where: Where | None,
    across: Names,
    nest: Names | None,
    join: TableLike | Sequence[TableLike] = (),
) -> tuple[Frame, pd.DataFrame, list[str], Nesting]:
    """Return a run's frame, its chosen rows that have a profile, the columns that group them, and their nest.

    The arguments are those of `distributions`.
    """
    frame = join_tables(frame_of(opened := as_run(run), "results"), join)
    if VALUE + SUFFIX not in frame.rows or profiled_rows(frame.rows, VALUE).empty:
        raise InputError(
            f"{opened.name} has no likelihood profiles. They come from the kind ongoing, from decay's method "
            '"unbiased" with one timescale, and from abc\'s model "one_tau". Run a spec of release 0.1.0 '
            "again."
        )
    columns = ColumnFinder(frame.rows)
    frame = replace(frame, warnings=[*frame.warnings, *columns.narrow(where)])
    groups = [columns.find(name, "by") for name in as_list(by)]
    pooled = [columns.find(name, "across") for name in as_list(across)]
    nesting = Nesting.of(frame, columns, nest)
    if (rows := profiled_rows(columns.rows, VALUE)).empty:
        raise InputError("where: none of these rows has a likelihood profile. Change it.")
    strata = varying_columns(rows, [name for name in frame.strata if name not in pooled])
    return frame, rows, list(dict.fromkeys([*groups, *strata])), nesting


def _flat(profiles: Profiles) -> Array:
    return profiles.likelihoods.min(axis=1) > np.exp(-FLAT)


def pooled_group(rows: pd.DataFrame, nesting: Nesting) -> tuple[Block, Floats]:
    """Return the cells of one group, and draws of the mean and the standard deviation of its ln τ.

    The cells' names have our prefix, in case a group's label has one of them. Their intervals allow for
    sessions, but the draws take the neurons as independent.
    """
    profiles = profiles_of(rows, VALUE)
    draws, (_, clusters, notices) = Population.of(profiles).draws(uniforms(2)), nesting.widest_level(rows)
    cells: Block = {"units": len(rows), "flat_profiles": int(_flat(profiles).sum())}
    for place, name in enumerate([VALUE, "log_sd"]):
        (effect,) = design_effects(
            [draws[:, place]], draws, [place], partial(log_likelihoods, profiles), clusters
        )
        logs = np.log(draws[:, place]) if place else draws[:, place]
        middle, low, high = np.quantile(effect.widened(logs), MEDIAN_AND_ENDS)
        least, most = np.log(SPREADS) if place else mean_range(profiles.log_taus)
        no_low, no_high = open_ends(draws[:, place])
        # An end beyond the prior's range, or on which the posterior leans, is not the data's.
        ends = -np.inf if no_low or low < least else low, np.inf if no_high or high > most else high
        is_prior = no_low and no_high and cells["flat_profiles"] == len(rows)
        cells |= estimate_columns(name, np.exp([np.nan if is_prior else middle, *ends]))
        if name == VALUE and (no_low or no_high):
            notices.append(AT_EDGE)
    if len(rows) < MIN_ROWS:
        notices.append(Notice("few_units", f"fewer than {MIN_ROWS} units cannot show a distribution"))
    prefixed = {OWN_PREFIX + name: cell for name, cell in cells.items()}
    return with_warnings(prefixed, [*notices, weakness(profiles)]), draws


def _units(rows: pd.DataFrame, groups: Sequence[str], frame: Frame) -> list[Block]:
    """Return a row for each neuron of one group."""
    profiles = profiles_of(rows, VALUE)
    values = np.exp(Population.of(profiles).shrunken(profiles, MEDIAN_AND_ENDS))
    names = dict.fromkeys(
        [*rows.columns.intersection(["session", "unit"]), *varying_columns(frame.rows, frame.keys), *groups]
    )
    return [
        with_warnings(
            dict(zip(names, labels, strict=True)) | estimate_columns(OWN_PREFIX + VALUE, own),
            [FLAT_PROFILE] * bool(flat),
        )
        for labels, own, flat in zip(
            rows[list(names)].astype(object).to_numpy(), values, _flat(profiles), strict=True
        )
    ]
