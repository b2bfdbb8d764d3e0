"""Signs that a table which can be read would be read wrongly."""

import re
from itertools import pairwise

from rorqual.core.errors import InputError, brief, choices
from rorqual.core.notices import caution
from rorqual.tables import columns, numbers
from rorqual.tables.grids import text_of
from rorqual.tables.header import TOTAL
from rorqual.tables.table import Table

_UNITS = re.compile(
    r"thousand|million|hundred|tausend|milliers|(?<![\d,.])(?:1[,. ]?)?000s?\b|[x×] ?10|10\^|\b1e\d"
    r"|[(\[](?:k|kt|m|miles|log\w*|ln)[)\]]",
    re.IGNORECASE,
)
_CODES = (999, 9999, 99999, 999999)


def check(table: Table, kind: str) -> None:
    """Refuse a table whose units or columns are in doubt, or add a notice where the doubt is slight."""
    names = columns.LAYOUTS[kind].values
    _check_units(table, names)
    _check_years(table)
    skipped = table.used_columns() | table.ignored
    unused = [place for place in range(len(table.header)) if place not in skipped and _numbers(table, place)]
    if table.pieces and names[0] not in table.spec.columns:
        _check_beside_pieces(table, kind, unused)
    if table.pieces and kind not in columns.CATCH_KINDS:
        _check_shared_errors(table, names[0])
    for name in names:
        if name not in table.spec.columns and not table.pieces:
            _check_choice(table, name, unused)
        for place in table.fields[name]:
            _check_values(table, name, place)


def _numbers(table: Table, place: int) -> list[float]:
    values = (numbers.read(cells[place], table.decimal) for _, cells in table.rows)
    return [value for value in values if value is not None]


def has_other_unit(text: str) -> bool:
    """Whether a heading or title seems to count in thousands, or in anything but single animals."""
    return bool(_UNITS.search(text))


def _check_units(table: Table, names: tuple[str, ...]) -> None:
    sized = [place for name in (*names, "se") for place in table.fields.get(name, [])]
    stated = [place for place, heading in enumerate(table.header) if columns.words(heading) in (["unit"], ["units"])]
    texts = [table.header[place] for place in sized] + table.remarks
    texts += [cell for _, cells in table.rows for place in stated if isinstance(cell := cells[place], str)]
    for text in texts if table.spec.scale is None else ():
        if has_other_unit(text):
            raise InputError(
                f"{brief(text)} seems to give a unit other than single animals. Set scale to what the values "
                "and their standard errors must be multiplied by: 1000, say, or 1 to keep them."
            )


def _check_years(table: Table) -> None:
    """Years of two digits that run from 98 to 03."""
    ordered = sorted(table.years)
    wraps = any(b - a > 50 for a, b in pairwise(ordered)) and table.years[0] > table.years[-1]
    if wraps and ordered[0] >= 0 and ordered[-1] < 100:
        wording = "The years run from {first} to {last}. Write calendar years in full."
        table.notices.append(caution("ambiguous-years", wording, first=ordered[0], last=ordered[-1]))


def _check_beside_pieces(table: Table, kind: str, unused: list[int]) -> None:
    """Beside the columns for each place or sex, any other could be a misspelt one of them, or their total."""
    value = columns.LAYOUTS[kind].value
    by_place = table.pieces[0].labels.keys() != {"sex"}
    remedy = (
        f"list those to be read, as in columns = {{ {value} = [...] }}" if kind == "catches" else "name it under ignore"
    )
    for place in unused:
        heading = table.header[place]
        if not heading and place - 1 in table.value_columns(kind):
            raise InputError(
                f"column {table.name(place - 1)} is followed by numbers with no heading, as under a merged one. "
                'Give each column its whole heading in one row, such as "west female" or "west cv".'
            )
        if not heading or heading.casefold() in {name.casefold() for name in table.spec.where}:
            continue
        is_total = bool(TOTAL.match(heading)) or columns.is_usual(heading, value)
        if is_total and kind == "catches":
            _check_total(table, place, remedy)
        elif by_place and not (is_total or columns.is_error(heading) or table.parts.any_name):
            raise InputError(
                f"column {table.name(place)} is not an area or population of the scenario. "
                f"{choices(heading, table.parts.places)} Rename it, or {remedy}."
            )


