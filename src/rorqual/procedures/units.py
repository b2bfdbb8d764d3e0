"""Management units: a rule sees the sums over its areas, and its limit is shared among them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.sums import sum_in_order
from rorqual.procedures import rmp_areas
from rorqual.procedures.interface import NO_SURVEY, Record, Rule

_EXACT = 1e-6
"""The log SD by which a survey without error is weighted."""
_Surveys = tuple[Ints, Floats, Floats, Floats]
"""Years, estimates, log SDs and zero scales."""


def _rounds(parts: Sequence[Record]) -> list[tuple[int, int]]:
    """The first and last year of each round of surveys. A round is over when every area has been surveyed.

    A year that covers every area is a round by itself.
    """
    surveyed = [set(part.survey_years.tolist()) for part in parts]
    rounds, first, covered = [], 0, set[int]()
    for year in sorted(set().union(*surveyed)):
        now = {area for area, years in enumerate(surveyed) if year in years}
        if not covered or len(now) == len(parts):
            first = year
        covered |= now
        if len(covered) == len(parts):
            rounds.append((first, year))
            covered = set()
    return rounds


def _by_round(part: Record, rounds: list[tuple[int, int]]) -> _Surveys:
    """An area's surveys with one for each round, which is dated at its middle year, rounded up."""
    estimates, log_sds, scales = np.zeros((3, len(rounds), part.estimates.shape[1]))
    for at, (first, last) in enumerate(rounds):
        used = (part.survey_years >= first) & (part.survey_years <= last)
        errors = np.maximum(part.log_sds[used], _EXACT)
        estimates[at], log_sds[at] = rmp_areas.mean_of_repeats(part.estimates[used], errors)
        scales[at] = sum(part.zero_scales[used]) / used.sum()
    return np.array([(first + last + 1) // 2 for first, last in rounds], dtype=np.int64), estimates, log_sds, scales


def _aligned(parts: Sequence[Record]) -> list[_Surveys]:
    """Each area's surveys, on the same dates."""
    if all(np.array_equal(part.survey_years, parts[0].survey_years) for part in parts):
        return [(part.survey_years, part.estimates, part.log_sds, part.zero_scales) for part in parts]
    rounds = _rounds(parts)
    for part in parts:
        for year in part.survey_years.tolist():
            if not any(first <= year <= last for first, last in rounds):
                part.notices.add(
                    f"The survey of {part.population} in {year} is left out of its unit's sum while no round of "
                    "surveys that covers every area includes it."
                )
    return [_by_round(part, rounds) for part in parts]


def summed(parts: Sequence[Record]) -> Record:
    """The record of a unit, from those of its areas. Catches and estimates add, and so do the estimates' variances."""
    years, estimates, log_sds, scales = map(np.array, zip(*_aligned(parts), strict=True))
    catches = parts[0].catches.copy()
    for part in parts[1:]:
        catches += part.catches
    total, log_sd = rmp_areas.union_estimate(estimates, log_sds)
    last_limits = [part.last_limit for part in parts if part.last_limit is not None]
    return replace(
        parts[0],
        population=" + ".join(part.population for part in parts),
        catches=catches,
        females=None,
        survey_years=years[0],
        estimates=total,
        log_sds=log_sd,
        zero_scales=np.where((scales > 0).all(axis=0), sum_in_order(scales) / len(parts), 0.0),
        last_limit=np.asarray(sum(last_limits)) if last_limits else None,
    )


def _cascading_shares(parts: Sequence[Record]) -> Floats:
    if not any(len(part.survey_years) for part in parts):
        parts[0].notices.add(NO_SURVEY)
    indices = [
        rmp_areas.abundance_index(part.survey_years, part.estimates, np.maximum(part.log_sds, _EXACT)) for part in parts
    ]
    return rmp_areas.cascading_shares(np.array(indices))


def _cut_for_sex_ratio(rule: Rule, part: Record, limits: Floats) -> Floats:
    if not rule.sex_ratio:
        return limits
    assert part.females is not None
    return limits * rmp_areas.sex_ratio_factor(rmp_areas.recent_female_share(part.females, part.catches))


def decide(rule: Rule, parts: Sequence[Record]) -> list[Floats]:
    """Each area's limits as (year, replicate or 1), in the RMP's order: cascading, sex ratio, capping."""
    if len(parts) == 1:
        return [_cut_for_sex_ratio(rule, parts[0], rule.decide(parts[0]))]
    whole = rule.decide(summed(parts))
    if rule.share == "capping":
        own = [_cut_for_sex_ratio(rule, part, rule.decide(part)) for part in parts]
        years = min(len(limits) for limits in (whole, *own))
        cap, *uncapped = np.broadcast_arrays(*(limits[:years] for limits in (whole, *own)))
        return list(rmp_areas.capped(np.array(uncapped), cap))
    shares = _cascading_shares(parts) if rule.share == "abundance" else rule.share
    return [_cut_for_sex_ratio(rule, part, whole * share) for part, share in zip(parts, shares, strict=True)]
