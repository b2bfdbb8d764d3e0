"""Readers' names for the keys of a scenario. A key that is not here is named by its own words."""

import re

KEY_NAMES = {
    "pbr": {
        "abundance": "abundance estimate",
        "cv": "its CV",
        "rmax": "maximum growth rate Rmax",
        "mortality_cv": "CV of the mortality",
        "survey_age": "years since the survey",
        "share": "share in US waters",
    },
    "cla": {"year": "first year of the limit", "quantile": "posterior quantile", "block_years": "years in a block"},
    "model": {
        "kind": "kind of model",
        "K": "unexploited size K",
        "abundance": "present abundance",
        "r": "maximum growth rate",
        "msyr": "MSY rate",
        "msyl": "MSY level",
        "z": "shape z",
        "depletion": "starting share of K",
        "timing": "timing of removals",
        "sigma": "variation in growth",
        "sigma_fecundity": "variation in births",
        "sigma_survival": "variation in survival",
        "lambda_max": "maximum growth factor",
        "first_parturition": "age at first birth",
        "first_parturition.a50": "age by which 50% have given birth",
        "first_parturition.a95": "age by which 95% have given birth",
        "selectivity.a50": "age at 50% selectivity",
        "selectivity.a95": "age at 95% selectivity",
        "male.selectivity.a50": "age at 50% selectivity of males",
        "male.selectivity.a95": "age at 95% selectivity of males",
        "max_pregnancy": "maximum pregnancy rate",
        "min_calving_interval": "shortest calving interval",
        "female_share": "female share of births",
        "demographic": "demographic chance",
        "predator.half_saturation": "energy that halves the predator's rates",
        "alpha": "competition coefficient",
        "dispersal.rate": "dispersal rate",
        "die_off.probability": "yearly chance of a die-off",
        "die_off.mortality": "share killed in a die-off",
        "dated_die_off.mortality": "share killed in a dated die-off",
    },
    "procedure": {
        "kind": "kind of procedure",
        "rate": "yearly quota",
        "catch": "yearly catch",
        "need": "yearly need",
        "rmax": "assumed growth rate Rmax",
        "female_share": "female share of the catch",
        "quantile": "posterior quantile",
        "tuning": "tuning level",
        "target": "share of the MSY rate",
    },
    "survey": {
        "cv": "survey CV",
        "reported_cv": "reported survey CV",
        "interval": "years between surveys",
        "first_year": "year of the first survey",
    },
    "removals": {
        "bias": "true removals over the limit",
        "cv": "CV of removals",
        "reported": "reported share of removals",
        "history_reported": "reported share of past removals",
    },
    "background": {"catch": "yearly deaths", "rate": "yearly death rate", "deduct": "deduction from the limit"},
    "simulation": {"years": "years projected", "start_cv": "CV of the starting abundance"},
    "recovery": {"cv": "survey CV", "interval": "years between surveys", "monitoring_years": "years of monitoring"},
    "advice": {
        "removals": "today's removals",
        "level": "level of the goal",
        "years": "horizon of the goal",
        "level_of": "base of the goal",
        "component": "animals that the goal counts",
    },
    "fit": {
        "method": "method of fitting",
        "variation": "good and bad years in the past",
        "process_sd": "process error",
        "retrospective": "retrospective refits",
        "min_abundance": "least abundance ever",
        "priors.r": "prior of the growth rate",
        "priors.msyr": "prior of the MSY rate",
        "priors.abundance": "prior of the abundance",
        "priors.abundance.year": "year of the prior's abundance",
    },
    "data": {
        "gaps": "missing years",
        "spans": "catch of a span of years",
        "duplicates": "a year given twice",
        "decimal": "decimal mark",
        "cv": "one CV for every row",
        "cv_unit": "unit of the CVs",
        "scale": "multiplier of the values",
        "skip_rows": "rows to pass over",
    },
}
KEY_HELP = {
    "pbr": {
        "abundance": "Animals",
        "cv": "0.2 for 20%",
        "group": "Gives the default growth rate; if not stated, a cetacean's",
        "status": "Gives the default recovery factor",
        "mortality": "Yearly deaths and serious injuries caused by people, if known",
        "rmax": "A yearly fraction; by default the group's",
        "recovery_factor": "From 0.1 to 1; by default from the status",
        "fishery_mortality": "The part that commercial fisheries cause",
        "share": "For a stock that crosses a boundary",
    },
    "cla": {
        "year": "A calendar year after the last catch",
        "protection_level": "The fraction of K below which the limit is 0",
        "phase_out_after": "Years without a survey before the limit falls",
        "phase_out_rate": "The fraction by which it then falls each year",
    },
    "model": {
        "species": "The nearest preset, which gives the life history",
        "abundance": "All animals but calves",
        "depletion": "1 is the unexploited size K, and 0.5 is half of it",
        "lambda_max": "1.04 if a small population grows by 4% a year",
        "msyl": "The fraction of K at which it is most productive",
        "survival": "The fraction of those aged 1 and over that survive a year",
        "calf_survival": "The fraction that survive their first year",
        "first_parturition": "In whole years",
        "max_pregnancy": "Yearly births for each mature female, in a small population",
        "min_calving_interval": "Years between a female's calves, in a small population",
        "dated_die_off.mortality": "The fraction of every age that dies in each of the stated years",
        "r": "0.04 for 4% a year, in a small population",
        "z": "The larger it is, the nearer to K the MSY level",
        "msyr": "The fraction taken each year at MSY",
        "sigma_fecundity": "0 if every year is alike",
        "sigma_survival": "0 if every year is alike",
        "half_saturation": "The higher it is, the more food an animal needs",
    },
    "procedure": {"catch": "Animals a year", "rate": "The fraction taken each year: 0.02 for 2%"},
    "recovery": {
        "protection_years": "Between the last catch and the first count",
        "monitoring_years": "The years of counts that are fitted",
    },
    "simulation": {
        "years": "How far to look ahead",
        "start_cv": "0.2 for 20%",
        "replicates": "More give a smaller Monte Carlo error",
    },
    "removals": {"bias": "2 if only half of the deaths are counted", "cv": "How much they vary from year to year"},
    "fit": {
        "uncertainty": "A bootstrap carries it into the projections",
        "r": "0.04 for 4% a year",
        "msyr": "0.02 for 2% a year",
        "additional_variance": "Estimate variance beyond the surveys' CVs",
        "draws": "From the posterior or the bootstrap",
        "retrospective": "Each leaves out one more of the last surveys",
        "min_abundance": "No path may fall below this",
    },
    "advice": {
        "removals": "Animals a year",
        "objective": "Whose conservation goal must be met",
        "level": "A fraction of K, or the word msyl or current",
        "years": "After how many years it must be met",
        "probability": "How surely it must be met, as a fraction",
    },
}
"""A line of help for the keys that forms show, or that a fit may estimate."""
_NAMED_IN_FRONT = ("survey", "removals", "change")
"""Sections whose keys would be mistaken without the section's name."""
_LISTS = ("populations", "stocks")
_AT_AN_AGE = re.compile(r"(model\.(?!prey\.|predator\.)(?:.+\.)?(?:survival|selectivity))\.(\d+)")
"""These lists start at age 0. The items of any other are numbered from 1."""
_MIXING = re.compile(r"areas\.mixing\.([^.]+)\.(.+)")


