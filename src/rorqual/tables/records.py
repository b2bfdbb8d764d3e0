"""From a table's cells to one checked record for each row."""

import unicodedata
from typing import Any

from rorqual.core.errors import InputError, brief
from rorqual.core.notices import caution
from rorqual.tables import columns, numbers, observers, uncertainty, vital_rates
from rorqual.tables.gaps import account_for_empty_catches
from rorqual.tables.grids import text_of
from rorqual.tables.labels import check_labels, labels_of
from rorqual.tables.table import Record, Table, part_of
from rorqual.tables.text import GUESSED

_GROUPED_BY = {"indices": "series", "carcasses": "series", "mortality": "source"}
"""The field that tells apart the rows of one year, for each kind of table that has one."""


def records_of(table: Table, kind: str, errors_needed: bool) -> list[Record]:
    """One record for each row that has its values."""
    spec, names = table.spec, columns.LAYOUTS[kind].values
    records = []
    for labels, piece in table.by_piece():
        fields = _fields(piece, kind) | labels_of(piece, kind)
        records += [dict(zip(fields, values, strict=True)) | labels for values in zip(*fields.values(), strict=True)]
    named = kind in _GROUPED_BY and any(record[_GROUPED_BY[kind]] for record in records)
    empty = [record for record in records if all(record[name] is None for name in names)]
    records = [record for record in records if any(record[name] is not None for name in names)]
    if table.pieces and kind not in columns.CATCH_KINDS:  # few years have a survey of every place
        surveyed = {record["row"] for record in records}
        empty = list({record["row"]: record for record in empty if record["row"] not in surveyed}.values())
    check_labels(table, records, kind)
    if empty and records and kind in columns.CATCH_KINDS:
        account_for_empty_catches(table, records, empty, names)
    elif records and kind == "mortality" and spec.gaps == "zero":
        records += [record | {"mortality": 0.0} for record in empty]
    elif empty:
        _account_for_empty_rows(table, empty, kind)
    _check_complete(table, records, kind, errors_needed, named)
    return records


def label_estimates(table: Table, records: list[Record]) -> list[Record]:
    """Estimates with their series, if a key or a column names any. No row is refused or dropped for its name."""
    headed = [place for place, heading in enumerate(table.header) if columns.is_usual(heading, "series")]
    headed = [place for place in headed if place not in table.ignored]
    preferred = [place for place in headed if columns.simple(table.header[place], "series") == "series"]
    places = table.fields.get("series") or preferred or headed
    if table.spec.series:
        for place in table.fields.get("series", preferred):
            _warn_of_joined_series(table, place)
        return [record | {"series": table.spec.series} for record in records]
    if len(places) != 1:
        return records
    typed = {row: "" if numbers.missing(cells[places[0]]) else text_of(cells[places[0]]) for row, cells in table.rows}
    names = _one_spelling([typed[record["row"]][:200] for record in records])
    listed = brief(sorted(set(names)), 200).strip("[]")
    table.notes.append(f"The series are from column {table.name(places[0])}: {listed}.")
    return [record | {"series": name} for record, name in zip(records, names, strict=True)]


def _one_spelling(typed: list[str]) -> list[str]:
    """Names that differ only in case, or in a final stop, are spelt as the first of them."""
    first: dict[str, str] = {}
    return [first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name) for name in typed]


def _fields(table: Table, kind: str) -> dict[str, list[Any]]:
    """Each field's value in every row."""
    spec, names = table.spec, columns.LAYOUTS[kind].values
    fields: dict[str, list[Any]] = {"row": [row for row, _ in table.rows], "year": table.years}
    fields |= {name: _values(table, name) for name in names}
    if spec.scale:
        table.notes.append(f"The values are multiplied by {spec.scale:g}.")
    unscaled = [value and value / (spec.scale or 1) for value in fields[names[0]]]
    if kind == "carcasses" and "series" not in table.fields:
        fields["series"] = [spec.series or ""] * len(table.rows)
    elif group := _GROUPED_BY.get(kind):
        fields[group] = _group_names(table, group, names[0])
    if kind in columns.SURVEY_KINDS:
        fields["log_sd"] = uncertainty.log_sds(table, unscaled)
    if kind == "rates":
        fields |= vital_rates.errors_of_rates(table)
    if "poisson_multiplier" in table.fields:
        fields["poisson_multiplier"] = _values(table, "poisson_multiplier")
    if kind == "mortality":
        fields["variance"] = uncertainty.variances(table, unscaled)
        fields = observers.with_observers(table, fields)
    return fields


