"""The kernel with sexes, stocks and areas beside its NumPy twin."""

import numpy as np

from benchmarks.measure import Figure, best
from rorqual.models.areas import Hunt
from rorqual.models.interface import Batch, Span
from rorqual.models.stocks import StocksSpec
from tests import twin_stocks


def stocks_in_areas(options):
    """Four stocks of two sexes in seven areas, for 512 replicates of 50 years on one core."""
    keys = {"kind": "age-structured", "survival": 0.92, "first_parturition": 6, "plus_age": 25, "msyr": 0.02}
    keys |= {"component": "mature-female", "stocks": [{"name": name, "K": 8000} for name in "ABCD"]}
    model, random = StocksSpec.check(keys).resolve(1).model, np.random.default_rng(1)
    mixing, request = random.dirichlet(np.ones(7), 4), random.uniform(0, 30, (50, 7, 3, 512))
    start, span = np.repeat(model.start, 512, axis=1), Span(*np.empty((4, 50, 4, 512)))
    hunt = Hunt.of(mixing[:, :, None].copy(), request, np.zeros(7, dtype=bool))
    inputs = (start.reshape(4, 2, 26, 512), *twin_stocks.inputs(model), mixing, np.zeros((4, 4)), request)
    twin, ours = best(
        lambda: twin_stocks.project(*inputs, on_females=True),
        lambda: model.advance_in_areas(Batch(start.copy()), hunt, span),
    )
    yield Figure("stocks in areas, each replicate and year", ours / 25_600 * 1e9, "ns")
    yield Figure("its NumPy twin", twin / 25_600 * 1e9, "ns")
    yield Figure("kernel over twin", twin / ours, "times", least=20)
