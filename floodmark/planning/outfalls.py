"""Pipes with flap gates, which let out the rain that a wall would otherwise trap."""

import math
from dataclasses import replace

import numpy as np
import shapely

from floodmark.model import FloodModel
from simulator import Culvert

# A short pipe as an orifice: flow = 0.6 × area × √(2 g × head).
_CONVEYANCE_PER_M2 = 0.6 * math.sqrt(2 * 9.81)


def with_outfalls(
    model: FloodModel, line: shapely.Geometry, area_m2: float, every_m: float, sea_side: str | None
) -> tuple[FloodModel, int]:
    """The model with a pipe at the lowest point of each stretch of a wall, and their number.

    `sea_side` is "left" or "right" along the line; left out, it is the side with the lower ground.
    """
    metres = model.grid.crs.axis_info[0].unit_conversion_factor
    cell = max(model.grid.cell_size_m) / metres
    points = shapely.get_coordinates(
        shapely.segmentize(shapely.remove_repeated_points(line), cell / 2)
    )
    middle, along = (points[1:] + points[:-1]) / 2, np.diff(points, axis=0)
    lengths = np.hypot(*along.T)
    # Three quarters of a cell away, a point's cell has its centre on that side of the line too.
    to_left = 0.75 * cell * along[:, ::-1] * (-1, 1) / lengths[:, None]
    sides = np.array([model.grid.cell_of(*(middle + sign * to_left).T) for sign in (1, -1)])
    usable = ((sides >= 0) & model.domain.computed.ravel()[sides]).all(axis=0)
    if not usable.any():
        return model, 0
    bed_m = model.domain.bed_m.ravel()[sides]
    left_m, right_m = bed_m[:, usable].mean(axis=1)
    sea = int(sea_side == "right" if sea_side else right_m < left_m)

    count = max(round(lengths.sum() * metres / every_m), 1)
    stretch = ((np.cumsum(lengths) - lengths / 2) / lengths.sum() * count).astype(int)
    pipes = []
    for index in np.unique(stretch[usable]):
        lowest = np.where(usable & (stretch == index), bed_m[1 - sea], np.inf).argmin()
        inlet, outlet = int(sides[1 - sea, lowest]), int(sides[sea, lowest])
        pipes.append(Culvert(inlet, outlet, _CONVEYANCE_PER_M2 * area_m2, one_way=True))
    domain = replace(model.domain, links=(*model.domain.links, *pipes))
    return replace(model, domain=domain), len(pipes)
