"""The reference points, in words."""

from rorqual.core.rounding import figure, percent
from rorqual.core.row_labels import assumption_of
from rorqual.report.phrases import MOST_SENTENCES, first_few, with_interval
from rorqual.report.rows import first_case, grouped
from rorqual.results.summary import PlainResults

_CHANCE = {
    "die_off": "the die-offs",
    "sigma": "the variation in growth",
    "sigma_fecundity": "the variation in births",
    "sigma_survival": "the variation in survival",
    "demographic": "demographic chance",
}
"""What an MSY leaves out, unless it was calibrated under variation."""


def reference_points(results: PlainResults) -> list[str]:
    """What each population of the first trial can sustain."""
    first, whole = first_case(results, "reference"), results.scenario["model"]  # both are the first trial's
    groups, sentences = grouped(first, "population", "basis"), []
    fitted = grouped(
        (row for row in first_case(results, "fit") if row.get("trial") == first[0].get("trial")), "population"
    )
    stocks = {stock.get("name"): stock for stock in whole.get("stocks") or []}
    dispersal = (whole.get("dispersal") or []) if stocks else []
    for (name, basis), rows in groups.items():
        model = whole | stocks.get(name, {})
        if "msy" in rows and not basis:
            counted = model.get("msyl_component", model.get("component"))
            base = "K" if counted == model.get("component") else f"its unexploited number of {counted} animals"
            left_out = [] if "deterministic_z" in rows else [text for key, text in _CHANCE.items() if model.get(key)]
            if any(name in link["between"] for link in dispersal):
                left_out.append("dispersal between the stocks")
            sentences.append(
                f"The most that {name or 'the population'} can sustain (MSY) is "
                f"{with_interval(fitted.get((name,), {}).get('msy', rows['msy']))} a "
                f"year, which is a yearly rate of {percent(rows['msyr']['value'])} when it stands at "
                f"{percent(rows['msyl']['value'])} of {base}."
                + (f" That leaves out {' and '.join(left_out)}." if left_out else "")
            )
        elif "K_star" in rows:
            target = model["target"]
            sentences.append(
                f"Among its competitors, {name} settles at {figure(rows['K_star']['value'])} (K*), against "
                f"{figure(rows['K']['value'])} alone. A yearly rate of {percent(rows['msyr_star']['value'])} "
                "holds it at "
                f"{percent(target)} of K* if the others are held there too; alone, its MSY rate would be "
                f"{percent(groups[name, 'alone']['msyr']['value'])}."
            )
        elif basis == "alone" and "K_star" not in groups[name, ""]:
            sentences.append(
                f"Alone, {name} could sustain {figure(rows['msy']['value'])} a year; see the warnings on coexistence."
            )
    return first_few(sentences, len(sentences))


def msy_by_sex(results: PlainResults) -> list[str]:
    """MSY at each female share of the catch, where all the trials that have that share agree on it."""
    values: dict[tuple[str, float], set[str]] = {}
    for row in results.select("msy", analysis="reference"):
        if (assumption := assumption_of(row.get("basis", ""))) and assumption.key == "female_share":
            key = row.get("population", "the population"), assumption.value
            values.setdefault(key, set()).add(figure(row["value"]))
    return [
        f"If females are {percent(share)} of the catch, the most that {name} can sustain is {msy.pop()} a year."
        for (name, share), msy in values.items()
        if len(msy) == 1
    ][:MOST_SENTENCES]
