"""Signs that a table which can be read would be read wrongly."""

import re
from collections.abc import Iterable
from itertools import pairwise

from rorqual.core.errors import InputError, brief, choices
from rorqual.core.notices import caution
from rorqual.core.spec import listed
from rorqual.tables import columns, numbers
from rorqual.tables.grids import text_of
from rorqual.tables.header import TOTAL
from rorqual.tables.parts import headed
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
    used = table.used_columns()
    unused = [place for place in range(len(table.header)) if place not in used and _numbers(table, place)]
    _check_year(table, unused)
    _check_labels(table, kind, used)
    if table.pieces and names[0] not in table.spec.columns:
        _check_beside_pieces(table, kind, unused)
    if table.pieces and kind in columns.SURVEY_KINDS:
        _check_shared_errors(table, names[0])
    for name in names:
        if name not in table.spec.columns and not table.pieces:
            _check_choice(table, name, unused)
        for place in table.fields[name]:
            _check_values(table, name, place)
    if kind in (*columns.SURVEY_KINDS, "mortality") and table.spec.cv is None and not table.pieces:
        _check_errors(table, names[0], unused)
    last = max((place for place, heading in enumerate(table.header) if heading), default=len(table.header))
    if stray := [place for place in unused if place > last or _under_heading_of_value(table, kind, place)]:
        table.notices.append(
            caution(
                "unread-column",
                "The numbers in column {columns} have no heading, and are not used.",
                columns=_listing(table, stray),
            )
        )


def _under_heading_of_value(table: Table, kind: str, place: int) -> bool:
    """Whether a column has no heading, and the nearest to its left is a value's, which may be merged over both."""
    nearest = max((p for p in range(place + 1) if table.header[p]), default=None)
    by_number = any(
        isinstance(each, int) for name in columns.LAYOUTS[kind].values for each in listed(table.spec.columns.get(name))
    )
    return nearest in table.value_columns(kind) and not by_number


def _numbers(table: Table, place: int) -> list[float]:
    values = (numbers.read(cells[place], table.decimal) for _, cells in table.rows)
    return [value for value in values if value is not None]


def _listing(table: Table, places: Iterable[int]) -> str:
    return ", ".join([table.name(place) for place in places][:10])


def _check_units(table: Table, names: tuple[str, ...]) -> None:
    sized = [place for name in (*names, "se") for place in table.fields.get(name, [])]
    stated = [place for place, heading in enumerate(table.header) if columns.words(heading) in (["unit"], ["units"])]
    texts = [table.header[place] for place in sized] + table.remarks
    texts += [cell for _, cells in table.rows for place in stated if isinstance(cell := cells[place], str)]
    for text in texts if table.spec.scale is None else ():
        if _UNITS.search(text):
            raise InputError(
                f"{brief(text)} seems to give a unit other than single animals. Set scale to what the values "
                "and their standard errors must be multiplied by: 1000, say, or 1 to keep them."
            )


def _warn_of_choice(table: Table, name: str, others: list[int]) -> None:
    table.notices.append(
        caution(
            "ambiguous-column",
            "Column {column} is taken as the {name}, and {others} not used. If that is wrong, or to confirm it, "
            'set columns = {{ {name} = "..." }}.',
            column=table.name(table.fields[name][0]),
            name=name,
            others=_listing(table, others),
        )
    )


def _check_year(table: Table, unused: list[int]) -> None:
    """A column of calendar years must not lose to one headed "season" or "time" that holds something else."""
    heading, ordered = table.header[table.fields["year"][0]], sorted(table.years)
    if (
        ordered[0] >= 0
        and ordered[-1] < 100
        and any(b - a > 50 for a, b in pairwise(ordered))
        and table.years[0] > table.years[-1]
    ):
        table.notices.append(
            caution(
                "ambiguous-years",
                "The years run from {first} to {last}. Write calendar years in full.",
                first=ordered[0],
                last=ordered[-1],
            )
        )
    if "year" in table.spec.columns or (columns.is_usual(heading, "year") and min(table.years) >= 1000):
        return
    if dated := [place for place in unused if all(1500 <= x <= 2100 and x % 1 == 0 for x in _numbers(table, place))]:
        _warn_of_choice(table, "year", dated)


def _check_labels(table: Table, kind: str, used: set[int]) -> None:
    """Rows of several species, or counts at several sites, are not one series."""
    if table.spec.duplicates == "sum":
        return
    parting = {"species", "stock"} | ({"site", "colony"} if kind in columns.SURVEY_KINDS else set())
    if "series" in table.fields:
        parting = set()
    parting |= set(columns.LAYOUTS[kind].labels) - {"sex"}
    if kind in columns.CATCH_KINDS and table.spec.duplicates:  # "first" or "last" would keep one sex alone
        parting.add("sex")
    chosen = {name.casefold() for name in (*table.spec.where, *table.spec.labels)}
    areas = headed(table.header, "area")
    for place, heading in enumerate(table.header):
        label = "area" if place in areas else heading.casefold()
        if place not in used and label in parting and not {label, heading.casefold()} & chosen:
            labels = sorted({text_of(cells[place]).casefold() for _, cells in table.rows} - {""})
            # An area in km² is a measure, but areas may also be numbered.
            measured = label in columns.LABELS and any(x >= 100 or x % 1 for x in _numbers(table, place))
            # An index has a scale for each series, but every estimate counts as one of all the animals.
            apart = kind != "abundance" and _one_in_each_series(table, place)
            if len(labels) > 1 and not measured and not apart:
                table.notices.append(
                    caution(
                        "unread-labels",
                        "Column {column} holds {labels}, and all are read as one. Choose the rows, or list them all, "
                        "with the key where.",
                        column=table.name(place),
                        labels=brief(labels),
                    )
                )


