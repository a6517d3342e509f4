import numpy as np
import pytest
from scipy.signal import lfilter

import tausweep
from helpers import covers
from tausweep.kernels.inference import surface

PRIORS = {"ar1": {"memory_ms": {"low": 2, "high": 200, "scale": "log"}}}
OPTIONS = {"counts": "none", "particles": 100, "min_acceptance": 0.02, "max_lag_ms": 40}


def ar1(memory_ms, trials, bins, bin_ms, rng):
    rho, kicks = np.exp(-bin_ms / memory_ms), rng.standard_normal((trials, bins))
    kicks[:, 0] /= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], kicks)


@pytest.fixture
def signal(rng):
    return ar1(16, 40, 64, 2, rng)


def test_a_users_model_gives_the_posterior_of_its_built_in_twin(signal):
    priors = PRIORS | {"one_tau": {"tau1_ms": PRIORS["ar1"]["memory_ms"]}}
    options = OPTIONS | {"particles": 400}  # With 100, chance moves an interval's end by a twentieth.
    run = tausweep.fit(signal, 2, function=ar1, models=["ar1", "one_tau"], priors=priors, **options)
    own, twin = run.results.to_dict("records")
    assert covers(own, "memory_ms", 16)
    assert own["emulated"]
    assert (own["epsilon"], twin["epsilon"]) == (0, 0)
    for end in "", "_lo", "_hi":
        assert own[f"memory_ms{end}"] == pytest.approx(twin[f"tau1_ms{end}"], rel=0.15)
    assert run.table("posterior").query("model == 'ar1'")["memory_ms"].notna().sum() == 400


def test_simulations_that_blow_up_are_rejected(signal):
    def ar1_or_nan(memory_ms, **given):
        shape = {key: given[key] for key in ("trials", "bins", "bin_ms", "rng")}
        return ar1(memory_ms, **shape) * (np.nan if memory_ms > 60 else 1)

    options = OPTIONS | {"method": "simulated", "distance": "squared", "min_acceptance": 0.2}
    row = tausweep.fit(
        signal, 2, function=ar1_or_nan, priors={"ar1_or_nan": PRIORS["ar1"]}, **options
    ).results.iloc[0]
    assert covers(row, "memory_ms", 16)


@pytest.mark.slow
def test_a_model_whose_noise_is_far_from_gaussian_gets_real_simulations(signal):
    def erratic(memory_ms, trials, bins, bin_ms, rng):
        return ar1(memory_ms / (30 if rng.random() < 0.02 else 1), trials, bins, bin_ms, rng)

    options = OPTIONS | {"particles": 50, "min_acceptance": 0.2, "bands": 3, "seed": 1}
    run = tausweep.fit(signal, 2, function=erratic, priors={"erratic": PRIORS["ar1"]}, **options)
    row = run.results.iloc[0]
    assert (row["fell_back"], row["emulated"]) == (True, False)
    assert row["epsilon"] > 0
    assert covers(row, "memory_ms", 16)


def test_a_wrong_shape_is_a_failed_row(signal):
    def flat(memory_ms):
        return np.ones(9)

    row = tausweep.fit(signal, 2, function=flat, priors={"flat": PRIORS["ar1"]}, **OPTIONS).results.iloc[0]
    assert (row["status"], row["model"]) == ("failed", "flat")
    assert "39 × 64" in row["reason"]


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({}, "has no priors"),
        ({"ar1": {"memory": [1, 2]}}, "Did you mean 'memory_ms'"),
        ({"ar1": PRIORS["ar1"] | {"bins": [1, 2]}}, "'bins' is tausweep's own"),
    ],
)
def test_priors_must_suit_the_function(signal, priors, message):
    with pytest.raises(tausweep.InputError, match=message):
        tausweep.fit(signal, 2, function=ar1, priors=priors, **OPTIONS)


def test_the_regression_is_exact_for_a_cubic_and_keeps_the_noise(rng):
    x = surface.draw_in_unit_ball(rng, 40, 2)
    y = 1 + x[:, :1] ** 2 * x[:, 1:] - x[:, 1:] ** 3
    coefficients, residuals = surface.fit_polynomial(x, y + rng.normal(size=(40, 3000)), 3)
    assert surface.monomials(x, 3) @ coefficients.mean(axis=1) == pytest.approx(y[:, 0], abs=0.05)
    assert residuals.std() == pytest.approx(1, abs=0.01)
    assert np.mean(np.linalg.norm(surface.draw_in_unit_ball(rng, 20_000, 3), axis=1) < 0.5) == pytest.approx(
        1 / 8, abs=0.01
    )
