"""A scenario from wherever it is: a TOML file, a Python mapping, or earlier results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from rorqual.core.errors import InputError, brief, located
from rorqual.results.summary import Results
from rorqual.scenario import clashes
from rorqual.scenario import dotted_keys as keys
from rorqual.scenario.toml_file import read_with_warnings
from rorqual.tables.store import Tables


@dataclass(frozen=True)
class Source:
    """The keys as written, where their tables are, and the file that messages should name."""

    written: dict[str, Any]
    tables: Tables
    file: str = ""
    earlier: Mapping[str, Any] | None = None
    """The provenance of the results that are being repeated."""
    overrides: Mapping[str, set[keys.Path]] = field(default_factory=dict)
    """The keys that were set on top of the scenario, each with the values that it set."""
    warnings: list[str] = field(default_factory=list)


def _idle_removals(written: dict[str, Any], values: dict[str, Any]) -> list[str]:
    """A warning for each key that is to be removed, but is neither stated nor swept."""
    found, swept = [], keys.flatten(written["sweep"]) if isinstance(written.get("sweep"), dict) else {}
    for key, value in values.items():
        after = keys.with_keys(written, {key: value})
        if value is None and key not in swept and clashes.contents(after) >= clashes.contents(written):
            found.append(f"Removing {key} has no effect, because the scenario does not state it.")
        written = after
    return found


def load(scenario: str | PathLike[str] | Mapping[str, Any] | Results, overrides: Mapping[str, Any]) -> Source:
    """Read a scenario and set some of its keys."""
    file, earlier = "", None
    warnings: list[str] = []
    if isinstance(scenario, str | PathLike):
        file = str(Path(scenario))
        if Path(scenario).suffix.lower() == ".nc":
            from rorqual.results import netcdf

            scenario = netcdf.load(Path(scenario))
    if isinstance(scenario, Results):
        written, tables, earlier = scenario._written, Tables(Path(), scenario._tables), scenario.provenance
    elif isinstance(scenario, Mapping):
        written, tables = dict(scenario), Tables(Path())
    elif file:
        written, warnings = read_with_warnings(Path(file))
        tables = Tables(Path(file).parent)
    else:
        raise InputError(f"scenario = {brief(scenario)}: must be a path, a mapping of sections, or Results.")
    with located(file):
        values = {key: tables.plain(value) for key, value in overrides.items()}
        written = tables.plain(written)
        tables.read_afresh(values)
        clashes.check(written, values)
        warnings += _idle_removals(written, values)
        if isinstance(written.get("sweep"), dict):
            written["sweep"] = clashes.still_swept(written, values)
        set_values = clashes.values_set(written, values)
        return Source(keys.with_keys(written, values), tables, file, earlier, set_values, warnings)
