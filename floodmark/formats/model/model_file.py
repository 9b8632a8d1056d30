"""Reads a model.toml."""

from pathlib import Path

import numpy as np

import simulator
from floodmark.errors import InputError
from floodmark.formats.model import schema
from floodmark.formats.model.cuts import cut_terrain
from floodmark.formats.model.rain import read_rain_field
from floodmark.formats.model.series import (
    coriolis_per_s,
    side_by_side,
    wind_stress,
)
from floodmark.formats.model.series_table import QUANTITIES, read_series_table
from floodmark.formats.model.structures import Structures
from floodmark.formats.model.terrain import TerrainReader
from floodmark.formats.settings import check_settings, read_toml
from floodmark.model.dams import dam_notes
from floodmark.model.flood_model import M_S_PER_MM_H, FloodModel
from floodmark.model.placing import Placer
from simulator import Series
from simulator.domain import Boundary, Field, Indices, Infiltration

_COMPASS = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}
_MOST_SAMPLES = 1_000_000


def read_model_file(path: Path) -> FloodModel:
    tables = read_toml(path)
    if isinstance(version := tables.get("format"), int) and version > schema.FORMAT:
        cause = f"this is format {version}, and this floodmark reads up to {schema.FORMAT}"
        raise InputError(path, cause, "Upgrade floodmark", "key 'format'")
    return _Reader(path, check_settings(tables, schema.ModelFile, path)).model()


