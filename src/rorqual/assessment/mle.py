"""The maximum-likelihood fit, and the posterior mode, which is found in the same way."""

from typing import NamedTuple

import numpy as np

from rorqual.assessment import bootstrap, identifiability, newton, small_samples
from rorqual.assessment.keys import in_notice
from rorqual.assessment.names import Values
from rorqual.assessment.outcome import BATCH, LEVEL, Estimate, history, row, tracks
from rorqual.assessment.paths import Paths
from rorqual.assessment.problem import Problem
from rorqual.assessment.profile import DROP, Profile, profile
from rorqual.assessment.search import IMPOSSIBLE, Space
from rorqual.core import progress
from rorqual.core.arrays import Floats
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings, Row
from rorqual.core.notices import Notice, caution, unsound
from rorqual.kernels.streams import generator
from rorqual.models.parameters import Draws


class Maximum(NamedTuple):
    """The best that one space has. `points` are the columns that were tried, with the best first."""

    space: Space
    cost: float
    converged: bool
    points: Floats
    costs: Floats
    """The cost at each of the points."""


def _maximise(space: Space, hint: Floats | None = None) -> Maximum:
    """Polish the best of a wide scatter of points, and any `hint`."""
    size = len(space.axes)
    points = generator(0, "search").random((size, 1024 * size)) if size else np.empty((0, 1))
    points = points if hint is None else np.hstack([hint, points])
    # Lanes wait for the slowest among them, so neighbouring points go together.
    order, costs = np.lexsort([points[-1], *np.floor(12 * points[:-1])]) if size else [0], np.empty(points.shape[1])
    costs[order] = space.cost(points[:, order])
    if costs.min() >= IMPOSSIBLE:
        space.problem.refuse_impossible_model(space.values(points))
        floor = space.problem.spec.min_abundance
        cause = f"stays above fit.min_abundance = {floor:g}" if space.problem.spec.min_abundance else "survives"
        raise InputError(
            f"fit: no path {cause} under these catches and meets the stated values. "
            "Check the catches, and loosen whatever is fixed: K, r, fit.abundance or the floor."
        )
    if not size:
        return Maximum(space, float(costs[0]), True, points, costs)
    starts: list[Floats] = []
    candidates = points[:, np.argsort(costs)[: min(200, int((costs < IMPOSSIBLE).sum()))]]
    while candidates.size and len(starts) < 8:
        starts.append(candidates[:, 0])
        candidates = candidates[:, np.abs(candidates - candidates[:, :1]).max(axis=0) > 0.1]
    rough, rough_costs, _ = newton.minimise(lambda points, _: space.penalised(points), np.column_stack(starts), 1e-11)
    # Newton's method stalls at a cliff or on the floor. So each end that is not where a better one is gets polished.
    ranking, polished = np.argsort(rough_costs), list[tuple[Floats, bool]]()
    for rank, at in enumerate(ranking):
        if all(np.abs(rough[:, at] - rough[:, other]).max() > 1e-3 for other in ranking[:rank]):
            legal = space.cost(rough[:, [at]])[0] < IMPOSSIBLE
            start = rough[:, at] if legal else starts[at]
            rival = space.cost(polished[0][0][:, None])[0] + 2 * DROP if polished else np.inf
            is_hopeless = bool(polished) and not any(converged for _, converged in polished)  # as a rule, on a cliff
            polished.append(space.polish(start, 1 if is_hopeless else 12, rival))
    ends, converged = zip(*polished, strict=True)
    end_costs = space.cost(np.column_stack(ends))
    best = int(end_costs.argmin())
    points, costs = np.column_stack([ends[best], *ends, points]), np.hstack([end_costs[best], end_costs, costs])
    return Maximum(space, float(costs[0]), converged[best], points, costs)


def maxima(problem: Problem) -> list[Maximum]:
    """The maximum with K solved from a recent abundance, and from the lowest one. The better comes first.

    Once a stock is back at K its recent abundance is K, and the knife edge returns. Its low point has none.
    """
    first = _maximise(Space(problem))
    paths = first.space.project(first.points[:, :1])
    years = problem.years
    lowest = years.first + int(paths.total[: problem.step(years.recent) + 1].argmin())
    movable = problem.model.own("recent_abundance")[0] in paths.values and "recent_abundance" not in first.space.priors
    if not movable or problem.model.solves_start or lowest in (years.first, years.recent):
        return [first]
    space = Space(problem.anchored_in(lowest))
    second = _maximise(space, space.locate(paths))
    better = second.cost < first.cost - 1e-6 or (second.converged and not first.converged)
    return [second, first] if better else [first, second]


def _intervals(maxima: list[Maximum], estimates: Values) -> Profile:
    """The profile intervals, which allow for any variance that is estimated.

    About a fit that has not converged they are only rough, since the searches for their limits would fail slowly.
    """
    converged = maxima[0].converged
    if converged and (weights := small_samples.series_weights(maxima[0].space, maxima[0].points[:, 0])):
        maxima = [_maximise(Space(each.space.problem.weighted(weights)), each.points[:, :1]) for each in maxima]
    least = min(each.cost for each in maxima)
    searches = [(each.space, each.points[:, each.costs <= least + DROP]) for each in maxima if each.cost < least + DROP]
    found = profile(searches, list(estimates), least, sharpen=converged)
    for name, limits in found.limits.items():  # the weights move the peak a little
        limits[:] = min(limits[0], estimates[name][0]), max(limits[1], estimates[name][0])
    return found


