"""Splits blocks of fine cells into basins, each of which can have one water level.

This is a watershed segmentation by Kruskal's algorithm: faces are taken from the lowest sill up,
and the two sides are merged unless each is a hollow of its own (topological persistence). It works
block by block, so its time and memory grow only in proportion to the terrain.
"""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from simulator.arrays import Floats
from simulator.domain import Faces, Indices
from simulator.subgrid import HEADROOM, KNOT_SHARES, LEAST_RANGE_M

RIDGE_M = 0.04
"""A ridge parts two basins if it stands this far above the floors of both."""
_SMALL = 0.35
"""A piece with less than this share of a block joins a neighbour, even in another block."""
_WIDEST = 1.6
"""In blocks, the extent of a basin that pieces from several blocks may make."""
_PUDDLE_M = 0.004
"""A hollow that holds less than this depth over a block is no basin of its own."""
_DOWN, _ACROSS = (0, -1, 0, 1), (-1, 0, 1, 0)
"""The step to the cell beyond each `Side`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Basins:
    basin_of: Any
    """(rows, columns), -1 where no water is computed."""
    reach_m: Floats
    """(rows, columns) the level at which its basin's water reaches a cell."""
    lowest: Any
    """Each basin's lowest cell."""
    counts: Any
    """How many cells each has."""
    middles: Floats
    """(basins, 2) column and row of the centroid, from the grid's corner."""
    full_m: Floats
    """The mean depth at the last knot."""
    stage_m: Floats
    """(basins, knots) the level above the lowest cell, by volume."""
    parting: Faces
    """The open faces between basins, each named by the cell after it."""

    def mean(self, values: Any) -> Floats:
        """Of a number or a fine map, over each basin."""
        if np.ndim(values) == 0:
            return np.full(len(self.counts), values, np.float64)
        return _totals(self.basin_of, values, len(self.counts)) / self.counts


def open_sides(computed: Any, walls: Faces) -> Any:
    """For each cell, a bit for each `Side` that leads to a computed cell and has no wall."""
    ways = np.zeros(computed.shape, np.uint8)
    across, down = computed[:, 1:] & computed[:, :-1], computed[1:] & computed[:-1]
    parts: tuple[Any, ...] = np.s_[:, 1:], np.s_[1:], np.s_[:, :-1], np.s_[:-1]
    for side, part in enumerate(parts):
        ways[part] |= (down if side % 2 else across).view(np.uint8) << side
    other = walls.across(computed.shape)
    for cells, sides in ((walls.cells, walls.sides), (other, walls.sides ^ 2)):
        bits = (15 ^ (1 << sides[other >= 0])).astype(np.uint8)
        np.bitwise_and.at(ways.reshape(-1), cells[other >= 0], bits)
    return ways


def find_basins(bed_m: Floats, ways: Any, widths: Indices, *, across_blocks: bool) -> Basins:
    """The basins of the ground in blocks of `widths`, whose `open_sides` are `ways`.

    `bed_m` is NaN where no water is computed, and is overwritten. Small pieces of a block may join
    the basins of the next only `across_blocks`.
    """
    basin_of, lowest, areas, boxes = _pieces(bed_m, ways, widths)
    if areas.sum() != np.count_nonzero(~np.isnan(bed_m)):
        raise ValueError("each block must have one width, and start at a multiple of it")
    if across_blocks:
        sizes, faces = widths.flat[lowest], _parting(basin_of, ways)
        ends = np.array([faces.cells, faces.across(bed_m.shape)])
        small = areas < _SMALL * np.square(sizes, dtype=float)
        ends = ends[:, small[basin_of.flat[ends]].any(axis=0)]
        ends = ends[:, np.lexsort(np.sort(bed_m.flat[ends], axis=0))]
        sills_m, pairs = bed_m.flat[ends].max(axis=0), np.ascontiguousarray(basin_of.flat[ends])
        roots = _joined(bed_m.flat[lowest], areas, boxes, sizes, pairs, sills_m)
        kept = roots == np.arange(len(roots))
        basin_of = np.append((np.cumsum(kept) - 1)[roots], -1).astype(np.int32)[basin_of]
        lowest, areas = lowest[kept], areas[kept]
    middles, full_m, stage_m = _fill(bed_m, ways, basin_of, lowest, areas, KNOT_SHARES)
    return Basins(
        basin_of=basin_of,
        reach_m=bed_m,
        lowest=lowest,
        counts=areas,
        middles=middles,
        full_m=full_m,
        stage_m=stage_m,
        parting=_parting(basin_of, ways),
    )


