"""The same model on larger cells."""

from dataclasses import replace
from typing import Any

import numpy as np

from simulator.domain import (
    Boundary,
    DischargeBoundary,
    Domain,
    Faces,
    Indices,
    LevelBoundary,
    Mesh,
    Outfall,
    Trigger,
    Weir,
)
from simulator.forcing import Forcing
from simulator.subgrid import Array, in_blocks

MESH_VERSION = 1
"""Goes up when a mesh gives another flood, so that its stored floods are run again."""


def coarsen(
    domain: Domain,
    forcing: Forcing,
    factor: int,
    *,
    subgrid: bool = True,
    widths: Indices | None = None,
) -> tuple[Domain, Forcing]:
    """A domain and its event on cells `factor` times as wide, from the same corner.

    With `subgrid`, each cell is computed as the separate basins of the fine ground in it. Ridges
    hold water, hollows keep their rain, walls and structures stay where they were, and floods
    have fine maps too. Without it a cell is flat, at the mean height, and walls move to the
    nearest large faces or are lost if they part no centres.

    Args:
        domain: On the fine grid, without subgrid tables.
        forcing: An event on that grid, without an initial state.
        factor: A whole number over 1.
        subgrid: Whether to keep the fine ground.
        widths: To refine subgrid cells: for each fine cell the width of its block, in fine cells,
            as `choose_widths` gives it. Blocks start at multiples of their width.
    """
    if domain.subgrid or domain.mesh or forcing.initial_state or factor < 2 or factor % 1:
        raise ValueError("coarsening needs a whole factor over 1, no subgrid tables and no state")
    if widths is not None and not (subgrid and widths.shape == domain.bed_m.shape and widths.all()):
        raise ValueError("widths need subgrid, and must be a fine map of whole numbers from 1")
    coarsener = _Coarsener(domain, int(factor))
    columns = coarsener.at_lowest(forcing.rain_columns)
    forcing = replace(forcing, initial_flow_m2_s=None, rain_columns=columns)
    if not subgrid:
        start_m = coarsener.at_lowest(forcing.initial_level_m)
        return coarsener.flat(), replace(forcing, initial_level_m=start_m)
    coarse = coarsener.outline()
    mesh = Mesh(
        version=MESH_VERSION,
        factor=int(factor),
        fine=domain,
        coarse=coarse,
        widths=widths,
        lowest=coarsener.lowest,
    )
    return replace(coarse, mesh=mesh), forcing  # whose initial levels stay on the fine grid


