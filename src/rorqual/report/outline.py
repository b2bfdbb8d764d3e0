"""What a scenario asks, and so what its report shows first."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, TypeVar

from rorqual.core.quantities import OF_K
from rorqual.report import tables, trend, trials, words
from rorqual.report.advice.rows import each_trial
from rorqual.report.advice.tables import FINAL_POPULATION, WORTH_LEARNING
from rorqual.report.fit.tables import main_estimates
from rorqual.report.notices import is_unsound
from rorqual.report.phrases import listed
from rorqual.report.quantities import describe
from rorqual.report.simulation import objectives
from rorqual.report.text_table import TextTable
from rorqual.report.tuning import words as tuning_words
from rorqual.results.summary import PlainResults

Item = TypeVar("Item")
_LEADING_FIGURES = {
    "advice": ("advice",),
    "tune": ("tuning",),
    "average": ("average", "fits"),
    "trials": ("sweep", "trials", "comparison", "catch-and-risk", "trajectories"),
    "fit": ("fits", "projection", "fit_populations", "fit"),
    "simulation": ("comparison", "trajectories"),
    "recovery": ("recovery_trials", "recovery"),
    "reference": ("stochastic-yield", "yield"),
}
"""For each kind of question, the figures that can support its answer, best first."""
_LEADING_TABLES = {
    "advice": ("The safe removal under other assumptions", "Safe removals"),
    "tune": ("Who meets each objective", "Tuning"),
    "average": ("Comparison of fits", "Weights of the trials"),
    "trials": ("Who meets each objective", "In how many trials each objective is met", "Comparison of procedures"),
    "fit": ("Comparison of fits", "Main estimates"),
    "simulation": ("Comparison of procedures",),
    "recovery": ("Recovery experiment",),
    "reference": ("Reference points",),
}
_RESULT_FIGURES = {name for names in _LEADING_FIGURES.values() for name in names} | {
    "catch-by-area",
    "classes",
    "class-totals",
    "feeding",
}
_REFERENCE_FIGURES = {"yield", "stochastic-yield", "isoclines", "phase"}
_RESULT_TABLES = {name for names in _LEADING_TABLES.values() for name in names} - {"Reference points"}
_RESULT_TABLES |= {FINAL_POPULATION}
_CAPACITIES = {
    "K": "K is the size of the population when it is unexploited.",
    "K*": "K* is the unexploited size among the competitors.",
}
_LONG = 25
"""A table with more rows than this goes to the appendix."""


class Picture(NamedTuple):
    """A chart that has been saved."""

    name: str
    series: str
    """Its own name, or that of the first of several like figures."""
    caption: str
    alt: str
    image: str
    """The PNG file, in base 64."""


class Section(NamedTuple):
    """A part of the page, under one heading."""

    anchor: str
    title: str
    paragraphs: Sequence[str] = ()
    figures: Sequence[Picture] = ()
    tables: Sequence[TextTable] = ()


def kind_of_question(results: PlainResults) -> str:
    """The analysis that the others serve."""
    analyses = {row["analysis"] for row in results.rows}
    if "simulation" in analyses and results.dataset.sizes["trial"] > 1:
        analyses.add("trials")
    return next((kind for kind in _LEADING_FIGURES if kind in analyses), "reference")


def _projection(results: PlainResults) -> str:
    procedures = [f"“{name}”" for name in results.dataset.procedure.values]
    under = listed(procedures) if len(procedures) <= 4 else f"each of {len(procedures)} procedures"
    subject = "the populations" if results.dataset.sizes.get("population", 1) > 1 else "the population"
    return f"becomes of {subject} under {under}"


def question(results: PlainResults) -> str:
    """What was asked, in a sentence or two."""
    kind, simulated = kind_of_question(results), bool(results.select(analysis="simulation"))
    if kind == "advice":
        text = "How many animals can be removed each year while meeting the goal"
        text += ", and are today's removals too many?" if each_trial(results)[0].todays else "?"
    elif kind == "tune":
        row, key = results.select(analysis="tune")[0], results.scenario["tune"]["key"]
        text = f"At what {describe(key).name} is the {tuning_words.tuned_quantity(results, row)} "
        text += f"{tuning_words.tuning_target(results, row)}?"
    elif kind == "recovery":
        text = "How well would a fit to surveys of a recovering population find its true size and productivity?"
    elif "fit" in results.scenario and kind != "trials":
        text = "How large was the population, and where does it stand now?"
        text += f" What {_projection(results)}?" if simulated else ""
    elif simulated:
        text = f"What {_projection(results)}?"
    else:
        text = "What yearly removals can the population sustain, and at what size?"
    count = results.dataset.sizes.get("tuning" if kind == "tune" else "trial", 1)
    if count > 1:
        keys = dict.fromkeys(describe(key).name for own in trials.every_trial(results) for key in own if key != "name")
        if kind == "tune":
            keys.pop(describe(results.scenario["tune"]["key"]).name, None)
        text += f" This is asked of {count:,} trials, or sets of assumptions"
        text += f", which differ in {listed(list(keys))}." if 0 < len(keys) <= 4 else "."
    return text


def _range_of(results: PlainResults, key: str) -> str:
    """A whole-numbered key of `[simulation]`, from its least to its most over the trials."""
    values = {trials.simulation_setting(results, trial, key) for trial in trials.every_trial(results)}
    return " to ".join(dict.fromkeys(f"{int(pick(values)):,}" for pick in (min, max)))


def _bases_to_explain(results: PlainResults, answered_by: Collection[str]) -> set[str]:
    """What the answer gives sizes as a share of, without saying what that is. A fit's are shares of a number."""
    bases = set(trials.capacities(results, trials.every_trial(results)))
    if "tune" in answered_by:
        quantity = results.scenario["tune"]["quantity"]
        return bases if describe(quantity).unit == OF_K or quantity == "recovery_probability" else set()
    projected = "simulation" in answered_by or ("average" in answered_by and results.select(analysis="simulation"))
    if projected or "reference" in answered_by:
        return bases
    return bases - {"K"} if "advice" in answered_by else set()  # the goal of the advice says what K is


