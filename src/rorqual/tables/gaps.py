"""Years that have no catch or no deaths in a table, and the key `gaps`."""

import numpy as np

from rorqual.core import limits
from rorqual.core.errors import InputError
from rorqual.core.notices import caution
from rorqual.tables.columns import LABELS
from rorqual.tables.table import Record, Table, part_of


def without_gaps(table: Table, records: list[Record], names: tuple[str, ...]) -> list[Record]:
    """The catches of every part in every year. A part that has no row in a year that others have caught nothing."""
    rows = {record["year"]: record["row"] for record in records}
    parts: dict[tuple[str, ...], dict[int, Record]] = {}
    for record in records:
        parts.setdefault(part_of(record), {})[record["year"]] = record
    if len(parts) > 1 and len(parts) * (max(rows) - min(rows) + 1) > limits.TABLE_CELLS:
        raise InputError(f"is past the limit of {limits.TABLE_CELLS:,} cells, once its gaps are filled.")
    if absent := len(parts) * len(rows) - len(records):
        table.notes.append(f"{absent} catch(es) of one place or sex have no row in a year that has others: they are 0.")
        if table.spec.gaps == "interpolate":
            table.notices.append(
                caution(
                    "catches-taken-as-zero",
                    'gaps = "interpolate" fills only years that have no row at all, so {absent} missing catch(es) '
                    "of one place or sex count as 0. Give each its row.",
                    absent=absent,
                )
            )
    filled = []
    for part in parts.values():
        labels = {label: name for label, name in next(iter(part.values())).items() if label in LABELS}
        listed = [part.get(year, {"row": row, "year": year} | dict.fromkeys(names, 0.0)) for year, row in rows.items()]
        filled += [record | labels for record in _every_year(table, listed, names)]
    return sorted(filled, key=lambda record: record["year"])


def _every_year(table: Table, records: list[Record], names: tuple[str, ...]) -> list[Record]:
    """The catches of every year from the first to the last."""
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


def account_for_empty_catches(table: Table, records: list[Record], empty: list[Record], names: tuple[str, ...]) -> None:
    """Rows without a catch are gaps. Those before the first catch or after the last get a warning instead."""
    if any(map(any, map(part_of, records))):
        empty = _account_for_empty_parts(table, records, empty, names)
    first, last = min(record["year"] for record in records), max(record["year"] for record in records)
    outside = [record for record in empty if not first <= record["year"] <= last]
    if table.spec.gaps == "zero":
        records += [record | dict.fromkeys(names, 0.0) for record in outside]
    elif outside:
        years = [record["year"] for record in outside]
        table.notices.append(
            caution(
                "rows-left-out",
                "{count} year(s) at the ends of the table have no catch and are left out: {years}.",
                count=len(years),
                years=years[:10],
            )
        )
    given = {record["year"] for record in records}
    if any(record["year"] in given and record not in outside for record in empty):
        table.applied.add("duplicates")
    doubled = next((record for record in empty if record["year"] in given), None)
    settled = table.spec.duplicates and table.spec.gaps == "zero"
    if doubled and doubled not in outside and not settled:
        raise InputError(
            f"row {doubled['row']}: {doubled['year']} is given twice, once with no catch. Delete that row, "
            'or set duplicates = "sum" with gaps = "zero".'
        )


def _account_for_empty_parts(
    table: Table, records: list[Record], empty: list[Record], names: tuple[str, ...]
) -> list[Record]:
    """An empty catch beside others of its year needs gaps = "zero". Returns those of the years that have none."""
    given = {record["year"] for record in records}
    for record in (record for record in empty if record["year"] in given):
        if table.spec.gaps != "zero":
            part = " ".join(filter(None, part_of(record)))
            raise InputError(
                f'row {record["row"]}: the {names[0]} of {part!r} is missing. Fill it in, or set gaps = "zero".'
            )
        table.applied.add("gaps")
    return [record for record in empty if record["year"] not in given]


def with_years_without_deaths(table: Table, records: list[Record]) -> list[Record]:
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
