"""Survival, maturity and selectivity by age."""

import math
from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.models.age_structured.variation import Variation, mean_correction
from rorqual.models.age_structured.yearly_step import AgeRates


class Life(NamedTuple):
    """Schedules for ages 0 to the plus age."""

    survival: Floats
    maturity: Floats
    selectivity: Floats
    recruiting: Floats | None
    """Under permanent recruitment, the chance of being recruited on reaching each age."""

    def weights(self, component: str) -> Floats:
        """What each class of the state counts towards "mature", "1+" or "selected"."""
        if component == "selected":
            recruited, unrecruited = self.selectivity, np.zeros_like(self.selectivity)
        elif component == "mature":
            recruited = unrecruited = self.maturity
        else:
            recruited = unrecruited = (np.arange(len(self.maturity)) >= 1).astype(float)
        return recruited if self.recruiting is None else np.append(recruited, unrecruited)

    def with_survival_times(self, factor: float) -> Self:
        """The same schedules, with every age's survival multiplied by a factor."""
        return self._replace(survival=self.survival * factor)

    def rates(self, variation: Variation | None) -> AgeRates:
        """The schedules as the yearly step takes them, for years with this variation or with none."""
        survival, sigma = self.survival, 0.0
        if variation is not None:
            sigma = variation.sigma_survival
            survival = survival * math.exp(variation.die_off.compensation if variation.die_off else 0)
        distinct, places = np.unique(survival, return_inverse=True)
        death_odds = (1 - distinct) / distinct * mean_correction(distinct, sigma)
        return AgeRates(death_odds[places], self.maturity, self.selectivity)
