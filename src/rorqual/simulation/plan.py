"""What the closed loop is given."""

from dataclasses import dataclass

from rorqual.core.arrays import Floats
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
    """By population."""
    simulation: SimulationSpec
    survey: SurveySpec
    removals: RemovalsSpec
    k_factor: Floats
    """The factor on K in each year from 0 to the last."""
    msyr_factor: Floats
    """The same for MSYR."""
