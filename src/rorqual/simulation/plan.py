"""What the closed loop is given."""

from dataclasses import dataclass

from rorqual.core.arrays import Floats
from rorqual.models.areas import Areas
from rorqual.models.interface import Model
from rorqual.procedures.interface import Rule
from rorqual.simulation.keys import RemovalsSpec, SimulationSpec, SurveySpec
from rorqual.simulation.start import Start


@dataclass(frozen=True)
class Plan:
    """All that is needed to simulate any replicate of one procedure."""

    model: Model
    start: Start
    name: str
    rules: dict[int, Rule]
    """By area."""
    simulation: SimulationSpec
    survey: SurveySpec
    removals: RemovalsSpec
    k_factor: Floats
    """The factor on K in each year from 0 to the last."""
    msyr_factor: Floats
    """The same for MSYR."""
    areas: Areas
    """Without `[areas]`, each population has one of its own."""
    yield_factor: Floats | float = 1.0
    """(population, 1): the MSY at the female share of the catch, over that under one rate on both sexes."""

    @property
    def rule_in(self) -> dict[int, Rule]:
        """The rule that covers each managed area."""
        return {area: rule for first, rule in self.rules.items() for area in rule.places(first)}

    @property
    def by_sex(self) -> bool:
        """Whether any catch is set or reported by sex."""
        return any(rule.female_share is not None or rule.sex_ratio for rule in self.rules.values())

    @property
    def series(self) -> int:
        """How many populations and stated areas have yearly numbers."""
        return len(self.model.names) + self.areas.stated * len(self.areas.names)
