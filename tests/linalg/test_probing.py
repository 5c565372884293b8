import numpy as np
import pytest

from scipy_ncp._core.box import Box
from scipy_ncp._linalg.probing import RowSizes


@pytest.mark.parametrize("n", [1, 2, 50, 1001])
def test_rows_are_alike_within_a_factor_of_eight_of_the_median(n):
    rng = np.random.default_rng(n)
    sizes = 2.0 ** rng.integers(-5, 6, n) * (rng.random(n) < 0.9)  # so some are on the limits
    median = np.median(sizes)
    alike = (sizes < 8 * median) & (median < 8 * sizes)
    rows = RowSizes(Box(n, 0.0, np.inf), sizes)
    assert rows.typical == median
    assert rows.count_unlike() == np.count_nonzero(sizes[~alike])
    np.testing.assert_array_equal(rows.evened(), np.where(alike, median, sizes))
