"""What a scenario asks, and so what its report shows first."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from rorqual.core.quantities import describe
from rorqual.report import advice, objectives, tables, trials, tuning_words, words
from rorqual.report.phrases import listed
from rorqual.report.tables import Table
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
_LONG = 25
"""A table with more rows than this goes to the appendix."""


class Picture(NamedTuple):
    """A chart that has been saved."""

    name: str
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
    tables: Sequence[Table] = ()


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
        text += ", and are today's removals too many?" if advice.each_trial(results)[0].todays else "?"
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


def terms(results: PlainResults, paragraphs: Sequence[str]) -> str:
    """The meaning of those terms that the answer uses, and what its intervals cover."""
    goal = []
    if results.scenario.get("tune", {}).get("quantity") == "recovery_probability":
        goals = {trials.recovery_goal(results, row) for row in results.select(analysis="tune")}
        goal = [f"Recovery is reaching {goals.pop() if len(goals) == 1 else 'the goal of each trial'}."]
    text = " ".join([*paragraphs, *goal])
    meanings = {
        r"of K(?![\w*])": "K is the size of the population when it is unexploited.",
        r"K\*": "K* is the unexploited size among the competitors.",
    }
    found = goal + [meaning for pattern, meaning in meanings.items() if re.search(pattern, text)]
    found += [sentence for sentence in trials.counted(results, trials.every_trial(results)) if sentence not in text]
    if results.select(analysis="simulation"):
        found.append(f"A replicate is one simulated future; each projection has {_range_of(results, 'replicates')}.")
        if not re.search(r"after [\d,]+ year", text):
            found.append(f"Projections run for {_range_of(results, 'years')} years.")
    return " ".join([*found, "Intervals and probabilities hold only under the stated assumptions."])


def _family(picture: Picture) -> str:
    """`trajectories-2` is one of the `trajectories`."""
    return "trials" if picture.name.startswith("trials-") else re.sub(r"-\d+$", "", picture.name)


def _take(items: list[Item], wanted: Callable[[Item], bool]) -> list[Item]:
    """Remove the wanted items from a list, and return them."""
    taken = [item for item in items if wanted(item)]
    items[:] = [item for item in items if not wanted(item)]
    return taken


def sections(results: PlainResults, pictures: Sequence[Picture], said: words.Findings) -> list[Section]:
    """Every figure and table, each in one place. A figure whose name is not known here is one of the checks."""
    kind, figures = kind_of_question(results), list(pictures)
    long = [*objectives.tables(results), *tables.main_estimates(results), *tables.full(results)]
    short = _take(long, lambda table: len(table.rows) <= _LONG)

    titles = [table.title for table in short]
    best_figure = next(
        (figure.name for name in _LEADING_FIGURES[kind] for figure in figures if _family(figure) == name), None
    )
    best_table = next((title for title in _LEADING_TABLES[kind] if title in titles), None)
    leading_figure = _take(figures, lambda figure: figure.name == best_figure)
    leading_table = _take(short, lambda table: table.title == best_table)

    reference_figures = _take(figures, lambda figure: _family(figure) in _REFERENCE_FIGURES)
    result_figures = _take(figures, lambda figure: _family(figure) in _RESULT_FIGURES)
    result_tables = _take(short, lambda table: table.title in _RESULT_TABLES or bool(table.shades))
    diagnostics = _take(short, lambda table: table.title == "Diagnostics")
    return [
        Section("evidence", "What the answer rests on", (), leading_figure, leading_table),
        Section("checks", "Checks", said.checks, figures, diagnostics),
        Section("further", "Further results", said.further, result_figures, result_tables),
        Section("appendix", "Appendix: reference and full tables", said.reference, reference_figures, short + long),
    ]
