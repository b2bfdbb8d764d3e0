"""Deterministic equilibria of the age-structured model.

With B(E) the breeders per newborn at exploitation rate E, and φ = B(0)/B(E), the component X that drives
density dependence settles at the depletion D given by

    D^z = 1 − (φ − 1)/A.

With sexes the breeders are the mature females, and one rate falls on both sexes unless a `male_rate` is given.
Where density acts on calf survival, a newborn stands for the 1/φ calves that leave as many yearlings.

Everything here is solved in that form, which stays exact at low depletion and high z.
"""

import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from operator import mul
from typing import NamedTuple

import numpy as np

from rorqual.core import brent
from rorqual.core.arrays import Floats, Numeric
from rorqual.core.errors import InputError
from rorqual.models.age_structured.life_history import Life
from rorqual.models.interface import Component
from rorqual.models.pella_tomlinson.keys import SHAPES

_TINY = 1e-30


class Compensation(NamedTuple):
    """The two parameters of density dependence."""

    A: float
    z: float


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """A bracketed root, to the precision that a rate can have."""
    return brent.root(function, low, high, tolerance=1e-16)


class Survivorship:
    """The classes of one sex, for each newborn of that sex."""

    def __init__(self, sex: Life) -> None:
        self.sex = sex
        # The share of each age that comes from the age before, and what a rate of 1 would take from that share.
        self._arriving = np.concatenate([[1.0], sex.survival[:-1]])
        self._lost = np.concatenate([[0.0], (sex.survival * sex.selectivity)[:-1]])
        self._plus_group = sex.survival.item(-1), sex.selectivity.item(-1)

    def at(self, rate: Numeric) -> Numeric:
        """The numbers at an exploitation rate, which may be an array, or complex."""
        if self.sex.recruiting is not None:
            return _recruited_and_not(self.sex, self.sex.recruiting, rate)
        if isinstance(rate, np.ndarray):
            alive = self._arriving[:, None] - self._lost[:, None] * rate
            for younger, older in pairwise(alive):
                older *= younger
        else:
            alive = np.multiply.accumulate(self._arriving - self._lost * rate)
        survival, selectivity = self._plus_group
        alive[-1] /= 1 - survival * (1 - selectivity * rate)
        return alive


def _recruited_and_not(sex: Life, chances: Floats, rate: Numeric) -> Numeric:
    """The classes for each newborn under permanent recruitment, with these chances of it at each age."""
    S, v, recruiting = sex.survival.tolist(), sex.selectivity.tolist(), chances.tolist()
    recruited, unrecruited = [recruiting[0] + 0 * rate], [1 - recruiting[0] + 0 * rate]
    for age in range(1, len(S)):
        arriving = unrecruited[-1] * S[age - 1]
        recruited.append(recruited[-1] * S[age - 1] * (1 - v[age - 1] * rate) + arriving * recruiting[age])
        unrecruited.append(arriving * (1 - recruiting[age]))
    recruited[-1] = recruited[-1] / (1 - S[-1] * (1 - v[-1] * rate))
    unrecruited[-1] = unrecruited[-1] / (1 - S[-1])
    return np.array(recruited + unrecruited)


