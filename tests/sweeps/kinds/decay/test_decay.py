import numpy as np
import pytest
from scipy.optimize import curve_fit

import tausweep
from helpers import covers
from spiking import QUICK_DECAY, rates, sweep, train
from tausweep.sweeps.kinds.decay import kind
from tausweep.testing import assert_same_tables

METHODS = ["unbiased", "murray", "direct", "multistep", "autocorrelogram"]


def fit(counts, bin_ms=50, **params):
    return tausweep.fit(counts, bin_ms, kind="decay", **params)


def continuous(spikes, **data):
    return {"spikes": spikes, "time_unit": "s", "window_ms": [0, 1000], "bin_ms": 10} | data


def test_unbiased_recovers_what_direct_misses(rng):
    counts = rng.poisson(0.4 * rates(rng, (100, 200, 40), 10))
    results = fit(counts, 10, methods=["unbiased", "direct"], shuffles=0).results.groupby("method")
    unbiased = results.get_group("unbiased")
    assert unbiased["tau1_ms"].median() == pytest.approx(100, rel=0.1)
    assert np.mean([covers(row, "tau1_ms", 100) for _, row in unbiased.iterrows()]) >= 0.9
    assert results.get_group("direct")["tau1_ms"].median() < 50


def test_every_method_recovers_a_timescale_from_spikes(rng):
    run = sweep(continuous(train(rng, 3000, 30, 50), bin_ms=20), methods=METHODS, resamples=100)
    results = run.results.set_index("method")
    assert results["tau1_ms"].drop("direct").to_numpy() == pytest.approx(50, rel=0.1)
    assert (results["shuffle_p"] == 1 / 200).all()
    fitted = run.table("curves").query("fitted and method != 'direct'")
    assert (fitted["observed"] - fitted["predicted"]).abs().max() < 0.06


def test_two_timescales(rng):
    rate = rates(rng, (1500, 300), 3) + 1.2 * rates(rng, (1500, 300), 40)
    row = fit(rng.poisson(rate), 1, timescales=2, shuffles=0).results.iloc[0]
    for name, truth in ("tau1_ms", 3), ("tau2_ms", 40), ("c1", 1 / (1 + 1.2**2)):
        assert covers(row, name, truth)
        assert row[f"{name}_hi"] < 1.6 * row[f"{name}_lo"]


def test_a_finished_curve_gives_its_timescales_exactly(tmp_path):
    bins, lags = 400, np.arange(101)

    def expected(gamma):
        matrix = gamma[abs(np.subtract.outer(range(bins), range(bins)))]
        return np.array([gamma[j] - matrix[: bins - j, j:].mean() for j in lags])

    t = np.arange(bins)
    curve = expected((t == 0) + 0.1 * np.exp(-t / 4) + 0.3 * np.exp(-t / 50))
    np.savetxt(
        tmp_path / "c.csv", np.c_[lags, curve], delimiter=",", header="lag_ms,autocovariance", comments=""
    )
    data = {"autocovariance": {"path": str(tmp_path / "c.csv"), "windows": 2000, "window_ms": bins}}
    row = sweep(data, timescales=2).results.iloc[0]
    assert row[["tau1_ms", "tau2_ms", "c1"]].tolist() == pytest.approx([4, 50, 0.25], rel=1e-4)
    assert 35 < row["tau2_ms_lo"] < 50 < row["tau2_ms_hi"] < 70


@pytest.mark.parametrize("trouble", ["bursts", "refractoriness", "drift"])
def test_what_real_neurons_do_does_not_move_the_estimate(rng, trouble):
    spikes = train(rng, 2500, 15, 150)
    if trouble == "bursts":
        spikes = np.r_[spikes, spikes + rng.uniform(0.003, 0.015, len(spikes))]
    elif trouble == "refractoriness":
        spikes = spikes[np.diff(spikes, prepend=0) > 0.015]
    else:
        spikes = spikes[rng.random(len(spikes)) < 0.2 + 0.8 * spikes / 2500]
    row = sweep(continuous(spikes), shuffles=0).results.iloc[0]
    assert row["tau1_ms"] == pytest.approx(150, rel=0.25)
    assert ("drifts" if trouble == "drift" else "first lags are skipped") in row["warnings"]
    if trouble == "bursts":
        assert sweep(continuous(spikes), first_lag_ms=0, shuffles=0).results["tau1_ms"][0] < 75


