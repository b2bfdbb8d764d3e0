"""The performance statistics, in the order of their rows. A new one needs only a function here.

Each is declared by `@statistic`, above the function that scores it. The loop, the summary, averages and the report
all work from these declarations. The report imports this module, so it must import nothing that is compiled.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.findings import Row
from rorqual.core.quantities import ANIMALS, FRACTION, OF_K, PROBABILITY, YEARLY, YEARS, Quantity
from rorqual.core.sums import sum_in_order
from rorqual.simulation.monte_carlo import Sampling, distribution, probability, ratio

if TYPE_CHECKING:
    from rorqual.simulation.loop import Loop

NEVER = 1e9
"""The year of an event that did not happen."""
CONTINUING_YEARS = 10

Dimension: TypeAlias = Literal["population", "area"]


def _first_year(events: Flags) -> Floats:
    """From (year, place, replicate) to the first year in which an event happens, or NEVER."""
    if not events.any():  # as is usual, and far quicker to find
        return np.full(events.shape[1:], NEVER)
    return np.where(events.any(axis=0), events.argmax(axis=0), NEVER)


@dataclass(frozen=True)
class Places:
    """The populations, or the areas, of a finished block of replicates."""

    loop: "Loop"
    taken: Floats
    """(year, place, replicate): the removals from these places."""
    unmet: Floats
    """The same for those that were asked for, but were not there."""
    background: Floats
    """The same for the removals that no rule controls, which the other two leave out."""

    @cached_property
    def extinction_year(self) -> Floats:
        """(population, replicate): the first year below the extinction level."""
        return _first_year(self.loop.truth.abundance < self.loop.plan.extinction_levels)

    @cached_property
    def shortfall_year(self) -> Floats:
        """(place, replicate): the first year in which not all could be taken, beyond rounding."""
        short = self.unmet > 0
        return _first_year(self.unmet > 1e-9 * self.taken if short.any() else short)


Score: TypeAlias = Callable[[Places], Floats]
Summarise: TypeAlias = Callable[[str, Floats, Sampling], Row | None]
Applies: TypeAlias = Callable[[Places], bool | Sequence[bool]]


class Statistic(NamedTuple):
    """How one quantity is found."""

    score: Score
    """Gives (place, replicate), or (part, place, replicate). No replicate's score may depend on the others."""
    summarise: Summarise
    """From the quantity's name and one place's scores over all replicates to its row, or to None for no row."""
    by: tuple[Dimension, ...]
    """Without `[areas]` each population is an area, and gets the rows of both."""
    applies: Applies
    """Whether there is a score at all, or for each place. This must not depend on the replicates."""


STATISTICS: dict[str, Statistic] = {}
QUANTITIES: dict[str, Quantity] = {}
"""How the statistics are described to readers."""


def statistic(
    quantity: Quantity,
    summarise: Summarise = distribution,
    by: tuple[Dimension, ...] = ("population",),
    applies: Applies = lambda places: True,
) -> Callable[[Score], Score]:
    """Declare a statistic, which has the name of the function that scores it."""

    def declare(score: Score) -> Score:
        STATISTICS[score.__name__] = Statistic(score, summarise, by, applies)
        QUANTITIES[score.__name__] = quantity
        return score

    return declare


@statistic(Quantity("final population", OF_K, "size after the last year", "higher"))
def final_depletion(places: Places) -> Floats:
    """After the last year's step."""
    return np.asarray(places.loop.depletion[-1])


@statistic(Quantity("lowest population", OF_K, "lowest size of any year", "higher"))
def lowest_depletion(places: Places) -> Floats:
    """Over all years, the start included."""
    return np.asarray(places.loop.depletion.min(axis=0))


@statistic(Quantity("final abundance", ANIMALS, "abundance after the last year", "higher"))
def final_abundance(places: Places) -> Floats:
    """Of the animals that depletion refers to."""
    return np.asarray(places.loop.truth.abundance[-1])


@statistic(Quantity("total catch", ANIMALS, "sum of the removals taken", "higher"), by=("population", "area"))
def total_catch(places: Places) -> Floats:
    """True removals, not reported ones."""
    return sum_in_order(places.taken)


@statistic(
    Quantity("background catch", ANIMALS, "sum of the removals that no rule controls", "lower"),
    by=("population", "area"),
    applies=lambda places: bool(places.loop.plan.background),
)
def background_catch(places: Places) -> Floats:
    """Of all the sources together, deducted or not."""
    return sum_in_order(places.background)


def _has_yield(places: Places) -> bool:
    model = places.loop.model
    level = model.recovery_level
    return level is not None and model.sustainable_yield(level[None], level[None]) is not None


