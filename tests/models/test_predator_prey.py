"""The predator, its prey and the fishery."""

import numpy as np
import pytest
import twins
from helpers import SEALS, catch, paths, rate, run, warned
from pytest import approx

import rorqual

MEANS = SEALS | {"demographic": False}


def changed(model, side, **keys):
    return model | {side: model[side] | keys}


def test_mean_values_match_the_twin_with_other_classes():
    model = changed(MEANS, "predator", start=[20, 40], survival=[0.7, 0.9], fecundity=[0.05, 0.2])
    model = changed(model, "prey", start=[1e7, 1e6, 5e5, 5e5], survival=[0.1, 0.5, 0.5, 0.6], fecundity=[0, 0, 20, 25])
    model = changed(model, "prey", energy=[10, 45, 90, 99], selectivity=[0, 0.2, 0.7, 1])
    model = changed(model, "feeding", attack=[10, 30, 40, 40], handling=[0.01] * 4, shape=[1, 1.5, 2, 2])
    parts = {name: model[name] for name in ("prey", "predator", "feeding")}
    P, N, _ = twins.predator_prey(parts, 0.2, 100, 1)
    assert paths(run(model, rate(0.2)))[:, 0, -1] == approx([P.sum(), N.sum()], rel=1e-10)


def test_chance_matches_the_twin_in_distribution():
    ours = paths(run(SEALS, rate(0.3), years=40, replicates=8000))[1, :, -1]
    theirs = twins.predator_prey(SEALS, 0.3, 40, 8000, np.random.default_rng(1))[1].sum(axis=0)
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
    assert warned(found, "Shortfall") == ("catch" in removal)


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
