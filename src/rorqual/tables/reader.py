"""The one reader of users' tables: from a file or DataFrame to tidy columns, with an account of how."""

import hashlib
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from rorqual.core import limits
from rorqual.core.errors import InputError, brief, located
from rorqual.tables import columns, doubts, grids, numbers, uncertainty
from rorqual.tables.body import Table, find
from rorqual.tables.grids import text_of
from rorqual.tables.keys import TableSpec
from rorqual.tables.text import GUESSED, read_bytes

Record = dict[str, Any]
_CATCHES = ("catches", "catch_range")
_ONLY_FOR = {
    "gaps": (*_CATCHES, "mortality"),
    "spans": _CATCHES,
    "cv": ("abundance", "indices"),
    "level": ("abundance", "indices"),
    "series": ("indices",),
}
_SOURCES = ' If the rows are different sources of deaths, name their column with columns = { source = "..." }.'
_IDLE = {
    "sheet": "this is not a workbook",
    "encoding": "this is not a text file",
    "delimiter": "this is not a text file",
    "skip_rows": "this is a DataFrame",
    "season": "no year is a season such as 1967/68",
    "gaps": "no year is missing",
    "spans": "no span of years has a catch",
    "duplicates": "no year is given twice",
    "cv_unit": "it applies only to plain numbers in a column of CVs",
    "level": "no error is taken from an interval",
    **{f"columns.{form}": "no error is taken from it" for form in (*columns.ERRORS, "variance")},
}
"""The keys that may find nothing to act on, and why."""


@dataclass(frozen=True)
class Tidy:
    """A table as it was read. It is stored with the results, so every field is plain JSON."""

    kind: str
    file: str
    sha256: str | None
    columns: dict[str, list[Any]]
    notes: list[str]
    warnings: list[str]

    def account(self) -> dict[str, Any]:
        """Its entry in a result's provenance."""
        return {"table": self.kind, "file": self.file, "sha256": self.sha256, "read": self.notes}


def read(kind: str, spec: TableSpec, folder: Path, frame: Any = None, errors_needed: bool = True) -> Tidy:
    """Read a table of one of the kinds in `columns.LAYOUTS`, from `frame` or else from its file."""
    with located(spec.file):
        for key, kinds in _ONLY_FOR.items():
            if getattr(spec, key) is not None and kind not in kinds:
                raise InputError(f"the key {key} applies only to {' and '.join(kinds)}. Remove it.")
        content = None if frame is not None else read_bytes(locate(spec.file, folder))
        table = find(grids.from_frame(frame) if content is None else grids.from_bytes(content, spec), kind, spec)
        doubts.check(table, kind)
        required = columns.LAYOUTS[kind].required
        table.notes += [f"The {name} is column {' + '.join(map(table.name, table.fields[name]))}." for name in required]
        records = _records(table, kind, errors_needed)
        if not records:
            raise InputError(f"has no {required[1]} in any row.")
        records = _without_repeats(table, records, kind)
        if kind == "mortality" and spec.gaps:
            records = _with_years_without_deaths(table, records)
        if kind in _CATCHES:
            records = _without_gaps(table, records, required[1:])
        elif len(records) > limits.SURVEYS:
            raise InputError(f"has {len(records):,} estimates, past the limit of {limits.SURVEYS:,}.")
    stated = {*spec.model_dump(exclude_defaults=True), *(f"columns.{name}" for name in spec.columns)}
    for key, reason in _IDLE.items():
        if key in stated - table.applied:
            table.warnings.append(f"The key {key} has no effect: {reason}.")
    table.notes.append(f"It has {len(records)} row(s), from {records[0]['year']} to {records[-1]['year']}.")
    tidy = {name: [record[name] for record in records] for name in records[0] if name != "row"}
    digest = content and hashlib.sha256(content).hexdigest()
    return Tidy(kind, spec.file, digest or None, tidy, table.notes, [f"{spec.file}: {each}" for each in table.warnings])


def locate(name: str, folder: Path) -> Path:
    """A file's path. One written with Windows' backslashes is found on any system, and left alone on Windows."""
    return folder / (name if isinstance(folder, PureWindowsPath) else name.replace("\\", "/"))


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
    """A column of names. Those that differ only in case, or in a final stop, are one name."""
    for row, cells in table.rows:
        if numbers.is_fault(cells[place]):
            raise table.error(row, place, cells[place], "is not a name. Correct it.")
    typed, first = [text_of(cells[place])[:200] for _, cells in table.rows], dict[str, str]()
    names = [first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name) for name in typed]
    if merged := sorted(set(typed) - set(names)):
        table.notes.append(f"The spellings {merged[:10]} count as the same names as earlier ones.")
    if GUESSED in table.notes[0] and not "".join(names).isascii():
        table.warnings.append(
            "It is not UTF-8, so it is read as Windows-1252. If names look wrong, set its encoding key."
        )
    return names


