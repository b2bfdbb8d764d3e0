"""Small scenarios, with invented data, for the features that no bundled example pins.

A name reads model-feature-method, so that `pytest tests/test_pinned.py -k "age and fit"` picks some. The tests run
the copy that is stored with each release's rows; only the user's model and rules here are called by them.
"""

import numpy as np

import rorqual


class Seals(rorqual.CustomModel):
    """Pups and older seals, with good and bad years for births."""

    parameters = {"N0": 6000, "M": 0.08, "births": 0.2, "sd": 0.1}  # noqa: RUF012
    deviates = 1

    def start(self, p):
        return np.vstack([p.N0 * np.expm1(p.M) / 0.7 * np.exp(-p.M), p.N0])

    def step(self, state, catch, p, year, noise):
        pups, older = state
        older = (older - catch) * np.exp(-p.M) + 0.7 * pups
        return np.vstack([p.births * older * np.exp(p.sd * noise[0] - 0.6 * older / p.N0), older])

    def observe(self, state, p):
        return {"total": state[1], "pups": state[0]}


def cautious(seen):
    """Take 1% of the mean of the last three surveys, less a little of the last catch, and rise by a tenth at most."""
    limit = max(0.0, 0.01 * seen.estimates[-3:].mean() * (1 - seen.cvs[-1]) - 0.05 * seen.catches[-1:].sum())
    return limit if seen.last_limit is None else min(limit, 1.1 * seen.last_limit + 1)


MODELS = {"seals": Seals}
RULES = {"cautious": cautious}


def uniform(low, high, **more):
    return {"uniform": [low, high], **more}


def catch(animals, **more):
    return {"kind": "constant-catch", "catch": animals, **more}


def rate(fraction, **more):
    return {"kind": "constant-rate", "rate": fraction, **more}


PBR, CLA = {"kind": "pbr"}, {"kind": "cla"}
PELLA = {"kind": "pella-tomlinson"}
AGE = {"kind": "age-structured", "survival": 0.94, "first_parturition": 6, "plus_age": 8, "component": "1+"}
SEXES = AGE | {"male": {"survival": 0.92}, "female_share": 0.48}
COMPETITION = {"kind": "competition", "alpha": [[0, 3e-6], [1e-6, 0]]}
ONE_PELLA = PELLA | {"K": 6000, "r": 0.05, "depletion": 0.5}
ONE_AGE = AGE | {"K": 6000, "msyr": 0.025, "depletion": 0.5}
DISPERSAL = {"dispersal": [{"between": ["A", "B"], "rate": 0.01}]}
TWO = [{"name": "A", "K": 6000, "depletion": 0.5}, {"name": "B", "K": 2500, "depletion": 0.7}]
UNKNOWN = [{"name": "A"}, {"name": "B"}]
TWO_PELLA = PELLA | {"r": 0.05, "stocks": TWO} | DISPERSAL
TWO_AGE = AGE | {"msyr": 0.025, "stocks": TWO} | DISPERSAL
TWO_COMPETITORS = COMPETITION | {"populations": [TWO[0] | {"r": 0.06, "sigma": 0.03}, TWO[1] | {"r": 0.04}]}
SEALS_AND_FISH = {
    "kind": "predator-prey",
    "prey": {
        "start": [12e6, 12e5, 12e5],
        "survival": [0.1, 0.5, 0.5],
        "fecundity": [0, 0, 25],
        "half_saturation": 1e7,
        "energy": [10, 45, 90],
        "selectivity": [0, 0, 1],
    },
    "predator": {
        "start": [12, 8, 7, 8, 8, 26],
        "survival": [0.7, 0.9, 0.9, 0.9, 0.9, 0.9],
        "fecundity": [0, 0, 0, 0, 0, 0.45],
        "half_saturation": 400,
    },
    "feeding": {"attack": [10, 30, 40], "handling": [0.01, 0.01, 0.01], "shape": [1, 2, 2]},
}
AREAS = {"mixing": {"A": {"west": 0.7, "east": 0.3}, "B": {"east": 1}}}
CHANGE = {"K": {"years": [10], "factors": [0.7]}, "msyr": {"years": [4], "factors": [1.3], "shape": "step"}}
NOISE = {"sigma_fecundity": 0.3, "sigma_survival": 0.2, "autocorrelation": 0.4, "correlation": 0.3}
CALIBRATION = {"calibration": {"replicates": 60, "years": 200}}
DETERMINISTIC = {"calibration": "deterministic"}

