"""One trial's simulation: the blocks that it needs, and the findings that they add up to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from rorqual.core import progress
from rorqual.core.errors import located
from rorqual.core.findings import Findings
from rorqual.running.average.replicates import replicates_of
from rorqual.running.case import population_labels
from rorqual.running.collect import Outcome, stack
from rorqual.scenario.design import Trial
from rorqual.simulation.plan import Plan
from rorqual.simulation.scores import Block
from rorqual.simulation.summary import summarise


class PlanInBlocks(NamedTuple):
    """A plan, and the replicates of each of its blocks."""

    plan: Plan
    blocks: list[range]

    def receive(self, results: Iterator[Block | None], what: str, before: float, share: float) -> Iterator[Block]:
        """Take this run's blocks from `results`, and say how far it has got: it is `share` of the job."""
        for replicates in self.blocks:
            done, total = replicates.start, self.blocks[-1].stop
            progress.say(f"Simulating {what} ({done:,} of {total:,} replicates done)", before + share * done / total)
            block = next(results)
            assert block is not None
            yield block


class ProcedureRuns(NamedTuple):
    """A procedure's own run, a short one under each error of a calibration, and its equilibria."""

    own: PlanInBlocks
    neighbours: list[PlanInBlocks]
    equilibria: Findings


@dataclass
class Job:
    """A trial whose blocks are under way. `outcome` has what was known before any of them."""

    trial: Trial
    outcome: Outcome
    procedures: list[ProcedureRuns]
    averaged: bool

    def tasks(self) -> Iterator[tuple[Plan, range]]:
        """Every block, in the order in which `finish` takes their results."""
        for procedure in self.procedures:
            for run in (procedure.own, *procedure.neighbours):
                for replicates in run.blocks:
                    yield run.plan.of_block(replicates), replicates

    def finish(self, results: Iterator[Block | None], which_trial: str) -> Outcome:
        """Take this job's blocks from `results`, and summarise each procedure."""
        found, summaries = self.outcome.simulation, {}
        for place, (own, neighbours, equilibria) in enumerate(self.procedures):
            share = 1 / len(self.procedures)
            name = own.plan.name
            what = f"{which_trial}{name}"
            with located(self.trial.place):
                blocks = list(own.receive(results, what, place * share, share))
                summary = summarise(
                    own.plan, blocks, [run.receive(results, what, (place + 1) * share, 0.0) for run in neighbours]
                )
            if self.averaged:
                self.outcome.for_average.add(replicates_of(own.plan, blocks, calibrated=bool(neighbours)))
            summary.add(equilibria)
            found.add(Findings(summary.rows, [notice.under(name) for notice in summary.notices]), procedure=name)
            summaries[name] = summary
        if summaries:
            found.add(stack(list(summaries.values()), "procedure", list(summaries)))
            found.label("population", population_labels(self.trial.scenario.model.names))
        return self.outcome
