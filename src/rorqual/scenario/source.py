"""A scenario from wherever it is: a TOML file, a Python mapping, or earlier results."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from rorqual.core.errors import InputError, brief, located
from rorqual.files.results import Results
from rorqual.files.tables import Tables
from rorqual.files.text import decode, read_bytes
from rorqual.scenario.keys import flatten, with_keys


@dataclass(frozen=True)
class Source:
    """The keys as written, where their tables are, and the file that messages should name."""

    written: dict[str, Any]
    tables: Tables
    file: str = ""
    earlier: Mapping[str, Any] | None = None
    """The provenance of the results that are being repeated."""


def read_toml(path: Path) -> dict[str, Any]:
    """A scenario file's keys."""
    with located(str(path)):
        text = decode(read_bytes(path))[0]
        # A Windows path in double quotes would read as escapes: "data\new.csv" holds a line break.
        text = re.sub(r'"([^"\n]*\.(?:csv|tsv|txt|dat|xlsx?|ods))"', _slashes, text, flags=re.IGNORECASE)
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError("is nested too deeply to be a scenario.") from None
        except ValueError as error:
            lines, at = text.split("\n"), re.search(r"line (\d+)", str(error))
            line = lines[int(at[1]) - 1].strip() if at else text.strip().rpartition("\n")[2]
            remedy = "Put text in straight quotes, and write numbers with a point and no thousands separators"
            raise InputError(f"is not valid TOML: {error}, in {brief(line, 100)}. {remedy}.") from None


def _slashes(match: re.Match[str]) -> str:
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[0])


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
