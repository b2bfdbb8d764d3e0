"""What a reader could take for something else."""

import pandas as pd
import pytest
from helpers import COMPETITION, catch

import rorqual
from rorqual.report import figures, outline, page, published, tables, words
from rorqual.report.notices import warnings_of
from rorqual.report.phrases import basis_in_words
from rorqual.report.quantities import describe_result
from rorqual.report.simulation import figures as simulation_figures

MODEL = {"kind": "pella-tomlinson", "K": 1000, "r": 0.04, "z": 1, "depletion": 0.5, "sigma": 0.05}


def study(*names):
    trials = [{"name": name, "simulation.years": 10 * place} for place, name in enumerate(names, 1)]
    return rorqual.run({"model": MODEL, "simulation": {"replicates": 20}, "procedure": [catch(5)], "trial": trials})


@pytest.mark.parametrize(
    ("basis", "said"),
    [
        ("growth rate: lambda_max 1.02", "maximum growth of 2% a year"),
        ("growth rate: r 0.06", "maximum growth of 6% a year"),
        ("growth rate: msyr 0.005", "MSY rate of 0.5%"),
        ("depletion 0.3", "population now at 30% of K"),
        ("MSYL 0.51", "most productive at 51% of K"),
    ],
)
def test_assumptions_are_in_readers_words(basis, said):
    assert basis_in_words({"analysis": "sensitivity", "basis": basis}) == said


def test_trials_with_their_own_numbers_get_no_second_one():
    assert list(simulation_figures.trial_marks(study("base", "1: biased")).values()) == ["a", "b"]
    assert list(simulation_figures.trial_marks(study("base", "biased")).values()) == ["1", "2"]


def test_the_first_screen_gives_the_horizon():
    assert "Projections run for 10 to 20 years." in outline.terms(study("short", "long"), [])


def in_the_report(results):
    return [warning.text for warning in warnings_of(results, page.readers_words(results))]


def test_every_trial_of_a_warning_is_in_words():
    sweep = {"model.depletion": [0.5, 1.5, 1.6]}
    results = rorqual.run({"model": MODEL, "simulation": {"replicates": 20}, "procedure": [catch(5)], "sweep": sweep})
    assert [text.partition(": ")[0] for text in in_the_report(results)] == [
        f"In trial (starting share of K = {value})" for value in (1.5, 1.6)
    ]
    assert all("model.depletion" in text for text in in_the_report(results))  # the key to change keeps its spelling


def test_a_standard_error_is_not_headed_as_an_interval():
    results = rorqual.run({"model": MODEL, "simulation": {"replicates": 100}, "advice": {"removals": 8}})
    (table,) = (table for table in tables.full(results) if table.title == "Advice in full")
    assert "standard error" in table.header


@pytest.mark.parametrize(("keys", "said"), [({}, "mature animals"), ({"component": "mature-female"}, "mature females")])
def test_the_first_screen_says_which_animals_are_counted(keys, said):
    model = {"kind": "age-structured", "K": 1000, "survival": 0.95, "first_parturition": 6, "msyr": 0.02, "msyl": 0.6}
    assert f"count only {said}." in outline.terms(rorqual.run({"model": model | keys}), [])
    assert "count" not in outline.terms(rorqual.run({"model": MODEL}), [])


def test_goals_in_a_list_go_to_the_populations_in_their_order():
    model = MODEL | {"stocks": [{"name": "west"}, {"name": "east"}]}
    simulation = {"replicates": 20, "years": 5, "recovery_level": [0.4, 0.7]}
    west, east = words.by_part(rorqual.run({"model": model, "simulation": simulation, "procedure": [catch(0)]})).answer[
        :2
    ]
    assert "west" in west and "goal of 40% of K" in west and "goal of 70% of K" in east


def test_an_average_of_fits_keeps_competitors_apart():
    names = ["P1", "P2"]
    data = {
        "catches": pd.DataFrame({"year": [2000] * 2, "population": names, "catch": [1000, 2000]}),
        "abundance": pd.DataFrame(
            {"year": [2000, 2000, 2001, 2001], "population": names * 2, "estimate": [3300, 9300, 2400, 7300], "cv": 0.1}
        ),
    }
    populations = [{"name": "P1", "r": 0.08}, {"name": "P2", "r": 0.04}]
    model = {"kind": "competition", "populations": populations, "alpha": COMPETITION["alpha"]}
    design = {"trial": [{"name": "a"}, {"name": "b"}], "average": {"weights": "equal"}}
    results = rorqual.run({"model": model, "data": data, "fit": {}} | design)
    (table,) = tables.short(results)
    assert table.header[:4] == ["trial", "population", "K", "K*"]
    for name, sentence, line in zip(names, results.answer, table.rows[-2:], strict=False):
        K, K_star = (f"{results.value(quantity, population=name):,.0f}" for quantity in ("K", "K_star"))
        assert f"{name} numbered {K_star} before exploitation" in sentence  # its depletion is a fraction of K*
        assert line[:4] == ["average", name, K, K_star]
    assert [line[-1] for line in table.rows] == ["0.500", "", "0.500", "", "", ""]


