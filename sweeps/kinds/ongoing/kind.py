"""The `ongoing` kind: its tables, and its plan for one neuron."""

from collections.abc import Sequence

from tausweep.sweeps.core import profiles
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.plans import Key, Plan, compute_one, task
from tausweep.sweeps.core.tables import Rows, estimates, flags, floats, integers, texts
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.data.unit_sets import UnitSet, unit_sets_of
from tausweep.sweeps.kinds.contract import DataKind
from tausweep.sweeps.kinds.measuring import PastFit, Repetition
from tausweep.sweeps.kinds.ongoing.codes import CODES
from tausweep.sweeps.kinds.ongoing.fitting import fit_units
from tausweep.sweeps.kinds.ongoing.params import OngoingParams
from tausweep.sweeps.kinds.ongoing.session import Session
from tausweep.sweeps.kinds.ongoing.signal_fitting import fit_channels
from tausweep.sweeps.kinds.ongoing.times import Times

TABLES = {
    "results": [
        *estimates("tau1_ms", "amplitude", "offset"),
        *floats("r2", "fit_start_ms", "fit_stop_ms", "rate_hz", "duration_s"),
        *integers("spikes", "blocks"),
    ],
    "curves": [*floats("lag_ms"), *estimates("observed"), *floats("predicted"), *flags("fitted")],
    "profiles": profiles.FIELDS,
    "responses": [
        *texts("event"),
        *floats("time_ms", "observed_hz", "removed_hz", "observed_signal", "removed_signal"),
    ],
}


class Ongoing(DataKind[OngoingParams]):
    """Estimates each neuron's timescale from all the activity that the task and drift do not explain."""

    name = "ongoing"
    params = OngoingParams
    tables = TABLES
    codes = CODES
    headline = ("tau1_ms", "fit_start_ms", "fit_stop_ms", "rate_hz")
    reads = frozenset({"session", "spike_times", "counts", "signal"})

    def unit_sets(self, params: OngoingParams, data: Shared[Source]) -> list[UnitSet]:
        Session(data.value.recording(), params).check()
        return unit_sets_of(data)

    def unit_columns_read(self, params: OngoingParams) -> Sequence[str]:
        return ()

    def repetition(self, fit: PastFit) -> Repetition:
        """Keep the first fitted lag and the time that counted. A model has no task to remove."""
        params = {key: value for key, value in fit.params.items() if key not in ("events", "conditions")}
        params.setdefault("max_lag_ms", fit.typical("fit_stop_ms") or Times.max_lag_ms)
        if fit.first_lag_ms:
            params["first_lag_ms"] = [min(fit.first_lag_ms, params["max_lag_ms"] / 2)]
        recorded_ms = 1000 * (fit.typical("duration_s") or 0)
        whole = [recorded_ms] if fit.is_whole_session and recorded_ms else []
        return Repetition(
            params, trial_ms=whole, recorded_ms=recorded_ms, rate_hz=fit.typical("rate_hz") or None
        )

    def seconds(self, params: OngoingParams, unit_set: UnitSet) -> float:
        source = unit_set.data.value
        bins = source.trial_count * source.longest_trial_bins
        passes = (1.5 if source.content == "signal" else 0.7) + 0.1 * len(unit_set.units)
        return 2e-5 * params.resamples + 1e-7 * bins * passes

    def plan(self, key: Key, params: OngoingParams, unit_set: UnitSet) -> Plan[Rows]:
        fit = fit_channels if unit_set.data.value.content == "signal" else fit_units
        fitting = task(key, fit, unit_set.data, unit_set.units, unit_set.trials, params)
        return (yield from compute_one(fitting.costing(self.seconds(params, unit_set)), "fitting"))


KIND = Ongoing()
