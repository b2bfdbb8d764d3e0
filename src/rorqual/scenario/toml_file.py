"""A scenario's TOML file, as an editor on any system saves it."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rorqual.core.errors import InputError, brief, located
from rorqual.core.notices import Notice, caution
from rorqual.tables.text import GUESSED, decode, read_bytes

_TABLE_FILE = r'[^"\n]*\.(?:csv|tsv|txt|dat|xls[xmb]?|ods)'
_SAVE_AS_UTF8 = "Save the scenario as UTF-8 (in Notepad: Save As, Encoding)"


def read_toml(path: Path) -> dict[str, Any]:
    """A scenario file's keys."""
    keys, _ = read_with_notices(path)
    return keys


def read_with_notices(path: Path) -> tuple[dict[str, Any], list[Notice]]:
    """A scenario file's keys, and a notice if their letters may have been misread."""
    with located(str(path)):
        text, encoding = decode(read_bytes(path))
        guessed = encoding.startswith(GUESSED)
        # A Windows path in double quotes would read as escapes: "data\new.csv" holds a line break.
        text = re.sub(f'"({_TABLE_FILE})"', _slashes, text, flags=re.IGNORECASE)
        try:
            keys = tomllib.loads(text)
        except RecursionError:
            raise InputError("is nested too deeply to be a scenario.") from None
        except ValueError as error:
            raise InputError(_explain(error, text, guessed)) from None
        return keys, _check_letters(keys, path) if guessed else []


def _slashes(match: re.Match[str]) -> str:
    r"""A quoted path with forward slashes, whether its backslashes were doubled, as TOML asks, or not.

    Two at the start of a path whose others are single name a server: \\server\share\catches.csv.
    """
    path = match[1]
    on_server = re.match(r"\\\\[^\\/]+[\\/]", path) and "\\\\" not in path[2:]
    path = re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", path)
    return f'"/{path}"' if on_server else f'"{path}"'


def _explain(error: ValueError, text: str, guessed: bool) -> str:
    """Why the text is not TOML, with the line at fault and the likeliest remedy."""
    at = re.search(r"line (\d+), column (\d+)", str(error))
    line = text.split("\n")[int(at[1]) - 1] if at else text.strip().rpartition("\n")[2]
    reached = line[: int(at[2])] if at else line
    stray = reached[-1:] if not reached[-1:].isascii() else ""  # the parser stops at it
    remedy = "Put text in straight quotes, and write numbers with a point and no thousands separators"
    if stray and unicodedata.category(stray) in ("Zs", "Cf"):
        name = "non-breaking space" if stray in "\xa0\u202f" else unicodedata.name(stray).lower()
        remedy = (
            f"The line holds a {name} (U+{ord(stray):04X}), which does not show and often comes with pasted text. "
            "Delete it, or type an ordinary space"
        )
    elif guessed and not reached.isascii() and stray not in tuple("“”‘’"):
        remedy = f"The file is not in UTF-8, so its letters may be misread (it may be cp932, say). {_SAVE_AS_UTF8}"
    elif stray and not stray.isalpha():
        remedy = f"The line holds {stray} ({unicodedata.name(stray, 'a special character').lower()}). {remedy}"
    return f"is not valid TOML: {error}, in {brief(line.strip(' '), 100)}. {remedy}."


def _texts(value: Any) -> Iterator[str]:
    """Every key and every piece of text, however deep."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(part)


def _check_letters(keys: dict[str, Any], path: Path) -> list[Notice]:
    """A file that is not UTF-8 was read as Western European. Say so where that seems to have garbled it."""
    unusual = [text for text in _texts(keys) if not text.isascii()]
    for text in unusual:
        if re.fullmatch(_TABLE_FILE, text, re.IGNORECASE) and not (path.parent / text.replace("\\", "/")).exists():
            raise InputError(
                f"is not in UTF-8, and names a file that was read as {brief(text)} and is not there. {_SAVE_AS_UTF8}."
            )
    # Western words have accented letters one or two at a time, among plain ones.
    if garbled := [text for text in unusual if re.search("[^\0-\x7fÀ-ÿ’–°±]|[^\0-\x7f]{3}", text)]:
        return [
            caution(
                "guessed-encoding",
                "{file} is not in UTF-8, so {text} may be misread. {remedy}.",
                file=path.name,
                text=brief(garbled[0]),
                remedy=_SAVE_AS_UTF8,
            )
        ]
    return []
