"""Threads for kernels, which release the interpreter lock. Work done inside a thread is not split again."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

from rorqual.core import progress

_pool: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("pool", default=None)


def all_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Let `share` use this many threads for the length of a `with` block."""
    pool = ThreadPoolExecutor(threads, initializer=progress.current.set, initargs=(progress.current.get(),))
    token = _pool.set((threads, pool))
    try:
        yield pool
    finally:
        _pool.reset(token)
        pool.shutdown(wait=False, cancel_futures=True)


def share(work: Callable[[slice], None], count: int, least: int = 1) -> None:
    """Call `work` on slices that cover `count` items, none shorter than `least`.

    Threads take the next slice as they finish, and the slices shrink, so a slow thread holds nobody up.
    """
    progress.check()
    threads, pool = _pool.get() or (1, None)
    if pool is None or min(threads, count // least) <= 1:
        work(slice(0, count))
        return
    edges = [0]
    while edges[-1] < count:
        edges.append(min(count, edges[-1] + max(least, (count - edges[-1]) // (threads + 1))))
    pieces = iter([slice(*ends) for ends in pairwise(edges)])

    def drain() -> None:
        for piece in pieces:
            progress.check()
            work(piece)

    others = [pool.submit(drain) for _ in range(min(threads, len(edges) - 1) - 1)]
    drain()
    for other in others:
        if not other.cancel():
            other.result()
