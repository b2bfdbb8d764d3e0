"""From a table of estimates or indices, and any covariance matrix, to the series that a fit takes."""

from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.data import UNNAMED, Series
from rorqual.core.errors import InputError, brief
from rorqual.core.notices import Notice, caution
from rorqual.tables.reader import Tidy
from rorqual.tables.uncertainty import LARGEST_LOG_SD

ESTIMATES = "the abundance estimates"


def whole(table: Tidy) -> Series:
    """Every row as one series. NaN stands for an error that is not given."""
    columns, absolute = table.columns, table.kind == "abundance"
    scales = columns.get("poisson_multiplier")
    return Series(
        name=ESTIMATES if absolute else "index",
        years=np.array(columns["year"], dtype=np.int64),
        values=np.array(columns["estimate" if absolute else "index"], dtype=float),
        log_sd=np.array(columns["log_sd"], dtype=float),
        absolute=absolute,
        component=UNNAMED,
        zero_scale=None if scales is None else np.nan_to_num(np.array(scales, dtype=float)),
    )


def finished(series: Series) -> Series:
    """A series with all its errors, or an index with none. An estimate of zero needs none."""
    assert series.log_sd is not None
    missing = np.isnan(series.log_sd)
    if missing.all() and not series.absolute:
        return replace(series, log_sd=None)
    if (lacking := missing & (series.values > 0)).any():
        raise InputError(
            f"the value of {series.years[lacking.argmax()]} has no uncertainty. Give a cv, se, log_sd or interval, "
            "or the key covariance."
        )
    return replace(series, log_sd=np.nan_to_num(series.log_sd))


def split(table: Tidy, series: Series) -> list[Series]:
    """One series for each name, place and component in the table."""
    nothing = [None] * len(series.years)
    given = (table.columns.get(name, nothing) for name in ("series", "area", "population", "component"))
    labels = [(name or series.name, *rest) for name, *rest in zip(*given, strict=True)]
    found = []
    for label in dict.fromkeys(labels):
        name, area, population, component = label
        part = finished(_part(series, name, np.array([each == label for each in labels])))
        found.append(
            replace(
                part,
                place=area or population,
                of_population=bool(population and not area),
                component=component or UNNAMED,
            )
        )
    return found


def joined(tables: list[Series]) -> Series:
    """The estimates of several tables as one series, in order of year."""
    if len(tables) == 1:
        return tables[0]
    years = np.concatenate([each.years for each in tables])
    order = np.argsort(years, kind="stable")

    def column(name: str) -> Floats:
        parts = [(getattr(each, name), np.zeros(len(each.years))) for each in tables]
        return np.concatenate([zeros if values is None else values for values, zeros in parts])[order]

    covariance = None
    if any(each.covariance is not None for each in tables):
        covariance = np.diag(column("log_sd") ** 2)
        places = np.split(order.argsort(), np.cumsum([len(each.years) for each in tables])[:-1])
        for each, at in zip(tables, places, strict=True):
            if each.covariance is not None:
                covariance[np.ix_(at, at)] = each.covariance
    scales = column("zero_scale") if any(each.zero_scale is not None for each in tables) else None
    first = tables[0]
    return Series(
        first.name,
        years[order],
        column("values"),
        column("log_sd"),
        True,
        scales,
        covariance,
        first.bias_of,
        component=first.component,
    )


def _part(series: Series, name: str, rows: Flags) -> Series:
    log_sd, scales, covariance = series.log_sd, series.zero_scale, series.covariance
    if covariance is not None and covariance[np.ix_(rows, ~rows)].any():
        raise InputError(
            f"covariance links the series {name!r} with another, or one place with another, but a fit takes "
            "series to be independent. Set those entries to 0, or make the rows one series."
        )
    return replace(
        series,
        name=name,
        group=name,
        years=series.years[rows],
        values=series.values[rows],
        log_sd=None if log_sd is None else log_sd[rows],
        zero_scale=None if scales is None else scales[rows],
        covariance=None if covariance is None else covariance[np.ix_(rows, rows)],
    )


def with_covariance(table: Tidy, series: Series, matrix: Floats, labels: list[int] | None) -> Series:
    """The series with the errors of a matrix, which has a row for each positive value."""
    positive = series.values > 0
    years = series.years[positive]
    if matrix.shape != (len(years), len(years)):
        raise InputError(
            f"the matrix is {len(matrix)} × {matrix.shape[1]}, but {len(years)} positive values are read from "
            f"{table.file}. Give one row and one column for each, and none for rows that where or duplicates leave out."
        )
    _check_entries(matrix)
    order = _order(years, np.array(table.rows or range(len(positive)))[positive], labels)
    full = np.zeros((len(positive), len(positive)))
    full[np.ix_(positive, positive)] = ((matrix + matrix.T) / 2)[np.ix_(order, order)]
    return replace(series, covariance=full, log_sd=np.sqrt(np.diagonal(full)))


def _check_entries(matrix: Floats) -> None:
    variances = np.diagonal(matrix)
    if not np.allclose(matrix, matrix.T, rtol=1e-5, atol=1e-12):
        row, column = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        raise InputError(f"the matrix is not symmetric: see row {row + 1}, column {column + 1}. Give both halves.")
    if np.linalg.eigvalsh(matrix)[0] <= 1e-10 * variances.max():
        raise InputError("the matrix is not positive definite. Check its entries, and give them with more digits.")
    if variances.max() > LARGEST_LOG_SD**2 or (len(matrix) > 1 and (variances == 1).all()):
        raise InputError(
            f"the matrix has {variances.max():g} on its diagonal. Give the covariance of the logarithms, "
            "not that of the values, nor their correlation."
        )


def _order(years: Ints, rows: Ints, labels: list[int] | None) -> Ints:
    """Each value's place in the matrix. `rows` are the values' places in their file."""
    in_file = rows.argsort(kind="stable")  # the values of one row stay in the order of their columns
    place_in_file = in_file.argsort()
    listed = years[in_file].tolist()
    if labels == listed or (not labels and listed == sorted(listed)):
        return place_in_file
    if not labels:
        raise InputError(
            "the table is not in order of year, so the order of the matrix is in doubt. Label its rows by year."
        )
    if sorted(labels) != years.tolist():
        raise InputError(f"its years {brief(labels, 200)} are not those of the table, {brief(listed, 200)}.")
    if len(set(labels)) < len(labels):
        raise InputError("a year is given twice, so the matrix must be in the order of the table's rows.")
    return np.argsort(labels)


def disagreement(stated: Series, used: Series) -> Notice | None:
    """A notice if a table's own errors differ from its matrix's by more than rounding explains."""
    assert stated.log_sd is not None and used.log_sd is not None
    excess = np.nan_to_num(np.abs(stated.log_sd - used.log_sd) - 0.005 - 0.05 * used.log_sd) * (used.values > 0)
    if excess.max() <= 0:
        return None
    worst = excess.argmax()
    return caution(
        "errors-disagree",
        "The errors are from the covariance, but the table's own disagree: in {year} the log SD is "
        "{by_matrix:.3g} by the matrix and {by_table:.3g} by the table. Check that they belong together, or "
        "remove the table's.",
        year=used.years[worst],
        by_matrix=used.log_sd[worst],
        by_table=stated.log_sd[worst],
    )
