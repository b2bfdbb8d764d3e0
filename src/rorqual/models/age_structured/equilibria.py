"""Reference points of the age-structured model, deterministic or calibrated under variation."""

import copy
import math
from dataclasses import replace

import numpy as np

from rorqual.core.arrays import Flags, Floats
from rorqual.core.errors import InputError, located
from rorqual.core.findings import Findings, Row
from rorqual.models import stability
from rorqual.models.age_structured.calibration import Calibration, Peak, independent_errors
from rorqual.models.age_structured.dynamics import AgeStructured
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.age_structured.per_recruit import Compensation, PerRecruit, root
from rorqual.models.interface import DEFAULT_Z, Model
from rorqual.models.reference import CURVE_POINTS, Reference, Truth, no_equilibrium, yield_curves

_NO_YIELD = np.array([[0.0, 1.0], [0.0, 0.0]])


class AgeStructuredReference(Reference):
    """`fished` holds the equilibria under the catch's selectivity, and `defined` those that define MSYR."""

    model: AgeStructured

    def __init__(self, spec: AgeStructuredSpec, seed: int) -> None:
        self.spec, self.seed = spec, seed
        self.on = spec.msyl_component or spec.component
        is_probability = spec.sigma_fecundity or spec.demographic
        self.ceiling = 1 / spec.calving_interval if spec.calving_interval else 1.0 if is_probability else math.inf
        density = spec.density_component or spec.component
        self.fished = self.defined = PerRecruit(spec.life(), density, self.ceiling)
        if spec.msyr_selectivity is not None:
            self.defined = PerRecruit(spec.msy_life(), density, self.ceiling)
        if self.fished.headroom <= 1:
            raise InputError(
                f"The population needs {self.fished.f0:.3g} births a year for each mature animal just to replace "
                f"itself, but the ceiling is {self.ceiling:.3g}. Raise survival, or set calving_interval below "
                f"{1 / self.fished.f0:.3g} (under sigma_fecundity or demographic it is at least 1)."
            )
        A = self.defined.resilience_for(spec.lambda_max) if spec.lambda_max else spec.resilience
        self.plain = self.defined.solve(A, spec.msyr, spec.z or DEFAULT_Z, spec.msyl, self.on)
        self.peak = self._plain_peak(self.plain)
        self.errors: Peak | None = None
        if spec.varies and spec.calibration.method == "stochastic":
            self.peak, self.covariance = self.calibration().solve(self.plain, self.peak.msyr)
            self.errors = Peak(*map(float, np.sqrt(np.diag(self.covariance))))
        self._solved = {1.0: Compensation(self.peak.A, self.peak.z)}  # by the factor on MSYR
        self._take(self.peak)

    def _take(self, peak: Peak) -> None:
        """Build the model at a solution."""
        self.peak, self.shape = peak, Compensation(peak.A, peak.z)
        self.start_rate = self.fished.rate_for(self.spec.depletion or 1, self.shape, self.spec.component)
        self.model = self._build()

    def neighbours(self, distance: float) -> list[Reference]:
        moved: list[Reference] = []
        for error in independent_errors(self.peak, self.covariance) if self.errors else ():
            other = copy.copy(self)
            other._take(Peak(*map(float, np.array(self.peak) * np.exp(distance * error))))
            moved.append(other)
        return moved

    def calibration(self) -> Calibration:
        """The long stochastic projections. They hold many random numbers, so they are not kept."""
        return Calibration(self.spec, self.defined, self.by_year, self.seed)

    def by_year(self, shape: Compensation, room: float = 1.0) -> Floats:
        """The kernel's parameters for births, with K multiplied by `room`."""
        fished = self.fished
        capacity = room * self.spec.K * fished.unfished[fished.density] / fished.unfished[self.spec.component]
        return np.array([[fished.f0, *shape, capacity, self.ceiling, fished.density == "mature"]])

    def _plain_peak(self, shape: Compensation) -> Peak:
        spec, defined = self.spec, self.defined
        msyr = spec.msyr or defined.peak(shape)
        msyl, depletion = (float(defined.depletion(msyr, shape, on)) for on in (self.on, spec.component))
        return Peak(*shape, msyr, msyl, float(defined.catch(msyr, depletion * spec.K, spec.component)), depletion)

    def _curve(self, equilibria: PerRecruit, points: int, shape: Compensation | None = None) -> Floats:
        """Depletion, catch and rate, from the collapse rate to none, spaced about evenly in depletion."""
        shape, spec = shape or self.shape, self.spec
        collapse = equilibria.collapse_rate(shape.A)
        rate = collapse * (1 - np.linspace(0, 1, points) ** min(shape.z, 4))
        depletion = equilibria.depletion(rate, shape, spec.component)
        if collapse < 1:
            depletion[0] = 0
        return np.array([depletion, equilibria.catch(rate, depletion * spec.K, spec.component), rate])

    def _spared(self) -> float:
        """Die-offs multiply every age alike, so in the long run they act as this geometric mean."""
        die_off = self.spec.die_off
        return float(math.exp(die_off.compensation) * (1 - die_off.mortality) ** die_off.probability) if die_off else 1

    def _curve_with_die_offs(self, plain: PerRecruit) -> Floats:
        """Depletion and catch when the die-offs' long-run toll is taken every year.

        Births answer to numbers as before, so this is the same kind of model with a lower A and K.
        """
        if (spared := self._spared()) >= 1:
            return self._curve(plain, 1001)[:2]
        A, z = self.shape
        struck = PerRecruit(plain.life._replace(survival=plain.life.survival * spared), plain.density, self.ceiling)
        left = plain.f0 * (1 + A) / struck.f0 - 1
        if left <= 0 or struck.headroom <= 1:
            return _NO_YIELD
        before, after = (each.unfished[self.spec.component] / each.unfished[plain.density] for each in (plain, struck))
        room = (struck.f0 * left / (plain.f0 * A)) ** (1 / z) * after / before
        return np.asarray(room * self._curve(struck, 1001, Compensation(left, z))[:2])

    def _sustainable(self) -> Floats:
        """The yield curve that caps the continuing catch. A stochastic calibration stretches it to peak at its MSY."""
        if not self.errors and self._spared() >= 1:
            return self._curve(self.fished, 1001)[:2]
        if self._collapse_rate() == 0:
            return _NO_YIELD
        depletion, catch = self._curve_with_die_offs(self.fished)
        levels, yields = self._curve_with_die_offs(self.defined)
        if self.errors and yields.max() > 0:
            depletion = depletion * self.peak.depletion / levels[yields.argmax()]
            catch = catch * self.peak.msy / yields.max()
        return np.array([depletion, np.maximum.accumulate(catch)])

    def _build(self) -> AgeStructured:
        spec, life = self.spec, self.fished.life
        start = self.fished.state(self.start_rate, spec.K * (spec.depletion or 1), spec.component)
        return AgeStructured(
            names=spec.names,
            capacity=np.array([[spec.K]]),
            recovery_level=np.array([[spec.msyl if spec.msyl and self.on == spec.component else self.peak.depletion]]),
            unexploited=self.fished.state(0.0, spec.K, spec.component)[:, None],
            start=start[:, None],
            owner=np.zeros(len(start), dtype=np.int64),
            whole=np.ones(len(start), dtype=bool) if spec.demographic else None,
            life=life,
            component=spec.component,
            variation=spec,
            demographic=spec.demographic,
            by_age=life.table(None),
            by_age_varied=life.table(spec),
            by_year=self.by_year(self.shape),
            yields=self._sustainable(),
        )

    def points(self) -> Findings:
        spec, peak = self.spec, self.peak
        growth = self.fished.growth_limit(peak.A)
        found = Findings(self._rows(K=spec.K, r=growth - 1, lambda_max=growth))
        for quantity in ("z", "resilience", "msy", "msyl", "msyr"):
            field = "A" if quantity == "resilience" else quantity
            given = getattr(spec, quantity, None)
            se = getattr(self.errors, field) if self.errors and given is None else 0
            value = getattr(peak, field) if given is None else given
            found.rows.append(Row("reference", quantity, value, spec.name, se=se if se > 1e-9 * value else None))
        if self.errors:
            found.rows += self._rows(deterministic_resilience=self.plain.A, deterministic_z=self.plain.z)
        found.rows += self._rows(collapse_rate=self._collapse_rate())
        found.warnings += self._die_off_warnings()
        if spec.depletion is not None and spec.depletion <= 1:  # no rate holds it above K
            found.rows += self._rows(equilibrium_rate=self.start_rate)
        self._add_stability(found, self._at_rate(0.0, True)[1])
        if self.defined is self.fished and stability.repels(at_msy := self._at_rate(peak.msyr, True)[1]):
            found.warnings += stability.warnings_for(at_msy, "The equilibrium at MSYR")
        if self.fished.headroom < 1 + peak.A:
            found.warnings.append(
                f"Fecundity would reach {self.fished.f0 * (1 + peak.A):.3g} in a small population, but is held at "
                f"its ceiling of {self.ceiling:.3g}. lambda_max and the collapse rate allow for that."
            )
        found.add(yield_curves(["alone"], *self._curve(self.defined, CURVE_POINTS)))
        return found

    def _collapse_rate(self) -> float:
        """The rate from which the population cannot recover, with any die-offs."""
        fished, spared = self.fished, self._spared()
        if not self.spec.die_off:
            return fished.collapse_rate(self.peak.A)
        life = fished.life._replace(survival=fished.life.survival * max(spared, 0.5))
        struck = PerRecruit(life, fished.density, math.inf)
        boost = min(1 + self.peak.A, fished.headroom) * fished.f0 / struck.f0
        return struck.collapse_rate(boost - 1) if boost > 1 and spared > 0.5 else 0.0

    def _die_off_warnings(self) -> list[str]:
        if not self.spec.die_off:
            return []
        if self._collapse_rate() == 0:
            return [
                "The die-offs outweigh the population's growth, so in the long run it declines even without removals. "
                "No catch is sustainable, whatever MSY says; check die_off and the productivity."
            ]
        allowing = "MSY, MSYR, MSYL and the collapse rate allow" if self.errors else "Only the collapse rate allows"
        return [f"{allowing} for the die-offs. The other reference points describe years without one."]

    def curves(self) -> Findings:
        return self.calibration().curves(self.shape) if self.spec.varies else Findings()

    def _at_rate(self, rate: float, by_rate: bool, size: float | None = None) -> tuple[Floats, complex]:
        """The abundance that a rate holds, and its eigenvalue under that rate or under the catch it gives."""
        component = self.spec.component
        if size is None:
            size = self.spec.K * float(self.fished.depletion(rate, self.shape, component))
        removal = np.array([rate if by_rate else self.fished.catch(rate, size, component)])
        state = self.fished.state(rate, size, component)
        return np.array([size]), stability.eigenvalue_at(self.model, state, removal, np.array([by_rate]))

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        fished, shape, spec, amount = self.fished, self.shape, self.spec, float(removal[0])
        collapse = self._collapse_rate()
        if by_rate[0] and collapse <= amount and collapse < 1:
            return no_equilibrium(amount, True, collapse)
        if not by_rate[0] and self.errors and self.defined is fished and amount > self.peak.msy:
            return no_equilibrium(amount, False, self.peak.msy)
        if spec.die_off:  # the equilibria of the years between die-offs would only mislead
            return Findings()
        if by_rate[0]:
            return self._equilibrium(*self._at_rate(min(amount, 1), True))

        def surplus(rate: float) -> float:
            size = spec.K * fished.depletion(rate, shape, spec.component)
            return float(fished.catch(rate, size, spec.component)) - amount

        top = fished.peak(shape)
        if surplus(top) < -1e-9 * amount:
            return no_equilibrium(amount, False, surplus(top) + amount)
        upper = lower = top
        if surplus(top) > 0:
            upper = root(surplus, 0, top)
            lower = root(surplus, top, collapse) if surplus(collapse) < 0 else collapse
        found = self._equilibrium(*self._at_rate(upper, False), "upper")
        if lower < 1:  # so near the collapse rate, the size follows better from the catch than from the rate
            size = amount / fished.catch(lower, 1.0, spec.component)
            found.add(self._equilibrium(*self._at_rate(lower, False, size), "lower"))
        return found

    def changed(self, model: AgeStructured, capacity: Floats, productivity: Floats) -> Model:
        """The model is solved again, or calibrated again, at several MSYRs. z or MSYL is held, as it was given."""
        factors = np.unique(productivity)
        if len(factors) > (most := 5 if self.errors else 101):
            factors = np.union1d(np.linspace(factors[0], factors[-1], most), [1.0])
        shapes = np.array([self.shape if factor == 1 else self._shape_at(factor) for factor in factors])
        A, log_z = (np.interp(productivity, factors, values) for values in (shapes[:, 0], np.log(shapes[:, 1])))
        rows = [
            self.by_year(Compensation(*shape), room) for room, *shape in zip(capacity, A, np.exp(log_z), strict=True)
        ]
        return replace(model, by_year=np.vstack(rows[1:]))

    def _shape_at(self, factor: float) -> Compensation:
        """A and z at another MSYR. All calibrations meet the same random numbers, so a neighbour's move alike."""
        if factor not in self._solved:
            self._solved[factor] = self._solve_at(factor)
        return Compensation(*np.array(self._solved[factor]) * (np.array(self.shape) / self._solved[1.0]))

    def _solve_at(self, factor: float) -> Compensation:
        with located("change.msyr"):
            if self.defined.peak(self.plain) >= self.defined.collapse_rate(self.plain.A):
                raise InputError("MSYR is set by a ceiling here, so A cannot change it. Lower the productivity.")
            keys = {"msyr": factor * self.peak.msyr, "resilience": None, "lambda_max": None, "depletion": None}
            return AgeStructuredReference(self.spec.model_copy(update=keys), self.seed).shape

    def truth(self, population: int) -> Truth:
        return Truth(self.spec.K, self.fished.growth_limit(self.peak.A) - 1, self.peak.msyr)
