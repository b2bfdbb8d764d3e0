"""How a plan's replicates are shared out in blocks. The choice changes speed and memory, and never a result."""

import math

from rorqual.kernels.streams import GROUP
from rorqual.simulation.plan import Plan

BLOCK_CELLS = 550_000
"""The most years × populations × replicates in one block, which bounds a task's memory to about 60 MB.

Each decision costs the same in Python whatever the block's size, so a lower bound would slow long runs.
"""
_SMALLEST, _LARGEST = 16, 8 * GROUP


def _largest_size(plan: Plan, workers: int, trials: int) -> int:
    """The most replicates that one block should hold."""
    cells_per_replicate = (plan.simulation.years + 1) * plan.series
    size = min(max(_SMALLEST, BLOCK_CELLS // cells_per_replicate), _LARGEST)
    if plan.areas.stated:  # each area costs every block the same in Python, so their blocks may be four times as large
        size = max(size, min(2 * GROUP, 4 * BLOCK_CELLS // cells_per_replicate))
    if any(rule.costly for rule in plan.rules.values()):  # so that nobody waits long for the last block
        per_worker = plan.simulation.replicates * trials // workers
        size = min(size, max(GROUP, per_worker // 32))
    if size > GROUP:  # random numbers are drawn for whole groups of replicates
        size -= size % GROUP
    return size


def split(plan: Plan, workers: int, trials: int) -> list[range]:
    """Each block's replicates: few enough for memory, and in enough blocks to keep the workers busy."""
    replicates, size = plan.simulation.replicates, _largest_size(plan, workers, trials)
    blocks = math.ceil(replicates / size)
    workers_per_plan = math.ceil(workers / (1 + trials // 4))  # other trials keep the rest busy
    makes_decisions = any(rule.constant is None for rule in plan.rules.values())
    worth_sharing = makes_decisions or replicates >= 2 * GROUP * workers_per_plan
    if worth_sharing and blocks < 4 * workers_per_plan:  # a whole number of equal blocks for each worker
        blocks_per_worker = math.ceil(blocks / workers_per_plan)
        size = max(_SMALLEST, math.ceil(replicates / (blocks_per_worker * workers_per_plan)))
    return [range(first, min(first + size, replicates)) for first in range(0, replicates, size)]
