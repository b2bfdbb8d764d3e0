"""Spans of years, dates, and codes that only look like years. `numbers.year` reads a plain year or a season."""

import re
from collections.abc import Sequence
from itertools import pairwise

from rorqual.tables.grids import Cell, text_of

_CODES = {-9999, -999, 999, 9999}
_CALENDAR = range(1000, 2101)
_FAR = 100
_MONTH = r"(?:jan|ene|feb|mar|a[pb]r|ma[yi]|jun|jul|aug|ago|sep|o[ck]t|nov|d[ei]c|des)[a-z]*\.?"
_DATES = (
    r"(\d{4})[.,]\d+",  # 2002.25
    r"(\d{4})[-/.]\d\d?[-/.]\d\d?(?:[ T]\d\d:[\d:.+Z-]+)?",  # 2002-03-15
    r"\d\d?[-/.]\d\d?[-/.](\d{4})(?: \d\d?:[\d:]+)?",  # whether the day or the month comes first
    rf"(?:\d\d?\.?[ -])?{_MONTH}(?: \d\d?,?)?[ -](\d{{4}})",  # 15 March 2002
)


def of_date(cell: Cell) -> int | None:
    """The calendar year of a date, or of a year with a fraction."""
    found = (re.fullmatch(form, text_of(cell), re.IGNORECASE) for form in _DATES)
    return next((int(each[1]) for each in found if each and int(each[1]) in _CALENDAR), None)


def span(cell: Cell) -> range | None:
    """The years of a cell such as 1998-2010, 1998–02 or 1998 to 2010."""
    ends = re.fullmatch(r"(\d{4}) ?(?:[–—-]|to) ?(\d\d|\d{4})", text_of(cell))
    if not ends:
        return None
    first, last = int(ends[1]), int(ends[2])
    if len(ends[2]) == 2:
        last = first + (last - first) % 100
        if last // 100 > first // 100 and last - first > 30:  # 2005-03 is a month
            return None
    return range(first, last + 1) if first < last <= first + 500 else None


def overlap(spans: Sequence[range]) -> bool:
    """Whether one span begins in the year in which another ends, as the seasons 1967-68 and 1968-69 do."""
    return bool({each[0] for each in spans} & {each[-1] for each in spans})


def strays(years: Sequence[int]) -> set[int]:
    """Codes such as -999, and slips such as 201: what is no calendar year and lies over a century from the rest."""
    ordered = sorted(set(years))
    groups = [ordered[:1]]
    for before, year in pairwise(ordered):
        if year - before > _FAR:
            groups.append([])
        groups[-1].append(year)
    apart = [group for group in groups if not any(year in _CALENDAR for year in group)]
    if len(apart) == len(groups):  # the years are counted from some start
        apart = [group for group in apart if set(group) <= _CODES]
    return {year for group in apart for year in group}
