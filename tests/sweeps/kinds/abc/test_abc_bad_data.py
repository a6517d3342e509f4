import numpy as np
import pytest

import tausweep
from helpers import QUICK


def with_value(counts, value):
    spoilt = counts.astype(float)
    spoilt[3, 5] = value
    return spoilt


@pytest.mark.parametrize(
    ("spoil", "params", "reason"),
    [
        (np.zeros_like, {}, "all zeros"),
        (np.ones_like, {}, "constant"),
        (lambda x: np.full(x.shape, 0.1), {"counts": "none"}, "constant"),
        (lambda x: x[:1] + 0 * x, {}, "once the trial average is subtracted"),
        (lambda x: x[:, :1] + 0 * x, {}, "constant within each window"),
        (lambda x: with_value(0 * x, 1), {}, "only 1 bins"),
        (lambda x: with_value(x, np.nan), {}, "NaN or infinite values in trial 3"),
        (lambda x: with_value(x, np.inf), {"counts": "none"}, "NaN or infinite"),
        (lambda x: with_value(x, -1), {"counts": "gamma"}, "negative"),
        (lambda x: with_value(x, 0.5), {"counts": "poisson"}, "fractional"),
        (lambda x: x % 2, {"counts": "poisson"}, "dispersion of 1 is impossible"),
        (lambda x: x // 3, {"dispersion": 0.9}, "dispersion of 0.9 is impossible"),
        (
            lambda x: x % 2,
            {"min_autocorrelation": 0.01, "min_autocorrelation_lag_ms": 5},
            "below min_autocorrelation",
        ),
    ],
)
def test_a_bad_unit_is_a_row_with_a_reason(counts, spoil, params, reason):
    results = tausweep.fit(np.stack([spoil(counts), counts]), 1, **QUICK | params).results
    assert results["status"].tolist() == ["excluded", "ok"]
    assert reason in results["reason"][0]
    assert np.isnan(results["tau1_ms"][0])
    assert not results["selected"][0]


def test_one_trial_is_excluded_with_a_remedy_that_works(counts):
    trial = counts.reshape(1, -1)
    assert "subtract_trial_average = false" in tausweep.fit(trial, 1, **QUICK).results["reason"][0]
    row = tausweep.fit(trial, 1, subtract_trial_average=False, window_ms=80, **QUICK).results.iloc[0]
    assert (row["status"], row["windows"]) == ("ok", 100)


def test_pooling_sums_small_integers_without_overflow(counts):
    units = np.stack([counts * 10] * 9).astype(np.uint8)
    results = tausweep.fit(units, 1, pool=True, **QUICK).results
    assert results["unit"].isna().tolist() == [True]
    assert results["mean"][0] == pytest.approx(90 * counts.mean())


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"max_lag_ms": 80}, r"params.max_lag_ms: 80 ms is too long.*up to 78 ms"),
        ({"max_lag": 10}, "unknown key 'max_lag'. Did you mean 'max_lag_ms'"),
        ({"partcles": 10}, "Did you mean 'particles'"),
        ({"models": ["two_taus"]}, "params.models: 'two_taus' is not known. Did you mean 'two_tau'"),
        ({"models": []}, "params.models"),
        ({"particles": True}, "params.particles"),
        ({"max_lag_ms": float("nan")}, "params.max_lag_ms"),
        ({"max_lag_ms": "20"}, "params.max_lag_ms"),
        ({"first_lag_ms": 30, "max_lag_ms": 20}, "fewer than 3 points"),
        ({"window_ms": 100}, "does not fit the trials"),
        ({"window_ms": 20.5}, "not a whole number of 1 ms bins"),
        ({"counts": "poisson", "dispersion": 2}, "dispersion of 1"),
        ({"dispersion": -1}, "params.dispersion"),
        ({"summary": "spectrum", "max_lag_ms": 9}, "max_lag_ms does not apply"),
        ({"summary": "spectrum", "max_frequency_hz": 900}, "reach 500 Hz"),
        ({"summary": "cross_correlation"}, "no two channels"),
        ({"priors": {"one_tau": {"tau1": [0, 9]}}}, "Did you mean 'tau1_ms'"),
        ({"priors": {"one_tau": {"tau1_ms": [9, 1]}}}, "params.priors.one_tau.tau1_ms: low"),
        ({"priors": {"tau1_ms": [1, 9]}}, r"\[params.priors.<model>\]"),
        ({"priors": {"two_tau": {"c1": [0, 2]}}}, "from 0 to 1"),
        ({"priors": {"two_tau": {"tau1_ms": [50, 60], "tau2_ms": [1, 9]}}}, "tau1_ms is the faster"),
    ],
)
def test_bad_parameters_name_the_field(counts, params, message):
    with pytest.raises(tausweep.InputError, match=message):
        tausweep.fit(counts, 1, **params)
