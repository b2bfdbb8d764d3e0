"""Profile intervals.

A quantity's 95% interval is its range over all parameters whose log-likelihood is within 1.92 of the maximum.
That region is first filled with points, and each limit then sharpened by a constrained search.
"""

from typing import NamedTuple

import numpy as np

from rorqual.assessment import newton
from rorqual.assessment.keys import key_of
from rorqual.assessment.names import Values
from rorqual.assessment.outcome import tracks
from rorqual.assessment.search import OPEN_ENDED, Space, cost_of
from rorqual.core.arrays import Flags, Floats, Ints
from rorqual.kernels.streams import generator

DROP = 1.920729410347062
"""Half the 95% point of chi-square with one degree of freedom."""


class Profile(NamedTuple):
    """What the searches of one or more spaces found."""

    limits: dict[str, Floats]
    """Each quantity's least and greatest value."""
    unsure: list[str]
    """The quantities with a limit that no converged search reached."""
    open_ended: bool
    """Whether the growth or the scale reaches the edge of the search."""
    band: Floats
    """The least and the greatest abundance in each year, for each of the fit's tracks."""
    inside: Values
    """The quantities at points throughout the region."""


class Cloud(NamedTuple):
    """Points of the region, with all that is wanted of their paths, so that none is projected twice."""

    points: Floats
    seen: Values
    """The measures at each point."""
    band: Floats
    """As in `Profile`."""


def _visit(space: Space, points: Floats, ceiling: float = np.inf) -> tuple[Cloud, Flags]:
    """The cloud of those points whose cost is under the ceiling, and which they are."""
    with np.errstate(all="ignore"):
        paths = space.project(points)
    found = space.measures_of(paths)
    inside = cost_of(found) <= ceiling
    numbers = tracks(paths).compress(inside, axis=2)
    band = np.array([numbers.min(axis=2, initial=np.inf), numbers.max(axis=2, initial=-np.inf)])
    return Cloud(points[:, inside], {name: column[inside] for name, column in found.items()}, band), inside


def _envelope(bands: list[Floats]) -> Floats:
    """The band that holds all of these."""
    lows, highs = zip(*bands, strict=True)
    return np.array([np.min(lows, axis=0), np.max(highs, axis=0)])


def _joined(clouds: list[Cloud]) -> Cloud:
    seen = {name: np.concatenate([cloud.seen[name] for cloud in clouds]) for name in clouds[0].seen}
    return Cloud(np.hstack([cloud.points for cloud in clouds]), seen, _envelope([cloud.band for cloud in clouds]))


def _fill(space: Space, inside: Floats, ceiling: float) -> Cloud:
    """Points throughout the region where the cost is under the ceiling, by random walks from some `inside` it."""
    random, size, count = generator(0, "profile"), len(inside), 128
    inside = np.column_stack([inside[:, 0], inside])
    walkers = inside[:, np.arange(count) % inside.shape[1]]
    kept = [_visit(space, inside[:, first : first + 512])[0] for first in range(0, inside.shape[1], 512)]
    for _ in range(15 * size):
        stride = walkers[:, random.permutation(count)] - walkers[:, random.permutation(count)]
        jitter = random.standard_normal((size, count)) * 10 ** random.uniform(-6, -1.5, count)
        moved = (walkers + stride * random.random(count) + jitter).clip(0, 1)
        cloud, accepted = _visit(space, moved, ceiling)
        walkers[:, accepted] = cloud.points
        kept.append(cloud)
    return _joined(kept)


def _limit(space: Space, cloud: Floats, seen: Values, name: str, sign: int, ceiling: float) -> tuple[Floats, bool]:
    """The point of the region at which `sign` times a quantity is least, and whether that is certain."""
    start = cloud[:, (sign * seen[name]).argmin()]
    spread = np.ptp(seen[name])
    if spread <= 1e-9 * np.abs(seen[name]).max():
        return start, True
    scale = np.maximum(cloud.std(axis=1), 1e-6)
    for damping in (1.0, 0.1):
        end, converged = space.descend(lambda found: sign * found[name] / spread, start, damping * scale, ceiling)
        line = end[:, None] + (start - end)[:, None] * np.append(0, np.logspace(-7, 0, 15))
        worth = np.where(space.cost(line) <= ceiling + 1e-6, sign * space.measures(line)[name], np.inf)
        gain = (sign * seen[name]).min() - worth.min()
        start = line[:, worth.argmin()]
        if converged and worth.argmin() < 10:
            return start, True
    return start, bool(gain < 0.002 * spread)