def _one_in_each_series(table: Table, place: int) -> bool:
    """Whether the series already tell apart what a column does."""
    named = table.fields.get("series") or [p for p, name in enumerate(table.header) if name.casefold() == "series"]
    if not named:
        return False
    pairs = {(cells[named[0]], cells[place]) for _, cells in table.rows}
    return len(pairs) == len({series for series, _ in pairs})


def _check_beside_pieces(table: Table, kind: str, unused: list[int]) -> None:
    """Beside the columns for each place or sex, any other could be a misspelt one of them, or their total."""
    value = columns.LAYOUTS[kind].value
    by_place = table.pieces[0].labels.keys() != {"sex"}
    remedy = f"list those to be read, as in columns = {{ {value} = [...] }}" if kind == "catches" else "remove it"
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
        else:
            table.notices.append(
                caution(
                    "unread-column",
                    "Column {column} is not used. Rename it if it should be, or {remedy}.",
                    column=table.name(place),
                    remedy=remedy,
                )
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
                        others=_listing(table, values),
                        heading=table.header[values[0]],
                        form=form,
                    )
                )


def _check_total(table: Table, place: int, remedy: str) -> None:
    parts = zip(*map(table.column, table.fields["catch"]), strict=True)
    for (row, cells), total, values in zip(table.rows, table.column(place), parts, strict=True):
        added = sum(value or 0 for value in values)
        if total is not None and abs(total - added) > 1e-6 * added:
            problem = f"is not the sum of {_listing(table, table.fields['catch'])}, which is {added:g}."
            raise table.error(row, place, cells[place], f"{problem} Give the rest a column, or {remedy}.")


def _agree(table: Table, first: int, second: int) -> bool:
    """Whether two columns are within 2% wherever both have a number, so that the choice hardly matters."""
    pairs = ([numbers.read(cells[place], table.decimal) for place in (first, second)] for _, cells in table.rows)
    return all(b is None or (a is not None and abs(a - b) <= 0.02 * a) for a, b in pairs)


def _check_choice(table: Table, name: str, unused: list[int]) -> None:
    """Could a column that was passed over be the value?"""
    (place,) = table.fields[name]
    heading, values = table.header[place], _numbers(table, place)
    if place + 1 in unused and not table.header[place + 1]:
        raise InputError(
            f"column {table.name(place)} is followed by numbers with no heading, as under a merged one. "
            f"Choose the {name} by number, as in columns = {{ {name} = {place + 1} }}."
        )
    others = [p for p in unused if not columns.is_error(table.header[p]) and not _agree(table, place, p)]
    rivals = [p for p in others if columns.could_be(table.header[p], name)]
    if name in ("index", "estimate") and len(values) > 2:
        labels = all(value % 1 == 0 and value < 100 for value in values) and len(set(values)) <= len(values) / 2
        suspects = rivals if labels else []
        if len(set(values)) == 1:
            suspects = rivals or others
        if varying := [p for p in suspects if len(set(_numbers(table, p))) > len(set(values))]:
            raise InputError(
                f"column {table.name(place)} holds only {', '.join(f'{x:g}' for x in sorted(set(values))[:10])}, "
                f"like a label, while {_listing(table, varying)} could be the {name}. "
                f"Choose one, as in columns = {{ {name} = {table.name(varying[0])} }}."
            )
    if unchosen := rivals if columns.is_usual(heading, name) and heading != "n" else others:
        _warn_of_choice(table, name, unchosen)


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


def _check_errors(table: Table, name: str, unused: list[int]) -> None:
    """Could a column that was passed over be the error, or the one in use be the error of something else?"""
    forms = [form for form in ("variance", *columns.ERRORS) if form in table.fields]
    if any(form in table.spec.columns for form in forms):
        return
    used = table.used_columns()
    passed = [
        place
        for place, heading in enumerate(table.header)
        if place not in used
        and columns.is_error(heading)
        and any(re.search(r"\d", text_of(r[place])) for _, r in table.rows)
    ]
    if forms in (["lower"], ["upper"]):
        passed, forms = passed + table.fields[forms[0]], []
    remedy = 'name it, as in columns = { se = "..." } or { cv = "..." }.'
    if not forms:
        if passed:
            table.notices.append(
                caution(
                    "ambiguous-error",
                    "Column {columns} is not used as the error. If it is one, {remedy}",
                    columns=_listing(table, passed),
                    remedy=remedy,
                )
            )
        return
    value, error = table.fields[name][0], table.fields[forms[0]][0]
    taken = f"Column {table.name(error)} is taken as the error of {table.name(value)}"
    if own := [place for place in passed if columns.is_error_of(table.header[place], table.header[value])]:
        table.notices.append(
            caution(
                "ambiguous-error",
                "{taken}, and {others} not used. To choose the error, {remedy}",
                taken=taken,
                others=_listing(table, own),
                remedy=remedy,
            )
        )
    elif error - 1 in unused:
        before = table.header[error - 1]
        is_log = forms[0] == "se" and {"log", "ln"} & set(columns.words(before))
        if is_log or error < value or (name in table.spec.columns and columns.could_be(before, name)):
            table.notices.append(
                caution(
                    "ambiguous-error",
                    "{taken}, but it follows {before!r} and may be its error. To confirm it, {remedy}",
                    taken=taken,
                    before=before,
                    remedy=remedy,
                )
            )