DATA = {"catches": "catches.csv", "abundance": "abundance.csv"}
BY_SEX = DATA | {"catches": "catches-by-sex.csv"}
BY_STOCK = {"catches": "catches-by-stock.csv", "abundance": "abundance-by-stock.csv"}
BY_AREA = {"catches": "catches-by-area.csv", "abundance": "abundance-by-area.csv"}
RECENT = {"abundance": uniform(1000, 9000, year=2019)}
R, MSYR, K = {"r": uniform(0.005, 0.12)}, {"msyr": uniform(0.005, 0.06)}, {"K": uniform(1500, 12000)}


def future(model, *procedures, simulation=None, **sections):
    """A short simulation."""
    size = {"years": 15, "replicates": 24, "paths": 2} | (simulation or {})
    return {"model": model, "simulation": size, "procedure": list(procedures), **sections}


def fitted(model, data, method, priors=None, *, fit=None, **sections):
    """A fit by one method, and then a short projection."""
    keys = {
        "mle": {"method": "mle"},
        "mode": {"method": "mode"},
        "bootstrap": {"method": "mle", "uncertainty": "bootstrap", "draws": 100},
        "bayes": {"method": "bayes", "draws": 500},
    }[method]
    keys = keys | ({"priors": priors} if priors else {}) | (fit or {})
    return future(model, catch(30), PBR, data=data, fit=keys, **sections)


def by_every_method(name, model, data, priors, mode, **sections):
    """The four fits of one model. Only the posterior mode and the posterior get priors."""
    return {
        f"{name}-fit-mle": fitted(model, data, "mle", **sections),
        f"{name}-fit-bootstrap": fitted(model, data, "bootstrap", **sections),
        f"{name}-fit-mode": fitted(model, data, "mode", priors | mode, **sections),
        f"{name}-fit-bayes": fitted(model, data, "bayes", priors, **sections),
    }


def advised(model, advice=None, **sections):
    goal = {"level": 0.6, "years": 30, "probability": 0.8, "removals": [20, 90], "sensitivity": False}
    sections.setdefault("simulation", {"replicates": 60, "start_cv": 0.15})
    return {"model": model, "advice": goal | (advice or {}), **sections}


def advised_from(scenario, advice=None):
    kept = {name: section for name, section in scenario.items() if name != "procedure"}
    return advised(**kept | {"simulation": {"replicates": 60}}, advice=advice)


