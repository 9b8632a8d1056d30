"""A flood model that knows its place on the map."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import simulator
from floodmark.arrays import Depths, Indices
from floodmark.errors import InputError, RunError
from floodmark.model.grid import RasterGrid
from floodmark.model.initial_level import storm_start_m
from floodmark.model.placing import Placer
from floodmark.progress import duration_text
from simulator import Domain, Flood, Forcing, Recording, Series, Snapshot
from simulator.network.meshing import fine_domain, fine_forcing

M_S_PER_MM_H = 1 / 3.6e6
_THINNEST_MAPPED_M = 0.001
_NO_SMOOTHING = (
    "Subgrid cells leave out the model's smoothing (theta, in SFINCS), which acts as a drag. "
    "If it was calibrated with that, its tides will reach too far."
)


@dataclass(frozen=True, eq=False)
class FineTerrain:
    """Finer ground than the solver's, on which its levels are mapped."""

    grid: RasterGrid
    """Where the fine cells lie."""
    bed_m: NDArray[np.floating]
    """Their ground, NaN where inactive."""
    cells: NDArray[np.int32]
    """The solver's cell over each fine one, or -1."""

    @classmethod
    def under(
        cls, coarse: RasterGrid, grid: RasterGrid, bed_m: NDArray[np.floating]
    ) -> "FineTerrain":
        """The ground `bed_m` on `grid`, under the solver's grid `coarse`."""
        return cls(grid, bed_m, coarse.cell_of(*grid.centres(), grid.crs).astype(np.int32))

    def spread(self, values: NDArray[np.floating]) -> NDArray[np.floating]:
        """A map of `values` on the solver's grid as one on the fine grid."""
        return np.append(values, np.nan)[self.cells]


