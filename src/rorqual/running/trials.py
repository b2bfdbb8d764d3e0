"""Runs trials: each case once, then every procedure in blocks of replicates, saving trials as they finish."""

import hashlib
import json
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

from rorqual.core import progress
from rorqual.core.data import Data
from rorqual.core.errors import InputError, located
from rorqual.core.findings import Findings
from rorqual.core.version import source_fingerprint, versions
from rorqual.kernels.streams import GROUP
from rorqual.results.checkpoints import Checkpoints
from rorqual.running import plans
from rorqual.running.case import Case, case_key, population_labels, prepare
from rorqual.running.collect import stack
from rorqual.running.workers import Workers
from rorqual.scenario.design import Trial
from rorqual.simulation import monte_carlo
from rorqual.simulation.loop import Plan
from rorqual.simulation.scores import Block, simulate
from rorqual.simulation.summary import summarise
from rorqual.tables.keys import DataSpec
from rorqual.tables.store import Tables

BLOCK_CELLS = 550_000
"""The most years × populations × replicates in one block, which bounds a task's memory to about 50 MB.

Each decision costs the same in Python whatever the block's size, so a lower bound would slow long runs.
"""
LIBRARIES = ("numpy", "scipy", "numba")


class Outcome(NamedTuple):
    """One trial's findings: those of its case, and those of its simulation."""

    case: Findings
    simulation: Findings


class _Run(NamedTuple):
    """A plan, and its blocks as (first replicate, count)."""

    plan: Plan
    blocks: list[tuple[int, int]]


@dataclass
class _Job:
    """A trial whose blocks are under way."""

    trial: Trial
    outcome: Outcome
    procedures: list[tuple[Findings, list[_Run]]]
    """Each one's equilibria; and its own run, followed by a short one for each error of a calibration."""


