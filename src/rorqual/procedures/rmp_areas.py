"""The RMP's rules for areas. Replicates lie along the last axis of every array, and an estimate of 0 adds nothing."""

from collections.abc import Sequence

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.sums import sum_in_order

YEARLY_DISCOUNT = 0.9
"""The weight that an estimate keeps in cascading for each year of its age."""
SEX_RATIO_YEARS = 5


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 where the bottom is 0."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def survey_rounds(surveyed: Sequence[Ints], full_years_alone: bool) -> list[range]:
    """The years of each round of surveys, from each area's survey years. A round ends when every area has had one.

    With `full_years_alone`, a year that covers every area is a round by itself, and drops any round under way.
    """
    years_of = [set(years.tolist()) for years in surveyed]
    rounds, first, covered = [], 0, set[int]()
    for year in sorted(set().union(*years_of)):
        now = {area for area, years in enumerate(years_of) if year in years}
        if not covered or (full_years_alone and len(now) == len(surveyed)):
            first = year
        covered |= now
        if len(covered) == len(surveyed):
            rounds.append(range(first, year + 1))
            covered = set()
    return rounds


def round_dates(rounds: Sequence[range]) -> Ints:
    """The year at which each round's sum is dated: its middle one, rounded up."""
    return np.array([years[len(years) // 2] for years in rounds], dtype=np.int64)


def union_estimate(estimates: Floats, log_sds: Floats) -> tuple[Floats, Floats]:
    """The estimate for a union of areas and the SD of its log, from (area, ..., replicate).

    N = Σ N[k], with variance Σ (s[k] N[k])². As in the IWC's program, the SD of ln N stands for the CV.
    """
    total = sum_in_order(estimates)
    return total, _ratio(np.sqrt(sum_in_order((log_sds * estimates) ** 2)), total)


def mean_of_repeats(estimates: Floats, log_sds: Floats) -> tuple[Floats, Floats]:
    """One area's estimate and log SD from its surveys (survey, ..., replicate): the mean log, with weights 1/s²."""
    weights = _ratio(np.asarray(estimates > 0, dtype=float), log_sds**2)
    return geometric_mean(estimates, weights), np.sqrt(_ratio(np.ones(1), sum_in_order(weights)))


def union_zero_scale(zero_scales: Floats) -> Floats:
    """What one sighting would give in a union, from (area, ...): the areas' mean, or 0 if any is not known."""
    return np.where((zero_scales > 0).all(axis=0), sum_in_order(zero_scales) / len(zero_scales), 0.0)


def geometric_mean(estimates: Floats, weights: Floats) -> Floats:
    """exp(Σ w ln N / Σ w) along the first axis, or 0 without any weight. An estimate of 0 must have none."""
    logs, weight = np.log(np.where(estimates > 0, estimates, 1.0)), sum_in_order(weights)
    return np.where(weight > 0, np.exp(_ratio(sum_in_order(weights * logs), weight)), 0.0)


def abundance_index(years: Ints, estimates: Floats, log_sds: Floats) -> Floats:
    """A Small Area's weight in cascading, from its surveys (survey, replicate) before the year T of the limit.

    exp(Σ w ln N / Σ w) over the positive estimates, with w = 0.9^(T − year)/s², in which T cancels; 0 without any.
    The log SDs must be above 0.
    """
    discounts = YEARLY_DISCOUNT ** (max(years, default=0) - years)
    return geometric_mean(estimates, _ratio(discounts[:, None] * (estimates > 0), log_sds**2))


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