def _records(table: Table, kind: str, errors_needed: bool) -> list[Record]:
    """One record for each row that has its values."""
    spec, names = table.spec, columns.LAYOUTS[kind].required[1:]
    fields: dict[str, list[Any]] = {"row": [row for row, _ in table.rows], "year": table.years}
    fields |= {name: _values(table, name) for name in names}
    if spec.scale:
        table.notes.append(f"The values are multiplied by {spec.scale:g}.")
    unscaled = [value and value / (spec.scale or 1) for value in fields[names[0]]]
    group = {"indices": "series", "mortality": "source"}.get(kind)
    if group and group in table.fields and not spec.series:
        fields[group] = _names(table, table.fields[group][0])
    elif group:
        if group in table.fields and len({text_of(c[table.fields[group][0]]).casefold() for _, c in table.rows}) > 1:
            table.warnings.append(
                f"The key series joins the several series of column {table.name(table.fields[group][0])} into one. "
                "Remove it to keep them apart, or choose one with the key where."
            )
        fields[group] = [spec.series or table.header[table.fields[names[0]][0]] or "index"] * len(table.rows)
    if kind in ("abundance", "indices"):
        fields["log_sd"] = uncertainty.log_sds(table, unscaled)
    if "poisson_multiplier" in table.fields:
        fields["poisson_multiplier"] = _values(table, "poisson_multiplier")
    if kind == "mortality":
        fields["variance"] = uncertainty.variances(table, unscaled)

    records = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
    empty = [record for record in records if all(record[name] is None for name in names)]
    records = [record for record in records if any(record[name] is not None for name in names)]
    if empty and records and kind in _CATCHES:
        _mind_the_ends(table, records, empty, names)
    elif records and kind == "mortality" and spec.gaps == "zero":
        records += [record | {"mortality": 0.0} for record in empty]
    elif empty:
        _account_for_empty_rows(table, empty, kind)
    with_errors = {record.get("series") for record in records if record.get("log_sd") is not None}
    for record in records:
        place = f"row {record['row']}"
        if kind == "catch_range" and (None in (record["low"], record["high"]) or record["low"] > record["high"]):
            raise InputError(
                f"{place}: low = {record['low']} and high = {record['high']} must both be given, in that order."
            )
        if group and not record[group] and any(fields[group]):
            raise InputError(
                f"{place}, column {table.name(table.fields[group][0])}: the {group} is missing. Fill it in."
            )
        needs_error = errors_needed if kind == "abundance" else record.get("series") in with_errors
        if needs_error and record[names[0]] and record["log_sd"] is None:
            raise InputError(
                f"{place}: the {names[0]} of {record['year']} has no uncertainty. Give a cv, se, log_sd or interval "
                '(name an unusual column with columns = { cv = "..." }), or one CV for all with the key cv. '
                f"The columns are {brief(table.header, 200)}."
            )
    return records


def _account_for_empty_rows(table: Table, empty: list[Record], kind: str) -> None:
    """Warn of rows with no value, unless they only stand for the years without a survey in a list of all years."""
    name, rows = columns.LAYOUTS[kind].required[1], dict(table.rows)
    years = [record["year"] for record in empty]
    used = [place for field in (name, *columns.ERRORS) for place in table.fields.get(field, [])]
    marks = {text_of(rows[record["row"]][place]).upper() for record in empty for place in used}
    has_catches = any(columns.is_usual(heading, "catch") for heading in table.header)
    every_year = len(set(table.years)) > max(table.years) - min(table.years)
    padding = marks <= {"", "NA"} if has_catches else marks == {"NA"} and every_year and len(empty) > 2
    (table.notes if padding and kind != "mortality" else table.warnings).append(
        f"{len(empty)} row(s) with no {name} in column {table.name(table.fields[name][0])} are left out: "
        f"row(s) {[record['row'] for record in empty][:10]}, of {years[:10]}."
    )


