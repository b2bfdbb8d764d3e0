"""The CLA's limits for real areas: Small Areas, cascading, capping and the cut for an unequal sex ratio."""

from collections import Counter
from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.data import SEX_SHARES, Catches, Series, no_catches_of
from rorqual.core.errors import InputError, choices, located
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.procedures import rmp_areas
from rorqual.procedures.cla.advice import ClaInputs, advise
from rorqual.procedures.cla.rule import UNRESOLVED


def advise_by_area(given: ClaInputs, catches: Catches, surveys: dict[str, Series]) -> Findings:
    """Each area's nominal limit and yearly limits, in the RMP's order: cascading, phase-out, sex ratio, capping."""
    found, known = Findings(), list(dict.fromkeys([*surveys, *(part.place or "" for part in catches.parts)]))
    areas = given.areas or known
    for area in (area for area in areas if area not in known):
        raise InputError(f"areas: neither table has the area {area!r}. {choices(area, known)}")
    seen = {area: series for area in areas if (series := surveys.get(area)) and _is_seen(series, given.year)}
    if not seen:
        raise InputError(f"surveys: there is no positive estimate before {given.year}. The CLA needs one.")
    if given.areas:
        found.notices += _unmatched_areas(areas, catches, surveys)

    # Each area's limits are the nominal one, and then one for each year.
    if given.areas and given.share != "capping":
        unit = _advise_union(given, catches, surveys, found)
        found.add(Findings(unit.rows[:1], unit.notices))
        limits = np.outer(_shares(given, areas, seen), _values(unit))
    else:
        limits = _small_areas(given, catches, areas, seen, found)
    for at, area in enumerate(areas):
        if area not in seen and not isinstance(given.share, dict):
            found.notices.append(
                caution(
                    "no-survey",
                    "{area} has no positive estimate before {year}, so its limit is 0.",
                    area=area,
                    year=given.year,
                )
            )
        limits[at, 1:] *= sex_ratio_cut(given, _within(catches, [area]), found, area)
    if given.share == "capping":
        unit = _advise_union(given, catches, surveys, found)
        found.add(Findings(unit.rows[:1], [UNRESOLVED] if UNRESOLVED in unit.notices else []))
        limits = rmp_areas.capped(limits, _values(unit)[:1])

    for area, (nominal, *yearly) in zip(areas, limits, strict=True):
        found.rows.append(Row("limit", "nominal_limit", nominal, area=area))
        found.rows += [Row("limit", "catch_limit", x, year=given.year + k, area=area) for k, x in enumerate(yearly)]
    return found


def sex_ratio_cut(given: ClaInputs, catches: Catches, found: Findings, area: str | None = None) -> float:
    """What the yearly limits are multiplied by. A cut that applies, or that would, is reported in `found`."""
    if not any(part.sex for part in catches.parts):
        return 1.0
    span = catches.first_year, max(given.year, catches.first_year)
    females = np.sum([SEX_SHARES[part.sex][1] * part.between(*span) for part in catches.parts], axis=0)
    (share,) = rmp_areas.recent_female_share(females[:, None], catches.between(*span)[:, None])
    factor = float(rmp_areas.sex_ratio_factor(share))
    if factor > 1 - 1e-9:
        return 1.0
    said = Phrase(
        "Females are {share:percent} of the recent catch{where}", share=share, where=f" in {area}" if area else ""
    )
    if given.sex_ratio:
        found.notices.append(
            caution("female-catch", "{said}, so the yearly limits are cut by {cut:percent}.", said=said, cut=1 - factor)
        )
        return factor
    found.notices.append(
        caution(
            "female-catch",
            "{said}, for which the RMP would cut the limits by {cut:percent}. Ask for that with --sex-ratio.",
            said=said,
            cut=1 - factor,
        ).about("sex_ratio")
    )
    return 1.0


def _unmatched_areas(unit: list[str], catches: Catches, surveys: dict[str, Series]) -> list[Notice]:
    """Notices of what the two tables may spell differently, which would take catches out of the unit."""
    listed = {part.place for part in catches.parts}
    hunted = dict.fromkeys(part.place or "" for part in catches.parts if part.values.any())
    notices = []
    if absent := [area for area in unit if area not in listed]:
        notices.append(no_catches_of(absent).under("The catches"))
    if strays := [area for area in hunted if area not in unit and area not in surveys]:
        notices.append(
            caution(
                "catches-left-out",
                "The catches of {areas:list} are left out: neither the unit nor the surveys have such an area. "
                "Check the spelling.",
                areas=strays,
            )
        )
    return notices


def _is_seen(series: Series, year: int) -> bool:
    return bool(series.values[series.years < year].any())


def _values(advice: Findings) -> Floats:
    return np.array([row.value for row in advice.rows])


