"""BRIDGE: what the old fits need."""

import numpy as np

from rorqual.models.fitting import Unknown
from rorqual.models.pella_tomlinson.model import Surplus
from rorqual.models.pella_tomlinson.productivity import Productivity, productivity


def unknown_growth(spec, r, msyr):
    search = spec.growth_parameters(0)[1].search
    return Unknown(r, *search, alternatives=(msyr,))


def over_draws(spec, before, drawn, count):
    return Productivity(*(np.array(np.broadcast_to(each, count)) for each in spec.productivity(before, drawn)))


def surplus(names, K, shape, capacity, start, before, noise=None):
    c = np.ascontiguousarray
    shape = productivity(before, r=shape.r, z=shape.z)
    return Surplus(
        names=names,
        capacity=capacity,
        recovery_level=shape.msyl,
        unexploited=capacity,
        start=start,
        owner=np.arange(len(K)),
        K=c(K),
        r=c(shape.r),
        z=c(shape.z),
        msyr=shape.msyr,
        msyl=shape.msyl,
        start_depletion=K * 0 + 1,
        before=before,
        noise=noise,
    )
