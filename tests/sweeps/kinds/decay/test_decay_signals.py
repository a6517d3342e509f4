"""`decay` on continuous signals, and its methods `knee` and `acw`."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tausweep
from helpers import covers
from spiking import rates


def process(rng, shape, tau):
    """Return Ornstein–Uhlenbeck signals of variance 1, with `tau` in samples."""
    rho, kicks = np.exp(-1 / tau), rng.standard_normal(shape)
    kicks[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], kicks)


def fit(values, methods, bin_ms=2, **params):
    params = {"resamples": 79, "shuffles": 19, "population": False} | params
    return tausweep.fit(np.atleast_2d(values), bin_ms, kind="decay", methods=methods, **params)


def rows(*arguments, **params):
    return fit(*arguments, **params).results.set_index("method")


def from_files(data, **params):
    spec = {"kind": "decay", "data": data, "params": {"resamples": 39} | params}
    return tausweep.run(spec, workers=0)


@pytest.fixture(scope="module")
def run_of_20_ms():
    return process(np.random.default_rng(1), 200_000, 10)


@pytest.mark.parametrize("gaps", ["none", "samples", "stretches"])
def test_every_method_recovers_the_timescale_of_an_unbroken_run(rng, run_of_20_ms, gaps):
    missing = {
        "none": False,
        "samples": rng.random(200_000) < 0.2,
        "stretches": np.repeat(rng.random(100) < 0.2, 2000),
    }[gaps]
    values = np.where(missing, np.nan, 1e-13 * (run_of_20_ms + 50))
    found = rows(values, ["unbiased", "multistep", "murray", "acw", "knee"], knee={"max_peaks": 0})
    assert found["tau1_ms"].tolist() == pytest.approx([20] * 5, rel=0.12)
    assert found["fit_start_ms"].tolist()[:4] == [2, 2, 2, 0]
    assert found["warning_codes"].tolist() == [""] * 4 + ["gappy_spectrum" * (gaps == "samples")]
    assert found["valid_s"].tolist() == pytest.approx([np.isfinite(values).sum() / 500] * 5)
    assert found.loc["knee", "exponent"] == pytest.approx(2, abs=0.1)
    assert found.loc["knee", "knee_hz"] * found.loc["knee", "tau1_ms"] == pytest.approx(1000 / (2 * np.pi))
    assert found.loc["acw", "acw50_ms"] == pytest.approx(20 * np.log(2), rel=0.05)


def test_intervals_from_blocks_hold_the_truth_despite_noise_and_gaps(rng):
    values = process(rng, (40, 1, 4000), 4) + 0.5 * rng.standard_normal((40, 1, 4000))
    values[rng.random(values.shape) < 0.2] = np.nan
    found = rows(values, "unbiased", 1, shuffles=0)
    assert np.mean([covers(row, "tau1_ms", 4) for _, row in found.iterrows()]) >= 0.85
    assert (found["tau1_ms_hi"] / found["tau1_ms_lo"]).median() < 2


def test_the_curve_of_acw_is_over_all_valid_pairs_whatever_the_blocks(rng):
    values = np.where(rng.random(3001) < 0.2, np.nan, process(rng, 3001, 5))
    curve, x = fit(values, "acw", max_lag_ms=60).table("curves")["observed"], values - np.nanmean(values)
    products = np.array([np.nanmean(x[lag:] * x[: len(x) - lag]) for lag in range(31)])
    assert curve.tolist() == pytest.approx(products / products[0])


def test_trials_lose_their_response_and_may_differ_in_level_and_length(rng):
    values = process(rng, (150, 500), 10) + 3 * np.sin(np.arange(500) / 30) + rng.normal(0, 5, (150, 1))
    values[np.arange(500) >= rng.integers(400, 501, (150, 1))] = np.nan
    found = rows(values, ["unbiased", "acw"])
    assert found.loc["unbiased", "tau1_ms"] == pytest.approx(20, rel=0.15)
    assert found.loc["acw", "reason_code"] == "too_slow"
    own_means = rows(values, "acw", acw={"mean": "window"}).iloc[0]
    assert 16 < own_means["tau1_ms"] < 20


def test_windows_and_lags_follow_each_channel_and_a_population_shares_them(rng):
    values = np.array([process(rng, (1, 100_000), tau) for tau in (3, 20, 20, 300)])
    run = fit(values, "unbiased", 1, population=True)
    found, lags = run.results, run.table("curves").groupby("unit", dropna=False)["lag_ms"]
    assert found["tau1_ms"][:4].tolist() == pytest.approx([3, 20, 20, 300], rel=0.25)
    assert (lags.max()[:4] / [3, 20, 20, 300]).between(4, 12).all()
    assert lags.size().max() <= 513
    assert (found["units"][4], found["bins"][4]) == (4, found["bins"][1])


def test_a_timescale_below_one_sample(rng):
    values = process(rng, 5000, 0.6)
    assert rows(values, "acw", 720)["warning_codes"].item() == "below_one_sample"
    exact = rows(values, "unbiased", 720, measurement_noise=False).iloc[0]
    assert (exact["tau1_ms"], exact["fit_start_ms"]) == (pytest.approx(432, rel=0.15), 0)


def test_white_noise_gets_warnings_whose_remedies_work(rng, run_of_20_ms):
    values = run_of_20_ms + 0.7 * rng.standard_normal(200_000)
    found = rows(values, ["unbiased", "acw", "knee"], knee={"max_peaks": 0})
    assert found["warning_codes"].tolist() == ["", "white_noise", "noise_floor"]
    mended = rows(values, ["acw", "knee"], first_lag_ms=2, knee={"max_peaks": 0, "noise_floor": True})
    assert [found["tau1_ms"].iloc[0], *mended["tau1_ms"]] == pytest.approx([20] * 3, rel=0.1)


def test_an_oscillation_is_a_warning_for_others_and_a_peak_for_the_knee(run_of_20_ms):
    run = fit(run_of_20_ms + np.sin(2 * np.pi * 10.3 * np.arange(200_000) / 500), ["unbiased", "knee"])
    (_, unbiased), (_, knee) = run.results.iterrows()
    assert "oscillation" in unbiased["warning_codes"]
    assert (knee["warning_codes"], knee["tau1_ms"]) == ("", pytest.approx(20, rel=0.12))
    clear = run.table("peaks").query("peak_is_clear")
    assert clear["peak_hz"].tolist() == pytest.approx([10.3], abs=0.2)


def test_what_has_no_timescale_gets_no_estimate(rng, run_of_20_ms):
    white = rows(rng.standard_normal(20_000), ["unbiased", "knee", "acw"])
    assert white["status"].tolist() == ["excluded", "excluded", "ok"]
    assert (white["warning_codes"] == "like_shuffles").all()
    assert np.isinf(white["tau1_ms_hi"]).all()
    for values, band in (rng.standard_normal(50_000).cumsum(), [1, 70]), (run_of_20_ms, [20, 70]):
        row = rows(values, "knee", knee={"frequencies_hz": band}).iloc[0]
        assert row["reason_code"] in ("no_knee", "too_slow")
        assert (np.isnan(row["knee_hz"]), row["tau1_ms_hi"]) == (True, np.inf)


def test_short_stretches_between_long_gaps_are_still_measured(run_of_20_ms):
    found = rows(np.where(np.arange(200_000) % 500 < 150, run_of_20_ms, np.nan), ["unbiased", "acw", "knee"])
    assert found["tau1_ms"].tolist()[:2] == pytest.approx([20, 20], rel=0.2)
    assert found.loc["knee", "reason_code"] == "too_gappy"


def test_spike_counts_are_measured_past_their_counting_noise(rng):
    found = rows(rng.poisson(2 * rates(rng, (300, 200), 6)), ["acw", "knee"], 5, knee={"max_peaks": 0})
    assert found["tau1_ms"].tolist() == pytest.approx([30, 30], rel=0.2)
    assert found.loc["acw", "warning_codes"] == "counting_noise"


def test_the_seed_moves_only_intervals(run_of_20_ms):
    one, other = (rows(run_of_20_ms[:30_000], ["unbiased", "acw", "knee"], seed=seed) for seed in (1, 2))
    assert one["tau1_ms"].tolist() == pytest.approx(other["tau1_ms"].tolist(), rel=1e-9)
    assert (one["tau1_ms_lo"] != other["tau1_ms_lo"]).all()


def test_finished_spectra_with_their_figure(rng, tmp_path):
    hz = np.arange(0, 100, 0.5)
    powers = {"a": 1 / (8**2 + hz**2), "b": 1 / (20**3 + hz**3), "holed": np.where(hz == 9, np.nan, 1)}
    table = pd.DataFrame(powers, pd.Index(hz, name="frequency_hz")) * rng.lognormal(0, 0.01, (200, 3))
    table.to_csv(tmp_path / "spectra.csv")
    data = {"spectrum": {"path": str(tmp_path / "spectra.csv")}}
    run = from_files(data, methods="knee", knee={"max_peaks": 0})
    assert run.results["knee_hz"].tolist() == pytest.approx([8, 20, np.nan], rel=0.02, nan_ok=True)
    assert run.results["warning_codes"][0] == "finished_spectrum"
    assert "9 Hz is missing" in run.results["reason"][2]
    assert run.table("curves")["frequency_hz"].agg(["min", "max"]).tolist() == [0.5, 70]
    assert "τ1 = 19." in run.figure("spectra").axes[0].texts[0].get_text()
    with pytest.raises(tausweep.InputError, match=r'holds finished spectra. Use methods = \["knee"\]'):
        from_files(data)


def test_the_figure_of_acw_marks_its_windows(run_of_20_ms):
    run = fit(run_of_20_ms[:20_000], "acw")
    marks = next(line for line in run.figure("windows").axes[0].lines if line.get_label() == "windows")
    assert list(marks.get_xdata()[:2]) == run.results.loc[0, ["acw50_ms", "tau1_ms"]].tolist()


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"knee": {"frequencies_hz": [1, 300]}}, "no frequency above 250 Hz"),
        ({"knee": {"frequencies_hz": [70, 1]}}, "lower end first"),
        ({"knee": {"frequencies_hz": [5, 8]}}, "has 4 frequencies"),
        ({"knee": {"segment_ms": 1e6}}, "params.knee.segment_ms"),
        ({"max_lag_ms": 1e6}, "longer than the 10,000 ms window"),
        ({"first_lag_ms": 50, "max_lag_ms": 52}, "Move them apart"),
    ],
)
def test_settings_that_do_not_suit_a_signal_are_refused(run_of_20_ms, params, words):
    with pytest.raises(tausweep.InputError, match=words):
        fit(run_of_20_ms[:5000], ["unbiased", "knee"], **params)


def test_a_real_ecog_channel_and_hippocampal_theta(recordings):
    """The ECoG is from Gao et al. (2020). fooof gives it 8.2 ms."""
    data = {"signal": "continuous", "sample_rate": 1000, "axes": ["time"]}
    knee = {"frequencies_hz": [1, 80], "max_peaks": 2}
    ecog = from_files(
        data | {"path": str(recordings / "ecog/channel.npy")}, methods=["knee", "acw"], knee=knee
    )
    assert ecog.results["tau1_ms"][0] == pytest.approx(8.2, rel=0.03)
    assert np.ceil(ecog.results.loc[1, ["acw50_ms", "tau1_ms", "acw0_ms"]].tolist()).tolist() == [14, 16, 25]
    theta = from_files(data | {"path": str(recordings / "lfp/hippocampus.npy")}).results
    assert "oscillation" in theta["warning_codes"][0]


def test_drift_does_not_make_a_signal_pass_for_white_noise(run_of_20_ms):
    drifting = run_of_20_ms[:60_000] + np.linspace(0, 10, 60_000)
    knee = rows(drifting, ["knee"], shuffles=39).loc["knee"]
    assert knee["status"] == "ok"
    assert knee["tau1_ms"] == pytest.approx(20, rel=0.25)
