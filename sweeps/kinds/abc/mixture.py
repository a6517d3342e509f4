"""Simulate the built-in models, in which a mixture of Ornstein–Uhlenbeck processes drives the counts.

The mixture is Eq. 2 of Zeraati et al. (2023),

    A(t) = Σ_k √c_k A_k(t)        with Σ_k c_k = 1

where A_k has unit variance and the timescale τ_k. An oscillation is one more term, which takes the share
`c_osc` from the others. The rate is max(0, μ + σ A), with μ and σ chosen to match the data's mean and
variance. A count has the rate as its mean, and `dispersion` times the rate as its variance.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation import windowed
from tausweep.kernels.cox import mixture, nodes, rectified, simulation
from tausweep.kernels.cox.buffers import aligned
from tausweep.kernels.cox.lagged import packed_autocovariance
from tausweep.kernels.cox.stand_in import bin_sums, diagonal_part, square_terms
from tausweep.sweeps.core.ranges import from_unit_interval
from tausweep.sweeps.kinds.abc.layout import CurveLayout
from tausweep.sweeps.kinds.abc.model import Model
from tausweep.sweeps.kinds.abc.observation import Observation
from tausweep.sweeps.kinds.abc.params import timescales

VARIANCE_ERROR = "variance_error"
"""This nuisance parameter says how far chance has moved the data's variance. Its prior is standard normal.