def split(plan: Plan, workers: int, trials: int) -> list[tuple[int, int]]:
    """Blocks as (first replicate, count): small enough for memory, and enough of them to keep the workers busy."""
    count, cells = plan.simulation.replicates, (plan.simulation.years + 1) * len(plan.model.names)
    size = min(max(16, BLOCK_CELLS // cells), 8 * GROUP)
    if any(rule.costly for rule in plan.rules.values()):  # so that nobody waits long for the last block
        size = min(size, max(GROUP, count * trials // (32 * workers)))
    size -= size % GROUP if size > GROUP else 0
    ways, parts = -(-workers // (1 + trials // 4)), -(-count // size)
    worth_sharing = any(rule.constant is None for rule in plan.rules.values()) or count >= 2 * GROUP * ways
    if worth_sharing and parts < 4 * ways:  # a whole number of equal blocks for each worker
        size = max(16, -(-count // (-(-parts // ways) * ways)))
    return [(first, min(size, count - first)) for first in range(0, count, size)]


@dataclass
class Runner:
    """`functions` are the users' own rules. Trials that use them are never saved, as code cannot be compared."""

    tables: Tables
    workers: Workers
    functions: dict[str, Any]
    curves: bool
    checkpoints: Checkpoints | None = None
    _last: dict[str, Case] = field(default_factory=dict)
    _computed: set[str] = field(default_factory=set)

    def data(self, trial: Trial) -> Data:
        """A trial's tables."""
        with located(trial.place):
            return self.tables.data(trial.scenario.data or DataSpec())

    def run(self, trials: list[Trial], only: str | None = None) -> list[Outcome]:
        """The outcome of each trial; with `only`, for just that procedure."""
        store = None if self.functions else self.checkpoints
        keys = self._keys(trials, only) if store else []
        saved = {at: Outcome(*parts) for at, key in enumerate(keys) if store and (parts := store.load(key))}
        if any(keys[at] not in self._computed for at in saved):  # tuning returns to trials of this same run
            progress.announce(f"Resuming: {len(saved):,} of {len(trials):,} trials were already done.")
        wanted = [at for at in range(len(trials)) if at not in saved]
        for at, outcome in zip(wanted, self._compute([trials[at] for at in wanted], only, len(saved)), strict=True):
            saved[at] = outcome
            if store:
                store.save(keys[at], list(outcome))
                self._computed.add(keys[at])
        return [saved[at] for at in range(len(trials))]

    def _keys(self, trials: list[Trial], only: str | None) -> list[str]:
        """For each trial, a hash of all on which its outcome depends."""
        for trial in trials:
            self.data(trial)
        shared = [self.tables.storable(), source_fingerprint(), versions(*LIBRARIES), only, self.curves]
        common = hashlib.sha256(json.dumps(shared).encode()).hexdigest()
        return [hashlib.sha256(f"{common}{trial.scenario.model_dump_json()}".encode()).hexdigest() for trial in trials]

    def _cases(self, trials: list[Trial]) -> Iterator[Case]:
        """Each trial's case, held only until the last trial that needs it."""
        keys = [case_key(trial) for trial in trials]
        held, uses = {key: case for key, case in self._last.items() if key in keys}, Counter(keys)
        firsts: dict[str, Trial] = {}
        for key, trial in zip(keys, trials, strict=True):
            firsts.setdefault(key, trial)
        tasks = [(trial, self.data(trial), self.curves) for key, trial in firsts.items() if key not in held]
        fresh = self.workers.map(prepare, tasks, here=True)
        for key in keys:
            case = held[key] = held.get(key) or next(fresh)
            self._last, uses[key] = {key: case}, uses[key] - 1
            if not uses[key]:
                del held[key]
            yield case

    def _jobs(self, trials: list[Trial], only: str | None) -> Iterator[_Job]:
        for trial, case in zip(trials, self._cases(trials), strict=True):
            strategies = trial.scenario.strategies(self.functions)
            strategies = {name: rules for name, rules in strategies.items() if only in (None, name)}
            with located(trial.place):
                found, made = plans.make(trial.scenario, strategies, case, self.data(trial))
                neighbours = self._neighbours(trial, case, list(strategies), found) if made else []
            procedures = []
            for (plan, equilibria), *others in zip(made, *neighbours, strict=True):
                own = [plan, *(other for other, _ in others)]
                runs = [_Run(each, split(each, self.workers.count(), len(trials))) for each in own]
                procedures.append((equilibria, runs))
            yield _Job(trial, Outcome(case.findings, found), procedures)

    def _neighbours(
        self, trial: Trial, case: Case, names: list[str], found: Findings
    ) -> list[list[tuple[Plan, Findings]]]:
        """The trial's plans again, with fewer replicates, under each error of its calibration."""
        made, spec = [], trial.scenario.simulation
        assert spec is not None
        fewer = spec.model_copy(update={"replicates": monte_carlo.repeated(spec.replicates), "paths": 0})
        scenario = trial.scenario.model_copy(update={"simulation": fewer})
        try:
            for reference in case.reference.neighbours(monte_carlo.DISTANCE):
                strategies = scenario.strategies(self.functions)
                chosen = {name: strategies[name] for name in names}
                made.append(plans.make(scenario, chosen, replace(case, reference=reference), self.data(trial))[1])
        except InputError as error:
            found.warnings.append(
                "The stated errors leave out some of the calibration's, because the trial cannot be run with A and z "
                f"{monte_carlo.DISTANCE:g} standard errors away ({error}) Raise model.calibration.replicates."
            )
        return made

    def _compute(self, trials: list[Trial], only: str | None, done: int) -> Iterator[Outcome]:
        """Feed the workers blocks from as many trials ahead as keeps them busy, and gather them in order."""
        jobs: deque[_Job] = deque()

        def tasks() -> Iterator[tuple[Plan | None, int, int]]:
            for job in self._jobs(trials, only):
                jobs.append(job)
                yield None, 0, 0  # marks the trial, which may have no blocks
                yield from ((run.plan, *block) for _, runs in job.procedures for run in runs for block in run.blocks)

        results = self.workers.map(_simulate, tasks(), here=bool(self.functions))
        for number, _ in enumerate(results, done + 1):
            job, parts = jobs.popleft(), {}
            where = f"trial {number:,} of {done + len(trials):,}, " if done + len(trials) > 1 else ""
            found = job.outcome.simulation
            for equilibria, runs in job.procedures:
                plan = runs[0].plan
                own, *others = (
                    _announced(islice(results, len(run.blocks)), run.blocks, f"{where}{plan.name}") for run in runs
                )
                with located(job.trial.place):
                    part = summarise(plan, own, others)
                part.add(equilibria)
                found.add(Findings(part.rows, [f"{plan.name}: {text}" for text in part.warnings]), procedure=plan.name)
                parts[plan.name] = part
            if parts:
                found.add(stack(list(parts.values()), "procedure", list(parts)))
                found.label("population", population_labels(job.trial.scenario.model.names))
            yield job.outcome


def _simulate(plan: Plan | None, first: int, count: int) -> Block | None:
    return None if plan is None else simulate(plan, first, count)


def _announced(results: Iterator[Block | None], blocks: list[tuple[int, int]], what: str) -> Iterator[Block]:
    for first, _ in blocks:
        progress.say(f"Simulating {what} ({first:,} of {sum(blocks[-1]):,} replicates done)")
        block = next(results)
        assert block is not None
        yield block
