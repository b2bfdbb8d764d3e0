"""Dispersal between stocks.

The yearly share of stock i that moves to stock j for good is d (K[i] + K[j]) / (2 K[i]), so that at K the two
flows are equal. Every flow is computed from the numbers before any animal moves.
"""

from typing import NamedTuple, Self

import numpy as np

from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.core.errors import InputError


def rate_key(link: int) -> str:
    """The name of a link's rate as a parameter."""
    return f"dispersal.{link}.rate"


class Links(NamedTuple):
    """The pairs of stocks between which animals move."""

    ends: tuple[tuple[int, int], ...]
    rates: Floats
    """(link, draw): d."""

    def moving(self, K: Floats) -> Floats:
        """(from, to, draw): the yearly share that moves, given K (stock, draw)."""
        shares = np.zeros((len(K), len(K), max(K.shape[1], self.rates.shape[1])))
        for (i, j), rate in zip(self.ends, self.rates, strict=True):
            shares[i, j], shares[j, i] = rate * (K[i] + K[j]) / (2 * K[[i, j]])
        return shares

    def select(self, draws: Ints) -> Self:
        """The links of some draws."""
        return self if self.rates.shape[1] == 1 else self._replace(rates=self.rates.take(draws, axis=1))

    def settings(self) -> dict[tuple[str, int | None], Floats]:
        """The rates, as in `Draws.values`."""
        return {(rate_key(link), None): rate for link, rate in enumerate(self.rates)}


NO_LINKS = Links((), np.empty((0, 1)))


def can_move(moving: Floats) -> Flags:
    """(draw,): whether no share is negative, and no stock would be emptied."""
    return np.asarray((moving >= 0).all(axis=(0, 1)) & (moving.sum(axis=1) < 1).all(axis=0))


def check_moving(moving: Floats, names: tuple[str, ...]) -> None:
    """Refuse stated rates that would empty a stock."""
    for name, leaving in zip(names, moving.sum(axis=1)[:, 0], strict=True):
        if leaving >= 1:
            raise InputError(
                f"dispersal would empty {name}: it takes a share of {leaving:.3g} each year. The share that leaves "
                "a stock is rate × (its K + the other's K) / (2 × its K), so lower the rates."
            )
