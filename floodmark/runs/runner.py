"""The store and a pool together: no stored run is run again, and no finished run is lost."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from filelock import FileLock, Timeout

from floodmark.errors import InputError, RunError
from floodmark.formats.folder import private_folder
from floodmark.runs.job import Job, Run, Simulator
from floodmark.runs.pools import Pool, ThreadPool
from floodmark.runs.solver import SolverSimulator
from floodmark.runs.store import FILE_NAME, RunStore


class Runner:
    """Runs jobs, unless the store has them."""

    def __init__(self, store: RunStore, pool: Pool, logs: Path) -> None:
        self.store, self.pool, self._logs = store, pool, logs
        self.new_runs = 0
        self._faults: dict[str, str] = {}

    def stored(self, simulator: Simulator, job: Job) -> Run | None:
        """The job's run from the store. One by an earlier solver counts unless it was wrong."""
        return self._stored(simulator, job, simulator.key(job))

    def _stored(self, simulator: Simulator, job: Job, key: str) -> Run | None:
        if (run := self.store.get(key)) or not isinstance(simulator, SolverSimulator):
            return run
        run, fault = simulator.earlier(job, self.store)
        if fault:
            self._faults[key] = fault
        return run

    def start(self, simulator: Simulator, jobs: Sequence[Job]) -> list[Future[Run]]:
        """One future per job, which is done only once its run is on disk."""
        futures: list[Future[Run]] = [Future() for _ in jobs]
        missing = []
        for job, future in zip(jobs, futures, strict=True):
            key = simulator.key(job)
            if stored := self._stored(simulator, job, key):
                future.set_result(stored)
            else:
                missing.append((job, key, future))
        for first in range(0, len(missing), simulator.batch):
            group = missing[first : first + simulator.batch]
            running = self.pool.submit(simulator, [job for job, _, _ in group])
            # The callback stores at once, even while the main thread is busy choosing an event.
            running.add_done_callback(partial(self._keep, group))
        return futures

    def run_all(self, simulator: Simulator, jobs: Iterable[Job]) -> Iterator[tuple[str, Run]]:
        """Keys and runs of `jobs` in order, few in memory at once. The first start right away.

        A failure is a RunError.
        """
        waiting = iter(jobs)
        running: deque[tuple[Job, Future[Run]]] = deque()

        def top_up() -> None:
            while len(running) < 2 * self.pool.workers * simulator.batch and (
                group := list(islice(waiting, simulator.batch))
            ):
                running.extend(zip(group, self.start(simulator, group), strict=True))

        def results() -> Iterator[tuple[str, Run]]:
            while running:
                job, future = running.popleft()
                run = future.result()
                if run.failure is not None:
                    raise RunError(f"{job} failed: {run.failure}. The finished runs are kept.")
                top_up()
                yield simulator.key(job), run

        top_up()
        return results()

    def _keep(self, group: list[tuple[Job, str, Future[Run]]], running: Future[list[Run]]) -> None:
        try:
            for (job, key, future), run in zip(group, running.result(), strict=True):
                if key in self._faults:
                    run = replace(run, warnings=(_run_again(self._faults[key]), *run.warnings))
                self.store.put(key, run)
                self.new_runs += run.failure is None
                future.set_result(self._logged(job, key, run))
        except BaseException as error:
            for _, _, future in group:
                if not future.done():
                    future.set_exception(error)

    def _logged(self, job: Job, key: str, run: Run) -> Run:
        if not run.log:
            return run
        self._logs.mkdir(exist_ok=True)
        path = self._logs / f"{job.name.replace(' ', '-')}-{key[:8]}.log"
        with path.open("a", encoding="utf-8") as log:
            log.write(run.log)
        return replace(run, log="", failure=run.failure and f"{run.failure} (see {path})")


def _run_again(fault: str) -> str:
    return (
        f"A stored flood of an earlier release was run again, since {fault}. The old floods are "
        f"kept in {FILE_NAME}, and physics = 2 under [model] uses the old solver."
    )


@contextmanager
def open_runner(out: Path, *, workers: int, scheduler: str | None = None) -> Iterator[Runner]:
    """Take the folder `out` for one study. The system frees it if the study is killed."""
    private = private_folder(out)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(private / "study.lock", blocking=False))
        except Timeout:
            raise InputError(
                out,
                "another study is running in this folder",
                "Wait for it to finish, or choose another --out folder",
            ) from None
        store = RunStore(out / FILE_NAME)
        stack.callback(store.close)
        pool = _cluster(scheduler) if scheduler else ThreadPool(workers, private / "scratch")
        stack.callback(pool.close)
        yield Runner(store, pool, out / "logs")


def _cluster(address: str) -> Pool:
    try:
        from floodmark.runs.cluster import ClusterPool
    except ModuleNotFoundError:
        raise InputError(
            f"--scheduler {address}",
            "this needs Dask, which is not installed",
            "Install floodmark with its 'dask' extra: pip install \".[dask]\"",
        ) from None
    return ClusterPool(address)
