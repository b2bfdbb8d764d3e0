"""The answer in plain words: the paragraphs of each analysis, put in order."""

from collections.abc import Collection
from typing import NamedTuple

from rorqual.report import trend
from rorqual.report.advice import words as advice_words
from rorqual.report.advice.rows import each_trial
from rorqual.report.averages import words as average_words
from rorqual.report.fit import words as fit_words
from rorqual.report.phrases import MOST_SENTENCES, trial_name
from rorqual.report.recovery import words as recovery_words
from rorqual.report.reference import words as reference_words
from rorqual.report.rows import first_case
from rorqual.report.simulation import words as simulation_words
from rorqual.report.tuning import words as tuning_words
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults

_DECISIONS = ("advice", "average", "tune")
_DESCRIPTIONS = ("fit", "recovery", "simulation")
_REFERENCE = ("reference", "sexes")
_NOTHING_ASKED = "The reference points are in the table below. Add a [simulation] section to project the model."


class Paragraphs(NamedTuple):
    """Paragraphs, by the part that they play in a report."""

    answer: list[str]
    further: list[str]
    checks: list[str]
    reference: list[str]
    answered_by: Collection[str]
    """The analyses that the answer speaks of."""


def _of_first_trial(results: PlainResults, analysis: str, sentences: list[str]) -> list[str]:
    """Name the trial in each sentence, but not in the word on the rest that follows the first few."""
    if not sentences or arrays_of(results).sizes["case"] == 1:
        return sentences
    name = trial_name(first_case(results, analysis)[0])
    return [f"In trial {name}: {text}" for text in sentences[:MOST_SENTENCES]] + sentences[MOST_SENTENCES:]


def _paragraphs(results: PlainResults) -> dict[str, list[str]]:
    recovery = _of_first_trial(results, "recovery", recovery_words.first_trial(results))
    withheld = [own.withheld for own in each_trial(results)]  # a model's status would read as the missing verdict
    declines, advice = advice_words.declines(results), advice_words.paragraphs(results)
    trends = [text for text in trend.sentences(results) if not any(text in said for said in declines + advice)]
    return {
        "decline": declines,
        "advice": advice,
        "average": average_words.sentences(results),
        "tune": tuning_words.sentences(results),
        "fit": [] if any(withheld[:1]) else _of_first_trial(results, "fit", fit_words.sentences(results)),
        "checks": _of_first_trial(results, "trend", trends)
        + _of_first_trial(results, "fit", fit_words.checks(results)),
        "reference": _of_first_trial(results, "reference", reference_words.reference_points(results)),
        "recovery": recovery + recovery_words.over_trials(results),
        "sexes": reference_words.msy_by_sex(results),
        "simulation": [] if set(withheld) == {True} else simulation_words.sentences(results),
    }


def _joined(said: dict[str, list[str]]) -> list[str]:
    return [text for paragraphs in said.values() for text in paragraphs]


def by_part(results: PlainResults) -> Paragraphs:
    """The paragraphs of `answer`, with what was asked for set apart from what serves it."""
    said = _paragraphs(results)
    decision, described, reference = (
        {analysis: said[analysis] for analysis in part if said[analysis]}
        for part in (_DECISIONS, _DESCRIPTIONS, _REFERENCE)
    )
    if decision:
        return Paragraphs(
            said["decline"] + _joined(decision), _joined(described), said["checks"], _joined(reference), list(decision)
        )
    if described:
        return Paragraphs(said["decline"] + _joined(described), [], said["checks"], _joined(reference), list(described))
    return Paragraphs(_joined(reference) or [_NOTHING_ASKED], [], said["checks"], [], list(reference))


def answer(results: PlainResults) -> list[str]:
    """The main findings, as paragraphs."""
    return _joined(_paragraphs(results)) or [_NOTHING_ASKED]
