"""Jobs on a dask.distributed cluster. Nothing here assumes a shared disk."""

import logging
import pickle
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any
from uuid import uuid4

import cloudpickle
import distributed

from floodmark._version import __version__
from floodmark.errors import InputError, RunError
from floodmark.runs.job import Job, Run, Simulator, Workspace
from floodmark.runs.pools import P, R, S, Work, in_order

_CONNECT_TIMEOUT_S = 10
_RECOUNT_EVERY_S = 1.0


class _Carrier(distributed.WorkerPlugin):
    """Brings a simulator to each worker once, also to those that join later or restart."""

    def __init__(self, simulator: Simulator) -> None:
        self.version = __version__
        # As bytes, so that the scheduler, which keeps the plugin, never has to load the model.
        self.pickled = cloudpickle.dumps(simulator)

    def setup(self, worker: distributed.Worker) -> None:
        self.site = Workspace(Path(worker.local_directory))
        self.simulator = pickle.loads(self.pickled) if self.version == __version__ else None

    def teardown(self, worker: distributed.Worker) -> None:
        self.site.cancelled.set()


def _run_on_worker(carrier_name: str, jobs: Sequence[Job]) -> list[Run]:
    carrier: Any = distributed.get_worker().plugins[carrier_name]
    if carrier.simulator is None:
        raise RunError(
            f"a worker has floodmark {__version__}, and the study has {carrier.version}. "
            "Install the same version on every machine."
        )
    return carrier.simulator.run(jobs, carrier.site)


def _work_on_worker(work: Work[S, Any, R], shared: S, part: bytes) -> R:
    return work(shared, pickle.loads(part))


class ClusterPool:
    """One running job per worker thread. The scheduler reruns the jobs of a worker that is lost."""

    def __init__(self, address: str) -> None:
        self._address = address
        # Dask would log the tracebacks of the very faults that are explained here.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError):
            raise InputError(
                f"--scheduler {address}",
                "no Dask scheduler answers there",
                "Start one with 'dask scheduler', and give the address that it prints",
            ) from None
        self._carriers: dict[str, str] = {}
        self._tasks: set[distributed.Future] = set()
        self._threads, self._counted = 0, -_RECOUNT_EVERY_S
        if self._count_threads() == 0:
            print(f"note: waiting for a worker to join {address}.", file=sys.stderr)

    @property
    def workers(self) -> int:
        return max(1, self._count_threads())

    def submit(self, simulator: Simulator, jobs: Sequence[Job]) -> Future[list[Run]]:
        future: Future[list[Run]] = Future()
        try:
            task = self._client.submit(_run_on_worker, self._carry(simulator), jobs, pure=False)
        except Exception as error:
            raise self._lost(error) from None

        def finish(task: distributed.Future) -> None:
            try:
                future.set_result(task.result())
            except distributed.KilledWorker:
                reason = "every worker that took it died"
                future.set_result([Run(failure=reason) for _ in jobs])
            except BaseException as error:
                future.set_exception(error if task.status == "error" else self._lost(error))
            self._tasks.discard(task)

        self._tasks.add(task)
        task.add_done_callback(finish)
        return future

    def map(self, work: Work[S, P, R], shared: S, parts: Iterable[P]) -> Iterator[R]:
        """The arguments travel inside tasks, so that those of a lost worker can be run again."""
        submit = partial(self._client.submit, pure=False)
        waiting = iter(parts)
        first = list(islice(waiting, 2))
        if len(first) < 2:
            yield from (work(shared, part) for part in first)
            return
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                common = submit(pickle.loads, cloudpickle.dumps(shared))
                started = (
                    submit(_work_on_worker, work, common, pickle.dumps(part))
                    for part in chain(first, waiting)
                )
                yield from in_order(started, 2 * self.workers)
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise self._lost(error) from None

    def close(self) -> None:
        for name in self._carriers.values():
            with suppress(Exception):
                self._client.sync(
                    self._client.scheduler.unregister_worker_plugin,
                    name=name,
                    callback_timeout=_CONNECT_TIMEOUT_S,
                )
        with suppress(Exception):
            self._client.close(timeout=_CONNECT_TIMEOUT_S)

    def _carry(self, simulator: Simulator) -> str:
        if simulator.identity not in self._carriers:
            name = f"floodmark-{uuid4().hex}"
            self._client.register_plugin(_Carrier(simulator), name=name)
            self._carriers[simulator.identity] = name
        return self._carriers[simulator.identity]

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted >= _RECOUNT_EVERY_S:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise self._lost(error) from None
            self._counted = time.monotonic()
        return self._threads

    def _lost(self, error: BaseException) -> RunError:
        return RunError(
            f"--scheduler {self._address}: the cluster failed ({type(error).__name__}: "
            f"{str(error).splitlines()[0] if str(error) else 'no reason given'}). Check that the "
            "scheduler is up and that its workers have floodmark, then run the same command: "
            "the finished runs are kept."
        )
