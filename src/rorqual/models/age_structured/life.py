"""The life history of one stock: survival, maturity and selectivity by sex and age, over parameter draws."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints, Numeric
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.variation import Values
from rorqual.models.interface import of_draws


def stacked(arrays: list[Floats]) -> Floats:
    """Arrays along a new first axis. Any that is the same in every draw is repeated to match the rest."""
    return np.array(np.broadcast_arrays(*arrays) if len(arrays) > 1 else arrays, dtype=float, order="C")


def _chance_of_recruiting(recruited: Floats) -> Floats:
    """The chance of being recruited on reaching each age, so that these shares (sex, age, draw) are recruited."""
    rise = np.diff(recruited, axis=1, prepend=0)
    unrecruited = np.ones_like(recruited)
    unrecruited[:, 1:] -= recruited[:, :-1]
    return np.asarray(np.divide(rise, unrecruited, out=np.ones_like(rise), where=unrecruited > 0))


@dataclass(frozen=True, eq=False)
class Life:
    """Schedules for ages 0 to the plus age. Females come first, and a model without sexes has only one.

    The last axis of each array runs over draws. Its length is 1 where they do not differ.
    """

    survival: Floats
    """(sex, age, draw): the share that outlives a year's natural mortality."""
    maturity: Floats
    """(age, draw): the share that is past the age of first parturition."""
    selectivity: Floats
    """(sex, age, draw): the share of the exploitation rate that falls on each age."""
    recruiting: Floats | None
    """(sex, age, draw): under permanent recruitment, the chance of being recruited on reaching each age.

    Each sex then has two sets of ages: the recruited, who are fully selected, and the rest, who cannot be caught.
    """
    born: Floats
    """(sex, draw): each sex's share of births."""
    ceiling: Floats
    """(draw,): the most births a year for each breeder.

    Where births are left to chance it is 1 for each mature animal, which is 1/ρ for each mature female.
    """

    @classmethod
    def of(cls, spec: AgeStructuredSpec, values: Values) -> Self:
        """From a stock's keys, and the draws that replace some of them."""
        sexes = ("", "male.") if spec.has_sexes else ("",)
        survival = stacked([spec.by_age(f"{sex}survival", values) for sex in sexes])
        selectivity, recruiting = stacked([spec.by_age(f"{sex}selectivity", values) for sex in sexes]), None
        if spec.recruitment == "permanent":
            selectivity, recruiting = np.ones((*selectivity.shape[:2], 1)), _chance_of_recruiting(selectivity)
        females = spec.given("female_share", values)
        born = np.full((len(sexes), 1), 1 / len(sexes)) if females is None else np.array([females, 1 - females])
        by_chance = spec.demographic | (spec.number("sigma_fecundity", values) > 0)
        interval = spec.given("calving_interval", values)
        ceiling = np.where(by_chance, 1 / born[0], np.inf) if interval is None else 1 / interval
        return cls(survival, spec.by_age("first_parturition", values), selectivity, recruiting, born, ceiling)

    @property
    def sexes(self) -> int:
        """1 or 2."""
        return len(self.born)

    @property
    def ages(self) -> int:
        """How many there are, from 0 to the plus age."""
        return len(self.maturity)

    @property
    def classes(self) -> int:
        """The rows of a state. They run through the sexes, then the recruited and any unrecruited, then the ages."""
        return self.sexes * self.ages * (1 if self.recruiting is None else 2)

    @property
    def possible(self) -> Flags:
        """(draw,): whether every rate is within its range."""
        found = (self.maturity[0] == 0) & ((self.survival > 0) & (self.survival < 1)).all(axis=(0, 1))
        for shares in (self.maturity, self.selectivity, self.recruiting, self.born):
            if shares is not None:
                found = found & ((shares >= 0) & (shares <= 1)).reshape(-1, shares.shape[-1]).all(axis=0)
        return np.asarray(found)

    def weights(self, component: str) -> Floats:
        """(class, draw): what each class counts towards a component, or towards "selected"."""
        is_calf = (np.arange(self.ages) == 0)[:, None]
        by_age = {"selected": self.selectivity, "calves": is_calf, "1+": ~is_calf}.get(component, self.maturity)
        weights = np.empty((self.sexes, 1 if self.recruiting is None else 2, self.ages, by_age.shape[-1]))
        weights[:] = by_age.reshape(-1, 1, *weights.shape[2:])
        if component == "selected":
            weights[:, 1:] = 0
        if component == "mature-female":  # without sexes, half of the mature animals
            weights[0] *= self.sexes / 2
            weights[1:] = 0
        return weights.reshape(self.classes, -1)

    def with_selectivity(self, selectivity: Floats) -> Self:
        """The same, with one selectivity (age, draw) for both sexes, which acts afresh each year."""
        return replace(self, selectivity=stacked([selectivity] * self.sexes), recruiting=None)

    def with_survival_times(self, factor: Numeric) -> Self:
        """The same, with every age's survival multiplied by a factor."""
        return replace(self, survival=self.survival * factor)

    def with_calf_survival(self, calves: Floats) -> Self:
        """The same, with one survival (draw,) for the calves of both sexes."""
        survival = self.survival * np.ones(len(calves))
        survival[:, 0] = calves
        return replace(self, survival=survival)

    def select(self, draws: Ints) -> Self:
        """Some of the draws."""
        return type(self)(*(of_draws(values, draws) for values in vars(self).values()))
