"""The mean yearly mortality that is compared with PBR, from estimates by year and source."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rorqual.core.notices import Notice, caution

DEFAULT_YEARS = 5
_LOW_COVERAGE = 0.5
_DISPERSION = 2
"""The variance of the deaths on a trip over their mean, as NOAA's planning of coverage assumes it."""


class Deaths(NamedTuple):
    """One source's estimate for one year. The last three are None where they are not known."""

    source: str
    year: int
    mortality: float
    variance: float | None
    coverage: float | None
    fishery: bool | None


class SourceMean(NamedTuple):
    """One source's mean yearly deaths. Where observers saw none, `upper` is their 95% upper limit."""

    source: str
    mean: float
    variance: float | None
    upper: float | None
    fishery: bool | None


class Averaged(NamedTuple):
    """The means of the sources, with notices, and clauses that say which deaths their sum could lack."""

    sources: list[SourceMean]
    notices: list[Notice]
    doubts: list[str]


def added(sources: Sequence[SourceMean]) -> tuple[float, float | None]:
    """The sum of some sources' means, and its standard error if that is known."""
    variances = [each.variance for each in sources if each.variance is not None]
    return sum(each.mean for each in sources), math.sqrt(sum(variances)) if variances else None


def upper_limit(coverages: Sequence[float]) -> float:
    """The 95% upper limit on the deaths a year, if none was seen in years with these coverages c.

    It is √(1 − mean c) · ln 20 / (g Σc), where g = ln d / (d − 1) allows for deaths that come in clusters.
    """
    clustering = math.log(_DISPERSION) / (_DISPERSION - 1)
    return math.sqrt(1 - sum(coverages) / len(coverages)) * math.log(20) / (clustering * sum(coverages))


def _source_mean(own: Sequence[Deaths], fishery: bool | None) -> SourceMean:
    """A source with one year and no variance counts as exact, so that it cannot erase what is known of the others."""
    mean, variance = math.fsum(each.mortality for each in own) / len(own), None
    if any(each.variance is not None for each in own):
        stated = [each.variance for each in own if each.variance]
        variance = sum(stated) / len(stated) ** 2 if stated else 0.0
    elif len(own) > 1:
        variance = sum((each.mortality - mean) ** 2 for each in own) / (len(own) - 1) / len(own)
    coverages = [each.coverage for each in own if each.coverage]
    upper = upper_limit(coverages) if coverages and not mean else None
    return SourceMean(own[0].source, mean, variance, upper or None, fishery)


def average_mortality(table: Mapping[str, list[Any]], years: int) -> Averaged:
    """Each source's mean over those of the table's last `years` in which it was monitored."""
    unknown = [None] * len(table["year"])
    deaths = [Deaths(*row) for row in zip(*(table.get(name, unknown) for name in Deaths._fields), strict=True)]
    last = max(table["year"])
    first = last - years + 1
    period = range(max(first, min(table["year"])), last + 1)
    found = Averaged([], _left_out(deaths, first, last), [])
    by_source: dict[str, list[Deaths]] = {}
    for each in deaths:
        by_source.setdefault(each.source, []).append(each)
    exact, absent = [], []
    for source, every_year in by_source.items():
        own = [each for each in every_year if each.year >= first]
        if lacking := sorted(set(period) - {each.year for each in own}):
            absent.append(f"{source!r} in {', '.join(map(str, lacking))}")
        if any(each.mortality for each in every_year) and not any(each.mortality for each in own):
            found.doubts.append(f"the deaths from {source!r} are all before {first}, and are left out")
        if not own:
            continue
        fishery = any(each.fishery for each in every_year) if "fishery" in table else None
        found.sources.append(_source_mean(own, fishery))
        found.notices.extend(_none_seen(own))
        if len(own) == 1 or any(each.variance is not None for each in own):
            exact += [f"{source!r} in {each.year}" for each in own if each.mortality and each.variance is None]
    if absent:
        found.notices.append(
            caution(
                "mortality-not-monitored",
                "The mortality table has nothing for {absent}. Those years count as not monitored, and are left out "
                'of the mean. If they had no deaths, set gaps = "zero" (--set mortality.gaps=zero).',
                absent="; ".join(absent[:10]),
            ).about("mortality.gaps")
        )
    if exact and any(each.variance is not None for each in found.sources):
        found.notices.append(
            caution(
                "mortality-without-variance",
                "The mortality table has no variance for {exact}. Those deaths count as exact, "
                "so the CV of mortality may be too low. Give a variance, or 0 for a count.",
                exact="; ".join(exact[:10]),
            )
        )
    return found


def _left_out(deaths: Sequence[Deaths], first: int, last: int) -> list[Notice]:
    if not (early := [each for each in deaths if each.year < first]):
        return []
    return [
        caution(
            "mortality-left-out",
            "Mortality is averaged over {first} to {last}; years up to {early}, with {count:figure} deaths, are left "
            "out. The guidelines pool up to nine years where deaths are rare: set `years` (--years).",
            first=first,
            last=last,
            early=max(each.year for each in early),
            count=sum(each.mortality for each in early),
        )
    ]


def _none_seen(own: Sequence[Deaths]) -> list[Notice]:
    """The notice of a source's years in which few observers saw no death."""
    blind = {each.year: each.coverage for each in own if not each.mortality and each.coverage}
    blind = {year: coverage for year, coverage in blind.items() if coverage < _LOW_COVERAGE}
    if not blind:
        return []
    return [
        caution(
            "none-seen",
            "No death was seen in {source!r} in {years:list}, at a coverage of {coverage:percent2}. That counts as 0, "
            "but the 95% upper limit for those years is {upper:figure2} a year.",
            source=own[0].source,
            years=list(blind),
            coverage=sum(blind.values()) / len(blind),
            upper=upper_limit(list(blind.values())),
        )
    ]
