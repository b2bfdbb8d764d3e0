"""A model's paths through the catches, for many parameter draws, and which of those draws are possible."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rorqual.assessment.names import Values, count_of
from rorqual.core.arrays import Flags, Floats
from rorqual.models.guided import Anchor, Noise, Process
from rorqual.models.history import SHORTFALL, Chance, History, Past, replay
from rorqual.models.interface import Model

_MET = 1e-3
"""How near a path must come to its anchor. A solve does far better, unless the last digit of K parts crash from
recovery."""


def _replayed(values: Values, model: Model, history: History, component: str, chance: Chance | None) -> Past:
    return replay(model, history, component, draws=count_of(values), may_fail=True, chance=chance)


@dataclass(frozen=True, kw_only=True)
class Paths:
    """Parameter draws with all that follows from them. Where `possible` is false the rest means nothing."""

    values: Values
    model: Model
    """With any K or start that was solved for."""
    history: History
    abundance: Floats
    """(year, population, draw), at the start of each year."""
    taken: Floats
    """(year, population, draw): the removals."""
    state: Floats
    """(class, draw), in the last year."""
    possible: Flags
    off_anchor: Flags
    """Whether the equations can take the values, but the path misses its anchor."""
    process: Process | None = None
    seen: Values = field(default_factory=dict)
    """The components that have been counted so far."""
    chance: Chance | None = None
    """The good and bad years, if a filter chose them."""
    filter_likelihood: Floats | None = None
    """(draw,): that filter's estimate of ln L, which is of all paths and not of this one."""
    deviates: Values = field(default_factory=dict)
    memory: Values = field(default_factory=dict)
    """Both are as in `Past`."""

    @property
    def has_chance(self) -> bool:
        """Whether they follow the data by process error or variation."""
        return bool(self.process or self.chance)

    def counted(self, component: str) -> Floats:
        """As `abundance`, for one component. The model is stepped again for each that it has not yet counted."""
        if self.process:  # only a model of one class has it
            return self.abundance
        if component not in self.seen:
            with np.errstate(all="ignore"):
                self.seen[component] = _replayed(self.values, self.model, self.history, component, self.chance).surveyed
        return self.seen[component]

    def _for_each_draw(self, values: Floats) -> Floats:
        shape = self.abundance.shape[1:]
        return values if values.shape == shape else np.broadcast_to(values, shape)

    @property
    def capacity(self) -> Floats:
        """(population, draw): what depletion is a fraction of."""
        return self._for_each_draw(self.model.capacity)

    @property
    def msyl(self) -> Floats | None:
        """(population, draw): the depletion at MSY, if the model has one."""
        return None if self.model.recovery_level is None else self._for_each_draw(self.model.recovery_level)

    @cached_property
    def points(self) -> Values:
        """The reference points that a fit reports, such as K and msy, each as (population, draw)."""
        return {name: self._for_each_draw(values) for name, values in self.model.points().items()}

    @property
    def settings(self) -> dict[tuple[str, int | None], Floats]:
        """The model's `settings`, each as (draw,)."""
        return {key: np.broadcast_to(x, self.possible.shape) for key, x in self.model.settings().values.items()}

    @property
    def total(self) -> Floats:
        """(year, draw): the abundance of all populations together."""
        return self.abundance[:, 0] if self.abundance.shape[1] == 1 else self.abundance.sum(axis=1)


def _is_possible(model: Model, history: History, abundance: Floats, anchor: Anchor | None) -> tuple[Flags, Flags]:
    """Which draws have legal values, keep every population alive and meet any anchor; and `Paths.off_anchor`."""
    legal = model.possible & (history.catches >= 0).all(axis=(0, 1, 2)) & (history.areas.mixing >= 0).all(axis=(0, 1))
    legal = legal & (history.rates >= 0).all(axis=(0, 1, 2))
    alive = (abundance.min(axis=(0, 1)) > 0) & (abundance.max(axis=(0, 1)) < np.inf)
    met = np.ones_like(alive)
    if anchor:
        met = (np.abs(abundance[anchor.step] / anchor.abundance - 1) < _MET).all(axis=0)
    return legal & alive & met, legal & ~met


def replayed(
    values: Values,
    model: Model,
    history: History,
    anchor: Anchor | None,
    components: list[str],
    chance: Chance | None = None,
) -> Paths:
    """The paths of a model that is already solved for any anchor. Every catch must be taken in full."""
    first, *others = components or ["1+"]
    past = _replayed(values, model, history, first, chance)
    seen = {first: past.surveyed}
    seen |= {name: _replayed(values, model, history, name, chance).surveyed for name in others}
    possible, off_anchor = _is_possible(model, history, past.abundance, anchor)
    possible &= ~past.short().any(axis=(0, 1))
    for numbers in seen.values():
        possible &= (numbers.min(axis=(0, 1)) >= 0) & (numbers.max(axis=(0, 1)) < np.inf)
    return Paths(
        values=values,
        model=model,
        history=history,
        abundance=past.abundance,
        taken=past.taken,
        state=past.state,
        possible=possible,
        off_anchor=off_anchor,
        seen=seen,
        chance=chance,
        deviates=past.deviates,
        memory=past.memory,
    )


def with_process_error(values: Values, model: Model, history: History, anchor: Anchor | None, noise: Noise) -> Paths:
    """The paths of one population, by the model's guided sampler. That solves for K itself, and knows no areas."""
    model, by_area = model.with_process_error(noise.sd), history.catches.sum(axis=2)
    catches, rates = by_area.sum(axis=1), history.pooled_rates()
    K, path, process = model.guided_paths(catches, rates, anchor, noise)
    model, abundance = model.resized(K[None], None), path[:, None]
    possible, off_anchor = _is_possible(model, history, abundance, anchor)
    if history.areas.stated:
        possible &= (by_area <= history.areas.present(abundance[:-1]) * (1 + SHORTFALL)).all(axis=(0, 1))
    return Paths(
        values=values,
        model=model,
        history=history,
        abundance=abundance,
        taken=(catches + rates * path[:-1])[:, None],
        state=abundance[-1],
        possible=possible,
        off_anchor=off_anchor,
        process=process,
    )
