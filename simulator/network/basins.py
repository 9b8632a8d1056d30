"""Splits blocks of fine cells into basins, each of which can have one water level.

This is a watershed segmentation by Kruskal's algorithm: faces are taken from the lowest sill up,
and the two sides are merged unless each is a hollow of its own (topological persistence).
"""

from typing import Any

import numpy as np
from numba import njit

from simulator.arrays import Floats

RIDGE_M = 0.04
"""A ridge parts two basins if it stands this far above the floors of both."""
_SMALL = 0.35
"""A piece with less than this share of a block joins a neighbour, even in another block."""
_WIDEST = 1.6
"""In blocks, the extent of a basin that pieces from several blocks may make."""
_PUDDLE_M = 0.004
"""A hollow that holds less than this depth over a block is no basin of its own."""


def find_basins(
    bed_m: Floats, blocks: Any, widths: Any, first: Any, second: Any
) -> tuple[Any, Floats]:
    """The basin of each cell (-1 if inactive), and the level at which its basin's water reaches it.

    Args:
        bed_m: (rows, columns), NaN where inactive.
        blocks: (rows, columns) a label for each block.
        widths: (rows, columns) the width of each cell's block, in cells.
        first: The cell on one side of each face that water can pass.
        second: The cell on its other side.
    """
    flat_m = np.ascontiguousarray(bed_m, np.float64).ravel()
    sides_m = flat_m[first], flat_m[second]
    order = np.lexsort((np.minimum(*sides_m), np.maximum(*sides_m)))
    first, second = first[order], second[order]
    sizes = np.ascontiguousarray(widths, np.int32).ravel()
    lowest = _merge(flat_m, blocks.ravel().astype(np.int64), sizes, first, second, bed_m.shape[1])
    active = ~np.isnan(flat_m)
    numbers = np.cumsum(active & (lowest == np.arange(len(lowest)))) - 1
    inside = lowest[first] == lowest[second]
    reach_m = _spill_levels(flat_m, lowest, first[inside], second[inside])
    basins = np.where(active, numbers[lowest], -1).astype(np.int32)
    return basins.reshape(bed_m.shape), reach_m.reshape(bed_m.shape)


@njit(cache=True)
def _root(parents: Any, cell: int) -> int:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


@njit(cache=True)
def _merge(bed_m: Floats, blocks: Any, widths: Any, first: Any, second: Any, columns: int) -> Any:
    """The lowest cell of each cell's basin. The faces come in the order of their sills."""
    count = len(bed_m)
    parents, areas = np.arange(count), np.ones(count, np.int32)
    boxes = np.empty((count, 4), np.int32)  # the greatest row, column, -row and -column
    for cell in range(count):
        boxes[cell, 0], boxes[cell, 1] = cell // columns, cell % columns
        boxes[cell, 2], boxes[cell, 3] = -boxes[cell, 0], -boxes[cell, 1]
    for stage in range(3):
        for k in range(len(first)):
            low, high = _root(parents, first[k]), _root(parents, second[k])
            if low == high:
                continue
            if bed_m[low] > bed_m[high]:
                low, high = high, low
            hollow_m = max(bed_m[first[k]], bed_m[second[k]]) - bed_m[high]
            width = min(widths[low], widths[high])
            if stage == 0:
                joins = hollow_m <= RIDGE_M and blocks[low] == blocks[high]
            elif stage == 1:
                joins = hollow_m <= RIDGE_M and min(areas[low], areas[high]) < _SMALL * width**2
            else:
                joins = (
                    hollow_m * areas[high] / 3 < _PUDDLE_M * width**2
                    and areas[high] < _SMALL * width**2
                )
            if joins and (stage == 0 or _extent(boxes, low, high) <= _WIDEST * width):
                parents[high] = low
                areas[low] += areas[high]
                for side in range(4):
                    boxes[low, side] = max(boxes[low, side], boxes[high, side])
    for cell in range(count):
        parents[cell] = _root(parents, cell)
    return parents


@njit(cache=True)
def _extent(boxes: Any, one: int, other: int) -> int:
    rows = max(boxes[one, 0], boxes[other, 0]) + max(boxes[one, 2], boxes[other, 2])
    return 1 + max(rows, max(boxes[one, 1], boxes[other, 1]) + max(boxes[one, 3], boxes[other, 3]))


@njit(cache=True)
def _spill_levels(bed_m: Floats, lowest: Any, first: Any, second: Any) -> Floats:
    """The sill at which each cell is joined to the lowest of its basin, from sorted inner faces."""
    count = len(bed_m)
    parents, reach_m = np.arange(count), bed_m.copy()
    following = np.arange(count)  # each group of cells is a ring
    for k in range(len(first)):
        one, other = _root(parents, first[k]), _root(parents, second[k])
        if one == other:
            continue
        if other == lowest[other]:
            one, other = other, one
        if one == lowest[one]:
            cell = other
            while True:
                reach_m[cell] = max(bed_m[first[k]], bed_m[second[k]])
                cell = following[cell]
                if cell == other:
                    break
        parents[other] = one
        following[one], following[other] = following[other], following[one]
    return reach_m
