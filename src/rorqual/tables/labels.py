"""Gives each record its area, population, sex and component, and checks them against the scenario's names."""

import re

from rorqual.core.errors import InputError, brief, choices
from rorqual.core.notices import caution
from rorqual.tables import columns, numbers
from rorqual.tables.grids import text_of
from rorqual.tables.parts import SEXES, headed
from rorqual.tables.table import Record, Table

_WHOLE = re.compile(r"(total[et]?|all|whole|entire|combined)( (the )?(areas?|stocks?|populations?|range))?", re.I)
"""What stands for the place of a survey of all the animals."""
_NEEDS = {
    "area": "the scenario has no [areas]",
    "population": "the model has one population, or data.population names it",
    "component": "the model has no components",
}


def labels_of(table: Table, kind: str) -> dict[str, list[str | None]]:
    """Each label's value in every row, from its key or else its column."""
    found: dict[str, list[str | None]] = {}
    for label in columns.LAYOUTS[kind].labels:
        stated = table.spec.labels.get(label)
        if label not in table.parts.labels(kind):
            if stated or label in table.spec.columns:
                key = label if stated else f"columns.{label}"
                raise InputError(f"the key {key} does not apply: {_NEEDS.get(label, 'sexes are not read')}. Remove it.")
        elif stated:
            found[label] = [_known(table, label, stated, f"the key {label}", table.parts.any_name)] * len(table.rows)
        elif label in table.fields:
            found[label] = _column(table, label, kind)
    return found


def fold(name: str) -> str:
    """A name without the differences of spelling that do not count."""
    return " ".join(name.casefold().replace("-", " ").replace("_", " ").split())


def _known(table: Table, label: str, name: str, where: str, any_name: bool) -> str:
    """A name as the scenario spells it."""
    if label == "sex":
        if name.casefold() not in SEXES:
            raise InputError(f"{where}: {brief(name)} is not a sex. Write female, male or unknown.")
        return SEXES[name.casefold()]
    names: tuple[str, ...] = getattr(table.parts, label)
    alike = [name] if name in names else [each for each in names if fold(each) == fold(name)]
    if len(alike) != 1 and not any_name:
        total = (
            " Write Total for a survey of all the animals." if label == "area" and "catch" not in table.fields else ""
        )
        raise InputError(f"{where}: the scenario has no {label} {brief(name)}. {choices(name, names)}{total}")
    return alike[0] if alike else name


def _column(table: Table, label: str, kind: str) -> list[str | None]:
    (place,) = table.fields[label]
    spellings: dict[str, str] = {}
    names: list[str | None] = []
    # A component that the model does not know is kept as it is written, for `counts` to judge.
    any_name = table.parts.any_name or (label == "component" and not table.parts.needed)
    may_be_whole = kind in columns.SURVEY_KINDS and label != "component" and not any_name
    for row, cells in table.rows:
        text = text_of(cells[place])
        if numbers.is_fault(text):
            raise table.error(row, place, text, "is not a name. Correct it.")
        if numbers.missing(text) and text not in getattr(table.parts, label):
            names.append("unknown" if label == "sex" else None)
        elif may_be_whole and _WHOLE.fullmatch(text) and fold(text) not in map(fold, getattr(table.parts, label)):
            names.append("")
        else:
            name = _known(table, label, text, f"row {row}, column {table.name(place)}", any_name)
            names.append(spellings.setdefault(fold(name), name) if any_name else name)
    return names


def unread_labels(table: Table, kind: str) -> dict[str, dict[str, list[str]]]:
    """The names in any columns of labels that are passed over, by label and then by heading."""
    found: dict[str, dict[str, list[str]]] = {}
    if kind in columns.CATCH_KINDS and (sexes := _unread_sexes(table, kind)):
        found["sex"] = sexes
    for label in ("area", "population", "component"):
        if label in columns.LAYOUTS[kind].labels and label not in table.parts.labels(kind):
            for place in headed(table.header, label):
                if place not in (*table.value_columns(kind), *table.ignored):  # "population" may be the estimate
                    found.setdefault(label, {})[table.header[place]] = names_in(table, place)
    return found


def _unread_sexes(table: Table, kind: str) -> dict[str, list[str]]:
    """In catches that are not read by sex, the columns that name one in their heading or their cells."""
    if "sex" in table.fields or any("sex" in piece.labels for piece in table.pieces):
        return {}
    values = table.value_columns(kind)
    chosen = any(name in table.spec.columns for name in columns.LAYOUTS[kind].values)
    found = {}
    for place, heading in enumerate(table.header):
        in_heading = [word for word in columns.words(heading) if word in ("female", "females", "male", "males")]
        if place in table.ignored:
            continue
        if in_heading and (place in values or not chosen):
            found[heading] = in_heading
        elif place not in table.used_columns():
            names = names_in(table, place)
            if (sexes := {SEXES.get(name.casefold()) for name in names}) - {"unknown"} and None not in sexes:
                found[heading] = names
    return found


def names_in(table: Table, place: int) -> list[str]:
    """The different texts in a column."""
    return sorted({text_of(cells[place]) for _, cells in table.rows if not numbers.missing(cells[place])})


def check_labels(table: Table, records: list[Record], kind: str) -> None:
    """Refuse a row whose place is in doubt, and warn of a column of labels that a key overrules."""
    by_place = any(record.get("area") or record.get("population") for record in records)
    for record in records:
        places = [record[label] for label in ("area", "population") if record.get(label)]
        of_all = {label: None for label in ("area", "population") if record.get(label) == ""}
        record |= of_all
        if by_place and not places and not of_all:
            total = ", with Total if it counts all the animals" if kind in columns.SURVEY_KINDS else ""
            raise InputError(f"row {record['row']} has no area or population, as the others do. Fill it in{total}.")
        if len(places) == 2 and kind not in columns.CATCH_KINDS and not table.parts.any_name:
            raise InputError(f"row {record['row']} has both an area and a population. A survey is of one; keep that.")
    for label, stated in table.spec.labels.items():
        for place in table.fields.get(label) or headed(table.header, label):
            others = names_in(table, place)
            if {fold(name) for name in others} - {fold(stated)}:
                table.notices.append(
                    caution(
                        "labels-overruled",
                        "Every row is given to the {label} {stated!r} by the key, although column {column} holds "
                        "{others}. Remove the key, or choose rows with the key where.",
                        label=label,
                        stated=stated,
                        column=table.name(place),
                        others=brief(others),
                    )
                )
