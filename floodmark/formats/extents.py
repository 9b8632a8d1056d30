"""Observed flood extents."""

from pathlib import Path

import numpy as np
import shapely

from floodmark.errors import InputError
from floodmark.formats.features import VECTOR_SUFFIXES, read_features
from floodmark.formats.rasters import read_raster
from floodmark.model.grid import RasterGrid


def read_extent(path: Path, grid: RasterGrid) -> np.ndarray:
    """Polygons or a raster, on `grid`: 1 where flooded, 0 where not, and NaN where unknown."""
    if path.suffix.lower() in VECTOR_SUFFIXES:
        features = read_features(path)
        features.require_shapes(2, "flooded areas")
        area = shapely.union_all(shapely.make_valid(features.shapes_in(grid.crs)))
        if not area.intersects(shapely.box(*grid.bounds)):
            return np.full(grid.shape, np.nan)
        return shapely.contains_xy(area, *grid.centres())
    values = read_raster(path).on(grid)
    if (other := np.isfinite(values) & ~np.isin(values, (0, 1))).any():
        remedy = "Give 1 where it flooded, 0 where it did not, and no data where that is unknown"
        raise InputError(path, f"this holds {values[other][0]:g}", remedy)
    return values
