"""The search for a root on lanes, and staged parameters."""

import numba
import numpy as np
import pytest
from pytest import approx

from rorqual.kernels import roots
from rorqual.kernels.lane_math import aligned, power
from rorqual.kernels.lanes import WIDTH, fill, get, larger, load, store
from rorqual.kernels.staging import in_full, labels, stage, staged


@numba.njit
def solved(search, root, shape, most, found):
    """The misses are (x / root)^shape − 1, cut off at −0.9."""
    roots.begin(search, fill(1.0), load(root, (0,)) > 0.0)
    tries = 0
    while roots.is_going(search) and tries < 200:
        miss = larger(power(get(search, roots.X) / load(root, (0,)), fill(shape)) - 1.0, -0.9)
        roots.move_on(search, miss, fill(1.0), most)
        tries += 1
    store(found, (0,), get(search, roots.X))
    return tries


@pytest.mark.parametrize("shape", [0.05, 1.0, 3.0])
def test_roots_are_found_from_far_off_and_alike_in_any_company(shape):
    root, found, alone = np.geomspace(1e-3, 1e3, WIDTH), np.empty(WIDTH), np.empty(1)
    assert solved(aligned(roots.ROWS), root, shape, np.inf, found) < 80
    assert np.abs((found / root) ** shape - 1).max() < 1e-9
    solved(aligned(roots.ROWS), root[5:6], shape, np.inf, alone)
    assert alone[0] == found[5]


def test_a_search_stops_at_its_limit_and_passes_over_unwanted_lanes():
    found = np.empty(3)
    solved(aligned(roots.ROWS), np.array([1.5, 9, np.nan]), 2.0, 2.0, found)
    assert found == approx([1.5, 2, 1])


def test_staged_rows_hold_each_block_of_draws():
    drawn, other = np.random.default_rng(1).random((2, 20))
    groups = [[0.5, drawn, drawn], [], [other, 2.0]]
    staging, rows = staged(groups, 20, blocks=2)
    numba.njit(lambda staging: (stage(staging, 0, 0), stage(staging, WIDTH, 1)))(staging)
    assert len(staging.table) == 2
    for group, own in zip(groups[::2], rows[::2], strict=True):
        assert np.array_equal(np.hstack(own)[:, :20], in_full(group))
    assert len(set(labels([drawn, drawn, drawn.copy(), 0.5, 0.5]))) == 3
