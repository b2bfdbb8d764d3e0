"""The age-structured model with sexes, stocks and areas."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import catch, paths, run
from pytest import approx

import rorqual
from rorqual.kernels.streams import Streams
from rorqual.models import catalogue
from rorqual.models.age_structured.keys import AgeStructuredSpec
from rorqual.models.area_keys import Areas
from rorqual.models.areas import Hunt
from rorqual.models.interface import Batch, Span
from rorqual.models.parameters import Draws

KIND = {"kind": "age-structured"}
LIFE = KIND | {"survival": 0.95, "calf_survival": 0.8, "first_parturition": 8, "selectivity": "1+", "component": "1+"}
R = LIFE | {"K": 10000, "msyr": 0.03, "msyl": 0.6}
STOCKS = [{"name": "A", "K": 3000}, {"name": "B", "K": 1000, "msyr": 0.01}, {"name": "C", "K": 500}]
LINKS = [{"between": ["A", "B"], "rate": 0.02}, {"between": ["B", "C"], "rate": 0.05}]
THREE = LIFE | {"msyr": 0.03, "male": {"survival": 0.92, "selectivity": 4}, "stocks": STOCKS, "dispersal": LINKS}


def section(keys):
    return AgeStructuredSpec.class_for(keys).check(keys)


def resolve(keys):
    return catalogue.reference(section(keys), 1)


def peak_of(reference):
    return np.ravel(reference.stock.peak)


def one_plus_by_sex(model, state):
    """(stock, sex, replicate)."""
    return model.by_class(state).reshape(len(model.names), 2, -1, state.shape[1])[:, :, 1:].sum(axis=2)


def codes_of(notices):
    return [notice.code for notice in notices]


def hunted(model, batch, mixing, request, by_rate=False):
    """Advance a batch under a request of (year, area, sex, replicate)."""
    mixing = np.array(mixing, dtype=float).reshape(len(model.names), request.shape[1], -1)
    hunt = Hunt.of(Areas((), mixing, stated=True), request, np.full(request.shape[1], by_rate))
    span = Span(*np.empty((4, len(request), len(model.names), request.shape[-1])))
    model.advance(batch, hunt, span)
    return hunt, span


def copies(model, count, **options):
    return Batch(np.repeat(model.start, count, axis=1), **options)


@pytest.fixture
def cases(shared):
    return json.loads((shared / "reference/structure.json").read_text(encoding="utf-8"))


def keys_of(inputs):
    names = {"mature females": "mature-female", "1+": "1+"}
    each = zip("ABCD", inputs["K"], inputs["A"], inputs["z"], strict=False)
    return KIND | {
        "survival": inputs["survival"][0],
        "selectivity": inputs["selectivity"][0],
        "male": {"survival": inputs["survival"][1], "selectivity": inputs["selectivity"][1]},
        "first_parturition": inputs["parturition"],
        "female_share": inputs.get("female_share", 0.4),
        "component": names[inputs["K_component"]],
        "density_component": names[inputs["density"]],
        "density_acts_on": inputs.get("density_acts_on", "births").replace(" ", "-"),
        "stocks": [{"name": name, "K": K, "resilience": A, "z": z} for name, K, A, z in each],
        "dispersal": [{"between": ["ABCD"[i], "ABCD"[j]], "rate": d} for i, j, d in inputs.get("dispersal", [])],
    }


def requests_of(case, shared):
    """The first year, and the catches as (year, area, sex)."""
    request = np.zeros((152, len(case["inputs"]["mixing"][0]), 3))
    if isinstance(case["catches"], list):
        for period in case["catches"]:
            for sex, name in enumerate(("unsexed", "female", "male")):
                request[period["first_year"] : period["last_year"] + 1, :, sex] = period.get(name, 0)
        return 0, request
    areas = ["EC", "WG", "EG", "WI", "EIF", "N", "Sp"]
    for row in pd.read_csv(shared / "data/fin-whale/catches.csv").itertuples():
        request[row.year - 1864, areas.index(row.area), 1:] += np.array([row.female, row.male]) + row.unknown / 2
    return 1864, request


@pytest.mark.parametrize(
    "name",
    ["two_sex", "two_stock", "two_stock_no_dispersal", "fin_whale", "unequal_sexes", "calf_survival", "reduction"],
)
def test_reference_projections(name, cases, shared):
    case, checked = cases[name], 0
    keys, mixing = keys_of(case["inputs"]), np.array(case["inputs"]["mixing"])
    if name == "reduction":
        keys["female_share"] = 0.5
    model = resolve(keys).model
    batch, (first, request) = copies(model, 1), requests_of(case, shared)
    for year, asked in enumerate(request, first):
        one_plus = one_plus_by_sex(model, batch.state)[..., 0]
        found = {
            "mature_females": model.observe(replace(batch, component="mature-female"))[1][:, 0],
            "calves": model.observe(replace(batch, component="calves"))[1][:, 0].copy(),
            "n1plus": one_plus.sum(axis=1),
            "males_1plus": one_plus[:, 1],
            "area_1plus": one_plus.sum(axis=1) @ mixing,
            "catch_by_stock": hunted(model, batch, mixing, asked[None, :, :, None])[1].taken[0, :, 0],
        }
        for quantity, values in case["expected"].get(str(year), {}).items():
            assert found[quantity] == approx(values, rel=1e-6), (year, quantity)
            checked += 1
    assert checked == sum(map(len, case["expected"].values()))


def test_msy_by_female_share(cases):
    for name, msy in cases["msy_by_female_share_of_catch"]["expected"].items():
        density, share = name.replace("mature females", "mature-female").split(", ")
        keys = LIFE | {"K": 10000, "resilience": 1.56916721349, "z": 1.79877322862, "male": {}}
        found = resolve(keys | {"density_component": density}).at_female_share(0, float(share))
        assert [(row.quantity, row.basis) for row in found.rows] == [("msy", f"female share {share}")]
        assert (found.rows[0].value, found.notices) == (approx(msy, rel=1e-6), [])


def test_source_and_sink(cases):
    for name, depletions in cases["source_sink"]["expected"].items():
        basis, leaving = name.split(", ")
        stocks = [{"name": "small", "K": 2000}, {"name": "large", "K": 8000}]
        link = [{"between": ["small", "large"], "rate": float(leaving) / 2.5}]
        model = resolve(LIFE | {"msyr": 0.02, "msyl": 0.5, "stocks": stocks, "dispersal": link}).model
        batch = copies(model, 1)
        for _ in range(100):
            numbers = model.observe(batch)[0]
            limit = 0.01 * (numbers.sum() if basis == "pooled" else numbers[0, 0])
            model.project(batch.state, np.array([[[limit], [0]]]), np.zeros(2, dtype=bool))
        assert model.observe(batch)[0][:, 0] / [2000, 8000] == approx(depletions, rel=1e-6, abs=1e-9)


def test_the_iwc_resilience_follows_from_msyr_on_mature_animals():
    keys = KIND | {"K": 3000, "survival": float(np.exp(-0.08)), "first_parturition": 6, "msyr": 0.04, "msyl": 0.6}
    shape = resolve(keys | {"component": "mature-female", "msyl_component": "mature"}).stock.peak.shape
    assert np.ravel(shape) == approx((0.681232, 2.389799), rel=1e-6)


@pytest.mark.parametrize(
    "more", [{}, {"depletion": 0.4, "component": "mature"}, {"recruitment": "permanent", "selectivity": 3}]
)
@pytest.mark.parametrize("sexes", [{"male": {}}, {"female_share": 0.4}])
def test_alike_sexes_are_the_model_without_sexes(sexes, more):
    change = {"msyr": {"years": [20], "factors": [0.5]}, "K": {"years": [30], "factors": [0.7]}}
    one, two = (run(R | more | own, catch(100), years=40, change=change) for own in ({}, sexes))
    assert paths(two) == approx(paths(one), rel=1e-9)
    assert peak_of(resolve(R | more | sexes)) == approx(peak_of(resolve(R | more)), rel=1e-9)


def test_density_on_calves_leaves_the_older_animals_as_they_were():
    keys, change = R | {"calf_survival": 0.3, "depletion": 0.5}, {"K": {"years": [30], "factors": [0.7]}}
    on_calves = keys | {"density_acts_on": "calf-survival"}
    assert paths(run(on_calves, catch(100), change=change)) == approx(paths(run(keys, catch(100), change=change)))


@pytest.mark.parametrize(
    "more",
    [
        {"density_acts_on": "calf-survival", "calf_survival": 0.3, "selectivity": [0.5] + [1] * 20},
        {"recruitment": "permanent", "selectivity": {"a50": 4, "a95": 7}, "component": "mature-female"},
    ],
)
def test_unequal_sexes_settle_at_their_msy(more):
    reference = resolve(R | {"male": {"survival": 0.9, "selectivity": 2}, "female_share": 0.45} | more)
    rates = reference.stock.msyr * np.array([0.98, 1, 1.02])
    span = reference.model.project(copies(reference.model, 3).state, np.tile(rates, (3000, 1, 1)), np.array([True]))
    assert (span.abundance[-1, 0, 1], span.taken[-1, 0, 1]) == approx((6000, 10000 * reference.stock.msy[0]))
    assert span.taken[-1, 0].argmax() == 1


def random_hunt(seed, years, count):
    random = np.random.default_rng(seed)
    mixing = np.column_stack([random.dirichlet(np.ones(3), 3), np.zeros(3)])  # the last area holds no animals
    return mixing, random.exponential(8, (years, 4, 3, count)) * random.choice([0, 1, 30], (years, 4, 3, count))


@pytest.mark.parametrize("acts_on", ["births", "calf-survival"])
def test_each_draw_steps_as_the_model_that_states_its_values(acts_on):
    keys = THREE | {"density_acts_on": acts_on, "calf_survival": 0.2, "depletion": 0.8}
    random, (mixing, request) = np.random.default_rng(3), random_hunt(2, 8, 21)
    survival, share, K, rate = random.uniform([0.93, 0.4, 2000, 0], [0.96, 0.6, 4000, 0.1], (5, 4)).T
    values = {("survival", 0): survival, ("female_share", 1): share, ("K", 0): K, ("dispersal.1.rate", None): rate}
    draws = random.integers(5, size=21)
    model = catalogue.build(section(keys), Draws(5, values)).select(draws)
    batch = Batch(model.start.copy())
    hunt, _ = hunted(model, batch, mixing, request)
    for draw in range(5):
        own = [{"survival": survival[draw], "K": K[draw]}, {"female_share": share[draw]}, {}]
        stated = {
            "stocks": list(map(dict.__or__, STOCKS, own)),
            "dispersal": [LINKS[0], LINKS[1] | {"rate": rate[draw]}],
        }
        alone = resolve(keys | stated).model
        copied = copies(alone, 21)
        taken = hunted(alone, copied, mixing, request)[0].taken
        assert batch.state[:, draws == draw] == approx(copied.state[:, draws == draw], rel=1e-7, abs=1e-7)
        assert hunt.taken[..., draws == draw] == approx(taken[..., draws == draw], rel=1e-7, abs=1e-7)


def test_a_resized_model_is_the_one_built_at_that_size():
    K, depletion = np.array([[900.0], [2000], [700]]), np.array([[0.5], [1], [0.2]])
    stocks = [stock | {"K": K[p, 0], "depletion": depletion[p, 0]} for p, stock in enumerate(STOCKS)]
    built, other = resolve(THREE | {"stocks": stocks}).model, resolve(THREE | {"depletion": 0.7}).model
    request, by_rate = np.full((10, 3, 1), 5.0), np.zeros(3, dtype=bool)
    expected = np.array(built.project(built.start.copy(), request, by_rate))
    for model in (other.resized(K, depletion), other.resized(None, depletion).resized(K, None)):
        assert model.unexploited == approx(built.unexploited)
        assert np.array(model.project(model.start.copy(), request, by_rate)) == approx(expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("demographic", [False, True])
def test_animals_are_accounted_for(seed, demographic):
    """With no natural deaths, only the catch removes animals."""
    model = resolve(THREE | {"demographic": demographic, "calibration": "deterministic"}).model
    vars(model)["varied_biology"] = model.biology._replace(survival=np.ones_like(model.biology.survival))
    mixing, request = random_hunt(seed, 10, 19)
    batch = Batch(copies(model, 19).state.round(), Streams(seed, 0, 19))
    for asked in request:
        before = batch.state.reshape(3, 2, -1, 19).sum(axis=(0, 2))
        hunt, span = hunted(model, batch, mixing, asked[None])
        lost = before - one_plus_by_sex(model, batch.state).sum(axis=0)
        assert lost[0] == approx(hunt.females[0].sum(axis=0), abs=1e-8)
        assert lost.sum(axis=0) == approx(hunt.taken[0].sum(axis=0), abs=1e-8)
        assert lost.sum(axis=0) == approx(span.taken[0].sum(axis=0), abs=1e-8)
        assert hunt.unmet[0, 3] == approx(asked[3].sum(axis=0))
        assert batch.state.min() >= 0
        if demographic:
            assert (batch.state == batch.state.round()).all()
        else:
            assert hunt.taken[0] + hunt.unmet[0] == approx(asked.sum(axis=1))


VARIED = {"sigma_fecundity": 0.3, "sigma_survival": 0.3, "autocorrelation": 0.5, "calibration": "deterministic"}


def test_chance_keeps_the_mean_and_ignores_the_batch():
    model = resolve(THREE | VARIED | {"demographic": True, "depletion": 0.6, "autocorrelation": 0}).model
    request = np.full((4, 3, 3, 2000), 3.0)

    def project(first, count, *pieces):
        batch = Batch(copies(model, count).state.round(), Streams(1, first, count))
        return np.concatenate([hunted(model, batch, np.eye(3), request[a:b, ..., :count])[1][0] for a, b in pieces])

    whole = project(0, 2000, (0, 4))
    calm = hunted(model, Batch(model.start.round()), np.eye(3), request[..., :1])[1].abundance
    assert whole.mean(axis=-1) == approx(calm[..., 0], rel=3e-3)
    assert abs(np.corrcoef(whole[0, 0], whole[0, 2])[0, 1]) < 0.08
    assert np.array_equal(project(37, 5, (0, 1), (1, 4)), whole[..., 37:42])


DIE_OFF = {"die_off": {"probability": 0.1, "mortality": 0.1, "compensation": 0.005}}
BY_CATCH = {"definition": "constant-catch", "risk": 0.1, "level": 0.3, "replicates": 40, "years": 100}


@pytest.mark.parametrize("share", [0.5, 0.4])
@pytest.mark.parametrize("interval", [None, 3.5])
@pytest.mark.parametrize("calibration", ["deterministic", BY_CATCH])
def test_alike_sexes_are_the_model_without_sexes_in_good_and_bad_years(share, interval, calibration):
    keys = R | VARIED | DIE_OFF | {"calibration": calibration, "msyl": None, "z": 2}
    one = resolve(keys | {"calving_interval": interval})
    two = resolve(keys | {"calving_interval": interval and interval * share, "female_share": share})
    assert peak_of(two) == approx(peak_of(one), rel=1e-4)
    request, models = np.full((60, 1, 1, 20), 0.03), (one.model, two.model)
    spans = [hunted(each, copies(each, 20, streams=Streams(1, 0, 20)), [[1]], request, True)[1] for each in models]
    assert spans[1].abundance == approx(spans[0].abundance, rel=1e-9 if calibration == "deterministic" else 1e-4)


def test_alike_sexes_bear_as_many_calves_by_chance_as_no_sexes():
    """A mature female must bear more than one calf a year here."""
    keys = R | {"calf_survival": 0.2, "K": 1000, "depletion": 0.3, "demographic": True, "calibration": "deterministic"}
    calves = []
    for own in ({}, {"male": {}}):
        model = resolve(keys | own).model
        start = np.diff(copies(model, 4000).state.cumsum(axis=0).round(), axis=0, prepend=0)
        batch = Batch(start, Streams(1, 0, 4000), component="calves")
        calves.append(hunted(model, batch, [[1]], np.zeros((1, 1, 1, 4000)))[1].surveyed)
    assert calves[1].mean() == approx(calves[0].mean(), rel=0.02)


def test_calibration_with_sexes_puts_the_peak_at_its_targets():
    keys = R | VARIED | {"male": {"survival": 0.92}, "component": "mature-female", "msyl_component": "1+"}
    reference = resolve(keys | {"calibration": {"replicates": 200, "years": 600}})
    model, catches = reference.model, []
    for rate in (0.024, 0.03, 0.036):
        batch = copies(model, 400, streams=Streams(5, 0, 400))
        span = hunted(model, batch, [[1]], np.full((600, 1, 1, 400), rate), by_rate=True)[1]
        catches.append(span.taken[300:].mean())
        if rate == 0.03:
            assert span.surveyed[300:].mean() / model.count(model.unexploited, "1+").sum() == approx(0.6, abs=0.01)
    assert np.argmax(catches) == 1
    assert catches[1] == approx(10000 * reference.stock.msy[0], rel=0.015)


def test_stocks_without_dispersal_are_the_single_models():
    keys, change = LIFE | {"msyr": 0.03, "depletion": 0.7}, {"msyr": {"years": [20], "factors": [0.5]}}
    together = paths(run(keys | {"stocks": STOCKS}, catch(10), years=30, change=change))
    for p, own in enumerate(STOCKS):
        assert together[p] == approx(paths(run(keys | own, catch(10), years=30, change=change))[0])


@pytest.mark.parametrize("component", ["calves", "mature-female", "selected"])
def test_surveys_see_the_same_with_alike_sexes_or_none(component):
    models = [resolve(R | own).model for own in ({}, {"male": {}})]
    request, by_rate = np.full((9, 1, 1), 300.0), np.array([False])
    one, two = (model.project(model.start.copy(), request, by_rate, component) for model in models)
    assert np.array(one) == approx(np.array(two))


def test_males_that_run_short_are_reported():
    reference = resolve(R | {"male": {}})
    for males, expected in ((50, 0), (300, 1)):
        batch = copies(reference.model, 1)
        hunted(reference.model, batch, [[1]], np.tile([[0.0], [50], [males]], (60, 1, 1, 1)))
        assert codes_of(batch.notices) == ["few-males"] * expected
    for share in (0, 0.1):
        assert codes_of(reference.at_female_share(0, share).notices) == ["few-males"]
    assert not resolve(R).at_female_share(0, 0.1).rows
    assert [row.population for row in resolve(THREE).at_female_share(1, 0.7).rows] == ["B"]


def test_dispersal_between_unlike_stocks_warns():
    unlike = THREE | {"stocks": [STOCKS[0] | {"survival": 0.97}, *STOCKS[1:]]}
    assert ["dispersal-moves-k" in codes_of(resolve(keys).points().notices) for keys in (THREE, unlike)] == [0, 1]


def test_stocks_with_dispersal_get_no_equilibrium_that_leaves_out_their_die_offs():
    struck = THREE | {"die_off": {"probability": 0.1, "mortality": 0.2}, "calibration": "deterministic"}
    rates = np.full(3, 0.02), np.ones(3, dtype=bool)
    assert resolve(THREE).equilibria(*rates).rows
    assert not resolve(struck).equilibria(*rates).rows


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (R | {"density_acts_on": "calf-survival"}, "needs a calf survival of 2.06"),
        (R | {"male": {"survival": [0.9, 0.9]}, "plus_age": 20}, "male.survival lists 2 ages"),
        (R | {"male": {"first_parturition": 3}}, "first_parturition"),
        (R | {"selectivity": "mature-female"}, "selectivity"),
        (R | {"male": {}, "calving_interval": 10}, "for each mature female"),
        (THREE | {"male": None, "stocks": [STOCKS[0] | {"male": {}}, *STOCKS[1:]]}, "all must"),
        (THREE | {"dispersal": [{"between": ["A", "C"], "rate": 0.3}]}, "would empty C"),
        (THREE | {"stocks": [STOCKS[0] | {"component": "mature"}, *STOCKS[1:]]}, "component must be the same"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(rorqual.InputError, match=words):
        run(keys, catch(1), years=2)
