"""The RMP's rules for areas, against sums done by hand."""

import numpy as np
from pytest import approx

from rorqual.procedures import rmp_areas


def test_a_union_adds_estimates_and_variances():
    total, sd = rmp_areas.union_estimate(np.array([[300.0, 0], [400, 0]]), np.full((2, 2), 0.1))
    assert total.tolist() == [700, 0] and sd == approx([50 / 700, 0])


def test_repeats_are_averaged_in_logs():
    mean, sd = rmp_areas.mean_of_repeats(np.array([[100.0, 0], [3200, 50]]), np.array([[0.1], [0.2]]))
    assert mean == approx([200, 50]) and sd == approx([125**-0.5, 0.2])


def test_cascading_discounts_old_surveys_and_gives_nothing_without_one():
    estimates = np.array([[100.0, 0, 0], [400, 400, 0]])
    index = rmp_areas.abundance_index(np.array([2000, 2002]), estimates, np.array([[0.9], [1.0]]))
    assert index == approx([200, 400, 0])
    shares = rmp_areas.cascading_shares(np.array([index, [600, 0, 0]]))
    assert shares == approx(np.array([[0.25, 1, 0], [0.75, 0, 0]]))


def test_a_cap_only_lowers_limits():
    limits = np.array([[10.0, 10, 0], [30, 30, 0]])
    assert rmp_areas.capped(limits, np.array([20.0, 90, 5])).tolist() == [[5, 10, 0], [15, 30, 0]]


def test_the_sex_ratio_is_that_of_the_last_five_years_with_a_catch():
    catches = np.array([[100.0, 10, 10, 0, 10, 10, 10, 0], [10] * 8, [0] * 8]).T
    females = np.array([[0.0, 8, 8, 0, 8, 8, 8, 0], [2] * 8, [0] * 8]).T
    share = rmp_areas.recent_female_share(females, catches)
    assert share == approx([0.8, 0.2, 0]) and rmp_areas.sex_ratio_factor(share) == approx([0.625, 1, 1])