@statistic(
    Quantity(
        "continuing catch", YEARLY, "mean catch of the last ten years, counting no more than is sustainable", "higher"
    ),
    applies=_has_yield,
)
def continuing_catch(places: Places) -> Floats:
    """The mean over the last years of the catch, or of the sustainable yield if that is less. Above MSYL it is MSY."""
    plan, model = places.loop.plan, places.loop.model
    last_years = slice(max(0, plan.simulation.years - CONTINUING_YEARS), plan.simulation.years)
    depletion = places.loop.truth.depletion[last_years]
    assert model.recovery_level is not None
    sustainable = model.sustainable_yield(np.minimum(depletion, model.recovery_level), depletion)
    assert sustainable is not None
    msy_factor = places.loop.k_factor[last_years] * places.loop.msyr_factor[last_years]
    sustainable = sustainable * msy_factor[:, None] * plan.yield_factor
    if plan.background:  # it has the first call on the yield
        sustainable = np.maximum(sustainable - places.background[last_years], 0)
    counted = np.minimum(places.taken[last_years], sustainable)
    mean = sum_in_order(counted) / len(counted)
    return np.asarray(np.minimum(mean, counted.max(axis=0)))  # or rounding could pass MSY


@statistic(Quantity("AAV", FRACTION, "average yearly change in catch, as a fraction of the catch", "lower"), ratio)
def aav(places: Places) -> Floats:
    """Average annual variation, Σ|C(t) − C(t−1)| / ΣC(t−1), with both sums over all replicates."""
    changes = np.diff(places.taken, axis=0)
    return np.array([sum_in_order(np.abs(changes, out=changes)), sum_in_order(places.taken[:-1])])


def _has_need(places: Places) -> list[bool]:
    rule_in = places.loop.plan.rule_in
    return [area in rule_in and rule_in[area].need is not None for area in range(places.taken.shape[1])]


@statistic(
    Quantity("need satisfaction", FRACTION, "mean share of each block's need that is caught", "higher"),
    by=("area",),
    applies=_has_need,
)
def need_satisfaction(places: Places) -> Floats:
    """The share of a subsistence hunt's need that it gets. The areas of a unit all get the unit's score."""
    scores = np.zeros(places.taken.shape[1:])
    for first, rule in places.loop.plan.rules.items():
        if rule.need is not None:
            unit = list(rule.places(first))
            catches = np.asarray(sum(places.taken[:, area] for area in unit))
            scores[unit] = share_of_need(catches, rule.need, rule.block_years or 1)
    return scores


def share_of_need(catches: Floats, need: float, block_years: int) -> Floats:
    """The IWC's N9, from catches as (year, replicate): the mean over blocks of min(catch / need, 1).

    `need` is yearly. A last block that the run cuts short is judged on the years that it has.
    """
    blocks = [catches[first : first + block_years] for first in range(0, len(catches), block_years)]
    return np.asarray(sum(np.minimum(sum(block / need) / len(block), 1.0) for block in blocks) / len(blocks))


def _has_recovery_level(places: Places) -> bool | list[bool]:
    plan = places.loop.plan
    return plan.model.recovery_level is not None or [p in plan.recovery_levels for p in range(len(plan.model.names))]


@statistic(
    Quantity("probability of recovery", PROBABILITY, "share of replicates that meet the recovery goal", "higher"),
    probability,
    applies=_has_recovery_level,
)
def recovery_probability(places: Places) -> Floats:
    """Whether each population is at or above its recovery level, which is always a fraction of K."""
    plan, model = places.loop.plan, places.loop.model
    depletion = places.loop.truth.depletion[plan.recovery_step]
    recovered = np.empty(depletion.shape)
    for p in range(len(model.names)):
        level = plan.recovery_levels.get(p, np.inf if model.recovery_level is None else model.recovery_level[p])
        recovered[p] = depletion[p] >= level * (1 - 1e-9)
    return recovered


def _chance_that_it_happens(quantity: str, years: Floats, sampling: Sampling) -> Row:
    return probability(quantity, years < NEVER, sampling)


def _year_where_it_happens(quantity: str, years: Floats, sampling: Sampling) -> Row | None:
    happens = years < NEVER
    return distribution(quantity, years[happens], sampling.among(happens)) if happens.any() else None


@statistic(
    Quantity(
        "probability of extinction", PROBABILITY, "share of replicates that fall below the extinction level", "lower"
    ),
    _chance_that_it_happens,
)
def extinction_probability(places: Places) -> Floats:
    """In any year. The state is not cut off there."""
    return places.extinction_year


@statistic(
    Quantity(
        "time to extinction", YEARS, "years to fall below the extinction level, among replicates that do", "higher"
    ),
    _year_where_it_happens,
)
def extinction_time(places: Places) -> Floats:
    """Counted from the first managed year."""
    return places.extinction_year


@statistic(
    Quantity("probability of a shortfall", PROBABILITY, "share of replicates that cannot supply the removals", "lower"),
    _chance_that_it_happens,
    by=("population", "area"),
)
def shortfall_probability(places: Places) -> Floats:
    """In any year."""
    return places.shortfall_year


def _distribution_if_short(quantity: str, scores: Floats, sampling: Sampling) -> Row | None:
    unmet, first_short_year = scores
    return distribution(quantity, unmet, sampling) if (first_short_year < NEVER).any() else None


@statistic(
    Quantity("unmet catch", ANIMALS, "removals asked for but not there", "lower"),
    _distribution_if_short,
    by=("population", "area"),
)
def unmet_catch(places: Places) -> Floats:
    """The sum over all years, and the first year of a shortfall."""
    return np.array([sum_in_order(places.unmet), places.shortfall_year])
