"""Survival, maturity and selectivity by age."""

import math
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.models.age_structured.stages import Stages
from rorqual.models.age_structured.variation import Variation, mean_correction
from rorqual.models.age_structured.yearly_step import AgeRates


def recruiting_for(selectivity: Floats) -> Floats:
    """The chance of being recruited on reaching each age, so that these shares are recruited. Age is the first axis."""
    rise = np.diff(selectivity, axis=0, prepend=0)
    unrecruited = 1 - np.concatenate([np.zeros_like(selectivity[:1]), selectivity[:-1]])
    return np.asarray(np.divide(rise, unrecruited, out=np.ones_like(unrecruited), where=unrecruited > 0))


class Life(NamedTuple):
    """Schedules for ages 0 to the plus age."""

    survival: Floats
    maturity: Floats
    selectivity: Floats
    recruiting: Floats | None
    """Under permanent recruitment, the chance of being recruited on reaching each age."""
    males: "Life | None" = None
    """In a model with sexes, the males' schedules. Those above are then the females', whose classes come first."""
    female_share: float = 1.0
    """The share of births that joins the breeding sex: all of them, in a model without sexes."""
    on_calves: bool = False
    """Whether density acts on the survival of calves, rather than on births."""

    @property
    def sexes(self) -> tuple["Life", ...]:
        """The schedules of each sex alone."""
        return (self,) if self.males is None else (self._replace(males=None), self.males)

    @property
    def breeder(self) -> str:
        """Whom fecundity is counted for, in words."""
        return "mature animal" if self.males is None else "mature female"

    @property
    def general(self) -> bool:
        """Whether even one stock needs the general step, `stocks_step`."""
        return self.males is not None or self.on_calves

    def weights(self, component: str) -> Floats:
        """What each class of the state counts towards a component, or towards "selected" or "breeders"."""
        if self.males is not None:
            if component in ("mature-female", "breeders"):
                mothers = self.sexes[0].weights("mature")
                return np.append(mothers, np.zeros_like(mothers))
            return np.concatenate([sex.weights(component) for sex in self.sexes])
        if component == "selected":
            recruited, unrecruited = self.selectivity, np.zeros_like(self.selectivity)
        elif component in ("mature", "breeders"):
            recruited = unrecruited = self.maturity
        elif component == "mature-female":
            recruited = unrecruited = self.maturity / 2
        else:
            calves = np.arange(len(self.maturity)) == 0
            recruited = unrecruited = (calves if component == "calves" else ~calves).astype(float)
        return recruited if self.recruiting is None else np.append(recruited, unrecruited)

    def with_survival_times(self, factor: float) -> Self:
        """The same schedules, with every age's survival multiplied by a factor."""
        males = self.males and self.males.with_survival_times(factor)
        return self._replace(survival=self.survival * factor, males=males)

    def youngest_alike(self) -> Ints:
        """That of `Stages`, for a model without sexes."""
        return Stages.of(np.array([[[self.survival]], [[self.selectivity]]]), self.maturity[None, None]).youngest_alike

    def rates(self, variation: Variation | None) -> AgeRates:
        """The schedules as the yearly step takes them, for years with this variation or with none."""
        if self.males is not None:
            return AgeRates(*np.hstack([sex.rates(variation) for sex in self.sexes]))
        survival, sigma = self.survival, 0.0
        if variation is not None:
            sigma = variation.sigma_survival
            survival = survival * math.exp(variation.die_off.compensation if variation.die_off else 0)
        death_odds = (1 - survival) / survival
        if sigma:
            distinct, places = np.unique(survival, return_inverse=True)
            death_odds *= mean_correction(distinct, sigma)[places].reshape(survival.shape)
        return AgeRates(death_odds, self.maturity, self.selectivity)
