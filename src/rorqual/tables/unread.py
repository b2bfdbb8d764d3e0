"""Accounts for a whole table by its structure: each column is read, or cannot matter, or is named in one notice.

No heading makes a column suspect, so one in any language is named. A few usual headings clear a column.
"""

import re
from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.errors import brief
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.spec import listed
from rorqual.tables import columns, numbers, years
from rorqual.tables.grids import text_of
from rorqual.tables.labels import fold, names_in
from rorqual.tables.parts import headed
from rorqual.tables.table import Table

_REMARKS = "note notes comment comments remark remarks reference references"
_OF_CATCHES = f"{_REMARKS} source quota effort cpue index"
_HARMLESS = {
    "catches": _OF_CATCHES,
    "catch_range": _OF_CATCHES,
    "abundance": f"{_REMARKS} source method catch effort groupsize",
    "indices": f"{_REMARKS} catch effort groupsize",
}
"""Whole headings, as `columns.simple` leaves them, of what is known to be neither a value nor a part of the stock."""
_COMPARED = 40
"""The most columns, or names in a column, among which sums and pairs are looked for."""


def account(table: Table, kind: str) -> list[str]:
    """Give the table its one notice. Returns the headings of the unread columns that could hold further values."""
    chosen = {table.place_of(column) for column in table.spec.where}
    skipped = table.used_columns() | table.ignored | chosen
    unread = [place for place in range(len(table.header)) if place not in skipped and names_in(table, place)]
    found = dict(_names_of_the_scenario(table, kind, unread))
    unread = [place for place in unread if place not in found and not _is_harmless(table, kind, place)]
    counts = [place for place in unread if _holds_numbers(table, place)]
    labels = [place for place in unread if place not in counts and _splits_rows(table, kind, place)]
    counts = _unexplained(table, kind, counts)
    limits, centred = _limits(table, kind, counts)
    if kind in columns.SURVEY_KINDS and _has_error(table):  # its interval then adds nothing, but two series would
        counts, limits = [place for place in counts if not (centred and place in limits)], []
    others = [place for place in counts if place not in limits and not _is_settled(table, kind, place)]
    findings = [*found.values(), *_of_sums(table, kind, chosen), *table.guesses]
    findings += _of_numbers(table, kind, others, limits)
    for place in labels:
        wording = "Column {column} holds {names}, and all are read as one: choose rows with the key where{series}."
        series = f", or set columns = {{ series = {table.name(place)} }}" if kind == "indices" else ""
        names = brief(names_in(table, place))
        findings.append(caution("unread-labels", wording, column=table.name(place), names=names, series=series))
    phrases = [each.phrase for each in findings]
    if named := sorted({*others, *limits, *labels, *found} - table.used_columns()):
        phrases.append(Phrase("To leave them unread, set ignore = {named}.", named=repr(table.keys_of(named[:20]))))
    if findings:
        table.notices.append(Notice(findings[0].code, "caution", Phrase.joined(" ", phrases)))
    further = [place for place in sorted(others + limits) if not columns.is_error(table.header[place])]
    return [table.header[place] or f"column {place + 1}" for place in further]


