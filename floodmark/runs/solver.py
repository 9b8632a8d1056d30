"""floodmark's own solver as the simulator."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import simulator
from floodmark.basin.upstream import Upstream
from floodmark.defences.failures import with_trigger_levels
from floodmark.errors import RunError
from floodmark.events import Storm
from floodmark.model import FloodModel
from floodmark.runs.job import Job, Run, Workspace
from floodmark.runs.keys import digest

# With fewer cells each, threads spend their time waiting for one another.
_CELLS_PER_THREAD = 30_000


@dataclass(frozen=True, eq=False)
class SolverSimulator:
    model: FloodModel
    scheme: str | None = None
    device: str = "cpu"
    batch: int = 1
    upstream: Upstream | None = None

    @cached_property
    def identity(self) -> str:
        # The device and the threads are left out: they change a flood only by rounding.
        model = self.model
        scheme = self.scheme or model.domain.scheme
        runoff = self.upstream.identity(model) if self.upstream else ()
        return digest(
            "solver", simulator.PHYSICS_VERSION, scheme, model.domain, model.map_bed_m, *runoff
        )

    def key(self, job: Job) -> str:
        return digest(self.identity, self.forcing(job.storm), *job.storm.trigger_levels_m)

    def run(self, jobs: Sequence[Job], site: Workspace) -> list[Run]:
        # Storms share a launch only if they share a model, which their defences are part of.
        alike = groupby((job.storm for job in jobs), key=lambda storm: storm.trigger_levels_m)
        return [run for _, storms in alike for run in self._run_together(list(storms), site)]

    def coarsened(self, factor: int) -> "SolverSimulator":
        return replace(self, model=self.model.coarsened(factor))

    def _run_together(self, storms: Sequence[Storm], site: Workspace) -> list[Run]:
        def go_on(_: float) -> None:
            if site.cancelled.is_set():
                raise RunError("the study stopped before the flood had finished")

        started = time.monotonic()
        (model, *_), forcings, warnings = zip(*map(self.prepared, storms), strict=True)
        threads = min(site.threads, max(1, model.active_cells // _CELLS_PER_THREAD))
        try:
            floods = model.floods(
                forcings,
                scheme=self.scheme,
                device=self.device,
                threads=threads,
                progress=go_on,
            )
        except RunError as error:
            if len(storms) > 1 and not site.cancelled.is_set():
                # One unstable event ends a whole launch: find it, and keep the others.
                return [run for storm in storms for run in self._run_together([storm], site)]
            return [Run(failure=str(error).rstrip("."))] * len(storms)
        seconds = (time.monotonic() - started) / len(storms)
        return [
            Run(
                levels_m=model.peak_map(flood),
                seconds=seconds,
                core_seconds=seconds * threads,
                warnings=(*own, *flood.notes),
            )
            for flood, own in zip(floods, warnings, strict=True)
        ]

    def prepared(self, storm: Storm) -> tuple[FloodModel, simulator.Forcing, tuple[str, ...]]:
        """The model with this storm's defences, its forcing with any runoff, and warnings."""
        model, forcing = with_trigger_levels(self.model, storm), self.forcing(storm)
        return self.upstream.feed(model, forcing) if self.upstream else (model, forcing, ())

    def forcing(self, storm: Storm) -> simulator.Forcing:
        return self.model.storm_forcing(
            storm.time_s, storm.level_m, storm.rain_mm_h, storm.river_m3_s
        )
