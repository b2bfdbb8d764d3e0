"""The rows of the advice, trial by trial."""

from typing import NamedTuple

from rorqual.core.quantities import ADVICE
from rorqual.core.rounding import figure, percent
from rorqual.report import trials
from rorqual.report.rows import Row
from rorqual.results.summary import PlainResults


class Advice(NamedTuple):
    """One trial's rows of `advice` and `sensitivity`."""

    rows: list[Row]
    base: str
    """What depletion is a fraction of."""

    def row(self, quantity: str, basis: str | None = None) -> Row | None:
        """The row of the advice with this quantity and basis."""
        own = (row for row in self.rows if row["analysis"] != "sensitivity" and row["quantity"] == quantity)
        return next((row for row in own if basis is None or row.get("basis", "today") == basis), None)

    def value(self, quantity: str, basis: str | None = None) -> float:
        """The value of a row that is sure to be there."""
        row = self.row(quantity, basis)
        assert row is not None
        return float(row["value"])

    @property
    def todays(self) -> list[str]:
        """The names of today's levels of removals."""
        return [row.get("basis", "today") for row in self.rows if row["quantity"] == "removals"]

    @property
    def others(self) -> list[Row]:
        """The safe removals under other assumptions."""
        return [row for row in self.rows if row["analysis"] == "sensitivity"]

    @property
    def can_be_met(self) -> bool:
        """Whether the goal is met at least without removals."""
        return self.value("best_probability") >= self.value("goal_probability")

    @property
    def goal(self) -> str:
        """The goal, to follow "The goal is"."""
        row, years = self.row("goal_depletion") or {}, self.value("goal_years")
        base = "its unexploited size (K)" if self.base == "K" else self.base
        size = f"{percent(row['value'])} of {base}"
        level = {"msyl": f"its most productive level (MSYL), which is {size},", "current": "today's size"}
        return (
            f"that {row.get('population', 'the population')} is at or above {level.get(row.get('basis', ''), size)} "
            f"after {years:g} year{'s' * (years != 1)}, with a probability of at least "
            f"{percent(self.value('goal_probability'))}"
        )


def each_trial(results: PlainResults, analyses: tuple[str, ...] = ("advice", "sensitivity")) -> list[Advice]:
    """The advice of every trial that has any, or of every average."""
    found: dict[str, list[Row]] = {}
    for row in results.rows:
        if row["analysis"] in analyses and (row["analysis"] != "average" or row["quantity"] in ADVICE):
            found.setdefault(repr(row.get("trial")), []).append(row)
    bases = trials.capacities(results, [rows[0].get("trial", {}) for rows in found.values()])
    return [Advice(rows, base) for rows, base in zip(found.values(), bases, strict=True)]


def rounded_down(removals: float) -> str:
    """A safe removal, to three figures but never above itself."""
    step = 10.0 ** min(0, int(f"{removals:e}".partition("e")[2]) - 2)
    return figure(removals * (1 + 1e-7) // step * step)
