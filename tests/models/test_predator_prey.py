"""The predator, its prey and the fishery."""

import numpy as np
import pytest
from helpers import SEALS, catch, noticed, paths, rate, run
from pytest import approx

import rorqual
from rorqual.models.interface import Batch
from rorqual.models.parameters import STATED, Draws
from rorqual.models.predator_prey import equations
from rorqual.models.predator_prey.keys import PredatorPreySpec
from rorqual.models.predator_prey.model import build

MEANS = SEALS | {"demographic": False}


def changed(model, side, **keys):
    return model | {side: model[side] | keys}


def by_equations(model, rates, years, replicates=1, chance=np.multiply):
    P, N = (np.broadcast_to(model.start, (len(model.start), replicates))[model.owner == side] for side in (0, 1))
    for _ in range(years):
        P, N = equations.year(P, N, model.prey, model.predator, rates, chance)
    return P, N


def built(keys, draws=STATED):
    return build(PredatorPreySpec.check(keys), draws)


@pytest.mark.parametrize("half", [400, {"survival": 300, "fecundity": 500}])
def test_the_kernel_follows_the_equations_whichever_numbers_are_drawn(half):
    keys, random, count = changed(MEANS, "predator", half_saturation=half), np.random.default_rng(1), 37
    for share_drawn in (0.2, 0.5, 1):
        drawn = [each for each in PredatorPreySpec.check(keys).parameters() if random.random() < share_drawn]
        values = {(each.key, None): each.stated * random.choice([0.9, 0.97, 1], count) for each in drawn}
        model, rates = built(keys, Draws(count, values)), random.uniform(0, 0.1, (2, count))

        def projected(model, rates):
            state = np.array(np.broadcast_to(model.start, (len(model.start), rates.shape[1])), order="C")
            model.project(state, np.tile(rates, (8, 1, 1)), np.ones(2, dtype=bool))
            return state

        state = projected(model, rates)
        assert model.possible.all()
        assert state == approx(np.vstack(by_equations(model, rates, 8, count)), rel=1e-9, abs=1e-6)
        for some in (np.array([20]), np.array([36, 3, 17])):
            assert (projected(model.select(some), rates[:, some]) == state[:, some]).all()


def test_a_draw_outside_its_range_is_not_possible():
    values = {("prey.survival.0", None): np.array([0.5, 1.1, 0.5]), ("feeding.shape.1", None): np.array([1, 1, 0])}
    assert built(MEANS, Draws(3, values)).possible.tolist() == [True, False, False]


def test_the_selected_animals_are_those_that_next_year_offers():
    model = built(MEANS)
    first = model.observe(Batch(model.start, component="selected"))[1]
    span = model.project(model.start.copy(), np.full((3, 2, 1), 0.1), np.ones(2, dtype=bool), "selected")
    assert span.taken == approx(0.1 * np.array([first, *span.surveyed[:-1]]))


def test_mean_values_match_the_equations_with_other_classes():
    model = changed(MEANS, "predator", start=[20, 40], survival=[0.7, 0.9], fecundity=[0.05, 0.2])
    model = changed(model, "prey", start=[1e7, 1e6, 5e5, 5e5], survival=[0.1, 0.5, 0.5, 0.6], fecundity=[0, 0, 20, 25])
    model = changed(model, "prey", energy=[10, 45, 90, 99], selectivity=[0, 0.2, 0.7, 1])
    model = changed(model, "feeding", attack=[10, 30, 40, 40], handling=[0.01] * 4, shape=[1, 1.5, 2, 2])
    P, N = by_equations(built(model), [0.2, 0], 100)
    assert paths(run(model, rate(0.2)))[:, 0, -1] == approx([P.sum(), N.sum()], rel=1e-10)


def test_chance_matches_the_equations_in_distribution():
    ours = paths(run(SEALS, rate(0.3), years=40, replicates=8000))[1, :, -1]
    random = np.random.default_rng(1)
    _, N = by_equations(built(SEALS), [0.3, 0], 40, 8000, lambda n, p: random.binomial(n.astype(np.int64), p))
    theirs = N.sum(axis=0)
    assert (ours == ours.round()).all() and (ours.mean(), ours.std()) == approx((theirs.mean(), theirs.std()), rel=0.03)


def test_each_half_saturation_acts_on_its_own_rate():
    def seals(half):
        return paths(run(changed(MEANS, "predator", half_saturation=half), rate(0), years=1))[1, 0, 1]

    condition = 7071.42 / (400 + 7071.42)
    assert seals({"survival": 400, "fecundity": 0}) - seals(400) == approx(26 * 0.45 * (1 - condition), rel=1e-5)


@pytest.mark.parametrize(
    ("model", "removal"),
    [
        (changed(SEALS, "predator", start=[0] * 6), rate(0.3)),
        (changed(SEALS, "prey", start=[0] * 3), catch(1000)),
        (SEALS, rate(1)),
        (SEALS, catch(1e9)),
        (SEALS, catch(30, population="grey seal")),
    ],
)
def test_no_count_is_negative_or_nan(model, removal):
    found = run(model, removal, replicates=20)
    assert (paths(found) >= 0).all() and (paths(found, "depletion") >= 0).all()
    assert (paths(found, "catch")[..., :-1] >= 0).all() and found.value(
        "extinction_probability", population="grey seal"
    ) == 1
    assert bool(noticed(found, "shortfall")) == ("catch" in removal)


def test_a_catch_is_taken_from_the_selected_class():
    unfished, fished = (paths(run(MEANS, catch(amount), years=1))[0, 0, 1] for amount in (0, 1e5))
    most = run(MEANS, catch(1e9), years=1).value("total_catch", population="sandeel")
    assert (unfished - fished, most) == approx((1e5, 1_186_200))


def test_extinction_statistics_follow_the_paths():
    found = run(SEALS, rate(0.36), replicates=500, simulation={"extinction_level": {"grey seal": 10}})
    below = paths(found)[1] < 10
    (risk,) = found.select("extinction_probability", population="grey seal")
    assert risk["low"] < risk["value"] == below.any(axis=1).mean() < risk["high"]
    assert found.value("extinction_time", population="grey seal") == np.median(below.argmax(axis=1)[below.any(axis=1)])


def test_lists_of_unequal_length_are_refused():
    with pytest.raises(rorqual.InputError, match=r"feeding.attack has 2 values, but prey.start has 3"):
        run(changed(SEALS, "feeding", attack=[1, 2]))


@pytest.mark.parametrize(("name", "share"), [("sandeel", 0.2), ("grey seal", 0.05)])
def test_a_rate_in_an_area_takes_only_the_selected_classes(name, share):
    model = changed(MEANS, "predator", selectivity=[1, 1, 0.5, 0, 0, 0])
    areas = {"mixing": {"sandeel": {"sandeel bank": 1}, "grey seal": {"grey seal bank": 1}}}
    in_areas = run(model, rate(share, areas=[f"{name} bank"]), years=30, areas=areas)
    assert paths(in_areas) == approx(paths(run(model, rate(share, population=name), years=30)), rel=1e-10)
