"""A user's model as the loop and the fit see it. Its starting abundance stands in for K."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings
from rorqual.core.roots import roots
from rorqual.models.areas import Hunt
from rorqual.models.custom.checks import check_once
from rorqual.models.custom.equations import Equations
from rorqual.models.custom.keys import OwnSpec
from rorqual.models.interface import Batch, Span, YearByYear, of_draws
from rorqual.models.parameters import STATED, Draws
from rorqual.models.reference import Reference, Truth

_CATCH_TOLERANCE = 1e-12
"""How closely the largest catch that can be taken is found, as a share of the one asked for."""


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnModel(YearByYear):
    """One population, stepped by the user's equations."""

    equations: Equations
    values: dict[str, Floats]
    """Each parameter, as (draw,)."""
    first_year: int = 0

    def points(self) -> dict[str, Floats]:
        return {"start_abundance": self.capacity}

    def settings(self) -> Draws:
        return Draws(self.capacity.shape[1], {(key, 0): column for key, column in self.values.items()})

    def dated(self, year: int) -> Self:
        check_once(self.equations, year)
        return replace(self, first_year=year)

    def select(self, draws: Ints) -> Self:
        values = {key: of_draws(column, draws) for key, column in self.values.items()}
        return replace(super().select(draws), values=values)

    def _values(self, batch: Batch) -> dict[str, Floats]:
        """Each parameter, as (replicate,)."""
        count = batch.state.shape[1]
        return {
            key: column if len(column) == count else np.repeat(column, count) for key, column in self.values.items()
        }

    def observe(self, batch: Batch) -> tuple[Floats, Floats]:
        seen = self.equations.observe(batch.state, self._values(batch))
        abundance = next(iter(seen.values()))
        if batch.may_fail:  # the user's code may make a number of NaN
            abundance[np.isnan(batch.state).any(axis=0)] = np.nan
        return abundance[None], seen.get(batch.component, abundance)[None].copy()

    def advance(self, batch: Batch, hunt: Hunt, span: Span) -> None:
        super().advance(batch, hunt, span)
        if not batch.may_fail:
            self._require_numbers(batch, np.hstack([span.abundance, span.surveyed]))

    def step(self, batch: Batch, asked: Floats) -> Floats:
        values, deviates, year = self._values(batch), self.equations.deviates, self.first_year + batch.year
        noise = np.zeros((deviates, batch.state.shape[1]))
        if batch.streams and deviates:
            noise = batch.streams.normal("own model", deviates)
            if batch.deviates is not None:
                batch.deviates["noise"] = noise[None]

        catch: Floats = np.minimum(asked[0], self.equations.abundance(batch.state, values))
        after = self.equations.step(batch.state, catch, values, year, noise)
        too_large = ~self.equations.is_legal(after)
        if batch.may_fail:
            after[:, too_large | np.isnan(batch.state).any(axis=0)] = np.nan
        else:
            if too_large.any():
                catch[too_large] *= self._bearable_share(batch, catch, noise, np.flatnonzero(too_large))
                after = self.equations.step(batch.state, catch, values, year, noise)
                gone = ~batch.state[self.animals].any(axis=0)
                after[:, gone & np.isnan(after).any(axis=0)] = 0  # 0/0 where all have gone
            self._require_numbers(batch, np.vstack([after[self.animals], abs(after[self.animals.stop :])])[None])
        batch.state[:] = after
        return catch[None]

    def _bearable_share(self, batch: Batch, catch: Floats, noise: Floats, replicates: Ints) -> Floats:
        """For some replicates, the largest share of the catch that leaves no class below 0; 0 if there is none."""
        values, year = self._values(batch), self.first_year + batch.year

        def is_bearable(share: Floats, which: Ints) -> Floats:
            at = replicates[which]
            own = {key: column[at] for key, column in values.items()}
            after = self.equations.step(batch.state.take(at, axis=1), share * catch[at], own, year, noise[:, at])
            return np.where(self.equations.is_legal(after), 1.0, -1.0)

        share = roots(is_bearable, np.zeros(len(replicates)), 1, absolute=_CATCH_TOLERANCE, non_negative=True)
        return np.nan_to_num(share)

    def _require_numbers(self, batch: Batch, numbers: Floats) -> None:
        """Refuse what cannot be numbers of animals. They are (year, row, replicate), after `batch.year` and so on."""
        illegal = ~((numbers >= 0) & (numbers < np.inf))
        if illegal.any():
            ahead, _, at = np.argwhere(illegal)[0]
            values = ", ".join(f"{key} = {column[at]:.6g}" for key, column in self._values(batch).items())
            raise InputError(
                f"{self.equations.name} gives a negative number, NaN or infinity after year "
                f"{self.first_year + batch.year + ahead}, which no smaller catch avoids ({values}). "
                "Mend its step or observe, or keep the parameters from such values."
            )


class OwnReference(Reference):
    """The equations may change from year to year, and need not settle, so no equilibrium is sought."""

    def points(self) -> Findings:
        return Findings(self._rows(start_abundance=self.model.capacity[0, 0]))

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        return Findings()

    def truth(self, population: int) -> Truth:
        raise InputError("[recovery] needs a model that has a K; remove that section.")


def build(spec: OwnSpec, draws: Draws) -> OwnModel:
    """The model from its own start. A draw is possible if that has animals, and no class below 0."""
    values = {key: np.full(draws.count, value) for key, value in (spec.values | draws.of(0)).items()}
    start = spec.equations.start(values)
    abundance = spec.equations.abundance(start, values)
    return OwnModel(
        names=spec.names,
        capacity=abundance[None],
        recovery_level=None,
        unexploited=start,
        start=start,
        owner=np.zeros(len(start), dtype=np.int64),
        hidden=spec.equations.hidden,
        possible=spec.equations.is_legal(start) & (abundance > 0) & (abundance < np.inf),
        equations=spec.equations,
        values=values,
    )


def reference(spec: OwnSpec, seed: int) -> OwnReference:
    """The model at its stated values."""
    model = build(spec, STATED)
    if not model.possible.all():
        raise InputError(
            f"{spec.equations.name}.start gives a negative number, NaN or no animals at {spec.values}. "
            "Mend it, or state other values."
        )
    return OwnReference(model)