def test_a_drifting_response_is_not_a_timescale(rng):
    response = np.linspace(0.3, 2, 200)[:, None] * np.linspace(0.2, 3, 15)
    assert (fit(rng.poisson(response, (40, 200, 15))).results["shuffle_p"] <= 0.05).mean() < 0.15


def test_noise_is_reported_as_noise(rng):
    results = fit(rng.poisson(np.linspace(0.2, 2, 12), (60, 100, 12))).results
    noise = results[results["shuffle_p"] > 0.05]
    assert len(noise) >= 53
    assert noise["warnings"].str.contains("no timescale").all()
    assert set(noise["tau1_ms_lo"]) == {0}
    assert set(noise["tau1_ms_hi"]) == {np.inf}


def test_a_bound_is_never_an_estimate(rng):
    ramps = 20 + rng.standard_normal((200, 1)) * np.linspace(-5, 5, 20) + rng.standard_normal((200, 20))
    row = fit(ramps, first_lag_ms=0).results.iloc[0]
    assert (row["status"], row["tau1_ms_hi"]) == ("excluded", np.inf)
    assert np.isnan(row["tau1_ms"])
    assert "upper bound" in row["reason"]


def with_correlations(rng, by_lag, trials=60):
    """Values whose correlations across trials are exactly these."""
    noise = rng.standard_normal((trials, len(by_lag) + 1))
    lags = abs(np.subtract.outer(range(noise.shape[1]), range(noise.shape[1])))
    return 5 + np.linalg.qr(noise - noise.mean(axis=0))[0] @ np.linalg.cholesky(np.r_[1, by_lag][lags]).T


def decay(lag_ms, a, tau, b):
    return a * (np.exp(-lag_ms / tau) + b)


LAGS = 50.0 * np.arange(1, 10)


@pytest.mark.parametrize("how", ["means", "pairs"])
def test_murrays_fit_is_a_least_squares_fit(rng, how):
    counts = rng.poisson(3 * rates(rng, (400, 10), 3))
    matrix = np.corrcoef(counts.T)
    points = [np.diagonal(matrix, lag) for lag in range(1, 10)]
    x, y = (LAGS, [each.mean() for each in points])
    if how == "pairs":
        x, y = np.repeat(LAGS, range(9, 0, -1)), np.concatenate(points)
    row = fit(counts, methods="murray", murray={"fit": how}).results.iloc[0]
    expected = curve_fit(decay, x, y, [0.5, 100, 0])[0]
    assert row[["amplitude", "tau1_ms", "offset"]].tolist() == pytest.approx(expected, rel=1e-3, abs=1e-4)
    assert row["adjusted_r2"] == pytest.approx(1 - (1 - row["r2"]) * 8 / 6)


@pytest.mark.parametrize(
    ("early", "start", "start_ms"),
    [([0.05, 0.1], "first_decrease", 150), ([0.1, 0.05], "first_decrease", 50), ([0.1, 0.05], "peak", 150)],
)
def test_murrays_fit_starts_where_the_curve_falls(rng, early, start, start_ms):
    counts = with_correlations(rng, np.r_[early, decay(LAGS[2:], 0.4, 120, 0.1)])
    row = fit(counts, methods="murray", murray={"start": start}, **QUICK_DECAY).results.iloc[0]
    assert row["fit_start_ms"] == start_ms
    assert (row["tau1_ms"] == pytest.approx(120, rel=1e-4)) == (start_ms == 150)


