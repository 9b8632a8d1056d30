"""Rasters in and out: GeoTIFF, ESRI ASCII and whatever else GDAL reads."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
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
_CELLS_PER_WINDOW = 1_000_000
_UNSTATED = ("", "-", "1", "unknown", "unspecified", "none", "n/a")
_UNIT_TAGS = ("unittype", "verticalunit", "verticalunits", "zunit", "zunits", "elevationunits")
# In "dem_3_ft" the feet are a cell's or a scenario's, and "ft_myers" is a fort.
_NAMED_UNIT = r"(?i)(?<=[a-z])[\W_]+(ft|feet|ftus|usft|cm|mm|dm)[\W_]*$"
_COG = {
    **{"compress": "deflate", "level": 1, "num_threads": "all_cpus", "bigtiff": "if_safer"},
    "overview_resampling": "average",
}


@dataclass(frozen=True, eq=False)
class Raster:
    """One band of a raster file, north-up unless its grid is rotated."""

    values: Floats
    """NaN where there is no data."""
    grid: RasterGrid
    path: Path
    tags: Mapping[str, str]
    """The file's own tags, with the band's unit under "unit" and its name under "band"."""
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
        transform = own.transform
        if own.crs.is_geographic and grid.crs.is_geographic:  # 181° east is 179° west
            turns = (
                round((grid.bounds[0] - own.bounds[0]) / 360)
                if own.bounds[2] - own.bounds[0] < 180
                else 0
            )
            transform = Affine.translation(360 * turns, 0) @ transform
        source = {"src_transform": transform, "src_crs": own.crs.to_2d(), "src_nodata": np.nan}
        target = {"dst_transform": grid.transform, "dst_crs": grid.crs, "dst_nodata": np.nan}
        values = np.full(grid.shape, np.nan)
        return reproject(self.values, values, resampling=method, **source, **target)[0]

    def _tag(self, *names: str) -> str:
        tags = {re.sub(r"[\W_]", "", key.lower()): text.strip() for key, text in self.tags.items()}
        return next((tags[n] for n in names if tags.get(n, "").lower() not in _UNSTATED), "")

    @property
    def title(self) -> str:
        """What it says that it holds, such as "Peak depth (ft)"; empty if nothing."""
        return self._tag("quantity", "longname", "standardname", "band")

    @property
    def unit(self) -> str:
        """As the file writes it, perhaps with a datum; empty if it states none."""
        # Outside brackets, "DEM 50 cm" and "sea level rise 2 ft" do not give the unit of values.
        titled = re.search(r"[(\[]([^\d()\[\]][^()\[\]]*)[)\]]", self._tag("longname", "band"))
        in_title = titled[1] if titled and unit_in(f"({titled[1]})") else ""
        return self._tag("unit", "units", *_UNIT_TAGS) or in_title

    @property
    def datum(self) -> str | None:
        """The vertical datum that its tags or its CRS name."""
        vertical = [part.name for part in self.grid.crs.sub_crs_list if part.is_vertical]
        of_crs = re.split(" height| depth", vertical[0])[0] if vertical else None
        of_tag = split_datum(self._tag("verticaldatum"))[1]
        return self.tags.get("datum") or split_datum(self.unit)[1] or of_tag or of_crs

    @property
    def downward(self) -> bool:
        """Whether it says that its values grow downwards, as a chart's depths do."""
        axes = self.grid.crs.axis_info
        return "down" in (self._tag("positive").lower(), axes[-1].direction)

    @property
    def states_unit(self) -> bool:
        """Whether its tags or its CRS give the unit of its heights."""
        return bool(self.unit) or len(self.grid.crs.axis_info) > 2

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
            hint = f"its CRS is in {axes[0].unit_name}"
        elif named := re.search(_NAMED_UNIT, split_datum(self.path.stem)[0]):
            hint = f"its name has '{named[1]}'"
        else:
            return 1.0
        cause = f"{hint}, and it does not state its unit of height"
        raise InputError(self.path, cause, f"Give {option}")


def read_raster(path: Path | str, *, crs: Any = None, bytes_per_cell: int = 32) -> Raster:
    """Read a one-band raster. `crs` stands in where the file names none.

    It is refused unread if there is less memory than its use will need, `bytes_per_cell`.
    """
    with _opened(path := Path(path)) as source:
        if (count := source.count or len(source.subdatasets)) != 1:
            cause = f"it has {count} {'bands' if source.count else 'variables'}"
            raise InputError(path, cause, "Save the one to use on its own")
    return read_layers(path, crs=crs, bytes_per_cell=bytes_per_cell)[0]


def read_layers(path: Path, *, crs: Any = None, bytes_per_cell: int = 32) -> list[Raster]:
    """Like `read_raster`, for every band and every NetCDF variable of a file."""
    with _opened(path) as source:
        parts = [None] if source.count else source.subdatasets
    layers = []
    for part in parts:
        with _opened(path, part) as source:
            grid = _grid_of(source, path, crs)
            what = f"its {source.height:,} by {source.width:,} cells"
            needed = bytes_per_cell * source.height * source.width * source.count * len(parts)
            require_memory(needed, path, what, "Crop or resample it")
            layers += [_layer(source, band, grid, path) for band in source.indexes]
    return layers


@contextmanager
def _opened(path: Path, part: str | None = None) -> Iterator[Any]:
    if not path.exists():
        raise InputError(path, "this file does not exist", "Correct the path")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # GDAL would read an ASCII grid as float32, and round high terrain.
            with rasterio.Env(AAIGRID_DATATYPE="Float64"), rasterio.open(part or path) as source:
                yield source
    except RasterioError as error:
        cause = f"this cannot be read as a raster ({str(error.__cause__ or error).rstrip('.')})"
        raise InputError(path, cause, "Give a whole GeoTIFF or ESRI ASCII grid") from None


def _layer(source: Any, band: int, grid: RasterGrid, path: Path) -> Raster:
    stored, height = np.empty(source.shape), source.block_shapes[band - 1][0]
    height *= max(_CELLS_PER_WINDOW // (height * source.width), 1)
    for top in range(0, source.height, height):  # so that no second copy is held
        window = (top, min(top + height, source.height)), (0, source.width)
        part = source.read(band, window=window, masked=True)
        stored[top : top + height] = part.astype(np.float64).filled(np.nan)
    own = {"unit": source.units[band - 1], "band": source.descriptions[band - 1]}
    tags = {**source.tags(), **source.tags(band), **{k: text for k, text in own.items() if text}}
    notes = _blank_untagged_fills(stored, path)
    stored *= source.scales[band - 1]
    stored += source.offsets[band - 1]
    values, grid = grid.north_up(stored)
    return Raster(np.ascontiguousarray(values), grid, path, tags, notes)


def _grid_of(source: Any, path: Path, crs: Any) -> RasterGrid:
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
    """Write a float32 Cloud-Optimised GeoTIFF, with NaN as no data, north-up unless rotated."""
    values, grid = grid.north_up(np.asarray(values).reshape(grid.shape))
    layout = {"height": grid.shape[0], "width": grid.shape[1], "count": 1, "dtype": "float32"}
    place = {"crs": grid.crs.to_wkt(), "transform": grid.transform, "nodata": NO_DATA}
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(scratch, "w", "COG", **_COG, **layout, **place) as target:
            target.write(
                np.where(np.isnan(values), NO_DATA, values).astype(np.float32, copy=False), 1
            )
            target.units = (unit,)
            target.update_tags(**{**(tags or {}), "unit": unit})
