"""The reference analysis of one age-structured stock: its reference points, and its equilibria under removals."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.core.roots import roots
from rorqual.core.row_labels import basis_of
from rorqual.models import stability
from rorqual.models.age_structured.calibration import Calibration
from rorqual.models.age_structured.dynamics import FEW_MALES, AgeStructured, males_run_short
from rorqual.models.age_structured.equilibria import PRECISION, Peak
from rorqual.models.age_structured.stated import FINER, StatedStock
from rorqual.models.reference import Reference, Truth, no_equilibrium, yield_curves


class AgeStructuredReference(Reference):
    """A stock's equilibria are for a K of 1. Here they become numbers of animals."""

    model: AgeStructured

    def __init__(self, stock: StatedStock) -> None:
        self.stock, self.spec = stock, stock.spec
        self.K, depletion = self.spec.capacity, self.spec.depletion or 1.0
        self.model = AgeStructured.of([self.stock], np.array([[self.K]]), np.array([[depletion]]))
        if not self.model.possible.item():
            least = self.stock.fished_curve.depletion[0]
            raise InputError(
                f"depletion = {depletion:g} cannot be held: removing every selected animal each year leaves "
                f"{least:.4g}. It must be from {least:.4g} to 1, or selectivity must cover younger ages."
            )

    def neighbours(self, distance: float) -> list[Self]:
        return [type(self)(moved) for moved in self.stock.neighbours(distance)]

    def truth(self, population: int) -> Truth:
        return Truth(self.K, self._lambda_max() - 1, self.stock.msyr.item())

    def curves(self) -> Findings:
        return Calibration(self.stock, self.stock.seed).curves() if self.spec.varies else Findings()

    # Reference points

    @np.errstate(all="ignore")
    def _lambda_max(self) -> float:
        stock = self.stock
        if self.spec.lambda_max and stock.peak.A == stock.deterministic.A:
            return self.spec.lambda_max
        return float(stock.fished.lambda_max(stock.A).item())

    def points(self) -> Findings:
        spec, stock, growth = self.spec, self.stock, self._lambda_max()
        found = Findings(self._rows(K=self.K, r=growth - 1, lambda_max=growth) + self._peak_rows())
        if stock.calibrated:
            A, z = stock.deterministic.shape
            found.rows += self._rows(deterministic_resilience=A.item(), deterministic_z=z.item())
        found.rows += self._rows(collapse_rate=stock.collapse_rate)
        found.notices += self._die_off_notices()
        if spec.depletion is not None and spec.depletion <= 1:  # no rate holds it above K
            found.rows += self._rows(equilibrium_rate=self.model.start_rate.item())

        rates = np.array([0.0, stock.msyr.item()] if stock.at_msy is stock.fished else [0.0])
        unexploited, *at_msyr = self._eigenvalues(rates, self._abundance_at(rates), by_rate=True)
        self._add_stability(found, unexploited)
        if at_msyr and stability.repels(at_msyr[0]):
            found.notices += stability.notices_for(at_msyr[0], "The equilibrium at MSYR")
        if stock.fished.most_compensation < 1 + stock.A:
            notice = caution(
                "fecundity-at-ceiling",
                "Fecundity would reach {highest:.3g} in a small population, but is held at its ceiling of "
                "{ceiling:.3g}. lambda_max and the collapse rate allow for that.",
                highest=(stock.f0 * (1 + stock.A)).item(),
                ceiling=stock.life.ceiling.item(),
            )
            found.notices.append(notice.about("model.calving_interval") if spec.calving_interval else notice)
        depletion, catch, rate = (values[::FINER].copy() for values in stock.msy_curve)
        found.add(yield_curves(["alone"], depletion, self.K * catch, rate))
        return found

    def _peak_rows(self) -> list[Row]:
        """Each is as it was given, or else as it was solved, with any Monte Carlo error."""
        rows, covariance = [], self.stock.covariance
        for quantity, field in {"z": "z", "resilience": "A", "msy": "msy", "msyl": "msyl", "msyr": "msyr"}.items():
            value, se = getattr(self.spec, quantity, None), 0.0
            if value is None:
                place, scale = Peak._fields.index(field), self.K if quantity == "msy" else 1.0
                value = scale * self.stock.peak[place].item()
                se = 0.0 if covariance is None else scale * float(np.sqrt(covariance[place, place]))
            rows.append(Row("reference", quantity, value, self.spec.name, se=se if se > 1e-9 * value else None))
        return rows

    def _die_off_notices(self) -> list[Notice]:
        if not self.spec.die_off:
            return []
        if self.stock.collapse_rate == 0:
            return [
                caution(
                    "die-offs-outweigh-growth",
                    "The die-offs outweigh the population's growth, so in the long run it declines even without "
                    "removals. No catch is sustainable, whatever MSY says; check die_off and the productivity.",
                ).about("model.die_off")
            ]
        allowing = Phrase("Only the collapse rate allows")
        if self.stock.calibrated:
            allowing = Phrase("MSY, MSYR, MSYL and the collapse rate allow")
        return [
            caution(
                "points-omit-die-offs",
                "{allowing} for the die-offs. The other reference points describe years without one.",
                allowing=allowing,
            ).about("model.die_off")
        ]

    # MSY under the catch's own selectivity

    @cached_property
    @np.errstate(all="ignore")
    def _fished_peak(self) -> Peak:
        """The peak without chance, at the stock's A and z."""
        stock = self.stock
        if stock.at_msy is stock.fished and not stock.calibrated:
            return stock.peak
        return stock.fished.peak_from_resilience(stock.A, stock.z)

    def _left_by_variation(self) -> float:
        """The calibrated MSY over that without chance. Variation is taken to cost any other catch the same fraction."""
        return float(self.stock.msy.item() / self.stock.msy_curve.catch.max()) if self.stock.calibrated else 1.0

    def msy_at_one_rate(self, population: int) -> float:
        return self.K * float(self._fished_peak.msy.item()) * self._left_by_variation()

    @np.errstate(all="ignore")
    def at_female_share(self, population: int, share: float) -> Findings:
        if not self.spec.has_sexes:
            return Findings()
        msy, males_left = self.stock.fished.msy_at_female_share(self.stock.peak.shape, share)
        found = Findings(
            self._rows(basis=basis_of("female_share", share), msy=self.K * msy * self._left_by_variation())
        )
        if males_left < FEW_MALES:
            when = Phrase("At MSY with a female share of {share:g} in the catch", share=share)
            found.notices.append(males_run_short(when))
        return found

    # Equilibria under constant removals

    @np.errstate(all="ignore")
    def _abundance_at(self, rates: Floats) -> Floats:
        return self.K * self.stock.fished.at_rate(rates, self.stock.peak.shape).depletion

    @np.errstate(all="ignore")
    def _eigenvalues(self, rates: Floats, abundance: Floats, by_rate: bool) -> list[complex]:
        """The eigenvalue of each equilibrium, under its rate or under the catch that this gives."""
        states, catches = self.stock.fished.state(rates, abundance, self.spec.component)
        return stability.eigenvalues_at(self.model, states, (rates if by_rate else catches)[None], np.array([by_rate]))

    def equilibria(self, removal: Floats, by_rate: Flags) -> Findings:
        stock, amount = self.stock, float(removal[0])
        collapse, msy = stock.collapse_rate, self.K * stock.msy.item()
        if by_rate[0] and collapse <= amount and collapse < 1:
            return no_equilibrium(amount, True, collapse)
        if not by_rate[0] and stock.calibrated and stock.at_msy is stock.fished and amount > msy:
            return no_equilibrium(amount, False, msy)
        if self.model.has_die_offs:
            return Findings()
        if not by_rate[0]:
            return self._under_catch(amount)
        rate = np.array([min(amount, 1.0)])
        abundance = self._abundance_at(rate)
        return self._equilibrium(abundance, self._eigenvalues(rate, abundance, by_rate=True)[0])

    @np.errstate(all="ignore")
    def _under_catch(self, amount: float) -> Findings:
        """The upper and lower equilibria of a constant catch: one on each side of the yield curve's peak."""
        msy = self.K * self._fished_peak.msy.item()
        if msy - amount < -1e-9 * amount:
            return no_equilibrium(amount, False, msy)
        rates = self._rates_that_yield(amount / self.K) if msy > amount else self._fished_peak.msyr.repeat(2)
        abundance = self._abundance_at(rates)
        if rates[1] < 1:  # so near the collapse rate, the size follows better from the catch than from the rate
            abundance[1] = amount / self.stock.fished.state(rates[1:], np.ones(1), self.spec.component)[1].item()
        else:
            rates, abundance = rates[:1], abundance[:1]
        found = Findings()
        eigenvalues = self._eigenvalues(rates, abundance, by_rate=False)
        for basis, number, eigenvalue in zip(("upper", "lower"), abundance, eigenvalues, strict=False):
            found.add(self._equilibrium(np.array([number]), eigenvalue, basis))
        return found

    def _rates_that_yield(self, catch: float) -> Floats:
        """The rates below and above MSYR that give a catch, for a K of 1. The second is at most the collapse rate."""
        stock, curve, msyr = self.stock, self.stock.fished_curve, self._fished_peak.msyr.item()
        short, enough = curve.rate[curve.catch < catch], np.append(curve.rate[curve.catch >= catch], msyr)
        outside = np.array([short[short < msyr].max(initial=0.0), short[short > msyr].min(initial=curve.rate[0])])

        def surplus(rate: Floats, which: Ints) -> Floats:
            return stock.fished.at_rate(rate, stock.peak.shape).catch - catch

        rates = roots(surplus, outside, np.array([enough.min(), enough.max()]), relative=PRECISION)
        return np.where(np.isnan(rates), outside, rates)


def dispersal_notices(members: Sequence[AgeStructuredReference]) -> list[Notice]:
    """Whether K stays an equilibrium when animals move between these stocks."""
    older = [each.stock.unexploited[each.stock.life.weights("1+") > 0] for each in members]
    if all(np.allclose(each / each.sum(), older[0] / older[0].sum()) for each in older):
        return []
    notice = caution(
        "dispersal-moves-k",
        "The stocks differ in their make-up by age and sex at K, so dispersal moves them off K even without "
        "removals. Look at a projection without removals before you rely on depletion.",
    )
    return [notice.about("model.dispersal")]
