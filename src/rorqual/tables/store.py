"""The tables of a run: each read once, kept for the results, and turned into the data that a fit takes."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from rorqual.core.data import Catches, Data, Series
from rorqual.core.errors import InputError, located
from rorqual.tables import reader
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
        key = f"{kind} {json.dumps(spec.model_dump(exclude_unset=True), sort_keys=True)}"
        if key not in self.used:
            frame = self.frames.get(spec.file)
            self.used[key] = self._stored.get(key) or reader.read(kind, spec, self.folder, frame, errors_needed)
        return self.used[key]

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
        if spec.abundance:
            with located("data.abundance"):
                parts["abundance"] = abundance(self.get("abundance", spec.abundance))
        with located("data.indices"):
            series = [each for source in spec.indices or () for each in indices(self.get("indices", source))]
            if len(names := [each.name for each in series]) > len(set(names)):
                raise InputError(f'two series share a name, among {names}. Name each table\'s with series = "...".')
        return Data(**parts, indices=series)


def read_table(kind: str, source: Any, errors_needed: bool = True) -> Tidy:
    """One table outside any scenario: from a path, a DataFrame, or a mapping of table keys."""
    tables = Tables(Path())
    keys = tables.plain(source)
    spec = TableSpec.check(keys if isinstance(keys, dict) else {"file": keys})
    return tables.get(kind, spec, errors_needed)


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
    columns = {name: np.nan_to_num(np.array(values, dtype=float)) for name, values in table.columns.items()}
    years = np.array(table.columns["year"])
    return Series(
        name="the abundance estimates",
        years=years,
        values=columns["estimate"],
        log_sd=columns["log_sd"],
        absolute=True,
        zero_scale=columns.get("poisson_multiplier"),
    )


def indices(table: Tidy) -> list[Series]:
    """A table's indices, one for each series."""
    names, found = np.array(table.columns["series"]), []
    for name in dict.fromkeys(table.columns["series"]):
        years, values, sds = (
            np.array(table.columns[key], dtype=float)[names == name] for key in ("year", "index", "log_sd")
        )
        log_sd = None if np.isnan(sds).all() else sds
        found.append(Series(name or "index", years.astype(np.int64), values, log_sd, absolute=False))
    return found
