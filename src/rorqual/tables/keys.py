"""The keys that say where a table is and how to read it."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, StrictStr, model_validator

from rorqual.core import limits
from rorqual.core.spec import (
    ONE,
    TEXT,
    Cv,
    Flag,
    Name,
    Number,
    OneOrList,
    OpenFraction,
    Positive,
    Spec,
    Whole,
    between,
    by_form,
)

Place = Annotated[Annotated[Whole, between(1, 20_000), ONE] | Annotated[StrictStr, TEXT], by_form(ONE, TEXT)]
"""A column or a sheet: its name, or its number counted from 1."""
Wanted = Annotated[Annotated[Number, ONE] | Annotated[StrictStr, TEXT], by_form(ONE, TEXT)]


def _file_or_matrix(value: Any) -> Any:
    def is_row(row: Any) -> bool:
        square = isinstance(row, list) and len(row) == len(value)
        return square and all(type(entry) in (int, float) and math.isfinite(entry) for entry in row)

    if value is None or isinstance(value, str) or (isinstance(value, list) and value and all(map(is_row, value))):
        return value
    raise ValueError("must be a file, or a square matrix of finite numbers")


class TableSpec(Spec):
    """One table. A plain file name stands for `{ file = ... }`."""

    file: StrictStr
    sheet: Place | None = None
    encoding: StrictStr | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    skip_rows: Annotated[Whole, between(0, limits.TABLE_ROWS)] = 0
    header: Flag = True
    decimal: Literal[".", ","] | None = None
    columns: dict[str, OneOrList[Place]] = {}  # noqa: RUF012 (pydantic copies defaults)
    where: dict[str, OneOrList[Wanted]] = {}  # noqa: RUF012
    ignore: OneOrList[Place] | None = None
    years: Literal["across"] | None = None
    season: Literal["start", "end"] = "end"
    gaps: Literal["zero", "interpolate"] | None = None
    spans: Literal["share", "each"] | None = None
    duplicates: Literal["sum", "first", "last", "keep"] | None = None
    scale: Positive | None = None
    cv: Cv | None = None
    cv_unit: Literal["fraction", "percent"] | None = None
    level: OpenFraction | None = None
    series: Name | None = None
    area: Name | None = None
    population: Name | None = None
    component: Name | None = None
    covariance: Annotated[Any, AfterValidator(_file_or_matrix)] = None
    bias_of: Literal["mean", "median"] | None = None

    @property
    def labels(self) -> dict[str, str]:
        """The labels that are stated for the whole table."""
        return {label: name for label in ("area", "population", "component") if (name := getattr(self, label))}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.header and not self.columns:
            raise ValueError("header = false needs the columns by number, as in columns = { year = 1, catch = 2 }")
        return self


Source = Annotated[TableSpec, BeforeValidator(lambda value: value if isinstance(value, Mapping) else {"file": value})]


class DataSpec(Spec):
    """`[data]`."""

    catches: Source | None = None
    catch_range: Source | None = None
    abundance: OneOrList[Source] | None = None
    indices: list[Source] | None = None
    rates: OneOrList[Source] | None = None
    carcasses: OneOrList[Source] | None = None
    population: Name | None = None

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if "indices" in keys and not isinstance(keys["indices"], list):
            keys["indices"] = [keys["indices"]]
        return keys
