"""What the closed loop is given."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.spec import Spec, per_population
from rorqual.models.area_keys import Areas
from rorqual.models.background import BackgroundSource, along_sexes
from rorqual.models.interface import Model, of_draws
from rorqual.procedures.interface import Rule
from rorqual.simulation.keys import RemovalsSpec, SimulationSpec, SurveySpec
from rorqual.simulation.monte_carlo import INDEPENDENT, Sampling
from rorqual.simulation.start import Start

S = TypeVar("S", bound=Spec)


@dataclass(frozen=True)
class Plan:
    """All that is needed to simulate any replicate of one procedure. Its removals always go by area and sex."""

    model: Model
    start: Start
    name: str
    rules: dict[int, Rule]
    """By area."""
    simulation: SimulationSpec
    survey: SurveySpec
    removals: RemovalsSpec
    k_factor: Floats
    """(year, draw): the factor on K in each year from 0 to the last."""
    msyr_factor: Floats
    """The same for MSYR."""
    areas: Areas
    """Without `[areas]`, each population has one of its own."""
    yield_factor: Floats | float = 1.0
    """(population, 1): the MSY at the female share of the catch, over that under one rate on both sexes."""
    background: tuple[BackgroundSource, ...] = ()
    """With any fitted amount by draw, and the years of any schedule as counts."""
    bias: Floats = field(default_factory=lambda: np.ones(1))
    """(draw,): `removals.bias` as numbers. It has length 1 if all draws share it."""
    uncertain: dict[str, Floats] = field(default_factory=dict)
    """(replicate,): the value of each key of `[uncertain]`. If there are any, every replicate is a draw."""
    fitted: dict[str, Floats] = field(default_factory=dict)
    """The parameters that a fit drew, by the fit's own draws."""
    posterior: Sampling = INDEPENDENT
    """Which of those each replicate has, under `[uncertain]`."""

    def unknowns(self) -> dict[str, Floats]:
        """(replicate,): each replicate's value of every uncertain key and fitted parameter."""
        draws = self.sampling().draws
        return self.uncertain | ({} if draws is None else {name: each[draws] for name, each in self.fitted.items()})

    def select(self, draws: Ints) -> Self:
        """The plan with these draws, in this order."""
        return replace(
            self,
            model=self.model.select(draws),
            start=self.start.select(draws),
            k_factor=of_draws(self.k_factor, draws),
            msyr_factor=of_draws(self.msyr_factor, draws),
            areas=self.areas.select(draws),
            background=tuple(source.select(draws) for source in self.background),
            bias=of_draws(self.bias, draws),
            uncertain={key: values[draws] for key, values in self.uncertain.items()},
        )

    def of_block(self, replicates: range) -> Self:
        """All that a worker needs to simulate some replicates, which leaves out the draws of the others."""
        if not self.uncertain:
            return self
        own = self.select(np.array(replicates))
        start = replace(own.start, first_replicate=replicates.start)
        return replace(own, start=start, fitted={}, posterior=INDEPENDENT)

    def drawn(self, section: str, spec: S, draws: Ints) -> S:
        """A section in which each uncertain key has an array, with the values of these draws."""
        own = {name: self.uncertain.get(f"{section}.{name}") for name in type(spec).model_fields}
        return spec.model_copy(update={name: values[draws] for name, values in own.items() if values is not None})

    @cached_property
    def rule_in(self) -> dict[int, Rule]:
        """The rule that covers each managed area."""
        return {area: rule for first, rule in self.rules.items() for area in rule.places(first)}

    @property
    def by_sex(self) -> bool:
        """Whether any catch is set or reported by sex."""
        in_background = any(source.female_share is not None for source in self.background)
        return in_background or any(rule.female_share is not None or rule.sex_ratio for rule in self.rules.values())

    @cached_property
    def sexes_of_catch(self) -> Floats:
        """(area, sex, 1): how each area's removals fall along the sex axis of a `Hunt`."""
        shares = np.zeros((len(self.areas.names), 3, 1))
        for area, rule in self.rule_in.items():
            shares[area, :, 0] = along_sexes(rule.female_share)
        return shares if self.by_sex else shares[:, :1]

    @property
    def series(self) -> int:
        """How many populations and stated areas have yearly numbers."""
        return len(self.model.names) + self.areas.stated * len(self.areas.names)

    @property
    def recovery_step(self) -> int:
        """The step after which recovery is judged."""
        year = self.simulation.recovery_year
        return self.simulation.years if year is None else year - self.start.year

    @cached_property
    def recovery_levels(self) -> dict[int, float]:
        """The stated recovery levels, by population."""
        return per_population("simulation.recovery_level", self.simulation.recovery_level, self.model.names)

    @cached_property
    def extinction_levels(self) -> Floats:
        """(population, 1): the number below which each counts as extinct."""
        stated = per_population("simulation.extinction_level", self.simulation.extinction_level, self.model.names)
        return np.array([[stated.get(p, 1.0)] for p in range(len(self.model.names))])

    def check(self) -> None:
        """Refuse now the keys of `[simulation]` that would otherwise fail only once replicates had been run."""
        spec, first = self.simulation, self.start.year
        if not 0 <= self.recovery_step <= spec.years:
            raise InputError(
                f"simulation.recovery_year = {spec.recovery_year}: must be a simulated year, "
                f"{first} to {first + spec.years}."
            )
        _ = self.recovery_levels, self.extinction_levels  # each refuses a population that the model lacks

    def sampling(self) -> Sampling:
        """The fit's draws that all the replicates have. Those of `[uncertain]` are independent, and add no error."""
        if self.uncertain:
            return self.posterior
        if self.start.draws == 1:
            return INDEPENDENT
        return Sampling(self.start.pick_draws(self.simulation.seed, 0, self.simulation.replicates), self.start.draws)
