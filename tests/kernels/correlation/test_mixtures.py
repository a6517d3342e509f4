import numpy as np
import pytest
from scipy.optimize import curve_fit

from tausweep.kernels.correlation.mixtures import bounds, chosen_by_bic, fit_mixtures

LAGS = np.arange(1001)
TRUTHS = [
    ([20], [0.3]),
    ([4, 60], [0.2, 0.05]),
    ([3, 25, 300], [0.1, 0.2, 0.04]),
    ([2, 10, 60, 400], [0.3, 0.1, 0.1, 0.03]),
]


def decays(lags, *values):
    taus, amplitudes = np.split(np.array(values), 2)
    return amplitudes @ np.exp(-lags / taus[:, None])


@pytest.mark.parametrize("offset", [0, 0.05])
@pytest.mark.parametrize(("taus", "amplitudes"), TRUTHS)
def test_an_exact_curve_gives_back_its_terms(taus, amplitudes, offset):
    curves = np.tile(decays(LAGS, *taus, *amplitudes) + offset, (2, 1))
    fits = fit_mixtures(curves, np.array([1, 3]), 4, offset > 0)
    assert chosen_by_bic(fits, 0.01).tolist() == [len(taus)] * 2
    fit = fits[len(taus) - 1]
    assert fit.taus == pytest.approx(np.array([taus] * 2), rel=1e-3)
    assert fit.amplitudes == pytest.approx(np.array([amplitudes] * 2), rel=1e-3)
    assert fit.offsets == pytest.approx(offset, abs=1e-5)
    assert fit.effective == pytest.approx(np.average(taus, weights=amplitudes), rel=1e-3)


@pytest.mark.parametrize(("taus", "amplitudes"), TRUTHS)
def test_noisy_curves_fit_as_well_as_by_scipy_from_the_truth(rng, taus, amplitudes):
    curves = decays(LAGS, *taus, *amplitudes) + 0.002 * rng.standard_normal((10, len(LAGS)))
    fits = fit_mixtures(curves, np.ones(10, int), 4)
    assert np.mean(chosen_by_bic(fits, 0.01) == len(taus)) >= 0.9
    for curve, bic in zip(curves[:, 1:], fits[len(taus) - 1].bic, strict=True):
        best = curve_fit(decays, LAGS[1:], curve, [*taus, *amplitudes])[0]
        squares = np.mean((curve - decays(LAGS[1:], *best)) ** 2)
        assert bic == pytest.approx(2 * len(taus) * np.log(1000) + 1000 * np.log(squares), abs=0.01)


def test_faint_terms_rises_and_constants():
    curves = np.array(
        [decays(LAGS, 10, 200, 0.2, 0.005), decays(LAGS, 10, 0.005), -decays(LAGS, 10, 1), 0 * LAGS]
    )
    fits = fit_mixtures(curves, np.ones(4, int), 4)
    assert chosen_by_bic(fits, 0.01).tolist() == [1, 0, 0, 0]
    assert chosen_by_bic(fits, 0.001).tolist() == [2, 1, 0, 0]
    fit = fit_mixtures(decays(LAGS, 10, 0.2)[None] + 0.1, np.ones(1, int), 2)[1]
    assert fit.taus[0, 1] == bounds(len(LAGS), 1)[1]
