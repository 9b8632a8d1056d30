"""Putting buildings on a grid, and giving each a ground level."""

import math
from dataclasses import replace

import numpy as np

from floodmark.arrays import Floats, Indices
from floodmark.errors import InputError
from floodmark.formats.exposure import Exposure
from floodmark.formats.memory import require_memory
from floodmark.model.grid import RasterGrid
from floodmark.risk.footprints import Walls, find_walls
from floodmark.risk.ground_check import checked_ground

_BYTES_PER_ROW = 400


def place(
    exposure: Exposure, grid: RasterGrid, bed_m: Floats | None
) -> tuple[Exposure, Indices, Walls | None]:
    """The buildings on the grid, each with a ground level; the cell of each; and their walls."""
    exposure = _split_patches(exposure, grid)
    cells = grid.cell_of(exposure.x, exposure.y, exposure.crs)
    if walls := find_walls(exposure, grid, bed_m):
        cells[walls.rows] = walls.ground_cells(cells[walls.rows], bed_m)
    outside = cells < 0
    if outside.all():
        raise _all_outside(exposure, grid)
    terrain_m = np.full(len(cells), np.nan) if bed_m is None else bed_m.ravel()[cells]
    no_bed = ~outside & np.isnan(terrain_m) & (bed_m is not None)
    kept = ~outside & ~no_bed
    if not kept.any():
        cause = "every building lies outside the grid or where the terrain has no data"
        raise InputError(exposure.path, cause, "Check that both cover the same place")
    notes = [
        f"Left out, {where}: {exposure.tally(rows)}."
        for rows, where in (
            (outside, "outside the grid"),
            (no_bed, "where the terrain has no data"),
        )
        if rows.any()
    ]
    if walls:  # whose cells are all on the terrain, so that none was left out
        tally = exposure.tally(np.isin(np.arange(len(kept)), walls.rows))
        notes.append(f"A footprint takes the water along its walls, for {tally}.")
        walls = replace(walls, rows=np.cumsum(kept)[walls.rows] - 1)
    placed = replace(exposure.take(kept), notes=(*exposure.notes, *notes))
    placed = checked_ground(placed, cells[kept], bed_m)
    return _with_ground(placed, terrain_m[kept]), cells[kept], walls


def _with_ground(exposure: Exposure, terrain_m: Floats) -> Exposure:
    blank = np.isnan(exposure.ground_m)
    ground_m = np.where(blank, terrain_m, exposure.ground_m)
    notes = []
    if np.isnan(ground_m).any():
        if not exposure.floor_above_datum:
            cause = f"there is no ground level for {exposure.tally(blank)}, and no terrain"
            raise InputError(exposure.path, cause, "Add a column ground_m, or give --terrain")
        ground_m = np.where(blank, exposure.floor_m, ground_m)
        notes.append(f"With no ground level, wet only above the floor: {exposure.tally(blank)}.")
    elif blank.any():
        notes.append(f"The ground level is the terrain's for {exposure.tally(blank)}.")
    if exposure.floor_above_datum and np.median(exposure.floor_m - ground_m) < -0.01:
        notes.append("Most floors are below the ground. Check that they are above the datum.")
    return replace(exposure, ground_m=ground_m, notes=(*exposure.notes, *notes))


def _all_outside(exposure: Exposure, grid: RasterGrid) -> InputError:
    west, south, east, north = grid.bounds
    cause = (
        f"every building lies outside the grid. The first is at x {exposure.x[0]:.8g}, "
        f"y {exposure.y[0]:.8g} in {exposure.crs.name}; the grid spans x {west:.8g} to {east:.8g}, "
        f"y {south:.8g} to {north:.8g} in {grid.crs.name}"
    )
    if (grid.cell_of(exposure.y, exposure.x, exposure.crs) >= 0).any():
        return InputError(exposure.path, cause, "x and y seem to be swapped: swap them back")
    remedy = "Check the coordinate reference system, and that x and y are not swapped"
    return InputError(exposure.path, cause, remedy)


def _split_patches(exposure: Exposure, grid: RasterGrid) -> Exposure:
    """Cut value cells down to the size of the grid's, or one flood cell would stand for many."""
    if exposure.patch is None:
        return exposure
    along_x, along_y, down_x, down_y = exposure.patch
    x, y = np.median(exposure.x), np.median(exposure.y)
    corners = np.array(
        grid.position_of([x, x + along_x, x + down_x], [y, y + along_y, y + down_y], exposure.crs)
    )
    with np.errstate(invalid="ignore"):
        cells_across = np.hypot(*(corners[:, 1:] - corners[:, :1])).max()
    if not 1.05 < cells_across < np.inf:
        return exposure
    pieces = math.ceil(cells_across - 0.05)
    what = f"cutting its cells into {pieces} by {pieces} to fit the flood grid"
    needed = len(exposure) * pieces**2 * _BYTES_PER_ROW
    require_memory(needed, exposure.path, what, "Clip it to the place that can flood")
    offsets = (np.arange(pieces) + 0.5) / pieces - 0.5
    along, down = (np.tile(part.ravel(), len(exposure)) for part in np.meshgrid(offsets, offsets))
    split = exposure.take(np.repeat(np.arange(len(exposure)), pieces**2))
    serial = np.tile(np.arange(1, pieces**2 + 1).astype(str).astype(object), len(exposure))
    return replace(
        split,
        ids=split.ids + "-" + serial,
        x=split.x + along * along_x + down * down_x,
        y=split.y + along * along_y + down * down_y,
        values=split.values / pieces**2,
        people=None if split.people is None else split.people / pieces**2,
        patch=(along_x / pieces, along_y / pieces, down_x / pieces, down_y / pieces),
        notes=(*split.notes, f"Each value cell is cut into {pieces} by {pieces} to fit the grid."),
    )
