"""Runs the passes on a GPU, many events at a time.

Each launch serves all events, with a thread for each cell. Small passes ride along with a large one
that does not depend on them, so a step of the inertial scheme is two launches. Every event has its
own clock and chooses its own step on the device, so the host reads only the clocks, now and then.
"""

import math
import warnings
from collections import namedtuple
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numba import config

from simulator import schemes
from simulator.compiler import Compiler, Kernel, source_digest
from simulator.flood import DeviceError
from simulator.kernels import primitives
from simulator.kernels.layout import BLOCK, CHANGING, FIRST_OF_EVENT, NEVER, Arrays
from simulator.kernels.rounds import add_source, edge_faces, rain_column, sample_forcing
from simulator.schemes import CELLS, GODUNOV, PASSES, Scheme, item_count

try:
    cuda: Any = import_module("numba.cuda")  # whose type hints do not fit device code
except ImportError as error:
    raise DeviceError("CUDA support is not installed") from error

_OF_EVENT = Arrays._fields[FIRST_OF_EVENT:]
_THREADS_PER_BLOCK = 128
_SIMULATED = bool(getattr(config, "ENABLE_CUDASIM", False))


def _raise_to(values: Any, index: int, value: Any) -> None:
    # A NaN loses every comparison, and the run would go on as if nothing had happened.
    value = value if value >= 0.0 else NEVER
    if value > values[index]:
        cuda.atomic.max(values, index, value)


def _store_where(planes: Any, plane: int, i: int, condition: bool, value: Any) -> None:
    # Writing the old value back would race with the thread that owns this entry.
    if condition:
        planes[plane, i] = value


def _alone(run: Arrays, thread: int, threads: int, step: int) -> None:
    """No riders."""


def _sources(run: Arrays, thread: int, threads: int, step: int) -> None:
    for k in range(thread, len(run.sources), threads):
        add_source(run, k, step)


def _sources_and_edges(run: Arrays, thread: int, threads: int, step: int) -> None:
    _sources(run, thread, threads, step)
    for e in range(thread, len(run.edges), threads):
        edge_faces(run, e, step)


def _forcing(run: Arrays, thread: int, threads: int, step: int) -> None:
    for column in range(thread, len(run.rain_total), threads):
        rain_column(run, column, step)
    if thread == threads - 1:
        sample_forcing(run, 0, step)


def launches(scheme: Scheme) -> list[tuple[int, Kernel, int]]:
    """The launches of a round: each one's pass, what rides along with it, and its step."""
    riders = {schemes.RATE: _forcing, schemes.FACES: _sources}
    carried = {schemes.RAIN, schemes.FORCE, schemes.POUR}
    if scheme is not GODUNOV:  # whose edges overwrite what the faces found
        riders[schemes.FACES] = _sources_and_edges
        carried |= {schemes.EDGE_FACES, schemes.PREPARE}  # the last only spaces the CPU's sweep
    own = (one for one in scheme.schedule if one[0] not in carried)
    return [(kind, riders.get(kind, _alone), step) for kind, step in own]


def _the_pass(run: Arrays, item: int, step: int) -> None:
    """Stands for the pass that a kernel is compiled for."""


def _the_event(arrays: tuple[Any, ...], event: int) -> Any:
    """Stands for the function that picks one event's arrays from those of a batch."""


