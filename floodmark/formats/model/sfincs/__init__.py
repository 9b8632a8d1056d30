"""Reads a SFINCS model on a regular grid or a quadtree."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import simulator
from floodmark.arrays import Floats
from floodmark.errors import InputError, listing
from floodmark.formats.model.series import coriolis_per_s
from floodmark.formats.model.sfincs.drivers import Drivers
from floodmark.formats.model.sfincs.files import (
    CellReader,
    numbers_on,
    read_grid,
    read_points,
    read_polylines,
    text_lines,
)
from floodmark.formats.model.sfincs.quadtree import Quadtree
from floodmark.formats.model.sfincs.restart import read_restart
from floodmark.formats.model.sfincs.settings import Settings
from floodmark.formats.model.sfincs.soil import read_infiltration
from floodmark.formats.model.sfincs.subgrid import read_subgrid
from floodmark.formats.model.sfincs.weather import Weather
from floodmark.formats.rasters import read_raster
from floodmark.model.flood_model import FineTerrain, FloodModel
from floodmark.model.placing import Placer
from simulator.domain import Boundary, Field, Infiltration, Subgrid
from simulator.geometry import faces_between

_INNER, _LEVEL, _OUTFLOW = 1, 2, 3
_FAR_GRIDS = 10
_Link = simulator.Pump | simulator.Culvert | simulator.Gate


def read_sfincs(path: Path) -> FloodModel:
    return _Reader(Settings(path)).model()


class _Reader:
    _subgrid: Subgrid | None = None
    _mesh: simulator.Mesh | None = None

    def __init__(self, settings: Settings) -> None:
        tree = Quadtree(settings) if "qtrfile" in settings else None
        self._settings, self._grid = settings, tree.grid if tree else read_grid(settings)
        self._maps = tree or CellReader(settings, self._grid.shape)
        self._has_tables, mask_key = "sbgfile" in settings, "qtrfile" if tree else "mskfile"
        self._mask = mask = self._maps.mask
        if other := sorted(set(np.unique(mask)) - {0, _INNER, _LEVEL, _OUTFLOW}):
            cause = f"floodmark lacks mask values {listing(f'{one:g}' for one in other)}"
            raise settings.error(mask_key, cause, "Use 1, 2 (water level) and 3 (outflow)")
        if not (mask == _INNER).any():
            raise settings.error(mask_key, "no cell is active", "Mark the inner cells with 1")
        if tree:
            self._bed_m, self._mesh = tree.ground()
        elif self._has_tables:
            area_m2 = float(np.prod(self._grid.cell_size_m))
            self._bed_m, self._subgrid = read_subgrid(settings.file("sbgfile"), self._maps, area_m2)
        else:
            self._bed_m = self._maps.read("depfile")
        self._drivers = Drivers(settings)

    def _placer(self, path: Path) -> Placer:
        return Placer(path, self._grid, self._mask == _INNER)

    def model(self) -> FloodModel:
        settings, drivers = self._settings, self._drivers
        weather = Weather(settings, drivers, self._grid, self._mask == _INNER)
        boundaries, level_m = self._boundaries(weather)
        sources, discharge_m3_s = self._sources()
        latitude = settings.number("latitude", 0) if settings.switch("coriolis", True) else 0
        if settings.switch("advection", True):
            settings.notes.append(
                "This model has advection on. floodmark's inertial scheme advects only fast flow, "
                "and its godunov scheme all of it."
            )
        # Subgrid tables have the threshold built in.
        threshold_m = 0 if self._has_tables else settings.number("huthresh", 0.05, least=0)
        air = weather.forcing()
        terrain = self._fine_terrain()
        domain = simulator.Domain(
            bed_m=self._bed_m,
            cell_size_m=self._grid.cell_size_m,
            manning=self._manning(),
            rim=self._mask > _INNER,
            boundaries=boundaries,
            sources=sources,
            weirs=self._weirs(),
            links=self._links(),
            infiltration=read_infiltration(settings, self._maps, self._bed_m),
            subgrid=self._subgrid,
            mesh=self._mesh,
            gauges=self._gauges(),
            coriolis_per_s=coriolis_per_s(latitude, self._grid.axes),
            smoothing=self._smoothing(),
            dry_depth_m=max(threshold_m, 1e-4),
        )
        initial_level_m, initial_flow_m2_s = self._initial_state()
        forcing = simulator.Forcing(
            duration_s=drivers.duration_s,
            boundary_filter_s=max(settings.number("btfilter", 60), 0) or None,
            initial_level_m=initial_level_m,
            initial_flow_m2_s=initial_flow_m2_s,
            level_m=level_m,
            discharge_m3_s=discharge_m3_s,
            infiltrates=self._infiltrates(domain.infiltration, air["rain_m_s"]),
            **air,
        )
        wet_m = 0.01 if settings.switch("storetwet", False) else simulator.Recording.wet_depth_m
        recording = simulator.Recording(
            gauge_interval_s=settings.number("dthisout", 600, least=0) or None,
            wet_depth_m=settings.number("twet_threshold", wet_m, least=1e-6),
        )
        return FloodModel(
            path=settings.path,
            grid=self._grid,
            domain=domain,
            forcing=forcing,
            files=tuple(dict.fromkeys(settings.files)),
            notes=tuple(settings.notes),
            start=drivers.start,
            recording=recording,
            terrain=terrain,
        )

    def _fine_terrain(self) -> FineTerrain | None:
        """The ground that HydroMT saves beside the tables that it made from it."""
        settings = self._settings
        path = settings.path.parent / "subgrid" / "dep_subgrid.tif"
        if not self._has_tables:
            return None
        if not path.exists():
            settings.notes.append(
                "There is no subgrid/dep_subgrid.tif, so maps are on the model's own cells, and "
                "depths are above the lowest ground in each."
            )
            return None
        raster = read_raster(path, crs=self._grid.crs)
        settings.files.append(path)
        settings.notes += raster.notes
        terrain = FineTerrain.under(self._grid, raster.grid, raster.values)
        terrain.bed_m[np.isnan(terrain.spread(self._bed_m))] = np.nan
        if np.isnan(terrain.bed_m).all():
            raise InputError(path, "it does not overlap the model", "Check its CRS, or remove it")
        return terrain

    def _smoothing(self) -> float:
        """SFINCS blends a share 1 - theta at each step, which is alpha wave crossings long."""
        settings = self._settings
        share = (1 - settings.number("theta", 1)) / settings.number("alpha", 0.5, least=0.01)
        if not 0 <= share <= 0.75:
            raise settings.error("theta", "this cannot be used", "Give a value from 0.9 to 1")
        return share

    def _initial_state(self) -> tuple[Field, Floats | None]:
        settings = self._settings
        key = settings.first_of("rstfile", "inifile")
        if key == "rstfile" and self._mesh:
            raise settings.error(key, "floodmark cannot restart a quadtree", "Give an inifile")
        if key == "rstfile":
            return read_restart(settings.file(key), self._maps, settings.notes)
        return self._maps.read(key, least=-np.inf) if key else settings.number("zsini", 0), None

    def _infiltrates(self, soil: Infiltration | None, rain: simulator.Series | None) -> bool:
        if rain or soil is None or isinstance(soil, simulator.CurveNumber):  # which takes only rain
            return True
        self._settings.notes.append(
            "The model's own event has no rain, so as in SFINCS its soil takes no water. "
            "Add a precipfile of zeros to change that. In the storms of a study it does."
        )
        return False

    def _manning(self) -> Field:
        settings = self._settings
        if self._mesh and self._mesh.tables:
            return self._mesh.tables.mean_manning
        if "manningfile" in settings and not self._has_tables:
            return self._maps.read("manningfile", least=0)
        usual = settings.number("manning", 0.04, least=0)
        land, sea = (settings.number(key, -1) for key in ("manning_land", "manning_sea"))
        on_land = self._bed_m > settings.number("rgh_lev_land", 0)
        return np.where(on_land, land if land >= 0 else usual, sea if sea >= 0 else usual)

    def _boundaries(self, weather: Weather) -> tuple[tuple[Boundary, ...], simulator.Series | None]:
        inner, settings = self._mask == _INNER, self._settings
        outflow, sea = (faces_between(inner, self._mask == kind) for kind in (_OUTFLOW, _LEVEL))
        boundaries: list[Boundary] = [simulator.OutflowBoundary(outflow)] if len(outflow) else []
        if not len(sea):
            if "bzsfile" in settings or "netbndbzsbzifile" in settings:
                settings.notes.append("No cell has mask 2, so the boundary levels were not used.")
            return tuple(boundaries), None
        points, levels = self._drivers.levels()
        centres = np.column_stack(self._grid.centres(sea.across(self._grid.shape)))
        away = np.linalg.norm(centres[:, None] - points, axis=2)
        # Each cell blends its two nearest points by inverse distance.
        nearest = np.argsort(away, axis=1)[:, [0, min(1, len(points) - 1)]]
        first, second = np.take_along_axis(away, nearest, axis=1).T
        weight = first / np.maximum(first + second, 1e-9)
        if (rise := weather.inverse_barometer(*self._grid.centres(sea.cells))) is None:
            used, columns = np.unique(nearest, return_inverse=True)
            boundaries.append(simulator.LevelBoundary(sea, columns[:, 0], columns[:, 1], weight))
            levels = simulator.Series(levels.time_s, levels.values[:, used])
        else:  # the pressure differs from face to face, so each gets a column
            time_s = np.union1d(levels.time_s, rise.time_s)
            level_m = (levels.at(time_s)[:, nearest] * np.c_[1 - weight, weight]).sum(axis=2)
            boundaries.append(simulator.LevelBoundary(sea, np.arange(len(sea))))
            levels = simulator.Series(time_s, level_m + rise.at(time_s))
        return tuple(boundaries), self._drivers.ramped(levels, settings.number("zsini", 0))

    def _sources(self) -> tuple[tuple[simulator.Source, ...], simulator.Series | None]:
        if (found := self._drivers.discharges()) is None:
            return (), None
        path, points, flows = found
        placer = self._placer(path)
        if self._off_the_grid(points):
            raise placer.outside("this is not on an active cell", "all points")
        cells = [placer.find(xy) for xy in points]
        kept = [k for k, cell in enumerate(cells) if cell is not None]
        if lost := [k + 1 for k, cell in enumerate(cells) if cell is None]:
            self._settings.notes.append(
                f"{path.name}: point {listing(lost)} is on no inner cell, so as in SFINCS its "
                "water never enters the model."
            )
        sources = (simulator.Source(np.array([cells[k]]), n) for n, k in enumerate(kept))
        return tuple(sources), simulator.Series(
            flows.time_s, flows.values[:, kept]
        ) if kept else None

    def _off_the_grid(self, points: Floats) -> bool:
        """Whether all points are so far away that they must be in another CRS."""
        column, row = self._grid.position_of(*points.T)
        away = np.maximum(
            abs(row / self._grid.shape[0] - 0.5), abs(column / self._grid.shape[1] - 0.5)
        )
        return bool((away > _FAR_GRIDS).all())

    def _gauges(self) -> dict[str, int]:
        if "obsfile" not in (settings := self._settings):
            return {}
        gauges: dict[str, int] = {}
        placer = self._placer(path := settings.file("obsfile"))
        for k, (xy, name) in enumerate(read_points(path), 1):
            name = name.strip() or f"station_{k:03}"
            if (cell := placer.find(xy)) is None:
                settings.notes.append(f"Gauge '{name}' is on no inner cell, and was left out.")
            else:
                gauges[f"{name}_{k}" if name in (*gauges, "time_s") else name] = cell
        return gauges

    def _weirs(self) -> tuple[simulator.Weir, ...]:
        weirs: list[simulator.Weir] = []
        for key, columns in (("thdfile", 2), ("weirfile", 4)):
            if key not in self._settings:
                continue
            placer = self._placer(self._settings.file(key))
            blocks = read_polylines(placer.source, columns)
            lines = [
                placer.line(points[:, :2], *points[:, 2:].T)
                if key == "weirfile"
                else replace(placer.line(points, 0.0), crest_m=np.inf)
                for points in blocks
            ]
            if lines and not any(map(placer.blocks, lines)):
                if self._off_the_grid(np.vstack(blocks)[:, :2]):
                    raise placer.outside("none of its lines parts two active cells", "all lines")
                self._settings.notes.append(f"No line in {placer.source.name} parts two cells.")
            weirs += filter(placer.blocks, lines)
        return tuple(weirs)

    def _links(self) -> tuple[_Link, ...]:
        if "drnfile" not in self._settings:
            return ()
        path, links = self._settings.file("drnfile"), []
        placer = self._placer(path)
        for number, line in text_lines(path):
            kind = int(numbers_on(path, number, line, 5)[4])
            if kind not in range(1, 6):
                cause = f"structure type {kind} is unknown"
                raise InputError(path, cause, "Use a type from 1 to 5", f"line {number}")
            row = numbers_on(path, number, line, 6 if kind < 4 else 11)
            inlet, outlet = placer.find(row[:2]), placer.find(row[2:4])
            if inlet is None or outlet is None:
                self._settings.notes.append(
                    f"{path.name}, line {number}: an end is on no inner cell, so the structure "
                    "does nothing, as in SFINCS."
                )
            else:
                links.append(self._link(kind, inlet, outlet, row[5:]))
        return tuple(links)

    def _link(self, kind: int, inlet: int, outlet: int, values: Floats) -> _Link:
        if kind == 1:
            ends = (inlet, outlet) if values[0] >= 0 else (outlet, inlet)
            return simulator.Pump(*ends, abs(values[0]))
        if kind < 4:
            return simulator.Culvert(inlet, outlet, values[0], one_way=kind == 3)
        width_m, sill_m, _, first, second, travel_s = values
        trigger = simulator.Trigger(cell=inlet, below_m=first, above_m=second, travel_s=travel_s)
        if kind == 5:
            start_s, end_s = self._drivers.since_start(np.array([first, second]))
            trigger = simulator.Trigger(start_s=start_s, end_s=end_s, travel_s=travel_s)
        note = "Gates flow as broad weirs here, so their roughness was not used."
        self._settings.notes += [] if note in self._settings.notes else [note]
        return simulator.Gate(inlet, outlet, width_m, sill_m, trigger=trigger)
