import numpy as np
import pytest
from scipy.signal import lfilter

from tausweep.kernels.correlation.autoregressive import LONG, leaky_sum


@pytest.mark.parametrize("shape", [(40,), (7, 1), (7, 40), (2, 3, 9), (2, LONG + 1)])
def test_it_is_the_first_order_filter_and_leaves_its_input(rng, shape):
    kicks = rng.standard_normal(shape)
    before = kicks.copy()
    np.testing.assert_allclose(leaky_sum(kicks, 0.9), lfilter([1], [1, -0.9], before), atol=1e-13)
    assert (kicks == before).all()
