"""Lays a network out for the kernels.

The basins are packed as the cells of a stand-in domain, so that rain, soil, drains, sources, pumps
and gauges work as on any grid. The sections then take the places of its faces.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numba import njit

from simulator.arrays import Floats
from simulator.atmosphere import Atmosphere
from simulator.domain import (
    Culvert,
    DischargeBoundary,
    Domain,
    Gate,
    LevelBoundary,
    Pump,
    Subgrid,
    Trigger,
)
from simulator.forcing import Forcing
from simulator.frame import Frame
from simulator.kernels import layout, network
from simulator.kernels.layout import BLOCK, KNOTS, Arrays
from simulator.kernels.physics import GRAVITY_M_S2
from simulator.kernels.subgrid import FLOW_DEPTHS, FRICTIONS, STAGE
from simulator.network.graph import Graph
from simulator.network.sections import joined
from simulator.open_boundaries import relaxation_per_s
from simulator.packing import pack_domain, pack_event
from simulator.schemes import NETWORK
from simulator.subgrid import KNOT_SHARES, interpolate

_COLUMNS = 16 * BLOCK - 1
"""With the frame's spare column, a row is a whole number of blocks."""
_MOST_PLACES = 2**24
"""The kernels hold places in float32."""
_SORTED_TOGETHER = 16 * BLOCK
_APPROACH = 1.5
"""Water on a slope may have a surface this much steeper than the ground."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _StandIn(Domain):
    """Has no boundaries of its own, but takes the series of those of `fine`."""

    fine: Domain

    @property
    def level_columns(self) -> int:
        return self.fine.level_columns

    @property
    def discharge_columns(self) -> int:
        return self.fine.discharge_columns


class Packer:
    """Packs a fine domain and its events onto a graph, whose nominal cell is `size_m` wide."""

    def __init__(self, fine: Domain, graph: Graph, size_m: float) -> None:
        self._fine, self._graph, self._size_m = fine, graph, size_m
        self._basins, self._computed = graph.basins, fine.computed
        self.sections = joined([graph.inner, *graph.boundaries, graph.moving])
        count, inner = len(self._basins.lowest), len(graph.inner)
        ends = np.concatenate([self.sections.before, self.sections.after])
        # A block of basins takes as long as its longest list, so like goes with like.
        degrees = np.bincount(ends[ends >= 0], minlength=count)
        order = np.lexsort((degrees, np.arange(count) // _SORTED_TOGETHER))
        self.cell_of = np.argsort(order)
        """Each basin's cell in `domain`."""
        self._shape = max(count, len(self.sections) + BLOCK) // _COLUMNS + 1, _COLUMNS
        self.bed_m = fine.bed_m.flat[self._basins.lowest].astype(np.float64)
        self.cover = self._basins.counts * fine.cell_area_m2 / size_m**2
        self.domain = self._stand_in()
        frame = Frame(self.domain)
        if frame.size > _MOST_PLACES:
            raise ValueError("the network has too many sections: use larger cells")
        self.places = frame.index(self.cell_of, "a basin")
        """Each basin's place in a plane."""
        # Sections with a rule of their own start a new block.
        numbers = np.arange(len(self.sections))
        self.slots = self.places.min() + numbers + (numbers >= inner) * (-inner % BLOCK)
        """Each section's."""

    def _on_cells(self, values: Any, fill: float = np.nan) -> Any:
        values = np.asarray(values)
        whole = np.full((np.prod(self._shape), *values.shape[1:]), fill, values.dtype)
        whole[self.cell_of] = values
        return whole.reshape(*self._shape, *values.shape[1:])

    def _mean(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return values
        return self._on_cells(self._basins.mean(values))

    def _cell(self, cells: Any, what: str) -> Any:
        return self.cell_of[self._basins.basin_of.flat[Frame.checked(self._computed, cells, what)]]

    def _trigger(self, trigger: Trigger | None) -> Trigger | None:
        if trigger is None or np.isinf([trigger.above_m, trigger.below_m]).all():
            return trigger
        cell = int(self._cell(trigger.cell, "a trigger's cell"))
        above_m = max(trigger.above_m, self._basins.reach_m.flat[trigger.cell])
        return replace(trigger, cell=cell, above_m=above_m)

    def _links(self) -> Iterator[Pump | Culvert | Gate]:
        """A link runs only once the water reaches its own fine cells. Pumps in a basin add up."""
        pumps: dict[tuple[int, int | None, float], list[Pump]] = {}
        for link in self._fine.links:
            if isinstance(link, Pump):
                outlet = None if link.outlet is None else int(self._cell(link.outlet, "an outlet"))
                key = int(self._cell(link.inlet, "an inlet")), outlet, link.start_level_m
                pumps.setdefault(key, []).append(link)
            else:
                yield self._pipe(link)
        for (inlet, outlet, start_m), alike in pumps.items():
            ground_m = self._basins.reach_m.flat[[pump.inlet for pump in alike]].min()
            capacity_m3_s = sum(pump.capacity_m3_s for pump in alike)
            yield Pump(inlet, outlet, capacity_m3_s, max(start_m, ground_m))

    def _pipe(self, link: Culvert | Gate) -> Culvert | Gate:
        ends = [link.inlet, link.outlet]
        inlet, outlet = self._cell(ends, "an inlet or outlet").tolist()
        ground_m = self._basins.reach_m.flat[ends].max()
        link = replace(link, inlet=inlet, outlet=outlet, trigger=self._trigger(link.trigger))
        if isinstance(link, Culvert):
            return replace(link, invert_m=max(link.invert_m, ground_m))
        return replace(link, sill_m=max(link.sill_m, ground_m))

    def _stand_in(self) -> Domain:
        fine, soil, outfall = self._fine, self._fine.infiltration, self._fine.outfall
        no_faces = np.broadcast_to(np.nan, (2, *self._shape))
        cover, full_m, stage_m = map(
            self._on_cells, (self.cover, self._basins.full_m * self.cover, self._basins.stage_m)
        )
        if outfall and outfall.cell is not None:
            outfall = replace(outfall, cell=int(self._cell(outfall.cell, "the outfall")))
        # A gate of no width carries the trigger of each wall that moves.
        moving = [weir.trigger for weir in fine.weirs if weir.trigger]
        cell = int(self.cell_of[0])
        carriers = [Gate(cell, cell, 0, 0, trigger=self._trigger(one)) for one in moving]
        return _StandIn(
            fine=fine,
            bed_m=self._on_cells(self.bed_m),
            cell_size_m=(self._size_m, self._size_m),
            subgrid=Subgrid(cover, full_m, stage_m, no_faces, no_faces, no_faces, no_faces),
            sources=tuple(replace(s, cells=self._cell(s.cells, "a source")) for s in fine.sources),
            links=(*carriers, *self._links()),
            infiltration=soil
            and replace(soil, **{k: self._mean(v) for k, v in vars(soil).items()}),
            drainage_m_s=self._mean(fine.drainage_m_s),
            outfall=outfall,
            gauges={name: int(self._cell(cell, "a gauge")) for name, cell in fine.gauges.items()},
            coriolis_per_s=fine.coriolis_per_s,
            dry_depth_m=fine.dry_depth_m,
            absorbing=False,
        )

    def shared(self, wet_depth_m: float) -> dict[str, Any]:
        """The arrays that all events share."""
        shared, frame = pack_domain(self.domain, NETWORK, wet_depth_m), Frame(self.domain)
        lists = self._lists(frame)
        tables = frame.planes(network.LISTS + len(lists))
        tables[:KNOTS], tables[network.LISTS :] = shared["tables"][:KNOTS], lists
        self._put_sections(shared["ground"], tables)
        edges = self._edges(shared["ground"])
        inflows = np.flatnonzero(edges["kind"] == layout.DISCHARGE)
        last = max(self.places.max(), self.slots.max(initial=0))
        # As one row, the whole network finishes each pass before the next starts.
        shared["setup"]["width"] = frame.size
        shared["stride_limit"][:] = 1
        return shared | {
            "tables": tables,
            "edges": edges,
            "inflows": inflows[np.argsort(edges["column"][inflows], kind="stable")],
            "blocks": np.arange(self.places.min() // BLOCK, last // BLOCK + 1, dtype=np.uint32),
        }

    def _put_sections(self, ground: Any, tables: Any) -> None:
        sections, slots = self.sections, self.slots
        before_m, outer = self.bed_m[sections.before], sections.after < 0
        ground[layout.RISE] = 0
        ground[layout.SILL] = np.finfo(np.float32).max ** 0.25  # spare places stay dry
        for first, values in {
            layout.RISE: np.where(outer, sections.sill_m, self.bed_m[sections.after]) - before_m,
            layout.SILL: sections.sill_m - before_m,
            layout.SPAN: sections.span_m,
            network.BEFORE: self.places[sections.before],
            network.AFTER: np.where(outer, 0, self.places[sections.after]),
            network.INNER: np.arange(len(slots)) < len(self._graph.inner),
            network.PER_LENGTH: 1 / sections.length_m,
            network.PER_SIZE: 1 / sections.size_m,
            network.PER_FALL: 1 / sections.fall,
            network.PER_CRITICAL: 1 / sections.critical_m,
            network.APPROACH: _APPROACH * sections.approach * sections.length_m[:, None],
            network.NORMAL: sections.normal,
        }.items():
            for k, column in enumerate(np.atleast_2d(values.T)):
                ground[first + k, slots] = column
        depth_m = sections.area_m2.astype(np.float64) / self._size_m
        manning = (
            depth_m[:, 1:] ** (5 / 3)
            * self._size_m
            / np.maximum(sections.conveyance_m3_s[:, 1:], 1e-30)
        )
        tables[FLOW_DEPTHS : FLOW_DEPTHS + KNOTS, slots] = depth_m.T
        tables[FRICTIONS + 1 : FRICTIONS + KNOTS, slots] = GRAVITY_M_S2 * manning.T**2
        tables[FRICTIONS] = tables[FRICTIONS + 1]

    def _lists(self, frame: Frame) -> Any:
        sections = self.sections
        basins = np.concatenate([sections.before, sections.after])
        order = np.argsort(basins, kind="stable")[np.count_nonzero(basins < 0) :]
        basins, which = basins[order], order % max(len(sections), 1)
        turn = np.arange(len(basins)) - np.searchsorted(basins, basins)
        lists = frame.planes((turn.max(initial=0) + 2) * network.ENTRY_PLANES)
        place = np.where(order < len(sections), -1, 1) * self.slots[which]
        middles_m = self._basins.middles * self._fine.cell_size_m
        arm = (sections.xy_m[which] - middles_m[basins]) / self._size_m
        for k, values in enumerate((place, *arm.T, *sections.normal[which].T)):
            lists[turn * network.ENTRY_PLANES + k, self.places[basins]] = values
        return lists

    def _edges(self, ground: Any) -> Any:
        graph, first = self._graph, len(self._graph.inner)
        edges = np.zeros(len(self.sections) - first, layout.EDGE)
        edges["face"], edges["inward"], edges["trigger"] = self.slots[first:], -1, -1
        edges["bed"] = self.sections.sill_m[first:]
        parts = np.split(edges, np.cumsum([len(one) for one in graph.boundaries], dtype=int))
        for part, own, edge in zip(parts, graph.boundaries, self._fine.boundaries, strict=False):
            if isinstance(edge, LevelBoundary):
                given = edge.column, edge.second_column, edge.second_weight
                for name, values in zip(("column", "second_column", "weight"), given, strict=True):
                    part[name] = np.broadcast_to(values, len(edge.faces))[own.face]
                # The ground is taken to go on falling, so that water runs off when the sea is low.
                fall_m = own.approach[:, 0] * own.length_m
                part["kind"], part["bed"] = layout.LEVEL, own.sill_m - fall_m
                ground[layout.RISE, part["face"]] -= fall_m
            elif isinstance(edge, DischargeBoundary):
                part["kind"], part["column"] = layout.DISCHARGE, edge.column
            elif edge.slope is None:
                part["kind"], part["weight"] = layout.FREE_FALL, own.approach[:, 0]
            else:
                part["kind"], part["weight"] = layout.NORMAL_DEPTH, edge.slope
        self._put_walls(parts[-1])
        return edges

    def _put_walls(self, edges: Any) -> None:
        walls, own = self._graph.walls, self._graph.moving
        triggers = np.cumsum([bool(weir.trigger) for weir in self._fine.weirs], dtype=int) - 1
        edges["kind"], edges["trigger"] = layout.WEIR, triggers[walls.weir[own.face]]
        for name, crest_m in (
            ("crest", walls.crest_m),
            ("triggered_crest", walls.triggered_crest_m),
        ):
            edges[name] = np.maximum(crest_m[own.face], own.sill_m) - self.bed_m[own.before]
        edges["coefficient"] = walls.coefficient[own.face]
        edges["length_ratio"] = walls.length_ratio[own.face]

    def event(self, shared: dict[str, Any], forcing: Forcing, sample_times_s: Floats) -> Arrays:
        """A run that is ready for its first round, from an event on the fine grid."""
        columns = forcing.rain_columns
        if columns is not None:
            columns = self._on_cells(np.asarray(columns).flat[self._basins.lowest], 0)
        start_m = self._start(forcing)
        own = replace(
            forcing, rain_columns=columns, initial_level_m=start_m, initial_flow_m2_s=None
        )
        run = pack_event(shared, self.domain, NETWORK, own, sample_times_s)
        run.water[network.PEAK_FLOW] = 0
        if forcing.initial_state is None:
            run.water[network.AHEAD] = run.water[STAGE]
        if forcing.atmosphere:
            self._place_air(run, forcing.atmosphere)
        if rate := relaxation_per_s(self._fine, forcing):
            times_s = run.clock["start"][0] + rate.time_s
            run = run._replace(relaxations=np.column_stack([times_s, rate.values]))
        return run

    def _place_air(self, run: Arrays, air: Atmosphere) -> None:
        """Wind and pressure act on the sections, wherever those lie in the lattice."""
        rows, columns = air.pressure_pa.shape[1:]
        place = self.sections.xy_m / air.spacing_m
        node = np.minimum(np.floor(place), [columns - 2, rows - 2])
        run.air_nodes[layout.NODE, self.slots] = node @ [1, columns]
        run.air_nodes[layout.NODE_SHARE :, self.slots] = np.minimum(place - node, 1).T

    def _start(self, forcing: Forcing) -> Floats | None:
        """The level at a basin's lowest cell, unless that would not hold the water given."""
        if forcing.initial_level_m is None or forcing.initial_state:
            return None
        basins = self._basins
        given_m = np.broadcast_to(np.float64(forcing.initial_level_m), basins.basin_of.shape)
        level_m = np.fmax(given_m.flat[basins.lowest], self.bed_m)
        held_m, missed_m = _given_water(
            self._fine.bed_m, basins.basin_of, basins.reach_m, given_m, level_m
        )
        uneven = np.flatnonzero(missed_m >= 1e-4)
        volumes_m, mean_m = basins.full_m[uneven, None] * KNOT_SHARES, held_m / basins.counts
        stage_m = interpolate(volumes_m, basins.stage_m[uneven], mean_m[uneven, None])[:, 0]
        level_m[uneven] = self.bed_m[uneven] + stage_m
        return self._on_cells(level_m)


@njit(cache=True, nogil=True)
def _given_water(bed_m: Any, basin_of: Any, reach_m: Any, given_m: Any, level_m: Floats) -> Floats:
    """For each basin, the sum of the depths given, and of what `level_m` would miss them by."""
    sums = np.zeros((2, len(level_m)))
    for row in range(len(bed_m)):
        for column in range(bed_m.shape[1]):
            basin, own_m, ground_m = basin_of[row, column], given_m[row, column], bed_m[row, column]
            if basin >= 0:
                own_m = own_m if own_m > ground_m else ground_m
                least_m = reach_m[row, column]
                sums[0, basin] += own_m - ground_m
                sums[1, basin] += abs(max(own_m, least_m) - max(level_m[basin], least_m))
    return sums
