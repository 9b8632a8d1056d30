"""From lines and levels to cells and faces. Positions are in cells from the array's corner."""

from itertools import pairwise
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from simulator.arrays import Floats
from simulator.domain import Domain, Faces, Field, Indices, LevelBoundary, Side, Weir
from simulator.network.meshing import fine_domain

_NUDGE = np.array([1.3e-7, 0.7e-7])
"""Keeps a line off the cell centres, so that it passes each on one side and leaves no gap."""


def weir_along(
    points: ArrayLike,
    crest_m: ArrayLike,
    shape: tuple[int, ...],
    cell_size_m: tuple[float, float],
    *,
    coefficient: ArrayLike = 0.6,
) -> Weir:
    """A weir on the faces between the cell centres that a line parts.

    Args:
        points: (points, 2) column and row of the line's vertices, in cells.
        crest_m: One height, or one for each point.
        shape: Rows and columns of the grid.
        cell_size_m: From column to column, and from row to row.
        coefficient: The weir coefficient; one number, or one for each point.
    """
    line = np.asarray(points, dtype=np.float64) - 0.5 + _NUDGE
    found = [np.zeros((0, 4))]
    for k, (start, end) in enumerate(pairwise(line)):
        extent_m = np.abs(end - start) * cell_size_m
        for axis in (0, 1):
            across = 1 - axis
            low, high = sorted((start[across], end[across]))
            crossed = np.arange(max(np.ceil(low), 0), min(np.ceil(high), shape[axis]))
            if not len(crossed):
                continue
            share = (crossed - start[across]) / (end[across] - start[across])
            beyond = np.ceil(start[axis] + share * (end[axis] - start[axis]))
            column, row = (beyond, crossed) if axis == 0 else (crossed, beyond)
            ratio = extent_m[across] / np.hypot(*extent_m)
            rows = np.broadcast_arrays(row * shape[1] + column, axis, k + share, ratio)
            found.append(np.column_stack(rows)[(beyond > 0) & (beyond < shape[across])])
    cells, sides, along, ratio = np.concatenate(found).T

    def between_points(values: ArrayLike) -> Floats:
        return np.interp(along, np.arange(len(line)), np.broadcast_to(values, len(line)))

    faces = Faces(cells.astype(np.int64), sides.astype(np.int64))
    return Weir(faces, between_points(crest_m), between_points(coefficient), ratio)


def faces_between(inner: NDArray[np.bool_], outer: NDArray[np.bool_]) -> Faces:
    """The faces of `inner` cells that look onto an `outer` cell."""
    padded = np.pad(outer, 1)
    beyond = (padded[1:-1, :-2], padded[:-2, 1:-1], padded[1:-1, 2:], padded[2:, 1:-1])
    cells = [np.flatnonzero(inner & neighbour) for neighbour in beyond]
    return Faces(np.concatenate(cells), np.repeat(np.arange(4), [len(one) for one in cells]))


def edge_faces(active: NDArray[np.bool_], side: Side) -> Faces:
    """The outer face of the last active cell in each row or column, towards one side.

    Args:
        active: (rows, columns) the cells that are in the model.
        side: The way that the faces look.
    """
    lines = active.T if side % 2 else active
    far = side >= Side.NEXT_COLUMN
    place = lines.shape[1] - 1 - lines[:, ::-1].argmax(axis=1) if far else lines.argmax(axis=1)
    line = np.flatnonzero(lines.any(axis=1))
    row, column = (place[line], line) if side % 2 else (line, place[line])
    return Faces(row * active.shape[1] + column, np.full(len(line), int(side)))


def sea_at_rest(domain: Domain, level_m: float) -> Floats:
    """A map of `level_m` where it reaches from the level boundaries of `domain`, else NaN.

    Under a mesh, a cell has the level if its lowest ground does.
    """
    fine = fine_domain(domain)
    shore = [edge.faces.cells for edge in fine.boundaries if isinstance(edge, LevelBoundary)]
    sea = reached(fine, level_m, np.concatenate([np.zeros(0, np.int64), *shore]))
    lowest = domain.mesh.lowest if domain.mesh else None
    return np.where(sea if lowest is None else sea.flat[lowest], level_m, np.nan)


def reached(domain: Domain, level_m: Field, seeds: Indices) -> NDArray[np.bool_]:
    """The cells under `level_m` to which still water gets from the cells `seeds`."""
    shape = domain.bed_m.shape
    passable = np.ones((2, *shape), bool)  # the faces towards the previous column, and row
    if domain.subgrid:
        passable &= domain.subgrid.sill_m < level_m
    if tables := domain.mesh and domain.mesh.tables:
        passable &= np.append(tables.sill_m < level_m, True)[tables.face_of]
    for weir in sorted(domain.weirs, key=lambda weir: weir.trigger is not None):
        other = weir.faces.across(shape)
        place = weir.faces.sides % 2 * domain.bed_m.size + np.maximum(weir.faces.cells, other)
        overtopped = weir.crest_m < np.broadcast_to(level_m, shape).flat[weir.faces.cells]
        opened = overtopped & (passable.flat[place] | bool(weir.trigger))
        passable.flat[place[other >= 0]] = opened[other >= 0]
    low = np.ascontiguousarray(domain.computed & (domain.bed_m < level_m))
    return _flood_fill(low, passable, seeds)


@njit(cache=True, nogil=True)
def _flood_fill(low: NDArray[np.bool_], passable: NDArray[np.bool_], seeds: Indices) -> Any:
    """The `low` cells that are joined to the seeds."""
    (rows, columns), reached = low.shape, np.zeros(low.shape, np.bool_)
    waiting = [divmod(cell, columns) for cell in seeds]
    while len(waiting):
        row, column = waiting.pop()
        if reached[row, column] or not low[row, column]:
            continue
        reached[row, column] = True
        for axis, r, c in (
            (1, row - 1, column),
            (1, row + 1, column),
            (0, row, column - 1),
            (0, row, column + 1),
        ):
            inside = 0 <= r < rows and 0 <= c < columns
            if inside and not reached[r, c] and passable[axis, max(r, row), max(c, column)]:
                waiting.append((r, c))
    return reached
