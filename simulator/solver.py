"""Runs floods from start to end."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import Any, Protocol

import numpy as np

from simulator.arrays import Floats
from simulator.domain import Domain
from simulator.flood import Flood, Snapshot, UnstableError
from simulator.forcing import Forcing
from simulator.kernels.layout import BLOCK, CHANGING, LONG_ROUND, STEP_GROWTH, Arrays
from simulator.network.running import Network
from simulator.open_boundaries import spun_up
from simulator.packing import pack_domain, pack_event
from simulator.schemes import NETWORK, Scheme, choose_scheme
from simulator.unpacking import read_flood, read_snapshot, require_stable, stores

_CELL_STEPS_PER_CALL = 100_000_000
"""Compiled code hands back this often, for the progress bar and Ctrl-C."""
_MOST_GPU_ROUNDS = 32
"""Between looks at the clocks. Launches after a run has stopped do nothing."""
_MOST_GPU_CELLS = 20_000_000
"""Cells of all the events in one batch: 2 to 3 GB."""

Progress = Callable[[float], None]


@dataclass(frozen=True, kw_only=True)
class Recording:
    """What to record. None of it changes the flow."""

    gauge_interval_s: float | None = None
    """By default the run is cut into 1,000 intervals."""
    wet_depth_m: float = 0.05
    """The depth from which arrival, duration and speed are counted."""
    snapshot_interval_s: float | None = None
    """Between calls of `on_snapshot`; by default only at the start and the end."""

    def __post_init__(self) -> None:
        given = (self.gauge_interval_s, self.wet_depth_m, self.snapshot_interval_s)
        if not all(value is None or value > 0 for value in given):
            raise ValueError("intervals and wet_depth_m must be positive")


class _Engine(Protocol):
    def advance(self, count: int) -> None: ...
    def fetch(self) -> None: ...


def simulate(
    domain: Domain,
    forcing: Forcing,
    *,
    scheme: str | None = None,
    device: str = "cpu",
    threads: int = 1,
    recording: Recording | None = None,
    progress: Progress | None = None,
    on_snapshot: Callable[[Snapshot], None] | None = None,
) -> Flood:
    """Run one event, and return its flood.

    Args:
        domain: The terrain, boundaries and structures.
        forcing: The event.
        scheme: "inertial" or "godunov"; None is the domain's own.
        device: "cpu" or "cuda".
        threads: CPU threads. They never change the result.
        recording: What to record besides the maps of depth.
        progress: Told the simulated seconds now and then. It may raise to cancel.
        on_snapshot: Given the water at the start, at each snapshot interval and at the end.

    Raises:
        UnstableError: The run broke down. No flood is returned in that case.
        DeviceError: There is no such device, or it failed the check on its first use.
    """
    solver = _checked(_Solver(domain, scheme, device, threads, recording or Recording()))
    return solver.solve([forcing], progress, on_snapshot)[0]


def simulate_many(
    domain: Domain,
    forcings: Sequence[Forcing],
    *,
    scheme: str | None = None,
    device: str = "cpu",
    threads: int = 1,
    recording: Recording | None = None,
    progress: Progress | None = None,
) -> list[Flood]:
    """Return a flood for each of `forcings`: in turn on the CPU, side by side on a GPU.

    `domain`, `scheme`, `device`, `threads`, `recording` and `progress` are as in `simulate`.
    """
    solver = _checked(_Solver(domain, scheme, device, threads, recording or Recording()))
    return [flood for batch in solver.batches(forcings) for flood in solver.solve(batch, progress)]


def _checked(solver: "_Solver") -> "_Solver":
    if solver.on_gpu:
        _check_gpu(solver.scheme)
    return solver


@cache
def _check_gpu(scheme: Scheme) -> None:
    """Once for each scheme and process. A failure is not remembered, so it is raised each time."""
    from simulator.self_check import check_gpu

    def solve(domain: Domain, forcings: Sequence[Forcing], device: str) -> list[Flood]:
        solver = _Solver(domain, None, device, 1, Recording(gauge_interval_s=10))
        return [flood for batch in solver.batches(forcings) for flood in solver.solve(batch, None)]

    check_gpu(scheme, solve)


def _times(duration_s: float, interval_s: float) -> Floats:
    return np.append(
        np.arange(0, duration_s * (1 - 1e-9), interval_s, dtype=np.float64), duration_s
    )


class _Solver:
    def __init__(
        self, domain: Domain, scheme: str | None, device: str, threads: int, recording: Recording
    ) -> None:
        if device not in ("cpu", "cuda") or threads < 1:
            raise ValueError("device must be 'cpu' or 'cuda', and threads at least 1")
        self._domain, self._threads, self._recording = domain, threads, recording
        self.scheme: Scheme = choose_scheme(
            scheme or domain.scheme, bool(domain.subgrid or domain.mesh)
        )
        self.on_gpu = device == "cuda"
        if self.on_gpu:
            from simulator.cuda import require_gpu

            require_gpu()
        self._network = Network(domain) if domain.mesh else None
        if self._network:
            self._domain, self.scheme = self._network.packer.domain, NETWORK
            self._shared = self._network.packer.shared(recording.wet_depth_m)
        else:
            self._shared = pack_domain(domain, self.scheme, recording.wet_depth_m)
        self._rounds = _CELL_STEPS_PER_CALL // (len(self._shared["blocks"]) * BLOCK * LONG_ROUND)

    def batches(self, forcings: Sequence[Forcing]) -> Iterator[Sequence[Forcing]]:
        def rain_layout(one: Forcing) -> Any:
            return one.rain_m_s and one.rain_columns is not None and one.rain_m_s.values.shape[1]

        def lattice(one: Forcing) -> Any:
            return one.atmosphere and one.atmosphere.pressure_pa.shape[1:]

        size = max(min(_MOST_GPU_CELLS // self._domain.bed_m.size, 1024), 1) if self.on_gpu else 1
        for _, group in groupby(forcings, lambda one: (rain_layout(one) or 0, lattice(one))):
            alike = list(group)
            yield from (alike[k : k + size] for k in range(0, len(alike), size))

    def solve(
        self,
        forcings: Sequence[Forcing],
        progress: Progress | None,
        on_snapshot: Callable[[Snapshot], None] | None = None,
    ) -> list[Flood]:
        domain, scheme, network = self._domain, self.scheme, self._network
        runs, notes = zip(*map(self._pack, forcings), strict=True)
        before = [stores(run, domain) for run in runs]
        engine, started = self._engine(runs), time.perf_counter()
        if on_snapshot:
            duration_s = forcings[0].duration_s
            for time_s in _times(duration_s, self._recording.snapshot_interval_s or duration_s):
                on_snapshot(self._snapshot(engine, runs[0], time_s, progress))
        self._advance(engine, runs, progress)
        seconds = (time.perf_counter() - started) / len(runs)
        with self._errors_placed():
            for run in runs:
                require_stable(run, domain)
            floods = [
                read_flood(run, domain, scheme, start, seconds, own)
                for run, start, own in zip(runs, before, notes, strict=True)
            ]
        return list(map(network.flood, floods, runs)) if network else floods

    def _pack(self, forcing: Forcing) -> tuple[Arrays, tuple[str, ...]]:
        """A run of the event, and notes on its start."""
        interval_s = self._recording.gauge_interval_s or forcing.duration_s / 1000
        times_s = _times(forcing.duration_s, interval_s)
        if network := self._network:
            forcing, notes = spun_up(network.fine, network.on_fine(forcing))
            return network.packer.event(self._shared, forcing, times_s), notes
        forcing, notes = spun_up(self._domain, forcing)
        return pack_event(self._shared, self._domain, self.scheme, forcing, times_s), notes

    def _engine(self, runs: Sequence[Arrays]) -> _Engine:
        if self.on_gpu:
            from simulator.cuda import CudaEngine

            return CudaEngine(runs, self.scheme)
        from simulator.cpu import CpuEngine

        return CpuEngine(runs[0], self.scheme, self._threads)

    def _advance(
        self,
        engine: _Engine,
        runs: Sequence[Arrays],
        progress: Progress | None,
        pause_s: float = np.inf,
    ) -> None:
        """Run to the end, or for as long as no round can pass `pause_s`."""
        clocks = [run.clock[0] for run in runs]
        for clock in clocks:
            clear = clock["time"] + STEP_GROWTH * LONG_ROUND * clock["free_step"] < pause_s
            clock["running"] = clear and clock["time"] < clock["stop"] and not clock["unstable"]
            clock["pause"] = pause_s
        count = 1
        # One unstable event fails the whole batch, so the others need not finish.
        while any(c["running"] for c in clocks) and not any(c["unstable"] for c in clocks):
            engine.advance(count if self.on_gpu else max(self._rounds, 1))
            count = min(count + 1, _MOST_GPU_ROUNDS)  # spare launches cost time on a GPU
            if progress:
                progress(float(max(clock["time"] - clock["start"] for clock in clocks)))
        engine.fetch()

    def _snapshot(
        self, engine: _Engine, run: Arrays, time_s: float, progress: Progress | None
    ) -> Snapshot:
        """A copy takes the short steps that land on the time, so the run itself never notices."""
        stop_s = run.clock["start"][0] + time_s
        self._advance(engine, [run], progress, stop_s if stop_s < run.clock["stop"][0] else np.inf)
        copy = run._replace(**{name: getattr(run, name).copy() for name in CHANGING})
        copy.clock["stop"] = stop_s
        self._advance(self._engine([copy]), [copy], None)
        with self._errors_placed():
            snapshot = read_snapshot(copy, self._domain, self.scheme)
        return self._network.snapshot(snapshot, copy) if self._network else snapshot

    @contextmanager
    def _errors_placed(self) -> Iterator[None]:
        """Name the cell of the user's domain, not that of a network's stand-in."""
        try:
            yield
        except UnstableError as error:
            if self._network is None:
                raise
            raise UnstableError(error.time_s, self._network.cell(error.cell)) from None