def projections():
    history = {"history_years": 12}
    errors = {"removals": {"bias": 1.2, "cv": 0.3, "reported": 0.8}, "survey": {"cv": 0.3, "bias": 1.1, "interval": 3}}
    unit = {"areas": ["west", "east"]}
    in_areas = (
        catch({"west": 60, "east": 40}),
        rate(0.02),
        catch(900, name="too many"),
        PBR | unit | {"name": "cascaded"},
        PBR | unit | {"name": "stated", "share": {"west": 0.2, "east": 0.8}},
        CLA | unit | {"share": "capping"},
    )
    by_sex = (catch(80, female_share=0.8), rate(0.02, female_share=0.3), PBR)
    cut = CLA | {"female_share": 0.7, "sex_ratio": True}
    noisy = NOISE | DETERMINISTIC
    ogive = {"a50": 4, "a95": 6, "full_age": 8}
    return {
        "pella-rules": future(
            ONE_PELLA | {"sigma": 0.04, "timing": "before", "depletion": 0.7},
            catch(60, schedule={"years": [5, 10], "factors": [0.5, 0]}),
            rate(0.03, start_above=0.72),
            PBR | {"surveys": 3, "average": "time-weighted"},
            CLA,
            {"kind": "strike-limit", "need": 60},
            {"kind": "hockey-stick", "max_change": 0.2},
            simulation=history | {"start_cv": 0.1, "history_pause": 2},
            **errors,
        ),
        "pella-catch-history": future(PELLA | {"K": 6000, "r": 0.05, "timing": "split"}, PBR, catch(700), data=DATA),
        "pella-change": future(ONE_PELLA, PBR, catch(50), change=CHANGE, simulation={"relative_to_unexploited": True}),
        "pella-own-rule": future(ONE_PELLA, {"kind": "custom", "name": "cautious"}, PBR, simulation=history, **errors),
        "pella-stocks": future(TWO_PELLA | {"sigma": 0.03}, catch([60, 20]), rate(0.02), PBR, **errors),
        "pella-stocks-change": future(TWO_PELLA, PBR, change=CHANGE),
        "pella-stocks-areas": future(TWO_PELLA, *in_areas, areas=AREAS, simulation=history, **errors),
        "competition-change": future(TWO_COMPETITORS, PBR, catch([40, 10]), change=CHANGE),
        "competition-areas": future(TWO_COMPETITORS, *in_areas, areas=AREAS, simulation=history),
        "predator-prey-areas": future(
            SEALS_AND_FISH,
            catch({"bank": 2e5, "reef": 1e5, "shore": 1}),
            areas={"mixing": {"prey": {"bank": 0.6, "reef": 0.4}, "predator": {"shore": 1}}},
        ),
        "age-catch-history": future(AGE | {"K": 6000, "msyr": 0.025}, PBR, catch(700), rate(0.02), data=DATA),
        "age-variation": future(ONE_AGE | NOISE | CALIBRATION | {"calving_interval": 3}, catch(50), PBR, **errors),
        "age-demographic": future(ONE_AGE | DETERMINISTIC | {"K": 300, "demographic": True}, catch(4), rate(0.02)),
        "age-die-offs": future(
            ONE_AGE
            | DETERMINISTIC
            | {"die_off": {"probability": 0.1, "mortality": 0.1, "compensation": 0.005}}
            | {"dated_die_off": {"years": [3], "mortality": 0.2}},
            catch(40),
        ),
        "age-calf-survival": future(
            ONE_AGE | noisy | {"density_acts_on": "calf-survival", "calf_survival": 0.4, "selectivity": [1] * 9},
            catch(50),
            PBR,
            survey={"component": "calves"},
            simulation={"by_class": True},
        ),
        "age-calf-survival-own-rule": future(
            ONE_AGE | noisy | {"density_acts_on": "calf-survival", "calf_survival": 0.4, "selectivity": [1] * 9},
            catch(50),
            {"kind": "custom", "name": "cautious"},
            survey={"component": "calves"},
            simulation={"by_class": True},
        ),
        "age-components": future(
            ONE_AGE
            | {"selectivity": ogive, "recruitment": "permanent", "msyr_selectivity": "1+"}
            | {"density_component": "mature", "msyl_component": "mature"},
            catch(50),
            PBR,
            survey={"component": "mature", "model": "iwc"},
            simulation=history,
        ),
        "age-change": future(ONE_AGE | {"msyl": 0.6}, PBR, catch(50), change=CHANGE),
        "age-variation-change": future(ONE_AGE | NOISE | CALIBRATION | {"msyl": 0.6}, catch(50), change=CHANGE),
        "age-sexes": future(ONE_AGE | SEXES | noisy, *by_sex, cut, simulation=history | {"by_class": True}, **errors),
        "age-sexes-history": future(SEXES | {"K": 6000, "msyr": 0.025}, *by_sex, cut, data=BY_SEX),
        "age-sexes-demographic": future(ONE_AGE | SEXES | DETERMINISTIC | {"K": 300, "demographic": True}, rate(0.02)),
        "age-stocks": future(TWO_AGE | noisy, catch([60, 20]), rate(0.02), PBR, **errors),
        "age-stocks-calibrated": future(TWO_AGE | NOISE | CALIBRATION, catch([60, 20])),
        "age-stocks-demographic": future(TWO_AGE | DETERMINISTIC | {"demographic": True}, catch([60, 20])),
        "age-stocks-change": future(TWO_AGE, PBR, change=CHANGE),
        "age-stocks-areas": future(TWO_AGE, *in_areas, areas=AREAS, simulation=history),
        "age-stocks-areas-sexes": future(TWO_AGE | SEXES | noisy, *by_sex, cut, areas=AREAS, simulation=history),
        "own-model": future({"kind": "seals"}, catch(80), rate(0.02), PBR, catch(900, name="too many"), **errors),
        "own-model-areas-own-rule": future(
            {"kind": "seals", "name": "A"},
            catch({"west": 50, "east": 600}),
            {"kind": "custom", "name": "cautious"},
            areas={"mixing": {"A": AREAS["mixing"]["A"]}},
        ),
    }