class PerRecruit:
    """Equilibria under one selectivity. `ceiling` is the highest fecundity."""

    def __init__(self, life: Life, density: Component, ceiling: float) -> None:
        self.life, self.density, self.ceiling = life, density, ceiling
        counted = {"breeders", "mature", "1+", "selected"} | ({"mature-female"} if life.males else set())
        self._weights = {name: life.weights(name) for name in sorted(counted)}
        self._stacked_weights = np.array(list(self._weights.values()))
        self.sexes = [Survivorship(sex) for sex in life.sexes]
        self._totals: dict[tuple[object, object], dict[str, Numeric]] = {}
        self._collapse_rates: dict[float, float] = {}
        self._peaks: dict[Compensation, float] = {}
        breeders = self._weights["breeders"] @ self._survivors(0.0, 0.0)
        if not breeders > 1e-100:
            raise InputError("No newborn survives to first_parturition; raise survival.")
        self.f0 = float(1 / breeders)
        self.unfished = self.totals(0.0)
        self.max_fecundity_factor = math.inf if life.on_calves else ceiling / self.f0
        """The most by which fecundity can be multiplied. Its ceiling does not hold back calf survival."""

    def _survivors(self, rate: Numeric, male_rate: Numeric) -> Numeric:
        if self.life.males is None:
            return self.sexes[0].at(rate)
        (females, males), born = self.sexes, self.life.female_share
        return np.concatenate([born * females.at(rate), (1 - born) * males.at(male_rate)])

    def numbers(self, rate: Numeric, male_rate: Numeric | None = None) -> Numeric:
        """The state per newborn. `rate` may be an array, or complex."""
        numbers = self._survivors(rate, rate if male_rate is None else male_rate)
        if self.life.on_calves:
            numbers[:: len(self.life.survival)] *= self.f0 * (self._weights["breeders"] @ numbers)
        return numbers

    def totals(self, rate: Numeric, male_rate: float | None = None) -> dict[str, Numeric]:
        """The breeders, the selected animals and each component, per newborn."""
        key = (rate.tobytes() if isinstance(rate, np.ndarray) else rate, male_rate)
        if (totals := self._totals.get(key)) is None:  # searches share their ends, and ask for a size and then a catch
            rows = self._stacked_weights.dot(self.numbers(rate, male_rate))
            totals = self._totals[key] = dict(zip(self._weights, rows if rows.ndim > 1 else rows.tolist(), strict=True))
        return totals

    def depletion(self, rate: Numeric, shape: Compensation, component: str, male_rate: float | None = None) -> Numeric:
        """A component's equilibrium size over its unfished size, at rates up to the collapse rate."""
        breeders, counted, density = self._relative_to_unfished(self.totals(rate, male_rate), component)
        if not isinstance(rate, np.ndarray):  # searches ask for many single rates, where NumPy would be slow
            term = 1 - (1 / breeders - 1) / shape.A if breeders > 1e-300 else 0.0
            return term ** (1 / shape.z) * counted / density if term > 0 else 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            density_term = 1 - (1 / breeders - 1) / shape.A
            return np.where(density_term > 0, density_term ** (1 / shape.z) * counted / density, 0.0)

    def state(self, rate: float, size: float, component: str) -> Floats:
        """The equilibrium age structure at `rate`, scaled so that `component` numbers `size`."""
        return np.asarray(self.numbers(rate) * size / self.totals(rate)[component])

    def catch(self, rate: Numeric, size: Numeric, component: str) -> Numeric:
        """The equilibrium catch at `rate` when `component` numbers `size`."""
        totals = self.totals(rate)
        return rate * size * totals["selected"] / (totals[component] + 1e-300)

    def collapse_rate(self, A: float) -> float:
        """The rate that even the highest fecundity cannot offset; 1 if there is none."""
        highest = min(1 + A, self.max_fecundity_factor)

        def excess(rate: float) -> float:
            return float(self.totals(rate)["breeders"] / self.unfished["breeders"] * highest - 1)

        if A not in self._collapse_rates:
            self._collapse_rates[A] = 1.0 if excess(1.0) >= 0 else root(excess, 0, 1)
        return self._collapse_rates[A]

    def rate_for(self, depletion: float, shape: Compensation, component: str) -> float:
        """The rate that holds a component at a depletion."""

        def excess(rate: float) -> float:
            breeders, counted, density = self._relative_to_unfished(self.totals(rate), component)
            log_density_term = shape.z * math.log(depletion * density / counted)
            fecundity_factor = min(1 - shape.A * math.expm1(min(log_density_term, 50)), self.max_fecundity_factor)
            return float(fecundity_factor * breeders - 1)

        collapse = self.collapse_rate(shape.A)
        if depletion >= 1:
            return 0.0
        if excess(collapse) < 0:
            return root(excess, 0, collapse)
        if collapse < 1:
            return collapse
        least = self.depletion(1.0, shape, component)
        raise InputError(
            f"depletion = {depletion:g} cannot be held: removing every selected animal each year leaves "
            f"{least:.4g}. It must be from {least:.4g} to 1, or selectivity must cover younger ages."
        )

    def growth_limit(self, A: float) -> float:
        """lambda_max: the dominant eigenvalue of the projection matrix at the highest fecundity."""
        highest = min(1 + A, self.max_fecundity_factor)
        return root(lambda growth: self._discounted(growth) * highest - 1, 1, highest + 1)

    def resilience_for(self, lambda_max: float) -> float:
        """A, from lambda_max."""
        fecundity_factor = 1 / self._discounted(lambda_max)
        if fecundity_factor > self.max_fecundity_factor:
            raise InputError(
                f"lambda_max = {lambda_max:g} needs {fecundity_factor * self.f0:.3g} births a year "
                f"for each {self.life.breeder}, above the ceiling of {self.ceiling:.3g}. It must be from 1 to "
                f"{self.growth_limit(math.inf):.4f}."
            )
        return fecundity_factor - 1

    def peak(self, shape: Compensation) -> float:
        """MSYR, from A and z."""

        def slope(rate: float) -> float:
            phi, phi_slope, catch_elasticity = self._slopes(rate)
            return catch_elasticity * shape.z * (shape.A + 1 - phi) - phi_slope

        if shape not in self._peaks:
            collapse = self.collapse_rate(shape.A)
            self._peaks[shape] = collapse if slope(collapse) >= 0 else root(slope, 0, collapse)
        return self._peaks[shape]

    def shape_with_peak(self, msyr: float, z: float) -> Compensation:
        """A, from MSYR and z."""
        phi, phi_slope, catch_elasticity = self._slopes(msyr)
        if phi >= self.max_fecundity_factor or catch_elasticity <= 0:
            most = self.collapse_rate(1e6)
            if catch_elasticity <= 0:
                most = min(most, root(lambda rate: self._slopes(rate)[2], 0, msyr))
            raise InputError(
                f"msyr = {msyr:g} cannot be reached with this life history and ceiling on fecundity: "
                f"it must be from 0 to {most:.4g}."
            )
        return Compensation(phi - 1 + phi_slope / (catch_elasticity * z), z)

    def solve(self, A: float | None, msyr: float | None, z: float, msyl: float | None, on: str) -> Compensation:
        """A and z, from A or MSYR, and from z or (if it is given) MSYL on the component `on`."""

        def shape_at(z: float) -> Compensation:
            if msyr is not None:
                return self.shape_with_peak(msyr, z)
            assert A is not None
            return Compensation(A, z)

        def msyl_at(z: float) -> float:
            shape = shape_at(z)
            return float(self.depletion(self.peak(shape) if msyr is None else msyr, shape, on))

        if msyl is None:
            return shape_at(z)
        low, high = map(msyl_at, SHAPES)
        if not low < msyl < high:
            raise InputError(
                f"msyl = {msyl:g} cannot be reached with this life history and productivity: "
                f"it must be from {low:.4f} to {high:.4f}."
            )
        log_z = root(lambda log_z: msyl_at(math.exp(log_z)) - msyl, *np.log(SHAPES))
        return shape_at(math.exp(log_z))

    def _relative_to_unfished(self, totals: dict[str, Numeric], component: str) -> tuple[Numeric, Numeric, Numeric]:
        """The breeders, a component and X among some totals, as fractions of those without removals."""
        unfished, X = self.unfished, self.density
        return (
            totals["breeders"] / unfished["breeders"],
            totals[component] / unfished[component],
            totals[X] / unfished[X],
        )

    def _slopes(self, rate: float) -> tuple[float, float, float]:
        """φ, E dφ/dE, and the elasticity to E of the catch per animal of X, all by a complex step."""
        totals = self.totals(complex(rate, _TINY))

        def elasticity(name: str) -> float:
            return float(rate * totals[name].imag / _TINY / totals[name].real)

        phi = self.unfished["breeders"] / totals["breeders"].real
        return phi, -phi * elasticity("breeders"), 1 + elasticity("selected") - elasticity(self.density)

    def _discounted(self, growth: float) -> float:
        """Lifetime births at fecundity f0, discounted at a yearly growth factor: the Euler-Lotka sum."""
        *younger, oldest = [each / growth for each in self.life.survival.tolist()]
        alive = list(accumulate(younger, mul, initial=1.0))
        alive[-1] /= 1 - oldest
        return self.f0 * self.life.female_share * float(self.life.maturity.dot(alive))
