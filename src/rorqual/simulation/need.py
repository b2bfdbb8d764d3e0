"""Need satisfaction: how much of what a subsistence hunt needs it gets."""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.procedures.interface import Rule

NO_NEED = -1.0
"""The score of a place whose rule states no need."""


def need_satisfaction(catches: Floats, need: float, block_years: int) -> Floats:
    """The IWC's N9, from catches as (year, replicate): the mean over blocks of min(catch / need, 1).

    `need` is yearly. A last block that the run cuts short is judged on the years that it has.
    """
    blocks = [catches[first : first + block_years] for first in range(0, len(catches), block_years)]
    return np.asarray(sum(np.minimum(sum(block / need) / len(block), 1.0) for block in blocks) / len(blocks))


def satisfaction_by_place(rules: dict[int, Rule], taken: Floats) -> Floats:
    """(place, replicate) from the catches (year, place, replicate). The places of a unit all get the unit's score."""
    scores = np.full(taken.shape[1:], NO_NEED)
    for first, rule in rules.items():
        if rule.need is not None:
            places = list(rule.places(first))
            catches = np.asarray(sum(taken[:, place] for place in places))
            scores[places] = need_satisfaction(catches, rule.need, rule.block_years or 1)
    return scores
