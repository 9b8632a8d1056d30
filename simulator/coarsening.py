"""The same model on larger cells."""

from dataclasses import replace
from typing import Any

import numpy as np

from simulator.domain import (
    Boundary,
    DischargeBoundary,
    Domain,
    Faces,
    LevelBoundary,
    Outfall,
    Trigger,
    Weir,
)
from simulator.forcing import Forcing
from simulator.subgrid import Array, build_subgrid, in_blocks


def coarsen(
    domain: Domain, forcing: Forcing, factor: int, *, subgrid: bool = True
) -> tuple[Domain, Forcing]:
    """A domain and its event on cells `factor` times as wide, from the same corner.

    Subgrid tables keep the fine terrain's storage and channels. Without them a cell is flat, at
    the mean height. Walls move to the nearest large faces, and are lost if they part no centres.

    Args:
        domain: On the fine grid, without subgrid tables.
        forcing: An event on that grid, without an initial state.
        factor: A whole number over 1.
        subgrid: Whether to build subgrid tables.
    """
    if domain.subgrid or forcing.initial_state or factor < 2 or factor != int(factor):
        raise ValueError("coarsening needs a whole factor over 1, no subgrid tables and no state")
    coarsener = _Coarsener(domain, int(factor))
    return coarsener.domain(subgrid), replace(
        forcing,
        initial_level_m=coarsener.at_lowest(forcing.initial_level_m),
        initial_flow_m2_s=None,
        rain_columns=coarsener.at_lowest(forcing.rain_columns),
    )


class _Coarsener:
    def __init__(self, fine: Domain, factor: int) -> None:
        self._fine, self._factor, self._fine_shape = fine, factor, fine.bed_m.shape
        self._bed_m = np.where(fine.computed, fine.bed_m, np.nan)
        self._beds = self._blocks(self._bed_m)
        self._shape = self._beds.shape[:2]
        self._active = ~np.isnan(self._beds).all(axis=-1)

    def _blocks(self, values: Any) -> Array:
        blocks = in_blocks(values, self._fine_shape, self._factor)
        return blocks.reshape(*blocks.shape[:2], -1)

    def _mean(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return values
        known = ~np.isnan(self._beds)
        total = np.where(known, self._blocks(values), 0).sum(axis=-1)
        return np.where(self._active, total / np.maximum(known.sum(axis=-1), 1), np.nan)

    def at_lowest(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return values
        lowest = np.nan_to_num(self._beds, nan=np.inf).argmin(axis=-1, keepdims=True)
        return np.take_along_axis(self._blocks(values), lowest, -1)[..., 0].astype(values.dtype)

    def _cell(self, cells: Any) -> Any:
        row, column = np.divmod(cells, self._fine_shape[1])
        return row // self._factor * self._shape[1] + column // self._factor

    def domain(self, subgrid: bool) -> Domain:
        fine, soil = self._fine, self._fine.infiltration
        bed_m, tables = self._mean(self._bed_m), None
        if subgrid:
            bed_m, tables = build_subgrid(self._bed_m, fine.manning, self._factor)
        if soil:
            soil = replace(soil, **{name: self._mean(one) for name, one in vars(soil).items()})
        return replace(
            fine,
            bed_m=bed_m,
            subgrid=tables,
            cell_size_m=(fine.cell_size_m[0] * self._factor, fine.cell_size_m[1] * self._factor),
            manning=self._mean(fine.manning),
            rim=None,
            boundaries=self._boundaries(),
            sources=tuple(replace(one, cells=self._cell(one.cells)) for one in fine.sources),
            weirs=tuple(map(self._weir, fine.weirs)),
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
        chosen = order[np.unique((4 * faces.cells + faces.sides)[order], return_index=True)[1]]
        result = []
        for k, edge in enumerate(edges):
            own = chosen[owner[chosen] == k]
            if not len(own):
                raise ValueError(f"boundary {k + 1} is too short for cells this large")
            edge = _per_face(edge, place[own]) if isinstance(edge, LevelBoundary) else edge
            result.append(
                replace(edge, faces=Faces(faces.cells[own], faces.sides[own], sill_m[own]))
            )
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