def _with_years_without_deaths(table: Table, records: list[Record]) -> list[Record]:
    """The records, with a zero for each source in each of the table's years that it lacks."""
    if table.spec.gaps != "zero":
        raise InputError('gaps = "interpolate" applies only to catches. Set gaps = "zero", or remove the key.')
    given = {(record["year"], record["source"]) for record in records}
    years, sources = range(records[0]["year"], records[-1]["year"] + 1), sorted({source for _, source in given})
    if len(years) * len(sources) > limits.TABLE_ROWS:
        raise InputError(f"is past the limit of {limits.TABLE_ROWS:,} rows, once its gaps are filled.")
    zeros = [
        {"year": year, "mortality": 0.0, "source": source, "variance": None}
        for year in years
        for source in sources
        if (year, source) not in given
    ]
    if zeros:
        table.applied.add("gaps")
        table.notes.append(f"{len(zeros)} missing year(s) of a source count as no deaths (gaps = 'zero').")
    return sorted(records + zeros, key=lambda record: (record["year"], record["source"]))


def _mind_the_ends(table: Table, records: list[Record], empty: list[Record], names: tuple[str, ...]) -> None:
    """Rows without a catch are gaps. Those before the first catch or after the last get a warning instead."""
    first, last = min(record["year"] for record in records), max(record["year"] for record in records)
    outside = [record for record in empty if not first <= record["year"] <= last]
    if table.spec.gaps == "zero":
        records += [record | dict.fromkeys(names, 0.0) for record in outside]
    elif outside:
        years = [record["year"] for record in outside]
        table.warnings.append(
            f"{len(years)} year(s) at the ends of the table have no catch and are left out: {years[:10]}."
        )
    given = {record["year"] for record in records}
    if any(record["year"] in given and record not in outside for record in empty):
        table.applied.add("duplicates")
    if (doubled := next((record for record in empty if record["year"] in given), None)) and not (
        (table.spec.duplicates and table.spec.gaps == "zero") or doubled in outside
    ):
        raise InputError(
            f"row {doubled['row']}: {doubled['year']} is given twice, once with no catch. Delete that row, "
            'or set duplicates = "sum" with gaps = "zero".'
        )


def _without_repeats(table: Table, records: list[Record], kind: str) -> list[Record]:
    """The records in order of year, with the `duplicates` key applied."""
    names, choice = columns.LAYOUTS[kind].required[1:], table.spec.duplicates
    legal = {"abundance": "keep", "indices": "keep", "mortality": None}.get(kind, "sum"), "first", "last"
    options = ", ".join(f'"{option}"' for option in legal if option)
    if choice and choice not in legal:
        raise InputError(f'duplicates = "{choice}" does not apply to this table. Choose from: {options}.')
    groups: dict[tuple[int, str], list[Record]] = defaultdict(list)
    for record in records:
        groups[record["year"], record.get("series") or record.get("source") or ""].append(record)
    kept = []
    for (year, _), group in sorted(groups.items()):
        if len(group) > 1 and not choice:
            raise InputError(
                f"rows {group[0]['row']} and {group[1]['row']}, column {table.name(table.fields['year'][0])}: "
                f"{year} is "
                f"given twice. Correct it, choose rows with the key where, or set duplicates to one of {options}."
                + (
                    _SOURCES
                    if kind == "mortality" and not any(r["source"] != group[0]["source"] for r in records)
                    else ""
                )
            )
        if choice == "sum":
            group = [group[0] | {name: sum(record[name] for record in group) for name in names}]
        kept += group[:1] if choice == "first" else group[-1:] if choice == "last" else group
    if repeated := sum(len(group) > 1 for group in groups.values()):
        table.applied.add("duplicates")
        table.notes.append(f"{repeated} year(s) appear more than once (duplicates = {choice!r}).")
    return kept


def _without_gaps(table: Table, records: list[Record], names: tuple[str, ...]) -> list[Record]:
    years = np.array([record["year"] for record in records])
    if years[-1] - years[0] >= limits.YEARS:
        raise InputError(f"runs from {years[0]} to {years[-1]}, past the limit of {limits.YEARS:,} years.")
    every = np.arange(years[0], years[-1] + 1)
    absent = ~np.isin(every, years)
    if not absent.any():
        return records
    if not table.spec.gaps:
        before = records[int(np.flatnonzero(np.diff(years) > 1)[0])]
        raise InputError(
            f"after row {before['row']}, column {table.name(table.fields[names[0]][0])}: there is no catch for "
            f"{before['year'] + 1}, a gap inside the catch years ({absent.sum()} in all). Add the missing years, "
            'or say what a gap means with gaps = "zero" or gaps = "interpolate".'
        )
    table.applied.add("gaps")
    table.notes.append(f"{absent.sum()} missing year(s) are filled in (gaps = {table.spec.gaps!r}).")
    filled = {name: np.interp(every, years, [record[name] for record in records]) for name in names}
    if table.spec.gaps == "zero":
        filled = {name: np.where(absent, 0.0, values) for name, values in filled.items()}
    return [{"year": int(year)} | {name: float(filled[name][at]) for name in names} for at, year in enumerate(every)]
