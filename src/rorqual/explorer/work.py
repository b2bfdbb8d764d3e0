"""Long work off the page's thread, with progress and a cancel button.

A page's jobs run one after another, and a newer one replaces any that is waiting. So a stale result never
overwrites a newer one.
"""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypedDict, TypeVar

from nicegui import background_tasks, context, run, ui

from rorqual.core.errors import Cancelled, RorqualError

T = TypeVar("T")
_BRIEF = 0.3
"""Seconds. A job this young is left to finish, so that the page follows a slider that keeps moving."""


class Watching(TypedDict):
    """The keywords by which `rorqual.run` reports its progress and is stopped."""

    progress: Callable[[str, float], None]
    cancel: threading.Event


class JobQueue:
    """A progress bar and a place for errors, with the queue behind them. `mark` is told of each error, or None."""

    def __init__(self, mark: Callable[[str | None], object] = lambda message: None) -> None:
        self._mark, self._client = mark, context.client
        self._waiting: tuple[Callable[[Watching], Any], Callable[[Any], object], bool] | None = None
        self._cancel, self._began, self._may_finish = threading.Event(), 0.0, False
        self._step, self.busy = ("Starting", 0.0), False
        self._going_on = False
        """Whether the job only adds to an answer that is up to date."""
        self.outdated: list[ui.element] = []
        """What is greyed while it no longer belongs to the settings."""
        with ui.row().classes("work") as self._row:
            self._bar = ui.linear_progress(0, show_value=False).props('aria-label="Progress" instant-feedback')
            self._stage = ui.label()
            ui.button("Cancel", on_click=self.cancel).props("flat dense no-caps")
        self._problem = ui.label().classes("problem").props("role=alert")
        self._row.visible = self._problem.visible = False
        ui.timer(0.2, self._tick)
        self._client.on_delete(self.cancel)

    def _tick(self) -> None:
        self._row.visible = self.busy and time.monotonic() - self._began > 2 * _BRIEF
        if self._row.visible:
            self._stage.text, self._bar.value = self._step
            if not self._going_on:
                self._grey(True)
        if self._waiting and time.monotonic() - self._began > _BRIEF:
            self._cancel.set()

    def cancel(self) -> None:
        """Stop the job that runs, and drop any that waits."""
        self._waiting = None
        self._cancel.set()

    def start(self, job: Callable[[Watching], T], show: Callable[[T], object], *, follows: bool = False) -> None:
        """Run `job` in a thread, then `show` its result. A job that `follows` a slider may finish if it is brief."""
        self._waiting, self._going_on = (job, show, follows), False
        if self.busy and not self._may_finish:
            self._cancel.set()
        if not self.busy:
            self.busy = True
            background_tasks.create(self._drain())

    def then(self, job: Callable[[Watching], T], show: Callable[[T], object]) -> None:
        """From a `show`: go on with slower work, unless the settings have changed since."""
        if not self._waiting:
            self._waiting, self._going_on = (job, show, False), True

    def report(self, message: str | None) -> None:
        """Show an error, or clear it."""
        if message or self._problem.visible:
            self._problem.text, self._problem.visible = message or "", bool(message)
            self._mark(message)
        if message:
            self._grey(True)

    def _grey(self, outdated: bool) -> None:
        for element in self.outdated:
            element.classes(**{"add" if outdated else "remove": "outdated"})

    def _progress(self, stage: str, share: float) -> None:
        self._step = (stage, share)

    async def _drain(self) -> None:
        while self._waiting:
            (job, show, self._may_finish), self._waiting = self._waiting, None
            self._cancel, self._began, self._step = threading.Event(), time.monotonic(), ("Starting", 0.0)
            try:
                result = await run.io_bound(job, Watching(progress=self._progress, cancel=self._cancel))
                if self._cancel.is_set():
                    raise Cancelled
                with self._client:
                    self.report(None)
                    self._grey(False)
                    show(result)
            except Cancelled:
                if not self._waiting:
                    self.report("Cancelled. Any results shown are from before.")
            except RorqualError as error:
                if not self._waiting:  # or else it is about settings that have changed since
                    self.report(str(error))
            except Exception as error:  # the page must never go on showing an old answer as new
                logging.getLogger(__name__).exception("A job failed")
                self.report(f"This could not be done ({type(error).__name__}: {error}).")
        self.busy = False
