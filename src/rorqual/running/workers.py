"""Where tasks run: on this machine's threads, or on a Dask cluster. Results come back in order either way."""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from rorqual.core import progress
from rorqual.core.errors import InputError, RorqualError, brief
from rorqual.core.version import VERSION, source_fingerprint
from rorqual.kernels import threads

T = TypeVar("T")
CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 600
"""How long a run waits for a scheduler that has no worker, at the start or later."""
POLL_SECONDS = 1.0


def _result(future: Future[T], meanwhile: Callable[[], object] = lambda: None) -> T:
    """Wait in short spells, since on Windows Ctrl-C cannot break into a long one."""
    while not wait([future], 0.1).done:
        progress.check()
        meanwhile()
    return future.result()


def interruptible(work: Callable[[], T]) -> T:
    """Do work in another thread, so that a cancel is heeded even while it compiles. That thread stops when it can."""
    pool = ThreadPoolExecutor(1)
    try:
        return _result(pool.submit(copy_context().run, work))
    finally:
        pool.shutdown(wait=False)


@dataclass(frozen=True)
class Workers:
    """`submit` takes a function and its arguments, and returns a future. `result` waits for one."""

    submit: Callable[..., Any]
    count: Callable[[], int]
    remote: bool
    result: Callable[[Any], Any] = _result

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], here: bool = False) -> Iterator[T]:
        """Results in the order of the tasks, with only a few tasks for each worker under way at once.

        With `here`, a run without a cluster does the tasks in the calling thread, which may share them out itself.
        A run on one thread always does so.
        """
        if not self.remote and (here or self.count() == 1):
            yield from (function(*task) for task in tasks)
            return
        pending: deque[Any] = deque()
        try:
            for task in tasks:
                pending.append(self.submit(function, *task))
                if len(pending) >= 4 * self.count():
                    yield self.result(pending.popleft())
            while pending:
                yield self.result(pending.popleft())
        finally:
            with suppress(RuntimeError):  # a cluster's client may have closed, which drops its tasks anyway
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


class _WorkerCount:
    """Keeps count of a scheduler's workers, which come and go, and gives up once it has had none for too long."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.threads, self.asked = 0, -float("inf")
        self.empty_since: float | None = None

    def count(self) -> int:
        """The workers' threads, or 1 while there are none."""
        if time.monotonic() - self.asked >= POLL_SECONDS:
            self._ask()
        return max(1, self.threads)

    def _ask(self) -> None:
        if self.client.status != "running":
            raise ConnectionError(f"the scheduler {self.address} has gone")
        self.threads = sum(self.client.nthreads(callback_timeout=WORKER_WAIT_SECONDS).values())
        self.asked = time.monotonic()
        if self.threads:
            self.empty_since = None
        elif self.empty_since is None:
            self.empty_since = self.asked
            progress.announce(f"The scheduler has no worker. Waiting up to {WORKER_WAIT_SECONDS} s for one to join.")
        elif self.asked - self.empty_since > WORKER_WAIT_SECONDS:
            raise RorqualError(
                f"No worker joined {self.address} in {WORKER_WAIT_SECONDS} s. Start one with `dask worker`, and run "
                "the same command again to resume."
            )

    def result(self, task: Any) -> Any:
        """A task's result. Another thread fetches it, because Dask's own time-out would cut a long download short."""
        fetched: Future[Any] = Future()

        def fetch() -> None:
            try:
                fetched.set_result(task.result())
            except BaseException as error:
                fetched.set_exception(error)

        threading.Thread(target=fetch, daemon=True).start()
        return _result(fetched, self.count)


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
        watch = _WorkerCount(client, address)

        def submit(function: Callable[..., Any], *arguments: Any) -> Any:
            return client.submit(_Call(source_fingerprint(), function, *arguments), key=f"rorqual-{uuid.uuid4().hex}")

        try:
            while watch.count() > watch.threads:  # blocks are sized for the workers, so wait for the first
                progress.check()
                time.sleep(POLL_SECONDS)
            yield Workers(submit, watch.count, remote=True, result=watch.result)
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise RorqualError(
                f"The cluster failed ({type(error).__name__}: {error}). Run the same command again to resume."
            ) from error
