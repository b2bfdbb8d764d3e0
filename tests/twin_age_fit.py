"""The backwards method for one stock of two alike sexes in plain NumPy. Every component is 1+, and MSYL is 0.6."""

import numpy as np
from scipy.optimize.elementwise import find_root

AGES = np.arange(16)[:, None]


def per_yearling(rate, S):
    numbers = (S * (1 - rate)) ** (AGES - 1.0) * (AGES > 0)
    numbers[-1] /= 1 - S * (1 - rate)
    return numbers


def breeders(rate, S, m):
    return (S * (1 - rate)) ** (m - 1) / (1 - S * (1 - rate))


def path(rate, S, m, A, z, K, calf_survival, catches, die_off):
    """(year, draw): the 1+ number from the equilibrium at a rate, less any catch that could not be taken."""
    size = K * np.maximum(1 - (breeders(0, S, m) / breeders(rate, S, m) - 1) / A, 0) ** (1 / z)
    N = per_yearling(rate, S) * size * (1 - S * (1 - rate)) / 2
    N[0] = N[1] / calf_survival
    N, mature, f0 = np.array([N, N]), m <= AGES, 1 / (calf_survival * breeders(0, S, m))
    sizes, unmet = [size], 0
    for catch, struck in zip(catches, die_off, strict=False):
        present = N[:, 1:].sum(axis=1)
        unmet = unmet + np.maximum(catch[:, None] - present, 0).sum(axis=0)
        alive = N * (S * np.maximum(1 - catch[:, None] / np.maximum(present, 1e-300), 0))[:, None]
        alive[:, 0] = N[:, 0] * calf_survival
        N[:, 1:] = alive[:, :-1]
        N[:, -1] += alive[:, -1]
        size = N[:, 1:].sum(axis=(0, 1))
        N[:, 0] = f0 * (mature * N[0]).sum(axis=0) * np.maximum(1 + A * (1 - (size / K) ** z), 0)
        if struck is not None:
            N, size = N * struck, size * struck
        sizes.append(size - unmet)
    return np.array(sizes)


def backwards(values, catches, die_off_steps, anchor_step):
    """The paths through `recent_abundance`, and calf survival. `catches` is (year, sex).

    Given K it solves for the rate that holds the start, and otherwise for K from an unexploited start.
    """
    S, m, msyr = values["survival"], values["first_parturition"], values["msyr"]
    phi = breeders(0, S, m) / breeders(msyr, S, m)
    slope = phi * msyr * ((m - 1) / (1 - msyr) + S / (1 - S * (1 - msyr)))
    z = find_root(lambda z, ratio: (1 + ratio * z) ** (-1 / z) - 0.6, (1e-3, 1e3), args=((phi - 1) / slope,)).x
    A = phi - 1 + slope / z
    calf_survival = 2 * (1 + A) * values["min_calving_interval"] / breeders(0, S, m)

    def run(years, rate, K, survival, S, m, A, z, calf_survival):
        die_off = [survival if year + 1 in die_off_steps else None for year in range(years)]
        return path(rate, S, m, A, z, K, calf_survival, catches, die_off)

    def miss(rate, K, target, *given):
        return run(anchor_step, rate, K, *given)[-1] / target - 1

    given, target = (1 - values["dated_die_off.mortality"], S, m, A, z, calf_survival), values["recent_abundance"]
    rate, K, close = np.zeros_like(S), values.get("K"), {"fatol": 1e-11}
    if K is None:
        ends = (target, target + 2 * catches[:anchor_step].sum())
        K = find_root(
            lambda K, rate, *rest: miss(rate, K, *rest), ends, args=(rate, target, *given), tolerances=close
        ).x
    else:
        collapse = find_root(lambda E, S, m, A: breeders(E, S, m) * (1 + A) - breeders(0, S, m), (0, 1), args=(S, m, A))
        rate = find_root(miss, (0, collapse.x), args=(K, target, *given), tolerances=close).x
    return run(len(catches), rate, K, *given), calf_survival
