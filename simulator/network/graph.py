"""A fine domain as a network: its basins with their storage, and the sections between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from simulator.arrays import Floats
from simulator.domain import Boundary, Domain, Faces, LevelBoundary, Mesh, Side
from simulator.network.basins import find_basins
from simulator.network.sections import SectionBuilder, Sections, joined
from simulator.subgrid import HEADROOM, KNOT_SHARES, LEAST_RANGE_M


@dataclass(frozen=True, eq=False, kw_only=True)
class Walls:
    """The faces of all weirs, each once. Where several share a face, one holds."""

    cells: Any
    sides: Any
    weir: Any
    crest_m: Floats
    triggered_crest_m: Floats
    coefficient: Floats
    length_ratio: Floats
    moves: Any

    @property
    def faces(self) -> Faces:
        return Faces(self.cells, self.sides)

    def where(self, kept: Any) -> "Walls":
        return Walls(**{name: values[kept] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False, kw_only=True)
class Graph:
    basin_of: Any
    """(rows, columns), -1 where no water is computed."""
    reach_m: Floats
    """(rows, columns) the level at which its basin's water reaches a cell."""
    lowest: Any
    """Each basin's lowest cell."""
    counts: Any
    """How many cells each has."""
    middles_m: Floats
    manning: Floats
    """The mean of each."""
    full_m: Floats
    """The mean depth at the last knot."""
    stage_m: Floats
    """(basins, knots) the level above the lowest cell, by volume."""
    inner: Sections
    boundaries: list[Sections]
    moving: Sections
    """The walls that a trigger moves, face by face."""
    walls: Walls
    """Those faces."""

    def spread(self, values: Floats) -> Floats:
        """A value for each basin as a fine map, NaN outside them."""
        return np.append(values, np.nan)[self.basin_of]

    def total(self, values: Any) -> Floats:
        """The sum of a fine map over each basin."""
        return np.bincount(self.basin_of.ravel() + 1, values.ravel())[1:]


def build_graph(domain: Domain, mesh: Mesh) -> Graph:
    """The network of a fine `domain`, whose blocks `mesh` gives."""
    bed_m = np.where(domain.computed, domain.bed_m, np.nan).astype(np.float64)
    shape, (blocks, widths) = bed_m.shape, mesh.blocks(bed_m.shape)
    walls = _walls(domain)
    passable = np.zeros((2, *shape), bool)
    passable[0, :, 1:] = domain.computed[:, 1:] & domain.computed[:, :-1]
    passable[1, 1:] = domain.computed[1:] & domain.computed[:-1]
    passable.reshape(2, -1)[walls.sides, walls.cells] = False
    sides, cells = np.nonzero(passable.reshape(2, -1))
    other = cells - np.where(sides == Side.PREVIOUS_COLUMN, 1, shape[1])
    basin_of, reach_m = find_basins(bed_m, blocks, widths, cells, other)

    members = np.flatnonzero(domain.computed)
    members = members[np.lexsort((reach_m.flat[members], basin_of.flat[members]))]
    basins = basin_of.flat[members]
    counts = np.bincount(basins)
    starts = np.append(0, np.cumsum(counts))
    places = np.divmod(members, shape[1])[::-1]
    middles_m = (
        np.column_stack([np.bincount(basins, one) for one in places]) / counts[:, None] + 0.5
    ) * domain.cell_size_m
    full_m, stage_m = _storage(bed_m.flat[members], reach_m.flat[members], starts, KNOT_SHARES)

    builder = SectionBuilder(domain, basin_of, reach_m, widths, middles_m)
    parting = basin_of.flat[cells] != basin_of.flat[other]
    walls = walls.where(basin_of.flat[walls.cells] != basin_of.flat[walls.faces.across(shape)])
    fixed, moving = walls.where(~walls.moves & np.isfinite(walls.crest_m)), walls.where(walls.moves)
    crests = Faces(fixed.cells, fixed.sides, fixed.crest_m)
    plain = builder.build(Faces(cells[parting], sides[parting]))
    weirs = builder.build(crests, coefficient=fixed.coefficient * fixed.length_ratio)
    return Graph(
        basin_of=basin_of,
        reach_m=reach_m,
        lowest=members[starts[:-1]],
        counts=counts,
        middles_m=middles_m,
        manning=np.bincount(basins, np.broadcast_to(domain.manning, shape).flat[members]) / counts,
        full_m=full_m,
        stage_m=stage_m,
        inner=joined([plain, weirs]),
        boundaries=[_boundary(builder, one) for one in domain.boundaries],
        moving=builder.build(moving.faces, np.arange(len(moving.cells))),
        walls=moving,
    )


