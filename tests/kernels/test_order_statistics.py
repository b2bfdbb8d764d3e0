"""Order statistics without a sort."""

import numpy as np
import pytest

from rorqual.kernels.order_statistics import order_statistics


@pytest.mark.parametrize("count", [3, 500, 1001, 20_000])
def test_they_are_those_of_a_sort(count):
    random = np.random.default_rng(count)
    normal = random.standard_normal((8, count))
    kinds = [normal, np.exp(8 * normal), normal.round(1), normal.clip(0), 0 * normal, 1 + 1e-15 * normal]
    kinds += [1e-310 * normal, 3e307 * normal, np.where(normal > 2, np.inf, normal), np.sort(normal)[:, ::-1]]
    kinds += [np.where(normal > 2, -np.inf, normal), np.full_like(normal, np.inf)]
    values, ranks = np.array(kinds), np.array([count - 1, 0, count // 2, count // 2, count // 2 + 1, count // 20])
    before = values.copy()
    assert np.array_equal(order_statistics(values, ranks), np.sort(values)[..., ranks])
    assert np.array_equal(values, before)
