"""The one-off limits: from arguments and tables to rows. Heavy imports wait until they are needed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rorqual.core.errors import InputError
from rorqual.core.findings import Findings
from rorqual.core.version import versions
from rorqual.results.summary import Summary


def _summary(found: Findings, inputs: dict[str, Any], tables: list[Any]) -> Summary:
    return Summary(
        rows=[row.public() for row in found.rows],
        warnings=[warning for table in tables for warning in table.warnings] + found.warnings,
        provenance={"versions": versions("numpy"), "inputs": inputs, "data": [table.account() for table in tables]},
    )


def read_table(kind: str, source: Any, errors_needed: bool = True) -> Any:
    """One table from a path, a DataFrame, or a mapping of table keys."""
    from rorqual.tables.keys import TableSpec
    from rorqual.tables.store import Tables

    tables = Tables(Path())
    keys = tables.plain(source)
    return tables.get(kind, TableSpec.check(keys if isinstance(keys, dict) else {"file": keys}), errors_needed)


def pbr(arguments: dict[str, Any], mortality_table: Any) -> Summary:
    """Potential Biological Removal."""
    from rorqual.procedures.pbr.advice import Deaths, PbrInputs, advise

    given = PbrInputs.check({key: _plain(value) for key, value in arguments.items()})
    if mortality_table is not None and given.mortality is not None:
        raise InputError("mortality and mortality_table both set the same thing; keep one of them.")
    tables = [] if mortality_table is None else [read_table("mortality", mortality_table)]
    fields = ("source", "year", "mortality", "variance")
    deaths = [Deaths(*row) for table in tables for row in zip(*(table.columns[name] for name in fields), strict=True)]
    return _summary(advise(given, deaths), given.model_dump(exclude_none=True), tables)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, tuple) else value


def cla(arguments: dict[str, Any], catches: Any, surveys: Any, covariance: Any) -> Summary:
    """The IWC's catch limit."""
    import numpy as np

    from rorqual.procedures.cla.advice import ClaInputs, advise
    from rorqual.tables import store as tables
    from rorqual.tables.matrix import read_matrix

    given = ClaInputs.check({key: _plain(value) for key, value in arguments.items()})
    read = [read_table("catches", catches), read_table("abundance", surveys, errors_needed=covariance is None)]
    series, matrix = tables.abundance(read[1]), None
    if isinstance(covariance, str | Path):
        matrix, years = read_matrix(Path(covariance))
        if years and years != (wanted := series.years[series.values > 0].tolist()):
            if sorted(years) != wanted:
                raise InputError(f"{covariance}: its years {years} are not those of the positive estimates, {wanted}.")
            matrix = matrix[np.ix_(*[np.argsort(years, kind="stable")] * 2)]
    elif covariance is not None:
        try:
            matrix = np.atleast_2d(np.asarray_chkfinite(covariance, dtype=float))
        except (ValueError, TypeError):
            raise InputError("covariance must be a file, or a square matrix of finite numbers.") from None
    found = advise(given, tables.catches(read[0]), series, matrix)
    if matrix is not None and isinstance(surveys, Mapping):
        idle = [key for key in ("cv", "cv_unit", "level") if surveys.get(key) is not None]
        found.warnings += [f"surveys.{key} has no effect: the covariance matrix gives the errors." for key in idle]
    return _summary(found, given.model_dump(exclude_none=True), read)
