"""The recovery experiment, in words."""

from rorqual.report.phrases import MOST_SENTENCES, trial_name, with_interval
from rorqual.report.quantities import describe
from rorqual.report.rows import Row, first_case, grouped
from rorqual.results.summary import PlainResults


def first_trial(results: PlainResults) -> list[str]:
    """How far the first trial's estimates are from the truth."""
    estimator = results.scenario.get("recovery", {}).get("estimator", "single-species")
    return [
        f"A {estimator} fit to the recovery of {name or 'the population'} gives "
        + " and ".join(
            f"{with_interval(rows[f'{key}_ratio'])} times the true {describe(key).name}"
            for key in ("K", "msyr")
            if f"{key}_ratio" in rows
        )
        + "."
        for (name,), rows in grouped(first_case(results, "recovery"), "population").items()
    ][:MOST_SENTENCES]


def over_trials(results: PlainResults) -> list[str]:
    """The trials in which the sustainable rate is estimated lowest and highest."""
    ratios: dict[str, list[Row]] = {}
    for row in results.select("msyr_ratio", analysis="recovery"):
        ratios.setdefault(row.get("population", "the population"), []).append(row)
    sentences = []
    for name, rows in ratios.items():
        least, most = (pick(rows, key=lambda row: row["value"]) for pick in (min, max))
        if least is not most:
            sentences.append(
                f"Over the trials, the {describe('msyr').name} of {name} is put at from {with_interval(least)} "
                f"times the truth in {trial_name(least)} to {with_interval(most)} times in {trial_name(most)}."
            )
    return sentences[:MOST_SENTENCES]
