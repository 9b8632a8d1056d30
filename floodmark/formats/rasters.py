"""Rasters in and out: GeoTIFF, ESRI ASCII and whatever else GDAL reads."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import Resampling, reproject

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.datums import split_datum
from floodmark.formats.memory import require_memory
from floodmark.formats.outputs import replacing
from floodmark.formats.units import metres_per, unit_in
from floodmark.model.grid import RasterGrid

NO_DATA = -9999.0
_USUAL_FILLS = (-9999.0, -32767.0, -32768.0, -99999.0, -999999.0)
_HUGE = 1e30


@dataclass(frozen=True, eq=False)
class Raster:
    """One band of a raster file, north-up unless its grid is rotated."""

    values: Floats
    """NaN where there is no data."""
    grid: RasterGrid
    path: Path
    tags: Mapping[str, str]
    """The file's own tags, with the band's unit under "unit" where it has one."""
    notes: tuple[str, ...] = ()

    def on(self, grid: RasterGrid, *, smooth: bool = False) -> Floats:
        """The values on another grid, from the nearest cell or else interpolated."""
        own = self.grid
        if (grid.shape, grid.transform, grid.crs) == (own.shape, own.transform, own.crs.to_2d()):
            return self.values
        if not smooth:
            cells = own.cell_of(*grid.centres(), grid.crs)
            return np.where(cells >= 0, self.values.flat[cells], np.nan)
        return self.resampled(grid, Resampling.bilinear)

    def resampled(self, grid: RasterGrid, method: Resampling) -> Floats:
        own = self.grid
        source = {"src_transform": own.transform, "src_crs": own.crs.to_2d(), "src_nodata": np.nan}
        target = {"dst_transform": grid.transform, "dst_crs": grid.crs, "dst_nodata": np.nan}
        values = np.full(grid.shape, np.nan)
        return reproject(self.values, values, resampling=method, **source, **target)[0]

    @property
    def unit(self) -> str:
        """As the file writes it, perhaps with a datum; empty if it states none."""
        tags = {key.lower(): value for key, value in self.tags.items()}
        return (tags.get("unit") or tags.get("units", "")).strip()

    @property
    def datum(self) -> str | None:
        """The vertical datum that its tags or its CRS name."""
        vertical = [part.name for part in self.grid.crs.sub_crs_list if part.is_vertical]
        of_crs = vertical[0].split(" height")[0] if vertical else None
        return self.tags.get("datum") or split_datum(self.unit)[1] or of_crs

    def metres_per_unit(self, declared: str | None, option: str) -> float:
        """Of its heights, by what it states and what the user has `declared` with `option`."""
        axes = self.grid.crs.axis_info
        stated = axes[2].unit_conversion_factor if len(axes) > 2 else None
        if self.unit and (unit := unit_in(f"({self.unit.replace('+', ' ')})")):
            stated = metres_per(unit)
        elif self.unit and not declared:
            cause = f"its heights are in '{self.unit}', which is not a known unit"
            raise InputError(self.path, cause, f"Give {option}")
        if declared and stated and abs(metres_per(declared) / stated - 1) > 1e-4:
            cause = f"it states heights in {self.unit or axes[2].unit_name}"
            raise InputError(
                self.path, f"{cause}, but `unit` is '{declared}'", "Correct one of them"
            )
        if declared or stated:
            return stated or metres_per(declared or "m")
        if self.grid.crs.is_projected and axes[0].unit_conversion_factor != 1:
            cause = f"its CRS is in {axes[0].unit_name}, and it does not state its unit of height"
            raise InputError(self.path, cause, f"Give {option}")
        return 1.0


def read_raster(path: Path | str, *, crs: Any = None, bytes_per_cell: int = 32) -> Raster:
    """Read a one-band raster. `crs` stands in where the file names none.

    It is refused unread if there is less memory than its use will need, `bytes_per_cell`.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(path, "this file does not exist", "Correct the path")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # GDAL would read an ASCII grid as float32, and round high terrain.
            with rasterio.Env(AAIGRID_DATATYPE="Float64"), rasterio.open(path) as source:
                grid = _grid_of(source, path, crs)
                what = f"its {source.height:,} by {source.width:,} cells"
                needed = bytes_per_cell * source.height * source.width
                require_memory(needed, path, what, "Crop or resample it")
                band = source.read(1, masked=True).astype(np.float64).filled(np.nan)
                tags = {**source.tags(), **source.tags(1)}
                tags |= {"unit": source.units[0]} if source.units[0] else {}
                scale, offset = source.scales[0], source.offsets[0]
    except RasterioError as error:
        cause = f"this cannot be read as a raster ({str(error.__cause__ or error).rstrip('.')})"
        raise InputError(path, cause, "Give a whole GeoTIFF or ESRI ASCII grid") from None
    notes = _blank_untagged_fills(band, path)
    values, grid = grid.north_up(band * scale + offset)
    return Raster(np.ascontiguousarray(values), grid, path, tags, notes)


def _grid_of(source: Any, path: Path, crs: Any) -> RasterGrid:
    if source.count != 1:
        raise InputError(path, f"it has {source.count} bands", "Save the one to use on its own")
    if source.transform.is_identity and not source.crs:
        raise InputError(path, "it has no position or cell size", "Save it with its georeference")
    if not source.crs and crs is None:
        remedy = "Assign one (gdal_edit -a_srs EPSG:...), or put its .prj file beside it"
        raise InputError(path, "it names no coordinate reference system", remedy)
    return RasterGrid(
        source.shape, source.transform, CRS(source.crs.to_wkt() if source.crs else crs)
    )


def _blank_untagged_fills(band: Floats, path: Path) -> tuple[str, ...]:
    fills = np.isin(band, _USUAL_FILLS) | (np.abs(band) > _HUGE)
    if not fills.any():
        return ()
    example = band[fills][0]
    band[fills] = np.nan
    return (f"{path.name}: {fills.sum():,} cells such as {example:g} were read as no data.",)


def write_raster(
    path: Path,
    values: NDArray[Any],
    grid: RasterGrid,
    *,
    unit: str,
    tags: Mapping[str, str] | None = None,
) -> None:
    """Write a float32 GeoTIFF with NaN as no data, north-up unless the grid is rotated."""
    values, grid = grid.north_up(np.asarray(values).reshape(grid.shape))
    layout = {"height": grid.shape[0], "width": grid.shape[1], "count": 1, "dtype": "float32"}
    place = {"crs": grid.crs.to_wkt(), "transform": grid.transform, "nodata": NO_DATA}
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(scratch, "w", "GTiff", compress="deflate", **layout, **place) as target:
            target.write(np.where(np.isnan(values), NO_DATA, values).astype(np.float32), 1)
            target.units = (unit,)
            target.update_tags(**{**(tags or {}), "unit": unit})
