"""A distribution of no width is the stated value, for every model and across all the features."""

from generated import dotted
from generated.comparison import assert_same_rows
from generated.samples import METHODS
from generated.scenarios import run, scenario_of
from generated.test_equivalences import across, without


def real_numbers(table, above):
    """By dotted key. Whole numbers are left out, since most are years or ages."""
    if isinstance(table, dict | list):
        steps = table.items() if isinstance(table, dict) else enumerate(table)
        return {key: value for step, item in steps for key, value in real_numbers(item, f"{above}.{step}").items()}
    return {above: table} if isinstance(table, float) else {}


@across("no width", count=4, past=["stated", "history", "catches", "bayes"])
def test_a_distribution_of_no_width_gives_the_numbers_of_the_stated_value(features):
    stated = scenario_of(features)
    keys = {key: dotted.get(stated, key) for key in ("survey.cv", "survey.bias", "removals.cv", "removals.bias")}
    if features.past not in METHODS:
        keys |= dict(list(real_numbers(stated["model"], "model").items())[features.seed % 2 :: 2][:20])
    uncertain = stated | {"uncertain": {key: {"uniform": [value, value]} for key, value in keys.items()}}
    expected, found = (without(run(each).rows, analysis=["sensitivity"]) for each in (stated, uncertain))
    assert_same_rows(expected, found, 1e-6)
