"""Gives each record its area, population, sex and component, and checks them against the scenario's names."""

from rorqual.core.errors import InputError, brief, choices
from rorqual.core.notices import caution
from rorqual.tables import columns, numbers
from rorqual.tables.grids import text_of
from rorqual.tables.parts import SEXES, headed
from rorqual.tables.table import Record, Table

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
            found[label] = _column(table, label)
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
        raise InputError(f"{where}: the scenario has no {label} {brief(name)}. {choices(name, names)}")
    return alike[0] if alike else name


def _column(table: Table, label: str) -> list[str | None]:
    (place,) = table.fields[label]
    spellings: dict[str, str] = {}
    names: list[str | None] = []
    # A component that the model does not know is kept as it is written, for `counts` to judge.
    any_name = table.parts.any_name or (label == "component" and not table.parts.needed)
    for row, cells in table.rows:
        text = text_of(cells[place])
        if numbers.is_fault(text):
            raise table.error(row, place, text, "is not a name. Correct it.")
        if numbers.missing(text) and text not in getattr(table.parts, label):
            names.append("unknown" if label == "sex" else None)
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
                if place not in table.value_columns(kind):  # "population" may be the estimate
                    found.setdefault(label, {})[table.header[place]] = _names_in(table, place)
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
        if in_heading and (place in values or not chosen):
            found[heading] = in_heading
        elif place not in table.used_columns():
            names = _names_in(table, place)
            if (sexes := {SEXES.get(name.casefold()) for name in names}) - {"unknown"} and None not in sexes:
                found[heading] = names
    return found


def _names_in(table: Table, place: int) -> list[str]:
    return sorted({text_of(cells[place]) for _, cells in table.rows if not numbers.missing(cells[place])})


def check_labels(table: Table, records: list[Record], kind: str) -> None:
    """Refuse a row whose place is in doubt, and warn of a column of labels that a key overrules."""
    by_place = any(record.get("area") or record.get("population") for record in records)
    for record in records:
        places = [record[label] for label in ("area", "population") if record.get(label)]
        if by_place and not places:
            raise InputError(f"row {record['row']} has no area or population, as the others do. Fill it in.")
        if len(places) == 2 and kind not in columns.CATCH_KINDS and not table.parts.any_name:
            raise InputError(f"row {record['row']} has both an area and a population. A survey is of one; keep that.")
    _warn_of_unread_names(table, records, kind)
    for label, stated in table.spec.labels.items():
        for place in table.fields.get(label) or headed(table.header, label):
            others = _names_in(table, place)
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


def _warn_of_unread_names(table: Table, records: list[Record], kind: str) -> None:
    """Surveys may have the scenario's names where they are not read: in a column such as Region, or in a heading."""
    if kind not in columns.SURVEY_KINDS:
        return
    read = {label for record in records for label in columns.LABELS if record.get(label)}
    if read & {"area", "population"}:
        read |= {"area", "population"}
    skipped = table.used_columns() - set(table.fields.get("series", ()))
    for place in (place for place in range(len(table.header)) if place not in skipped):
        names = _names_in(table, place)
        for label in (label for label in table.parts.labels(kind) if label not in read):
            known = set(map(fold, names)) & set(map(fold, getattr(table.parts, label)))
            # One name is enough, as the others may be misspelt. But any column may hold the number of an area.
            if known and (known == set(map(fold, names)) or not all(map(numbers.is_number, known))):
                table.notices.append(
                    caution(
                        "unread-labels",
                        "Column {column} holds {names}, but is not read as the {label}, so the rows count as having "
                        "none. To read it, set columns = {{ {label} = {column} }}.",
                        column=table.name(place),
                        names=brief(names),
                        label=label,
                    )
                )
                break
    value = table.fields[columns.LAYOUTS[kind].value][0]
    for label in (label for label in ("area", "population") if label not in read):
        for name in getattr(table.parts, label) or ():
            if name and f" {fold(name)} " in f" {fold(table.header[value])} ":
                table.notices.append(
                    caution(
                        "unread-labels",
                        "Column {column} is taken to count all the animals. If it counts those of {name}, set "
                        '{label} = "{name}".',
                        column=table.name(value),
                        name=name,
                        label=label,
                    )
                )
                return
