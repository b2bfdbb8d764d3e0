"""De la Mare's competing populations in plain NumPy. The study does not number its equations.

    N_i' = N_i (1 + r_i (1 − (N_i/K_i)^z_i) − Σ_j alpha_ij N_j − H_i)

N is the abundance at the start of a year, and H the share of it that is removed, after reproduction. This is
Polacheck's equation 5 with a lower growth rate, so `pella_tomlinson/kernel.py` steps it.
"""

from typing import NamedTuple

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.models.pella_tomlinson.equations import net_growth


def crowding(alpha: Floats, N: Floats) -> Floats:
    """Σ_j alpha_ij N_j: what its competitors take off each growth rate. Populations are on the last axis of N."""
    return np.asarray(sum(alpha[..., j] * N[..., j, None] for j in range(N.shape[-1])))


class Community(NamedTuple):
    """The parameters. Here populations are on the last axis, as in any N, and draws may come before them."""

    K: Floats
    r: Floats
    z: Floats
    alpha: Floats
    """(population, competitor)."""

    def growth(self, N: Floats) -> Floats:
        """Each population's yearly growth rate. It is also the H that would keep the population at N."""
        return np.asarray(net_growth(N, self.K, self.r, self.z) - crowding(self.alpha, N))

    def growth_slopes(self, N: Floats) -> Floats:
        """The derivative of growth rate i in abundance j."""
        own = self.r * self.z * np.maximum(N / self.K, 1e-12) ** (self.z - 1) / self.K
        return np.asarray(-self.alpha - own[..., None] * np.eye(N.shape[-1]))

    def isocline(self, N: Floats, H: Floats | float) -> Floats:
        """Where each population would settle if the others stayed at N."""
        return np.asarray(self.K * np.maximum(1 - (crowding(self.alpha, N) + H) / self.r, 0) ** (1 / self.z))
