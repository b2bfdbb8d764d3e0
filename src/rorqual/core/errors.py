"""The errors that rorqual raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class RorqualError(Exception):
    """A run could not be finished. The message gives the cause."""


class InputError(RorqualError, ValueError):
    """A scenario, table or argument is wrong. The message says what to change."""


class RuleError(RorqualError):
    """A management rule raised or returned an impossible limit. The message names the year and replicate."""


class Cancelled(RorqualError):
    """A run was stopped by its `cancel` event. Earlier results are whole, and finished trials are kept."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` (a file, a key, a trial) in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        if not place or str(error).startswith(f"{place}:"):
            raise
        raise InputError(f"{place}: {error}") from error.__cause__


def choices(given: object, legal: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest legal one, then all of them."""
    names = list(legal)
    folded = {name.lower(): name for name in names}
    near = difflib.get_close_matches(str(given).lower(), folded, n=1)
    guess = f"Did you mean {folded[near[0]]!r}? " if near else ""
    return f"{guess}Choose from: {', '.join(names)}."


def brief(value: object, width: int = 60) -> str:
    """A value as a message shows it, cut short if it is long."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."
