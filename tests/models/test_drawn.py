"""Every number of every model may differ by draw, and each draw is then the model that states those values."""

import numpy as np
import pytest
from generated import dotted
from generated.samples import SAMPLES
from pinned_cases import Seals
from pytest import approx

from rorqual.core.errors import InputError
from rorqual.kernels.streams import Streams
from rorqual.models import catalogue, drawn
from rorqual.models.age_structured.variation import Variation, mean_correction_series
from rorqual.models.area_keys import Areas
from rorqual.models.areas import Hunt
from rorqual.models.custom.keys import supplied
from rorqual.models.interface import Batch, Span
from rorqual.models.stocks import StocksSpec

PORPOISE = {"kind": "age-structured", "species": "harbour-porpoise", "abundance": 14403, "depletion": 0.5}
VARIED = {
    "kind": "age-structured",
    "K": 5000,
    "depletion": 0.5,
    "msyr": 0.025,
    "msyl": 0.6,
    "survival": 0.94,
    "first_parturition": 5,
    "sigma_survival": 0.4,
    "die_off": {"probability": 0.05, "mortality": 0.1},
    "calibration": {"replicates": 200, "years": 400},
}
STOCKS = {"stocks": [{"name": "A"}, {"name": "B", "K": 3000}], "dispersal": [{"between": ["A", "B"], "rate": 0.02}]}


def section(keys):
    kind = catalogue.MODELS[keys["kind"]]
    return kind.class_for(keys).check(keys)


def stated(keys):
    return catalogue.reference(section(keys), 1)


def future(model, years=8):
    """(year, population, replicate): the depletions of two replicates under a rate, with chance, and K."""
    batch = Batch(model.start * np.ones(2), Streams(3, 0, 2))
    if model.whole is not None:
        batch.state[model.whole] = batch.state[model.whole].round()
    count = len(model.names)
    span = Span(*np.empty((4, years, count, 2)))
    hunt = Hunt.of(Areas.apart(model.names), np.full((years, count, 1, 2), 0.01), np.ones(count, dtype=bool))
    model.managed_from(0).advance(batch, hunt, span)
    levels = [model.capacity] + ([] if model.recovery_level is None else [model.recovery_level])
    return np.array([*span.abundance, *(each * np.ones(2) for each in levels)])


def sections(sample):
    """The sample with each option, and with sexes, stocks and an abundance."""
    plain = dotted.with_keys(sample.model, sample.depleted)
    yield plain
    for option in sample.options:
        yield dotted.with_keys(plain, option.keys)
    varied = {
        key: value
        for option in sample.options
        if option.chance == "environmental"
        for key, value in option.keys.items()
    }
    if "stocks" not in sample.lacks:
        yield dotted.with_keys(plain, {"K": None, "abundance": 3000})
        yield dotted.with_keys(plain, varied | sample.sexes.get("unlike", {}) | STOCKS)
    if sample.sexes:
        by_age = {"survival": [0.8, 0.9, 0.94, 0.94, 0.95, 0.95, 0.95, 0.95, 0.95], "calving_interval": 1.2}
        compensated = {"die_off": {"probability": 0.3, "mortality": 0.05, "compensation": 0.01}, "correlation": 0.5}
        yield dotted.with_keys(plain, varied | by_age | compensated | {"sigma_fecundity": 0.55})
        yield dotted.with_keys(plain, {"msyr": None, "lambda_max": 1.03, "z": 2, "max_pregnancy": 0.6})
        yield dotted.with_keys(plain, {"msyr": None, "resilience": 0.8, "msyl": 0.58, "min_calving_interval": 1.5})
        yield dotted.with_keys(plain, {"sigma_fecundity": 0.7, "female_share": 0.45, "msyr_selectivity": 3})
    if sample.kind == "competition":
        yield dotted.with_keys(plain, varied | {"correlation": [[1, 0.3], [0.3, 1]]})


def written(keys, key, value):
    """A section's keys with one of its numbers stated."""
    for place, name in enumerate("AB"):
        key = key.replace(f".{name}.", f".{place}.")
    steps = key.split(".")
    if steps[0] == "male":
        keys = {"male": {}} | keys
    if steps[0] == "stocks" and steps[2] == "male":
        keys = dotted.with_keys(keys, {f"stocks.{steps[1]}.male": {}})
    if steps[-2:-1] == ["selectivity"] and steps[0] in ("prey", "predator") and "selectivity" not in keys[steps[0]]:
        keys = dotted.with_keys(keys, {f"{steps[0]}.selectivity": [1] * len(keys[steps[0]]["start"])})
    return dotted.with_keys(keys, {key: value} | ({"correlation.1.0": value} if key == "correlation.0.1" else {}))


