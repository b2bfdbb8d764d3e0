"""Where long work says what it is doing. Nothing is shown unless a caller listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str], None]
_listeners: list[Listener] = []


def say(message: str) -> None:
    """Report the current step, from any thread."""
    for listener in tuple(_listeners):
        listener(message)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress messages to `listener` for the length of a `with` block."""
    if listener is not None:
        _listeners.append(listener)
    try:
        yield
    finally:
        if listener is not None:
            _listeners.remove(listener)
