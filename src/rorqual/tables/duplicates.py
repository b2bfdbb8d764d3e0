"""Years that a table gives twice, and the key `duplicates`."""

from collections import defaultdict
from collections.abc import Sequence

from rorqual.core.errors import InputError
from rorqual.tables import columns
from rorqual.tables.table import Record, Table, part_of

_SOURCES = ' If the rows are different sources of deaths, name their column with columns = { source = "..." }.'


def _summed(group: list[Record], names: Sequence[str]) -> Record:
    """Rows as one. The variances of deaths add, and their lowest coverage gives the most cautious upper limit."""
    total = group[0] | {name: sum(record[name] for record in group) for name in names}
    for name, combine in (("variance", sum), ("coverage", min)):
        if known := [record[name] for record in group if record.get(name) is not None]:
            total[name] = combine(known)
    return total


def without_duplicates(table: Table, records: list[Record], kind: str) -> list[Record]:
    """The records in order of year, with the `duplicates` key applied."""
    names, choice = columns.LAYOUTS[kind].values, table.spec.duplicates
    legal = ["keep" if kind in (*columns.SURVEY_KINDS, "rates") else "sum", "first", "last"]
    options = ", ".join(f'"{option}"' for option in legal)
    if choice and choice not in legal:
        raise InputError(f'duplicates = "{choice}" does not apply to this table. Choose from: {options}.')
    groups: dict[tuple[int, str, tuple[str, ...]], list[Record]] = defaultdict(list)
    for record in records:
        groups[record["year"], record.get("series") or record.get("source") or "", part_of(record)].append(record)
    kept = []
    for (year, *_), group in sorted(groups.items(), key=lambda item: item[0][:2]):
        if len(group) > 1 and not choice:
            first, second = group[:2]
            one_source = kind == "mortality" and all(record["source"] == first["source"] for record in records)
            raise InputError(
                f"rows {first['row']} and {second['row']}, column {table.name(table.fields['year'][0])}: {year} is "
                f"given twice. Correct it, choose rows with the key where, or set duplicates to one of {options}."
                + (_SOURCES if one_source else "")
            )
        if choice == "sum":
            kept.append(_summed(group, names))
        elif choice == "first":
            kept.append(group[0])
        elif choice == "last":
            kept.append(group[-1])
        else:
            kept += group
    if choice == "keep":  # in the order of the rows, whether or not their labels are read
        kept.sort(key=lambda record: (record["year"], record.get("series") or "", record["row"]))
    if repeated := sum(len(group) > 1 for group in groups.values()):
        table.applied.add("duplicates")
        table.notes.append(f"{repeated} year(s) appear more than once (duplicates = {choice!r}).")
    return kept