def fits():
    r_mode, msyr_mode = {"r": {"normal": [0.04, 0.01]}}, {"msyr": {"normal": [0.02, 0.005]}}
    pella_stocks, age_stocks = PELLA | {"stocks": UNKNOWN} | DISPERSAL, AGE | {"stocks": UNKNOWN} | DISPERSAL
    known_r = [{"name": "A", "r": 0.05}, {"name": "B", "r": 0.04}]
    competitors = COMPETITION | {"populations": [UNKNOWN[0], known_r[1]]}
    seals = {"N0": uniform(3000, 12000), "births": uniform(0.12, 0.3)}
    with_index = DATA | {"indices": "index.csv"}
    with_calves = BY_SEX | {"abundance": ["abundance.csv", {"file": "calves.csv", "component": "calves"}]}
    with_pups = DATA | {"abundance": ["abundance.csv", {"file": "calves.csv", "component": "pups"}]}
    correlated = DATA | {"abundance": {"file": "abundance.csv", "covariance": "covariance.csv", "bias_of": "mean"}}
    narrow = {"r": uniform(0.005, 0.03)}  # the best r is above this range
    through = {"abundance": {"year": 2019, "value": 3500}}
    return {
        **by_every_method("pella", PELLA, DATA, R | RECENT, r_mode),
        **by_every_method("pella-stocks", pella_stocks, BY_STOCK, R | K, r_mode),
        **by_every_method("competition", competitors, BY_STOCK, R | K, r_mode),
        **by_every_method("age", AGE, DATA, MSYR | RECENT, msyr_mode),
        **by_every_method("age-sexes-calves", SEXES, with_calves, MSYR | RECENT, msyr_mode),
        **by_every_method("age-stocks", age_stocks | {"msyr": 0.025}, BY_STOCK, K, {"K": {"lognormal": [8.3, 0.5]}}),
        "own-model-fit-mle": fitted({"kind": "seals"}, DATA, "mle", seals),
        "own-model-fit-bootstrap": fitted({"kind": "seals"}, DATA, "bootstrap", seals),
        "own-model-fit-bayes": fitted({"kind": "seals"}, with_pups, "bayes", seals),
        "own-model-fit-mode": fitted(
            {"kind": "seals"}, with_pups, "mode", seals | {"M": {"normal": [0.08, 0.01]}}, fit={"errors": "normal"}
        ),
        # Under maximum likelihood a prior gives the range of the search in some models, and nothing in others.
        "pella-fit-mle-with-prior": fitted(PELLA, DATA, "mle", narrow),
        "pella-one-listed-stock-fit-mle-with-prior": fitted(PELLA | {"stocks": UNKNOWN[:1]}, DATA, "mle", narrow),
        "pella-stocks-fit-mle-with-prior": fitted(pella_stocks, BY_STOCK, "mle", narrow),
        "age-fit-mle-with-prior": fitted(AGE, DATA, "mle", {"msyr": uniform(0.005, 0.015)}),
        "pella-fit-bayes-default-priors": fitted(PELLA, DATA, "bayes"),
        "pella-stocks-fit-bayes-default-priors": fitted(PELLA | {"stocks": known_r}, BY_STOCK, "bayes"),
        "age-fit-bayes-default-priors": fitted(AGE, DATA, "bayes"),
        "pella-fit-back-calculation": future(PELLA | {"r": 0.05}, PBR, data={"catches": "catches.csv"}, fit=through),
        "age-fit-back-calculation": future(AGE | {"msyr": 0.025}, PBR, data={"catches": "catches.csv"}, fit=through),
        "pella-fit-mle-index-peels": fitted(PELLA, with_index, "mle", fit={"retrospective": 2}),
        "pella-fit-mle-start": fitted(PELLA | {"r": 0.05}, with_index, "mle", fit={"estimate_start": True}),
        "pella-fit-bootstrap-index": fitted(PELLA, with_index, "bootstrap", fit={"additional_variance": True}),
        "pella-fit-mle-covariance": fitted(PELLA | {"timing": "split"}, correlated, "mle"),
        "pella-fit-bayes-forwards": fitted(PELLA, DATA, "bayes", {"msyr": uniform(0.005, 0.08)} | K, change=CHANGE),
        "pella-fit-bayes-removals": fitted(
            PELLA,
            with_index | {"catch_range": "catch-range.csv"},
            "bayes",
            R | RECENT | {"catch_multiplier": uniform(1, 1.4), "msyl": uniform(0.5, 0.7)},
            fit={"min_abundance": 500},
        ),
        "pella-fit-bayes-observation-errors": fitted(
            PELLA,
            with_index,
            "bayes",
            R
            | RECENT
            | {"additional_sd": uniform(0, 0.2), "q": {"log_uniform": [0.03, 0.3]}}
            | {"observation_variance": {"inverse_gamma": [3, 0.03]}, "start_depletion": uniform(0.7, 1)},
        ),
        "pella-fit-bayes-process-error": fitted(PELLA, DATA, "bayes", R | RECENT | {"process_sd": uniform(0, 0.05)}),
        "pella-fit-bayes-process-error-forwards": fitted(
            PELLA, with_index, "bayes", R | K, fit={"process_sd": 0.02, "first_year_error": True}
        ),
        "pella-stocks-areas-fit-mle": fitted(PELLA | {"stocks": known_r}, BY_AREA, "mle", areas=AREAS),
        "pella-stocks-areas-fit-bayes": fitted(
            PELLA | {"stocks": known_r} | DISPERSAL,
            BY_AREA,
            "bayes",
            K | {"mixing.A.west": {"beta": [28, 12]}, "dispersal.0.rate": uniform(0, 0.02)},
            areas=AREAS,
        ),
        "competition-fit-bayes-alpha": fitted(
            COMPETITION | {"populations": known_r}, BY_STOCK, "bayes", K | {"alpha.0.1": uniform(0, 5e-6)}
        ),
        "age-fit-bayes-variation-change": fitted(AGE | NOISE, DATA, "bayes", MSYR | K, change=CHANGE),
        "age-sexes-fit-bayes-life-history": fitted(
            {"kind": "age-structured", "component": "1+", "selectivity": "1+", "male": {}, "msyl": 0.6, "plus_age": 10}
            | {"dated_die_off": {"years": [2005], "mortality": 0.1}},
            BY_SEX,
            "bayes",
            {"K": uniform(4000, 12000), "abundance": uniform(2000, 5000, year=1995), "msyr": uniform(0.01, 0.06)}
            | {"survival": uniform(0.95, 0.99), "first_parturition": {"integers": [6, 9]}}
            | {"min_calving_interval": uniform(1.7, 3.3), "dated_die_off.mortality": uniform(0, 0.2)},
            fit={"start_year": 1985, "estimate_start": True},
        ),
        "age-stocks-areas-fit-mle": fitted(age_stocks | {"msyr": 0.025}, BY_AREA, "mle", areas=AREAS),
        "age-stocks-areas-sexes-fit-bayes": fitted(
            age_stocks | SEXES | {"msyr": 0.025},
            BY_AREA | {"catches": "catches-by-area-and-sex.csv"},
            "bayes",
            K | {"mixing.A.west": {"beta": [28, 12]}},
            areas=AREAS,
        ),
    }


