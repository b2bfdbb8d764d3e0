"""The maximum-likelihood fit, with profile intervals.

A quantity's 95% profile interval is its range over all parameters whose log-likelihood is within 1.92 of the
maximum. That region is first filled with points, and each limit then sharpened by a constrained search.
"""

import numpy as np

from rorqual.assessment import diagnostics
from rorqual.assessment.outcome import LEVEL, Estimate, history, row
from rorqual.assessment.problem import Problem, Values
from rorqual.assessment.search import IMPOSSIBLE, Space
from rorqual.core import progress
from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row, figure
from rorqual.core.streams import generator

DROP = 1.920729410347062
"""Half the 95% point of chi-square with one degree of freedom."""


def maximise(space: Space) -> tuple[Floats, bool, Floats]:
    """The global maximum, whether it converged, and the other points that were tried (as columns)."""
    size = len(space.axes)
    points = generator(0, "search").random((size, 1024 * size)) if size else np.empty((0, 1))
    costs = space.cost(points)
    if costs.min() >= IMPOSSIBLE:
        floor = space.problem.spec.min_abundance
        cause = f"stays above fit.min_abundance = {floor:g}" if space.problem.spec.min_abundance else "survives"
        raise InputError(
            f"fit: no path {cause} under these catches and meets the stated values. "
            "Check the catches, and loosen whatever is fixed: K, r, fit.abundance or the floor."
        )
    if not size:
        return points[:, 0], True, points
    starts: list[Floats] = []
    for point in points[:, np.argsort(costs)[: min(200, int((costs < IMPOSSIBLE).sum()))]].T:
        if len(starts) < 8 and all(np.abs(point - other).max() > 0.1 for other in starts):
            starts.append(point)
    ends, converged = zip(*map(space.polish, starts), strict=True)
    best = int(space.cost(np.column_stack(ends)).argmin())
    return ends[best], converged[best], np.column_stack([*ends, points])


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


def estimate(problem: Problem) -> Estimate:
    """Fit by maximum likelihood."""
    progress.say("Fitting by maximum likelihood")
    space = Space(problem)
    best, converged, tried = maximise(space)
    paths = space.project(best[:, None])
    values, cost = problem.quantities(paths), float(space.cost(best[:, None])[0])
    found, limits, cloud = Findings(), {}, best[:, None]
    if space.axes:
        progress.say("Profiling the likelihood")
        cloud = _fill(space, best, tried, cost + DROP)
        seen, unsure = space.measures(cloud), []
        for name in values:
            ends, sure = zip(*(_limit(space, cloud, seen, name, sign, cost + DROP) for sign in (1, -1)), strict=True)
            limits[name] = np.column_stack(ends)
            unsure += [] if all(sure) else [name]
        cloud = np.hstack([cloud, *limits.values()])
        seen = space.measures(cloud)
        found.warnings += _warnings(space, best, converged, limits, seen, unsure)
    for name, value in values.items():
        interval = {"low": seen[name].min(), "high": seen[name].max(), "level": LEVEL} if limits else {}
        found.rows.append(row(problem, name, value[0], **interval))
    if problem.data.series:
        found.rows.append(Row("fit", "log_likelihood", -cost, problem.model.name))
    low, high = paths.path[:, 0], paths.path[:, 0]
    for first in range(0, cloud.shape[1], 512):
        band = space.project(cloud[:, first : first + 512]).path
        low, high = np.minimum(low, band.min(axis=1)), np.maximum(high, band.max(axis=1))
    found.add(history(problem, paths.path[:, 0], low, high))
    found.add(diagnostics.residuals(problem, paths, len(space.axes)))
    return Estimate(found, paths.values, {name: float(values[name][0]) for name in ("K", "r")}, float(paths.shape.z[0]))


def _warnings(
    space: Space, best: Floats, converged: bool, limits: dict[str, Floats], seen: Values, unsure: list[str]
) -> list[str]:
    warnings, problem = [], space.problem
    if not converged:
        warnings.append(
            "The fit has not converged: nearby parameters fit better still. Do not rely on it; "
            'fix r in [model], or use method = "bayes".'
        )
    for axis, bound in space.on_bounds(best):
        warnings.append(
            f"The estimate of {axis.name} sits on its bound, {figure(bound)}, so its interval is one-sided and the "
            'rest of the fit depends on that bound. Fix it in the scenario, or give it a prior with method = "bayes".'
        )
    if space.measures(best[:, None])["margin"][0] < 1e-5:
        warnings.append(
            f"The fit sits on its bound fit.min_abundance = {problem.spec.min_abundance:g}: the data alone would "
            "take the population lower, so the result depends on that floor."
        )
    reached = {
        axis.name
        for name in ("r", "recent_abundance")
        for point in limits[name].T
        for axis, _ in space.on_bounds(point)
        if axis.name == name
    }
    ranges = "; ".join(f"{name} from {figure(seen[name].min())} to {figure(seen[name].max())}" for name in ("r", "K"))
    if reached or seen["K"].max() > 10 * seen["K"].min():
        both = not problem.growth_known and not problem.model.K
        cause = "cannot tell r from K" if both else "do not determine " + ("r" if problem.model.K else "K")
        edge = " The interval ends at the edge of the search, not where the fit worsens." if reached else ""
        warnings.append(
            f"The data {cause}: they allow {ranges}.{edge} Advice from the single best fit is not safe. "
            'Add surveys, fix r in [model], or use priors with method = "bayes".'
        )
    if unsure:
        warnings.append(
            f"The search for the profile limits of {', '.join(unsure)} did not converge; "
            "the true intervals may be wider."
        )
    return warnings
