"""Profile intervals.

A quantity's 95% interval is its range over all parameters whose log-likelihood is within 1.92 of the maximum.
That region is first filled with points, and each limit then sharpened by a constrained search.
"""

from typing import NamedTuple

import numpy as np

from rorqual.assessment.search import Space
from rorqual.core.arrays import Floats
from rorqual.kernels.streams import generator
from rorqual.models.fitting import Values

DROP = 1.920729410347062
"""Half the 95% point of chi-square with one degree of freedom."""


class Profile(NamedTuple):
    """What the searches of one or more spaces found."""

    limits: dict[str, Floats]
    """Each quantity's least and greatest value."""
    unsure: list[str]
    """The quantities with a limit that no converged search reached."""
    open_ended: bool
    """Whether r or the abundance reaches the edge of the search."""
    band: Floats
    """The least and the greatest abundance in each year."""


def _fill(space: Space, best: Floats, tried: Floats, ceiling: float) -> Floats:
    """Points throughout the region where the cost is under the ceiling, by random walks that stay inside."""
    random, size, count = generator(0, "profile"), len(best), 128
    inside = np.column_stack([best, tried[:, space.cost(tried) <= ceiling]])
    walkers, kept = inside[:, np.arange(count) % inside.shape[1]], [inside]
    for _ in range(15 * size):
        stride = walkers[:, random.permutation(count)] - walkers[:, random.permutation(count)]
        jitter = random.standard_normal((size, count)) * 10 ** random.uniform(-6, -1.5, count)
        moved = (walkers + stride * random.random(count) + jitter).clip(0, 1)
        accepted = space.cost(moved) <= ceiling
        walkers[:, accepted] = moved[:, accepted]
        kept.append(moved[:, accepted])
    return np.hstack(kept)


def _limit(space: Space, cloud: Floats, seen: Values, name: str, sign: int, ceiling: float) -> tuple[Floats, bool]:
    """The point of the region at which `sign` times a quantity is least, and whether that is certain."""
    start = cloud[:, (sign * seen[name]).argmin()]
    spread = np.ptp(seen[name])
    if spread <= 1e-9 * np.abs(seen[name]).max():
        return start, True
    scale = np.maximum(cloud.std(axis=1), 1e-6)
    for caution in (1.0, 0.1):
        end, converged = space.descend(lambda found: sign * found[name] / spread, start, caution * scale, ceiling)
        line = end[:, None] + (start - end)[:, None] * np.append(0, np.logspace(-7, 0, 15))
        worth = np.where(space.cost(line) <= ceiling + 1e-6, sign * space.measures(line)[name], np.inf)
        gain = (sign * seen[name]).min() - worth.min()
        start = line[:, worth.argmin()]
        if converged and worth.argmin() < 10:
            return start, True
    return start, bool(gain < 0.002 * spread)


def profile(searches: list[tuple[Space, Floats]], names: list[str], least_cost: float) -> Profile:
    """Profile each space from some of its points, the first of which is in the region, and pool the results."""
    found: dict[tuple[str, int], list[tuple[float, bool]]] = {(name, sign): [] for name in names for sign in (1, -1)}
    ceiling, open_ended, bands = least_cost + DROP, False, []
    for space, points in searches:
        cloud = _fill(space, points[:, 0], points, ceiling)
        seen = space.measures(cloud)
        ends = {key: _limit(space, cloud, seen, *key, ceiling) for key in found}
        cloud = np.column_stack([*(end for end, _ in ends.values()), cloud])
        seen = space.measures(cloud)
        for place, ((name, sign), (end, sure)) in enumerate(ends.items()):
            found[name, sign] += [(sign * seen[name][place], sure), ((sign * seen[name]).min(), False)]
            if name in ("r", "recent_abundance"):
                open_ended |= any(axis.name == name for axis, _ in space.on_bounds(end))
        for first in range(0, cloud.shape[1], 512):
            paths = space.project(cloud[:, first : first + 512]).total
            bands += [paths.min(axis=1), paths.max(axis=1)]

    limits = {name: np.array([min(found[name, 1])[0], -min(found[name, -1])[0]]) for name in names}

    def confirmed(name: str, sign: int) -> bool:
        slack = 0.01 * np.ptp(limits[name]) + 1e-6 * limits[name][1]
        return any(sure and value <= min(found[name, sign])[0] + slack for value, sure in found[name, sign])

    unsure = [name for name in names if not (confirmed(name, 1) and confirmed(name, -1))]
    return Profile(limits, unsure, open_ended, np.array([np.min(bands, axis=0), np.max(bands, axis=0)]))
