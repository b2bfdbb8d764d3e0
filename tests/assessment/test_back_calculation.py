"""The K that is solved from an abundance, against a plain NumPy path."""

from collections import namedtuple

import numpy as np
import pytest

from rorqual.assessment.backwards import Backwards
from rorqual.models import catalogue
from rorqual.models.area_keys import Areas
from rorqual.models.guided import Anchor
from rorqual.models.history import History
from rorqual.models.parameters import Draws
from rorqual.models.pella_tomlinson.keys import PellaTomlinsonSpec

Stocks = namedtuple("Stocks", "scale r z start")

REMOVALS = np.concatenate([np.zeros(3), np.full(12, 1500.0), np.full(40, 20.0), np.zeros(25)])


def end_of_path(K, draws, before):
    N = draws.start * K
    for catch in REMOVALS:
        growth = 1 + draws.r * (1 - (N / K) ** draws.z)
        N = np.maximum((N - before * catch) * growth - (1 - before) * catch, 0)
    return N


def solved(draws, before):
    spec = PellaTomlinsonSpec(kind="pella-tomlinson", timing={0.0: "after", 0.5: "split", 1.0: "before"}[before])
    values = {("K", 0): draws.scale, ("r", 0): draws.r, ("z", 0): draws.z, ("start_depletion", 0): draws.start}
    model = catalogue.build(spec, Draws(len(draws.r), values))
    history = History(0, REMOVALS[:, None, None, None], Areas.apart(spec.names))
    with np.errstate(all="ignore"):
        return Backwards(model, history, Anchor(len(REMOVALS), draws.scale[None])).capacity()[0]


def scattered(count=600):
    """From slow growth to knife edges, on which the last digit of K parts a crash from recovery."""
    random = np.random.default_rng(1)
    scale, r = 10 ** random.uniform(1, 6, count), 10 ** random.uniform(-3, -0.2, count)
    return Stocks(scale, r, random.uniform(0.5, 1.5, count), random.uniform(0.3, 1, count))


@pytest.mark.parametrize("before", [0.0, 0.5, 1.0])
def test_the_root_lies_within_the_last_digits_of_k(before):
    draws = scattered()
    K = solved(draws, before)
    assert (end_of_path(K * (1 - 1e-11), draws, before) < draws.scale).all()
    assert (end_of_path(K * (1 + 1e-11), draws, before) > draws.scale).all()


def test_k_does_not_depend_on_the_other_draws():
    draws = scattered()
    order = np.random.default_rng(2).permutation(len(draws.r))
    assert (solved(Stocks(*(column[order] for column in draws)), 0.0) == solved(draws, 0.0)[order]).all()
