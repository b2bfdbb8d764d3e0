"""The kernel with sexes, stocks and areas beside its NumPy twin, and how a run grows with stocks and areas."""

import tracemalloc
from functools import partial

import numpy as np

import rorqual
from benchmarks.measure import Figure, best
from rorqual.models.areas import Hunt
from rorqual.models.interface import Batch, Span
from rorqual.models.stocks import StocksSpec
from tests import twin_stocks

KNIFE_EDGED = {"kind": "age-structured", "survival": 0.92, "first_parturition": 6, "plus_age": 25, "msyr": 0.02}
KNIFE_EDGED |= {"component": "mature-female", "stocks": [{"name": name, "K": 8000} for name in "ABCD"]}
NO_AGES_ALIKE = KNIFE_EDGED | {"selectivity": {"a50": 4, "a95": 8}}
NO_AGES_ALIKE |= {"dispersal": [{"between": list(pair), "rate": 0.01} for pair in ("AB", "BC", "CD")]}


def _kernel_and_twin(keys):
    """Nanoseconds for each replicate and year."""
    model, random = StocksSpec.check(keys).resolve(1).model, np.random.default_rng(1)
    mixing, request = random.dirichlet(np.ones(7), 4), random.uniform(0, 30, (50, 7, 3, 512))
    start, span = np.repeat(model.start, 512, axis=1), Span(*np.empty((4, 50, 4, 512)))
    hunt, moving = Hunt.of(mixing[:, :, None].copy(), request, np.zeros(7, dtype=bool)), np.zeros((4, 4))
    moving[tuple(model.stocks.routes.T)] = model.stocks.moving[:, 0]
    inputs = (start.reshape(4, 2, 26, 512), *twin_stocks.inputs(model), mixing, moving, request)
    seconds = best(
        lambda: model.advance_in_areas(Batch(start.copy()), hunt, span),
        lambda: twin_stocks.project(*inputs, on_females=True),
    )
    return [each / 25_600 * 1e9 for each in seconds]


def stocks_in_areas(options):
    """Four stocks of two sexes in seven areas, for 512 replicates of 50 years on one core."""
    for what, keys, least in (("knife-edged", KNIFE_EDGED, 20), ("with an ogive and dispersal", NO_AGES_ALIKE, None)):
        ours, twin = _kernel_and_twin(keys)
        yield Figure(f"{what}, each replicate and year", ours, "ns")
        yield Figure("its NumPy twin", twin, "ns")
        yield Figure("kernel over twin", twin / ours, "times", least=least)


def _mixed(stocks, areas):
    """PBR, cascaded over one unit, on stocks of two sexes that each use every area."""
    names = [f"area {k}" for k in range(areas)]
    model = {"kind": "age-structured", "survival": 0.92, "first_parturition": 6, "msyr": 0.02, "male": {}}
    model["stocks"] = [{"name": f"stock {j}", "K": 8000} for j in range(stocks)]
    return {
        "model": model,
        "areas": {"mixing": {stock["name"]: dict.fromkeys(names, 1 / areas) for stock in model["stocks"]}},
        "simulation": {"replicates": 1000},
        "procedure": [{"kind": "pbr", "areas": names, "female_share": 0.6}],
    }


def _peak_bytes(run):
    tracemalloc.start()
    run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def growth_in_areas(options):
    """Four stocks in seven areas, and ten times as many of either."""
    runs = [partial(rorqual.run, _mixed(*size), threads=1) for size in ((4, 7), (40, 7), (4, 70))]
    for what, (usual, *larger) in (("time", best(*runs, repeats=2)), ("memory", map(_peak_bytes, runs))):
        for name, cost in zip(("stocks", "areas"), larger, strict=True):
            yield Figure(f"{what} at ten times the {name}", cost / usual, "times", most=15)