def _is_harmless(table: Table, kind: str, place: int) -> bool:
    """Whether a column has a usual heading, or only numbers or dates the rows."""
    heading, cells = table.header[place], [cells[place] for _, cells in table.rows]
    if columns.simple(heading, "") in _HARMLESS.get(kind, _REMARKS).split():
        return True
    if kind in columns.SURVEY_KINDS and (heading == "n" or columns.is_usual(heading, "series")) and kind != "indices":
        return True
    if kind in columns.SURVEY_KINDS and place in headed(table.header, "area") and _holds_numbers(table, place):
        return True  # in km², say
    value = table.value_columns(kind)[0]
    if re.fullmatch(rf"{re.escape(table.header[value])}\W?(19|20)\d\d", heading) and kind in columns.SURVEY_KINDS:
        return True  # an earlier edition
    if kind == "catches" and {"female", "females", "male", "males"} & set(columns.words(heading)) and not table.pieces:
        return bool((table.lenient(place) <= table.lenient(value)).all())  # a part of the catch
    if place == 0 and (len(cells) > 2 or not heading) and (np.diff(table.lenient(place)) == 1).all():
        # A few small counts can rise by one a year, as the numbers of rows do.
        return not heading or table.lenient(place)[0] <= 1 or (len(cells) > 5 and min(table.years) >= 1000)
    dates = [found.number if (found := numbers.year(cell, "end")) else years.of_date(cell) for cell in cells]
    return min(table.years) >= 1000 and all(
        date and abs(date - year) <= 1 for date, year in zip(dates, table.years, strict=True)
    )


def _holds_numbers(table: Table, place: int) -> bool:
    """Whether a column is mostly of numbers, even such as "<5", "900-1600" or "ca. 40". Places may be numbered."""
    if any(place in headed(table.header, label) for label in columns.LABELS):
        values = table.lenient(place)
        return bool(((values >= 100) | (values % 1 > 0)).any())
    names = names_in(table, place)
    has_gaps = any(cells[place] == "" for _, cells in table.rows)  # a label, such as "Area 2", is in every row
    start = r"\W*(\w+\W+)?\d" if has_gaps else r"\W*(\w+\.\s*)?\d"
    return 2 * sum(bool(re.match(start, name)) for name in names) >= len(names)


def _splits_rows(table: Table, kind: str, place: int) -> bool:
    """Whether a column of text puts the rows into groups that nothing else tells apart."""
    texts = [fold(text_of(cells[place])) for _, cells in table.rows]
    names = set(texts) - {""}
    are_remarks = len(names) == sum(map(bool, texts)) and (not texts[0] or np.mean([t.count(" ") for t in names]) > 3)
    if len(names) < 2 or are_remarks or table.spec.duplicates == "sum":
        return False
    # An index has a scale for each series, but every estimate counts as one of all the animals.
    fields = ("area", "population", "series") if kind == "indices" else ("area", "population")
    told_by = [table.fields[name][0] for name in fields if name in table.fields]
    groups = [tuple(cells[p] for p in told_by) for _, cells in table.rows]
    return len(set(zip(groups, texts, strict=True))) > len(set(groups))


def _unexplained(table: Table, kind: str, places: list[int]) -> list[int]:
    """The columns of numbers that are not zeros, constants, or a copy, the sum or the parts of what is read."""
    read = np.array([table.lenient(place) for place in table.value_columns(kind)])
    total, is_survey = np.nansum(read, axis=0), kind in columns.SURVEY_KINDS
    left = []
    for place in places:
        values, names = table.lenient(place), names_in(table, place)
        given = ~np.isnan(values)
        # Two sources may well kill as many as each other in a year or two.
        is_copy = (
            (is_survey or len(read) > 1 or len(set(total[given])) > 2)
            and given.any()
            and any(
                np.allclose(values[given], each[given], rtol=0.02 if is_survey else 1e-6) for each in (*read, total)
            )
        )
        is_constant = is_survey and len(names) == 1 and given.sum() > 1 and _has_error(table)
        is_total = columns.simple(table.header[place], "") == "total" and np.allclose(values, total)
        if not (is_copy or is_constant or is_total or names == ["0"]):
            left.append(place)
    parts = _parts_of(total, {place: table.lenient(place) for place in left})
    return [place for place in left if place not in parts]


