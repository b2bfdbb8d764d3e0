"""What a fit says of each population, in words."""

from rorqual.core.rounding import probability
from rorqual.report import trials
from rorqual.report.fit import diagnostic_words
from rorqual.report.phrases import as_depletion, as_share, first_few, with_interval
from rorqual.report.rows import Row, first_case, grouped
from rorqual.results.summary import PlainResults

_VARIES = {"sigma_fecundity": "births", "sigma_survival": "survival"}


def base_of_depletion(rows: dict[str, Row]) -> Row | None:
    """Among one population's estimates, the size that its depletion is a fraction of.

    In a user's own model without an MSY that is the starting abundance: its K, if it has one, may mean anything.
    """
    if "start_abundance" in rows and rows.keys().isdisjoint({"msy", "K_star"}):
        return rows["start_abundance"]
    return rows.get("K_star", rows.get("K"))


def _fitted_population(name: str, rows: dict[str, Row]) -> str:
    """Its size then and now, as far as the model has such quantities."""
    now, subject = rows["abundance"], name or "the population"
    base = base_of_depletion(rows)
    own_model = base is not None and base["quantity"] == "start_abundance"
    if base is None:
        text = f"In {now['year']} {subject} numbered {with_interval(now)}."
    elif own_model:
        text = f"In {base['year']} {subject} numbered {with_interval(base)}. In {now['year']} it numbered "
        text += f"{with_interval(now)}, which is {with_interval(rows['depletion'], as_depletion)} of that."
    else:
        text = f"Before exploitation {subject} numbered {with_interval(base)}. In {now['year']} it numbered "
        text += f"{with_interval(now)}, which is {with_interval(rows['depletion'], as_share)} of that."
    start = rows.get("start_depletion", {})
    since = f" since {start['year']}" if "year" in start else ""  # before a depleted start it may have been lower
    text += f" At its lowest{since} it was {with_interval(rows['min_abundance'])}."
    if not own_model and (growth := rows.get("r")):
        text += f" When small{' and alone' * ('K_star' in rows)}, it grows by {with_interval(growth, as_share)} a year."
    if above := rows.get("probability_above_msyl"):
        chance = probability(above["value"])
        text += f" The probability that it is above its most productive level (MSYL) is {chance}."
    return text


def _unrecorded_deaths(rows: list[Row]) -> list[str]:
    """A sentence for each source of background deaths that the fit estimated."""
    found = []
    for row in (row for row in rows if row.get("basis")):
        opening = f"The fit puts the unrecorded deaths from {row['basis']} at"
        if row["quantity"] == "background_rate":
            found.append(f"{opening} {with_interval(row, as_share)} of the animals a year.")
        elif row["quantity"] == "background_deaths":
            found.append(f"{opening} {with_interval(row)} a year.")
    return found


def _variation(rows: list[Row]) -> list[str]:
    """A sentence with each sigma that the fit estimated."""
    each = [
        f"{with_interval(row)} in {_VARIES[row['quantity']]}"
        for row in rows
        if row["quantity"] in _VARIES and "low" in row
    ]
    opening = "The past had good and bad years, and so does any projection. The fit puts their sigma at"
    return [f"{opening} {' and '.join(each)}."] if each else []


def sentences(results: PlainResults) -> list[str]:
    """A paragraph for each population of the first trial."""
    rows = first_case(results, "fit")
    if not rows:
        return []
    each = [_fitted_population(name, own) for (name,), own in grouped(rows, "population").items() if "abundance" in own]
    if each:
        each[0] = " ".join([each[0], *trials.counted(results, [rows[0].get("trial", {})])])
    return first_few(each, len(each)) + _unrecorded_deaths(rows) + _variation(rows)


def checks(results: PlainResults) -> list[str]:
    """How the first trial's fit was sampled, and what its diagnostics say."""
    rows = first_case(results, "fit")
    diagnostics = [row for row in results.select(analysis="diagnostics") if row.get("trial") == rows[0].get("trial")]
    return diagnostic_words.sampler(rows) + diagnostic_words.checks(diagnostics)
