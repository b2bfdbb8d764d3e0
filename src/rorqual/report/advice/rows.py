"""The rows of the advice, trial by trial."""

import math
from typing import NamedTuple

from rorqual.core.notices import Notice
from rorqual.core.quantities import ADVICE
from rorqual.core.rounding import figure, percent
from rorqual.report import trials
from rorqual.report.rows import Row
from rorqual.results.summary import PlainResults, notices_of

_IN_VERDICT = ("above-msy", "removals-help", "lasting-unknown", "future-assumed")


class Advice(NamedTuple):
    """One trial's rows of `advice` and `sensitivity`."""

    rows: list[Row]
    base: str
    """What depletion is a fraction of."""
    notices: list[Notice]
    """Those that bear on its verdict, without the headings that name trials."""
    replicates: int | None
    """None for an average."""
    component: str | None
    """The animals that the goal counts, if that is stated."""

    @property
    def withheld(self) -> bool:
        """Whether the evidence cannot bear a verdict."""
        return any(notice.severity == "unsound" for notice in self.notices)

    def notice(self, code: str) -> Notice | None:
        """Its notice with this code."""
        return next((notice for notice in self.notices if notice.code == code), None)

    @property
    def lasting(self) -> float:
        """The largest removal that can go on for good; infinite if all that meet the goal can."""
        notice = self.notice("above-msy")
        return float(notice.phrase.values.get("limit", math.inf)) if notice else math.inf

    @property
    def name(self) -> str:
        """What the advised removal is called. One that cannot go on is not safe."""
        return "largest removal" if self.value("safe_removals") > self.lasting else "safe removal"

    def meets(self, name: str) -> bool:
        """Whether one of today's levels of removals meets the goal, by its own probability."""
        return self.value("probability", name) >= self.value("goal_probability") - 1e-12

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
        return self._sensitivity("safe_removals")

    @property
    def unknowns(self) -> list[tuple[Row, Row]]:
        """Each unknown's share of the variance and the safe removal if it were known, with the largest share first."""
        pairs = zip(self._sensitivity("variance_share"), self._sensitivity("safe_removals_if_known"), strict=True)
        return sorted(pairs, key=lambda pair: -pair[0]["value"])

    def _sensitivity(self, quantity: str) -> list[Row]:
        return [row for row in self.rows if (row["analysis"], row["quantity"]) == ("sensitivity", quantity)]

    @property
    def uncertain_removals(self) -> Row | None:
        """The row of today's removals, if they are a distribution."""
        row = self.row("removals")
        return row if row and "low" in row else None

    def amount(self, name: str) -> str:
        """One of today's levels of removals, to stand before "a year"."""
        return (
            f"about {figure(self.value('removals'), 2)}"
            if self.uncertain_removals
            else figure(self.value("removals", name), 6)
        )

    @property
    def can_be_met(self) -> bool:
        """Whether the goal is met with some removal, or with none."""
        best, needed = self.value("best_probability"), self.value("goal_probability")
        return self.value("safe_removals") > 0 or best >= needed - 1e-12

    @property
    def background_cuts(self) -> list[Row]:
        """The cuts in background deaths that would meet the goal. Their notes say beside which removals."""
        return [row for row in self.rows if row["quantity"] == "reduction" and "note" in row]

    @property
    def goal(self) -> str:
        """The goal, to follow "The goal is"."""
        row, years = self.row("goal_depletion") or {}, self.value("goal_years")
        base = "its unexploited size (K)" if self.base == "K" else self.base
        size = f"{percent(row['value'])} of {base}"
        level = {"msyl": f"its most productive level (MSYL), which is {size},", "current": "today's size"}
        level["largest"] = f"{row.get('note')}, which is {size},"
        who = row.get("population", "the population") + f", counted as {self.component}," * bool(self.component)
        return (
            f"that {who} is at or above {level.get(row.get('basis', ''), size)} "
            f"after {years:g} year{'s' * (years != 1)}, with a probability of at least "
            f"{percent(self.value('goal_probability'))}"
        )


def _of_trial(notices: list[Notice], trial: trials.Keys) -> list[Notice]:
    return [own for notice in notices if (own := notice.of_trial(trial))]


def _of_average(results: PlainResults, notices: list[Notice], swept: trials.Keys) -> list[Notice]:
    """An average's own notices, those that all trials share, and the unsound ones of any trial with weight."""
    weighted = [row["trial"] for row in results.select("weight", analysis="average") if row["value"] > 0]
    of_trials = [each for trial in weighted if swept.items() <= trial.items() for each in _of_trial(notices, trial)]
    own = _of_trial([each for each in notices if each.trials or each.code != "above-msy"], swept)
    return list(dict.fromkeys(own + [each for each in of_trials if each.severity == "unsound"]))


def each_trial(results: PlainResults, analyses: tuple[str, ...] = ("advice", "sensitivity")) -> list[Advice]:
    """The advice of every trial that has any, or of every average."""
    found: dict[str, list[Row]] = {}
    for row in (row for row in results.rows if "procedure" not in row):
        if row["analysis"] in analyses and (row["analysis"] != "average" or row["quantity"] in ADVICE):
            found.setdefault(repr(row.get("trial")), []).append(row)
    bases = trials.capacities(results, [rows[0].get("trial", {}) for rows in found.values()])
    notices = [each for each in notices_of(results) if each.severity == "unsound" or each.code in _IN_VERDICT]
    advice = []
    for rows, base in zip(found.values(), bases, strict=True):
        trial = rows[0].get("trial", {})
        if rows[0]["analysis"] == "average":
            own, replicates = _of_average(results, notices, trial), None
        else:
            own, replicates = _of_trial(notices, trial), trials.simulation_setting(results, trial, "replicates")
        # A procedure's catch can be above MSY too, but only the advice's own notice has a limit.
        own = [each for each in own if each.code != "above-msy" or "limit" in each.phrase.values]
        advice.append(Advice(rows, base, own, replicates, trials.setting(results, trial, "advice.component")))
    return advice


def rounded_down(removals: float) -> str:
    """A safe removal, to three figures but never above itself."""
    step = 10.0 ** min(0, int(f"{removals:e}".partition("e")[2]) - 2)
    return figure(removals * (1 + 1e-7) // step * step)