@pytest.mark.parametrize("sample", [each for each in SAMPLES if each.kind in catalogue.MODELS], ids=repr)
def test_each_draw_is_the_model_that_states_it(sample):
    """One draw has the stated value, and the other another. Each number is tried wherever its value is new."""
    random, seen = np.random.default_rng(28), set()
    for keys in sections(sample):
        spec, reference = section(keys), stated(keys)
        for key, named in spec.numbers().items():
            if (
                not named
                or named[0].stated is None
                or (key, named[0].stated, len(spec.names), spec.states_abundance) in seen
            ):
                continue
            value = named[0].stated
            seen.add((key, value, len(spec.names), spec.states_abundance))
            lower = value - (value - max(named[0].low, 0)) * random.uniform(0.01, 0.04)
            other = value - 1 if named[0].whole or "predator.start" in key else lower or 0.05
            model = drawn.build(spec, {f"model.{key}": np.array([other, value])}, reference.model)
            assert model.possible.all(), key
            model, moved = model.select(np.array([1, 0])), stated(written(keys, key, other))
            found, points = future(model), model.reference_points()
            for draw, alone in enumerate((reference, moved)):
                assert found[..., draw] == approx(future(alone.model)[..., draw], rel=1e-9), key
            for name, values in moved.model.reference_points().items():
                assert points[name][:, -1] == approx(values[:, 0], rel=1e-8), (key, name)
    assert len(seen) > 5


@pytest.mark.parametrize(
    "values",
    [
        {"z": 1.5, "calving_interval": 1.5, "female_share": 0.45, "male.survival": 0.9, "male.calf_survival": 0.7},
        {"msyl": 0.55, "msyr": 0.02, "max_pregnancy": 0.6, "msyr_selectivity": 3, "male.selectivity": 2},
        {"resilience": 0.5, "sigma_fecundity": 0.3, "sigma_survival": 0.2, "correlation": -0.5},
    ],
)
def test_numbers_that_are_left_out_or_preset_may_be_drawn(values):
    keys = PORPOISE | {"male": {}, "calibration": "deterministic"}
    model = drawn.build(section(keys), {key: np.full(2, values[key]) for key in values}, stated(keys).model)
    assert model.possible.all()
    assert future(model) == approx(future(stated(dotted.with_keys(keys, values)).model), rel=1e-9)


def test_each_draw_of_a_users_model_is_the_model_that_states_it():
    (sample,) = (each for each in SAMPLES if each.kind not in catalogue.MODELS)
    with supplied({sample.kind: Seals}):
        spec, alone = section(sample.model), stated(sample.model).model
        for key in spec.numbers():
            value = spec.values[key]
            model = drawn.build(spec, {f"model.{key}": np.array([value, 0.97 * value])}, alone)
            moved = stated(sample.model | {key: 0.97 * value}).model
            for draw, own in enumerate((alone, moved)):
                assert future(model)[..., draw] == approx(future(own)[..., draw], rel=1e-9), key


@pytest.mark.parametrize("keys", [PORPOISE, VARIED, *(each.model for each in SAMPLES if each.kind in catalogue.MODELS)])
def test_draws_of_no_width_have_the_stated_reference_rows_yields_and_change(keys):
    spec, reference = section(keys), stated(keys)
    values = {key: np.full(2, named[0].stated) for key, named in spec.numbers().items() if named[0].stated}
    model, alone = drawn.build(spec, values, reference.model), reference.model
    rows = {
        (row.quantity, row.population or ""): row.value
        for row in reference.points().rows
        if row.basis in (None, "alone")
    }
    for name, points in model.reference_points().items():
        for population, own in zip(model.names, points, strict=True):
            assert own == approx(rows.get((name, population), 0.0), rel=1e-9), name
    assert future(model) == approx(future(alone), rel=1e-9)
    if alone.recovery_level is not None:
        levels = np.linspace(0, 0.55, 6)[:, None, None] * np.ones((len(model.names), 2))
        assert model.sustainable_yield(levels, levels) == approx(
            alone.sustainable_yield(levels, levels), rel=1e-9, abs=1e-9
        )
        change = np.linspace(1, 0.8, 9), np.repeat([1, 0.8, 0.8], 3)
        assert future(model.changed(*change)) == approx(future(alone.changed(*change)), rel=1e-9)


