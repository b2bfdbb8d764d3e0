"""What observers add to a mortality table: the share of the effort that they saw, and which sources are fisheries."""

from typing import Any

import numpy as np

from rorqual.core.notices import caution
from rorqual.tables import columns, numbers
from rorqual.tables.grids import text_of
from rorqual.tables.table import Table

_YES, _NO = {"yes", "y", "true", "1", "commercial"}, {"no", "n", "false", "0"}
_EFFORTS = ("observed_effort", "total_effort")


def with_observers(table: Table, fields: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """A mortality table's fields, with `fishery` and `coverage` if it has them, and observed deaths as totals.

    y deaths seen at a coverage c give a total of y/c. Unless the row has an error of its own, the variance is
    y (1 − c)/c², as if each death were seen independently.
    """
    if "fishery" in table.fields:
        fields = fields | {"fishery": _fisheries(table, fields["source"])}
    (place,), coverages = table.fields["mortality"], _coverages(table)
    if not any(coverage is not None for coverage in coverages):
        if "observed" in columns.words(table.header[place]):
            wording = "Column {column} is taken as all the deaths. If it is only those seen, add their coverage."
            table.notices.append(caution("deaths-not-raised", wording, column=table.name(place)))
        return fields
    if not _are_observed(table, fields, coverages):
        return fields
    totals, variances = list(fields["mortality"]), list(fields["variance"])
    watched = {source for source, coverage in zip(fields["source"], coverages, strict=True) if coverage is not None}
    for at, ((row, cells), seen, coverage) in enumerate(zip(table.rows, fields["mortality"], coverages, strict=True)):
        if seen is None or fields["source"][at] not in watched:
            continue
        if coverage is None or (seen and not coverage):
            raise table.error(row, place, cells[place], "has no coverage. Give one, or 1 if it is already a total.")
        if coverage == 0:  # nobody watched, so the year is not monitored
            totals[at] = None
            continue
        totals[at] = seen / coverage
        variances[at] = (seen * (1 - coverage) if variances[at] is None else variances[at]) / coverage**2
    table.notes.append(f"Column {table.name(place)} is taken as the deaths seen, and is divided by the coverage.")
    return fields | {"mortality": totals, "variance": variances, "coverage": coverages}


def _are_observed(table: Table, fields: dict[str, list[Any]], coverages: list[float | None]) -> bool:
    """Whether the deaths are those seen. The yearly reports also print a coverage beside totals."""
    (place,) = table.fields["mortality"]
    said = set(columns.words(table.header[place]))
    if said & {"observed", "obs", "seen"} or table.spec.columns.keys() & {"coverage", *_EFFORTS}:
        return True
    # A source that is fully covered is a total either way, so its decimals say nothing of the others.
    partial = [at for at, coverage in enumerate(coverages) if coverage and coverage < 1 and fields["mortality"][at]]
    estimates = any(fields["mortality"][at] % 1 or fields["variance"][at] for at in partial)
    estimates = estimates or _has_those_seen(
        table, {at: fields["mortality"][at] * (coverages[at] or 0) for at in partial}
    )
    if not estimates and not said & {"estimate", "estimated", "est"}:
        return True
    table.notices.append(
        caution(
            "deaths-not-raised",
            "Column {column} looks like estimated totals, so it is not divided by the coverage. If it holds only the "
            "deaths seen, put 'observed' in its heading. If not, list the coverage under the key ignore.",
            column=table.name(place),
        )
    )
    return False


def _has_those_seen(table: Table, expected: dict[int, float]) -> bool:
    """Whether an unread column has the deaths that observers would have seen, if those that are read are totals."""
    unread = set(range(len(table.header))) - table.used_columns()
    seen = np.array(list(expected.values()))
    return bool((seen > 1).sum() > 2) and any(
        np.allclose(table.lenient(place)[list(expected)], seen, rtol=0.25) for place in unread
    )


def check_coverage_unit(table: Table, place: int) -> None:
    """Refuse a bare coverage above 1: the column is then in per cent, and its 0.5 is not a half."""
    for row, cells in () if columns.in_per_cent(table.header[place]) else table.rows:
        if not text_of(cells[place]).endswith("%") and (numbers.read(cells[place], table.decimal) or 0) > 1:
            raise table.error(row, place, cells[place], "is above 1. If it is in per cent, put (%) in the heading.")


def _coverages(table: Table) -> list[float | None]:
    """Each row's share of the effort that was observed: from the efforts, which are less rounded, or as stated."""
    found: list[float | None] = [None] * len(table.rows)
    if "coverage" in table.fields:
        (place,) = table.fields["coverage"]
        check_coverage_unit(table, place)
        for at, ((row, cells), stated) in enumerate(zip(table.rows, table.column(place, percent=True), strict=True)):
            per_cent = columns.in_per_cent(table.header[place]) or text_of(cells[place]).endswith("%")
            found[at] = stated and stated / (100 if per_cent else 1)
            if (found[at] or 0) > 1:
                raise table.error(row, place, cells[place], "is above 100%. Correct it.")
    efforts = [table.fields[name][0] for name in _EFFORTS if name in table.fields]
    if len(efforts) == 1 and "coverage" not in table.fields:
        wording = "Column {column} gives no coverage by itself, so the deaths are taken as totals. Give both efforts."
        table.notices.append(caution("deaths-not-raised", wording, column=table.name(efforts[0])))
    for at, (observed, total) in enumerate(zip(*map(table.column, efforts), strict=True) if len(efforts) == 2 else ()):
        (row, cells), stated = table.rows[at], found[at]
        if observed is None or total is None:
            continue
        if observed > total:
            raise table.error(row, efforts[0], cells[efforts[0]], "is more than the total effort. Correct it.")
        found[at] = share = observed / total if total else 1.0  # without fishing, no death is missed
        if total and stated is not None and abs(stated - share) > 0.005 + 0.05 * share:
            problem = f"is {share:.3g} of the total effort, but the coverage is {stated:.3g}. Correct one of them."
            raise table.error(row, efforts[0], cells[efforts[0]], problem)
    return found


def _fisheries(table: Table, sources: list[str]) -> list[bool]:
    """Whether each row's source is a commercial fishery. One row of a source may answer for all."""
    (place,) = table.fields["fishery"]
    answers: dict[str, bool] = {}
    for (row, cells), source in zip(table.rows, sources, strict=True):
        said = text_of(cells[place]).casefold()
        if said and said not in _YES | _NO:
            problem = "must be yes or no. If this column names the sources, give it as the key columns.source."
            raise table.error(row, place, cells[place], problem)
        if said and answers.setdefault(source, said in _YES) != (said in _YES):
            raise table.error(row, place, cells[place], f"differs from an earlier row of {source!r}. Correct one.")
    for (row, cells), source in zip(table.rows, sources, strict=True):
        if source not in answers:
            raise table.error(row, place, cells[place], f"must say whether {source!r} is a fishery: yes or no.")
    return [answers[source] for source in sources]
