"""A scenario from wherever it is: a TOML file, a Python mapping, or earlier results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from rorqual.core.errors import InputError, brief, located
from rorqual.core.notices import Notice, caution
from rorqual.core.spec import listed
from rorqual.results.summary import PlainResults
from rorqual.scenario import clashes
from rorqual.scenario import dotted_keys as keys
from rorqual.scenario.design import check_sections, in_trials
from rorqual.scenario.toml_file import read_with_notices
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
    notices: list[Notice] = field(default_factory=list)


def _unstated(written: dict[str, Any], values: dict[str, Any]) -> list[str]:
    """The keys that are to be removed, but are not there. Removing one would add the tables that lead to it."""
    found, before = [], keys.with_keys(written, {})
    for key, value in values.items():
        after = keys.with_keys(before, {key: value})
        if value is None and clashes.contents(after) >= clashes.contents(before):
            check_sections(after.keys() - before.keys())
            found.append(key)
        else:
            before = after
    return found


def _empty_in_trials(written: dict[str, Any]) -> list[Notice]:
    """A notice for each empty table in a `[[trial]]`, which sets nothing."""
    found = []
    for trial in listed(written.get("trial")):
        for key in keys.empty_tables(trial) if isinstance(trial, dict) else ():
            quoted = f', or write "{key}" = {{}} with the quotes' if "." in key else ""
            notice = caution(
                "no-effect", "`{key}` = {{}} has no effect. State a key in it{quoted}.", key=key, quoted=quoted
            )
            found.append(in_trials(notice, [str(trial.get("name"))]))
    return found


def load(scenario: str | PathLike[str] | Mapping[str, Any] | PlainResults, overrides: Mapping[str, Any]) -> Source:
    """Read a scenario and set some of its keys."""
    file, earlier = "", None
    notices: list[Notice] = []
    if isinstance(scenario, str | PathLike):
        file = str(Path(scenario))
        if Path(scenario).suffix.lower() == ".nc":
            from rorqual.results import netcdf

            scenario = netcdf.load(Path(scenario))
    if isinstance(scenario, PlainResults):
        written, tables, earlier = scenario._written, Tables(Path(), scenario._tables), scenario.provenance
    elif isinstance(scenario, Mapping):
        written, tables = dict(scenario), Tables(Path())
    elif file:
        written, notices = read_with_notices(Path(file))
        tables = Tables(Path(file).parent)
    else:
        raise InputError(f"scenario = {brief(scenario)}: must be a path, a mapping of sections, or Results.")
    with located(file):
        values = {key: tables.plain(value) for key, value in overrides.items()}
        written = tables.plain(written)
        tables.read_afresh(values)
        clashes.check(written, values)
        unstated, swept = _unstated(written, values), {}
        if isinstance(written.get("sweep"), dict):
            swept = keys.flatten(written["sweep"])
            written["sweep"] = clashes.still_swept(written, values)
        for key in unstated:
            del values[key]
            if key not in swept:
                notices.append(
                    caution(
                        "no-effect", "Removing `{key}` has no effect, because the scenario does not state it.", key=key
                    )
                )
        set_values = clashes.values_set(written, values)
        changed = keys.with_keys(written, values)
        return Source(changed, tables, file, earlier, set_values, notices + _empty_in_trials(changed))
