"""The age-structured model with sexes, stocks and areas in plain NumPy, without chance."""

import numpy as np


def project(N, S, V, M, born, f0, A, z, K, W, D, catches, on_females=False, on_calves=False):
    """N is (stock, sex, age, replicate), and S, V and M broadcast to it. The next five are (stock, replicate or 1).

    W is (stock, area), D is (from, to), and `catches` is (year, area, [either, female, male], replicate). K is in
    1+ animals, or with `on_females` in mature females. Returns the last N and each year's catch by area and sex.
    """

    def bracket(N):
        X = (M * N)[:, 0].sum(axis=1) if on_females else N[:, :, 1:].sum(axis=(1, 2))
        return np.maximum(0, 1 + A * (1 - (X / K) ** z))

    taken = []
    for catch in catches:
        present = np.einsum("jk,jsr->ksr", W, (V * N).sum(axis=2))
        asked = catch[:, 1:] + catch[:, :1] * present / np.maximum(present.sum(axis=1, keepdims=True), 1e-300)
        E = np.minimum(asked, present) / np.maximum(present, 1e-300)
        taken.append(E * present)
        alive = N * (1 - V * np.einsum("jk,ksr->jsr", W, E)[:, :, None]) * S
        if on_calves:
            alive[:, :, 0] *= bracket(N)[:, None]
        N = np.zeros_like(N)
        N[:, :, 1:] = alive[:, :, :-1]
        N[:, :, -1] += alive[:, :, -1]
        if D.any():
            N = N * (1 - D.sum(axis=1))[:, None, None, None] + np.einsum("ij,isar->jsar", D, N)
        calves = f0 * (M * N)[:, 0].sum(axis=1) * (1 if on_calves else bracket(N))
        N[:, 0, 0], N[:, 1, 0] = born * calves, (1 - born) * calves
    return N, np.array(taken)


def inputs(model):
    """S, V, M, the female share, f0, A, z and K of a model, as `project` takes them."""
    odds, M, V = (each.reshape(len(model.names), 2, model.stocks.ages, -1) for each in model.by_age)
    stocks = model.stocks
    return 1 / (1 + odds), V, M, stocks.female_share, stocks.f0, stocks.A[0], stocks.z[0], stocks.K[0]
