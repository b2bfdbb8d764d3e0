"""`[advice]`: the largest constant yearly removal that meets an objective.

Each replicate has a largest removal of its own that leaves it at the goal, found by a search on the same random
numbers. The advice is the one that the required share of replicates can bear.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from rorqual.core.arrays import Flags, Floats, Numeric
from rorqual.core.findings import Row
from rorqual.core.spec import (
    LIST,
    ONE,
    TEXT,
    Flag,
    Fraction,
    Name,
    NonNegative,
    Number,
    OpenFraction,
    Spec,
    Years,
    between,
    by_form,
)
from rorqual.core.sums import sum_in_order
from rorqual.models.interface import Batch, of_draws
from rorqual.procedures.interface import Record
from rorqual.simulation.loop import Loop
from rorqual.simulation.plan import Plan
from rorqual.simulation.scores import BAND_CELLS
from rorqual.simulation.search import largest_borne
from rorqual.simulation.summary import band

OBJECTIVES: dict[str, dict[str, Any]] = {
    "mmpa": {"level": "msyl", "years": 100, "probability": 0.95},
    "ospar": {"level": 0.8, "years": 100, "probability": 0.8},
}
Level = Annotated[
    Annotated[Number, between(0, 1, ends="(]", fraction="a fraction of K"), ONE]
    | Annotated[Literal["msyl", "current"], TEXT],
    by_form(ONE, TEXT),
]
LAST_YEARS = 10
"""Those over which the loss at the horizon is averaged, so that chance in one year's removals does not decide it."""
Range = Annotated[list[NonNegative], Field(min_length=2, max_length=2)]


class AdviceSpec(Spec):
    """`[advice]`."""

    objective: Literal["mmpa", "ospar"] | None = None
    level: Level
    years: Years
    probability: OpenFraction
    removals: Annotated[Annotated[NonNegative, ONE] | Annotated[Range, LIST], by_form(ONE, LIST)] | None = None
    population: Name | None = None
    area: Name | None = None
    sensitivity: Flag = True
    female_share: Fraction | None = None
    group: Literal["cetacean", "manatee", "pinniped", "sea-otter"] | None = None
    level_of: Literal["K", "largest"] = "K"
    component: Name | None = None

    @classmethod
    def complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if keys.get("level") == "mnpl":
            keys["level"] = "msyl"
        if not keys.keys() & {"objective", *OBJECTIVES["mmpa"]}:
            keys["objective"] = "mmpa"
        return OBJECTIVES.get(str(keys.get("objective")), {}) | keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.removals, list) and self.removals[0] > self.removals[1]:
            raise ValueError(f"removals = {self.removals} must be [low, high]")
        if self.level_of == "largest" and isinstance(self.level, str):
            raise ValueError(f'level_of = "largest" needs a share as level, such as 0.7, and not "{self.level}"')
        return self

    def is_met(self, probability: float) -> bool:
        """Whether this probability of being at the goal is enough."""
        return probability >= self.probability - 1e-12

    @property
    def todays(self) -> dict[str, float]:
        """Today's removals, as "low" and "high" or as "today"."""
        if isinstance(self.removals, list):
            return dict(zip(("low", "high"), self.removals, strict=True))
        return {} if self.removals is None else {"today": self.removals}


class Outlook(NamedTuple):
    """What one constant removal leads to."""

    met: Flags
    """(replicate,): whether it is at the goal after the last year, with all its removals taken."""
    short: Flags
    """(replicate,): whether some removals could not be taken."""
    probability: Floats
    """(year,): the share of replicates at or above the goal."""
    depletion: Floats
    """(quantile, year)."""
    goal: float
    """The median depletion that is the goal."""
    left: Floats
    """(population,): the median depletion of every population after the last year."""
    loss: float
    """The mean number that the judged population loses to all removals in each of the last years."""


def reduction_row(safe: Row, today: float, met: bool, basis: str | None) -> Row:
    """The fraction by which today's removals must fall to be the safe removal; 0 if they meet the goal or are less."""
    cut = max(0.0, 1 - safe.value / today) if today and not met else 0.0
    se = (safe.se or 0) / today if cut else None
    return Row(safe.analysis, "reduction", cut, safe.population, basis, se=se)


