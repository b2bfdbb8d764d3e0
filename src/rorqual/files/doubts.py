"""Signs that a table which can be read would be read wrongly."""

import re

from rorqual.core.errors import InputError, brief
from rorqual.files import columns, numbers
from rorqual.files.table import Table

_UNITS = re.compile(
    r"thousand|million|hundred|tausend|milliers|(?<![\d,.])(?:1[,. ]?)?000s?\b|[x×] ?10|10\^|\b1e\d"
    r"|[(\[](?:k|kt|m|miles|log\w*|ln)[)\]]",
    re.IGNORECASE,
)


def _has_numbers(table: Table, place: int) -> bool:
    return any(numbers.is_number(cells[place]) for _, cells in table.rows)


def check(table: Table, kind: str) -> None:
    """Refuse a table whose units or columns are in doubt, or add a warning where the doubt is slight."""
    spec, names = table.spec, columns.LAYOUTS[kind].required[1:]
    sized = [place for name in (*names, "se") for place in table.fields.get(name, [])]
    for text in [table.header[place] for place in sized] + table.remarks if spec.scale is None else ():
        if _UNITS.search(text):
            raise InputError(
                f"{brief(text)} seems to give a unit other than single animals. Set scale to what the values "
                "and their standard errors must be multiplied by: 1000, say, or 1 to keep them."
            )
    used = {place for places in table.fields.values() for place in places}
    unused = [place for place in range(len(table.header)) if place not in used and _has_numbers(table, place)]
    for name in (name for name in names if name not in spec.columns):
        (place,) = table.fields[name]
        if place + 1 in unused and not table.header[place + 1]:
            raise InputError(
                f"column {table.name(place)} is followed by numbers with no heading, as under a merged one. "
                f"Choose the {name} by number, as in columns = {{ {name} = {place + 1} }}."
            )
        if unused and not columns.is_usual(table.header[place], name):
            table.warnings.append(
                f"Column {table.name(place)} is taken as the {name}, and {', '.join(map(table.name, unused[:10]))} "
                f'not used. If that is wrong, or to confirm it, set columns = {{ {name} = "..." }}.'
            )
    errors = [place for place in unused if re.search(r"\b(cv|se|sd|var\w*)\b", table.header[place], re.IGNORECASE)]
    if kind == "indices" and errors and spec.cv is None and not table.fields.keys() & set(columns.ERRORS):
        table.warnings.append(
            f"Column {table.name(errors[0])} is not used as the error. If it is one, name it under columns."
        )
