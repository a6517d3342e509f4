"""The `decay` kind: its tables, and its plan for one neuron."""

from collections.abc import Sequence

from tausweep.sweeps.core import profiles
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.plans import Key, Plan, compute_one, task
from tausweep.sweeps.core.tables import Block, Rows, estimates, flags, floats, integers, texts
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.data.unit_sets import UnitSet, unit_sets_of
from tausweep.sweeps.kinds.contract import CohortKind, Member
from tausweep.sweeps.kinds.decay import population, response
from tausweep.sweeps.kinds.decay.codes import CODES
from tausweep.sweeps.kinds.decay.fitting import fit_units
from tausweep.sweeps.kinds.decay.methods import METHODS, method_class
from tausweep.sweeps.kinds.decay.methods.knee import FREQUENCY
from tausweep.sweeps.kinds.decay.methods.unbiased import Unbiased
from tausweep.sweeps.kinds.decay.params import DecayParams
from tausweep.sweeps.kinds.decay.repeating import repetition
from tausweep.sweeps.kinds.measuring import PastFit, Repetition

TABLES = {
    "results": [
        *texts("method", "population"),
        *estimates("tau1_ms"),
        *{field.name: field for name in METHODS for field in method_class(name).columns}.values(),
        *floats("shuffle_p", "rate_hz", "valid_s"),
        *integers("trials", "windows", "blocks", "bins", "spikes", "units"),
    ],
    "curves": [
        *texts("method", "population"),
        *floats("lag_ms", FREQUENCY),
        *estimates("observed"),
        *floats("predicted", "predicted_aperiodic"),
        *flags("fitted"),
    ],
    "profiles": [*texts("method", "population"), *profiles.FIELDS],
    "responses": response.FIELDS,
    **{
        table: [*texts("method", "population"), *fields]
        for name in METHODS
        for table, fields in method_class(name).tables.items()
    },
}


class Decay(CohortKind[DecayParams]):
    """Estimates each neuron's timescale from the decay of its correlation within windows."""

    name = "decay"
    params = DecayParams
    tables = TABLES
    codes = CODES
    headline = ("method", "population", "tau1_ms", "tau2_ms", "c1", "r2", "trials")
    variants = ("method", "population")
    reads = frozenset({"spike_times", "counts", "signal", "curve", "spectrum"})

    def blank_rows(self, params: DecayParams) -> list[Block]:
        return [{"method": method} for method in params.methods]

    def guesses_signal(self, params: DecayParams) -> bool:
        return any("signal" in method_class(name).reads for name in params.methods)

    def unit_sets(self, params: DecayParams, data: Shared[Source]) -> list[UnitSet]:
        for method in params.chosen_methods:
            method.lags_for(data.value)
        if data.value.content not in ("signal", "spectrum"):
            Unbiased(params).lags_for(data.value)  # The shuffle control uses it.
        if isinstance(params.population, str) and data.value.content != "curve":
            data.value.recording().unit_table.name(params.population, "params.population")
        return unit_sets_of(data)

    def unit_columns_read(self, params: DecayParams) -> Sequence[str]:
        return ()

    def repetition(self, fit: PastFit) -> Repetition:
        return repetition(fit)

    def seconds(self, params: DecayParams, unit_set: UnitSet) -> float:
        source, trials = unit_set.data.value, unit_set.trial_count
        if source.content == "curve":
            return 0.3 + 7e-5 * source.trial_bins
        if source.content == "spectrum":
            return 5e-4 * params.resamples
        bins = trials * source.longest_trial_bins
        if source.content == "signal":
            return 5e-8 * bins * (len(unit_set.units) + 2 * len(params.methods)) + 1e-4 * params.resamples * (
                len(params.methods) + 5 * ("knee" in params.methods)
            )
        fitting = params.resamples * (1e4 * params.timescales**2 + 15 * trials) + 60 * bins
        return 1e-9 * (bins * (10 * len(unit_set.units) + params.shuffles) + len(params.methods) * fitting)

    def plan(self, key: Key, params: DecayParams, unit_set: UnitSet) -> Plan[Rows]:
        fitting = task(key, fit_units, unit_set.data, unit_set.units, unit_set.trials, params)
        return (yield from compute_one(fitting.costing(self.seconds(params, unit_set)), "fitting"))

    def compares(self, params: DecayParams) -> bool:
        return bool(population.population_methods(params)) or any(
            each.revises for each in params.chosen_methods
        )

    def revise(self, params: DecayParams, members: Sequence[Member]) -> list[Rows]:
        return population.revised(params, members)

    def compare(self, key: Key, params: DecayParams, members: Sequence[Member]) -> Plan[Rows]:
        return population.compare(key, params, members)


KIND = Decay()
