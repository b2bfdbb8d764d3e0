"""Tables of births and deaths rather than of abundance: rates, such as pregnancy, and carcasses that were found."""

from typing import Any

import numpy as np

from rorqual.core.data import DEATHS, Carcasses, Rates, Series
from rorqual.core.errors import InputError, brief
from rorqual.tables.table import Record, Table


def errors_of_rates(table: Table) -> dict[str, list[Any]]:
    """Each row's sd, or else the number examined. A table gives all its errors in one way."""
    given = [field for field in ("sd", "examined") if field in table.fields]
    if not given:
        raise InputError(
            "the rates have no uncertainty. Give a column sd, or examined for the number of animals examined (name "
            f'an unusual column with columns = {{ sd = "..." }}). The columns are {brief(table.header, 200)}.'
        )
    field = next((each for each in given if each in table.spec.columns), given[0])
    place = table.fields[field][0]
    table.notes.append(f"The errors are {'normal' if field == 'sd' else 'binomial'}, from column {table.name(place)}.")
    scale = (table.spec.scale or 1) if field == "sd" else 1
    return {field: [value and value * scale for value in table.column(place)]}


def check(record: Record, kind: str) -> None:
    """Refuse a row whose numbers cannot be of this kind."""
    place = f"row {record['row']}"
    if kind == "carcasses" and record["count"] % 1:
        raise InputError(f"{place}: {record['count']:g} is no whole number. Give the carcasses that were found.")
    if kind != "rates":
        return
    if record["rate"] > 1:
        raise InputError(f"{place}: the rate {record['rate']:g} is above 1. For per cent, set scale = 0.01.")
    if "sd" in record and not 0 < (record["sd"] or 0) <= 1:
        raise InputError(f"{place}: the rate of {record['year']} needs an sd above 0 and up to 1, in the rate's unit.")
    if "examined" in record and (not 1 <= (record["examined"] or 0) <= 1e9 or record["examined"] % 1):
        raise InputError(f"{place}: the number examined in {record['year']} must be a whole number from 1 to 1e9.")


def series_of(columns: dict[str, list[Any]], name: str, component: str) -> list[Series]:
    """One series for each name and place in a table's tidy columns. `name` serves where they give none."""
    nothing = [None] * len(columns["year"])
    labels = list(zip(*(columns.get(label, nothing) for label in ("series", "area", "population")), strict=True))
    found: list[Series] = []
    for label in dict.fromkeys(labels):
        rows = np.array([each == label for each in labels])
        own = {field: np.array(column)[rows] for field, column in columns.items()}
        series, area, population = label
        shared: dict[str, Any] = {"name": series or name, "years": own["year"].astype(np.int64), "log_sd": None}
        shared |= {"absolute": False, "place": area or population, "of_population": bool(population and not area)}
        if "count" in own:
            found.append(Carcasses(**shared, values=own["count"].astype(float), component=DEATHS))
        else:
            errors: dict[str, Any] = {field: own[field].astype(float) for field in ("sd", "examined") if field in own}
            found.append(Rates(**shared, **errors, values=own["rate"].astype(float), component=component))
    return found
