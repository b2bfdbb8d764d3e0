import numpy as np
import pytest

from rorqual.core.sums import sum_in_order


@pytest.mark.parametrize("shape", [(0, 3), (1, 3), (300, 1), (300, 2), (300, 1, 1), (300, 3, 1), (9000, 2), (40, 9000)])
def test_a_sum_rounds_as_if_each_row_were_added_in_turn(shape):
    values = np.random.default_rng(1).lognormal(size=shape)
    expected = np.zeros(shape[1:])
    for row in values:
        expected += row
    assert np.array_equal(sum_in_order(values), expected)
    assert np.array_equal(sum_in_order(np.asfortranarray(values)), expected)
    assert np.array_equal(sum_in_order(values[..., :1].copy()), expected[..., :1])
