"""What the advice takes as known, and what is worth learning."""

import re

from rorqual.core import topics
from rorqual.core.rounding import percent
from rorqual.report import trials
from rorqual.report.advice.rows import Advice, rounded_down
from rorqual.report.phrases import listed
from rorqual.report.quantities import describe_result
from rorqual.report.rows import Row
from rorqual.results.summary import PlainResults
from rorqual.scenario.dotted_keys import distributions, with_keys
from rorqual.scenario.uncertain import Distribution

_NOTABLE_SHARE = 0.05


def name_of(results: PlainResults, row: Row) -> str:
    """The unknown that a row of `sensitivity` is about, to follow "the"."""
    for topic in topics.topics_of({row["basis"]} & {"model.lambda_max", "model.depletion", "removals.bias"}):
        return topic
    if factor := re.fullmatch(r"change\.(K|msyr)\.factors\.(\d+)", row["basis"]):
        return f"change in {factor[1].upper()} (factor {int(factor[2]) + 1})"
    return describe_result(row["basis"], trials.has_own_model(results)).name


def _uncertain_topics(results: PlainResults, advice: Advice) -> set[str]:
    trial, population = advice.rows[0].get("trial", {}), advice.rows[0].get("population")
    keys = [share["basis"] for share, _ in advice.unknowns]
    if not keys:  # the replicates were too few, or too alike, to give shares
        varied = {key: value for key, value in trial.items() if key.partition(".")[0] == "uncertain"}
        tables = with_keys({"uncertain": trials.setting(results, {}, "uncertain") or {}}, varied)["uncertain"]
        for key, table in distributions(tables or {}).items():
            distribution = Distribution.check(table)
            keys += [key] * bool(distribution.at(-3.0) < distribution.at(3.0))
    fitted = [row for row in results.select(analysis="fit") if row.get("trial", trial) == trial]
    found = topics.topics_of(keys, population or "", trials.setting(results, trial, "model"))
    for row in fitted:
        if row.get("population") == population and row.get("high", 0) - row.get("low", 0) > 1e-6 * abs(row["value"]):
            found |= topics.topics_of([f"model.{row['quantity']}"])
    if trials.setting(results, trial, "simulation.start_cv"):
        found.add(topics.ABUNDANCE)
    if (future := advice.notice("future-assumed")) and "removals.bias" in future.keys:  # the fit's is carried on
        found.add(topics.REPORTING)
    return found


def taken_as_known(results: PlainResults, advice: Advice) -> str:
    """The main things that a trial's probability does not cover, as a list in words."""
    named: tuple[str, ...] = topics.TOPICS if advice.base in ("K", "K*") else (topics.ABUNDANCE, topics.REPORTING)
    uncertain = _uncertain_topics(results, advice)
    if trials.has_own_model(results) and any(share["basis"].startswith("model.") for share, _ in advice.unknowns):
        named = (topics.REPORTING,)  # a user's names do not tell which of the others a parameter moves
    known = [f"the {topic}" for topic in named if topic not in uncertain]
    return listed([*known, "the rest of the model"]) if known else "the model's form and its stated numbers"


def worth_learning(results: PlainResults, advice: Advice) -> list[str]:
    """Where most of the doubt comes from, and what knowing that would be worth."""
    if not advice.unknowns:
        return []
    share, if_known = advice.unknowns[0]
    if share["value"] < max(_NOTABLE_SHARE, 2 * share["se"]):
        return ["No one of the unknowns can be shown to cause much of the doubt."]
    name, safe = name_of(results, share), advice.row("safe_removals") or {}
    if share["value"] > 0.5:
        text = f"Most of the doubt comes from the {name}."
    else:
        text = f"The {name} causes {percent(share['value'], 2)} of the doubt, and no other unknown causes more."
    if if_known["value"] - safe["value"] <= max(if_known["se"], safe["se"]):
        return [f"{text} Even so, these replicates show no gain in removals from knowing it."]
    outcome = "be safe" if if_known["value"] <= advice.lasting else "meet the goal in its year"
    return [
        f"{text} If that were known, about {rounded_down(if_known['value'])} a year could be expected to {outcome}."
    ]
