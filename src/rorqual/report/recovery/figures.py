"""Figures of the recovery experiment: its paths, and each trial's estimates."""

from collections.abc import Iterator
from typing import Any

from rorqual.report.drawing import GREY, YEAR, Chart, colour, label, legend, line, name_axes, panels, point
from rorqual.report.marks import MOST_TRIALS, reach
from rorqual.report.quantities import describe
from rorqual.report.reference.figures import populations_with
from rorqual.report.rows import Row, grouped
from rorqual.report.trials import trial_labels
from rorqual.results.summary import PlainResults


def paths(case: Any, name: str = "recovery") -> Chart:
    """The true and fitted paths of the recovery experiment."""
    populations = populations_with(case, "recovery_fitted")
    figure, axes = panels(len(populations))
    for panel, part in zip(axes, populations, strict=True):
        watched = part.recovery_year.values[part.recovery_monitored.values == 1]
        panel.axvspan(watched[0], watched[-1], color=GREY, alpha=0.12, linewidth=0, label="monitored")
        panel.plot(part.recovery_year, part.recovery_true, color=colour(0), label="true")
        panel.plot(part.recovery_year, part.recovery_fitted, label="single-species fit", **line(1))
        name_axes(panel, YEAR, describe("abundance").axis, part.population.item())
    legend(figure)
    return Chart(
        name, figure, "Decline under constant catches, recovery, and the single-species model fitted to exact counts."
    )


def _recoveries(rows: list[Row], labels: dict[str, str]) -> Chart:
    groups = grouped(rows, "population", "trial")
    names = list(dict.fromkeys(name for name, _ in groups))[:3]
    trials = list(dict.fromkeys(trial for _, trial in groups))[:MOST_TRIALS]
    figure, axes = panels(len(names), 3, 0.9 + 0.28 * len(trials), sharey=True)
    for panel, name in zip(axes, names, strict=True):
        own = {at: groups[name, trial]["msyr_ratio"] for at, trial in enumerate(trials) if (name, trial) in groups}
        ratios = list(own.values())
        panel.errorbar([row["value"] for row in ratios], list(own), xerr=reach(ratios), linestyle="", **point(0))
        panel.axvline(1, color="black", linestyle="--", linewidth=1)
        name_axes(panel, "Estimated over true sustainable rate", "", name, zero=False)
    axes[0].set_yticks(range(len(trials)), [label(labels.get(trial, trial), 52) for trial in trials], fontsize=7.5)
    axes[0].set_ylim(len(trials) - 0.5, -0.5)
    caption = "Each trial's estimates: medians with 90% intervals. A ratio of 1 is right."
    if any(name not in names or trial not in trials for name, trial in groups):
        caption += f" This figure has room for {MOST_TRIALS} trials and 3 populations."
    return Chart("recovery_trials", figure, caption)


def case_charts(case: Any) -> Iterator[Chart]:
    """The paths of one case's experiment, if it has one."""
    if populations_with(case, "recovery_fitted"):
        yield paths(case)


def trial_charts(results: PlainResults) -> Iterator[Chart]:
    """The estimates side by side, if there are several experiments."""
    if (ratios := results.select("msyr_ratio")) and results.dataset.sizes["case"] > 1:
        yield _recoveries(ratios, trial_labels(results))
