"""Where the batches of a long fit are worked out, and where they are kept so that it can resume.

A sampler's course follows from its seed. So one that is run again asks for the same batches, and finds them done.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import starmap
from typing import Any, NamedTuple

from rorqual.core.findings import Findings


class Sharing(NamedTuple):
    """By default the batches are worked out here, in turn, and none is kept."""

    map: Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]] = starmap
    """Gives a function's result for each tuple of arguments, in order."""
    load: Callable[[str], list[Findings] | None] = lambda key: None
    save: Callable[[str, list[Findings]], None] | None = None


_current: ContextVar[Sharing | None] = ContextVar("sharing", default=None)


def current() -> Sharing:
    """That of the fit which is under way."""
    return _current.get() or Sharing()


@contextmanager
def using(sharing: Sharing) -> Iterator[None]:
    """Share out fits in this way for the length of a `with` block."""
    token = _current.set(sharing)
    try:
        yield
    finally:
        _current.reset(token)