def test_the_yield_curves_of_stocks_speak_of_no_competitors():
    stocks = {"kind": "pella-tomlinson", "K": 1000, "r": 0.04, "stocks": [{"name": "west"}, {"name": "east"}]}
    for model in (stocks, COMPETITION):
        results = rorqual.run({"model": model}, curves=True)
        (caption,) = (chart.caption for chart in figures.charts(results) if chart.name == "yield")
        assert ("competitors" in caption) == (model is COMPETITION)


def test_a_missed_value_is_not_put_down_to_a_misprint():
    records = [{"met": False, "published": 1, "expected": 1}, {"met": True, "published": 1, "expected": 2}]
    assert published.verdict(records).startswith("1 of 2 values are missed. 1 of the 2 are known misprints")


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("dated_die_off.mortality", "share killed in a dated die-off"),
        ("min_calving_interval[A]", "shortest calving interval of A"),
        ("survival.0", "survival at age 0"),
        ("male.survival.3", "male survival at age 3"),
        ("prey.survival.3", "prey survival 4"),
        ("stocks.A.selectivity.a50", "age at 50% selectivity of A"),
        ("dispersal.0.rate", "dispersal rate"),
        ("mixing.A.west", "share of A in west"),
    ],
)
def test_a_fitted_key_has_a_readers_name_unless_it_is_the_users_own(key, name):
    assert describe_result(key, own_model=False).name == name
    assert describe_result("alpha", own_model=True).name == "alpha"


@pytest.fixture(scope="module")
def two_stocks():
    data = {
        "catches": pd.DataFrame({"year": 2000, "population": ["A", "B"], "catch": 10}),
        "abundance": pd.DataFrame({"year": 2001, "population": ["A", "B"], "estimate": 1000, "cv": 0.1}),
    }
    model = {"kind": "pella-tomlinson", "r": 0.04, "stocks": [{"name": "A"}, {"name": "B"}]}
    model["dispersal"] = [{"between": ["A", "B"], "rate": 0.01}]
    priors = {"K": {"uniform": [500, 2000]}, "dispersal.0.rate": {"uniform": [0, 0.02]}}
    return rorqual.run({"model": model, "data": data, "fit": {"method": "bayes", "draws": 200, "priors": priors}})


def fit_table(results):
    return next(table for table in tables.full(results) if table.title == "Fit")


def test_a_fitted_key_is_named_in_the_table_and_in_its_warning(two_stocks):
    assert "dispersal rate" in [row[1] for row in fit_table(two_stocks).rows]
    assert any("cannot tell dispersal rate (dispersal.0.rate) from" in text for text in in_the_report(two_stocks))


def test_a_posterior_of_several_stocks_is_not_put_down_to_maximum_likelihood(two_stocks):
    assert fit_table(two_stocks).caption == "Posterior medians and central intervals."


def test_the_msy_of_a_stock_says_what_it_leaves_out():
    stocks = [{"name": "A"}, {"name": "B", "sigma": 0}, {"name": "C", "sigma": 0}]
    model = MODEL | {"stocks": stocks, "dispersal": [{"between": ["A", "B"], "rate": 0.01}]}
    A, B, C = rorqual.run({"model": model}).answer
    assert A.endswith("That leaves out the variation in growth and dispersal between the stocks.")
    assert B.endswith("That leaves out dispersal between the stocks.") and "leaves out" not in C


def test_removals_are_not_taken_for_mature_females():
    model = {"kind": "age-structured", "K": 1000, "survival": 0.95, "first_parturition": 6, "msyr": 0.02}
    results = rorqual.run({"model": model | {"component": "mature-female"}})
    assert "Removals count both sexes." in outline.terms(results, [])


def test_a_fit_from_a_depleted_start_gives_its_years():
    data = {
        "catches": pd.DataFrame({"year": range(2000, 2010), "catch": 5}),
        "abundance": pd.DataFrame({"year": [2003, 2009], "estimate": [500, 560], "cv": 0.1}),
    }
    priors = {"abundance": {"year": 2003, "uniform": [300, 800]}, "start_depletion": {"uniform": [0.2, 0.8]}}
    fit = {"method": "bayes", "draws": 200, "estimate_start": True, "priors": priors}
    results = rorqual.run({"model": {"kind": "pella-tomlinson", "r": 0.04}, "data": data, "fit": fit})
    assert "At its lowest since 2000 it was" in results.answer[0]
    charts = {chart.name: chart for chart in figures.charts(results)}
    assert "Recent abundance, in 2003" in charts["posterior"].alt and "index" not in charts["fit"].caption
