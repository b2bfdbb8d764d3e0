"""Slow, plain NumPy versions of the kernels, written from the equations. Replicates are on the last axis."""

import numpy as np
from scipy import special

from rorqual.models.pella_tomlinson import equations


def surplus(N, K, r, z, alpha, before, catches):
    """Pella-Tomlinson populations (population, replicate) under `catches` (year, population, replicate)."""
    path, taken = [], []
    for asked in catches:
        N, catch = equations.next_year(N, equations.net_growth(N, K, r, z) - alpha @ N, asked, before)
        path.append(N)
        taken.append(catch)
    return np.array(path), np.array(taken)


def logit_centre(sigma, points=20001):
    """Punt's equations 5 and 7 as a table: the mean rate, rising, and the mu that gives it."""
    mu = np.linspace(25, -25, points)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    return special.expit(-(mu[:, None] + sigma * nodes)) @ weights / weights.sum(), mu


def age_structured(N, life, K, A, z, rate, epsilon, eta, births_table, survival_table):
    """Punt's equations 1 to 8 for N (age, replicate), with errors (year, replicate). Gives mature and catch."""
    survival, maturity, selectivity = life
    alive = np.cumprod(np.append(1, survival[:-1]))
    alive[-1] /= 1 - survival[-1]
    f0 = 1 / (maturity @ alive)
    phi = np.interp(survival, *survival_table)
    phi = phi[0] if np.ptp(phi) == 0 else phi[:, None]
    mature, catches = np.empty((2, *epsilon.shape))
    for year in range(len(epsilon)):
        catches[year] = rate * (selectivity @ N)
        left = N * (1 - selectivity[:, None] * rate) / (1 + np.exp(phi + eta[year]))
        N = np.vstack([np.zeros(N.shape[1]), left[:-1]])
        N[-1] += left[-1]
        mature[year] = maturity @ N
        expected = np.maximum(f0 * (1 + A * (1 - (mature[year] / K) ** z)), 0)
        N[0] = mature[year] / (1 + np.exp(np.interp(expected, *births_table) + epsilon[year]))
    return mature, catches


def catch_limit(catches, steps, estimates, log_sds, quantile=0.402, slope=3.0):
    """The CLA by brute force: a grid in productivity, capacity and bias, with the limits then sorted."""
    mu = (np.arange(100)[:, None] + 0.5) / 100 * 0.05

    def paths(K):
        path = [K]
        for catch in catches:
            path.append(np.maximum(path[-1] - catch + 1.4184 * mu * path[-1] * (1 - (path[-1] / K) ** 2), 0))
        return np.array(path)

    low, high = np.full(mu.shape, max(catches)), np.full(mu.shape, 2.0 * sum(catches))
    for _ in range(50):
        middle = (low + high) / 2
        survives = paths(middle)[-1] > 0
        low, high = np.where(survives, low, middle), np.where(survives, middle, high)
    edges = high * (1 + np.exp(np.linspace(-12, 12, 1201)))
    K = np.sqrt(edges[:, 1:] * edges[:, :-1])
    path = paths(K)
    errors = np.log(estimates)[:, None, None] - np.log(path[steps])
    likelihood = sum(
        np.exp(-(((errors - np.log(bias)) / np.reshape(log_sds, (-1, 1, 1))) ** 2).sum(axis=0) / 32)
        for bias in (np.arange(100) + 0.5) / 100 * 1.6667
    )
    weights = (likelihood * np.diff(paths(edges)[-1] / edges)).ravel()
    limits = (slope * mu * np.maximum(path[-1] / K - 0.54, 0) * path[-1]).ravel()
    return np.quantile(limits, quantile, weights=weights, method="inverted_cdf")


def with_process_error(N, K, r, z, before, catches, errors):
    """A state-space Pella-Tomlinson path (year, draw). The first error is that of the first year."""
    path = [N * np.exp(errors[0])]
    for catch, error in zip(catches, errors[1:], strict=True):
        growth = 1 + r * (1 - (path[-1] / K) ** z)
        path.append(np.maximum((path[-1] - before * catch) * growth - (1 - before) * catch, 0) * np.exp(error))
    return np.array(path)


def blue_whale_posterior(files, random, count=20_000):
    """The medians of r, K and q, by weighting draws from the prior. Each path serves 40 draws of q and the CVs."""
    catches, estimates, index = (np.genfromtxt(path, delimiter=",", names=True) for path in files.values())
    catches = np.bincount(catches["year"].astype(int), catches["catch"], 2024)[1904:]
    r, target = random.uniform(0, 0.114, count), 106 * (2000 / 106) ** random.random(count)
    low, high = np.full(count, 1e4), np.full(count, 1e6)
    for _ in range(36):
        K = (low + high) / 2
        under = with_process_error(K, K, r, 11.2, 0, catches[:69], np.zeros(70))[-1] < target
        low, high = np.where(under, K, low), np.where(under, high, K)
    path = with_process_error(high, high, r, 11.2, 0, catches, np.zeros(121))
    q, (a, b), logs = random.random((40, count)), random.exponential(1, (2, 40, count)), 0
    rows = [(*row, 1, a if row[0] < 2018 else 0) for row in estimates[["year", "estimate", "cv"]].tolist()]
    for year, value, cv, share, extra in rows + [(*row, q, b) for row in index[["year", "index", "cv"]].tolist()]:
        variance = np.log(1 + cv**2 + extra**2)
        logs = logs - np.log(variance) / 2 - np.log(value / share / path[int(year) - 1904]) ** 2 / (2 * variance)
    weights = np.exp(logs - logs.max()).ravel()
    columns = np.broadcast_arrays(r, K, q)
    return [float(np.quantile(x.ravel(), 0.5, weights=weights, method="inverted_cdf")) for x in columns]
