"""Runs the passes on one or more CPU threads, without the GIL.

In each stage of a round, a thread starts on its own part of the grid, which is still in its cache,
and then takes any task that is left. So when cores are short, a thread that is not running holds
nobody up, and the result never depends on who did what.
"""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from numba import njit, typeof

from simulator import schemes
from simulator.compiler import Compiler, Kernel, source_digest
from simulator.cpu import lanes
from simulator.cpu.atomics import add, claim, give_way, read
from simulator.cpu.reference import by_reference
from simulator.cpu.tasks import LIST_DUE, Schedule, Scheduler
from simulator.kernels.layout import BLOCK, Arrays
from simulator.kernels.rounds import (
    add_source,
    advance_links,
    cell_stride,
    cells,
    choose_step,
    choose_stride,
    close_round,
    edge_faces,
    faces,
    prepare_cells,
    rain_column,
    record_maps,
    reduce_cfl,
    runoff_cells,
    sample_forcing,
)
from simulator.schemes import Scheme

_DONE, _CLAIMS = 0, 16  # a cache line or two apart
_SPINS = 20_000
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INLINED: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
_COMPILING = threading.Lock()


def _work(
    arrays: Arrays,
    plan: Schedule,
    next_due: Any,
    counters: Any,
    rounds: int,
    thread: int,
    threads: int,
) -> None:
    run, stages, tasks, slices = by_reference(arrays), plan.stages, plan.tasks, plan.slices
    for lap in range(rounds):
        for stage in range(len(stages) - 1):
            first, count = stages[stage], stages[stage + 1] - stages[stage]
            waited = 0
            while read(counters, _DONE) < lap * stages[-1] + first:
                waited += 1
                if waited > _SPINS:
                    give_way()
            if run.clock[0].running == 0:
                return
            for turn in range(count):
                task = first + (thread * count // threads + turn) % count
                if claim(counters, _CLAIMS + task, lap):
                    for k in range(tasks[task], tasks[task + 1]):
                        one = slices[k]
                        if one.step < run.clock[0].steps:
                            _do(run, next_due, one.kind, one.step, one.first, one.last)
                    add(counters, _DONE, 1)


def _do(run: Arrays, next_due: Any, kind: int, step: int, first: int, last: int) -> None:  # noqa: C901
    """A loop for each pass, so that each is compiled in line."""
    due = next_due[3 if step == 0 else 2 if step == 4 else 1 - step % 2]
    k = due[min(first, len(due) - 1)]
    if kind == schemes.FACES:
        while k < last:
            faces(run, run.blocks[k] * BLOCK, step)
            k = due[k + 1]
    elif kind == schemes.UPDATE:
        while k < last:
            cells(run, run.blocks[k] * BLOCK, step)
            k = due[k + 1]
    elif kind == LIST_DUE:
        _list_due(run, next_due, first, last)
    elif kind == schemes.PREPARE:
        for k in range(first, last):
            prepare_cells(run, run.blocks[k] * BLOCK, step)
    elif kind == schemes.RUNOFF:
        for k in range(first, last):
            runoff_cells(run, run.blocks[k] * BLOCK, step)
    elif kind == schemes.WATCH:
        for k in range(first, last):
            record_maps(run, run.blocks[k] * BLOCK, step)
    elif kind == schemes.EDGE_FACES:
        for k in range(first, last):
            edge_faces(run, k, step)
    elif kind == schemes.SURVEY:
        for k in range(first, last):
            reduce_cfl(run, k, step)
    elif kind == schemes.RATE:
        for k in range(first, last):
            choose_stride(run, k, step)
    elif kind == schemes.RAIN:
        for k in range(first, last):
            rain_column(run, k, step)
    elif kind == schemes.POUR:
        for k in range(first, last):
            add_source(run, k, step)
    elif kind == schemes.LINK:
        for k in range(first, last):
            advance_links(run, k, step)
    elif kind == schemes.PLAN:
        choose_step(run, 0, step)
    elif kind == schemes.FORCE:
        sample_forcing(run, 0, step)
    else:
        close_round(run, 0, step)


def _list_due(run: Arrays, next_due: Any, first: int, last: int) -> None:
    """Row r leads from each block to the next whose stride is at most 2^r, so that the many
    blocks which sit a step out cost nothing. Each slice ends its own chains."""
    one = two = four = last
    for k in range(last - 1, first - 1, -1):
        stride = cell_stride(run, run.blocks[k] * BLOCK)
        one, two, four = (
            k if stride <= 1 else one,
            k if stride <= 2 else two,
            k if stride <= 4 else four,
        )
        next_due[0, k], next_due[1, k], next_due[2, k] = one, two, four


@cache
def _compiled(scheme: Scheme) -> Any:
    def inner(function: Kernel) -> Kernel:
        return njit(function, **_INLINED)

    singly = Compiler(inner, {**lanes.ONE_CELL, **scheme.swaps})
    sparse: dict[Any, Any] = {
        one: singly.compile(one) for one, items in schemes.PASSES if items != schemes.CELLS
    }
    work = Compiler(inner, {**lanes.WHOLE_BLOCK, **scheme.swaps, **sparse}).copy(_work)
    work.__qualname__ = f"{scheme.name}_{source_digest(scheme.name)}"
    return njit(work, nogil=True, cache=True, **_OPTIONS)


class CpuEngine:
    """Advances one run in place."""

    def __init__(self, run: Arrays, scheme: Scheme, threads: int) -> None:
        self._run, self._threads = run, min(threads, os.cpu_count() or 1)
        self._scheduler = Scheduler(run, scheme, self._threads)
        self._next_due = np.tile(np.arange(len(run.blocks) + 1, dtype=np.uint32), (4, 1))
        with _COMPILING:
            self._work = _compiled(scheme)
            if not self._work.signatures:
                self._work.compile(tuple(typeof(value) for value in (*self._shared(0), 0, 1)))

    def _shared(self, count: int) -> tuple[Any, ...]:
        plan = self._scheduler.plan()
        counters = np.zeros(_CLAIMS + len(plan.tasks), np.int64)
        return self._run, plan, self._next_due, counters, count

    def advance(self, count: int) -> None:
        """Do `count` rounds, or fewer if the clock stops."""
        work = partial(self._work, *self._shared(count))
        with ThreadPoolExecutor(self._threads) as helpers:
            for thread in range(1, self._threads):
                helpers.submit(work, thread, self._threads)
            work(0, self._threads)

    def fetch(self) -> None:
        """The arrays are in the host's memory all along."""