def _within(catches: Catches, areas: list[str]) -> Catches:
    parts = tuple(part for part in catches.parts if part.place in areas)
    return replace(catches, values=sum((part.values for part in parts), np.zeros(len(catches.values))), parts=parts)


def _small_areas(
    given: ClaInputs, catches: Catches, areas: list[str], seen: dict[str, Series], found: Findings
) -> Floats:
    """(area, limit): the CLA on each area's own catches and surveys."""
    advice = {}
    for area, series in seen.items():
        with located(f"area {area}"):
            advice[area] = advise(given, _within(catches, [area]), series, None)
    times_given = Counter(notice for each in advice.values() for notice in each.notices)
    for area, each in advice.items():
        own = [notice if times_given[notice] == len(areas) else notice.under(area) for notice in each.notices]
        found.add(Findings(notices=own))
    return np.array([_values(advice[area]) if area in advice else np.zeros(1 + given.block_years) for area in areas])


def _shares(given: ClaInputs, areas: list[str], seen: dict[str, Series]) -> Floats:
    if isinstance(given.share, dict):
        return np.array([given.share.get(area, 0.0) for area in areas])
    indices = np.zeros((len(areas), 1))
    for area, series in seen.items():
        assert series.log_sd is not None
        used = series.years < given.year
        surveyed = series.years[used], series.values[used, None], series.log_sd[used, None]
        indices[areas.index(area)] = rmp_areas.abundance_index(*surveyed)
    return rmp_areas.cascading_shares(indices)[:, 0]


def _advise_union(given: ClaInputs, catches: Catches, surveys: dict[str, Series], found: Findings) -> Findings:
    """The CLA on the summed catches and estimates of `given.areas`."""
    areas = given.areas or []
    parts = {area: surveys[area] for area in areas if area in surveys and surveys[area].years[0] < given.year}
    if unsurveyed := [area for area in areas if area not in parts]:
        found.notices.append(
            caution(
                "no-survey", "With no survey, {areas:list} adds catches to the unit, but no animals.", areas=unsurveyed
            )
        )
    summed = next(iter(parts.values())) if len(parts) == 1 else _summed_surveys(parts, given.year, found)
    with located(f"areas {' + '.join(areas)}"):
        advice = advise(given, _within(catches, areas), summed, None)
    advice.rows[0] = replace(advice.rows[0], note=f"of {' + '.join(areas)} together")
    return advice


def _summed_surveys(parts: dict[str, Series], end: int, found: Findings) -> Series:
    """One estimate for each round of surveys before `end`."""
    surveyed = [series.years[series.years < end] for series in parts.values()]
    rounds, sums = rmp_areas.survey_rounds(surveyed, full_years_alone=False), []
    for years in rounds:
        sums.append(_round_estimate(parts, years, found))
        if years[-1] - years[0] > 5:
            found.notices.append(
                caution(
                    "surveys-far-apart",
                    "Surveys as far apart as {first} and {last} are summed as one estimate.",
                    first=years[0],
                    last=years[-1],
                )
            )
    if left_over := [year for year in np.concatenate(surveyed) if year >= rounds[-1].stop]:
        found.notices.append(
            caution(
                "surveys-left-out",
                "The surveys from {year} on do not cover every area, so the unit's own limit omits them.",
                year=min(left_over),
            )
        )
    if any(series.years[-1] >= end for series in parts.values()):
        found.notices.append(
            caution(
                "data-after-limit", "Surveys of {year} or later are left out: the limit is set before them.", year=end
            )
        )
    values, log_sds, scales = np.array(sums).T.copy()
    return Series("the sum", rmp_areas.round_dates(rounds), values, log_sds, zero_scale=scales)


def _round_estimate(parts: dict[str, Series], years: range, found: Findings) -> tuple[float, float, float]:
    """The summed estimate, the SD of its log and, in case it is 0, its surveys' mean Poisson multiplier."""
    means, scales = [], []
    for area, series in parts.items():
        assert series.log_sd is not None
        used = (series.years >= years.start) & (series.years < years.stop)
        if (used & (series.values > 0) & (series.log_sd < 1e-3)).any():
            raise InputError(f"surveys: a CV of {area} is below 0.001. The CLA needs each estimate's error.")
        if (zeros := used & (series.values == 0)).any() and series.values[used].any():
            found.notices.append(
                caution(
                    "surveys-left-out",
                    "The estimate of 0 for {area} in {year} is left out of the unit's sum: "
                    "an area's surveys in one round are averaged in logs.",
                    area=area,
                    year=series.years[zeros.argmax()],
                )
            )
        means.append(rmp_areas.mean_of_repeats(series.values[used, None], series.log_sd[used, None]))
        scales.append(0.0 if series.zero_scale is None else series.zero_scale[used].mean())
    (total,), (log_sd,) = rmp_areas.union_estimate(*np.swapaxes(means, 0, 1))
    return total, log_sd, float(rmp_areas.union_zero_scale(np.array(scales)))
