"""Shares of `[areas]` as parameters, named as `mixing.A.west`. A population's other shares keep their proportions."""

from dataclasses import dataclass

import numpy as np

from rorqual.assessment.names import Values
from rorqual.core.arrays import Floats
from rorqual.core.data import Series
from rorqual.core.errors import InputError
from rorqual.models.area_keys import Areas


@dataclass(frozen=True, eq=False)
class Mixing:
    """Where the populations are."""

    populations: tuple[str, ...]
    areas: Areas

    def keys(self) -> dict[str, tuple[int, int]]:
        """Each share that can have a prior, with its place in the matrix."""
        return {
            f"mixing.{population}.{area}": (p, k)
            for p, population in enumerate(self.populations if self.areas.stated else ())
            for k, area in enumerate(self.areas.names)
        }

    def shares(self, values: Values) -> Floats:
        """(population, area, draw). Where the drawn shares of a population pass 1, its others are negative."""
        drawn = {place: values[key] for key, place in self.keys().items() if key in values} if self.areas.stated else {}
        if not drawn:
            return self.areas.mixing
        shares = np.repeat(self.areas.mixing, len(next(iter(drawn.values()))), axis=2)
        for p in {p for p, _ in drawn}:
            own = [k for population, k in drawn if population == p]
            shares[p, own] = 0
            if not shares[p].any():
                raise InputError(
                    f"fit.priors: every share of {self.populations[p]} has a prior, but they must sum to 1. "
                    "Leave one without: it takes the rest."
                )
            shares[p] *= (1 - sum(drawn[p, k] for k in own)) / shares[p].sum(axis=0)
            shares[p, own] = [drawn[p, k] for k in own]
        return shares

    def surveyed(self, series: Series, values: Values) -> Floats:
        """(population, draw): the share of each population that a series sees."""
        if series.place is None:
            return np.ones((len(self.populations), 1))
        if series.of_population or not self.areas.stated:
            return np.array([[float(name == series.place)] for name in self.populations])
        return self.shares(values)[:, self.areas.names.index(series.place)]
