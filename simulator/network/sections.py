"""The cross-sections between basins, each made of the fine faces that part the same two."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numba import njit

from simulator.arrays import Floats
from simulator.domain import Domain, Faces, Mesh
from simulator.kernels.physics import GRAVITY_M_S2
from simulator.network.basins import Basins
from simulator.subgrid import KNOT_SHARES, LEAST_RANGE_M

LEAST_MANNING = 1e-4
_NORMALS = np.array([(-1.0, 0.0), (0.0, -1.0), (1.0, 0.0), (0.0, 1.0)])
_TYPICAL_HEAD_M = 0.25
"""The head at which a section's place and the width of its crest are measured."""
_WALL_SPAN_M = 3.0
_WALL_FALL = 4 / 27
"""The drop, per head, at which c H √(2 g drop) is a broad weir's free flow."""
_CREST_FALL = 0.35
"""Friction over a level crest takes 3/13 of the head, and on a grid of cells somewhat more."""
_CRITICAL = 1.5
"""The most q² / (g H³) over a smooth crest: fitted to the inertial scheme on a fine grid, whose
crests of a few cells pass more than the 8/27 of a broad weir."""
_ANY_FALL = 1e4
_SHORTEST_CHORD = 0.7


@dataclass(frozen=True, eq=False, kw_only=True)
class Sections:
    """One row for each. Flow is positive from `before` to `after`, which is -1 at a boundary."""

    before: Any
    after: Any
    face: Any
    """The lowest of its fine faces, as an index among those that it was made from."""
    sill_m: Floats
    span_m: Floats
    """The head at the last knot."""
    area_m2: Any
    """(sections, knots) wet area."""
    conveyance_m3_s: Any
    """(sections, knots) discharge at a slope of one."""
    length_m: Floats
    """Of the way from one basin to the other."""
    size_m: Floats
    """The width of the smaller of the blocks that it lies between."""
    fall: Floats
    """The most drop, per head, that drives flow over its crest."""
    critical_m: Floats
    """Times g n² / depth^(4/3), the drop per head at which inertia limits the flow."""
    approach: Floats
    """(sections, 2) how steeply the ground falls towards it: forwards, and backwards."""
    normal: Floats
    xy_m: Floats
    wall: Any
    """Whether it flows as a weir, whatever the roughness."""

    def __len__(self) -> int:
        return len(self.before)

    def rougher(self, factor: float) -> "Sections":
        factors = np.where(self.wall, 1, factor).astype(np.float32)[:, None]
        return replace(self, conveyance_m3_s=self.conveyance_m3_s / factors)


