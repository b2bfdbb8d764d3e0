"""A user's model as a fit sees it. It runs forwards from its start, and only parameters with a prior are estimated."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rorqual.core.errors import InputError
from rorqual.models.custom.checks import check_once
from rorqual.models.custom.model import OwnModel, build
from rorqual.models.fitting import Anchor, Fittable, History, Paths, Unknown, Values
from rorqual.models.parameters import Draws

if TYPE_CHECKING:
    from rorqual.models.custom.keys import OwnSpec


@dataclass(frozen=True)
class FittableOwn(Fittable):
    """Depletion is a fraction of the abundance in the fit's first year."""

    spec: "OwnSpec"

    @property
    def starts_unexploited(self) -> bool:
        return False

    def keys(self) -> Collection[str]:
        return list(self.spec.equations.defaults)

    def unknowns(self, sizes: tuple[float, float]) -> list[Unknown]:
        return []

    def check(self) -> list[str]:
        if self.estimated & {"recent_abundance", "start_depletion"}:
            raise InputError(
                "fit: your own model runs forwards from its start, so it takes no fit.abundance, fit.estimate_start or "
                f"prior on abundance. Give priors to its parameters instead: {', '.join(self.keys())}."
            )
        for key in sorted(self.estimated & self.spec.stated.keys()):
            raise InputError(f"model.{key} fixes what fit.priors.{key} would estimate; keep one of them.")
        if self.estimated.isdisjoint(self.keys()):
            return [
                "The fit estimates none of the model's parameters, because none has a prior. Give each that is unknown "
                "a range in fit.priors, as in { uniform = [low, high] }."
            ]
        return []

    def paths(self, values: Values, history: History, anchor: Anchor | None) -> Paths:
        equations, count = self.spec.equations, history.weights.shape[1]
        check_once(equations, history.first_year)
        own = {key: np.broadcast_to(values.get(key, value), count) for key, value in self.spec.values.items()}
        catches = sum(np.outer(*part) for part in zip(history.totals, history.weights, strict=True))
        state = equations.start(own)
        least, counts = state.min(axis=0), [equations.observe(state, own)]
        for year, catch in enumerate(np.asarray(catches), history.first_year):
            state = equations.step(state, catch, own, year)
            least = np.minimum(least, state.min(axis=0))
            counts.append(equations.observe(state, own))
        first, *others = counts[0]
        wanted = [first, *(name for name in others if name in history.components)]
        seen = {name: np.array([each[name] for each in counts])[:, None] for name in wanted}
        possible = (least >= 0) & (history.weights >= 0).all(axis=0)
        possible &= history.is_supplied_by(seen[first][:, 0])
        possible &= (seen[first] > 0).all(axis=(0, 1))
        for path in seen.values():
            possible &= ((path >= 0) & (path < np.inf)).all(axis=(0, 1))
        seen = {name: np.where(possible, path, 1.0) for name, path in seen.items()}
        abundance = seen.pop(first)
        return Paths(
            values=values,
            abundance=abundance,
            capacity=abundance[0].copy(),
            points={"start_abundance": abundance[0].copy()},
            msyl=None,
            settings=own,
            possible=possible,
            unresolved=np.zeros(count, dtype=bool),
            seen=seen,
            state=state,
        )

    def at(self, settings: dict[str, float]) -> "OwnSpec":
        return self.spec.model_copy(update=settings)

    def over_draws(self, parts: list[Paths]) -> OwnModel:
        values = {key: np.concatenate([part.settings[key] for part in parts]) for key in self.keys()}
        state = np.hstack([part.state for part in parts if part.state is not None])
        return replace(build(self.spec, Draws(state.shape[1], {(key, 0): values[key] for key in values})), start=state)