def _boundary(builder: SectionBuilder, boundary: Boundary) -> Sections:
    kinds: Any = 0
    if isinstance(boundary, LevelBoundary):
        kinds = np.asarray(boundary.column) * 2**31 + boundary.second_column
    return builder.build(boundary.faces, kinds)


def _walls(domain: Domain) -> Walls:
    """Faces are named by the cell after them. Fixed crests that lie in the ground are dropped."""
    rows = [np.zeros((0, 8))]
    for k, weir in enumerate(domain.weirs):
        cells, other = weir.faces.cells, weir.faces.across(domain.bed_m.shape)
        values = weir.crest_m, weir.triggered_crest_m, weir.coefficient, weir.length_ratio
        named = np.maximum(cells, other), weir.faces.sides % 2, k, weir.trigger is not None
        row = np.column_stack(np.broadcast_arrays(*named, *values))
        row = row[(other >= 0) & domain.computed.flat[cells] & domain.computed.flat[other]]
        if np.isnan(row[:, 4]).any() or (weir.trigger and np.isinf(row[:, 4]).any()):
            raise ValueError("a weir's crest must be a number, and finite if it moves")
        rows.append(row)
    table = np.concatenate(rows)
    table = table[np.lexsort((-table[:, 4], -table[:, 3]))]
    table = table[np.unique(2 * table[:, 0] + table[:, 1], return_index=True)[1]]
    cells, sides, weirs, moves = table[:, :4].T.astype(np.int64)
    crest_m, triggered_m, coefficient, ratio = table[:, 4:].T
    walls = Walls(
        cells=cells,
        sides=sides,
        weir=weirs,
        crest_m=crest_m,
        triggered_crest_m=triggered_m,
        coefficient=coefficient,
        length_ratio=ratio,
        moves=moves > 0,
    )
    beds_m = domain.bed_m.flat[cells], domain.bed_m.flat[walls.faces.across(domain.bed_m.shape)]
    return walls.where(walls.moves | (crest_m > np.maximum(*beds_m)))


@njit(cache=True)
def _storage(bed_m: Floats, reach_m: Floats, starts: Any, shares: Floats) -> tuple[Floats, Floats]:
    """The range and the table of each basin, from its cells in the order that they get wet."""
    full_m, stage_m = np.empty(len(starts) - 1), np.empty((len(starts) - 1, len(shares)))
    for basin in range(len(full_m)):
        first, count = starts[basin], starts[basin + 1] - starts[basin]
        levels_m, volumes_m = np.zeros(2 * count + 1), np.zeros(2 * count + 1)
        for k in range(count):
            # The level stands still while water spills into a hollow.
            levels_m[2 * k] = levels_m[2 * k + 1] = reach_m[first + k] - reach_m[first]
            if k:
                rise_m = levels_m[2 * k] - levels_m[2 * k - 1]
                volumes_m[2 * k] = volumes_m[2 * k - 1] + rise_m * k / count
            volumes_m[2 * k + 1] = (
                volumes_m[2 * k] + (reach_m[first + k] - bed_m[first + k]) / count
            )
        full_m[basin] = HEADROOM * volumes_m[-2] + LEAST_RANGE_M
        levels_m[-1], volumes_m[-1] = levels_m[-2] + full_m[basin] - volumes_m[-2], full_m[basin]
        stage_m[basin] = np.interp(full_m[basin] * shares, volumes_m, levels_m)
        stage_m[basin, 0] = 0
    return full_m, stage_m