def _kernel(arrays: tuple[Any, ...], count: int, over_cells: bool, step: int) -> None:
    run = _the_event(arrays, cuda.blockIdx.y)
    if run.clock[0].running != 0 and step < run.clock[0].steps:
        for item in range(cuda.grid(1), count, cuda.gridsize(1)):
            index = run.blocks[item // BLOCK] * BLOCK + item % BLOCK if over_cells else item
            _the_pass(run, index, step)
        _alone(run, cuda.grid(1), cuda.gridsize(1), step)


@cache
def _compiler(scheme: Scheme) -> Compiler:
    own: dict[Kernel, Any] = {primitives.raise_to: _raise_to, primitives.store_where: _store_where}
    return Compiler(cuda.jit(device=True), {**own, **scheme.swaps})


@cache
def fields_of(scheme: Scheme, kind: int, riders: Kernel = _alone) -> tuple[str, ...]:
    """The arrays that a pass uses. Leaving out the rest speeds up compiling and each launch."""
    used = _compiler(scheme).names
    names = used(PASSES[kind][0]) | used(riders) | {"clock", "blocks"}
    return tuple(name for name in Arrays._fields if name in names)


def kernel_source(scheme: Scheme, kind: int, riders: Kernel = _alone) -> Kernel:
    """One pass as a function that `cuda.jit` or `cuda.compile_ptx` takes."""
    compiler, fields = _compiler(scheme), fields_of(scheme, kind, riders)
    # numba cannot loop over a tuple of unlike arrays, so the choice is spelt out.
    picks = [f"arrays[{k}]" + "[event]" * (name in _OF_EVENT) for k, name in enumerate(fields)]
    names = {"__name__": __name__, "Part": namedtuple("Part", fields)}  # type: ignore[misc]
    exec(f"def pick(arrays, event): return Part({', '.join(picks)})", names)
    kernel = compiler.copy(_kernel)
    kernel.__globals__["_the_event"] = cuda.jit(names["pick"], device=True)
    kernel.__globals__["_the_pass"] = compiler.compile(PASSES[kind][0])
    kernel.__globals__["_alone"] = compiler.compile(riders)
    # The name tells one kernel's file in numba's cache from another's.
    kernel.__qualname__ = f"{scheme.name}_{kind}{riders.__name__}_{source_digest(scheme.name)}"
    return kernel


@cache
def _compiled(scheme: Scheme, kind: int, riders: Kernel) -> Any:
    return cuda.jit(kernel_source(scheme, kind, riders), cache=True)


def stack(runs: Sequence[Arrays]) -> dict[str, Any]:
    """The arrays of several runs, with the events as a first axis where they differ."""
    batch = runs[0]._asdict()
    for name in _OF_EVENT:
        arrays = [getattr(run, name) for run in runs]
        rows = np.arange(max(map(len, arrays)))  # shorter series repeat their last row
        batch[name] = np.stack([one[np.minimum(rows, len(one) - 1)] for one in arrays])
    return batch


def _with_attributes(array: Any) -> Any:
    return array.view(np.recarray if array.dtype.names else np.ndarray)


def require_gpu() -> None:
    try:
        available = cuda.is_available()
    except Exception:  # each missing piece of the CUDA stack fails in its own way
        available = False
    if not available:
        raise DeviceError("no CUDA GPU was found")


class CudaEngine:
    """Advances runs on the device. Only their clocks are kept up to date, until `fetch`."""

    def __init__(self, runs: Sequence[Arrays], scheme: Scheme) -> None:
        self._runs = runs
        self._batch = batch = {name: cuda.to_device(one) for name, one in stack(runs).items()}
        if _SIMULATED:  # whose records lack attributes
            batch = {name: _with_attributes(one) for name, one in batch.items()}
        self._launches = []
        for kind, riders, step in launches(scheme):
            items = PASSES[kind][1]
            if count := item_count(runs[0], items) * (BLOCK if items == CELLS else 1):
                # numba's simulator starts a real thread for each, so it gets few.
                threads = min(count, 2 if _SIMULATED else _THREADS_PER_BLOCK)
                blocks = 1 if _SIMULATED else math.ceil(count / threads)
                with warnings.catch_warnings(action="ignore"):  # that small passes leave it idle
                    launch = _compiled(scheme, kind, riders)[(blocks, len(runs)), threads]
                arrays = tuple(batch[name] for name in fields_of(scheme, kind, riders))
                self._launches.append((launch, (arrays, count, items == CELLS, step)))

    def advance(self, count: int) -> None:
        """Do `count` rounds. An event whose clock has stopped sits them out."""
        clocks = self._batch["clock"]
        clocks.copy_to_device(np.stack([run.clock for run in self._runs]))
        for _ in range(count):
            for launch, arguments in self._launches:
                launch(*arguments)
        for run, clock in zip(self._runs, clocks.copy_to_host(), strict=True):
            run.clock[:] = clock

    def fetch(self) -> None:
        for name in CHANGING:
            for run, array in zip(self._runs, self._batch[name].copy_to_host(), strict=True):
                getattr(run, name)[:] = array[: len(getattr(run, name))]
