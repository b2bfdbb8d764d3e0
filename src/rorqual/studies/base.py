"""What a reproduced study consists of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from rorqual.report.drawing import Chart
from rorqual.results.summary import PlainResults
from rorqual.running.execute import execute
from rorqual.scenario import examples, source


@dataclass(frozen=True)
class Check:
    """A published value beside ours. A known misprint is checked against `corrected`, and `note` says why."""

    source: str
    item: str
    published: float
    computed: float
    tolerance: float
    corrected: float | None = None
    note: str = ""

    def record(self) -> dict[str, Any]:
        """The check as one row."""
        expected = self.published if self.corrected is None else self.corrected
        return {
            "source": self.source,
            "item": self.item,
            "published": self.published,
            "expected": expected,
            "computed": float(self.computed),
            "tolerance": self.tolerance,
            "met": bool(abs(self.computed - expected) <= self.tolerance * (1 + 1e-9)),
            "note": self.note,
        }


@dataclass(frozen=True)
class Reproduction:
    """`charts` is called only if the figures are wanted."""

    remarks: list[str]
    checks: list[Check]
    charts: Callable[[], Iterator[Chart]]


def run(example: str, overrides: dict[str, Any] | None = None, curves: bool = False) -> PlainResults:
    """Run a bundled scenario, with some keys changed."""
    return execute(source.load(examples.path_of(example), overrides or {}), curves=curves)


def printed(source: str, item: str, text: str, computed: float, should_be: str = "", note: str = "") -> Check:
    """A check to half a unit in the last digit given."""
    decimals = len((should_be or text).partition(".")[2])
    return Check(
        source, item, float(text), computed, 0.5 * 10.0**-decimals, float(should_be) if should_be else None, note
    )
