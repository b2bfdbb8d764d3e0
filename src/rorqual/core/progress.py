"""Where long work says what it is doing. Nothing is shown unless a caller listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, bool], None]
"""Takes a message, and whether it should stay on the screen."""
_listeners: list[Listener] = []


def say(message: str) -> None:
    """Report the current step, from any thread."""
    for listener in tuple(_listeners):
        listener(message, False)


def announce(message: str) -> None:
    """Report something that the user should see however briefly it lasts."""
    for listener in tuple(_listeners):
        listener(message, True)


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
