"""The few labels of rows that carry a value, which the report needs again.

Stored results have only the released spelling, so each is written and read here, and nowhere else.
"""

from typing import NamedTuple

_OPENINGS = {
    "depletion": "depletion ",
    "msyl": "MSYL ",
    "female_share": "female share ",
    **{key: f"growth rate: {key} " for key in ("r", "msyr", "resilience", "lambda_max")},
}


class Assumption(NamedTuple):
    """The value of a key at which a row was found. The key is the model's, or the female share of the catch."""

    key: str
    value: float


def basis_of(key: str, value: float) -> str:
    """The `basis` of a row that was found with this value of a key."""
    digits = 6 if key in ("depletion", "msyl", "female_share") else 4
    return f"{_OPENINGS[key]}{value:.{digits}g}"


def assumption_of(basis: str) -> Assumption | None:
    """The inverse of `basis_of`; None for any other basis."""
    for key, opening in _OPENINGS.items():
        if basis.startswith(opening):
            return Assumption(key, float(basis.removeprefix(opening)))
    return None


def tuning_note(quantity: str, rises: bool) -> str:
    """The `note` of a tuned value: which way the quantity moves as the key grows."""
    return f"{quantity} {'rises' if rises else 'falls'} with it"


_THROUGHOUT = " the target throughout the bounds"


def throughout_note(quantity: str, meets: bool) -> str:
    """The `note` of a tuning whose quantity never crosses its target."""
    return f"{quantity} {'meets' if meets else 'misses'}{_THROUGHOUT}"


def meets_throughout(note: str) -> bool | None:
    """The inverse of `throughout_note`; None for a tuned value."""
    return note.endswith(throughout_note("", meets=True)) if note.endswith(_THROUGHOUT) else None


def rises_with_key(note: str) -> bool:
    """The inverse of `tuning_note`."""
    return note.endswith(tuning_note("", rises=True))
