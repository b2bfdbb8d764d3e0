"""The tables of a run: each read once, kept for the results, and turned into the data that a fit takes."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.data import Catches, Data, Series
from rorqual.core.errors import InputError, located
from rorqual.tables import matrix, reader, series
from rorqual.tables.keys import DataSpec, TableSpec
from rorqual.tables.reader import Tidy


class Tables:
    """Finds tables in `stored` results, then among DataFrames, then as files in `folder`."""

    def __init__(self, folder: Path, stored: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        self.folder = folder
        self.frames: dict[str, Any] = {}
        self._stored = {key: Tidy(**table) for key, table in (stored or {}).items()}
        self.used: dict[str, Tidy] = {}
        self._named: set[str] = set()
        self._disagreements: dict[str, None] = {}

    @property
    def warnings(self) -> list[str]:
        """Those of each table that was used, then those of tables beside their matrices."""
        return [warning for table in self.used.values() for warning in table.warnings] + list(self._disagreements)

    def read_afresh(self, value: Any) -> None:
        """Take any file that `value` names from its folder, even if a table of that name is stored."""
        self._named |= set(_texts(value))
        self._stored = {key: table for key, table in self._stored.items() if _file(key) not in self._named}

    def unstored_warnings(self) -> list[str]:
        """For a repeat: a warning for each file that had to be read although nobody named it."""
        files = dict.fromkeys(_file(key) for key in self.used if key not in self._stored)
        return [
            f"{file} was read again from its file, not from the stored results, because its keys were changed."
            for file in files
            if file not in self._named
        ]

    def plain(self, value: Any) -> Any:
        """Python values as a scenario file would hold them. A DataFrame is set aside under a name."""
        if isinstance(value, Mapping):
            return {str(key): self.plain(item) for key, item in value.items() if item is not None}
        if hasattr(value, "itertuples"):
            name = f"DataFrame {len(self.frames) + 1}"
            while name in self.frames or any(table.file == name for table in self._stored.values()):
                name += "+"
            self.frames[name] = value
            return name
        if isinstance(value, list | tuple | range):
            return [self.plain(item) for item in value]
        if isinstance(value, Path):
            return str(value)
        return value.tolist() if hasattr(value, "tolist") else value

    def get(self, kind: str, spec: TableSpec, errors_needed: bool = True) -> Tidy:
        """One table."""
        reader.check_keys(kind, spec)
        how_read = spec.model_dump(exclude_unset=True, exclude={"covariance", "bias_of"})
        key = f"{kind} {json.dumps(how_read, sort_keys=True)}"
        errors_needed = errors_needed and spec.covariance is None
        if key not in self.used:
            frame = self.frames.get(spec.file)
            self.used[key] = self._stored.get(key) or reader.read(kind, spec, self.folder, frame, errors_needed)
        return self.used[key]

    def _matrix(self, source: str | list[list[float]]) -> tuple[Floats, list[int] | None]:
        """A covariance matrix, and the years that label it. One from a file or a DataFrame is kept like a table."""
        if not isinstance(source, str):
            return np.array(source, dtype=float), None
        key = f"covariance {json.dumps({'file': source})}"
        if key not in self.used:
            self.used[key] = self._stored.get(key) or matrix.read_tidy(source, self.folder, self.frames.get(source))
        columns = self.used[key].columns
        return np.array(columns["covariance"], dtype=float, ndmin=2), columns["year"]

    def observations(self, kind: str, spec: TableSpec) -> tuple[Series, list[Series]]:
        """A table of estimates or indices: all its rows together, and by series if it names any."""
        table = self.get(kind, spec)
        rows = stated = replace(series.whole(table), bias_of=spec.bias_of or "median")
        if spec.covariance is not None:
            with located("covariance"):
                rows = series.with_covariance(table, stated, *self._matrix(spec.covariance))
            if warning := series.disagreement(stated, rows):
                self._disagreements[f"{spec.file}: {warning}"] = None
        return rows, series.split(table, rows) if "series" in table.columns else []

    def storable(self) -> dict[str, dict[str, Any]]:
        """Every table that was used, as plain JSON."""
        return {key: asdict(table) for key, table in self.used.items()}

    def data(self, spec: DataSpec) -> Data:
        """The tables of a `[data]` section."""
        parts: dict[str, Any] = {}
        if spec.catches:
            with located("data.catches"):
                parts["catches"] = catches(self.get("catches", spec.catches))
        if spec.catch_range:
            with located("data.catch_range"):
                parts |= {end: catches(self.get("catch_range", spec.catch_range), end) for end in ("low", "high")}
        with located("data.indices"):
            indices = [each for source in spec.indices or () for each in self.observations("indices", source)[1]]
            if len(names := [each.name for each in indices]) > len(set(names)):
                raise InputError(f'two series share a name, among {names}. Name each table\'s with series = "...".')
        if spec.abundance:
            with located("data.abundance"):
                rows, estimates = self.observations("abundance", spec.abundance)
                parts["abundance"] = series.finished(rows)
            # Parameters go by the name of their series, so estimates must not share one with an index.
            parts["estimates"] = [
                replace(each, name=f"{each.name} estimates") if each.name in names else each for each in estimates
            ]
        return Data(**parts, indices=indices)


def read_table(kind: str, source: Any, errors_needed: bool = True) -> Tidy:
    """One table outside any scenario: from a path, a DataFrame, or a mapping of table keys."""
    tables = Tables(Path())
    keys = tables.plain(source)
    spec = TableSpec.check(keys if isinstance(keys, dict) else {"file": keys})
    table = tables.get(kind, spec, errors_needed)
    if spec.covariance is None:
        return table
    rows, _ = tables.observations(kind, spec)
    assert rows.log_sd is not None
    return replace(table, columns=table.columns | {"log_sd": rows.log_sd.tolist()}, warnings=tables.warnings)


def _file(key: str) -> str:
    """The file in the key of a table."""
    return str(json.loads(key.partition(" ")[2])["file"])


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def catches(table: Tidy, column: str = "catch") -> Catches:
    """A table's catches."""
    return Catches(table.columns["year"][0], np.array(table.columns[column], dtype=float))


def abundance(table: Tidy) -> Series:
    """A table's absolute estimates. Zero stands for an error or a multiplier that is not given."""
    rows = series.whole(table)
    assert rows.log_sd is not None
    return replace(rows, log_sd=np.nan_to_num(rows.log_sd))
