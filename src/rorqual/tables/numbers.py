"""Numbers and years as people type them. What could mean two things is never guessed."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from rorqual.core import limits
from rorqual.core.spec import LARGEST
from rorqual.tables.grids import Cell

MISSING = {"", "na", "n/a", "n.a.", "nan", "#n/a", "<na>", "null", "none", "-", "--", "–", "—", ".", "..", "?", "nd"}
_SPACERS = "[ '’_]"


class Year(NamedTuple):
    """What a cell of the year column stands for."""

    number: int
    is_season: bool


def missing(cell: Cell) -> bool:
    """Whether a cell says that there is no value."""
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_fault(cell: Cell) -> bool:
    """Whether a cell is a spreadsheet's error, such as #REF! or #DIV/0!, in any language."""
    return (
        isinstance(cell, str)
        and bool(re.fullmatch(r"#[¡¿]?[^\W\d][\w/ ]{1,12}[!?]|#{3,}", cell))
        and not any(map(str.islower, cell))
    )


def _tidy(text: str) -> str:
    """Without a spreadsheet's wrapping for text, and with plain digits and signs."""
    if text.isascii() and "'" not in text and '"' not in text:
        return text
    text = re.sub(r"^(?:'|=\"(?=.*\"$))|\"$", "", text).replace("−", "-")
    return re.sub("[\uff01-\uff5e]", lambda match: unicodedata.normalize("NFKC", match[0]), text)


@lru_cache(4096)
def read(cell: Cell, decimal: str) -> float | None:
    """The number in a cell, given the decimal mark; None if it is not one. A per cent sign is ignored."""
    if isinstance(cell, str) and cell.isascii() and cell.isdigit():  # as most cells are
        cell = float(cell)
    if isinstance(cell, str):
        text = _tidy(cell).removesuffix("%").strip()
        point = re.escape(decimal)
        thousands = "," if decimal == "." else r"\."
        in_threes = rf"[1-9]\d{{0,2}}(?:(?:{thousands}\d{{3}})+|(?:{_SPACERS}\d{{3}})+)"  # 1,234,567
        in_lakhs = rf"[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}}"  # 12,34,567
        digits = rf"(?:{in_threes}|{in_lakhs}|\d+)(?:{point}\d*)?|{point}\d+"
        if not re.fullmatch(rf"[+-]?(?:{digits})(?:[eEdD][+-]?\d+)?", text):
            return None
        cell = float(re.sub(f"{thousands}|{_SPACERS}", "", text).replace(",", ".").lower().replace("d", "e"))
    return cell if math.isfinite(cell) and abs(cell) <= LARGEST else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(read(cell, mark) is not None for mark in ".,")


def marks(cell: Cell) -> set[str] | None:
    """The decimal marks under which a cell is a number; None if the mark makes no difference."""
    values = {mark: read(cell, mark) for mark in ".,"}
    return None if values["."] == values[","] else {mark for mark, value in values.items() if value is not None}


@lru_cache(4096)
def year(cell: Cell, season: str) -> Year | None:
    """The year in a cell, and whether it was a season such as 1967/68; None if it is neither."""
    text = f"{cell:.10g}" if isinstance(cell, float) else _tidy(cell)
    if span := re.fullmatch(r"(\d{4}) ?[/_–-] ?(\d{1,2}|\d{4})", text):
        first = int(span[1])
        return Year(first + (season == "end"), True) if str(first + 1).endswith(span[2]) else None
    plain = re.fullmatch(r"([12][,. '’]\d{3}|[+-]?\d{1,5})(?:[.,]0+)?", text)  # 1,967 as a spreadsheet may show it
    number = int(re.sub(r"[,. '’]", "", plain[1])) if plain else None
    return Year(number, False) if number is not None and abs(number) <= limits.YEARS else None
