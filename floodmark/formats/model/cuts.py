"""Cuts bridge decks and culverts out of a terrain, which shows them as solid ground."""

from pathlib import Path
from typing import Any

import numpy as np

from floodmark.arrays import Floats, Indices
from floodmark.errors import InputError, listing
from floodmark.formats.model import schema
from floodmark.formats.model.terrain import TerrainReader
from floodmark.model.grid import RasterGrid
from floodmark.model.placing import Placer

_LEAST_CUT_M = 0.01


def cut_terrain(cuts: tuple[schema.Cut, ...], terrain: TerrainReader, source: Path) -> None:
    """Lower the ground of `terrain` along each line, and note what was done."""
    uncut_m = terrain.bed_m.copy() if cuts else terrain.bed_m
    for k, cut in enumerate(cuts, 1):
        lines = _lines(cut, terrain)
        depths_m = np.array([_cut(terrain, uncut_m, *line, cut.deck) for line in lines])
        place = f"key 'cut[{k}]'"
        if np.isnan(depths_m).all():
            cause = "no line has active ground at both ends, or on both sides if it is a deck"
            raise Placer(source, terrain.grid, terrain.active).outside(cause, place)
        remedy = (
            "Give the deck's whole width_m"
            if cut.deck
            else "Draw it along the flow, from low ground to low ground, or set deck = true"
        )
        idle = np.flatnonzero(~(depths_m > _LEAST_CUT_M)) + 1
        if len(idle) == len(lines):
            raise InputError(source, "this lowers no ground", remedy, place)
        note = f"cut[{k}] lowers the ground by up to {np.nanmax(depths_m):.2f} m."
        if len(idle):
            note += f" These of its lines lower none, or are off the terrain: {listing(idle)}."
        terrain.notes.append(note)


def _lines(cut: schema.Cut, terrain: TerrainReader) -> list[tuple[Any, float, float]]:
    """Each line in the grid's CRS, with its width and its floor (NaN if not given)."""
    import shapely

    given = (cut.width_m, np.nan if cut.level_m is None else cut.level_m)
    if not isinstance(cut.line, Path):
        return [(shapely.LineString(cut.line), float(given[0]), float(given[1]))]
    from floodmark.formats.features import read_features

    features = read_features(cut.line)
    features.require_shapes(1, "cuts")
    terrain.files += features.files
    widths_m, levels_m = (
        features.numbers(features.require(one), allow_missing=True)
        if isinstance(one, str)
        else np.full(len(features), one)
        for one in given
    )
    parts, owners = shapely.get_parts(features.shapes_in(terrain.grid.crs), return_index=True)
    return list(zip(parts, np.fmax(widths_m, 0)[owners], levels_m[owners], strict=True))


def _cut(
    terrain: TerrainReader, uncut_m: Floats, line: Any, width_m: float, level_m: float, deck: bool
) -> float:
    """Cut along one line. Returns the deepest cut, or NaN if no floor could be found."""
    import shapely

    grid = terrain.grid
    per_m = np.hypot(grid.transform.a, grid.transform.d) / terrain.cell_size_m[0]
    cell = max(terrain.cell_size_m) * per_m
    # Cells that touch only at their corners pass no water, so a slanting cut needs this much.
    half = max(width_m * per_m, 1.001 * cell * _staircase(line, grid)) / 2
    cells = _cells_in(shapely.buffer(line, half, cap_style="flat" if deck else "round"), grid)
    if not len(cells):
        return np.nan

    def ground_m(xy: Floats) -> Floats:
        return np.append(uncut_m, np.nan)[grid.cell_of(*xy.T)]

    centres = np.column_stack(grid.centres(cells))
    along = shapely.line_locate_point(line, shapely.points(centres), normalized=True)
    if not np.isnan(level_m):
        floor_m = np.full(len(cells), level_m)
    elif deck:
        behind, here, ahead = (
            shapely.get_coordinates(shapely.line_interpolate_point(line, at, normalized=True))
            for at in ((along - 0.01).clip(0), along, (along + 0.01).clip(max=1))
        )
        aside = (ahead - behind)[:, ::-1] * [1, -1]
        aside *= (half + cell) / np.linalg.norm(aside, axis=1, keepdims=True)
        floor_m = (ground_m(here - aside) + ground_m(here + aside)) / 2
    else:
        first_m, last_m = ground_m(shapely.get_coordinates(line)[[0, -1]])
        floor_m = first_m + along * (last_m - first_m)
    depth_m = uncut_m.flat[cells] - floor_m
    lowered = depth_m > 0
    cells = cells[lowered]
    terrain.bed_m.flat[cells] = np.minimum(terrain.bed_m.flat[cells], floor_m[lowered])
    return float(np.fmax.reduce(depth_m))


def _staircase(line: Any, grid: RasterGrid) -> float:
    """The width in cells at which the cells along a line are joined by their sides."""
    steps = np.diff(np.asarray(line.coords)[:, :2], axis=0) @ grid.axes.T
    lengths = np.maximum(np.linalg.norm(steps, axis=1), 1e-12)
    return float((np.abs(steps).sum(axis=1) / lengths).max())


def _cells_in(area: Any, grid: RasterGrid) -> Indices:
    """The cells whose centres lie in a polygon."""
    import shapely

    corners = np.array(grid.position_of(*shapely.get_coordinates(area).T))
    if not corners.size or not np.isfinite(corners).all():
        return np.zeros(0, np.intp)
    columns, rows = (
        np.arange(*np.clip([np.floor(one.min()), np.ceil(one.max())], 0, count), dtype=np.intp)
        for one, count in zip(corners, grid.shape[::-1], strict=True)
    )
    cells = (rows[:, None] * grid.shape[1] + columns).ravel()
    return cells[shapely.contains_xy(area, *grid.centres(cells))]
