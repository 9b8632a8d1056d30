"""Subgrid tables: their knots, and their layout for the kernels where a model brings its own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.domain import Field, Subgrid
from simulator.frame import Frame
from simulator.kernels import layout
from simulator.kernels.layout import KNOTS
from simulator.kernels.physics import GRAVITY_M_S2
from simulator.kernels.subgrid import FLOW_DEPTHS, FRICTIONS, STAGES

Array = NDArray[Any]
KNOT_SHARES = np.linspace(0, 1, KNOTS) ** 2
"""Where the knots lie in a table's range."""
HEADROOM = 1.2
"""A table reaches this far beyond the highest ground, so that its last interval lies above it."""
LEAST_RANGE_M = 0.01


def in_blocks(values: Field, shape: tuple[int, ...], factor: int) -> Array:
    """A fine map as (rows, columns, factor, factor), filled out with NaN."""
    spare = [(0, -count % factor) for count in shape]
    whole = np.pad(np.broadcast_to(np.float64(values), shape), spare, constant_values=np.nan)
    rows, columns = (count // factor for count in whole.shape)
    return whole.reshape(rows, factor, columns, factor).swapaxes(1, 2)


def interpolate(x: Array, y: Array, at: Array) -> Array:
    """np.interp along the last axis, carrying the last interval on. x must not fall."""
    low = np.stack([(x[..., 1:-1] <= one[..., None]).sum(-1) for one in np.moveaxis(at, -1, 0)], -1)
    x0, x1, y0, y1 = (np.take_along_axis(one, low + k, -1) for one in (x, y) for k in (0, 1))
    return y0 + (y1 - y0) * (at - x0) / np.maximum(x1 - x0, 1e-30)


def volume_at(subgrid: Subgrid, cells: Any, stage_m: Array) -> Array:
    """Volume per area in the given cells, for levels along the last axis."""
    stages_m = np.nan_to_num(subgrid.stage_m.reshape(-1, KNOTS)[cells])
    volumes_m = subgrid.full_depth_m.reshape(-1, 1)[cells] * KNOT_SHARES
    return interpolate(stages_m, volumes_m, stage_m)


def pack_subgrid(subgrid: Subgrid, bed_m: Array, frame: Frame, ground: Array) -> Array:
    """Fill in the subgrid planes of `ground`, and return the tables."""
    tables = frame.planes(5 * KNOTS)

    def put(planes: Array, first: int, values: Array) -> None:
        for k, plane in enumerate(np.moveaxis(np.atleast_3d(values), -1, 0)):
            np.copyto(frame.view(planes[first + k]), plane, where=frame.computed & ~np.isnan(plane))

    ground[[layout.FULL_DEPTH, layout.COVER, layout.SPAN, layout.SPAN + 1]] = 1
    put(ground, layout.FULL_DEPTH, subgrid.full_depth_m)
    put(ground, layout.COVER, subgrid.cover)
    put(tables, STAGES, subgrid.stage_m)
    for axis in (0, 1):
        sill_m = subgrid.sill_m[axis]
        frame.view(ground[layout.FRICTION + axis])[np.isnan(sill_m)] = layout.SHUT
        put(ground, layout.SILL + axis, sill_m - np.roll(bed_m, 1, axis=1 - axis))
        put(ground, layout.SPAN + axis, subgrid.span_m[axis])
        put(tables, FLOW_DEPTHS + axis * KNOTS, subgrid.flow_depth_m[axis])
        put(tables, FRICTIONS + axis * KNOTS, GRAVITY_M_S2 * subgrid.manning[axis] ** 2)
    return tables


def pack_boundary(
    subgrid: Subgrid, cells: Array, sill_m: Array, edges: Array, ground: Array, tables: Array
) -> None:
    """Give boundary faces the shape of the cell inside, above a sill measured from its bed."""
    axis, face = edges["axis"], edges["face"]
    span_m = subgrid.stage_m.reshape(-1, KNOTS)[cells, -1]
    volumes_m = volume_at(subgrid, cells, sill_m[:, None] + span_m[:, None] * KNOT_SHARES)
    rise_m = ground[layout.RISE + axis, face]
    ground[layout.SILL + axis, face] = sill_m + np.where(edges["inward"] > 0, rise_m, 0)
    ground[layout.SPAN + axis, face] = span_m
    knots = KNOTS * axis[:, None] + np.arange(KNOTS)
    depths_m, heads_m = volumes_m - volumes_m[:, :1], span_m[:, None] * KNOT_SHARES
    tables[FLOW_DEPTHS + knots, face[:, None]] = depths_m
    # The ground that gets wet at each knot carries its own Manning flow.
    newly_wet = np.diff(np.diff(depths_m) / np.diff(heads_m), prepend=0)
    over_m = np.maximum(heads_m[:, 1:, None] - heads_m[:, None, :-1], 0)
    ratio = depths_m[:, 1:] ** (5 / 3) / (newly_wet[:, None] * over_m ** (5 / 3)).sum(axis=-1)
    friction = edges["friction"][:, None] * np.column_stack([ratio[:, 0], ratio]) ** 2
    tables[FRICTIONS + knots, face[:, None]] = friction
