"""MSY when females are a stated share of the catch, and the warning that males run short."""

from rorqual.core.deferred import optimize
from rorqual.models.age_structured.per_recruit import Compensation, PerRecruit, Survivorship, root

FEW_MALES = 0.2
"""Males run short below this fraction of the unexploited number of mature males for each mature female."""


def males_run_short(when: str, remedy: str = "Take fewer males.") -> str:
    """The warning. `when` starts its first sentence."""
    return (
        f"{when}, males run short: the mature males for each mature female fall below {FEW_MALES:.0%} of the "
        "unexploited ratio. Males never limit births in this model, so it may overstate what can be taken. "
        f"{remedy}"
    )


def _caught(survivorship: Survivorship, rate: float) -> float:
    """The chance that a newborn of one sex ends in the catch. It rises with the rate."""
    return rate * float(survivorship.sex.weights("selected") @ survivorship.at(rate))


def _rate_that_catches(sex: Survivorship, chance: float) -> float:
    return 1.0 if chance >= _caught(sex, 1.0) else root(lambda rate: _caught(sex, rate) - chance, 0, 1)


def msy_at_female_share(
    equilibria: PerRecruit, shape: Compensation, K: float, component: str, share: float
) -> tuple[float, float]:
    """The greatest equilibrium catch of which `share` is female, and the sex ratio there over the unexploited one.

    The catch for each newborn fixes the rate on each sex. It can rise until the females collapse or every selected
    male is taken.
    """
    females, males = equilibria.sexes
    born = equilibria.life.female_share
    of_females, of_males = share / born, (1 - share) / (1 - born)
    bounds = [(_caught(females, equilibria.collapse_rate(shape.A)), of_females), (_caught(males, 1.0), of_males)]
    most = min(chance / weight for chance, weight in bounds if weight > 0)

    def rates(caught: float) -> tuple[float, float]:
        return _rate_that_catches(females, caught * of_females), _rate_that_catches(males, caught * of_males)

    def catch(caught: float) -> float:
        female_rate, male_rate = rates(caught)
        size = K * equilibria.depletion(female_rate, shape, component, male_rate)
        numbers, life = equilibria.numbers(female_rate, male_rate), equilibria.life
        by_sex = (life.weights("selected") * numbers).reshape(2, -1).sum(axis=1)
        return float(size * (by_sex @ [female_rate, male_rate]) / max(life.weights(component) @ numbers, 1e-300))

    def sex_ratio(caught: float) -> float:
        totals = equilibria.totals(*rates(caught))
        return float(totals["mature"] / max(totals["mature-female"], 1e-300) - 1)

    peak = optimize.minimize_scalar(lambda x: -catch(x), bounds=(0, most), options={"xatol": 1e-10 * most}).x
    best = max(peak, most, key=catch)
    return catch(best), sex_ratio(best) / sex_ratio(0.0)
