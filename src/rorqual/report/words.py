"""The answer in plain words: the paragraphs of each analysis, put in order."""

from typing import NamedTuple

from rorqual.report import advice, averages, fit_words, reference_words, simulation_words, tuning_words
from rorqual.report.phrases import trial_name
from rorqual.report.rows import first_case
from rorqual.results.dataset import arrays_of
from rorqual.results.summary import PlainResults

_NOTHING_ASKED = "The reference points are in the table below. Add a [simulation] section to project the model."


class Findings(NamedTuple):
    """Paragraphs, by the part that they play in a report."""

    answer: list[str]
    further: list[str]
    checks: list[str]
    reference: list[str]


def _of_first_trial(results: PlainResults, analysis: str, sentences: list[str]) -> list[str]:
    if not sentences or arrays_of(results).sizes["case"] == 1:
        return sentences
    name = trial_name(first_case(results, analysis)[0])
    return [text if text.startswith("The other ") else f"In trial {name}: {text}" for text in sentences]


def _paragraphs(results: PlainResults) -> dict[str, list[str]]:
    recovery = _of_first_trial(results, "recovery", reference_words.recovery(results))
    return {
        "decision": advice.paragraphs(results) + averages.sentences(results) + tuning_words.sentences(results),
        "fit": _of_first_trial(results, "fit", fit_words.sentences(results)),
        "checks": _of_first_trial(results, "fit", fit_words.checks(results)),
        "reference": _of_first_trial(results, "reference", reference_words.reference_points(results)),
        "recovery": recovery + reference_words.recovery_over_trials(results),
        "sexes": reference_words.msy_by_sex(results),
        "simulation": simulation_words.sentences(results),
    }


def findings(results: PlainResults) -> Findings:
    """The paragraphs of `answer`, with what was asked for set apart from what serves it."""
    said = _paragraphs(results)
    described, reference = said["fit"] + said["recovery"] + said["simulation"], said["reference"] + said["sexes"]
    if said["decision"]:
        return Findings(said["decision"], described, said["checks"], reference)
    if described:
        return Findings(described, [], said["checks"], reference)
    return Findings(reference or [_NOTHING_ASKED], [], [], [])


def answer(results: PlainResults) -> list[str]:
    """The main findings, as paragraphs."""
    return [text for paragraphs in _paragraphs(results).values() for text in paragraphs] or [_NOTHING_ASKED]
