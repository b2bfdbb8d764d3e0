"""What the terminal shows. Users' names are never read as markup."""

import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from rorqual.api import Results, Summary
from rorqual.core import progress
from rorqual.core.findings import limit_remark, limit_value
from rorqual.report.notices import warnings_of
from rorqual.report.phrases import MOST_SENTENCES

_MOST_ROWS = 24
_MOST_WARNINGS = 10


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 160)


@contextmanager
def _progress_lines() -> Iterator[None]:
    """The current step after three seconds, and then every ten."""
    latest, finished = ["Starting"], threading.Event()

    def note(message: str, lasting: bool) -> None:
        if lasting:
            print(message, file=sys.stderr, flush=True)
        else:
            latest[0] = message

    def repeat() -> None:
        pause = 3
        while not finished.wait(pause):
            note(latest[0], True)
            pause = 10

    threading.Thread(target=repeat, daemon=True).start()
    try:
        with progress.listening(note):
            yield
    finally:
        finished.set()


@contextmanager
def showing_progress() -> Iterator[progress.Callback | None]:
    """On a terminal a bar with the time left, which follows the callback given; elsewhere a line now and then."""
    if not sys.stderr.isatty():
        with _progress_lines():
            yield None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    console = _console(stderr=True)
    stage = TextColumn("{task.description}", markup=False, table_column=Column(ratio=1, no_wrap=True))
    with Progress(
        BarColumn(20), TaskProgressColumn(), TimeRemainingColumn(), stage, console=console, transient=True, expand=True
    ) as bar:
        task = bar.add_task("Starting", total=None)

        def note(message: str, lasting: bool) -> None:
            if lasting:
                console.print(message)
            else:
                bar.update(task, description=message)

        with progress.listening(note):
            yield lambda _, share: bar.update(task, total=1, completed=share)


def _table(console: Console, title: str | None, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell.replace("\n", " ")) for cell in row))
    if title:
        console.print(Text(f"\n{title}", style="bold"))
    console.print(table)


def _warn(summary: Summary) -> None:
    console, warnings = _console(stderr=True), warnings_of(summary)
    for warning in warnings[:_MOST_WARNINGS]:
        style = "bold red" if warning.unsound else "bold yellow"
        console.print(Text.assemble(("Warning: ", style), warning.text), soft_wrap=True)
    if len(warnings) > _MOST_WARNINGS:
        console.print(f"There are {len(warnings) - _MOST_WARNINGS:,} more warnings, in the report and in --json.")


def listing(kind: str, titles: Mapping[str, str], hint: str) -> None:
    """Names with their titles."""
    _table(_console(), None, (kind, ""), titles.items())
    print(f"\n{hint}")


def results(found: Results, written: Path) -> None:
    """The answer in words, short tables and the warnings."""
    from rorqual.report import tables, words

    console = _console()
    console.print(Text(found.scenario.get("title") or "Results", style="bold"))
    for sentence in words.answer(found):
        console.print(sentence, soft_wrap=not sys.stdout.isatty())
    for table in tables.short(found):
        _table(console, table.title, table.header, table.rows[:_MOST_ROWS])
        if len(table.rows) > _MOST_ROWS:
            console.print(f"... and {len(table.rows) - _MOST_ROWS:,} more rows, in summary.csv")
        if "AIC" in table.header or "log evidence" in table.header:
            console.print(table.caption, soft_wrap=not sys.stdout.isatty())
    print(flush=True)
    _warn(found)
    print(f"Wrote {written}")


def _stocks(summary: Summary) -> None:
    """Plain columns, which are quick for hundreds of stocks, and never fold a number."""
    from rorqual.report import limits_of_stocks

    print(*limits_of_stocks.sentences(summary))
    for table in limits_of_stocks.tables(summary):
        widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
        print(f"\n{table.title}")
        for line in (table.header, *table.rows):
            print("  ".join(map(str.ljust, line, widths)).rstrip())
    print(flush=True)


def limit(summary: Summary, as_json: bool) -> None:
    """The rows of `pbr` or `cla`."""
    if as_json:
        print(summary.to_json())
        return

    def cells(row: dict[str, Any]) -> tuple[str, str, str]:
        name = " ".join(str(row[label]) for label in ("area", "quantity", "year") if label in row)
        remark = f"{row['value']:,.0f} to the nearest animal" if "year" in row else limit_remark(row)
        return name, limit_value(row), remark

    if "stocks" in summary.provenance:
        _stocks(summary)
    else:
        _table(_console(), None, ("quantity", "value", ""), map(cells, summary.rows))
    for table in summary.provenance["data"]:
        print(f"{table['file']}: {' '.join(table['read'])}")
    _warn(summary)


def trends(summary: Summary, out: Path | None) -> None:
    """The answer of `trend`, and its table if that leaves out some series."""
    from rorqual.report import trend

    console, answer, (table,) = _console(), trend.answer(summary), trend.command_tables(summary)
    for paragraph in answer:
        console.print(paragraph, soft_wrap=not sys.stdout.isatty())
    if len(summary.select("trend")) > MOST_SENTENCES:
        _table(console, table.title, table.header, table.rows)
    print(table.caption, flush=True)
    _warn(summary)
    if out:
        print(f"Wrote {out / 'report.html'}")


def checks(frame: Any, written: Path) -> None:
    """Published values beside computed ones."""
    from rorqual.report.published import check_tables, verdict

    records = frame.to_dict("records")
    for table in check_tables(records):
        _table(_console(), table.title, table.header, table.rows)
    print("", *frame.attrs["notes"], verdict(records), f"Wrote {written}", sep="\n")
