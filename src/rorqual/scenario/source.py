"""A scenario from wherever it is: a TOML file, a Python mapping, or earlier results."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from rorqual.core.errors import InputError, brief, located
from rorqual.files.results import Results
from rorqual.files.tables import Tables
from rorqual.scenario.keys import flatten, with_keys
from rorqual.scenario.toml_file import read_toml


@dataclass(frozen=True)
class Source:
    """The keys as written, where their tables are, and the file that messages should name."""

    written: dict[str, Any]
    tables: Tables
    file: str = ""
    earlier: Mapping[str, Any] | None = None
    """The provenance of the results that are being repeated."""


def load(scenario: str | PathLike[str] | Mapping[str, Any] | Results, overrides: Mapping[str, Any]) -> Source:
    """Read a scenario and set some of its keys."""
    file, earlier = "", None
    if isinstance(scenario, str | PathLike):
        file = str(Path(scenario))
        if Path(scenario).suffix.lower() == ".nc":
            from rorqual.files import netcdf

            scenario = netcdf.load(Path(scenario))
    if isinstance(scenario, Results):
        written, tables, earlier = scenario._written, Tables(Path(), scenario._tables), scenario.provenance
    elif isinstance(scenario, Mapping):
        written, tables = dict(scenario), Tables(Path())
    elif file:
        written, tables = read_toml(Path(file)), Tables(Path(file).parent)
    else:
        raise InputError(f"scenario = {brief(scenario)}: must be a path, a mapping of sections, or Results.")
    with located(file):
        values = {key: tables.plain(value) for key, value in overrides.items()}
        written = tables.plain(written)
        if isinstance(written.get("sweep"), dict):  # a key that is set is no longer swept
            written["sweep"] = {key: each for key, each in flatten(written["sweep"]).items() if key not in values}
        return Source(with_keys(written, values), tables, file, earlier)