def test_murrays_criteria_outliers_and_population(rng):
    taus = [100, 110, 120, 130, 140, 150, 2000]
    curves = [decay(LAGS, 0.3, tau, 0.1) for tau in taus]
    curves += [
        0.3 - decay(LAGS, 0.2, 150, 0),
        0.3 - (LAGS / 1000) ** 2,
        decay(LAGS, 0.1, 150, 0) + np.resize([0.03, -0.03], 9),
    ]
    counts = np.stack([with_correlations(rng, curve) for curve in [*curves, curves[0]]])
    counts[-1, :, 4] = 0
    run = fit(counts, methods="murray", **QUICK_DECAY)
    results = run.results
    assert results["tau1_ms"][:6].tolist() == pytest.approx(taus[:6], rel=1e-4)
    reasons = ["an outlier", "amplitude", "negative", "adjusted R²", "the same value"]
    for row, reason in enumerate(reasons, start=6):
        assert (results["status"][row], np.isnan(results["tau1_ms"][row])) == ("excluded", True)
        assert reason in results["reason"][row]
    assert (results["population"][11], results["units"][11], results["unit"].isna()[11]) == ("all", 10, True)
    mean = run.table("curves").query("population == 'all'")["observed"][1:]
    assert mean.tolist() == pytest.approx(np.mean(curves, axis=0))
    assert "criterion is 20" in fit(counts[0, :19], methods="murray").results["reason"][0]
    silent = rng.poisson(2, (30, 10)) * (np.arange(10) != 4)
    assert "no spike" in fit(silent, methods="murray", **QUICK_DECAY).results["reason"][0]


def test_a_populations_curve_pins_down_what_its_neurons_cannot(rng):
    counts = np.concatenate([rng.poisson(0.15 * rates(rng, (40, 100, 40), tau)) for tau in (3, 10)])
    units = {"unit": range(80), "area": ["V1"] * 40 + ["V4"] * 40}
    results = sweep({"counts": counts, "bin_ms": 10, "units": units}, population="area", shuffles=0).results
    for (_, row), area, truth in zip(results[80:].iterrows(), ["V1", "V4"], [30, 100], strict=True):
        assert (row["population"], row["area"], row["units"]) == (area, area, 40)
        assert covers(row, "tau1_ms", truth)
        assert row["tau1_ms_hi"] < 2 * row["tau1_ms_lo"]


def test_a_units_row_does_not_depend_on_the_other_methods(counts):
    alone, together = (
        fit(np.stack([counts] * 2), methods=methods).results for methods in ("unbiased", METHODS)
    )
    assert (
        together.query("method == 'unbiased'")
        .reset_index(drop=True)["tau1_ms_hi"]
        .equals(alone["tau1_ms_hi"])
    )
    assert_same_tables(fit(counts, methods=METHODS), fit(counts, methods=METHODS))


def test_a_crash_in_a_cohort_is_one_units_row(counts, monkeypatch):
    whole = kind.fit_units

    def fragile(key, data, units, *rest):
        return 1 / 0 if units == (1,) else whole(key, data, units, *rest)

    monkeypatch.setattr(kind, "fit_units", fragile)
    results = fit(np.stack([counts] * 3), population=True, **QUICK_DECAY).results
    assert results["status"].tolist() == ["ok", "failed", "ok", "ok"]


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (np.zeros_like, "no spikes"),
        (np.ones_like, "constant"),
        (lambda x: np.where(x == x.max(), np.nan, x), "NaN"),
        (lambda x: x[:1], "0 independent windows"),
    ],
)
def test_bad_counts_give_rows_with_a_reason(counts, spoil, reason):
    results = fit(spoil(counts), methods=METHODS).results
    assert results["status"].tolist() == ["excluded"] * 5
    assert results["reason"].str.contains(reason).all()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"methods": "muray"}, "Did you mean 'murray'"),
        ({"methods": "murray", "timescales": 2}, "fit two timescales"),
        ({"max_lag_ms": 9000}, "longer than the 4000 ms window"),
        ({"first_lag_ms": 300, "max_lag_ms": 350}, "needs 3 lags"),
        ({"window_ms": 100}, "only 2 bins"),
        ({"population": "area"}, "params.population: .* no column 'area'"),
    ],
)
def test_bad_parameters_name_the_field(counts, params, message):
    with pytest.raises(tausweep.InputError, match=message):
        fit(counts, **params)
