"""Keys that the single-stock models share: today's abundance, and the assumptions that are least well known."""

from typing import Any, TypeVar

from rorqual.core.row_labels import basis_of
from rorqual.core.spec import Spec

S = TypeVar("S", bound=Spec)


def with_capacity(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys with K = abundance / depletion. Values that are wrong are reported under their own keys."""
    if "abundance" not in keys:
        return keys
    if "depletion" not in keys:
        raise ValueError("abundance needs depletion, the fraction of K at which the population stands today; add it")
    abundance, depletion = keys["abundance"], keys["depletion"]
    if all(type(value) in (int, float) and value > 0 for value in (abundance, depletion)):
        return keys | {"K": abundance / depletion}
    return keys


def other_growth(spec: S, msyl: float | None) -> dict[str, S]:
    """By name, one population's keys with its productivity or its MSYL changed."""
    found = {}
    for key in ("r", "msyr", "resilience", "lambda_max"):
        none = float(key == "lambda_max")
        for factor in (0.5, 1.5) if (stated := getattr(spec, key, None) or 0.0) else ():
            value = none + factor * (stated - none)
            found[basis_of(key, value)] = spec.model_copy(update={key: value})
    for level in (round(msyl - 0.1, 2), round(msyl + 0.1, 2)) if msyl else ():
        if 0.38 < level < 0.9:
            found[basis_of("msyl", level)] = spec.model_copy(update={"msyl": level, "z": None})
    return found


def other_depletions(spec: S) -> dict[str, S]:
    """The same for a stated depletion. Today's abundance stays as it is, so K moves."""
    K, depletion = getattr(spec, "K", None), getattr(spec, "depletion", None)
    if not (K and depletion):
        return {}
    levels = (round(level, 4) for level in (max(depletion - 0.2, depletion / 2), min(depletion + 0.2, 1)))
    return {
        basis_of("depletion", level): spec.model_copy(update={"depletion": level, "K": K * depletion / level})
        for level in levels
        if level and level != depletion
    }
