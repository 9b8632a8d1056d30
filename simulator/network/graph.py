"""A fine domain as a network: its basins with their storage, and the sections between them."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from simulator.arrays import Floats
from simulator.domain import Boundary, Domain, Faces, LevelBoundary, Mesh
from simulator.network.basins import Basins, find_basins, open_sides
from simulator.network.sections import LEAST_MANNING, SectionBuilder, Sections, joined

_FACES_AT_ONCE = 500_000
_Kept = TypeVar("_Kept")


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
    basins: Basins
    manning: Floats
    """The mean of each basin."""
    inner: Sections
    boundaries: list[Sections]
    moving: Sections
    """The walls that a trigger moves, face by face."""
    walls: Walls
    """Those faces."""

    def rougher(self, factor: float) -> "Graph":
        return replace(
            self,
            manning=self.manning * factor,
            inner=self.inner.rougher(factor),
            boundaries=[one.rougher(factor) for one in self.boundaries],
            moving=self.moving.rougher(factor),
        )


class _Recent:
    """The last few things built, by what they were built from. A study runs one terrain many
    times, with other events, trigger levels and roughness."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._entries: list[tuple[Any, Any]] = []

    def get(self, key: Any, build: Callable[[], _Kept]) -> _Kept:
        with self._lock:
            found = next((one for one in self._entries if _equal(one[0], key)), None)
            others = [one for one in self._entries if one is not found]
            self._entries = [(key, found[1] if found else build()), *others][: self._size]
            return self._entries[0][1]


def _equal(one: Any, other: Any) -> bool:
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(_equal, one, other))
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
    return bool(one == other)


_BASINS, _GRAPHS = _Recent(2), _Recent(3)


def graph_of(domain: Domain, mesh: Mesh) -> Graph:
    """The network of a fine `domain`, whose blocks `mesh` gives. It is kept for the next flood."""
    walls = _walls(domain)
    ground = mesh.factor, mesh.widths, mesh.tables, domain.bed_m, domain.rim
    basins = _BASINS.get((*ground, walls.cells, walls.sides), lambda: _basins(domain, mesh, walls))
    # One roughness for all is only a factor on the tables, so they serve for any other.
    uniform = np.ndim(domain.manning) == 0 and mesh.tables is None
    manning = 1.0 if uniform else domain.manning
    key = basins, domain.cell_size_m, manning, domain.boundaries, *vars(walls).values()
    graph = _GRAPHS.get(key, lambda: _graph(replace(domain, manning=manning), mesh, basins, walls))
    return graph.rougher(max(float(domain.manning), LEAST_MANNING)) if uniform else graph


def _basins(domain: Domain, mesh: Mesh, walls: Walls) -> Basins:
    computed, tables = domain.computed, mesh.tables
    bed_m = np.ascontiguousarray(np.where(computed, domain.bed_m, np.nan), np.float64)
    ways, widths = open_sides(computed, walls.faces), mesh.width_map(bed_m.shape)
    basins = find_basins(bed_m, ways, widths, across_blocks=mesh.fine is not None)
    if tables is None:
        return basins
    blocks = tables.block_of.flat[basins.lowest]
    return replace(basins, full_m=tables.full_depth_m[blocks], stage_m=tables.stage_m[blocks])


def _graph(domain: Domain, mesh: Mesh, basins: Basins, walls: Walls) -> Graph:
    builder, basin_of, parting = (
        SectionBuilder(domain, mesh, basins),
        basins.basin_of,
        basins.parting,
    )
    # The faces of one section stay together.
    first = np.minimum(basin_of.flat[parting.cells], basin_of.flat[parting.across(basin_of.shape)])
    count = len(parting) // _FACES_AT_ONCE + 1
    batch = first // (len(basins.lowest) // count + 1)
    inner = [
        builder.build(Faces(parting.cells[batch == k], parting.sides[batch == k]))
        for k in range(count)
    ]
    beyond = basin_of.flat[walls.faces.across(basin_of.shape)]
    walls = walls.where(basin_of.flat[walls.cells] != beyond)
    fixed, moving = walls.where(~walls.moves & np.isfinite(walls.crest_m)), walls.where(walls.moves)
    crests = Faces(fixed.cells, fixed.sides, fixed.crest_m)
    inner.append(builder.build(crests, coefficient=fixed.coefficient * fixed.length_ratio))
    return Graph(
        basins=basins,
        manning=basins.mean(domain.manning),
        inner=joined(inner),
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
    rows, computed = [np.zeros((0, 8))], domain.computed
    for k, weir in enumerate(domain.weirs):
        cells, other = weir.faces.cells, weir.faces.across(domain.bed_m.shape)
        values = weir.crest_m, weir.triggered_crest_m, weir.coefficient, weir.length_ratio
        named = np.maximum(cells, other), weir.faces.sides % 2, k, weir.trigger is not None
        row = np.column_stack(np.broadcast_arrays(*named, *values))
        row = row[(other >= 0) & computed.flat[cells] & computed.flat[other]]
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