def _limits(
    space: Space, cloud: Floats, seen: Values, wanted: list[tuple[str, int]], ceiling: float
) -> list[tuple[Floats, bool]]:
    """As `_limit` for each name and sign. The searches share their steps; any that stalls then goes on by itself."""
    names, signs = [name for name, _ in wanted], np.array([sign for _, sign in wanted])
    spreads = np.array([np.ptp(seen[name]) for name in names])
    varies = np.flatnonzero(spreads > [1e-9 * np.abs(seen[name]).max() for name in names])
    factors = signs[varies] / spreads[varies]

    def objective_and_slacks(points: Floats, owners: Ints) -> Floats:
        found = space.measures(points)
        own = np.array([found[names[at]] for at in varies])[owners, np.arange(len(owners))]
        return np.array([own * factors[owners], ceiling - found["cost"], found["margin"] + 1e-9])

    clear = (ceiling - seen["cost"] > 0.05) & (seen["margin"] > 1e-4)  # a barrier cannot start on the edge
    ends, sure = cloud[:, [(sign * seen[name]).argmin() for name, sign in wanted]], np.zeros(len(wanted), dtype=bool)
    if clear.any() and len(varies):
        starts = cloud[:, clear][:, [(signs[at] * seen[names[at]][clear]).argmin() for at in varies]]
        step = np.clip(1e-3 * cloud.std(axis=1), 1e-8, newton.STEP)
        with np.errstate(all="ignore"):
            ends[:, varies], sure[varies] = newton.minimise_inside(objective_and_slacks, starts, step)
    reached, results = space.measures(ends), []
    for at, (name, sign) in enumerate(wanted):
        lead = sign * reached[name][at] - (sign * seen[name]).min()
        if sure[at] and lead < 1e-5 * spreads[at]:
            results.append((ends[:, at], True))
        else:
            with_end = {name: np.append(seen[name], reached[name][at])}
            results.append(_limit(space, np.column_stack([cloud, ends[:, at]]), with_end, name, sign, ceiling))
    return results


def profile(searches: list[tuple[Space, Floats]], names: list[str], least_cost: float, sharpen: bool) -> Profile:
    """Profile each space from some of its points in the region, the best first, and pool the results.

    Without `sharpen`, the limits are those of the points that fill the region.
    """
    found: dict[tuple[str, int], list[tuple[float, bool]]] = {(name, sign): [] for name in names for sign in (1, -1)}
    ceiling, open_ended, bands = least_cost + DROP, False, []
    for space, points in searches:
        cloud = _fill(space, points, ceiling)
        ends = {(name, sign): (cloud.points[:, (sign * cloud.seen[name]).argmin()], False) for name, sign in found}
        if sharpen:
            ends = dict(zip(found, _limits(space, cloud.points, cloud.seen, list(found), ceiling), strict=True))
        at_ends, _ = _visit(space, np.column_stack([end for end, _ in ends.values()]))
        _, seen, band = _joined([at_ends, cloud])
        bands.append(band)
        for place, ((name, sign), (end, sure)) in enumerate(ends.items()):
            found[name, sign] += [(sign * seen[name][place], sure), ((sign * seen[name]).min(), False)]
            if key_of(name) in OPEN_ENDED and name not in space.priors:
                open_ended |= any(axis.name == name for axis, _ in space.on_bounds(end))

    limits = {name: np.array([min(found[name, 1])[0], -min(found[name, -1])[0]]) for name in names}

    def confirmed(name: str, sign: int) -> bool:
        slack = 0.01 * np.ptp(limits[name]) + 1e-6 * np.abs(limits[name]).max()
        return any(sure and value <= min(found[name, sign])[0] + slack for value, sure in found[name, sign])

    unsure = [name for name in names if not (confirmed(name, 1) and confirmed(name, -1))]
    return Profile(limits, unsure, open_ended, _envelope(bands), seen)
