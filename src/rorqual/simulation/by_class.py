"""The numbers by class, for `simulation.by_class`."""

import numpy as np

from rorqual.core.arrays import Floats
from rorqual.simulation.loop import Loop


def class_paths(finished: Loop) -> dict[str, Floats]:
    """With years first: "class" at the start of years 0 to the last, and the model's flows during each year.

    The stored replicates of a finished loop are stepped again one year at a time, under the same limits and random
    numbers. It is empty if the block has none, or they are not asked for.
    """
    plan = finished.plan
    kept = min(plan.simulation.kept_paths - finished.first, finished.batch.state.shape[1])
    if not plan.simulation.by_class or not plan.model.class_names() or kept <= 0:
        return {}
    loop = Loop(plan, finished.first, kept)
    loop.truth.limits[:] = finished.truth.limits[..., :kept]
    model, state = loop.model, loop.batch.state
    yearly = {"class": [model.by_class(state).copy()]}
    for year in range(plan.simulation.years):
        for name, flow in model.flows(state).items():
            yearly.setdefault(name, []).append(flow.copy())
        loop.advance(year, year + 1)
        state = loop.batch.state
        yearly["class"].append(model.by_class(state).copy())
    return {name: np.array(years) for name, years in yearly.items()}
