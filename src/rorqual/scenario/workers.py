"""Where tasks run: on this machine's threads, or on a Dask cluster. Results come back in order either way."""

import logging
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from rorqual.core import progress, threads
from rorqual.core.errors import InputError, RorqualError, brief
from rorqual.core.version import VERSION, source_fingerprint

T = TypeVar("T")
CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 600


@dataclass(frozen=True)
class Workers:
    """`submit` takes a function and its arguments, and returns something with `result` and `cancel`."""

    submit: Callable[..., Any]
    count: Callable[[], int]
    remote: bool

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], here: bool = False) -> Iterator[T]:
        """Results in the order of the tasks, with only a few tasks for each worker under way at once.

        With `here`, a run without a cluster does the tasks in the calling thread, which may share them out itself.
        """
        if here and not self.remote:
            yield from (function(*task) for task in tasks)
            return
        pending: deque[Any] = deque()
        try:
            for task in tasks:
                pending.append(self.submit(function, *task))
                if len(pending) >= 4 * self.count():
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def start(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Start `count` threads (by default one for each core), or with `scheduler` that many local Dask workers."""
    if count is not None and (isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= 1024):
        raise InputError(f"threads = {brief(count)}: must be a whole number from 1 to 1,024.")
    size = count or threads.all_cores()
    if scheduler is None:
        with threads.using(size) as pool:
            yield Workers(pool.submit, lambda: size, remote=False)
    else:
        with _cluster(scheduler, size) as workers:
            yield workers


def _checked(fingerprint: str, function: Callable[..., T], *arguments: Any) -> T:
    """Run a task on a worker, unless the worker's code is not the client's."""
    if source_fingerprint() != fingerprint:
        raise RorqualError(f"A worker has another build of rorqual ({VERSION}). Install the same one on every machine.")
    return function(*arguments)


class _Call:
    """A task in one piece. Dask would otherwise take apart and rebuild the tuples and dataclasses inside."""

    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    def __call__(self) -> Any:
        return _checked(*self.parts)


@contextmanager
def _cluster(address: str, size: int) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'scheduler: Dask is not installed. Install rorqual with its extra: pip install ".[cluster]".'
        ) from None

    with ExitStack() as stack:
        progress.say(f"Connecting to the scheduler {address}")
        target: Any = address
        if address == "local":
            options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
            cluster = distributed.LocalCluster(
                n_workers=size, threads_per_worker=1, scheduler_kwargs=private, **options
            )
            target = stack.enter_context(cluster)
        try:
            client = stack.enter_context(distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"scheduler = {address!r} cannot be reached ({error}). Give the address that `dask scheduler` prints, "
                "such as tcp://HOST:8786, or local."
            ) from None
        if not client.nthreads():
            progress.say("Waiting for a worker to join the scheduler")
            try:
                client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
            except TimeoutError:
                raise RorqualError(
                    f"No worker joined {address} in {WORKER_WAIT_SECONDS} s. Start one with `dask worker`."
                ) from None
        seen = [0.0, 1.0]

        def count() -> int:  # workers come and go, so ask again now and then
            if time.monotonic() - seen[0] > 5:
                seen[:] = time.monotonic(), max(1, sum(client.nthreads().values()))
            return int(seen[1])

        def submit(function: Callable[..., Any], *arguments: Any) -> Any:
            return client.submit(_Call(source_fingerprint(), function, *arguments), key=f"rorqual-{uuid.uuid4().hex}")

        try:
            yield Workers(submit, count, remote=True)
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise RorqualError(
                f"The cluster failed ({type(error).__name__}: {error}). Run the same command again to resume."
            ) from error
