"""Demographic chance, for the kernels of any model."""

from rorqual.kernels.binomial import binomial
from rorqual.kernels.jit import inline
from rorqual.kernels.lane_math import uniform
from rorqual.kernels.lanes import Lanes


@inline
def how_many(animals: Lanes, probability: Lanes, key: Lanes | None, draw: int) -> Lanes:
    """How many of the animals meet a fate: a binomial draw, or its mean if there is no random `key`.

    Each replicate has one key a year. Every fate in that year needs its own number `draw`.
    """
    if key is None:
        return animals * probability
    return binomial(animals, probability, uniform(key, draw))
