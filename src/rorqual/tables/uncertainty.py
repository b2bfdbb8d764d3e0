"""An estimate's error, from whichever form the table gives it in."""

import math
import re
from dataclasses import replace
from statistics import NormalDist, median

from rorqual.core.errors import InputError
from rorqual.core.lognormal import log_sd
from rorqual.core.notices import caution
from rorqual.tables.columns import in_per_cent, words
from rorqual.tables.grids import text_of
from rorqual.tables.table import Table

LARGEST_LOG_SD = 3
_LARGEST_FRACTION = 3.0


def cvs(table: Table) -> list[float | None]:
    """The CV column as fractions. Whether it is in per cent must be plain from the table, or stated."""
    (place,) = table.fields["cv"]
    _check_relative(table, place)
    values, unit = table.column(place, percent=True), table.spec.cv_unit
    signed = [text_of(cells[place]).endswith("%") for _, cells in table.rows]
    bare = [(value, at) for at, value in enumerate(values) if value and not signed[at]]
    if bare:
        table.applied.add("cv_unit")
    if bare and unit is None:
        largest, at = max(bare)
        unit = "percent" if re.search(r"%|perc|pct|per cent", table.header[place], re.IGNORECASE) else "fraction"
        ambiguous = largest < 1 if unit == "percent" else largest > _LARGEST_FRACTION
        if ambiguous:
            row, cells = table.rows[at]
            raise table.error(
                row, place, cells[place], 'could be a fraction or a percentage. Set cv_unit = "percent" or "fraction".'
            )
    if unit == "percent" or any(signed):
        table.notes.append("The CVs are in per cent.")
    return [
        value and value / (100 if sign or unit == "percent" else 1) for value, sign in zip(values, signed, strict=True)
    ]


def _check_relative(table: Table, place: int) -> None:
    """SE (%) is a CV, unless the index is in per cent too."""
    headings = [table.header[p] for p in table.fields.get("index", ())]
    if any(map(in_per_cent, headings)) and "se" in words(table.header[place]) and "cv" not in table.spec.columns:
        raise InputError(
            f"column {table.name(place)} could be a CV, or in the unit of {headings[0]!r}. "
            f"Set columns.cv = {table.name(place)}, or columns.se."
        )


def _standard_errors(table: Table) -> list[float | None]:
    """The SE column, in the unit of the values. One in per cent may be a CV, so its meaning must be stated."""
    (place,) = table.fields["se"]
    heading = f"{table.header[place]} {table.subheadings.get(place, '')}".strip()
    if in_per_cent(heading) and "se" not in table.spec.columns:
        raise InputError(
            f"column {heading!r} is in per cent. If that is of the value, it is a CV: write CV (%) in its heading, "
            f"or set columns.cv = {table.name(place)}. If it is in the value's own unit, set columns.se."
        )
    return table.column(place)


def _from_interval(table: Table, estimates: list[float | None]) -> list[float | None]:
    (below,), (above,) = table.fields["lower"], table.fields["upper"]
    named = [[float(x) for x in re.findall(r"\d+(?:\.\d+)?", table.header[place])] for place in (below, above)]
    low_mark, high_mark = (marks[0] if marks else None for marks in named)
    level = table.spec.level
    if level is None and low_mark and high_mark and low_mark + high_mark == 100:  # percentiles, as 5% and 95%
        level = abs(high_mark - low_mark) / 100
    elif level is None and len(marks := {low_mark, high_mark} - {None}) < 2 and marks <= {80, 90, 95, 99}:
        level = (low_mark or high_mark or 95) / 100
    if not level:
        raise InputError(
            f"the columns {table.name(below)} and {table.name(above)} need their level, as in level = 0.95."
        )
    width = 2 * NormalDist().inv_cdf((1 + level) / 2)
    table.applied.add("level")
    table.notes.append(f"The limits are taken as a lognormal {level:.0%} interval.")
    sds: list[float | None] = []
    for (row, cells), estimate, low, high in zip(
        table.rows, estimates, table.column(below), table.column(above), strict=True
    ):
        if estimate and low is not None and high is not None and not 0 < low <= estimate <= high:
            raise table.error(
                row, below, cells[below], f"to {high:g} must lie above 0 and hold the estimate, {estimate:g}."
            )
        sds.append(math.log(high / low) / width if estimate and low and high else None)
    return sds


def _from_form(table: Table, form: str, estimates: list[float | None]) -> list[float | None]:
    """The log SDs that one form of the error gives."""
    (place,) = table.fields[form]
    if form == "lower":
        return _from_interval(table, estimates)
    if form == "log_sd":
        return table.column(place)
    if form == "cv":
        ratios = cvs(table)
    else:
        pairs = zip(_standard_errors(table), estimates, strict=True)
        ratios = [se / estimate if se is not None and estimate else None for se, estimate in pairs]
    return [None if cv is None else float(log_sd(cv)) for cv in ratios]


