"""Several fits side by side, and the average over trials: sentences and tables."""

import json

import numpy as np

from rorqual.core.key_names import in_words
from rorqual.core.quantities import ADVICE, OF_K, PROBABILITY, describe
from rorqual.core.rounding import figure, percent
from rorqual.report.fit_words import base_of_depletion
from rorqual.report.phrases import MOST_SENTENCES, with_interval
from rorqual.report.rows import Row
from rorqual.report.trials import Keys, capacities, depletion_base, every_trial
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults

Cells = tuple[str, list[str], list[list[str]], str]
"""A table's title, header, rows and caption."""
_ESTIMATES = ("K", "K_star", "r", "abundance", "depletion")
_SCORES = ("aic", "log_marginal_likelihood", "weight")


def fitted_trials(results: PlainResults) -> dict[int, tuple[str, Keys]]:
    """For each case that has a fit, the label and keys of its first trial."""
    arrays, found = arrays_of(results), dict[int, tuple[str, Keys]]()
    if "fit_abundance" in arrays:
        fit = arrays["fit_abundance"]
        fitted = ~np.isnan(fit.values).all(axis=fit.dims.index("fit_year"))
        for case, label, keys in zip(
            arrays["trial_case"].values, arrays["trial"].values, every_trial(results), strict=True
        ):
            if fitted[int(case)]:
                found.setdefault(int(case), (str(label), keys))
    return found


def pooled_rows(results: PlainResults) -> dict[str, list[Row]]:
    """The rows of each average, without its weights, by its label."""
    found: dict[str, list[Row]] = {}
    for row in results.select(analysis="average"):
        if row["quantity"] != "weight" and row["quantity"] not in ADVICE:
            found.setdefault(json.dumps(row.get("trial")), []).append(row)
    return dict(zip(map(str, arrays_of(results)["average"].values), found.values(), strict=True)) if found else {}


def _cell(row: Row | None) -> str:
    if row is None:
        return ""
    if row["quantity"] in _SCORES:
        digits = 3 if row["quantity"] == "weight" else 2
        return f"{row['value']:.{digits}f}" + (f"\n± {figure(row['se'], 1)}" if row.get("se", 0) > 1e-6 else "")
    unit = describe(row["quantity"]).unit
    scale = 100 if unit == OF_K else 1
    if "low" not in row or row["low"] == row["high"] or unit == PROBABILITY:
        return figure(scale * row["value"])
    return f"{figure(scale * row['value'])}\n({figure(scale * row['low'])} to {figure(scale * row['high'])})"


def _by_population(rows: list[Row]) -> dict[str, list[Row]]:
    """A fit's rows under each population's name, if it has several. What is of the whole fit goes with the first."""
    names = [row.get("population", "") for row in rows if row["quantity"] == "abundance"]
    if len(names) < 2:
        return {"": rows}
    return {name: [row for row in rows if row.get("population", names[0]) == name] for name in names}


def comparison(results: PlainResults) -> Cells:
    """One line for each fit, or each weighed trial, and one for each average of fits; or one for each population."""
    averages = pooled_rows(results)
    compared = list(fitted_trials(results).values())
    if averages:
        compared = list(zip(map(str, arrays_of(results)["trial"].values), every_trial(results), strict=True))
    by_trial: dict[str, list[Row]] = {}
    for row in results.select(analysis="fit") + results.select("weight", analysis="average"):
        by_trial.setdefault(json.dumps(row.get("trial")), []).append(row)
    lines = [(label, by_trial.get("null", []) + by_trial.get(json.dumps(keys), [])) for label, keys in compared]
    if fitted := "fit_abundance" in arrays_of(results):
        lines += [(label if label == "average" else f"average, {label}", rows) for label, rows in averages.items()]
    years = {row["year"] for _, rows in lines for row in rows if row["quantity"] == "abundance"}
    cells = []
    for label, rows in lines if len(lines) > 1 else ():
        for population, own_rows in _by_population(rows).items():
            own = {row["quantity"]: row for row in own_rows}
            year = str(own["abundance"]["year"]) if len(years) > 1 and "abundance" in own else ""
            cells.append([in_words(label), population, year, *(_cell(own.get(name)) for name in _ESTIMATES + _SCORES)])
    when = f" in {min(years)}" if len(years) == 1 else ""
    share = f"population{when}, % of {' or '.join(dict.fromkeys(capacities(results, every_trial(results))))}"
    estimates = ["K", "K*", describe("r").name, f"abundance{when}", share]
    header = ["trial", "population", "year", *estimates, "AIC", "log evidence", "weight"]
    if not fitted:
        return "Weights of the trials", header, cells, ""
    caption = (
        "Estimates with 95% intervals. A lower AIC or a higher evidence is better, but only among fits to the same "
        "observations; evidence also needs the same flat priors."
    )
    return "Comparison of fits", header, cells, caption


def _pooled_fit(name: str, rows: dict[str, Row]) -> str:
    base, now, subject = base_of_depletion(rows), rows["abundance"], name or "the population"
    if base is None:
        return f"{subject} numbered {with_interval(now)} in {now['year']}."
    when = "at the start" if base["quantity"] == "start_abundance" else "before exploitation"
    text = (
        f"{subject} numbered {with_interval(base)} {when}. In {now['year']} it "
        f"numbered {with_interval(now)}, which is {with_interval(rows['depletion'], percent)} of that."
    )
    single = " These are weighted means of the estimates, and leave out what is not known about the stock."
    return text if "low" in base else text + single


def sentences(results: PlainResults) -> list[str]:
    """The pooled results, for the first few averages and procedures."""
    averages, found = pooled_rows(results), []
    if not averages:
        return []
    rule = results.scenario["average"]["weights"]
    how = "with the stated weights" if isinstance(rule, dict) else "by evidence" if rule == "evidence" else "equally"
    count = arrays_of(results).sizes["trial"] // len(averages)
    for label, rows in averages.items():
        where = f" at {in_words(label)}" * (label != "average")
        parts: dict[tuple[str, str], dict[str, Row]] = {}
        for row in (row for row in rows if "area" not in row):
            parts.setdefault((row.get("procedure", ""), row.get("population", "")), {})[row["quantity"]] = row
        for (procedure, name), own in parts.items():
            opening = f"Averaged over the {count} trials {how}{where}, "
            if not procedure:
                if "abundance" in own:  # and not only what the populations share, such as a survey's error
                    found.append(opening + _pooled_fit(name, own))
                continue
            text = (
                f"{opening}under “{procedure}” {name or 'the population'} ends at "
                f"{with_interval(own['final_depletion'], percent)} of {depletion_base(results)}."
            )
            if recovery := own.get("recovery_probability"):
                text += f" It meets its trial's recovery goal in {percent(recovery['value'])} of replicates."
            if risk := own["extinction_probability"]["value"]:
                text += f" It falls below the extinction level in {percent(risk)} of replicates."
            found.append(text)
    return found[:MOST_SENTENCES] + ["The other averages are in the tables."] * (len(found) > MOST_SENTENCES)
