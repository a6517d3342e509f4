"""Define the `rate` kind, whose plan for a point is one task that simulates one network."""

from tausweep.sweeps.core.plans import Key, Plan, compute_one, task
from tausweep.sweeps.core.tables import Rows
from tausweep.sweeps.kinds.contract import ModelKind
from tausweep.sweeps.kinds.measuring import Activity, ActivityRequest
from tausweep.sweeps.kinds.rate import recording
from tausweep.sweeps.kinds.rate.codes import CODES
from tausweep.sweeps.kinds.rate.params import RateParams
from tausweep.sweeps.kinds.rate.rows import TABLES, simulate_network


class Rate(ModelKind[RateParams]):
    """Simulates a random network with self-couplings, and measures each unit's timescale."""

    name = "rate"
    params = RateParams
    tables = TABLES
    codes = CODES
    headline = (
        "regime",
        "tau_median",
        "tau_median_ms",
        "tau1",
        "tau2",
        "tau_ratio",
        "tau_log_sd",
        "crossover",
    )
    echoes = frozenset({"self_coupling", "step"})
    fires_spikes = False

    def seconds(self, params: RateParams) -> float:
        probes = len(params.probes.all_self_couplings) if params.probes else 0
        steps = params.burn_in_steps + params.duration / params.dt
        stepping = 6e-11 * (params.units + probes) * (params.units + 300)
        return 0.1 + steps * stepping + 2e-6 * probes * params.duration

    def check_request(self, params: RateParams, request: ActivityRequest) -> None:
        recording.check_request(params, request)

    def recording_seconds(self, params: RateParams, request: ActivityRequest) -> float:
        steps = params.burn_in_steps + recording.recorded_steps(params, request)
        return steps * 6e-11 * params.units * (params.units + 300)

    def record(self, key: Key, params: RateParams, request: ActivityRequest) -> Activity:
        return recording.record(key, params, request)

    def plan(self, key: Key, params: RateParams) -> Plan[Rows]:
        return (
            yield from compute_one(
                task(key, simulate_network, params).costing(self.seconds(params)), "simulating"
            )
        )


KIND = Rate()
