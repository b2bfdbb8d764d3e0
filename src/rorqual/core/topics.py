"""The things that advice most depends on, and the keys and fitted parameters that speak of each."""

from collections.abc import Iterable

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


def topics_of(keys: Iterable[str], population: str) -> set[str]:
    """Those of one population that some dotted keys speak of."""
    tables = ("model", f"model.stocks.{population}", f"model.populations.{population}")
    by_key = {f"{table}.{key}": topic for table in tables for key, topic in OF_MODEL_KEY.items()}
    by_key["removals.bias"] = REPORTING
    return {by_key[key] for key in keys if key in by_key}
