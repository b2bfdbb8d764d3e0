"""The tables of a run: each read once, kept for the results, and turned into the data that a fit takes."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.data import Catches, Data, Series, no_catches_of
from rorqual.core.errors import InputError, located
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import listed
from rorqual.tables import matrix, reader, series, vital_rates
from rorqual.tables.columns import VITAL_KINDS
from rorqual.tables.keys import DataSpec, TableSpec
from rorqual.tables.parts import Parts
from rorqual.tables.places import Structure, named_apart
from rorqual.tables.reader import Tidy

_SEXES_SUMMED = "A model without sexes takes the sum of their catches."


class Tables:
    """Finds tables in `stored` results, then among DataFrames, then as files in `folder`."""

    def __init__(self, folder: Path, stored: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        self.folder = folder
        self.frames: dict[str, Any] = {}
        self._stored = {key: Tidy.from_stored(table) for key, table in (stored or {}).items()}
        self.used: dict[str, Tidy] = {}
        self._named: set[str] = set()
        self._disagreements: dict[Notice, None] = {}

    @property
    def notices(self) -> list[Notice]:
        """Those of each table that was used, then those of tables beside their matrices or their scenario."""
        own = [notice.about(*_key_of(table.kind)) for table in self.used.values() for notice in table.notices]
        return own + list(self._disagreements)

    def add_notices(self, notices: Iterable[Notice]) -> None:
        """Keep notices of tables beside their scenario. Trials may share a table, so they are not stored with it."""
        self._disagreements |= dict.fromkeys(notices)

    def read_afresh(self, value: Any) -> None:
        """Take any file that `value` names from its folder, even if a table of that name is stored."""
        self._named |= set(_texts(value))
        self._stored = {key: table for key, table in self._stored.items() if _file(key) not in self._named}

    def unstored_notices(self) -> list[Notice]:
        """For a repeat: a notice for each file that had to be read although nobody named it."""
        files = dict.fromkeys(_file(key) for key in self.used if key not in self._stored)
        return [
            caution(
                "table-read-again",
                "{file} was read again from its file, not from the stored results, because its keys were changed.",
                file=file,
            )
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

    def get(self, kind: str, spec: TableSpec, errors_needed: bool = True, parts: Parts | None = None) -> Tidy:
        """One table, by the labels of `parts`."""
        reader.check_keys(kind, spec)
        how_read = spec.model_dump(exclude_unset=True, exclude={"covariance", "bias_of"})
        key = f"{kind} {json.dumps(how_read, sort_keys=True)}"
        if parts and (parts.needed or parts.component):
            labelled = f"{kind} {json.dumps(how_read | {'by': parts._asdict()}, sort_keys=True)}"
            # Format 1 stored tables without labels. They serve a scenario that needs none.
            plain = self._stored.get(key)
            if parts.needed or labelled in self._stored or not plain or "component" in plain.unread:
                key = labelled
        errors_needed = errors_needed and spec.covariance is None
        if key not in self.used:
            frame = self.frames.get(spec.file)
            self.used[key] = self._stored.get(key) or reader.read(kind, spec, self.folder, frame, errors_needed, parts)
        return self.used[key]

    def matrix(self, source: str | list[list[float]]) -> tuple[Floats, list[int] | None]:
        """A covariance matrix, and the years that label it. One from a file or a DataFrame is kept like a table."""
        if not isinstance(source, str):
            return np.array(source, dtype=float), None
        key = f"covariance {json.dumps({'file': source})}"
        if key not in self.used:
            self.used[key] = self._stored.get(key) or matrix.read_tidy(source, self.folder, self.frames.get(source))
        columns = self.used[key].columns
        return np.array(columns["covariance"], dtype=float, ndmin=2), columns["year"]

    def observations(self, kind: str, spec: TableSpec, parts: Parts | None = None) -> tuple[Series, list[Series]]:
        """A table of estimates or indices: all its rows together, and by any series, place and component."""
        table = self.get(kind, spec, parts=parts)
        rows = stated = replace(series.whole(table), bias_of=spec.bias_of or "median")
        if spec.covariance is not None:
            with located("covariance"):
                rows = series.with_covariance(table, stated, *self.matrix(spec.covariance))
            if notice := series.disagreement(stated, rows):
                self._disagreements[notice.under(spec.file).about(f"data.{kind}.covariance")] = None
        return rows, series.split(table, rows) if "series" in table.columns or table.labels else []

    def storable(self) -> dict[str, dict[str, Any]]:
        """Every table that was used, as plain JSON."""
        return {key: table.stored() for key, table in self.used.items()}

    def data(
        self,
        spec: DataSpec,
        populations: Sequence[str] = ("",),
        areas: Sequence[str] | None = None,
        sexes: bool = False,
        components: Sequence[str] = (),
    ) -> Data:
        """The tables of a `[data]` section, for a scenario with these names. `areas` is None without `[areas]`."""
        known = Structure(
            tuple(populations), None if areas is None else tuple(areas), sexes, tuple(components), spec.population
        )
        found: dict[str, Any] = {}
        if spec.catches:
            with located("data.catches"):
                found["catches"] = self._catches("catches", spec.catches, "catch", known)
        if spec.catch_range:
            with located("data.catch_range"):
                found |= {end: self._catches("catch_range", spec.catch_range, end, known) for end in ("low", "high")}
        self._warn_of_places_without_catches(spec, known, found.values())
        with located("data.indices"):
            tables = [self.observations("indices", source, known.parts)[1] for source in spec.indices or ()]
            indices = named_apart([known.placed(each) for table in tables for each in table])
        if spec.abundance:
            with located("data.abundance"):
                found |= self._estimates(listed(spec.abundance), known, {each.group for each in indices})
        self._warn_of_overruled_columns(spec, known)
        data = Data(**found, indices=indices)
        for kind in VITAL_KINDS:
            with located(f"data.{kind}"):
                vital = self._vital_rates(kind, listed(getattr(spec, kind)), known)
                if shared := {each.name for each in vital} & {each.name for each in data.observed}:
                    raise InputError(f'another series is also called {min(shared)!r}. Set series = "..." for this one.')
                getattr(data, kind).extend(vital)
        return data

    def _vital_rates(self, kind: str, sources: list[TableSpec], known: Structure) -> list[Series]:
        found: list[Series] = []
        for source in sources:
            table, component = self.get(kind, source, parts=known.parts), source.component or "pregnancy"
            name = source.series or (component if kind == "rates" else kind)
            found += map(known.placed, vital_rates.series_of(table.columns, name, component))
        return named_apart(found)

    def _warn_of_overruled_columns(self, spec: DataSpec, known: Structure) -> None:
        for kind in ("catches", "catch_range", "abundance", "indices", *VITAL_KINDS):
            for source in listed(getattr(spec, kind)):
                self.add_notices(known.overruled(self.get(kind, source, parts=known.parts)))

    def _catches(self, kind: str, spec: TableSpec, column: str, known: Structure) -> Catches:
        table = self.get(kind, spec, parts=known.parts)
        if "sex" in table.columns and not known.sexes and _SEXES_SUMMED not in table.notes:
            table.notes.append(_SEXES_SUMMED)
        self.add_notices(known.unused_labels(table))
        return known.catches(table, column)

    def _warn_of_places_without_catches(self, spec: DataSpec, known: Structure, found: Iterable[Catches]) -> None:
        listed_places = {part.place for catches in found for part in catches.parts}
        if listed_places and (absent := [name for name in known.parts.area or () if name not in listed_places]):
            kind, source = ("catches", spec.catches) if spec.catches else ("catch_range", spec.catch_range)
            assert source is not None
            table = self.get(kind, source, parts=known.parts)
            notice = no_catches_of(absent).under(table.file)
            if notice.text not in [each.text for each in table.notices]:  # a stored table has it already
                table.notices.append(notice)

    def _estimates(self, sources: list[TableSpec], known: Structure, indices: set[str]) -> dict[str, Any]:
        """The `abundance` and `estimates` of the data."""
        tables = [self.observations("abundance", source, known.parts) for source in sources]
        whole = [series.finished(rows) for rows, _ in tables]
        estimates = [each for rows, (_, split) in zip(whole, tables, strict=True) for each in split or [rows]]
        # Parameters go by the name of their series, so estimates must not share one with an index.
        estimates = [
            replace(each, name=f"{each.name} estimates", group="") if each.name in indices else each
            for each in estimates
        ]
        plain = len(tables) == 1 and not tables[0][1]
        return {
            "abundance": known.placed(series.joined(whole)) if plain else series.joined(whole),
            "estimates": [] if plain else named_apart([known.placed(each) for each in estimates]),
        }


def read_table(kind: str, source: Any, errors_needed: bool = True, parts: Parts | None = None) -> Tidy:
    """One table outside any scenario: from a path, a DataFrame, or a mapping of table keys."""
    tables = Tables(Path())
    keys = tables.plain(source)
    spec = TableSpec.check(keys if isinstance(keys, dict) else {"file": keys})
    table = tables.get(kind, spec, errors_needed, parts)
    if spec.covariance is None:
        return table
    rows, _ = tables.observations(kind, spec, parts)
    assert rows.log_sd is not None
    return replace(table, columns=table.columns | {"log_sd": rows.log_sd.tolist()}, notices=tables.notices)


def read_covariance(source: Any, table: Tidy) -> tuple[Floats, list[Notice]]:
    """The checked matrix of a table's positive estimates, in order of year, and any notices of it."""
    tables, stated = Tables(Path()), series.whole(table)
    source = tables.plain(source)
    with located("covariance"):
        try:
            given = source if isinstance(source, str) else np.atleast_2d(np.asarray_chkfinite(source, float)).tolist()
        except (ValueError, TypeError):
            raise InputError("must be a file, or a square matrix of finite numbers.") from None
        values, years = tables.matrix(given)
        if not years or years == sorted(years):  # outside a scenario it is then in order of year, whatever the table's
            table = replace(table, rows=[])
        used = series.with_covariance(table, stated, values, years)
    assert used.covariance is not None
    positive, notice = stated.values > 0, series.disagreement(stated, used)
    return used.covariance[np.ix_(positive, positive)], tables.notices + ([notice.under(table.file)] if notice else [])


def _key_of(kind: str) -> list[str]:
    """The key of `[data]` that names a kind of table, if one does."""
    return [f"data.{kind}"] if kind in DataSpec.model_fields else []


def _file(key: str) -> str:
    """The file in the key of a table."""
    return str(json.loads(key.partition(" ")[2])["file"])


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def abundance(table: Tidy) -> Series:
    """A table's absolute estimates. Zero stands for an error or a multiplier that is not given."""
    rows = series.whole(table)
    assert rows.log_sd is not None
    return replace(rows, log_sd=np.nan_to_num(rows.log_sd))
