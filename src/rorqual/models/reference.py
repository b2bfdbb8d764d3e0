"""The reference analysis that any model gets, and that each kind of model extends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.deferred import optimize
from rorqual.core.errors import located
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, caution
from rorqual.models import stability
from rorqual.models.interface import Batch, Model
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import STATED

CURVE_POINTS = 101
_MOST_CLASSES = 1500
"""The most classes for which an equilibrium is sought numerically. The time grows as their cube."""


@dataclass(frozen=True)
class Truth:
    """One population's true values, against which the recovery experiment measures a fit."""

    K: float
    r: float | None = None
    msyr: float | None = None


class Reference:
    """A model with its equilibria. This one finds K and the stability numerically, from the model's steps."""

    model: Model

    def __init__(self, model: Model) -> None:
        self.model = model

    def points(self) -> Findings:
        """The reference points."""
        names = self.model.names
        found = Findings([Row("reference", "K", self.model.capacity[p, 0], name) for p, name in enumerate(names)])
        settled = self._settle(np.zeros(len(names)), np.ones(len(names), dtype=bool))
        if settled is None:
            found.notices.append(
                caution(
                    "no-equilibrium",
                    "No unexploited equilibrium was found near the starting numbers, so there is no eigenvalue. "
                    "Look at a projection without removals before you rely on depletion.",
                )
            )
        else:
            self._add_stability(found, settled[1])
        return found

    def curves(self) -> Findings:
        """Any curves that are too costly to compute unless someone wants to see them."""
        return Findings()

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        """Where constant removals, one for each population, would hold the model without chance."""
        if self.model.has_die_offs:
            return Findings()
        if (classes := len(self.model.owner)) > _MOST_CLASSES:
            notice = caution(
                "equilibrium-left-out",
                "The equilibrium under these removals is left out: the model has {classes:,} classes, and it is "
                "sought for at most {most:,}. Look at a long projection instead.",
                classes=classes,
                most=_MOST_CLASSES,
            )
            return Findings(notices=[notice])
        settled = self._settle(removal, by_rate)
        if settled is None:
            return Findings(notices=[caution("no-equilibrium", "No equilibrium was found under these removals.")])
        state, eigenvalue = settled
        abundance, capacity = self.model.observe(Batch(state[:, None]))[0][:, 0], self.model.capacity[:, 0]
        lost = (abundance < 1e-9 * capacity) & (capacity > 0)  # the solver only comes close to zero
        found = self._equilibrium(np.where(lost, 0, abundance), eigenvalue)
        if not stability.repels(eigenvalue):
            found.notices += [
                caution(
                    "cannot-persist",
                    "Under these removals {population} cannot persist: even without chance it declines to an "
                    "equilibrium of zero, though that may take longer than the years simulated.",
                    population=self.model.names[p] or "the population",
                )
                for p in np.flatnonzero(lost)
            ]
        return found

    def at_female_share(self, population: int, share: float) -> Findings:
        """A population's MSY when females are this share of its catch. Empty for a model without sexes."""
        return Findings()

    def msy_at_one_rate(self, population: int) -> float | None:
        """What `at_female_share` gives when the catch takes one rate from both sexes, under its own selectivity."""
        return None

    def neighbours(self, distance: float) -> Sequence[Self]:
        """For each independent error of a calibration, this model moved `distance` standard errors that way."""
        return []

    def truth(self, population: int) -> Truth:
        """What a single-species fit to this population ought to find."""
        return Truth(float(self.model.capacity[population, 0]))

    def _settle(self, removal: Floats, by_rate: Flags) -> tuple[Floats, complex] | None:
        """The equilibrium state and its eigenvalue, if any: a long projection, polished by a root finder."""
        start = self.model.unexploited
        late = stability.step(self.model, start, removal, by_rate, years=2000)[:, 0]
        late[late < 1e-12 * start[:, 0]] = 0
        scale = np.where(late > 0, late, 0.0)[:, None]

        def change(x: Floats) -> Floats:
            """A year's change in each of some states (class, state), all as shares of `scale`."""
            moved = stability.step(self.model, np.abs(x * scale), removal, by_rate)
            return np.divide(moved, scale, out=np.ones_like(x), where=scale > 0) - x

        def residual(x: Floats) -> Floats:
            return change(x[:, None])[:, 0]

        def jacobian(x: Floats) -> Floats:
            steps = 1.5e-8 * np.where(x == 0, 1, np.abs(x))
            return (change(x[:, None] + np.diag(steps)) - change(x[:, None])) / steps

        x = np.ones(len(late))
        if not np.abs(residual(x)).max() < 1e-13:
            x = optimize.root(residual, x, jac=jacobian, tol=1e-10).x
        if not np.abs(residual(x)).max() < 1e-8:
            return None
        state = np.abs(x * scale[:, 0])
        return state, stability.eigenvalues_at(self.model, state[:, None], removal[:, None], by_rate)[0]

    def _rows(self, population: int = 0, basis: str | None = None, **values: Any) -> list[Row]:
        name = self.model.names[population]
        return [Row("reference", quantity, value, name, basis) for quantity, value in values.items()]

    def _add_stability(self, found: Findings, eigenvalue: complex) -> None:
        name = self.model.names[0] if len(self.model.names) == 1 else None
        note = stability.behaviour(eigenvalue)
        found.rows.append(Row("reference", "eigenvalue", stability.reported(eigenvalue), name, note=note))
        found.notices += stability.notices_for(eigenvalue, "The unexploited equilibrium")

    def _equilibrium(self, abundance: Floats, eigenvalue: complex, basis: str | None = None) -> Findings:
        """The rows of one equilibrium. A lower one always repels, so that gets no warning."""
        found, names = Findings(), self.model.names
        for name, number, capacity in zip(names, abundance, self.model.capacity[:, 0], strict=True):
            found.rows.append(Row("equilibrium", "abundance", number, name, basis))
            if capacity > 0:
                found.rows.append(Row("equilibrium", "depletion", number / capacity, name, basis))
        value, note = stability.reported(eigenvalue), stability.behaviour(eigenvalue)
        owner = names[0] if len(names) == 1 else None
        found.rows.append(Row("equilibrium", "eigenvalue", value, owner, basis, note=note))
        if basis != "lower":
            found.notices += stability.notices_for(eigenvalue, "The equilibrium under these removals")
        return found