def key_name(key: str) -> str:
    """`procedure.rate` is "yearly quota", and `model.populations.P1.r` is "maximum growth rate of P1"."""
    if aged := _AT_AN_AGE.fullmatch(key):
        return f"{key_name(aged[1])} at age {aged[2]}"
    if mixing := _MIXING.fullmatch(key):
        return f"share of {mixing[1]} in {mixing[2]}"
    section, *steps = key.split(".")
    names = KEY_NAMES.get(section, {})
    places = [str(int(step) + 1) for step in steps if step.isdecimal()]
    steps = [step for step in steps if not step.isdecimal() and step not in _LISTS]
    place = f" {', '.join(places)}" if places and places != ["1"] else ""
    if name := names.get(".".join(steps)):
        return name + place
    for at, step in enumerate(steps):
        if name := names.get(".".join(steps[at:])):
            return f"{name} of {' '.join(steps[:at])}{place}"
        if step in names:
            owners = " ".join(steps[:at] + steps[at + 1 :])
            return names[step] + (f" of {owners}" if owners else "") + place
    if section == "procedure" and len(steps) == 2:
        return f"{steps[1].replace('_', ' ')} of {steps[0]}{place}"
    words = [section] * (section in _NAMED_IN_FRONT or not steps) + steps
    return " ".join(words).replace("_", " ") + place


def is_key(text: str) -> bool:
    """Whether this is a dotted key of a scenario."""
    section, _, rest = text.partition(".")
    return bool(rest) and section in (*KEY_NAMES, "change", "areas")


def varied_key_name(key: str) -> str:
    """A key that tells trials apart. One that sets a whole section keeps its spelling."""
    return key_name(key) if is_key(key) else key
