"""Define the `abc` kind, and its plan for one neuron, population or group of channels."""

import math
from collections.abc import Sequence
from dataclasses import replace

from tausweep.sweeps.core import profiles
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import Excluded, InputError
from tausweep.sweeps.core.failures import failure_cells
from tausweep.sweeps.core.plans import Key, Plan, compute_one, task
from tausweep.sweeps.core.tables import RESERVED, Block, Rows, single_rows
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.data.unit_sets import UnitSet, unit_sets_of
from tausweep.sweeps.kinds.abc.codes import CODES
from tausweep.sweeps.kinds.abc.cost import fit_seconds
from tausweep.sweeps.kinds.abc.custom import custom_model
from tausweep.sweeps.kinds.abc.fitting import fit_models
from tausweep.sweeps.kinds.abc.gaps import with_gaps
from tausweep.sweeps.kinds.abc.layout import CurveLayout, layout_for
from tausweep.sweeps.kinds.abc.model import Model
from tausweep.sweeps.kinds.abc.observation import observe
from tausweep.sweeps.kinds.abc.pairs import FARTHEST, NEAREST, distance_groups
from tausweep.sweeps.kinds.abc.params import ESTIMATES, OFFERED, AbcParams
from tausweep.sweeps.kinds.abc.priors import mixture_model
from tausweep.sweeps.kinds.abc.profile import PROFILED, flat_profile
from tausweep.sweeps.kinds.abc.repeating import repetition
from tausweep.sweeps.kinds.abc.rows import TABLES, rows_of_fits
from tausweep.sweeps.kinds.abc.signals import observe_signal
from tausweep.sweeps.kinds.contract import DataKind
from tausweep.sweeps.kinds.measuring import PastFit, Repetition

_COLUMNS = {field.name for table in ("results", "posterior") for field in TABLES[table]}
_RESERVED_NAMES = {*OFFERED, *RESERVED, "session", "unit", *_COLUMNS} - set(ESTIMATES)
"""No parameter of a user's model may have one of these names."""

SPARSE_MEAN_COUNT = 0.05
"""Activity is sparse if its mean count in a bin is below this."""
FALLBACK_DRAWS = 50
"""By default, spike times and sparse counts get this many real simulations a particle after the emulator
fails.

A session has near-silent units that defeat the emulator, and must not wait on them.
"""


class Abc(DataKind[AbcParams]):
    """Finds the posterior of each generative model's timescales, and compares the models."""

    name = "abc"
    params = AbcParams
    tables = TABLES
    headline = ("model", *(name for name in ESTIMATES if name != "c_rate"), "selected")
    variants = ("model",)
    reads = frozenset({"spike_times", "counts", "signal", "curve"})
    codes = CODES
    echoes = frozenset({"dispersion"})

    def adds_columns(self, params: AbcParams) -> bool:
        return bool(params.function)

    def blank_rows(self, params: AbcParams) -> list[Block]:
        return [{"model": name, "selected": False} for name in params.models]

    def guesses_signal(self, params: AbcParams) -> bool:
        return not params.names_counts

    def unit_sets(self, params: AbcParams, data: Shared[Source]) -> list[UnitSet]:
        source, is_cross_correlation = data.value, params.summary == "cross_correlation"
        if source.content == "signal" and params.names_counts:
            raise InputError(
                f"params.counts: {source.source} holds a continuous signal, which has no counting noise. "
                "Remove counts and dispersion."
            )
        layout_for(params, source)
        for code in params.function:
            if taken := sorted(params.priors[code.name].keys() & _RESERVED_NAMES):
                raise InputError(
                    f"params.priors.{code.name}: the name '{taken[0]}' is tausweep's own. Rename it."
                )
        if is_cross_correlation:
            source = source.recording()
            if source.pool:
                raise InputError("data.pool leaves no channels to cross-correlate. Remove it.")
            if len(source.units) <= params.min_channel_gap:
                raise InputError(
                    f"params.summary: {source.source} has no two channels that are min_channel_gap = "
                    f"{params.min_channel_gap} apart. Give channels × trials × bins, or lower that gap."
                )
            if params.positions:
                groups = distance_groups(source, params)
                everyone = unit_sets_of(data, together=True)
                return [replace(each, group=each.group | group) for each in everyone for group in groups]
        return unit_sets_of(data, together=is_cross_correlation)

    def unit_columns_read(self, params: AbcParams) -> Sequence[str]:
        """Channels are paired by their places too, but only in a set that has all units of its session."""
        return params.positions

    def repetition(self, fit: PastFit) -> Repetition:
        return repetition(fit)

    def seconds(self, params: AbcParams, unit_set: UnitSet) -> float:
        if params.function:
            return math.nan
        source = unit_set.data.value
        params = _suited(params, source)
        layout = layout_for(params, source)
        windows = max(1, source.trial_bins // layout.bins) * unit_set.trial_count
        return fit_seconds(params, layout, windows)

    def plan(self, key: Key, params: AbcParams, unit_set: UnitSet) -> Plan[Rows]:
        """Return the rows of `_fitted`. Where `one_tau` could not be fitted, it still gets a flat profile."""
        params = _suited(params, unit_set.data.value)
        layout = layout_for(params, unit_set.data.value)
        try:
            rows = yield from self._fitted(key, params, unit_set, layout)
        except Exception as error:
            cells = failure_cells(error)
            rows = {"results": [blank | cells for blank in self.blank_rows(params)]}
        if PROFILED in params.models and profiles.TABLE not in rows:
            return rows | {profiles.TABLE: single_rows({"model": PROFILED, **flat_profile(layout)})}
        return rows

    def _fitted(self, key: Key, params: AbcParams, unit_set: UnitSet, layout: CurveLayout) -> Plan[Rows]:
        """Measure the data's curve, set up each model with its priors, fit them all, and write the rows.

        A model whose priors cannot give these data is excluded alone, and the others are still fitted.
        """
        source = unit_set.data.value
        distance_range = (unit_set.group[NEAREST], unit_set.group[FARTHEST]) if params.positions else None
        measure = observe_signal if source.content == "signal" else observe
        measuring = task(
            key, measure, unit_set.data, unit_set.units, params, layout, unit_set.trials, distance_range
        )
        observation = yield from compute_one(measuring.costing(0.01), "measuring")
        from_spikes = source.content == "spike_times"
        is_sparse = params.has_counts and observation.mean < SPARSE_MEAN_COUNT
        if (from_spikes or is_sparse) and not (params.max_draws or params.max_fallback_draws):
            params = params.model_copy(update={"max_fallback_draws": FALLBACK_DRAWS * params.particles})
        user_models = {code.name: code for code in params.function}
        models: list[Model] = []
        refused = []
        for blank in self.blank_rows(params):
            try:
                name = blank["model"]
                models.append(
                    custom_model(user_models[name], params, observation)
                    if name in user_models
                    else with_gaps(mixture_model(name, params, observation))
                )
            except Excluded as why:
                refused.append(blank | failure_cells(why))
        if not models:
            return {"results": refused}
        fits = yield from fit_models(key, models, params)
        rows = yield from compute_one(task(key, rows_of_fits, fits, params).costing(0.01), "summarising", 1.0)
        in_order = sorted(rows["results"] + refused, key=lambda row: params.models.index(row["model"]))
        return rows | {"results": in_order}


def _suited(params: AbcParams, source: Source) -> AbcParams:
    """Return the parameters without any counting noise, if the source is a continuous signal."""
    return params.model_copy(update={"counts": "none"}) if source.content == "signal" else params


KIND = Abc()
