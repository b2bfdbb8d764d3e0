"""Management units: a rule sees the sums over its areas, and its limit is shared among them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.notices import caution
from rorqual.procedures import rmp_areas
from rorqual.procedures.interface import NO_SURVEY, Record, Rule

_EXACT = 1e-6
"""The log SD by which a survey without error is weighted."""
_Surveys = tuple[Ints, Floats, Floats, Floats]
"""Years, estimates, log SDs and zero scales."""


def _by_round(part: Record, rounds: list[range]) -> _Surveys:
    """An area's surveys with one for each round."""
    estimates, log_sds, scales = np.zeros((3, len(rounds), part.estimates.shape[1]))
    for at, years in enumerate(rounds):
        used = (part.survey_years >= years.start) & (part.survey_years < years.stop)
        errors = np.maximum(part.log_sds[used], _EXACT)
        estimates[at], log_sds[at] = rmp_areas.mean_of_repeats(part.estimates[used], errors)
        scales[at] = sum(part.zero_scales[used]) / used.sum()
    return rmp_areas.round_dates(rounds), estimates, log_sds, scales


def _aligned(parts: Sequence[Record]) -> list[_Surveys]:
    """Each area's surveys, on the same dates."""
    if all(np.array_equal(part.survey_years, parts[0].survey_years) for part in parts):
        return [(part.survey_years, part.estimates, part.log_sds, part.zero_scales) for part in parts]
    rounds = rmp_areas.survey_rounds([part.survey_years for part in parts], full_years_alone=True)
    for part in parts:
        for year in part.survey_years.tolist():
            if not any(year in years for years in rounds):
                part.notices.add(
                    caution(
                        "surveys-left-out",
                        "The survey of {area} in {year} is left out of its unit's sum while no round of surveys that "
                        "covers every area includes it.",
                        area=part.population,
                        year=year,
                    )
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
        zero_scales=rmp_areas.union_zero_scale(scales),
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
