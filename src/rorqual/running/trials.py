"""Runs trials: each case once, then every procedure in blocks of replicates, saving trials as they finish."""

import hashlib
import json
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rorqual.assessment import sharing
from rorqual.core import progress
from rorqual.core.data import Data
from rorqual.core.errors import located
from rorqual.core.findings import Findings
from rorqual.core.version import source_fingerprint, versions
from rorqual.results.checkpoints import Checkpoints
from rorqual.running import plans
from rorqual.running.advice.findings import advise
from rorqual.running.blocks import split
from rorqual.running.case import Case, case_key, prepare
from rorqual.running.collect import Outcome
from rorqual.running.job import Job, PlanInBlocks, ProcedureRuns
from rorqual.running.workers import Workers
from rorqual.scenario.design import Trial
from rorqual.simulation.plan import Plan
from rorqual.simulation.scores import Block, simulate
from rorqual.tables.store import Tables

LIBRARIES = ("numpy", "scipy", "numba")


def is_filtered(trial: Trial) -> bool:
    """Whether its fit has a particle filter, and so is long enough to be shared out and saved in parts."""
    return bool(trial.scenario.fit and trial.scenario.fit.needs_filter(trial.scenario.model))


@dataclass
class Runner:
    """`functions` are the users' own rules. Trials that use them are never saved, as code cannot be compared."""

    tables: Tables
    workers: Workers
    functions: dict[str, Any]
    curves: bool
    checkpoints: Checkpoints | None = None
    averaged: bool = False
    """Whether each outcome keeps its draws and replicates."""
    _latest_case: dict[str, Case] = field(default_factory=dict, init=False)
    """Kept by its key from one call of `run` to the next, so that a search does not fit the model at every step."""
    _saved_in_this_run: set[str] = field(default_factory=set)
    """Checkpoint keys, which copies of this runner share."""

    def data(self, trial: Trial) -> Data:
        """A trial's tables."""
        with located(trial.place):
            return trial.scenario.read(self.tables)

    def run(self, trials: list[Trial], only: str | None = None) -> list[Outcome]:
        """The outcome of each trial; with `only`, for just that procedure."""
        store = self.checkpoints
        if not store or self.functions:
            return list(self._outcomes(trials, only, done=0))
        keys = self._checkpoint_keys(trials, only)
        outcomes = {at: Outcome(*saved) for at, key in enumerate(keys) if (saved := store.load(key))}
        if any(keys[at] not in self._saved_in_this_run for at in outcomes):  # tuning returns to its own trials
            progress.announce(f"Resuming: {len(outcomes):,} of {len(trials):,} trials were already done.")
        missing = [at for at in range(len(trials)) if at not in outcomes]
        computed = self._outcomes([trials[at] for at in missing], only, done=len(outcomes))
        for at, outcome in zip(missing, computed, strict=True):
            store.save(keys[at], list(outcome))
            self._saved_in_this_run.add(keys[at])
            outcomes[at] = outcome
        return [outcomes[at] for at in range(len(trials))]

    def _checkpoint_keys(self, trials: list[Trial], only: str | None) -> list[str]:
        """For each trial, a hash of all on which its outcome depends."""
        for trial in trials:
            self.data(trial)  # a table is hashed only once it has been read
        shared = [self.tables.storable(), source_fingerprint(), versions(*LIBRARIES), only, self.curves, self.averaged]
        common = _hash(json.dumps(shared))
        return [_hash(common + trial.scenario.model_dump_json() + trial.scenario.reach_of_draws) for trial in trials]

    def _cases(self, trials: list[Trial]) -> Iterator[Case]:
        """Each trial's case. One that several share is prepared once, and held only until its last use."""
        keys = [case_key(trial) for trial in trials]
        last_use = {key: at for at, key in enumerate(keys)}
        held = {key: case for key, case in self._latest_case.items() if key in last_use}
        to_prepare: dict[str, Trial] = {}
        for key, trial in zip(keys, trials, strict=True):
            if key not in held and not is_filtered(trial):
                to_prepare.setdefault(key, trial)
        tasks = [(trial, self.data(trial), self.curves, self.averaged) for trial in to_prepare.values()]
        prepared = self.workers.map(prepare, tasks, here=True)  # in order of first use
        for at, key in enumerate(keys):
            if key not in held:
                held[key] = next(prepared) if key in to_prepare else self._filtered_case(trials[at])
            case = held.pop(key) if at == last_use[key] else held[key]
            self._latest_case = {key: case}
            yield case

    def _filtered_case(self, trial: Trial) -> Case:
        """A case whose sampler runs here, with the batches of its filter on the workers and among the checkpoints."""
        shared = sharing.Sharing(partial(self.workers.map, here=True))
        if (store := self.checkpoints) and not self.functions:
            (own,) = self._checkpoint_keys([trial], None)
            shared = shared._replace(
                load=lambda key: store.load(own + key), save=lambda key, parts: store.save(own + key, parts)
            )
        with sharing.using(shared):
            return prepare(trial, self.data(trial), self.curves, self.averaged)

    def _job(self, trial: Trial, case: Case, only: str | None, trials: int) -> Job:
        """A trial's plans, split into blocks. `trials` is how many share the workers."""
        scenario, data = trial.scenario, self.data(trial)
        strategies = {
            name: rules for name, rules in scenario.strategies(self.functions).items() if only in (None, name)
        }
        with located(trial.place):
            found, planned = plans.make(scenario, strategies, case, data)
            neighbours = plans.neighbours(scenario, list(strategies), self.functions, case, data, found)
            for_average = Findings()
            if scenario.advice and only is None:
                advised, for_average = advise(scenario, case, data, self.averaged)
                found.add(advised)

        def in_blocks(plan: Plan) -> PlanInBlocks:
            return PlanInBlocks(plan, split(plan, self.workers.count(), trials))

        procedures = [
            ProcedureRuns(in_blocks(plan), [in_blocks(each) for each in neighbours[plan.name]], equilibria)
            for plan, equilibria in planned
        ]
        for_average.add(case.draws)
        return Job(trial, Outcome(case.findings, found, for_average), procedures, self.averaged)

    def _outcomes(self, trials: list[Trial], only: str | None, done: int) -> Iterator[Outcome]:
        """Feed the workers blocks from as many trials ahead as keeps them busy, and gather them in order.

        Each job's tasks begin with an empty one, whose result tells that the job has been made. Without it a
        trial that simulates nothing would be missed.
        """
        under_way: deque[Job] = deque()

        def tasks() -> Iterator[tuple[Plan | None, range]]:
            for trial, case in zip(trials, self._cases(trials), strict=True):
                job = self._job(trial, case, only, len(trials))
                under_way.append(job)
                yield None, range(0)
                yield from job.tasks()

        results = self.workers.map(_simulate, tasks(), here=bool(self.functions))
        total = done + len(trials)
        fitting = 0.5 if trials and trials[0].scenario.fit else 0.0  # the share of the first trial's time
        progress.span(0, fitting / max(1, len(trials)))
        for at, _ in enumerate(results):  # the empty tasks: each job takes its other results itself
            number = done + at + 1
            progress.span((at + fitting * (at == 0)) / len(trials), (at + 1) / len(trials))
            which_trial = f"trial {number:,} of {total:,}, " if total > 1 else ""
            yield under_way.popleft().finish(results, which_trial)
            progress.span((at + 1) / len(trials), (at + 1) / len(trials))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _simulate(plan: Plan | None, replicates: range) -> Block | None:
    return None if plan is None else simulate(plan, replicates.start, len(replicates))
