"""Numbers, lists and the names of trials, as they stand in a sentence."""

from collections.abc import Callable, Sequence

from rorqual.core.key_names import key_name, varied_key_name
from rorqual.core.rounding import figure, percent
from rorqual.core.row_labels import assumption_of
from rorqual.report.rows import Row, shown, trial_label

MOST_SENTENCES = 8
"""Of one kind. The rest are left to the tables."""


def with_interval(row: Row, style: Callable[[float], str] = figure) -> str:
    """A value with its interval, if that is wider than the digits shown."""
    if "low" not in row or style(row["low"]) == style(row["high"]):
        return style(row["value"])
    return f"{style(row['value'])} ({row['level']:.0%} interval {style(row['low'])} to {style(row['high'])})"


def as_share(fraction: float) -> str:
    """A fraction as a percentage, without the digits of a very small one."""
    return "under 0.1%" if 0 < fraction < 0.001 else percent(fraction)


def as_probability(probability: float, digits: int = 3) -> str:
    """A probability in a table, with more digits where it would be rounded up to 1. No sample can show a certainty."""
    if not 1e-9 < probability < 1 - 1e-9:
        return "over 0.99" if probability > 0.5 else "under 0.01"
    while figure(probability, digits) == "1":
        digits += 1
    return figure(probability, digits)


def as_depletion(depletion: float) -> str:
    """Unlike a probability, a depletion may be rounded to 100%."""
    return "100%" if percent(depletion).startswith("over") else as_share(depletion)


def first_few(sentences: list[str], count: int) -> list[str]:
    """The first sentences of `count`, and a word on the rest."""
    return sentences[:MOST_SENTENCES] + [f"The other {count - MOST_SENTENCES:,} are in the tables."] * (
        count > MOST_SENTENCES
    )


def trial_name(row: Row) -> str:
    """A row's trial for a sentence. Long ones keep both ends, as they often differ only in the last key."""
    keys = row.get("trial", {})
    if "name" in keys:  # its name says more than a long list or table would
        keys = {key: value for key, value in keys.items() if key == "name" or len(shown(value)) <= 30}
    label = trial_label({"trial": keys}, varied_key_name)
    return f"({label if len(label) <= 120 else label[:60] + '…' + label[-59:]})"


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def basis_in_words(row: Row) -> str:
    """A row's basis. That of a row of `sensitivity` is put in readers' words."""
    assumption = assumption_of(row["basis"]) if row["analysis"] == "sensitivity" else None
    if assumption is None:
        return str(row["basis"])
    key, value = assumption
    if key == "depletion":
        return f"population now at {100 * value:.4g}% of K"
    if key == "msyl":
        return f"most productive at {100 * value:.4g}% of K"
    if key in ("r", "lambda_max"):
        return f"maximum growth of {100 * (value - (key == 'lambda_max')):.4g}% a year"
    return f"{key_name(f'model.{key}')} of " + (f"{100 * value:.4g}%" if key == "msyr" else f"{value:.4g}")