The rate's variance is what counting noise leaves of the data's. For a sparse neuron that is a small
difference of large numbers, and taking it as exact makes intervals too narrow.
"""
_NOISE = {"poisson": simulation.POISSON, "gamma": simulation.GAMMA, "gaussian": simulation.GAUSSIAN}
_SLAB_BINS = 2**19
"""This many bins are simulated at a time."""
_spectrum_operator = lru_cache(maxsize=2)(windowed.spectrum_operator)


class _Process(NamedTuple):
    """Holds the arguments of `simulation.simulate`, with a row for each particle. Time is in bins."""

    taus: Floats
    weights: Floats
    frequency: Floats
    offset: Floats
    spread: Floats
    dispersion: Floats


@dataclass(frozen=True)
class Mixture(Model):
    """Simulates a built-in model. Its `name` says how many timescales it has, and whether it oscillates."""

    counts: str
    """This is "poisson", "gamma", "gaussian" or "none"."""
    dispersion: float | None
    """This is None if the dispersion is fitted, or there are no counts."""

    def values(self, particles: Floats) -> dict[str, Floats]:
        """Return the parameters, with both `c_rate` and `dispersion` if there are counts.

        The rate and the counting noise share the data's variance, so either gives the other:

            c_rate = 1 − dispersion / fano + chance

        where `chance` is the share by which `VARIANCE_ERROR` says that the data's variance is off.
        """
        values, observation = super().values(particles), self.observation
        if self.counts == "none":
            return values
        if self.dispersion is not None:
            values["dispersion"] = np.full(len(particles), self.dispersion)
        dispersion = (
            values["dispersion"] if "dispersion" in values else (1 - values["c_rate"]) * observation.fano
        )
        chance = (
            values.pop(VARIANCE_ERROR)
            * variance_error(observation, self.counts, dispersion)
            / observation.variance
        )
        if "c_rate" in values:
            return values | {"dispersion": dispersion + chance * observation.fano}
        return values | {"c_rate": 1 - dispersion / observation.fano + chance}

    @property
    def seconds(self) -> float:
        return simulation_seconds(self.observation.layout, self.observation.windows, self.name, self.counts)

    @property
    def is_normalised(self) -> bool:
        """Whether a curve is divided by its variance. A cross-correlation's signal already has its scale."""
        return self.observation.layout.summary != "cross_correlation"

    def rare_kurtosis(self, particles: Floats) -> float:
        """Return (κ4 / v²)² / n, which coincidences of large counts give to one lag's mean over n bins.

        κ4 / v² is the excess kurtosis of a count with the mean m: 1 / m if Poisson, and 6 α / m if gamma.
        """
        if self.counts not in ("poisson", "gamma"):
            return 0.0
        observation = self.observation
        tail = 6 * np.median(self.values(particles)["dispersion"]) if self.counts == "gamma" else 1
        return float((tail / observation.mean) ** 2 / (observation.windows * observation.layout.bins))

    def allows(self, values: dict[str, Floats]) -> Array:
        allowed = super().allows(values)
        for faster, slower in pairwise(name for name in values if name.startswith("tau")):
            allowed &= values[faster] < values[slower]
        if "c2" in values:
            allowed &= values["c1"] + values["c2"] < 1
        return (
            allowed
            if self.counts == "none"
            else allowed & (values["c_rate"] > 0) & (values["dispersion"] > 0)
        )

    def log_prior(self, particles: Floats) -> Floats:
        if self.counts == "none":
            return super().log_prior(particles)
        error = self.parameters[-1]
        assert error.name == VARIANCE_ERROR
        return -(from_unit_interval(particles[:, -1], error.low, error.high, error.scale) ** 2) / 2

    def _decays(self, values: dict[str, Floats]) -> tuple[Floats, Floats]:
        """Return timescales × particles, twice: the timescales in bins, and their shares of what decays."""
        count = timescales(self.name)
        taus = np.array([values[f"tau{k}_ms"] for k in range(1, count + 1)]) / self.observation.layout.bin_ms
        shares = [values[f"c{k}"] for k in range(1, count)]
        return taus, np.array([*shares, 1 - sum(shares, np.zeros(taus.shape[1]))])

    def _variances(self, values: dict[str, Floats]) -> tuple[Floats, Floats]:
        """Return the rate's variance within a window, and the variance of the white noise."""
        observation, share = self.observation, values["c_rate"]
        if self.counts != "none":
            return share * observation.variance, values["dispersion"] * observation.mean
        # The rest of the variance is measurement noise. In a cross-correlation one signal stands for all
        # channels, with noise that scatters its curve as their own noise scatters their mean.
        return share, (1 - share) / math.sqrt(max(observation.pairs, 1))

    def _process(self, particles: Floats) -> _Process:
        """Return the process that each particle stands for, with the data's moments within a window."""
        values, layout, zeros = self.values(particles), self.observation.layout, np.zeros(len(particles))
        (taus, shares), oscillation = self._decays(values), values.get("c_osc", zeros)
        taus, weights = taus.T.copy(), np.vstack([shares * (1 - oscillation), oscillation]).T.copy()
        frequency = values.get("frequency_hz", zeros) * layout.bin_ms / 1000
        within, white = self._variances(values)
        variance = within / np.maximum(mixture.variance_kept(taus, weights, frequency, layout.bins), 1e-9)
        if self.counts == "none":
            return _Process(taus, weights, frequency, zeros, np.sqrt(variance), white)
        offset, spread = rectified.latent_moments(self.observation.mean, variance)
        return _Process(taus, weights, frequency, offset, spread, values["dispersion"])

    def simulate(self, rng: np.random.Generator, particles: Floats) -> Floats:
        return self.normalised(*self.raw_curves(rng, particles, self.observation.windows))

    def raw_curves(
        self, rng: np.random.Generator, particles: Floats, windows: int, *, stand_in: bool = False
    ) -> tuple[Floats, Floats]:
        """Simulate this many `windows` for each particle, and return the curves and their variances.

        With `stand_in`, the curves need only have the right mean and covariance, and `windows` must be a
        multiple of `simulation.LANES`. Gaussian noise then takes the place of counts, as `cox.stand_in`
        explains.
        """
        layout, noise = self.observation.layout, _NOISE.get(self.counts, simulation.ADDITIVE)
        stand_in &= noise in (simulation.POISSON, simulation.GAMMA) and not layout.is_spectrum
        process, state, bins = self._process(particles), simulation.random_states(rng), layout.bins
        slab = min(windows, max(1, _SLAB_BINS // (bins * simulation.LANES)) * simulation.LANES)
        group = max(1, _SLAB_BINS // 4 // (slab * bins))
        lags, memory = (
            1 if layout.is_spectrum else layout.points,
            aligned(group * simulation.padded_size(slab, bins)),
        )
        curves, variances = np.zeros((len(particles), layout.points)), np.zeros((len(particles), 1))
        for start in range(0, len(particles), group):
            rows = slice(start, start + group)
            taus, weights, frequency, offset, spread, dispersion = (each[rows] for each in process)
            rate = taus, weights, frequency, offset, spread
            for first in range(0, windows, slab):
                size = min(slab, windows - first)
                length = simulation.padded_size(size, bins)
                packed = memory[: len(dispersion) * length].reshape(-1, length)
                if stand_in:
                    simulation.simulate(state, packed, bins, *rate, simulation.GAUSSIAN, 0 * dispersion)
                    rate_sums = bin_sums(packed, size, bins)
                    simulation.draw_counts(state, packed, simulation.GAUSSIAN, dispersion)
                else:
                    simulation.simulate(state, packed, bins, *rate, noise, dispersion)
                curve = packed_autocovariance(packed, size, bins, simulation.LANES, lags)
                if stand_in:
                    noise_sums = bin_sums(packed, size, bins) - rate_sums
                    squares = square_terms(rng, noise_sums, size * self.observation.mean, noise, dispersion)
                    curve += diagonal_part(squares, lags) / size
                variances[rows] += curve[:, :1] * (size / windows)
                if layout.is_spectrum:
                    curve = windowed.power_spectrum(simulation.as_windows(packed, size, bins), layout.points)
                curves[rows] += curve * (size / windows)
        return curves, variances

    def expected(self, particles: Floats) -> Floats:
        return self.normalised(*self.raw_means(particles))

    def projected(self, particles: Floats, matrix: Floats) -> Floats:
        return self.normalised(*self.raw_means(particles, matrix))

    def projected_if_allowed(self, particles: Floats, matrix: Floats) -> Floats:
        if self._oscillates:
            return super().projected_if_allowed(particles, matrix)
        values = self.values(particles)
        features = self.normalised(*self._means_from_nodes(values, matrix, rectified.HERMITE_TERMS))
        features[~self.allows(values)] = np.nan
        return features

    @property
    def _oscillates(self) -> bool:
        return self.name.endswith("_oscillation")

    def raw_means(
        self, particles: Floats, matrix: Floats | None = None, terms: int = rectified.HERMITE_TERMS
    ) -> tuple[Floats, Floats]:
        """Return the expectations of `raw_curves`, with the curves times `matrix` if there is one.

        The clipping of the rate is a Hermite series of this many `terms`.
        """
        if not self._oscillates:
            return self._means_from_nodes(self.values(particles), matrix, terms)
        curves, variances = self._summed_means(particles, terms)
        return curves if matrix is None else curves @ matrix, variances

    def _means_from_nodes(
        self, values: dict[str, Floats], matrix: Floats | None, terms: int
    ) -> tuple[Floats, Floats]:
        """Return `raw_means` from the autocovariance at a few lags, for particles with these `values`."""
        layout, mean = self.observation.layout, None if self.counts == "none" else self.observation.mean
        operator = nodes.curve_operator(layout.bins, layout.points, layout.is_spectrum)
        within, white = self._variances(values)
        covariance = nodes.rate_covariance(*self._decays(values), within, operator[0], mean, terms)
        covariance[0] += white
        to_curve = operator[1:].T if matrix is None else operator[1:].T @ matrix
        return covariance.T @ to_curve, (operator[0] @ covariance)[:, None]

    def _summed_means(self, particles: Floats, terms: int) -> tuple[Floats, Floats]:
        """Return `raw_means` from the autocovariance at every lag, which an oscillation needs."""
        layout = self.observation.layout
        taus, weights, frequency, offset, spread, white = self._process(particles)
        series = spread[:, None] ** 2
        if self.counts != "none":
            series = series * rectified.covariance_series(offset / spread, terms)
            white = white * self.observation.mean
        lags = 1 if layout.is_spectrum else layout.points
        curves = mixture.windowed_covariance(taus, weights, frequency, series, white, layout.bins, lags)
        variances = curves[:, :1].copy()
        if layout.is_spectrum:
            operator, step = _spectrum_operator(layout.bins, layout.points), max(1, _SLAB_BINS // layout.bins)
            curves = white[:, None] * operator[0]
            for start in range(0, len(particles), step):
                rate = (each[start : start + step] for each in (taus, weights, frequency, series))
                curves[start : start + step] += mixture.rate_covariance(*rate, layout.bins) @ operator
        return curves, variances

    def normalised(self, curves: Floats, variances: Floats) -> Floats:
        """Divide correlations and spectra by their variance, in place, as the data's were.

        A simulation without a single spike gets a flat curve.
        """
        if self.is_normalised:
            curves *= 1 / np.where(variances > 0, variances, np.inf)
        return curves


def variance_error(observation: Observation, counts: str, dispersion: Floats | float) -> Floats:
    """Return the standard error that counting noise gives to variance − dispersion × mean.

    Let α be the dispersion, and m and V the mean and variance of a rate without skew. For Poisson counts in n
    bins in all,

        error² = (4 α m V + 2 α² (m² + V)) / n

    Gamma counts add 4 α² V + 3 α³ m to the numerator, and Gaussian counts at most α³ m.
    """
    mean, alpha = observation.mean, np.asarray(dispersion)
    rate = np.maximum(observation.variance - alpha * mean, 0)
    of_rate, of_mean = {"poisson": (0, 0), "gaussian": (0, 1), "gamma": (4, 3)}[counts]
    squared = 4 * alpha * mean * rate + alpha**2 * (
        2 * mean**2 + (2 + of_rate) * rate + of_mean * alpha * mean
    )
    return np.sqrt(squared / (observation.windows * observation.layout.bins))


def simulation_seconds(layout: CurveLayout, windows: int, model: str, counts: str) -> float:
    """Return roughly how long one simulation of a built-in model takes on one core."""
    noise = {"poisson": 3, "gamma": 7}.get(counts, 1.5)
    summary = 10 if layout.is_spectrum else 1 + layout.points / 40
    return 1e-5 + 1e-9 * windows * layout.bins * (1.6 * timescales(model) + noise + summary)
