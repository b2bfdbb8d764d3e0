"""The warnings of a result, as the report, the terminal and the explorer show them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rorqual.core.notices import AS_WRITTEN, Words
from rorqual.results.summary import PlainSummary, notices_of

UNSOUND = "Do not act on this answer."


class ShownWarning(NamedTuple):
    """A notice, worded."""

    text: str
    unsound: bool = False


def is_unsound(summary: PlainSummary, keys: Mapping[str, Any]) -> bool:
    """Whether any trial that has these keys has an unsound notice."""
    unsound = (notice for notice in notices_of(summary) if notice.severity == "unsound")
    return any(keys.items() <= trial.items() for notice in unsound for trial in notice.trials or [dict(keys)])


def warnings_of(summary: PlainSummary, words: Words = AS_WRITTEN) -> list[ShownWarning]:
    """The unsound ones are marked, and come first so that a list which is cut short still has them."""
    notices = notices_of(summary)
    unsound = [notice.phrase.text(words) for notice in notices if notice.severity == "unsound"]
    cautions = [notice.phrase.text(words) for notice in notices if notice.severity == "caution"]
    return [ShownWarning(f"{UNSOUND} {text}", True) for text in unsound] + [ShownWarning(text) for text in cautions]
