"""The count that a neuron is expected to have in each bin, from the task's events and its own slow drift."""

from collections.abc import Sequence

import numpy as np
import scipy  # It loads each of its parts on first use.

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.jit import compiled

RIDGE = 1e-6
"""This is added to the diagonal of X′X, since events at fixed delays from each other make it singular."""
PROBES = 16
"""The regression's own correlation is averaged over this many vectors of white noise."""
STRONG_RESPONSE = 0.5
"""A bin whose fitted rate is off the median by this share of it gets half the weight."""
SILENT_SHARE, MISSED_SPIKES = 0.02, 50
_THINNING = 97


def triangles(events: Floats, first: float, step: float, count: int, bins: int) -> "scipy.sparse.csr_array":
    """Return bins × `count` regressors: triangles that peak `first`, `first + step`, ... after each event.

    Each falls to zero at its neighbours' peaks, so together they can draw any piecewise linear response. Bin
    t is centred on t + 0.5. Events that are NaN are passed over.
    """
    events = events[np.isfinite(events)]
    events = events[(events + first + count * step > 0) & (events + first - step < bins)]
    rows = np.floor(events + first - step).astype(int)[:, None] + np.arange(int((count + 1) * step) + 2)
    places = (rows + 0.5 - events[:, None] - first) / step
    left = np.floor(places).astype(int)
    rows, columns = np.stack([rows, rows]), np.stack([left, left + 1])
    heights = 1 - abs(places - columns)
    kept = (rows >= 0) & (rows < bins) & (columns >= 0) & (columns < count)
    return scipy.sparse.csr_array((heights[kept], (rows[kept], columns[kept])), shape=(bins, count))


class TaskRegression:
    """Fits counts by a constant and some `regressors`, in the bins that are `kept`. It serves many neurons.

    With X the regressors, the fit of y is H y, where H = X (X′X)⁻¹ X′. It is zero outside the kept bins.
    """

    def __init__(self, regressors: Sequence["scipy.sparse.csr_array"], kept: Array) -> None:
        constant = scipy.sparse.csr_array(np.ones((len(kept), 1)))
        self._x = scipy.sparse.csr_array(
            scipy.sparse.diags_array(kept.astype(float)) @ scipy.sparse.hstack([constant, *regressors])
        )
        gram = (self._x.T @ self._x).toarray()
        self._factor = scipy.linalg.cho_factor(gram + RIDGE * np.eye(len(gram)))
        self.kept = kept

    def fit(self, counts: Floats) -> Floats:
        """Return H y."""
        return self._x @ scipy.linalg.cho_solve(self._factor, self._x.T @ counts)

    def own_correlation(self, lags: int) -> Floats:
        """Return h(k) = Σ_t H(t, t + k) / T for each lag k, where T is the number of kept bins.

        That is how much of the covariance at lag k the fit takes from white noise of variance 1. It is
        measured on fixed noise, so it depends on no seed.
        """
        rng, size = np.random.default_rng(0), scipy.fft.next_fast_len(len(self.kept) + lags, real=True)
        power = sum(
            abs(scipy.fft.rfft(self.fit(rng.standard_normal(len(self.kept))), size)) ** 2
            for _ in range(PROBES)
        )
        return scipy.fft.irfft(power, size)[:lags] / (PROBES * self.kept.sum())


def silent_ends(offsets: Array, counts: Floats) -> Array:
    """Return the bins whose offset from their trial's event is so low or so high that spikes are absent.

    Such an end has under 2% of the spikes that the mean rate would give it, and that would be at least 50.
    """
    return silent_offsets(np.bincount(offsets), np.bincount(offsets, counts))[offsets]