def _check_shared_errors(table: Table, name: str) -> None:
    """One CV may serve several places in a row. One SE or interval is more likely that of their sum."""
    for form in ("se", "lower"):
        sharing: dict[int, list[int]] = {}
        for _, fields in table.pieces:
            if table.spec.cv is None and form == next((each for each in columns.ERRORS if each in fields), None):
                sharing.setdefault(fields[form][0], []).extend(fields[name])
        for place, values in sharing.items():
            if any(sum(numbers.is_number(cells[p]) for p in values) > 1 for _, cells in table.rows):
                table.notices.append(
                    caution(
                        "ambiguous-error",
                        "Column {column} is taken as the error of each of {others}. If it is that of one of them, or "
                        "of their sum, give each its own, as in '{heading} {form}'.",
                        column=table.name(place),
                        others=table.names(values),
                        heading=table.header[values[0]],
                        form=form,
                    )
                )


def _check_total(table: Table, place: int, remedy: str) -> None:
    parts = zip(*map(table.column, table.fields["catch"]), strict=True)
    for (row, cells), total, values in zip(table.rows, table.column(place), parts, strict=True):
        added = sum(value or 0 for value in values)
        if total is not None and abs(total - added) > 1e-6 * added:
            problem = f"is not the sum of {table.names(table.fields['catch'])}, which is {added:g}."
            raise table.error(row, place, cells[place], f"{problem} Give the rest a column, or {remedy}.")


def _check_choice(table: Table, name: str, unused: list[int]) -> None:
    """Refuse a value that lies under a merged heading, or that is only a label."""
    (place,) = table.fields[name]
    values = _numbers(table, place)
    if place + 1 in unused and not table.header[place + 1]:
        raise InputError(
            f"column {table.name(place)} is followed by numbers with no heading, as under a merged one. "
            f"Choose the {name} by number, as in columns = {{ {name} = {place + 1} }}."
        )
    others = [p for p in unused if not columns.is_error(table.header[p])]
    if name in ("index", "estimate") and len(values) > 2:
        labels = all(value % 1 == 0 and value < 100 for value in values) and len(set(values)) <= len(values) / 2
        repeats = len(set(table.years)) < len(table.years) and not table.spec.duplicates
        is_label = len(set(values)) == 1 or (
            labels and repeats and not table.fields.keys() & {"series", *columns.LABELS}
        )
        suspects = others if is_label else []
        if varying := [p for p in suspects if len(set(_numbers(table, p))) > len(set(values))]:
            raise InputError(
                f"column {table.name(place)} holds only {', '.join(f'{x:g}' for x in sorted(set(values))[:10])}, "
                f"like a label, while {table.names(varying)} could be the {name}. "
                f"Choose one, as in columns = {{ {name} = {table.name(varying[0])} }}."
            )


def _check_values(table: Table, name: str, place: int) -> None:
    """Do the values themselves contradict the reading?"""
    values = _numbers(table, place)
    if name == "index" and len(values) > 2 and len(set(values)) == 1:
        table.notices.append(
            caution(
                "suspect-value",
                "The index, column {column}, is {value:g} in every row. Check it.",
                column=table.name(place),
                value=values[0],
            )
        )
    rest = max((value for value in values if value not in _CODES), default=0)
    for row, cells in table.rows:
        if (value := numbers.read(cells[place], table.decimal)) in _CODES and value and 0 < 5 * rest < value:
            table.notices.append(
                caution(
                    "suspect-value",
                    "Row {row}, column {column}: {cell} is taken as a number. If it is a code for a missing value, "
                    "write NA.",
                    row=row,
                    column=table.name(place),
                    cell=text_of(cells[place]),
                )
            )
            break