def terms(results: PlainResults, answered_by: Collection[str]) -> str:
    """The meaning of the terms that an answer from these analyses needs, and what its intervals cover."""
    every, found = trials.every_trial(results), []
    if results.scenario.get("tune", {}).get("quantity") == "recovery_probability":
        found.append(f"Recovery is reaching {trials.shared_goal(results, results.select(analysis='tune'))}.")
    found += [meaning for base, meaning in _CAPACITIES.items() if base in _bases_to_explain(results, answered_by)]
    counted = trials.counted(results, every)
    if "fit" not in answered_by or counted != trials.counted(results, every[:1]):  # a fit says so of the first trial
        found += counted
    if results.select(analysis="simulation"):
        found.append(f"A replicate is one simulated future; each projection has {_range_of(results, 'replicates')}.")
        if "simulation" not in answered_by or len(every) > 1:  # of a single trial, the answer gives the years
            found.append(f"Projections run for {_range_of(results, 'years')} years.")
    return " ".join([*found, "Intervals and probabilities hold only under the stated assumptions."])


def _take(items: list[Item], wanted: Callable[[Item], bool]) -> list[Item]:
    """Remove the wanted items from a list, and return them."""
    taken = [item for item in items if wanted(item)]
    items[:] = [item for item in items if not wanted(item)]
    return taken


def sections(results: PlainResults, pictures: Sequence[Picture], said: words.Paragraphs) -> list[Section]:
    """Every figure and table, each in one place. A figure whose name is not known here is one of the checks."""
    kind, figures = kind_of_question(results), list(pictures)
    verdicts = [] if is_unsound(results, {}) else objectives.tables(results)
    long = [*verdicts, *main_estimates(results), *tables.full(results)]
    short = _take(long, lambda table: len(table.rows) <= _LONG)

    titles = [table.title for table in short]
    best_figure = next(
        (figure.name for name in _LEADING_FIGURES[kind] for figure in figures if figure.series == name), None
    )
    best_table = next((title for title in _LEADING_TABLES[kind] if title in titles), None)
    leading_figure = _take(figures, lambda figure: figure.name in (best_figure, "sensitivity"))
    leading_table = _take(short, lambda table: table.title in (best_table, WORTH_LEARNING))

    reference_figures = _take(figures, lambda figure: figure.series in _REFERENCE_FIGURES)
    result_figures = _take(figures, lambda figure: figure.series in _RESULT_FIGURES)
    result_tables = _take(short, lambda table: table.title in _RESULT_TABLES or bool(table.shades))
    diagnostics = _take(short, lambda table: table.title in (trend.TITLE, "Diagnostics"))
    return [
        Section("evidence", "What the answer rests on", (), leading_figure, leading_table),
        Section("checks", "Checks", said.checks, figures, diagnostics),
        Section("further", "Further results", said.further, result_figures, result_tables),
        Section("appendix", "Appendix: reference and full tables", said.reference, reference_figures, short + long),
    ]