def silent_offsets(bins: Array, observed: Array) -> Array:
    """Return the offsets that make up the `silent_ends`, from the number of bins and of spikes at each."""
    expected = bins * (observed.sum() / bins.sum())
    silent = np.zeros(len(expected), bool)
    for inwards in slice(None), slice(None, None, -1):
        reach = 1 + np.argmax(np.cumsum((SILENT_SHARE * expected - observed)[inwards]))
        missed = expected[inwards][:reach].sum()
        silent[inwards][:reach] |= (
            missed >= MISSED_SPIKES and observed[inwards][:reach].sum() < SILENT_SHARE * missed
        )
    return silent


def triangular_sums(values: Floats, half_width: int) -> Floats:
    """Return the sum around each bin under a triangle, whose height and half-width are `half_width`."""
    twice_summed = np.cumsum(np.cumsum(np.pad(values, (half_width + 1, half_width))))
    size = len(values)
    ahead, here, behind = (twice_summed[start : start + size] for start in (2 * half_width, half_width, 0))
    return ahead - 2 * here + behind


def expected_counts(counts: Floats, fitted: Floats, kept: Array, half_width: int) -> tuple[Floats, Floats]:
    """Return each bin's expected count m and its weight w, from the counts y and their fit s by the task.

        m = s smooth(y) / smooth(s)        w = 1 / (1 + ((s / median(s) − 1) / 0.5)²)

    The smoothing is by `triangular_sums`, so the ratio is the slow drift. The weights keep out strong
    responses, whose size varies from trial to trial and would pass for a slow timescale. Both are 0 outside
    `kept`.
    """
    if not len(counts) == len(fitted) == len(kept):
        raise ValueError("counts, fitted and kept must have one length")
    mean = (counts.sum() - counts[~kept].sum()) / np.count_nonzero(kept)
    # A neuron that fires only in its responses has a median near 0, by which nothing can be measured.
    usual = max(_median(fitted, kept), 0.1 * mean)
    expected, weights = np.empty(len(kept)), np.empty(len(kept))
    _fill_expected(counts, fitted, kept, half_width, 1e-3 * mean * half_width, usual, expected, weights)
    return expected, weights


@compiled
def _fill_expected(
    counts: Floats,
    fitted: Floats,
    kept: Array,
    half_width: int,
    least: float,
    usual: float,
    expected: Floats,
    weights: Floats,
) -> None:
    """Slide the triangle along: its slope changes by the bin that enters, the one at its peak and the one
    that leaves. Where the smoothed fit is not above `least`, nothing is expected.
    """
    observed = observed_slope = predicted = predicted_slope = 0.0
    for t in range(-half_width, len(kept)):
        ahead, behind = t + half_width, t - half_width
        if ahead < len(kept) and kept[ahead]:
            observed_slope += counts[ahead]
            predicted_slope += fitted[ahead]
        if behind >= 0 and kept[behind]:
            observed_slope += counts[behind]
            predicted_slope += fitted[behind]
        if t >= 0:
            expected[t] = 0
            if kept[t]:
                observed_slope -= 2 * counts[t]
                predicted_slope -= 2 * fitted[t]
                if predicted > least:
                    expected[t] = fitted[t] * observed / predicted
        observed += observed_slope
        predicted += predicted_slope
    for t in range(len(kept)):
        off = (fitted[t] - usual) / (usual * STRONG_RESPONSE)
        weights[t] = kept[t] / (1 + off * off)


def _median(values: Floats, kept: Array) -> float:
    """Return the median of the kept values. A sample brackets it, so that only those near it are sorted."""
    sample, count = np.sort(values[::_THINNING][kept[::_THINNING]]), np.count_nonzero(kept)
    if len(sample) >= 1000:
        low, high = sample[len(sample) * 47 // 100], sample[len(sample) * 53 // 100]
        from_low = kept & (values >= low)
        near, below = np.sort(values[from_low & (values <= high)]), count - np.count_nonzero(from_low)
        if below <= (count - 1) // 2 and count // 2 < below + len(near):
            return float(near[(count - 1) // 2 - below] + near[count // 2 - below]) / 2
    return float(np.median(values[kept]))
