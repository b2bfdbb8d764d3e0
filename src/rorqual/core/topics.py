"""The things that advice most depends on, and the keys and fitted parameters that speak of each."""

from collections.abc import Iterable, Mapping
from typing import Any

ABUNDANCE, DEPLETION, GROWTH, SHAPE, REPORTING = TOPICS = (
    "abundance",
    "present depletion",
    "growth rate",
    "most productive level",
    "reporting of removals",
)
"""Each fits after "the"."""
OF_MODEL_KEY = {
    **dict.fromkeys(("abundance", "K"), ABUNDANCE),
    "depletion": DEPLETION,
    **dict.fromkeys(("r", "lambda_max", "msyr", "resilience"), GROWTH),
    **dict.fromkeys(("msyl", "z"), SHAPE),
}


def topics_of(keys: Iterable[str], population: str = "", model: Mapping[str, Any] | None = None) -> set[str]:
    """Those of one population that some dotted keys speak of. `model` is that section without its uncertain keys."""
    by_key = {f"model.{key}": topic for key, topic in OF_MODEL_KEY.items()} | {"removals.bias": REPORTING}
    for kind in ("stocks", "populations"):
        for place, own in enumerate((model or {}).get(kind) or ()):
            if own.get("name") != population:
                continue
            for key, topic in OF_MODEL_KEY.items():
                by_key |= {f"model.{kind}.{label}.{key}": topic for label in (population, place)}
                if key in own:  # it has a value of its own, which the shared key's draws do not replace
                    del by_key[f"model.{key}"]
    return {by_key[key] for key in keys if key in by_key}
