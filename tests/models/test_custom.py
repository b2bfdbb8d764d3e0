"""A user's own model: its checks, its twin among the built-in models, and the White Sea harp seals."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import catch, noticed, paths, rate

import rorqual
from rorqual import InputError
from rorqual.assessment import filter
from rorqual.assessment.problem import Problem
from rorqual.models.custom.keys import supplied
from rorqual.results.checkpoints import Checkpoints
from rorqual.scenario.sections import Scenario
from rorqual.tables.store import Tables

PAGE = (Path(__file__).parents[2] / "docs/own-model.md").read_text(encoding="utf-8")
MANUAL = {"__name__": "manual"}
exec(re.search(r"```python\n(.*?)\ncatches = ", PAGE, re.DOTALL)[1], MANUAL)
exec(re.search(r"```python\n(class Varying.*?)\nscenario", PAGE, re.DOTALL)[1], MANUAL)
HarpSeal, VaryingHarpSeal = MANUAL["HarpSeal"], MANUAL["VaryingHarpSeal"]


class Logistic(rorqual.CustomModel):
    parameters = {"size": 1000, "growth": 0.08, "sigma": 0}  # noqa: RUF012
    deviates = 1

    def start(self, p):
        return [p.size]

    def step(self, state, catch, p, year, noise):
        return (state + p.growth * state * (1 - state / p.size) - catch) * np.exp(p.sigma * noise)

    def observe(self, state, p):
        return state[0]


def own(model=Logistic, keys=None, options=None, **sections):
    return rorqual.run({"model": {"kind": "own", **(keys or {})}, **sections}, models={"own": model}, **options or {})


def exact_data():
    N = [1500.0]
    for year in range(40):
        N.append(N[-1] + 0.06 * N[-1] * (1 - N[-1] / 1500) - 60 * (year < 20))
    surveys = pd.DataFrame({"year": np.arange(1985, 2020, 4), "estimate": N[5:40:4], "cv": 0.1})
    return {"catches": pd.DataFrame({"year": range(1980, 2020), "catch": [60] * 20 + [0] * 20}), "abundance": surveys}


RANGES = {"size": {"uniform": [800, 4000]}, "growth": {"uniform": [0.005, 0.2]}}
TWIN = {"kind": "pella-tomlinson", "z": 1}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"start": lambda self, p: p.size}, r"start returned the shape \(1,\)"),
        ({"start": lambda self, p: [[1000.0]]}, r"start returned the shape \(1, 1\)"),
        ({"start": lambda self, p: [0 * p.size]}, "abundance of 0"),
        ({"step": lambda self, N, *_: None}, "step returned nothing"),
        ({"step": lambda self, N, *_: N * np.nan}, "step gives NaN or infinity for year 1"),
        ({"step": lambda self, N, *_: N - 600}, "step gives a negative number for year 2"),
        ({"step": lambda self, N, C, *_: np.subtract(N, C, out=N)}, "changes one of its arguments"),
        ({"step": lambda self, N, C, *_: N - C.mean()}, "depends on the others"),
        ({"step": lambda self, N, C, *_: N - C if C else N}, "are arrays"),
        ({"step": lambda self, N, C, *_: N - C + np.random.default_rng().random()}, "not repeatable"),
        ({"step": lambda self, N, *_: N}, "catch does not lower"),
        ({"observe": lambda self, N, p: N.sum()}, "one number for each replicate"),
        ({"observe": lambda self, N, p: {"all": N[0], "1+": N[0]}}, "Only the first"),
        ({"parameters": {"msy": 1}}, "Rename it"),
        ({"parameters": {"size": "1"}}, "one finite number"),
        ({"deviates": 0.5}, "whole number"),
    ],
)
def test_each_fault_is_named_by_the_check_and_by_a_run(changes, words):
    broken = type("Broken", (Logistic,), changes)
    with pytest.raises(InputError, match=words):
        rorqual.check_model(broken)
    with pytest.raises(InputError, match=words + "|no animals"):
        own(broken, procedure=[catch(1)])


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"keys": {"grwth": 1}}, "Did you mean 'growth'"),
        ({"keys": {"growth": "1"}}, "must be a number"),
        ({"keys": {"size": -1}}, "negative number"),
        ({"keys": {"growth": 5, "sigma": 0.5}, "procedure": [catch(1)]}, "no smaller catch avoids"),
        ({"keys": {"size": 900}, "data": exact_data(), "fit": {"priors": RANGES}}, "keep one of them"),
        ({"data": exact_data(), "fit": {"estimate_start": True}}, "runs forwards"),
        ({"change": {"K": {"years": [5], "factors": [0.5]}}}, "needs a model that has a K"),
        ({"simulation": {"history_years": 5}}, "needs simulation.history_catch"),
        ({"recovery": {"depletion": 0.3}}, "needs a model that has a K"),
        (
            {"simulation": {}, "trial": [{"name": "a"}, {"name": "b", "model": TWIN | {"K": 900, "r": 0.04}}]}
            | {"average": {"weights": "equal"}},
            "what depletion is a fraction of",
        ),
        ({"model": dict}, "is not a model"),
    ],
)
def test_wrong_input_is_refused(sections, words):
    with pytest.raises(InputError, match=words):
        own(**sections)


def test_it_follows_the_built_in_logistic_under_every_rule():
    rules = [catch(15), rate(0.03), {"kind": "pbr", "rmax": 0.04, "recovery_factor": 0.5}, {"kind": "cla"}]
    history = {"years": 20, "replicates": 3, "history_years": 10, "history_catch": 30}
    ours = own(procedure=rules, simulation=history)
    theirs = rorqual.run({"model": TWIN | {"K": 1000, "r": 0.08}, "procedure": rules, "simulation": history})
    np.testing.assert_allclose(ours.dataset.depletion_path, theirs.dataset.depletion_path, rtol=1e-7)


def test_exact_data_give_back_the_truth_and_the_built_in_intervals():
    ours = own(data=exact_data(), fit={"method": "mle", "priors": RANGES})
    theirs = rorqual.run({"model": TWIN, "data": exact_data(), "fit": {}})
    assert noticed(ours, "fit-ignores-variation")
    for key, twin, truth in (("size", "K", 1500), ("growth", "r", 0.06)):
        (row,), (other,) = ours.select(key, analysis="fit"), theirs.select(twin, analysis="fit")
        assert row["value"] == pytest.approx(truth, rel=1e-4)
        assert [row["low"], row["high"]] == pytest.approx([other["low"], other["high"]], rel=2e-3)


@pytest.mark.parametrize(("size", "growth"), [("grade", "trend"), ("K", "z")])
def test_a_parameter_may_have_any_name_that_was_not_reserved(size, growth):
    def renamed(p):
        return SimpleNamespace(size=getattr(p, size), growth=getattr(p, growth), sigma=0)

    class Renamed(Logistic):
        parameters = {size: 1000, growth: 0.08}  # noqa: RUF012

        def start(self, p):
            return super().start(renamed(p))

        def step(self, state, catch, p, year, noise):
            return super().step(state, catch, renamed(p), year, noise)

    priors = {size: RANGES["size"], growth: RANGES["growth"]}
    results = own(Renamed, data=exact_data(), fit={"method": "mode", "priors": priors})
    assert [results.value(key, analysis="fit") for key in priors] == pytest.approx([1500, 0.06], rel=1e-3)


def test_a_fit_without_priors_says_that_it_estimates_nothing():
    assert noticed(own(keys={"size": 1500}, data=exact_data(), fit={}), "nothing-estimated")


@pytest.mark.parametrize("fit", [{}, {"fit": {}}])
def test_the_step_is_told_the_calendar_year(fit):
    class Dated(Logistic):
        def step(self, state, catch, p, year, noise):
            return state - catch + 2000 * (year == 1981) + 7 * (year == 2022)

    results = own(Dated, data=exact_data(), simulation={"years": 4, "replicates": 1}, **fit)
    assert list(paths(results).ravel()) == [1800, 1800, 1800, 1807, 1807]


def test_a_catch_that_a_class_cannot_supply_is_unmet():
    results = own(HarpSeal, procedure=[catch(300_000)], simulation={"years": 1, "replicates": 1})
    most = 400_000 * (1 - np.exp(-0.1)) / np.exp(-0.3) / 0.6
    assert results.value("total_catch") == pytest.approx(most)
    assert results.value("unmet_catch") == pytest.approx(300_000 - most)


def test_procedures_do_not_take_pup_counts_for_the_abundance():
    seen = []
    counts = {"file": pd.DataFrame({"year": [2000, 2010], "estimate": [9e4, 1e5], "cv": 0.1}), "component": "pups"}
    rules = {"rules": {"spy": lambda known: seen.append(known.estimates.min()) or 0}}
    own(HarpSeal, options=rules, data={"abundance": counts}, fit={}, simulation={"years": 1, "replicates": 1})
    assert min(seen) > 3e5


def test_tuning_finds_the_closed_form():
    tune = {"key": "procedure.h.rate", "bounds": [0, 0.07], "quantity": "final_depletion", "target": 0.5}
    results = own(procedure=[rate(0, name="h")], simulation={"years": 400, "replicates": 1}, tune=tune)
    assert results.value("procedure.h.rate") == pytest.approx(0.04, rel=1e-3)


def test_threads_and_workers_give_the_same_numbers():
    class Variable(HarpSeal):  # no worker can import it, so it is sent whole, as one in a script is
        deviates = 1

        def step(self, state, catch, p, year, noise):
            return super().step(state, catch, p, year, noise) * np.exp(0.1 * noise)

    scenario = {"procedure": [catch(40_000)], "simulation": {"years": 30, "replicates": 600}}
    first, *others = (
        own(Variable, options=options, **scenario).rows
        for options in ({"threads": 1}, {"threads": 3}, {"threads": 1, "scheduler": "local"})
    )
    assert others == [first, first]


def test_stored_results_need_the_class_only_to_be_repeated(here, monkeypatch):
    for method in ("load", "save"):
        monkeypatch.setattr(Checkpoints, method, lambda *_: pytest.fail("the class may have changed"))
    sections = {
        "data": exact_data(),
        "fit": {"priors": RANGES, "draws": 300, "retrospective": 1},
        "sweep": {"simulation.years": [5, 10]},
    }
    sections |= {"procedure": [catch(10)], "simulation": {"replicates": 20}}
    results = own(options={"out": "first", "report": False}, **sections)
    rorqual.save_results(rorqual.load_results("first"), "second")
    page = re.sub(r"base64,[^\"]*", "", (here / "second/report.html").read_text(encoding="utf-8"))
    assert "of its number in 1980" in page and not re.search(r"(?i)\bnan\b|MSY|unexploited size|of K\b", page)
    assert "Logistic (defaults: size = 1000" in page and "repeats this run" not in page
    assert rorqual.run("first/results.nc", models={"own": Logistic}).rows == results.rows
    with pytest.raises(InputError, match="never runs code"):
        rorqual.run("first/results.nc")


def test_the_manuals_class_gives_the_white_sea_estimates_and_warns_of_its_misfit(shared):
    known = json.loads((shared / "reference/structure.json").read_text())["harp_seal_white_sea"]
    folder = shared / known["data"]
    catches, rates, ogives = (pd.read_csv(folder / f"{name}.csv") for name in ("catches", "pregnancy", "maturity"))
    catches["catch"] = catches.pups + catches.older
    shares = dict(zip(catches.year, (catches.pups / catches.catch).fillna(0), strict=True))
    ends = pd.concat([ogives.assign(year=ogives[end]) for end in ("first_year", "last_year")])
    ends = ends.pivot_table("mature", "year", "age")
    mature = ends.reindex(range(1945, 2040)).interpolate(limit_direction="both").to_numpy()
    observed, mean_rate = (rates.year.to_numpy(), rates.rate.to_numpy()), rates.rate.mean()

    class WhiteSea(HarpSeal):
        def pregnancy(self, year):
            return np.interp(year, *observed) if year < 2019 else mean_rate

        def maturity(self, year):
            return mature[year - 1945]

        def pup_share(self, year):
            return shares.get(year, 0)

    counts = {"file": folder / "pups.csv", "component": "pups", "duplicates": "keep"}
    priors = {key.replace("N1945", "N0"): {"normal": each} for key, each in known["priors_normal_mean_sd"].items()}
    results = own(
        WhiteSea,
        data={"catches": catches[["year", "catch"]], "abundance": counts},
        fit={"method": "mode", "errors": "normal", "start_year": 1945, "status_year": 2019, "priors": priors},
        simulation={"years": 15, "replicates": 1},
    )
    found = {key: results.value(key, analysis="fit") for key in ("M", "M0")}
    found["N1945"], found["objective"] = results.value("N0"), -results.value("log_posterior")
    found["pups_2019"] = results.dataset.fit_series_abundance.sel(fit_year=2019).item()
    found["n1plus_2019"] = results.value("abundance", analysis="fit") - found["pups_2019"]
    found["total_2035_no_catch"] = results.value("final_abundance")
    assert found == pytest.approx({key: known["rSPAMM"][key] for key in found}, rel=1e-4)
    assert noticed(results, "residual-pattern")


def test_a_fit_leaves_enough_animals_in_an_area_for_its_catch():
    catches = pd.DataFrame({"year": range(2000, 2020), "west": 0, "east": 200})
    surveys = pd.DataFrame({"year": [2010, 2019], "area": "west", "estimate": [8500, 7800], "cv": 0.3})
    sections = {"data": {"catches": catches, "abundance": surveys}}
    sections["fit"] = {"method": "mle", "priors": {"size": {"uniform": [1000, 50000]}}}

    def abundance(east):
        areas = {"mixing": {"A": {"west": 1 - east, "east": east}}}
        return own(keys={"name": "A", "growth": 0.04}, areas=areas, **sections).value("abundance", analysis="fit")

    assert abundance(0.05) < 9000
    assert abundance(0.02) == pytest.approx(200 / 0.02, rel=0.02)


def test_hidden_rows_may_be_negative_and_are_not_animals():
    simulation = {"years": 10, "replicates": 30, "by_class": True}
    results = own(VaryingHarpSeal, procedure=[catch(1000)], simulation=simulation)
    assert 21 in results.dataset.sizes.values() and np.ptp(paths(results)[..., -1]) > 0
    for hidden, words in ((0, "no smaller catch avoids"), (22, "none is left"), (-1, "whole number")):
        with pytest.raises(InputError, match=words):
            own(type("Other", (VaryingHarpSeal,), {"hidden": hidden}), simulation=simulation)


def varying_white_sea(folder):
    """The manual's seal as Øigård and Skaug have it, and the data."""
    catches = pd.read_csv(folder / "catches.csv").eval("catch = pups + older")
    shares = dict(zip(catches.year, (catches.pups / catches.catch).fillna(0), strict=True))
    ogive = pd.read_csv(folder / "ogive_pooled.csv").breeding.to_numpy()

    class WhiteSea(VaryingHarpSeal):
        def maturity(self, year):
            return ogive

        def pup_share(self, year):
            return shares.get(year, 0)

        def step(self, state, catch, p, year, noise):
            return super().step(state, catch, p, year, noise * (year >= 1985))

    counts = {"file": folder / "pups.csv", "component": "pups", "duplicates": "keep"}
    return WhiteSea, {"catches": catches[["year", "catch"]], "abundance": counts, "rates": folder / "pregnancy.csv"}


def test_a_varying_pregnancy_rate_gives_the_white_sea_likelihood(shared):
    model, data = varying_white_sea(shared / "data/harp-seal-white-sea")
    keys = {"N0": 1257268.3, "M": 0.0937725, "M0": 0.2903282, "f": 0.8532451, "a": 0.7146970, "sigma": 0.9018390}
    tables, fit = Tables(Path()), {"errors": "normal", "start_year": 1945}
    with supplied({"own": model}):
        scenario = Scenario.check({"model": {"kind": "own", **keys}, "data": tables.plain(data), "fit": fit})
    problem = Problem.of(scenario.model, scenario.geography(), scenario.fit, scenario.read(tables))
    path = problem.project({})
    assert path.counted("pups")[1947 - 1945, 0, 0] == pytest.approx(295081.7, rel=1e-6)
    found = filter.run(path.model, path.history, problem.surveys, {}, 2000, np.linspace(0.1, 0.9, 8)).log_likelihood
    of_the_counts = found - np.log(problem.data.abundance.values).sum()
    assert of_the_counts.mean() == pytest.approx(-149.19, abs=3 * 0.14 / np.sqrt(8))
