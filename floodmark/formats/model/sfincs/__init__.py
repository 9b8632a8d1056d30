"""Reads a SFINCS model on a regular grid."""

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
from floodmark.formats.model.sfincs.settings import Settings
from floodmark.formats.model.sfincs.subgrid import read_subgrid
from floodmark.formats.rasters import read_raster
from floodmark.model.flood_model import M_S_PER_MM_H, FineTerrain, FloodModel
from floodmark.model.placing import Placer
from simulator.domain import Boundary, Field, Infiltration, Subgrid
from simulator.geometry import faces_between

_INNER, _LEVEL, _OUTFLOW = 1, 2, 3
_INCH_M = 0.0254
_Link = simulator.Pump | simulator.Culvert | simulator.Gate


def read_sfincs(path: Path) -> FloodModel:
    return _Reader(Settings(path)).model()


class _Reader:
    _subgrid: Subgrid | None = None

    def __init__(self, settings: Settings) -> None:
        self._settings, self._grid = settings, read_grid(settings)
        self._maps = CellReader(settings, self._grid.shape)
        self._mask = mask = self._maps.mask
        if other := sorted(set(np.unique(mask)) - {0, _INNER, _LEVEL, _OUTFLOW}):
            cause = f"floodmark lacks mask values {listing(f'{one:g}' for one in other)}"
            raise settings.error("mskfile", cause, "Use 1, 2 (water level) and 3 (outflow)")
        if not (mask == _INNER).any():
            raise settings.error("mskfile", "no cell is active", "Mark the inner cells with 1")
        if "sbgfile" in settings:
            area_m2 = float(np.prod(self._grid.cell_size_m))
            self._bed_m, self._subgrid = read_subgrid(settings.file("sbgfile"), self._maps, area_m2)
        else:
            self._bed_m = self._maps.read("depfile")
        self._drivers = Drivers(settings, self._grid)

    def _placer(self, path: Path) -> Placer:
        return Placer(path, self._grid, self._mask == _INNER)

    def model(self) -> FloodModel:
        settings, drivers = self._settings, self._drivers
        boundaries, level_m = self._boundaries()
        sources, discharge_m3_s = self._sources()
        latitude = settings.number("latitude", 0) if settings.switch("coriolis", True) else 0
        if settings.switch("advection", True):
            settings.notes.append(
                "This model has advection on, which only floodmark's godunov scheme follows. "
                "It matters where the flow is fast."
            )
        # Subgrid tables have the threshold built in.
        threshold_m = 0 if self._subgrid else settings.number("huthresh", 0.05, least=0)
        rain_m_s, rain_columns = drivers.rain(self._mask == _INNER)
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
            infiltration=self._infiltration(),
            subgrid=self._subgrid,
            gauges=self._gauges(),
            coriolis_per_s=coriolis_per_s(latitude, self._grid.axes),
            smoothing=self._smoothing(),
            dry_depth_m=max(threshold_m, 1e-4),
        )
        forcing = simulator.Forcing(
            duration_s=drivers.duration_s,
            initial_level_m=self._initial_level_m(),
            level_m=level_m,
            discharge_m3_s=discharge_m3_s,
            rain_m_s=rain_m_s,
            rain_columns=rain_columns,
            wind_stress_pa=drivers.wind(),
        )
        recording = simulator.Recording(
            gauge_interval_s=settings.number("dthisout", 600, least=0) or None,
            wet_depth_m=settings.number("twet_threshold", 0.05, least=1e-6),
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
        if not self._subgrid:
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

    def _initial_level_m(self) -> Field:
        if "inifile" in self._settings:
            return self._maps.read("inifile", least=-np.inf)
        return self._settings.number("zsini", 0)

    def _manning(self) -> Field:
        settings = self._settings
        if "manningfile" in settings and not self._subgrid:
            return self._maps.read("manningfile", least=0)
        usual = settings.number("manning", 0.04, least=0)
        land, sea = (settings.number(key, -1) for key in ("manning_land", "manning_sea"))
        on_land = self._bed_m > settings.number("rgh_lev_land", 0)
        return np.where(on_land, land if land >= 0 else usual, sea if sea >= 0 else usual)

    def _boundaries(self) -> tuple[tuple[Boundary, ...], simulator.Series | None]:
        inner, settings = self._mask == _INNER, self._settings
        outflow, sea = (faces_between(inner, self._mask == kind) for kind in (_OUTFLOW, _LEVEL))
        boundaries: list[Boundary] = [simulator.OutflowBoundary(outflow)] if len(outflow) else []
        if not len(sea):
            if "bzsfile" in settings:
                settings.notes.append("No cell has mask 2, so the boundary levels were not used.")
            return tuple(boundaries), None
        points, levels = self._drivers.levels()
        centres = np.column_stack(self._grid.centres(sea.across(self._grid.shape)))
        away = np.linalg.norm(centres[:, None] - points, axis=2)
        # Each cell blends its two nearest points by inverse distance.
        nearest = np.argsort(away, axis=1)[:, [0, min(1, len(points) - 1)]]
        first, second = np.take_along_axis(away, nearest, axis=1).T
        used, columns = np.unique(nearest, return_inverse=True)
        weight = first / np.maximum(first + second, 1e-9)
        boundaries.append(simulator.LevelBoundary(sea, columns[:, 0], columns[:, 1], weight))
        return tuple(boundaries), simulator.Series(levels.time_s, levels.values[:, used])

    def _sources(self) -> tuple[tuple[simulator.Source, ...], simulator.Series | None]:
        if (found := self._drivers.discharges()) is None:
            return (), None
        path, points, flows = found
        placer = self._placer(path)
        cells = [placer.cell(xy, f"point {k}") for k, xy in enumerate(points, 1)]
        return tuple(simulator.Source(np.array([cell]), k) for k, cell in enumerate(cells)), flows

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
            lines = [
                placer.line(points[:, :2], *points[:, 2:].T)
                if key == "weirfile"
                else replace(placer.line(points, 0.0), crest_m=np.inf)
                for points in read_polylines(placer.source, columns)
            ]
            if lines and not any(map(placer.blocks, lines)):
                raise placer.outside("none of its lines parts two active cells", "all lines")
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

    def _infiltration(self) -> Infiltration | None:
        settings = self._settings

        def layer(key: str, scale: float = 1.0) -> Floats:
            return self._maps.read(key, least=0) * scale

        method = settings.one_of("qinffile", "scsfile", "psifile", "f0file")
        if (uniform := settings.number("qinf", 0, least=0)) > 0:
            if method:
                raise settings.error("qinf", f"qinf and {method} rule each other out", "Keep one")
            on_land = self._bed_m > settings.number("qinf_zmin", 0)
            return simulator.Horton(0.0, on_land * uniform * M_S_PER_MM_H, 0.0)
        if method == "qinffile":
            return simulator.Horton(0.0, layer(method, M_S_PER_MM_H), 0.0)
        if method == "scsfile":
            return simulator.CurveNumber(layer(method, _INCH_M), settings.number("sfacinf", 0.2, 0))
        if method:
            settings.notes.append(
                "The soil takes standing water as well as rain, and does not recover between "
                "showers. SFINCS differs in this."
            )
        if method == "psifile":
            conductivity = layer("ksfile", M_S_PER_MM_H)
            return simulator.GreenAmpt(conductivity, layer(method, 0.001), layer("sigmafile"))
        if method == "f0file":
            rates = layer(method, M_S_PER_MM_H), layer("fcfile", M_S_PER_MM_H)
            return simulator.Horton(*rates, layer("kdfile", 1 / 3600))
        if stray := settings.one_of("sigmafile") or settings.one_of("ksfile", "fcfile", "kdfile"):
            raise settings.error(stray, "this is of no use alone", "Add psifile or f0file")
        return None
