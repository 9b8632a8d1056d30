"""From the levels of basins to depths on the fine ground."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from simulator.arrays import Floats
from simulator.domain import Domain
from simulator.flood import Map
from simulator.network.basins import Basins
from simulator.network.graph import Graph
from simulator.network.sections import Sections

_SLACK = 2.0
"""How much steeper than its mean friction slope the surface in a basin may be."""


class _Surfaces(NamedTuple):
    """The water in each basin: a level pool, and a plane that rises from its outlet."""

    level_m: Floats
    rise_m: Floats
    deepest_m: Floats
    """The plane stands no higher than this above the ground."""
    share: Floats
    """(3, basins) the share of the rise in the first cell, and its growth per column and row."""


def final_depths(fine: Domain, basins: Basins, level_m: Floats, transit_m: Floats) -> Map:
    """Depths under a level in each basin, with the mean depth that is in transit through it.

    That water lies on the slopes above the pool, until they are as deep as the pool is.
    """
    bed_m = fine.bed_m
    pool_m = level_m - bed_m.flat[basins.lowest]
    held_m = _pools(bed_m, basins.basin_of, basins.reach_m, level_m)[0] / basins.counts
    room_m = np.maximum(pool_m - held_m, 1e-9)
    filled = np.minimum(transit_m / room_m, 1)
    film_m = filled * pool_m + transit_m - filled * room_m
    return _filled(bed_m, basins.basin_of, basins.reach_m, level_m, 1 - filled, film_m)


def peak_depths(
    fine: Domain, graph: Graph, sections: Sections, level_m: Floats, flow_m3_s: Floats
) -> Map:
    """Depths under a surface that slopes with the flow through each basin.

    A basin's level is that at its outlet, since the outflow is computed from it. Towards its inlet
    the surface rises to the level of the basin upstream, as far as friction can hold it up, and no
    higher above the ground than the water at the inlet and outlet is.
    """
    count, size_m = len(level_m), np.array(fine.cell_size_m)[:, None]
    basins, forwards = graph.basins, flow_m3_s > 0
    up = np.where(forwards, sections.before, sections.after)
    down = np.where(forwards, sections.after, sections.before)
    upper_m = level_m[np.where(up >= 0, up, down)]
    drop_m = np.where((up >= 0) & (down >= 0), np.maximum(upper_m - level_m[down], 0), 0)
    columns = (*sections.xy_m.T, drop_m, np.maximum(upper_m - sections.sill_m, 0), up >= 0)

    def by_flow(ends: Any) -> tuple[Floats, Floats]:
        """The flow through one side of each basin, and the means of `columns` there."""
        total = np.bincount(ends + 1, np.abs(flow_m3_s), count + 1)[1:]
        sums = [np.bincount(ends + 1, np.abs(flow_m3_s) * one, count + 1)[1:] for one in columns]
        return total.astype(float), np.array(sums) / np.maximum(total, 1e-30)

    (inflow, inlet), (outflow, outlet) = by_flow(down), by_flow(up)
    way_m = outlet[:2] - inlet[:2]
    length_m = np.maximum(np.hypot(*way_m), size_m.min())
    # Water that comes over a boundary has no basin upstream, so the drop downstream stands in.
    rise_m = inlet[2] + (1 - inlet[4]) * outlet[2]
    held_m, wet = _pools(fine.bed_m, basins.basin_of, basins.reach_m, level_m) + 1e-9
    speed_m_s = np.minimum(inflow, outflow) * length_m / (held_m * fine.cell_area_m2)
    friction_slope = (graph.manning * speed_m_s) ** 2 / (held_m / np.maximum(wet, 1)) ** (4 / 3)
    per_m = way_m / length_m**2
    surfaces = _Surfaces(
        level_m=level_m,
        rise_m=np.minimum(rise_m, _SLACK * friction_slope * length_m),
        deepest_m=(inlet[3] + outlet[3]) / 2,
        share=np.vstack([((outlet[:2] - size_m / 2) * per_m).sum(axis=0), -size_m * per_m]),
    )
    return _sloping(fine.bed_m, basins.basin_of, basins.reach_m, surfaces)


@njit(cache=True, nogil=True)
def _pools(bed_m: Any, basin_of: Any, reach_m: Any, level_m: Floats) -> Floats:
    """For each basin, the sum of its cells' depths, and how many are wet."""
    sums = np.zeros((2, len(level_m)))
    for row in range(len(bed_m)):
        for column in range(bed_m.shape[1]):
            basin = basin_of[row, column]
            if basin >= 0 and level_m[basin] > reach_m[row, column]:
                sums[0, basin] += level_m[basin] - bed_m[row, column]
                sums[1, basin] += 1
    return sums


@njit(cache=True, nogil=True)
def _filled(
    bed_m: Any, basin_of: Any, reach_m: Any, level_m: Floats, kept: Floats, film_m: Floats
) -> Map:
    depth_m = np.zeros(bed_m.shape, np.float32)
    for row in range(len(bed_m)):
        for column in range(bed_m.shape[1]):
            basin = basin_of[row, column]
            if basin >= 0:
                depth_m[row, column] = film_m[basin]
                if level_m[basin] > reach_m[row, column]:
                    depth_m[row, column] += kept[basin] * (level_m[basin] - bed_m[row, column])
    return depth_m


@njit(cache=True, nogil=True)
def _sloping(bed_m: Any, basin_of: Any, reach_m: Any, surfaces: _Surfaces) -> Map:
    level_m, rise_m, deepest_m, shares = surfaces
    depth_m = np.zeros(bed_m.shape, np.float32)
    for row in range(len(bed_m)):
        for column in range(bed_m.shape[1]):
            basin = basin_of[row, column]
            if basin < 0:
                continue
            share = shares[0, basin] + column * shares[1, basin] + row * shares[2, basin]
            plane_m = level_m[basin] + rise_m[basin] * min(max(share, 0.0), 1.0)
            surface_m = max(min(plane_m, reach_m[row, column] + deepest_m[basin]), level_m[basin])
            if surface_m > reach_m[row, column]:
                depth_m[row, column] = surface_m - bed_m[row, column]
    return depth_m
