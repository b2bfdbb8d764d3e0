"""Run the fit that a scenario asks for, and hand its parameters on to the simulation."""

from dataclasses import dataclass, replace

import numpy as np

from rorqual.assessment import bayes, mle, process_error, unused
from rorqual.assessment.backwards import several_solutions
from rorqual.assessment.diagnostics import diagnose
from rorqual.assessment.keys import FitSpec
from rorqual.assessment.names import Values
from rorqual.assessment.outcome import Estimate
from rorqual.assessment.problem import Problem
from rorqual.core.arrays import Floats, Ints
from rorqual.core.data import Data
from rorqual.core.errors import InputError
from rorqual.core.findings import Findings
from rorqual.core.notices import Notice, Phrase, caution
from rorqual.models.area_keys import Areas
from rorqual.models.background import BackgroundSource
from rorqual.models.interface import Model
from rorqual.models.keys import ModelSpec
from rorqual.models.parameters import STATED, Draws

_DRAWS_FOR_TAILS = 4000
"""The effective draws with which a filter met the tails of the gray whale's posterior, where 1,000 fell short."""


@dataclass(frozen=True)
class Fit:
    """A fit, as the rest of a run needs it."""

    findings: Findings
    estimate: Estimate
    best: ModelSpec
    """The `[model]` section with the estimates, or the posterior medians, filled in."""
    model: Model
    """The model over all draws, starting in `year`."""
    year: int
    past: Floats
    """(year, population, draw): what surveys would see in the last years before `year`."""
    memory: dict[str, Floats]
    """What else each draw carries into `year`, such as the last of its good and bad years."""
    mixing: Floats
    """(population, area, draw), or with a last axis of length 1 where no share was estimated."""
    caveats: list[Notice]
    """Notices for any projection that starts from it."""

    def model_with(self, draws: Ints, further: Draws) -> Model:
        """The model over some of its draws, each with its own values of parameters that the fit does not use."""
        values, fitted = {name: each[draws] for name, each in self.estimate.draws.items()}, self.model.select(draws)
        return replace(_solved(self.estimate.problem, values, fitted.capacity, further), start=fitted.start)


def fit(
    section: ModelSpec,
    areas: Areas,
    spec: FitSpec,
    data: Data,
    seed: int,
    recent: int,
    component: str = "1+",
    background: tuple[BackgroundSource, ...] = (),
) -> Fit:
    """Fit the model, keeping what a survey of `component` would see in the last `recent` years of each draw."""
    problem = Problem.of(section, areas, spec, data, background)
    estimate = (bayes if spec.method == "bayes" else mle).estimate(problem, seed)
    found = estimate.findings
    found.notices += data.padding_warnings(problem.years.end) + problem.model.notices + unused.notices(problem)
    found.notices += spec.used_priors.notices() + _notices_of_draws(estimate)
    found.add(diagnose(estimate, seed))
    model, past, memory = _for_projections(estimate, recent, component)
    return Fit(
        findings=found,
        estimate=estimate,
        best=_at_estimates(section, estimate),
        model=model,
        year=problem.years.end,
        past=past,
        memory=memory,
        mixing=problem.mixing.shares(estimate.draws),
        caveats=_caveats(problem) if estimate.draws else [],
    )


def _notices_of_draws(estimate: Estimate) -> list[Notice]:
    """What the fitted draws imply, to the model and to the backwards method."""
    problem, paths = estimate.problem, estimate.paths
    with np.errstate(all="ignore"):
        found = paths.model.fit_notices(problem.years.first, paths.counted)
        few = {name: column[:40] for name, column in estimate.draws.items()}
        if (anchor := problem.anchor(few)) and not problem.model.several and not paths.has_chance:
            found += several_solutions(problem.project(few), anchor, problem.anchor_year, problem.model.solves_start)
    return found


def _at_estimates(section: ModelSpec, estimate: Estimate) -> ModelSpec:
    try:
        return section.at(estimate.settings)
    except ValueError as error:
        raise InputError(f"fit: at the estimates, {error}.") from None


def _solved(problem: Problem, values: Values, capacity: Floats, further: Draws = STATED) -> Model:
    """The model over these draws, with the capacity that was solved for from any anchor."""
    with np.errstate(all="ignore"):
        model = problem.unsolved_model(values, further)
        if problem.anchor(values) and not problem.model.solves_start:
            return model.resized(np.ascontiguousarray(capacity), None)
    return model


def _for_projections(estimate: Estimate, years: int, component: str) -> tuple[Model, Floats, dict[str, Floats]]:
    """The model over all draws, starting where their paths end; what surveys saw in their last years; their memory."""
    problem, ends, memories = estimate.problem, [], []
    for paths in estimate.in_batches():
        memories.append(paths.memory)
        ends.append((paths.capacity, paths.state, paths.counted(component)[-years - 1 : -1].copy()))
    capacity, state, past = (np.concatenate(parts, axis=-1) for parts in zip(*ends, strict=True))
    model = _solved(problem, estimate.draws, capacity)
    if problem.spec.has_process_error:
        model = model.with_process_error(process_error.sd_of(problem.spec, estimate.draws, state.shape[1]))
    memory = {name: np.concatenate([each[name] for each in memories], axis=-1) for name in memories[0]}
    return replace(model, start=state), past, memory


def _caveats(problem: Problem) -> list[Notice]:
    spec = problem.spec
    if problem.filtered and spec.draws < _DRAWS_FOR_TAILS:
        wording = (
            "With so few draws, a fit of good and bad years can miss the tails of its posterior. Its projections and "
            "any advice may then understate the risk. Before you act on them, set `fit.draws` to {enough:,} or more."
        )
        return [caution("too-few-draws", wording, enough=_DRAWS_FOR_TAILS)]
    if spec.method == "bayes" or spec.uncertainty != "none":
        return []
    can_resample = spec.method == "mle" and spec.errors == "lognormal"
    return [
        caution(
            "single-best-fit",
            "The projections start from the single best fit. Their intervals, their probabilities and any advice drawn "
            "from them leave out what is not known about the stock, and so understate the risk. To include it, set "
            "{remedy}.",
            remedy=Phrase(
                '`fit.uncertainty` = "bootstrap" or method = "bayes"' if can_resample else '`fit.method` = "bayes"'
            ),
        )
    ]
