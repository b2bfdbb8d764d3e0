"""From a file to its bytes and its text, however an editor saved it."""

import codecs
import os
from pathlib import Path

from rorqual.core import limits
from rorqual.core.errors import InputError

GUESSED = "presumably"
"""How the name of an encoding begins where the file does not show it."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """A file's content, refused if it is past the size limit."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        remedy = "Correct the name or the folder"
        if os.path.isfile(f"{path}.txt"):  # noqa: PTH113 (never raises)
            remedy = (
                f"There is a {path.name}.txt: Notepad adds that ending, and Windows may hide it. "
                f"Rename it to {path.name}, or give its full name"
            )
        raise InputError(f"no such file (looked for {path.absolute()}). {remedy}.") from None
    except (OSError, ValueError) as error:
        remedy = "Give the path of a file"
        if isinstance(error, PermissionError) and not os.path.isdir(path):  # noqa: PTH112 (never raises)
            remedy = "If it is open in another program, such as Excel, close it there"
        raise InputError(f"cannot be read ({getattr(error, 'strerror', error)}). {remedy}.") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"is larger than the limit of {limits.FILE_BYTES // 10**6} MB. Save only what is needed.")
    return content


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with its line ends as \\n, and the encoding that was used.

    Without a mark, a file that is not UTF-8 is taken as Windows-1252. That can garble a name, but no number.
    """
    candidates = [name for mark, name in _MARKS if content.startswith(mark)][:1] or ([encoding] if encoding else [])
    if not candidates and content.count(0) > len(content) // 5:
        candidates = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for name in candidates or ["utf-8", "windows-1252", "latin-1"]:
        try:
            text = content.decode(name)
        except LookupError:
            raise InputError(f'encoding = {name!r} is unknown. Use a name such as "utf-8" or "cp1250".') from None
        except UnicodeError:
            continue
        if "\0" in text.rstrip("\0"):
            break
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        name = (
            name.replace("-sig", " (with a byte-order mark)") if candidates or name == "utf-8" else f"{GUESSED} {name}"
        )
        return text.lstrip("\ufeff").rstrip("\0\x1a"), name
    raise InputError(
        f"is not {candidates[0] if candidates else 'plain'} text. Save it as UTF-8, or set its encoding key."
    )
