"""The RMP's rules for areas. Replicates lie along the last axis of every array, and an estimate of 0 adds nothing."""

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.sums import sum_in_order

YEARLY_DISCOUNT = 0.9
"""The weight that an estimate keeps in cascading for each year of its age."""
SEX_RATIO_YEARS = 5


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 where the bottom is 0."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def union_estimate(estimates: Floats, log_sds: Floats) -> tuple[Floats, Floats]:
    """The estimate for a union of areas and the SD of its log, from (area, ..., replicate).

    N = Σ N[k], with variance Σ (s[k] N[k])². As in the IWC's program, the SD of ln N stands for the CV.
    """
    total = sum_in_order(estimates)
    return total, _ratio(np.sqrt(sum_in_order((log_sds * estimates) ** 2)), total)


def mean_of_repeats(estimates: Floats, log_sds: Floats) -> tuple[Floats, Floats]:
    """One area's estimate and log SD from its surveys (survey, ..., replicate): the mean log, with weights 1/s²."""
    weights = _ratio(np.asarray(estimates > 0, dtype=float), log_sds**2)
    return _geometric_mean(estimates, weights), np.sqrt(_ratio(np.ones(1), sum_in_order(weights)))


def _geometric_mean(estimates: Floats, weights: Floats) -> Floats:
    logs, weight = np.log(np.where(estimates > 0, estimates, 1.0)), sum_in_order(weights)
    return np.where(weight > 0, np.exp(_ratio(sum_in_order(weights * logs), weight)), 0.0)


def abundance_index(years: Ints, estimates: Floats, log_sds: Floats) -> Floats:
    """A Small Area's weight in cascading, from its surveys (survey, replicate) before the year T of the limit.

    exp(Σ w ln N / Σ w) over the positive estimates, with w = 0.9^(T − year)/s², in which T cancels; 0 without any.
    The log SDs must be above 0.
    """
    discounts = YEARLY_DISCOUNT ** (max(years, default=0) - years)
    return _geometric_mean(estimates, _ratio(discounts[:, None] * (estimates > 0), log_sds**2))


def cascading_shares(indices: Floats) -> Floats:
    """Each Small Area's share of a limit, from its `abundance_index` (area, replicate). All are 0 if those are."""
    return _ratio(indices, sum_in_order(indices))


def capped(limits: Floats, cap: Floats) -> Floats:
    """Small Areas' limits (area, replicate) times min(1, cap / their sum), where `cap` is the limit of their union."""
    return limits * np.minimum(1.0, _ratio(cap, sum_in_order(limits)))


def recent_female_share(females: Floats, catches: Floats) -> Floats:
    """The female share p of an area's catch over its last five years with any, from (year, replicate); else 0."""
    years_to_end = np.cumsum((catches > 0)[::-1], axis=0)[::-1]
    recent = years_to_end <= SEX_RATIO_YEARS
    return _ratio(sum_in_order(females * recent), sum_in_order(catches * recent))


def sex_ratio_factor(female_share: Floats) -> Floats:
    """What a limit is multiplied by: 0.5/p where the female share p exceeds a half, and otherwise 1."""
    return np.asarray(0.5 / np.maximum(female_share, 0.5))
