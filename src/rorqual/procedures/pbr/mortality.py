"""The mean yearly mortality that is compared with PBR, from estimates by year and source."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rorqual.core.notices import Notice, caution


class Deaths(NamedTuple):
    """One source's estimate for one year. The variance is None where it is not known."""

    source: str
    year: int
    estimate: float
    variance: float | None


def average_mortality(deaths: Sequence[Deaths]) -> tuple[float, float | None, list[Notice]]:
    """The mean yearly mortality over the last five years, its variance if that is known, and any notices.

    Each source is averaged over the years in which it was monitored, and the sources are then added. A source
    with one year and no variance counts as exact, so that it cannot erase what is known of the others.
    """
    last = max(each.year for each in deaths)
    first, notices = last - 4, []
    if early := sorted({each.year for each in deaths if each.year < first}):
        notices.append(
            caution(
                "mortality-left-out",
                "Mortality is averaged over {first} to {last}; years up to {early} are left out.",
                first=first,
                last=last,
                early=early[-1],
            )
        )
    period = range(max(first, min(each.year for each in deaths)), last + 1)
    mean, variances, exact, absent = 0.0, [], [], []
    for source in dict.fromkeys(each.source for each in deaths):
        own = [each for each in deaths if each.source == source and each.year >= first]
        if lacking := [str(year) for year in period if year not in {each.year for each in own}]:
            absent.append(f"{source!r} in {', '.join(lacking)}")
        if not own:
            continue
        estimates = [each.estimate for each in own]
        mean += float(np.mean(estimates))
        if any(each.variance is not None for each in own):
            stated = [each.variance for each in own if each.variance]
            variances.append(sum(stated) / len(stated) ** 2 if stated else 0.0)
        elif len(own) > 1:
            variances.append(float(np.var(estimates, ddof=1)) / len(own))
            continue
        exact += [f"{source!r} in {each.year}" for each in own if each.estimate and each.variance is None]
    if absent:
        notices.append(
            caution(
                "mortality-not-monitored",
                "The mortality table has nothing for {absent}. Those years count as not monitored, and are left out "
                'of the mean. If they had no deaths, set gaps = "zero" (--set mortality.gaps=zero).',
                absent="; ".join(absent[:10]),
            ).about("mortality.gaps")
        )
    if exact and variances:
        notices.append(
            caution(
                "mortality-without-variance",
                "The mortality table has no variance for {exact}. Those deaths count as exact, "
                "so the CV of mortality may be too low. Give a variance, or 0 for a count.",
                exact="; ".join(exact[:10]),
            )
        )
    return mean, sum(variances) if variances else None, notices
