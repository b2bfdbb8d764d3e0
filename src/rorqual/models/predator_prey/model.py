"""The predator-prey model, built from its keys. Its equilibria are found numerically, from its steps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.core.sums import sum_in_order
from rorqual.models.areas import Hunt
from rorqual.models.interface import Batch, Model, Span, of_draws
from rorqual.models.parameters import STATED, Draws
from rorqual.models.predator_prey import kernel
from rorqual.models.predator_prey.equations import PredatorRates, PreyRates
from rorqual.models.predator_prey.keys import PREDATOR, PREY, PredatorPreySpec
from rorqual.models.reference import Reference


def _totals(state: Floats, owner: Ints) -> Floats:
    return np.array([sum_in_order(state[owner == side]) for side in (PREY, PREDATOR)])


@dataclass(frozen=True, kw_only=True, eq=False)
class PredatorPrey(Model):
    """The prey's classes, then the predator's."""

    prey: PreyRates
    predator: PredatorRates
    drawn: Draws
    """The values that take the place of stated ones."""

    def select(self, draws: Ints) -> Self:
        prey = PreyRates(*(of_draws(rate, draws) for rate in self.prey))
        predator = PredatorRates(*(of_draws(rate, draws) for rate in self.predator))
        drawn = Draws(len(draws), {key: of_draws(column, draws) for key, column in self.drawn.values.items()})
        return replace(super().select(draws), prey=prey, predator=predator, drawn=drawn)

    def settings(self) -> Draws:
        return self.drawn

    def in_place_of(self, stated: Model) -> Self:
        """Drawn predators are rounded where they must be whole. A fit leaves them, so that its paths are smooth."""
        if self.whole is None:
            return self
        start = np.where(self.whole[:, None], self.start.round(), self.start)
        return replace(self, start=start, unexploited=start, capacity=_totals(start, self.owner))

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        totals = _totals(batch.state, self.owner)
        return totals, self.selected(batch) if batch.component == "selected" else totals

    def selected(self, batch: Batch) -> Floats:
        """Removals come last, so these are what a rate of 1 would take once the year has passed without chance."""
        rates = np.ones((1, 2, batch.state.shape[1]))
        return np.asarray(self.project(batch.state.copy(), rates, np.ones(2, dtype=bool)).taken[0])

    def class_names(self) -> list[str]:
        return super().class_names() or ["class 1"]

    def flows(self, state: Floats) -> dict[str, Floats]:
        """The prey eaten from each class, c_i, and the energy that each predator gains, E."""
        consumption = np.full((2, len(self.class_names()), state.shape[1]), np.nan)
        energy = np.full((2, state.shape[1]), np.nan)
        kernel.flows(np.ascontiguousarray(state), self.prey, consumption[PREY], energy[PREDATOR])
        return {"consumption": consumption, "energy": energy}

    def advance(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        keys = np.empty((0, 0))
        if batch.streams is not None and self.whole is not None:
            keys = batch.streams.uniform("demography", len(hunt.request))
        if batch.component != "selected":
            kernel.advance(batch.state, self.prey, self.predator, keys, hunt, span)
            span.surveyed[:] = span.abundance
            return
        for year in range(len(hunt.request)):
            now = slice(year, year + 1)
            part = Span(*(each[now] for each in span))
            kernel.advance(batch.state, self.prey, self.predator, keys[now], hunt.during(now), part)
            span.surveyed[year] = self.selected(batch)


def build(spec: PredatorPreySpec, draws: Draws) -> PredatorPrey:
    """The model from its stated numbers of animals, which also stand in for K."""
    values: dict[str, Floats] = {}
    possible = np.ones(1, dtype=bool)
    for parameter in spec.parameters():
        values[parameter.key] = value = draws.values.get((parameter.key, None), np.array([parameter.stated]))
        possible = possible & (value >= parameter.low) & (value <= parameter.high) & np.isfinite(value)

    def by_class(key: str, classes: int) -> Floats:
        return np.array(np.broadcast_arrays(*(values[f"{key}.{row}"] for row in range(classes))), dtype=float)

    def half_saturation(rate: str) -> Floats:
        key = "predator.half_saturation"
        return np.array(values[key] if key in values else values[f"{key}.{rate}"], dtype=float)

    prey_classes, predator_classes = len(spec.prey.start), len(spec.predator.start)
    prey = PreyRates(
        survival=by_class("prey.survival", prey_classes),
        fecundity=by_class("prey.fecundity", prey_classes),
        selectivity=by_class("prey.selectivity", prey_classes),
        energy=by_class("prey.energy", prey_classes),
        attack=by_class("feeding.attack", prey_classes),
        handling=by_class("feeding.handling", prey_classes),
        shape=by_class("feeding.shape", prey_classes),
        half_saturation=np.array(values["prey.half_saturation"], dtype=float),
    )
    predator = PredatorRates(
        survival=by_class("predator.survival", predator_classes),
        fecundity=by_class("predator.fecundity", predator_classes),
        selectivity=by_class("predator.selectivity", predator_classes),
        survival_half_saturation=half_saturation("survival"),
        fecundity_half_saturation=half_saturation("fecundity"),
    )
    P, N = by_class("prey.start", prey_classes), by_class("predator.start", predator_classes)
    start = np.array(np.broadcast_arrays(*P, *N))
    owner = np.repeat([PREY, PREDATOR], [prey_classes, predator_classes])
    return PredatorPrey(
        names=spec.names,
        capacity=_totals(start, owner),
        recovery_level=None,
        unexploited=start,
        start=start,
        owner=owner,
        whole=owner == PREDATOR if spec.demographic else None,
        possible=possible & (prey.half_saturation > 0) & (prey.shape > 0).all(axis=0),
        prey=prey,
        predator=predator,
        drawn=draws,
    )


def reference(spec: PredatorPreySpec, seed: int) -> Reference:
    """The model at its stated values."""
    return Reference(build(spec, STATED))
