"""What a reader could take for something else."""

import pytest
from helpers import catch

import rorqual
from rorqual.report import advice, outline, page, simulation_figures, tables

MODEL = {"kind": "pella-tomlinson", "K": 1000, "r": 0.04, "z": 1, "depletion": 0.5, "sigma": 0.05}


def study(*names):
    trials = [{"name": name, "simulation.years": 10 * place} for place, name in enumerate(names, 1)]
    return rorqual.run({"model": MODEL, "simulation": {"replicates": 20}, "procedure": [catch(5)], "trial": trials})


@pytest.mark.parametrize(
    ("basis", "words"),
    [
        ("growth rate: lambda_max 1.02", "maximum growth of 2% a year"),
        ("growth rate: r 0.06", "maximum growth of 6% a year"),
        ("growth rate: msyr 0.005", "MSY rate of 0.5%"),
        ("depletion 0.3", "population now at 30% of K"),
        ("MSYL 0.51", "most productive at 51% of K"),
    ],
)
def test_assumptions_are_in_readers_words(basis, words):
    assert advice.assumption({"basis": basis}) == words


def test_trials_with_their_own_numbers_get_no_second_one():
    assert list(simulation_figures.trial_marks(study("base", "1: biased")).values()) == ["a", "b"]
    assert list(simulation_figures.trial_marks(study("base", "biased")).values()) == ["1", "2"]


def test_the_first_screen_gives_the_horizon():
    assert "Projections run for 10 to 20 years." in outline.terms(study("short", "long"), [])


def test_every_trial_of_a_warning_is_in_words():
    warning = "In trial (procedure.rate = 0.3; procedure.rate = 0.4): lower procedure.rate."
    assert page._with_trial_in_words(warning) == warning.replace("procedure.rate =", "yearly quota =")


def test_a_standard_error_is_not_headed_as_an_interval():
    results = rorqual.run({"model": MODEL, "simulation": {"replicates": 100}, "advice": {"removals": 8}})
    (table,) = (table for table in tables.full(results) if table.title == "Advice in full")
    assert "standard error" in table.header
