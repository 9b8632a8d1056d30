"""Tables with one level in each cell, as SFINCS models bring them, for tests of that scheme."""

from dataclasses import replace

import numpy as np

from simulator import Subgrid, coarsen
from simulator.kernels.layout import KNOTS
from simulator.subgrid import HEADROOM, KNOT_SHARES, LEAST_RANGE_M, in_blocks, interpolate


def on_tables(fine, forcing, factor):
    domain, forcing = coarsen(fine, forcing, factor, subgrid=False)
    bed_m, tables = build_subgrid(fine.bed_m, fine.manning, factor)
    return replace(domain, bed_m=bed_m, subgrid=tables), forcing


def build_subgrid(bed_m, manning, factor):
    """The lowest ground of cells `factor` times as wide as those of `bed_m`, and their tables."""
    beds = in_blocks(bed_m, bed_m.shape, factor)
    roughness = in_blocks(np.maximum(manning, 1e-4), bed_m.shape, factor)
    heights = np.sort(beds.reshape(*beds.shape[:2], -1))  # NaNs go last
    lowest_m = heights[..., 0]
    cover = np.mean(~np.isnan(heights), axis=-1)
    full_m, stage_m = _storage(heights - lowest_m[..., None], cover)
    faces = [_face_tables(beds, roughness, axis) for axis in (0, 1)]
    sill_m, span_m, depth_m, face_manning = (np.stack(pair) for pair in zip(*faces, strict=True))
    return lowest_m, Subgrid(cover, full_m, stage_m, sill_m, span_m, depth_m, face_manning)


def _storage(heights_m, cover):
    """Volume per area at the last knot, and the level at each, for sorted heights from 0."""
    count = heights_m.shape[-1]
    relief_m = np.nan_to_num(np.fmax.reduce(heights_m, axis=-1, keepdims=True))
    # Two more levels above all ground, where volume grows with the active share of the cell.
    levels_m = np.concatenate([np.fmin(heights_m, relief_m), relief_m, relief_m + 1], axis=-1)
    wet = np.minimum(np.arange(1, count + 2) / count, np.maximum(cover, 1 / count)[..., None])
    volumes_m = np.cumsum(np.diff(levels_m) * wet, axis=-1)
    volumes_m = np.concatenate([np.zeros_like(relief_m), volumes_m], axis=-1)
    full_m = HEADROOM * volumes_m[..., -2] + LEAST_RANGE_M
    return full_m, interpolate(volumes_m, levels_m, full_m[..., None] * KNOT_SHARES)


def _face_tables(beds, manning, axis):
    """A face is the row of fine faces along it, each of which carries its own Manning flow."""

    def on_both_sides(blocks):
        lines = blocks if axis == 0 else blocks.swapaxes(2, 3)
        before = np.roll(lines[..., -1], 1, axis=1 - axis)
        np.moveaxis(before, 1 - axis, 0)[0] = np.nan
        return before, lines[..., 0]

    sills_m = np.maximum(*on_both_sides(beds))
    roughness = np.sqrt(np.mean(np.square(on_both_sides(manning)), axis=0))
    sill_m = np.fmin.reduce(sills_m, axis=-1)
    span_m = 2 * np.nan_to_num(np.fmax.reduce(sills_m, axis=-1) - sill_m) + LEAST_RANGE_M
    depth_m, face_manning = np.zeros((2, *sill_m.shape, KNOTS))
    for k in range(1, KNOTS):
        depths_m = np.fmax((sill_m + span_m * KNOT_SHARES[k])[..., None] - sills_m, 0)
        conveyance = np.nan_to_num(depths_m ** (5 / 3) / roughness).mean(axis=-1)
        depth_m[..., k] = depths_m.mean(axis=-1)
        face_manning[..., k] = depth_m[..., k] ** (5 / 3) / np.maximum(conveyance, 1e-30)
    face_manning[..., 0] = face_manning[..., 1]
    return sill_m, span_m, depth_m, face_manning
