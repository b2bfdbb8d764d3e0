"""Where long work says what it is doing, and learns that it should stop. Nothing is shown unless a caller listens.

A run is a row of phases, each of which takes a share of what is left. Within one, `span` says which part the next
steps fill. The share done never falls.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Protocol

from rorqual.core.errors import Cancelled

Listener = Callable[[str, bool], None]
"""Takes a message, and whether it should stay on the screen."""
Callback = Callable[[str, float], object]
"""Takes the stage, and the share of the whole run that is done."""


class Event(Protocol):
    """Anything like `threading.Event`."""

    def is_set(self) -> bool: ...


@dataclass
class Watch:
    """Those who follow one run. Its threads share it."""

    listeners: tuple[Listener, ...] = ()
    callback: Callback | None = None
    cancel: Event | None = None
    done: float = 0.0
    phase: tuple[float, float] = (0.0, 0.0)
    span: tuple[float, float] = (0.0, 0.0)


current: ContextVar[Watch | None] = ContextVar("watch", default=None)


def check() -> None:
    """Stop here if the run has been cancelled."""
    if (watch := current.get()) and watch.cancel and watch.cancel.is_set():
        raise Cancelled("The run was cancelled. Earlier results are as they were.")


def tell(message: str, share: float = 0.0, lasting: bool = False) -> None:
    """Report the current step, and how much of the current span it has done, where the work cannot stop."""
    if (watch := current.get()) is None:
        return
    for listener in watch.listeners:
        listener(message, lasting)
    low, high = watch.span
    watch.done = max(watch.done, low + (high - low) * min(share, 1.0))
    if watch.callback and not (watch.cancel and watch.cancel.is_set()):
        watch.callback(message, watch.done)


def say(message: str, share: float = 0.0) -> None:
    """As `tell`, but stop if the run has been cancelled."""
    tell(message, share)
    check()


def announce(message: str) -> None:
    """Report something that the user should see however briefly it lasts."""
    tell(message, lasting=True)


def phase(share: float) -> None:
    """Begin a phase that takes this share of what is left."""
    if watch := current.get():
        watch.done = max(watch.done, watch.phase[1])
        watch.phase = watch.span = (watch.done, watch.done + share * (1 - watch.done))


def span(low: float, high: float) -> None:
    """Say which part of the phase the next steps fill."""
    if watch := current.get():
        start, end = watch.phase
        watch.span = (start + low * (end - start), start + high * (end - start))


@contextmanager
def _as_current(watch: Watch) -> Iterator[None]:
    token = current.set(watch)
    try:
        yield
    finally:
        current.reset(token)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send messages to `listener` for the length of a `with` block."""
    outer = current.get() or Watch()
    with _as_current(replace(outer, listeners=(*outer.listeners, listener))):
        yield


@contextmanager
def watching(callback: Callback | None, cancel: Event | None) -> Iterator[None]:
    """Follow one run, which ends with the share 1."""
    outer = current.get() or Watch()
    with _as_current(Watch(outer.listeners, callback, cancel or outer.cancel)):
        say("Starting")
        yield
    if callback:
        callback("Done", 1.0)
