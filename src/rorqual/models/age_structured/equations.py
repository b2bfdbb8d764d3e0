"""The age-structured model in plain NumPy: equations 1 to 8 of Punt (2009), with sexes, stocks and areas.

The symbols are the paper's. N is the number of animals at the start of a year, as (stock, sex, age). The last age,
x, is a plus group. Females come first, and a model without sexes has one sex, which breeds. A year runs

    catch (8), survival (6) and ageing (1), dispersal, births (4, 3, 2)

so removals come before natural mortality, and births from the new year's numbers. `kernel.py` takes the same steps
under the same names for many replicates at once, and a test holds it to this page.

Under demographic chance, each product of animals and a probability is a binomial draw with that mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from rorqual.core.arrays import Floats
from rorqual.core.deferred import optimize


class Symbols(NamedTuple):
    """The parameters of one replicate. Rates are yearly."""

    S: Floats
    """(stock, sex, age): expected survival, like the next two."""
    V: Floats
    """Selectivity."""
    M: Floats
    """The share that has reached the age at first parturition."""
    rho: Floats
    """(stock, sex): each sex's share of births."""
    f0: Floats
    """(stock,): births for each breeder at K, like the next four."""
    A: Floats
    """Resilience."""
    z: Floats
    """The degree of compensation."""
    K: Floats
    """The unexploited number of the animals that drive density dependence."""
    ceiling: Floats
    """The highest birth rate. In the paper it is 1."""
    crowding: Floats
    """(stock, sex, age): how far each animal is among those that drive density dependence. In the paper it is M."""
    W: Floats
    """(stock, area): the share of each stock that is in each area while the catch is taken."""
    D: Floats
    """(from, to): the share of a stock that moves to another for good."""
    sigma_fecundity: float = 0.0
    sigma_survival: float = 0.0
    on_calves: bool = False
    """Whether density acts on the survival of calves, rather than on births."""
    R: Floats | None = None
    """(stock, sex, age): under permanent recruitment, the chance of being recruited on reaching each age."""


def survive_and_age(N: Floats, S: Floats, V: Floats, E: Floats) -> Floats:
    """Equation 1, for ages 1 and over: N'[a + 1] = N[a] S[a] (1 − V[a] E). E is (stock, sex)."""
    survivors = N * S * (1 - V * E[:, :, None])
    older = np.zeros_like(N)
    older[:, :, 1:] = survivors[:, :, :-1]
    older[:, :, -1] += survivors[:, :, -1]
    return older


def birth_rate(expected: float, ceiling: float, sigma: float, epsilon: float) -> float:
    """Equation 2: births for each breeder are 1 / (1 + e^(μ + ε)) of the ceiling, with ε ~ N(0, σ²)."""
    if sigma == 0 or not 0 < expected < ceiling:
        return min(expected, ceiling)
    return float(ceiling / (1 + np.exp(logit_centre(expected / ceiling, sigma) + epsilon)))


def compensation(A: Floats, z: Floats, depletion: Floats) -> Floats:
    """Equation 3: expected fecundity is f0 times 1 + A (1 − depletion^z), and never below 0."""
    return np.maximum(0, 1 + A * (1 - depletion**z))


def count(weights: Floats, N: Floats) -> Floats:
    """Equation 4: with the weights M, the mature animals Σ_a M[a] N[a], as (stock, sex)."""
    return np.asarray((weights * N).sum(axis=2))


def logit_centre(mean: float, sigma: float) -> float:
    """Equations 5 and 7: the μ (or φ) at which 1 / (1 + e^(μ + ε)) has this mean, with ε ~ N(0, σ²)."""
    nodes, weights = hermite_e.hermegauss(80)

    def residual(mu: float) -> float:
        return float(np.average(1 / (1 + np.exp(mu + sigma * nodes)), weights=weights) - mean)

    return float(optimize.brentq(residual, -100, 100, xtol=1e-13))


def survival(expected: Floats, sigma: float, eta: Floats) -> Floats:
    """Equation 6: S = 1 / (1 + e^(φ + η)), with one η ~ N(0, σ²) for all the ages of a stock."""
    if sigma == 0:
        return expected.copy()
    distinct, places = np.unique(expected, return_inverse=True)
    phi = np.array([logit_centre(mean, sigma) for mean in distinct])[places].reshape(expected.shape)
    return np.asarray(1 / (1 + np.exp(phi + eta[:, None, None])))


def share_catch(selected: Floats, W: Floats, request: Floats) -> tuple[Floats, Floats]:
    """Equation 8, C = E Σ_a V[a] N[a], solved for E in each area. Returns E (stock, sex) and C (area, sex).

    `request` is (area, 1 + sex): a catch of either sex, which takes one rate from both, and then that of each sex.
    No more can be taken than the `selected` animals (stock, sex) that are in the area.
    """
    present = W.T @ selected
    either, own = request[:, :1], request[:, 1:]
    catch = np.minimum(own + either * _ratio(present, present.sum(axis=1, keepdims=True)), present)
    return W @ _ratio(catch, present), catch


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))


def recruit(U: Floats, S: Floats, R: Floats) -> tuple[Floats, Floats]:
    """The unrecruited U are not caught, and are recruited as they reach each age. Returns the recruits and the rest."""
    arriving = np.zeros_like(U)
    arriving[:, :, 1:] = (U * S)[:, :, :-1]
    rest = arriving * (1 - R)
    rest[:, :, -1] += (U * S)[:, :, -1]
    return arriving * R, rest


def disperse(N: Floats, D: Floats) -> Floats:
    """Every flow is taken from the numbers before any animal moves."""
    staying = 1 - D.sum(axis=1)
    return np.asarray(N * staying[:, None, None] + np.einsum("ij,isa->jsa", D, N))


def year(
    N: Floats, U: Floats, p: Symbols, request: Floats, epsilon: Floats, eta: Floats, spared: Floats
) -> tuple[Floats, Floats, Floats]:
    """The next year's N and U, and this year's catch (area, sex).

    U is 0 unless recruitment is permanent. ε, η and the share that is `spared` by any die-off are (stock,).
    """

    def at_density(alive: Floats) -> Floats:
        return compensation(p.A, p.z, count(p.crowding, alive).sum(axis=1) / p.K)

    R = np.ones_like(N) if p.R is None else p.R
    E, catch = share_catch(count(p.V, N), p.W, request)

    S = survival(p.S, p.sigma_survival, eta)
    if p.on_calves:
        S[:, :, 0] = np.minimum(S[:, :, 0] * at_density(N + U)[:, None], 1)
    S *= spared[:, None, None]
    recruits, U = recruit(U, S, R)
    N = survive_and_age(N, S, p.V, E) + recruits

    N, U = disperse(N, p.D), disperse(U, p.D)

    expected = p.f0 if p.on_calves else p.f0 * at_density(N + U)
    rate = [birth_rate(b, most, p.sigma_fecundity, e) for b, most, e in zip(expected, p.ceiling, epsilon, strict=True)]
    calves = (count(p.M, N + U)[:, 0] * rate)[:, None] * p.rho
    N[:, :, 0], U[:, :, 0] = calves * R[:, :, 0], calves * (1 - R[:, :, 0])
    return N, U, catch