def no_equilibrium(removal: float, by_rate: bool, most: float) -> Findings:
    """The notice of removals that one population cannot bear. `most` is the collapse rate or MSY."""
    if by_rate:
        notice = caution(
            "above-collapse-rate",
            "A rate of {rate:figure4} is not below the collapse rate ({most:figure4}), so there is no equilibrium: "
            "kept up, it empties the population.",
            rate=removal,
            most=most,
        )
    else:
        notice = caution(
            "above-msy",
            "A catch of {catch:figure4} is above MSY ({most:figure4}), so there is no equilibrium: "
            "kept up, it empties the population.",
            catch=removal,
            most=most,
        )
    return Findings(notices=[notice])


def yield_curves(bases: list[str], depletion: Floats, catch: Floats, rate: Floats) -> Findings:
    """Yield curves as arrays of (population, basis, point)."""
    found = Findings()
    found.label("basis", bases)
    for name, values in (("depletion", depletion), ("catch", catch), ("rate", rate)):
        found.arrays[f"yield_{name}"] = (("population", "basis", "point"), values.reshape(-1, len(bases), CURVE_POINTS))
    return found


R = TypeVar("R", bound=Reference)


def of_stocks(
    spec: ModelSpec,
    alone: Callable[[Any], R],
    joined: Callable[[Sequence[R]], Model],
    dispersal_notices: Callable[[Sequence[R]], list[Notice]] = lambda members: [],
) -> Reference:
    """The reference of a section of one stock or several, for a kind of model that gives these three functions.

    `alone` has one stock's keys, and gives its reference. From those of several, `joined` gives the one model of
    them all, and `dispersal_notices` what a user should know if they disperse.
    """
    members = []
    for stock in spec.members:
        with located("" if stock is spec else f"stocks.{stock.names[0]}"):
            members.append(alone(stock))
    if len(members) == 1:
        return members[0]
    dispersing = bool(spec.links(STATED).ends)
    return StocksReference(members, joined, dispersing, dispersal_notices(members) if dispersing else [])


class StocksReference(Reference, Generic[R]):
    """Each stock's reference points are those that it would have alone."""

    def __init__(
        self, members: Sequence[R], joined: Callable[[Sequence[R]], Model], dispersing: bool, notices: list[Notice]
    ) -> None:
        self.members, self.joined, self.dispersing, self.notices = members, joined, dispersing, notices
        self.model = joined(members)

    def _together(self, parts: list[Findings]) -> Findings:
        found = Findings()
        for name, part in zip(self.model.names, parts, strict=True):
            found.add(Findings(part.rows, [notice.under(name) for notice in part.notices]), population=name)
        for name, (dimensions, values) in parts[0].arrays.items():
            if dimensions == (name,):
                found.label(name, values)
            elif dimensions[0] == "population":
                found.arrays[name] = dimensions, np.concatenate([part.arrays[name][1] for part in parts])
        return found

    def points(self) -> Findings:
        found = self._together([member.points() for member in self.members])
        found.notices += self.notices
        return found

    def at_female_share(self, population: int, share: float) -> Findings:
        parts = [Findings() for _ in self.members]
        parts[population] = self.members[population].at_female_share(0, share)
        return self._together(parts)

    def msy_at_one_rate(self, population: int) -> float | None:
        return self.members[population].msy_at_one_rate(0)

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        if self.dispersing:
            return super().equilibria(removal, by_rate)
        each = zip(self.members, removal[:, None], by_rate[:, None], strict=True)
        return self._together([member.equilibria(*own) if own[0].any() else Findings() for member, *own in each])

    def neighbours(self, distance: float) -> Sequence[Self]:
        return [
            type(self)([*self.members[:p], moved, *self.members[p + 1 :]], self.joined, self.dispersing, [])
            for p, member in enumerate(self.members)
            for moved in member.neighbours(distance)
        ]

    def truth(self, population: int) -> Truth:
        return self.members[population].truth(0)