class _Coarsener:
    """Moves the parts of a fine domain to the large cells that they lie in."""

    def __init__(self, fine: Domain, factor: int) -> None:
        self._fine, self._factor, self._fine_shape = fine, factor, fine.bed_m.shape
        self._bed_m = np.where(fine.computed, fine.bed_m, np.nan)
        self.lowest = np.vstack([self._lowest_in(top) for top in self._starts(0)])
        self._shape = self.lowest.shape
        self._active = ~np.isnan(self._bed_m.flat[self.lowest])

    def _starts(self, axis: int) -> Array:
        return np.arange(0, self._fine_shape[axis], self._factor)

    def _lowest_in(self, top: int) -> Array:
        """A row of large cells at a time, which keeps the memory small."""
        factor, band_m = self._factor, self._bed_m[top : top + self._factor]
        beds_m = in_blocks(band_m, band_m.shape, factor).reshape(-1, factor**2)
        down, across = np.divmod(np.where(np.isnan(beds_m), np.inf, beds_m).argmin(axis=1), factor)
        return (top + down) * self._fine_shape[1] + self._starts(1) + across

    def _mean(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return values
        means = []
        for top in self._starts(0):
            band = np.s_[top : top + self._factor]
            known = ~np.isnan(self._bed_m[band])
            total, count = (
                np.nan_to_num(in_blocks(one, known.shape, self._factor))
                .reshape(-1, self._factor**2)
                .sum(axis=1)
                for one in (np.where(known, values[band], 0), known)
            )
            means.append(total / np.where(count, count, np.nan))
        return np.array(means)

    def at_lowest(self, values: Any) -> Any:
        return values.flat[self.lowest] if np.ndim(values) else values

    def _cell(self, cells: Any) -> Any:
        row, column = np.divmod(cells, self._fine_shape[1])
        return row // self._factor * self._shape[1] + column // self._factor

    def flat(self) -> Domain:
        weirs = tuple(map(self._weir, self._fine.weirs))
        return self._domain(self._mean(self._bed_m), self._boundaries(), weirs)

    def outline(self) -> Domain:
        """A domain that only shows a mesh, so its boundaries and walls may share faces."""
        edges, weirs = (map(self._line, one) for one in (self._fine.boundaries, self._fine.weirs))
        watching = (replace(weir, trigger=self._trigger(weir.trigger)) for weir in weirs)
        return self._domain(self.at_lowest(self._bed_m), tuple(edges), tuple(watching))

    def _line(self, line: Any) -> Any:
        cells, sides = self._cell(line.faces.cells), line.faces.sides
        kept = np.unique(4 * cells + sides, return_index=True)[1]
        return replace(_per_face(line, kept), faces=Faces(cells[kept], sides[kept]))

    def _domain(
        self, bed_m: Array, boundaries: tuple[Boundary, ...], weirs: tuple[Weir, ...]
    ) -> Domain:
        fine, soil = self._fine, self._fine.infiltration
        if soil:
            soil = replace(soil, **{name: self._mean(one) for name, one in vars(soil).items()})
        return replace(
            fine,
            bed_m=bed_m,
            cell_size_m=(fine.cell_size_m[0] * self._factor, fine.cell_size_m[1] * self._factor),
            manning=self._mean(fine.manning),
            rim=None,
            boundaries=boundaries,
            sources=tuple(replace(one, cells=self._cell(one.cells)) for one in fine.sources),
            weirs=weirs,
            links=tuple(map(self._link, fine.links)),
            infiltration=soil,
            drainage_m_s=self._mean(fine.drainage_m_s),
            outfall=self._outfall(),
            gauges={name: int(self._cell(cell)) for name, cell in fine.gauges.items()},
        )

    def _boundaries(self) -> tuple[Boundary, ...]:
        """A large face goes to the boundary with the lowest fine face, and inflows come first."""
        edges = self._fine.boundaries
        if not edges:
            return ()
        owner = np.repeat(np.arange(len(edges)), [len(edge.faces) for edge in edges])
        place = np.concatenate([np.arange(len(edge.faces)) for edge in edges])
        cells = np.concatenate([edge.faces.cells for edge in edges])
        fine = Faces(cells, np.concatenate([edge.faces.sides for edge in edges]))
        outer = fine.across(self._fine_shape)
        bed_m = self._fine.bed_m
        sill_m = np.fmax(bed_m.flat[cells], np.where(outer >= 0, bed_m.flat[outer], np.nan))
        faces = Faces(self._cell(cells), fine.sides)
        beyond = faces.across(self._shape)
        inflow = np.array([isinstance(edge, DischargeBoundary) for edge in edges])[owner]
        order = np.lexsort((sill_m, ~inflow))
        order = order[((beyond < 0) | ~self._active.flat[beyond])[order]]
        keys = 4 * faces.cells + faces.sides
        chosen = order[np.unique(keys[order], return_index=True)[1]]
        result = []
        for k, edge in enumerate(edges):
            own = chosen[owner[chosen] == k]
            if not len(own):
                raise ValueError(f"boundary {k + 1} is too short for cells this large")
            edge = _per_face(edge, place[own]) if isinstance(edge, LevelBoundary) else edge
            kept = Faces(faces.cells[own], faces.sides[own], sill_m[own])
            result.append(replace(edge, faces=kept))
        return tuple(result)

    def _weir(self, weir: Weir) -> Weir:
        """A large face has a wall if one crosses the path between the centres on its two sides."""
        factor, middle, axis = self._factor, self._factor // 2, weir.faces.sides % 2
        after = np.maximum(weir.faces.cells, weir.faces.across(self._fine_shape))
        row, column = np.divmod(after, self._fine_shape[1])
        line, place = np.where(axis == 0, (row, column), (column, row))
        lines, places = np.array(self._fine_shape)[axis], np.array(self._shape)[1 - axis]
        on_path = line == np.minimum(line // factor * factor + middle, lines - 1)
        line, place = line // factor, (place - middle - 1) // factor + 1
        kept = np.flatnonzero(on_path & (place > 0) & (place < places))
        row, column = np.where(axis == 0, (line, place), (place, line))
        faces = Faces((row * self._shape[1] + column)[kept], axis[kept])
        return replace(_per_face(weir, kept), faces=faces, trigger=self._trigger(weir.trigger))

    def _trigger(self, trigger: Trigger | None) -> Trigger | None:
        return trigger and replace(trigger, cell=int(self._cell(trigger.cell)))

    def _outfall(self) -> Outfall | None:
        outfall = self._fine.outfall
        if outfall is None or outfall.cell is None:
            return outfall
        return replace(outfall, cell=int(self._cell(outfall.cell)))

    def _link(self, link: Any) -> Any:
        outlet = None if link.outlet is None else int(self._cell(link.outlet))
        rule = {"trigger": self._trigger(link.trigger)} if hasattr(link, "trigger") else {}
        return replace(link, inlet=int(self._cell(link.inlet)), outlet=outlet, **rule)


def _per_face(part: Any, kept: Array) -> Any:
    """A boundary or weir with its arrays cut down to some of its faces."""
    return replace(part, **{k: v[kept] for k, v in vars(part).items() if isinstance(v, np.ndarray)})
