"""Which procedure meets each objective, in each trial."""

from typing import NamedTuple

from rorqual.core.quantities import PROBABILITY
from rorqual.core.rounding import percent, probability
from rorqual.report import trials
from rorqual.report.quantities import describe
from rorqual.report.rows import Row, population_scores, trial_label
from rorqual.report.text_table import TextTable
from rorqual.report.trials import trial_labels
from rorqual.results.summary import PlainResults

MARKS = {"met": "✓", "close": "?", "missed": "✗"}
_SURE = 0.95
"""How surely an objective must be met, where the scenario does not say."""
_MOST_COLUMNS = 6


class Objective(NamedTuple):
    """A bound on one of the simulation's probabilities."""

    name: str
    quantity: str
    bound: float

    @property
    def at_least(self) -> bool:
        """Whether the bound is a floor."""
        return describe(self.quantity).better == "higher"

    @property
    def heading(self) -> str:
        """What is counted, and how often it may or must happen."""
        return f"{self.name} in at {'least' if self.at_least else 'most'} {percent(self.bound)}"

    def verdict(self, row: Row) -> str:
        """Met, missed, or too close to call: the bound is inside the share's interval of Monte Carlo error."""
        margin = (row["value"] - self.bound) * (1 if self.at_least else -1)
        if row["low"] < self.bound < row["high"]:
            return "close"
        return "met" if margin >= -1e-12 else "missed"


def _objectives(results: PlainResults) -> list[Objective]:
    """A probability that is tuned has its target as its bound."""
    tune, found = results.scenario.get("tune", {}), []
    for name, quantity, bound in (
        ("reaches the goal", "recovery_probability", _SURE),
        ("falls below the extinction level", "extinction_probability", 1 - _SURE),
        ("removals fall short", "shortfall_probability", 1 - _SURE),
    ):
        found.append(Objective(name, quantity, tune["target"] if tune.get("quantity") == quantity else bound))
    return found


def _caption(results: PlainResults, rows: list[Row]) -> str:
    levels = {trials.extinction_level(results, row) for row in rows}
    text = "✓ meets the objective, ✗ misses it, ? needs more replicates to tell."
    if recoveries := [row for row in rows if row["quantity"] == "recovery_probability"]:
        text += f" The goal is {trials.shared_goal(results, recoveries, 'that of each trial and population')}."
    if len(levels) == 1:
        text += f" The extinction level is {levels.pop() or 'the last animal'}."
    tuned = describe(results.scenario.get("tune", {}).get("quantity", "")).unit == PROBABILITY
    return text + f" {'Apart from the tuning target, the' if tuned else 'The'} bounds are conventional ones."


class _Scores:
    """The rows that are judged, by procedure and quantity, and within that by trial and population."""

    def __init__(self, results: PlainResults) -> None:
        labels, objectives = trial_labels(results), _objectives(results)
        judged = {objective.quantity for objective in objectives}
        rows = [row for row in population_scores(results) if row["quantity"] in judged]
        self.lines: dict[tuple[str, str], str] = {}
        self.found: dict[tuple[str, str], dict[tuple[str, str], Row]] = {}
        for row in rows:
            line = trial_label(row), row.get("population", "")
            self.lines[line] = labels.get(line[0], line[0])
            self.found.setdefault((row["procedure"], row["quantity"]), {})[line] = row
        self.procedures = list(dict.fromkeys(row["procedure"] for row in rows))
        self.objectives = [each for each in objectives if any(row["quantity"] == each.quantity for row in rows)]
        self.caption = _caption(results, rows)

    def _cell(self, procedure: str, objective: Objective, line: tuple[str, str]) -> tuple[str, str]:
        """A share with its mark, and its verdict."""
        row = self.found.get((procedure, objective.quantity), {}).get(line)
        if row is None:
            return "", ""
        verdict = objective.verdict(row)
        return f"{MARKS[verdict]} {probability(row['value'])}", verdict

    def grid(self, title: str, columns: list[tuple[str, Objective]]) -> TextTable:
        """A line for each trial and population."""
        shown = [place for place in (0, 1) if any(line[place] for line in self.lines)]
        header = [("trial", "population")[place] for place in shown]
        cells, shades = [], []
        for line, label in self.lines.items():
            cells.append([(label, line[1])[place] for place in shown])
            shades.append([""] * len(shown))
            for procedure, objective in columns:
                text, verdict = self._cell(procedure, objective, line)
                cells[-1].append(text)
                shades[-1].append(verdict)
        header += [f"{procedure}\n{objective.heading}" for procedure, objective in columns]
        return TextTable(title, header, cells, f"Shares of replicates: {self.caption}", shades)

    def by_procedure(self) -> TextTable:
        """For a single trial: a line for each procedure and population."""
        named = any(population for _, population in self.lines)
        cells, shades = [], []
        for procedure in self.procedures:
            for line in self.lines:
                labels = [procedure, line[1]] if named else [procedure]
                judged = [self._cell(procedure, objective, line) for objective in self.objectives]
                cells.append(labels + [text for text, _ in judged])
                shades.append([""] * len(labels) + [verdict for _, verdict in judged])
        header = ["procedure", *["population"] * named, *(objective.heading for objective in self.objectives)]
        return TextTable("Who meets each objective", header, cells, f"Shares of replicates: {self.caption}", shades)

    def tally(self) -> TextTable:
        """A line for each procedure. A trial counts as met only if each of its populations does."""
        cells, shades = [], []
        for procedure in self.procedures:
            cells.append([procedure])
            shades.append([""])
            for objective in self.objectives:
                verdicts: dict[str, set[str]] = {}
                for (trial, _), row in self.found.get((procedure, objective.quantity), {}).items():
                    verdicts.setdefault(trial, set()).add(objective.verdict(row))
                worst = [next(v for v in ("missed", "close", "met") if v in own) for own in verdicts.values()]
                overall = next((v for v in ("missed", "close", "met") if v in worst), "")
                text = f"{MARKS[overall]} met in {worst.count('met')} of {len(worst)}" if worst else ""
                cells[-1].append(text + f"\n{worst.count('close')} too close to call" * ("close" in worst))
                shades[-1].append(overall)
        header = ["procedure", *(objective.heading for objective in self.objectives)]
        caption = f"Counts of trials, marked by the worst of them: {self.caption}"
        return TextTable("In how many trials each objective is met", header, cells, caption, shades)


def tables(results: PlainResults) -> list[TextTable]:
    """The verdict in each trial, and then their count. None unless there are several trials or procedures."""
    scores = _Scores(results)
    if len({trial for trial, _ in scores.lines}) < 2:
        return [scores.by_procedure()] if len(scores.procedures) > 1 else []
    columns = [(procedure, objective) for objective in scores.objectives for procedure in scores.procedures]
    if len(columns) <= _MOST_COLUMNS:
        grids = [scores.grid("Who meets each objective", columns)]
    else:
        grids = [
            scores.grid(
                f"Who meets the objective: {objective.heading}",
                [(procedure, objective) for procedure in scores.procedures[start : start + _MOST_COLUMNS]],
            )
            for objective in scores.objectives
            for start in range(0, len(scores.procedures), _MOST_COLUMNS)
        ]
    return [*grids, scores.tally()]
