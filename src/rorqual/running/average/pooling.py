"""One average for each swept combination."""

from collections.abc import Sequence
from dataclasses import replace

from rorqual.core.findings import Findings
from rorqual.core.notices import Phrase, caution
from rorqual.running.average import advice, fits, replicates
from rorqual.running.average.checks import groups, swept_keys
from rorqual.running.average.weights import weigh
from rorqual.running.collect import Outcome, stack
from rorqual.scenario.design import AverageSpec, Trial, varied


def _common_areas(trials: list[Trial], found: Findings) -> list[str]:
    """The areas that every trial has. Any others get a notice."""
    each = [trial.scenario.areas.names if trial.scenario.areas else () for trial in trials]
    named = list(dict.fromkeys(area for own in each for area in own))
    common = [area for area in named if all(area in own for own in each)]
    if others := [area for area in named if area not in common]:
        found.notices.append(
            caution(
                "area-left-out",
                "The average gives no catch by area for {others:list}, which some trials lack. Name the same areas "
                "in every trial; a share in `areas.mixing` may be 0.",
                others=others,
            )
        )
    return common


def _average(spec: AverageSpec, trials: list[Trial], outcomes: list[Outcome]) -> Findings:
    weights, found = weigh(spec, trials, [outcome.case for outcome in outcomes])
    scenario, parts = trials[0].scenario, [outcome.for_average for outcome in outcomes]
    labels = {"analysis": "average", "trial": swept_keys(trials[0]) or None}
    if scenario.fit:
        found.add(fits.pool(parts, weights), **labels)
    if scenario.advice:
        pooled, swept = advice.pool(scenario.advice, outcomes, weights), swept_keys(trials[0])
        heading = Phrase("Averaged over the trials{at}{keys}", at=" at " * bool(swept), keys=varied(swept))
        pooled.notices = [replace(notice.under(heading), trials=(swept,)) for notice in pooled.notices]
        found.add(pooled, **labels)
    if scenario.procedure:
        procedures = list(dict.fromkeys(procedure.name for procedure in scenario.procedure))
        areas = _common_areas(trials, found)
        found.add(replicates.pool(parts, procedures, scenario.model.names, areas, weights, scenario.seed), **labels)
    return found


def averages(spec: AverageSpec, trials: Sequence[Trial], outcomes: Sequence[Outcome]) -> Findings:
    """The rows of every average, and their arrays along the dimension `average`."""
    found, parts, labels = Findings(), [], []
    for group in groups(trials):
        part = _average(spec, [trials[at] for at in group], [outcomes[at] for at in group])
        found.add(Findings(part.rows, part.notices))
        parts.append(part)
        labels.append(varied(swept_keys(trials[group[0]])).text() or "average")
    found.add(stack(parts, "average", labels))
    return found
