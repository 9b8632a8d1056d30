"""Packs boundaries, weirs, sources and links into the tables that the kernels read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.domain import (
    Boundary,
    Culvert,
    DischargeBoundary,
    Domain,
    Faces,
    Gate,
    LevelBoundary,
    Pump,
    Source,
    Trigger,
    Weir,
)
from simulator.frame import Frame
from simulator.kernels import layout
from simulator.kernels.layout import BLOCK
from simulator.kernels.physics import GRAVITY_M_S2
from simulator.subgrid import pack_boundary

_Table = NDArray[Any]


def pack_structures(domain: Domain, frame: Frame, ground: _Table, tables: _Table) -> dict[str, Any]:
    """The sparse arrays of a run. Faces that they take over are shut in `ground`."""
    packer = _Packer(domain, frame, ground, tables)
    edges = np.concatenate([packer.boundaries(), packer.weirs()])
    edges = edges[np.argsort(edges["face"], kind="stable")]
    inflows = np.flatnonzero(edges["kind"] == layout.DISCHARGE)
    sources = np.concatenate([np.zeros(0, layout.SOURCE), *map(packer.source, domain.sources)])
    links = np.concatenate([np.zeros(0, layout.LINK), *map(packer.link, domain.links)])
    # Water that is poured in or switched arrives step by step, so those blocks take every step.
    stride_limit = np.full(frame.size // BLOCK, layout.LONG_ROUND, np.uint8)
    switched = edges["face"][(edges["kind"] == layout.DISCHARGE) | (edges["trigger"] >= 0)]
    pinned = np.concatenate([switched, sources["cell"], links["inlet"], links["outlet"]])
    stride_limit[pinned[pinned >= 0] // BLOCK] = 1
    triggers = np.array(packer.triggers, layout.TRIGGER)
    return {
        "edges": edges,
        "inflows": inflows[np.argsort(edges["column"][inflows], kind="stable")],
        "sources": np.sort(sources, order=["cell", "column"]),
        "links": _grouped(links),
        "triggers": triggers,
        "stride_limit": stride_limit,
    }


class _Packer:
    def __init__(self, domain: Domain, frame: Frame, ground: _Table, tables: _Table) -> None:
        self._domain, self._frame, self._ground, self._tables = domain, frame, ground, tables
        self.triggers: list[tuple[Any, ...]] = []

    def _bed(self, cells: Any) -> Any:
        return np.asarray(self._domain.bed_m.flat[cells], dtype=np.float64)

    def _edges(self, faces: Faces, what: str) -> _Table:
        edges = np.zeros(len(faces), layout.EDGE)
        far_side, edges["axis"] = np.divmod(faces.sides, 2)
        onward = np.where(edges["axis"] == 0, 1, self._frame.width)
        edges["face"] = self._frame.index(faces.cells, what) + far_side * onward
        edges["inward"], edges["trigger"] = 1 - 2 * far_side, -1
        manning = np.broadcast_to(self._domain.manning, self._frame.shape).flat[faces.cells]
        edges["friction"] = GRAVITY_M_S2 * manning**2
        return edges

    def boundaries(self) -> _Table:
        parts = [self._boundary(boundary) for boundary in self._domain.boundaries]
        edges = np.concatenate([np.zeros(0, layout.EDGE), *parts])
        if len(np.unique(_keys(edges))) < len(edges):
            raise ValueError("two boundaries share a face")
        return edges

    def _boundary(self, boundary: Boundary) -> _Table:
        faces, shape = boundary.faces, self._frame.shape
        edges, outer = self._edges(faces, "a boundary"), faces.across(shape)
        if (self._frame.computed.flat[outer] & (outer >= 0)).any():
            raise ValueError("a boundary lies between two computed cells")
        inner_m = self._bed(faces.cells)
        outer_m = np.where(outer >= 0, self._bed(outer), np.nan)
        unknown_m = inner_m
        if isinstance(boundary, LevelBoundary):
            edges["kind"], edges["column"] = layout.LEVEL, boundary.column
            edges["second_column"], edges["weight"] = boundary.second_column, boundary.second_weight
        elif isinstance(boundary, DischargeBoundary):
            edges["kind"], edges["column"], outer_m = layout.DISCHARGE, boundary.column, inner_m
        else:
            edges["kind"] = layout.FREE_FALL if boundary.slope is None else layout.NORMAL_DEPTH
            edges["weight"] = boundary.slope or 0
            # Ground that falls towards the edge is taken to go on falling.
            behind = Faces(faces.cells, (faces.sides + 2) % 4).across(shape)
            fall_m = np.where(behind >= 0, self._bed(behind), np.nan) - inner_m
            unknown_m = inner_m - np.fmax(fall_m, 0)
        if min(edges["column"].min(initial=0), edges["second_column"].min(initial=0)) < 0:
            raise ValueError("a boundary's column must not be negative")
        edges["bed"] = np.where(np.isnan(outer_m), unknown_m, outer_m)
        rise_m = edges["inward"] * (inner_m - edges["bed"])
        self._ground[layout.RISE + edges["axis"], edges["face"]] = rise_m
        if subgrid := self._domain.subgrid:
            sill_m = np.fmax(edges["bed"] if faces.sill_m is None else faces.sill_m, inner_m)
            pack_boundary(subgrid, faces.cells, sill_m - inner_m, edges, self._ground, self._tables)
        return edges

    def weirs(self) -> _Table:
        edges = np.concatenate([np.zeros(0, layout.EDGE), *map(self._weir, self._domain.weirs)])
        edges = edges[np.lexsort((-edges["crest"], edges["trigger"] < 0))]
        edges = edges[np.unique(_keys(edges), return_index=True)[1]]
        self._ground[layout.FRICTION + edges["axis"], edges["face"]] = layout.SHUT
        return edges[np.isfinite(edges["crest"])]

    def _weir(self, weir: Weir) -> _Table:
        faces, computed = weir.faces, self._frame.computed
        other = faces.across(self._frame.shape)
        inner = (other >= 0) & computed.flat[other] & computed.flat[faces.cells]

        def kept(values: Any) -> Any:
            return np.broadcast_to(values, len(faces))[inner]

        edges = self._edges(Faces(kept(faces.cells), kept(faces.sides)), "a weir")
        base_m = self._bed(kept(np.minimum(faces.cells, other)))
        sill_m = np.maximum(self._ground[layout.RISE + edges["axis"], edges["face"]], 0)
        if self._domain.subgrid:
            sill_m = self._ground[layout.SILL + edges["axis"], edges["face"]]
        edges["kind"], edges["trigger"] = layout.WEIR, self._trigger(weir.trigger)
        edges["crest"] = np.maximum(kept(weir.crest_m) - base_m, sill_m)
        edges["triggered_crest"] = np.maximum(kept(weir.triggered_crest_m) - base_m, sill_m)
        edges["coefficient"], edges["length_ratio"] = (
            kept(weir.coefficient),
            kept(weir.length_ratio),
        )
        moving = edges["crest"] + edges["triggered_crest"] if weir.trigger else 0
        if np.isnan(edges["crest"]).any() or not np.isfinite(moving).all():
            raise ValueError("a weir's crest must be a number, and finite if it moves")
        return edges if weir.trigger else edges[edges["crest"] > sill_m]

    def _trigger(self, trigger: Trigger | None) -> int:
        if trigger is None:
            return -1
        by_level = np.isfinite([trigger.above_m, trigger.below_m]).any()
        cell = self._frame.index(trigger.cell, "a trigger's cell") if by_level else 0
        bed_m = self._bed(trigger.cell) if by_level else 0.0
        levels = trigger.above_m - bed_m, trigger.below_m - bed_m
        times = trigger.start_s, trigger.end_s
        self.triggers.append((cell, *times, *levels, trigger.travel_s, trigger.permanent))
        return len(self.triggers) - 1

    def source(self, source: Source) -> _Table:
        if source.column < 0 or len(source.cells) == 0:
            raise ValueError("a source needs a cell, and a column that is not negative")
        rows = np.zeros(len(source.cells), layout.SOURCE)
        rows["cell"] = self._frame.index(source.cells, "a source")
        rows["column"], rows["share"] = source.column, 1 / len(rows)
        return rows

    def link(self, link: Pump | Culvert | Gate) -> _Table:
        row = np.zeros(1, layout.LINK)
        row["inlet"], row["outlet"] = self._frame.index(link.inlet, "an inlet"), -1
        bed_m = self._bed(link.inlet)
        if link.outlet is not None:
            row["outlet"] = self._frame.index(link.outlet, "an outlet")
            row["rise"] = self._bed(link.outlet) - bed_m
        if isinstance(link, Pump):
            row["kind"], row["strength"], row["trigger"] = layout.PUMP, link.capacity_m3_s, -1
            row["sill"] = max(link.start_level_m - bed_m, 0)
            return row
        if isinstance(link, Culvert):
            row["kind"], row["strength"], sill_m = (
                layout.CULVERT,
                link.conveyance_m2_5_s,
                link.invert_m,
            )
        else:
            row["kind"], row["strength"], sill_m = layout.GATE, link.width_m, link.sill_m
        row["sill"] = max(sill_m - bed_m, row["rise"][0], 0)
        row["one_way"], row["trigger"] = link.one_way, self._trigger(link.trigger)
        return row


def _grouped(links: _Table) -> _Table:
    """Links that share no cell can run in any order. The others keep theirs, as a group."""
    if not len(links):
        return links
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.stack(
        [links["inlet"], np.where(links["outlet"] < 0, links["inlet"], links["outlet"])]
    )
    cells, nodes = np.unique(ends, return_inverse=True)
    nodes = nodes.reshape(2, -1)
    joins = coo_array((np.ones(len(links)), tuple(nodes)), shape=(len(cells),) * 2)
    count, group = connected_components(joins, directed=False)
    first, last = np.full(count, cells[-1]), np.zeros(count, np.int64)
    np.minimum.at(first, group, cells)
    np.maximum.at(last, group, cells)
    links["group"] = group[nodes[0]]
    links["middle"] = ((first + last) // 2)[links["group"]]
    return links[np.lexsort((links["group"], links["middle"]))]


def _keys(edges: _Table) -> NDArray[np.int64]:
    return 2 * edges["face"] + edges["axis"]
