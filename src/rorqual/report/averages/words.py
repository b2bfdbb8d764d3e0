"""The average over trials, in words."""

from rorqual.core.rounding import percent, probability
from rorqual.report.averages.rows import pooled_rows
from rorqual.report.fit.words import base_of_depletion
from rorqual.report.phrases import MOST_SENTENCES, with_interval
from rorqual.report.rows import Row
from rorqual.report.trials import depletion_base
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults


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
        where = f" at {label}" if label else ""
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
                text += f" It meets its trial's recovery goal in {probability(recovery['value'])} of replicates."
            if risk := own["extinction_probability"]["value"]:
                text += f" It falls below the extinction level in {probability(risk)} of replicates."
            found.append(text)
    return found[:MOST_SENTENCES] + ["The other averages are in the tables."] * (len(found) > MOST_SENTENCES)