def _disagree(first: list[float | None], second: list[float | None]) -> bool:
    """Whether two sets of errors differ by more than rounding, or the shape of an interval, explains."""
    pairs = [(a, b) for a, b in zip(first, second, strict=True) if a and b]
    excess = [max(a / b, b / a) / (1 + min(a, b, 1)) for a, b in pairs]  # wide intervals are seldom quite lognormal
    return bool(excess) and (median(excess) > 1.15 or max(excess) > 2)


def _compare(table: Table, forms: list[str], estimates: list[float | None]) -> None:
    """Hold the form of the error that is used against each other one that the table has."""
    scratch = replace(table, notes=[], applied=set())
    used, (place,) = _from_form(scratch, forms[0], estimates), table.fields[forms[0]]
    for form in forms[1:]:
        try:
            other = _from_form(scratch, form, estimates)
        except InputError:  # a column that is not needed may hold anything
            continue
        if not _disagree(used, other):
            continue
        compared = ("lower", "upper") if form == "lower" else (form,)
        names = " and ".join(table.name(table.fields[each][0]) for each in compared)
        if forms[0] == "se" and "se" not in table.spec.columns and not _disagree(table.column(place), other):
            raise InputError(
                f"column {table.name(place)} agrees with {names} only if it is the standard error of the logarithm. "
                f"If it is, set columns.log_sd = {table.name(place)}; if not, set columns.se."
            )
        table.notices.append(
            caution(
                "errors-disagree",
                "The errors are from column {column}, but disagree with those from {names}. Correct the table, or "
                "name the right ones under columns.",
                column=table.name(place),
                names=names,
            )
        )


def log_sds(table: Table, estimates: list[float | None]) -> list[float | None]:
    """The SD of each estimate's logarithm: from the first of log_sd, cv, se and the interval that its row has."""
    if table.spec.cv is not None:
        table.notes.append(f"Every CV is {table.spec.cv:g}, as the cv key says.")
        return [float(log_sd(table.spec.cv))] * len(estimates)
    found: list[float | None] = [None] * len(estimates)
    forms: list[str] = [form for form in ("log_sd", "cv", "se") if form in table.fields]
    if "lower" in table.fields and "upper" in table.fields:
        forms.append("lower")  # stands for the interval
    for form in forms:
        if not any(sd is None and each for sd, each in zip(found, estimates, strict=True)):
            break
        (place,), sds = table.fields[form], _from_form(table, form, estimates)
        for (row, cells), sd in zip(table.rows, sds, strict=True):
            if sd is not None and sd > LARGEST_LOG_SD:
                raise table.error(
                    row,
                    place,
                    cells[place],
                    f"gives a log SD of {sd:.3g}, above the limit of {LARGEST_LOG_SD}. Check it.",
                )
        if any(sd is not None for sd in sds):
            table.applied |= {"columns.lower", "columns.upper"} if form == "lower" else {f"columns.{form}"}
            table.notes.append(
                f"Errors are from column {table.name(place)}, as {form.replace('lower', 'an interval')}."
            )
        found = [new if old is None else old for old, new in zip(found, sds, strict=True)]
    if len(forms) > 1 and any(estimates):
        _compare(table, [form for form in forms if len(table.fields[form]) == 1], estimates)
    if least := min((sd for sd in found if sd and sd < 0.005), default=0):
        table.notices.append(
            caution(
                "suspect-value",
                "A CV is only {least:.2g}. Check that the errors have the same units as the estimates.",
                least=least,
            )
        )
    return found


def variances(table: Table, estimates: list[float | None]) -> list[float | None]:
    """The variance of each mortality: from the first of variance, se and cv that its row has."""
    found: list[float | None] = [None] * len(estimates)
    for form in ("variance", "se", "cv"):
        if form not in table.fields or not any(
            v is None and e is not None for v, e in zip(found, estimates, strict=True)
        ):
            continue
        table.applied.add(f"columns.{form}")
        if form == "variance":
            errors = table.column(table.fields[form][0])
        else:
            errors = cvs(table) if form == "cv" else _standard_errors(table)
        for at, (error, estimate) in enumerate(zip(errors, estimates, strict=True)):
            if found[at] is None and error is not None:
                variance = {"variance": error, "se": error**2, "cv": (error * (estimate or 0)) ** 2}[form]
                found[at] = variance * (table.spec.scale or 1) ** 2
    return found