def joined(parts: list[Sections]) -> Sections:
    names = [one.name for one in fields(Sections)]
    return Sections(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


class SectionBuilder:
    """Groups fine faces by the basins on their two sides."""

    def __init__(self, domain: Domain, mesh: Mesh, basins: Basins) -> None:
        self._domain, self._mesh = domain, mesh
        self._basin_of, self._reach_m = basins.basin_of, basins.reach_m
        self._size_m = np.array(domain.cell_size_m, np.float64)
        self._widths = mesh.width_map(self._basin_of.shape)
        self._floors_m = np.append(basins.reach_m.flat[basins.lowest], np.inf)
        self._middles_m = basins.middles * self._size_m

    def _table_rows(self, faces: Faces) -> Any:
        """Each face's row in the mesh's own tables, or -1."""
        assert self._mesh.tables
        after = np.maximum(faces.cells, faces.across(self._basin_of.shape))
        return self._mesh.tables.face_of.reshape(2, -1)[faces.sides % 2, after]

    def _sills_m(self, faces: Faces) -> Floats:
        """A face flows once the water of both its basins reaches it."""
        other = faces.across(self._basin_of.shape)
        beyond_m = np.fmax(self._reach_m.flat[other], self._domain.bed_m.flat[other])
        sill_m = np.fmax(self._reach_m.flat[faces.cells], np.where(other >= 0, beyond_m, np.nan))
        if tables := self._mesh.tables:
            sill_m = np.fmax(sill_m, np.append(tables.sill_m, np.nan)[self._table_rows(faces)])
        return sill_m if faces.sill_m is None else np.fmax(sill_m, faces.sill_m)

    def build(self, faces: Faces, kinds: Any = 0, coefficient: Floats | None = None) -> Sections:
        """Faces of different `kinds` stay apart. With a weir `coefficient`, they are walls."""
        shape = self._basin_of.shape
        other, sills_m = faces.across(shape), self._sills_m(faces)
        near = self._basin_of.flat[faces.cells].astype(np.int64)
        far = np.where(other >= 0, self._basin_of.flat[other], -1)
        other = np.where(far >= 0, other, faces.cells)
        turned = (far >= 0) & (far < near)
        before, after = np.where(turned, far, near), np.where(turned, near, far)
        which, lowest = _groups(before * 2**31 + after, kinds, sills_m)

        def total(values: Any) -> Floats:
            return np.bincount(which, values, len(lowest)).astype(np.float64)

        above_m = sills_m - sills_m[lowest][which]
        width_m = self._size_m[1 - faces.sides % 2]
        weight = width_m * (_TYPICAL_HEAD_M / (_TYPICAL_HEAD_M + above_m)) ** 2
        weight /= total(weight)[which]

        def mean(values: Floats) -> Floats:
            return np.column_stack([total(weight * column) for column in values.T])

        outward = _NORMALS[faces.sides]
        row, column = np.divmod(faces.cells, shape[1])
        xy_m = mean((np.column_stack([column, row]) + 0.5 + outward / 2) * self._size_m)
        normal = mean(np.where(turned[:, None], -outward, outward))
        # A slanting section is a staircase of faces, and only its chord is across the flow.
        chord = np.hypot(*normal.T)
        normal = np.where(chord[:, None] > 0.01, normal / np.maximum(chord, 0.01)[:, None], [1, 0])
        before, after = before[lowest], after[lowest]
        length_m = self._lengths_m(before, after, xy_m, normal)
        span_m = np.zeros(len(lowest))
        np.maximum.at(span_m, which, 2 * above_m + LEAST_RANGE_M)
        cells = np.minimum(self._widths.flat[faces.cells], self._widths.flat[other])
        crest_m, slopes = _profiles(
            self._reach_m, row, column, outward.astype(np.int64), sills_m, cells, self._size_m
        )
        fall = _CREST_FALL * length_m * total(weight / np.sqrt(crest_m)) ** 2
        approach = np.maximum(mean(np.where(turned[:, None], slopes[:, ::-1], slopes)), 0)
        critical_m = np.full_like(fall, np.inf)
        if coefficient is None:
            width_m = width_m * np.maximum(chord, _SHORTEST_CHORD)[which]
            manning = np.broadcast_to(self._domain.manning, shape)
            manning = np.hypot(manning.flat[faces.cells], manning.flat[other]) / np.sqrt(2)
            ease = 1 / np.maximum(manning.astype(np.float64), LEAST_MANNING)
            if self._mesh.fine is None:  # flat blocks say nothing of the crests between them
                fall = np.full_like(fall, _ANY_FALL)
            else:
                # Only on a ridge: down a slope, fast flow needs the whole pull of its surface.
                ridge_m = sills_m[lowest] - np.maximum(*self._floors_m[[before, after]])
                share = np.clip(ridge_m / _TYPICAL_HEAD_M - 1, 1e-6, 1)
                critical_m = _CRITICAL * length_m / share
        else:
            span_m, fall, approach = span_m + _WALL_SPAN_M, 0 * fall + _WALL_FALL, 0 * approach
            ease = coefficient * np.sqrt(2 * GRAVITY_M_S2 * length_m[which])
        heads_m = span_m[:, None] * KNOT_SHARES
        area_m2, conveyance = _tables(heads_m, which, above_m, width_m, ease, coefficient is None)
        if (tables := self._mesh.tables) and coefficient is None:
            rows = self._table_rows(faces)[lowest]
            given, rows = rows >= 0, rows[rows >= 0]
            depth_m, factor = tables.flow_depth_m[rows], self._domain.manning / tables.mean_manning
            span_m[given], area_m2[given] = (
                tables.span_m[rows],
                total(width_m)[given, None] * depth_m,
            )
            conveyance[given] = (
                area_m2[given] * depth_m ** (2 / 3) / (factor * tables.manning[rows])
            )
        return Sections(
            before=before,
            after=after,
            face=lowest,
            sill_m=sills_m[lowest],
            span_m=span_m,
            area_m2=area_m2.astype(np.float32),
            conveyance_m3_s=conveyance.astype(np.float32),
            length_m=length_m,
            size_m=cells[lowest] * np.sqrt(2 / np.sum(self._size_m**-2.0)),
            fall=fall,
            critical_m=critical_m,
            approach=approach,
            normal=normal,
            xy_m=xy_m,
            wall=np.full(len(lowest), coefficient is not None),
        )

    def _lengths_m(self, before: Any, after: Any, xy_m: Floats, normal: Floats) -> Floats:
        """From centroid to centroid across each section, or to just beyond a boundary."""
        end_m = np.where(after[:, None] >= 0, self._middles_m[after], xy_m)
        way_m, least_m = end_m - self._middles_m[before], self._size_m.min()
        length_m = np.maximum((way_m * normal).sum(axis=1), np.hypot(*way_m.T) / 2)
        return np.maximum(length_m + (after < 0) * least_m / 2, least_m)


def _groups(pairs: Any, kinds: Any, sills_m: Floats) -> tuple[Any, Any]:
    """The section of each face, and the lowest face of each section."""
    keys = [kinds, pairs] if np.ndim(kinds) else [pairs]
    order = np.lexsort(keys)
    starts = np.diff(np.array(keys)[:, order], prepend=-2).any(axis=0)
    which = np.empty(len(order), np.int64)
    which[order] = np.cumsum(starts) - 1
    least_m, lowest = np.full(starts.sum(), np.inf), np.full(starts.sum(), len(order))
    np.minimum.at(least_m, which, sills_m)
    candidates = np.flatnonzero(~(sills_m > least_m[which]))
    np.minimum.at(lowest, which[candidates], candidates)
    return which, lowest


@njit(cache=True, nogil=True)
def _tables(
    heads_m: Floats, which: Any, above_m: Floats, width_m: Floats, ease: Floats, manning: bool
) -> tuple[Floats, Floats]:
    """Wet area and conveyance at each head. Each face carries its own Manning or weir flow."""
    area_m2, conveyance = np.zeros(heads_m.shape), np.zeros(heads_m.shape)
    for face in range(len(which)):
        for knot in range(heads_m.shape[1]):
            depth_m = heads_m[which[face], knot] - above_m[face]
            if depth_m > 0:
                speed = ease[face] * (depth_m ** (2 / 3) if manning else 1.0)
                area_m2[which[face], knot] += width_m[face] * depth_m
                conveyance[which[face], knot] += width_m[face] * depth_m * speed
    return area_m2, conveyance


@njit(cache=True, nogil=True)
def _profiles(
    reach_m: Floats, row: Any, column: Any, outward: Any, sills_m: Floats, cells: Any, size_m: Any
) -> tuple[Floats, Floats]:
    """From the ground half a block each way: the width of each face's crest, and (faces, 2) the
    slope down to it from its own cell's side and from the other."""
    crest_m, slopes = np.zeros(len(row)), np.zeros((len(row), 2))
    for face in range(len(row)):
        across, down = outward[face, 0], outward[face, 1]
        step_m = size_m[abs(down)]
        for side in range(2):
            for k in range(max(cells[face] // 2, 1)):
                away = 1 + k if side else -k
                r, c = row[face] + down * away, column[face] + across * away
                inside = 0 <= r < len(reach_m) and 0 <= c < reach_m.shape[1]
                if not inside or np.isnan(reach_m[r, c]):
                    continue
                rise_m = reach_m[r, c] - sills_m[face]
                thinness = _TYPICAL_HEAD_M / (_TYPICAL_HEAD_M - min(rise_m, 0.0))
                crest_m[face] += step_m * thinness**3
                if k:
                    slopes[face, side] = rise_m / (k * step_m)
        crest_m[face] = max(crest_m[face], step_m)
    return crest_m, slopes
