"""Length of road under water."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.features import Features
from floodmark.model.grid import RasterGrid

_PIECES_PER_CELL = 8


class RoadModel:
    """Roads cut by the cells of a grid. They lie on the terrain, unless marked as bridges."""

    def __init__(self, roads: Features, grid: RasterGrid, closing_depth_m: float) -> None:
        step = abs(grid.transform.determinant) ** 0.5 / _PIECES_PER_CELL
        shapes = roads.shapes_in(grid.crs)
        if grid.crs.is_geographic:  # to the grid's side of the antimeridian
            middle = np.array([sum(grid.bounds[::2]) / 2, 0])
            shapes = shapely.transform(shapes, lambda xy: xy - 360 * np.round((xy - middle) / 360))
        clipped = shapely.clip_by_rect(shapes, *grid.bounds)
        parts, road = shapely.get_parts(clipped, return_index=True)
        lines = shapely.segmentize(parts, step)
        points, line = shapely.get_coordinates(lines, return_index=True)
        joined = line[1:] == line[:-1]
        start, end = points[:-1][joined], points[1:][joined]
        if grid.crs.is_geographic:
            length_m = grid.crs.get_geod().inv(*start.T, *end.T)[2]  # type: ignore[union-attr]
        else:
            length_m = np.hypot(*(end - start).T) * grid.crs.axis_info[0].unit_conversion_factor
        if column := roads.find("bridge"):
            length_m[roads.fields[column].to_numpy(bool)[road[line[1:][joined]]]] = 0
        cells = grid.cell_of(*((start + end) / 2).T)
        if not (cells >= 0).any():
            remedy = "Check that it covers the same place, and its coordinate reference system"
            raise InputError(roads.path, "every road lies outside the grid", remedy)
        self.cells, piece = np.unique(cells[cells >= 0], return_inverse=True)
        self.length_km = np.bincount(piece, length_m[cells >= 0]) / 1000
        """In each of `cells`."""
        self.closing_depth_m = closing_depth_m

    def flooded_km(self, depth_m: ArrayLike) -> Floats:
        """From depths (..., cells)."""
        return (np.asarray(depth_m) > self.closing_depth_m) @ self.length_km
