"""Say how to fit a model's activity as `abc` fitted some rows of a run, for `measure.like`."""

from tausweep.sweeps.kinds.abc.params import MODELS, shape_parameters
from tausweep.sweeps.kinds.measuring import PastFit, Repetition


def repetition(fit: PastFit) -> Repetition:
    """Keep the rows' one model, the lags that were fitted, and the number of independent windows.

    The model is not selected again, since `tau1_ms` means something else in each. Each window is a trial.
    """
    model, params = fit.typical("model"), dict(fit.params)
    priors = dict(params.get("priors", {}).get(model, {}))
    window_ms = params.pop("window_ms", None)
    if fit.is_signal:
        params["counts"] = "none"
        if fit.is_whole_session:  # Its windows followed the signal, and no trial average was taken.
            params["subtract_trial_average"] = False
            window_ms = window_ms or (fit.trial_ms and fit.trial_ms / (fit.typical("windows") or 1))
    if fit.is_curve:  # Nothing says that a trial average was taken from it.
        params["subtract_trial_average"] = False
    if fit.first_lag_ms:
        is_exact = (params.get("method"), params.get("distance")) == ("emulated", "whitened")
        if (
            is_exact
            and "first_lag_ms" not in params
            and model in MODELS
            and (whole := window_ms or fit.trial_ms)
        ):
            # A first lag that is written, unlike one that was chosen, would narrow the default priors.
            usual = {"low": fit.bin_ms / 2, "high": 2 * whole, "scale": "log"}
            priors = {name: usual for name in shape_parameters(model) if name.startswith("tau")} | priors
        params |= {"first_lag_ms": fit.first_lag_ms, "max_lag_ms": fit.last_lag_ms}
    own = [each for each in params.get("function", []) if each.endswith(f":{model}") or f"<{model} " in each]
    params |= {"models": [model], "function": own, "priors": {model: priors} if priors else {}}
    windows, mean = fit.typical("windows"), fit.typical("mean")
    return Repetition(
        params,
        trials=windows and int(windows) + params.get("subtract_trial_average", True),
        trial_ms=[window_ms] if window_ms else (),
        rate_hz=1000 * mean / fit.bin_ms if mean and params.get("counts") != "none" else None,
    )
