"""The CLA's limits for real areas: Small Areas, cascading, capping and the cut for an unequal sex ratio."""

from collections import Counter
from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.data import SEX_SHARES, Catches, Series, no_catches_of
from rorqual.core.errors import InputError, choices, located
from rorqual.core.findings import Findings, Row
from rorqual.core.rounding import percent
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
            found.notices.append(f"{area} has no positive estimate before {given.year}, so its limit is 0.")
        limits[at, 1:] *= sex_ratio_cut(given, _within(catches, [area]), found, area)
    if given.share == "capping":
        unit = _advise_union(given, catches, surveys, found)
        found.add(Findings(unit.rows[:1], [warning for warning in unit.notices if warning == UNRESOLVED]))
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
    said = f"Females are {percent(share)} of the recent catch{f' in {area}' if area else ''}"
    if given.sex_ratio:
        found.notices.append(f"{said}, so the yearly limits are cut by {percent(1 - factor)}.")
        return factor
    found.notices.append(
        f"{said}, for which the RMP would cut the limits by {percent(1 - factor)}. Ask for that with --sex-ratio."
    )
    return 1.0


def _unmatched_areas(unit: list[str], catches: Catches, surveys: dict[str, Series]) -> list[str]:
    """Warnings of what the two tables may spell differently, which would take catches out of the unit."""
    listed = {part.place for part in catches.parts}
    hunted = dict.fromkeys(part.place or "" for part in catches.parts if part.values.any())
    warnings = []
    if absent := [area for area in unit if area not in listed]:
        warnings.append(f"The catches have {no_catches_of(absent)}")
    if strays := [area for area in hunted if area not in unit and area not in surveys]:
        warnings.append(
            f"The catches of {', '.join(strays)} are left out: neither the unit nor the surveys have such an area. "
            "Check the spelling."
        )
    return warnings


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
    said = Counter(warning for each in advice.values() for warning in each.notices)
    for area, each in advice.items():
        found.add(Findings(notices=[text if said[text] == len(areas) else f"{area}: {text}" for text in each.notices]))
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
        found.notices.append(f"With no survey, {', '.join(unsurveyed)} adds catches to the unit, but no animals.")
    summed = next(iter(parts.values())) if len(parts) == 1 else _summed_surveys(parts, given.year, found)
    with located(f"areas {' + '.join(areas)}"):
        advice = advise(given, _within(catches, areas), summed, None)
    advice.rows[0] = replace(advice.rows[0], note=f"of {' + '.join(areas)} together")
    return advice


def _summed_surveys(parts: dict[str, Series], end: int, found: Findings) -> Series:
    """One estimate for each round of surveys before `end`. A round is over when every area has been surveyed."""
    first, rounds = None, []
    for year in sorted({int(year) for series in parts.values() for year in series.years if year < end}):
        first = year if first is None else first
        if all(((series.years >= first) & (series.years <= year)).any() for series in parts.values()):
            rounds.append(((first + year + 1) // 2, *_round_estimate(parts, first, year, found)))
            if year - first > 5:
                found.notices.append(f"Surveys as far apart as {first} and {year} are summed as one estimate.")
            first = None
    if first is not None:
        found.notices.append(
            f"The surveys from {first} on do not cover every area, so the unit's own limit omits them."
        )
    if any(series.years[-1] >= end for series in parts.values()):
        found.notices.append(f"Surveys of {end} or later are left out: the limit is set before them.")
    years, values, log_sds, scales = map(np.array, zip(*rounds, strict=True))
    return Series("the sum", years, values, log_sds, zero_scale=scales)


def _round_estimate(parts: dict[str, Series], first: int, last: int, found: Findings) -> tuple[float, float, float]:
    """The summed estimate, the SD of its log and, in case it is 0, its surveys' mean Poisson multiplier."""
    means, scales = [], []
    for area, series in parts.items():
        assert series.log_sd is not None
        used = (series.years >= first) & (series.years <= last)
        if (used & (series.values > 0) & (series.log_sd < 1e-3)).any():
            raise InputError(f"surveys: a CV of {area} is below 0.001. The CLA needs each estimate's error.")
        if (zeros := used & (series.values == 0)).any() and series.values[used].any():
            found.notices.append(
                f"The estimate of 0 for {area} in {series.years[zeros.argmax()]} is left out of the unit's sum: "
                "an area's surveys in one round are averaged in logs."
            )
        means.append(rmp_areas.mean_of_repeats(series.values[used, None], series.log_sd[used, None]))
        scales.append(0.0 if series.zero_scale is None else series.zero_scale[used].mean())
    (total,), (log_sd,) = rmp_areas.union_estimate(*np.swapaxes(means, 0, 1))
    return total, log_sd, float(np.mean(scales)) if all(scales) else 0.0