def _parts_of(total: Floats, others: dict[int, Floats]) -> list[int]:
    """Neighbours among `others` that add up to `total` wherever it is given, to within rounding."""
    names, given = list(others)[:_COMPARED], ~np.isnan(total)
    values = np.nan_to_num([others[name][given] for name in names])
    for first, end in combinations(range(len(names) + 1), 2):
        run = values[first:end]
        # Among many small counts, a few add up by chance.
        enough = len(run) == len(names) or given.sum() > 2 or (given.sum() == 2 and np.nansum(total) >= 10)
        if enough and ((run > 0).sum(axis=0) > 1).any() and np.allclose(run.sum(axis=0), total[given], rtol=0.01):
            return names[first:end]
    return []


def _limits(table: Table, kind: str, places: list[int]) -> tuple[list[int], bool]:
    """The closest two columns on either side of the value in every row, and whether it lies midway, on some scale."""
    value = table.lenient(table.value_columns(kind)[0])
    pairs = []
    for pair in (*pairwise(places), *pairwise(places[::-1])):
        rows = np.array([table.lenient(pair[0]), value, table.lenient(pair[1])])
        low, middle, high = rows[:, ~np.isnan(rows).any(axis=0)]
        if len(low) and ((low <= middle) & (middle <= high)).all():
            centred = ((np.sqrt(abs(low * high)) <= 1.1 * middle) & (middle <= 1.1 * (low + high) / 2)).all()
            pairs.append(((high - low).mean(), list(pair), bool(centred)))
    return min(pairs)[1:] if pairs else ([], False)


def _has_error(table: Table) -> bool:
    return table.spec.cv is not None or _error_column(table) is not None


def _error_column(table: Table) -> int | None:
    """The column that the errors are first taken from."""
    forms = ("variance", "se", "cv") if "mortality" in table.fields else ("log_sd", "cv", "se")
    interval = ("lower",) if "upper" in table.fields else ()
    return next((table.fields[form][0] for form in forms + interval if form in table.fields), None)


def _is_settled(table: Table, kind: str, place: int) -> bool:
    """Whether the keys have chosen against a column.

    To name a value that the reader could not have found says nothing about the other columns. Nor does the choice of
    one column of deaths show that another holds none.
    """
    spec, value = table.spec, columns.LAYOUTS[kind].value
    error_stated = spec.cv is not None or bool(spec.columns.keys() & {*columns.ERRORS, "variance"})
    if columns.is_error(table.header[place]) and kind not in columns.CATCH_KINDS:
        return error_stated
    if place + 1 == _error_column(table) and not error_stated:  # which may be the error of this column
        return False
    named, usual = listed(spec.columns.get(value)), columns.candidates(table.header, value)
    if kind == "mortality" or not named:
        return False
    return any(isinstance(each, int) for each in named) or bool(table.header[place] and (usual or len(named) > 1))


def _of_numbers(table: Table, kind: str, others: list[int], limits: list[int]) -> Iterator[Notice]:
    value, read, error = columns.LAYOUTS[kind].value, table.value_columns(kind), _error_column(table)
    if bare := [place for place in others if not table.header[place]]:
        wording = "The numbers in column {bare} have no heading, and are not used."
        yield caution("unread-column", wording, bare=table.names(bare))
    if others := [place for place in others if place not in bare]:
        further = [p for p in others if not columns.is_error(table.header[p])]
        several = further and value in columns.SEVERAL and kind != "catch_range"
        yield caution(
            "ambiguous-column",
            "{year}Column {read} is taken as the {value}{error}, and {others} not used{role}. If one should be, "
            "name it under columns{several}.",
            year="" if min(table.years) >= 1000 else f"{table.names(table.fields['year'])} is taken as the year. ",
            role="" if further or error is not None else " as the error",
            read=table.names(read),
            value="range" if kind == "catch_range" else value,
            error="" if error is None else f", {table.name(error)} is taken as its error",
            others=table.names(others),
            several=f", alone or as well, as in columns = {{ {value} = {table.keys_of([*read, further[0]])} }}"
            if several
            else "",
        )
    if limits:
        low, high = table.keys_of(limits)
        remedy = f"set columns = {{ lower = {low!r}, upper = {high!r} }}"
        yield caution(
            "ambiguous-error",
            "Columns {low!r} and {high!r} lie on either side of the {value}, and are not used{remedy}.",
            low=low,
            high=high,
            value=value,
            remedy=f": if they are its interval, {remedy}" if kind in columns.SURVEY_KINDS else "",
        )
    if ("lower" in table.fields) != ("upper" in table.fields) and not _has_error(table):
        alone = table.names(table.fields.get("lower") or table.fields["upper"])
        yield caution("ambiguous-error", "Column {alone} is not used as the error, without its other end.", alone=alone)


