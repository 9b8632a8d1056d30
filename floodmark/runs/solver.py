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
from floodmark.runs.keys import FIRST_PHYSICS, digest, with_physics
from floodmark.runs.revision import fault
from floodmark.runs.store import RunStore

# With fewer cells each, threads spend their time waiting for one another.
_CELLS_PER_THREAD = 30_000


@dataclass(frozen=True, eq=False)
class SolverSimulator:
    model: FloodModel
    scheme: str | None = None
    device: str = "cpu"
    batch: int = 1
    upstream: Upstream | None = None
    physics: int | None = None
    """None is the latest."""

    @cached_property
    def identity(self) -> str:
        # The device and the threads are left out: they change a flood only by rounding.
        model = self.model
        scheme = self.scheme or model.domain.scheme
        runoff = self.upstream.identity(model) if self.upstream else ()
        if model.domain.mesh:
            own = model.forcing, model.only_sea_at_start
            return digest("solver", scheme, model.domain, *own, model.map_bed_m, *runoff)
        return digest("solver", FIRST_PHYSICS, scheme, model.domain, model.map_bed_m, *runoff)

    def key(self, job: Job) -> str:
        storm = job.storm
        # Under a mesh the forcing holds a fine map, which takes long to make and to hash.
        series = storm.time_s, storm.level_m, storm.rain_mm_h, storm.river_m3_s
        event = series if self.model.domain.mesh else self.forcing(storm)
        key = digest(self.identity, event, *storm.trigger_levels_m)
        return with_physics(key, self.physics or simulator.PHYSICS_VERSION)

    def earlier(self, job: Job, store: RunStore) -> tuple[Run | None, str | None]:
        """The job's flood by the first release, if it still stands; or else why it does not."""
        domain = self.model.domain
        if self.physics == FIRST_PHYSICS or not store.has_first_floods():
            return None, None
        if domain.mesh:  # which took the place of tables, and has another key
            return None, "its subgrid tables let water through levees and misplaced the rain"
        forcing = self.forcing(job.storm)
        then = _sea_alone(domain, forcing)
        run = store.get(digest(self.identity, then, *job.storm.trigger_levels_m))
        if run is None or run.levels_m is None:
            return None, None
        if digest(then) != digest(forcing):
            return None, "it left out the model's initial level"
        why = fault(domain, self.scheme or domain.scheme, forcing, run.levels_m)
        return (None, why) if why else (run, None)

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
        if self.physics == FIRST_PHYSICS:
            model = replace(model, domain=replace(model.domain, advection=False, absorbing=False))
        return self.upstream.feed(model, forcing) if self.upstream else (model, forcing, ())

    def forcing(self, storm: Storm) -> simulator.Forcing:
        forcing = self.model.storm_forcing(
            storm.time_s, storm.level_m, storm.rain_mm_h, storm.river_m3_s
        )
        return _sea_alone(self.model.domain, forcing) if self.physics == FIRST_PHYSICS else forcing


def _sea_alone(domain: simulator.Domain, forcing: simulator.Forcing) -> simulator.Forcing:
    """A storm as the first release started it: dry wherever the sea does not reach."""
    if forcing.level_m is None:
        return forcing
    sea_m = simulator.sea_at_rest(domain, float(forcing.level_m.values[0].mean()))
    return replace(forcing, initial_level_m=sea_m)