def estimate(problem: Problem, seed: int) -> Estimate:
    """Fit by maximum likelihood."""
    progress.say("Fitting by maximum likelihood")
    best, *others = maxima(problem)
    paths = best.space.project(best.points[:, :1])
    values, found, intervals = problem.quantities(paths), Findings(), None
    if best.space.axes:
        progress.say("Profiling the likelihood")
        intervals = _intervals([best, *others], values)
        found.notices += _notices(best, intervals)
    for name, value in values.items():
        ends = dict(zip(("low", "high"), intervals.limits[name], strict=True), level=LEVEL) if intervals else {}
        found.rows.append(row(problem, name, value[0], **ends))
    if problem.surveys:
        found.rows += _likelihood_rows(best, paths)
    best_path = tracks(paths)[:, :, 0]
    found.add(history(problem, paths, best_path, *(intervals.band if intervals else [best_path] * 2)))
    problem, draws, drawn = best.space.problem, paths.values, paths
    if problem.spec.uncertainty == "bootstrap" and best.space.axes:
        draws, notices = bootstrap.draws(best.space, best.points[:, 0], seed)
        drawn = problem.project({name: column[:BATCH] for name, column in draws.items()})
        found.notices += notices
    return Estimate(found, problem, draws, Draws(1, paths.settings), paths.values, len(best.space.axes), drawn)


def _likelihood_rows(best: Maximum, paths: Paths) -> list[Row]:
    """The log-likelihood, each q and s that follows from the path, and AIC, which counts those too."""
    problem, fitted = best.space.problem, {}
    for survey in problem.surveys:
        residuals = survey.residuals(paths)
        if survey.fits_q(paths.values):
            fitted[survey.own("q")] = np.exp(residuals.log_q[0])
        if survey.fits_sd(paths.values):
            fitted[survey.own("log_sd")] = residuals.sd[0, 0]
    if problem.spec.method == "mode":
        return [row(problem, *pair) for pair in ({"log_posterior": -best.cost} | fitted).items()]
    aic = 2 * (len(best.space.axes) + len(fitted) + best.cost)
    return [row(problem, *pair) for pair in ({"log_likelihood": -best.cost} | fitted | {"aic": aic}).items()]


def _notices(maximum: Maximum, intervals: Profile) -> list[Notice]:
    space, best = maximum.space, maximum.points[:, 0]
    found, problem = [], space.problem
    if not maximum.converged:
        found.append(
            unsound(
                "fit-not-converged",
                "The fit has not converged: nearby parameters fit better still. Do not rely on it; fix r in [model], "
                'or use method = "bayes".',
            )
        )
    for axis, bound in space.on_bounds(best):
        found.append(
            caution(
                "estimate-on-bound",
                "The estimate of {name} sits on its bound, {bound:figure}, so its interval is one-sided and the rest "
                'of the fit depends on that bound. Fix it, or give it a prior with method = "bayes".',
                name=in_notice(axis.name),
                bound=bound,
            )
        )
    if space.measures(best[:, None])["margin"][0] < 1e-5:
        found.append(
            caution(
                "estimate-on-bound",
                "The fit sits on its bound `fit.min_abundance` = {floor:g}: the data alone would take the population "
                "lower, so the result depends on that floor.",
                floor=problem.spec.min_abundance,
            )
        )
    if problem.is_simple and {"r", "K", "msy"} <= intervals.limits.keys():
        found += _vague_growth(space, intervals)
    else:
        found += _confounded(space, intervals)
    if intervals.unsure:
        found.append(
            caution(
                "profile-not-converged",
                "The search for the profile limits of {names:list} did not converge; the true intervals may be wider.",
                names=intervals.unsure,
            )
        )
    return found


def _vague_growth(space: Space, intervals: Profile) -> list[Notice]:
    """For one population: a notice if the data hardly determine r, K or MSY."""
    r, K, msy = (intervals.limits[name] for name in ("r", "K", "msy"))
    if intervals.open_ended or K[1] > 10 * K[0]:
        free_scale, free_growth = space.problem.model.needs_anchor, any(x.name in ("r", "msyr") for x in space.axes)
        cause = (
            "cannot tell r from K" if free_scale and free_growth else f"do not determine {'K' if free_scale else 'r'}"
        )
        edge = " The interval ends at the edge of the search, not where the fit worsens."
        notice = caution(
            "poorly-determined",
            "The data {cause}: they allow r from {r_low:figure} to {r_high:figure}; K from {K_low:figure} to "
            "{K_high:figure}.{edge} Advice from this fit is not safe. Add surveys, fix r in [model], or use "
            'priors with method = "bayes".',
            cause=cause,
            r_low=r[0],
            r_high=r[1],
            K_low=K[0],
            K_high=K[1],
            edge=edge if intervals.open_ended else "",
        )
        return [notice]
    notice = caution(
        "poorly-determined",
        "The data hardly determine MSY: they allow {low:figure} to {high:figure} a year. Advice from the single best "
        'fit is not safe. Add surveys, or use priors with method = "bayes".',
        low=msy[0],
        high=msy[1],
    )
    return [notice] if msy[1] > 10 * msy[0] else []


def _confounded(space: Space, intervals: Profile) -> list[Notice]:
    """For several populations or further parameters: which of them the data cannot tell apart."""
    axes = [axis for axis in space.axes if axis.name in intervals.limits and axis.name != "additional_sd"]
    shares = {axis.name: float(np.ptp(axis.place(intervals.limits[axis.name]))) for axis in axes}
    found = identifiability.notices({axis.name: intervals.inside[axis.name] for axis in axes}, shares)
    if intervals.open_ended:
        found.append(
            caution(
                "poorly-determined",
                "The interval of a K or a growth rate ends at the edge of the search, not where the fit worsens. "
                "Advice from this fit is not safe. Add surveys, fix a growth rate, or use "
                'method = "bayes".',
            )
        )
    return found