class _Reader:
    def __init__(self, path: Path, settings: schema.ModelFile) -> None:
        self._path, self._settings = path, settings
        self._duration_s = settings.time.duration_s
        self._terrain = terrain = TerrainReader(settings.terrain, path)
        cut_terrain(settings.cut, terrain, path)
        self._grid, self._active = terrain.grid, terrain.active
        self._placer = Placer(path, self._grid, self._active)
        self._levels: list[Series] = []
        self._discharges: list[Series] = []

    def model(self) -> FloodModel:
        settings, terrain = self._settings, self._terrain
        structures = Structures(settings, self._placer, terrain.files)
        drainage = settings.drainage
        domain = simulator.Domain(
            bed_m=terrain.bed_m,
            cell_size_m=terrain.cell_size_m,
            manning=terrain.manning(),
            boundaries=self._boundaries(),
            sources=tuple(self._source(k, one) for k, one in enumerate(settings.source, 1)),
            weirs=structures.weirs(),
            links=structures.links(),
            infiltration=self._infiltration(),
            drainage_m_s=self._rate(drainage.mm_per_hour, "drainage") if drainage else None,
            gauges=self._gauges(),
            coriolis_per_s=coriolis_per_s(settings.solver.latitude, self._grid.axes),
            dry_depth_m=settings.solver.dry_depth_m,
            scheme=settings.solver.scheme,
            outfall=self._outfall(),
            advection=settings.solver.advection,
            absorbing=settings.solver.absorbing,
        )
        terrain.notes += dam_notes(domain, self._grid)
        rain_m_s, rain_columns = self._rain()
        forcing = simulator.Forcing(
            duration_s=self._duration_s,
            initial_level_m=self._initial_level_m(domain),
            level_m=side_by_side(self._levels),
            discharge_m3_s=side_by_side(self._discharges),
            rain_m_s=rain_m_s,
            rain_columns=rain_columns,
            wind_stress_pa=self._wind(),
        )
        model = FloodModel(
            path=self._path,
            grid=self._grid,
            domain=domain,
            forcing=forcing,
            files=tuple(dict.fromkeys([self._path, *terrain.files])),
            notes=tuple(dict.fromkeys(terrain.notes)),
            only_sea_at_start=settings.terrain.initial_level is None,
            warnings=tuple(terrain.warnings),
            datum=terrain.datum,
            start=settings.time.start,
            recording=self._recording(),
        )
        if (cells := settings.subgrid) and cells.seconds_per_flood:
            return model.refined(cells.seconds_per_flood)
        return model.coarsened(cells.factor, subgrid=True) if cells and cells.factor else model

    def _outfall(self) -> simulator.Outfall | None:
        drains, place = self._settings.drainage, "key 'drainage'"
        if not (drains and drains.tide_locked):
            return None
        if not (drains.outfall or self._levels):
            cause = "the drains are tide-locked, but there is no level boundary"
            raise InputError(self._path, cause, "Add one, or give the point `outfall`", place)
        cell = self._placer.cell(drains.outfall, place) if drains.outfall else None
        return simulator.Outfall(drains.outfall_level_m or 0.0, cell)

    def _recording(self) -> simulator.Recording:
        output = self._settings.output
        for key in ("gauge_interval_s", "slice_interval_s"):
            if self._duration_s / (getattr(output, key) or np.inf) > _MOST_SAMPLES:
                cause = "this gives over a million readings"
                raise InputError(self._path, cause, "Give a longer interval", f"key 'output.{key}'")
        return simulator.Recording(
            gauge_interval_s=output.gauge_interval_s,
            wet_depth_m=output.wet_depth_m,
            snapshot_interval_s=output.slice_interval_s,
        )

    def _initial_level_m(self, domain: simulator.Domain) -> Field | None:
        level_m = self._terrain.initial_level_m()
        if level_m is not None or not self._levels:
            return level_m
        first_m = min(float(series.at(0.0)[0]) for series in self._levels)
        self._terrain.notes.append(
            f"No initial_level was given, so water starts at rest at {first_m:g} m wherever it "
            "can reach from the level boundary."
        )
        return simulator.sea_at_rest(domain, first_m)

    def _series(self, value: float | Path, key: str) -> Series:
        """A constant, or a table of time and the quantity that the key names."""
        quantity = key.rpartition(".")[2]
        if isinstance(value, Path):
            return read_series_table(value, quantity, self._duration_s, self._terrain)
        if value < (lowest := QUANTITIES[quantity][1]):
            cause, remedy = f"{value:g} cannot be used", f"Give {lowest:g} or more"
            raise InputError(self._path, cause, remedy, f"key '{key}'")
        return Series.constant(value, self._duration_s)

    def _boundaries(self) -> tuple[Boundary, ...]:
        boundaries = []
        taken: set[int] = set()
        for k, boundary in enumerate(self._settings.boundary, 1):
            faces, along = self._edge(boundary, f"key 'boundary[{k}]'")
            keys = set(4 * faces.cells + faces.sides)
            if keys & taken:
                cause, remedy = "this overlaps an earlier boundary", "Part them with `between`"
                raise InputError(self._path, cause, remedy, f"key 'boundary[{k}]'")
            taken |= keys
            boundaries.append(self._boundary(boundary, faces, along, f"boundary[{k}]"))
        return tuple(boundaries)

    def _edge(self, boundary: schema.Boundary, place: str) -> tuple[simulator.Faces, Field]:
        """The faces of a boundary, and their x (north and south edges) or y."""
        outward = np.vstack([-self._grid.axes, self._grid.axes])
        side = simulator.Side(int(np.argmax(outward @ _COMPASS[boundary.edge])))
        faces = simulator.edge_faces(self._active, side)
        along = self._grid.centres(faces.cells)[boundary.edge in ("east", "west")]
        low, high = sorted(boundary.between or (-np.inf, np.inf))
        kept = (along >= low) & (along < high)
        if not kept.any():
            raise self._placer.outside("no cell of that edge has its centre in `between`", place)
        return simulator.Faces(faces.cells[kept], faces.sides[kept]), along[kept]

    def _boundary(
        self, boundary: schema.Boundary, faces: simulator.Faces, along: Field, key: str
    ) -> Boundary:
        if boundary.discharge_m3_s is not None:
            return simulator.DischargeBoundary(faces, self._inflow(boundary.discharge_m3_s, key))
        if boundary.level_m is None:
            return simulator.OutflowBoundary(faces, boundary.slope)
        given = boundary.level_m if isinstance(boundary.level_m, list) else [boundary.level_m]
        first = len(self._levels)
        self._levels += [self._series(one, f"{key}.level_m") for one in given]
        start, end = boundary.between or (np.min(along), np.max(along))
        place = first + (along - start) / ((end - start) or 1) * (len(given) - 1)
        lower, upper = np.floor(place).astype(int), np.ceil(place).astype(int)
        return simulator.LevelBoundary(faces, lower, upper, place - lower)

    def _inflow(self, value: float | Path, key: str) -> int:
        self._discharges.append(self._series(value, f"{key}.discharge_m3_s"))
        return len(self._discharges) - 1

    def _source(self, k: int, source: schema.Source) -> simulator.Source:
        cells = np.array([self._placer.cell((source.x, source.y), f"key 'source[{k}]'")])
        if source.radius_m:
            column, row = self._grid.position_of(source.x, source.y)
            rows, columns = np.ogrid[: self._grid.shape[0], : self._grid.shape[1]]
            width_m, height_m = self._terrain.cell_size_m
            away_m = np.hypot((columns + 0.5 - column) * width_m, (rows + 0.5 - row) * height_m)
            near = away_m <= source.radius_m
            cells = np.union1d(cells, np.flatnonzero(near & self._active))
        return simulator.Source(cells, self._inflow(source.discharge_m3_s, f"source[{k}]"))

    def _gauges(self) -> dict[str, int]:
        gauges: dict[str, int] = {}
        for k, gauge in enumerate(self._settings.gauge, 1):
            place = f"key 'gauge[{k}]'"
            if gauge.name in (*gauges, "time_s"):
                raise InputError(self._path, f"'{gauge.name}' is taken", "Rename it", place)
            gauges[gauge.name] = self._placer.cell((gauge.x, gauge.y), place)
        return gauges

    def _rate(self, value: float | Path, table: str, key: str = "mm_per_hour") -> Field:
        return self._terrain.layer(value, f"{table}.{key}") * M_S_PER_MM_H

    def _infiltration(self) -> Infiltration | None:
        if (soil := self._settings.infiltration) is None:
            return None

        def layer(key: str, most: float = np.inf, least: float = 0) -> Field:
            return self._terrain.layer(getattr(soil, key), f"infiltration.{key}", most, least)

        def rate(key: str) -> Field:
            return layer(key) * M_S_PER_MM_H

        if soil.method == "curve_number":
            number = np.maximum(layer("curve_number", 100, 1), 1)
            return simulator.CurveNumber(25.4 / number - 0.254 + 1e-12)
        if soil.method == "constant":
            return simulator.Horton(0.0, rate("mm_per_hour"), 0.0)
        if soil.method == "horton":
            rates = rate("initial_mm_per_hour"), rate("final_mm_per_hour")
            return simulator.Horton(*rates, layer("decay_per_hour") / 3600)
        suction_m, deficit = layer("suction_mm") / 1000, layer("moisture_deficit", 1)
        return simulator.GreenAmpt(rate("conductivity_mm_per_hour"), suction_m, deficit)

    def _rain(self) -> tuple[Series | None, Indices | None]:
        if (rain := self._settings.rain) is None:
            return None, None
        if field := read_rain_field(rain, self._settings.time, self._terrain):
            return field
        series = self._series(rain.mm_per_hour, "rain.mm_per_hour")
        return Series(series.time_s, series.values * M_S_PER_MM_H), None

    def _wind(self) -> Series | None:
        if (wind := self._settings.wind) is None:
            return None
        speed = self._series(wind.speed_m_s, "wind.speed_m_s")
        bearing = self._series(wind.from_degrees, "wind.from_degrees")
        bearing = Series(bearing.time_s, np.unwrap(bearing.values[:, 0], period=360))
        both = side_by_side([speed, bearing])
        return both and wind_stress(both, self._grid.axes)