def analyses():
    posterior = fitted(PELLA, DATA, "bayes", R | RECENT)
    variants = [{"name": "as reported"}, {"name": "struck and lost", "fit.priors.catch_multiplier": uniform(1, 1.5)}]
    growth = [{"name": "slow", "model.r": 0.03}, {"name": "fast", "model.r": 0.06}]
    averaged = {"trial": variants, "average": {"weights": "evidence"}}
    tune = {"key": "procedure.catch", "bounds": [0, 200], "quantity": "final_depletion", "target": 0.6}
    recovery = {"depletion": 0.2, "catch_years": 20, "monitoring_years": 12, "interval": 3}
    unexploited = [{"name": each["name"], "K": each["K"]} for each in TWO]
    return {
        "pella-advice": advised(ONE_PELLA | {"sigma": 0.03}, {"sensitivity": True}, removals={"bias": 1.2, "cv": 0.2}),
        "pella-advice-change": advised(ONE_PELLA, {"level": "current"}, change=CHANGE),
        "pella-stocks-areas-advice": advised(TWO_PELLA, {"population": "A", "area": "west"}, areas=AREAS),
        "competition-advice": advised(TWO_COMPETITORS, {"population": "A"}),
        "predator-prey-advice": advised(SEALS_AND_FISH, {"population": "predator", "area": "prey", "level": 0.3}),
        "age-sexes-advice": advised(ONE_AGE | SEXES | NOISE | DETERMINISTIC, {"level": "msyl"}),
        "age-stocks-advice": advised(TWO_AGE, {"population": "B"}),
        "own-model-advice": advised({"kind": "seals"}),
        "pella-advice-fit-bootstrap": advised_from(fitted(PELLA, DATA, "bootstrap")),
        "pella-advice-fit-bayes": advised_from(posterior, {"sensitivity": True}),
        "age-sexes-advice-fit-bayes": advised_from(fitted(SEXES, BY_SEX, "bayes", MSYR | RECENT)),
        "pella-average-fit-bayes": posterior | averaged,
        "pella-average-advice-fit-bayes": advised_from(posterior) | averaged,
        "pella-average-fit-mle": fitted(PELLA, DATA, "mle", trial=growth, average={"weights": "equal"}),
        "pella-average-stated": future(ONE_PELLA, PBR, trial=growth, average={"weights": {"slow": 1, "fast": 3}}),
        "pella-average-advice": advised(ONE_PELLA, trial=growth, average={"weights": "equal"}),
        "pella-tune": future(ONE_PELLA | {"sigma": 0.03}, catch(10), tune=tune),
        "age-tune": future(ONE_AGE, catch(10), tune=tune | {"target": 0.55}, removals={"cv": 0.3}),
        "pella-recovery": {
            "model": PELLA | {"K": 6000, "r": 0.05},
            "recovery": recovery | {"cv": 0.1, "replicates": 8},
        },
        "age-recovery": {"model": AGE | {"K": 6000, "msyr": 0.025}, "recovery": recovery},
        "age-stocks-recovery": {"model": TWO_AGE | {"stocks": unexploited}, "recovery": recovery},
    }


