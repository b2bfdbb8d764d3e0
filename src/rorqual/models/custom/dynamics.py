"""A user's model as the loop sees it. It has no reference points, and its starting abundance stands in for K."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings
from rorqual.models.custom.checks import check_once
from rorqual.models.custom.equations import Equations
from rorqual.models.interface import Batch, Model, Span
from rorqual.models.reference import Reference, Truth

_HALVINGS = 40


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnModel(Model):
    """One population, stepped by the user's equations."""

    equations: Equations
    values: dict[str, Floats]
    """Each parameter, as (draw,)."""
    first_year: int = 0

    @classmethod
    def of(cls, equations: Equations, name: str, values: dict[str, Floats], state: Floats | None = None) -> Self:
        """The model at these parameters, from its own start unless a later state is given."""
        first = equations.start(values)
        return cls(
            names=(name,),
            capacity=equations.abundance(first, values)[None],
            recovery_level=None,
            unexploited=first,
            start=first if state is None else state,
            owner=np.zeros(len(first), dtype=np.int64),
            equations=equations,
            values=values,
        )

    def dated(self, year: int) -> Self:
        check_once(self.equations, year)
        return replace(self, first_year=year)

    def select(self, draws: Ints) -> Self:
        arrays: dict[str, Any] = {key: getattr(self, key)[:, draws] for key in ("capacity", "unexploited", "start")}
        return replace(self, values={key: column[draws] for key, column in self.values.items()}, **arrays)

    def _values(self, batch: Batch) -> dict[str, Floats]:
        return {key: np.broadcast_to(column, batch.state.shape[1]) for key, column in self.values.items()}

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        seen = self.equations.observe(batch.state, self._values(batch))
        abundance = next(iter(seen.values()))
        return abundance[None], seen.get(batch.component, abundance)[None].copy()

    def advance(self, batch: Batch, request: Floats, by_rate: Flags, span: Span) -> None:
        abundance, deviates = self.observe(batch)[0][0], self.equations.deviates
        for ahead in range(len(request)):
            year = self.first_year + batch.year + ahead
            asked = request[ahead, 0] * (abundance if by_rate[0] else np.ones_like(abundance))
            noise = batch.streams.normal("own model", deviates) if batch.streams and deviates else None
            batch.state[:], taken = self._step(batch, np.minimum(asked, abundance), year, noise)
            span.abundance[ahead], span.surveyed[ahead] = self.observe(batch)
            span.taken[ahead], span.unmet[ahead] = taken, asked - taken
            abundance = span.abundance[ahead, 0]
            self._check(batch, np.vstack([batch.state, abundance, span.surveyed[ahead]]), year)

    def _step(self, batch: Batch, catch: Floats, year: int, noise: Floats | None) -> tuple[Floats, Floats]:
        """The next state, and the catch: all of it, or else the most that leaves no class below 0."""
        values = self._values(batch)

        def after(catch: Floats) -> Floats:
            return self.equations.step(batch.state, catch, values, year, noise)

        state = after(catch)
        bearable = (state >= 0).all(axis=0)
        if not bearable.all():
            low, high = np.where(bearable, catch, 0), catch
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                bearable = (after(middle) >= 0).all(axis=0)
                low, high = np.where(bearable, middle, low), np.where(bearable, high, middle)
            state, catch = after(low), low
        state[:, ~batch.state.any(axis=0) & np.isnan(state).any(axis=0)] = 0  # 0/0 in a population that has gone
        return state, catch

    def _check(self, batch: Batch, numbers: Floats, year: int) -> None:
        legal = ((numbers >= 0) & (numbers < np.inf)).all(axis=0)
        if not legal.all():
            at = int(legal.argmin())
            values = ", ".join(f"{key} = {column[at]:.6g}" for key, column in self._values(batch).items())
            raise InputError(
                f"{self.equations.name} gives a negative number, NaN or infinity after year {year}, which no smaller "
                f"catch avoids ({values}). Mend its step or observe, or keep the parameters from such values."
            )


class OwnReference(Reference):
    """The equations may change from year to year, and need not settle, so no equilibrium is sought."""

    def points(self) -> Findings:
        return Findings(self._rows(start_abundance=self.model.capacity[0, 0]))

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        return Findings()

    def truth(self, population: int) -> Truth:
        raise InputError("[recovery] needs a model that has a K; remove that section.")
