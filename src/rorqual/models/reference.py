"""The reference analysis that any model gets, and that each kind of model extends."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.deferred import optimize
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.rounding import figure
from rorqual.models import stability
from rorqual.models.interface import Batch, Model

if TYPE_CHECKING:
    from rorqual.models.stocks import StocksSpec

CURVE_POINTS = 101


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
                "No unexploited equilibrium was found near the starting numbers, so there is no eigenvalue. "
                "Look at a projection without removals before you rely on depletion."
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
        settled = self._settle(removal, by_rate)
        if settled is None:
            return Findings(notices=["No equilibrium was found under these removals."])
        state, eigenvalue = settled
        abundance, capacity = self.model.observe(Batch(state[:, None]))[0][:, 0], self.model.capacity[:, 0]
        lost = (abundance < 1e-9 * capacity) & (capacity > 0)  # the solver only comes close to zero
        found = self._equilibrium(np.where(lost, 0, abundance), eigenvalue)
        if not stability.repels(eigenvalue):
            found.notices += [
                f"Under these removals {self.model.names[p] or 'the population'} cannot persist: even without "
                "chance it declines to an equilibrium of zero, though that may take longer than the years simulated."
                for p in np.flatnonzero(lost)
            ]
        return found

    def at_female_share(self, population: int, share: float) -> Findings:
        """A population's MSY when females are this share of its catch. Empty for a model without sexes."""
        return Findings()

    def msy_at_one_rate(self, population: int) -> float | None:
        """What `at_female_share` gives when the catch takes one rate from both sexes, under its own selectivity."""
        return None

    def changed(self, model: Any, capacity: Floats, productivity: Floats) -> Model:
        """`model` (this one, or its fitted draws) with K and MSYR multiplied by yearly factors from year 0."""
        raise InputError("[change] needs a model that has a K and an MSYR; remove that section.")

    def joined(self, members: list[Any], spec: "StocksSpec") -> Model:
        """One model of several stocks, given their references, of which this is the first."""
        raise NotImplementedError

    def dispersal_warnings(self, members: list[Any]) -> list[str]:
        """Doubts about dispersal among these stocks, of which this is the first."""
        return []

    def changed_together(self, members: list[Any], model: Any, capacity: Floats, productivity: Floats) -> Model:
        """As `changed`, for the model that `joined` gave or its fitted draws."""
        raise NotImplementedError

    def neighbours(self, distance: float) -> list["Reference"]:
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
        scale = np.where(late > 0, late, 0.0)

        def change(x: Floats) -> Floats:
            moved = stability.step(self.model, np.abs(x * scale)[:, None], removal, by_rate)[:, 0]
            return np.divide(moved, scale, out=np.ones_like(x), where=scale > 0) - x

        solved = optimize.root(change, np.ones(len(late)), tol=1e-12)
        if not np.abs(solved.fun).max() < 1e-8:
            return None
        state = np.abs(solved.x * scale)
        return state, stability.eigenvalues_at(self.model, state[:, None], removal[:, None], by_rate)[0]

    def _rows(self, population: int = 0, basis: str | None = None, **values: Any) -> list[Row]:
        name = self.model.names[population]
        return [Row("reference", quantity, value, name, basis) for quantity, value in values.items()]

    def _add_stability(self, found: Findings, eigenvalue: complex) -> None:
        name = self.model.names[0] if len(self.model.names) == 1 else None
        note = stability.behaviour(eigenvalue)
        found.rows.append(Row("reference", "eigenvalue", stability.reported(eigenvalue), name, note=note))
        found.notices += stability.warnings_for(eigenvalue, "The unexploited equilibrium")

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
            found.notices += stability.warnings_for(eigenvalue, "The equilibrium under these removals")
        return found


def no_equilibrium(removal: float, by_rate: bool, most: float) -> Findings:
    """The warning for removals that one population cannot bear. `most` is the collapse rate or MSY."""
    what = "rate of {} is not below the collapse rate" if by_rate else "catch of {} is above MSY"
    return Findings(
        notices=[
            f"A {what.format(figure(removal, 4))} ({figure(most, 4)}), so there is no equilibrium: "
            "kept up, it empties the population."
        ]
    )


def yield_curves(bases: list[str], depletion: Floats, catch: Floats, rate: Floats) -> Findings:
    """Yield curves as arrays of (population, basis, point)."""
    found = Findings()
    found.label("basis", bases)
    for name, values in (("depletion", depletion), ("catch", catch), ("rate", rate)):
        found.arrays[f"yield_{name}"] = (("population", "basis", "point"), values.reshape(-1, len(bases), CURVE_POINTS))
    return found
