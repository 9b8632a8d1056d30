"""Where jobs run: on this machine's threads, or on anything else with the same protocol."""

import os
import shutil
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Protocol

from floodmark.runs.job import Job, Run, Simulator, Workspace

_CLOSE_WAIT_S = 5.0


class Pool(Protocol):
    @property
    def workers(self) -> int:
        """How many submissions can run at once just now."""

    def submit(self, simulator: Simulator, jobs: Sequence[Job]) -> Future[list[Run]]: ...

    def close(self) -> None:
        """Cancel what is still running."""


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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

    def close(self) -> None:
        self._site.cancelled.set()
        deadline = time.monotonic() + _CLOSE_WAIT_S
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
