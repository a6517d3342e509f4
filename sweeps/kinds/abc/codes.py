"""List the codes of the warnings and reasons of `abc`."""

CODES = {
    "as_wide_as_prior": (
        "A parameter's posterior is no narrower than its prior, so the data say little of it."
    ),
    "prior_edge": "A parameter's posterior leans on an edge of its prior.",
    "unused_prior": "A prior was given for a parameter that is not free in this fit.",
    "bad_fit": "The data's curve differs from those that the posterior predicts.",
    "rate_often_zero": (
        "The fitted rate is mostly zero, so its autocorrelation falls faster than the reported timescales."
    ),
    "weak_evidence": "The model is selected with a Bayes factor below 3.",
    "first_lags_skipped": "The fit starts after lags that refractoriness or bursts bend.",
    "signal_left_out": "Less than half of a signal lies in windows that its gaps let the fit use.",
    "out_of_draws": "The sampler used up its draws before it converged, so the intervals are too wide.",
    "few_particles": "The posterior rests on fewer than 20 effective particles.",
    "fell_back": "The emulator failed its check, and real simulations were used instead.",
    "impossible_prior": "The row is excluded, since its priors leave no point that could give these data.",
    "no_simulations": "The row is excluded, since too few of the model's simulations vary and stay finite.",
    "low_autocorrelation": "The row is excluded by `min_autocorrelation`.",
    "no_pairs": "The row is excluded, since it has no two channels to cross-correlate.",
}
