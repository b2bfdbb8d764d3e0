"""The time-weighted mean of surveys, which PBR and the strike limit share."""

import numpy as np

from rorqual.core.arrays import Floats, Ints
from rorqual.procedures.rmp_areas import YEARLY_DISCOUNT, geometric_mean


def time_weighted(years: Ints, estimates: Floats, cvs: Floats) -> tuple[Floats, Floats]:
    """One estimate and its CV from several, which lie along the first axis. With a the age of each in years,

        w = 0.9^a / CV²,        N = exp(Σ w ln N / Σ w),        CV = sqrt(Σ 0.9^(2a) / CV²) / Σ w

    Only the differences in age matter. Any estimate without error outweighs all that have one. An estimate of 0
    has no logarithm: N is 0 while it is the latest, and afterwards it is left out.
    """
    ages = (years.max() - years).reshape(-1, *[1] * (estimates.ndim - 1))
    discounts, positive = YEARLY_DISCOUNT**ages, estimates > 0
    # Precisions are taken relative to the best, so that a CV of 0 needs no division.
    least = np.where(positive, cvs**2, np.max(cvs**2, axis=0)).min(axis=0)
    precisions = positive * np.divide(least, cvs**2, out=np.ones(cvs.shape), where=cvs**2 > 0)
    weights = discounts * precisions
    cv = np.sqrt(least * sum(discounts * weights)) / np.where(sum(weights) > 0, sum(weights), np.inf)
    return np.where(positive[years == years.max()].any(axis=0), geometric_mean(estimates, weights), 0.0), cv