@dataclass(frozen=True, eq=False, kw_only=True)
class FloodModel:
    """Terrain and structures, and the model's own event. Points are in the CRS of `grid`."""

    path: Path
    """The model file, which errors name."""
    grid: RasterGrid
    """Where the cells of `domain` lie."""
    domain: Domain
    """Terrain, boundaries and structures."""
    forcing: Forcing
    """The model's own event."""
    files: tuple[Path, ...] = ()
    """Every file that was read."""
    notes: tuple[str, ...] = ()
    """What was assumed or changed on reading."""
    only_sea_at_start: bool = False
    """The model gives no initial level, and that of `forcing` is just its sea at rest."""
    warnings: tuple[str, ...] = ()
    """What makes a study's answer doubtful."""
    datum: str | None = None
    """The name of the vertical datum, if known."""
    start: datetime | None = None
    """When its own event begins, in UTC, if the model says."""
    recording: Recording = field(default_factory=Recording)
    """What a run records."""
    terrain: FineTerrain | None = None
    """The ground under subgrid cells, if known."""
    seconds_per_flood: float | None = None
    """The budget from which its cells were chosen, if they were."""

    @property
    def map_grid(self) -> RasterGrid:
        """The grid on which levels are mapped."""
        return self.terrain.grid if self.terrain else self.grid

    @property
    def map_bed_m(self) -> NDArray[np.floating]:
        """The ground on `map_grid`, NaN where inactive."""
        return self.terrain.bed_m if self.terrain else self.domain.bed_m

    @property
    def active_cells(self) -> int:
        """How many cells of `grid` have ground."""
        return int(np.count_nonzero(~np.isnan(self.domain.bed_m)))

    def describe(self) -> list[str]:
        """What was understood, in a few lines."""
        domain, (rows, columns) = self.domain, self.grid.shape
        width_m, height_m = domain.cell_size_m
        parts = [*domain.boundaries, *domain.sources, *domain.weirs, *domain.links]
        kinds = [_words(part) for part in parts] + ["gauge"] * len(domain.gauges)
        holds = [f"{kind} ({kinds.count(kind)})" for kind in dict.fromkeys(kinds)]
        holds += [f"{_words(domain.infiltration)} infiltration"] if domain.infiltration else []
        drains = "tide-locked street drainage" if domain.outfall else "street drainage"
        holds += [drains] if domain.drainage_m_s is not None else []
        holds += ["subgrid tables"] if domain.subgrid else []
        holds += [self._blocks_text()] if domain.mesh else []
        return [
            f"{columns:,} by {rows:,} cells of {width_m:.4g} by {height_m:.4g} m, "
            f"{self.active_cells:,} active, in {self.grid.crs.name}",
            f"ground from {np.nanmin(self.map_bed_m):.2f} to {np.nanmax(self.map_bed_m):.2f} m, "
            + (f"above {self.datum}" if self.datum else "datum not named"),
            f"{domain.scheme} scheme; {', '.join(holds) or 'walls all round'}",
            f"its own event lasts {duration_text(self.forcing.duration_s)}",
        ]

    def _blocks_text(self) -> str:
        assert self.domain.mesh
        mesh, fine = self.domain.mesh, fine_domain(self.domain)
        counts = np.bincount(mesh.width_map(fine.bed_m.shape)[fine.computed])
        sizes = (
            f"{-(-counts[width] // width**2):,} of {width * fine.cell_size_m[0]:.4g} m"
            for width in np.flatnonzero(counts)
        )
        return f"{'subgrid basins in' if mesh.fine else 'a quadtree of'} blocks: {', '.join(sizes)}"

    def storm_forcing(
        self,
        time_s: ArrayLike,
        level_m: ArrayLike | None,
        rain_mm_h: ArrayLike | None,
        river_m3_s: ArrayLike | None,
    ) -> Forcing:
        """An event that is the same along the whole coast and over the whole grid.

        Without a level or a river, the means of the model's own event hold. Inflows share a river
        in proportion to those means. The sea starts at rest in the cells that it can reach, and
        the others keep the model's initial level.

        Args:
            time_s: (times,) from 0 to the event's end.
            level_m: (times,) sea level.
            rain_mm_h: (times,) rain intensity.
            river_m3_s: (times,) total river discharge.
        """
        times, domain, own = np.asarray(time_s, dtype=np.float64), self.domain, self.forcing
        duration_s = float(times[-1])
        if level_m is not None and not domain.level_columns:
            raise self._lacks("sea levels", "level boundary")
        if river_m3_s is not None and not domain.discharge_columns:
            raise self._lacks("river flows", "source or discharge boundary")

        level = discharge = rain = None
        initial_m = own.initial_level_m
        if own.level_m:
            level = Series.constant(own.level_m.mean(own.duration_s), duration_s)
            if level_m is not None:
                level = Series(times, np.outer(np.asarray(level_m), np.ones(domain.level_columns)))
            inland_m = None if self.only_sea_at_start else fine_forcing(domain, own).initial_level_m
            initial_m = storm_start_m(fine_domain(domain), float(level.values[0].mean()), inland_m)
        if own.discharge_m3_s:
            typical = own.discharge_m3_s.mean(own.duration_s)
            discharge = Series.constant(typical, duration_s)
            if river_m3_s is not None:
                shares = np.maximum(typical, 0) if typical.max() > 0 else np.ones(len(typical))
                flows = np.outer(np.asarray(river_m3_s), shares / shares.sum()) + np.minimum(
                    typical, 0
                )
                discharge = Series(times, flows)
        if rain_mm_h is not None:
            rain = Series(times, np.asarray(rain_mm_h) * M_S_PER_MM_H)
        return Forcing(
            duration_s=duration_s,
            initial_level_m=initial_m,
            level_m=level,
            discharge_m3_s=discharge,
            rain_m_s=rain,
        )

    def _lacks(self, series: str, boundary: str) -> InputError:
        cause = f"the storms have {series}, but this model has no {boundary}"
        return InputError(self.path, cause, "Add one, or leave that record out of the study")

    def flood(
        self,
        forcing: Forcing,
        *,
        scheme: str | None = None,
        device: str = "cpu",
        threads: int = 1,
        progress: Callable[[float], None] | None = None,
        on_snapshot: Callable[[Snapshot], None] | None = None,
    ) -> Flood:
        """Run one event.

        Args:
            forcing: The event.
            scheme: "inertial" or "godunov"; by default the model's own.
            device: "cpu" or "cuda".
            threads: CPU threads.
            progress: Is told the simulated seconds, and may raise to cancel.
            on_snapshot: Is given the water at each `recording.snapshot_interval_s`.
        """
        with self._running(scheme, device, threads, progress) as options:
            return simulator.simulate(self.domain, forcing, on_snapshot=on_snapshot, **options)

    def floods(
        self,
        forcings: Sequence[Forcing],
        *,
        scheme: str | None = None,
        device: str = "cpu",
        threads: int = 1,
        progress: Callable[[float], None] | None = None,
    ) -> list[Flood]:
        """Like `flood` for all `forcings`, side by side on a GPU. One unstable event fails all.

        `scheme`, `device`, `threads` and `progress` are as in `flood`.
        """
        with self._running(scheme, device, threads, progress) as options:
            return simulator.simulate_many(self.domain, forcings, **options)

    @contextmanager
    def _running(
        self, scheme: str | None, device: str, threads: int, progress: Any
    ) -> Iterator[dict[str, Any]]:
        """Yield the solver's options, and put its errors in the user's terms."""
        tables = self.domain.subgrid or self.domain.mesh
        if tables and (scheme or self.domain.scheme) == "godunov":
            cause = "the godunov scheme cannot use subgrid tables or a quadtree"
            raise InputError(self.path, cause, "Use the inertial scheme, or the fine terrain")
        try:
            yield {
                "scheme": scheme,
                "device": device,
                "threads": threads,
                "recording": self.recording,
                "progress": progress,
            }
        except simulator.DeviceError as error:
            remedy = "Use the CPU, or an NVIDIA GPU and pip install 'floodmark[cuda]'"
            raise InputError("device 'cuda'", str(error), remedy) from None
        except simulator.UnstableError as error:
            x, y = self.grid.centres(error.cell)
            raise RunError(
                f"{self.path}: the flow became unstable {error.time_s:.6g} s into the run, near "
                f"x = {x:.8g}, y = {y:.8g}. Check the ground, roughness and forcing there."
            ) from None

    def peak_map(self, flood: Flood) -> Depths:
        """The highest water level of `flood` on `map_grid`, NaN where the ground stayed dry."""
        if (depth_m := flood.fine_peak_depth_m) is not None and (fine := self.fine):
            if fine.terrain:
                return fine.map_levels(fine.domain.bed_m + depth_m)
            wet = depth_m > max(self.domain.dry_depth_m, _THINNEST_MAPPED_M)
            return np.add(fine.domain.bed_m, depth_m, np.full_like(depth_m, np.nan), where=wet)
        return self.map_levels(self.domain.bed_m + flood.peak_depth_m)

    def depth_maps(self, flood: Flood) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
        """The peak and the final depth of `flood` on `map_grid`, however thin."""
        peak_m, final_m = flood.fine_peak_depth_m, flood.fine_final_depth_m
        if peak_m is not None and final_m is not None and (fine := self.fine):
            return fine.map_depths(peak_m), fine.map_depths(final_m)
        return self.map_depths(flood.peak_depth_m), self.map_depths(flood.final_depth_m)

    def map_levels(self, level_m: NDArray[np.floating]) -> Depths:
        """`level_m` on `grid` as levels on `map_grid`, NaN where the ground is dry."""
        thinnest_m = max(self.domain.dry_depth_m, _THINNEST_MAPPED_M)
        level_m = np.where(level_m - self.domain.bed_m > thinnest_m, level_m, np.nan)
        if self.terrain:
            level_m = self.terrain.spread(level_m)
            level_m[~(level_m - self.terrain.bed_m > thinnest_m)] = np.nan
        return level_m.astype(np.float32)

    def map_depths(self, depth_m: NDArray[np.floating]) -> NDArray[np.floating]:
        """`depth_m` on `grid` as depths on `map_grid`, however thin. NaN where inactive."""
        if not self.terrain:
            return np.where(np.isnan(self.domain.bed_m), np.nan, depth_m)
        level_m = self.terrain.spread(np.where(depth_m > 0, self.domain.bed_m + depth_m, -np.inf))
        return np.maximum(np.nan_to_num(level_m, nan=-np.inf) - self.terrain.bed_m, 0)

    def coarsened(
        self, factor: int, *, subgrid: bool | None = None, widths: Indices | None = None
    ) -> "FloodModel":
        """A copy on larger cells, whose levels are mapped on the same ground.

        Args:
            factor: How many times as wide its cells are.
            subgrid: Whether they keep the fine ground; by default, if the scheme is inertial.
            widths: For subgrid cells of several sizes: as in `simulator.coarsen`.
        """
        if (fine := self.fine) and (mesh := self.domain.mesh):
            if widths is None and mesh.widths is not None and subgrid is not False:
                widths = mesh.widths * factor
            return fine.coarsened(factor * mesh.factor, subgrid=subgrid, widths=widths)
        if self.domain.scheme == "inertial" if subgrid is None else subgrid:
            return self._on(factor, widths=widths)
        model = self._on(factor, subgrid=False)
        pairs = zip(self.domain.weirs, model.domain.weirs, strict=True)
        if lost := sum(len(fine.faces) > 0 == len(coarse.faces) for fine, coarse in pairs):
            note = f"Walls too short for cells {factor} times as wide were left out: {lost}."
            return replace(model, notes=(*self.notes, note))
        return model

    def refined(
        self, seconds: float, *, duration_s: float | None = None, sites: ArrayLike = ()
    ) -> "FloodModel":
        """A copy whose cells are as small as a budget allows, and smallest where it matters.

        Args:
            seconds: About how much CPU time a flood may take.
            duration_s: The length of a flood; by default that of the model's own event.
            sites: Flat indices of the cells of `map_grid` that hold buildings.
        """
        fine = replace(self.fine or self, seconds_per_flood=seconds)
        if fine.domain.subgrid or fine.domain.mesh:
            cause = "its cells were chosen when its tables or its quadtree were made"
            raise InputError(self.path, cause, "Give no time per flood, or use a model.toml")
        duration_s = duration_s or self.forcing.duration_s
        if fine.terrain:
            sites = fine.terrain.cells.flat[np.asarray(sites, np.intp)]
        widths = simulator.choose_widths(fine.domain, duration_s, seconds, sites)
        if widths is None:
            return fine
        if fine.domain.scheme == "godunov":
            cause = f"a flood takes over {seconds:g} s, and godunov cannot use subgrid cells"
            raise InputError(self.path, cause, "Use the inertial scheme, or allow more time")
        model = fine._on(int(widths.min()), widths=widths)
        if (needed_s := simulator.estimated_seconds(model.domain, duration_s)) > seconds:
            note = (
                f"Even on the widest cells a flood takes about {needed_s:.2g} s, not {seconds:g}."
            )
            return replace(model, notes=(*model.notes, note))
        return model

    @property
    def fine(self) -> "FloodModel | None":
        """The model on the terrain's own cells, if this one has subgrid basins."""
        mesh = self.domain.mesh
        if mesh is None or mesh.fine is None:
            return None
        grid = replace(self.grid.scaled(1 / mesh.factor), shape=mesh.fine.bed_m.shape)
        same = self.map_grid.shape == grid.shape
        grid = self.map_grid if same else grid
        return replace(
            self,
            grid=grid,
            domain=fine_domain(self.domain),
            forcing=fine_forcing(self.domain, self.forcing),
            terrain=None if same else FineTerrain.under(grid, self.map_grid, self.map_bed_m),
        )

    def changed(self, change: Callable[["FloodModel"], "FloodModel"]) -> "FloodModel":
        """A copy with `change` made on the terrain's own cells, so that nothing is moved."""
        if (fine := self.fine) is None or self.domain.mesh is None:
            return change(self)
        return change(fine)._on(self.domain.mesh.factor, widths=self.domain.mesh.widths)

    def _on(self, factor: int, **options: Any) -> "FloodModel":
        try:
            domain, forcing = simulator.coarsen(self.domain, self.forcing, factor, **options)
        except ValueError as error:
            cause = f"it cannot be put on cells {factor} times as wide: {error}"
            raise InputError(self.path, cause, "Use another factor, or none") from None
        grid = self.grid.scaled(factor)
        row, column = (np.arange(count, dtype=np.int32) // factor for count in self.grid.shape)
        cells = np.add.outer(row * grid.shape[1], column)
        if self.terrain:
            cells = np.append(cells, np.int32(-1))[self.terrain.cells]
        terrain = FineTerrain(self.map_grid, self.map_bed_m, cells)
        model = replace(self, grid=grid, domain=domain, forcing=forcing, terrain=terrain)
        if domain.mesh and domain.smoothing and _NO_SMOOTHING not in self.notes:
            return replace(model, notes=(*self.notes, _NO_SMOOTHING))
        return model

    def with_wall(self, xy: ArrayLike, crest_m: ArrayLike) -> "FloodModel":
        """A copy with a wall along the (points, 2) line `xy`, overtopped at `crest_m`."""
        if self.fine:
            return self.changed(lambda fine: fine.with_wall(xy, crest_m))
        weir = self._placer().weir(xy, crest_m, "the wall")
        return self._with(weirs=(*self.domain.weirs, weir))

    def with_pump(
        self, intake_xy: ArrayLike, outlet_xy: ArrayLike | None, capacity_m3_s: float
    ) -> "FloodModel":
        """A copy with a pump.

        Args:
            intake_xy: Where it draws.
            outlet_xy: Where it delivers; None sends the water out of the model.
            capacity_m3_s: The most that it lifts.
        """
        if self.fine:
            return self.changed(lambda fine: fine.with_pump(intake_xy, outlet_xy, capacity_m3_s))
        placer = self._placer()
        outlet = None if outlet_xy is None else placer.cell(outlet_xy, "the pump's outlet")
        pump = simulator.Pump(placer.cell(intake_xy, "the pump's intake"), outlet, capacity_m3_s)
        return self._with(links=(*self.domain.links, pump))

    def _placer(self) -> Placer:
        return Placer(self.path, self.grid, self.domain.computed)

    def _with(self, **changes: Any) -> "FloodModel":
        return replace(self, domain=replace(self.domain, **changes))


def _words(part: object) -> str:
    name = type(part).__name__
    return "".join(f" {c.lower()}" if c.isupper() else c for c in name).strip()
