"""A scenario's TOML file, as an editor on any system saves it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from rorqual.core.errors import InputError, brief, located
from rorqual.files.text import decode, read_bytes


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
