"""The cross-sections between basins, each made of the fine faces that part the same two."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.domain import Domain, Faces
from simulator.kernels.physics import GRAVITY_M_S2
from simulator.subgrid import KNOT_SHARES, LEAST_RANGE_M

_NORMALS = np.array([(-1.0, 0.0), (0.0, -1.0), (1.0, 0.0), (0.0, 1.0)])
_TYPICAL_HEAD_M = 0.25
"""The head at which a section's place and the width of its crest are measured."""
_WALL_SPAN_M = 3.0
_WALL_FALL = 4 / 27
"""The drop, per head, at which c H √(2 g drop) is a broad weir's free flow."""
CREST_FALL = 0.35
"""Friction over a level crest takes 3/13 of the head, and on a grid of cells somewhat more."""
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
    area_m2: Floats
    """(sections, knots) wet area."""
    conveyance_m3_s: Floats
    """(sections, knots) discharge at a slope of one."""
    length_m: Floats
    """Of the way from one basin to the other."""
    size_m: Floats
    """The width of the smaller of the blocks that it lies between."""
    fall: Floats
    """The most drop, per head, that drives flow over its crest."""
    approach: Floats
    """(sections, 2) how steeply the ground falls towards it: forwards, and backwards."""
    normal: Floats
    xy_m: Floats

    def __len__(self) -> int:
        return len(self.before)


def joined(parts: list[Sections]) -> Sections:
    names = [one.name for one in fields(Sections)]
    return Sections(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


class SectionBuilder:
    """Groups fine faces by the basins on their two sides."""

    def __init__(
        self, domain: Domain, basin_of: Any, reach_m: Floats, widths: Any, middles_m: Floats
    ) -> None:
        self._domain, self._basin_of, self._reach_m = domain, basin_of, reach_m
        self._widths, self._middles_m = widths, middles_m
        self._size_m = np.array(domain.cell_size_m)
        self._manning = np.broadcast_to(np.maximum(domain.manning, 1e-4), basin_of.shape)

    def sills_m(self, faces: Faces) -> Floats:
        """A face flows once the water of both its basins reaches it."""
        other = faces.across(self._basin_of.shape)
        beyond_m = np.fmax(self._reach_m.flat[other], self._domain.bed_m.flat[other])
        sill_m = np.fmax(self._reach_m.flat[faces.cells], np.where(other >= 0, beyond_m, np.nan))
        return sill_m if faces.sill_m is None else np.fmax(sill_m, faces.sill_m)

    def build(self, faces: Faces, kinds: Any = 0, coefficient: Floats | None = None) -> Sections:
        """Faces of different `kinds` stay apart. With a weir `coefficient`, they are walls."""
        shape = self._basin_of.shape
        other, sills_m = faces.across(shape), self.sills_m(faces)
        near = self._basin_of.flat[faces.cells].astype(np.int64)
        far = np.where(other >= 0, self._basin_of.flat[other], -1)
        other = np.where(far >= 0, other, faces.cells)
        turned = (far >= 0) & (far < near)
        before, after = np.where(turned, far, near), np.where(turned, near, far)
        order = np.lexsort((sills_m, kinds + 0 * near, after, before))
        keys = np.stack([before, after, kinds + 0 * near])[:, order]
        starts = np.diff(keys, prepend=-2).any(axis=0)
        lowest, which = order[starts], np.empty(len(order), np.int64)
        which[order] = np.cumsum(starts) - 1

        def total(values: Any) -> Floats:
            return np.bincount(which, values, len(lowest))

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
        before, after = before[lowest], after[lowest]
        way_m = (
            np.where(after[:, None] >= 0, self._middles_m[after], xy_m) - self._middles_m[before]
        )
        # A slanting section is a staircase of faces, and only its chord is across the flow.
        chord = np.hypot(*normal.T)
        normal = np.where(chord[:, None] > 0.01, normal / np.maximum(chord, 0.01)[:, None], [1, 0])
        length_m = np.maximum((way_m * normal).sum(axis=1), np.hypot(*way_m.T) / 2)
        length_m = np.maximum(length_m + (after < 0) * self._size_m.min() / 2, self._size_m.min())
        span_m = np.zeros(len(lowest))
        np.maximum.at(span_m, which, 2 * above_m + LEAST_RANGE_M)
        cells = np.minimum(self._widths.flat[faces.cells], self._widths.flat[other])
        crest_m, slopes = self._profiles(faces, sills_m, cells)
        fall = CREST_FALL * length_m * total(weight / np.sqrt(crest_m)) ** 2
        approach = np.maximum(mean(np.where(turned[:, None], slopes[:, ::-1], slopes)), 0)
        if coefficient is None:
            width_m = width_m * np.maximum(chord, _SHORTEST_CHORD)[which]
        else:
            span_m, fall, approach = span_m + _WALL_SPAN_M, 0 * fall + _WALL_FALL, 0 * approach
        manning = np.hypot(self._manning.flat[faces.cells], self._manning.flat[other]) / np.sqrt(2)
        area_m2, conveyance = np.zeros((2, len(lowest), len(KNOT_SHARES)))
        for k, share in enumerate(KNOT_SHARES[1:], 1):
            depth_m = np.maximum(span_m[which] * share - above_m, 0)
            if coefficient is None:
                speed = np.cbrt(depth_m * depth_m) / manning
            else:
                speed = coefficient * np.sqrt(2 * GRAVITY_M_S2 * length_m[which])
            area_m2[:, k], conveyance[:, k] = (
                total(width_m * depth_m),
                total(width_m * depth_m * speed),
            )
        return Sections(
            before=before,
            after=after,
            face=lowest,
            sill_m=sills_m[lowest],
            span_m=span_m,
            area_m2=area_m2,
            conveyance_m3_s=conveyance,
            length_m=length_m,
            size_m=cells[lowest] * np.sqrt(2 / np.sum(self._size_m**-2.0)),
            fall=fall,
            approach=approach,
            normal=normal,
            xy_m=xy_m,
        )

    def _profiles(self, faces: Faces, sills_m: Floats, cells: Any) -> tuple[Floats, Floats]:
        """From the ground half a block each way: the width of each face's crest, and (faces, 2)
        the slope down to it from its own cell's side and from the other."""
        rows, columns = self._basin_of.shape
        row, column = np.divmod(faces.cells, columns)
        across, down = _NORMALS[faces.sides].astype(int).T
        step_m, half = self._size_m[faces.sides % 2], np.maximum(cells // 2, 1)
        crest_m, slopes = np.zeros(len(faces)), np.zeros((len(faces), 2))
        for side, (first, sign) in enumerate(((0, -1), (1, 1))):
            for k in range(half.max(initial=0)):
                r, c = row + down * (first + sign * k), column + across * (first + sign * k)
                inside = (r >= 0) & (r < rows) & (c >= 0) & (c < columns) & (k < half)
                ground_m = np.where(inside, self._reach_m[r * inside, c * inside], np.nan)
                known, rise_m = ~np.isnan(ground_m), np.nan_to_num(ground_m - sills_m)
                thinness = _TYPICAL_HEAD_M / (_TYPICAL_HEAD_M - np.minimum(rise_m, 0))
                crest_m += known * step_m * thinness**3
                if k:
                    slopes[known, side] = (rise_m / (k * step_m))[known]
        return np.maximum(crest_m, step_m), slopes
