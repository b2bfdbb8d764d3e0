"""Reference points of the age-structured model, deterministic or calibrated under variation."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError, located
from rorqual.core.findings import Findings, Row
from rorqual.core.row_labels import basis_of
from rorqual.models import stability
from rorqual.models.age_structured.calibration import Calibration, Peak, independent_errors
from rorqual.models.age_structured.drawn_life import DrawnLife
from rorqual.models.age_structured.drawn_model import DrawnStocks
from rorqual.models.age_structured.drawn_stock import DrawnStock
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.one_stock import AgeStructured
from rorqual.models.age_structured.per_recruit import Compensation, PerRecruit, root
from rorqual.models.age_structured.sex_ratio import FEW_MALES, males_run_short, msy_at_female_share
from rorqual.models.age_structured.stocks import AgeStructuredStocks, Stock, side_by_side
from rorqual.models.age_structured.yearly_step import DensityDependence
from rorqual.models.age_structured.yields import LongRunYield
from rorqual.models.interface import DEFAULT_Z, Model
from rorqual.models.reference import Reference, Truth, no_equilibrium, yield_curves

if TYPE_CHECKING:
    from rorqual.models.stocks import StocksSpec


def _with_calf_survival(spec: AgeStructuredSpec) -> AgeStructuredSpec:
    """The keys, with the calf survival at which f0 (1 + A) is any stated greatest pregnancy rate."""
    keys = DrawnLife(spec, {})
    if not keys.has_pregnancy:
        return spec
    with np.errstate(all="ignore"):
        stock = DrawnStock.of(keys, 1)
    calves = np.asarray(stock.life.survival[0]).item()
    if not stock.possible[0]:
        need = (
            f"a calf survival of {calves:.3g}, above that of adults" if calves > 0 else "another productivity or msyl"
        )
        raise InputError(
            f"This greatest pregnancy rate needs {need}. Raise max_pregnancy or survival, or lower the productivity."
        )
    return spec.with_calf_survival(calves)


class _Held(NamedTuple):
    """An equilibrium: a yearly rate, and the abundance that it holds."""

    rate: float
    size: float


class AgeStructuredReference(Reference):
    """`fished` holds the equilibria under the catch's selectivity, and `at_msy` those that define MSYR."""

    def __init__(self, spec: AgeStructuredSpec, seed: int) -> None:
        spec = _with_calf_survival(spec)
        self.spec, self.seed = spec, seed
        self.msyl_component = spec.msyl_component or spec.component
        self.ceiling = spec.fecundity_ceiling
        density = spec.density_component or spec.component
        self.fished = self.at_msy = PerRecruit(spec.life(), density, self.ceiling)
        if spec.msyr_selectivity is not None:
            self.at_msy = PerRecruit(spec.msy_life(), density, self.ceiling)
        if self.ceiling <= self.fished.f0:
            raise InputError(
                f"The population needs {self.fished.f0:.3g} births a year for each {self.fished.life.breeder} just to "
                f"replace itself, but the ceiling is {self.ceiling:.3g}. Raise survival, or set calving_interval below "
                f"{1 / self.fished.f0:.3g} (under sigma_fecundity or demographic it is at least 1)."
            )
        A = self.at_msy.resilience_for(spec.lambda_max) if spec.lambda_max else spec.resilience
        self.deterministic = self.at_msy.solve(A, spec.msyr, spec.z or DEFAULT_Z, spec.msyl, self.msyl_component)
        self.peak = self._deterministic_peak(self.deterministic)
        self.errors: Peak | None = None
        if spec.varies and spec.calibration.method == "stochastic":
            self.peak, self.covariance = self.calibration().solve(self.deterministic, self.peak.msyr)
            self.errors = Peak(*map(float, np.sqrt(np.diag(self.covariance))))
        self._check_calf_survival(self.peak.A)
        self._solved = {1.0: Compensation(self.peak.A, self.peak.z)}  # by the factor on MSYR
        self._adopt(self.peak)

    def _check_calf_survival(self, A: float) -> None:
        life = self.fished.life
        if life.on_calves and (highest := (1 + A) * max(sex.survival[0] for sex in life.sexes)) > 1 + 1e-12:
            raise InputError(
                f'With density_acts_on = "calf-survival", this productivity needs a calf survival of {highest:.3g} in '
                f"a small population. calf_survival is the value at K: lower it to {1 / (1 + A):.3g} or less."
            )

    def _adopt(self, peak: Peak) -> None:
        """Build the model at a solution."""
        self.peak, self.shape = peak, Compensation(peak.A, peak.z)
        self.start_rate = self.fished.rate_for(self.spec.depletion or 1, self.shape, self.spec.component)
        self.long_run_yield = LongRunYield(self.spec, self.fished, self.shape)
        self.model = self._build()

    def neighbours(self, distance: float) -> list[Reference]:
        moved: list[Reference] = []
        for error in independent_errors(self.peak, self.covariance) if self.errors else ():
            other = copy.copy(self)
            other._adopt(Peak(*map(float, np.array(self.peak) * np.exp(distance * error))))
            moved.append(other)
        return moved

    def calibration(self) -> Calibration:
        """The long stochastic projections. They hold many random numbers, so they are not kept."""
        return Calibration(self.spec, self.at_msy, self.density_dependence, self.seed)

    def density_dependence(self, shape: Compensation) -> DensityDependence:
        """The parameters of fecundity at one A and z."""
        return self._yearly_dependence(np.array([shape.A]), np.array([shape.z]), np.ones(1))

    def _yearly_dependence(self, A: Floats, z: Floats, k_factor: Floats) -> DensityDependence:
        fished = self.fished
        K = k_factor * self.spec.capacity * fished.unfished[fished.density] / fished.unfished[self.spec.component]
        return DensityDependence(fished.f0, A, z, K, self.ceiling, on_mature=fished.density == "mature")

    def _deterministic_peak(self, shape: Compensation) -> Peak:
        spec, at_msy = self.spec, self.at_msy
        msyr = spec.msyr or at_msy.peak(shape)
        msyl, depletion = (float(at_msy.depletion(msyr, shape, on)) for on in (self.msyl_component, spec.component))
        return Peak(*shape, msyr, msyl, float(at_msy.catch(msyr, depletion * spec.capacity, spec.component)), depletion)

    def _build(self) -> Model:
        spec, life = self.spec, self.fished.life
        start = self.fished.state(self.start_rate, spec.capacity * (spec.depletion or 1), spec.component)
        self.stock = Stock(
            spec,
            life,
            self.density_dependence(self.shape),
            spec.msyl if spec.msyl and self.msyl_component == spec.component else self.peak.depletion,
            self.fished.state(0.0, spec.capacity, spec.component),
            start,
            self.long_run_yield.curve(self.at_msy, self.peak if self.errors else None),
        )
        if life.general or spec.dated_die_off:
            return AgeStructuredStocks.of([self.stock])
        return AgeStructured(
            **side_by_side([self.stock]),
            life=life,
            by_age=life.rates(None),
            by_age_varied=life.rates(spec),
            youngest_alike=life.youngest_alike(),
            dependence=self.stock.dependence,
            yields=self.stock.yields,
        )

    def joined(self, members: list["AgeStructuredReference"], spec: "StocksSpec") -> Model:
        if len({member.spec.has_sexes for member in members}) > 1:
            raise InputError("If one stock has two sexes, all must. Add male = {} above stocks.")
        one_plus = np.array([[each.stock.life.weights("1+") @ each.stock.unexploited] for each in members])
        return AgeStructuredStocks.of([member.stock for member in members], spec.checked_moving(one_plus))

    def dispersal_warnings(self, members: list["AgeStructuredReference"]) -> list[str]:
        older = [each.stock.unexploited[each.stock.life.weights("1+") > 0] for each in members]
        if all(np.allclose(each / each.sum(), older[0] / older[0].sum()) for each in older):
            return []
        return [
            "The stocks differ in their make-up by age and sex at K, so dispersal moves them off K even without "
            "removals. Look at a projection without removals before you rely on depletion."
        ]

    def at_female_share(self, population: int, share: float) -> Findings:
        if not self.spec.has_sexes:
            return Findings()
        msy, males_left = msy_at_female_share(self.fished, self.shape, self.spec.capacity, self.spec.component, share)
        found = Findings(self._rows(basis=basis_of("female_share", share), msy=msy * self._left_by_variation()))
        if males_left < FEW_MALES:
            found.notices.append(males_run_short(f"At MSY with a female share of {share:g} in the catch"))
        return found

    def msy_at_one_rate(self, population: int) -> float:
        return self._catch_at(self.fished.peak(self.shape)) * self._left_by_variation()

    def _catch_at(self, rate: float) -> float:
        """The equilibrium catch at a rate, under the catch's selectivity and without chance."""
        return float(self.fished.catch(*self._held_by(rate), self.spec.component))

    def _left_by_variation(self) -> float:
        """The calibrated MSY over that without chance. Variation is taken to cost any other catch the same fraction."""
        if not self.errors:
            return 1.0
        return float(self.peak.msy / self.long_run_yield.without_chance(self.at_msy).catch.max())

    def _lambda_max(self) -> float:
        if self.spec.lambda_max and self.peak.A == self.deterministic.A:
            return self.spec.lambda_max
        return self.fished.growth_limit(self.peak.A)

    def points(self) -> Findings:
        spec, peak = self.spec, self.peak
        growth = self._lambda_max()
        found = Findings(self._rows(K=spec.capacity, r=growth - 1, lambda_max=growth))
        for quantity in ("z", "resilience", "msy", "msyl", "msyr"):
            field = "A" if quantity == "resilience" else quantity
            given = getattr(spec, quantity, None)
            se = getattr(self.errors, field) if self.errors and given is None else 0
            value = getattr(peak, field) if given is None else given
            found.rows.append(Row("reference", quantity, value, spec.name, se=se if se > 1e-9 * value else None))
        if self.errors:
            found.rows += self._rows(
                deterministic_resilience=self.deterministic.A, deterministic_z=self.deterministic.z
            )
        found.rows += self._rows(collapse_rate=self.long_run_yield.collapse_rate())
        found.notices += self._die_off_warnings()
        if spec.depletion is not None and spec.depletion <= 1:  # no rate holds it above K
            found.rows += self._rows(equilibrium_rate=self.start_rate)
        rates = [0.0, peak.msyr] if self.at_msy is self.fished else [0.0]
        unexploited, *at_msyr = self._eigenvalues([self._held_by(rate) for rate in rates], by_rate=True)
        self._add_stability(found, unexploited)
        if at_msyr and stability.repels(at_msyr[0]):
            found.notices += stability.warnings_for(at_msyr[0], "The equilibrium at MSYR")
        if self.fished.max_fecundity_factor < 1 + peak.A:
            found.notices.append(
                f"Fecundity would reach {self.fished.f0 * (1 + peak.A):.3g} in a small population, but is held at "
                f"its ceiling of {self.ceiling:.3g}. lambda_max and the collapse rate allow for that."
            )
        found.add(yield_curves(["alone"], *self.long_run_yield.without_chance(self.at_msy).stored()))
        return found

    def _die_off_warnings(self) -> list[str]:
        if not self.spec.die_off:
            return []
        if self.long_run_yield.collapse_rate() == 0:
            return [
                "The die-offs outweigh the population's growth, so in the long run it declines even without removals. "
                "No catch is sustainable, whatever MSY says; check die_off and the productivity."
            ]
        allowing = "MSY, MSYR, MSYL and the collapse rate allow" if self.errors else "Only the collapse rate allows"
        return [f"{allowing} for the die-offs. The other reference points describe years without one."]

    def curves(self) -> Findings:
        return self.calibration().curves(self.shape) if self.spec.varies else Findings()

    def _held_by(self, rate: float) -> _Held:
        return _Held(rate, self.spec.capacity * float(self.fished.depletion(rate, self.shape, self.spec.component)))

    def _eigenvalues(self, equilibria: list[_Held], by_rate: bool) -> list[complex]:
        """The eigenvalue of each equilibrium, under its rate or under the catch that this gives."""
        states, removals = [], []
        for rate, size in equilibria:
            states.append(self.fished.state(rate, size, self.spec.component))
            removals.append(rate if by_rate else self.fished.catch(rate, size, self.spec.component))
        return stability.eigenvalues_at(self.model, np.array(states).T, np.array([removals]), np.array([by_rate]))

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        fished, amount = self.fished, float(removal[0])
        collapse = self.long_run_yield.collapse_rate()
        if by_rate[0] and collapse <= amount and collapse < 1:
            return no_equilibrium(amount, True, collapse)
        if not by_rate[0] and self.errors and self.at_msy is fished and amount > self.peak.msy:
            return no_equilibrium(amount, False, self.peak.msy)
        if self.model.has_die_offs:
            return Findings()
        if by_rate[0]:
            held = self._held_by(min(amount, 1))
            return self._equilibrium(np.array([held.size]), self._eigenvalues([held], by_rate=True)[0])
        return self._under_catch(amount, collapse)

    def _under_catch(self, amount: float, collapse: float) -> Findings:
        """The upper and lower equilibria of a constant catch: one on each side of the yield curve's peak."""
        fished, shape, spec = self.fished, self.shape, self.spec

        def surplus(rate: float) -> float:
            return self._catch_at(rate) - amount

        msyr = fished.peak(shape)
        msy = self._catch_at(msyr)
        if msy - amount < -1e-9 * amount:
            return no_equilibrium(amount, False, msy)
        upper = lower = msyr
        if msy > amount:
            upper = root(surplus, 0, msyr)
            lower = root(surplus, msyr, collapse) if surplus(collapse) < 0 else collapse
        held = {"upper": self._held_by(upper)}
        if lower < 1:  # so near the collapse rate, the size follows better from the catch than from the rate
            held["lower"] = _Held(lower, amount / fished.catch(lower, 1.0, spec.component))
        found = Findings()
        for basis, eigenvalue in zip(held, self._eigenvalues(list(held.values()), by_rate=False), strict=True):
            found.add(self._equilibrium(np.array([held[basis].size]), eigenvalue, basis))
        return found

    def changed(self, model: Any, capacity: Floats, productivity: Floats) -> Model:
        if isinstance(model, AgeStructuredStocks):
            return self.changed_together([self], model, capacity, productivity)
        # Each step's births fall in the next year, so year 0's factors are not used.
        dependence = self._under_change(capacity, productivity).during(slice(1, None))
        return replace(cast(AgeStructured, model), dependence=dependence)

    def changed_together(
        self, members: list["AgeStructuredReference"], model: Any, capacity: Floats, productivity: Floats
    ) -> Model:
        if isinstance(model, DrawnStocks):
            return model.changed(capacity, productivity)
        yearly = [member._under_change(capacity, productivity) for member in members]
        return replace(cast(AgeStructuredStocks, model), stocks=model.stocks.with_dependence(yearly))

    def _under_change(self, capacity: Floats, productivity: Floats) -> DensityDependence:
        """The model is solved again, or calibrated again, at several MSYRs. z or MSYL is held, as it was given."""
        factors = np.unique(productivity)
        if len(factors) > (most := 5 if self.errors else 101):
            factors = np.union1d(np.linspace(factors[0], factors[-1], most), [1.0])
        shapes = np.array([self.shape if factor == 1 else self._shape_at(factor) for factor in factors])
        solved_A, solved_z = shapes.T
        A = np.interp(productivity, factors, solved_A)
        z = np.exp(np.interp(productivity, factors, np.log(solved_z)))
        return self._yearly_dependence(A, z, capacity)

    def _shape_at(self, factor: float) -> Compensation:
        """A and z at another MSYR. All calibrations meet the same random numbers, so a neighbour's move alike."""
        if factor not in self._solved:
            self._solved[factor] = self._solve_at(factor)
        return Compensation(*np.array(self._solved[factor]) * (np.array(self.shape) / self._solved[1.0]))

    def _solve_at(self, factor: float) -> Compensation:
        with located("change.msyr"):
            if self.at_msy.peak(self.deterministic) >= self.at_msy.collapse_rate(self.deterministic.A):
                raise InputError("MSYR is set by a ceiling here, so A cannot change it. Lower the productivity.")
            keys = {"msyr": factor * self.peak.msyr, "resilience": None, "lambda_max": None, "depletion": None}
            return AgeStructuredReference(self.spec.model_copy(update=keys), self.seed).shape

    def truth(self, population: int) -> Truth:
        return Truth(self.spec.capacity, self._lambda_max() - 1, self.peak.msyr)