def _parting(basin_of: Any, ways: Any) -> Faces:
    differs = np.zeros((2, *ways.shape), bool)
    differs[0, :, 1:] = (basin_of[:, 1:] != basin_of[:, :-1]) & (ways[:, 1:] & 1 > 0)
    differs[1, 1:] = (basin_of[1:] != basin_of[:-1]) & (ways[1:] & 2 > 0)
    sides, cells = np.nonzero(differs.reshape(2, -1))
    return Faces(cells, sides)


@njit(cache=True)
def _root(parents: Any, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@njit(cache=True, nogil=True)
def _pieces(bed_m: Floats, ways: Any, widths: Any) -> tuple[Any, Any, Any, Any]:
    """The piece of each cell, and each piece's lowest cell, area and bounding box.

    A box holds the greatest row, column, -row and -column.
    """
    rows, columns = bed_m.shape
    piece_of, lowest = np.full((rows, columns), -1, np.int32), [0][:0]
    for top in range(rows):
        for left in range(columns):
            width = widths[top, left]
            if top % width or left % width:
                continue
            own_m = bed_m[top : top + width, left : left + width].copy()
            roots, span = _hollows(own_m, ways, top, left), own_m.shape[1]
            for k in range(len(roots)):
                if roots[k] == k:
                    piece_of[top + k // span, left + k % span] = len(lowest)
                    lowest.append((top + k // span) * columns + left + k % span)
            for k in range(len(roots)):
                if roots[k] >= 0:
                    piece = piece_of[top + roots[k] // span, left + roots[k] % span]
                    piece_of[top + k // span, left + k % span] = piece
    areas, boxes = np.zeros(len(lowest), np.int64), np.full((len(lowest), 4), -rows - columns)
    for row in range(rows):
        for column in range(columns):
            piece = piece_of[row, column]
            if piece >= 0:
                areas[piece] += 1
                for side, place in enumerate((row, column, -row, -column)):
                    boxes[piece, side] = max(boxes[piece, side], place)
    return piece_of, np.array(lowest), areas, boxes


@njit(cache=True)
def _hollows(block_m: Floats, ways: Any, top: int, left: int) -> Any:
    """The lowest cell of the hollow that each cell of a block drains to, or -1."""
    (rows, columns), bed_m = block_m.shape, block_m.ravel()
    parents = np.full(len(bed_m), -1)
    for cell in np.argsort(bed_m, kind="mergesort"):
        if np.isnan(bed_m[cell]):
            continue
        parents[cell], row, column = cell, cell // columns, cell % columns
        untried = np.int64(ways[top + row, left + column])
        while True:  # the neighbours that are no higher, from the lowest up
            chosen, other = -1, -1
            for side in range(4):
                r, c = row + _DOWN[side], column + _ACROSS[side]
                if untried >> side & 1 and 0 <= r < rows and 0 <= c < columns:
                    near = r * columns + c
                    if parents[near] >= 0 and (other < 0 or bed_m[near] < bed_m[other]):
                        chosen, other = side, near
            if other < 0:
                break
            untried ^= 1 << chosen
            low, high = _root(parents, other), _root(parents, cell)
            if bed_m[low] > bed_m[high]:
                low, high = high, low
            if bed_m[cell] - bed_m[high] <= RIDGE_M:
                parents[high] = low
    for cell in range(len(parents)):
        if parents[cell] >= 0:
            parents[cell] = _root(parents, cell)
    return parents


@njit(cache=True)
def _joined(
    floors_m: Floats, areas: Any, boxes: Any, widths: Any, pairs: Any, sills_m: Floats
) -> Any:
    """The lowest piece of each piece's basin: slivers join their neighbours, and then puddles."""
    parents = np.arange(len(areas))
    for puddles in (False, True):
        for k in range(len(sills_m)):
            low, high = _root(parents, pairs[0, k]), _root(parents, pairs[1, k])
            if floors_m[low] > floors_m[high]:
                low, high = high, low
            hollow_m, width = sills_m[k] - floors_m[high], 1.0 * min(widths[low], widths[high])
            if puddles:
                shallow, area = hollow_m * areas[high] / 3 < _PUDDLE_M * width**2, areas[high]
            else:
                shallow, area = hollow_m <= RIDGE_M, min(areas[low], areas[high])
            if low == high or not shallow or area >= _SMALL * width**2:
                continue
            box = np.maximum(boxes[low], boxes[high])
            if 1 + max(box[0] + box[2], box[1] + box[3]) <= _WIDEST * width:
                parents[high] = low
                areas[low] += areas[high]
                for side in range(4):
                    boxes[low, side] = box[side]
    for piece in range(len(parents)):
        parents[piece] = _root(parents, piece)
    return parents


@njit(cache=True, nogil=True)
def _fill(
    bed_m: Floats, ways: Any, basin_of: Any, lowest: Any, counts: Any, shares: Floats
) -> tuple[Floats, Floats, Floats]:
    """Flood each basin from its lowest cell (priority flood), for its centroid and its storage.

    Each height in `bed_m` is replaced by the level at which the water got there.
    """
    columns, queued = bed_m.shape[1], np.zeros(bed_m.shape, np.bool_)
    middles, full_m = np.full((len(lowest), 2), 0.5), np.empty(len(lowest))
    stage_m = np.zeros((len(lowest), len(shares)))
    heights_m, volumes_m = np.zeros(2 * counts.max() + 1), np.zeros(2 * counts.max() + 1)
    for basin in range(len(lowest)):
        row, column = divmod(lowest[basin], columns)
        floor_m = level_m = bed_m[row, column]
        count, volume_m, shore = counts[basin], 0.0, [(floor_m, lowest[basin])]
        queued[row, column] = True
        for k in range(count):
            ground_m, cell = heapq.heappop(shore)
            row, column = divmod(cell, columns)
            volume_m += max(ground_m - level_m, 0.0) * k / count
            bed_m[row, column] = level_m = max(level_m, ground_m)
            # The level stands still while water spills into a hollow.
            heights_m[2 * k] = heights_m[2 * k + 1] = level_m - floor_m
            volumes_m[2 * k] = volume_m
            volumes_m[2 * k + 1] = volume_m = volume_m + (level_m - ground_m) / count
            middles[basin, 0] += column / count
            middles[basin, 1] += row / count
            for side in range(4):
                r, c = row + _DOWN[side], column + _ACROSS[side]
                if ways[row, column] >> side & 1 and basin_of[r, c] == basin and not queued[r, c]:
                    queued[r, c] = True
                    heapq.heappush(shore, (bed_m[r, c], r * columns + c))
        volumes_m[2 * count] = full_m[basin] = HEADROOM * volume_m + LEAST_RANGE_M
        heights_m[2 * count] = level_m - floor_m + full_m[basin] - volume_m
        k = 0
        for knot in range(1, len(shares)):
            wanted_m = full_m[basin] * shares[knot]
            while volumes_m[k + 1] < wanted_m:
                k += 1
            way = (wanted_m - volumes_m[k]) / (volumes_m[k + 1] - volumes_m[k])
            stage_m[basin, knot] = heights_m[k] + way * (heights_m[k + 1] - heights_m[k])
    return middles, full_m, stage_m


@njit(cache=True, nogil=True)
def _totals(basin_of: Any, values: Any, count: int) -> Floats:
    totals = np.zeros(count)
    for row in range(len(basin_of)):
        for column in range(basin_of.shape[1]):
            if basin_of[row, column] >= 0:
                totals[basin_of[row, column]] += values[row, column]
    return totals
