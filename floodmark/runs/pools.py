"""Where jobs run: on this machine's threads, or on anything else with the same protocol."""

import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from pathlib import Path
from typing import Any, Protocol, TypeVar

from floodmark.runs.job import Job, Run, Simulator, Workspace

S = TypeVar("S")
P = TypeVar("P")
R = TypeVar("R")
Work = Callable[[S, P], R]

_CLOSE_WAIT_S = 5.0


class Pool(Protocol):
    @property
    def workers(self) -> int:
        """How many submissions can run at once just now."""

    def submit(self, simulator: Simulator, jobs: Sequence[Job]) -> Future[list[Run]]: ...

    def map(self, work: Work[S, P, R], shared: S, parts: Iterable[P]) -> Iterator[R]:
        """`work(shared, part)` for each part, in order, with few parts in memory at once."""

    def close(self) -> None:
        """Cancel what is still running."""


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_all_cores(work: Work[S, P, R], shared: S, parts: Iterable[P]) -> Iterator[R]:
    """`Pool.map` on this machine's threads, for work that releases the GIL."""
    from threadpoolctl import threadpool_limits

    cores, waiting = usable_cores(), iter(parts)
    first = list(islice(waiting, 2))
    if len(first) < 2 or cores == 1:
        yield from (work(shared, part) for part in chain(first, waiting))
        return
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(cores) as threads:
        started = (threads.submit(work, shared, part) for part in chain(first, waiting))
        yield from in_order(started, cores + 1)


def in_order(started: Iterator[Any], ahead: int) -> Iterator[Any]:
    """The results of futures that start as they are taken, with `ahead` of them under way."""
    running = deque(islice(started, ahead))
    while running:
        result = running.popleft().result()
        running.extend(islice(started, 1))
        yield result


class ThreadPool:
    """One thread per running job: the solver releases the GIL, and a command is its own process.

    The threads are daemons, unlike ThreadPoolExecutor's, so that a user's function that cannot
    be cancelled does not hold up the exit for hours.
    """

    def __init__(self, workers: int, scratch: Path) -> None:
        self.workers = workers
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(exist_ok=True)
        self._site = Workspace(scratch, threads=max(1, usable_cores() // workers))
        self._slots = threading.Semaphore(workers)
        self._threads: list[threading.Thread] = []

    def submit(self, simulator: Simulator, jobs: Sequence[Job]) -> Future[list[Run]]:
        future: Future[list[Run]] = Future()

        def work() -> None:
            with self._slots:
                try:
                    future.set_result(simulator.run(jobs, self._site))
                except BaseException as error:
                    future.set_exception(error)

        thread = threading.Thread(target=work, name="floodmark-run", daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()
        return future

    def map(self, work: Work[S, P, R], shared: S, parts: Iterable[P]) -> Iterator[R]:
        return on_all_cores(work, shared, parts)

    def close(self) -> None:
        self._site.cancelled.set()
        deadline = time.monotonic() + _CLOSE_WAIT_S
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
