"""The two yield problems in which the competitors move too: the `free` curves and the `joint` maximum."""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.core.deferred import optimize
from rorqual.kernels.streams import generator
from rorqual.models.competition.equations import Community
from rorqual.models.competition.equilibria import solve
from rorqual.models.reference import CURVE_POINTS


def _others_settled(community: Community, N: Floats, own: Floats) -> Floats:
    """Row i of the last two axes has population i at own[..., i], and the others unexploited at equilibrium.

    The search starts from N. A row is NaN where the others have no equilibrium that it can reach.
    """
    fixed = np.broadcast_to(np.eye(len(community.K), dtype=bool), N.shape)
    start, rates = np.where(fixed, own[..., None], N), np.zeros(len(community.K))
    ends, solved = solve(community, start, rates, fixed)
    if not solved.all():  # the state that was being followed has vanished: let the others drift to a new one
        for _ in range(300):
            start = np.where(fixed, start, 0.8 * start + 0.2 * community.isocline(start, 0.0))
        later, found = solve(community, start, rates, fixed)
        ends = np.where(solved[..., None], ends, np.where(found[..., None], later, np.nan))
    return ends


def free_curves(community: Community, K_star: Floats) -> tuple[Floats, Floats]:
    """Each population's rate along its curve (population, point), and the community at each one's peak.

    The competitors are followed from K* as the exploited population is taken down to nothing.
    """
    depletion = np.linspace(0, 1, CURVE_POINTS)
    path = np.empty((CURVE_POINTS, len(K_star), len(K_star)))
    N = np.tile(K_star, (len(K_star), 1))
    for point in reversed(range(CURVE_POINTS)):
        path[point] = _others_settled(community, N, depletion[point] * K_star)
        N = np.where(np.isnan(path[point]), N, path[point])

    def best(states: Floats) -> Floats:
        catch = np.diagonal(states * community.growth(states), axis1=1, axis2=2)
        return np.asarray(states[np.nan_to_num(catch, nan=-np.inf).argmax(axis=0), np.arange(len(K_star))])

    peak, width = best(path), K_star / (CURVE_POINTS - 1)
    for _ in range(9):
        own = np.clip(np.diagonal(peak) + np.linspace(-1, 1, 9)[:, None] * width, 0, K_star)
        peak, width = best(_others_settled(community, np.tile(peak, (9, 1, 1)), own)), width / 4
    return np.diagonal(community.growth(path), axis1=1, axis2=2).T, peak


def joint_peak(community: Community, K_star: Floats) -> Floats | None:
    """The abundances of greatest summed yield, with no population's yield below zero."""
    K, count = community.K, len(K_star)
    scale = float(community.r @ K) / count

    def yields(x: Floats) -> Floats:
        return x * K * community.growth(np.maximum(x, 0) * K) / scale

    def slopes(x: Floats) -> Floats:
        N = np.maximum(x, 0) * K
        return np.asarray((np.diag(community.growth(N)) + N[:, None] * community.growth_slopes(N)) * K / scale)

    scattered = generator(0, "joint yield").uniform(0, 1, (8, count)) * K_star / K
    results = [
        optimize.minimize(
            lambda x: -yields(x).sum(),
            start,
            jac=lambda x: -slopes(x).sum(axis=0),
            method="SLSQP",
            bounds=[(0, 1)] * count,
            constraints={"type": "ineq", "fun": yields, "jac": slopes},
            options={"ftol": 1e-15, "maxiter": 300},
        )
        for start in (0.6 * K_star / K, *scattered, *(0.6 * np.eye(count)))
    ]
    solved = [result for result in results if result.success]
    if not solved:
        return None
    x = min(solved, key=lambda result: result.fun).x
    x = np.where(x < 1e-7, 0, x)
    inside = (x > 0) & (yields(x) > 1e-9)
    if (inside | (x == 0)).all():  # no constraint binds, so the flat top can be sharpened by its gradient
        top = optimize.root(lambda y: np.where(inside, slopes(y).sum(axis=0), y), x, tol=1e-14).x
        x = np.where(inside, top, 0) if np.abs(top - x).max() < 1e-4 else x
    return np.asarray(x * K)
