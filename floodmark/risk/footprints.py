"""The water along the walls of buildings whose footprints the grid resolves."""

from dataclasses import dataclass

import numpy as np

from floodmark.arrays import Floats, Indices, Mask
from floodmark.formats.exposure import Exposure
from floodmark.model.grid import RasterGrid

_LEAST_CELLS = 0.5
"""A smaller footprint is a point to the grid."""
_OUTSIDE_CELLS = 0.6
_BLOCK_M = 1.5
"""Terrain this far above the ground along a building's walls is its roof."""


@dataclass(frozen=True, eq=False)
class Walls:
    """The open cells just outside some footprints, one footprint after another."""

    rows: Indices
    """The building that each footprint belongs to."""
    counts: Indices
    """How many of `cells` each has."""
    cells: Indices
    """Flat indices, from the lowest ground up."""
    bed_m: Floats | None
    """Of `cells`, if the terrain is known."""

    @property
    def _starts(self) -> Indices:
        return np.cumsum(self.counts) - self.counts

    def ground_cells(self, centres: Indices, bed_m: Floats | None) -> Indices:
        """The cell that gives each footprint its ground: its centre, unless that is a block."""
        middle = self.cells[self._starts + (self.counts - 1) // 2]
        if bed_m is None:
            return np.where(centres < 0, middle, centres)
        open_ground = (centres >= 0) & (bed_m.flat[centres] <= bed_m.flat[middle] + _BLOCK_M)
        return np.where(open_ground, centres, middle)

    def levels(self, level_m: Floats, ground_m: Floats | None) -> Floats:
        """The level along each footprint's walls, from a flat map. NaN where they are dry.

        It is the mean over the wet cells, weighted by depth. A film of rain on the slope above a
        building has a high level, so the water is never deeper on the terrain's `ground_m` under
        a footprint than it is anywhere along its walls.
        """
        along_m = level_m[self.cells].astype(np.float64)
        depth_m = along_m - self.bed_m if self.bed_m is not None else 0 * along_m + 1
        weight = np.fmax(depth_m, 0)
        with np.errstate(invalid="ignore"):
            mean_m = np.add.reduceat(weight * np.nan_to_num(along_m), self._starts)
            mean_m /= np.add.reduceat(weight, self._starts)
        if ground_m is None:
            return mean_m
        return np.fmin(mean_m, ground_m + np.fmax.reduceat(depth_m, self._starts))


def find_walls(exposure: Exposure, grid: RasterGrid, bed_m: Floats | None) -> Walls | None:
    """The walls of each footprint that covers half a cell or more; None if there is none."""
    if exposure.footprints is None:
        return None
    import shapely
    from rasterio.features import rasterize

    def in_cells(xy: Floats) -> Floats:
        return np.column_stack(grid.position_of(xy[:, 0], xy[:, 1], exposure.crs))

    shapes = shapely.transform(exposure.footprints, in_cells)
    with np.errstate(invalid="ignore"):
        area = shapely.area(shapes)
        rows = np.flatnonzero((area >= _LEAST_CELLS) & (area < np.prod(grid.shape)))
    if not len(rows):
        return None
    outlines = shapely.boundary(shapely.buffer(shapes[rows], _OUTSIDE_CELLS, quad_segs=1))
    points, owner = shapely.get_coordinates(shapely.segmentize(outlines, 0.7), return_index=True)
    column, row = np.floor(points).astype(np.intp).T
    inside = (row >= 0) & (row < grid.shape[0]) & (column >= 0) & (column < grid.shape[1])
    cells = (row * grid.shape[1] + column)[inside]
    # A neighbour's roof is no place for water to stand.
    closed: Mask = rasterize(shapes[rows], grid.shape, dtype="uint8").ravel() > 0
    if bed_m is not None:
        closed |= np.isnan(bed_m).ravel()
    owner, cells = np.divmod(
        np.unique((owner[inside] * closed.size + cells)[~closed[cells]]), closed.size
    )
    if not len(cells):
        return None
    if bed_m is not None:
        cells = cells[np.lexsort((bed_m.flat[cells], owner))]
    found, counts = np.unique(owner, return_counts=True)
    return Walls(rows[found], counts, cells, None if bed_m is None else bed_m.flat[cells])
