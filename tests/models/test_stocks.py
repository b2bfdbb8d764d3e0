"""Stocks with dispersal in the Pella-Tomlinson model, and how a catch in an area falls on any model."""

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, catch, codes, every_model, noticed, paths, run
from pytest import approx

import rorqual
from rorqual.models import catalogue
from rorqual.models.area_keys import Areas
from rorqual.models.areas import Hunt
from rorqual.models.catalogue import MODELS as KINDS
from rorqual.models.interface import Batch, Span

STOCKS = [{"name": "A", "K": 3000, "msyr": 0.04, "depletion": 0.5}, {"name": "B", "K": 1000}]
TWO = {"kind": "pella-tomlinson", "r": 0.02, "z": 2, "stocks": STOCKS}
LINK = [{"between": ["A", "B"], "rate": 0.02}]


def test_stocks_without_dispersal_are_the_single_models():
    both = run(TWO, catch(10), years=30, change={"msyr": {"years": [20], "factors": [0.5]}})
    for p, own in enumerate(STOCKS):
        keys = {"kind": "pella-tomlinson", "z": 2} | own | ({} if "msyr" in own else {"r": 0.02})
        alone = run(keys, catch(10), years=30, change={"msyr": {"years": [20], "factors": [0.5]}})
        assert paths(both)[p] == approx(paths(alone)[0])
        assert both.select(analysis="reference", population=own["name"]) == alone.select(analysis="reference")


@pytest.mark.parametrize(
    ("species", "rmax"),
    [
        (("harbour-seal", "harbour-porpoise"), (0.12, 0.04)),
        (("harbour-porpoise", "harbour-seal"), (0.04, 0.12)),
        (("harbour-seal", "sea-lion"), (0.12, 0.12)),
    ],
)
def test_pbr_takes_the_rmax_of_each_stocks_own_group(species, rmax):
    stocks = [{"name": each, "species": each} for each in species]
    model = {"kind": "age-structured", "K": 10000, "plus_age": 20, "stocks": stocks}
    results = run(model, {"kind": "pbr"}, years=1, survey={"cv": 0})
    assert paths(results, "limit")[:, 0, 0] == approx(10000 * np.array(rmax) / 4)
    assert "default-rmax" not in codes(results)


def test_dispersal_follows_its_equation():
    K, r, N = np.array([3000.0, 1000.0]), np.array([0.06, 0.02]), np.array([1500.0, 1000.0])
    for _ in range(40):
        N = N + r * N * (1 - (N / K) ** 2) - 10
        leaving = 0.02 * K.sum() / (2 * K) * N
        N = N - leaving + leaving[::-1]
    assert paths(run(TWO | {"dispersal": LINK}, catch(10), years=40))[:, 0, -1] == approx(N)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"dispersal": [{"between": ["A", "B"], "rate": 0.6}]}, "would empty B"),
        ({"dispersal": [{"between": ["A", "C"], "rate": 0.1}]}, "no population is called 'C'.*A, B"),
        ({"dispersal": LINK * 2}, "listed twice"),
        ({"stocks": None, "K": 10, "dispersal": LINK}, "stocks must be a list"),
        ({"stocks": [STOCKS[0], STOCKS[0]]}, "different names"),
        ({"stocks": [STOCKS[0], STOCKS[1] | {"timing": "split"}]}, "timing must be the same"),
        ({"stocks": [STOCKS[0], STOCKS[1] | {"K": -1}]}, r"stocks\[1\].K"),
    ],
)
def test_impossible_stocks_are_refused(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        run(TWO | keys)


def test_an_equilibrium_of_too_many_classes_is_left_out():
    stocks = [{"name": name} for name in "ABCDEFGH"]
    model = {"kind": "age-structured", "species": "bowhead", "K": 1000, "plus_age": 200, "stocks": stocks}
    found = run(model | {"dispersal": LINK}, catch(1), years=1)
    assert "equilibrium-left-out" in codes(found) and not found.select(analysis="equilibrium")


def test_a_key_that_every_stock_overrides_is_warned_of():
    assert noticed(run(TWO | {"K": 5}, catch(1)), "no-effect", "model.K") and not run(TWO, catch(1)).warnings


@every_model
def test_every_animal_asked_of_an_area_is_taken_or_unmet(model):
    resolved, random = (
        catalogue.reference(KINDS[model["kind"]].check(MODELS[model["kind"]]), seed=1).model,
        np.random.default_rng(1),
    )
    populations, count = len(resolved.names), 21
    mixing = random.dirichlet(np.ones(3), (populations, count)).transpose(0, 2, 1).copy()
    request = random.random((15, 3, 1, count)) ** 4 * resolved.capacity.sum() * 0.3
    hunt = Hunt.of(Areas(("a", "b", "c"), mixing, stated=True), request, np.zeros(3, dtype=bool))
    span = Span(*np.empty((4, 15, populations, count)))
    resolved.advance(Batch(np.tile(resolved.unexploited, count)), hunt, span)
    assert hunt.unmet.any() and hunt.taken + hunt.unmet == approx(request[:, :, 0])
    assert hunt.taken.sum(axis=1) == approx(span.taken.sum(axis=1))


def test_a_fit_of_one_stock_leaves_enough_animals_in_an_area_for_its_catch():
    catches = pd.DataFrame({"year": range(2000, 2020), "west": 0, "east": 200})
    surveys = pd.DataFrame({"year": [2010, 2019], "area": "west", "estimate": [8500, 7800], "cv": 0.3})
    model, data = {"kind": "pella-tomlinson", "name": "A", "r": 0.04}, {"catches": catches, "abundance": surveys}

    def abundance(east):
        areas = {"mixing": {"A": {"west": 1 - east, "east": east}}}
        return run(model, areas=areas, data=data, fit={"method": "mle"}).value("abundance", analysis="fit")

    assert abundance(0.05) < 9000
    assert abundance(0.02) == approx(200 / 0.02, rel=0.01)