def one_off_limits():
    """The keywords of `rorqual.pbr` and `rorqual.cla`."""
    surveys = {"abundance": [6802, 5100], "cv": [0.24, 0.3]}
    one = {"catches": "catches.csv", "surveys": "abundance.csv", "year": 2020}
    by_area = {"catches": "catches-by-area.csv", "surveys": "abundance-by-area.csv", "year": 2020}
    return {
        "limit-pbr": {"pbr": {"abundance": 6802, "cv": 0.24, "status": "endangered", "mortality": 9}},
        "limit-pbr-table": {"pbr": surveys | {"mortality_table": "mortality.csv", "group": "pinniped"}},
        "limit-pbr-time-weighted": {
            "pbr": surveys | {"survey_year": [2012, 2019], "average": "time-weighted", "share": 0.4, "mortality": 20}
        },
        "limit-cla": {"cla": one},
        "limit-cla-covariance": {"cla": one | {"covariance": "covariance.csv", "tuning": 0.6, "year": 2026}},
        "limit-cla-areas": {"cla": by_area},
        "limit-cla-areas-capping": {"cla": by_area | {"areas": ["west", "east"], "share": "capping"}},
        "limit-cla-sexes": {"cla": one | {"catches": "catches-by-sex.csv", "sex_ratio": True}},
    }


def cases():
    """What to call for each pin, by its name."""
    scenarios = projections() | fits() | analyses()
    return {name: {"scenario": scenario} for name, scenario in scenarios.items()} | one_off_limits()


STORED = ("pella-stocks-areas", "age-sexes-calves-fit-mle", "pella-fit-bayes", "pella-average-advice", "pella-tune")
"""The cases whose `results.nc` is kept too."""