@pytest.mark.parametrize("keys", [each.model for each in SAMPLES if each.depleted and each.kind in catalogue.MODELS])
@pytest.mark.parametrize("with_draws", [False, True])
def test_each_draw_may_have_its_own_change(keys, with_draws):
    spec, alone = section(keys), stated(keys).model
    values = {key: np.full(2, named[0].stated) for key, named in spec.numbers().items() if named[0].stated}
    model = drawn.build(spec, values, alone) if with_draws else alone
    capacity, productivity = np.linspace(1, [0.6, 0.9], 9), np.linspace(1, [1, 0.7], 9)
    found = future(model.changed(capacity, productivity).select(np.array([1, 0])))
    for place, draw in enumerate([1, 0]):
        own = future(alone.changed(capacity[:, draw], productivity[:, draw]))
        assert found[..., place] == approx(own[..., place], rel=1e-9)


@pytest.mark.parametrize(("key", "ends"), [("msyr", [0.015, 0.04]), ("die_off.mortality", [0.05, 0.15])])
def test_corrected_draws_are_near_their_own_calibrations(key, ends):
    """The hardest case that the manual gives: large variation and die-offs together."""
    model = drawn.build(section(VARIED), {key: np.array(ends)}, stated(VARIED).model)
    for draw, value in enumerate(ends):
        full = stated(dotted.with_keys(VARIED, {key: value})).model.reference_points()
        for name in ("resilience", "z", "msy"):
            assert (model.reference_points()[name] * np.ones(2))[0, draw] == approx(full[name].item(), rel=0.1), name
    assert [notice.code for notice in model.draw_notices()] == ["calibrated-at-stated-variation"] * (key != "msyr")


def test_each_draws_mean_fecundity_is_corrected_as_if_its_sigma_were_stated():
    sigmas = np.array([0.01, 0.33, 0.6, 0.61, 1.1, 2.0])
    for series, sigma in zip(Variation().birth_correction({"sigma_fecundity": sigmas}).T, sigmas, strict=True):
        assert np.trim_zeros(series, "b") == approx(mean_correction_series(sigma), abs=1e-10)


def test_abundance_and_depletion_move_k_and_growth_replaces_a_preset():
    values = {"abundance": np.array([1e4, 2e4]), "depletion": np.array([0.4, 0.8]), "msyr": np.array([0.01, 0.02])}
    model = drawn.build(section(PORPOISE), values, stated(PORPOISE).model)
    assert model.capacity[0] == approx(25000) and model.points()["msyr"][0] == approx(values["msyr"])
    assert model.observe(Batch(model.start))[0][0] == approx(values["abundance"])


def test_impossible_draws_are_marked():
    keys = PORPOISE | {"calving_interval": 2}
    spec, model = section(keys), stated(keys).model
    values = {"abundance": [1e4, 2e4, 3e4], "depletion": [0.5, 0.5, 2.5], "lambda_max": [1.02, 1.5, 1.02]}
    values = {f"model.{key}": np.array(column) for key, column in values.items()}
    assert drawn.build(spec, values, model).possible.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (["model.plus_age"], "whole number"),
        (["model.demographic"], "not a number"),
        (["model.calibration.years"], "choice"),
        (["model.K"], "model.abundance both set"),
        (["model.msyr", "model.lambda_max"], "both set"),
        (["model.z", "model.mnpl"], "both set"),
        (["model.die_off.mortality"], "state that table"),
    ],
)
def test_keys_that_cannot_be_drawn_are_refused(keys, reason):
    with pytest.raises(InputError, match=reason):
        drawn.parameters_named(section(PORPOISE), keys)


def test_a_key_above_the_stocks_reaches_those_without_their_own():
    stocks = [{"name": "A"}, {"name": "B", "msyr": 0.02}, {"name": "C"}]
    spec = StocksSpec.check({"kind": "pella-tomlinson", "K": 100, "r": 0.05, "stocks": stocks})
    draws = drawn.draws_of(spec, {"model.r": np.ones(1), "model.stocks[2].r": np.zeros(1)})
    assert {key: column.item() for key, column in draws.values.items()} == {("r", 0): 1, ("r", 2): 0}
