"""The autocorrelation of a continuous signal over a whole session, once the task and drift are subtracted.

A signal's responses and drift add to it, where those of a firing rate multiply it. Times are in bins.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.ongoing.curve import block_products
from tausweep.kernels.ongoing.expected import triangular_sums


def expected_signal(
    values: Floats, kept: Array, half_width: int, fit: Callable[[Floats], Floats] | None
) -> Floats:
    """Return m = s + d in the `kept` bins, and 0 in the others, where `values` y must be 0 too.

        s = fit(y − d)        d = line + smooth(y − s − line)

    The smoothing is the mean of the kept bins under a triangle, and the line is the least-squares one. The
    response s and the drift d are found in turn, since a large drift would spoil the fit of the responses.
    Without a `fit`, s is 0.
    """
    weights = triangular_sums(kept.astype(float), half_width).clip(1)
    times = (np.arange(len(kept)) - np.flatnonzero(kept).mean()) * kept

    def drift(rest: Floats) -> Floats:
        line = rest.sum() / kept.sum() * kept + times * ((times * rest).sum() / (times * times).sum())
        return line + triangular_sums(rest - line, half_width) / weights * kept

    if fit is None:
        return drift(values)
    slow = drift(values - fit(values - drift(values)))
    return slow + fit(values - slow)


def covariance_sums(
    residuals: Floats, kept: Array, edges: Array, lags: int, own: Floats | None
) -> tuple[Floats, Floats]:
    """Return the numerator N and the denominator D of the autocovariance ΣN / ΣD, each as blocks × lags.

        N(j) = Σ_t r(t) r(t + j) + Σ_i h(|j − i|) N(|i|)        D(j) = Σ_t k(t) k(t + j)

    Here r is the residual, which is 0 in a gap, and k is 1 in the bins that are kept. So each lag is divided
    by its own number of pairs. The second term gives back what the regression took, as in
    `kernels.ongoing.curve.curve_sums`. `own` is its h at twice as many lags or more, or None without one.
    """
    products = block_products(residuals, edges, lags)
    pairs = np.rint(block_products(kept.astype(float), edges, lags))
    if own is None:
        return products, pairs
    spread = linalg.toeplitz(own[:lags])
    spread[1:] += linalg.hankel(own[1:lags], own[lags - 1 : 2 * lags - 1])
    return products + products @ spread, pairs


def lag_of_fall(curve: Floats) -> int:
    """Return the first lag at which a curve is below 1/e of its lag 1, or its length if it never is.

    Lag 0 is passed over, since it also holds the white noise.
    """
    below = np.flatnonzero(curve[1:] < curve[1] / np.e)
    return 1 + int(below[0]) if len(below) else len(curve)