def _of_sums(table: Table, kind: str, chosen: set[int]) -> Iterator[Notice]:
    """Columns that are read, and groups of rows, that are the sum of others and so count twice."""
    name = columns.LAYOUTS[kind].value
    read = {place: table.lenient(place) for place in table.fields[name]}
    for place in list(read)[:_COMPARED]:
        if parts := _parts_of(read[place], {other: read[other] for other in read if other != place}):
            wording = "{total} is the sum of {parts}, and all are read: leave it out under columns."
            yield caution("counted-twice", wording, total=table.name(place), parts=table.names(parts))
    values, (_, year) = np.nansum(list(read.values()), axis=0), np.unique(table.years, return_inverse=True)
    for place in sorted(set(range(len(table.header))) - chosen - set(read)):
        texts = np.array([text_of(cells[place]) for _, cells in table.rows])
        names = list(dict.fromkeys(texts.tolist()))
        if not 2 < len(names) <= _COMPARED or year.max() + 1 == len(year) or any(map(numbers.is_number, names)):
            continue
        yearly = {each: np.bincount(year, values * (texts == each)).astype(float) for each in names}
        for each in names:
            total = np.where(np.bincount(year, texts == each) > 0, yearly[each], np.nan)
            by_chance = (total > 0).sum() == 1 < len(total) and np.nansum(total) < 10
            if not by_chance and _parts_of(
                total, {at: yearly[other] for at, other in enumerate(names) if other != each}
            ):
                yield caution(
                    "counted-twice",
                    "The rows of {name!r} are the sum of others, and all are read: to leave them out, set "
                    "where = {{ {column} = {rest} }}, or list them too if they are no total.",
                    name=each,
                    column=f'"{table.header[place]}"',
                    rest=repr([other for other in names if other != each]),
                )


def _names_of_the_scenario(table: Table, kind: str, unread: list[int]) -> Iterator[tuple[int, Notice]]:
    """Surveys may have the scenario's names where they are not read: in a column such as Region, or in a heading."""
    if kind not in columns.SURVEY_KINDS:
        return
    read = {*table.fields, *table.spec.labels, *(label for piece in table.pieces for label in piece.labels)}
    if read & {"area", "population"}:
        read |= {"area", "population"}
    value = table.value_columns(kind)[0]
    for label in reversed([label for label in table.parts.labels(kind) if label not in read]):  # areas count most
        for place in unread + table.fields.get("series", []):
            names = set(map(fold, names_in(table, place)))
            known = names & set(map(fold, getattr(table.parts, label)))
            # One name is enough, as the others may be misspelt. But any column may hold the number of an area.
            if known and (known == names or not all(map(numbers.is_number, known))):
                wording = (
                    "Column {column} holds {names}, but is not read as the {label}, so the rows count as having "
                    "none: to read it, set columns = {{ {label} = {column} }}."
                )
                shown = brief(names_in(table, place))
                yield place, caution("unread-labels", wording, column=table.name(place), names=shown, label=label)
        for name in getattr(table.parts, label) if label != "component" else ():
            if name and f" {fold(name)} " in f" {fold(table.header[value])} ":
                wording = (
                    'Column {column} is taken to count all the animals: if it is of {name}, set {label} = "{name}".'
                )
                yield value, caution("unread-labels", wording, column=table.name(value), name=name, label=label)
