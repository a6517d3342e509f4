"""Say how to fit a model's activity as `decay` fitted some rows of a run, for `measure.like`."""

from typing import Any

from tausweep.sweeps.kinds.decay.methods import method_class
from tausweep.sweeps.kinds.decay.params import DecayParams
from tausweep.sweeps.kinds.measuring import PastFit, Repetition


def repetition(fit: PastFit) -> Repetition:
    """Keep the rows' one method, its bins, the lags that were fitted, and the number of windows.

    Each window is a trial. The rows of a population are repeated by the mean curve of the model's units.
    """
    method = method_class(fit.typical("method"))(DecayParams())
    is_population = fit.typical("population") is not None
    params: dict[str, Any] = {**fit.params, "methods": [method.name], "population": is_population}
    params["timescales"] = min(params.get("timescales", 1), method.max_timescales)
    if fit.is_curve:  # It had no trials to average or to shuffle.
        params |= {"subtract_trial_average": False, "shuffles": 0}
    if fit.last_lag_ms:
        params["max_lag_ms"] = fit.last_lag_ms
        if method.first_lag_ms is None:  # Otherwise that key only bounds a start that the method finds.
            params["first_lag_ms"] = fit.first_lag_ms
    bin_ms = fit.lag_step_ms if fit.lag_step_ms and abs(fit.lag_step_ms / fit.bin_ms - 1) > 1e-4 else None
    if method.name == "acw":  # Its far lags spread out, but its bins are always the data's.
        bin_ms = None
    if method.name == "knee" and (fit.typical("valid_s") or not fit.typical("windows")):
        params["knee"] = {"noise_floor": False} | {
            name: value for name, value in params.get("knee", {}).items() if value is not None
        }
    if is_population:
        return Repetition(params, {"population": "all"}, bin_ms=bin_ms, units=int(fit.typical("units")))
    window_ms = params.pop("window_ms", None)
    lengths = [bins * (bin_ms or fit.bin_ms) for bins in fit.rows.get("bins", ())]
    trials = int(fit.typical("windows") or 0) or None
    if (valid_s := fit.typical("valid_s")) and not trials and not window_ms:
        # The method cut no windows from this signal, so its trials or else its blocks stand in for them.
        trials = max(fit.typical("trials"), fit.typical("blocks") or 1)
        lengths = [round(1000 * valid_s / trials / (width := bin_ms or fit.bin_ms)) * width]
    return Repetition(
        params,
        trials=trials,
        trial_ms=[window_ms] if window_ms else lengths,
        bin_ms=bin_ms,
        rate_hz=fit.typical("rate_hz") or None,
    )
