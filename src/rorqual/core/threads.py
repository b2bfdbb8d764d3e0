"""Threads for kernels, which release the interpreter lock. Work done inside a thread is not split again."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

_team: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("team", default=None)


def all_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Let `share` use this many threads for the length of a `with` block."""
    pool = ThreadPoolExecutor(threads)
    token = _team.set((threads, pool))
    try:
        yield pool
    finally:
        _team.reset(token)
        pool.shutdown(wait=False, cancel_futures=True)


def share(work: Callable[[slice], None], count: int, least: int = 1) -> None:
    """Call `work` on slices that cover `count` items, one for each thread and none shorter than `least`."""
    team = _team.get()
    parts = min(team[0], count // least) if team else 1
    if team is None or parts <= 1:
        work(slice(0, count))
        return
    own, *rest = (slice(*ends) for ends in pairwise(count * part // parts for part in range(parts + 1)))
    others = [team[1].submit(work, part) for part in rest]
    work(own)
    for other in others:
        other.result()