def uncertain_reduction_row(safe: Row, share: tuple[float, float], met: bool) -> Row:
    """The same where they are uncertain. `share` is the part that enough replicates can bear, with its error."""
    cut = 0.0 if met else 1 - share[0]
    return Row(safe.analysis, "reduction", cut, safe.population, se=share[1] if cut else None)


def constant_removals(removals: Floats, record: Record) -> Floats:
    """A rule's decision: each replicate's own removal, or one for all, in every year."""
    return np.broadcast_to(removals, (record.years_left, len(removals)))


@dataclass(frozen=True)
class Question:
    """Removals from `area`, judged by what they do to `population`. The plan's years are the horizon.

    The plan has a constant rule for `area`, whose amount is sought, and for each other area that goes on catching.
    Its surveys see the animals that the goal counts.
    """

    spec: AdviceSpec
    plan: Plan
    population: int
    area: int
    blocks: list[range]
    """The replicates that are run together."""
    largest_past: Floats | None = None
    """(draw,): the largest number that the population has had, if the level is a share of that."""

    @cached_property
    def unknowns(self) -> dict[str, Floats]:
        """(replicate,): the values of each uncertain key and fitted parameter that has any spread."""
        return {name: values for name, values in self.plan.unknowns().items() if np.ptp(values) > 0}

    @property
    def todays(self) -> dict[str, Numeric]:
        """Today's removals by name. If they are uncertain, each replicate has its own."""
        drawn = self.unknowns.get("advice.removals")
        return dict(self.spec.todays) if drawn is None else {"today": drawn}

    def _in_block(self, removal: Numeric, block: range) -> Floats:
        """(replicate,): a block's part of one removal for all, or of one for each."""
        return np.array(np.broadcast_to(removal, self.blocks[-1].stop)[block.start : block.stop], dtype=float)

    def run(self, first: int, removals: Floats, factors: dict[str, Floats] | None = None) -> Loop:
        """The replicates from `first` on, each under its own removal, and its own factors on sources of background."""
        rule = replace(self.plan.rules[self.area], decide=partial(constant_removals, removals), constant=removals.max())
        return Loop(
            replace(self.plan, rules=self.plan.rules | {self.area: rule}), first, len(removals), factors=factors or {}
        ).run()

    def _capacity(self, loop: Loop) -> Floats:
        """(year, replicate): K, in the animals that the goal counts."""
        model, p = loop.model, self.population
        K = model.capacity[p]
        if self.spec.component:
            modelled, counted = model.observe(Batch(model.unexploited, component=self.plan.survey.component))
            K = K * counted[p] / modelled[p]
        return np.asarray(loop.k_factor * K)

    def _depletion(self, loop: Loop) -> Floats:
        """(year, replicate): those animals over their K."""
        if self.spec.component:
            return np.asarray(loop.truth.surveyed[:, self.population] / self._capacity(loop))
        return loop.truth.depletion[:, self.population]

    def _goal(self, loop: Loop, depletion: Floats) -> Floats:
        """(year, replicate): the depletion that is the goal."""
        level = self.spec.level
        if level == "current":  # the same number of animals, whatever becomes of K
            factor = loop.k_factor
            return np.asarray(depletion[0] * factor[0] / factor)
        if level == "msyl":
            assert loop.model.recovery_level is not None
            return np.broadcast_to(loop.model.recovery_level[self.population], depletion.shape)
        if self.largest_past is not None:
            draws = self.plan.start.pick_draws(self.plan.simulation.seed, loop.first, depletion.shape[1])
            return np.asarray(level * of_draws(self.largest_past, draws) / self._capacity(loop))
        return np.broadcast_to(level, depletion.shape)

    def short(self, loop: Loop, removals: Floats) -> Flags:
        """Which replicates cannot supply their removals."""
        return np.asarray(loop.truth.by_area.unmet[:, self.area].sum(axis=0) > 1e-9 * removals)

    def _margin(self, loop: Loop, removals: Floats) -> Floats:
        """How far above the goal each replicate ends; −∞ if it dies out or cannot supply its removals."""
        depletion = self._depletion(loop)
        failed = self.short(loop, removals) | (depletion[-1] <= 0)
        return np.where(failed, -np.inf, depletion[-1] - self._goal(loop, depletion)[-1] * (1 - 1e-9))

    def _largest(self, first: int, count: int) -> Floats:
        def margin(removals: Floats) -> Floats:
            return self._margin(self.run(first, removals), removals)

        at_start = Loop(self.plan, first, count).truth.abundance[0]
        guess = np.maximum(at_start.sum(axis=0), 1e-9) / 16
        largest = largest_borne(margin, guess, tolerance=1e-7)
        if largest.all() or len(self.plan.model.names) == 1:
            return largest
        # Removing a competitor or a predator can help, so a replicate that fails with none may pass with some.
        passing = np.zeros(count)
        todays = [self._in_block(today, range(first, first + count)) for today in self.todays.values()]
        for tried in [*todays, *(guess / 2**halvings for halvings in range(1, 8))]:
            passing = np.where((largest == 0) & (margin(tried) >= 0), np.maximum(passing, tried), passing)
        if not passing.any():
            return largest
        return np.where(passing > 0, largest_borne(margin, np.where(passing > 0, passing, guess), 1e-7), largest)

    def largest_removals(self) -> Floats:
        """Each replicate's own largest removal; 0 if it can bear none."""
        return np.concatenate([self._largest(block.start, len(block)) for block in self.blocks])

    def borne_shares(self, largest: Floats) -> Floats | None:
        """The share of its own draw of today's removals that each replicate can bear, up to 1; None without draws."""
        if (drawn := self.unknowns.get("advice.removals")) is None:
            return None
        return np.asarray(np.divide(largest, drawn, out=np.ones(len(drawn)), where=drawn > largest))

    def beside_background(self, kept: bool) -> Numeric:
        """The removals beside which a cut in the background is sought: today's highest if they are kept, or none."""
        return list(self.todays.values())[-1] if kept else 0.0

    def largest_background(self, removal: Numeric, sources: Sequence[str]) -> Floats:
        """The share of these sources' deaths that each replicate can bear beside a removal, from 0 to 1."""

        def in_block(block: range) -> Floats:
            removals, whole = self._in_block(removal, block), np.ones(len(block))

            def margin(shares: Floats) -> Floats:
                return self._margin(self.run(block.start, removals, dict.fromkeys(sources, shares)), removals)

            bears_all = margin(whole) >= 0
            if bears_all.all():
                return whole
            # Those that bear it all are left out of the search, which would go on to more than the whole.
            shares = largest_borne(lambda shares: np.where(bears_all, -1.0, margin(shares)), whole, tolerance=1e-7)
            return np.where(bears_all, 1.0, shares)

        return np.concatenate([in_block(block) for block in self.blocks])

    def safe_removals(self, largest: Floats) -> tuple[float, float]:
        """The removal that enough replicates can bear, and its Monte Carlo error from the neighbouring ones."""
        falling, share = np.sort(largest)[::-1], self.spec.probability

        def borne_by(share: float) -> float:
            return float(falling[min(max(math.ceil(share * len(falling) - 1e-9), 1), len(falling)) - 1])

        size = self.plan.sampling().effective_size(largest >= borne_by(share))
        reach = 2 * math.sqrt(share * (1 - share) / size)
        return borne_by(share), (borne_by(share - reach) - borne_by(share + reach)) / 4

    def outlook(self, removal: Numeric) -> Outlook:
        """Under one removal for all the replicates, or one for each."""
        years, p = self.spec.years, self.population
        judged, goals, banded, last, lost, at_goal = [], [], [], [], [], np.zeros(years + 1)
        for block in self.blocks:
            first, removals = block.start, self._in_block(removal, block)
            loop = self.run(first, removals)
            depletion = self._depletion(loop)
            goal = self._goal(loop, depletion)
            judged.append((self._margin(loop, removals) >= 0, self.short(loop, removals)))
            at_goal += (depletion >= goal * (1 - 1e-9)).sum(axis=1)
            goals.append(goal[-1].copy())
            last.append(loop.truth.depletion[-1].copy())
            deaths = np.concatenate([each[-LAST_YEARS:, p] for each in (loop.truth.taken, loop.truth.background)])
            lost.append(sum_in_order(deaths) / min(years, LAST_YEARS))
            banded.append(depletion[:, None, : max(0, max(200, BAND_CELLS // years) - first)].copy())
        met, short = np.concatenate(judged, axis=1)
        quantiles = band(np.concatenate(banded, axis=-1), years)[:, 0].T
        level, left = float(np.median(np.hstack(goals))), np.median(np.hstack(last), axis=1)
        loss = float(np.mean(np.hstack(lost)))
        return Outlook(met, short, at_goal / len(met), quantiles, level, left, loss)