def _group_names(table: Table, group: str, value_field: str) -> list[str]:
    """Each row's series or source: from the key series, else from its column, else from the values' heading."""
    heading, series = table.header[table.fields[value_field][0]], table.spec.series
    side_by_side = bool(table.pieces) and not table.pieces[0].labels
    if group in table.fields and not series:
        names = _names(table, table.fields[group][0])
    else:
        names = [series or ("" if side_by_side else (not table.pieces and heading) or "index")] * len(table.rows)
        for place in table.fields.get(group, []):
            _warn_of_joined_series(table, place)
    own = heading or f"column {table.fields[value_field][0] + 1}"
    return [f"{name} {own}".strip() for name in names] if side_by_side else names


def _warn_of_joined_series(table: Table, place: int) -> None:
    if len({text_of(cells[place]).casefold() for _, cells in table.rows}) > 1:
        table.notices.append(
            caution(
                "labels-overruled",
                "The key series joins the several series of column {column} into one. Remove it to keep them "
                "apart, or choose one with the key where.",
                column=table.name(place),
            )
        )


def _check_complete(table: Table, records: list[Record], kind: str, errors_needed: bool, named: bool) -> None:
    """Refuse a record that lacks one end of its range, its error, or a name where other rows are `named`."""
    value_field, group = columns.LAYOUTS[kind].value, _GROUPED_BY.get(kind)
    with_errors = {(record.get("series"), part_of(record)) for record in records if record.get("log_sd") is not None}
    for record in records:
        place = f"row {record['row']}"
        if kind == "catch_range" and (None in (record["low"], record["high"]) or record["low"] > record["high"]):
            raise InputError(
                f"{place}: low = {record['low']} and high = {record['high']} must both be given, in that order."
            )
        vital_rates.check(record, kind)
        if group and not record[group] and named:
            raise InputError(
                f"{place}, column {table.name(table.fields[group][0])}: the {group} is missing. Fill it in."
            )
        needs_error = errors_needed and (kind == "abundance" or (record.get("series"), part_of(record)) in with_errors)
        if needs_error and record[value_field] and record["log_sd"] is None:
            raise InputError(
                f"{place}: the {value_field} of {record['year']} has no uncertainty. Give a cv, se, log_sd or interval "
                '(name an unusual column with columns = { cv = "..." }), or one CV for all with the key cv. '
                f"The columns are {brief(table.header, 200)}."
            )


def _values(table: Table, field: str) -> list[float | None]:
    """A field's numbers, summed over its columns."""
    places, spec = table.fields[field], table.spec
    totals: list[float | None] = []
    for (row, cells), parts in zip(table.rows, zip(*map(table.column, places), strict=True), strict=True):
        known = [part for part in parts if part is not None]
        if len(known) < len(parts) and spec.gaps == "zero":
            table.applied.add("gaps")
        elif known and len(known) < len(parts):
            place = places[parts.index(None)]
            raise table.error(row, place, cells[place], 'is missing from a sum. Fill it in, or set gaps = "zero".')
        years = table.spans.get(row, 1) if spec.spans == "share" else 1
        totals.append(sum(known) * (spec.scale or 1) / years if known else None)
    return totals


def _names(table: Table, place: int) -> list[str]:
    """A column of names."""
    for row, cells in table.rows:
        if numbers.is_fault(cells[place]):
            raise table.error(row, place, cells[place], "is not a name. Correct it.")
    typed = [text_of(cells[place])[:200] for _, cells in table.rows]
    names = _one_spelling(typed)
    if merged := sorted(set(typed) - set(names)):
        table.notes.append(f"The spellings {merged[:10]} count as the same names as earlier ones.")
    if GUESSED in table.notes[0] and not "".join(names).isascii():
        table.notices.append(
            caution(
                "guessed-encoding",
                "It is not UTF-8, so it is read as Windows-1252. If names look wrong, set its encoding key.",
            )
        )
    return names


def _account_for_empty_rows(table: Table, empty: list[Record], kind: str) -> None:
    """Warn of rows with no value, unless they only stand for the years without a survey in a list of all years."""
    name, rows = columns.LAYOUTS[kind].value, dict(table.rows)
    years = [record["year"] for record in empty]
    used = [place for field in (name, *columns.ERRORS) for place in table.fields.get(field, [])]
    marks = {text_of(rows[record["row"]][place]).upper() for record in empty for place in used}
    has_catches = any(columns.is_usual(heading, "catch") for heading in table.header)
    every_year = len(set(table.years)) > max(table.years) - min(table.years)
    padding = marks <= {"", "NA"} and (has_catches or (every_year and len(empty) > 2))
    table.tell(
        caution(
            "rows-left-out",
            "{count} row(s) with no {name} in column {column} are left out: row(s) {rows}, of {years}.",
            count=len(empty),
            name=name,
            column=table.name(table.fields[name][0]),
            rows=[record["row"] for record in empty][:10],
            years=years[:10],
        ),
        matters=kind == "mortality" or not padding,
    )
