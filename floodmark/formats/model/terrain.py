"""The ground of a model.toml, and the other rasters laid over it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from affine import Affine
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError, listing
from floodmark.formats.fills import as_ground, plateau_notes, rim_warnings
from floodmark.formats.memory import BYTES_PER_CELL
from floodmark.formats.model import schema
from floodmark.formats.rasters import Raster, read_raster
from floodmark.formats.units import metres_per
from floodmark.model.grid import RasterGrid
from simulator.domain import Field

_SHOWN_DIGITS = 1e-5
"""A warning shows a fill value to six digits."""
_MOST_FILLED = 0.05
_MOST_DISTORTION = 0.01
_USUAL_MANNING = 0.03
_ROUGHEST = 10.0


class TerrainReader:
    """Reads the elevation, then any layer onto its grid. Keeps the files read and the notes."""

    def __init__(self, settings: schema.Terrain, source: Path) -> None:
        self._settings, self._source = settings, source
        self.files: list[Path] = []
        self.notes: list[str] = []
        self._crs = named_crs(settings.crs, source, "key 'terrain.crs'") if settings.crs else None
        elevation = self._elevation()
        remedy = "If so, list it in no_data under [terrain]"
        self.warnings = rim_warnings(elevation, remedy)
        self.notes += self.warnings or plateau_notes(elevation, remedy)
        raster = self._projected(elevation)
        self.grid = replace(raster.grid, crs=raster.grid.crs.to_2d())
        self.datum = settings.datum or elevation.datum
        self.cell_size_m = self._true_cell_size(raster.path)
        self.bed_m = self._without_holes(raster.values, raster.path)
        self.active = ~np.isnan(self.bed_m)

    def _read(self, path: Path, **options: int) -> Raster:
        raster = read_raster(path, crs=self._crs, **options)
        self.files += [one for one in (path, path.with_suffix(".prj")) if one.exists()]
        self.notes += raster.notes
        return raster

    def _elevation(self) -> Raster:
        settings = self._settings
        if isinstance(settings.elevation, Path):
            return self._in_metres(self._read(settings.elevation, bytes_per_cell=BYTES_PER_CELL))
        layers = (settings.initial_level, settings.manning, settings.land_cover)
        if (path := next((one for one in layers if isinstance(one, Path)), None)) is None:
            cause = "no value under [terrain] is a raster, so the model has no grid"
            raise InputError(self._source, cause, "Give a raster", "key 'terrain.elevation'")
        raster = read_raster(path, crs=self._crs, bytes_per_cell=BYTES_PER_CELL)
        height_m = settings.elevation * metres_per(settings.unit or "m")
        return replace(raster, values=np.full(raster.grid.shape, height_m))

    def _in_metres(self, raster: Raster) -> Raster:
        heights = raster.values
        for fill in self._settings.no_data:
            heights[np.isclose(heights, fill, rtol=_SHOWN_DIGITS, atol=0)] = np.nan
        ground = as_ground(raster, self._settings.unit, 'unit = "ft" or "m" under [terrain]')
        self.notes += ground.notes[len(raster.notes) :]
        return ground

    def _projected(self, raster: Raster) -> Raster:
        if not raster.grid.crs.is_geographic:
            return raster
        west, south, east, north = raster.grid.bounds
        if max(abs(south), abs(north)) > 90 or east - west > 12:
            cause = "its CRS is in degrees, but it is too large to be put on one flat grid"
            raise InputError(raster.path, cause, "Assign its true CRS, or project it")
        zone = int(((west + east) / 2 + 180) % 360 // 6) + 1
        crs = CRS.from_epsg((32600 if south + north >= 0 else 32700) + zone)
        move = Transformer.from_crs(raster.grid.crs, crs, always_xy=True)
        west, south, east, north = move.transform_bounds(west, south, east, north)
        size_m = float(f"{np.sqrt(np.prod(_ground_size_m(raster.grid))):.3g}")
        shape = int(np.ceil((north - south) / size_m)), int(np.ceil((east - west) / size_m))
        grid = RasterGrid(shape, Affine(size_m, 0, west, 0, -size_m, north), crs)
        self.notes.append(
            f"{raster.path.name} is in degrees, and was projected to {crs.name} on cells of "
            f"{size_m:g} m. Points and lines in the model file are in that CRS."
        )
        return replace(raster, values=raster.on(grid, smooth=True), grid=grid)

    def _true_cell_size(self, path: Path) -> tuple[float, float]:
        a, b, _, d, e, _ = self.grid.transform[:6]
        if abs(a * b + d * e) > 1e-6 * abs(a * e - b * d):
            raise InputError(path, "its cells are not rectangles", "Resample it (gdalwarp)")
        nominal = self.grid.cell_size_m
        true = _ground_size_m(self.grid) if self.grid.crs.is_projected else nominal
        if not np.abs(np.divide(true, nominal) - 1).max() > _MOST_DISTORTION:
            return nominal
        self.notes.append(
            f"{self.grid.crs.name} distorts lengths here, so the cells' size on the ground was "
            f"used: {true[0]:.4g} by {true[1]:.4g} m."
        )
        return true

    def _without_holes(self, bed_m: Floats, path: Path) -> Floats:
        known = ~np.isnan(bed_m)
        if not known.any():
            raise InputError(path, "it holds no heights, only no data", "Give another raster")
        if known.all() or self._settings.holes == "walls":
            return bed_m
        from rasterio.fill import fillnodata
        from scipy.ndimage import binary_fill_holes

        holes = binary_fill_holes(known, np.ones((3, 3))) & ~known
        if not holes.any():
            return bed_m
        count, place = int(holes.sum()), _place(self.grid, holes)
        if self._settings.holes is None and count > _MOST_FILLED * known.sum():
            cause = f"{count:,} cells inside the terrain have no height"
            remedy = 'Fill them, or give holes = "fill" or "walls" under [terrain]'
            raise InputError(path, cause, remedy, place)
        base_m = np.nanmin(bed_m)  # GDAL fills in single precision
        filled = fillnodata(np.nan_to_num(bed_m - base_m), known, max(bed_m.shape))
        bed_m[holes] = filled[holes] + base_m
        self.notes.append(
            f"{path.name}: {count:,} cells without a height (the first at {place}) were filled "
            "from the ground around them."
        )
        return bed_m

    def layer(self, value: float | Path, key: str, most: float = np.inf, least: float = 0) -> Field:
        """A number, or a raster on the grid with a value in range for every active cell."""
        values = self.covering(value) if isinstance(value, Path) else value
        wrong = (np.less(values, least) | np.greater(values, most)) & self.active
        if wrong.any():
            limits = f"from {least:g} to {most:g}" if most < np.inf else f"of {least:g} or more"
            cause = f"{np.broadcast_to(values, wrong.shape)[wrong][0]:g} cannot be used for {key}"
            if isinstance(value, Path):
                raise InputError(value, cause, f"Give values {limits}", _place(self.grid, wrong))
            raise InputError(self._source, cause, f"Give a value {limits}", f"key '{key}'")
        return values

    def covering(self, path: Path) -> Floats:
        raster = self._read(path)
        values = raster.on(self.grid)
        missing = np.isnan(values) & self.active
        if missing.sum() > _MOST_FILLED * self.active.sum():
            cause = f"it has no value for {missing.sum():,} of the model's active cells"
            remedy = "Give a raster that covers the terrain, and check its CRS"
            raise InputError(path, cause, remedy, _place(self.grid, missing))
        if missing.any():
            from scipy.ndimage import distance_transform_edt

            values = values[tuple(distance_transform_edt(np.isnan(values), return_indices=True)[1])]
            self.notes.append(
                f"{path.name} has no value for {missing.sum():,} active cells, which took the "
                "nearest one."
            )
        return values

    def initial_level_m(self) -> Field | None:
        level = self._settings.initial_level
        if not isinstance(level, Path):
            return None if level is None else level * metres_per(self._settings.unit or "m")
        raster = self._in_metres(self._read(level))
        if not (raster.grid.cell_of(*self.grid.centres(), self.grid.crs) >= 0).any():
            raise InputError(level, "it does not overlap the terrain", "Check its CRS and extent")
        return raster.on(self.grid)

    def manning(self) -> Field:
        settings = self._settings
        if settings.land_cover:
            if settings.manning is not None:
                cause, place = "manning and land_cover both give the roughness", "key 'terrain'"
                raise InputError(self._source, cause, "Keep one", place)
            return self._manning_by_class(settings.land_cover)
        if settings.manning is None:
            self.notes.append(f"No roughness was given, so Manning's n is {_USUAL_MANNING}.")
            return _USUAL_MANNING
        return self.layer(settings.manning, "terrain.manning", _ROUGHEST)

    def _manning_by_class(self, land_cover: Path) -> Field:
        given = self._settings.manning_by_class
        table = self._class_table(given) if isinstance(given, Path) else dict(given or {})
        classes, which = np.unique(self.covering(land_cover)[self.active], return_inverse=True)
        if absent := [f"{one:g}" for one in classes if one not in table]:
            cause = f"these classes of {land_cover.name} have no roughness: {listing(absent, 30)}"
            source = given if isinstance(given, Path) else self._source
            raise InputError(source, cause, "Add them to manning_by_class")
        manning = np.zeros(self.grid.shape)
        manning[self.active] = np.array([table[one] for one in classes])[which]
        return manning

    def _class_table(self, path: Path) -> dict[int, float]:
        from floodmark.formats.tables import read_table

        table = read_table(path)
        names = table.columns[:2]
        if table.has_header or len(table.columns) != 2:
            first = table.require("class", "land_cover", "id", "code", "value")
            names = first, table.require("manning", "manning_n", "n")
        found: dict[int, float] = {}
        for row, (one, manning) in enumerate(zip(*map(table.numbers, names), strict=True)):
            if found.setdefault(one, manning) != manning or not 0 <= manning <= _ROUGHEST:
                cause = f"class {one:g} has a second or an impossible roughness, {manning:g}"
                raise table.error(row, names[1], cause, "Give each class one value, such as 0.03")
        self.files.append(path)
        self.notes += table.notes
        return found


def named_crs(name: str | int, source: Path, place: str) -> CRS:
    try:
        return CRS(name)
    except CRSError:
        cause = f"'{name}' is not a known coordinate reference system"
        raise InputError(source, cause, "Give its EPSG code", place) from None


def _ground_size_m(grid: RasterGrid) -> tuple[float, float]:
    """The true width and height of the middle cell."""
    a, b, _, d, e, _ = grid.transform[:6]
    x, y = grid.centres(grid.shape[0] // 2 * grid.shape[1] + grid.shape[1] // 2)
    move = Transformer.from_crs(grid.crs, grid.crs.geodetic_crs or 4326, always_xy=True)
    longitude, latitude = move.transform([x + a, x, x + b], [y + d, y, y + e])
    width_m, height_m = Geod(ellps="WGS84").line_lengths(longitude, latitude)
    return float(width_m), float(height_m)


def _place(grid: RasterGrid, cells: Mask) -> str:
    x, y = grid.centres(int(cells.argmax()))
    return f"x = {x:.8g}, y = {y:.8g}"
